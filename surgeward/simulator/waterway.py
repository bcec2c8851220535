"""A waterway that differs from its plant file, with rate-limited governors and hard-wired trips."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from surgeward.config.plant import Plant
from surgeward.config.waterway_model import WaterwayModel
from surgeward.config.waterway_network import whole_network
from surgeward.errors import InputError
from surgeward.models.rigid import NoSteadyState

LONGEST_STEP = 0.05
QUICKEST_STROKE = 1.0
RESET_TIME = 3.0
"""Seconds at no load after which the PLC clears a trip."""


@dataclass
class Unit:
    name: str
    setpoint: str
    full: float
    load_time: float
    trip_time: float
    load: float
    demand: float
    tripped: bool = False
    shut_for: float = 0.0

    def step(self, elapsed: float, outputs: dict[str, float], *, remote: bool) -> None:
        trip, limit = f"{self.name}.trip", f"{self.setpoint}_limit"
        self.tripped |= remote and outputs.get(trip, 0.0) >= 0.5
        if self.tripped:
            self.demand = 0.0
        elif remote and self.setpoint in outputs:
            self.demand = outputs[self.setpoint] / self.full
        if self.tripped or not remote:  # the outputs track the plant, so that taking over causes no bump
            outputs[self.setpoint] = self.demand * self.full
            outputs[trip] = outputs.get(trip, 0.0) if remote else 0.0
            if not remote:
                outputs[limit] = max(outputs.get(limit, 0.0), self.demand * self.full)

        ceiling = outputs.get(limit, self.full) / self.full
        reach = elapsed / (self.trip_time if self.tripped else self.load_time)
        self.load += max(-reach, min(reach, max(0.0, min(self.demand, ceiling, 1.0)) - self.load))

        self.shut_for = self.shut_for + elapsed if self.tripped and self.load <= 0 else 0.0
        if self.shut_for >= RESET_TIME:
            self.tripped, outputs[trip] = False, 0.0


class Waterway:
    def __init__(self, plant: Plant, random: np.random.Generator) -> None:
        settings, network = plant.simulator, whole_network(plant)

        def off(error: float = settings.geometry_error) -> float:
            return 1 + random.uniform(-error, error)

        pipes = [
            replace(
                pipe,
                inertance=pipe.inertance * off(),
                resistance=pipe.resistance * off(settings.friction_error),
            )
            for pipe in network.pipes
        ]
        tanks = [
            replace(tank, areas=[(level, area * factor) for level, area in tank.areas])
            for tank in network.tanks
            for factor in [off()]
        ]
        self.model = WaterwayModel(plant, replace(network, pipes=pipes, tanks=tanks))
        self.units = [
            Unit(
                name,
                setpoint := f"{name}.{plant.governor_of(name)}",
                plant.variables[setpoint].full_scale,
                load_time=max(unit.load_time, QUICKEST_STROKE) * off(),
                trip_time=max(unit.trip_time, QUICKEST_STROKE) * off(),
                load=settings.start_load,
                demand=settings.start_load,
            )
            for name, unit in plant.turbines.items()
        ]
        try:
            self.state = self.model.steady(self._loads())[:, None]
        except NoSteadyState:
            raise InputError("the waterway has no steady state at `simulator.start_load`") from None
        self._step = min(LONGEST_STEP, self.model.step)
        self._failure = ""

    def _loads(self) -> np.ndarray:
        return np.array([unit.load for unit in self.units], float)

    def step(self, elapsed: float, outputs: dict[str, float], *, remote: bool) -> None:
        before = self._loads()
        for unit in self.units:
            unit.step(elapsed, outputs, remote=remote)
        if not self._failure:
            loads = np.array([before, self._loads()])[..., None]
            self.state = self.model.run(
                self.state, np.array([0.0, elapsed]), loads, self._step, keep=False
            ).end
            self._failure = self.model.out_of_range(self.state[:, 0])

    def truth(self) -> Mapping[str, float]:
        model = self.model
        values = {
            name: math.nan if self._failure else model.read(name, self.state).item()
            for name in model.variables
        }
        return values | {f"{unit.name}.tripped": float(unit.tripped) for unit in self.units}

    def initial_outputs(self) -> Mapping[str, float]:
        return {
            name: unit.load * unit.full
            for unit in self.units
            for name in (unit.setpoint, f"{unit.setpoint}_limit")
        }

    def span(self, variable: str) -> float:
        known = self.model.variables[variable]
        if known.unit in ("m", "Pa"):
            return 5.0 / known.to_original.gain
        return (
            known.full_scale if math.isfinite(known.full_scale) else float(self.model.layout.rated_flow.sum())
        )

    def trip(self, component: str | None) -> bool:
        chosen = [unit for unit in self.units if component in (None, unit.name)]
        for unit in chosen:
            unit.tripped = True
        return bool(chosen)

    def set_locally(self, variable: str, value: float) -> bool:
        chosen = [unit for unit in self.units if unit.setpoint == variable]
        for unit in chosen:
            unit.demand = max(0.0, min(value / unit.full, 1.0))
        return bool(chosen)

    def failure(self) -> str:
        return self._failure


def physics(plant: Plant, random: np.random.Generator) -> Waterway | None:
    return Waterway(plant, random) if plant.reservoirs else None
