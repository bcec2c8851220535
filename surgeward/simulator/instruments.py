"""Instruments with lag, noise and faults."""

import math
from enum import StrEnum

import numpy as np

from surgeward.config.units import Linear


class Fault(StrEnum):
    NONE = "none"
    DEAD = "dead"
    FROZEN = "frozen"


class Instrument:
    """Turns a true value in SI into a reading in its tag's unit. A dead one reads NaN."""

    def __init__(self, from_si: Linear, noise: float, lag: float, random: np.random.Generator) -> None:
        self._from_si, self._noise, self._lag, self._random = from_si, noise, lag, random
        self._lagged = math.nan
        self.fault = Fault.NONE
        self.reading = math.nan

    def step(self, truth: float, elapsed: float) -> None:
        kept = math.exp(-elapsed / self._lag) if self._lag else 0.0
        self._lagged = truth if math.isnan(self._lagged) else truth + kept * (self._lagged - truth)
        if self.fault is Fault.DEAD:
            self.reading = math.nan
        elif self.fault is Fault.NONE:
            self.reading = self._from_si(self._lagged) + self._noise * self._random.standard_normal()
