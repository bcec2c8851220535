"""Water hammer in an instrument's readings, which a rigid column cannot explain and must not learn from."""

from collections import deque

_STILL = 0.005  # of rated flow


class Window:
    """The extremes of a value over the last so many seconds."""

    def __init__(self, length: float) -> None:
        self._length = length
        self._lows: deque[tuple[float, float]] = deque()
        self._highs: deque[tuple[float, float]] = deque()

    def add(self, value: float, now: float) -> None:
        for candidates, signed in ((self._lows, -value), (self._highs, value)):
            while candidates and candidates[-1][1] <= signed:
                candidates.pop()
            candidates.append((now, signed))
            while candidates[0][0] < now - self._length:
                candidates.popleft()

    @property
    def lowest(self) -> float:
        return -self._lows[0][1] if self._lows else 0.0

    @property
    def highest(self) -> float:
        return self._highs[0][1] if self._highs else 0.0

    @property
    def swing(self) -> float:
        """How far it has gone to both sides of 0. A model that is merely wrong errs to one side."""
        return max(min(self.highest, -self.lowest), 0.0)

    @property
    def movement(self) -> float:
        """For a load: its range, less what a meter's noise gives."""
        return max(self.highest - self.lowest - _STILL, 0.0)
