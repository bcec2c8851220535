"""Turns a log's rows into bursts, where they come fast enough. Nothing is ever interpolated."""

import math
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from surgeward.config.clocks import Clock, clocks
from surgeward.config.plant import Plant
from surgeward.history.recording import Record, Recording
from surgeward.signals import Burst, samples_lost

_ROWS_JUDGED = 500
_SLOWEST = 1.1  # of the interval between samples
_LEEWAY = 0.75  # samples by which a row's time may be off; a missing row puts it off by 1
_COARSEST = 4.01  # samples to one step of the log's times


class LogWaveforms:
    def __init__(self, plant: Plant, recording: Recording) -> None:
        self.warnings: list[str] = []
        """Why a waveform that has a column gets no samples."""
        self._feeds: list[_Feed] = []
        for clock in clocks(plant.tags):
            logged = [name for name in clock.tags if name in recording.columns]
            try:
                leeways = [_leeway(recording, name, clock.waveform.rate) for name in logged]
            except _Unfit as why:
                self.warnings.append(f"no waveform for {', '.join(clock.tags)}: {why}")
            else:
                self._feeds += [_Feed(clock, max(leeways))] if leeways else []

    def add(self, record: Record, at: float) -> None:
        for feed in self._feeds:
            feed.add(record, at)

    def take_bursts(self) -> dict[str, list[Burst]]:
        """Of the rows added since the last call."""
        return {name: bursts for feed in self._feeds for name, bursts in feed.take_bursts().items()}


class _Unfit(Exception):
    """A column cannot feed its waveform."""


def _leeway(recording: Recording, name: str, rate: float) -> float:
    """How far a row's time may be from its sample's, in samples, judged by the first rows."""
    times = [record.time for record in islice((r for r in recording if name in r.values), _ROWS_JUDGED)]
    steps = np.diff(times) * rate
    if not steps.any():
        raise _Unfit(f"{name} has values at fewer than two times")
    usual, leeway = float(np.median(steps[steps > 0])), _LEEWAY
    if np.mean(steps == 0) > 0.05:  # the times are rounded to more than a sample
        if usual > _COARSEST:
            raise _Unfit(f"the log's times go in steps of {usual / rate:.3g} s, too coarse for {rate:g} Hz")
        leeway = max(leeway, usual)
    unbroken = steps[steps <= 1 + leeway]
    if len(unbroken) <= len(steps) / 2 or unbroken.mean() > _SLOWEST:
        raise _Unfit(
            f"the values of {name} are {usual / rate:.3g} s apart, too slow for {rate:g} Hz,"
            f" which needs one every {1 / rate:.3g} s"
        )
    return leeway


@dataclass
class _Run:
    first: int
    gap: str
    at: float = 0.0
    rows: list[list[float]] = field(default_factory=list)


class _Feed:
    """The tags that share a counter. One without a value in a row has NaN there."""

    def __init__(self, clock: Clock, leeway: float) -> None:
        self._names, self._rate, self._leeway = list(clock.tags), clock.waveform.rate, leeway
        self._origin: float | None = None
        self._next = 0
        self._runs: list[_Run] = []

    def add(self, record: Record, at: float) -> None:
        if record.values.keys().isdisjoint(self._names):
            return
        self._origin = record.time if self._origin is None else self._origin
        late = (record.time - self._origin) * self._rate - self._next
        if late < -self._leeway:  # the log is faster than the waveform
            return
        if late > self._leeway:
            self._next += (lost := round(late))
            why = f"the log lacks rows before {record.label}; {samples_lost(lost)}"
            self._runs.append(_Run(self._next, why))
        elif not self._runs:
            self._runs.append(_Run(self._next, ""))
        run = self._runs[-1]
        run.rows.append([math.nan if (v := record.values.get(name)) is None else v for name in self._names])
        run.at, self._next = at, self._next + 1

    def take_bursts(self) -> dict[str, list[Burst]]:
        bursts: dict[str, list[Burst]] = {}
        for run in self._runs:
            for name, values in zip(self._names, np.array(run.rows).T.copy(), strict=True):
                bursts.setdefault(name, []).append(Burst(run.first, values, run.at, run.gap))
        self._runs = []
        return bursts
