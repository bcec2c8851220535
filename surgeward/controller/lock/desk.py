"""Judges the operators' commands, and hands those that pass to the sequencer."""

from surgeward.controller.commands import Command, Permission, Refusal, Verdict, Wait
from surgeward.controller.lock import sequences
from surgeward.controller.lock.interlocks import objection, protective
from surgeward.controller.lock.orders import misfits, order_for, relied_on
from surgeward.controller.lock.planner import Plan
from surgeward.controller.lock.reader import Reader
from surgeward.controller.lock.scene import Scene
from surgeward.controller.lock.sequencer import Sequencer, State
from surgeward.controller.lock.sequences import LOCKAGES, Order, Task
from surgeward.controller.lock.steps import isolation
from surgeward.models.lock.parts import Lock

_RESUME = "resume"


class Desk:
    def __init__(self, lock: Lock, sequencer: Sequencer, reader: Reader) -> None:
        self._lock, self._sequencer, self._reader = lock, sequencer, reader
        self._codes = sequences.codes(lock)
        self.requests: dict[int, tuple[Order, bool]] = {}
        """The lockages that wait for a plan, by command id, and whether each is being resumed."""
        self.plans: dict[int, Plan] = {}
        self.hindrance = ""
        """A standing fault, in the face of which no sequence starts."""
        self.doubt = ""
        """Why no plan can be made."""

    def judge_output(self, scene: Scene, command: Command) -> Verdict:
        if command.value not in (0, 1):
            return Refusal(f"{command.target} takes 0 or 1")
        output, on, sequencer = command.target, bool(command.value), self._sequencer
        if protective(output, on):
            return Permission(protective=True)
        step = sequencer.step
        if step and not (output.endswith("_release") and output not in step.outputs and self._spares(output)):
            return Refusal(self._busy() + "; give `hold` first" * (sequencer.state is State.RUNNING))
        return Refusal(why) if (why := objection(scene, output, on)) else Permission()

    def commit_output(self, scene: Scene, command: Command) -> None:
        """Moving what a sequence relies on takes the lock away from it."""
        output, on, step = command.target, bool(command.value), self._sequencer.step
        self._reader.expect(scene, {output: on})
        if step and step.outputs.get(output, on) is not on:
            self._sequencer.hold(f"an operator turned {output} {'on' if on else 'off'}")

    def judge_order(self, scene: Scene, command: Command) -> Verdict:
        task = command.target.partition(".")[2]
        if task in (Task.HOLD, Task.VENT):
            return Permission(protective=True, writes=dict.fromkeys(isolation(self._lock), 0.0))
        order, resuming = self._order(scene, command), task == _RESUME
        if why := self.objection(scene, order, resuming=resuming):
            return Refusal(why)
        assert order
        if order.task in LOCKAGES:
            plan = self.plans.get(command.id)
            if self.doubt:
                return Refusal(f"it cannot be rehearsed: {self.doubt}")
            if not plan or plan.order != order:
                self.requests[command.id] = (order, resuming)
                return Wait("rehearsing it on the model")
            if plan.objection:
                return Refusal(plan.objection)
        return Permission(writes={f"{self._lock.name}.sequence": self._codes[order]})

    def commit_order(self, scene: Scene, command: Command) -> None:
        task, sequencer = command.target.partition(".")[2], self._sequencer
        if task == Task.HOLD:
            sequencer.hold("an operator gave `hold`", faulted=False)
        elif task == Task.VENT:
            sequencer.vent()
        elif order := self._order(scene, command):
            plan = self.plans.get(command.id)
            sequencer.start(order, plan.table if plan else sequences.service(self._lock, order.task))
        self.plans = {}  # they were made for a lock that had no order

    def objection(self, scene: Scene, order: Order | None, *, resuming: bool = False) -> str:
        """All that can be said against an order without rehearsing it."""
        sequencer = self._sequencer
        if scene.stopped:
            return "the emergency stop has not been reset"
        if resuming and sequencer.state is not State.HELD:
            return self._busy() if sequencer.step else "no sequence is held"
        if not order or order.task in (Task.HOLD, Task.VENT):
            return "no sequence was interrupted; give `vent` to end the hold"
        if sequencer.state is State.HELD and not resuming and order.task is not Task.COLD_START:
            return f"the lock is held ({sequencer.reason}); give `resume` or `vent`"
        if sequencer.step and not (sequencer.interruptible and order != sequencer.order):
            return self._busy()
        unknown = self._reader.fault_among(relied_on(self._lock, order))
        return unknown or next(misfits(scene, order, resuming=resuming), self.hindrance)

    def _order(self, scene: Scene, command: Command) -> Order | None:
        return (
            self._sequencer.order
            if command.target.endswith(f".{_RESUME}")
            else order_for(command.target, scene)
        )

    def _spares(self, output: str) -> bool:
        """Whether the running sequence has no further business with this output's chamber."""
        run, chamber = self._sequencer.run, output.partition(".")[0]
        ahead = run.table[run.index :] if run else ()
        return not any(chamber in step.chambers for step in ahead)

    def _busy(self) -> str:
        sequencer = self._sequencer
        if sequencer.state is State.RUNNING and sequencer.step:
            return f"`{sequencer.order}` is running, at its step `{sequencer.step.name}`"
        return "the siphons are being vented"
