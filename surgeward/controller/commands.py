"""Commands, and how each one ends."""

from dataclasses import dataclass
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
    """Set the variable `target` to `value` in SI, or acknowledge the alarm `target`."""

    id: int
    action: Action
    target: str
    value: float | None = None
    user: str = ""


@dataclass(frozen=True)
class Permission:
    protective: bool = False
    """A stop or a decrease: it goes out even where the state of the plant is unknown."""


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
