"""The service's state as JSON."""

from collections.abc import Container
from typing import Any

import numpy as np

from surgeward import __version__
from surgeward.config.plant import Plant
from surgeward.config.variables import Variable
from surgeward.controller.authority import NO_WRITES, WHY_NOT
from surgeward.controller.commands import CommandEvent, Refusal
from surgeward.controller.forecast import HOLD, TRIP, Case, Course
from surgeward.web.station import Station

Json = dict[str, Any]
_PRIORITIES = ("high", "medium", "low")


def tags(station: Station) -> Json:
    plant, result = station.plant, station.result
    return {
        name: reading.as_json(plant.unit_of(plant.tags[name]))
        | {"time": station.clock.iso(reading.at), "age": result.at - reading.at}
        for name, reading in result.readings.items()
    }


def forecasts(station: Station, traced: Container[str] = ()) -> Json:
    """Each system forecasts at its own moment; times here count from the earliest of them."""
    statuses = station.result.statuses
    at = min((status.outlook.at for status in statuses.values() if status.outlook), default=station.result.at)
    cases: dict[str, Json] = {HOLD: {}, TRIP: {}}
    unavailable: dict[str, str] = {}
    warnings: list[str] = []
    for supervisor in station.supervisors:
        status = statuses[supervisor.name]
        if not status.outlook:
            unavailable |= dict.fromkeys(supervisor.variables, status.doubt)
            continue
        trust = {"quality": "uncertain", "reason": status.doubt} if status.doubt else {"quality": "good"}
        for name, case in status.outlook.cases.items():
            warnings += [f"{name}: {case.warning}"] * bool(case.warning)
            for variable, course in case.courses.items():
                found = _course(case, course, status.outlook.at - at, trace=variable in traced)
                cases.setdefault(name, {})[variable] = found | trust
    forecast = {variable for courses in cases.values() for variable in courses}
    unavailable = {variable: reason for variable, reason in unavailable.items() if variable not in forecast}
    return {"at": station.clock.iso(at), "forecasts": cases, "unavailable": unavailable, "warnings": warnings}


def _course(case: Case, course: Course, delay: float, *, trace: bool) -> Json:
    found: Json = {"horizon": float(case.times[-1]) + delay}
    for key, extreme in (("min", course.lowest), ("max", course.highest)):
        band = [extreme.value - extreme.band, extreme.value + extreme.band]
        found |= {key: extreme.value, f"t_{key}": extreme.time + delay, f"{key}_band": band}
    if trace:
        last = np.append(np.diff(case.times) > 0, True)  # of rows that share a time
        series = {"time": case.times + delay, "best": course.best, "band": course.band}
        found["trace"] = {key: values[last].round(4).tolist() for key, values in series.items()}
    return found


def estimates(station: Station) -> Json:
    statuses = station.result.statuses.values()
    return {name: estimate._asdict() for status in statuses for name, estimate in status.estimates.items()}


def permissives(station: Station) -> Json:
    return {
        name: {
            "present": each.present,
            "limit": each.limit,
            "basis": each.basis,
            "reason": each.reason,
            "allowed_from": _iso(station, each.allowed_from),
        }
        for status in station.result.statuses.values()
        for name, each in status.permissives.items()
    }


def alarms(station: Station) -> list[Json]:
    found = [
        {
            "id": alarm.condition.id,
            "state": alarm.state,
            "active": alarm.active,
            "priority": alarm.condition.kind.value.priority,
            "message": alarm.condition.message,
            "response": alarm.condition.kind.value.response,
            "raised": station.clock.iso(alarm.raised_at),
            "time_to_go": max(0.0, due - station.result.at) if alarm.active and due is not None else None,
        }
        for alarm in reversed(station.result.alarms)
        for due in [alarm.condition.due]
    ]
    return sorted(found, key=lambda alarm: (not alarm["active"], _PRIORITIES.index(alarm["priority"])))


def command(station: Station, event: CommandEvent) -> Json:
    given, refusal = event.command, event.refusal or Refusal("")
    return {
        "id": given.id,
        "action": given.action,
        "target": given.target,
        "value": given.value,
        "user": given.user,
        "state": event.progress,
        "reason": event.reason,
        "time": station.clock.iso(event.at),
        "allowed_from": _iso(station, refusal.allowed_from),
        "allowed_until": _iso(station, refusal.allowed_until),
    }


def preview(station: Station, event: CommandEvent) -> Json | None:
    """What a refused load would have done, with a trip at the worst moment."""
    if not (event.refusal and event.refusal.preview):
        return None
    at, case = event.refusal.preview
    key = {name: course for name, course in case.courses.items() if station.plant.variables[name].key}
    return {
        "at": station.clock.iso(at),
        "variables": {name: _course(case, course, 0.0, trace=True) for name, course in key.items()},
    }


def status(station: Station) -> Json:
    mode = station.result.mode
    return {
        "time": station.clock.iso(station.result.at),
        "healthy": station.healthy,
        "mode": mode,
        "reason": WHY_NOT.get(mode, ""),
        "can_stop": mode not in NO_WRITES,
    }


def layout(station: Station) -> Json:
    """What the page is built from."""
    plant = station.plant
    charts = [
        _chart(plant, plant.variables[name]) | {"period": supervisor.period}
        for supervisor in station.supervisors
        for name in supervisor.variables
        if plant.variables[name].key
    ]
    return {
        "name": plant.name,
        "version": __version__,
        "simulated": station.simulated,
        "scan": plant.scan,
        "charts": sorted(charts, key=lambda chart: not chart["instruments"]),
        "setpoints": [
            {"variable": name, "unit": plant.variables[name].unit, "full": plant.variables[name].full_scale}
            | {"writable": name in plant.outputs}
            for supervisor in station.supervisors
            for name in supervisor.setpoints
        ],
        "stops": [name for name in plant.outputs if plant.variables[name].emergency],
    }


def _chart(plant: Plant, variable: Variable) -> Json:
    scalings = {
        name: plant.to_variable(plant.tags[name]) for name in plant.instruments.get(variable.name, ())
    }
    instruments = [{"tag": name, "gain": each.gain, "offset": each.offset} for name, each in scalings.items()]
    limits = {"low": variable.low, "high": variable.high}
    return {"variable": variable.name, "unit": variable.unit, **limits, "instruments": instruments}


def _iso(station: Station, time: float | None) -> str | None:
    return None if time is None else station.clock.iso(time)
