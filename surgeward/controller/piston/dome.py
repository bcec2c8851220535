"""One dome in the scan: measures its swing and its air, and keeps that air."""

from typing import NamedTuple

import numpy as np

from surgeward.config.piston.charges import Marks, charges_of
from surgeward.config.plant import Plant
from surgeward.controller.inputs import Inputs
from surgeward.controller.piston.charge import Charge, Source
from surgeward.controller.piston.estimator import AirEstimator, Side
from surgeward.controller.piston.gauge import Gauge, Seen
from surgeward.controller.piston.hazards import Path, Profile, Survey, limits_of
from surgeward.controller.piston.keeper import SWEEP, Keeper
from surgeward.controller.piston.pump import PumpState
from surgeward.controller.piston.ringing import RingDown
from surgeward.models.constants import ATMOSPHERE
from surgeward.models.piston.response import PEAK_MARGIN

SAME_SPEED = 0.03
_AT_ONCE, _VIOLENT, _CALM_AGAIN = 1.5, 2.0, 0.9  # of the limit
_FIT_INTERVAL = 0.45  # s: a fast pump's turns are not all analysed
_SLOW_INTERVAL = 1.0
_USUAL_LOSS = 0.2 / 3600  # of the air, each second


class TimeToGo(NamedTuple):
    """Until the loss of air takes the pulsation to its limit, without a recharge."""

    likely: float
    earliest: float


