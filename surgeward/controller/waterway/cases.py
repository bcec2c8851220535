"""Turns an ensemble's trace into a case, with a course for each variable that is wanted."""

from collections.abc import Mapping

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
    rows = courses_of(times, trace)
    courses: dict[str, Course] = {}
    for name, variable in model.variables.items():
        limited = variable.low is not None or variable.high is not None
        if not (variable.key or limited or pace.variables is None or name in pace.variables):
            continue
        row, measure = model.located.get(name, (None, None))
        if row is None or measure:
            courses[name] = courses_of(times, model.read(name, trace, pressure_rows)[:, None])[0]
        else:
            courses[name] = (
                rows[row].scaled(variable.to_original.reversed()) if variable.same_as else rows[row]
            )
    breach = first_breach(model, times, trace[..., 0], elastic=pressure_rows is not None)
    return Case(
        times,
        courses,
        f"{breach.what} after {breach.time:.0f} s; the model does not hold beyond that" if breach else "",
    )
