"""Runs a vessel's compressor and vent, to keep its air in the middle of the charges that are safe."""

import math
from collections.abc import Iterator
from enum import StrEnum

import numpy as np

from surgeward.config.plant import Plant
from surgeward.controller.alarm_table import Kind
from surgeward.controller.alarms import Condition
from surgeward.controller.inputs import Inputs
from surgeward.controller.supervisor import Equipment
from surgeward.controller.waterway.hammer.air import AirRange
from surgeward.models import storage
from surgeward.models.constants import ATMOSPHERE_HEAD

_DEAD_ZONE = 0.2  # of the safe range, to either side of its middle
_LEAST_DEAD_ZONE = 0.04  # of the charge
_SMOOTHING = 0.1  # of the period
_REST = 30.0  # s between two runs
_LEAST_MOVE, _MOST_UNSEEN = 0.01, 0.05  # of the vessel's height, and of its volume


class Duty(StrEnum):
    RESTING = "resting"
    COMPRESSOR = "compressor"
    VENT = "vent"


class AirKeeper:
    def __init__(self, plant: Plant, name: str, period: float, now: float) -> None:
        vessel = plant.vessels[name]
        flows = {Duty.COMPRESSOR: vessel.compressor or 0.0, Duty.VENT: -(vessel.vent or 0.0)}
        self._flows = {
            duty: flow for duty, flow in flows.items() if flow and f"{name}.{duty}" in plant.outputs
        }
        self.name, self._period, self._exponent = name, period, vessel.polytropic
        self._height = vessel.top - vessel.bottom
        self._volume = float(np.ptp(storage.volume(vessel.areas, np.array([vessel.bottom, vessel.top]))))
        self.safe: AirRange | None = None
        self.charge: float | None = None
        self.duty = self._running = Duty.RESTING  # what is wanted, and what reads back
        self._at = self._rest_until = self._moved_at = now
        self._mean_pressure = self._level = 0.0
        self._unseen = 0.0  # the air fed since the level last moved
        self._stalled = False
        self._doubt = self._last_objection = ""

    def observe(self, inputs: Inputs, air: tuple[float, float] | None, doubt: str, now: float) -> None:
        """`air` is the estimate of its charge and its gauge head."""
        level = inputs.mean(f"{self.name}.level")
        blind = f"no good instrument shows {self.name}.level" * (level is None)
        elapsed, self._at, self._doubt = now - self._at, now, doubt or blind
        running = [duty for duty in self._flows if inputs.holds(f"{self.name}.{duty}", 1.0)]
        self._running = next(iter(running), Duty.RESTING)
        fed = elapsed * sum(self._flows[duty] for duty in running)
        self._watch_level(level, fed)
        if air is None or self._doubt:
            self.charge = None
            self._rest()
            return
        charge = self._at_mean_pressure(*air, elapsed)
        if self.charge is None and now >= self._rest_until:  # after a restart, whatever is running goes on
            self.duty = self._running
        expected = charge if self.charge is None else self.charge + fed
        self.charge = expected - (charge - expected) * math.expm1(-elapsed / (_SMOOTHING * self._period))
        self._last_objection = self.objection
        if self.safe and not self._stalled:
            self._steer(self.charge, self.safe)
        else:
            self._rest()

    def _watch_level(self, level: float | None, fed: float) -> None:
        """Air that is fed must move the level. If the gauge is stuck, more would empty or fill the vessel."""
        self._unseen += fed
        if level is not None and abs(level - self._level) > _LEAST_MOVE * self._height:
            self._level, self._unseen, self._moved_at, self._stalled = level, 0.0, self._at, False
        displaced = abs(self._unseen) * ATMOSPHERE_HEAD / max(self._mean_pressure, ATMOSPHERE_HEAD)
        self._stalled |= (
            displaced > _MOST_UNSEEN * self._volume and self._at - self._moved_at > self._period / 2
        )

    def _at_mean_pressure(self, charge: float, head: float, elapsed: float) -> float:
        """A swing warms and cools the air, which makes its charge seem to change."""
        pressure = max(head + ATMOSPHERE_HEAD, 1e-3)
        mean = pressure if self.charge is None else self._mean_pressure
        self._mean_pressure = mean - (pressure - mean) * math.expm1(-elapsed / self._period)
        return float(charge * (pressure / self._mean_pressure) ** (1 / self._exponent - 1))

    def _steer(self, charge: float, safe: AirRange) -> None:
        middle = (safe.least + safe.most) / 2
        needed = Duty.COMPRESSOR if charge < middle else Duty.VENT
        astray = abs(charge - middle) > max(_DEAD_ZONE * (safe.most - safe.least), _LEAST_DEAD_ZONE * middle)
        if self.duty is not needed:
            self._rest()
            if astray and needed in self._flows and self._at >= self._rest_until:
                self.duty = needed

    def _rest(self) -> None:
        if self.duty is not Duty.RESTING:
            self.duty, self._rest_until = Duty.RESTING, self._at + _REST

    @property
    def outputs(self) -> dict[str, float]:
        return {f"{self.name}.{duty}": float(duty is self.duty) for duty in self._flows}

    def _objection(self, charge: float | None) -> str:
        if not self.safe or charge is None:
            return ""
        if self.safe.objection:
            return f"no air charge in {self.name} is safe: at best, {self.safe.objection}"
        safe = f"a power failure needs {self.safe.least:.3g} to {self.safe.most:.3g} m^3"
        within = self.safe.least <= charge <= self.safe.most
        return "" if within else f"{self.name} holds {charge:.3g} m^3 of free air, and {safe}"

    @property
    def objection(self) -> str:
        """Why the charge is not safe, if it is not."""
        return self._objection(self.charge)

    @property
    def hidden_danger(self) -> str:
        """After a stall, the air that was fed may be there although the gauge does not show it."""
        if not self._stalled or self.charge is None:
            return ""
        why = self._objection(self.charge + self._unseen)
        return why and f"if its level gauge is stuck, {why}"

    @property
    def _failure(self) -> str:
        device = Duty.COMPRESSOR if self._unseen > 0 else Duty.VENT
        return f"the {device} of {self.name} ran, but the level did not move" if self._stalled else ""

    def conditions(self) -> Iterator[Condition]:
        """A charge that was unsafe when sight of it was lost stays so: unknown is not safe."""
        if self._last_objection:
            yield Condition(Kind.AIR_CHARGE, self.name, self._last_objection)
        if self._failure:
            yield Condition(Kind.AIR_SUPPLY, self.name, self._failure)

    def report(self) -> Equipment:
        safe = [self.safe.least, self.safe.most] if self.safe and not self.safe.objection else None
        known = self.charge is not None and self.safe and not self._stalled
        state = "unsafe" if self.objection else "safe" if known else "unknown"
        facts = {"air_charge": self.charge, "safe_range": safe, "duty": self._running}
        return Equipment("vessel", state, self._doubt or self.objection or self._failure, facts)
