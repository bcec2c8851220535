"""Works a pump's bypass: open for a start and a stop, and against a violent resonance.

Each move is made once, until it reads back. So a restart changes nothing, and no operator is overruled.
"""

from enum import StrEnum

from surgeward.controller.modes import Mode
from surgeward.controller.piston.pump import PumpState

_AT_SPEED = 0.04
_PATIENCE = 60.0  # s for a start to become fit for load, beyond its ramp
_RELIEVED_TURNS = 3


class Task(StrEnum):
    NONE = "none"
    START = "start"
    LOAD = "load"
    UNLOAD = "unload"
    STOP = "stop"


class Loader:
    def __init__(self, pump: PumpState, *, can_stop: bool) -> None:
        self._pump, self._can_stop = pump, can_stop
        self.task, self._since = Task.NONE, 0.0
        self._wanted_on: bool | None = None
        self._unloaded_at: float | None = None
        self._last_speed = (0.0, 0.0)
        self.waiting = ""
        """Why a start is not loaded yet."""
        self.cause = ""
        """Why Surgeward took the load off, until the pump delivers again or is stopped by someone."""

    def begin(self, task: Task, now: float) -> None:
        self.task, self._since, self.cause = task if self._pump.has_bypass else Task.NONE, now, ""

    def advance(self, mode: Mode, violence: str, objection: str, now: float) -> None:
        """`violence` is what calls for an unloading, and `objection` what forbids a loading."""
        pump, self.waiting = self._pump, ""
        self._follow_run(now)
        if violence and pump.speed != 0:
            self._relieve(violence, now, real=mode is not Mode.WATCHING)
        else:
            self._unloaded_at = None
        if mode in (Mode.LOCAL, Mode.YIELDING):  # whoever has the pump now will not expect a move later
            self.task, self.cause = Task.NONE, ""
        if self.task is Task.START:
            self._await_speed(mode, objection, now)
        elif self.task is Task.LOAD and (objection or mode is Mode.BLIND) and pump.bypass:
            self.task = Task.START
        elif self._is_done():
            self.task = Task.NONE
        if (
            pump.has_worked(1)
            and self.task is Task.NONE
            and not violence
            and not pump.stopping
            and not pump.bypass
        ):
            self.cause = ""

    def _follow_run(self, now: float) -> None:
        """The PLC's own starts and stops get the bypass too."""
        pump = self._pump
        if pump.goal is None or pump.speed is None:
            return
        was_on, self._wanted_on = self._wanted_on, pump.goal > 0
        if was_on is False and self._wanted_on and self.task is not Task.START:
            self.begin(Task.START, now)
        elif was_on and not self._wanted_on and self.task is not Task.STOP:
            cause = self.cause
            self.begin(Task.UNLOAD, now)
            self.cause = cause

    def _relieve(self, violence: str, now: float, *, real: bool) -> None:
        """By the bypass or, if there is none or it has not helped, by a stop."""
        pump = self._pump
        self._unloaded_at = now if self._unloaded_at is None else self._unloaded_at
        tried = (
            now - self._unloaded_at > 1.5 * (pump.table.bypass_time or 0.0) + _RELIEVED_TURNS * pump.turn_time
        )
        if self._can_stop and (tried or not pump.has_bypass):
            self.task, done = Task.STOP, "stopped"
        elif pump.has_bypass:
            self.task, done = Task.UNLOAD, "unloaded"
        else:
            return
        if real and f" {done} " not in self.cause:
            self.cause = f"{pump.name} was {done} because {violence}"

    def _await_speed(self, mode: Mode, objection: str, now: float) -> None:
        pump = self._pump
        if now - self._last_speed[0] >= 2 * pump.turn_time and pump.setpoint is None:
            goal, self._last_speed = self._last_speed[1], (now, pump.speed or 0.0)
        else:
            goal = pump.setpoint or 0.0
        there = (
            pump.speed
            and pump.speed >= (1 - _AT_SPEED) * pump.table.min_speed
            and abs(pump.speed - goal) <= _AT_SPEED * goal
        )
        self.waiting = objection if there else "it is running up on its bypass"
        if now - self._since > pump.table.ramp_time + _PATIENCE:
            self.task = Task.NONE
            self.cause = (
                f"{pump.name} was left on its bypass: {objection or 'it did not reach its speed'}"
                * bool(pump.speed and pump.bypass)
            )
        elif not self.waiting and mode in (Mode.CONTROLLING, Mode.WATCHING):
            self.task = Task.LOAD

    def _is_done(self) -> bool:
        pump = self._pump
        if self.task is Task.STOP:
            return pump.run is False and (pump.bypass is True or not pump.has_bypass)
        return pump.bypass is (self.task is Task.UNLOAD)

    @property
    def outputs(self) -> dict[str, float]:
        name = self._pump.name
        if self.task is Task.NONE:
            return {}
        moves = {f"{name}.bypass": float(self.task is not Task.LOAD)} if self._pump.has_bypass else {}
        return moves | {f"{name}.run": 0.0} if self.task is Task.STOP else moves

    @property
    def urgent(self) -> bool:
        return self.task is Task.STOP or (self.task is Task.UNLOAD and self._unloaded_at is not None)
