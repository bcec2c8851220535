"""Ensemble forecasts of a waterway from one estimated state. Everything here runs on the worker."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from surgeward.config.plant import Plant
from surgeward.config.waterway.model import WaterwayModel
from surgeward.controller.forecast import HORIZON_PERIODS, Case, Pace
from surgeward.controller.limits import limits_of
from surgeward.controller.loading import Heading
from surgeward.controller.waterway.cases import case_of
from surgeward.controller.waterway.row_limits import DIVERGED, RowLimits, rings
from surgeward.models.ensemble import half_band
from surgeward.models.jit import Floats, Ints, floats
from surgeward.models.network import Network
from surgeward.models.rigid import RigidModel, Run

_MOST_POINTS = 400
_MOST_TRIP_MOMENTS = 192
_POINTS_PER_STROKE = 8


@dataclass(frozen=True)
class Trials:
    """Load changes, each followed by a trip at its worst moment. Arrays are [limit, trial].

    An excess is how far the edge of the band passes a limit: negative where it stays inside.
    """

    excess_unless_tripped: Floats
    excess: Floats
    worst_moment: Ints
    """An index into `Forecaster.loading_times`."""

    @property
    def margins(self) -> Floats:
        return np.asarray(-self.excess.max(axis=0))


class Forecaster:
    def __init__(self, plant: Plant, network: Network, pace: Pace, *, hammer: bool = False) -> None:
        """With `hammer`, the limits that water hammer moves are judged elsewhere."""
        # A bypass or a pump is taken to keep its flow, and to lose it as fast as the turbines do.
        self.turbines = names = [unit.name for unit in network.machines if unit.name in plant.turbines]
        machines = [*network.machines[: len(names)], *network.with_set_flows().machines[len(names) :]]
        self.model = model = WaterwayModel(plant, replace(network, machines=machines))
        self._shut = RigidModel(network.with_set_flows())
        self._pace, self._hammer = pace, hammer
        limits = [
            each
            for each in limits_of(model.variables.values())
            if not (hammer and rings(model, each.variable.name))
        ]
        self.limits = RowLimits(model, limits, {})
        self._load_strokes, self._trip_strokes = (
            np.pad(
                floats(getattr(plant.turbines[name], key) for name in names), (0, len(machines) - len(names))
            )
            for key in ("load_time", "trip_time")
        )
        self._trip_strokes[len(names) :] = self._trip_strokes.max(initial=0.0)

        untimed = [f"turbines.{name}.{key}" for name in names for key in plant.missing_strokes(name)]
        limited = self.limits.rings.any()
        self.unknown_surge = (
            f"a junction's limit cannot be judged without {untimed[0]}" if untimed and limited else ""
        )
        self._trip_warning = next(
            (
                f"junction heads leave out the closure's surge, for want of {key}"
                for key in untimed
                if key.endswith("trip_time")
            ),
            "",
        )

        period = model.slowest_period
        horizon = max(HORIZON_PERIODS * period, pace.least_horizon)
        both = np.append(self._load_strokes, self._trip_strokes)
        self.times = self._grid(horizon, both, _MOST_POINTS)
        # One swing holds the worst of a single tank. Several tanks beat, and need longer.
        search = period * min(2, max(1, len(model.network.tanks)))
        self.loading_times = self._grid(self._load_strokes.max(initial=0) + search, both, _MOST_TRIP_MOMENTS)
        self._trip_times = self._grid(self._trip_strokes.max(initial=0) + search, self._trip_strokes, 1)

    def _grid(self, horizon: float, strokes: Floats, most: int) -> Floats:
        """Times that resolve the governors' strokes. Zero comes twice, for a change that takes no time."""
        even = np.linspace(0, horizon, min(most, int(np.ceil(horizon / self.model.step))) + 1)
        fine = np.outer(strokes, np.linspace(0, 1, _POINTS_PER_STROKE + 1))
        return np.append(0.0, np.unique(np.append(even, fine).round(6)))

    def _run(
        self, states: Floats, times: Floats, goals: Floats, strokes: Floats, *, keep: bool = True
    ) -> Run:
        """Move each turbine to its goal [turbine, member] at its governor's speed; NaN means stay."""
        start = self.model.loads(states)
        if others := len(start) - len(goals):  # the machines that are no turbines
            goals = np.pad(goals, ((0, others), (0, 0)), constant_values=np.nan)
            strokes = np.pad(strokes, (0, len(start) - len(strokes)))
        change = goals - start
        change[np.isnan(change)] = 0.0
        reach = np.append(0.0, times[1:] + 1e-9)[:, None, None] / np.maximum(strokes, 1e-12)[:, None]
        loads = np.clip(change, -reach, reach)
        loads += start
        return self.model.run(states, times, loads, keep=keep)

    def _carry_on(self, states: Floats, times: Floats, headings: Sequence[Heading]) -> Run:
        return self._run(
            states, times, goals_of(headings)[:, None], np.array([each.stroke for each in headings])
        )

    def _trip(self, states: Floats, times: Floats, *, keep: bool = True) -> Run:
        return self._run(states, times, np.zeros((len(self._trip_strokes), 1)), self._trip_strokes, keep=keep)

    def hold(self, members: Floats, headings: Sequence[Heading]) -> Case:
        return self._case(self.times, self._carry_on(members, self.times, headings).trace)

    def trip(self, members: Floats) -> Case:
        case = self._case(self.times, self._trip(members, self.times).trace)
        return replace(case, warning=case.warning or self._trip_warning)

    def load_then_trip(self, members: Floats, goals: Floats, moment: int) -> Case:
        times = self.loading_times[: moment + 1]
        loading = self._run(members, times, goals[:, None], self._load_strokes)
        tripping = self._trip(loading.end, self.times)
        case = self._case(
            np.append(times, times[-1] + self.times), np.concatenate([loading.trace, tripping.trace])
        )
        if not self._hammer:
            return case
        swings = {name: course for name, course in case.courses.items() if not rings(self.model, name)}
        return Case(case.times, swings)  # a rigid column without its bypass says nothing of the rest

    def states_after(self, members: Floats, headings: Sequence[Heading], delays: Floats) -> Floats:
        """[row, delay, member]: the ensemble after carrying on for each delay."""
        times = np.append(0.0, np.union1d(self.times[self.times < delays.max()], delays))
        trace = self._carry_on(members, times, headings).trace[1 + np.searchsorted(times[1:], delays)]
        states = np.repeat(members[:, None], len(delays), axis=1)
        states[: trace.shape[1]] = trace.transpose(1, 0, 2)
        return states

    def try_loads(self, states: Floats, goals: Floats) -> Trials:
        """From `states` [row, trial, member], load to `goals` [turbine, trial] and trip at the worst moment.

        The best estimate is tripped at every moment, and the ensemble only at the worst for each limit.
        """
        size, trials, members = states.shape
        limits, every_limit = len(self.limits), np.arange(len(self.limits))
        flat = states.reshape(size, -1)
        loading = self._run(flat, self.loading_times, np.repeat(goals, members, axis=1), self._load_strokes)
        moments, rows = loading.trace.shape[:2]
        trace = loading.trace.reshape(moments, rows, trials, members).transpose(1, 0, 2, 3)

        best = np.repeat(states[:, None, :, 0], moments, axis=1)
        best[:rows] = trace[..., 0]
        any_moment = self.excess_after_trip(best.reshape(size, -1))
        worst_moment = any_moment.reshape(limits, moments, trials).argmax(axis=1)

        at_worst = np.repeat(states[:, None], limits, axis=1)
        at_worst[:rows] = trace[:, worst_moment, np.arange(trials)]
        tripped = self.excess_after_trip(at_worst.reshape(size, -1))
        tripped = tripped.reshape(limits, limits, trials, members)[every_limit, every_limit]

        untripped = _band_edge(self.excess(loading).reshape(limits, trials, members))
        return Trials(untripped, np.maximum(untripped, _band_edge(tripped)), worst_moment)

    def objection(self, trials: Trials, trial: int) -> tuple[str, int]:
        """The limit that a trial comes closest to or passes, in words, and its worst moment for a trip."""
        unaided = trials.excess_unless_tripped[:, trial].max() > 0
        excess = (trials.excess_unless_tripped if unaided else trials.excess)[:, trial]
        worst = int(excess.argmax())
        moment = int(trials.worst_moment[worst, trial])
        cause = "" if unaided else f"after a trip {self.loading_times[moment]:.0f} s later, "
        return cause + self.limits.describe(worst, float(excess[worst])), moment

    def excess_after_trip(self, states: Floats) -> Floats:
        """Once the machines are shut their governors do not matter, and set flows solve far quicker."""
        times = self._trip_times
        shut = int(np.searchsorted(times, self._trip_strokes.max(initial=0.0) + 1e-5))
        if not self.model.layout.any_governed or shut >= len(times):
            return self.excess(self._trip(states, times, keep=False))
        closing = self._trip(states, times[:shut], keep=False)
        after = self._shut.run(
            closing.end, times[shut - 1 :], np.zeros((1, 1, 1)), self.model.step, keep=False
        )
        return np.maximum(self.excess(closing), self.excess(after))

    def excess(self, run: Run) -> Floats:
        """[limit, member]. A member that diverged is beyond every limit."""
        return np.where(
            np.isfinite(run.end.sum(axis=0)), self.limits.excess(run.lowest, run.highest), DIVERGED
        )

    def _case(self, times: Floats, trace: Floats) -> Case:
        return case_of(self.model, self._pace, times, trace)


def goals_of(headings: Sequence[Heading]) -> Floats:
    return np.array([np.nan if each.goal is None else each.goal for each in headings])


def _band_edge(values: Floats) -> Floats:
    return np.asarray(values[..., 0] + half_band(values))
