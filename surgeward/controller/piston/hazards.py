"""Which speeds and which charges are forbidden.

Both go by one measure, the hazard. It passes 1 where a limit would be passed with the model's margin, and
on the edge of a critical speed's band, in whose middle it is 2.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from surgeward.config.piston.tables import Dome
from surgeward.controller.piston.chart import Chart, Curve
from surgeward.models.jit import Floats
from surgeward.models.piston.linear import Critical, critical_speeds
from surgeward.models.piston.response import PEAK_MARGIN
from surgeward.models.piston.sizing import MAIN_BAND

MINOR_BAND = (0.88, 1.12)
_FINE_SPEEDS = 600
_NO_WORSE = 1.03


class Limits(NamedTuple):
    pulsation: float
    pressure: float

    def strain(self, curve: Curve) -> Floats:
        """The share of the nearer limit that the model's best estimate takes."""
        return np.maximum(
            curve.pulsation / self.pulsation, curve.rise / np.maximum(self.pressure - curve.mean, 1.0)
        )


def limits_of(dome: Dome) -> Limits:
    return Limits(dome.max_pulsation, dome.highest)


class Band(NamedTuple):
    low: float
    high: float
    order: int


class Path(NamedTuple):
    """The hazard along rising speeds or rising airs."""

    places: Floats
    hazard: Floats

    def at(self, place: float) -> float:
        return float(np.interp(place, self.places, self.hazard))

    def reach(self, start: float, goal: float) -> float:
        """How far one may go towards a goal: never into a band and, within one, never further in."""
        ahead = (self.places - start) * (goal - self.places) > 0
        places = np.append(self.places[ahead][:: 1 if goal > start else -1], goal)
        hazard = np.interp(np.append(start, places), self.places, self.hazard)
        blocked = hazard[1:] > np.maximum(
            1.0, _NO_WORSE * np.minimum.accumulate(hazard[:-1]) * (hazard[:-1] > 1)
        )
        return float(np.append(start, places)[blocked.argmax()]) if blocked.any() else goal


class Survey(NamedTuple):
    """All speeds, at the present charge."""

    criticals: Sequence[Critical]
    curve: Curve
    path: Path
    bands: Sequence[Band]

    def band_at(self, speed: float) -> Band | None:
        return next((band for band in self.bands if band.low < speed < band.high), None)

    @property
    def main(self) -> Critical:
        """The highest main critical speed that the pump could meet."""
        mains = [each for each in self.criticals if each.main]
        return next((each for each in mains if MAIN_BAND[0] * each.speed < self.curve.speeds[-1]), mains[-1])

    def nearest(self, speed: float) -> Critical:
        return _nearest(self.criticals, speed)


class Profile(NamedTuple):
    """All charges, at the present speed."""

    curve: Curve
    strain: Floats
    path: Path

    @property
    def speed(self) -> float:
        return float(self.curve.speeds[0])

    def air_at_limit(self, air: float, margin: float) -> float | None:
        """The first that a loss of air leads to."""
        airs = np.append(self.curve.airs[self.curve.airs < air], air)
        excess = margin * np.interp(airs, self.curve.airs, self.strain) - 1
        if not len(over := np.flatnonzero(excess > 0)):
            return None
        around = slice(over[-1], over[-1] + 2)
        return float(np.interp(0.0, excess[around][::-1], airs[around][::-1]))


def _closeness(ratio: Floats, band: tuple[float, float]) -> Floats:
    """From the ratio of a speed to a critical one."""
    return 2 - np.log(ratio) / np.log(np.where(ratio < 1, *band))


def _nearest(criticals: Sequence[Critical], speed: float) -> Critical:
    def closeness(each: Critical) -> float:
        return float(
            _closeness(np.array(max(speed, 1e-3) / each.speed), MAIN_BAND if each.main else MINOR_BAND)
        )

    return max(criticals, key=closeness)


def survey(chart: Chart, limits: Limits, airs: Floats, lift: float, doubt: Sequence[float] = ()) -> Survey:
    """`doubt` has other charges that the dome may really have, and the bands cover them all."""
    chart.adjust(airs, lift)
    air, criticals = (
        airs[chart.dome],
        critical_speeds(chart.model, chart.dome, airs, lift, fastest=chart.max_speed),
    )
    curve = chart.along_speeds(air)
    speeds = np.linspace(0.0, chart.max_speed, _FINE_SPEEDS + 1)[1:]
    curves = [curve, *(chart.along_speeds(each) for each in doubt)]
    strain = PEAK_MARGIN * np.max(
        [np.interp(speeds, each.speeds, limits.strain(each), left=0) for each in curves], axis=0
    )
    shifts = [math.sqrt(max(air, 1e-9) / max(each, 1e-9)) for each in (air, *doubt)]
    hazard = strain
    for each in criticals:
        ratio = speeds / np.clip(speeds, each.speed * min(shifts), each.speed * max(shifts))
        if each.main or (strain[np.abs(ratio - 1) < 0.03] > 1).any():
            hazard = np.maximum(hazard, _closeness(ratio, MAIN_BAND if each.main else MINOR_BAND))
    return Survey(criticals, curve, Path(speeds, hazard), [*_bands(speeds, hazard, criticals)])


def _bands(speeds: Floats, hazard: Floats, criticals: Sequence[Critical]) -> Iterator[Band]:
    """Each ends on a speed that is allowed, or beyond the highest."""
    edges = np.flatnonzero(np.diff(np.concatenate([[False], hazard > 1, [False]]))).reshape(-1, 2)
    bounds = np.concatenate([[0.0], speeds, [speeds[-1] + speeds[0]]])
    for first, after in edges.tolist():
        worst = speeds[first + hazard[first:after].argmax()]
        yield Band(float(bounds[first]), float(bounds[after + 1]), _nearest(criticals, worst).order)


def profile(chart: Chart, limits: Limits, speed: float, air: float, criticals: Sequence[Critical]) -> Profile:
    """`criticals` are those with this much air. Each goes with the inverse root of the air."""
    curve = chart.along_airs(speed)
    strain = limits.strain(curve)
    hazard = PEAK_MARGIN * strain
    for each in (each for each in criticals if each.main):
        ratio = speed / each.speed * np.sqrt(curve.airs / max(air, curve.airs[0]))
        hazard = np.maximum(hazard, _closeness(ratio, MAIN_BAND))
    return Profile(curve, strain, Path(curve.airs, hazard))
