"""What a rig's states say, and where they stop being true."""

from collections.abc import Sequence

import numpy as np

from surgeward.models.constants import ATMOSPHERE, SPECIFIC_WEIGHT, VAPOUR_PRESSURE
from surgeward.models.jit import Floats
from surgeward.models.piston.model import RigModel

_HIGHEST_PRESSURE = 1e9  # water freezes under more
_SAME_HEAD = 10.0


def readings(model: RigModel, trace: Floats) -> dict[str, Floats]:
    """By variable. Pressures are gauge."""
    pressures, spaces, airs, flows = model.split(trace)
    found = {}
    for row, dome in enumerate(model.rig.domes):
        found[f"{dome.name}.pressure"] = pressures[:, row] - ATMOSPHERE
        found[f"{dome.name}.air_space"] = np.maximum(spaces[:, row], 0.0)
        found[f"{dome.name}.air_volume"] = airs[:, row]
    return found | {f"{column.name}.flow": flows[:, row] for row, column in enumerate(model.rig.columns)}


def steady_problem(model: RigModel, speeds: Sequence[float]) -> str:
    """Why the pumps cannot run at these speeds even without any ripple; empty if they can."""
    heads, _ = model.steady(speeds)
    for dome, own in zip(model.rig.domes, heads.tolist(), strict=True):
        pressure = own - SPECIFIC_WEIGHT * dome.bottom  # at its outlet: no level of the water gives more
        if pressure <= VAPOUR_PRESSURE:
            return f"the water in {dome.name} would boil even in steady flow"
        if pressure > _HIGHEST_PRESSURE:
            return f"{dome.name} would be at {pressure / 1e5:.3g} bar; check the levels, bores and losses"
    head = model.node_heads(heads)
    for pump in model.rig.pumps:
        for (source, *_), (sink, *_) in zip(pump.intakes, pump.deliveries, strict=True):
            if head[source] > head[sink] + _SAME_HEAD:
                return f"{source} has more head than {sink}, so water runs through both valves of {pump.name}"
    return ""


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
