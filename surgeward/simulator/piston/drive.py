"""A pump's drive and its bypass valve, and the PLC's program for them."""

import math

import numpy as np

from surgeward.config.piston.tables import PistonPump
from surgeward.config.settings import Simulator
from surgeward.models.jit import Floats
from surgeward.models.piston.crank import RADIANS_PER_RPM

_RESET_TIME = 5.0  # s at rest, after which someone has reset a trip
_PULSE_WIDTH = 0.08 * math.tau


def _towards(value: float, goal: float, reach: float) -> float:
    return value + max(-reach, min(reach, goal - value))


class Drive:
    def __init__(
        self, name: str, table: PistonPump, settings: Simulator, random: np.random.Generator
    ) -> None:
        self.name, self._table = name, table
        self.setpoint = table.usual_speed
        self.running = settings.start_load > 0
        self.speed = self.setpoint * self.running
        self.bypass = self.opening = float(bool(table.bypass_time) and not self.running)
        self.tripped = self.stuck = False
        self.outlet_open = True
        self._at_rest = 0.0
        self.angle = random.uniform(0, math.tau)
        self._surge = random.uniform(0, settings.geometry_error / 2)  # what the flywheel leaves, twice a turn
        self._pulse_angle = table.pulse_angle + random.uniform(-1, 1) * settings.geometry_error
        self._bypass_time = (table.bypass_time or math.inf) * (
            1 + random.uniform(-1, 1) * settings.friction_error
        )

    @property
    def outputs(self) -> dict[str, float]:
        held = {"speed": self.setpoint, "run": float(self.running), "bypass": self.bypass}
        return {f"{self.name}.{quantity}": value for quantity, value in held.items()}

    def obey(self, elapsed: float, outputs: dict[str, float], *, remote: bool) -> None:
        """A start that is not permitted is dropped, so that none happens later by surprise."""
        name = self.name
        self._at_rest = self._at_rest + elapsed if self.tripped and not self.speed else 0.0
        if self._at_rest > _RESET_TIME:
            self.tripped, outputs[f"{name}.trip"] = False, 0.0
        self.tripped |= outputs.get(f"{name}.trip", 0.0) >= 0.5
        if remote:
            self.setpoint = min(max(outputs.get(f"{name}.speed", self.setpoint), 0.0), self._table.max_speed)
            self.bypass = float(outputs.get(f"{name}.bypass", self.bypass) >= 0.5)
            permitted = self.running or outputs.get(f"{name}.start_permit", 1.0) >= 0.5
            self.running = outputs.get(f"{name}.run", self.running) >= 0.5 and permitted
        self.running &= not self.tripped
        outputs |= self.outputs

    def move(self, elapsed: float, shares: Floats) -> tuple[Floats, Floats]:
        """Its speed and its bypass's opening, at these shares of the step."""
        table, speed, opening = self._table, self.speed, self.opening
        rate = table.max_speed / (table.coast_time if self.tripped else table.ramp_time)
        self.speed = _towards(speed, self.setpoint * self.running, rate * elapsed)
        self.opening = _towards(opening, self.bypass, 0.0 if self.stuck else elapsed / self._bypass_time)
        speeds = speed + (self.speed - speed) * shares
        speeds *= 1 + self._surge * np.cos(2 * self.angle + 2 * RADIANS_PER_RPM * speed * elapsed * shares)
        return speeds, opening + (self.opening - opening) * shares

    def marks(self, angles: Floats) -> dict[str, Floats]:
        """What an encoder and a proximity switch show."""
        seen = (angles - self._pulse_angle) % math.tau
        return {
            f"{self.name}.crank_angle": seen,
            f"{self.name}.crank_pulse": (seen < _PULSE_WIDTH).astype(float),
        }
