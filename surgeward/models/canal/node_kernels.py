"""The nodes: one level in all the arms, and flows that balance.

Each arm answers a change of level with a front, by equations 7 and 9 of Frank and Schüller. Newton's last
step is applied to the flows as well as to the levels, so they balance to rounding however early it stops.
"""

import math

from surgeward.models.canal.cell_kernels import overflow
from surgeward.models.canal.parts import Law
from surgeward.models.canal.records import FIXED, JUNCTION, STORAGE, Grid, Joints, Side, State
from surgeward.models.canal.sections import FOOT, level_at, wet_at
from surgeward.models.constants import GRAVITY
from surgeward.models.jit import Floats, Record, Records, inlined, kernel, solve_in_place

_MOST_ITERATIONS = 40
_TOLERANCE = 5e-4  # of the depth; what is left after the last step is about its square
_LAMINAR = 1e-3  # m: below this fall a flow is linear in it, which keeps its slope finite
_NUDGE = 1e-6  # m
_GATE_CLEARS = 2 / 3  # of the depth above the sill: a gate lifted further is out of the water


@kernel
def link_flow(links: Records, index: int, upper: float, lower: float) -> float:
    link = links[index]
    if link.law == Law.FLOW:
        return float(link.load * link.rated_flow)
    if link.law in (Law.GATE, Law.WEIR):
        high, low = max(upper, lower, link.sill), max(min(upper, lower), link.sill)
        root = (high - low) / math.sqrt(high - low + _LAMINAR * (low > link.sill) + 1e-30)
        if link.law == Law.GATE:
            flow = link.drowned * min(link.load * link.lift, _GATE_CLEARS * (high - link.sill)) * root
        else:
            flow = link.free * overflow(high, low) + link.drowned * (low - link.sill) * root
        return float(flow if upper > lower else -flow)
    fall = max(upper - lower, 0.0)
    per_root = link.rated_flow / math.sqrt(link.rated_head) * (link.load if link.law == Law.OPENING else 1.0)
    flow = per_root * math.sqrt(fall / (1 + link.resistance * per_root**2))
    if link.law == Law.POWER:
        widest, flow = flow, 0.0
        for _ in range(5 if link.resistance else 1):
            net = max(fall - link.resistance * flow**2, 1e-9)
            flow = min(link.load * link.rated_flow * link.rated_head / net, widest)
    return float(flow)


@kernel
def drawdown_of(loss: float, velocity: float, approach: float, passage: bool) -> float:
    """Below its node, of water that enters a canal.

    In a passage it must pay for any gain in speed. For free, that would feed a wave on each round trip.
    """
    return max(loss * velocity**2, passage * (velocity**2 - approach**2)) / (2 * GRAVITY)


@inlined
def heads_at(link: Record, heads: Floats) -> tuple[float, float]:
    return heads[link.source], heads[link.sink] if link.sink >= 0 else link.tailwater


@inlined
def _add_arm(grid: Grid, state: State, joints: Joints, arm: Record) -> None:
    area, width, _, _ = wet_at(grid.right if arm.sign > 0 else grid.left, arm.cell, arm.level)
    rise = arm.level - arm.inner_level
    strip = (area - arm.inner_area) / rise if abs(rise) > _NUDGE else width
    depth = arm.inner_area / strip
    speed = math.sqrt(GRAVITY * max(depth + 1.5 * rise + 0.5 * rise * rise / depth, 0.0))
    flow = arm.inner_flow + (arm.inner_flow / arm.inner_area - speed) * strip * rise
    velocity, celerity = flow / area, math.sqrt(GRAVITY * area / width)
    breadth, entering = state.breadth[arm.reach], max(-velocity, 0.0)
    node = joints.nodes[arm.node]
    drawdown = drawdown_of(arm.loss * state.entrance[arm.reach], entering, node.approach, node.passage)
    arm.flow, arm.slope = breadth * flow, breadth * width * min(velocity - celerity, -0.05 * celerity)
    arm.gain = celerity / (celerity + 2 * GRAVITY * drawdown / max(entering, _NUDGE))
    arm.offset = arm.gain * (state.head[arm.node] - drawdown - arm.level)
    joints.inflow[arm.node] += arm.flow + arm.slope * arm.offset
    joints.matrix[arm.node, arm.node] -= arm.slope * arm.gain


@inlined
def _add_link(state: State, joints: Joints, index: int) -> float:
    link, size = joints.links[index], state.size[index]
    upper, lower = heads_at(link, state.head)
    flow = size * link_flow(joints.links, index, upper, lower)
    link.by_source = link.by_sink = 0.0
    if link.law != Law.FLOW:
        link.by_source = (size * link_flow(joints.links, index, upper + _NUDGE, lower) - flow) / _NUDGE
    joints.inflow[link.source] -= flow
    joints.matrix[link.source, link.source] += link.by_source
    if link.sink >= 0:
        if link.law != Law.FLOW:
            link.by_sink = (size * link_flow(joints.links, index, upper, lower + _NUDGE) - flow) / _NUDGE
        joints.inflow[link.sink] += flow
        joints.matrix[link.source, link.sink] += link.by_sink
        joints.matrix[link.sink, link.source] -= link.by_source
        joints.matrix[link.sink, link.sink] -= link.by_sink
    return float(flow)


