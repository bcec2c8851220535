"""What can be wrong between piston pumps, domes and columns."""

import math
from collections.abc import Iterator, Set
from dataclasses import replace

import numpy as np

from surgeward.config.piston.layout import PistonTables
from surgeward.config.table import Problem, nearest
from surgeward.models.constants import ATMOSPHERE, VAPOUR_PRESSURE
from surgeward.models.piston.model import RigModel
from surgeward.models.piston.readings import steady_problem
from surgeward.models.piston.sizing import slowest_period

MAX_COMPONENTS = 200
_FASTEST_WATER = 100.0  # m/s
_FASTEST_RINGING = 5000.0  # Hz
_MOST_STEPS_A_TURN, _MOST_STEPS_A_SURGE = 100_000, 2_000_000


def problems(site: PistonTables, broken: Set[str]) -> Iterator[Problem]:
    if len(site.piston_pumps) + len(site.domes) + len(site.columns) > MAX_COMPONENTS:
        yield Problem((), f"a site may have at most {MAX_COMPONENTS} piston pumps, domes and columns")
        return
    yield from (found := list(_references(site, broken)))
    if not (broken or found):
        yield from (found := [*_loose_parts(site), *_shared_domes(site), *_idle_tags(site)])
        if site.domes and not found:
            yield from _physics(site)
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


def _at_pumps(site: PistonTables) -> list[str]:
    return [dome for pump in site.piston_pumps for dome in site.domes_of(pump)]


def _loose_parts(site: PistonTables) -> Iterator[Problem]:
    at_pumps = _at_pumps(site)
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
                remedy = "give each its own, with a column to the common one"
                yield Problem(("piston_pumps", pump), f"`{owners[dome]}` works on `{dome}` too; {remedy}")


def _idle_tags(site: PistonTables) -> Iterator[Problem]:
    unwatched = site.domes.keys() - _at_pumps(site)
    for name, tag in site.tags.items():
        component, _, quantity = (tag.variable or "").partition(".")
        pump = site.piston_pumps.get(component)
        if pump and quantity == "bypass" and not pump.bypass_time:
            yield Problem(
                ("piston_pumps", component, "bypass_time"), f"required, as `{name}` drives its bypass"
            )
        if component in unwatched and quantity in ("peak", "trough", "compressor", "vent"):
            yield Problem(("tags", name), f"no pump works on `{component}`, so it has no `{quantity}`")


def _physics(site: PistonTables) -> list[Problem]:
    """Each check relies on those before it."""
    try:
        model = RigModel(site.rig)
        return [*_pressures(site, model)] or [*_flows(site, model)] or [*_paces(site, model)]
    except np.linalg.LinAlgError:
        worst = max(site.rig.columns, key=lambda each: each.quadratic + each.linear + each.inertance)
        why = "beside the other columns it is as good as shut; check its bore, its length and its loss"
        return [Problem(("columns", worst.name), why)]


def _pressures(site: PistonTables, model: RigModel) -> Iterator[Problem]:
    for part, rest in zip(model.rig.domes, model.rest_pressures(model.airs).tolist(), strict=True):
        if rest <= VAPOUR_PRESSURE:
            why = f"its water, at a level of {part.level(part.air):.4g} m, is too high above its reservoir"
            yield Problem(("domes", part.name, "bottom"), f"{why}, and would boil")
        elif rest >= site.domes[part.name].highest:
            why = f"it is at {(rest - ATMOSPHERE) / 1e5:.2f} bar even at rest, over its `max_pressure` or"
            yield Problem(("domes", part.name), f'{why} `relief`; a bare number is Pa, so write "8 bar"')


def _flows(site: PistonTables, model: RigModel) -> Iterator[Problem]:
    fastest = [pump.max_speed for pump in site.piston_pumps.values()]
    for when, speeds in (("at rest", [0.0] * len(fastest)), ("at `max_speed`", fastest)):
        for (name, column), flow in zip(site.columns.items(), model.steady(speeds)[1].tolist(), strict=True):
            if (speed := abs(flow) / min(area for _, area in column.sections)) > _FASTEST_WATER:
                why = f"{when}, its water would run at {speed:.3g} m/s; check its bore and its loss"
                yield Problem(("columns", name), why)
                return
        if why := steady_problem(model, speeds):
            yield Problem(("piston_pumps",), f"{when}, {why}")
            return


def _paces(site: PistonTables, model: RigModel) -> Iterator[Problem]:
    """A rig whose fastest and slowest motions lie very far apart would take hours to survey."""
    ringing = np.sqrt(model.mobility / model.domes["casing"]) / math.tau
    if ringing.max() > _FASTEST_RINGING:
        why = f"without air it would ring at {ringing.max():.3g} Hz, which is sound and no swing of a column"
        name = model.rig.domes[ringing.argmax()].name
        yield Problem(("domes", name), f"{why}; check its `compliance`, and its columns' lengths and bores")
        return
    pumps, brims = site.piston_pumps.values(), [replace(each, air=each.volume) for each in model.rig.domes]
    step = model.longest_step(model.mean_state([pump.max_speed for pump in pumps], model.airs), 0.0)
    full = replace(model.rig, domes=brims)
    period = max(slowest_period(RigModel(full.around(dome))) for dome in _at_pumps(site))
    for what, time, most in (
        ("a turn at `min_speed`", 60 / min(pump.min_speed for pump in pumps), _MOST_STEPS_A_TURN),
        ("the slowest swing", period, _MOST_STEPS_A_SURGE),
    ):
        if time > most * step:
            why = f"the stiffest dome or the greatest loss needs steps of {step:.2g} s, too many for {what}"
            remedy = "check each `air_volume`, `compliance`, `length` and `loss_coefficient`"
            yield Problem(("domes",), f"{why} ({time:.3g} s); {remedy}")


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
