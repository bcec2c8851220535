"""Commands, and how each one ends."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from surgeward.controller.forecast import Case


class Action(StrEnum):
    SET = "set"
    ACKNOWLEDGE = "acknowledge"


class Progress(StrEnum):
    CHECKING = "checking"
    SENT = "sent"
    CONFIRMED = "confirmed"
    REFUSED = "refused"
    FAILED = "failed"
    EXPIRED = "expired"

    @property
    def final(self) -> bool:
        return self not in (Progress.CHECKING, Progress.SENT)


@dataclass(frozen=True)
class Command:
    """`target` is a variable to set to `value` in SI, an order to give, or an alarm to acknowledge."""

    id: int
    action: Action
    target: str
    value: float | None = None
    user: str = ""


@dataclass(frozen=True)
class Permission:
    protective: bool = False
    """A stop or a decrease: it goes out even where the state of the plant is unknown."""
    writes: Mapping[str, float] = field(default_factory=dict)
    """For an order, which has no output of its own: what starts it, and confirms it by reading back."""
    noted: bool = False
    """It only tells the supervisor something, so nothing is written."""


@dataclass(frozen=True)
class Refusal:
    reason: str
    allowed_from: float | None = None
    allowed_until: float | None = None
    preview: tuple[float, Case] | None = None
    """What the command would have done, and when that forecast starts."""


@dataclass(frozen=True)
class Wait:
    reason: str


Verdict = Permission | Refusal | Wait


@dataclass(frozen=True)
class CommandEvent:
    command: Command
    progress: Progress
    at: float
    reason: str = ""
    refusal: Refusal | None = None
