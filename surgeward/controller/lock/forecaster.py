"""The worker's part: the course of the lockage, that of a stop now, and the plans for what may be ordered."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from surgeward.config.settings import Predictor
from surgeward.controller.forecast import HOLD, TRIP, Case, Course, Extreme, Outlook
from surgeward.controller.lock.planner import Plan, plan, weakened
from surgeward.controller.lock.rehearsal import COARSE_STEP, TICK, Rehearsal
from surgeward.controller.lock.scene import CHARGED, VENTED
from surgeward.controller.lock.sequencer import Sequencer, State
from surgeward.controller.lock.sequences import Order
from surgeward.controller.lock.steps import venting
from surgeward.models.constants import SPECIFIC_WEIGHT
from surgeward.models.jit import Floats
from surgeward.models.lock.model import LockModel
from surgeward.models.lock.parts import Lock, Siphon

LONGEST = 3600.0
FULL_FLOW = 0.9
"""Of the discharge law. A siphon that is recharging its vessel stays a little short of all."""
_STOP_TIME, _QUIET_TICK = 60.0, 10.0
_LEVEL_BAND = 0.01

Traces = tuple[Floats, dict[str, Floats]]


@dataclass(frozen=True)
class Milestones:
    """Seconds after the forecast's start. None for what is past, or does not come."""

    full_flow: float | None = None
    isolation: float | None = None
    equal: float | None = None
    charge: float | None = None
    """What the vessels will hold when they are to be isolated."""


@dataclass(frozen=True)
class Findings:
    siphon: str = ""
    milestones: Milestones = Milestones()
    done: float | None = None
    """When the sequence will end."""
    failure: str = ""
    """Why it will not."""
    overrun: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """How far each chamber's level would still move after a stop, and the band on that."""
    plans: Mapping[int, Plan] = field(default_factory=dict)
    """By command id."""
    prospects: Mapping[Order, tuple[Plan, float | None]] | None = None
    """The plan for each order that fits, and how long it would take. None if they were not asked for."""


@dataclass(frozen=True)
class Job:
    """It owns its model and its sequencer."""

    at: float
    model: LockModel
    known: Lock
    learned: Lock
    errors: Predictor
    sequencer: Sequencer
    siphon: str
    horizon: float
    requests: Mapping[int, tuple[Order, bool]]
    """By command id: the order, and whether it is being resumed."""
    prospects: list[Order] | None

    def __call__(self) -> Outlook:
        weak = self.model.as_if(weakened(self.learned, self.errors))
        best, done, failure = self._carry_on(self.model)
        stops = [self._stop(model) for model in (self.model, weak)]
        cases = {HOLD: _case(self.known, best, self._carry_on(weak)[0]), TRIP: _case(self.known, *stops)}
        travel = [{each.name: _travel(traces, each.name) for each in self.known.chambers} for traces in stops]
        findings = Findings(
            self.siphon,
            milestones(self.learned, self.learned.siphon[self.siphon], best) if self.siphon else Milestones(),
            done,
            failure,
            {name: (moved, abs(travel[1][name] - moved)) for name, moved in travel[0].items()},
            {
                key: plan(order, weak, self.known, resuming=again)
                for key, (order, again) in self.requests.items()
            },
            None
            if self.prospects is None
            else {order: self._prospect(order, weak) for order in self.prospects},
        )
        return Outlook(self.at, cases, findings=findings)

    def _prospect(self, order: Order, weak: LockModel) -> tuple[Plan, float | None]:
        found, sequencer = plan(order, weak, self.known), self.sequencer.fresh()
        if found.objection:
            return found, None
        sequencer.start(order, found.table)
        rehearsal = Rehearsal(self.model.copy(COARSE_STEP), self.known, self.at, gates_shut=True)
        return found, work_through(rehearsal, sequencer, self.at + LONGEST)[0]

    def _carry_on(self, model: LockModel) -> tuple[Traces, float | None, str]:
        rehearsal, sequencer = Rehearsal(model.copy(COARSE_STEP), self.known, self.at), self.sequencer.copy()
        done, failure = work_through(rehearsal, sequencer, self.at + LONGEST)
        return (
            self._rest(rehearsal, _QUIET_TICK if sequencer.state is not self.sequencer.state else TICK),
            done,
            failure,
        )

    def _stop(self, model: LockModel) -> Traces:
        rehearsal = Rehearsal(model.copy(COARSE_STEP), self.known, self.at)
        rehearsal.tick(venting(self.known), TICK)
        while rehearsal.at < self.at + _STOP_TIME and self.siphon:
            rehearsal.tick({}, 2 * TICK)
        return self._rest(rehearsal, _QUIET_TICK)

    def _rest(self, rehearsal: Rehearsal, tick: float) -> Traces:
        while rehearsal.at < self.at + self.horizon:
            rehearsal.tick({}, tick if self.siphon else _QUIET_TICK)
        times, values = rehearsal.traces()
        return times - self.at, values


