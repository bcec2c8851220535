"""Draws a plant that is not quite the one in the file."""

from dataclasses import replace

import numpy as np

from surgeward.config.plant import Plant
from surgeward.config.waterway.network import whole_network
from surgeward.models.network import Governor, Machine, Network, Pipe, Tank

_EXPONENT_ERROR = 3.0  # times the geometry's error, as are the next
_TIMING_ERROR = 5.0


class Mismatch:
    def __init__(self, plant: Plant, random: np.random.Generator) -> None:
        self._plant, self._random = plant, random
        (self._waves,) = random.spawn(1)  # so that a seed's swings do not depend on its wave speeds

    def off(self, times: float = 1.0) -> float:
        """A factor near 1, off by up to so many `geometry_error`."""
        return self._within(min(times * self._plant.simulator.geometry_error, 0.9))

    def _within(self, error: float) -> float:
        return 1 + self._random.uniform(-error, error)

    def friction(self) -> float:
        return self._within(self._plant.simulator.friction_error)

    def timing(self) -> float:
        return self.off(_TIMING_ERROR)

    def network(self) -> Network:
        drawn = whole_network(self._plant)
        return replace(
            drawn,
            pipes=[self._pipe(pipe) for pipe in drawn.pipes],
            tanks=[self._tank(tank) for tank in drawn.tanks],
            machines=[self._machine(unit) for unit in drawn.machines],
        )

    def _pipe(self, pipe: Pipe) -> Pipe:
        area, friction = pipe.area / self.off(), self.friction()
        error = self._plant.simulator.geometry_error
        pipe = replace(
            pipe, area=area, wave_speed=pipe.wave_speed * self._waves.uniform(1 - error, 1 + error)
        )
        return replace(
            pipe, resistance=pipe.resistance * friction, linear_resistance=pipe.linear_resistance * friction
        )

    def _tank(self, tank: Tank) -> Tank:
        factor, air = self.off(), tank.air
        if air:
            air = replace(air, exponent=min(max(air.exponent * self.off(_EXPONENT_ERROR), 1.0), 1.4))
        return replace(tank, areas=[(level, area * factor) for level, area in tank.areas], air=air)

    def _machine(self, unit: Machine) -> Machine:
        if unit.name in self._plant.regulated.values():  # a regulator follows vanes, whatever moves them
            return replace(unit, governor=Governor.OPENING)
        if unit.name in self._plant.turbines:
            return unit
        return replace(unit, rated_flow=unit.rated_flow * self.off())
