"""The flows through machines, throttles and short pipes, given what each node can supply."""

import math

from surgeward.models.elastic.water import Indices, Water
from surgeward.models.jit import Floats, Record, Records, inlined, kernel, solve_in_place
from surgeward.models.machine_kernels import SET_FLOW, SET_OPENING, SET_POWER, SET_SPEED

_SHUT = 1e-9
_BALANCED = 1e-8  # m: the head by which a link may miss its law
_ROUNDING, _SINGULAR = 1e-14, 1e-9
_PAIR_STEPS, _ROUNDS = 6, 60


@inlined
def set_machine(link: Record, load: float) -> None:
    if link.governor in (SET_OPENING, SET_POWER):
        opening = load
        if link.governor == SET_POWER:
            head = max(link.felt_head / link.rated_head, _SHUT)
            opening = min(load / (head * math.sqrt(head)), 1.0)
        link.fixed = opening < _SHUT
        if link.fixed:
            link.flow = 0.0
        else:
            link.forward = link.backward = link.rated_head / (opening * link.rated_flow) ** 2
    elif link.governor == SET_FLOW:
        link.flow = load * link.rated_flow
    elif link.governor == SET_SPEED:
        link.offset = link.tailwater - link.shutoff_head * load * load
    else:
        link.offset = link.tailwater + load * link.rated_head


@inlined
def solve_links(water: Water) -> None:
    """Set every link's flow, and add it to what is drawn from its nodes, which must start at nothing.

    A reservoir has no impedance, so what is drawn from it need not be cleared.
    """
    nodes, links, grouped = water.nodes, water.links, water.grouped_links
    for group in range(len(water.first_in_group) - 1):
        first, end = water.first_in_group[group], water.first_in_group[group + 1]
        link = links[grouped[first]]
        if end == first + 1:
            if not link.fixed:
                link.flow = _flow_alone(link, _free_drive(nodes, link), _coupling(nodes, link, link))
            _draw(nodes, link, link.flow)
        elif end != first + 2 or not _solve_pair(nodes, link, links[grouped[first + 1]]):
            _solve_together(nodes, links, grouped[first:end], water.jacobian, water.residual)


@inlined
def _free_drive(nodes: Records, link: Record) -> float:
    """The head that would drive a link if none had any flow."""
    return float(nodes[link.source].free_head - nodes[link.sink].free_head - link.offset)


@inlined
def _drive(nodes: Records, link: Record) -> float:
    source, sink = nodes[link.source], nodes[link.sink]
    return float(_free_drive(nodes, link) - source.impedance * source.drawn + sink.impedance * sink.drawn)


@inlined
def _coupling(nodes: Records, link: Record, other: Record) -> float:
    """The drive that a link loses for each m³/s through another, or through itself."""
    at_source = int(other.source == link.source) - int(other.sink == link.source)
    at_sink = int(other.sink == link.sink) - int(other.source == link.sink)
    return float(nodes[link.source].impedance * at_source + nodes[link.sink].impedance * at_sink)


@inlined
def _loss(link: Record, flow: float) -> float:
    return float(link.forward if flow > 0.0 else link.backward)


@inlined
def _flow_alone(link: Record, drive: float, impedance: float) -> float:
    """The root of a quadratic, in the form that holds as the link opens wide or shuts."""
    if drive == 0.0 or (link.one_way and drive < 0.0):
        return 0.0
    half = 0.5 * (link.slope + impedance)
    return float(drive / (half + math.sqrt(half * half + _loss(link, drive) * abs(drive))))


@inlined
def _draw(nodes: Records, link: Record, flow: float) -> None:
    nodes[link.source].drawn += flow
    nodes[link.sink].drawn -= flow


@inlined
def _is_held(link: Record) -> bool:
    return bool(link.fixed or (link.one_way and link.flow == 0.0))


