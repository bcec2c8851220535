"""Compiled time stepping for the rigid-column network; docs/model.md derives the equations.

Every array has the ensemble's members along its last axis, and every inner loop runs over them,
so the compiler turns each loop into vector instructions whatever the shape of the network.
"""

import math

from surgeward.models.jit import Floats, inlined, kernel
from surgeward.models.layout import (
    NOWHERE,
    Layout,
    air_constant,
    air_head,
    conductance,
    surface_at,
    volume_at,
)
from surgeward.models.machine_kernels import SET_FLOW, Work, governed_flows, set_foot_head

_TwoTerms = tuple[float, int, float, int]
_INSTANT = 1e-6  # s: a step in the load is given this long, so that the column's inertia stays finite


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
            for machine in range(len(net.governor)):
                for m in range(members):
                    work.start_flow[machine, m] = state[net.machine_row + machine, m]
            for stage in range(4):  # the state at the end of one step gives the first slope of the next
                _next_stage(net, work, state, stage, step)
                elapsed = 0.5 if stage < 2 else 1.0
                if stage % 2 == 0:  # the other two stages repeat these times
                    _set_loads(net, work, state, loads[before], loads[index], (count + elapsed) / steps)
                _surfaces(net, work, state, longest_step)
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
    for tank in range(net.foot_row - net.tank_row):
        for m in range(members):
            work.gain[pipes + tank, m] = 1.0 / state[net.area_row + tank, m]
            work.start[pipes + tank, m] = volume_at(net, tank, state[net.tank_row + tank, m])
    for foot in range(len(net.feet)):
        vessel = net.feet[foot]
        for m in range(members if vessel.air_row != NOWHERE else 0):
            air = vessel.full_volume - work.start[pipes + vessel.level_row - net.tank_row, m]
            work.cushion[foot, m] = air_constant(state[vessel.air_row, m], air, vessel.exponent)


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
    for machine in range(len(net.governor)):
        if net.governor[machine] == SET_FLOW:
            row, rated_flow = net.machine_row + machine, net.rated_flow[machine]
            for m in range(state.shape[1]):
                work.load[machine, m] = first[machine, m] + part * (last[machine, m] - first[machine, m])
                state[row, m] = work.load[machine, m] * rated_flow
        else:
            for m in range(state.shape[1]):
                work.load[machine, m] = first[machine, m] + part * (last[machine, m] - first[machine, m])


@inlined
def _evaluate(net: Layout, work: Work, state: Floats, elapsed: float) -> None:
    """Flows and unbalanced heads at `work.stage`, `elapsed` seconds into the step."""
    members = state.shape[1]
    for junction in range(net.junction_row, net.pipe_row):
        for m in range(members):
            state[junction, m] = 0.0
    if net.any_governed:
        for m in range(members):
            governed_flows(net, work, state, m, elapsed)
    for foot in range(len(net.feet)):
        for m in range(members):
            set_foot_head(net, work, state, foot, m)

    for pipe in range(len(net.inertance)):
        row, source, sink = net.pipe_row + pipe, net.pipe_source[pipe], net.pipe_sink[pipe]
        friction, unbalanced = net.friction_row + pipe, net.unbalanced_row + pipe
        resistance, linear = net.resistance[pipe], net.linear_resistance[pipe]
        for m in range(members):
            state[row, m] = work.stage[pipe, m]
        for machine in range(len(net.governor)):
            _add_scaled(state, row, net.share[pipe, machine], state, net.machine_row + machine)
        for m in range(members):
            loss = state[friction, m] * state[row, m] * (resistance * abs(state[row, m]) + linear)
            state[unbalanced, m] = state[source, m] - state[sink, m] - loss


@inlined
def _add_scaled(target: Floats, target_row: int, weight: float, source: Floats, source_row: int) -> None:
    if weight != 0.0:
        for m in range(target.shape[1]):
            target[target_row, m] += weight * source[source_row, m]


@inlined
def _surfaces(net: Layout, work: Work, state: Floats, step: float) -> None:
    """What follows from the volumes at `work.stage`: levels, air pressures, spills and port flows."""
    pipes, members = len(net.inertance), state.shape[1]
    for tank in range(net.foot_row - net.tank_row):
        row, first, end = net.tank_row + tank, net.first_slice[tank], net.first_slice[tank + 1]
        if end - first == 1:
            base, rise_per_volume = net.slice_level[first], 1.0 / net.slice_area[first]
            for m in range(members):
                state[row, m] = base + work.stage[pipes + tank, m] * rise_per_volume
            continue
        for m in range(members):
            state[row, m], _ = surface_at(net, tank, work.stage[pipes + tank, m])
    for foot in range(len(net.feet)):
        vessel = net.feet[foot]
        for m in range(members if vessel.air_row != NOWHERE else 0):
            air = vessel.full_volume - work.stage[pipes + vessel.level_row - net.tank_row, m]
            state[vessel.air_row, m] = air_head(work.cushion[foot, m], air, vessel.exponent)
    for index in range(len(net.exchanges)):
        exchange = net.exchanges[index]
        for m in range(members):
            beyond = exchange.sill if exchange.sink == NOWHERE else state[exchange.sink, m]
            flow_per_fall, fall = conductance(exchange, state[exchange.source, m], beyond, step)
            state[net.exchange_row + index, m] = flow_per_fall * fall


@inlined
def _junction_heads(net: Layout, work: Work, state: Floats, step: float) -> None:
    """Add the head that changes the machines' flows to the head that the rest of the network leaves."""
    members = state.shape[1]
    per_second = 1.0 / step if step > 0.0 else 0.0
    for junction in range(net.pipe_row - net.junction_row):
        row = net.junction_row + junction
        for pipe in range(len(net.inertance)):
            gain = net.head_gain[junction, pipe]
            _add_scaled(state, row, gain, state, net.unbalanced_row + pipe)
            for machine in range(len(net.governor)):
                weight = gain * net.inertance[pipe] * net.share[pipe, machine] * per_second
                if weight != 0.0:
                    for m in range(members):
                        change = state[net.machine_row + machine, m] - work.start_flow[machine, m]
                        state[row, m] -= weight * state[net.inertia_row[pipe], m] * change
