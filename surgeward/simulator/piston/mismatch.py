"""Draws a rig that is not quite the one in the file."""

from dataclasses import replace

import numpy as np

from surgeward.config.settings import Simulator
from surgeward.models.piston.crank import Pump
from surgeward.models.piston.parts import ADIABATIC, Rig


def mismatched(rig: Rig, settings: Simulator, random: np.random.Generator) -> Rig:
    """What was measured is off by the geometry's error, and what was fitted or guessed by the friction's."""

    def size() -> float:
        return 1 + random.uniform(-1, 1) * settings.geometry_error

    def fitted(times: float = 1.0) -> float:
        return float((1 + settings.friction_error) ** random.uniform(-times, times))

    def worn(pump: Pump) -> Pump:
        """Its valves let some water slip back, and not the same on both strokes."""
        slip, uneven = 1 - random.uniform(0, settings.geometry_error), size() ** (1 / 3)
        deliveries = [
            p._replace(outward=p.outward * slip * uneven, inward=p.inward * slip / uneven)
            for p in pump.deliveries
        ]
        intakes = [p._replace(outward=p.outward * slip, inward=p.inward * slip) for p in pump.intakes]
        return replace(pump, deliveries=deliveries, intakes=intakes)

    domes = [
        replace(
            each,
            polytropic=min(
                max(each.polytropic + 2 * settings.friction_error * random.uniform(-1, 1), 1.0), ADIABATIC
            ),
            thermal_time=each.thermal_time * fitted(3),
            casing=each.casing * fitted(3),
        )
        for each in rig.domes
    ]
    columns = [
        replace(
            each,
            inertance=each.inertance * size() / size(),
            linear=each.linear * fitted(),
            quadratic=each.quadratic * fitted(),
        )
        for each in rig.columns
    ]
    return Rig(rig.pools, domes, columns, [worn(each) for each in rig.pumps])
