"""The variables of a waterway's components."""

import math
from collections.abc import Iterator
from dataclasses import replace

from surgeward.config.units import Linear
from surgeward.config.variables import Variable, coil
from surgeward.config.waterway.machines import LOAD_QUANTITIES
from surgeward.config.waterway.nodes import Tank, Vessel
from surgeward.config.waterway.tables import WaterwayTables
from surgeward.models.constants import SPECIFIC_WEIGHT
from surgeward.models.network import full_loads
from surgeward.models.stroke import Staircase

LAST_SEQUENCE = 32_767
STROKE_FIELDS = {f"stroke_{field}": "s" * (field in ("ramp", "period")) for field in Staircase._fields}
"""The PLC's buffer for a stroke, and each field's unit."""


def variables_of(site: WaterwayTables) -> Iterator[Variable]:
    for name, pool in site.reservoirs.items():
        yield Variable(f"{name}.head", "m")
        yield Variable(f"{name}.level", "m", same_as=f"{name}.head")
        if pool.outlet:
            yield Variable(f"{name}.air_margin", "m", low=0.0)
    for name, tank in site.storages.items():
        yield from _of_storage(name, tank, may_be_empty=not site.links_at(name))
    for name, junction in site.junctions.items():
        yield Variable(f"{name}.head", "m", key=True, low=junction.min_head, high=junction.max_head)
        to_head = Linear(1 / SPECIFIC_WEIGHT, junction.elevation)
        yield Variable(f"{name}.pressure", "Pa", same_as=f"{name}.head", to_original=to_head)
    for name, pipe in site.pipes.items():
        yield Variable(f"{name}.flow", "m^3/s")
        if pipe.min_pressure is not None:
            yield Variable(f"{name}.lowest_pressure", "Pa", key=True, low=pipe.min_pressure)
        if pipe.max_pressure is not None:
            yield Variable(f"{name}.highest_pressure", "Pa", key=True, high=pipe.max_pressure)
    for name in site.turbines:
        yield from _of_turbine(site, name)
    for name in site.bypasses:
        yield from _of_bypass(site, name)
    for name, pump in site.pumps.items():
        yield Variable(f"{name}.flow", "m^3/s", full_scale=pump.rated_flow)
        yield Variable(f"{name}.speed", "rpm", modelled=False, full_scale=pump.rated_speed)
        yield Variable(f"{name}.running", "", switch=True, scheduled=True)
        yield from (coil(f"{name}.{quantity}") for quantity in ("run", "start_permit"))


def _of_storage(name: str, tank: Tank | Vessel, *, may_be_empty: bool) -> Iterator[Variable]:
    low = tank.bottom if tank.min_level is None and not may_be_empty else tank.min_level
    high = tank.top if tank.max_level is None else tank.max_level
    yield Variable(f"{name}.level", "m", key=True, low=low, high=high)
    if tank.throttle or isinstance(tank, Vessel):
        yield Variable(f"{name}.head", "m", key=True, low=tank.min_head, high=tank.max_head)
    else:
        yield Variable(f"{name}.head", "m", same_as=f"{name}.level")
    if isinstance(tank, Tank):
        yield Variable(f"{name}.spill", "m^3/s", key=bool(tank.weir), high=tank.max_spill)
    else:
        yield Variable(f"{name}.air_head", "m")
        yield Variable(
            f"{name}.pressure", "Pa", same_as=f"{name}.air_head", to_original=Linear(1 / SPECIFIC_WEIGHT)
        )
        yield Variable(f"{name}.air_charge", "m^3")
        yield from (coil(f"{name}.{quantity}") for quantity in ("compressor", "vent"))
    if tank.bottom is not None:
        yield Variable(f"{name}.volume", "m^3", low=tank.min_volume)
    if tank.top is not None:
        yield Variable(f"{name}.room", "m^3")
    if tank.outlet:
        yield Variable(f"{name}.air_margin", "m", low=0.0)


def _of_turbine(site: WaterwayTables, name: str) -> Iterator[Variable]:
    unit = site.turbines[name]
    scales = full_loads(unit.rated_flow, unit.rated_head, unit.efficiency)
    for quantity, si, full in zip(LOAD_QUANTITIES, ("m^3/s", "", "W"), scales, strict=True):
        governed = quantity == site.governor_of(name)
        yield Variable(f"{name}.{quantity}", si, drivable=governed, full_scale=full)
        if governed:
            yield Variable(f"{name}.{quantity}_limit", si, measurable=False, drivable=True, full_scale=full)
    yield Variable(f"{name}.tripped", "", switch=True)
    yield replace(coil(f"{name}.trip"), emergency=True, proof=f"{name}.tripped", full_scale=math.inf)


def _of_bypass(site: WaterwayTables, name: str) -> Iterator[Variable]:
    regulated = site.bypasses[name].stroke is not None
    yield Variable(f"{name}.flow", "m^3/s", full_scale=site.bypasses[name].rated_flow)
    yield Variable(f"{name}.opening", "", drivable=regulated, protective=True, full_scale=1.0)
    if regulated:
        yield coil(f"{name}.synchronous")
        yield replace(coil(f"{name}.lockout"), protective=True)
        for field, unit in STROKE_FIELDS.items():
            yield Variable(f"{name}.{field}", unit, measurable=False, drivable=True)
        yield Variable(f"{name}.sequence", "", measurable=False, drivable=True, full_scale=LAST_SEQUENCE)
        yield Variable(f"{name}.armed", "", modelled=False, exact=True)
