"""Decides which of the costly questions about water hammer go into each job."""

from collections.abc import Mapping
from typing import NamedTuple

from surgeward.controller.load_limit import STEP
from surgeward.controller.waterway.hammer.job import Findings, Headroom, Questions
from surgeward.controller.waterway.hammer.motion import Motion
from surgeward.controller.waterway.hammer.strokes import Shape
from surgeward.models.stroke import Staircase

START_INTERVAL = 1.0
_INTERVALS = {"plan": 2.0, "air": 10.0, "safe_load": 10.0, "start": START_INTERVAL}
_HEADROOM_INTERVAL, _SAME_RINGING = 1.5, 0.2  # s and m


class _Basis(NamedTuple):
    """What a headroom was worked out for."""

    at: float
    loads: list[float]
    modes: object
    ringing: float

    def is_like(self, earlier: "_Basis") -> bool:
        moved = any(abs(now - then) > STEP for now, then in zip(self.loads, earlier.loads, strict=True))
        fresh = self.at - earlier.at < _HEADROOM_INTERVAL and self.ringing < earlier.ringing + _SAME_RINGING
        return fresh and not moved and self.modes == earlier.modes


class Agenda:
    def __init__(self, now: float, *, has_vessels: bool) -> None:
        self._has_vessels = has_vessels
        self._due = dict.fromkeys(_INTERVALS, now)
        self._basis: _Basis | None = None
        self._headroom: Headroom | None = None
        self._shape: Shape | None = None

    def questions(
        self,
        motion: Motion,
        armed: Mapping[str, Staircase | None],
        loads: Mapping[str, float],
        ringing: float,
        window: float,
        now: float,
    ) -> Questions:
        """`armed` names the bypasses that may be armed, and `window` is how long a permission must hold."""
        modes = [(each.available, each.synchronous, bool(each.closures)) for each in motion.bypasses.values()]
        basis = _Basis(now, list(loads.values()), modes, ringing)
        if not (self._headroom and self._basis and basis.is_like(self._basis)):
            self._basis, self._headroom = basis, None
        locked_out = not all(each.available for each in motion.bypasses.values())
        return Questions(
            loads=loads,
            headroom=self._headroom,
            armed={name: stroke for name, stroke in armed.items() if stroke},
            plan_for=list(armed) if armed and self._is_due("plan", now) else [],
            shape=self._shape,
            safe_load=locked_out and self._is_due("safe_load", now),
            air=self._has_vessels and self._is_due("air", now),
            start_window=window + START_INTERVAL if self._is_due("start", now) else None,
        )

    def _is_due(self, question: str, now: float) -> bool:
        if due := now >= self._due[question]:
            self._due[question] = now + _INTERVALS[question]
        return due

    def take(self, findings: Findings, at: float) -> None:
        if findings.asked.loads:
            self._headroom = findings.headroom
        shape = findings.plan.shape if findings.plan else None
        still_improving = shape and (not self._shape or shape[1:] != self._shape[1:])
        if still_improving or (findings.asked.armed and findings.armed and findings.armed.excess > 0):
            self._due["plan"] = at
        if findings.asked.plan_for:
            self._shape = shape
