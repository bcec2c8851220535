"""The solver of one system of canals. One model serves one thread, since it owns its work arrays."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from surgeward.models.canal import kernels, records
from surgeward.models.canal.grid import build_grid, build_joints, cut, usual_depths
from surgeward.models.canal.parts import System
from surgeward.models.canal.records import Cells, Envelope, Grid, Joints, Readings, Side, State
from surgeward.models.canal.sections import FOOT, wet_all, wet_at
from surgeward.models.constants import GRAVITY
from surgeward.models.jit import Floats, Ints, floats, ints
from surgeward.models.validity import Breach

_UNSEEN = {"highest": -math.inf, "crest": -math.inf, "lowest": math.inf, "overtopped_at": math.inf}


@dataclass(frozen=True)
class Run:
    trace: Floats
    """[time, reading]. It ends early at a breach, and the rest of this is of the run so far."""
    lowest: Floats
    highest: Floats
    envelope: Envelope
    end: Floats
    breach: Breach | None


def joined(first: Run, then: Run) -> Run:
    """The later run, with the extremes of both."""
    old, new = first.envelope, then.envelope
    higher, lower = new.crest > old.crest, new.lowest < old.lowest
    envelope = Envelope(
        np.maximum(old.highest, new.highest),
        np.maximum(old.crest, new.crest),
        np.where(higher, new.crest_time, old.crest_time),
        np.minimum(old.lowest, new.lowest),
        np.where(lower, new.lowest_time, old.lowest_time),
        np.maximum(old.velocity, new.velocity),
        np.minimum(old.overtopped_at, new.overtopped_at),
    )
    lowest, highest = np.minimum(first.lowest, then.lowest), np.maximum(first.highest, then.highest)
    return Run(then.trace, lowest, highest, envelope, then.end, then.breach)


def _slices(names: Sequence[str], sizes: Sequence[int]) -> Mapping[str, slice]:
    return {
        name: slice(*ends) for name, ends in zip(names, pairwise(accumulate(sizes, initial=0)), strict=True)
    }


class CanalModel:
    def __init__(
        self, system: System, cells: int, levels: Mapping[str, float] | None = None, speed: float = 1.0
    ) -> None:
        """`levels` are those to start from, by node. With a `speed`, the water moves so many times faster."""
        self.system, self.levels, self.speed = system, levels or {}, speed
        self.depths = usual_depths(system, self.levels)
        self.faces = cut(system, cells)
        self.grid = grid = build_grid(system, self.faces, self.depths)
        self.joints = build_joints(system, grid)
        self.laws = ints(link.law for link in system.links)
        self.cells = {
            reach.name: slice(each["first"], each["stop"])
            for reach, each in zip(system.reaches, grid.reaches, strict=True)
        }
        self.distance = np.concatenate([(at[1:] + at[:-1]) / 2 for at in self.faces])
        self.bed = grid.middle[0, FOOT]

        count, reaches, nodes, links = (
            len(self.bed),
            len(system.reaches),
            len(system.nodes),
            len(system.links),
        )
        self.rows = _slices(State._fields, [count, count, nodes, *[reaches] * 4, links])
        self.columns = _slices(
            Readings._fields, [*[nodes] * 3, links, *[reaches] * 5, *[len(system.stations)] * 3]
        )
        self._state, self._row = (
            np.zeros(self.rows["size"].stop),
            np.zeros(self.columns["station_crest"].stop),
        )
        self._unseen = np.repeat(
            floats(_UNSEEN.get(name, 0.0) for name in Envelope._fields)[:, None], count, axis=1
        )
        self._envelope, self._endings = self._unseen.copy(), np.zeros(1, records.ENDING)

    @cached_property
    def _work(self) -> tuple[Grid, State, Cells, Side, Side, Joints, Readings, Envelope]:
        cells, left, right = (np.zeros((len(each._fields), len(self.bed))) for each in (Cells, Side, Side))
        state, readings, envelope = self.view(self._state), self.read(self._row), Envelope(*self._envelope)
        return self.grid, state, Cells(*cells), Side(*left), Side(*right), self.joints, readings, envelope

    def __getstate__(self) -> dict[str, object]:
        """A copy of a view is no view, so a copy of the model makes its own."""
        return {name: value for name, value in vars(self).items() if name != "_work"}

    def view(self, state: Floats) -> State:
        """Of a state, or of many as [row, member]."""
        return State(*(state[rows] for rows in self.rows.values()))

    def read(self, readings: Floats) -> Readings:
        """Of [..., reading]."""
        return Readings(*(readings[..., columns] for columns in self.columns.values()))

    def nominal(self) -> Floats:
        """The plant as in its file, with no water in the canals yet."""
        state = np.ones_like(self._state)
        parts = self.view(state)
        parts.level[:], parts.flow[:] = self.bed, 0.0
        parts.head[:] = [node.level or 0.0 for node in self.system.nodes]
        return state

    def run(self, state: Floats, times: Floats, loads: Floats, laws: Ints | None = None) -> Run:
        """`loads` [time, link] are linear between the times, and a repeated time is a step."""
        self._state[:], self._envelope[:] = state, self._unseen
        self.joints.links["law"] = self.laws if laws is None else laws
        trace, extremes = np.empty((len(times), len(self._row))), np.empty((2, len(self._row)))
        extremes[0], extremes[1] = math.inf, -math.inf
        loads = np.ascontiguousarray(loads, float)
        kernels.run(*self._work, self.speed * times, loads, self._row, trace, extremes, self._endings)
        time, why, place, knots = self._endings[0].item()
        found = Envelope(*self._envelope.copy())
        for moments in (found.crest_time, found.lowest_time, found.overtopped_at):
            moments /= self.speed
        breach = Breach(time / self.speed, self._describe(why, place)) if why else None
        return Run(trace[:knots], extremes[0], extremes[1], found, self._state.copy(), breach)

    def _describe(self, why: int, place: int) -> str:
        if why == records.EMPTY:
            return f"{self.system.nodes[place].name} runs empty"
        if why == records.CHOKED:
            arm = self.joints.arms[place]
            reach, node = self.system.reaches[arm["reach"]], self.system.nodes[arm["node"]]
            return f"the flow turns supercritical where {reach.name} meets {node.name}"
        return (
            f"the {'bed falls dry' if why == records.DRY else 'flow turns supercritical'} {self.place(place)}"
        )

    def place(self, cell: int, *, named: bool = True) -> str:
        """In words."""
        reach = next(each for each in self.system.reaches if cell < self.cells[each.name].stop)
        distance = self.distance[cell]
        return f"in {reach.name}, " * named + f"{distance:.{int(reach.length < 100)}f} m from {reach.source}"

    def wet(self, state: Floats) -> tuple[Floats, Floats]:
        """Each cell's area and surface width, in the file's section."""
        area, width, moment = np.empty((3, len(self.bed)))
        wet_all(self.grid.middle, np.ascontiguousarray(self.view(state).level), area, width, moment)
        return area, width

    def volume(self, state: Floats) -> float:
        """In the canals and basins, from an arbitrary zero."""
        parts, area = self.view(state), self.wet(state)[0]
        sizes = parts.breadth * parts.length * self.grid.reaches["spacing"]
        basins = (row for row, node in enumerate(self.system.nodes) if node.areas)
        return float(
            sum(area[cells].sum() * size for cells, size in zip(self.cells.values(), sizes, strict=True))
        ) + sum(wet_at(self.grid.basins, row, parts.head[row])[0] for row in basins)

    def round_trips(self, state: Floats) -> dict[str, float]:
        """Of a low wave along each canal and back."""
        area, width = self.wet(state)
        celerity, velocity = np.sqrt(GRAVITY * area / width), self.view(state).flow / area
        slowness = 2 * celerity / np.maximum(celerity**2 - velocity**2, 0.1 * celerity**2)
        return {
            name: float(slowness[cells].sum() * faces[1]) / self.speed
            for (name, cells), faces in zip(self.cells.items(), self.faces, strict=True)
        }
