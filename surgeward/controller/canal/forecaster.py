"""Forecasts of a system of canals from one estimated state. Everything here runs on the worker."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from surgeward.config.canal.model import SiteModel
from surgeward.controller.canal.estimator import NUDGE
from surgeward.controller.canal.motion import Motion, Scenario
from surgeward.controller.forecast import HORIZON_PERIODS, Case, Course, Extreme, Pace
from surgeward.controller.limits import Limit, limits_of, spoken_time
from surgeward.models.canal.model import Run
from surgeward.models.canal.profiles import Arrival, arrivals, profiles_of
from surgeward.models.canal.steady import NoBackwater, steady
from surgeward.models.ensemble import BAND_SIGMAS
from surgeward.models.jit import Floats, floats, ints
from surgeward.models.validity import Breach

CELLS = 140
_MEMBERS = 7
_POINTS = 64  # in a round trip
_GRID_ERROR = 0.01  # of a variable's swing, added to every band


@dataclass(frozen=True)
class Start:
    """`members` is [member, row]: the best estimate, then one a nudge along each of the largest modes."""

    members: Floats
    motion: Motion


def members_of(mean: Floats, modes: Floats) -> Floats:
    return np.vstack([mean, mean + NUDGE * modes.T[:_MEMBERS]])


def half_band(values: Floats) -> Floats:
    """For [member, ...]."""
    return np.asarray(BAND_SIGMAS / NUDGE * np.linalg.norm(values[1:] - values[0], axis=0))


class Forecaster:
    def __init__(self, model: SiteModel, pace: Pace) -> None:
        self.model = model
        self.limits = limits_of(each for name, each in model.variables.items() if name in model.column)
        self._columns = ints(model.column[each.variable.name] for each in self.limits)
        self._signs = floats(each.sign for each in self.limits)
        self._values = floats(each.value for each in self.limits)
        plants = model.site.lone_plants(next(iter(model.site.canal_groups)))
        self.lone_plants = {names[0]: tuple(model.link[name] for name in names) for names in plants}
        """The rows of their turbines, by the name of the first."""
        self.horizon = max(HORIZON_PERIODS * model.period, pace.least_horizon)
        self._wanted = [
            name
            for name, each in model.variables.items()
            if pace.variables is None
            or name in pace.variables
            or each.key
            or (each.low, each.high) != (None, None)
        ]

    def run(
        self, state: Floats, motion: Motion, scenario: Scenario, start: float, end: float, points: int = 8
    ) -> Run:
        """`state` is the one at `start`."""
        times, loads = motion.schedule(np.linspace(start, end, points + 1), scenario)
        return self.model.run(state, times, loads, motion.laws)

    def settled(self, state: Floats, motion: Motion, goals: Floats) -> Run:
        """The steady water that these loads lead to, once each regulated bypass has shut."""
        loads = motion.loads.copy()
        loads[: len(goals)] = np.where(np.isnan(goals), [each.goal for each in motion.drives], goals)
        loads[[each.link for each in motion.reliefs if each.ends_shut]] = 0.0
        try:
            return self.model.run(
                steady(self.model, loads, motion.laws, state), np.zeros(1), loads[None], motion.laws
            )
        except NoBackwater:
            now = self.model.run(state, np.zeros(1), motion.loads[None], motion.laws)
            return replace(now, breach=Breach(math.inf, "the canal could not carry that flow"))

    def excess(self, run: Run) -> Floats:
        """By limit: how far the run passes it, which is negative inside."""
        extremes = np.where(self._signs > 0, run.highest[self._columns], run.lowest[self._columns])
        return np.asarray(self._signs * (extremes - self._values))

    def band(self, runs: Sequence[Run]) -> Floats:
        """Of each limit's excess, from a run of each member. One that ended early tells nothing."""
        found = np.array([self.excess(runs[0] if run.breach else run) for run in runs])
        swings = runs[0].highest[self._columns] - runs[0].lowest[self._columns]
        return half_band(found) + _GRID_ERROR * swings

    def case(self, start: Start, scenario: Scenario) -> Case:
        model, end = self.model, self.horizon + (scenario.trip_at or 0.0)
        even = np.linspace(0.0, end, min(round(_POINTS * end / model.round_trip), 400) + 1)
        times, loads = start.motion.schedule(even, scenario)
        best = model.run(start.members[0], times, loads, start.motion.laws)
        times, loads = times[: len(best.trace)], loads[: len(best.trace)]
        if len(times) < 2:
            return Case(times, {}, best.breach.what if best.breach else "")
        others = (model.run(member, times, loads, start.motion.laws) for member in start.members[1:])
        runs = [best, *(best if run.breach else run for run in others)]
        traces = np.array([run.trace for run in runs])
        return Case(
            times,
            {
                name: self._course(name, times, model.value(name, traces, loads), runs)
                for name in self._wanted
            },
            self._warning(best),
            profiles=profiles_of(model, start.members[0], best),
            breach=best.breach,
            arrivals=dict(self._arrivals(times, best.trace)),
            places={each.variable.name: self.place(each, best) for each in self.limits},
        )

    def _warning(self, run: Run) -> str:
        if run.breach:
            when = spoken_time(run.breach.time)
            return f"{run.breach.what} after {when}; the model does not hold beyond that"
        cell = int(run.envelope.overtopped_at.argmin())
        if np.isinf(time := run.envelope.overtopped_at[cell]):
            return ""
        place = self.model.place(cell)
        return f"the bank is overtopped {place}, after {spoken_time(time)}; the model spills nothing there"

    def _course(self, name: str, times: Floats, values: Floats, runs: Sequence[Run]) -> Course:
        """`values` is [member, time]. The extremes of a reading are those of every step."""
        best, sides = values[0], [values.min(axis=1), values.max(axis=1)]
        allowance = _GRID_ERROR * float(np.ptp(best))
        if (column := self.model.column.get(name)) is not None:
            sides = list(np.transpose([(run.lowest[column], run.highest[column]) for run in runs]))
        lowest, highest = (
            Extreme(float(side[0]), float(times[row]), float(half_band(side)) + allowance)
            for side, row in zip(sides, (best.argmin(), best.argmax()), strict=True)
        )
        return Course(best, half_band(values) + allowance, lowest, highest)

    def _arrivals(self, times: Floats, trace: Floats) -> Iterator[tuple[str, list[Arrival]]]:
        model, site = self.model, self.model.site
        for name in (*model.node, *site.stations):
            if f"{name}.crest" in model.column:
                levels = trace[:, model.column[site.variables[f"{name}.head"].original]]
                yield name, arrivals(times, levels, model.round_trip, min(model.depths))

    def place(self, limit: Limit, run: Run) -> str:
        """To end a sentence with. The name of any other variable is its place."""
        model, (canal, _, quantity) = self.model, limit.variable.name.partition(".")
        if quantity not in ("freeboard", "velocity"):
            return ""
        along = run.envelope.velocity if quantity == "velocity" else run.envelope.crest - model.grid.bank
        cells = model.cells[canal]
        return f", {model.place(cells.start + int(along[cells].argmax()), named=False)}"
