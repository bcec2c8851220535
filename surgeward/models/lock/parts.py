"""A siphon lock as plain numbers, with the closed formulas that belong to each part."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from surgeward.models.constants import GRAVITY

SIPHON_VALVES = ("suction", "air", "flap")
VESSEL_VALVES = ("isolator", "vent", "fill", "drain")
SIDES = ("upper", "lower")
AIR_CARRIED = 0.034
"""The most air that a full siphon takes along, in kg for each m^3 of water. Havestadt, III.5."""


@dataclass(frozen=True)
class AirLine:
    length: float
    diameter: float
    count: int = 1

    @property
    def area(self) -> float:
        return self.count * math.pi / 4 * self.diameter**2


@dataclass(frozen=True)
class Siphon:
    """`count` like siphons that work as one. `area`, `flap_area` and `leak_area` are for all of them."""

    name: str
    source: str
    sink: str
    count: int
    area: float
    height: float
    width: float
    crest: float
    inner_radius: float
    leg_area: float
    discharge: float
    """Havestadt's eta: the throat speed over sqrt(2gh)."""
    suction: float
    """His eta': the flow's vacuum at the crown over the head."""
    line: AirLine
    flap_area: float
    """Times its coefficient, as is `leak_area`."""
    leak_area: float = 0.0
    entrainment: float = 0.078
    """The air that the nappe takes along at a head of 2 m, in kg for each m^3 of water."""
    lag: float = 1.5

    @property
    def crown(self) -> float:
        return self.crest + self.height

    @property
    def ends(self) -> tuple[str, str]:
        return self.source, self.sink

    def full_flow(self, head: float) -> float:
        """III.4."""
        return self.discharge * self.area * math.sqrt(2 * GRAVITY * head)

    def crown_vacuum(self, upstream: float, head: float) -> float:
        """At full flow. III.4 (5)."""
        return self.crown - upstream + self.suction * head


@dataclass(frozen=True)
class Vessel:
    name: str
    heights: tuple[float, ...]
    airs: tuple[float, ...]
    """The air above the water at each of `heights`, which rise from the bottom to the top."""
    floats: bool
    """Its heights count from the lower pool, not from the datum."""
    line: AirLine
    drain_area: float
    fill_area: float = 0.0
    """The fill line passes this times sqrt(2gh)."""
    leak_area: float = 0.0

    @property
    def volume(self) -> float:
        return self.airs[0]

    def level_at(self, charge: float, lower: float) -> float:
        height = np.interp((1 - charge) * self.volume, self.airs[::-1], self.heights[::-1])
        return float(height) + lower * self.floats

    def charge_at(self, level: float, lower: float) -> float:
        return 1 - float(np.interp(level - lower * self.floats, self.heights, self.airs)) / self.volume

    def full_vacuum(self, lower: float) -> float:
        """What holds it full above the lower pool."""
        return self.heights[-1] - lower * (not self.floats)


@dataclass(frozen=True)
class Chamber:
    name: str
    area: float


@dataclass(frozen=True)
class Lock:
    name: str
    upper: str
    lower: str
    chambers: Sequence[Chamber]
    siphons: Sequence[Siphon]
    vessels: Sequence[Vessel]
    """The lowest first."""
    pump_flow: float = 0.0
    """Of free air."""
    pump_vacuum: float = 5.0
    valve_time: float = 2.0
    gate_time: float = 30.0
    gate_head: float = 0.1
    atmosphere: float = 99_930.0
    temperature: float = 288.0
    warming_time: float = 120.0

    @cached_property
    def areas(self) -> dict[str, float]:
        """Of each pool and chamber."""
        return {self.upper: math.inf, self.lower: math.inf} | {each.name: each.area for each in self.chambers}

    @cached_property
    def siphon(self) -> dict[str, Siphon]:
        return {each.name: each for each in self.siphons}

    @cached_property
    def vessel(self) -> dict[str, Vessel]:
        return {each.name: each for each in self.vessels}

    @cached_property
    def valves(self) -> tuple[str, ...]:
        """A vessel without a fill line has no valve but its isolator."""
        of_siphons = [f"{each.name}.{valve}" for each in self.siphons for valve in SIPHON_VALVES]
        of_vessels = [
            f"{each.name}.{valve}"
            for each in self.vessels
            for valve in (VESSEL_VALVES if each.fill_area else VESSEL_VALVES[:1])
        ]
        return (*of_siphons, *of_vessels)

    @cached_property
    def gates(self) -> dict[str, tuple[str, str]]:
        """The chamber and the pool that each gate parts."""
        pools = dict(zip(SIDES, (self.upper, self.lower), strict=True))
        return {
            f"{each.name}.{side}_gate": (each.name, pools[side]) for each in self.chambers for side in SIDES
        }

    @property
    def pump(self) -> str:
        return f"{self.name}.pump"

    def siphons_at(self, *basins: str) -> Iterator[Siphon]:
        return (each for each in self.siphons if each.source in basins or each.sink in basins)

    def between(self, one: str, other: str) -> Siphon | None:
        return next((each for each in self.siphons if {one, other} == {*each.ends}), None)

    def head_area(self, siphon: Siphon) -> float:
        """The volume that passes for each metre by which the head falls."""
        return 1 / (1 / self.areas[siphon.source] + 1 / self.areas[siphon.sink])

    def levelling_time(self, siphon: Siphon, head: float) -> float:
        """At full flow, the root of the head falls evenly to nothing."""
        return 2 * self.head_area(siphon) * math.sqrt(head) / siphon.full_flow(1.0)
