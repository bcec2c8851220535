"""A waterway that differs from its plant file, with its actuators and their part of the PLC's program."""

import numpy as np

from surgeward.config.plant import Plant
from surgeward.simulator.waterway.plant import Waterway


def physics(plant: Plant, random: np.random.Generator) -> Waterway | None:
    return Waterway(plant.waterway, random) if plant.has_waterway else None
