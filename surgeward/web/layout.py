"""What the page is built from. It stays the same while the service runs."""

from collections.abc import Iterator

from surgeward import __version__
from surgeward.config.plant import Plant
from surgeward.config.variables import Variable
from surgeward.config.waterway.variables import STROKE_FIELDS
from surgeward.controller.forecast import HOLD, TRIP, TRIP_BYPASS_FAILS
from surgeward.controller.supervisor import Supervisor
from surgeward.controller.waterway.swing_watch import LEAST_THOMA_MARGIN
from surgeward.models.constants import SPECIFIC_WEIGHT, VAPOUR_HEAD
from surgeward.web.canal_layout import canals
from surgeward.web.lock_layout import locks
from surgeward.web.piston_layout import piston_pumps
from surgeward.web.station import Station
from surgeward.web.views import Json

_PERIODS_AHEAD = 1.5
_MOST_SCANS_SHOWN = 60_000  # of the history, when a page opens


def layout(station: Station) -> Json:
    plant, supervisors = station.plant, station.supervisors
    charts = [
        _chart(plant, plant.variables[name]) | _outlook(plant, supervisor)
        for supervisor in supervisors
        for name in supervisor.variables
        if plant.variables[name].key
    ]
    commanded = (plant.variables[name] for supervisor in supervisors for name in supervisor.setpoints)
    settable = [each for each in commanded if not (each.order or each.emergency or each.given)]
    equipment = {
        name: each.kind
        for status in station.result.statuses.values()
        for name, each in status.equipment.items()
    }
    return {
        "name": plant.name,
        "version": __version__,
        "simulated": station.simulated,
        "scan": plant.scan,
        "speed": plant.speed,
        "charts": sorted(charts, key=lambda chart: not chart["instruments"]),
        "setpoints": [
            {"variable": each.name, "unit": each.unit, "full": each.full_scale}
            | {"writable": each.name in plant.outputs}
            for each in settable
            if not each.switch
        ],
        "switches": [
            {"variable": each.name, "writable": each.name in plant.outputs}
            for each in settable
            if each.switch
        ],
        "stops": [name for name in plant.outputs if plant.variables[name].emergency],
        "equipment": [
            {"name": name, "kind": kind, "on_canal": name in plant.lent()} for name, kind in equipment.items()
        ],
        "canals": list(canals(plant)),
        "locks": locks(plant),
        "piston_pumps": piston_pumps(plant, equipment),
        "margins": [margin for supervisor in supervisors for margin in _margins(plant, supervisor)],
        "pipes": [pipe for supervisor in supervisors for pipe in _pipes(plant, supervisor)],
        "trends": trends(station),
        "tags": {name: _tag(plant, name) for name in plant.tags},
        "counters": sorted({tag.waveform.counter for tag in plant.tags.values() if tag.waveform}),
        "water": {"specific_weight": SPECIFIC_WEIGHT, "vapour_head": VAPOUR_HEAD},
    }


def trends(station: Station) -> list[str]:
    """The estimates that the history keeps. A tag of the same name takes an estimate's place."""
    return [name for each in station.supervisors for name in each.trends if name not in station.plant.tags]


def _components(supervisor: Supervisor) -> set[str]:
    return {name.partition(".")[0] for name in supervisor.variables}


def _limits(variable: Variable) -> Json:
    return {"variable": variable.name, "unit": variable.unit, "low": variable.low, "high": variable.high}


def _chart(plant: Plant, variable: Variable) -> Json:
    scalings = {
        name: plant.to_variable(plant.tags[name]) for name in plant.instruments.get(variable.name, ())
    }
    instruments = [{"tag": name, "gain": each.gain, "offset": each.offset} for name, each in scalings.items()]
    return _limits(variable) | {"instruments": instruments}


def _outlook(plant: Plant, supervisor: Supervisor) -> Json:
    """With no tank to swing, a regulator's longest stroke is all that there is to see."""
    parts, period = _components(supervisor), supervisor.period
    strokes = [rows for name in plant.regulated if name in parts and (rows := plant.bypasses[name].stroke)]
    swing = _PERIODS_AHEAD * period if parts & plant.storages.keys() or not strokes else 0.0
    ahead = max([swing, *(rows[-1][0] for rows in strokes)])
    if on_canal := supervisor.name in plant.canals:
        ahead = _PERIODS_AHEAD * period
    return {
        "period": period,
        "past": ahead / _PERIODS_AHEAD,
        "stored": min(ahead / _PERIODS_AHEAD, _MOST_SCANS_SHOWN * plant.scan),
        "ahead": ahead,
        "without_bypass": on_canal,
        "cases": [HOLD, TRIP] + [TRIP_BYPASS_FAILS] * bool(strokes),
        "trips": _trips(plant, parts),
    }


def _trips(plant: Plant, parts: set[str]) -> Json:
    """What the case `trip` takes out."""
    kinds = {"turbines": plant.turbines, "pumps": plant.pumps, "siphons": plant.siphons}
    return {kind: len(parts.intersection(names)) for kind, names in kinds.items()}


def _margins(plant: Plant, supervisor: Supervisor) -> Iterator[Json]:
    parts = _components(supervisor)
    for name in supervisor.variables:
        variable, quantity = plant.variables[name], name.partition(".")[2]
        if quantity in ("volume", "room", "air_margin", "velocity") or (quantity == "spill" and variable.key):
            yield _limits(variable) | {
                "trips": _trips(plant, parts),
                "without_bypass": supervisor.name in plant.canals,
            }
    if (name := f"{supervisor.name}.thoma_margin") in supervisor.trends:
        # Only a governor that holds the power can make the swing grow.
        at_risk = any(plant.governor_of(unit) == "power" for unit in parts & plant.turbines.keys())
        variable = Variable(name, "", low=LEAST_THOMA_MARGIN if at_risk else None)
        yield _limits(variable) | {"trips": _trips(plant, parts)}


def _pipes(plant: Plant, supervisor: Supervisor) -> Iterator[Json]:
    parts = _components(supervisor)
    for name, pipe in plant.waterway.pipes.items():
        if name in parts:
            yield {
                "name": name,
                "system": supervisor.name,
                "from": pipe.source,
                "to": pipe.sink,
                "length": pipe.length,
                "min_pressure": pipe.min_pressure,
                "max_pressure": pipe.max_pressure,
                "fouling_limit": pipe.fouling_limit,
                "trips": _trips(plant, parts),
            }


def _tag(plant: Plant, name: str) -> Json:
    tag = plant.tags[name]
    if tag.drives:
        role = "buffer" if tag.drives.partition(".")[2] in STROKE_FIELDS else "output"
    else:
        variable = plant.variables.get(tag.measures or "")
        role = "state" if variable and (variable.switch or variable.exact) else "instrument"
    return {"variable": tag.variable, "role": role}
