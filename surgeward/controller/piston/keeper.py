"""Runs a dome's compressor and vent, but never so as to move a resonance towards the running speed."""

import math
from enum import StrEnum

from surgeward.config.piston.charges import Marks
from surgeward.config.plant import Plant
from surgeward.controller.inputs import Inputs
from surgeward.controller.piston.charge import Charge, Source
from surgeward.controller.piston.hazards import Path

SWEEP = "that would sweep a resonance through the running speed; unload or stop the pump first"
_REST = 10.0  # s between two runs
_WORTH_STARTING = 0.06  # of the target
_LOOK_AHEAD = 2.0  # s of feed: the estimate is a turn old, and the valve takes time to shut
_TRIAL, _LEAST_EFFECT = 0.4, 0.2  # of the target that is fed, and the share of that which must show


class Duty(StrEnum):
    RESTING = "resting"
    COMPRESSOR = "compressor"
    VENT = "vent"


class Keeper:
    def __init__(self, plant: Plant, dome: str, now: float) -> None:
        table, self._dome = plant.domes[dome], dome
        flows = {Duty.COMPRESSOR: table.compressor or 0.0, Duty.VENT: -(table.vent or 0.0)}
        self.flows = {
            duty: flow for duty, flow in flows.items() if flow and f"{dome}.{duty}" in plant.outputs
        }
        """Of free air, through each valve that can be driven."""
        self.duty = self.running = Duty.RESTING
        """What is wanted, and what reads back."""
        self._unread: list[Duty] = []
        self._maybe_open: set[Duty] = set()
        self._taken_over = False
        self._rest_until = self._at = now
        self._fed, self._trial_air = 0.0, math.nan
        self._failed = Duty.RESTING
        self.held = ""
        """Why it does not act where it is needed."""

    def read(self, inputs: Inputs) -> float:
        """The flow of free air that is really on."""
        held = {duty: inputs.read_back(f"{self._dome}.{duty}") for duty in self.flows}
        running = [duty for duty, sample in held.items() if sample and sample.value >= 0.5]
        self._unread = [duty for duty, sample in held.items() if not sample]
        self._maybe_open = {*running, *(self._maybe_open | {self.duty}).intersection(self._unread)}
        self.running = next(iter(running), Duty.RESTING)
        return sum(self.flows[duty] for duty in running)

    def steer(
        self, charge: Charge | None, marks: Marks, feed: float, path: Path | str | None, now: float
    ) -> None:
        """`path` is the hazard of each charge, or a reason to wait; or None while the pump is idle."""
        elapsed, self._at, self.held = now - self._at, now, ""
        if not charge:
            self._rest()
            return
        if not self._taken_over:  # after a restart, whatever is running goes on
            self._taken_over, self.duty = True, self.running
        self._watch_effect(charge, marks, feed * elapsed)
        needed = self._needed(charge, marks)
        if needed not in self.flows:
            self._rest()
            return
        self.held = self._objection(needed, charge, marks, feed, path)
        if self.held or self.duty not in (needed, Duty.RESTING):
            self._rest()
        elif now >= self._rest_until:
            self.duty = needed

    def forgive(self) -> None:
        """Someone has seen to the dome, so a valve that failed may be tried again."""
        self._fed, self._trial_air, self._failed = 0.0, math.nan, Duty.RESTING

    def _needed(self, charge: Charge, marks: Marks) -> Duty:
        """Where the charge is in doubt, neither valve may take it past the other's mark."""
        low = marks.target if self.duty is Duty.COMPRESSOR else marks.recharge
        high = marks.target if self.duty is Duty.VENT else marks.most
        if charge.air < low and charge.most < marks.most:
            return Duty.COMPRESSOR
        return Duty.VENT if charge.air > high and charge.least > marks.warn else Duty.RESTING

    def _objection(
        self, duty: Duty, charge: Charge, marks: Marks, feed: float, path: Path | str | None
    ) -> str:
        if self._unread:
            return f"the {self._unread[0]} cannot be read back"
        if other := self._maybe_open - {duty}:
            return f"the {other.pop()} has not shut"
        if self._failed is duty and not (charge.source is Source.WAVEFORM and charge.fresh):
            return "its last run had no effect; enter the air to try again"
        if charge.source is Source.ENTERED and abs(charge.fed) > _TRIAL * marks.target:
            return "it has moved as much air as one entry allows; read the sight glass again"
        if not isinstance(path, Path):
            return path or ""
        if not charge.fresh:
            return "its air is not being measured"
        ahead = _LOOK_AHEAD * abs(feed) if self.duty is duty else _WORTH_STARTING * marks.target
        ahead = min(ahead, abs(marks.target - charge.air))
        start, goal = (charge.least, charge.most + ahead)
        if duty is Duty.VENT:
            start, goal = charge.most, charge.least - ahead
        return "" if path.reach(start, goal) == goal else SWEEP

    def _watch_effect(self, charge: Charge, marks: Marks, fed: float) -> None:
        """Air that is fed must be measured to show. Or more could fill the dome behind a stuck gauge."""
        self._fed += fed
        measured = charge.air - charge.fed
        moved = (measured - self._trial_air) * math.copysign(1, self._fed)
        idle = not (fed or charge.fed) and self._failed is Duty.RESTING
        if math.isnan(moved) or moved > _LEAST_EFFECT * _TRIAL * marks.target:
            self._fed, self._trial_air, self._failed = charge.fed, measured, Duty.RESTING
        elif abs(self._fed - charge.fed) > _TRIAL * marks.target:
            self._failed = Duty.COMPRESSOR if self._fed > 0 else Duty.VENT
            self._trial_air = measured if moved < 0 else self._trial_air
        elif idle:
            self._fed, self._trial_air = 0.0, measured

    def _rest(self) -> None:
        if self.duty is not Duty.RESTING:
            self.duty, self._rest_until = Duty.RESTING, self._at + _REST

    @property
    def failure(self) -> str:
        if self._failed is Duty.RESTING:
            return ""
        return f"the {self._failed} of {self._dome} ran, but the air did not follow"

    @property
    def urgent(self) -> list[str]:
        """A valve that may be open is shut even without a read-back."""
        return [f"{self._dome}.{duty}" for duty in self._unread if duty in self._maybe_open]

    @property
    def outputs(self) -> dict[str, float]:
        """None before the first estimate, so that a restart changes nothing. But none stays open blind."""
        waiting = not self._taken_over and self._at < self._rest_until + _REST
        return {} if waiting else {f"{self._dome}.{duty}": float(duty is self.duty) for duty in self.flows}
