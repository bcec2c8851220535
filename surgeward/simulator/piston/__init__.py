"""Piston pumps that differ from their plant file, with their valves and their part of the PLC's program."""

import numpy as np

from surgeward.config.plant import Plant
from surgeward.simulator.piston.plant import PumpHouse


def physics(plant: Plant, random: np.random.Generator) -> PumpHouse | None:
    return PumpHouse(plant, random) if plant.piston_pumps else None
