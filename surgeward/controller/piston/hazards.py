"""Which speeds and which charges are forbidden.

Both go by one measure, the hazard. It passes 1 where a limit would be passed with the model's margin, and
on the edge of a critical speed's band, in whose middle it is 2.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from surgeward.config.piston.tables import Dome
from surgeward.controller.piston.chart import Chart, Curve
from surgeward.models.jit import Floats, Ints
from surgeward.models.piston.linear import Critical, critical_speeds
from surgeward.models.piston.response import PEAK_MARGIN
from surgeward.models.piston.sizing import MAIN_BAND

MINOR_BAND = (0.88, 1.12)
_FINE_SPEEDS, _MUCH_LESS = 600, 0.8
_NO_WORSE, _AT_CRITICAL = 1.03, 0.03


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
    dead_air: float

    def shift(self, air: float | Floats) -> Floats:
        """The factor on the critical speeds, with another charge."""
        return _shift(self.curve.airs[0], air, self.dead_air)

    def would_sweep(self, speed: float, least: float, target: float) -> bool:
        """Whether a recharge would bring a main resonance down from above a speed, to it or near it."""
        return any(
            each.speed * self.shift(least) > speed > MAIN_BAND[0] * each.speed * self.shift(target)
            for each in self.criticals
            if each.main
        )

    def band_at(self, speed: float) -> Band | None:
        return next((band for band in self.bands if band.low < speed <= band.high), None)

    @property
    def main(self) -> Critical:
        """The highest main critical speed that the pump could meet."""
        mains = [each for each in self.criticals if each.main]
        return next((each for each in mains if MAIN_BAND[0] * each.speed < self.curve.speeds[-1]), mains[-1])

    def nearest(self, speed: float) -> Critical:
        def closeness(each: Critical) -> float:
            return float(_closeness(np.array(speed / each.speed), MAIN_BAND if each.main else MINOR_BAND))

        return max(self.criticals, key=closeness)

    def way_out(self, speed: float, slowest: float) -> int | None:
        """The nearest allowed speed that can be reached or, failing that, one that is much less bad."""
        ends = (self.path.reach(speed, end) for end in (slowest, self.path.places[-1]))
        reachable = range(math.ceil(max(next(ends), slowest)), math.floor(next(ends)) + 1)
        if allowed := [each for each in reachable if not self.band_at(each)]:
            return min(allowed, key=lambda each: abs(each - speed))
        best = min(reachable, key=self.path.at, default=None)
        return best if best and self.path.at(best) < _MUCH_LESS * self.path.at(speed) else None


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


def _shift(air: float, other: float | Floats, dead_air: float) -> Floats:
    return np.asarray(np.sqrt((air + dead_air) / (other + dead_air)))


def _closeness(ratio: Floats, band: tuple[float, float]) -> Floats:
    """From the ratio of a speed to a critical one."""
    return 2 - np.log(ratio) / np.log(np.where(ratio < 1, *band))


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
    shifts = _shift(air, np.array([air, *doubt]), chart.dead_air)
    closeness = {}
    for each in criticals:
        ratio = speeds / np.clip(speeds, each.speed * shifts.min(), each.speed * shifts.max())
        if each.main or (strain[np.abs(ratio - 1) < _AT_CRITICAL] > 1).any():
            closeness[each] = _closeness(ratio, MAIN_BAND if each.main else MINOR_BAND)
    hazard = np.max([strain, *closeness.values()], axis=0)
    orders = np.array([each.order for each in closeness])[np.argmax([*closeness.values()], axis=0)]
    bands = [*_bands(speeds, np.where(hazard > 1, orders, 0))]
    return Survey(criticals, curve, Path(speeds, hazard), bands, chart.dead_air)


def _bands(speeds: Floats, orders: Ints) -> Iterator[Band]:
    """From the order that forbids each speed, if any does. A band reaches to the next allowed speeds."""
    edges, padded = np.flatnonzero(np.diff(orders, prepend=0, append=0)).tolist(), np.append(orders, 0)
    for first, after in pairwise(edges):
        if orders[first]:
            high = speeds[min(after if not padded[after] else after - 1, len(speeds) - 1)]
            yield Band(float(speeds[first - 1]) if first else 0.0, float(high), int(orders[first]))


def profile(chart: Chart, limits: Limits, speed: float, found: Survey | None) -> Profile:
    curve = chart.along_airs(speed)
    strain = limits.strain(curve)
    hazard = PEAK_MARGIN * strain
    for each in found.criticals if found else ():
        if found and each.main:
            hazard = np.maximum(hazard, _closeness(speed / (each.speed * found.shift(curve.airs)), MAIN_BAND))
    return Profile(curve, strain, Path(curve.airs, hazard))
