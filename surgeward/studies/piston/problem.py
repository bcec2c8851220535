"""From a study's settings to the rig that it runs, and the course of each pump."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from surgeward.config.plant import Plant
from surgeward.config.schedule import Schedule, parse_schedule
from surgeward.config.settings import Study
from surgeward.errors import InputError
from surgeward.models.jit import Floats
from surgeward.models.piston.crank import Pump
from surgeward.models.piston.model import RigModel
from surgeward.models.piston.readings import steady_problem

ROW_INTERVAL = 0.005
MOST_STEPS, MOST_SPEED = 10**8, 3000.0
_FEWEST_STEPS_A_TURN = 12
_HARMLESS_JOLT = 0.5  # of a dome's pressure
_TURN = np.linspace(0, math.tau, 720, endpoint=False)
_OWN_KEYS = {"duration", "turns", "relief", "step", "set"}


@dataclass(frozen=True)
class Problem:
    model: RigModel
    start: Floats
    angles: Floats
    """Of the cranks at the start."""
    speeds: list[Schedule]
    bypasses: list[Schedule]
    step: float
    steps: int
    refines: bool
    """The study names no step, so it may be halved."""
    row_interval: float
    """Short enough for the table to show the swing."""

    @property
    def end(self) -> float:
        return self.steps * self.step


def pose(plant: Plant, study: Study) -> Problem:
    if foreign := study.model_fields_set - _OWN_KEYS:
        raise InputError(f"`{min(foreign)}` does not apply to a piston pump")
    given = {
        plant.variables[name].original: parse_schedule(value, plant.variables[name].unit)
        for name, value in study.set.items()
    }
    pumps = plant.piston_pumps.items()
    speeds = [_course(given, f"{name}.speed", pump.usual_speed, MOST_SPEED) for name, pump in pumps]
    bypasses = [_course(given, f"{name}.bypass_opening", 0.0, 1.0) for name, _ in pumps]
    rig = plant.rig if study.relief else plant.rig.without_relief()
    pools = {name: _constant(given, f"{name}.head", level) for name, level in rig.pools.items()}
    domes = [
        replace(each, air=_constant(given, f"{each.name}.air_volume", each.air, each.volume))
        for each in rig.domes
    ]
    if given:
        what = "a pump's `speed` and `bypass_opening`, a dome's `air_volume` and a reservoir's `level`"
        raise InputError(f"`{min(given)}` cannot be set; a piston pump's study sets {what}")

    model = RigModel(replace(rig, pools=pools, domes=domes))
    firsts = zip(rig.pumps, speeds, bypasses, strict=True)
    delivering = [_delivering(pump, speed[0][1], bypass[0][1]) for pump, speed, bypass in firsts]
    if why := steady_problem(model, delivering):
        raise InputError(why)
    start = model.mean_state(delivering, model.airs)
    duration = max([study.duration, *(_time_of(study.turns or 0, each) for each in speeds)])
    fastest = max(speed for schedule in speeds for _, speed in schedule)
    longest = min(model.longest_step(start, fastest), ROW_INTERVAL / 2)
    step = study.step or ROW_INTERVAL / math.ceil(ROW_INTERVAL / longest)
    if model.outruns(start, step, roughly=True) or step * fastest * _FEWEST_STEPS_A_TURN > 60:
        raise InputError(
            f"a `step` of {step:g} s cannot follow this rig; leave it out, or use {longest:.2g} s"
        )
    if duration / step > MOST_STEPS:
        raise InputError(f"{duration:.6g} s in steps of {step:.3g} s is more than {MOST_STEPS:,} steps")
    steps = max(math.ceil(duration / step - 1e-6), 1)
    angles = np.array([_first_angle(model, start, *each) for each in zip(rig.pumps, delivering, strict=True)])
    return Problem(model, start, angles, speeds, bypasses, step, steps, not study.step, 2 * longest)


def _delivering(pump: Pump, speed: float, bypass: float) -> float:
    """The speed that would deliver as much with the bypass shut."""
    if not (speed and bypass):
        return speed
    return speed * float(pump.delivery(_TURN, speed, bypass).sum() / pump.delivery(_TURN, speed).sum())


def _first_angle(model: RigModel, start: Floats, pump: Pump, speed: float) -> float:
    """The dead centre, unless a dome has too little air to bridge the gap between its flow and the mean.

    The start itself would then be a water hammer, so the crank begins where that gap is least.
    """
    pressures, spaces, _, _ = model.split(start)
    impedances = 1 / np.sqrt(model.mobility * (spaces / pressures + model.domes["casing"]))
    speeds = np.array([[speed if each.name == pump.name else 0.0] for each in model.rig.pumps])
    inflows = model.inflows(np.tile(_TURN, (len(speeds), 1)), speeds, np.zeros_like(speeds))
    jolts = (np.abs(inflows - inflows.mean(axis=0)) * impedances / pressures).max(axis=1)
    return float(_TURN[jolts.argmin()]) if jolts[0] > _HARMLESS_JOLT else 0.0


def _course(given: dict[str, Schedule], name: str, default: float, most: float) -> Schedule:
    schedule = given.pop(name, ((0.0, default),))
    if not all(0 <= value <= most for _, value in schedule):
        raise InputError(f"{name} must be from 0 to {most:g}")
    return schedule


def _constant(given: dict[str, Schedule], name: str, default: float, most: float | None = None) -> float:
    (_, value), *later = given.pop(name, ((0.0, default),))
    if later:
        raise InputError(f"{name} takes one value, not a schedule")
    if most is not None and not 0 <= value <= most:
        raise InputError(
            f'{name} must be from 0 to {most:g} m^3, what the dome holds; for litres, write "4 L"'
        )
    return value


def _time_of(turns: int, speed: Schedule) -> float:
    """When a pump has made so many turns; 0 if it comes to rest before."""
    left = 60.0 * turns
    for (start, first), (end, last) in pairwise([(0.0, speed[0][1]), *speed]):
        made = (end - start) * (first + last) / 2
        if 0 < left <= made:
            reached = math.sqrt(max(first**2 + 2 * left * (last - first) / (end - start), 0.0))
            return start + 2 * left / (first + reached)
        left -= made
    end, last = speed[-1]
    return end + left / last if left > 0 and last else 0.0


def values_at(schedules: list[Schedule], times: Floats) -> Floats:
    return np.array([np.interp(times, *np.transpose(each)) for each in schedules])
