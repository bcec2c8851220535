"""What a tank holds, from its table of (level, plan area): linear between rows, and the end areas extend."""

from functools import lru_cache
from itertools import pairwise

import numpy as np

from surgeward.models.jit import Floats
from surgeward.models.network import Rows

SILL_DEPTH = 0.01
_LEAST_HEIGHT = 1.0  # m: a swing passes through a thinner gallery too quickly to take its period


def slices(areas: Rows) -> Floats:
    """For each slice: its lowest level, the volume below it, its area there and the area gained per metre."""
    return _slices(tuple(map(tuple, areas)))


@lru_cache(maxsize=256)
def _slices(areas: Rows) -> Floats:
    held, found = 0.0, [(areas[0][0], 0.0, areas[0][1], 0.0)]
    for (low, low_area), (high, high_area) in pairwise(areas):
        if high > low:
            found.append((low, held, low_area, (high_area - low_area) / (high - low)))
            held += 0.5 * (low_area + high_area) * (high - low)
    if len(areas) > 1:
        found.append((areas[-1][0], held, areas[-1][1], 0.0))
    return np.array(found, float)


def volume(areas: Rows, levels: Floats | float) -> Floats:
    """Above the first tabulated level."""
    if len(areas) == 1:
        return np.asarray((levels - areas[0][0]) * areas[0][1])
    floor, below, area, flare = _slice_holding(areas, 0, levels)
    rise = levels - floor
    return np.asarray(below + rise * (area + 0.5 * flare * rise))


def level(areas: Rows, volumes: Floats | float) -> Floats:
    floor, below, area, flare = _slice_holding(areas, 1, volumes)
    above = volumes - below
    return np.asarray(floor + 2 * above / (area + np.sqrt(area**2 + 2 * flare * above)))


def area_at(areas: Rows, at: float) -> float:
    if len(areas) == 1:
        return areas[0][1]
    floor, _, area, flare = _slice_holding(areas, 0, at)
    return float(area + flare * (at - floor))


def _slice_holding(areas: Rows, column: int, values: Floats | float) -> Floats:
    table = slices(areas)
    return np.asarray(table.T.take(table[1:, column].searchsorted(values, side="right"), axis=1))


def narrowest(areas: Rows, above: float) -> float:
    return min([area_at(areas, above), *(area for height, area in areas if height > above)])


def widest(areas: Rows) -> float:
    """The greatest mean area of any metre."""
    if len(areas) == 1:
        return areas[0][1]
    floors = np.array([height - below for height, _ in areas for below in (0.0, _LEAST_HEIGHT)])
    return float((volume(areas, floors + _LEAST_HEIGHT) - volume(areas, floors)).max() / _LEAST_HEIGHT)


def with_suction_sill(areas: Rows, sill: float, chamber: float) -> Rows:
    """A chamber that holds the head at its sill while it drains is a wide slice, one centimetre thick."""
    floor = sill - SILL_DEPTH
    shaft, wide = area_at(areas, sill), area_at(areas, sill) + chamber / (sill - floor)
    chamber_rows = [(floor, area_at(areas, floor)), (floor, wide), (sill, wide), (sill, shaft)]
    return [
        *(row for row in areas if row[0] < floor),
        *chamber_rows,
        *(row for row in areas if row[0] > sill),
    ]
