"""Listens to a dome as it rings on after its pump has stopped delivering."""

import numpy as np

from surgeward.models.jit import Floats
from surgeward.models.piston.identify import ringing_period

_SWINGS = 5.0
_FEWEST_SAMPLES = 10  # in a swing


class RingDown:
    def __init__(self, rate: float, longest_period: float) -> None:
        self._rate, self._longest = rate, longest_period
        self._samples: list[Floats] | None = None
        self._armed = False

    @property
    def wants_quiet(self) -> bool:
        """The air should stay as it is until the next ring-down has been heard."""
        return self._armed or self._samples is not None

    def arm(self) -> None:
        """An air valve that shuts strikes the dome too, if only lightly."""
        self._armed = True

    def listen(
        self, fresh: list[Floats], expected: float | None, *, driven: bool, quiet: bool
    ) -> tuple[float, float] | None:
        """Once for each stop: the period, and the mean pressure at which it was heard."""
        if not quiet:
            self._armed, self._samples = self._armed or driven, None
            return None
        if self._armed:
            self._armed, self._samples = False, []
            return None
        if self._samples is None:
            return None
        self._samples += fresh
        # It listens long enough for a dome with more air than is believed.
        duration = _SWINGS * min(1.3 * (expected or self._longest), self._longest)
        if sum(map(len, self._samples)) < max(duration * self._rate, _SWINGS * _FEWEST_SAMPLES):
            return None
        samples, self._samples = np.concatenate(self._samples), None
        if np.isnan(samples).any():
            return None
        period = ringing_period(samples, self._rate, _FEWEST_SAMPLES / self._rate)
        return (period, float(samples[: len(samples) // 2].mean())) if period else None
