"""The variables of canals, and of the waterway's components where they stand on one."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from surgeward.config.canal.layout import CanalTables
from surgeward.config.variables import Variable
from surgeward.config.waterway.variables import STROKE_FIELDS

_OF_PIPED_PLANT = {*STROKE_FIELDS, "sequence", "armed", "volume", "room"}


def adapted(site: CanalTables, variables: Iterable[Variable]) -> Iterator[Variable]:
    """No stroke is armed for waves so slow, and a penstock's junction is nothing to watch."""
    lent = site.lent()
    for variable in variables:
        component, _, quantity = variable.name.partition(".")
        if component not in lent:
            yield variable
        elif quantity not in _OF_PIPED_PLANT:
            yield variable if site.is_open_water(component) else replace(variable, key=False)


def variables_of(site: CanalTables) -> Iterator[Variable]:
    for name, canal in site.canals.items():
        yield Variable(f"{name}.flow", "m^3/s")
        yield Variable(f"{name}.outflow", "m^3/s")
        yield Variable(f"{name}.level", "m", measurable=False, modelled=False, given=True)
        yield Variable(f"{name}.velocity", "m/s", measurable=False, high=canal.max_velocity)
        if canal.bank:
            yield Variable(f"{name}.freeboard", "m", measurable=False, key=True, low=canal.min_freeboard)
        if canal.side_weirs:
            yield Variable(f"{name}.spill", "m^3/s", key=True, high=canal.max_spill)
    ends = dict.fromkeys(end for canal in site.canals.values() for end in (canal.source, canal.sink))
    for name in ends:
        if name in site.junctions:
            yield Variable(f"{name}.level", "m", same_as=f"{name}.head")
        if name not in site.reservoirs:
            yield Variable(f"{name}.crest", "m", measurable=False)
    for name in site.gates:
        yield Variable(f"{name}.flow", "m^3/s")
        yield Variable(f"{name}.opening", "", full_scale=1.0)
    gauged = {tag.measures for tag in site.tags.values()}
    for name, station in site.stations.items():
        low, high = station.min_level, station.max_level
        key = bool(gauged & {f"{name}.level", f"{name}.head"}) or (low, high) != (None, None)
        yield Variable(f"{name}.level", "m", key=key, low=low, high=high)
        yield Variable(f"{name}.head", "m", same_as=f"{name}.level")
        yield Variable(f"{name}.flow", "m^3/s")
        yield Variable(f"{name}.crest", "m", measurable=False)
