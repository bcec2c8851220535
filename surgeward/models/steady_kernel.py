"""The compiled steady-state solver for a waterway."""

from surgeward.models.jit import Floats, kernel, solve_in_place
from surgeward.models.rigid_kernels import TAILWATER, Layout, turbine_law

_SETTLING_TIME = 1e7
"""Seconds. This trace of inertia keeps Newton's matrix regular at zero flow and without friction."""


@kernel
def settle(net: Layout, state: Floats, loads: Floats, jacobian: Floats, residual: Floats) -> bool:
    """Move one state's heads and flows to equilibrium by Newton's method; False if there is none."""
    size = len(residual)
    for _ in range(300):
        for row in range(size):
            residual[row] = 0.0
            for column in range(size):
                jacobian[row, column] = 0.0
        for reservoir in range(net.tank_row):
            jacobian[reservoir, reservoir] = 1.0

        for pipe in range(len(net.inertance)):
            row, source, sink = net.pipe_row + pipe, net.pipe_source[pipe], net.pipe_sink[pipe]
            loss_per_flow = net.resistance[pipe] * state[net.friction_row + pipe] * abs(state[row])
            residual[row] = state[source] - state[sink] - loss_per_flow * state[row]
            jacobian[row, row] = -2.0 * loss_per_flow - net.inertance[pipe] / _SETTLING_TIME
            jacobian[row, source], jacobian[row, sink] = 1.0, -1.0
            _add_continuity(net, state, row, source, sink, jacobian, residual)

        for turbine in range(len(loads)):
            row, source, sink = (
                net.turbine_row + turbine,
                net.turbine_source[turbine],
                net.turbine_sink[turbine],
            )
            head = state[source] - (net.tailwater[turbine] if sink == TAILWATER else state[sink])
            residual[row], jacobian[row, row], by_net_head, by_settled_head = turbine_law(
                net, turbine, loads[turbine], state[row], head, head
            )
            jacobian[row, source] = by_net_head + by_settled_head
            if sink != TAILWATER:
                jacobian[row, sink] = -jacobian[row, source]
            _add_continuity(net, state, row, source, sink, jacobian, residual)

        solve_in_place(jacobian, residual)
        settled = True
        for row in range(size):
            state[row] -= residual[row]
            settled &= abs(residual[row]) < 1e-8 * (1.0 + abs(state[row]))
        if settled:
            return True
    return False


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
