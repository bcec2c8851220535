"""What a run says of the whole bank, and of the fronts that reach a place."""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from surgeward.models.canal.model import CanalModel, Run
from surgeward.models.jit import Floats

TIMING_BAND = 0.1
"""Of a front's time to go. At Mixnitz every model is 7 % late."""
_SAMPLES, _BESIDE = 96, 24  # in a round trip, and on either side of a front
_LEAST_HEIGHT = 0.006  # of the depth


@dataclass(frozen=True)
class Profile:
    """One canal, by cell. `level` is the water at the start, and `highest` and `lowest` are mean levels."""

    distance: Floats
    bed: Floats
    bank: Floats
    level: Floats
    highest: Floats
    crest: Floats
    t_crest: Floats
    lowest: Floats
    t_lowest: Floats
    velocity: Floats

    def as_json(self, delay: float = 0.0) -> dict[str, list[float] | None]:
        found = {
            each.name: getattr(self, each.name) + delay * each.name.startswith("t_") for each in fields(self)
        }
        return {
            name: each.round(3).tolist() if np.isfinite(each).all() else None for name, each in found.items()
        }


def profiles_of(model: CanalModel, start: Floats, run: Run) -> dict[str, Profile]:
    seen = run.envelope
    columns = [model.distance, model.bed, model.grid.bank, model.view(start).level, seen.highest]
    columns += [seen.crest, seen.crest_time, seen.lowest, seen.lowest_time, seen.velocity]
    return {name: Profile(*(column[cells] for column in columns)) for name, cells in model.cells.items()}


class Arrival(NamedTuple):
    """When half of a front has passed. A fall has a negative height."""

    time: float
    height: float

    def as_json(self, delay: float) -> dict[str, object]:
        early, time, late = (round(delay + self.time * (1 + side * TIMING_BAND), 2) for side in (-1, 0, 1))
        return {"time": time, "time_band": [early, late], "height": round(self.height, 3)}


def arrivals(times: Floats, levels: Floats, round_trip: float, depth: float) -> list[Arrival]:
    """A front is a change that stands out from the slow rise or fall on either side of it."""
    step = round_trip / _SAMPLES
    even = np.arange(-step, times[-1], step)
    if len(even) < 3:
        return []
    changes = np.diff(np.interp(even, times, levels, left=levels[0]))
    drifts = np.median(sliding_window_view(np.pad(changes, _BESIDE, "reflect"), _BESIDE), axis=1)
    usual = np.array([drifts[: len(changes)], drifts[_BESIDE + 1 :], np.zeros(len(changes))])
    sudden = changes - np.clip(changes, usual.min(axis=0), usual.max(axis=0))
    sudden[np.abs(sudden) < 0.05 * _LEAST_HEIGHT * depth] = 0.0
    found = []
    for rows in np.split(np.arange(len(sudden)), np.flatnonzero(np.diff(np.sign(sudden))) + 1):
        passed = np.append(0.0, np.abs(sudden[rows]).cumsum())
        if passed[-1] > _LEAST_HEIGHT * depth:
            time = np.interp(passed[-1] / 2, passed, even[rows[0] : rows[-1] + 2])
            found.append(Arrival(max(float(time), 0.0), float(sudden[rows].sum())))
    return found
