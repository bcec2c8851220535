"""Rigid-column studies of a waterway, and the figures that describe it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from surgeward.config.plant import Plant
from surgeward.config.schedule import Schedule, parse_schedule, value_at
from surgeward.config.settings import Study
from surgeward.config.waterway import LOAD_QUANTITIES
from surgeward.config.waterway_model import WaterwayModel
from surgeward.config.waterway_network import waterways, whole_network
from surgeward.controller.limits import limits_of
from surgeward.errors import InputError, RunError
from surgeward.models.jit import Floats
from surgeward.models.network import Governor, Network
from surgeward.models.rigid import NoSteadyState
from surgeward.studies.outcome import Outcome

MAX_STEPS = 200_000_000
_STRETCH = 50_000
_RATED: Schedule = ((0.0, 1.0),)


def run(plant: Plant, study: Study, outcome: Outcome) -> None:
    if rivals := list(plant.rival_loads(study)):
        raise InputError("; ".join(rivals))
    if plant.reservoirs:
        _solve(plant, whole_network(plant), study, outcome)


def _solve(plant: Plant, network: Network, study: Study, outcome: Outcome) -> None:
    given = {name: parse_schedule(value, plant.variables[name].unit) for name, value in study.set.items()}
    network, loads = _with_governors(network, given)
    model = WaterwayModel(plant, network)
    state = _start(model, loads, given)[:, None]
    step = _step(model, study)
    total = math.ceil(study.duration / step)
    if total > MAX_STEPS:
        raise InputError(f"{total:,} steps of {step:g} s are past the limit of {MAX_STEPS:,}")

    inertial = [column.any() for column in model.layout.share.T]
    for unit, schedule, behind_junction in zip(network.turbines, loads, inertial, strict=True):
        jumps = [after for (t0, before), (t1, after) in pairwise(schedule) if t0 == t1 and before != after]
        if behind_junction and jumps and (unit.governor is not Governor.OPENING or 0 in jumps):
            why = "the unbounded head that this takes is left out; give the change a duration"
            outcome.notes.append(f"{unit.name} changes its flow in no time behind a junction: {why}")

    for index, (times, stretch_loads) in enumerate(_stretches(loads, study.duration, step)):
        result = model.run(state, times, stretch_loads[..., None], 2 * step)
        start = 1 if index else 0  # a stretch begins where the last one ended
        state, times, trace = result.end, times[start:], result.trace[start:]
        if breach := model.first_breach(times, trace[..., 0]):
            outcome.failure = f"{breach.what} at {breach.time:.4g} s, where the model stops being valid"
            valid = (times <= breach.time) & np.isfinite(trace).all(axis=(1, 2))
            times, trace = times[valid], trace[valid]
        if len(times):
            outcome.add(times, {name: model.read(name, trace)[:, 0] for name in model.variables}, total)
        if breach:
            break
    for unit in network.turbines:
        opening = outcome.highest.get(f"{unit.name}.opening")
        if unit.governor is Governor.POWER and opening and opening.value > 1 - 1e-6:
            outcome.notes.append(f"{unit.name} reaches full opening, where its power is no longer as set")


def _with_governors(network: Network, given: dict[str, Schedule]) -> tuple[Network, list[Schedule]]:
    """Take each turbine's schedule out of `given`. One that has none stays at its rated load."""
    turbines, loads = [], []
    for unit in network.turbines:
        quantities = [quantity for quantity in LOAD_QUANTITIES if f"{unit.name}.{quantity}" in given]
        governor, schedule = unit.governor, _RATED
        if quantities:
            variable, governor = f"{unit.name}.{quantities[0]}", Governor[quantities[0].upper()]
            schedule = tuple((time, value / unit.full_load(governor)) for time, value in given.pop(variable))
            if governor is Governor.OPENING and not all(0 <= load <= 1 for _, load in schedule):
                raise InputError(f"{variable} runs from 0 to 1")
            if governor is Governor.POWER and min(load for _, load in schedule) < 0:
                raise InputError(f"{variable} cannot be negative")
        turbines.append(replace(unit, governor=governor))
        loads.append(schedule)
    return replace(network, turbines=turbines), loads


