"""What can be wrong between canals and the components at their ends."""

from collections.abc import Iterator, Set

from surgeward.config.canal.layout import CanalTables
from surgeward.config.table import Problem, nearest
from surgeward.config.waterway.checks import loose_links
from surgeward.config.waterway.control_checks import unit_problems

MAX_CANALS, MAX_GATES_AND_STATIONS = 30, 200
_APART = (
    "water hammer is not solved beside a canal, so study it in a file with a reservoir in the canal's place"
)
_PRESSURE_KEYS = {
    "tanks": ("throttle", "port", "sill", "min_volume"),
    "pipes": ("min_pressure", "max_pressure", "fouling_limit"),
}


def problems(site: CanalTables, broken: Set[str]) -> Iterator[Problem]:
    if len(site.canals) > MAX_CANALS or len(site.gates) + len(site.stations) > MAX_GATES_AND_STATIONS:
        limits = f"{MAX_CANALS} canals, and {MAX_GATES_AND_STATIONS} gates and stations"
        yield Problem((), f"a site may have at most {limits}")
        return
    yield from (unjoined := list(_references(site, broken)))
    if broken or unjoined:
        return
    yield from _levels(site)
    yield from _foreign_parts(site)
    yield from _penstocks(site)
    lent = site.lent()
    for name in site.gates.keys() - lent:
        yield Problem(("gates", name), "neither of its ends is on a canal")
    for name, study in site.studies.items():
        others = {each.partition(".")[0] for each in study.set} - lent - site.reservoirs.keys()
        if site.is_of_canals(study) and (others := others & {each for _, each in site.components()}):
            why = f"`{min(others)}` is not joined to the canals, so it needs a study of its own"
            yield Problem(("studies", name, "set"), why)
        elif site.is_of_canals(study) and (keys := {"solver", "command", "turns"} & study.model_fields_set):
            yield Problem(("studies", name, min(keys)), "is not for a canal, which has one solver")
        elif study.cells and not site.canals:
            yield Problem(("studies", name, "cells"), "is for canals, and the site has none")


def control_problems(site: CanalTables) -> Iterator[Problem]:
    for group in site.canal_groups.values():
        yield from unit_problems(site.only(group))


def _references(site: CanalTables, broken: Set[str]) -> Iterator[Problem]:
    nodes = [*site.reservoirs, *site.tanks, *site.junctions]
    for table in ("canals", "gates"):
        yield from loose_links(site, table, nodes, "reservoir, open tank or junction", broken)
    for name, station in site.stations.items():
        if canal := site.canals.get(station.canal):
            if station.at > canal.length:
                why = f"{station.at:g} m is past the end of `{station.canal}`, at {canal.length:g} m"
                yield Problem(("stations", name, "at"), why)
        elif station.canal not in broken:
            why = f"no canal `{station.canal}`; {nearest(station.canal, site.canals)}"
            yield Problem(("stations", name, "canal"), why)


def _levels(site: CanalTables) -> Iterator[Problem]:
    for name, canal in site.canals.items():
        for key, end, at in (("from", canal.source, 0.0), ("to", canal.sink, canal.length)):
            pool, tank, (bed, bank) = site.reservoirs.get(end), site.tanks.get(end), canal.levels_at(at)
            if pool and (why := canal.misfit(pool.level, at)):
                yield Problem(("canals", name, key), f"the level of `{end}` ({pool.level:g} m) is {why}")
            if tank and tank.top is not None and tank.top <= bed:
                why = f"the top of `{end}` ({tank.top:g} m) is not above the bed ({bed:g} m)"
                yield Problem(("canals", name, key), why)
            if tank and tank.bottom is not None and tank.bottom >= bank:
                why = f"the bottom of `{end}` ({tank.bottom:g} m) is not below the bank ({bank:g} m)"
                yield Problem(("canals", name, key), why)
            for other, onward in site.canals.items():
                floor = onward.bed[0] if onward.source == end else onward.bed[1]
                if not pool and end in (onward.source, onward.sink) and floor >= bank:
                    why = f"at `{end}`, its bank ({bank:g} m) is not above the bed of `{other}` ({floor:g} m)"
                    yield Problem(("canals", name, key), why)


def _foreign_parts(site: CanalTables) -> Iterator[Problem]:
    lent = site.lent()
    for table, name in site.components():
        if name in lent and table in ("pumps", "vessels"):
            hint = (
                'for a pump\'s set flow, use a turbine with `governor = "flow"`'
                if table == "pumps"
                else _APART
            )
            yield Problem((table, name), f"cannot be joined to a canal; {hint}")
        for key in _PRESSURE_KEYS.get(table, ()) if name in lent else ():
            if key in getattr(site, table)[name].model_fields_set:
                why = _APART if table == "pipes" else "on a canal, a tank is a plain forebay or basin"
                yield Problem((table, name, key), f"has no effect here: {why}")


def _penstocks(site: CanalTables) -> Iterator[Problem]:
    """Pipes may only lead from open water to machines, whose flow they then simply carry."""
    lent = site.lent()
    for name, pipe in site.pipes.items():
        if name in lent and site.is_open_water(pipe.source) and site.is_open_water(pipe.sink):
            why = "beside a canal, a pipe can only be a penstock to a turbine or bypass, with no surge tank"
            hint = "describe a culvert as a short canal, and a pressure tunnel in a file of its own"
            yield Problem(("pipes", name), f"{why}; {hint}")
    for name, junction in site.junctions.items():
        if name not in lent or site.is_open_water(name):
            continue
        gated = any(name in (gate.source, gate.sink) for gate in site.gates.values())
        if gated or len(site.penstocks_from(name)) != 1:
            why = "no canal ends here, so it must lie on one penstock from open water; or make it a tank"
            yield Problem(("junctions", name), why)
        elif junction.min_head is not None or junction.max_head is not None:
            yield Problem(("junctions", name), f"its limits cannot be judged: {_APART}")
