"""Notices a load that is cycled at a natural period, and a swing that grows, whatever the plant."""

import cmath
import math
from collections import deque
from collections.abc import Sequence

_MEMORY = 2.0  # periods
_BUILD_UP = 1.85
"""Of the load's range. One step reaches 1, the worst two 1.78, and three half a period apart 2.4."""
_LEAST_FORCING = 0.15  # as a step from no load to this share would swing it
_FED = 1.15  # a resonator that is only dying away is no news
_RECENT = 0.1  # periods
_HOLD = 2.0  # periods


class Cycling:
    """Rings a lightly damped resonator with each change of load, as the change rings the water."""

    def __init__(self, periods: Sequence[float]) -> None:
        self._periods = periods
        self._rung = [0j] * len(periods)
        self._unfed = [0.0] * len(periods)  # what is left of the ringing of half a period ago
        self._recent: list[float] = []
        self._ranges: list[tuple[float, float]] = []
        self._load = self._at = 0.0
        self.period = 0.0
        """That at which the load was last found to cycle."""
        self.until = -math.inf

    def observe(self, load: float, now: float) -> None:
        if not self._ranges:
            self._ranges, self._load, self._at = [(load, load)] * len(self._periods), load, now
            self._recent = [load] * len(self._periods)
        elapsed, change = now - self._at, load - self._load
        self._load, self._at = load, now
        for mode, period in enumerate(self._periods):
            kept = math.exp(-elapsed / (_MEMORY * period))
            low, high = (load - change + (edge - load + change) * kept for edge in self._ranges[mode])
            self._ranges[mode] = low, high = min(low, load), max(high, load)
            self._rung[mode] = self._rung[mode] * kept * cmath.exp(2j * math.pi * elapsed / period) + change
            size, unfed = abs(self._rung[mode]), self._unfed[mode] * kept
            self._unfed[mode] = size + (unfed - size) * math.exp(-2 * elapsed / period)
            self._recent[mode] += (load - self._recent[mode]) * -math.expm1(-elapsed / (_RECENT * period))
            moving = abs(load - self._recent[mode]) > 0.2 * (high - low)
            if moving and size > max(_FED * unfed, _BUILD_UP * (high - low), _LEAST_FORCING):
                self.period, self.until = period, now + _HOLD * period


class Growth:
    """Compares each swing of a level with the last one in the same direction."""

    def __init__(self, least: float, period: float, confirmations: int) -> None:
        """A swing counts from `least`, top to bottom."""
        self._least, self._period, self._confirmations = least, period, confirmations
        self._turns: deque[float] = deque(maxlen=confirmations + 3)
        self._extreme: float | None = None
        self._direction, self._turned_at = 1, -math.inf
        self.swing = 0.0
        """The last one, while they are growing or have not yet clearly shrunk; else 0."""
        self._widest = 0.0

    def forget(self) -> None:
        """The load has changed, so the swings before and after cannot be compared."""
        self._turns.clear()

    def observe(self, level: float, now: float) -> None:
        if now - self._turned_at > 2 * self._period:
            self.swing = self._widest = 0.0
        if self._extreme is None or self._direction * (level - self._extreme) > 0:
            self._extreme = level
        elif abs(level - self._extreme) > self._least:
            self._turn(self._extreme)
            self._extreme, self._direction, self._turned_at = level, -self._direction, now

    def _turn(self, level: float) -> None:
        turns = self._turns
        turns.append(level)
        swings = [abs(later - earlier) for earlier, later in zip(turns, list(turns)[1:], strict=False)]
        growing = [later > earlier for earlier, later in zip(swings, swings[2:], strict=False)]
        if swings and (self.swing or (len(growing) == self._confirmations and all(growing))):
            self._widest = max(self._widest, swings[-1])
            self.swing = swings[-1] if swings[-1] > 0.8 * self._widest else 0.0
            self._widest *= bool(self.swing)
