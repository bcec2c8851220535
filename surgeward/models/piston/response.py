"""A dome's pressure in steady running, by the nonlinear model."""

import math
from typing import NamedTuple

import numpy as np

from surgeward.models.jit import Floats
from surgeward.models.piston import kernels
from surgeward.models.piston.linear import Ripple
from surgeward.models.piston.model import RigModel

PEAK_MARGIN = 1.25
"""On the Danzig rig the model's swings read up to this much low."""
_MOST_TURNS, _FEWEST_TURNS = 40, 3
_MOST_STEPS = 300_000  # a turn of very many steps holds so many swings that it settles within itself
_LINEAR_SWING = 0.2  # of the pressure: up to here, the linear solution is a good place to start from


class Swing(NamedTuple):
    """Pressures over one turn."""

    mean: float
    rise: float
    fall: float
    extra_power: float
    """What the swing costs the pump, over delivering the same water smoothly."""


def steady_turn(
    model: RigModel, dome: int, speed: float, mean: Floats, lift: float = 0.0
) -> tuple[Floats, Floats]:
    """The states over one turn once the swing has settled, and the pump's flow into the dome at each."""
    steps = math.ceil(60 / speed / model.longest_step(mean, speed))
    angles = np.linspace(0, math.tau, 2 * steps + 1)[None]
    inflows = model.inflows(angles, np.array([speed]), np.zeros(1))
    state, trace = _near_steady(model, speed, mean), np.empty((steps, len(mean)))
    turns = min(max(_MOST_STEPS // steps, _FEWEST_TURNS), _MOST_TURNS)
    kernels.settle(model.network(lift), state, inflows, 60 / speed / steps, trace, dome, turns)
    return trace, inflows[2::2, dome]


def _near_steady(model: RigModel, speed: float, mean: Floats) -> Floats:
    state = mean.copy()
    pressures, _, airs, flows = model.split(state)
    heads, swings = Ripple(model, mean).swing(speed)
    share = min(1.0, _LINEAR_SWING / (np.abs(heads).sum(axis=0) / pressures).max())
    pressures += share * heads.sum(axis=0).real
    flows += share * swings.sum(axis=0).real
    model.recharge(state, airs)
    return state


def steady_swing(model: RigModel, dome: int, speed: float, mean: Floats, lift: float = 0.0) -> Swing:
    trace, inflow = steady_turn(model, dome, speed, mean, lift)
    pressure = trace[:, dome]
    level = float(pressure.mean())
    return Swing(
        level, pressure.max() - level, level - pressure.min(), float(((pressure - level) * inflow).mean())
    )
