"""The Saint-Venant equations within the canals, by finite volumes.

Level and flow are reconstructed with the MC limiter, and faces take the HLL flux. The walls' force is the
difference of the two faces' hydrostatic forces at the cell's own level, so still water stays still.
"""

import math

from surgeward.models.canal.records import Cells, Grid, Side, State
from surgeward.models.canal.sections import wet_all
from surgeward.models.constants import GRAVITY
from surgeward.models.jit import Floats, Records, inlined, kernel

_END_CELLS = 6  # an end cell has only the slope that so many share, so that no front is extrapolated


@inlined
def drag_of(friction: float, flow: float, area: float, perimeter: float) -> float:
    """Strickler's law, where `friction` is g/k². Halley's step finds the cube root, and vectorises."""
    radius = area / perimeter
    fourth = math.sqrt(math.sqrt(radius))
    guess = fourth * math.sqrt(math.sqrt(fourth))
    cube = guess * guess * guess
    return friction * abs(flow) * (2 * cube + radius) / (area * radius * guess * (cube + 2 * radius))


@inlined
def overflow(level: float, crest: float) -> float:
    depth = max(level - crest, 0.0)
    return depth * math.sqrt(depth)


@inlined
def survey(grid: Grid, state: State, cells: Cells) -> None:
    """What follows from each cell's area and flow, and serves for both stages of a step."""
    for i in range(len(cells.area)):
        cells.drag[i] = drag_of(cells.friction[i], cells.flow[i], cells.area[i], cells.perimeter[i])
    for i in range(len(cells.area)):
        cells.celerity[i] = math.sqrt(GRAVITY * cells.area[i] / cells.width[i])
        cells.velocity[i] = cells.flow[i] / cells.area[i]
    for i in range(len(cells.area)):
        cells.pace[i] = (abs(cells.velocity[i]) + cells.celerity[i]) * cells.per_metre[i] + cells.drag[i]
    for weir in grid.weirs:
        cells.spill[weir.cell] = 0.0
    for weir in grid.weirs:
        i = weir.cell
        per_metre = weir.coefficient * cells.per_metre[i] / state.breadth[weir.reach]
        cells.spill[i] += per_metre * overflow(cells.level[i], weir.crest)
        cells.pace[i] += per_metre * math.sqrt(max(cells.level[i] - weir.crest, 0.0)) / cells.width[i]


@inlined
def _gentler(one: float, other: float) -> float:
    """The smaller of two slopes, or none if they disagree."""
    return max(min(one, other), 0.0) + min(max(one, other), 0.0)


@kernel
def _reconstruct(reaches: Records, values: Floats, left: Floats, right: Floats) -> None:
    inner_left, inner_right = left[1:], right[1:]
    for i in range(len(values) - 2):
        behind, ahead = values[i + 1] - values[i], values[i + 2] - values[i + 1]
        half = _gentler(_gentler(behind, ahead), 0.25 * (behind + ahead))
        inner_left[i], inner_right[i] = values[i + 1] - half, values[i + 1] + half
    for reach in reaches:
        for end, inward in ((reach.first, 1), (reach.stop - 1, -1)):
            slope = values[end + inward] - values[end]
            for count in range(1, min(_END_CELLS, reach.stop - reach.first - 1)):
                slope = _gentler(slope, values[end + (count + 1) * inward] - values[end + count * inward])
            left[end], right[end] = values[end] - 0.5 * inward * slope, values[end] + 0.5 * inward * slope


@inlined
def cross_faces(grid: Grid, cells: Cells, left: Side, right: Side) -> None:
    """The fluxes between cells. Those at a canal's ends mean nothing until its nodes have set them."""
    _reconstruct(grid.reaches, cells.level, left.level, right.level)
    _reconstruct(grid.reaches, cells.flow, left.flow, right.flow)
    wet_all(grid.left, left.level, left.area, left.width, left.moment)
    wet_all(grid.right, right.level, right.area, right.width, right.moment)
    for i in range(len(cells.area) - 1):
        area, next_area, flow, next_flow = right.area[i], left.area[i + 1], right.flow[i], left.flow[i + 1]
        velocity, next_velocity = flow / area, next_flow / next_area
        celerity = math.sqrt(GRAVITY * area / right.width[i])
        next_celerity = math.sqrt(GRAVITY * next_area / left.width[i + 1])
        back = min(velocity - celerity, next_velocity - next_celerity, 0.0)
        forth = max(velocity + celerity, next_velocity + next_celerity, 0.0)
        force = flow * velocity + GRAVITY * right.moment[i]
        next_force = next_flow * next_velocity + GRAVITY * left.moment[i + 1]
        share = back / (back - forth)
        right.mass[i] = flow + share * (next_flow - flow - forth * (next_area - area))
        right.momentum[i] = force + share * (next_force - force - forth * (next_flow - flow))
    for i in range(len(cells.area) - 1):
        left.mass[i + 1], left.momentum[i + 1] = right.mass[i], right.momentum[i]


@inlined
def advance_cells(grid: Grid, cells: Cells, left: Side, right: Side, step: float) -> None:
    """One step of Euler's method."""
    wet_all(grid.left, cells.level, left.area, left.width, left.moment)
    wet_all(grid.right, cells.level, right.area, right.width, right.moment)
    for i in range(len(cells.area)):
        walls = GRAVITY * (right.moment[i] - left.moment[i])
        force = (left.momentum[i] - right.momentum[i] + walls) * cells.per_metre[i]
        cells.flow[i] += step * (force - cells.flow[i] * (cells.drag[i] + cells.spill[i] / cells.area[i]))
    for i in range(len(cells.area)):
        cells.area[i] += step * ((left.mass[i] - right.mass[i]) * cells.per_metre[i] - cells.spill[i])
