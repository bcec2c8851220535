"""From a plant file's tables to the networks that the solvers take."""

import math
from collections.abc import Container

from surgeward.config.waterway import WaterwaySite
from surgeward.models.constants import GRAVITY
from surgeward.models.network import Governor, Junction, Network, Pipe, Reservoir, Tank, Turbine


def whole_network(site: WaterwaySite) -> Network:
    return _network(site, {name for _, name in site.components()})


def waterways(site: WaterwaySite) -> dict[str, Network]:
    """The parts of a site that cannot disturb each other, each named after its first tank or link."""
    links: dict[str, set[str | None]] = {name: {pipe.source, pipe.sink} for name, pipe in site.pipes.items()}
    links |= {name: {unit.source, unit.sink} for name, unit in site.turbines.items()}
    groups: list[set[str]] = []
    for name, ends in links.items():
        group = {name, *(end for end in ends if end and end not in site.reservoirs)}
        groups = [other for other in groups if not other & group] + [
            group.union(*(other for other in groups if other & group))
        ]
    found = {}
    for group in groups:
        name = next(name for name in (*site.tanks, *links) if name in group)
        found[name] = _network(site, {end for link in group & links.keys() for end in links[link]} | group)
    return found


def _network(site: WaterwaySite, names: Container[str | None]) -> Network:
    return Network(
        reservoirs=[Reservoir(name, pool.level) for name, pool in site.reservoirs.items() if name in names],
        tanks=[
            Tank(
                name,
                tank.area,
                bottom=-math.inf if tank.bottom is None else tank.bottom,
                top=math.inf if tank.top is None else tank.top,
            )
            for name, tank in site.tanks.items()
            if name in names
        ],
        junctions=[Junction(name, node.elevation) for name, node in site.junctions.items() if name in names],
        pipes=[
            Pipe(name, pipe.source, pipe.sink, pipe.length / (GRAVITY * pipe.section), pipe.resistance)
            for name, pipe in site.pipes.items()
            if name in names
        ],
        turbines=[
            Turbine(
                name,
                unit.source,
                unit.sink,
                tailwater=unit.tailwater or 0.0,
                rated_flow=unit.rated_flow,
                rated_head=unit.rated_head,
                efficiency=unit.efficiency,
                governor=Governor[site.governor_of(name).upper()],
            )
            for name, unit in site.turbines.items()
            if name in names
        ],
    )
