"""A system of canals, as the solver takes it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from surgeward.models.canal.sections import Section
from surgeward.models.jit import Floats
from surgeward.models.network import Rows


class Law(IntEnum):
    """How a link's flow follows from its load. The first three are those of `Governor`."""

    FLOW = 0
    OPENING = 1
    POWER = 2
    GATE = 3
    WEIR = 4


@dataclass(frozen=True)
class SideWeir:
    start: float
    end: float
    crest: float
    coefficient: float
    """Its flow is this times the overflow's depth to the power of 1.5."""


@dataclass(frozen=True)
class Reach:
    """One canal. Distances run from its source."""

    name: str
    source: str
    sink: str
    length: float
    sections: tuple[Section, Section]
    bed: tuple[float, float]
    strickler: float = math.inf
    entrance_loss: float = 0.0
    bank: Rows = ()
    weirs: Sequence[SideWeir] = ()
    level: float | None = None
    """At its sink, where nothing else fixes it."""

    def section_at(self, distance: float) -> Section:
        return self.sections[0].blend(self.sections[1], distance / self.length)

    def bed_at(self, distances: Floats) -> Floats:
        return np.asarray(np.interp(distances, (0.0, self.length), self.bed))

    def bank_beside(self, start: float, end: float) -> float:
        """Its lowest in that stretch, carried to the middle along the bank's general slope."""
        if not self.bank:
            return math.inf
        distances, levels = np.transpose(self.bank)
        within = (distances >= start) & (distances <= end)
        places = np.append((start, end), distances[within])
        found = np.append(np.interp((start, end), distances, levels), levels[within])
        return float((found - (levels[-1] - levels[0]) / self.length * (places - (start + end) / 2)).min())


@dataclass(frozen=True)
class Node:
    """A reservoir has a `level`, and a forebay or basin has `areas`. A junction has neither."""

    name: str
    level: float | None = None
    areas: Rows = ()
    bottom: float = -math.inf
    crown: float = 0.0
    vortex_depth: float = 0.0
    """The cover that its outlet needs for each unit of flow."""


@dataclass(frozen=True)
class Link:
    """A turbine, bypass, gate or weir. Without a sink, it discharges at `tailwater`."""

    name: str
    source: str
    sink: str | None
    law: Law
    tailwater: float = -1e9
    rated_flow: float = 0.0
    rated_head: float = 1.0
    resistance: float = 0.0
    """Of its penstock: head loss over flow squared."""
    sill: float = 0.0
    lift: float = 0.0
    free: float = 0.0
    drowned: float = 0.0
    """Flow per unit of overflow^1.5, and per unit of opening x sqrt(fall)."""


@dataclass(frozen=True)
class Station:
    name: str
    reach: str
    distance: float


@dataclass(frozen=True)
class System:
    reaches: Sequence[Reach]
    nodes: Sequence[Node]
    links: Sequence[Link] = ()
    stations: Sequence[Station] = ()

    def pools(self) -> list[list[Reach]]:
        """The groups of canals that share one body of water. A reservoir joins none."""
        fixed = {node.name for node in self.nodes if node.level is not None}
        groups: list[list[Reach]] = []
        for reach in self.reaches:
            ends = {reach.source, reach.sink} - fixed
            joined = [group for group in groups if any(ends & {each.source, each.sink} for each in group)]
            groups = [group for group in groups if group not in joined]
            groups.append([*(each for group in joined for each in group), reach])
        return groups
