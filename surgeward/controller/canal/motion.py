"""How the turbines and bypasses move in a scenario. Times are from the forecast's start."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from surgeward.models.jit import Floats, Ints
from surgeward.models.stroke import Stroke

_POINTS_PER_STROKE = 4
_INSTANT = 1e-3  # s


class Scenario(NamedTuple):
    goals: Floats | None = None
    """By turbine: the loads that are asked for at `asked_at`. NaN leaves a turbine on its course."""
    asked_at: float = 0.0
    """Infinite for the steady water that they lead to in the long run."""
    trip_at: float | None = None
    bypass_acts: bool = False
    tripping: tuple[int, ...] | None = None
    """The turbines that trip, unless all do."""

    def trip_of(self, turbine: int) -> float | None:
        return self.trip_at if self.tripping is None or turbine in self.tripping else None

    def later(self, delay: float) -> "Scenario":
        trip_at = None if self.trip_at is None else self.trip_at + delay
        return self._replace(asked_at=self.asked_at + delay, trip_at=trip_at)


class Drive(NamedTuple):
    """A turbine. It is heading for `goal`, and would take `stroke` for the whole range."""

    goal: float
    stroke: float
    load_time: float
    trip_time: float


class Health(Enum):
    SOUND = auto()
    UNPROVEN = auto()
    """Locked out, so it is counted on for nothing. It goes on shutting, as its reflex would have it."""
    STUCK = auto()
    """It stays where it is, except after a trip, when to come free and shut is worse for the bank."""


class Relief(NamedTuple):
    """A regulated bypass. `vanes_per_load` and `stroke` are in the vanes' measure."""

    link: int
    turbine: int
    vanes_per_load: float
    per_vanes: float
    stroke: Stroke
    playing: bool
    """If not, `stroke` is the one that a trip would start."""
    synchronous: bool
    delay: float
    opening_time: float
    health: Health = Health.SOUND

    def opening(self, times: Floats, vanes: Floats, position: float, scenario: Scenario) -> Floats:
        """One that does not act on a trip opens no further, but still shuts if it was shutting."""
        trip_at = scenario.trip_of(self.turbine)
        if self.health is not Health.SOUND:
            begins = 0.0 if self.health is Health.UNPROVEN and not self.synchronous else trip_at
            shut_by = self.stroke.at(0.0) - self.stroke.at(times - (np.inf if begins is None else begins))
            return np.asarray(np.maximum(position - shut_by * self.per_vanes, 0.0))
        opening = self._regulated(times, vanes, position, tripping=scenario.bypass_acts)
        if trip_at is not None and not scenario.bypass_acts:
            first = int(np.searchsorted(times, trip_at))
            opening[first:] = np.minimum.accumulate(opening[first:])
        return opening

    @property
    def ends_shut(self) -> bool:
        return not (self.synchronous or self.health is Health.STUCK)

    def _regulated(self, times: Floats, vanes: Floats, position: float, *, tripping: bool) -> Floats:
        """The course of `models.stroke.Regulator`, for many times at once."""
        if self.synchronous:
            total = np.maximum.accumulate(np.maximum(vanes, vanes[0] + position / self.per_vanes))
        elif self.playing or tripping:
            total = self.stroke.at(times)
            total = np.where(
                np.logical_or.accumulate((total < vanes) & (np.gradient(vanes) >= 0)), 0.0, total
            )
        else:
            return np.full(len(times), position)
        reach = position + np.maximum(times - self.delay, 0.0) / max(self.opening_time, _INSTANT)
        return np.asarray(np.clip((total - vanes) * self.per_vanes, 0.0, np.minimum(reach, 1.0)))


@dataclass(frozen=True)
class Motion:
    loads: Floats
    """By link, now. The turbines come first."""
    laws: Ints
    drives: Sequence[Drive]
    reliefs: Sequence[Relief] = ()

    def schedule(self, even: Floats, scenario: Scenario) -> tuple[Floats, Floats]:
        """Times that hold the `even` ones and every corner, and the loads [time, link]."""
        paths = [self._path(index, scenario) for index in range(len(self.drives))]
        corners = [
            np.linspace(path[0, i], path[0, i + 1], _POINTS_PER_STROKE + 1)
            for path in paths
            for i in range(0, path.shape[1], 2)
        ]
        corners += [
            each.delay + np.linspace(0, each.opening_time + _INSTANT, _POINTS_PER_STROKE + 1)
            for each in self.reliefs
            if scenario.bypass_acts
        ]
        times = np.unique(np.concatenate([even, *corners]))
        loads = np.tile(self.loads, (len(times), 1))
        for index, path in enumerate(paths):
            loads[:, index] = np.interp(times, *path)
        for relief in self.reliefs:
            vanes = loads[:, relief.turbine] * relief.vanes_per_load
            loads[:, relief.link] = relief.opening(times, vanes, self.loads[relief.link], scenario)
        within = (times >= even[0]) & (times <= even[-1])
        return times[within], loads[within]

    def loaded_at(self, scenario: Scenario) -> float:
        """When the last turbine reaches its goal."""
        return max(float(self._path(index, scenario)[0, -1]) for index in range(len(self.drives)))

    def _path(self, turbine: int, scenario: Scenario) -> Floats:
        """[time or load, corner]: each ramp's start and end. A later ramp cuts an earlier one short."""
        drive = self.drives[turbine]
        ramps = [(0.0, drive.goal, drive.stroke)]
        if scenario.goals is not None and not np.isnan(scenario.goals[turbine]):
            ramps.append((scenario.asked_at, scenario.goals[turbine], drive.load_time))
        if (trip_at := scenario.trip_of(turbine)) is not None:
            ramps = [*(each for each in ramps if each[0] <= trip_at), (trip_at, 0.0, drive.trip_time)]
        load, corners = self.loads[turbine], []
        for (start, goal, stroke), cut in zip(ramps, [*(each[0] for each in ramps[1:]), np.inf], strict=True):
            duration = abs(goal - load) * stroke + _INSTANT
            share = min((cut - start) / duration, 1.0)
            corners += [(start, load), (start + share * duration, load := load + share * (goal - load))]
        return np.transpose(corners)
