"""Chooses the time step, and cuts each pipe into reaches that a wave crosses in one step."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from surgeward.models.jit import Floats
from surgeward.models.network import Pipe

_SHORT = 0.5  # steps: a pipe that a wave crosses sooner is solved as a rigid plug
_GOOD, _TOLERABLE = 0.01, 0.05  # adjustments of a wave speed


@dataclass(frozen=True)
class Grid:
    step: float
    reaches: Sequence[int]
    """By pipe; 0 for one that is too short to hold a wave."""
    adjustments: Sequence[float]
    """By pipe: the change of its wave speed, as a share, that makes its reaches fit."""

    @property
    def points(self) -> int:
        return sum(max(count, 1) + 1 for count in self.reaches)


def grid_at(pipes: Sequence[Pipe], step: float) -> Grid:
    crossings = [pipe.travel_time / step for pipe in pipes]
    reaches = [0 if steps < _SHORT else max(1, round(steps)) for steps in crossings]
    fits = zip(crossings, reaches, strict=True)
    return Grid(step, reaches, [steps / count - 1 if count else 0.0 for steps, count in fits])


def choose_grid(pipes: Sequence[Pipe], longest_step: float) -> Grid:
    """The longest step that changes no wave speed by over 1 %; failing that, the best of those tried.

    The steps tried go down to half of `longest_step`, or to a tenth if the best would be off by over 5 %.
    """
    travel = np.array([pipe.travel_time for pipe in pipes])
    if not (travel >= _SHORT * longest_step).any():
        return grid_at(pipes, longest_step)
    for shortest in (longest_step / 2, longest_step / 10):
        counts = np.ceil(travel.max() / np.geomspace(longest_step, shortest, 400) - 1e-9)
        steps = travel.max() / np.unique(counts)  # the longest pipe always fits
        worst = _worst_adjustments(travel, steps)
        best = int((worst <= max(_GOOD, worst.min())).argmax())
        if worst[best] <= _TOLERABLE:
            break
    return grid_at(pipes, float(steps[best]))


def _worst_adjustments(travel: Floats, steps: Floats) -> Floats:
    crossings = travel / steps[:, None]
    adjustments = np.abs(crossings / np.maximum(crossings.round(), 1) - 1)
    return np.asarray(np.where(crossings < _SHORT, 0.0, adjustments).max(axis=1))
