"""What the kernels read and write."""

from typing import NamedTuple

from surgeward.models.jit import Floats, Records, fields

FIXED, STORAGE, JUNCTION = range(3)
SOUND, DRY, SUPERCRITICAL, CHOKED, EMPTY = range(5)

REACH = fields(integers="first stop window", reals="spacing friction")
ARM = fields(
    integers="node reach cell",
    reals="sign loss inner_level inner_area inner_flow level flow slope gain offset",
)
"""One end of a canal. Its `sign` is 1 at the sink, and its flows count into the node."""
NODE = fields(
    integers="kind",
    flags="passage",
    reals="bottom crown vortex_depth level surface volume volume_before lead approach",
)
"""A `passage` is a junction of several canals, and `approach` the highest velocity with which water comes."""
LINK = fields(
    integers="source sink law",
    reals="tailwater rated_flow rated_head resistance sill lift free drowned load by_source by_sink",
)
WEIR = fields(integers="reach cell", reals="crest coefficient")
STATION = fields(integers="reach cell arm", reals="share")
"""So far from its cell to the next or, in a canal's last half cell, to the `arm` there."""
ENDING = fields(integers="why place knots", reals="time")


class Grid(NamedTuple):
    """Arrays of reals are by cell, and the canals follow one another."""

    middle: Floats
    left: Floats
    right: Floats
    """The layers of each cell's section, at its middle and at its upstream and downstream faces."""
    basins: Floats
    """The layers of each node, whose widths are plan areas."""
    bank: Floats
    dry: Floats
    reaches: Records
    weirs: Records
    stations: Records
    coupled: bool
    """A link joins two nodes whose levels are both free."""


class State(NamedTuple):
    """Views of one vector. The last five are factors by which the plant differs from its file."""

    level: Floats
    flow: Floats
    head: Floats
    friction: Floats
    breadth: Floats
    length: Floats
    entrance: Floats
    size: Floats


class Readings(NamedTuple):
    """Views of one vector: by node, by link, by canal and by station."""

    head: Floats
    crest: Floats
    air_margin: Floats
    link_flow: Floats
    inflow: Floats
    outflow: Floats
    spill: Floats
    freeboard: Floats
    velocity: Floats
    station_level: Floats
    station_flow: Floats
    station_crest: Floats


class Envelope(NamedTuple):
    """By cell, over a whole run."""

    highest: Floats
    crest: Floats
    crest_time: Floats
    lowest: Floats
    lowest_time: Floats
    velocity: Floats
    overtopped_at: Floats
    """When a crest first passes the bank; infinite if none does."""


class Side(NamedTuple):
    """The water at one face of each cell, and what crosses that face."""

    level: Floats
    flow: Floats
    area: Floats
    width: Floats
    moment: Floats
    mass: Floats
    momentum: Floats


class Cells(NamedTuple):
    """Here a flow is that of the file's section: the true one over the canal's `breadth`."""

    area: Floats
    flow: Floats
    area_before: Floats
    flow_before: Floats
    level: Floats
    width: Floats
    perimeter: Floats
    velocity: Floats
    celerity: Floats
    drag: Floats
    """Friction's force over the flow."""
    spill: Floats
    pace: Floats
    """One over the longest step that a wave or a loss allows."""
    per_metre: Floats
    friction: Floats
    pile: Floats
    """The flow that piles up in all the cells before this. Where it hardly grows, there is no front."""
    crest: Floats
    lift: Floats
    """The height of a front's crests above the water ahead of it."""


class Joints(NamedTuple):
    arms: Records
    nodes: Records
    links: Records
    matrix: Floats
    inflow: Floats
    """By node."""
