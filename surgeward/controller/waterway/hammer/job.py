"""The elastic part of one run of the forecast worker."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from surgeward.controller.forecast import HOLD, TRIP, TRIP_BYPASS_FAILS, Case
from surgeward.controller.waterway.hammer import raising
from surgeward.controller.waterway.hammer.air import POWER_FAILURE, AirRange, safe_air
from surgeward.controller.waterway.hammer.motion import Motion, Scenario
from surgeward.controller.waterway.hammer.runner import Hammer, Members
from surgeward.controller.waterway.hammer.strokes import Appraisal, Planner, Shape, Strokes
from surgeward.models.jit import Floats


class Headroom(NamedTuple):
    """The share of the way to full load that the turbines may go together, and why no more."""

    share: float
    reason: str = ""


class Starts(NamedTuple):
    objections: Mapping[str, str]
    """For each idle pump, that to starting it alone; empty if there is none."""
    together: bool
    """They may all start at once."""


@dataclass(frozen=True)
class Questions:
    """What the scan wants to know besides the cases."""

    loads: Mapping[str, float] = field(default_factory=dict)
    """By turbine, those from which the headroom counts."""
    headroom: Headroom | None = None
    """An earlier answer that still holds."""
    armed: Strokes = field(default_factory=dict)
    """The strokes that are armed, or on their way to the PLC."""
    plan_for: Sequence[str] = ()
    shape: Shape | None = None
    """Where the last search for a stroke ended."""
    safe_load: bool = False
    air: bool = False
    start_window: float | None = None
    """If the idle pumps' starts are in question: for how long the answer must hold."""


@dataclass(frozen=True)
class Findings:
    asked: Questions
    headroom: Headroom
    armed: Appraisal | None = None
    """Of the armed strokes if there are any, and else of the fixed ones when a plan was asked for."""
    plan: Appraisal | None = None
    water_lost: Mapping[str, float] = field(default_factory=dict)
    """By bypass, if the units tripped now."""
    safe_load: float | None = None
    air: Mapping[str, AirRange | None] = field(default_factory=dict)
    starts: Starts | None = None


@dataclass(frozen=True)
class HammerJob:
    hammer: Hammer
    mean: Floats
    covariance: Floats
    ringing: float
    motion: Motion
    full_loads: Mapping[str, float]
    """For each turbine, the load here that its governor's full load amounts to."""
    questions: Questions

    @cached_property
    def _members(self) -> Members:
        return self.hammer.draw(self.mean, self.covariance, self.ringing)

    def cases(self, *, hold: bool) -> dict[str, Case]:
        scenarios = {HOLD: Scenario()} if hold else {}
        scenarios[TRIP] = Scenario(trip_at=0.0)
        if self.motion.bypasses:
            scenarios[TRIP_BYPASS_FAILS] = Scenario(trip_at=0.0, bypass_fails=True)
        return {
            name: self.hammer.case((self._members, self.motion, each)) for name, each in scenarios.items()
        }

    @cached_property
    def headroom(self) -> Headroom:
        loads = self.questions.loads
        if not len(self.hammer.limits) or min(loads.values(), default=1.0) >= 1:
            return Headroom(1.0)
        if self.motion.lead:
            return Headroom(0.0, "the bypass is still closing, or its waves have not yet settled")
        lowest = {name: load * self.full_loads[name] for name, load in loads.items()}
        highest = {name: max(load, 1.0) * self.full_loads[name] for name, load in loads.items()}
        return self.questions.headroom or Headroom(
            *raising.safe_share(self.hammer, self._members, self.motion, lowest, highest)
        )

    def findings(self) -> Findings:
        asked, hammer = self.questions, self.hammer
        if not len(hammer.limits):
            return Findings(asked, self.headroom, safe_load=1.0, starts=self._starts())
        armed = plan = safe_load = None
        planner = Planner(hammer, self._members, self.motion, sorted({*asked.armed, *asked.plan_for}))
        in_force = {name: each.armed for name, each in self.motion.bypasses.items() if each.armed}
        lost = planner.water_lost(in_force) if self.motion.bypasses and not self.motion.lead else {}
        if asked.armed or asked.plan_for:
            (armed,) = planner.appraise([asked.armed])
            plan = planner.best(asked.shape) if asked.plan_for else None
        if asked.safe_load:
            locked_out = [name for name, each in self.motion.bypasses.items() if not each.available]
            safe_load = raising.safe_without_bypass(hammer, self._members, locked_out, self.full_loads)
        return Findings(
            asked,
            self.headroom,
            armed,
            plan,
            lost,
            safe_load,
            self._air() if asked.air else {},
            self._starts(),
        )

    def _air(self) -> dict[str, AirRange | None]:
        """For the pumps that run and one more, or for those alone if no charge allows one more."""
        idle = sorted(self.motion.coasting)
        running = [
            name for name in self.hammer.mover.index if name in self.hammer.plant.pumps and name not in idle
        ]
        found = {}
        for vessel in self.hammer.model.vessels:
            air = safe_air(self.hammer, self._members, vessel, [*running, *idle[:1]])
            if running and idle and (air is None or air.objection):
                air = safe_air(self.hammer, self._members, vessel, running)
            found[vessel.name] = air
        return found

    def _starts(self) -> Starts | None:
        idle, window = sorted(self.motion.coasting), self.questions.start_window
        if window is None:
            return None
        if not (idle and len(self.hammer.limits)):
            return Starts(dict.fromkeys(idle, ""), together=True)
        groups = [[name] for name in idle] + [idle] * (len(idle) > 1)
        scenarios = [
            Scenario(dict.fromkeys(group, 1.0), raised_at=at) for group in groups for at in (0.0, window)
        ]
        excess = raising.worst_trips(self.hammer, self.motion, [(self._members, each) for each in scenarios])
        worst = np.max(excess.reshape(-1, len(groups), 2), axis=2).T
        objections = [raising.objection(self.hammer, each, POWER_FAILURE) for each in worst]
        return Starts(dict(zip(idle, objections, strict=False)), together=not objections[-1])
