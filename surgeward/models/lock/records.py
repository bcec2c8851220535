"""The lock's parameters and state, as the arrays that its kernels change."""

from typing import NamedTuple

from surgeward.models.jit import Floats, Records, fields

UPPER, LOWER = 0, 1
"""The first two basins are the pools."""

AIR = fields(reals="head density temperature warming_time pump_flow pump_vacuum", integers="pump")
"""One record: the atmosphere, as a head of water, and the air pump."""

BASIN = fields(reals="level area")

VALVE = fields(reals="position command rate")
"""From 0, shut, to 1. Gates and the pump move in the same way."""

GATE = fields(integers="valve chamber pool")

SPACE = fields(
    integers="joint air_valve flap",
    reals="mass warmth vacuum volume slope dead_volume line_area line_friction flap_area leak_area",
)
"""The air in a siphon or a vessel; the siphons come first. Its line leads to the manifold through the valve
`joint`, and to the open air through `air_valve`. `warmth` is its temperature over that of air which has
expanded to this vacuum without taking up heat. `slope` is the solver's first guess, in kg per metre."""

SIPHON = fields(
    integers="source sink",
    reals="count area height width crest inner_radius leg_area discharge suction entrainment lag "
    "flow passed depth crown_vacuum crest_vacuum air_capacity",
)
"""`flow` and its integral `passed` count from source to sink. `depth` is that of the water over the crest."""

VESSEL = fields(integers="fill drain rows", flags="floats", reals="drain_area fill_area level air filled")
"""`air` is the volume above `level`, and `filled` the water that has come through the fill line."""


class Arrays(NamedTuple):
    air: Records
    basins: Records
    valves: Records
    gates: Records
    spaces: Records
    siphons: Records
    vessels: Records
    shapes: Floats
    """[vessel, row, height or air]"""
