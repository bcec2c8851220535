"""Hands forecasts out to the worker when they are due, and takes their findings in."""

import math
from collections.abc import Callable, Sequence
from functools import partial

from surgeward.controller.forecast import Outlook, Pace
from surgeward.controller.piston.chart import Chart
from surgeward.controller.piston.dome import SAME_SPEED, DomeWatch
from surgeward.controller.piston.forecaster import Findings, Forecaster, Request, Subject
from surgeward.controller.piston.pump import PumpState

_SAME_AIR, _OTHER_AIR = (
    0.05,
    0.2,
)  # past the first a new forecast is due, and past the second the last is void


def _differs(air: float | None, other: float | None, share: float) -> bool:
    if air is None or other is None:
        return air is not other
    return abs(air - other) > share * max(air, other) + 1e-6


class Predictor:
    def __init__(
        self, pump: PumpState, domes: Sequence[DomeWatch], variables: Sequence[str], pace: Pace
    ) -> None:
        self._pump, self._domes, self._pace, table = pump, domes, pace, pump.table
        self._charts = [Chart(each.side.model, each.row, table.min_speed, table.max_speed) for each in domes]
        self.forecaster = Forecaster(
            table, [each.side.model for each in domes], variables, on_bypass=pump.has_bypass
        )
        self.forecaster.horizon = max(self.forecaster.horizon, pace.least_horizon)
        self._asked: Request | None = None
        self._outlook: Outlook | None = None
        self.outlook: Outlook | None = None
        self.findings: Findings | None = None
        """Both only while they are fresh."""
        self.start_speed: float | None = None
        """Of a start that a command is waiting to have checked."""

    def take(self, outlook: Outlook | None, now: float) -> None:
        self._outlook = outlook or self._outlook
        latest = self._outlook if self._outlook and now - self._outlook.at <= self._pace.max_age else None
        self.findings = found = latest.findings if latest and isinstance(latest.findings, Findings) else None
        for index, dome in enumerate(self._domes):
            then = found.request.subjects[index].charge if found else None
            dome.surveyed = bool(then and dome.charge and not _differs(dome.charge.air, then.air, _OTHER_AIR))
            if outlook and found:
                dome.survey, dome.profile = (
                    found.surveys.get(dome.name, dome.survey),
                    found.profiles.get(dome.name, dome.profile),
                )
        self.outlook = latest if latest and latest.cases and self._pump.speed is not None else None

    @property
    def doubt(self) -> str:
        """Why the outlook is uncertain or, if there is none, why not."""
        if self.outlook:
            return self.outlook.doubt
        if self._pump.speed is None:
            return f"no good instrument shows {self._pump.name}.speed"
        failure = self._outlook.doubt if self._outlook and self._outlook.findings is None else ""
        return self.unknown or failure or "the forecast is late"

    @property
    def unknown(self) -> str:
        """Which domes' air is not known, and why not."""
        idle = "it is measured once the pump delivers"
        whys = {
            each.name: each.blind or each.estimator.mismatch or each.estimator.faint or idle
            for each in self._domes
            if not each.charge
        }
        return "; ".join(f"the air in {name} is not known: {why}" for name, why in whys.items())

    def job(self, now: float) -> Callable[[], Outlook] | None:
        pump, asked = self._pump, self._asked
        if pump.speed is None and not any(each.charge for each in self._domes):
            return None
        goal, start = pump.goal or 0.0, self._start_speed()
        if asked and now - asked.at < self._pace.routine and not self._is_outdated(asked, goal, start):
            return None
        subjects = [
            Subject(each.name, chart, each.limits, each.side.airs.copy(), each.side.lift, each.charge)
            for each, chart in zip(self._domes, self._charts, strict=True)
        ]
        since = asked.at - self._pace.max_age if asked else -math.inf
        past = [row for row in pump.past if row[0] >= since] if pump.speed is not None else []
        bypass = pump.opening if pump.bypass is None else float(pump.bypass)
        # While another program moves the speed, a profile would be out of date before it was done.
        steady = pump.setpoint is not None or (
            asked is not None and not _differs(goal, asked.goal, SAME_SPEED)
        )
        speed = pump.speed if pump.speed and not _differs(goal, pump.speed, SAME_SPEED / 2) else goal
        stale = (
            f"the air in {each.name} is not being measured"
            for each in self._domes
            if each.charge and not each.charge.fresh
        )
        self._asked = Request(
            now, subjects, past, goal, bypass, speed if steady else None, start, "; ".join(stale)
        )
        return partial(self.forecaster.work, self._asked)

    def _start_speed(self) -> float | None:
        pump = self._pump
        if pump.speed != 0 or pump.goal or not self._pace.permissives:
            return None
        return self.start_speed or pump.setpoint or pump.table.usual_speed

    def _is_outdated(self, asked: Request, goal: float, start: float | None) -> bool:
        airs = ((now.charge, then.charge) for now, then in zip(self._domes, asked.subjects, strict=True))
        return (
            start != asked.start_speed
            or _differs(goal, asked.goal, SAME_SPEED)
            or bool(goal and not asked.profile_speed)
            or any(
                _differs(now.air if now else None, then.air if then else None, _SAME_AIR)
                for now, then in airs
            )
        )
