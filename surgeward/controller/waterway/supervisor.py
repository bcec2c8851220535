"""Joins one waterway's estimator, forecasts and units to the scan."""

from collections.abc import Callable, Collection, Iterator

import numpy as np

from surgeward.config.plant import Plant
from surgeward.config.waterway_model import WaterwayModel
from surgeward.config.waterway_network import waterways
from surgeward.controller.alarm_table import Kind
from surgeward.controller.alarms import Condition
from surgeward.controller.commands import Command, Permission, Refusal, Verdict, Wait
from surgeward.controller.forecast import Clearance, Outlook, Pace, Permit
from surgeward.controller.inputs import Inputs
from surgeward.controller.limits import ForecastLimits
from surgeward.controller.load_limit import SAME_LOAD
from surgeward.controller.loading import Measured, UnitLoad
from surgeward.controller.supervisor import Estimate, Permissive, Status, Supervisor
from surgeward.controller.waterway.forecaster import Forecaster
from surgeward.controller.waterway.job import Job
from surgeward.controller.waterway.tracker import LOCK_ON, RIDE_THROUGH, Tracker
from surgeward.signals import Quality

_LOCKING_ON = "the estimator is still locking on"
_START_UP = 20.0  # s for which the limit is left as found, unless a good forecast comes sooner


def supervisors(plant: Plant, pace: Pace, now: float) -> list[Supervisor]:
    return [
        WaterwaySupervisor(plant, name, WaterwayModel(plant, network), pace, now)
        for name, network in waterways(plant).items()
    ]


