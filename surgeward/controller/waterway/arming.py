"""Hands a stroke to the PLC, so that it can never play half of one.

The fields go to a buffer that the reflex does not use. Once they all read back, a new sequence number
makes the PLC copy them, and its echo of that number shows the stroke armed.
"""

import math
from enum import StrEnum

from surgeward.config.plant import Plant
from surgeward.config.waterway.variables import LAST_SEQUENCE, STROKE_FIELDS
from surgeward.controller.inputs import Inputs
from surgeward.models.stroke import Staircase

_ECHO_TIME = 3.0


class Phase(StrEnum):
    IDLE = "idle"
    STAGING = "staging"
    COMMITTING = "committing"


class Arming:
    def __init__(self, plant: Plant, bypass: str) -> None:
        self._fields = [f"{bypass}.{field}" for field in STROKE_FIELDS]
        self._sequence, self._echo = f"{bypass}.sequence", f"{bypass}.armed"
        self._echo_time = _ECHO_TIME + 4 * plant.scan
        self.phase = Phase.IDLE
        self.armed: Staircase | None = None
        """What the PLC has confirmed, and still holds."""
        self.offered: Staircase | None = None
        self.number = 0
        """That of the armed stroke."""
        self._silences = 0
        self._last: tuple[int, Staircase] | None = None  # armed once, and not yet seen to be gone
        self._next, self._since = 0, math.inf

    @property
    def unanswered(self) -> bool:
        """The PLC does not echo. Once may be chance: it voids a stroke as soon as the vanes stir."""
        return self._silences > 1

    @property
    def in_plc(self) -> list[Staircase]:
        """The strokes that the PLC may hold now, the likelier first."""
        committed = self.offered if self.phase is Phase.COMMITTING else None
        return [each for each in (self._last and self._last[1], committed) if each]

    def offer(self, stroke: Staircase) -> None:
        """The buffer is left alone while the PLC may be copying it."""
        if self.phase is not Phase.COMMITTING:
            self.phase, self.offered = Phase.STAGING, stroke

    def withdraw(self) -> None:
        self.phase, self.armed, self.offered, self.number = Phase.IDLE, None, None, 0

    def observe(self, inputs: Inputs, vanes: float | None, now: float) -> None:
        if self.offered and (vanes is None or not self.offered.low <= vanes <= self.offered.high):
            self.withdraw()  # the PLC would void it, perhaps before its echo is seen
        echoes = inputs.samples(self._echo)
        echo, sequence = round(echoes[0].value) if echoes else None, inputs.read_back(self._sequence)
        if self.phase is Phase.COMMITTING and echo == self._next:
            self.phase, self.armed, self.offered = Phase.IDLE, self.offered, None
            self.number, self._silences = self._next, 0
        elif echo != self.number:
            self.armed, self.number = None, 0
        if self.armed:
            self._last = (self.number, self.armed)
        elif self._last and echo not in (None, self._last[0]):
            self._last = None
        staged = self.offered and all(map(inputs.holds, self._fields, self.offered))
        if self.phase is Phase.STAGING and staged and sequence and echo is not None:
            self._next = max(round(sequence.value), self._next, 0) % LAST_SEQUENCE + 1
            self.phase, self._since = Phase.COMMITTING, now
        elif self.phase is Phase.COMMITTING and (not staged or now - self._since > self._echo_time):
            self._silences += inputs.holds(self._sequence, self._next)
            self.withdraw()

    @property
    def outputs(self) -> dict[str, float]:
        if self.phase is Phase.COMMITTING:
            return {self._sequence: self._next}
        staging = dict(zip(self._fields, self.offered, strict=True)) if self.offered else {}
        return {self._sequence: self.number} | staging
