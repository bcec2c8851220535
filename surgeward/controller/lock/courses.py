"""Two rehearsals as one case of a forecast."""

import numpy as np

from surgeward.controller.forecast import Case, Course, Extreme
from surgeward.controller.lock.rehearsal import Traces
from surgeward.models.constants import SPECIFIC_WEIGHT
from surgeward.models.jit import Floats
from surgeward.models.lock.parts import Lock

_LEVEL_BAND = 0.01


def case_of(lock: Lock, best: Traces, weak: Traces) -> Case:
    """The band reaches as far as the weak plant is from the best estimate, to either side."""
    times, values = best
    courses = {}
    for name, course in values.items():
        other, least = weak[1][name], _LEVEL_BAND * (not name.endswith((".flow", ".charge")))
        band = np.abs(np.interp(times, weak[0], other) - course) + least
        courses[name] = Course(
            course, band, *(_extreme(times, course, other, sign, least) for sign in (-1, 1))
        )
    gauges = {f"{name}.crown_pressure": f"{name}.crown_vacuum" for name in lock.siphon}
    gauges |= {f"{name}.pressure": f"{name}.vacuum" for name in lock.vessel}
    return Case(times, courses | {name: _as_pressure(courses[vacuum]) for name, vacuum in gauges.items()})


def _extreme(times: Floats, course: Floats, other: Floats, sign: int, least: float) -> Extreme:
    value = float(sign * (sign * course).max())
    first = int((sign * (course - value) > -1e-4).argmax())
    return Extreme(value, float(times[first]), abs(float(sign * (sign * other).max()) - value) + least)


def _as_pressure(vacuum: Course) -> Course:
    lowest, highest = (
        Extreme(-SPECIFIC_WEIGHT * each.value, each.time, SPECIFIC_WEIGHT * each.band)
        for each in (vacuum.highest, vacuum.lowest)
    )
    return Course(-SPECIFIC_WEIGHT * vacuum.best, SPECIFIC_WEIGHT * vacuum.band, lowest, highest)
