"""The turbines, bypasses and pumps of a simulated plant, as the loads that a solver takes."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from surgeward.config.plant import Plant
from surgeward.errors import InputError
from surgeward.models.jit import Floats
from surgeward.models.network import Governor
from surgeward.simulator.physics import Upset
from surgeward.simulator.waterway.bypass import Reflex, Valve
from surgeward.simulator.waterway.mismatch import Mismatch
from surgeward.simulator.waterway.pump import Motor
from surgeward.simulator.waterway.unit import Unit

QUICKEST_STROKE = 1.0
_TRIM_TIME = 20.0  # s in which a governor with a bypass trims its vanes to the head
_LONGEST_DELAY = 60.0
LoadPerFlow = Callable[[str, Governor], float]
"""For a turbine at its present head, both being shares of the rated ones."""


class Machines:
    def __init__(self, plant: Plant, mismatch: Mismatch, load_per_flow: LoadPerFlow) -> None:
        """`load_per_flow` is for the steady water at the start."""
        self._plant, start = plant, plant.simulator.start_load
        self.units = {
            name: Unit(
                name,
                setpoint := f"{name}.{plant.governor_of(name)}",
                plant.variables[setpoint].full_scale,
                load_time=max(unit.load_time, QUICKEST_STROKE) * mismatch.off(),
                trip_time=max(unit.trip_time, QUICKEST_STROKE) * mismatch.off(),
                load=start,
                demand=start,
            )
            for name, unit in plant.turbines.items()
        }
        self.valves = {
            name: Valve(valve.delay * mismatch.timing(), valve.opening_time * mismatch.off())
            for name, valve in plant.bypasses.items()
        }
        self.motors = {
            name: Motor(
                name,
                start_time=max(pump.start_time, QUICKEST_STROKE) * mismatch.off(),
                run_down_time=pump.run_down_time * mismatch.timing(),
                running=start > 0,
                speed=float(start > 0),
            )
            for name, pump in plant.pumps.items()
        }
        self._vanes_per_load = dict.fromkeys(self.units, 1.0)
        self.feel(math.inf, load_per_flow)
        self.reflexes = {
            name: Reflex(name, plant.bypasses[name], self._vanes(unit))
            for name, unit in plant.regulated.items()
        }

    def _vanes(self, unit: str, ahead: float = 0.0) -> float:
        return min(self.units[unit].load_after(ahead) * self._vanes_per_load[unit], 1.0)

    def feel(self, elapsed: float, load_per_flow: LoadPerFlow) -> None:
        """A governor that holds flow or power beside a bypass moves its vanes slowly with the head."""
        for name in self._plant.regulated.values():
            governor = Governor[self._plant.governor_of(name).upper()]
            if governor is not Governor.OPENING and not (
                self.units[name].tripped or self.units[name].rejecting
            ):
                opening, load = (load_per_flow(name, each) for each in (Governor.OPENING, governor))
                change = min(opening / load, 2.0) - self._vanes_per_load[name]
                self._vanes_per_load[name] += change * min(elapsed / _TRIM_TIME, 1.0)

    def loads(self) -> Floats:
        turbines = [self._vanes(name) for name in self.units]
        valves = [valve.position for valve in self.valves.values()]
        return np.array(turbines + valves + [motor.speed for motor in self.motors.values()], float)

    def step(self, elapsed: float, outputs: dict[str, float], *, remote: bool) -> None:
        rejecting = {name: unit.step(elapsed, outputs, remote=remote) for name, unit in self.units.items()}
        for name, reflex in self.reflexes.items():
            unit = self._plant.regulated[name]
            vanes = self._vanes(unit, ahead=self._plant.bypasses[name].delay)
            added = reflex.step(elapsed, vanes, outputs, rejecting=rejecting[unit], remote=remote)
            direct = outputs.get(f"{name}.opening") if remote else None
            self.valves[name].step(elapsed, added * self._plant.per_vanes(name) if direct is None else direct)
        for motor in self.motors.values():
            motor.step(elapsed, outputs, remote=remote)

    def truth(self) -> dict[str, float]:
        found = {f"{name}.tripped": float(unit.tripped) for name, unit in self.units.items()}
        found |= {f"{name}.opening": valve.position for name, valve in self.valves.items()}
        for name, reflex in self.reflexes.items():
            unit = self._plant.regulated[name]
            found |= {f"{name}.armed": reflex.armed, f"{unit}.opening": self._vanes(unit)}
        for name, motor in self.motors.items():
            rpm = motor.speed * self._plant.pumps[name].rated_speed
            found |= {f"{name}.running": float(motor.running), f"{name}.speed": rpm}
        return found

    def initial_outputs(self) -> dict[str, float]:
        found = {
            name: unit.load * unit.full
            for unit in self.units.values()
            for name in (unit.setpoint, f"{unit.setpoint}_limit")
        }
        found |= {f"{name}.run": float(motor.running) for name, motor in self.motors.items()}
        modes = self._plant.bypasses.items()
        return found | {f"{name}.synchronous": float(valve.mode == "synchronous") for name, valve in modes}

    def trip(self, component: str | None) -> bool:
        units = [unit for name, unit in self.units.items() if component in (None, name)]
        motors = [motor for name, motor in self.motors.items() if component in (None, name)]
        for unit in units:
            unit.tripped = True
        for motor in motors:
            motor.lose_power()
        return bool(units or motors)

    def set_locally(self, variable: str, value: float) -> bool:
        name, _, quantity = variable.partition(".")
        if (unit := self.units.get(name)) and unit.setpoint == variable:
            unit.demand = max(0.0, min(value / unit.full, 1.0))
        elif name in self.motors and quantity == "run":
            self.motors[name].running = value >= 0.5
        else:
            return False
        return True

    def upsets(self) -> Iterator[Upset]:
        for name, unit in self._plant.regulated.items():
            yield Upset("reject", unit, 0.4, f"Shed {unit} to 40 %")
            yield Upset("stick", name, 0.0, f"Make {name} stick")
            yield Upset("delay", name, 0.8, f"Make {name} 0.8 s late")
            yield Upset("repair", name, 0.0, f"Repair {name}")

    def upset(self, action: str, target: str, value: float) -> bool:
        valve = self.valves.get(target)
        if action == "reject" and target in self.units:
            if not 0 <= value <= 1:
                raise InputError("a rejection takes the share of full load that is left, from 0 to 1")
            self.units[target].reject(value)
        elif action == "delay" and valve:
            if not 0 <= value <= _LONGEST_DELAY:
                raise InputError(f"a delay runs from 0 to {_LONGEST_DELAY:g} s")
            valve.extra_delay = value
        elif action in ("stick", "repair") and valve:
            valve.stuck, valve.extra_delay = action == "stick", 0.0
        else:
            return False
        return True
