"""How long a step the rigid-column solver can take."""

import numpy as np

from surgeward.models.jit import Floats
from surgeward.models.layout import NOWHERE, Layout
from surgeward.models.network import Governor
from surgeward.models.rigid_layout import RUNGE_KUTTA_REACH

_FALSE_LOSS = 0.02  # of the swing
_MOST_SHORTENING = 8  # for a port's sake, since one with no loss would ask for no step at all


def longest_step(net: Layout, most: float, flow: float, fall: float, swing: float, pumped: Floats) -> float:
    """Up to `most`, it resolves the quickest decay by friction, a throttle, a weir or a pump.

    `flow` is the most that passes, `fall` that between the reservoirs and `swing` the slowest one's size.
    `pumped` is the change of head across each machine per m³ that it passes.
    """
    loss_slope = 2 * np.maximum(net.resistance * flow, np.sqrt(net.resistance * fall))
    friction = np.diag(net.mobility) @ (loss_slope + net.linear_resistance)
    throttle_slope = 2 * flow * np.maximum(net.feet["filling"], net.feet["draining"])
    throttles = np.diag(net.foot_inflow @ net.mobility @ net.foot_inflow.T) @ throttle_slope
    weir_slope = 1.5 * np.cbrt(net.exchanges["free"] ** 2 * flow)
    weirs = (RUNGE_KUTTA_REACH * weir_slope / net.exchanges["levelling_area"]).max(initial=0.0)
    direct = (net.governor == Governor.SPEED) & ~net.share.any(axis=0)  # no pipe's inertia holds these back
    pumps = (pumped * net.rated_flow)[direct] @ (1 / (net.shutoff_head - net.rated_head)[direct])
    step = min(most, 1 / max(4 * friction + throttles, weirs / 2, pumps, 1e-12))
    return float(np.clip(_for_ports(net, flow, swing), step / _MOST_SHORTENING, step))


def _for_ports(net: Layout, flow: float, swing: float) -> float:
    """Where levels meet, `layout.conductance` is cut to what a step can follow, which adds a false loss."""
    steps, allowed = [np.inf], _FALSE_LOSS * swing
    for each in net.exchanges if flow > 0 else ():
        drowned = each["drowned"] * np.cbrt(flow / each["free"]) ** 2 if each["free"] else 0.0
        opening = max(each["forward"], each["backward"], drowned)
        if each["sink"] != NOWHERE:
            steps.append(each["levelling_area"] * max(2 * np.sqrt(allowed) / opening, allowed / flow))
    return min(steps)
