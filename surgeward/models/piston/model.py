"""A rig's equations, ready to solve from any state."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from surgeward.models.constants import ATMOSPHERE, SPECIFIC_WEIGHT
from surgeward.models.jit import Floats
from surgeward.models.piston import kernels
from surgeward.models.piston.parts import ADIABATIC, DENSITY, Rig

_STEPS_PER_PERIOD, _STEPS_PER_TURN = 48, 120
_STEPS_AT_A_PEAK, _ROUGH_STEPS_AT_A_PEAK = 16, 5  # for each period of air as stiff as it is there
_STABLE_DECAY = 2.5  # in one step; Runge-Kutta's own limit is 2.78
_VALVE_SHARE = 0.3  # of the piston's area: what two valves in a row pass water through, as one orifice
_LEAST_RESISTANCE = 1e-6  # of the inertance: it shares out a flow between pipes without any loss


class RigModel:
    """`lift` is how far the pools' pressure stands above the rig's own, as found by measurement."""

    def __init__(self, rig: Rig) -> None:
        self.rig, self.count = rig, len(rig.domes)
        self.index = {name: i for i, name in enumerate([*(each.name for each in rig.domes), *rig.pools])}
        self.airs = np.array([each.air for each in rig.domes])
        self._pools = ATMOSPHERE + SPECIFIC_WEIGHT * np.array([*rig.pools.values()])
        joints = np.zeros((len(self.index), len(rig.columns)))
        for number, column in enumerate(rig.columns):
            joints[self.index[column.source], number], joints[self.index[column.sink], number] = 1, -1
        self.outflows, self._pool_outflows = joints[: self.count], joints[self.count :]
        """[dome, column]: 1 where a column leaves a dome, and -1 where it enters."""
        self.inertance, self.linear, self.quadratic = (
            np.array([getattr(each, key) for each in rig.columns])
            for key in ("inertance", "linear", "quadratic")
        )
        self.mobility = np.abs(self.outflows) @ (1 / self.inertance)
        """By dome: one over the inertance of all its columns side by side."""
        self.mean_inflows = np.array(
            [[pump.spectra.get(dome.name, (0.0,))[0] for pump in rig.pumps] for dome in rig.domes]
        )
        self.domes = np.array([*self._domes()], kernels.DOME)
        self._columns = np.array([*self._column_records()], kernels.COLUMN)
        self._passages = np.array([*self._passage_records()], kernels.PASSAGE)

    def _domes(self) -> Iterator[tuple[float, ...]]:
        rests, _ = self.steady([0.0] * len(self.rig.pumps))
        for dome, rest in zip(self.rig.domes, rests.tolist(), strict=True):
            gas = (ADIABATIC, 1 / dome.thermal_time) if dome.thermal_time else (dome.polytropic, 0.0)
            shape = (SPECIFIC_WEIGHT * dome.level(0.0), SPECIFIC_WEIGHT / dome.area)
            yield *shape, rest, dome.polytropic, *gas, dome.casing, dome.relief, dome.relief_flow

    def _column_records(self) -> Iterator[tuple[float, ...]]:
        for each in self.rig.columns:  # `fields` puts the reals first
            yield (
                1 / each.inertance,
                each.linear,
                each.quadratic,
                self.index[each.source],
                self.index[each.sink],
            )

    def _passage_records(self) -> Iterator[tuple[float, ...]]:
        areas: dict[tuple[int, int], float] = defaultdict(float)
        for pump in self.rig.pumps:
            for intake, delivery in zip(pump.intakes, pump.deliveries, strict=True):
                if intake.node in self.index and delivery.node in self.index:
                    areas[self.index[intake.node], self.index[delivery.node]] += _VALVE_SHARE * intake.inward
        for ends, area in areas.items():
            yield area * math.sqrt(2 / DENSITY), *ends

    def steady(self, speeds: Sequence[float] | Floats) -> tuple[Floats, Floats]:
        """The domes' heads and the columns' flows if the pumps delivered without any ripple."""
        inflows, drive = self.mean_inflows @ speeds, self._pools @ self._pool_outflows
        columns = len(drive)
        matrix = np.zeros((columns + self.count, columns + self.count))
        matrix[:columns, columns:], matrix[columns:, :columns] = -self.outflows.T, self.outflows
        flows, diagonal = np.full(columns, 1e-3), np.arange(columns)
        for _ in range(60):
            spread = self.quadratic * np.abs(flows)
            matrix[diagonal, diagonal] = self.linear + 2 * spread + _LEAST_RESISTANCE * self.inertance
            found = np.linalg.solve(matrix, np.concatenate([drive + spread * flows, inflows]))
            change, flows = np.abs(found[:columns] - flows).max(), found[:columns]
            if change < 1e-9:
                break
        return found[columns:], flows

    def node_heads(self, heads: Floats) -> dict[str, float]:
        """By name: the domes' as given, and the pools'."""
        return dict(zip(self.index, [*heads.tolist(), *self._pools.tolist()], strict=True))

    def rest_pressures(self, airs: Floats) -> Floats:
        pressures: Floats = self.domes["rest"] - self.domes["brim"] + self.domes["fall"] * airs
        return pressures

    def air_spaces(self, airs: Floats, pressures: Floats) -> Floats:
        spaces: Floats = airs * (self.rest_pressures(airs) / pressures) ** (1 / self.domes["polytropic"])
        return spaces

    def mean_state(self, speeds: Sequence[float] | Floats, airs: Floats, lift: float = 0.0) -> Floats:
        return self.state_at(*self.steady(speeds), airs, lift)

    def state_at(self, heads: Floats, flows: Floats, airs: Floats, lift: float = 0.0) -> Floats:
        full, fall = heads + lift - self.domes["brim"], self.domes["fall"]
        pressures = np.maximum(full + fall * airs, 1.0)
        for _ in range(3):  # Newton's method: the level moves the pressure only a little
            weight = fall * self.air_spaces(airs, pressures)
            slope = 1 + weight / (self.domes["polytropic"] * pressures)
            pressures = np.maximum(pressures + (full + weight - pressures) / slope, 1.0)
        spaces = self.air_spaces(airs, pressures)
        return np.concatenate([pressures, spaces, airs, flows])

    def split(self, states: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Views of the pressures, the air spaces, the air at rest and the flows, in a state or a trace."""
        count = self.count
        return (
            states[..., :count],
            states[..., count : 2 * count],
            states[..., 2 * count : 3 * count],
            states[..., 3 * count :],
        )

    def recharge(self, state: Floats, airs: Floats) -> None:
        """Give the domes other amounts of air, at their present pressures."""
        pressures, spaces, held, _ = self.split(state)
        spaces[:], held[:] = self.air_spaces(airs, np.maximum(pressures, 1.0)), airs

    def _paces(self, states: Floats) -> tuple[Floats, Floats]:
        """Of a state, or by row of a trace: the highest angular frequency, and the fastest decay."""
        pressures, spaces, _, flows = self.split(states)
        air = np.maximum(spaces, 0.0) / (self.domes["fast"] * np.maximum(pressures, 1.0))
        stiffness = (1 + self.domes["fall"] * air) / (air + self.domes["casing"])
        braking = (self.linear + 2 * self.quadratic * np.abs(flows)) / self.inertance
        decay = np.maximum(braking.max(axis=-1), self.domes["relaxation"].max())
        return np.sqrt((self.mobility * stiffness).max(axis=-1)), decay

    def longest_step(self, state: Floats, speed: float) -> float:
        """One that follows the sharp peaks of a resonance about this mean state."""
        fastest, decay = map(float, self._paces(state))
        return 1 / max(fastest / math.tau * _STEPS_PER_PERIOD, speed / 60 * _STEPS_PER_TURN, decay / 1.5)

    def outruns(self, trace: Floats, step: float, *, roughly: bool = False) -> NDArray[np.bool_]:
        """The rows that a step is too long for: air that is squeezed hard is far stiffer than on average."""
        with np.errstate(all="ignore"):
            fastest, decay = self._paces(trace)
            needed = _ROUGH_STEPS_AT_A_PEAK if roughly else _STEPS_AT_A_PEAK
            return ~((fastest * step * needed <= math.tau) & (decay * step <= _STABLE_DECAY))

    def inflows(self, angles: Floats, speeds: Floats, bypasses: Floats) -> Floats:
        """[time, dome], from each pump's row of crank angles, speeds and openings of its bypass."""
        found = np.zeros((angles.shape[1], self.count))
        for pump, *motion in zip(self.rig.pumps, angles, speeds, bypasses, strict=True):
            for node, flow in pump.flows(*motion):
                if self.index.get(node, self.count) < self.count:
                    found[:, self.index[node]] += flow
        return found

    def network(self, lift: float = 0.0, feeds: Floats | None = None) -> kernels.Network:
        """With work space of its own, so that threads can share a model."""
        heads = np.concatenate([np.zeros(self.count), self._pools + lift])
        return kernels.Network(
            self.domes,
            self._columns,
            self._passages,
            heads,
            np.zeros(self.count) if feeds is None else feeds,
            np.zeros(len(heads)),
            np.zeros((5, 3 * self.count + len(self._columns))),
        )

    def run(
        self, state: Floats, inflows: Floats, step: float, network: kernels.Network | None = None
    ) -> Floats:
        """Move a state on in place, and return it after each step. `inflows` has a row for each half step."""
        trace = np.empty((len(inflows) // 2, len(state)))
        kernels.integrate(network or self.network(), state, inflows, step, trace)
        return trace


def angles_of(start: Floats | float, speeds: Floats, interval: float) -> Floats:
    """The crank angles that rows of speeds lead to, by the trapezoidal rule."""
    turned = np.cumsum(speeds, axis=-1) - (speeds + speeds[..., :1]) / 2
    angles: Floats = np.asarray(start)[..., None] + turned * (interval * math.pi / 30)
    return angles
