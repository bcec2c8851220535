"""What can be wrong between piston pumps, domes and columns."""

from collections.abc import Iterator, Set

from surgeward.config.piston.layout import PistonTables
from surgeward.config.table import Problem, nearest
from surgeward.models.constants import ATMOSPHERE, VAPOUR_PRESSURE
from surgeward.models.piston.model import RigModel

MAX_COMPONENTS = 200


def problems(site: PistonTables, broken: Set[str]) -> Iterator[Problem]:
    if len(site.piston_pumps) + len(site.domes) + len(site.columns) > MAX_COMPONENTS:
        yield Problem((), f"a site may have at most {MAX_COMPONENTS} piston pumps, domes and columns")
        return
    yield from (found := list(_references(site, broken)))
    if not (broken or found):
        yield from (found := [*_loose_parts(site), *_shared_domes(site)])
        if site.domes and not found:
            yield from _pressures(site)
    yield from _pulses(site)


def _references(site: PistonTables, broken: Set[str]) -> Iterator[Problem]:
    nodes = [*site.domes, *site.reservoirs]
    links = {("columns", name): ([each.source], [each.sink]) for name, each in site.columns.items()}
    links |= {("piston_pumps", name): ([*p.sources], [*p.sinks]) for name, p in site.piston_pumps.items()}
    for key, (sources, sinks) in links.items():
        for side, ends in (("from", sources), ("to", sinks)):
            for end in (end for end in ends if end not in nodes and end not in broken):
                yield Problem((*key, side), f"no dome or reservoir `{end}`; {nearest(end, nodes)}")
        if both := {*sources} & {*sinks}:
            yield Problem(key, f"starts and ends at `{min(both)}`")
        elif {*sources, *sinks} <= site.reservoirs.keys():
            yield Problem(key, "needs a dome at one end; for a pipe without air, give one `air_volume = 0`")


def _loose_parts(site: PistonTables) -> Iterator[Problem]:
    at_pumps = [dome for pump in site.piston_pumps for dome in site.domes_of(pump)]
    driven = site.rig.joined_to(at_pumps)
    for name in site.domes:
        if not site.rig.joined_to([name]) & site.reservoirs.keys():
            yield Problem(("domes", name), "no columns join it to a reservoir, so nothing fixes its pressure")
        elif name not in driven:
            yield Problem(
                ("domes", name), "no piston pump works on it; a waterway's air vessel is in [vessels]"
            )
        elif name not in at_pumps:
            for key in sorted(site.domes[name].model_fields_set & {"compressor", "vent", "max_pulsation"}):
                yield Problem(("domes", name, key), "only a dome that a pump works on directly is supervised")


def _shared_domes(site: PistonTables) -> Iterator[Problem]:
    owners: dict[str, str] = {}
    for pump in site.piston_pumps:
        for dome in site.domes_of(pump):
            if owners.setdefault(dome, pump) != pump:
                why = f"`{owners[dome]}` works on `{dome}` too; give each its own, with a column to the common one"
                yield Problem(("piston_pumps", pump), why)


def _pressures(site: PistonTables) -> Iterator[Problem]:
    model = RigModel(site.rig)
    for (name, dome), rest in zip(site.domes.items(), model.rest_pressures(model.airs).tolist(), strict=True):
        if rest <= VAPOUR_PRESSURE:
            yield Problem(("domes", name, "bottom"), "it stands too high above its reservoir to hold water")
        elif rest >= dome.highest:
            why = f"it is at {(rest - ATMOSPHERE) / 1e5:.2f} bar even at rest, over its `max_pressure` or `relief`"
            yield Problem(("domes", name), f'{why}; a bare number is Pa, so write "8 bar"')


def _pulses(site: PistonTables) -> Iterator[Problem]:
    marks = {f"{pump}.{each}" for pump in site.piston_pumps for each in ("crank_pulse", "crank_angle")}
    for name, tag in site.tags.items():
        if tag.measures in marks and not tag.waveform:
            why = "required: polling cannot time a crank, so sample it beside the dome's pressure"
            yield Problem(("tags", name, "waveform"), why)


def control_problems(site: PistonTables) -> Iterator[Problem]:
    measured = {tag.measures for tag in site.tags.values()}
    for name in site.piston_pumps:
        driven = any(variable.partition(".")[0] in (name, *site.domes_of(name)) for variable in site.outputs)
        if driven and f"{name}.speed" not in measured:
            yield Problem(("tags",), f'control of `{name}` needs a tag with measures = "{name}.speed"')
    for name, dome in site.domes.items():
        for key in ("compressor", "vent"):
            if f"{name}.{key}" in site.outputs and not getattr(dome, key):
                yield Problem(("domes", name, key), "required for control: its flow of free air")
