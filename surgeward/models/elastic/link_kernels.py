"""The flows through machines, throttles and short pipes, given what each node can supply."""

import math

from surgeward.models.constants import ATMOSPHERE_HEAD
from surgeward.models.elastic.water import Water
from surgeward.models.jit import Floats, Record, inlined, kernel, solve_in_place
from surgeward.models.layout import NOWHERE, Layout, air_head
from surgeward.models.machine_kernels import SET_FLOW, SET_OPENING, SET_POWER, SET_SPEED

_SHUT = 1e-9


@inlined
def set_machine(net: Layout, link: Record, machine: int, load: float) -> None:
    governor, rated_flow, rated_head = net.governor[machine], net.rated_flow[machine], net.rated_head[machine]
    link.offset = net.tailwater[machine]
    if governor == SET_FLOW:
        link.fixed, link.flow = True, load * rated_flow
    elif governor in (SET_OPENING, SET_POWER):
        opening = load
        if governor == SET_POWER:
            head = max(link.felt_head / rated_head, _SHUT)
            opening = min(load / (head * math.sqrt(head)), 1.0)
        link.fixed = opening < _SHUT
        link.forward = link.backward = rated_head / (opening * rated_flow) ** 2
        if link.fixed:
            link.flow = 0.0
    elif governor == SET_SPEED:
        link.offset -= net.shutoff_head[machine] * load * load
    else:
        link.offset += load * rated_head


@inlined
def set_foot(net: Layout, water: Water, link: Record, foot: Record, step: float) -> None:
    """An air cushion is a spring, taken as linear within the step."""
    if foot.air_row != NOWHERE:
        tank = water.tanks[foot.level_row - net.tank_row]
        ahead = 0.5 * step / tank.area_factor
        air = foot.full_volume - tank.volume - ahead * (tank.inflow + link.flow)
        head = air_head(tank.cushion, air, tank.exponent)
        link.slope = ahead * tank.exponent * (head + ATMOSPHERE_HEAD) / max(air, 1e-12)
        link.offset = head - link.slope * link.flow


@inlined
def solve_links(water: Water) -> None:
    """Set every link's flow, and from those every node's head."""
    for node in water.nodes:
        node.head = node.free_head
    for group in range(len(water.first_in_group) - 1):
        first, end = water.first_in_group[group], water.first_in_group[group + 1]
        if end - first == 1:
            link = water.links[water.grouped_links[first]]
            source, sink = water.nodes[link.source], water.nodes[link.sink]
            if not link.fixed:
                link.flow = _flow_alone(link, source.head - sink.head, source.impedance + sink.impedance)
            _draw(water, link, link.flow)
        else:
            _solve_together(water, first, end)


@inlined
def _flow_alone(link: Record, head: float, impedance: float) -> float:
    """The root of a quadratic, in the form that holds as the link opens wide or shuts."""
    drive, slope = head - link.offset, link.slope + impedance
    if drive == 0.0 or (link.one_way and drive < 0.0):
        return 0.0
    loss = link.forward if drive > 0.0 else link.backward
    return float(2.0 * drive / (slope + math.sqrt(slope * slope + 4.0 * loss * abs(drive))))


@inlined
def _draw(water: Water, link: Record, flow: float) -> None:
    source, sink = water.nodes[link.source], water.nodes[link.sink]
    source.head -= source.impedance * flow
    sink.head += sink.impedance * flow


@inlined
def _solve_together(water: Water, first: int, end: int) -> None:
    """Solve each link against the others' last flows, and then all at once by Newton's method."""
    for index in range(first, end):
        link = water.links[water.grouped_links[index]]
        link.blocked = False
        _draw(water, link, link.flow)
    free = 0
    for index in range(first, end):
        link = water.links[water.grouped_links[index]]
        if not link.fixed:
            source, sink = water.nodes[link.source], water.nodes[link.sink]
            impedance, before = source.impedance + sink.impedance, link.flow
            link.flow = _flow_alone(link, source.head - sink.head + impedance * before, impedance)
            _draw(water, link, link.flow - before)
            free += 1
    for _ in range(50 if free > 1 else 0):
        if _newton_step(water, first, end - first) < 1e-7:
            break


@inlined
def _newton_step(water: Water, first: int, size: int) -> float:
    """Returns the largest change of head that it made."""
    for row in range(size):
        link = water.links[water.grouped_links[first + row]]
        source, sink = water.nodes[link.source], water.nodes[link.sink]
        loss_per_flow = (link.forward if link.flow > 0.0 else link.backward) * abs(link.flow)
        excess = link.offset + (link.slope + loss_per_flow) * link.flow - (source.head - sink.head)
        held = link.fixed or link.blocked or (link.one_way and link.flow <= 0.0 and excess >= 0.0)
        for column in range(size):
            other = water.links[water.grouped_links[first + column]]
            coupling = source.impedance * _leaves(other, link.source) - sink.impedance * _leaves(
                other, link.sink
            )
            water.jacobian[row, column] = 0.0 if held else coupling
        water.residual[row] = 0.0 if held else excess
        water.jacobian[row, row] *= 1.0 + 1e-12  # two valves side by side, at rest, would be singular
        water.jacobian[row, row] += 1.0 if held else link.slope + 2.0 * loss_per_flow
    _solve_corner(water.jacobian, water.residual, size)
    return _move(water, first, size)


@inlined
def _move(water: Water, first: int, size: int) -> float:
    """Take Newton's step as far as the first check valve that it shuts, and keep that shut for the next."""
    part, largest = 1.0, 0.0
    for row in range(size):
        link = water.links[water.grouped_links[first + row]]
        if link.one_way and water.residual[row] > link.flow:
            part = min(part, link.flow / water.residual[row])
    for row in range(size):
        link = water.links[water.grouped_links[first + row]]
        change = -part * water.residual[row]
        shuts = link.one_way and change <= -link.flow * (1.0 - 1e-12) and water.residual[row] > 0.0
        if shuts or link.blocked:
            largest, change = math.inf, -link.flow
        link.blocked = shuts or (link.blocked and part < 1.0)
        link.flow += change
        _draw(water, link, change)
        impedance = water.nodes[link.source].impedance + water.nodes[link.sink].impedance
        largest = max(largest, abs(change) * (link.slope + min(impedance, 1e4)))
    return largest


@inlined
def _leaves(link: Record, node: int) -> float:
    return (1.0 if link.source == node else 0.0) - (1.0 if link.sink == node else 0.0)


@kernel
def _solve_corner(matrix: Floats, vector: Floats, size: int) -> None:
    solve_in_place(matrix, vector[:size])
