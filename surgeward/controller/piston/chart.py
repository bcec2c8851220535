"""A dome's steady swing at every speed and charge. Each cell is worked out when it is first needed."""

import math
from typing import NamedTuple

import numpy as np

from surgeward.models.jit import Floats
from surgeward.models.piston.model import RigModel
from surgeward.models.piston.response import Swing, steady_swing

_SPEED_STEP, _AIR_STEP = 0.025, 0.055  # in logarithms; a resonance is about three steps wide
_SLOWEST, _LEAST_AIR = 0.3, 0.01  # of the lowest speed, and of the dome's volume
_SAME_PRESSURE, _SAME_AIR = 0.05, 0.08


class Curve(NamedTuple):
    """Each field runs along `speeds` or along `airs`, and the other of those two is a single value."""

    speeds: Floats
    airs: Floats
    mean: Floats
    rise: Floats
    fall: Floats
    extra_power: Floats

    @property
    def pulsation(self) -> Floats:
        return (self.rise + self.fall) / self.mean


def _ladder(low: float, high: float, step: float) -> Floats:
    return np.geomspace(low, high, math.ceil(math.log(high / low) / step) + 1)


def _between(ladder: Floats, value: float) -> tuple[int, float]:
    """The rung below a value, and the share of the way to the next."""
    place = float(np.interp(math.log(max(value, ladder[0])), np.log(ladder), np.arange(len(ladder))))
    rung = min(math.floor(place), len(ladder) - 2)
    return rung, place - rung


class Chart:
    """Only the forecast worker touches it."""

    def __init__(self, model: RigModel, dome: int, min_speed: float, max_speed: float) -> None:
        self.model, self.dome, self.max_speed = model, dome, max_speed
        volume = model.rig.domes[dome].volume
        self._speeds = _ladder(_SLOWEST * min_speed, max_speed, _SPEED_STEP)
        self._airs = _ladder(_LEAST_AIR * volume, volume, _AIR_STEP)
        self._cells = np.full((len(self._speeds), len(self._airs), len(Swing._fields)), math.nan)
        self._flows = [model.steady([speed]) for speed in self._speeds.tolist()]
        self.rest = float(model.rest_pressures(model.airs)[dome])
        self.dead_air = model.rig.domes[dome].casing * self.rest
        """As much air as gives way like the casing does."""
        self._others, self._lift, self._higher = model.airs.copy(), 0.0, 1.0

    def adjust(self, airs: Floats, lift: float) -> None:
        """To the other domes' air and the line's pressure.

        A small change of pressure is taken up as the change of air that leaves the critical speeds right.
        """
        moved = np.abs(airs - self._others) > _SAME_AIR * self._others
        moved[self.dome] = False
        if moved.any() or abs(lift - self._lift) > _SAME_PRESSURE * (self.rest + lift):
            self._others, self._lift, self._cells[:] = airs.copy(), lift, math.nan
        self._higher = (self.rest + lift) / (self.rest + self._lift)

    @property
    def _stiffer(self) -> float:
        return float(self._higher ** (1 + 1 / self.model.rig.domes[self.dome].polytropic))

    def along_speeds(self, air: float) -> Curve:
        rung, share = _between(self._airs, air / self._stiffer)
        cells = self._filled(slice(None), slice(rung, rung + 2))
        return Curve(
            self._speeds, np.array([air]), *self._higher * ((1 - share) * cells[:, 0] + share * cells[:, 1]).T
        )

    def along_airs(self, speed: float) -> Curve:
        rung, share = _between(self._speeds, speed)
        cells = self._filled(slice(rung, rung + 2), slice(None))
        airs = self._airs * self._stiffer
        return Curve(np.array([speed]), airs, *self._higher * ((1 - share) * cells[0] + share * cells[1]).T)

    def _filled(self, speeds: slice, airs: slice) -> Floats:
        cells, charges = self._cells[speeds, airs], self._others.copy()
        for row, column in np.argwhere(np.isnan(cells[..., 0])).tolist():
            charges[self.dome] = self._airs[airs][column]
            mean = self.model.state_at(*self._flows[speeds][row], charges, self._lift)
            swing = steady_swing(self.model, self.dome, self._speeds[speeds][row], mean, self._lift)
            level = mean[self.dome]  # where the column tears, the model knows only that it is violent
            cells[row, column] = swing if math.isfinite(sum(swing)) else (level, 10 * level, level, 0.0)
        return cells
