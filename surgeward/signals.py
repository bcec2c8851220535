"""What crosses between the field and the scan. All times are monotonic seconds."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple


class Quality(StrEnum):
    GOOD = "good"
    UNCERTAIN = "uncertain"
    BAD = "bad"


class Reading(NamedTuple):
    """A tag's value in its own unit. A bad reading has no value, and says why."""

    value: float | None
    quality: Quality
    at: float
    reason: str = ""

    @staticmethod
    def bad(at: float, reason: str) -> "Reading":
        return Reading(None, Quality.BAD, at, reason)

    def as_json(self, unit: str | None) -> dict[str, object]:
        because = {"reason": self.reason} if self.reason else {}
        return {"value": self.value, "unit": unit, "quality": self.quality, **because}


@dataclass(frozen=True, slots=True)
class Image:
    """The field as one scan sees it: each tag's latest reading, and why each dead device is dead."""

    readings: Mapping[str, Reading]
    dead_links: Mapping[str, str] = field(default_factory=dict)
    poll_times: Mapping[str, float] = field(default_factory=dict)
    """How long each device takes to read, which may be longer than a scan."""


@dataclass(frozen=True, slots=True)
class Write:
    """One value for one output, in the tag's unit. It is sent once, or not at all."""

    tag: str
    value: float
    at: float


@dataclass(frozen=True, slots=True)
class WriteFailure:
    write: Write
    reason: str
