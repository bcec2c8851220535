"""Trip forecasts and the permissive against the mismatched simulator, over 200 seeds each."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np

from benchmarks.report import Figure
from surgeward.config.loader import load
from surgeward.controller.commands import Progress
from surgeward.simulator.closed_loop import ClosedLoop
from tests.support.truth import TrueShaft

RUNS = 200
RATED = 81.7


def watched_plant(seed, least_load):
    """A random past at the local panel, which a new service then watches for 15 to 120 s.

    A third of the plants have stood steady, so that nothing could be learned of their geometry.
    """
    random = np.random.default_rng([seed, 1])
    plant = load("surge-tank")
    start = plant.simulator.model_copy(update={"start_load": random.uniform(least_load, 1)})
    loop = ClosedLoop(plant, seed, actual=plant.model_copy(update={"simulator": start}))
    simulation = loop.simulation
    if seed % 3:
        simulation.remote = False
        if seed % 3 == 2 and not least_load:
            simulation.trip()
        else:
            simulation.set_locally("unit.flow", RATED * random.uniform(least_load, 1))
        for _ in range(round(random.uniform(15, 150) / 0.1)):
            simulation.step(0.1)
        simulation.remote = True
    loop.forecasting = False  # only the last forecasts are judged
    loop.run(random.uniform(13, 118))
    loop.forecasting = True
    loop.run(2)
    return loop


def trip_trial(seed):
    """The forecast's error and its band's half-width, as shares of the swing."""
    loop = watched_plant(seed, least_load=0.5)
    while not loop.result.jobs:
        loop.tick()
    peak = loop.result.jobs["shaft"]().cases["trip"].courses["shaft.level"].highest
    true = TrueShaft(loop.simulation)
    true_peak = true.trip_peak()
    swing = true_peak - true.steady_level()
    return (peak.value - true_peak) / swing, peak.band / swing


def permissive_trial(seed):
    """The permitted and the truly safe step, and the true margin left after taking the permitted one."""
    loop = watched_plant(seed, least_load=0.0)
    permissive = loop.result.statuses["shaft"].permissives["unit.flow"]
    permitted = permissive.limit - permissive.present
    safe = TrueShaft(loop.simulation).largest_safe_step(80, 94)
    margin = np.inf
    if permitted > 0.01 and loop.command("unit.flow", permissive.limit).progress is Progress.CONFIRMED:
        margin = TrueShaft(loop.simulation).margins([permissive.limit], 80, 94)[0]
    return permitted, safe, margin, permissive.limit < RATED


def measure():
    with ProcessPoolExecutor() as pool:
        error, band = np.transpose(list(pool.map(trip_trial, range(RUNS))))
        permitted, safe, margin, limited = np.transpose(list(pool.map(permissive_trial, range(RUNS))))
    worst, held = np.abs(error).max(), np.mean(np.abs(error) <= band)
    measured = f"worst {worst:.2%}, RMS {np.sqrt(np.mean(error**2)):.2%}"
    yield Figure("trip peak, error as a share of the swing", measured, "within 3 %", worst <= 0.03)
    yield Figure("runs in which the band holds the true peak", f"{held:.1%}", "at least 90 %", held >= 0.9)
    measured = f"widest {band.max():.1%}, median {np.median(band):.1%}"
    yield Figure("the band's reach to either side", measured, "at most 10 %", band.max() <= 0.1)

    taken = margin[np.isfinite(margin)]
    measured = f"{(taken < 0).sum()} of {len(taken)}; closest {taken.min():.3f} m"
    yield Figure(
        "permitted steps that cross a limit, tripped at the worst", measured, "none", taken.min() >= 0
    )
    shares = permitted[safe > 0] / safe[safe > 0]
    measured = f"least {shares.min():.1%}, median {np.median(shares):.1%}"
    yield Figure("permitted step as a share of the safe one", measured, "at least 80 %", shares.min() >= 0.8)
    yield Figure("runs in which less than full load was permitted", f"{limited.sum():.0f} of {RUNS}")
