"""The forecasts as JSON."""

import math
from collections.abc import Container

import numpy as np
from numpy.typing import NDArray

from surgeward.controller.commands import CommandEvent
from surgeward.controller.forecast import HOLD, TRIP, Case, Course
from surgeward.controller.supervisor import Status
from surgeward.models.jit import Floats
from surgeward.web.station import Station
from surgeward.web.views import Json

_STRETCHES = 80  # of a brief trace, each of which keeps its lowest and highest point
_DIGITS = 6  # of a brief trace's largest value


def forecasts(station: Station, traced: Container[str] = (), *, brief: bool = False) -> Json:
    """Each system forecasts at its own moment; times here count from the earliest of them.

    A `brief` trace has only what a chart can show.
    """
    statuses = station.result.statuses
    at = _earliest(station)
    cases: dict[str, Json] = {HOLD: {}, TRIP: {}}
    unavailable: dict[str, str] = {}
    warnings: list[str] = []
    for supervisor in station.supervisors:
        status = statuses[supervisor.name]
        if not status.outlook:
            unavailable |= dict.fromkeys(supervisor.variables, status.doubt)
            continue
        left_out = (name for name in supervisor.variables if name not in status.outlook.cases[HOLD].courses)
        unavailable |= dict.fromkeys(left_out if status.left_out else (), status.left_out)
        trust, delay = _trust(status), status.outlook.at - at
        for name, case in status.outlook.cases.items():
            warnings += [f"{name}: {case.warning}"] * bool(case.warning)
            for variable, course in case.courses.items():
                found = _extremes(case, course, delay)
                if variable in traced:
                    found["trace"] = _trace(case, course, delay, brief=brief)
                cases.setdefault(name, {})[variable] = found | trust
    forecast = {variable for courses in cases.values() for variable in courses}
    unavailable = {variable: reason for variable, reason in unavailable.items() if variable not in forecast}
    return {"at": station.clock.iso(at), "forecasts": cases, "unavailable": unavailable, "warnings": warnings}


def envelopes(station: Station, points: int) -> Json:
    """Only the water-hammer solver finds them, so a case may have none."""
    cases: dict[str, Json] = {}
    for status in station.result.statuses.values():
        for name, case in status.outlook.cases.items() if status.outlook else ():
            for pipe, envelope in case.envelopes.items():
                cases.setdefault(name, {})[pipe] = envelope.thinned(points).as_json() | _trust(status)
    return {"at": station.clock.iso(_earliest(station)) if cases else None, "envelopes": cases}


def profiles(station: Station) -> Json:
    """Along each canal, and the fronts that reach its named places."""
    at = _earliest(station)
    cases: dict[str, Json] = {}
    fronts: dict[str, Json] = {}
    for status in station.result.statuses.values():
        for name, case in status.outlook.cases.items() if status.outlook else ():
            delay = status.outlook.at - at if status.outlook else 0.0
            for canal, profile in case.profiles.items():
                cases.setdefault(name, {})[canal] = profile.as_json(delay) | _trust(status)
            for place, arrivals in case.arrivals.items():
                fronts.setdefault(name, {})[place] = [each.as_json(delay) for each in arrivals]
    return {"at": station.clock.iso(at) if cases else None, "profiles": cases, "fronts": fronts}


def preview(station: Station, event: CommandEvent) -> Json | None:
    """What a refused load would have done, with a trip at the worst moment."""
    if not (event.refusal and event.refusal.preview):
        return None
    at, case = event.refusal.preview
    key = {name: course for name, course in case.courses.items() if station.plant.variables[name].key}
    return {
        "at": station.clock.iso(at),
        "variables": {
            name: _extremes(case, course, 0.0) | {"trace": _trace(case, course, 0.0)}
            for name, course in key.items()
        },
    }


def _earliest(station: Station) -> float:
    statuses = station.result.statuses.values()
    return min((status.outlook.at for status in statuses if status.outlook), default=station.result.at)


def _trust(status: Status) -> Json:
    return {"quality": "uncertain", "reason": status.doubt} if status.doubt else {"quality": "good"}


def _extremes(case: Case, course: Course, delay: float) -> Json:
    found: Json = {"horizon": float(case.times[-1]) + delay}
    for key, extreme in (("min", course.lowest), ("max", course.highest)):
        band = [extreme.value - extreme.band, extreme.value + extreme.band]
        found |= {key: extreme.value, f"t_{key}": extreme.time + delay, f"{key}_band": band}
    return found


def _trace(case: Case, course: Course, delay: float, *, brief: bool = False) -> Json:
    rows = np.flatnonzero(np.append(np.diff(case.times) > 0, True))  # the last of those that share a time
    decimals = 4
    if brief:
        rows = rows[outline(course.best[rows])]
        decimals = min(decimals, _DIGITS - math.ceil(math.log10(1 + np.abs(course.best).max())))
    return {
        "time": (case.times[rows] + delay).round(4).tolist(),
        "best": course.best[rows].round(decimals).tolist(),
        "band": course.band[rows].round(decimals).tolist(),
    }


def outline(values: Floats) -> NDArray[np.intp]:
    """The rows that keep a curve's shape. An even selection would miss the peaks of water hammer."""
    if len(values) <= 2 * _STRETCHES:
        return np.arange(len(values))
    width = math.ceil(len(values) / _STRETCHES)
    starts = np.arange(0, len(values), width)
    stretches = values[np.minimum(starts[:, None] + np.arange(width), len(values) - 1)]
    peaks = (starts + stretches.argmin(axis=1), starts + stretches.argmax(axis=1))
    return np.unique(np.concatenate([*peaks, [0, len(values) - 1]]))
