"""Finds the air charges with which a vessel survives a power failure."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from surgeward.controller.waterway.hammer.motion import Motion, Scenario
from surgeward.controller.waterway.hammer.raising import objection, worst_trips
from surgeward.controller.waterway.hammer.runner import Hammer, Members
from surgeward.models.jit import Floats
from surgeward.models.network import Tank
from surgeward.models.rigid import NoSteadyState

POWER_FAILURE = "a power failure"
_AIR_SHARES = np.linspace(0.04, 0.84, 11)  # of the vessel, at rest


@dataclass(frozen=True)
class AirRange:
    """In m³ of free air. If no charge is safe, both are the least bad one, and `objection` says why."""

    least: float
    most: float
    objection: str = ""


def safe_air(hammer: Hammer, members: Members, vessel: Tank, pumps: Sequence[str]) -> AirRange | None:
    """With these pumps, both running steadily and just started. None if they have no steady state."""
    model, on = hammer.model, dict.fromkeys(pumps, 1.0)
    try:
        rest, duty = (
            hammer.steady(members, np.array([load * (name in on) for name in hammer.mover.index]))
            for load in (0.0, 1.0)
        )
    except NoSteadyState:
        return None
    drained = rest.states[:, :1].copy()
    drained[model.row[vessel.name]] = vessel.bottom
    charges = _AIR_SHARES * model.read(f"{vessel.name}.air_charge", drained).item()

    def charged(base: Members) -> list[Members]:
        """The vessel's own uncertainty is in the margin that the compressor keeps."""
        return [
            replace(base, states=model.with_air(base.states, vessel, charge)) for charge in charges.tolist()
        ]

    started = worst_trips(hammer, Motion(), [(each, Scenario(on)) for each in charged(rest)])
    running = charged(duty)
    steady = hammer.excess(
        [(each, Motion(), Scenario(trip_at=0.0)) for each in running], hammer.aftermath(*running)
    )
    return _range(hammer, charges, np.maximum(started, steady))


def _range(hammer: Hammer, charges: Floats, excess: Floats) -> AirRange:
    """Each limit's excess is smooth in the charge, so it is interpolated before the worst is taken."""
    fine = np.linspace(charges[0], charges[-1], 400)
    each = np.array([np.interp(fine, charges, row) for row in excess])
    worst = each.max(axis=0)
    best = int(worst.argmin())
    if worst[best] > 0:
        return AirRange(float(fine[best]), float(fine[best]), objection(hammer, each[:, best], POWER_FAILURE))
    unsafe = np.flatnonzero(worst > 0)
    first, last = unsafe[unsafe < best].max(initial=-1) + 1, unsafe[unsafe > best].min(initial=len(fine)) - 1
    return AirRange(float(fine[first]), float(fine[last]))
