"""The elastic solver's whole state, as the arrays that its kernels change."""

from typing import NamedTuple

import numpy as np

from surgeward.models.jit import Floats, Ints, Records


def _fields(integers: str, reals: str) -> np.dtype[np.void]:
    return np.dtype([(name, "i8") for name in integers.split()] + [(name, "f8") for name in reals.split()])


PIPE = _fields(
    "first last source sink plug parted pressure_row",
    "drawn_impedance impedance admittance quadratic linear unsteady",
)
"""Points `first` to `last`. `plug` is the link that stands in for a short pipe, and `parted` counts cavities.
With x = forward - backward, which is 2 impedance Q, a reach loses the head x (quadratic |x| + linear)."""

NODE = _fields("", "head free_head impedance admittance arriving store vapour cavity parted_at")
"""Within a step, head = free_head - impedance x (the flow that leaves through links)."""

TANK = _fields("", "volume inflow exchange area area_factor cushion exponent")

LINK = _fields("source sink fixed one_way blocked", "flow offset slope forward backward felt_head lag")
"""A machine, a throttle or a short pipe. Unless its flow q is `fixed`, the head across it is
offset + slope q + k q |q|, where k is `forward` or `backward` as q is."""

CLOCK = _fields("steps cavities", "drawn_step step")


class Water(NamedTuple):
    clock: Records  # one
    pipes: Records
    nodes: Records  # as the state's rows, and then a ground at no head
    tanks: Records
    links: Records  # the machines, then the feet of tanks, then the short pipes
    first_in_group: Ints  # [group + 1]: links that share a node are solved together
    grouped_links: Ints
    jacobian: Floats
    residual: Floats
    forward: Floats  # [parity of the step, point]: H + B Q, as it arrives from upstream
    backward: Floats  # H - B Q, as it arrives from downstream
    earlier: Floats  # [point]: forward - backward one step ago
    elevation: Floats
    vapour: Floats  # the head at which the water parts
    cavity: Floats
    parted_at: Floats
    lowest: Floats
    highest: Floats
    values: Floats  # [row]: as the rigid solver's, then the least and greatest pressure head of watched pipes
    least: Floats  # [row]
    greatest: Floats
