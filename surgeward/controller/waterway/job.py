"""One run of the forecast worker: the cases, the load permissive, and answers to requests."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from surgeward.controller import permissive
from surgeward.controller.forecast import HOLD, LOAD_THEN_TRIP, TRIP, Answer, Case, Clearance, Outlook, Permit
from surgeward.controller.loading import Heading
from surgeward.controller.waterway.forecaster import Forecaster, goals_of
from surgeward.controller.waterway.hammer.job import Findings, HammerJob
from surgeward.models import ensemble
from surgeward.models.jit import Floats
from surgeward.models.rigid import STEPS_PER_PERIOD, NoSteadyState
from surgeward.models.stability import thoma_margin

_LEAST_LOAD = 0.1  # with no flow there is no friction, and no margin to speak of
LATENCY = 0.5  # s from the water to the instruments, and from a write to the governor
_SEARCH_PERIODS = 3
_TRIALS_PER_JOB, _FEWEST_TRIES = 25, 24
_ONLY_FULL_LOAD = "a larger step, short of full load, would not be safe"
_TIME_TO_ASK = 2.0  # s: a shorter window is of no use to an operator


@dataclass(frozen=True)
class Extras:
    """What a job found besides its cases and its clearance."""

    life: float
    thoma_margin: float | None
    hammer: Findings | None


@dataclass(frozen=True)
class Job:
    forecaster: Forecaster
    at: float
    mean: Floats
    covariance: Floats
    headings: Sequence[Heading]
    doubt: str
    life: float | None
    """How long the clearance must hold; None for no clearance."""
    requests: Mapping[int, tuple[int, float]]
    """By command id: the turbine's index and the load asked of it."""
    spare_jobs: float
    """The time that may go into finding when a load will be safe, in ordinary jobs."""
    hammer: HammerJob | None = None
    wants_stability: bool = False

    def __call__(self) -> Outlook:
        with np.errstate(all="ignore"):  # a diverged member is caught by its value, not by a warning
            cases = self._cases()
            if not all(
                np.isfinite(course.band).all() for case in cases.values() for course in case.courses.values()
            ):
                return Outlook(self.at, doubt="the forecast diverges")
            extras = Extras(
                self.life or 0.0, self._thoma_margin(), self.hammer.findings() if self.hammer else None
            )
            if self.life is None or not self.headings:
                return Outlook(self.at, cases, doubt=self.doubt, findings=extras)
            permits, case = self._permits()
            if self.hammer and self.hammer.headroom.share < 1:
                permits = {
                    name: min(each, self._hammer_permit(index), key=lambda permit: permit.load)
                    for index, (name, each) in enumerate(permits.items())
                }
            answers = {command: self._answer(*request) for command, request in self.requests.items()}
        if case:
            cases[LOAD_THEN_TRIP] = case
        basis = tuple(each.load for each in self.headings)
        return Outlook(self.at, cases, Clearance(basis, self.life, permits, answers), self.doubt, extras)

    def _cases(self) -> dict[str, Case]:
        """The rigid column carries a tank's swing on best, since it has the governors as they are."""
        swings = self.headings and self.forecaster.model.network.tanks
        rigid = not self.hammer or bool(swings and not self.hammer.motion.lead)
        cases = {HOLD: self.forecaster.hold(self._members, self.headings)} if rigid else {}
        return cases | (
            self.hammer.cases(hold=not rigid) if self.hammer else {TRIP: self.forecaster.trip(self._members)}
        )

    def _thoma_margin(self) -> float | None:
        """At the present reservoir levels and load, with the friction at the low edge of its band."""
        model, turbines = self.forecaster.model, len(self.headings)
        if not self.wants_stability:
            return None
        state, loads = self.mean.copy(), np.zeros(len(model.network.machines))
        low = state[model.friction] - ensemble.BAND_SIGMAS * np.sqrt(
            self.covariance.diagonal()[model.friction]
        )
        state[model.friction] = np.maximum(low, 0.1)
        loads[:turbines] = [max(each.load, _LEAST_LOAD) for each in self.headings]
        try:
            return thoma_margin(model, model.steady(loads, like=state), turbines)
        except (NoSteadyState, np.linalg.LinAlgError):
            return 0.0

    def _hammer_permit(self, turbine: int) -> Permit:
        load = self.headings[turbine].load
        share, reason = self.hammer.headroom if self.hammer else (1.0, "")
        return Permit(load + share * max(1.0 - load, 0.0), reason)

    @cached_property
    def _members(self) -> Floats:
        return ensemble.draw(self.mean, self.covariance)

    @cached_property
    def _window(self) -> float:
        return (self.life or 0.0) + LATENCY

    @cached_property
    def _now_and_later(self) -> Floats:
        """The ensemble at the first and the last moment at which this clearance could take effect."""
        return self.forecaster.states_after(self._members, self.headings, np.array([0.0, self._window]))

    def _permits(self) -> tuple[dict[str, Permit], Case | None]:
        """All units may use their permits at once, so each gets the same share of its headroom."""
        names = self.forecaster.turbines
        if not self.forecaster.limits:
            unlimited = not (self.hammer and self.hammer.hammer.limits)
            return dict.fromkeys(names, Permit(1.0, "the plant file sets no limits" * unlimited)), None
        if self.forecaster.unknown_surge:
            return dict.fromkeys(names, Permit(0.0, self.forecaster.unknown_surge)), None
        loads = np.array([each.load for each in self.headings])
        headroom = np.maximum(1.0 - loads, 0.0)

        def goals(shares: Floats) -> Floats:
            return np.asarray(loads[:, None] + headroom[:, None] * shares)

        def margins(shares: Floats) -> Floats:
            states = np.tile(self._now_and_later, (1, len(shares), 1))
            found = self.forecaster.try_loads(states, goals(np.repeat(shares, 2))).margins
            return np.asarray(found.reshape(-1, 2).min(axis=1))

        share = permissive.largest_safe_share(margins) if headroom.any() else 1.0
        permitted, full = goals(np.array([share, 1.0])).T
        states = self._now_and_later[:, [0, 0, 1]]
        trials = self.forecaster.try_loads(states, np.column_stack([permitted, full, full]))
        reason = ""
        if share < 1:
            worst = 1 + int(trials.margins[1:].argmin())
            passes = trials.margins[worst] < 0
            reason = (
                f"at full load, {self.forecaster.objection(trials, worst)[0]}" if passes else _ONLY_FULL_LOAD
            )
        case = self.forecaster.load_then_trip(
            self._members, permitted, self.forecaster.objection(trials, 0)[1]
        )
        return {
            name: Permit(load, reason) for name, load in zip(names, permitted.tolist(), strict=True)
        }, case

    def _answer(self, turbine: int, load: float) -> Answer:
        forecaster, permit = self.forecaster, self._hammer_permit(turbine)
        if permit.reason and load > permit.load:
            return Answer(permit.reason)
        if not forecaster.limits or forecaster.unknown_surge:
            return Answer(forecaster.unknown_surge)
        goals = goals_of(self.headings)
        goals[turbine] = load
        trials = forecaster.try_loads(self._now_and_later, np.column_stack([goals, goals]))
        if trials.margins.min() >= 0:
            return Answer()
        objection, moment = forecaster.objection(trials, int(trials.margins.argmin()))
        case = forecaster.load_then_trip(self._members, goals, moment)

        def margins(delays: Floats) -> Floats:
            states = forecaster.states_after(self._members, self.headings, delays)
            return forecaster.try_loads(states, np.repeat(goals[:, None], len(delays), axis=1)).margins

        horizon = _SEARCH_PERIODS * forecaster.model.slowest_period
        tries = int(min(_SEARCH_PERIODS * STEPS_PER_PERIOD, self.spare_jobs * _TRIALS_PER_JOB))
        if tries < _FEWEST_TRIES:
            return Answer(f"{objection}; this model is too slow to search for a safe time", case=case)
        delays = np.linspace(self._window, horizon, tries)
        window = permissive.first_safe_window(margins, delays, self._window + _TIME_TO_ASK)
        if window is None:
            return Answer(f"{objection}; it is not safe in one step within {horizon:.0f} s", case=case)
        start, end = window
        return Answer(objection, start + LATENCY, end and end - self._window, case)
