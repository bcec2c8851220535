"""A network as the arrays that the kernels read, and the laws of its tanks that both solvers share."""

import math
from typing import NamedTuple

import numpy as np

from surgeward.models.constants import ATMOSPHERE_HEAD
from surgeward.models.jit import Floats, Ints, Record, Records, inlined

NOWHERE = -1
"""In place of a row: a machine's fixed tailwater, a weir's waste, or the air of an open tank."""


class Layout(NamedTuple):
    """The first fields say where each kind of row starts in a state."""

    tank_row: int
    foot_row: int  # the head beneath a throttle or an air cushion
    junction_row: int
    pipe_row: int
    machine_row: int
    exchange_row: int
    air_row: int
    friction_row: int
    area_row: int
    unbalanced_row: int  # past the state proper: each pipe's head less its loss, junction heads left out
    inertia_row: Ints  # [pipe]: pipes that meet at junctions share one factor
    pipe_source: Ints
    pipe_sink: Ints
    inertance: Floats
    resistance: Floats
    linear_resistance: Floats
    mobility: Floats  # [pipe, pipe]: acceleration per metre of unbalanced head
    share: Floats  # [pipe, machine]: the part of a machine's flow that junctions force through a pipe
    head_gain: Floats  # [junction, pipe]: head per metre of unbalanced head
    first_term: Ints  # [integrated row + 1]: each slope is a weighted sum of two or more rows
    term_row: Ints
    term_weight: Floats
    machine_source: Ints
    machine_sink: Ints
    tailwater: Floats
    rated_flow: Floats
    rated_head: Floats
    shutoff_head: Floats
    governor: Ints
    any_governed: bool  # some machine's flow depends on its head
    first_slice: Ints  # [tank + 1]: each tank is a stack of slices with linearly varying area
    slice_level: Floats
    slice_volume: Floats
    slice_area: Floats
    slice_flare: Floats
    foot_inflow: Floats  # [foot, pipe]: 1 where the pipe ends there, and -1 where it starts
    foot_draw: Floats  # [foot, machine]: the part of a machine's flow that comes out of the tank
    feet: Records  # FOOT
    exchanges: Records  # EXCHANGE


FOOT = np.dtype(
    [("level_row", "i8"), ("air_row", "i8")]
    + [(name, "f8") for name in ("filling", "draining", "full_volume", "exponent")]
)
EXCHANGE = np.dtype(
    [("source", "i8"), ("sink", "i8")]
    + [(name, "f8") for name in ("sill", "forward", "backward", "free", "drowned", "levelling_area")]
)
"""As `network.Exchange`. A flow of `levelling_area` d in one step is the most that a step can follow."""


@inlined
def volume_at(net: Layout, tank: int, level: float) -> float:
    """The volume above the tank's first tabulated level."""
    part = net.first_slice[tank]
    while part + 1 < net.first_slice[tank + 1] and level >= net.slice_level[part + 1]:
        part += 1
    rise = level - net.slice_level[part]
    return float(net.slice_volume[part] + rise * (net.slice_area[part] + 0.5 * net.slice_flare[part] * rise))


@inlined
def surface_at(net: Layout, tank: int, volume: float) -> tuple[float, float]:
    """The level that holds a volume, and the plan area there."""
    part = net.first_slice[tank]
    while part + 1 < net.first_slice[tank + 1] and volume >= net.slice_volume[part + 1]:
        part += 1
    above, area = volume - net.slice_volume[part], net.slice_area[part]
    surface = math.sqrt(area * area + 2.0 * net.slice_flare[part] * above)
    return net.slice_level[part] + 2.0 * above / (area + surface), surface


@inlined
def throttle_slope(foot: Record, inflow: float) -> float:
    """The head lost at a tank's foot, over its inflow."""
    return float((foot.filling if inflow > 0.0 else foot.draining) * abs(inflow))


@inlined
def air_constant(gauge_head: float, volume: float, exponent: float) -> float:
    return float((gauge_head + ATMOSPHERE_HEAD) * volume**exponent)


@inlined
def air_head(constant: float, volume: float, exponent: float) -> float:
    """The gauge head of a polytropic cushion."""
    return float(constant / max(volume, 1e-12) ** exponent - ATMOSPHERE_HEAD)


@inlined
def conductance(exchange: Record, source_level: float, sink_level: float, step: float) -> tuple[float, float]:
    """A weir's or port's flow per metre of fall, and that fall.

    The root's slope has no bound where the levels meet, so there it is cut to what `step` can follow.
    """
    upper, lower = max(source_level, exchange.sill), max(sink_level, exchange.sill)
    fall = abs(upper - lower)
    opening = exchange.forward if upper > lower else exchange.backward
    opening += exchange.free * fall + exchange.drowned * (min(upper, lower) - exchange.sill)
    return min(opening / math.sqrt(fall + 1e-30), exchange.levelling_area / step), upper - lower
