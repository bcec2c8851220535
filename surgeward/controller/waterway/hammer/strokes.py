"""Works out the stroke that keeps the head under its limit and loses the least water.

A head that is held level stops the column soonest. That takes one stair for each return of the wave,
whose heights follow from Joukowsky's relation. Sharp stairs lose least, but spike if the wave speed is
not as in the file. So several shapes are tried, each scaled until the ensemble's band meets the limit.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from surgeward.controller.waterway.hammer.motion import Motion, Scenario
from surgeward.controller.waterway.hammer.runner import Hammer, Members
from surgeward.models.stroke import Staircase

LEAST_OPENING = 0.02
_RAMPS = (0.2, 0.35, 0.6, 1.0)  # of the period
_FIRST_STAIRS = (0.88, 1.0)  # of the height that theory gives
_ROUNDS = 4
_RESERVE = 0.02  # of the permitted rise: a stroke stays armed while the estimate wanders
_TRIP = Scenario(trip_at=0.0)

Strokes = Mapping[str, Staircase]


@dataclass(frozen=True)
class Appraisal:
    strokes: Strokes
    """By bypass. One that is not named plays its fixed stroke."""
    excess: float
    """Over the nearest limit, with the band and with a move of the vanes within the stroke's range."""
    water_lost: float


class Planner:
    def __init__(self, hammer: Hammer, members: Members, motion: Motion, names: Sequence[str]) -> None:
        """`names` are the bypasses that can be armed."""
        self._hammer, self._members, self._motion = hammer, members, motion
        model, mover = hammer.model, hammer.mover
        self._state = members.states[:, :1]
        self._loads = model.loads(self._state)[:, 0]
        self._vanes = {name: mover.index[mover.regulated[name]] for name in names}
        self.names = [name for name, unit in self._vanes.items() if self._loads[unit] >= LEAST_OPENING]

    def appraise(self, candidates: Sequence[Strokes]) -> list[Appraisal]:
        hammer, model = self._hammer, self._hammer.model
        motions = [
            replace(
                self._motion,
                bypasses={
                    name: replace(each, armed=strokes.get(name))
                    for name, each in self._motion.bypasses.items()
                },
            )
            for strokes in candidates
        ]
        closure = max(map(self._closing_time, candidates))
        excess = hammer.excess(
            [(self._members, motion, _TRIP) for motion in motions], closure + hammer.aftermath
        )
        times, found = np.arange(0, closure + 1, hammer.step), []
        heads = [model.net_head(self._state, index).item() for index in range(len(self._loads))]
        flow_when_open = [
            unit.capacity * math.sqrt(max(head, 0.0)) * (unit.name in hammer.mover.regulated)
            for unit, head in zip(model.network.machines, heads, strict=True)
        ]
        for strokes, motion, each in zip(candidates, motions, excess.T, strict=True):
            lost = (
                hammer.mover.loads(times, self._loads, motion, _TRIP).sum(axis=0)
                @ flow_when_open
                * hammer.step
            )
            wander = sum(map(self._wander, strokes))
            found.append(Appraisal(strokes, float((each + wander * hammer.limits.rings).max()), float(lost)))
        return found

    def _closing_time(self, strokes: Strokes) -> float:
        if strokes.keys() != self._hammer.mover.regulated.keys():
            return self._hammer.longest_closure
        turbines = self._hammer.plant.turbines
        trips = (turbines[name].trip_time for name in self._hammer.mover.index if name in turbines)
        return max([*trips, *(each.stroke(each.high).duration for each in strokes.values())])

    def best(self) -> Appraisal | None:
        """None if no staircase is safe."""
        rises = {name: self._permitted_rise(name) for name in self.names}
        if not rises or min(rises.values()) <= 0:
            return None
        shapes, rise = list(product(_RAMPS, _FIRST_STAIRS)), min(rises.values())
        shares, tried = np.full(len(shapes), 0.75), []
        for _ in range(_ROUNDS):
            appraisals = self.appraise(
                [
                    {name: self._staircase(name, share * rises[name], *shape) for name in self.names}
                    for share, shape in zip(shares.tolist(), shapes, strict=True)
                ]
            )
            tried += appraisals
            reached = np.maximum(1 + np.array([each.excess for each in appraisals]) / rise, 0.5)
            shares = np.clip(shares * (1 - 1.5 * _RESERVE) / reached, 0.05, 2.0)
        safe = [
            each
            for each in tried
            if each.excess <= -_RESERVE * rise and all(s.playable for s in each.strokes.values())
        ]
        return min(safe, key=lambda each: (round(each.water_lost, 3), each.excess), default=None)

    def _column(self, name: str) -> tuple[float, float, float]:
        """The impedance of the pipes that feed a bypass's turbine, a wave's round trip, and their loss."""
        model = self._hammer.model
        net, share = model.layout, model.layout.share[:, self._vanes[name]]
        travel = float(np.abs(share) @ [pipe.travel_time for pipe in model.network.pipes])
        flows, state = self._state[model.pipes, 0], self._state[:, 0]
        losses = state[model.friction] * flows * (net.resistance * np.abs(flows) + net.linear_resistance)
        return (
            float(share**2 @ (net.inertance * state[net.inertia_row])) / travel,
            2 * travel,
            float(share @ losses),
        )

    def _permitted_rise(self, name: str) -> float:
        """Above the head at which the column would stand still."""
        inlet = self._hammer.plant.bypasses[name].source
        limit = self._hammer.plant.junctions[inlet].max_head
        assert limit is not None
        return float(limit - self._state[self._hammer.model.row[inlet], 0] - self._column(name)[2])

    def _wander(self, name: str) -> float:
        """The wave from a move of the vanes to the edge of the range."""
        index, model = self._vanes[name], self._hammer.model
        head = max(model.net_head(self._state, index).item(), 1e-3)
        flow_when_open = model.network.machines[index].capacity * math.sqrt(head)
        admittance = 1 / self._column(name)[0] + self._loads[index] * flow_when_open / (2 * head)
        return float(self._hammer.plant.bypasses[name].load_band * flow_when_open / admittance)

    def _staircase(self, name: str, rise: float, ramp: float, first_stair: float) -> Staircase:
        """For a head held `rise` above that of still water. Turbines on one penstock share each stair."""
        hammer, index = self._hammer, self._vanes[name]
        model, valve, unit = hammer.model, hammer.plant.bypasses[name], hammer.model.network.machines[index]
        impedance, period, loss = self._column(name)
        opening, flow = float(self._loads[index]), float(self._state[model.machines][index, 0])
        share = model.layout.share[:, index]
        part = min(flow * float(share @ share) / max(float(share @ self._state[model.pipes, 0]), 1e-9), 1.0)
        flow_when_open = unit.capacity * math.sqrt(
            max(model.net_head(self._state, index).item(), 0.0) + loss + rise
        )

        first_cut = part * (rise + loss) / impedance
        stairs = max((flow - first_cut) * impedance / (part * (2 * rise + loss)), 1.0)
        early_loss = loss * max(1 - first_cut / flow, 0.0) ** 2 * 0.8
        late_valve = valve.delay / hammer.plant.turbines[unit.name].trip_time
        return Staircase(
            low=max(opening - valve.load_band, 0.0),
            high=opening + valve.load_band,
            first=max(first_stair * (opening - (flow - first_cut) / flow_when_open) - late_valve, 0.0),
            step=2 * part * (rise + early_loss) / (impedance * flow_when_open),
            taper=early_loss / (rise + early_loss) / stairs,
            ramp=ramp * period,
            period=period,
        )
