"""What a forecast says, whatever the plant. Times within one are seconds after its `at`."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from surgeward.config.units import Linear
from surgeward.models.canal.profiles import Arrival, Profile
from surgeward.models.elastic.model import Envelope
from surgeward.models.ensemble import half_band, summarise
from surgeward.models.jit import Floats
from surgeward.models.validity import Breach
from surgeward.signals import Quality

HOLD, TRIP, LOAD_THEN_TRIP, TRIP_BYPASS_FAILS = "hold", "trip", "load_then_trip", "trip_bypass_fails"
HORIZON_PERIODS = 1.6


def lone_trip(turbine: str) -> str:
    """The case in which only that turbine's plant trips."""
    return f"trip_of_{turbine}"


@dataclass(frozen=True)
class Pace:
    """How often to forecast, and how much."""

    interval: float
    least_horizon: float = 0.0
    permissives: bool = True
    variables: Container[str] | None = None
    """If set, only these and the key variables are forecast."""
    longest_scan: float = 0.0
    """Where scans may be further apart than forecasts, as in a replay."""
    routine: float = 2.0
    """For a slow plant: between the forecasts that no command is waiting for."""

    @property
    def max_age(self) -> float:
        """A forecast older than this counts as missing."""
        return max(3.0, 4 * self.interval, 4 * self.longest_scan)


class Extreme(NamedTuple):
    """A best estimate, its time, and the half-width of its band."""

    value: float
    time: float
    band: float


@dataclass(frozen=True)
class Course:
    """One variable's future: the best estimate at each time of its case, and the band's half-width."""

    best: Floats
    band: Floats
    lowest: Extreme
    highest: Extreme

    def scaled(self, by: Linear) -> "Course":
        """The same course in another unit. The gain is positive."""
        lowest, highest = (
            Extreme(by(each.value), each.time, by.gain * each.band) for each in (self.lowest, self.highest)
        )
        return Course(by.gain * self.best + by.offset, by.gain * self.band, lowest, highest)


def courses_of(times: Floats, trace: Floats) -> list[Course]:
    """Summarise each row of an ensemble's trace [time, row, member]."""
    band, extremes = summarise(trace)
    best = trace[:, :, 0].T.copy()
    facts = [
        extremes[:, :, 0],
        times[np.array([best.argmin(axis=1), best.argmax(axis=1)])],
        half_band(extremes),
    ]
    lowest, highest = np.transpose(facts, (1, 2, 0)).tolist()
    return [
        Course(best[row], band[:, row], Extreme(*lowest[row]), Extreme(*highest[row]))
        for row in range(len(best))
    ]


@dataclass(frozen=True)
class Case:
    times: Floats
    courses: Mapping[str, Course]
    warning: str = ""
    """Set if the case leaves the model's valid range."""
    envelopes: Mapping[str, Envelope] = field(default_factory=dict)
    """By pipe, for the best estimate."""
    profiles: Mapping[str, Profile] = field(default_factory=dict)
    """By canal, likewise."""
    arrivals: Mapping[str, Sequence[Arrival]] = field(default_factory=dict)
    """The fronts that reach each named place on a canal."""
    places: Mapping[str, str] = field(default_factory=dict)
    """For a variable that is an extreme along a canal: where it is at its worst, in words."""
    breach: Breach | None = None
    """Why a canal's case ends early, if it does."""


@dataclass(frozen=True)
class Permit:
    """The highest load that is safe for a unit, as a share of full load, and what stops it being higher."""

    load: float
    reason: str = ""


@dataclass(frozen=True)
class Answer:
    """Whether a requested load is safe now and, if not, from when until when it will be."""

    objection: str = ""
    safe_from: float | None = None
    safe_until: float | None = None
    case: Case | None = None


@dataclass(frozen=True)
class Clearance:
    """The loads permitted for `life` seconds, provided that the units keep heading for `basis`."""

    basis: tuple[float, ...]
    life: float
    permits: Mapping[str, Permit]
    answers: Mapping[int, Answer]
    """By command id."""


@dataclass(frozen=True)
class Outlook:
    """All that one run of the forecast worker found, from the state at `at`."""

    at: float
    cases: Mapping[str, Case] = field(default_factory=dict)
    clearance: Clearance | None = None
    doubt: str = ""
    """Why the state that it started from is uncertain, if it is."""
    findings: object = None
    """Whatever else the supervisor asked of the worker."""

    @property
    def quality(self) -> Quality:
        return Quality.UNCERTAIN if self.doubt else Quality.GOOD

    def without(self, components: Container[str]) -> "Outlook":
        def kept(case: Case) -> Case:
            courses = {
                name: each for name, each in case.courses.items() if name.partition(".")[0] not in components
            }
            return replace(case, courses=courses)

        return replace(self, cases={name: kept(case) for name, case in self.cases.items()})
