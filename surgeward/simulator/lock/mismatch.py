"""Draws a lock that is not quite the one in the file."""

from dataclasses import replace

import numpy as np

from surgeward.config.settings import Simulator
from surgeward.models.lock.parts import Lock

_CREST_ERROR = 0.005
_LAGS = (1.0, 3.0)  # s. The longer, the further the levels run past each other
_WARMING = (0.5, 2.0)


def mismatched(lock: Lock, settings: Simulator, random: np.random.Generator) -> Lock:
    """What was measured is off by the geometry's error, and what was fitted or guessed by the friction's."""

    def size() -> float:
        return 1 + random.uniform(-1, 1) * settings.geometry_error

    def flow() -> float:
        return 1 + random.uniform(-1, 1) * settings.friction_error

    exact = not settings.geometry_error
    siphons = [
        replace(
            each,
            width=each.width * size(),
            leg_area=each.leg_area * size(),
            crest=each.crest + random.uniform(-1, 1) * _CREST_ERROR * (not exact),
            discharge=each.discharge * size(),
            suction=each.suction * size(),
            line=replace(each.line, length=each.line.length * flow()),
            flap_area=each.flap_area * flow(),
            entrainment=each.entrainment * flow(),
            lag=each.lag if exact else random.uniform(*_LAGS),
        )
        for each in lock.siphons
    ]
    vessels = [
        replace(each, airs=tuple((size() * np.array(each.airs)).tolist()), fill_area=each.fill_area * flow())
        for each in lock.vessels
    ]
    return replace(
        lock,
        chambers=[replace(each, area=each.area * size()) for each in lock.chambers],
        siphons=siphons,
        vessels=vessels,
        pump_flow=lock.pump_flow * size(),
        valve_time=lock.valve_time * flow(),
        warming_time=lock.warming_time * (1.0 if exact else random.uniform(*_WARMING)),
    )
