"""The crests of a surge's front, which a hydrostatic model does not have.

A front is found from the flow, since that does not fall along a canal as the level does: across a front of
height z it changes by a y z. Favre's measurements then give the crests' height from z over the depth.
"""

import numpy as np

from surgeward.models.canal.records import Cells, Grid
from surgeward.models.canal.sections import FOOT
from surgeward.models.constants import GRAVITY
from surgeward.models.jit import Record, inlined, kernel

# H. Favre (1935), as tabulated by Frank and Schüller. Past the highest factor the front breaks.
_HEIGHTS = np.array([0, 5, 10, 15, 20, 25, 28, 30, 35, 40, 45, 50, 55, 60, 65, 70, 75]) / 100
_FACTORS = (
    np.array([100, 138, 168, 190, 200, 205, 206, 195, 169, 153, 142, 132, 125, 120, 118, 114, 112]) / 100
)
_NEGLIGIBLE = 0.01  # of the mean depth: such a front's crests stand 8 % above it
_BROKEN = 1.3


@kernel
def favre_factor(relative_height: float) -> float:
    """The crests' height over the front's mean height."""
    for row in range(1, len(_HEIGHTS)):
        if relative_height < _HEIGHTS[row]:
            share = max(relative_height - _HEIGHTS[row - 1], 0.0) / (_HEIGHTS[row] - _HEIGHTS[row - 1])
            return float(_FACTORS[row - 1] + share * (_FACTORS[row] - _FACTORS[row - 1]))
    return float(_FACTORS[-1])


@kernel
def crest_factor(height: float, depth: float, mean_depth: float) -> float:
    """The table is for upright walls. With sloping banks either depth may govern, so the worse one counts."""
    return max(favre_factor(height / depth), favre_factor(height / mean_depth))


@inlined
def _front_height(cells: Cells, behind: int, ahead: int, direction: int) -> float:
    """The level must agree roughly, or a cell ahead of a front would be taken for one behind another."""
    velocity, velocity_ahead = cells.velocity[behind], cells.velocity[ahead]
    speed = 0.5 * (cells.celerity[behind] + cells.celerity[ahead] + direction * (velocity + velocity_ahead))
    strip = 0.5 * (cells.width[behind] + cells.width[ahead])
    fall = cells.drag[ahead] * velocity_ahead / GRAVITY * (ahead - behind) / cells.per_metre[ahead]
    by_flow = direction * (cells.flow[behind] - cells.flow[ahead]) / (speed * strip)
    return float(max(min(by_flow, 2 * (cells.level[behind] - cells.level[ahead] - fall)), 0.0))


@inlined
def _raise_crest(grid: Grid, cells: Cells, reach: Record, cell: int, direction: int) -> None:
    ahead = min(max(cell + direction * reach.window, reach.first), reach.stop - 1)
    for nearer in range(ahead - direction, cell, -direction):  # a trough may be narrower than the window
        if direction * (cells.flow[nearer] - cells.flow[ahead]) < 0:
            ahead = nearer
    height = _front_height(cells, cell, ahead, direction)
    if height == 0:
        return
    depth = max(cells.level[cell] - height - grid.middle[0, FOOT, cell], 1e-6)
    mean_depth = cells.area[ahead] / cells.width[ahead]
    factor = crest_factor(height, depth, mean_depth)
    if factor > _BROKEN:  # part of a breaking front is no undular one, so look further ahead
        further = min(max(cell + 2 * direction * reach.window, reach.first), reach.stop - 1)
        whole = max(height, _front_height(cells, cell, further, direction))
        factor = min(factor, crest_factor(whole, depth, mean_depth))
    if factor * height > cells.lift[cell]:
        cells.lift[cell], cells.crest[cell] = factor * height, cells.level[cell] + (factor - 1) * height


@inlined
def find_crests(grid: Grid, cells: Cells) -> None:
    for i in range(len(cells.level)):
        cells.crest[i], cells.lift[i] = cells.level[i], 0.0
    pile = 0.0
    for i in range(len(cells.level) - 1):
        pile += max(cells.flow[i] - cells.flow[i + 1], 0.0)
        cells.pile[i + 1] = pile
    for reach in grid.reaches:
        own = slice(reach.first, reach.stop)
        piles, areas, celerities = cells.pile[own], cells.area[own], cells.celerity[own]
        for i in range(len(piles)):
            least = _NEGLIGIBLE * areas[i] * celerities[i]
            if piles[i] - piles[max(i - reach.window, 0)] > least:
                _raise_crest(grid, cells, reach, reach.first + i, -1)
            if piles[min(i + reach.window, len(piles) - 1)] - piles[i] > least:
                _raise_crest(grid, cells, reach, reach.first + i, 1)
        # A front that leaves the canal is never seen whole from the last cells, so they take it early.
        near = min(reach.window, (reach.stop - reach.first - 1) // 2)
        for end, inward in ((reach.first, 1), (reach.stop - 1, -1)):
            inner = end + near * inward
            for cell in range(end, inner, inward):
                arriving = min(cells.crest[inner], cells.level[cell] + cells.lift[inner])
                cells.crest[cell] = max(cells.crest[cell], arriving)
