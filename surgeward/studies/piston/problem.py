"""From a study's settings to the rig that it runs, and the course of each pump."""

import math
from dataclasses import dataclass, replace

import numpy as np

from surgeward.config.plant import Plant
from surgeward.config.schedule import Schedule, parse_schedule
from surgeward.config.settings import Study
from surgeward.errors import InputError
from surgeward.models.constants import VAPOUR_PRESSURE
from surgeward.models.jit import Floats
from surgeward.models.piston.model import RigModel

ROW_INTERVAL = 0.005
MOST_STEPS, MOST_SPEED = 10**8, 3000.0
_OWN_KEYS = {"duration", "turns", "relief", "step", "set"}


@dataclass(frozen=True)
class Problem:
    model: RigModel
    start: Floats
    speeds: list[Schedule]
    bypasses: list[Schedule]
    step: float
    steps: int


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
    start = model.mean_state(
        [speed[0][1] * (1 - bypass[0][1]) for speed, bypass in zip(speeds, bypasses, strict=True)], model.airs
    )
    if (lowest := model.split(start)[0]).min() <= VAPOUR_PRESSURE:
        raise InputError(f"the water in {domes[int(lowest.argmin())].name} would boil even in steady flow")
    duration = max([study.duration, *(_time_of(study.turns or 0, each) for each in speeds)])
    fastest = max(speed for schedule in speeds for _, speed in schedule)
    longest = min(model.longest_step(start, fastest), ROW_INTERVAL / 2)
    step = study.step or ROW_INTERVAL / math.ceil(ROW_INTERVAL / longest)
    if step > 8 * model.longest_step(start, fastest):
        raise InputError(
            f"a `step` of {step:g} s cannot follow this rig; leave it out, or use {longest:.2g} s"
        )
    if duration / step > MOST_STEPS:
        raise InputError(f"{duration:.6g} s in steps of {step:.3g} s is more than {MOST_STEPS:,} steps")
    return Problem(model, start, speeds, bypasses, step, math.ceil(duration / step - 1e-6))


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
    """By when a pump has surely made so many turns; 0 if it ends at rest."""
    times, speeds = np.transpose([(0.0, speed[0][1]), *speed])
    left = turns - np.trapezoid(speeds, times) / 60
    return float(times[-1] + max(left, 0) * 60 / speeds[-1]) if turns and speeds[-1] else 0.0


def values_at(schedules: list[Schedule], times: Floats) -> Floats:
    return np.array([np.interp(times, *np.transpose(each)) for each in schedules])
