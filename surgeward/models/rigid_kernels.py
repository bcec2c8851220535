"""Compiled time stepping for the rigid-column network; docs/model.md derives the equations.

Every array has the ensemble's members along its last axis, and every inner loop runs over them,
so the compiler turns each loop into vector instructions whatever the shape of the network.
"""

import math
from typing import NamedTuple

from surgeward.models.jit import Floats, Ints, inlined, kernel, solve_in_place
from surgeward.models.network import Governor

TAILWATER = -1
"""In place of a node: the turbine discharges to its fixed tailwater level."""
_SET_FLOW, _SET_POWER = int(Governor.FLOW), int(Governor.POWER)
_TwoTerms = tuple[float, int, float, int]
_INSTANT = 1e-6  # s: a step in the load is given this long, so that the column's inertia stays finite


class Layout(NamedTuple):
    """The network as arrays. The first fields say where each kind of row starts in a state."""

    tank_row: int
    junction_row: int
    pipe_row: int
    turbine_row: int
    friction_row: int
    area_row: int
    unbalanced_row: int  # past the state proper: each pipe's head less its loss, junction heads left out
    inertia_row: Ints  # [pipe]: pipes that meet at junctions share one factor
    pipe_source: Ints
    pipe_sink: Ints
    inertance: Floats
    resistance: Floats
    mobility: Floats  # [pipe, pipe]: acceleration per metre of unbalanced head
    share: Floats  # [pipe, turbine]: the part of a turbine's flow that junctions force through a pipe
    head_gain: Floats  # [junction, pipe]: head per metre of unbalanced head
    first_term: Ints  # [integrated row + 1]: each slope is a weighted sum of two or more rows
    term_row: Ints
    term_weight: Floats
    turbine_source: Ints
    turbine_sink: Ints
    tailwater: Floats
    rated_flow: Floats
    rated_head: Floats
    governor: Ints
    any_governed: bool  # some turbine's flow depends on its head
    first_slice: Ints  # [tank + 1]: each tank is a stack of slices with linearly varying area
    slice_level: Floats
    slice_volume: Floats
    slice_area: Floats
    slice_flare: Floats


class Work(NamedTuple):
    """Work arrays. The integrated rows are the pipes' free flows, then the tanks' volumes."""

    start: Floats
    stage: Floats
    total: Floats  # the Runge-Kutta sum of slopes
    gain: Floats  # 1 / inertia factor, or 1 / area factor
    load: Floats  # [turbine]
    start_flow: Floats  # [turbine]
    jacobian: Floats  # [turbine, turbine], for one member at a time
    residual: Floats


@kernel
def advance(
    net: Layout,
    work: Work,
    state: Floats,
    times: Floats,
    loads: Floats,
    longest_step: float,
    trace: Floats,
    lowest: Floats,
    highest: Floats,
) -> None:
    """Carry `state` through `times` by classical Runge-Kutta, with loads linear between them.

    `trace` takes the heads and flows at each time, unless it is empty.
    `lowest` and `highest` take each node's extreme head over all steps.
    """
    members = state.shape[1]
    _begin(net, work, state)
    for index in range(len(times)):
        before = max(index - 1, 0)
        span = times[index] - times[before]
        steps = max(1, math.ceil(span / longest_step - 1e-9))
        step = span / steps
        for count in range(steps):
            for turbine in range(len(net.governor)):
                for m in range(members):
                    work.start_flow[turbine, m] = state[net.turbine_row + turbine, m]
            for stage in range(4):  # the state at the end of one step gives the first slope of the next
                _next_stage(net, work, state, stage, step)
                elapsed = 0.5 if stage < 2 else 1.0
                if stage % 2 == 0:  # the other two stages repeat these times
                    _set_loads(net, work, state, loads[before], loads[index], (count + elapsed) / steps)
                _evaluate(net, work, state, max(elapsed * step, _INSTANT))
            _junction_heads(net, work, state, step)
            for node in range(net.tank_row, net.pipe_row):
                for m in range(members):
                    lowest[node, m] = min(lowest[node, m], state[node, m])
                    highest[node, m] = max(highest[node, m], state[node, m])
        if len(trace):
            for row in range(net.friction_row):
                for m in range(members):
                    trace[index, row, m] = state[row, m]


@kernel
def _begin(net: Layout, work: Work, state: Floats) -> None:
    """Turn flows and levels into free flows and volumes, dropping any flow that breaks continuity."""
    pipes, members = len(net.inertance), state.shape[1]
    for pipe in range(pipes):
        for m in range(members):
            work.gain[pipe, m] = 1.0 / state[net.inertia_row[pipe], m]
            work.start[pipe, m] = 0.0
        for other in range(pipes):
            weight = net.mobility[pipe, other] * net.inertance[other]
            _add_scaled(work.start, pipe, weight, state, net.pipe_row + other)
    for tank in range(net.junction_row - net.tank_row):
        for m in range(members):
            work.gain[pipes + tank, m] = 1.0 / state[net.area_row + tank, m]
            work.start[pipes + tank, m] = volume_at(net, tank, state[net.tank_row + tank, m])