class DomeWatch:
    def __init__(self, plant: Plant, pump: PumpState, name: str, side: Side, now: float) -> None:
        self.name, self.side, self.row, self._pump = name, side, side.model.index[name], pump
        table = plant.domes[name]
        self.limits, self.usual_loss = limits_of(table), table.max_air_loss or _USUAL_LOSS * table.air_volume
        self.delivers = name in pump.table.sinks
        self.charges = charges_of(plant, pump.name, name, side.model)
        self.marks: Marks = self.charges.marks()
        self.gauge = Gauge(plant, pump.name, name, now)
        self.estimator = AirEstimator(side, name, pump.table.pulse_angle, self.marks.target, now)
        self.keeper = Keeper(plant, name, now)
        longest = self.estimator.period(table.volume, self.estimator.rest)
        self._ring = RingDown(self.gauge.sampled.rate, longest) if self.gauge.sampled else None
        self._pulses = 1 + int(np.abs(side.model.rig.pumps[0].spectra[name][1]).argmax())
        self._has_level = f"{name}.air_space" in plant.instruments
        self._fitted_at = self._slow_at = self._fed_at = now - _SLOW_INTERVAL
        self._over = 0
        self.seen: Seen | None = None
        self.seen_at = now
        self.excessive = False
        """Its pulsation is over the limit, or was when it was last seen."""
        self.survey: Survey | None = None
        """The last one, which is `surveyed` while it is of the present charge."""
        self.surveyed = False
        self.profile: Profile | None = None

    @property
    def charge(self) -> Charge | None:
        return self.estimator.filter.charge

    @property
    def loss(self) -> float:
        return self.estimator.filter.trend.rate

    @property
    def blind(self) -> str:
        return self.gauge.blind or (self.estimator.deaf if self._pump.working_since is not None else "")

    @property
    def violent(self) -> bool:
        """It cannot wait for an operator."""
        if not (self.seen and self.excessive):
            return False
        lasting = self._over > 1 and self.seen.pulsation > _VIOLENT * self.limits.pulsation
        return lasting or self.seen.peak >= self.limits.pressure

    @property
    def _quiet(self) -> bool:
        return self._pump.speed == 0 or (self.delivers and self._pump.opening == 1)

    @property
    def idle(self) -> bool:
        """No pump excites it. A bypass that has not really opened shows in the pulsation."""
        calm = not self.seen or self.seen.pulsation < self.limits.pulsation / 2
        return self._pump.unloaded and self._quiet and calm and not self.excessive

    def observe(self, inputs: Inputs, now: float) -> bool:
        """Whether there is news."""
        pump, estimator, keeper = self._pump, self.estimator, self.keeper
        before = self.blind, keeper.duty
        feed = keeper.read(inputs) * ATMOSPHERE / estimator.rest
        self._fed_at = now if feed else self._fed_at
        feeding = now - self._fed_at < 1 + 2 * pump.turn_time
        estimator.filter.advance(feed, pump.turn_time, now, working=not pump.unloaded)
        frequency = max(
            self._pulses * (pump.speed or 0.0) / 60, 1 / self.survey.main.period if self.survey else 0.0
        )
        turns = self.gauge.observe(inputs, pump.metered, frequency, now, working=pump.has_worked(1.5))
        for seen in turns:
            self._take(seen, now, feeding=feeding)
        if slow := now - self._slow_at >= _SLOW_INTERVAL:
            self._follow_slowly(inputs, now - self._slow_at, feeding=feeding)
            self._slow_at = now
        if self._ring and self.gauge.sampled:
            expected = self.survey.main.period if self.survey and self.charge else None
            if heard := self._ring.listen(
                self.gauge.sampled.fresh, expected, driven=pump.has_worked(1), quiet=self._quiet
            ):
                estimator.from_ring_down(*heard, now)
        estimator.publish(now)
        keeper.steer(self.charge, self.marks, feed, self._path_of_air(), now)
        return slow or bool(turns) or before != (self.blind, keeper.duty)

    def _take(self, seen: Seen, now: float, *, feeding: bool) -> None:
        pump, limits = self._pump, self.limits
        if seen.turn and seen.turn.phased and seen.turn.speed:
            pump.time_crank(seen.turn.speed)
        whole = not seen.turn or seen.turn.speed is not None or not pump.speed
        too_high = seen.peak >= limits.pressure and seen.peak > seen.trough
        if too_high or seen.pulsation > limits.pulsation:
            # A gauge that fails makes one wild turn, so a flawed turn counts only with a second.
            at_once = seen.sound and (too_high or seen.pulsation > _AT_ONCE * limits.pulsation)
            self._over += 1
            self.excessive |= at_once or self._over > 1
        elif seen.sound and whole:
            self._over = 0
        else:  # it may have missed the peak
            self._over *= seen.peak > seen.trough
            return
        self.seen, self.seen_at = seen, now
        if self.excessive and self._over and pump.has_worked(1) and (profile := self.profile_now):
            self.estimator.from_surprise(seen, profile)
        if not pump.has_worked(2.5):
            self.estimator.analysis = None
        elif seen.sound and now - self._fitted_at >= _FIT_INTERVAL:
            self._fitted_at = now
            if seen.turn:
                self.estimator.from_ripple(seen, now, feeding=feeding)
            elif profile := self.profile_now:
                self.estimator.from_extremes(seen, profile, feeding=feeding)
        if not self._over and seen.pulsation < _CALM_AGAIN * limits.pulsation and not self.blind:
            self.excessive = False

    def _follow_slowly(self, inputs: Inputs, elapsed: float, *, feeding: bool) -> None:
        """The line's pressure and the level."""
        pump, estimator = self._pump, self.estimator
        self.excessive &= pump.speed != 0 or not self.blind  # at rest, no gauge is needed to tell
        delivered = (
            None
            if pump.speed is None
            else 0.0
            if pump.unloaded
            else pump.speed
            if pump.has_worked(2)
            else None
        )
        polled = inputs.mean(f"{self.name}.pressure") if not self.gauge.sampled else None
        mean = (
            self.seen.mean
            if self.seen and not self.blind
            else None
            if polled is None
            else polled + ATMOSPHERE
        )
        if mean is not None and delivered is not None and not self.excessive:
            estimator.follow_line(mean, delivered, elapsed)
        if self._has_level:
            charge = self.charge
            leading = not (charge and charge.fresh and charge.source in (Source.WAVEFORM, Source.RING_DOWN))
            space = inputs.mean(f"{self.name}.air_space")
            estimator.from_level(space, pump.speed or 0.0, elapsed, feeding=feeding, leading=leading)
        self.marks = self.charges.marks(estimator.fullness)

    @property
    def profile_now(self) -> Profile | None:
        """Only while the pump stays at the speed for which it was made."""
        profile, pump = self.profile, self._pump
        if not (profile and pump.speed and pump.goal):
            return None
        return (
            profile
            if max(abs(pump.speed - profile.speed), abs(pump.goal - profile.speed))
            < SAME_SPEED * profile.speed
            else None
        )

    def _path_of_air(self) -> Path | str | None:
        if self.idle:
            return (
                "it waits to hear the dome ring down"
                if self._quiet and self._ring and self._ring.wants_quiet
                else None
            )
        profile = self.profile_now
        if not (profile and self.survey and self.surveyed and self.charge):
            return "it waits for a steady speed and a forecast"
        low = self.charge.air < self.marks.target
        return (
            SWEEP
            if low and self.survey.would_sweep(profile.speed, self.charge.least, self.marks.target)
            else profile.path
        )

    @property
    def may_add_air(self) -> bool:
        """Whether a whole recharge at this speed would meet no resonance."""
        path, charge = self._path_of_air(), self.charge
        target = self.marks.target
        return isinstance(path, Path) and charge is not None and path.reach(charge.least, target) == target

    def time_to_go(self) -> TimeToGo | None:
        """Whether a minor resonance on the way passes the limit may hang on the margin.

        So the likely time lies between those with and without it, off by the same share from both.
        """
        charge, profile = self.charge, self.profile
        if not (charge and profile and self.loss > 0):
            return None
        if (first := profile.air_at_limit(charge.least, PEAK_MARGIN)) is None:
            return None
        soon, late = charge.least - first, charge.air - (profile.air_at_limit(charge.air, 1.0) or 0.0)
        return TimeToGo(2 * soon * late / max(soon + late, 1e-12) / self.loss, soon / self.loss)
