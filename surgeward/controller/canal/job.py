"""One run of the forecast worker for a canal: the cases, the load permissive, and answers to requests."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from surgeward.controller import permissive
from surgeward.controller.canal.forecaster import Forecaster, Start
from surgeward.controller.canal.motion import Motion, Scenario
from surgeward.controller.canal.trials import Trials, margin
from surgeward.controller.forecast import (
    HOLD,
    TRIP,
    TRIP_BYPASS_FAILS,
    Answer,
    Clearance,
    Outlook,
    Permit,
    lone_trip,
)
from surgeward.controller.limits import spoken_time
from surgeward.controller.load_limit import STEP
from surgeward.models.jit import Floats, floats

_DELAYS = 16  # tried over one period, for the time at which a refused load will be safe


@dataclass(frozen=True)
class Job:
    forecaster: Forecaster
    at: float
    members: Floats
    backlog: tuple[float, Motion]
    """The time since the members' state, and the mean loads in it."""
    motion: Motion
    basis: Sequence[float]
    """The load that each turbine is heading for."""
    doubt: str
    life: float | None
    """How long the clearance must hold; None for no clearance."""
    requests: Mapping[int, tuple[int, float]]

    def __call__(self) -> Outlook:
        forecaster, start = self.forecaster, self._start()
        cases = {
            HOLD: forecaster.case(start, Scenario()),
            TRIP: forecaster.case(start, Scenario(trip_at=0.0, bypass_acts=True)),
        }
        unaided = Scenario(trip_at=0.0)
        cases[TRIP_BYPASS_FAILS] = forecaster.case(start, unaided) if self.motion.reliefs else cases[TRIP]
        for name, turbines in forecaster.lone_plants.items():
            cases[lone_trip(name)] = forecaster.case(start, unaided._replace(tripping=turbines))
        if failed := next((case for case in cases.values() if not case.courses), None):
            return Outlook(self.at, doubt=failed.warning)
        if self.life is None or not self.basis:
            return Outlook(self.at, cases, doubt=self.doubt)
        trials, delays = Trials(forecaster, start), (0.0, self.life)
        answers = {key: self._answer(trials, start, delays, *each) for key, each in self.requests.items()}
        return Outlook(
            self.at, cases, Clearance(tuple(self.basis), self.life, self._permits(trials, delays), answers)
        )

    def _start(self) -> Start:
        elapsed, held = self.backlog
        runs = [self.forecaster.run(each, held, Scenario(), 0.0, elapsed, 1) for each in self.members]
        return Start(np.array([(runs[0] if run.breach else run).end for run in runs]), self.motion)

    def _permits(self, trials: Trials, delays: Sequence[float]) -> dict[str, Permit]:
        """Units may use their permits at once, so each gets the same share of its headroom.

        Where one plant feeds another, their rises cancel, so each plant's must be safe alone as well.
        """
        loads, names = floats(self.basis), list(self.forecaster.model.site.turbines)
        permits = {name: Permit(max(load, 1.0)) for name, load in zip(names, self.basis, strict=True)}
        for rows in (range(len(names)), *self.forecaster.lone_plants.values()):
            headroom = np.maximum(1.0 - loads, 0.0) * np.isin(range(len(names)), rows)
            share, reason = (
                trials.largest_share(loads, headroom, delays) if headroom.max() > STEP else (0.0, "")
            )
            for row in rows:
                if (load := float(loads[row] + share * headroom[row])) < permits[names[row]].load:
                    permits[names[row]] = Permit(load, reason)
        return permits

    def _answer(
        self, trials: Trials, start: Start, delays: Sequence[float], turbine: int, load: float
    ) -> Answer:
        goals = np.where(np.arange(len(self.basis)) == turbine, load, np.nan)
        worst = trials.worst(goals, delays)
        bands = trials.bands(worst)
        if margin(worst, bands) >= 0:
            return Answer()
        objection, scenario = trials.objection(worst, bands)
        case, period = self.forecaster.case(start, scenario), self.forecaster.model.period
        later, spacing = np.linspace(delays[-1], period, _DELAYS, retstep=True)
        window = permissive.first_safe_window(
            partial(trials.margins_later, goals, worst, bands),
            later,
            float(spacing) / 2,
        )
        if window is None:
            return Answer(f"{objection}; it is not safe in one step within {spoken_time(period)}", case=case)
        return Answer(objection, window[0], window[1] and window[1] - delays[-1], case)