class WaterwaySupervisor:
    def __init__(self, plant: Plant, name: str, model: WaterwayModel, pace: Pace, now: float) -> None:
        self._model, self._pace, self._scan = model, pace, plant.scan
        self._tracker = Tracker(plant, model)
        self._forecaster = Forecaster(plant, model, pace)
        units = [UnitLoad(plant, unit.name, now) for unit in model.network.turbines]
        self._units = {unit.setpoint: unit for unit in units}
        self._estimated = {  # the variables that are rows of the state
            name: row
            for name, variable in model.variables.items()
            for row, measure in [model.locate(name)]
            if not (measure or variable.same_as)
        }
        self._estimated |= {
            f"{pipe.name}.friction_factor": model.friction.start + index
            for index, pipe in enumerate(model.network.pipes)
        }
        self.name = name
        self.variables: Collection[str] = tuple(model.variables)
        self.setpoints: Collection[str] = tuple(self._units)
        self.period = model.slowest_period

        self._outlook: Outlook | None = None
        self._forecast_limits = ForecastLimits(self._forecaster.limits, memory=self.period / 2)
        self._turnaround = 0.0  # of a job without requests
        self._requests: dict[int, tuple[int, float]] = {}
        self._forecasting_for: Collection[int] = ()
        self._cleared: set[int] = set()
        self._hands_off_until = now + _START_UP
        self._out_of_range = self._unusable = self._doubt = ""

    def warm_up(self) -> None:
        estimator = self._tracker.estimator  # building it has run the model's kernels
        estimator.predict(0.0)
        estimator.correct(0, float(estimator.mean[0]), 1e12, 0.0)
        self._forecaster.trip(np.repeat(self._model.nominal()[:, None], 2, axis=1))

    def observe(self, inputs: Inputs, outlook: Outlook | None, now: float) -> None:
        tracker, model = self._tracker, self._model
        tracker.observe(inputs, now)
        state = tracker.estimator.mean
        running = tracker.started_at is not None
        self._out_of_range = model.out_of_range(state) if running else ""
        trusted = not (self._out_of_range or tracker.mismatch)
        beyond = any(limit.worst_excess(inputs) > 0 for limit in self._forecaster.limits)
        loads, rates = model.loads(state[:, None])[:, 0].tolist(), tracker.estimator.load_rates
        for unit, load, rate in zip(self._units.values(), loads, rates, strict=True):
            unit.observe(inputs, Measured(load, rate, trusted) if running else None, now)
            if beyond:
                unit.disturb()

        unsettled = "" if tracker.estimator.settled else _LOCKING_ON
        self._doubt = tracker.missing or self._out_of_range or tracker.mismatch or unsettled
        just_started = tracker.started_at is None or (unsettled and now - tracker.started_at < LOCK_ON)
        unusable = just_started or self._out_of_range or tracker.blind_for(now) > RIDE_THROUGH
        self._unusable = (self._doubt or _LOCKING_ON) if unusable else ""

        self._forecasting_for, self._requests, self._cleared = self._requests.keys(), {}, set()
        if outlook:
            self._outlook = outlook
            if not (outlook.clearance and outlook.clearance.answers):
                self._turnaround = now - outlook.at
            if outlook.cases and outlook.doubt != _LOCKING_ON and not unsettled:  # else its band is too wide
                self._forecast_limits.update(outlook)
        if self._unusable:
            self._outlook = None

    def _usable_outlook(self, now: float) -> tuple[Outlook | None, str]:
        """The outlook if it can be shown, and why it is missing or cannot be acted on."""
        outlook = self._outlook
        if outlook is None:
            return None, self._unusable or self._doubt or "the first forecast is on its way"
        if now - outlook.at > self._pace.max_age:
            return None, f"the last forecast is more than {self._pace.max_age:g} s old"
        return outlook if outlook.cases else None, self._doubt or outlook.doubt

    def _clearance(self, outlook: Outlook, now: float) -> Clearance | None:
        """The outlook's clearance, unless its time is up or a unit has changed course since."""
        clearance = outlook.clearance
        if clearance is None or now - outlook.at > clearance.life:
            return None
        moves = zip(self._units.values(), clearance.basis, strict=True)
        on_course = all(abs(unit.heading.load - load) < SAME_LOAD / 2 for unit, load in moves)
        return clearance if on_course else None

    def judge(self, command: Command, now: float) -> Verdict:
        assert command.value is not None
        unit = self._units[command.target]
        load = command.value / unit.full
        if verdict := unit.judge_without_forecast(load):
            return verdict
        outlook, doubt = self._usable_outlook(now)
        if doubt or outlook is None:
            if command.id in self._forecasting_for:
                return Refusal(f"the forecast was lost while checking this load: {doubt}")
            starting = now < self._hands_off_until and not (self._tracker.missing or self._tracker.mismatch)
            return Wait("waiting for the first forecast") if starting else unit.judge_on_fallback(doubt)
        self._requests[command.id] = (list(self._units).index(command.target), load)
        clearance = self._clearance(outlook, now)
        if not clearance or command.id not in clearance.answers:
            return Wait("forecasting this load")
        answer = clearance.answers[command.id]
        if not answer.objection:
            self._cleared.add(command.id)
            return Permission()
        del self._requests[command.id]
        start, end = (
            None if time is None else outlook.at + time for time in (answer.safe_from, answer.safe_until)
        )
        when = "" if start is None else f"; it will be allowed in {np.ceil(start - now):.0f} s"
        return Refusal(
            answer.objection + when, start, end, (outlook.at, answer.case) if answer.case else None
        )

    def commit(self, command: Command, now: float) -> None:
        assert command.value is not None
        unit = self._units[command.target]
        if command.id in self._cleared:
            del self._requests[command.id]
            unit.grant(command.value / unit.full)
        else:
            unit.withdraw_grant()

    def status(self, now: float) -> Status:
        outlook, doubt = self._usable_outlook(now)
        clearance = self._clearance(outlook, now) if outlook else None
        permissives: dict[str, Permissive] = {}
        outputs: dict[str, float] = {}
        if not doubt:
            self._hands_off_until = now
        for setpoint, unit in self._units.items():
            if doubt:
                permissives[setpoint] = unit.fall_back(doubt)
            else:
                waiting = Permit(0.0, "waiting for the next forecast")
                permissives[setpoint] = unit.permit(clearance.permits[unit.name] if clearance else waiting)
            if now >= self._hands_off_until:
                outputs |= unit.outputs
        conditions = list(self._conditions(doubt, now))
        return Status(self._estimates(), permissives, outputs, conditions, outlook, doubt)

    def _estimates(self) -> dict[str, Estimate]:
        tracker, estimator = self._tracker, self._tracker.estimator
        if tracker.started_at is None or self._out_of_range or (tracker.missing and not estimator.settled):
            return dict.fromkeys(self._estimated, Estimate(None, None, Quality.BAD))
        quality = Quality.UNCERTAIN if self._doubt else Quality.GOOD
        mean, sigma = estimator.mean.tolist(), estimator.sigma.tolist()
        return {name: Estimate(mean[row], sigma[row], quality) for name, row in self._estimated.items()}

    def _conditions(self, doubt: str, now: float) -> Iterator[Condition]:
        """A missing instrument has an alarm of its own, so its effect on the forecast gets none."""
        tracker = self._tracker
        yield from self._forecast_limits.conditions(now, self._pace.max_age)
        for unit in self._units.values():
            if unit.short_of_setpoint:
                yield Condition(
                    Kind.OFF_SETPOINT, unit.setpoint, f"{unit.setpoint} is far below its setpoint"
                )
        for tag, why in tracker.implausible.items():
            yield Condition(Kind.BAD_DATA, tag, why)
        locking_on = doubt == _LOCKING_ON and now - (tracker.started_at or 0.0) < 2 * self.period
        if self._out_of_range:
            yield Condition(Kind.OUT_OF_RANGE, self.name, self._out_of_range)
        elif tracker.mismatch:
            message = f"the model does not match the plant: {tracker.mismatch}"
            yield Condition(Kind.MISMATCH, self.name, message)
        elif doubt and not tracker.missing and not locking_on:
            hint = "; does an instrument see each tank that has limits?" * (doubt == _LOCKING_ON)
            yield Condition(Kind.NO_FORECAST, self.name, f"no good forecast of {self.name}: {doubt}{hint}")

    def forecast_job(self, now: float) -> Callable[[], Outlook] | None:
        if self._unusable:
            return None
        size, estimator = self._model.size, self._tracker.estimator
        life = min(max(3 * self._pace.interval, 3 * self._turnaround), self._pace.max_age)
        return Job(
            self._forecaster,
            at=now,
            mean=estimator.mean[:size].copy(),
            covariance=estimator.covariance[:size, :size].copy(),
            headings=[unit.heading for unit in self._units.values()],
            doubt=self._doubt,
            life=life if self._units and self._pace.permissives and not self._doubt else None,
            requests=self._requests.copy(),
            spare_jobs=self._pace.max_age / 3 / max(self._turnaround - self._scan, 1e-3),
        )
