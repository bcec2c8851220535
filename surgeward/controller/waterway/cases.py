"""Turns an ensemble's trace into a case, with a course for each variable that is wanted."""

from collections.abc import Mapping

import numpy as np

from surgeward.config.waterway.model import WaterwayModel
from surgeward.controller.forecast import Case, Course, Pace, courses_of
from surgeward.models.jit import Floats
from surgeward.models.validity import first_breach


def case_of(
    model: WaterwayModel,
    pace: Pace,
    times: Floats,
    trace: Floats,
    pressure_rows: Mapping[str, int] | None = None,
) -> Case:
    """`trace` is [time, row, member]. The elastic solver's has `pressure_rows`."""
    rows: dict[str, int] = {}
    derived: list[Floats] = []
    for name, variable in model.variables.items():
        limited = variable.low is not None or variable.high is not None
        if not (variable.key or limited or pace.variables is None or name in pace.variables):
            continue
        row, measure = model.located.get(name, (None, None))
        if row is None or measure:
            row = trace.shape[1] + len(derived)
            derived.append(model.read(name, trace, pressure_rows)[:, None])
        rows[name] = row
    found = courses_of(times, trace) + (courses_of(times, np.hstack(derived)) if derived else [])
    courses: dict[str, Course] = {}
    for name, row in rows.items():
        variable = model.variables[name]
        renamed = variable.same_as and row < trace.shape[1]
        courses[name] = found[row].scaled(variable.to_original.reversed()) if renamed else found[row]
    breach = first_breach(model, times, trace[..., 0], elastic=pressure_rows is not None)
    return Case(
        times,
        courses,
        f"{breach.what} after {breach.time:.0f} s; the model does not hold beyond that" if breach else "",
    )
