"""Cuts a waveform into turns of the crank: by its pulse, or else by the speed, or else by time."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from surgeward.models.jit import Floats

_SAME_TURN = 0.12  # by which a pulse may come early or late
_OVERDUE = 1.3  # turns, after which the next pulse counts as missing
_CRAWL = 0.25  # of the lowest speed: any slower, and a turn would take too long to wait for


class Turn(NamedTuple):
    pressures: Floats
    speed: float | None
    """None if it is only a stretch of time."""
    phased: bool
    """It begins at the crank's pulse."""
    window: tuple[Floats, Floats] | None
    """The pressures and angles of this turn and the one before it."""


class _Span(NamedTuple):
    start: float
    end: float
    phased: bool


def pulses_in(marks: Floats, *, encoder: bool) -> list[float]:
    """Where a switch comes on or an encoder passes 0, in samples from the first."""
    before, after = marks[:-1], marks[1:]
    if not encoder:
        return [index + 0.5 for index in np.flatnonzero((before < 0.5) & (after >= 0.5)).tolist()]
    passed = np.flatnonzero(before - after > math.pi)
    shares = (math.tau - before[passed]) / np.maximum(math.tau - before[passed] + after[passed], 1e-9)
    return [*(passed + np.clip(shares, 0, 1)).tolist()]


class TurnCutter:
    """Every sample ends up in a turn, whatever the crank's instruments do. Places count samples."""

    def __init__(self, rate: float, min_speed: float) -> None:
        self._rate, self._min_speed = rate, min_speed
        self._longest = 60 * rate / (_CRAWL * min_speed)
        self._pressures, self._progress = np.zeros(0), np.zeros(0)
        self._base = self._timed_from = 0
        self._pulses: list[float] = []
        self._last = _Span(0.0, 0.0, False)

    def add(self, pressures: Floats, pulses: list[float], speed: float | None) -> Iterator[Turn]:
        """`pulses` count from the first of these samples."""
        first, timed = self._base + len(self._pressures), (speed or 0.0) >= _CRAWL * self._min_speed
        pace = (speed if speed and timed else self._min_speed) / 60 / self._rate
        so_far = self._progress[-1] if len(self._progress) else 0.0
        self._pressures = np.concatenate([self._pressures, pressures])
        self._progress = np.concatenate([self._progress, so_far + pace * np.arange(1, len(pressures) + 1)])
        if not timed:
            self._timed_from = first + len(pressures)
        for pulse in pulses:
            self._pulses = [*self._pulses[-2:], first + pulse]
            if self._is_a_turn():
                yield from self._by_speed(until=self._pulses[-2], least=0.05)
                yield self._cut(_Span(self._pulses[-2], self._pulses[-1], phased=True))
        yield from self._by_speed(first + len(pressures) - 1, least=1.0)

    def _is_a_turn(self) -> bool:
        """Between the last two pulses: by the speed, or by the turn before."""
        if len(self._pulses) < 2 or self._pulses[-2] < self._base:
            return False
        start, end = self._pulses[-2:]
        turned = self._turns_at(end) - self._turns_at(start) if start >= self._timed_from else 0.0
        as_before = (end - start) / (start - self._pulses[0]) if len(self._pulses) == 3 else 0.0
        return 4 <= end - start <= self._longest and min(abs(turned - 1), abs(as_before - 1)) < _SAME_TURN

    def _by_speed(self, until: float, least: float) -> Iterator[Turn]:
        while until > self._last.end:
            start = self._last.end
            began = self._turns_at(start)
            left = self._turns_at(until) - began
            if left < least * (_OVERDUE if self._last.phased else 1.0):
                return
            if left < 1:
                yield Turn(self._pressures[self._rows(start, until)], None, False, None)
                return
            end = self._base + float(np.interp(began + 1, self._progress, np.arange(len(self._progress))))
            yield self._cut(_Span(start, end, False))

    def _turns_at(self, place: float) -> float:
        row = min(max(place - self._base, 0.0), len(self._progress) - 1.0)
        below, above = self._progress[math.floor(row)], self._progress[math.ceil(row)]
        return float(below + (above - below) * (row % 1))

    def _rows(self, start: float, end: float) -> slice:
        return slice(max(math.floor(start) - self._base, 0), math.floor(end) - self._base + 1)

    def _cut(self, span: _Span) -> Turn:
        before, window = self._last, None
        known = span.phased or span.start >= self._timed_from
        follows = before.start < before.end == span.start and before.phased == span.phased
        if known and follows and (span.phased or before.start >= self._timed_from):
            rows = self._rows(before.start, span.end)
            places = self._base + np.arange(rows.start, rows.stop)
            window = (
                self._pressures[rows],
                np.interp(places, (before.start, span.start, span.end), (0, math.tau, 2 * math.tau)),
            )
        speed = 60 * self._rate / (span.end - span.start) if known else None
        turn = Turn(self._pressures[self._rows(span.start, span.end)], speed, span.phased, window)
        self._last = span
        waiting = [pulse for pulse in self._pulses[-1:] if span.end - pulse < self._longest]
        done = math.floor(min([span.start, *waiting])) - self._base
        self._pressures, self._progress, self._base = (
            self._pressures[done:],
            self._progress[done:],
            self._base + done,
        )
        return turn
