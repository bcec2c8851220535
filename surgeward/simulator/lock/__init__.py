"""Siphon locks that differ from their plant file, with their valves and their part of the PLC's program."""

import numpy as np

from surgeward.config.plant import Plant
from surgeward.simulator.lock.plant import Locks


def physics(plant: Plant, random: np.random.Generator) -> Locks | None:
    return Locks(plant, random) if plant.locks else None
