"""The lock's own state: which order it is carrying out, or why it is held."""

import copy
from enum import StrEnum

from surgeward.controller.lock import sequences
from surgeward.controller.lock.interlocks import withdrawals
from surgeward.controller.lock.run import Patience, Run
from surgeward.controller.lock.scene import VENTED, Scene
from surgeward.controller.lock.sequences import LOCKAGES, Order, Table, Task
from surgeward.controller.lock.steps import Step, WayOut
from surgeward.models.lock.parts import Lock

_WORTH_TOPPING_UP = 0.95


class State(StrEnum):
    READY = "ready"
    RUNNING = "running"
    SECURING = "securing"
    HELD = "held"


TRANSITIONS = {
    (State.READY, "order"): State.RUNNING,
    (State.READY, "hold, fault or stop"): State.SECURING,
    (State.READY, "found interrupted"): State.HELD,
    (State.RUNNING, "done"): State.READY,
    (State.RUNNING, "order"): State.RUNNING,
    (State.RUNNING, "hold, fault or stop"): State.SECURING,
    (State.RUNNING, "control lost"): State.HELD,
    (State.SECURING, "hold, fault or stop"): State.SECURING,
    (State.SECURING, "at rest"): State.HELD,
    (State.SECURING, "control lost"): State.HELD,
    (State.SECURING, "vented on request"): State.READY,
    (State.HELD, "order"): State.RUNNING,
    (State.HELD, "hold, fault or stop"): State.SECURING,
}


class Sequencer:
    def __init__(self, lock: Lock, patience: Patience, *, top_up: bool = False) -> None:
        self.lock, self._patience, self._top_up = lock, patience, top_up and bool(lock.pump_flow)
        self.state = State.READY
        self.order: Order | None = None
        """What is running, or was interrupted."""
        self.run: Run | None = None
        self.reason = ""
        """Why it is held, or being secured."""
        self.faulted = False
        """The hold is not one that an operator asked for."""
        self.unproven: list[str] = []
        """The siphons that still show a vacuum, although they were vented and the levels came to rest."""

    def copy(self) -> "Sequencer":
        """For a forecast, which ends with the order."""
        twin = copy.copy(self)
        twin.run, twin._top_up = self.run and self.run.copy(), False
        return twin

    def fresh(self) -> "Sequencer":
        return Sequencer(self.lock, self._patience)

    @property
    def step(self) -> Step | None:
        return self.run.step if self.run else None

    @property
    def interruptible(self) -> bool:
        """Whether a new order may take the place of what it is doing."""
        topping_up = self.state is State.RUNNING and self.order == Order(Task.RECHARGE)
        return self.state is State.READY or topping_up

    def start(self, order: Order, table: Table) -> None:
        self._go("order", table)
        self.order, self.reason, self.faulted = order, "", False

    def hold(self, reason: str, *, faulted: bool = True) -> None:
        """Take the present step's way out. The first reason is the one that is kept."""
        if self.state is not State.SECURING:
            step = self.step
            whole = not faulted or not step or step.way_out is WayOut.VENT
            self._secure(
                sequences.way_out(self.lock, WayOut.VENT if whole else WayOut.ISOLATE), reason, faulted
            )
        elif not faulted:
            self._secure(sequences.way_out(self.lock, WayOut.VENT), self.reason or reason, self.faulted)

    def stop(self) -> None:
        self._secure(sequences.emergency_stop(self.lock), "the emergency stop was given", True)

    def vent(self) -> None:
        """Give up the order, and come to rest."""
        self._go("hold, fault or stop", sequences.way_out(self.lock, WayOut.VENT))
        self.order, self.reason, self.faulted = Order(Task.VENT), "", False

    def let_go(self, reason: str) -> None:
        """Someone else has the valves."""
        self._explain(reason, True)
        self._go("control lost")

    def adopt(self, order: Order) -> None:
        """The PLC remembers an order that this service never gave. It waits for an operator."""
        self._go("found interrupted")
        what = "the lock was held" if order.task is Task.HOLD else f"`{order}` was unfinished"
        self.order, self.reason, self.faulted = order, f"{what} when Surgeward started", True

    def advance(self, scene: Scene) -> dict[str, bool]:
        """Returns the outputs that are to move."""
        withdrawn = withdrawals(scene)
        self.unproven = [name for name in self.unproven if not scene.vacuums[name] < VENTED]
        moves = self.run.advance(scene) if self.run else {}
        if self.run and (step := self.step) and self.state is State.RUNNING:
            refused = (why for name, why in withdrawn.items() if step.outputs.get(name))
            if why := self.run.failure or next(refused, ""):
                self.hold(why)
                return self.advance(scene)
        elif self.run and not self.step:
            self._finish(scene)
        return moves | dict.fromkeys(withdrawn, False)

    def _finish(self, scene: Scene) -> None:
        assert self.order
        task = self.order.task
        if self.state is State.SECURING:
            vented = (name for name in self.lock.siphon if scene.open(name, "flap"))
            self.unproven = [name for name in vented if scene.vacuums[name] >= VENTED]
        if self.state is State.SECURING and (task is not Task.VENT or self.reason):
            self._go("at rest")
            return
        self._go("done" if self.state is State.RUNNING else "vented on request")
        self.order = None
        if self._top_up and task in LOCKAGES and min(scene.charges.values()) < _WORTH_TOPPING_UP:
            self.start(Order(Task.RECHARGE), sequences.service(self.lock, Task.RECHARGE))

    def _secure(self, table: Table, reason: str, faulted: bool) -> None:
        self._explain(reason, faulted)
        self._go("hold, fault or stop", table)

    def _explain(self, reason: str, faulted: bool) -> None:
        if self.state is State.RUNNING and self.step:
            reason = f"`{self.order}` stopped at its step `{self.step.name}`: {reason}"
        elif self.reason and self.reason != reason:
            reason = (
                self.reason
                if reason in self.reason
                else f"{self.reason.partition('; then ')[0]}; then {reason}"
            )
        self.order, self.reason, self.faulted = (
            self.order or Order(Task.HOLD),
            reason,
            faulted or self.faulted,
        )

    def _go(self, event: str, table: Table | None = None) -> None:
        self.state = TRANSITIONS[self.state, event]
        self.run = None if table is None else Run(table, self._patience)
