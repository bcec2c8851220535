"""How the machines will move: what they are doing now, and then a change of load or a trip."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from surgeward.config.plant import Plant
from surgeward.config.waterway.control_checks import scan_latency
from surgeward.models.jit import Floats
from surgeward.models.network import Network
from surgeward.models.pump import run_down
from surgeward.models.stroke import Staircase, Stroke, fixed_stroke

_INSTANT = 1e-6
_TIMING_ERROR = 5.0
"""A valve's delay and a pump's inertia are this many times less certain than the geometry."""


@dataclass(frozen=True)
class Closure:
    """A stroke that the regulator is playing, or has just played."""

    stroke: Stroke
    age: float
    vanes: float
    """Where they are now, or were when the next closure began."""
    over: bool


@dataclass(frozen=True)
class Regulation:
    """What a bypass would do."""

    available: bool = True
    synchronous: bool = False
    armed: Staircase | None = None
    closures: Sequence[Closure] = ()
    """Those whose waves have not settled, oldest first."""

    @property
    def closing(self) -> bool:
        return bool(self.closures) and not self.closures[-1].over


@dataclass(frozen=True)
class Motion:
    """The machines' part of the present, by name. One that is not named stays as it is."""

    goals: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """The load that a turbine or a pump is heading for, and its time for the whole range."""
    coasting: frozenset[str] = frozenset()
    bypasses: Mapping[str, Regulation] = field(default_factory=dict)

    @property
    def lead(self) -> float:
        """How long ago a forecast must start, to have the waves of a closure that is under way."""
        return max((each.closures[0].age for each in self.bypasses.values() if each.closures), default=0.0)


@dataclass(frozen=True)
class Scenario:
    """Times count from now."""

    raised: Mapping[str, float] = field(default_factory=dict)
    raised_at: float = 0.0
    trip_at: float = math.inf
    bypass_fails: bool = False


class Mover:
    def __init__(self, plant: Plant, network: Network) -> None:
        self._plant, self._error = plant, plant.predictor.geometry_error
        self.index = {unit.name: index for index, unit in enumerate(network.machines)}
        self.regulated = {name: unit for name, unit in plant.regulated.items() if name in self.index}
        self.per_vanes = {name: plant.per_vanes(name) for name in self.regulated}
        """The opening of a bypass that passes as much as its turbine's vanes."""

    def rising_time(self, name: str) -> float:
        unit = self._plant.turbines.get(name)
        return unit.load_time if unit else self._plant.pumps[name].start_time

    def loads(
        self, times: Floats, start: Floats, motion: Motion, scenario: Scenario, worse: float = 0.0
    ) -> Floats:
        """[time, machine], from the loads `start` at time 0, which is `motion.lead` seconds ago.

        `worse` makes vanes quicker, valves later and pumps lighter, by so many standard deviations.
        """
        loads = np.empty((len(times), len(start)))
        loads[:] = start
        trip_at = motion.lead + scenario.trip_at
        at_trip = {}
        for name, index in self.index.items():
            if name in self._plant.bypasses:
                continue
            course = self._until_trip(
                name, np.append(times, min(trip_at, 1e9)), start[index], motion, scenario, worse
            )
            at_trip[name], since = float(course[-1]), np.maximum(times - trip_at, 0.0)
            if pump := self._plant.pumps.get(name):
                tripped = run_down(
                    at_trip[name], since, pump.run_down_time * self._less(worse * _TIMING_ERROR)
                )
            else:
                tripped = _towards(
                    at_trip[name], 0.0, since, self._plant.turbines[name].trip_time * self._less(worse)
                )
            loads[:, index] = np.where(times > trip_at, tripped, course[:-1])
        for name, unit in self.regulated.items():
            state, index, vanes = (
                motion.bypasses.get(name, Regulation()),
                self.index[name],
                loads[:, self.index[unit]],
            )
            if state.available:
                held = vanes[0] + start[index] / self.per_vanes[name]
                total = self._total(name, times, vanes, held, state, motion.lead, trip_at, at_trip[unit])
                lead = 0.0 if f"{name}.opening" in self._plant.outputs else self._plant.bypasses[name].delay
                seen = np.minimum(vanes, np.interp(times + lead * (total > vanes), times, vanes))
                position = self._valve(name, times, (total - seen) * self.per_vanes[name], worse)
                until = motion.lead if scenario.bypass_fails else math.inf
                loads[:, index] = np.interp(np.minimum(times, until), times, position)
        return loads

    def _less(self, sigmas: float) -> float:
        return max(1 - sigmas * self._error, 0.1)

    def _until_trip(
        self, name: str, times: Floats, start: float, motion: Motion, scenario: Scenario, worse: float
    ) -> Floats:
        lead, present, course = motion.lead, start, np.full(len(times), start)
        regulations = (each for bypass, each in motion.bypasses.items() if self.regulated[bypass] == name)
        for closure in next(regulations, Regulation()).closures:
            since = times - lead + closure.age
            shutting = _towards(present, closure.vanes, since, self._plant.turbines[name].trip_time)
            present, course = closure.vanes, np.where(since > 0, shutting, course)
        if name in scenario.raised:
            future = _towards(
                present, scenario.raised[name], times - lead - scenario.raised_at, self.rising_time(name)
            )
        elif name in motion.coasting:
            run_down_time = self._plant.pumps[name].run_down_time * self._less(worse * _TIMING_ERROR)
            future = run_down(present, np.maximum(times - lead, 0.0), run_down_time)
        else:
            goal, stroke = motion.goals.get(name, (present, 0.0))
            future = _towards(present, goal, times - lead, stroke)
        return np.where(times > lead, future, course)

    def _total(
        self,
        name: str,
        times: Floats,
        vanes: Floats,
        held: float,
        state: Regulation,
        lead: float,
        trip_at: float,
        at_trip: float,
    ) -> Floats:
        """The opening of vanes and bypass together, as `models.stroke.Regulator` would have it."""
        rows = self._plant.bypasses[name].stroke
        assert rows
        if state.synchronous:
            return np.maximum.accumulate(np.maximum(vanes, held))
        total = np.maximum(vanes, held) if state.closures else vanes
        for closure in state.closures:
            since = times - lead + closure.age
            total = np.where(since > 0, np.maximum(vanes, closure.stroke.at(since)), total)
        if not state.closing:
            total = np.where(times > lead, vanes, total)
        if math.isfinite(trip_at) and not state.closing:
            armed = state.armed if state.armed and state.armed.low <= at_trip <= state.armed.high else None
            stroke = armed.stroke(at_trip) if armed else fixed_stroke(rows, at_trip)
            total = np.where(times > trip_at, np.maximum(vanes, stroke.at(times - trip_at)), total)
        return total

    def _valve(self, name: str, times: Floats, command: Floats, worse: float) -> Floats:
        """A dead time, and a limit on the speed of opening."""
        valve = self._plant.bypasses[name]
        delay = valve.delay + (scan_latency(self._plant) if f"{name}.opening" in self._plant.outputs else 0.0)
        position = np.interp(
            times - delay / self._less(worse * _TIMING_ERROR), times, np.minimum(command, 1.0)
        )
        if not valve.opening_time:
            return position
        travel = times / valve.opening_time
        return np.asarray(np.minimum.accumulate(position - travel) + travel)


def _towards(start: float, goal: float, elapsed: Floats, stroke: float) -> Floats:
    reach = np.maximum(elapsed, 0.0) / max(stroke, _INSTANT)
    return start + np.minimum(np.maximum(goal - start, -reach), reach)
