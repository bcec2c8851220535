"""The backwater curves of a system of canals at given loads."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from surgeward.models.canal.cell_kernels import drag_of, overflow
from surgeward.models.canal.model import CanalModel
from surgeward.models.canal.node_kernels import drawdown_of, link_flow
from surgeward.models.canal.parts import Law
from surgeward.models.canal.records import FIXED, Grid, State
from surgeward.models.canal.sections import FOOT, wet_at
from surgeward.models.constants import GRAVITY
from surgeward.models.jit import Floats, Ints, Record, kernel

_TOLERANCE = 1e-9
_MOST_ITERATIONS = 80


class NoBackwater(Exception):
    """Its text says where."""


class _Curve(NamedTuple):
    """At a canal's source."""

    level: float
    flow: float
    velocity: float
    failed_at: int


@kernel
def _backwater(
    grid: Grid, state: State, index: int, level: float, outflow: float, filling: float
) -> tuple[float, float, float, int]:
    """The standard step method, from the sink upstream by half cells. Returns the fields of `_Curve`."""
    reach, breadth = grid.reaches[index], state.breadth[index]
    half, friction = 0.5 * reach.spacing * state.length[index], reach.friction * state.friction[index]
    flow, energy, velocity = outflow / breadth, 0.0, 0.0
    for point in range(2 * (reach.stop - reach.first) + 1):
        cell = reach.stop - 1 - max(point - 1, 0) // 2
        layers = grid.middle if point % 2 else grid.left if point else grid.right
        if point:
            flow += filling * half * wet_at(grid.middle, cell, level)[1]
            for weir in grid.weirs:
                flow += (weir.cell == cell) * 0.5 * weir.coefficient * overflow(level, weir.crest) / breadth
            level = max(level, 2 * grid.dry[cell] - layers[0, FOOT, cell])
        loss, change = 0.0, math.inf
        for _ in range(30):
            area, width, _, perimeter = wet_at(layers, cell, level)
            velocity, depth = flow / area, level - layers[0, FOOT, cell]
            loss = 0.5 * half * drag_of(friction, flow, area, perimeter) * velocity / GRAVITY
            spare = 1 - velocity**2 * width / (GRAVITY * area)
            excess = level + velocity**2 / (2 * GRAVITY) - loss - energy if point else 0.0
            change = -excess / (spare + 3.3 * max(loss, 0.0) * width / area) if spare > 0.02 else 0.3 * depth
            if abs(change) < 1e-11 or not point:
                break
            level += max(change, -0.5 * depth)
        if not (abs(change) < 1e-8 and level > grid.dry[cell]):
            return level, breadth * flow, velocity, cell
        energy = level + velocity**2 / (2 * GRAVITY) + loss
        if point % 2:
            state.level[cell], state.flow[cell] = level, breadth * flow
    return level, breadth * flow, velocity, -1


def steady(
    model: CanalModel,
    loads: Floats,
    laws: Ints | None = None,
    like: Floats | None = None,
    levels: Mapping[str, float] | None = None,
) -> Floats:
    """The reservoirs' levels and the plant's factors are those of `like`.

    Water that no reservoir fixes takes its level from `levels`, by node, or the model's, or its canal's.
    If its flows do not balance, it rises or falls evenly.
    """
    return _Balance(model, loads, laws, like, levels or model.levels).solve()


