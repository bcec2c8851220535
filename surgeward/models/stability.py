"""Thoma's condition on any network: whether small swings die away while the turbines hold their power."""

import numpy as np

from surgeward.models.jit import Floats
from surgeward.models.rigid import RigidModel

WIDEST_MARGIN = 1000.0
_TRIED = (25, 11, 11, 11, 11)  # each round narrows the last one's interval


def thoma_margin(model: RigidModel, steady: Floats, turbines: int) -> float:
    """The tanks' area over the least that is stable, about a steady state. 0 if no area is enough.

    The first `turbines` machines hold their power, and the rest their flow. With one tank this is F / F_Th
    of Frank and Schüller's (48), where the penstock's loss counts three times against the head.
    """
    net, pipes = model.layout, len(model.network.pipes)
    piped = np.asarray(model.tank_outflow.any(axis=1))
    by_pipe, by_machine = model.tank_outflow[piped, :pipes], model.tank_outflow[piped, pipes:]
    areas = model.areas_at(steady) * steady[model.geometry][: len(piped)]
    storage = model.storage(steady, areas)[piped]
    loss_slope = 2 * net.resistance * np.abs(steady[model.pipes]) + net.linear_resistance
    loss_slope *= steady[model.friction]
    heads = np.array([model.net_head(steady[:, None], index)[0] for index in range(len(net.governor))])
    flow_per_head = np.where(np.arange(len(heads)) < turbines, -steady[model.machines] / heads, 0.0)[:, None]

    # Each matrix is a small change of something, per change of the levels and then of the free flows.
    drawn = by_machine + by_pipe @ net.share
    own_losses = net.share.T * loss_slope
    machine_flows = np.linalg.solve(
        np.eye(len(heads)) + flow_per_head * (own_losses @ net.share),
        flow_per_head * np.hstack([drawn.T, -own_losses]),
    )
    pipe_flows = np.eye(pipes, len(storage) + pipes, len(storage)) + net.share @ machine_flows
    rise = -(by_pipe @ pipe_flows + by_machine @ machine_flows) / storage[:, None]
    unbalanced = np.hstack([by_pipe.T, np.zeros((pipes, pipes))]) - loss_slope[:, None] * pipe_flows
    acceleration = (net.mobility / steady[net.inertia_row][:, None]) @ unbalanced

    stable, unstable = 1 / WIDEST_MARGIN, WIDEST_MARGIN
    for tried in _TRIED:
        margins = np.geomspace(stable, unstable, tried)
        rates = np.linalg.eigvals([np.vstack([margin * rise, acceleration]) for margin in margins])
        grows = rates.real.max(axis=1) > 1e-9 * np.abs(rates).max(axis=1)
        if grows[0] or not grows.any():
            return 0.0 if grows[0] else WIDEST_MARGIN
        stable, unstable = margins[grows.argmax() - 1 :][:2]
    return float(np.sqrt(stable * unstable))