@inlined
def _next_stage(net: Layout, work: Work, state: Floats, stage: int, step: float) -> None:
    """Take the slopes from `state` into the Runge-Kutta sum, and set the point for the next ones."""
    rows, members = work.start.shape
    reach = step if stage == 2 else 0.5 * step
    for row in range(rows):
        terms = _slope_terms(net, state, row)
        if stage == 0:
            for m in range(members):
                slope = work.gain[row, m] * _sum(terms, state, m)
                work.total[row, m] = slope
                work.stage[row, m] = work.start[row, m] + reach * slope
        elif stage < 3:
            for m in range(members):
                slope = work.gain[row, m] * _sum(terms, state, m)
                work.total[row, m] += 2.0 * slope
                work.stage[row, m] = work.start[row, m] + reach * slope
        else:
            for m in range(members):
                slope = work.gain[row, m] * _sum(terms, state, m)
                work.start[row, m] += step / 6.0 * (work.total[row, m] + slope)
                work.stage[row, m] = work.start[row, m]


@inlined
def _slope_terms(net: Layout, state: Floats, row: int) -> _TwoTerms:
    """A slope as two weighted rows of the state. Most have no more; the rest are summed in a spare row."""
    first, end = net.first_term[row], net.first_term[row + 1]
    if end - first == 2:
        return (
            net.term_weight[first],
            net.term_row[first],
            net.term_weight[first + 1],
            net.term_row[first + 1],
        )
    spare = len(state) - 1
    for m in range(state.shape[1]):
        state[spare, m] = 0.0
    for term in range(first + 1, end):
        _add_scaled(state, spare, net.term_weight[term], state, net.term_row[term])
    return net.term_weight[first], net.term_row[first], 1.0, spare


@inlined
def _sum(terms: _TwoTerms, state: Floats, m: int) -> float:
    weight, row, other_weight, other_row = terms
    return float(weight * state[row, m] + other_weight * state[other_row, m])


@inlined
def _set_loads(net: Layout, work: Work, state: Floats, first: Floats, last: Floats, part: float) -> None:
    for turbine in range(len(net.governor)):
        if net.governor[turbine] == _SET_FLOW:
            row, rated_flow = net.turbine_row + turbine, net.rated_flow[turbine]
            for m in range(state.shape[1]):
                work.load[turbine, m] = first[turbine, m] + part * (last[turbine, m] - first[turbine, m])
                state[row, m] = work.load[turbine, m] * rated_flow
        else:
            for m in range(state.shape[1]):
                work.load[turbine, m] = first[turbine, m] + part * (last[turbine, m] - first[turbine, m])


@inlined
def _evaluate(net: Layout, work: Work, state: Floats, elapsed: float) -> None:
    """Levels, flows and unbalanced heads at `work.stage`, `elapsed` seconds into the step."""
    members = state.shape[1]
    _tank_levels(net, work, state)
    for junction in range(net.junction_row, net.pipe_row):
        for m in range(members):
            state[junction, m] = 0.0
    if net.any_governed:
        for m in range(members):
            _governed_flows(net, work, state, m, elapsed)

    for pipe in range(len(net.inertance)):
        row, source, sink = net.pipe_row + pipe, net.pipe_source[pipe], net.pipe_sink[pipe]
        friction, unbalanced = net.friction_row + pipe, net.unbalanced_row + pipe
        resistance = net.resistance[pipe]
        for m in range(members):
            state[row, m] = work.stage[pipe, m]
        for turbine in range(len(net.governor)):
            _add_scaled(state, row, net.share[pipe, turbine], state, net.turbine_row + turbine)
        for m in range(members):
            loss = resistance * state[friction, m] * state[row, m] * abs(state[row, m])
            state[unbalanced, m] = state[source, m] - state[sink, m] - loss


@inlined
def _add_scaled(target: Floats, target_row: int, weight: float, source: Floats, source_row: int) -> None:
    if weight != 0.0:
        for m in range(target.shape[1]):
            target[target_row, m] += weight * source[source_row, m]


@kernel
def volume_at(net: Layout, tank: int, level: float) -> float:
    """The volume above the tank's first tabulated level."""
    part = net.first_slice[tank]
    while part + 1 < net.first_slice[tank + 1] and level >= net.slice_level[part + 1]:
        part += 1
    rise = level - net.slice_level[part]
    return float(net.slice_volume[part] + rise * (net.slice_area[part] + 0.5 * net.slice_flare[part] * rise))


@inlined
def _tank_levels(net: Layout, work: Work, state: Floats) -> None:
    pipes, members = len(net.inertance), state.shape[1]
    for tank in range(net.junction_row - net.tank_row):
        row, first, end = net.tank_row + tank, net.first_slice[tank], net.first_slice[tank + 1]
        if end - first == 1:
            base, rise_per_volume = net.slice_level[first], 1.0 / net.slice_area[first]
            for m in range(members):
                state[row, m] = base + work.stage[pipes + tank, m] * rise_per_volume
            continue
        for m in range(members):
            volume, part = work.stage[pipes + tank, m], first
            while part + 1 < end and volume >= net.slice_volume[part + 1]:
                part += 1
            above, area = volume - net.slice_volume[part], net.slice_area[part]
            surface = math.sqrt(area * area + 2.0 * net.slice_flare[part] * above)
            state[row, m] = net.slice_level[part] + 2.0 * above / (area + surface)


