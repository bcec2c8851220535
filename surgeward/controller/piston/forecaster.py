"""The worker's part: the swing at every speed and charge, and the course of the next seconds."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from surgeward.config.piston.tables import PistonPump
from surgeward.controller.forecast import HOLD, HORIZON_PERIODS, TRIP, Case, Course, Extreme, Outlook
from surgeward.controller.piston.charge import Charge
from surgeward.controller.piston.chart import Chart
from surgeward.controller.piston.hazards import Limits, Profile, Survey, profile, survey
from surgeward.controller.piston.wording import bar
from surgeward.models.constants import ATMOSPHERE
from surgeward.models.jit import Floats
from surgeward.models.piston.model import RigModel
from surgeward.models.piston.motion import Motion, follow, ramp, spaced
from surgeward.models.piston.readings import first_breach, readings
from surgeward.models.piston.response import PEAK_MARGIN
from surgeward.models.piston.sizing import slowest_period

START = "start"
_MOST_STEPS = 200_000
_SAME = 0.015
_KEPT = 10.0  # s for which the courses of a settled pump serve again


class Subject(NamedTuple):
    """A dome as the scan knew it when it handed out the job."""

    name: str
    chart: Chart
    limits: Limits
    airs: Floats
    lift: float
    charge: Charge | None


@dataclass(frozen=True)
class Request:
    at: float
    subjects: Sequence[Subject]
    past: Sequence[tuple[float, float, float]]
    """Time, speed and opening, up to now."""
    goal: float
    bypass_goal: float
    profile_speed: float | None
    start_speed: float | None
    doubt: str


@dataclass(frozen=True)
class Findings:
    request: Request
    surveys: Mapping[str, Survey]
    profiles: Mapping[str, Profile]
    start_objection: str


class _Shadow(NamedTuple):
    at: float
    state: Floats
    angle: float


class _Settled:
    """Once a pump has been left alone for a whole horizon, its courses are the same from job to job."""

    def __init__(self) -> None:
        self._basis, self._since, self._made_at = np.zeros(0), 0.0, 0.0
        self._cases: dict[str, Case] = {}

    def cases(self, request: Request, horizon: float, fresh: Iterator[tuple[str, Case]]) -> dict[str, Case]:
        asked = (request.goal, request.bypass_goal, request.start_speed or 0.0)
        known = [each.charge.air if each.charge else 0.0 for each in request.subjects]
        bases = np.array([[speed, opening, *asked, *known] for _, speed, opening in request.past])
        if not len(self._basis) or (np.abs(bases - self._basis) > 2 * _SAME * self._basis).any():
            self._basis, self._since = bases[-1], request.at
        if self._made_at < self._since + horizon or request.at - self._made_at > _KEPT:
            self._cases, self._made_at = dict(fresh), request.at
        return self._cases


class Forecaster:
    """A copy of each side follows the pump's speed and bypass, so that a forecast starts in mid-surge."""

    def __init__(
        self, table: PistonPump, models: Sequence[RigModel], variables: Sequence[str], *, on_bypass: bool
    ) -> None:
        self._table, self._variables, self._on_bypass = table, variables, on_bypass
        self.period = max(slowest_period(model) for model in models)
        self.horizon = HORIZON_PERIODS * self.period
        self._shadows: dict[RigModel, _Shadow] = {}
        self._surveys: dict[str, tuple[Floats, Survey]] = {}
        self._settled = _Settled()

    def work(self, request: Request) -> Outlook:
        surveys, profiles = {}, {}
        for each in request.subjects:
            each.chart.adjust(each.airs, each.lift)
            if each.charge:
                surveys[each.name] = self._survey(each, each.charge)
            if request.profile_speed:
                found = surveys.get(each.name)
                profiles[each.name] = profile(each.chart, each.limits, request.profile_speed, found)
        unknown = {each.chart.model for each in request.subjects if not each.charge}
        sides = {each.chart.model: each for each in request.subjects if each.chart.model not in unknown}
        cases = {}
        if sides and request.past:
            step = self._follow(request, sides)
            cases = self._settled.cases(request, self.horizon, self._cases(request, sides, step))
        objection = self._start_objection(request, cases[START]) if START in cases else ""
        return Outlook(
            request.at, cases, doubt=request.doubt, findings=Findings(request, surveys, profiles, objection)
        )

    def _survey(self, subject: Subject, charge: Charge) -> Survey:
        """The last one serves while nothing has moved by more than noise."""
        chart, airs = subject.chart, subject.airs
        basis = np.array([*airs, charge.least, charge.most, (chart.rest + subject.lift) ** 2])
        last = self._surveys.get(subject.name)
        if not last or (np.abs(basis - last[0]) > _SAME * basis).any():
            doubt = [air for air in (charge.least, charge.most) if abs(air - charge.air) > _SAME * charge.air]
            last = self._surveys[subject.name] = (
                basis,
                survey(chart, subject.limits, airs, subject.lift, doubt),
            )
        return last[1]

    def _follow(self, request: Request, sides: Mapping[RigModel, Subject]) -> float:
        """Bring the shadows up to now, and return a step that suits them all."""
        _, speed, opening = request.past[-1]
        fastest = max(speed, request.goal, request.start_speed or 0.0)
        means = {
            model: model.mean_state([speed * (1 - opening)], each.airs, each.lift)
            for model, each in sides.items()
        }
        step = min(model.longest_step(mean, fastest) for model, mean in means.items())
        for model, each in sides.items():
            self._catch_up(model, each, means[model], request, step)
        return step

    def _cases(
        self, request: Request, sides: Mapping[RigModel, Subject], step: float
    ) -> Iterator[tuple[str, Case]]:
        table, (_, speed, opening) = self._table, request.past[-1]
        rate, stroke = table.max_speed / table.ramp_time, table.bypass_time or 1.0
        bypass = ramp(opening, request.bypass_goal, 1 / stroke)
        motions = {
            HOLD: Motion(ramp(speed, request.goal, rate), bypass),
            TRIP: Motion(ramp(speed, 0.0, table.max_speed / table.coast_time), bypass),
        }
        if request.start_speed:
            loading = ramp(1.0, 0.0, 1 / stroke, request.start_speed / rate) if self._on_bypass else bypass
            motions[START] = Motion(ramp(0.0, request.start_speed, rate), loading)
        for name, motion in motions.items():
            lead = max(motion.speed[-1][0], motion.bypass[-1][0]) * (name == START)
            yield name, self._case(sides, motion, spaced(min(lead + self.horizon, _MOST_STEPS * step), step))

    def _catch_up(
        self, model: RigModel, subject: Subject, mean: Floats, request: Request, step: float
    ) -> None:
        shadow = self._shadows.get(model)
        self._shadows[model] = _Shadow(request.at, mean, 0.0)
        if shadow and request.past[0][0] <= shadow.at < request.at:
            rows = [(at - shadow.at, *rest) for at, *rest in request.past]
            motion = Motion(
                [(at, speed) for at, speed, _ in rows], [(at, opening) for at, _, opening in rows]
            )
            model.recharge(shadow.state, subject.airs)
            trace, angle = follow(
                model, shadow.state, shadow.angle, motion, spaced(request.at - shadow.at, step), subject.lift
            )
            if not first_breach(model, trace):
                self._shadows[model] = _Shadow(request.at, trace[-1].copy(), angle)

    def _case(self, sides: Mapping[RigModel, Subject], motion: Motion, times: Floats) -> Case:
        values: dict[str, Floats] = {}
        valid, warning = len(times), ""
        for model, subject in sides.items():
            trace, _ = follow(model, *self._shadows[model][1:], motion, times, subject.lift)
            values |= readings(model, trace)
            if (breach := first_breach(model, trace)) and breach[0] + 1 < valid:
                valid, warning = (
                    breach[0] + 1,
                    f"{breach[1]} after {times[breach[0]]:.1f} s, where the model stops being valid",
                )
        courses = {
            name: _course(times[:valid], values[name][:valid]) for name in self._variables if name in values
        }
        return Case(times[:valid], courses, warning)

    def _start_objection(self, request: Request, case: Case) -> str:
        for each in request.subjects:
            course, limit = case.courses.get(f"{each.name}.pressure"), each.limits.pressure
            if course and (peak := course.highest.value + course.highest.band + ATMOSPHERE) > limit:
                return f"a start may take {each.name} to {bar(peak)}, over its limit of {bar(limit)}"
        return case.warning and f"in a start, {case.warning}"


def _course(times: Floats, values: Floats) -> Course:
    """The band is the model's margin on the swing."""
    band = (PEAK_MARGIN - 1) * np.abs(values - values.mean())
    lowest, highest = (
        Extreme(float(values[row]), float(times[row]), float(band[row]))
        for row in (values.argmin(), values.argmax())
    )
    return Course(values, band, lowest, highest)