@inlined
def _solve(grid: Grid, state: State, joints: Joints, step: float, first: bool) -> None:
    """Turns each node's excess of inflow into the change of its level.

    A basin too small for the step is met at the level that it will have a little later, which is stable.
    """
    matrix, change = joints.matrix, joints.inflow
    for index, node in enumerate(joints.nodes):
        if node.kind == FIXED:
            for other in range(len(change)):
                matrix[index, other] = 0.0
            matrix[index, index], change[index] = 1.0, 0.0
        elif node.kind == STORAGE:
            if first:
                node.lead = max(step - node.surface / max(matrix[index, index], 1e-9), 1e-9)
            matrix[index, index] += node.surface / node.lead
            change[index] -= node.surface / node.lead * (state.head[index] - node.level)
    if grid.coupled:
        solve_in_place(matrix, change)
    else:
        for index in range(len(change)):
            change[index] /= matrix[index, index]


@inlined
def _begin(grid: Grid, state: State, joints: Joints, left: Side, right: Side) -> None:
    for node in joints.nodes:
        node.approach = 0.0
    for arm in joints.arms:
        i, node = arm.cell, joints.nodes[arm.node]
        if arm.sign > 0:
            arm.inner_level, arm.inner_area, arm.inner_flow = right.level[i], right.area[i], right.flow[i]
        else:
            arm.inner_level, arm.inner_area, arm.inner_flow = left.level[i], left.area[i], -left.flow[i]
        arm.level, node.approach = arm.inner_level, max(node.approach, arm.inner_flow / arm.inner_area)
        if node.kind == JUNCTION:
            state.head[arm.node] = arm.level
    for index, node in enumerate(joints.nodes):
        if node.kind == STORAGE:
            node.level = state.head[index] = level_at(grid.basins, index, node.volume)
            node.surface = wet_at(grid.basins, index, node.level)[1]


@inlined
def balance_nodes(
    grid: Grid, state: State, joints: Joints, left: Side, right: Side, flows: Floats, step: float
) -> int:
    """Sets the fluxes at the canals' ends, and each link's flow. Returns an arm that chokes, or else -1."""
    _begin(grid, state, joints, left, right)
    change, worst = joints.inflow, 0
    for iteration in range(_MOST_ITERATIONS):
        for row in range(len(change)):
            change[row] = 0.0
            for column in range(len(change)):
                joints.matrix[row, column] = 0.0
        for arm in joints.arms:
            _add_arm(grid, state, joints, arm)
        for index in range(len(flows)):
            flows[index] = _add_link(state, joints, index)
        _solve(grid, state, joints, step, iteration == 0)

        largest = 0.0
        for index, arm in enumerate(joints.arms):
            arm.offset += arm.gain * change[arm.node]
            share = abs(arm.offset) / (
                arm.level - (grid.right if arm.sign > 0 else grid.left)[0, FOOT, arm.cell]
            )
            if not 0 <= share <= largest:
                largest, worst = abs(share), index
        damping = min(1.0, 0.4 / largest)
        for arm in joints.arms:
            arm.level += damping * arm.offset
        for index in range(len(change)):
            state.head[index] += damping * change[index]
        if largest < _TOLERANCE:
            return _finish(grid, state, joints, left, right, flows)
    return worst


@inlined
def _finish(grid: Grid, state: State, joints: Joints, left: Side, right: Side, flows: Floats) -> int:
    inflow, choked = joints.inflow, -1
    for index, link in enumerate(joints.links):
        flows[index] += link.by_source * inflow[link.source] + link.by_sink * inflow[max(link.sink, 0)]
    for index, node in enumerate(joints.nodes):
        inflow[index] = 0.0
        if node.kind == STORAGE:
            state.head[index] = node.level
    for index, link in enumerate(joints.links):
        inflow[link.source] -= flows[index]
        if link.sink >= 0:
            inflow[link.sink] += flows[index]
    for index, arm in enumerate(joints.arms):
        arm.flow += arm.slope * arm.offset
        inflow[arm.node] += arm.flow
        area, width, moment, _ = wet_at(grid.right if arm.sign > 0 else grid.left, arm.cell, arm.level)
        flow = arm.flow / state.breadth[arm.reach]
        mass, momentum = (right.mass, right.momentum) if arm.sign > 0 else (left.mass, left.momentum)
        mass[arm.cell], momentum[arm.cell] = arm.sign * flow, flow * flow / area + GRAVITY * moment
        if not flow * flow * width < GRAVITY * area**3:
            choked = index
    return choked
