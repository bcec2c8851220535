"""The worker's part: the course of the lockage, that of a stop now, and the plans for what may be ordered."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from surgeward.config.settings import Predictor
from surgeward.controller.forecast import HOLD, TRIP, Outlook
from surgeward.controller.lock.courses import case_of
from surgeward.controller.lock.milestones import Milestones, milestones
from surgeward.controller.lock.planner import Plan, plan, weakened
from surgeward.controller.lock.rehearsal import COARSE_STEP, TICK, Rehearsal, Traces
from surgeward.controller.lock.sequencer import Sequencer, State
from surgeward.controller.lock.sequences import Order
from surgeward.controller.lock.steps import venting
from surgeward.models.lock.model import LockModel
from surgeward.models.lock.parts import Lock

LONGEST = 3600.0
_STOP_TIME, _QUIET_TICK = 60.0, 10.0


@dataclass(frozen=True)
class Findings:
    siphon: str
    milestones: Milestones
    done: float | None
    """When the sequence will end."""
    failure: str
    """Why it will not."""
    overrun: Mapping[str, tuple[float, float]]
    """How far each chamber's level would still move after a stop, and the band on that."""
    plans: Mapping[int, Plan]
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
        known, weak = self.known, self.model.as_if(weakened(self.learned, self.errors))
        best, done, failure = self._carry_on(self.model)
        stop, weak_stop = self._stop(self.model), self._stop(weak)
        cases = {HOLD: case_of(known, best, self._carry_on(weak)[0]), TRIP: case_of(known, stop, weak_stop)}
        overrun = {}
        for chamber in known.chambers:
            moved = _travel(stop, chamber.name)
            overrun[chamber.name] = (moved, abs(_travel(weak_stop, chamber.name) - moved))
        plans = {
            key: plan(order, weak, known, resuming=again) for key, (order, again) in self.requests.items()
        }
        findings = Findings(self.siphon, self._milestones(best), done, failure, overrun, plans)
        if self.prospects is not None:
            findings = replace(
                findings, prospects={each: self._prospect(each, weak) for each in self.prospects}
            )
        return Outlook(self.at, cases, findings=findings)

    def _milestones(self, best: Traces) -> Milestones:
        if not self.siphon:
            return Milestones()
        found, run = milestones(self.learned, self.learned.siphon[self.siphon], best), self.sequencer.run
        if run:
            ahead = (step for step in run.table[run.index :] if step.siphon == self.siphon)
            recharges = any(step.name == "recharge" and step.rehearsed for step in ahead)
        else:
            recharges = self.model.position(f"{self.siphon}.suction") > 0
        return found if recharges else replace(found, isolation=None, charge=None)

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
        ended = sequencer.state is not self.sequencer.state
        return self._rest(rehearsal, _QUIET_TICK if ended else TICK), done, failure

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
    """Returns how long the order takes, or why it fails. Neither, if it is not over by then."""
    start, running = rehearsal.at, sequencer.state is State.RUNNING
    while sequencer.run and rehearsal.at < until:
        moves = sequencer.advance(rehearsal.scene)
        if sequencer.run:
            rehearsal.follow(moves, sequencer.step)
    if running and sequencer.reason:
        return None, sequencer.reason
    return (rehearsal.at - start if rehearsal.at > start and not sequencer.run else None), ""


def _travel(traces: Traces, chamber: str) -> float:
    level = traces[1][f"{chamber}.level"]
    return float(level[-1] - level[0])
