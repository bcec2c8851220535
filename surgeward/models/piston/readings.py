"""What a rig's states say, and where they stop being true."""

import numpy as np

from surgeward.models.constants import ATMOSPHERE, VAPOUR_PRESSURE
from surgeward.models.jit import Floats
from surgeward.models.piston.model import RigModel


def readings(model: RigModel, trace: Floats) -> dict[str, Floats]:
    """By variable. Pressures are gauge."""
    pressures, spaces, airs, flows = model.split(trace)
    found = {}
    for row, dome in enumerate(model.rig.domes):
        found[f"{dome.name}.pressure"] = pressures[:, row] - ATMOSPHERE
        found[f"{dome.name}.air_space"] = np.maximum(spaces[:, row], 0.0)
        found[f"{dome.name}.air_volume"] = airs[:, row]
    return found | {f"{column.name}.flow": flows[:, row] for row, column in enumerate(model.rig.columns)}


def first_breach(model: RigModel, trace: Floats) -> tuple[int, str] | None:
    """The last valid row of a trace that leaves the model's range, and how it does."""
    pressures, spaces, _, _ = model.split(trace)
    found = []
    for row, dome in enumerate(model.rig.domes):
        for valid, what in (
            (pressures[:, row] > VAPOUR_PRESSURE, f"the water in {dome.name} boils"),
            (spaces[:, row] <= dome.volume * (1 + 1e-9), f"the air of {dome.name} reaches its outlet"),
        ):
            if not valid.all():
                found.append((max(int(valid.argmin()) - 1, 0), what))
    return min(found, key=lambda each: each[0], default=None)
