"""Where a waterway's heads and flows leave the range that its models describe."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from surgeward.models.constants import VAPOUR_HEAD
from surgeward.models.jit import Floats
from surgeward.models.network import Pipe, Rows
from surgeward.models.rigid import RigidModel


@dataclass(frozen=True)
class Breach:
    """The first moment at which a run leaves that range."""

    time: float
    what: str


def out_of_range(model: RigidModel, state: Floats, *, elastic: bool = False) -> str:
    """How one member's state lies outside it, if it does."""
    return next((what for what, failed in _checks(model, state.tolist(), elastic) if failed), "")


def first_breach(model: RigidModel, times: Floats, values: Floats, *, elastic: bool = False) -> Breach | None:
    """For one member's trace [time, row]. The elastic solver follows a column that parts."""
    checks = _checks(model, values.T, elastic)
    breaches = [Breach(float(times[failed.argmax()]), what) for what, failed in checks if failed.any()]
    return min(breaches, key=lambda breach: breach.time, default=None)


def _checks(model: RigidModel, rows: Any, elastic: bool) -> Iterator[tuple[str, Any]]:
    """Each row is a number or an array, and so is each verdict."""
    network = model.network
    total = abs(sum(rows))
    yield "the solution diverges", (total != total) | (total == math.inf)
    for tank in network.tanks:
        if tank.name not in model.side_tank_names:
            yield f"{tank.name} runs empty", rows[model.row[tank.name]] < tank.bottom
        yield f"{tank.name} overflows", rows[model.row[tank.name]] > tank.top
    ends = zip(model.layout.machine_source.tolist(), model.layout.machine_sink.tolist(), strict=True)
    for unit, (source, sink) in zip(network.machines, ends, strict=True):
        head = rows[source] - (rows[sink] if unit.sink else unit.tailwater)
        running = abs(rows[model.row[unit.name]]) > 0.02 * unit.rated_flow
        if not (unit.shutoff_head or (elastic and unit.governor)):
            yield (
                f"{unit.name} has no head left to drive its flow",
                running & (head < -0.01 * unit.rated_head),
            )
    if not elastic:
        yield from _boiling(model, rows)


def _boiling(model: RigidModel, rows: Any) -> Iterator[tuple[str, Any]]:
    for junction in model.network.junctions:
        gauge_head = rows[model.row[junction.name]] - junction.elevation
        yield f"{junction.name} reaches vapour pressure", gauge_head < VAPOUR_HEAD
    for tank in model.network.tanks:
        if tank.has_foot:
            gauge_head = rows[model.row[f"{tank.name}.head"]] - tank.bottom
            yield f"the foot of {tank.name} reaches vapour pressure", gauge_head < VAPOUR_HEAD
    ends = zip(model.layout.pipe_source.tolist(), model.layout.pipe_sink.tolist(), strict=True)
    for pipe, (source, sink) in zip(model.network.pipes, ends, strict=True):
        for distance, elevation in _high_points(model, pipe):
            head = rows[source] + (rows[sink] - rows[source]) * distance / pipe.length
            yield f"{pipe.name} reaches vapour pressure {distance:g} m along", head - elevation < VAPOUR_HEAD


def _high_points(model: RigidModel, pipe: Pipe) -> Rows:
    """Its profile, but for the ends that their nodes' own checks cover."""
    if not pipe.profile:
        return ()
    junctions = {node.name: node.elevation for node in model.network.junctions}
    ends = ((pipe.profile[0], pipe.source), (pipe.profile[-1], pipe.sink))
    return [*pipe.profile[1:-1], *(end for end, node in ends if end[1] > junctions.get(node, np.inf))]
