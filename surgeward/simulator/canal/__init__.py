"""Canals that differ from their plant file, with the waterway's turbines, bypasses and PLC program."""

import numpy as np

from surgeward.config.plant import Plant
from surgeward.simulator.canal.plant import Canals


def physics(plant: Plant, random: np.random.Generator) -> Canals | None:
    return Canals(plant.canal_site, random) if plant.canals else None
