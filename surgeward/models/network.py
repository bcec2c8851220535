"""A waterway as a graph, described once for any solver."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

from surgeward.models.constants import SPECIFIC_WEIGHT


class Governor(IntEnum):
    """What a turbine holds constant while the head moves."""

    FLOW = 0
    OPENING = 1
    POWER = 2


def full_loads(rated_flow: float, rated_head: float, efficiency: float) -> tuple[float, float, float]:
    """A turbine's flow, opening and power at its rated point, in the order of `Governor`."""
    return rated_flow, 1.0, SPECIFIC_WEIGHT * rated_flow * rated_head * efficiency


@dataclass(frozen=True)
class Reservoir:
    name: str
    level: float


@dataclass(frozen=True)
class Tank:
    """`areas` holds (level, plan area): linear between rows, and the end areas extend."""

    name: str
    areas: Sequence[tuple[float, float]]
    bottom: float = -math.inf
    top: float = math.inf


@dataclass(frozen=True)
class Junction:
    name: str
    elevation: float = 0.0


@dataclass(frozen=True)
class Pipe:
    """`inertance` is L / (g A), and the head loss is `resistance` Q |Q|."""

    name: str
    source: str
    sink: str
    inertance: float
    resistance: float


@dataclass(frozen=True)
class Turbine:
    """A load of 1 is the rated flow, full opening or the rated power, as the governor has it."""

    name: str
    source: str
    sink: str | None
    tailwater: float
    rated_flow: float
    rated_head: float
    efficiency: float = 1.0
    governor: Governor = Governor.FLOW

    def full_load(self, governor: Governor) -> float:
        """The flow, opening or power that a load of 1 stands for."""
        return full_loads(self.rated_flow, self.rated_head, self.efficiency)[governor]


@dataclass(frozen=True)
class Network:
    reservoirs: Sequence[Reservoir]
    tanks: Sequence[Tank]
    junctions: Sequence[Junction]
    pipes: Sequence[Pipe]
    turbines: Sequence[Turbine]