@inlined
def _solve_pair(nodes: Records, one: Record, two: Record) -> bool:
    """The usual group, such as vanes and bypass, without a matrix. Returns False if that is not enough."""
    if two.fixed or not _is_held(one):
        one, two = two, one
    drive_one, drive_two, shared = (
        _free_drive(nodes, one),
        _free_drive(nodes, two),
        _coupling(nodes, one, two),
    )
    own_one, own_two = _coupling(nodes, one, one), _coupling(nodes, two, two)
    q1, q2, solved = one.flow, two.flow, False
    if _is_held(one):
        if not two.fixed:
            q2 = _flow_alone(two, drive_two - shared * q1, own_two)
        solved = one.fixed or drive_one <= shared * q2
    else:
        for _ in range(_PAIR_STEPS):
            loss_one, loss_two = _loss(one, q1) * abs(q1), _loss(two, q2) * abs(q2)
            slope_one, slope_two = own_one + one.slope + loss_one, own_two + two.slope + loss_two
            miss_one = slope_one * q1 + shared * q2 - drive_one
            miss_two = slope_two * q2 + shared * q1 - drive_two
            slope_one, slope_two = slope_one + loss_one, slope_two + loss_two
            determinant = slope_one * slope_two - shared * shared
            if not determinant > _SINGULAR * shared * shared:  # two valves side by side, at rest
                break
            scale = 1.0 / determinant
            change_one = (shared * miss_two - slope_two * miss_one) * scale
            change_two = (shared * miss_one - slope_one * miss_two) * scale
            q1, q2 = q1 + change_one, q2 + change_two
            # Newton's step misses only the curvature of the two laws.
            left = (one.forward + one.backward) * change_one**2 + (two.forward + two.backward) * change_two**2
            if left < _BALANCED:
                solved = not ((one.one_way and q1 < 0.0) or (two.one_way and q2 < 0.0))
                break
    if solved:
        one.flow, two.flow = q1, q2
        _draw(nodes, one, q1)
        _draw(nodes, two, q2)
    return solved


@kernel
def _solve_together(
    nodes: Records, links: Records, group: Indices, jacobian: Floats, residual: Floats
) -> None:
    """Solve each link against the others' last flows, then all at once by Newton's method, and repeat.

    Only the first opens a check valve, and it waits for a whole step of the second: so they cannot cycle.
    """
    for _ in range(_ROUNDS):
        for index in group:  # afresh, since a wild step would leave its rounding in the sums
            nodes[links[index].source].drawn = nodes[links[index].sink].drawn = 0.0
        for index in group:
            _draw(nodes, links[index], links[index].flow)
        if not _solve_in_turn(nodes, links, group):
            return
        for _ in group:
            _linearise(nodes, links, group, jacobian, residual)
            solve_in_place(jacobian, residual[: len(group)])
            if _move(nodes, links, group, residual) == 1.0:
                break


@inlined
def _solve_in_turn(nodes: Records, links: Records, group: Indices) -> bool:
    """Returns whether any link was off its law."""
    was_off = False
    for index in group:
        link = links[index]
        drive, before = _drive(nodes, link), link.flow
        if link.fixed or (_is_held(link) and drive <= 0.0):
            continue
        impedance = _coupling(nodes, link, link)
        miss = (link.slope + _loss(link, before) * abs(before)) * before - drive
        was_off |= abs(miss) > _BALANCED + _ROUNDING * impedance * abs(before)
        link.flow = _flow_alone(link, drive + impedance * before, impedance)
        _draw(nodes, link, link.flow - before)
    return was_off


@inlined
def _linearise(nodes: Records, links: Records, group: Indices, jacobian: Floats, residual: Floats) -> None:
    for row in range(len(group)):
        link = links[group[row]]
        held, loss_per_flow = _is_held(link), _loss(link, link.flow) * abs(link.flow)
        for column in range(len(group)):
            other = links[group[column]]
            jacobian[row, column] = 0.0 if held or _is_held(other) else _coupling(nodes, link, other)
        own = jacobian[row, row] + link.slope + 2.0 * loss_per_flow
        jacobian[row, row] = own + 1e-12 * (own + 1.0)  # two valves side by side, at rest, would be singular
        residual[row] = 0.0 if held else (link.slope + loss_per_flow) * link.flow - _drive(nodes, link)


@inlined
def _move(nodes: Records, links: Records, group: Indices, excess: Floats) -> float:
    """Take Newton's step as far as the first check valve that it shuts, and return that part of it."""
    part, shutting = 1.0, -1
    for row in range(len(group)):
        link = links[group[row]]
        if link.one_way and part * excess[row] > link.flow:
            part, shutting = link.flow / excess[row], row
    for row in range(len(group)):
        link = links[group[row]]
        flow = link.flow - part * excess[row]
        if row == shutting or (link.one_way and flow < 0.0):
            flow = 0.0
        _draw(nodes, link, flow - link.flow)
        link.flow = flow
    return part
