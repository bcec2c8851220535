"""What can be wrong between a waterway's components."""

from collections.abc import Iterator, Sequence, Set

from surgeward.config.settings import Study
from surgeward.config.table import Problem, nearest
from surgeward.config.waterway.machines import LOAD_QUANTITIES
from surgeward.config.waterway.tables import WaterwayTables

MAX_COMPONENTS = 200
_LONGEST_STROKE = 3600.0


def problems(site: WaterwayTables, broken: Set[str]) -> Iterator[Problem]:
    if len(site.reservoirs) + len(site.storages) + len(site.junctions) + len(site.links) > MAX_COMPONENTS:
        yield Problem((), f"a site may have at most {MAX_COMPONENTS} waterway components")
        return
    yield from (unjoined := list(_references(site, broken)))
    if not (broken or unjoined):
        yield from _unfixed_levels(site.waterway)
        yield from _side_tanks(site.waterway)
        yield from _regulators(site)
        yield from _pressure_limits(site.waterway)
    for name, study in site.studies.items():
        yield from (Problem(("studies", name, "set"), why) for why in rival_loads(site, study))
        if study.design is not None and study.design not in {*site.bypasses, *broken}:
            why = f"no bypass `{study.design}`; {nearest(study.design, site.bypasses)}"
            yield Problem(("studies", name, "design"), why)


def rival_loads(site: WaterwayTables, study: Study) -> Iterator[str]:
    """A machine follows one quantity, and the others follow from it."""
    for machine in site.machines:
        quantities = (*LOAD_QUANTITIES, "speed", "running")
        given = [name for each in quantities if (name := f"{machine}.{each}") in study.set]
        if len(given) > 1:
            yield f"set only one of {' and '.join(given)}"


def loose_links(
    site: WaterwayTables, table: str, nodes: Sequence[str], kinds: str, broken: Set[str]
) -> Iterator[Problem]:
    """Each link of that table must run between two of the `nodes`, which are of these `kinds`."""
    for name, link in getattr(site, table).items():
        for key, end in (("from", link.source), ("to", link.sink)):
            if end is not None and end not in nodes and end not in broken:
                yield Problem((table, name, key), f"no {kinds} `{end}`; {nearest(end, nodes)}")
        if link.source == link.sink:
            yield Problem((table, name), f"starts and ends at `{link.source}`")


def _references(site: WaterwayTables, broken: Set[str]) -> Iterator[Problem]:
    nodes = [*site.reservoirs, *site.storages, *site.junctions]
    for table in ("pipes", "turbines", "bypasses", "pumps"):
        yield from loose_links(site, table, nodes, "reservoir, tank or junction", broken)
    for name, key, end in site.exchanges():
        others = [tank for tank in site.tanks if tank != name]
        if end not in others and end not in broken:
            waste = key == "weir" and end in site.reservoirs
            hint = "leave out `to`, and it spills to waste" if waste else nearest(end, others)
            yield Problem(("tanks", name, key, "to"), f"no other open tank `{end}`; {hint}")
        elif key == "weir" and end in site.tanks and (weir := site.tanks[name].weir):
            floor = site.tanks[end].bottom
            if floor is not None and floor > weir.crest:
                yield Problem(("tanks", name, "weir"), f"its crest is below the bottom of `{end}`")


def _unfixed_levels(site: WaterwayTables) -> Iterator[Problem]:
    fixed = set(site.reservoirs)
    for _ in site.pipes:
        for pipe in site.pipes.values():
            if fixed & {pipe.source, pipe.sink}:
                fixed |= {pipe.source, pipe.sink}
    for _ in site.tanks:
        for name, _, end in site.exchanges():
            if fixed & {name, end}:
                fixed |= {tank for tank in (name, end) if not site.links_at(tank)}
    for table in ("tanks", "vessels", "junctions"):
        for name in getattr(site, table):
            if name not in fixed:
                yield Problem((table, name), "no pipes join it to a reservoir, so nothing fixes its head")


def _side_tanks(site: WaterwayTables) -> Iterator[Problem]:
    for name, tank in site.tanks.items():
        for key in ("throttle", "outlet") if not site.links_at(name) else ():
            if getattr(tank, key):
                why = "no pipe ends here, so nothing flows through it; a `port` joins two tanks"
                yield Problem(("tanks", name, key), why)


def _regulators(site: WaterwayTables) -> Iterator[Problem]:
    for name, valve in site.bypasses.items():
        turbine = site.turbine_of(name)
        if valve.stroke and valve.stroke[-1][0] > _LONGEST_STROKE and name in site.waterway.bypasses:
            yield Problem(("bypasses", name, "stroke"), "must end within an hour, except on a canal")
        if turbine is None and valve.stroke:
            yield Problem(
                ("bypasses", name, "turbine"), "required with `stroke`, to say whose vanes it follows"
            )
        elif turbine is not None and turbine not in site.turbines:
            why = f"no turbine `{turbine}`; {nearest(turbine, site.turbines)}"
            yield Problem(("bypasses", name, "turbine"), why)
        elif turbine is not None and valve.stroke:
            if [*site.regulated.values()].count(turbine) > 1:
                yield Problem(("bypasses", name), f"another bypass with a `stroke` follows `{turbine}` too")
            for key in ("load_time", "trip_time"):
                if not getattr(site.turbines[turbine], key):
                    yield Problem(("turbines", turbine, key), f"required, since `{name}` follows its vanes")


def _pressure_limits(site: WaterwayTables) -> Iterator[Problem]:
    for name, pipe in site.pipes.items():
        placed = pipe.profile or None not in map(site.elevation_of, (pipe.source, pipe.sink))
        if pipe.has_pressure_limits and not placed:
            why = "required with a pressure limit, unless both ends have an `elevation` or a `bottom`"
            yield Problem(("pipes", name, "profile"), why)
