"""The variables of piston pumps, domes and columns."""

import math
from collections.abc import Iterator
from dataclasses import replace

from surgeward.config.piston.layout import PistonTables
from surgeward.config.units import Linear
from surgeward.config.variables import Variable, coil


def variables_of(site: PistonTables) -> Iterator[Variable]:
    for name, pump in site.piston_pumps.items():
        yield Variable(f"{name}.speed", "rpm", drivable=True, full_scale=pump.max_speed)
        yield Variable(f"{name}.flow", "m^3/s", measurable=False)
        yield Variable(f"{name}.extra_power", "W", measurable=False)
        yield Variable(f"{name}.crank_angle", "rad")
        yield from (
            Variable(f"{name}.{each}", "", switch=True) for each in ("crank_pulse", "outlet_open", "tripped")
        )
        yield from (coil(f"{name}.{each}") for each in ("run", "start_permit"))
        yield replace(coil(f"{name}.trip"), emergency=True, proof=f"{name}.tripped", full_scale=math.inf)
        yield replace(coil(f"{name}.bypass"), protective=True)
        if pump.bypass_time:
            yield Variable(f"{name}.bypass_opening", "", full_scale=1.0)
    at_pumps = {dome for pump in site.piston_pumps for dome in site.domes_of(pump)}
    for name, dome in site.domes.items():
        yield Variable(f"{name}.pressure", "Pa", key=name in at_pumps, high=dome.max_pressure)
        yield Variable(f"{name}.air_volume", "m^3", measurable=False, given=True, full_scale=dome.volume)
        yield Variable(f"{name}.air_space", "m^3")
        to_space = Linear(-dome.section, dome.volume + dome.section * dome.bottom)
        yield Variable(f"{name}.level", "m", same_as=f"{name}.air_space", to_original=to_space)
        yield from (Variable(f"{name}.{each}", "Pa", exact=True) for each in ("peak", "trough"))
        yield from (coil(f"{name}.{each}") for each in ("compressor", "vent"))
        if name in at_pumps:
            yield Variable(f"{name}.pulsation", "", measurable=False)
            yield Variable(f"{name}.critical_speed", "rpm", measurable=False)
            yield Variable(f"{name}.air_loss", "m^3/s", measurable=False)
    for name in site.columns:
        yield Variable(f"{name}.flow", "m^3/s")
