"""Tells from a dome's ripple whether its pump still delivers, whatever the bypass reads back."""

import numpy as np

from surgeward.controller.piston.gauge import Seen
from surgeward.controller.piston.hazards import Survey
from surgeward.controller.piston.pump import PumpState
from surgeward.models.piston.identify import orders_of
from surgeward.models.piston.parts import Dome

_LEFT = 0.35  # of the swing under load


class DeliveryCheck:
    def __init__(self, pump: PumpState, dome: Dome) -> None:
        self._pump, self._dome = pump, dome
        self._loaded_swing: float | None = None
        self.delivering = False

    def take(self, seen: Seen, survey: Survey | None) -> None:
        """Only what keeps step with the crank counts, where a waveform tells that from the surge."""
        pump, swing = self._pump, seen.peak - seen.trough
        if not (seen.sound and pump.speed) or (seen.turn and not seen.turn.window):
            return
        if pump.working_since is not None:
            self.delivering, self._loaded_swing = True, swing
            return
        expected = [] if self._loaded_swing is None else [self._loaded_swing]
        if survey:
            curve = survey.curve
            expected.append(float(np.interp(pump.speed, curve.speeds, curve.rise + curve.fall)))
        if seen.turn and seen.turn.window:
            swing = 2 * np.abs(orders_of(*seen.turn.window, self._dome, seen.mean).pressure).max()
        self.delivering = bool(expected and swing > _LEFT * min(expected))
