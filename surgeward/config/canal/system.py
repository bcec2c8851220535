"""From a site of canals alone to the system that the solver takes."""

import math
from collections.abc import Iterator

from surgeward.config.canal.layout import CanalTables, Penstock
from surgeward.config.waterway.nodes import Outlet
from surgeward.models.canal.parts import Law, Link, Node, Station, System

_PENSTOCK_VELOCITY = 3.0  # m/s, at which a roughness is turned into a resistance


def system_of(site: CanalTables) -> System:
    """Its links are the turbines, then the bypasses, the gates and the tanks' weirs."""
    return System(
        [
            each.as_part(name, from_still_water=each.source not in site.junctions)
            for name, each in site.canals.items()
        ],
        list(_nodes(site)),
        [
            *(_machine(site, name) for name in site.machines),
            *(gate.as_part(name) for name, gate in site.gates.items()),
            *_weirs(site),
        ],
        [Station(name, station.canal, station.at) for name, station in site.stations.items()],
    )


def resistance_of(site: CanalTables, pipe: str) -> float:
    table = site.pipes[pipe]
    quadratic, linear = table.resistances(_PENSTOCK_VELOCITY)
    return quadratic + linear / (_PENSTOCK_VELOCITY * table.section)


def penstocks_of(site: CanalTables, machine: str) -> tuple[Penstock, Penstock | None]:
    """Above it and below it. One that stands at open water has no pipes."""
    unit = site.machines[machine]
    return site.penstocks_from(unit.source)[0], site.penstocks_from(unit.sink)[0] if unit.sink else None


def pipes_of(site: CanalTables, machine: str) -> dict[str, int]:
    """Each with the sign of the machine's flow in it."""
    above, below = penstocks_of(site, machine)
    return dict(above.pipes) | {name: -sign for name, sign in (below.pipes if below else ())}


def _nodes(site: CanalTables) -> Iterator[Node]:
    for name, pool in site.reservoirs.items():
        yield Node(name, pool.level, (), -math.inf, *_cover(pool.outlet))
    for name, tank in site.tanks.items():
        yield Node(
            name, None, tank.areas, -math.inf if tank.bottom is None else tank.bottom, *_cover(tank.outlet)
        )
    yield from (Node(name) for name in site.junctions if site.is_open_water(name))


def _cover(outlet: Outlet | None) -> tuple[float, float]:
    return (outlet.crown, outlet.cover_per_flow) if outlet else (0.0, 0.0)


def _machine(site: CanalTables, name: str) -> Link:
    """A shared penstock loses as if all its turbines carried the same share of their rated flows."""
    unit, (above, below), resistance = site.machines[name], penstocks_of(site, name), 0.0
    for pipe in pipes_of(site, name):
        shared = sum(
            each.rated_flow for other, each in site.turbines.items() if pipe in pipes_of(site, other)
        )
        resistance += resistance_of(site, pipe) * max(shared / unit.rated_flow, 1.0) ** 2
    law = Law[site.governor_of(name).upper()] if name in site.turbines else Law.OPENING
    tailwater = getattr(unit, "tailwater", None) or 0.0
    return Link(
        name,
        above.water,
        below.water if below else None,
        law,
        tailwater,
        unit.rated_flow,
        unit.rated_head,
        resistance,
    )


def _weirs(site: CanalTables) -> Iterator[Link]:
    for name, tank in site.tanks.items():
        if weir := tank.weir:
            free, drowned = weir.conveyances
            yield Link(f"{name}.spill", name, weir.to, Law.WEIR, sill=weir.crest, free=free, drowned=drowned)
