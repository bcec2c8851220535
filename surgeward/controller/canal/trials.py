"""Tries load increases on a canal. One is safe if it keeps every limit, also with a trip at its worst moment.

The trip is taken without the bypass. So the bank never depends on a valve.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from surgeward.controller import permissive
from surgeward.controller.canal.forecaster import Forecaster, Start
from surgeward.controller.canal.motion import Scenario
from surgeward.controller.limits import spoken_time
from surgeward.models.canal.model import Run
from surgeward.models.jit import Floats

_MOMENTS, _REFINEMENTS = 8, 2
_CYCLES = 1.1  # of the period, for which a run goes on after its trip
_ATTEMPTS = 5
_SPARE = 0.005  # left by the search, so that a trip at a slightly worse moment does not undo its result
_FAR = 3  # bands
_BREACHED = 1.0  # the excess of a run that leaves the model's range


@dataclass(frozen=True)
class Trial:
    """One scenario, run from the best estimate."""

    scenario: Scenario
    run: Run
    excess: Floats

    @property
    def is_far_off(self) -> bool:
        """The long run gets no band: the roughness at that load will be learned hours before it matters."""
        return math.isinf(self.scenario.asked_at)

    def edge(self, bands: Floats) -> Floats:
        return self.excess if self.is_far_off else self.excess + bands


class Trials:
    def __init__(self, forecaster: Forecaster, start: Start) -> None:
        self._forecaster, self._start = forecaster, start
        self._span = _CYCLES * forecaster.model.period
        fed = {end for each in forecaster.model.site.gates.values() for end in (each.source, each.sink)}
        fed |= forecaster.model.site.reservoirs.keys()
        pools = forecaster.model.system.pools()
        self._settles = all(any(fed & {each.source, each.sink} for each in pool) for pool in pools)
        """Water that only machines feed and draw has no steady level of its own."""
        self._load_time = max(drive.load_time for drive in start.motion.drives)

    def _run(self, scenario: Scenario, state: Floats | None = None) -> Run:
        """From the start, until the last change has played out."""
        forecaster, motion = self._forecaster, self._start.motion
        state = self._start.members[0] if state is None else state
        if scenario.goals is not None and math.isinf(scenario.asked_at):
            return forecaster.settled(state, motion, scenario.goals)
        change = scenario.asked_at if scenario.trip_at is None else scenario.trip_at
        before = forecaster.run(state, motion, scenario, 0.0, change)
        if before.breach:
            return before
        return forecaster.run(before.end, motion, scenario, change, self._end(scenario))

    def _end(self, scenario: Scenario) -> float:
        if scenario.trip_at is None:
            return scenario.asked_at + self._load_time + self._forecaster.horizon
        return scenario.trip_at + (self._span if self._settles else self._forecaster.horizon)

    def _trial(self, scenario: Scenario, run: Run | None = None) -> Trial:
        run = run or self._run(scenario)
        return Trial(scenario, run, self._forecaster.excess(run))

    def worst(self, goals: Floats, delays: Sequence[float]) -> list[Trial]:
        """The load alone, the trips that come nearest to each limit, and the load in the long run.

        These are searched for with the load asked after the first delay, and tried again after the others.
        """
        found = self._search(Scenario(goals, delays[0]))
        later = [each.scenario.later(delay - delays[0]) for delay in delays[1:] for each in found]
        return [*found, *map(self._trial, later + [Scenario(goals, math.inf)] * self._settles)]

    def _search(self, loading: Scenario) -> list[Trial]:
        alone = self._trial(loading)
        if alone.run.breach or not self._forecaster.limits:
            return [alone]
        states = {0.0: self._start.members[0]}
        plants = (None, *self._forecaster.lone_plants.values())
        trips = [
            trial for each in plants for trial in self._trips(loading._replace(tripping=each), alone, states)
        ]
        return _nearest([alone, *trips])

    def _trips(self, loading: Scenario, alone: Trial, states: dict[float, Floats]) -> list[Trial]:
        """At many moments, and then closer about the worst for each limit that a worse one could pass."""
        forecaster, motion = self._forecaster, self._start.motion

        def tripped(moment: float) -> Trial:
            since, scenario = max(time for time in states if time <= moment), loading._replace(trip_at=moment)
            states[moment] = forecaster.run(states[since], motion, loading, since, moment, 2).end
            run = forecaster.run(states[moment], motion, scenario, moment, self._end(scenario))
            return self._trial(scenario, run)

        # Soon after the rise, a trip's front overtakes its trough and the moment matters most.
        waits = np.append(
            self._span / _MOMENTS / 2.0 ** np.arange(1, 5), np.arange(_MOMENTS) * self._span / _MOMENTS
        )
        trips = {moment: tripped(moment) for moment in np.sort(motion.loaded_at(loading) + waits).tolist()}
        for _ in range(_REFINEMENTS):
            moments, excesses = sorted(trips), np.array([each.excess for each in trips.values()])
            close = excesses.max(axis=0) + np.ptp(excesses, axis=0) / 2 > 0
            worst = {each.scenario.trip_at for each in _nearest([alone, *trips.values()], close)}
            between = ((early + late) / 2 for early, late in pairwise(moments) if worst & {early, late})
            trips |= {moment: tripped(moment) for moment in between}
        return list(trips.values())

    def bands(self, trials: Sequence[Trial]) -> Floats:
        """By limit, in the trial that comes nearest to it. Where it is far off, any trial's band will do."""
        trials = [each for each in trials if not each.is_far_off]
        excesses = np.array([each.excess for each in trials])
        found: dict[int, Floats] = {}
        nearest, bands = excesses.argmax(axis=0).tolist(), np.zeros(excesses.shape[1])
        for limit in np.argsort(-excesses.max(axis=0)).tolist():
            trial = trials[row := nearest[limit]]
            widest = max((each[limit] for each in found.values()), default=np.inf)
            if row not in found and trial.excess[limit] + _FAR * widest >= 0:
                others = (self._run(trial.scenario, state) for state in self._start.members[1:])
                found[row] = self._forecaster.band([trial.run, *others])
            bands[limit] = found[row][limit] if row in found else widest
        return bands

    def largest_share(self, loads: Floats, headroom: Floats, delays: Sequence[float]) -> tuple[float, str]:
        """Of the headroom, safe after each of the delays; and what stops it being more.

        The search tries only the scenarios that have failed so far. Its result must then pass them all.
        """
        share, reason = 1.0, ""
        scenarios: list[Scenario] = []

        def margins(shares: Floats) -> Floats:
            found = np.full(len(shares), -_BREACHED)
            for row, goals in enumerate(loads + np.outer(share * shares, headroom)):
                tried = [self._trial(each._replace(goals=goals)) for each in scenarios]
                found[row] = margin(tried, bands) - _SPARE
                if found[row] < 0:  # the search ends at the first failure
                    break
            return found

        for attempt in range(_ATTEMPTS):
            suspects = self.worst(loads + share * headroom, delays)
            if not attempt:
                bands = self.bands(suspects)
            if margin(suspects, bands) >= 0:
                return share, reason
            reason = reason or f"at full load, {self.objection(suspects, bands)[0]}"
            scenarios = [each.scenario for each in suspects if margin([each], bands) < 0]
            if not (share := share * permissive.largest_safe_share(margins)):
                break
        return 0.0, reason

    def objection(self, trials: Sequence[Trial], bands: Floats) -> tuple[str, Scenario]:
        """In words, and the scenario that shows it. What needs no trip is named first."""
        failing = [each for each in trials if margin([each], bands) < 0] or trials
        worst = min(failing, key=lambda each: (each.scenario.trip_at is not None, margin([each], bands)))
        trip_at, scenario, cause = worst.scenario.trip_at, worst.scenario, ""
        if worst.is_far_off:
            cause, scenario = "in the long run, ", scenario._replace(asked_at=0.0)
        if trip_at is not None:
            site = self._forecaster.model.site
            names = " and ".join(list(site.turbines)[row] for row in scenario.tripping or ())
            kind = f" of {names} alone" * bool(names) + " without the bypass" * bool(site.regulated)
            cause = f"after a trip{kind} {spoken_time(trip_at - worst.scenario.asked_at)} later, "
        if worst.run.breach:
            return cause + worst.run.breach.what, scenario
        index = int(worst.edge(bands).argmax())
        limit = self._forecaster.limits[index]
        reach = limit.describe(worst.edge(bands)[index]) + self._forecaster.place(limit, worst.run)
        return f"{cause}{limit.variable.name} could {limit.verb} to {reach}", scenario

    def margins_later(self, goals: Floats, failed: Sequence[Trial], bands: Floats, delays: Floats) -> Floats:
        """Of the same load after each delay. Only where a safe stretch would begin are all moments tried."""
        scenarios = [each.scenario for each in failed if each.scenario.asked_at == 0 or each.is_far_off]
        found: list[float] = []
        for delay in delays.tolist():
            least = margin([self._trial(each.later(delay)) for each in scenarios], bands)
            if least >= 0 and not (found and found[-1] >= 0):
                least = margin(self.worst(goals, [delay]), bands)
            found.append(least)
        return np.array(found)


def margin(trials: Sequence[Trial], bands: Floats) -> float:
    """The least distance to a limit, with its band."""
    excesses = (np.append(each.edge(bands), _BREACHED if each.run.breach else -np.inf) for each in trials)
    return -max(float(each.max()) for each in excesses)


def _nearest(trials: Sequence[Trial], limits: NDArray[np.bool] | slice = slice(None)) -> list[Trial]:
    """The first, any first that ends in a breach, and the worst for each of these limits."""
    breached = [row for row, each in enumerate(trials) if each.run.breach][:1]
    worst = np.argmax([each.excess[limits].round(3) for each in trials], axis=0).tolist()
    return [trials[row] for row in dict.fromkeys([0, *breached, *worst])]
