"""The elastic solver's whole state, as the arrays that its kernels change."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from surgeward.models.jit import Floats, Records, fields

Indices = NDArray[np.uint32]
"""Unsigned, which spares a kernel the test for an index that counts from the end."""

LANES = 16
"""The points that one turn of a vectorised loop takes: two of the widest vectors."""


PIPE = fields(
    indices="before first middle last span source sink",
    integers="plug pressure_row",
    flags="parted",
    reals="crossing drawn_impedance impedance admittance quadratic linear unsteady "
    "head_per_volume large_cavity",
)
"""Points `first` to `last`, within a `span` of whole vectors. `plug` is the link that stands in for a pipe
whose `crossing` takes under half a step. With x = forward - backward, which is 2 impedance Q, a reach loses
the head x (quadratic |x| + linear). Filling a cavity within one step takes `head_per_volume`."""

NODE = fields(
    flags="parted",
    reals="head free_head impedance drawn arriving admittance store full_impedance vapour cavity parted_at",
)
"""Within a step, head = free_head - impedance x `drawn`, which is the flow that leaves through links.
Its pipes and its store bring the flow arriving - (admittance + store) x head. While the column is `parted`
there, the head is that of vapour, and the impedance is 0 instead of `full_impedance`."""

TANK = fields(
    indices="foot",
    integers="air_row",
    reals="volume inflow exchange area step weight full_volume air cushion exponent",
)
"""Its `step` is divided by the factor on its area, and `weight` is the share of it that the new inflow fills.
A vessel's cushion is the law of the link `foot`, which is linear about the volume `air`."""

LINK = fields(
    indices="source sink governor",
    flags="fixed one_way",
    reals="flow offset slope forward backward tailwater rated_flow rated_head shutoff_head felt_head lag",
)
"""A machine, a throttle or a short pipe. Unless its flow q is `fixed`, the head across it is
offset + slope q + k q |q|, where k is `forward` or `backward` as q is. The later fields are a machine's."""

CLOCK = fields(integers="steps", flags="cavities", reals="drawn_step step rate")


class Water(NamedTuple):
    clock: Records  # one
    pipes: Records
    nodes: Records  # as the state's rows, and then a ground at no head
    tanks: Records
    links: Records  # the machines, then the feet of tanks, then the short pipes
    first_in_group: Indices  # [group + 1]: links that share a node are solved together
    grouped_links: Indices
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
