"""The flows of machines that depend on their head, within one step of the rigid-column solver."""

import math
from typing import NamedTuple

from surgeward.models.jit import Floats, inlined, solve_in_place
from surgeward.models.layout import NOWHERE, Layout, throttle_slope
from surgeward.models.network import Governor

SET_FLOW, SET_OPENING, SET_POWER, SET_SPEED, SET_HEAD = map(int, Governor)
_LEAST_SLOPE = 0.05
_PATIENCE = 30  # iterations, after which a step that does not shrink is a cycle about a kink


class Work(NamedTuple):
    """Work arrays. The integrated rows are the pipes' free flows, then the tanks' volumes."""

    start: Floats
    stage: Floats
    total: Floats  # the Runge-Kutta sum of slopes
    gain: Floats  # 1 / inertia factor, or 1 / area factor
    cushion: Floats  # [foot]: the constant of its air
    load: Floats  # [machine]
    start_flow: Floats  # [machine]
    jacobian: Floats  # [machine, machine], for one member at a time
    residual: Floats


@inlined
def machine_law(
    net: Layout, machine: int, load: float, flow: float, net_head: float, settled_head: float
) -> tuple[float, float, float, float]:
    """How far a machine is from its law, and the derivatives by flow, net head and settled head.

    The settled head leaves out the penstock's inertia. An ideal power governor acts on it, because
    one that chased the true head would have no stable solution.
    """
    rated_flow, rated_head = net.rated_flow[machine], net.rated_head[machine]
    if net.governor[machine] == SET_SPEED:
        droop = (net.shutoff_head[machine] - rated_head) / rated_flow**2
        spare_head, trickle = net.shutoff_head[machine] * load**2 + net_head, 1e-9 * rated_flow
        if flow < (trickle if spare_head <= 0.0 else -trickle):  # the check valve is shut
            return flow, 1.0, 0.0, 0.0
        chord = abs(flow) + math.sqrt(abs(spare_head) / droop)  # the tangent is flat at no flow
        return droop * flow * abs(flow) - spare_head, droop * (chord + trickle), -1.0, 0.0
    if net.governor[machine] == SET_FLOW or load <= 0.0:
        return flow - load * rated_flow, 1.0, 0.0, 0.0
    opening = load
    if net.governor[machine] == SET_POWER:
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
def governed_flows(net: Layout, work: Work, state: Floats, m: int, elapsed: float) -> None:
    """Solve one member's machine flows by Newton's method.

    A closing gate on a penstock is stiff, so the flow's rate of change is a backward difference.
    """
    machines, reach, last_largest = len(net.governor), 1.0, math.inf
    for iteration in range(2 * _PATIENCE):
        for foot in range(len(net.feet)):
            set_foot_head(net, work, state, foot, m)
        for machine in range(machines):
            sink = net.machine_sink[machine]
            settled_head = state[net.machine_source[machine], m]
            settled_head -= net.tailwater[machine] if sink == NOWHERE else state[sink, m]
            inertia_head = 0.0
            for pipe in range(len(net.inertance)):
                flow, change = _pipe_flow(net, work, state, pipe, m)
                loss = flow * (net.resistance[pipe] * abs(flow) + net.linear_resistance[pipe])
                loss *= state[net.friction_row + pipe, m]
                drop = state[net.pipe_source[pipe], m] - state[net.pipe_sink[pipe], m]
                settled_head += net.share[pipe, machine] * (drop - loss)
                inertance = net.inertance[pipe] * state[net.inertia_row[pipe], m]
                inertia_head += net.share[pipe, machine] * inertance * change / elapsed
            flow = state[net.machine_row + machine, m]
            work.residual[machine], by_flow, by_net_head, by_settled_head = machine_law(
                net, machine, work.load[machine, m], flow, settled_head - inertia_head, settled_head
            )
            for other in range(machines):
                work.jacobian[machine, other] = by_flow if other == machine else 0.0
            for pipe in range(len(net.inertance)):
                flow, _ = _pipe_flow(net, work, state, pipe, m)
                loss_slope = 2.0 * net.resistance[pipe] * abs(flow) + net.linear_resistance[pipe]
                loss_slope *= state[net.friction_row + pipe, m]
                inertia_slope = net.inertance[pipe] * state[net.inertia_row[pipe], m] / elapsed
                slope = (by_net_head + by_settled_head) * loss_slope + by_net_head * inertia_slope
                for other in range(machines):
                    work.jacobian[machine, other] -= net.share[pipe, machine] * slope * net.share[pipe, other]
            for foot in range(len(net.feet)):
                slope = 2.0 * throttle_slope(net.feet[foot], _foot_inflow(net, work, state, foot, m))
                slope *= (by_net_head + by_settled_head) * net.foot_draw[foot, machine]
                for other in range(machines):
                    work.jacobian[machine, other] -= slope * net.foot_draw[foot, other]
            if by_settled_head > 0.0:
                # Past the greatest power that a throttle lets through, more flow gives less. The governor
                # opens all the same, where Newton's method would turn back.
                work.jacobian[machine, machine] = max(work.jacobian[machine, machine], _LEAST_SLOPE)
        solve_in_place(work.jacobian, work.residual)
        largest = 0.0
        for machine in range(machines):
            state[net.machine_row + machine, m] -= reach * work.residual[machine]
            largest = max(largest, abs(work.residual[machine]) / net.rated_flow[machine])
        if reach * largest < 1e-8:
            return
        if iteration >= _PATIENCE and largest > 0.99 * last_largest:
            reach *= 0.5
        last_largest = largest


@inlined
def set_foot_head(net: Layout, work: Work, state: Floats, foot: int, m: int) -> None:
    tank, inflow = net.feet[foot], _foot_inflow(net, work, state, foot, m)
    air = 0.0 if tank.air_row == NOWHERE else state[tank.air_row, m]
    state[net.foot_row + foot, m] = state[tank.level_row, m] + air + throttle_slope(tank, inflow) * inflow


@inlined
def _foot_inflow(net: Layout, work: Work, state: Floats, foot: int, m: int) -> float:
    inflow = 0.0
    for pipe in range(len(net.inertance)):
        inflow += net.foot_inflow[foot, pipe] * work.stage[pipe, m]
    for machine in range(len(net.governor)):
        inflow -= net.foot_draw[foot, machine] * state[net.machine_row + machine, m]
    return inflow


@inlined
def _pipe_flow(net: Layout, work: Work, state: Floats, pipe: int, m: int) -> tuple[float, float]:
    """A pipe's flow, and how much the machines have changed it since the step began."""
    flow, change = work.stage[pipe, m], 0.0
    for machine in range(len(net.governor)):
        machine_flow = state[net.machine_row + machine, m]
        flow += net.share[pipe, machine] * machine_flow
        change += net.share[pipe, machine] * (machine_flow - work.start_flow[machine, m])
    return flow, change
