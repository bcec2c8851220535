"""Cross-sections as stacks of trapezoids. A rectangle or a trapezoid is one layer, and a table is many.

An array of layers is [layer, field, place]. The fields describe a layer at its foot.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from surgeward.models.jit import Floats, inlined, kernel
from surgeward.models.network import Rows

FOOT, WIDTH, FLARE, AREA, MOMENT, PERIMETER, SIDES = range(7)
_FILM = 1e-6  # m of water that even a dry bed is given, so that nothing is divided by zero
_UNREACHED = 1e9


class Wet(NamedTuple):
    area: float
    width: float
    moment: float
    """Of the area about the surface: the hydrostatic force, over the specific weight."""
    perimeter: float


@dataclass(frozen=True)
class Section:
    layers: tuple[tuple[float, float, float], ...]
    """Each one's height above the bed, its width there, and its flare: the width gained per metre."""

    @staticmethod
    def trapezoid(bottom_width: float, side_slope: float) -> "Section":
        return Section(((0.0, bottom_width, 2 * side_slope),))

    @staticmethod
    def table(rows: Rows) -> "Section":
        """From rows of [height, width]. A repeated height is a berm; above the last the walls are upright."""
        sloping = [(h0, b0, (b1 - b0) / (h1 - h0)) for (h0, b0), (h1, b1) in pairwise(rows) if h1 > h0]
        return Section((*sloping, (*rows[-1], 0.0)))

    def blend(self, other: "Section", share: float) -> "Section":
        """The section so far along a gradual change to the other."""
        if self == other:
            return self
        heights = sorted({layer[0] for layer in (*self.layers, *other.layers)})
        ends = [(self._above(height), other._above(height)) for height in heights]
        mixed = [(b0 + share * (b1 - b0), f0 + share * (f1 - f0)) for (b0, f0), (b1, f1) in ends]
        return Section(tuple((height, *each) for height, each in zip(heights, mixed, strict=True)))

    def widened(self, factor: float) -> "Section":
        return Section(tuple((foot, factor * width, factor * flare) for foot, width, flare in self.layers))

    def _above(self, height: float) -> tuple[float, float]:
        foot, width, flare = max(layer for layer in self.layers if layer[0] <= height)
        return width + flare * (height - foot), flare

    @cached_property
    def _alone(self) -> Floats:
        return stack([self], [0.0])

    def at(self, depth: float) -> Wet:
        return Wet(*wet_at(self._alone, 0, float(depth)))


def stack(sections: Sequence[Section], beds: Sequence[float] | Floats) -> Floats:
    """The layers of many places. One with fewer than the rest gets layers that no water reaches."""
    layers = np.ones((max(len(each.layers) for each in sections), SIDES + 1, len(sections)))
    layers[:, FOOT] = layers[:, AREA] = _UNREACHED**2
    for place, (section, bed) in enumerate(zip(sections, beds, strict=True)):
        area = moment = perimeter = below = 0.0
        tops = [*(layer[0] for layer in section.layers[1:]), section.layers[-1][0]]
        for index, ((foot, width, flare), top) in enumerate(zip(section.layers, tops, strict=True)):
            perimeter, sides, rise = perimeter + abs(width - below), math.hypot(2, flare), top - foot
            layers[index, :, place] = bed + foot, width, flare, area, moment, perimeter, sides
            moment += rise * (area + rise * (width / 2 + flare * rise / 6))
            area += rise * (width + flare * rise / 2)
            perimeter, below = perimeter + sides * rise, width + flare * rise
    return layers


@inlined
def _filled(layer: Floats, place: int, rise: float) -> tuple[float, float, float, float]:
    width, flare, area = layer[WIDTH, place], layer[FLARE, place], layer[AREA, place]
    return (
        area + rise * (width + 0.5 * flare * rise),
        width + flare * rise,
        layer[MOMENT, place] + rise * (area + rise * (0.5 * width + flare * rise * (1 / 6))),
        layer[PERIMETER, place] + layer[SIDES, place] * rise,
    )


@inlined
def _rise_for(layer: Floats, place: int, area: float) -> float:
    added, width = area - layer[AREA, place], layer[WIDTH, place]
    surface = math.sqrt(max(width * width + 2 * layer[FLARE, place] * added, _FILM))
    return float(2 * added / (width + surface))


@kernel
def wet_at(layers: Floats, place: int, level: float) -> tuple[float, float, float, float]:
    """The fields of `Wet`."""
    index = len(layers) - 1
    while index and level <= layers[index, FOOT, place]:
        index -= 1
    return _filled(layers[index], place, max(level - layers[index, FOOT, place], _FILM * (index == 0)))


@kernel
def level_at(layers: Floats, place: int, area: float) -> float:
    index = len(layers) - 1
    while index and area <= layers[index, AREA, place]:
        index -= 1
    return float(layers[index, FOOT, place] + _rise_for(layers[index], place, area))


@kernel
def wet_all(layers: Floats, level: Floats, area: Floats, width: Floats, moment: Floats) -> None:
    """Every place at once. Each layer that is reached overwrites the last, so that the loop vectorises."""
    for index in range(len(layers)):
        layer, lowest = layers[index], index == 0
        least = _FILM if lowest else 0.0
        for place in range(len(level)):
            rise = level[place] - layer[FOOT, place]
            if lowest | (rise > 0):
                area[place], width[place], moment[place], _ = _filled(layer, place, max(rise, least))


@kernel
def level_all(layers: Floats, area: Floats, level: Floats, width: Floats, perimeter: Floats) -> None:
    for index in range(len(layers)):
        layer, lowest = layers[index], index == 0
        for place in range(len(area)):
            if lowest | (area[place] > layer[AREA, place]):
                rise = _rise_for(layer, place, area[place])
                level[place] = layer[FOOT, place] + rise
                _, width[place], _, perimeter[place] = _filled(layer, place, rise)
