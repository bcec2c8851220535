"""The recent past of one waveform tag, on an even grid in which each gap has its place."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from surgeward.signals import Burst

_POLLING_ERROR = 1.0  # s by which a burst's time may be off


class Trace:
    """A place on the grid is a slot. Sample numbers will not do, as they need not count a gap's samples."""

    def __init__(self, rate: float) -> None:
        self.rate = rate
        self._held: deque[tuple[int, Burst]] = deque()

    @property
    def latest(self) -> float | None:
        """The time of the newest sample."""
        return self._held[-1][1].at if self._held else None

    def add(self, burst: Burst) -> None:
        slot = 0
        if self._held:
            last_slot, last = self._held[-1]
            slot = last_slot + len(last.values) + self._missing(last, burst)
        self._held.append((slot, burst))

    def _missing(self, last: Burst, burst: Burst) -> int:
        by_number = burst.first - last.end
        if not by_number and not burst.gap:
            return 0
        by_time = round((burst.at - last.at) * self.rate) - len(burst.values)
        agree = by_number > 0 and abs(by_number - by_time) <= _POLLING_ERROR * self.rate
        return by_number if agree else max(by_time, 1)

    def forget(self, before: float) -> None:
        """The newest burst stays, to place the next one by."""
        while len(self._held) > 1 and self._held[0][1].at < before:
            self._held.popleft()

    def locate(self, time: float) -> tuple[int, float]:
        """The slot nearest to a time, and its own time."""
        slot, burst = min(self._held, key=lambda held: abs(held[1].at - time))
        ahead = round((time - burst.at) * self.rate)
        return slot + len(burst.values) - 1 + ahead, burst.at + ahead / self.rate

    def cut(self, start: int, stop: int) -> NDArray[np.float64] | None:
        """These slots, with NaN in the gaps. None if no burst reaches into them."""
        values, found = np.full(max(stop - start, 0), np.nan), False
        for slot, burst in self._held:
            low, high = max(slot, start), min(slot + len(burst.values), stop)
            if low < high:
                values[low - start : high - start], found = burst.values[low - slot : high - slot], True
        return values if found else None
