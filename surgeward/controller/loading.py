"""One unit's load: where it is heading, how far it may be raised, and the limit written to the plant.

Loads here are shares of full load.
"""

from dataclasses import dataclass

from surgeward.config.plant import Plant
from surgeward.controller.commands import Permission, Refusal, Verdict, Wait
from surgeward.controller.forecast import Permit
from surgeward.controller.inputs import Inputs
from surgeward.controller.supervisor import Permissive

SAME_LOAD = 0.03
"""A measured load this close to its setpoint is at it: meters and governors disagree a little."""
_LIMIT_STEP = 0.01  # the written limit rises by no less, to spare the link and the history
_RAMP_LEAD = 0.02  # how far the limit may stand above the load on the slow ramp
_GOVERNOR_DELAY = 3.0  # s, for a setpoint to arrive and take effect
_SUDDEN_DROP = 0.1  # a fall this far ahead of the slow ramp counts as a trip


@dataclass(frozen=True)
class Heading:
    """Where a unit is going. `goal` is None if it stays; `stroke` is its time for the whole range."""

    load: float
    goal: float | None
    stroke: float


class UnitLoad:
    def __init__(self, plant: Plant, name: str, now: float) -> None:
        self.name = name
        self.setpoint = f"{name}.{plant.governor_of(name)}"
        self.limit = f"{self.setpoint}_limit"
        self.full = plant.variables[self.setpoint].full_scale
        self.has_limit = self.limit in plant.outputs
        self._turbine = plant.turbines[name]
        self._present: float | None = None
        self._asked: float | None = None  # the setpoint, read back
        self._in_force: float | None = None  # the limit, read back
        self._target: float | None = None
        self._tripped = False
        self._rate = self._ramp_began = 0.0
        self._granted, self._granted_until = 0.0, now
        self._moving_until = self._now = self._disturbed_at = now
        self._elapsed = self._recent_load = self._ramp = 0.0
        self._written: float | None = None

    def observe(self, inputs: Inputs, present: float | None, rate: float, now: float) -> None:
        """`rate` is the load's change per second, or 0 unless it is clearly changing."""
        self._present, self._elapsed, self._now = present, now - self._now, now
        asked, in_force = inputs.read_back(self.setpoint), inputs.read_back(self.limit)
        self._asked = asked.value / self.full if asked else None
        self._in_force = in_force.value / self.full if in_force else None
        tripped = inputs.switch(f"{self.name}.tripped")
        self._tripped = bool(tripped)
        self._follow_target()
        if rate * self._rate <= 0:
            self._ramp_began = present or 0.0
        self._rate = rate

        self._recent_load -= self._elapsed / (self._turbine.slow_ramp or 300.0)
        dropped = present is not None and present < self._recent_load - _SUDDEN_DROP
        if tripped or dropped or (tripped is None and present is None):
            self._disturbed_at = now
        self._recent_load = present or 0.0 if dropped else max(self._recent_load, present or 0.0)

    def _follow_target(self) -> None:
        target = self._asked
        if self._tripped:
            target, self._granted_until = 0.0, self._now
        elif self._now < self._granted_until:
            target = self._granted
        elif target is not None and self._in_force is not None:
            target = min(target, self._in_force)
        changed = target is not None and self._target is not None and abs(target - self._target) > 1e-3
        if changed or self._tripped:
            self._moving_until = self._now + 1.2 * self._stroke + _GOVERNOR_DELAY
        self._target = target

    @property
    def _stroke(self) -> float:
        return self._turbine.trip_time if self._tripped else self._turbine.load_time

    @property
    def _moving(self) -> bool:
        return self._target is not None and self._now < self._moving_until

    @property
    def _at_target(self) -> bool:
        return self._target is not None and (
            self._present is None or abs(self._present - self._target) <= SAME_LOAD
        )

    @property
    def heading(self) -> Heading:
        """A setpoint is believed only while the unit has had no time to reach it: it may not be in force."""
        if self._target is not None and (self._moving or self._at_target):
            return Heading(self._target, self._target if self._moving else None, self._stroke)
        present = self._present or 0.0
        if abs(present - self._ramp_began) < SAME_LOAD:
            return Heading(present, None, self._stroke)
        # With no setpoint to go by, a ramp is taken to be half done.
        goal = max(0.0, min(2 * present - self._ramp_began, max(present, 1.0)))
        return Heading(present, goal, 1 / abs(self._rate))

    def judge_without_forecast(self, load: float) -> Verdict | None:
        """The verdict on a request, where it needs no forecast."""
        if load <= (self._asked if self._asked is not None else self._present or 0.0) + 1e-6:
            return Permission(protective=True)
        return Refusal(f"{self.name} has tripped, and is not ready to load") if self._tripped else None

    def judge_on_fallback(self, doubt: str) -> Verdict:
        """Without a forecast, the setpoint may go up because the limit holds it to the slow ramp."""
        if self._now < self._restart_at:
            return Refusal(self._fallback_reason(doubt), allowed_from=self._restart_at)
        if self._in_force is None:
            return Refusal(f"{doubt}, and {self.limit} cannot be read")
        if self._in_force > self._floor() + _RAMP_LEAD + _LIMIT_STEP:
            return Wait("lowering the load limit to the slow ramp")
        return Permission()

    def grant(self, load: float) -> None:
        """Keep the limit open for an increase that a forecast has cleared."""
        self._granted, self._granted_until = load, self._now + _GOVERNOR_DELAY
        self._follow_target()

    def withdraw_grant(self) -> None:
        self._granted_until = self._now

    def permit(self, permit: Permit) -> Permissive:
        if self._tripped:
            return self._settle(0.0, "interlock", f"{self.name} has tripped")
        self._ramp = 0.0
        return self._settle(permit.load, "forecast", permit.reason)

    def fall_back(self, doubt: str) -> Permissive:
        floor = self._floor()
        if self._now < self._restart_at or not self._turbine.slow_ramp:
            self._ramp = 0.0
            allowed_from = self._restart_at if self._turbine.slow_ramp else None
            return self._settle(0.0, "fallback", self._fallback_reason(doubt), allowed_from)
        risen = max(self._ramp, floor) + min(self._elapsed, 1.0) / self._turbine.slow_ramp
        self._ramp = min(risen, self.heading.load + _RAMP_LEAD)
        return self._settle(self._ramp, "fallback", self._fallback_reason(doubt))

    @property
    def written_limit(self) -> float | None:
        """What the limit output should hold, in SI."""
        return None if self._written is None or not self.has_limit else self._written * self.full

    @property
    def _restart_at(self) -> float:
        return self._disturbed_at + (self._turbine.restart_delay or 0.0)

    def _fallback_reason(self, doubt: str) -> str:
        if not self._turbine.slow_ramp:
            return f"no good forecast: {doubt}"
        if self._now < self._restart_at:
            rule = f"the restart delay of {self._turbine.restart_delay:g} s applies"
        else:
            rule = f"load rises at the slow ramp, {self._turbine.slow_ramp:g} s for the whole range"
        return f"{rule}, as there is no good forecast: {doubt}"

    def _floor(self) -> float:
        """The least limit that leaves the present load alone.

        A limit that followed the safe load down would swing at the plant's own period and drive it.
        """
        heading, present = self.heading, self._present
        if self._at_target:
            return heading.load
        in_force = self._in_force if self._in_force is not None else self._written
        if present is None:
            return in_force or 0.0
        if in_force is not None and SAME_LOAD < present <= in_force + SAME_LOAD:
            present = min(in_force, present + SAME_LOAD)  # noise on the meter must not ratchet the limit
        return max(present, heading.load if self._moving else 0.0)

    def _settle(self, load: float, basis: str, reason: str, allowed_from: float | None = None) -> Permissive:
        floor = min(max(self._floor(), 0.0), 1.0)
        wanted = min(max(load, floor), 1.0)
        last = self._in_force if self._written is None else self._written
        if last is None or not floor <= last <= wanted or wanted - last >= _LIMIT_STEP or wanted == 1.0:
            last = wanted
        self._written = last
        if self._present is None and self._target is None:
            return Permissive(None, None, basis, reason, allowed_from)
        present = max(self.heading.load, 0.0)
        return Permissive(
            present * self.full, max(min(load, 1.0), present) * self.full, basis, reason, allowed_from
        )
