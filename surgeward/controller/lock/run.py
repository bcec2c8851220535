"""Works through one table: moves its outputs past the interlocks, and waits for each proof in time."""

import copy
import math
from collections.abc import Mapping
from typing import NamedTuple

from surgeward.controller.lock.interlocks import gates_not_shut, objection
from surgeward.controller.lock.scene import Scene
from surgeward.controller.lock.sequences import Table
from surgeward.controller.lock.steps import Step, WayOut

_VALVE_ALLOWANCE = 2.0  # times its stroke
_MOVES_IN_TURN = 3  # the longest chain of valves that wait for each other
_LONGEST_DELAY = 5.0  # s for which the flaps wait for the isolation


class Patience(NamedTuple):
    """A step may take `factor` times what the model expects, and `unrehearsed` if the model has not said."""

    latency: float
    """From a write to its read-back."""
    factor: float = 2.0
    unrehearsed: float = 120.0


class Run:
    def __init__(self, table: Table, patience: Patience) -> None:
        self.table, self._patience = table, patience
        self.index = 0
        self.took = [0.0] * len(table)
        self.since: float | None = None
        """When the present step began."""
        self.deadline = math.inf
        self.waiting = ""
        self.failure = ""
        """Why the present step cannot go on. One whose way out is to carry on does so all the same."""
        self._proven_since: float | None = None
        self._moved_at: dict[tuple[str, bool], float] = {}
        self._before: tuple[Mapping[str, bool], list[tuple[str, bool]]] = ({}, [])
        """The outputs that were last wanted, and those of them that were astray."""

    def copy(self) -> "Run":
        twin = copy.copy(self)
        twin.took, twin._moved_at = self.took.copy(), self._moved_at.copy()
        return twin

    @property
    def step(self) -> Step | None:
        """None when it is done."""
        return self.table[self.index] if self.index < len(self.table) else None

    def advance(self, scene: Scene) -> dict[str, bool]:
        """Returns the outputs that are to move, or to go on moving."""
        while step := self.step:
            if self.since is None:
                if step.unless and step.unless.holds(scene):
                    self.index += 1
                    continue
                self._enter(step, scene)
            astray = [(name, on) for name, on in step.outputs.items() if scene.positions[name] is not on]
            (wanted, was_astray), self._before = self._before, (step.outputs, astray)
            fallen = (each for each in astray if wanted.get(each[0]) is each[1] and each not in was_astray)
            if step.way_out is not WayOut.CARRY_ON and (first := next(fallen, None)):
                # Perhaps the PLC has fallen back. Driving it again would start the siphon unasked.
                self.failure = f"{first[0]} is no longer proven {_state(*first)}"
                return {}
            if not self._done(step, scene, astray=bool(astray)):
                return self._pursue(step, scene, astray)
            assert self.since is not None
            self.took[self.index], self.since = scene.at - self.since, None
            self.index += 1
        self.waiting = self.failure = ""
        return {}

    @property
    def _hurries(self) -> bool:
        """The present step is of a way out, and another waits behind it."""
        return self.table[self.index].way_out is WayOut.CARRY_ON and self.index + 1 < len(self.table)

    def _valve_limit(self, scene: Scene) -> float:
        return _VALVE_ALLOWANCE * scene.lock.valve_time + self._patience.latency

    def _enter(self, step: Step, scene: Scene) -> None:
        patience, takes = self._patience, step.proof.takes
        expected = takes(scene) if takes else step.rehearsed or math.nan
        modelled = patience.factor * max(expected, step.rehearsed)
        limit = patience.unrehearsed if math.isnan(expected) else modelled
        moves = 1 if step.way_out is WayOut.CARRY_ON else _MOVES_IN_TURN
        self.since, self._proven_since = scene.at, None
        allowed = limit + step.proof.dwell + moves * self._valve_limit(scene)
        self.deadline = scene.at + (min(allowed, _LONGEST_DELAY) if self._hurries else allowed)

    def _done(self, step: Step, scene: Scene, *, astray: bool) -> bool:
        """A way out must not hang on a valve: it asks for its proof alone, and only its last step waits."""
        leaving = step.way_out is WayOut.CARRY_ON
        if (
            leaving
            and scene.at > self.deadline
            and (self._hurries or (step.or_else and step.or_else.holds(scene)))
        ):
            return True
        if (astray and not leaving) or not step.proof.holds(scene):
            self._proven_since = None
            return False
        if self._proven_since is None:
            self._proven_since = scene.at
        if astray and self.since is not None and scene.at < self.since + self._valve_limit(scene):
            return False
        return scene.at - self._proven_since >= step.proof.dwell

    def _pursue(self, step: Step, scene: Scene, astray: list[tuple[str, bool]]) -> dict[str, bool]:
        moves, withheld = {}, ""
        for name, on in astray:
            if why := objection(scene, name, on):
                withheld = withheld or why
            else:
                moves[name], scene.positions[name] = on, None  # so that the next interlock sees it moving
        self._moved_at = {move: self._moved_at.get(move, scene.at) for move in moves.items()}
        late = [name for (name, _), at in self._moved_at.items() if scene.at - at > self._valve_limit(scene)]
        self.waiting = step.proof.caption
        if step.way_out is WayOut.CARRY_ON:  # only a flap is needed to make a siphon safe
            late = [name for name in late if name.endswith(".flap")]
        if late or (astray and step.way_out is not WayOut.CARRY_ON):
            name = next(iter(late or moves), "")
            self.waiting = (
                f"{name} to be {_state(name, moves[name])}" if name else f"an interlock: {withheld}"
            )
        self.failure = self._trouble(step, scene, stuck=bool(late))
        return moves

    def _trouble(self, step: Step, scene: Scene, *, stuck: bool) -> str:
        if stuck:
            return f"it waited {self._valve_limit(scene):.0f} s for {self.waiting}"
        if self.since is not None and scene.at > self.deadline:
            return f"it waited {scene.at - self.since:.0f} s for {self.waiting}"
        return next(gates_not_shut(scene, step.chambers), "")


def _state(output: str, on: bool) -> str:
    if output.endswith((".pump", "_release")):
        return "on" if on else "off"
    return "open" if on else "shut"
