"""The compiled steady-state solver for a waterway."""

import math

from surgeward.models.jit import Floats, kernel, solve_in_place
from surgeward.models.layout import NOWHERE, Layout, conductance, surface_at, throttle_slope, volume_at
from surgeward.models.machine_kernels import machine_law

_SETTLING_TIME = 1e7
"""Seconds. This trace of inertia keeps Newton's matrix regular at zero flow and without friction."""
_LEVELLING_TIME = 0.01
_EASING = 0.93  # of the damping, in each iteration


@kernel
def settle(
    net: Layout, state: Floats, loads: Floats, damping: float, jacobian: Floats, residual: Floats
) -> bool:
    """Move one state's heads and flows to equilibrium by Newton's method; False if it finds none.

    With `damping`, the iterations are implicit time steps that grow from 1 / damping seconds. They follow
    the water, and so pass the kinks of weirs and check valves about which Newton's method can cycle.
    """
    size = len(residual)
    for _ in range(500 if damping else 300):
        damping = damping * _EASING if damping * _SETTLING_TIME > 1.0 else 0.0
        for row in range(size):
            residual[row] = 0.0
            for column in range(size):
                jacobian[row, column] = 0.0
        for reservoir in range(net.tank_row):
            jacobian[reservoir, reservoir] = 1.0

        for pipe in range(len(net.inertance)):
            row, source, sink = net.pipe_row + pipe, net.pipe_source[pipe], net.pipe_sink[pipe]
            quadratic = net.resistance[pipe] * state[net.friction_row + pipe] * abs(state[row])
            linear = net.linear_resistance[pipe] * state[net.friction_row + pipe]
            residual[row] = state[source] - state[sink] - (quadratic + linear) * state[row]
            jacobian[row, row] = (
                -2.0 * quadratic - linear - net.inertance[pipe] * (damping + 1.0 / _SETTLING_TIME)
            )
            jacobian[row, source], jacobian[row, sink] = 1.0, -1.0
            _add_continuity(net, state, row, source, sink, jacobian, residual)

        for machine in range(len(loads)):
            row, source, sink = (
                net.machine_row + machine,
                net.machine_source[machine],
                net.machine_sink[machine],
            )
            head = state[source] - (net.tailwater[machine] if sink == NOWHERE else state[sink])
            residual[row], jacobian[row, row], by_net_head, by_settled_head = machine_law(
                net, machine, loads[machine], state[row], head, head
            )
            jacobian[row, source] = by_net_head + by_settled_head
            if sink != NOWHERE:
                jacobian[row, sink] = -jacobian[row, source]
            _add_continuity(net, state, row, source, sink, jacobian, residual)

        _add_tanks(net, state, damping, jacobian, residual)
        solve_in_place(jacobian, residual)
        settled = damping == 0.0
        for row in range(size):
            state[row] -= residual[row]
            settled &= abs(residual[row]) < 1e-8 * (1.0 + abs(state[row]))
        if settled:
            return True
    return False


@kernel
def _add_tanks(net: Layout, state: Floats, damping: float, jacobian: Floats, residual: Floats) -> None:
    """Weirs, ports and throttles. A closed vessel keeps its level, and its air takes the rest."""
    for index in range(len(net.exchanges)):
        exchange, row = net.exchanges[index], net.exchange_row + index
        beyond = exchange.sill if exchange.sink == NOWHERE else state[exchange.sink]
        flow_per_fall, fall = conductance(exchange, state[exchange.source], beyond, _LEVELLING_TIME)
        residual[row], jacobian[row, row] = state[row] - flow_per_fall * fall, 1.0
        # The tangent of a free weir's law, but the chord of a root, whose tangent would overshoot.
        slope = flow_per_fall + 0.5 * exchange.free * math.sqrt(abs(fall))
        if state[exchange.source] >= exchange.sill:
            jacobian[row, exchange.source] = -slope
        if exchange.sink != NOWHERE and beyond >= exchange.sill:
            jacobian[row, exchange.sink] = slope
        _add_continuity(net, state, row, exchange.source, exchange.sink, jacobian, residual)
    for row in range(net.tank_row, net.foot_row):
        _, area = surface_at(net, row - net.tank_row, volume_at(net, row - net.tank_row, state[row]))
        jacobian[row, row] = -area * damping - 1.0 / _SETTLING_TIME  # a dry chamber stays as it is
    for foot in range(len(net.feet)):
        tank, row = net.feet[foot], net.foot_row + foot
        inflow = -residual[tank.level_row]  # through the throttle, to make up for what spills
        loss_per_flow = throttle_slope(tank, inflow) if tank.air_row == NOWHERE else 0.0
        residual[row] += residual[tank.level_row]
        for column in range(len(residual)):
            jacobian[row, column] += jacobian[tank.level_row, column]
            jacobian[tank.level_row, column] *= -2.0 * loss_per_flow
        residual[tank.level_row] = 0.0
        jacobian[tank.level_row, tank.level_row] += 1.0
        if tank.air_row == NOWHERE:
            residual[tank.level_row] = state[tank.level_row] + loss_per_flow * inflow - state[row]
            jacobian[tank.level_row, row] = -1.0


@kernel
def _add_continuity(
    net: Layout, state: Floats, link: int, source: int, sink: int, jacobian: Floats, residual: Floats
) -> None:
    if source >= net.tank_row:
        residual[source] -= state[link]
        jacobian[source, link] -= 1.0
    if sink >= net.tank_row:
        residual[sink] += state[link]
        jacobian[sink, link] += 1.0
