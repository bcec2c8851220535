"""Runs a rig with one pump through a change of speed, or of its bypass."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from surgeward.models.jit import Floats
from surgeward.models.piston.model import RigModel, angles_of

Rows = Sequence[tuple[float, float]]


class Motion(NamedTuple):
    """Rows of a time and a value, linear between them and constant after the last."""

    speed: Rows
    bypass: Rows = ((0.0, 0.0),)


def ramp(start: float, end: float, rate: float, delay: float = 0.0) -> Rows:
    return (0.0, start), (delay, start), (delay + abs(end - start) / rate, end)


def follow(
    model: RigModel, state: Floats, angle: float, motion: Motion, times: Floats, lift: float = 0.0
) -> tuple[Floats, float]:
    """The states at evenly spaced times from 0, and the crank's angle at the last."""
    halves = np.linspace(0.0, times[-1], 2 * len(times) - 1)
    speeds, bypasses = (np.interp(halves, *np.transpose(rows))[None] for rows in motion)
    angles = angles_of(angle, speeds, halves[1])
    trace = model.run(state.copy(), model.inflows(angles, speeds, bypasses), times[1], model.network(lift))
    return np.vstack([state, trace]), float(angles[0, -1] % math.tau)


def spaced(duration: float, longest_step: float) -> Floats:
    return np.linspace(0.0, duration, max(math.ceil(duration / longest_step), 1) + 1)
