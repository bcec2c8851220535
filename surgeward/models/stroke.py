"""How a bypass regulator shuts. An opening here is the total of vanes and bypass, in the vanes' measure.

Only that total matters to the penstock (R. Dubs and A. Utard, Hydraulische Druckregulatoren, 1912).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from surgeward.models.jit import Floats
from surgeward.models.network import Rows

MOST_STAIRS = 200
_LEAST_STAIR = 0.25  # of `step`, however strong the taper
_SHUT = 1e-6


@dataclass(frozen=True)
class Stroke:
    """The total opening against the time since the closure began."""

    times: Floats
    openings: Floats

    def at(self, time: Floats | float) -> Floats:
        return np.asarray(np.interp(time, self.times, self.openings))

    @property
    def duration(self) -> float:
        return float(self.times[-1])


def fixed_stroke(rows: Rows, opening: float) -> Stroke:
    """Enter a table from full opening at the present one, so that a slow tail is slow from any load."""
    times, openings = np.transpose(rows)
    first_rate = (openings[0] - openings[1]) / times[1]
    entry = np.interp(opening, openings[::-1], times[::-1]) - max(opening - 1, 0.0) / first_rate
    later = times > entry
    return Stroke(np.append(0.0, times[later] - entry), np.append(opening, openings[later]))


class Staircase(NamedTuple):
    """A stroke that holds the head level: one stair for each return of the wave.

    It holds for a closure that begins between `low` and `high`. A stair starts every `period`, and
    takes `ramp` seconds. The opening falls by `first`, then `second`, then `step`, and from there on by
    `taper` x `step` less each time.
    """

    low: float
    high: float
    first: float
    second: float
    step: float
    taper: float
    ramp: float
    period: float

    @property
    def playable(self) -> bool:
        ordered = self.low <= self.high and 0 < self.ramp <= self.period * 1.001
        shuts = self.first + self.second + self.step * _LEAST_STAIR * (MOST_STAIRS - 2) >= self.high
        return ordered and shuts and min(self) >= 0

    def stroke(self, opening: float) -> Stroke:
        times, openings = [], []
        for stair in range(MOST_STAIRS):
            later = self.step * max(1 - self.taper * (stair - 2), _LEAST_STAIR)
            drop = later if stair > 1 else self.second if stair else self.first
            ramp = min(self.ramp, self.period) * (min(opening / drop, 1.0) if drop else 1.0)
            times += [stair * self.period, stair * self.period + ramp]
            openings += [opening, opening := max(opening - drop, 0.0)]
            if not opening:
                break
        return Stroke(np.array(times), np.array(openings))


class Regulator:
    """The reflex: whatever the vanes do, the total opening falls no faster than one stroke.

    The bypass takes up the difference. So it never opens faster than the vanes shut, and a second
    closure reopens it instead of adding to its rate.
    """

    def __init__(self, fixed: Rows, opening: float) -> None:
        self._fixed = fixed
        self.total = opening
        self.stroke: Stroke | None = None
        self.clock = 0.0
        """How far into the stroke it is."""

    def step(
        self, elapsed: float, vanes: float, *, rejecting: bool, armed: Staircase | None, hold: bool
    ) -> float:
        """Returns what the bypass must add to the vanes. While `hold` is set, it is synchronous."""
        if self.stroke is None and (rejecting or hold) and vanes < self.total - _SHUT:
            holds = armed and not hold and armed.low <= self.total <= armed.high
            self.stroke = (
                armed.stroke(self.total) if armed and holds else fixed_stroke(self._fixed, self.total)
            )
            self.clock = 0.0
        if self.stroke:
            self.clock += 0.0 if hold else elapsed
            self.total = float(self.stroke.at(self.clock))
            # While the vanes are still shutting, they may be behind the stroke; it goes on without them.
            if self.total <= vanes and not (rejecting and vanes > 0):
                self.stroke = None
        self.total = max(self.total, vanes) if self.stroke else vanes
        return self.total - vanes
