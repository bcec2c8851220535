"""Runs a vessel's compressor and vent, to keep its air in the middle of the charges that are safe."""

import math
from collections.abc import Iterator
from enum import StrEnum

from surgeward.config.plant import Plant
from surgeward.controller.alarm_table import Kind
from surgeward.controller.alarms import Condition
from surgeward.controller.inputs import Inputs
from surgeward.controller.supervisor import Equipment
from surgeward.controller.waterway.hammer.air import AirRange
from surgeward.models.constants import ATMOSPHERE_HEAD

_DEAD_ZONE = 0.2  # of the safe range, to either side of its middle
_LEAST_DEAD_ZONE = 0.04  # of the charge
_SMOOTHING = 0.1  # of the period
_REST = 30.0  # s between two runs
_PATIENCE, _REST_AFTER_FAILURE = 120.0, 600.0  # s
_LEAST_EFFECT = 0.25  # of what the file says that the device moves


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
        self.safe: AirRange | None = None
        self.charge: float | None = None
        self.duty = Duty.RESTING
        self._at = self._rest_until = self._checked_at = now
        self._charge_then = self._fed = self._mean_pressure = 0.0
        self._failure = self._doubt = ""

    def observe(self, inputs: Inputs, air: tuple[float, float] | None, doubt: str, now: float) -> None:
        """`air` is the estimate of its charge and its gauge head."""
        blind = "" if inputs.samples(f"{self.name}.level") else f"no good instrument shows {self.name}.level"
        elapsed, self._at, self._doubt = now - self._at, now, doubt or blind
        if air is None or self._doubt:
            self.charge = None
            self._rest(_REST * (self.duty is not Duty.RESTING))
            return
        charge = self._at_mean_pressure(*air, elapsed)
        fed = elapsed * sum(
            flow for duty, flow in self._flows.items() if inputs.holds(f"{self.name}.{duty}", 1.0)
        )
        if self.charge is None:  # after a restart, whatever is running goes on
            self._begin(
                next(
                    (duty for duty in self._flows if inputs.holds(f"{self.name}.{duty}", 1.0)), Duty.RESTING
                ),
                charge,
            )
        expected = charge if self.charge is None else self.charge + fed
        self.charge = expected - (charge - expected) * math.expm1(-elapsed / (_SMOOTHING * self._period))
        self._fed += fed
        if self.safe:
            self._steer(self.charge, self.safe)

    def _at_mean_pressure(self, charge: float, head: float, elapsed: float) -> float:
        """A swing warms and cools the air, which makes its charge seem to change."""
        pressure = max(head + ATMOSPHERE_HEAD, 1e-3)
        mean = pressure if self.charge is None else self._mean_pressure
        self._mean_pressure = mean - (pressure - mean) * math.expm1(-elapsed / self._period)
        return float(charge * (pressure / self._mean_pressure) ** (1 / self._exponent - 1))

    def _steer(self, charge: float, safe: AirRange) -> None:
        middle = (safe.least + safe.most) / 2
        needed = Duty.COMPRESSOR if charge < middle else Duty.VENT
        if self.duty is Duty.RESTING:
            astray = abs(charge - middle) > max(
                _DEAD_ZONE * (safe.most - safe.least), _LEAST_DEAD_ZONE * middle
            )
            self._failure = self._failure if astray else ""
            if astray and needed in self._flows and self._at >= self._rest_until:
                self._begin(needed, charge)
        elif needed is not self.duty:
            self._rest(_REST)
        elif self._at - self._checked_at > _PATIENCE and abs(self._fed) > 2 * _LEAST_DEAD_ZONE * middle:
            effective = (charge - self._charge_then) / self._fed > _LEAST_EFFECT
            self._failure = (
                "" if effective else f"the {self.duty} of {self.name} ran, but the air charge did not follow"
            )
            self._begin(self.duty, charge)
            if not effective:  # perhaps the level is wrong, and then to go on would empty or fill the vessel
                self._rest(_REST_AFTER_FAILURE)

    def _begin(self, duty: Duty, charge: float) -> None:
        self.duty, self._checked_at, self._charge_then, self._fed = duty, self._at, charge, 0.0

    def _rest(self, time: float) -> None:
        self.duty, self._rest_until = Duty.RESTING, max(self._rest_until, self._at + time)

    @property
    def outputs(self) -> dict[str, float]:
        return {f"{self.name}.{duty}": float(duty is self.duty) for duty in self._flows}

    @property
    def _objection(self) -> str:
        if not self.safe or self.charge is None:
            return ""
        if self.safe.objection:
            return f"no air charge in {self.name} is safe: at best, {self.safe.objection}"
        safe = f"a power failure needs {self.safe.least:.3g} to {self.safe.most:.3g} m^3"
        within = self.safe.least <= self.charge <= self.safe.most
        return "" if within else f"{self.name} holds {self.charge:.3g} m^3 of free air, and {safe}"

    def conditions(self) -> Iterator[Condition]:
        if self._objection:
            yield Condition(Kind.AIR_CHARGE, self.name, self._objection)
        if self._failure:
            yield Condition(Kind.AIR_SUPPLY, self.name, self._failure)

    def report(self) -> Equipment:
        safe = [self.safe.least, self.safe.most] if self.safe and not self.safe.objection else None
        state = "unknown" if self.charge is None or not self.safe else "unsafe" if self._objection else "safe"
        facts = {"air_charge": self.charge, "safe_range": safe, "duty": self.duty}
        return Equipment("vessel", state, self._doubt or self._objection or self._failure, facts)