class _Balance:
    """The unknowns are the canals' outflows and the nodes' heads; for a given head, its pool's rise."""

    def __init__(
        self,
        model: CanalModel,
        loads: Floats,
        laws: Ints | None,
        like: Floats | None,
        levels: Mapping[str, float],
    ) -> None:
        self._model, system = model, model.system
        self._state = model.nominal() if like is None else like.copy()
        self._parts, self._links = model.view(self._state), model.joints.links.copy()
        self._links["load"], self._links["law"] = loads, model.laws if laws is None else laws
        self._free = model.joints.nodes["kind"] != FIXED
        self._ends = model.joints.arms["node"].reshape(-1, 2)
        self._pinned = np.zeros(len(system.nodes), bool)
        self._pins = np.full(len(system.reaches), -1)
        row = {node.name: index for index, node in enumerate(system.nodes)}
        for pool in system.pools():
            ends = [end for reach in pool for end in (reach.sink, reach.source)]
            given = [(end, levels[end]) for end in ends if end in levels]
            given += [(reach.sink, reach.level) for reach in pool if reach.level is not None]
            if given and all(self._free[row[end]] for end in ends):
                pin = row[given[0][0]]
                self._pinned[pin], self._parts.head[pin] = True, given[0][1]
                self._pins[[system.reaches.index(reach) for reach in pool]] = pin
        self._solved = self._free & ~self._pinned
        sections = [
            reach.sections[1].at(depth) for reach, depth in zip(system.reaches, model.depths, strict=True)
        ]
        self._areas = np.array([each.area for each in sections])
        self._per_flow = 1 / max(
            each.width * math.sqrt(GRAVITY * each.area / each.width) for each in sections
        )
        self._per_rise = sum(
            each.width * reach.length for each, reach in zip(sections, system.reaches, strict=True)
        )
        self._failed_at = -1

    def solve(self) -> Floats:
        unknowns = self._guess()
        residual = self._residual(unknowns)
        for _ in range(_MOST_ITERATIONS):
            if not (size := np.linalg.norm(residual)) > _TOLERANCE:
                break
            nudged = [self._residual(unknowns + 1e-6 * axis) - residual for axis in np.eye(len(unknowns))]
            step = np.linalg.lstsq(np.nan_to_num(np.transpose(nudged)) / 1e-6, -residual, rcond=1e-7)[0]
            for share in 0.5 ** np.arange(12):
                if np.linalg.norm(trial := self._residual(unknowns + share * step)) < size:
                    unknowns, residual = unknowns + share * step, trial
                    break
            else:
                break
        if np.linalg.norm(self._residual(unknowns)) < 1e-6:
            return self._state
        if self._failed_at < 0:
            raise NoBackwater("the flows cannot balance")
        raise NoBackwater(f"the water would be dry or supercritical {self._model.place(self._failed_at)}")

    def _guess_heads(self) -> None:
        """Deep water everywhere, unless only a weir fixes it: then it would spill more than can come."""
        heads, system, known = self._parts.head, self._model.system, ~self._solved
        heads[self._solved] = -math.inf
        for (source, sink), reach, depth in zip(self._ends, system.reaches, self._model.depths, strict=True):
            for end, other, bed in ((source, sink, reach.bed[0]), (sink, source, reach.bed[1])):
                if not known[end]:
                    heads[end] = max(heads[end], bed + depth, heads[other] if known[other] else -math.inf)
        weirs = self._links[self._links["law"] == Law.WEIR]
        for pool in system.pools():
            ends = self._ends[[system.reaches.index(reach) for reach in pool]].ravel()
            crests = [weir.crest for reach in pool for weir in reach.weirs]
            crests += weirs["sill"][np.isin(weirs["source"], ends)].tolist()
            if crests and not known[ends].any():
                heads[ends] = min(crests) + 0.02
        for link in self._links[["source", "sink"]].tolist() * len(heads):  # basins that no canal reaches
            pair = [each for each in link if each >= 0]
            heads[pair] = np.where(np.isfinite(heads[pair]), heads[pair], heads[pair].max() - 0.1)

    def _guess(self) -> Floats:
        """Flows that balance, which count in metres of surge."""
        self._guess_heads()
        heads = self._parts.head
        incidence = np.zeros((len(heads), len(self._ends)))
        np.add.at(incidence, (self._ends, np.arange(len(self._ends))[:, None]), [-1.0, 1.0])
        gentle = 0.1 * self._areas * np.sign(heads[self._ends] @ [1.0, -1.0])
        excess = (self._link_inflows() + incidence @ gentle)[self._free]
        flows = gentle - np.linalg.lstsq(incidence[self._free], excess)[0]
        unknowns = np.append(flows * self._per_flow, np.where(self._pinned, 0.0, heads)[self._free])
        for _ in range(12):
            if np.isfinite(self._residual(unknowns)).all():
                break
            unknowns[len(flows) :] += 0.2 * max(self._model.depths) * ~self._pinned[self._free]
            unknowns[: len(flows)] *= 0.7
        return unknowns

    def _link_inflows(self) -> Floats:
        inflows, heads = np.zeros(len(self._free) + 1), self._parts.head
        for index, link in enumerate(self._links):
            lower = heads[link["sink"]] if link["sink"] >= 0 else link["tailwater"]
            flow = self._parts.size[index] * link_flow(self._links, index, heads[link["source"]], lower)
            inflows[link["source"]] -= flow
            inflows[link["sink"]] += flow
        return inflows[:-1]

    def _velocity(self, arm: Record, level: float, flow: float) -> float:
        layers = self._model.grid.right if arm["sign"] > 0 else self._model.grid.left
        return float(flow / wet_at(layers, arm["cell"], level)[0] / self._parts.breadth[arm["reach"]])

    def _residual(self, unknowns: Floats) -> Floats:
        """It also leaves the curves in the state."""
        model, parts, count = self._model, self._parts, len(self._ends)
        values = np.zeros(len(self._free) + 1)
        values[:-1][self._free] = unknowns[count:]
        parts.head[self._solved] = values[:-1][self._solved]
        rises = values[self._pins] / self._per_flow / self._per_rise
        inflows, misfits = self._link_inflows(), np.zeros(count)
        node_rises, outflows = np.zeros(len(inflows)), unknowns[:count] / self._per_flow
        arms, approaches = model.joints.arms, np.zeros(len(inflows))
        for arm in arms:
            velocity = arm["sign"] * self._velocity(arm, parts.head[arm["node"]], outflows[arm["reach"]])
            approaches[arm["node"]] = max(approaches[arm["node"]], velocity)

        def drawdown(arm: Record, velocity: float) -> float:
            loss, node = arm["loss"] * parts.entrance[arm["reach"]], arm["node"]
            return drawdown_of(
                loss, max(velocity, 0.0), approaches[node], model.joints.nodes["passage"][node]
            )

        for index, ((source, sink), outflow) in enumerate(zip(self._ends, outflows, strict=True)):
            (top, end), level = arms[2 * index : 2 * index + 2], float(parts.head[sink])
            for _ in range(12 if outflow < 0 else 0):
                level = float(parts.head[sink]) - drawdown(end, -self._velocity(end, level, outflow))
            curve = _Curve(*_backwater(model.grid, parts, index, level, outflow, rises[index]))
            if curve.failed_at >= 0:
                self._failed_at = curve.failed_at
                return np.full(len(unknowns), math.nan)
            misfits[index] = curve.level + drawdown(top, curve.velocity) - parts.head[source]
            inflows[source] -= curve.flow
            inflows[sink] += outflow
            node_rises[[source, sink]] = rises[index]
        for index, node in enumerate(model.system.nodes):
            if node.areas:
                inflows[index] -= node_rises[index] * wet_at(model.grid.basins, index, parts.head[index])[1]
        return np.append(misfits, inflows[self._free] * self._per_flow)
