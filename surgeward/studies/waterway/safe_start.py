"""The shortest linear start from rest that keeps a waterway inside its limits, as rigid columns."""

import numpy as np

from surgeward.config.plant import Plant
from surgeward.controller.forecast import Pace
from surgeward.controller.waterway.forecaster import Forecaster
from surgeward.models.jit import Floats
from surgeward.models.network import Network
from surgeward.models.rigid import NoSteadyState

_LONGEST = 8  # periods
_TRIES, _TRIP_MOMENTS = 33, 64


def shortest_safe_start(plant: Plant, network: Network) -> str:
    """In words; empty if no tank has a limit. Every slower start is safe too."""
    forecaster = Forecaster(plant, network, Pace(1.0), hammer=True)
    if not (network.tanks and forecaster.limits):
        return ""
    longest = _LONGEST * forecaster.model.slowest_period
    try:
        alone, tripped = (_shortest(forecaster, longest, tripped=each) for each in (False, True))
    except NoSteadyState:
        return ""
    if alone is None:
        return f"shortest safe start from rest: none within {longest:.0f} s (PAST ITS LIMIT)"
    with_trip = "no start is safe" if tripped is None else f"{tripped:.1f} s"
    return f"shortest safe start from rest: {alone:.1f} s; with a trip at the worst moment, {with_trip}"


def _shortest(forecaster: Forecaster, longest: float, *, tripped: bool) -> float | None:
    ramps = longest * np.linspace(0, 1, _TRIES) ** 2
    unsafe = np.flatnonzero(_excess(forecaster, ramps, tripped=tripped) > 0)
    if len(unsafe) == 0 or unsafe[-1] == _TRIES - 1:
        return None if len(unsafe) else 0.0
    ramps = np.linspace(ramps[unsafe[-1]], ramps[unsafe[-1] + 1], _TRIES)
    unsafe = np.flatnonzero(_excess(forecaster, ramps, tripped=tripped) > 0)
    return float(ramps[min(unsafe.max(initial=0) + 1, _TRIES - 1)])


def _excess(forecaster: Forecaster, ramps: Floats, *, tripped: bool) -> Floats:
    """For each ramp time, over the nearest limit."""
    model = forecaster.model
    full = np.array([float(unit.name in forecaster.turbines) for unit in model.network.machines])
    rest = np.repeat(model.steady(0 * full)[:, None], len(ramps), axis=1)
    end = ramps.max() + 1.5 * model.slowest_period
    times = np.append(
        0.0, np.union1d(np.linspace(0, end, int(end / model.slowest_period * _TRIP_MOMENTS)), ramps)
    )
    shares = np.minimum(np.append(0.0, times[1:] + 1e-9)[:, None] / np.maximum(ramps, 1e-12), 1.0)
    start = model.run(rest, times, shares[:, None] * full[:, None], model.step / 2)
    excess = forecaster.excess(start).max(axis=0)
    if tripped:
        states = np.repeat(rest[:, None], len(times), axis=1)
        states[: start.trace.shape[1]] = start.trace.transpose(1, 0, 2)
        after = forecaster.excess_after_trip(states.reshape(len(rest), -1))
        excess = np.maximum(excess, after.reshape(-1, len(ramps)).max(axis=0))
    return np.asarray(excess)
