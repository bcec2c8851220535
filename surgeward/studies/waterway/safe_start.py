"""The shortest linear start from rest that keeps a waterway inside its limits, as rigid columns."""

import numpy as np

from surgeward.config.plant import Plant
from surgeward.controller.forecast import Pace
from surgeward.controller.waterway.forecaster import Forecaster
from surgeward.models.jit import Floats, Ints
from surgeward.models.network import Network
from surgeward.models.rigid import NoSteadyState, RigidModel

_LONGEST = 8  # periods
_EASY_EFFORT, _MOST_EFFORT = 1500, 40_000  # a second or so for the full search, and a few for a thin one
_RAMPS, _RAMPS_TRIPPED = 24, 6  # in a period
_POINTS = 512  # in a period, at most
_TRIP_MOMENTS = 32  # during a start, and as many after it


def shortest_safe_start(plant: Plant, network: Network) -> str:
    """In words; empty if no tank has a limit. Every slower start is safe too."""
    forecaster = Forecaster(plant, network, Pace(1.0), hammer=True)
    if not (network.tanks and forecaster.limits):
        return ""
    effort, longest = _effort(forecaster.model), _LONGEST * forecaster.model.slowest_period
    if effort > _MOST_EFFORT:
        return "shortest safe start from rest: not sought, as this waterway is too slow to solve"
    thinning = 1 if effort < _EASY_EFFORT else 3
    try:
        alone = _shortest(forecaster, longest, _RAMPS // thinning, 0)
        if alone is None:
            return f"shortest safe start from rest: none within {longest:.0f} s (PAST ITS LIMIT)"
        tripped = _shortest(forecaster, longest, _RAMPS_TRIPPED // thinning, _TRIP_MOMENTS // thinning)
    except NoSteadyState:
        return ""
    with_trip = "no start is safe" if tripped is None else f"{max(alone, tripped):.1f} s"
    return f"shortest safe start from rest: {alone:.1f} s; with a trip at the worst moment, {with_trip}"


def _effort(model: RigidModel) -> float:
    """To solve one period, in steps of a plain shaft. A flow that depends on the head needs iteration."""
    parts = len(model.network.pipes) + len(model.network.tanks) + len(model.network.machines)
    per_step = parts / 3 * (8 * len(model.network.machines) if model.layout.any_governed else 1)
    return per_step * model.slowest_period / model.step


def _shortest(forecaster: Forecaster, longest: float, per_period: int, trips: int) -> float | None:
    # The swing that a ramp leaves comes and goes with each period of its length, so bisection would not do.
    ramps = np.linspace(0, longest, _LONGEST * per_period + 1)
    unsafe = np.flatnonzero(_excess(forecaster, ramps, trips) > 0)
    if len(unsafe) == 0 or unsafe[-1] == len(ramps) - 1:
        return None if len(unsafe) else 0.0
    low, high = ramps[unsafe[-1] :][:2]
    for _ in range(3):
        ramps = np.linspace(low, high, 9)
        unsafe = np.append(True, _excess(forecaster, ramps[1:-1], trips) > 0)
        low, high = ramps[np.flatnonzero(unsafe)[-1] :][:2]
    return float(high)


def _excess(forecaster: Forecaster, ramps: Floats, trips: int) -> Floats:
    """For each ramp time, over the nearest limit, with or without a trip at this many moments."""
    model = forecaster.model
    full = np.array([float(unit.name in forecaster.turbines) for unit in model.network.machines])
    rest = np.repeat(model.steady(0 * full)[:, None], len(ramps), axis=1)
    after = 1.5 * model.slowest_period
    even = np.arange(0, ramps.max() + after, max(model.step, model.slowest_period / _POINTS))
    times = np.append(0.0, np.union1d(even, ramps))
    shares = np.minimum(np.append(0.0, times[1:] + 1e-9)[:, None] / np.maximum(ramps, 1e-12), 1.0)
    start = model.run(rest, times, shares[:, None] * full[:, None], model.step / 2, keep=trips > 0)
    excess = forecaster.excess(start).max(axis=0)
    if not trips:
        return np.asarray(excess)

    def after_trips(moments: Ints) -> Floats:
        """[moment, ramp]"""
        states = np.repeat(rest[:, None], len(moments), axis=1)
        states[: start.trace.shape[1]] = start.trace[moments, :, np.arange(len(ramps))].transpose(2, 0, 1)
        found = forecaster.excess_after_trip(states.reshape(len(rest), -1))
        return np.asarray(found.max(axis=0).reshape(moments.shape))

    # A trip costs as much as a start, so a few are tried, and then more about the worst of them.
    spread = np.linspace(0, 1, trips)[:, None]
    moments = np.searchsorted(times, np.vstack([spread * ramps, ramps + spread**2 * after]))
    flows = start.trace[:, model.pipes]
    moments = np.vstack([moments, flows.argmax(axis=0), flows.argmin(axis=0)]).clip(1, len(times) - 1)
    first = after_trips(moments)
    worst = times[moments[first.argmax(axis=0), np.arange(len(ramps))]]
    near = worst + np.linspace(-1, 1, trips // 2)[:, None] * np.maximum(ramps, after) / trips
    second = after_trips(np.searchsorted(times, near).clip(1, len(times) - 1))
    return np.asarray(np.vstack([excess, first, second]).max(axis=0))
