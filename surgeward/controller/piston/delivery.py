"""Tells from a dome's ripple whether its pump still delivers, whatever the bypass reads back."""

import numpy as np

from surgeward.controller.piston.gauge import Seen
from surgeward.controller.piston.hazards import Survey
from surgeward.controller.piston.pump import PumpState
from surgeward.models.piston.identify import orders_of
from surgeward.models.piston.parts import Dome

_LEFT = 0.35  # of the swing under load
_SAME, _STEADY_TURNS = 0.15, 3  # of the swing


def swing_in_step(seen: Seen, dome: Dome) -> float | None:
    """Roughly that part of a swing which keeps step with the crank. Only a waveform tells it."""
    if not (seen.turn and seen.turn.window) or np.isnan(seen.turn.window[0]).any():
        return None
    return 2 * float(orders_of(*seen.turn.window, dome, seen.mean).clear.max())


class DeliveryCheck:
    """A ripple that is lost in noise or in the surge proves nothing, and then the read-back stands."""

    def __init__(self, pump: PumpState, dome: Dome) -> None:
        self._pump, self._dome = pump, dome
        self._loaded_swing: float | None = None
        self._last, self._steady_turns = (0.0, 0.0), 0
        self.delivering = False

    def take(self, seen: Seen, survey: Survey | None) -> None:
        pump, whole = self._pump, seen.peak - seen.trough
        if not (seen.sound and pump.speed):
            return
        moved = max(abs(seen.peak - self._last[0]), abs(seen.trough - self._last[1]))
        self._last = seen.peak, seen.trough
        self._steady_turns = self._steady_turns + 1 if moved < _SAME * whole else 0
        if pump.working_since is not None:
            self.delivering, self._loaded_swing = True, whole
            return
        expected = [] if self._loaded_swing is None else [self._loaded_swing]
        if survey:
            curve = survey.curve
            expected.append(float(np.interp(pump.speed, curve.speeds, curve.rise + curve.fall)))
        steady = whole if self._steady_turns >= _STEADY_TURNS else 0.0  # a surge moves both its ends
        if (swing := swing_in_step(seen, self._dome) if seen.turn else steady) is not None:
            self.delivering = bool(expected and swing > _LEFT * min(expected))
