"""What the watches have in common."""

from collections.abc import Iterable
from typing import NamedTuple

from surgeward.controller.alarm_table import Kind
from surgeward.controller.alarms import Condition


class Finding(NamedTuple):
    condition: Condition
    halts: bool
    """A sequence must not go on."""


def finding(kind: Kind, subject: str, message: str, *, halts: bool = True) -> Finding:
    return Finding(Condition(kind, subject, message), halts)


def first_of(findings: Iterable[Finding], kind: Kind | None = None) -> str:
    """The message of the first of this kind or, without a kind, of the first that halts a sequence."""
    wanted = (each for each in findings if (each.condition.kind is kind if kind else each.halts))
    return next((each.condition.message for each in wanted), "")


class Signs:
    """A sign counts once it has lasted."""

    def __init__(self) -> None:
        self._since: dict[str, float] = {}

    def lasts(self, sign: str, present: bool, seconds: float, now: float) -> bool:
        if not present:
            self._since.pop(sign, None)
            return False
        return now - self._since.setdefault(sign, now) >= seconds
