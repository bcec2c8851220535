"""What a piston pump is doing, by its instruments and the read-back of its outputs."""

import math
from collections import deque

from surgeward.config.plant import Plant
from surgeward.controller.inputs import Inputs

COMMANDED = ("speed", "run", "bypass", "trip")
_AT_REST = 0.02  # of the highest speed
_SLOW_VALVE = 1.25  # times its stated stroke, before a bypass without a gauge counts as there
_SEATED = 0.03
_RAMP = 0.02  # of the highest speed, within two turns
_RINGING_TURNS = 6
_DISAGREE, _DISAGREEING_TURNS = 0.08, 4
_KEPT = 60.0  # s of its past, for the forecast to catch up on


class PumpState:
    def __init__(self, plant: Plant, name: str, now: float) -> None:
        self.name, self.table = name, plant.piston_pumps[name]
        self.has_bypass = bool(self.table.bypass_time) and f"{name}.bypass" in plant.outputs
        self._displacement = next(each.displacement for each in plant.rig.pumps if each.name == name)
        self._has_outlet = f"{name}.outlet_open" in plant.instruments
        self._outputs = [each for each in COMMANDED if f"{name}.{each}" in plant.outputs]
        self.metered: float | None = None
        self.speed: float | None = None
        self.setpoint: float | None = None
        self.run: bool | None = None
        self.bypass: bool | None = None
        self.opening = 0.0
        self.tripped = self.goal_known = self._delivering = False
        self.outlet_open: bool | None = True
        self._gauged: float | None = None
        self._opening_known = False
        self._at = self._stalled_at = self._relieved_at = now
        self._settled, self._moved_at = 0.0, -math.inf
        self._crank, self._crank_until, self._disagreements = 0.0, -math.inf, 0
        self.working_since: float | None = None
        """Since when it has been turning with its bypass shut."""
        self.stopped_at = now
        """Where the last stop is not known, it is taken to be now."""
        self.past: deque[tuple[float, float, float]] = deque(maxlen=round(_KEPT / plant.scan))
        """Time, speed and opening."""

    def read(self, inputs: Inputs, now: float) -> None:
        name, elapsed, self._at = self.name, now - self._at, now
        self._read_speed(inputs, now)
        held = {each: inputs.read_back(f"{name}.{each}") for each in self._outputs}
        values = {each: sample.value for each, sample in held.items() if sample}
        self.setpoint = values.get("speed")
        self.run, self.bypass = (
            values[each] >= 0.5 if each in values else None for each in ("run", "bypass")
        )
        self.tripped = bool(inputs.switch(f"{name}.tripped") or values.get("trip"))
        self.goal_known = self.tripped or all(held[each] for each in ("speed", "run") if each in held)
        self.outlet_open = inputs.switch(f"{name}.outlet_open") if self._has_outlet else True
        self._gauged = inputs.mean(f"{name}.bypass_opening")
        if self.table.bypass_time:
            self._move_bypass(self._gauged, elapsed / (_SLOW_VALVE * self.table.bypass_time))
        # One that was never read, as in a log without it, is taken to be shut. The ripple would tell if not.
        unsure = self._opening_known and self.bypass is None and self._gauged is None
        working = self.speed and not (self.opening or unsure)
        self.working_since = (now if self.working_since is None else self.working_since) if working else None
        self._stalled_at = self._stalled_at if self.speed == 0 and self.goal else now
        if self.speed != 0:
            self.stopped_at = now
        if self.speed is not None:
            self.past.append((now, self.speed, self.opening))

    def _read_speed(self, inputs: Inputs, now: float) -> None:
        self.metered = inputs.mean(f"{self.name}.speed")
        by_crank = now < self._crank_until and (
            self.metered is None or self._disagreements >= _DISAGREEING_TURNS
        )
        speed = self._crank if by_crank else self.metered
        self.speed = speed and (speed if speed > _AT_REST * self.table.max_speed else 0.0)
        if self.speed is not None and abs(self.speed - self._settled) > _RAMP * self.table.max_speed:
            self._settled, self._moved_at = self.speed, now

    def hear(self, *, delivering: bool) -> None:
        """What the domes' ripple says outranks a bypass that has only a read-back."""
        self._delivering = delivering and self._gauged is None
        ineffective = self._delivering and self.opening == 1 and self.bypass is not False and self.speed
        self._relieved_at = self._relieved_at if ineffective else self._at

    def is_still_loaded(self, surge_time: float) -> bool:
        """Although its bypass has been open for longer than the dome could ring on."""
        return self._at - self._relieved_at > surge_time + _RINGING_TURNS * self.turn_time

    def _move_bypass(self, gauged: float | None, reach: float) -> None:
        if gauged is not None:
            self.opening = 0.0 if gauged < _SEATED else 1.0 if gauged > 1 - _SEATED else gauged
        elif self.bypass is not None:
            moved = self.opening + (reach if self.bypass else -reach)
            self.opening = min(max(moved, 0.0), 1.0) if self._opening_known else float(self.bypass)
        self._opening_known |= gauged is not None or self.bypass is not None

    def time_crank(self, speed: float) -> None:
        """A turn between two pulses. They stand in for a speed tag that is bad, or that they contradict."""
        self._crank, self._crank_until = speed, self._at + 2.5 * 60 / speed
        lead = self.table.max_speed / self.table.ramp_time * 60 / speed  # a turn's mean lags behind a ramp
        off = self.metered is not None and abs(self.metered - speed) > _DISAGREE * speed + lead
        self._disagreements = (self._disagreements + 1) * off

    @property
    def mismatch(self) -> str:
        if self._at - self._stalled_at > self.table.ramp_time and self.run:
            return f"{self.name} is told to run, but {self.name}.speed reads 0"
        if self._disagreements < _DISAGREEING_TURNS or self._at >= self._crank_until or self.metered is None:
            return ""
        return f"{self.name}.speed reads {self.metered:.0f} rpm, but its crank makes {self._crank:.0f} rpm"

    @property
    def stopping(self) -> bool:
        return self.tripped or self.run is False or self.setpoint == 0

    @property
    def goal(self) -> float | None:
        """The speed that it is heading for."""
        if self.stopping or (self.speed == 0 and self.run is None):
            return 0.0
        return self.speed if self.setpoint is None else self.setpoint

    @property
    def unloaded(self) -> bool:
        """It delivers nothing, and is not about to."""
        bypassed = self.opening == 1 and self.bypass is not False and not self._delivering
        return bypassed or (self.speed == 0 and not self.goal)

    @property
    def ramping(self) -> bool:
        return self._at - self._moved_at < 2 * self.turn_time

    @property
    def below_range(self) -> bool:
        """It is starting or stopping, through the resonances that lie under its lowest speed."""
        return self.ramping and (self.speed or 0.0) < self.table.min_speed

    @property
    def flow(self) -> float:
        """Its mean, which is only rough while the bypass moves."""
        return self._displacement * (self.speed or 0.0) / 60 * (1 - self.opening)

    @property
    def turn_time(self) -> float:
        return 60 / max(self.speed or 0.0, self.table.min_speed / 2)

    def has_worked(self, turns: float) -> bool:
        return self.working_since is not None and self._at - self.working_since >= turns * self.turn_time
