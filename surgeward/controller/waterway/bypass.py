"""Supervises one bypass regulator: keeps its stroke armed, watches it act, and locks it out if it fails."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

from surgeward.config.plant import Plant
from surgeward.controller.alarm_table import Kind
from surgeward.controller.alarms import Condition
from surgeward.controller.commands import Command, Permission, Refusal, Verdict
from surgeward.controller.inputs import Inputs
from surgeward.controller.supervisor import Equipment
from surgeward.controller.waterway.arming import Arming, Phase
from surgeward.controller.waterway.hammer.motion import Closure, Regulation
from surgeward.controller.waterway.valve_watch import INSTRUMENT_LAG, ValveWatch
from surgeward.models.stroke import Stroke, fixed_stroke

_SHUT = 0.03
_MOST_CLOSURES = 4


@dataclass
class _Seen:
    stroke: Stroke
    began_at: float
    ended_at: float = math.inf
    vanes: float = 0.0


class Bypass:
    def __init__(
        self, plant: Plant, name: str, per_vanes: float, settling_time: float, *, armable: bool
    ) -> None:
        self.name, self.turbine, self._table = name, plant.regulated[name], plant.bypasses[name]
        self._trip_time = plant.turbines[self.turbine].trip_time
        self._outputs, self._settling_time = plant.outputs, settling_time
        self._lockout, self._mode = f"{name}.lockout", f"{name}.synchronous"
        self.switches = (self._mode, self._lockout)
        self.watch = ValveWatch(plant, name, per_vanes)
        self.arming = Arming(plant, name)
        self.can_arm = (
            armable and f"{name}.sequence" in plant.outputs and f"{name}.armed" in plant.instruments
        )
        self.synchronous = self._table.mode == "synchronous"
        self.water_lost: float | None = None
        """By a trip now."""
        self.why_fixed = (
            "no stroke has been worked out yet" if self.can_arm else "the file has no tags to arm a stroke"
        )
        self._fault: tuple[Kind, str] | None = None
        self._locked = self._latched = False  # the PLC's flag; and that it has held our own fault
        self._read = False
        self._vanes: float | None = None
        self._position: float | None = None
        self._closures: deque[_Seen] = deque(maxlen=_MOST_CLOSURES)
        self._before = self._now = -math.inf

    @property
    def available(self) -> bool:
        return not (self._fault or self._locked or self._unguided)

    @property
    def stuck(self) -> bool:
        """Any other valve that is unavailable may still follow its reflex."""
        return self._unguided or bool(self._fault and self._fault[0] is Kind.VALVE_STICKING)

    @property
    def _unguided(self) -> bool:
        """Only the scan moves it, and the scan cannot see the vanes."""
        return f"{self.name}.opening" in self._outputs and self._vanes is None

    @property
    def in_doubt(self) -> str:
        """Why it is not known to be available, if it is not."""
        return (
            f"{self._lockout} has not been read" if self._lockout in self._outputs and not self._read else ""
        )

    def observe(self, inputs: Inputs, now: float) -> None:
        self._before, self._now = self._now, now
        if mode := inputs.read_back(self._mode):
            self.synchronous = mode.value >= 0.5
        if flag := inputs.read_back(self._lockout):
            self._locked, self._read = flag.value >= 0.5, True
            if self._latched and not self._locked:  # someone has cleared it
                self._fault = None
            self._latched = self._locked and self._fault is not None
        self._vanes, self._position = (inputs.mean(f"{name}.opening") for name in (self.turbine, self.name))
        if self.can_arm:
            self.arming.observe(inputs, self._vanes, now)
        if self._vanes is None:
            self.watch.lose_track()
        else:
            fault = self.watch.observe(
                self._vanes, self._position, self.arming.in_plc, now, hold=self.synchronous
            )
            if fault and (not self._fault or fault[0] is Kind.VALVE_STICKING):
                self._fault = fault
        self._follow_closures(now)

    def _follow_closures(self, now: float) -> None:
        regulator, seen = self.watch.regulator, self._closures
        if regulator is None or self.synchronous or not self.available:
            seen.clear()
        elif regulator.stroke:
            if not seen or seen[-1].ended_at < self._before:
                seen.append(_Seen(regulator.stroke, now - regulator.clock - INSTRUMENT_LAG))
            seen[-1].stroke, seen[-1].ended_at = regulator.stroke, now
        elif seen and now - seen[-1].ended_at > self._settling_time:
            seen.clear()
        if seen:
            seen[-1].vanes = max(self._vanes or 0.0, 0.0)

    @property
    def regulation(self) -> Regulation:
        closures = []
        for each in self._closures:
            stroke, age = each.stroke, self._now - each.began_at
            # The PLC sees its stroke meet the vanes a little before the instruments show it.
            arrived = age > (stroke.openings[0] - each.vanes) * self._trip_time + 3 * INSTRUMENT_LAG
            over = self._now > each.ended_at or bool(arrived and stroke.at(age) <= each.vanes)
            closures.append(Closure(stroke, age, each.vanes, over))
        return Regulation(self.available, self.synchronous, self.arming.armed, closures)

    @property
    def why_not_to_arm(self) -> str:
        if self.in_doubt or not self.available:
            return self.in_doubt or f"{self.name} is locked out"
        if self.synchronous:
            return "it is synchronous"
        return "it is closing, or its waves have not yet settled" if self._closures else ""

    def judge(self, command: Command) -> Verdict:
        if command.value not in (0, 1):
            return Refusal(f"{command.target} is 0 or 1")
        if command.target == self._mode:
            if command.value and self.regulation.closing:
                return Refusal(f"{self.name} is closing, and to stop it there would drop the pressure")
            return Permission()
        if not command.value and (self._position is None or self._position > _SHUT):
            return Refusal(f"{self.name} is not seen to be shut")
        return Permission(protective=bool(command.value))

    def commit(self, command: Command) -> None:
        if command.target == self._lockout and not command.value:
            self._fault, self._latched = None, False

    @property
    def outputs(self) -> dict[str, float]:
        wanted = self.arming.outputs if self.can_arm else {}
        if self._fault and not self._latched:
            wanted[self._lockout] = 1.0
        if self.watch.regulator:
            wanted[f"{self.name}.opening"] = self.watch.command
        return {name: value for name, value in wanted.items() if name in self._outputs}

    def conditions(self) -> Iterator[Condition]:
        if self._fault:
            yield Condition(self._fault[0], self.name, self._fault[1])
        elif self._locked:
            yield Condition(
                Kind.BYPASS_UNAVAILABLE, self.name, f"{self.name} is locked out, so the load is limited"
            )
        if self.arming.unanswered:
            yield Condition(Kind.NOT_ARMED, self.name, f"the PLC does not confirm the stroke for {self.name}")

    def report(self) -> Equipment:
        armed, regulation = self.arming.armed, self.regulation
        if not self.available:
            state, reason = "unavailable", self._fault[1] if self._fault else "it is locked out"
            reason = "the scan moves it, and cannot see the vanes" if self._unguided else reason
        elif self.synchronous:
            state, reason = "synchronous", "the bypass takes all that the vanes shed, and stays open"
        elif regulation.closing:
            state, reason = "closing", ""
        elif armed:
            state, reason = "armed", ""
        else:
            state, reason = (
                "fixed",
                self.why_fixed if self.arming.phase is Phase.IDLE else "a stroke is on its way to the PLC",
            )
        facts: dict[str, object] = {"turbine": self.turbine, "opening": self._position, "vanes": self._vanes}
        facts |= {
            "synchronous": self.synchronous,
            "sequence": self.arming.number,
            "water_lost": self.water_lost,
        }
        facts["load_range"] = [armed.low, armed.high] if armed else None
        stroke = self._stroke_shown(regulation)
        facts["stroke"] = stroke and list(
            zip(stroke.times.round(3).tolist(), stroke.openings.round(4).tolist(), strict=True)
        )
        return Equipment("bypass", state, reason, facts)

    def _stroke_shown(self, regulation: Regulation) -> Stroke | None:
        """The one that is playing, or else the one that a trip would play."""
        if self.synchronous or not self.available or self._vanes is None or not self._table.stroke:
            return None
        if regulation.closing:
            return regulation.closures[-1].stroke
        if armed := regulation.armed:
            return armed.stroke((armed.low + armed.high) / 2)
        return fixed_stroke(self._table.stroke, max(round(self._vanes, 2), 0.0))