def work_through(rehearsal: Rehearsal, sequencer: Sequencer, until: float) -> tuple[float | None, str]:
    """Returns how long the order takes, or why it fails."""
    start, running = rehearsal.at, sequencer.state is State.RUNNING
    while sequencer.run and rehearsal.at < until:
        moves = sequencer.advance(rehearsal.scene)
        if sequencer.run:
            rehearsal.follow(moves, sequencer.step)
    if running and sequencer.state is not State.READY:
        return None, sequencer.reason or "it would take more than an hour"
    return (rehearsal.at - start if rehearsal.at > start and not sequencer.run else None), ""


def milestones(lock: Lock, siphon: Siphon, traces: Traces) -> Milestones:
    times, values = traces
    ends = [values[f"{end}.{'head' if math.isinf(lock.areas[end]) else 'level'}"] for end in siphon.ends]
    head, flow = np.abs(ends[0] - ends[1]), np.abs(values[f"{siphon.name}.flow"])
    equal = head <= lock.gate_head / 2
    full = (flow >= FULL_FLOW * siphon.full_flow(1.0) * np.sqrt(head)) & (np.cumsum(equal) == 0)
    lowest = lock.vessels[0].name
    available = siphon.crown - np.maximum(*ends) + siphon.suction * head
    served = (values[f"{lowest}.charge"] >= CHARGED) | (available <= values[f"{lowest}.vacuum"] + VENTED)
    sealed = np.cumsum(values[f"{siphon.name}.crown_vacuum"] >= siphon.crown - np.maximum(*ends)) > 0
    isolation = (served & sealed) | equal
    volume = sum(each.volume for each in lock.vessels)
    charge = sum(values[f"{each.name}.charge"] * each.volume for each in lock.vessels) / volume
    level = _first(times, equal)
    if level:  # between two rows, the root of the head falls evenly
        rows = slice(int(equal.argmax()) - 1, int(equal.argmax()) + 1)
        level = float(np.interp(-math.sqrt(lock.gate_head / 2), -np.sqrt(head[rows]), times[rows]))
    return Milestones(
        _first(times, full),
        _first(times, isolation),
        level,
        float(np.asarray(charge)[isolation.argmax()]) if isolation.any() else None,
    )


def _first(times: Floats, reached: "np.ndarray[tuple[int, ...], np.dtype[np.bool_]]") -> float | None:
    return float(times[reached.argmax()]) if reached.any() and not reached[0] else None


def _travel(traces: Traces, chamber: str) -> float:
    level = traces[1][f"{chamber}.level"]
    return float(level[-1] - level[0])


def _case(lock: Lock, best: Traces, weak: Traces) -> Case:
    """The band reaches as far as the weak plant is from the best estimate, to either side."""
    times, values = best
    courses = {}
    for name, course in values.items():
        other, least = weak[1][name], _LEVEL_BAND * (not name.endswith((".flow", ".charge")))
        band = np.abs(np.interp(times, weak[0], other) - course) + least
        courses[name] = Course(
            course, band, *(_extreme(times, course, other, sign, least) for sign in (-1, 1))
        )
    gauges = {f"{name}.crown_pressure": f"{name}.crown_vacuum" for name in lock.siphon}
    gauges |= {f"{name}.pressure": f"{name}.vacuum" for name in lock.vessel}
    return Case(times, courses | {name: _as_pressure(courses[vacuum]) for name, vacuum in gauges.items()})


def _extreme(times: Floats, course: Floats, other: Floats, sign: int, least: float) -> Extreme:
    value = float(sign * (sign * course).max())
    first = int((sign * (course - value) > -1e-4).argmax())
    return Extreme(value, float(times[first]), abs(float(sign * (sign * other).max()) - value) + least)


def _as_pressure(vacuum: Course) -> Course:
    lowest, highest = (
        Extreme(-SPECIFIC_WEIGHT * each.value, each.time, SPECIFIC_WEIGHT * each.band)
        for each in (vacuum.highest, vacuum.lowest)
    )
    return Course(-SPECIFIC_WEIGHT * vacuum.best, SPECIFIC_WEIGHT * vacuum.band, lowest, highest)