def _start(model: WaterwayModel, loads: Sequence[Schedule], given: dict[str, Schedule]) -> Floats:
    """The steady state at the first loads, but for any level or pipe flow that the study sets."""
    values = {}
    for name, schedule in given.items():
        row, _ = model.locate(name)
        if model.junctions.start <= row < model.junctions.stop:
            raise InputError(f"{name} follows from the rest of the network, and cannot be set")
        if len({value for _, value in schedule}) > 1:
            raise InputError(f"{name} takes a single starting value; only a turbine follows a schedule")
        values[row] = schedule[0][1]
    state = model.nominal()
    state[list(values)] = list(values.values())
    try:
        state = model.steady(np.array([schedule[0][1] for schedule in loads], float), like=state)
    except NoSteadyState:
        pipes = ", ".join(pipe.name for pipe in model.network.pipes)
        why = f"check that the losses of {pipes} can balance the reservoirs' levels and still carry the load"
        raise InputError(f"the waterway has no steady state to start from; {why}") from None
    state[list(values)] = list(values.values())
    return state


def _step(model: WaterwayModel, study: Study) -> float:
    if study.step:
        if study.step > 8 * model.step and model.network.pipes:
            raise InputError(
                f"a step of {study.step:g} s cannot follow this waterway; use {8 * model.step:.3g} s or less"
            )
        return study.step
    net = model.layout
    starting_times = (net.inertance @ net.share**2) * net.rated_flow / net.rated_head
    gated = starting_times[(net.governor != Governor.FLOW) & (starting_times > 0)]
    return float(min(model.step / 8, study.duration / 2000, gated.min(initial=math.inf) / 200))


def _stretches(loads: Sequence[Schedule], duration: float, step: float) -> Iterator[tuple[Floats, Floats]]:
    """Times and loads [time, turbine], in pieces that end at every corner of a schedule."""
    corners = sorted(
        {0.0, duration, *(time for schedule in loads for time, _ in schedule if time < duration)}
    )
    for start, end in pairwise(corners):
        before = np.array([value_at(schedule, start, after=False) for schedule in loads])
        first = np.array([value_at(schedule, start, after=True) for schedule in loads])
        last = np.array([value_at(schedule, end, after=False) for schedule in loads])
        if (before != first).any():
            yield np.array([start, start]), np.array([before, first])
        steps = max(1, math.ceil((end - start) / step - 1e-9))
        for done in range(0, steps, _STRETCH):
            parts = np.arange(done, min(done + _STRETCH, steps) + 1) / steps
            yield start + parts * (end - start), first + parts[:, None] * (last - first)


def describe(plant: Plant) -> Iterator[str]:
    for name, network in waterways(plant).items():
        model = WaterwayModel(plant, network)
        full_load = _start(model, [_RATED] * len(network.turbines), {})
        if why := model.out_of_range(full_load):
            raise RunError(f"at rated load, {why}; check the levels and losses")
        yield f"Waterway {name}"
        if network.tanks:
            periods = model.periods(model.areas_at(full_load))
            yield f"  natural period{'s' * (len(periods) > 1)}: " + ", ".join(
                f"{each:.1f} s" for each in periods
            )
            pipes = [plant.pipes[pipe.name] for pipe in network.pipes]
            hammer = sum(4 * pipe.length / pipe.wave_speed for pipe in pipes if pipe.wave_speed)
            if hammer > periods[-1] / 10:
                yield f"  warning: water hammer's period, up to {hammer:.1f} s, is too near for this model"
        key = [variable for variable in model.variables.values() if variable.key]
        for variable in key:
            head = model.read(variable.name, full_load[:, None])[0]
            yield f"  steady at rated load: {variable.name} {head:.2f} m"
        if network.turbines and key:
            yield from _manoeuvre(plant, model, "trip from rated load", (1, 0), "trip_time")
            yield from _manoeuvre(plant, model, "start to rated load", (0, 1), "load_time")


def _manoeuvre(
    plant: Plant, model: WaterwayModel, title: str, loads: tuple[int, int], stroke: str
) -> Iterator[str]:
    settings: dict[str, object] = {}
    for unit in model.network.turbines:
        first, last = (load * unit.full_load(unit.governor) for load in loads)
        time = getattr(plant.turbines[unit.name], stroke)
        settings[f"{unit.name}.{LOAD_QUANTITIES[unit.governor]}"] = [[0, first], [time, last]]
    outcome = Outcome()
    _solve(plant, model.network, Study(duration=2 * model.slowest_period, set=settings), outcome)
    yield f"  {title}:"
    for name, extremes in outcome.extremes().items():
        if model.variables[name].key:
            excesses = [
                each.excess(extremes[end])
                for each in limits_of([model.variables[name]])
                for end in ("min", "max")
            ]
            margin = (
                f"; margin {-max(excesses):.2f} m" + " (PAST ITS LIMIT)" * (max(excesses) > 0)
                if excesses
                else ""
            )
            yield f"    {name} from {extremes['min']:.2f} to {extremes['max']:.2f} m{margin}"
    yield from (f"    warning: {warning}" for warning in (*outcome.notes, outcome.failure) if warning)
