"""Gives monotonic times their dates. Nothing that decides anything depends on this."""

import time
from datetime import UTC, datetime

_STEP = 0.5  # s: a smaller difference is the scheduler's, not a change of the host's clock


class WallClock:
    def __init__(self) -> None:
        self._offset = time.time() - time.monotonic()

    def follow_host(self) -> float:
        """Adopt a step of the host's clock, and return its size, or 0."""
        step = time.time() - time.monotonic() - self._offset
        if abs(step) < _STEP:
            return 0.0
        self._offset += step
        return step

    def microseconds(self, monotonic: float) -> int:
        return round((monotonic + self._offset) * 1e6)

    def iso(self, monotonic: float) -> str:
        return iso(self.microseconds(monotonic))


def iso(microseconds: int) -> str:
    return datetime.fromtimestamp(microseconds / 1e6, UTC).isoformat(timespec="microseconds")[:-6] + "Z"
