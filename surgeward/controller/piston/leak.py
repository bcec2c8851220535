"""The rate at which a dome loses air."""

import math
from collections import deque

import numpy as np

from surgeward.models.jit import Floats

_BLOCK, _BLOCKS = 2.0, 900  # s over which measurements are averaged, and how many of those are kept
_FEWEST = 8
_SURE, _STILL_SURE = 14.0, 5.0  # standard errors
_HINT, _BEND, _CLEAR_BEND = 4.0, 20.0, 200.0  # in chi-squared
_QUIETEST = 0.001  # of the air: no fit is taken to be better


class LossTrend:
    """A straight line through the measured air, since its slope last changed.

    A recharge moves the air, and another speed moves the model's error. Each therefore starts a new stretch,
    which shares the slope of the others but has a level of its own.
    """

    def __init__(self) -> None:
        self._points: deque[tuple[float, float, int]] = deque(maxlen=_BLOCKS)
        self._block: list[tuple[float, float]] = []
        self._stretch = 0
        self.rate = 0.0
        """0 until it stands clear of the noise."""
        self.sigma = math.inf

    def interrupt(self) -> None:
        self._block, self._stretch = [], self._stretch + 1

    def add(self, air: float, now: float) -> None:
        self._block.append((now, air))
        if now - self._block[0][0] >= _BLOCK:
            times, airs = zip(*self._block, strict=True)
            self._points.append((sum(times) / len(times), sum(airs) / len(airs), self._stretch))
            self._block = []
            self._fit()

    def _fit(self) -> None:
        points = np.array(self._points).T
        if not (line := _Line.of(*points)):
            return
        # A rate is first given only if even a hint of a bend leaves it sure: the start of a leak is one.
        since, gain = line.best_bend()
        since *= gain > (_BEND if self.rate else _HINT)
        line = _Line.of(*points[:, since:]) if since else line
        rate, self.sigma = (-line.slope, line.sigma) if line else (0.0, math.inf)
        known = rate * self.rate > 0
        self.rate = rate if abs(rate) > (_STILL_SURE if known else _SURE) * self.sigma else 0.0
        if line and (gain > _CLEAR_BEND or (self.rate and not known)):
            for _ in range(since):
                self._points.popleft()


class _Line:
    def __init__(self, times: Floats, airs: Floats, starts: list[int]) -> None:
        self._starts, self._times = starts, times - times[0]
        self._lengths = np.diff([*starts, len(times)])
        self._run, rise = self._within(np.array([self._times, airs]))
        self._spread = float(self._run @ self._run)
        self.slope = float(self._run @ rise) / self._spread
        self._left = rise - self.slope * self._run
        self._freedom, self._floor = len(times) - len(starts) - 1, (_QUIETEST * airs.mean()) ** 2
        self.sigma = math.sqrt(max(self._left @ self._left / self._freedom, self._floor) / self._spread)

    @staticmethod
    def of(times: Floats, airs: Floats, stretches: Floats) -> "_Line | None":
        starts = [0, *(np.flatnonzero(np.diff(stretches)) + 1).tolist()]
        return _Line(times, airs, starts) if len(times) - len(starts) >= _FEWEST else None

    def _within(self, rows: Floats) -> Floats:
        """Less the mean of each stretch."""
        means = np.add.reduceat(rows, self._starts, axis=1) / self._lengths
        centred: Floats = rows - np.repeat(means, self._lengths, axis=1)
        return centred

    def best_bend(self) -> tuple[int, float]:
        """The point at which a change of slope explains the most, and how much."""
        count = len(self._times)
        places = count - np.unique(np.geomspace(4, count - 3, 24).astype(int))
        bends = self._within(np.maximum(self._times - self._times[places, None], 0))
        bends -= np.outer(bends @ self._run / self._spread, self._run)
        gains = (bends @ self._left) ** 2 / np.maximum((bends**2).sum(axis=1), 1e-9)
        best = int(gains.argmax())
        variance = max((self._left @ self._left - gains[best]) / (self._freedom - 1), self._floor, 1e-30)
        return int(places[best]), float(gains[best] / variance)
