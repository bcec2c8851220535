"""A waterway as a graph, described once for any solver."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum

from surgeward.models.constants import GRAVITY, SPECIFIC_WEIGHT

Rows = Sequence[tuple[float, float]]


class Governor(IntEnum):
    """What a machine holds constant while the head moves."""

    FLOW = 0
    OPENING = 1
    POWER = 2
    SPEED = 3
    """A centrifugal pump behind a check valve."""
    HEAD = 4
    """An ideal relief valve, which only the elastic solver has."""


def full_loads(rated_flow: float, rated_head: float, efficiency: float) -> tuple[float, float, float]:
    """A turbine's flow, opening and power at its rated point, in the order of `Governor`."""
    return rated_flow, 1.0, SPECIFIC_WEIGHT * rated_flow * rated_head * efficiency


@dataclass(frozen=True)
class Reservoir:
    name: str
    level: float


@dataclass(frozen=True)
class Throttle:
    """Head loss over flow squared, each way."""

    filling: float = 0.0
    draining: float = 0.0


@dataclass(frozen=True)
class Air:
    """The cushion in a closed tank. It holds the water at `level` in a steady state."""

    level: float
    exponent: float


@dataclass(frozen=True)
class Tank:
    """`areas` holds (level, plan area): linear between rows, and the end areas extend."""

    name: str
    areas: Rows
    bottom: float = -math.inf
    top: float = math.inf
    throttle: Throttle | None = None
    air: Air | None = None

    @property
    def has_foot(self) -> bool:
        """Whether the pipes feel a head other than the water's level."""
        return bool(self.throttle or self.air)


@dataclass(frozen=True)
class Junction:
    name: str
    elevation: float = 0.0


@dataclass(frozen=True)
class Pipe:
    """The head loss is `resistance` Q |Q| + `linear_resistance` Q."""

    name: str
    source: str
    sink: str
    length: float
    area: float
    resistance: float
    linear_resistance: float = 0.0
    wave_speed: float = 1000.0
    profile: Rows = ()
    """(distance, elevation); empty where nothing tells how the pipe lies."""

    @property
    def inertance(self) -> float:
        return self.length / (GRAVITY * self.area)

    @property
    def travel_time(self) -> float:
        return self.length / self.wave_speed


@dataclass(frozen=True)
class Machine:
    """A turbine, a valve or a pump. A load of 1 is its rated flow, opening, power, speed or head."""

    name: str
    source: str
    sink: str | None
    tailwater: float
    rated_flow: float
    rated_head: float
    efficiency: float = 1.0
    governor: Governor = Governor.FLOW
    shutoff_head: float = 0.0
    """A pump's head at rated speed and no flow; 0 for any other machine."""

    def full_load(self, governor: Governor) -> float:
        """The flow, opening or power that a load of 1 stands for."""
        return full_loads(self.rated_flow, self.rated_head, self.efficiency)[governor]

    @property
    def capacity(self) -> float:
        """Flow over the root of the head, when fully open."""
        return self.rated_flow / math.sqrt(self.rated_head)


@dataclass(frozen=True)
class Exchange:
    """A weir or a port between two free surfaces, or to waste.

    With d the difference of the levels above `sill`, and a the lower one's height above it, the flow is
    sqrt(d) (orifice + free d + drowned a). The orifice is `forward` from source to sink, else `backward`.
    """

    name: str
    source: str
    sink: str | None
    sill: float
    forward: float = 0.0
    backward: float = 0.0
    free: float = 0.0
    drowned: float = 0.0


@dataclass(frozen=True)
class Network:
    reservoirs: Sequence[Reservoir]
    tanks: Sequence[Tank]
    junctions: Sequence[Junction]
    pipes: Sequence[Pipe]
    machines: Sequence[Machine]
    exchanges: Sequence[Exchange] = ()

    @property
    def row_names(self) -> list[list[str]]:
        """What a solver reports, by kind: nodes, then flows, then the gauge head of each air cushion."""
        return [
            [pool.name for pool in self.reservoirs],
            [tank.name for tank in self.tanks],
            [f"{tank.name}.head" for tank in self.tanks if tank.has_foot],
            [node.name for node in self.junctions],
            [pipe.name for pipe in self.pipes],
            [unit.name for unit in self.machines],
            [exchange.name for exchange in self.exchanges],
            [f"{tank.name}.air_head" for tank in self.tanks if tank.air],
        ]

    def with_set_flows(self) -> "Network":
        return replace(self, machines=[replace(unit, governor=Governor.FLOW) for unit in self.machines])

    def is_side_tank(self, name: str) -> bool:
        """Only weirs and ports reach it, so it may stand empty."""
        links: list[Pipe | Machine] = [*self.pipes, *self.machines]
        return not any(name in (link.source, link.sink) for link in links)
