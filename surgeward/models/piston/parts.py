"""What a rig is made of."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from surgeward.models.constants import GRAVITY, SPECIFIC_WEIGHT
from surgeward.models.piston.crank import Pump

DENSITY = SPECIFIC_WEIGHT / GRAVITY
ADIABATIC = 1.4


@dataclass(frozen=True)
class Dome:
    """An air vessel with upright walls.

    Its air follows p V^polytropic = constant. With a `thermal_time`, a compression is adiabatic at first
    and relaxes to that law, which damps the swing.
    """

    name: str
    volume: float
    area: float
    bottom: float
    air: float
    """The volume of its air with every pump at rest."""
    polytropic: float = 1.0
    thermal_time: float = 0.0
    casing: float = 0.0
    """The compliance that is left without any air, in m^3/Pa."""
    relief: float = math.inf
    relief_flow: float = 0.0

    def level(self, air_space: float) -> float:
        return self.bottom + (self.volume - air_space) / self.area

    def exponent(self, frequency: NDArray[np.float64] | float) -> NDArray[np.complex128]:
        """For a small swing at an angular frequency. The imaginary part is the damping."""
        haste = 1j * np.asarray(frequency) * self.thermal_time
        return np.asarray((self.polytropic + ADIABATIC * haste) / (1 + haste), np.complex128)


@dataclass(frozen=True)
class Column:
    """Water that moves as one. It loses `linear` Q + `quadratic` Q |Q| of pressure."""

    name: str
    source: str
    sink: str
    inertance: float
    linear: float = 0.0
    quadratic: float = 0.0


def inertance(sections: Sequence[tuple[float, float]]) -> float:
    """Of pipes in a row, each a length and an area: Gramberg's Eq. 4c."""
    return DENSITY * sum(length / area for length, area in sections)


@dataclass(frozen=True)
class Rig:
    pools: Mapping[str, float]
    """The level of each open water surface."""
    domes: Sequence[Dome]
    columns: Sequence[Column]
    pumps: Sequence[Pump]

    def joined_to(self, nodes: Collection[str]) -> set[str]:
        """The nodes that columns join to these. A pool ends the search, since no swing passes it."""
        found = set(nodes)
        for _ in self.columns:
            for column in self.columns:
                if (found - self.pools.keys()) & {column.source, column.sink}:
                    found |= {column.source, column.sink}
        return found

    def around(self, dome: str) -> "Rig":
        """The part that swings with a dome, driven by that dome's own pump alone."""
        nodes = self.joined_to([dome])
        inner = nodes - self.pools.keys()
        return Rig(
            {name: level for name, level in self.pools.items() if name in nodes},
            [each for each in self.domes if each.name in nodes],
            [each for each in self.columns if inner & {each.source, each.sink}],
            [each for each in self.pumps if dome in each.spectra],
        )

    def without_relief(self) -> "Rig":
        return replace(self, domes=[replace(each, relief=math.inf) for each in self.domes])
