"""Collects a transient of any length in bounded memory."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from surgeward.models.canal.profiles import Profile
from surgeward.models.elastic.model import Envelope
from surgeward.models.jit import Floats

MOST_ROWS = 200_000
_ROUNDING = 1e-9
_SAME_PEAK = 1e-4  # of the range: an undamped swing repeats its peak, and the first one is reported


@dataclass
class Peak:
    value: float = -np.inf
    time: float = 0.0
    _still_rising: bool = False  # the last stretch ended on this peak

    def update(self, times: Floats, values: Floats) -> list[int]:
        """Take the next stretch, and return its rows that show a new peak."""
        highest = int(values.argmax())
        gain = values[highest] - self.value
        if not gain > 0:
            self._still_rising = False
            return []
        tolerance = _SAME_PEAK * (values[highest] - values.min()) + _ROUNDING
        crest = np.append(np.diff(values) <= _ROUNDING * 1e-3, True)
        first = int((crest & (values >= values[highest] - tolerance)).argmax())
        is_new = gain > (_ROUNDING if self._still_rising else tolerance)
        self._still_rising = is_new and first == len(values) - 1
        if is_new:
            self.time = float(times[first])
        self.value = float(values[highest])
        return [first, highest]


class PipeGrid(NamedTuple):
    """How the elastic solver cut up a pipe. One with no reaches is a rigid plug."""

    reaches: int
    wave_speed: float
    adjustment: float


@dataclass
class Outcome:
    highest: dict[str, Peak] = field(default_factory=dict)
    lowest_negated: dict[str, Peak] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    """What the user should be warned of."""
    findings: list[str] = field(default_factory=list)
    step: float | None = None
    grid: dict[str, PipeGrid] = field(default_factory=dict)
    envelopes: dict[str, Envelope] = field(default_factory=dict)
    profiles: dict[str, Profile] = field(default_factory=dict)
    failure: str = ""
    """How and when the model left its valid range. The results end there."""
    _kept: list[dict[str, Floats]] = field(default_factory=list)

    def add(self, times: Floats, values: Mapping[str, Floats], total_steps: int) -> None:
        """Take the next stretch. The extremes see every step; the table keeps those and an even selection."""
        keep = np.zeros(len(times), bool)
        keep[:: -(-total_steps // MOST_ROWS)] = keep[-1] = True
        for name, series in values.items():
            keep[self.highest.setdefault(name, Peak()).update(times, series)] = True
            keep[self.lowest_negated.setdefault(name, Peak()).update(times, -series)] = True
        rows = np.flatnonzero(keep)
        self._kept.append({name: series[rows] for name, series in {"time": times, **values}.items()})

    @property
    def warnings(self) -> list[str]:
        return [*self.notes, self.failure] if self.failure else self.notes

    @property
    def end(self) -> float:
        """The time of the last row."""
        return float(self._kept[-1]["time"][-1]) if self._kept else 0.0

    def extremes(self) -> dict[str, dict[str, float]]:
        pairs = ((name, self.lowest_negated[name], high) for name, high in self.highest.items())
        return {
            name: {"min": 0.0 - low.value, "max": high.value, "t_min": low.time, "t_max": high.time}
            for name, low, high in pairs
        }

    def table(self) -> dict[str, Floats]:
        """`time`, then each variable."""
        return {name: np.concatenate([stretch[name] for stretch in self._kept]) for name in self._kept[0]}
