"""Follows a device's count of samples, and judges whether it can be believed. No I/O and no clock."""

import math
from collections import deque
from typing import NamedTuple

from surgeward.config.clocks import Clock

RATE_TOLERANCE = 0.1
_RATE_WINDOW = 10.0  # s
_LONGEST_BLOCK = 1.0  # s of samples that a device may publish at once
_JITTER = 0.25  # s by which it may publish late
_FIRST_NUMBERS = 1 << 48  # so that a 64-bit counter gives numbers that a float holds exactly


class Break(NamedTuple):
    """The buffer cannot be trusted for the samples counted so far."""

    reason: str
    counted: bool
    """Whether the counter still tells how many there were. If not, the elapsed time has stood in."""


class _Mark(NamedTuple):
    """The counter reached a number at some time between `earliest` and `replied`."""

    number: int
    earliest: float
    asked: float
    replied: float


class SampleCounter:
    def __init__(self, clock: Clock, scan: float) -> None:
        self._name, self._rate, self._wrap = clock.counter, clock.waveform.rate, clock.wrap
        self._block = max(min(clock.waveform.duration, _LONGEST_BLOCK), 1 / self._rate)
        self.patience = self._block + 2 * _JITTER
        """How long the counter may stand still."""
        self._window = max(_RATE_WINDOW, 50 * min(scan, self._block))  # slow polls place a block less well
        self.count = 0
        """As the device last gave it."""
        self.number = 0
        """The same without wraps or steps back."""
        self._marks: deque[_Mark] = deque()
        self._asked = -math.inf
        self._interruption = self._doubt = self._wrong_rate = ""

    @property
    def fault(self) -> str:
        """Why the buffer's newest sample cannot be used now, if it cannot."""
        return self._doubt or self._wrong_rate

    @property
    def started(self) -> bool:
        return bool(self._marks)

    @property
    def moved_at(self) -> float:
        return self._marks[-1].asked

    def interrupt(self, reason: str) -> None:
        """The counter was out of sight, so the device may have restarted."""
        self._doubt = reason
        if self.started:
            self._interruption = reason

    def observe(self, count: int, asked: float, replied: float) -> Break | None:
        """Take the counter's value, which the device read between the two times."""
        count %= self._wrap
        advance, found = (count - self.count) % self._wrap, None
        if not self.started:
            self.number = count % _FIRST_NUMBERS
            self._doubt = "" if count else f"{self._name} is 0: the device has written no sample yet"
            self._mark(asked, replied)
        elif advance:
            found = self._move(advance, count, asked, replied)
        elif (still := asked - self._marks[-1].replied) > self.patience:
            self._doubt = f"{self._name} has stood still at {count} for {still:.1f} s"
            self._interruption = f"{self._name} stood still for {still:.1f} s"
        self.count, self._asked = count, asked
        return found

    def _move(self, advance: int, count: int, asked: float, replied: float) -> Break | None:
        if not self._interruption and self._rate * (unseen := replied - self._asked) > self._wrap / 2:
            self._interruption = f"{self._name} was not read for {unseen:.1f} s, and may have wrapped"
        jump = "" if self._is_possible(advance, replied) else self._describe_jump(advance, count)
        reason = ", and ".join(filter(None, (self._interruption, jump)))
        expected = self._rate * (asked - self.moved_at)
        counted = not jump and abs(advance - expected) <= self._rate * self._block + RATE_TOLERANCE * expected
        self.number += advance if counted or not reason else max(round(expected), 1)
        if self._interruption:
            self._marks.clear()
        self._interruption, self._doubt = "", reason
        self._mark(asked, replied)
        return Break(reason, counted) if reason else None

    def _is_possible(self, advance: int, replied: float) -> bool:
        """A device may catch up on samples that it has held back, but cannot run ahead of time."""
        if advance <= self._rate * (replied - self._marks[-1].earliest + _JITTER) + 1:
            return True
        number = self.number + advance
        return any(
            number - mark.number <= self._rate * (replied - mark.asked + _JITTER) for mark in self._marks
        )

    def _describe_jump(self, advance: int, count: int) -> str:
        if count < self.count and advance > min(self._rate * _RATE_WINDOW, self._wrap / 2):
            return f"{self._name} went back from {self.count} to {count}, as when the device restarts"
        return f"{self._name} jumped from {self.count} to {count}, more than {self._rate:g} Hz explains"

    def _mark(self, asked: float, replied: float) -> None:
        marks = self._marks
        marks.append(new := _Mark(self.number, max(self._asked, asked - self._block), asked, replied))
        while len(marks) > 1 and marks[1].replied <= asked - self._window:
            marks.popleft()
        if marks[0].replied <= asked - self._window:
            self._judge_rate(marks[0], new)

    def _judge_rate(self, old: _Mark, new: _Mark) -> None:
        """Wrong only if it is so wherever within the polls the counter moved."""
        samples = new.number - old.number
        too_fast = samples > (1 + RATE_TOLERANCE) * self._rate * (new.replied - old.earliest)
        too_slow = samples < (1 - RATE_TOLERANCE) * self._rate * (new.earliest - old.replied)
        self._wrong_rate = ""
        if too_fast or too_slow:
            measured = samples / (new.asked - old.asked)
            self._wrong_rate = f"{self._name} advances at {measured:.4g} Hz, but `rate` is {self._rate:g} Hz"