@inlined
def _junction_heads(net: Layout, work: Work, state: Floats, step: float) -> None:
    """Add the head that changes the turbines' flows to the head that the rest of the network leaves."""
    members = state.shape[1]
    per_second = 1.0 / step if step > 0.0 else 0.0
    for junction in range(net.pipe_row - net.junction_row):
        row = net.junction_row + junction
        for pipe in range(len(net.inertance)):
            gain = net.head_gain[junction, pipe]
            _add_scaled(state, row, gain, state, net.unbalanced_row + pipe)
            for turbine in range(len(net.governor)):
                weight = gain * net.inertance[pipe] * net.share[pipe, turbine] * per_second
                if weight != 0.0:
                    for m in range(members):
                        change = state[net.turbine_row + turbine, m] - work.start_flow[turbine, m]
                        state[row, m] -= weight * state[net.inertia_row[pipe], m] * change


@inlined
def turbine_law(
    net: Layout, turbine: int, load: float, flow: float, net_head: float, settled_head: float
) -> tuple[float, float, float, float]:
    """How far a turbine is from its law, and the derivatives by flow, net head and settled head.

    The settled head leaves out the penstock's inertia. An ideal power governor acts on it, because
    one that chased the true head would have no stable solution.
    """
    rated_flow, rated_head = net.rated_flow[turbine], net.rated_head[turbine]
    if net.governor[turbine] == _SET_FLOW or load <= 0.0:
        return flow - load * rated_flow, 1.0, 0.0, 0.0
    opening = load
    if net.governor[turbine] == _SET_POWER:
        if settled_head > 0.0 and load**2 <= (settled_head / rated_head) ** 3:
            wanted = load * rated_flow * rated_head / settled_head
            return flow - wanted, 1.0, 0.0, wanted / settled_head
        opening = 1.0
    capacity = (opening * rated_flow) ** 2 / rated_head
    return (
        flow * abs(flow) - capacity * net_head,
        2.0 * abs(flow) + 1e-3 * opening * rated_flow,
        -capacity,
        0.0,
    )


@inlined
def _governed_flows(net: Layout, work: Work, state: Floats, m: int, elapsed: float) -> None:
    """Solve one member's turbine flows by Newton's method.

    A closing gate on a penstock is stiff, so the flow's rate of change is a backward difference.
    """
    turbines = len(net.governor)
    for _ in range(60):
        for turbine in range(turbines):
            sink = net.turbine_sink[turbine]
            settled_head = state[net.turbine_source[turbine], m]
            settled_head -= net.tailwater[turbine] if sink == TAILWATER else state[sink, m]
            inertia_head = 0.0
            for pipe in range(len(net.inertance)):
                flow, change = _pipe_flow(net, work, state, pipe, m)
                loss = net.resistance[pipe] * state[net.friction_row + pipe, m] * flow * abs(flow)
                drop = state[net.pipe_source[pipe], m] - state[net.pipe_sink[pipe], m]
                settled_head += net.share[pipe, turbine] * (drop - loss)
                inertance = net.inertance[pipe] * state[net.inertia_row[pipe], m]
                inertia_head += net.share[pipe, turbine] * inertance * change / elapsed
            flow = state[net.turbine_row + turbine, m]
            work.residual[turbine], by_flow, by_net_head, by_settled_head = turbine_law(
                net, turbine, work.load[turbine, m], flow, settled_head - inertia_head, settled_head
            )
            for other in range(turbines):
                work.jacobian[turbine, other] = by_flow if other == turbine else 0.0
            for pipe in range(len(net.inertance)):
                flow, _ = _pipe_flow(net, work, state, pipe, m)
                loss_slope = 2.0 * net.resistance[pipe] * state[net.friction_row + pipe, m] * abs(flow)
                inertia_slope = net.inertance[pipe] * state[net.inertia_row[pipe], m] / elapsed
                slope = (by_net_head + by_settled_head) * loss_slope + by_net_head * inertia_slope
                for other in range(turbines):
                    work.jacobian[turbine, other] -= net.share[pipe, turbine] * slope * net.share[pipe, other]
        solve_in_place(work.jacobian, work.residual)
        largest = 0.0
        for turbine in range(turbines):
            state[net.turbine_row + turbine, m] -= work.residual[turbine]
            largest = max(largest, abs(work.residual[turbine]) / net.rated_flow[turbine])
        if largest < 1e-8:
            return


@inlined
def _pipe_flow(net: Layout, work: Work, state: Floats, pipe: int, m: int) -> tuple[float, float]:
    """A pipe's flow, and how much the turbines have changed it since the step began."""
    flow, change = work.stage[pipe, m], 0.0
    for turbine in range(len(net.governor)):
        turbine_flow = state[net.turbine_row + turbine, m]
        flow += net.share[pipe, turbine] * turbine_flow
        change += net.share[pipe, turbine] * (turbine_flow - work.start_flow[turbine, m])
    return flow, change
