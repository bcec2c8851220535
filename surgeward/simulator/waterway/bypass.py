"""A bypass valve, and the PLC's reflex that moves it; docs/bypass.md specifies that program."""

from collections import deque

import numpy as np

from surgeward.config.waterway.machines import Bypass
from surgeward.config.waterway.variables import STROKE_FIELDS
from surgeward.models.stroke import Regulator, Staircase


class Reflex:
    def __init__(self, name: str, table: Bypass, vanes: float) -> None:
        assert table.stroke
        self._name, self._synchronous = name, table.mode == "synchronous"
        self.regulator = Regulator(table.stroke, vanes)
        self._sequence = 0.0
        self._active: Staircase | None = None

    @property
    def armed(self) -> float:
        """The sequence number of the stroke that a trip would play; 0 for the fixed one."""
        return self._sequence if self._active else 0.0

    def step(
        self, elapsed: float, vanes: float, outputs: dict[str, float], *, rejecting: bool, remote: bool
    ) -> float:
        """Returns the opening to add to the vanes'."""
        if (sequence := outputs.get(f"{self._name}.sequence", 0.0)) != self._sequence:
            staged = Staircase(*(outputs.get(f"{self._name}.{field}", 0.0) for field in STROKE_FIELDS))
            self._sequence, self._active = sequence, staged if sequence and staged.playable else None
        active, regulator = self._active, self.regulator
        if active and not (remote and active.low <= regulator.total <= active.high and not regulator.stroke):
            self._active = None  # for good: the water is no longer as it was when this was worked out
        hold = outputs.get(f"{self._name}.synchronous", self._synchronous) >= 0.5
        return regulator.step(elapsed, vanes, rejecting=rejecting, armed=self._active, hold=hold)


class Valve:
    """It follows its command after a dead time, and at a limited speed."""

    def __init__(self, delay: float, opening_time: float) -> None:
        self._delay, self._opening_time = delay, max(opening_time, 1e-9)
        self._commands: deque[tuple[float, float]] = deque([(0.0, 0.0)])
        self.position = 0.0
        self.stuck = False
        self.extra_delay = 0.0

    def step(self, elapsed: float, command: float) -> None:
        commands = self._commands
        commands.append((commands[-1][0] + elapsed, min(max(command, 0.0), 1.0)))
        due = commands[-1][0] - self._delay - self.extra_delay
        while len(commands) > 2 and commands[1][0] <= due:
            commands.popleft()
        (start, first), (end, last) = commands[0], commands[1]
        reach = 0.0 if self.stuck else elapsed / self._opening_time
        wanted = float(np.interp(due, (start, end), (first, last))) if first != last else first
        self.position += max(-reach, min(reach, wanted - self.position))
