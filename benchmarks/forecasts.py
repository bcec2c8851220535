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


def watched_plant(seed, least_load, cold):
    """A plant with a random past at its local panel: steady, a change of load, or a trip.

    A cold service starts after that, and has 15 to 120 s to lock on. Otherwise it has been running
    throughout, since before an earlier change of load.
    """
    random = np.random.default_rng([seed, 1])
    plant, start_load = load("surge-tank"), random.uniform(least_load, 1)
    start = plant.simulator.model_copy(update={"start_load": start_load})
    loop = ClosedLoop(plant, seed, actual=plant.model_copy(update={"simulator": start}))
    loop.forecasting = False  # only the last forecasts are judged
    simulation = loop.simulation

    def wait(seconds):
        for _ in range(round(seconds / plant.scan)):
            simulation.step(plant.scan) if cold else loop.tick()

    simulation.remote = False
    if not cold:
        wait(15)
        simulation.set_locally("unit.flow", RATED * (start_load + (0.2 if start_load < 0.75 else -0.2)))
        wait(150)
    if seed % 3:
        if seed % 3 == 2 and not least_load:
            simulation.trip()
        else:
            simulation.set_locally("unit.flow", RATED * random.uniform(least_load, 1))
        wait(random.uniform(15, 150))
    simulation.remote = True
    loop.run(random.uniform(13, 118))
    loop.forecasting = True
    loop.run(5)
    return loop


def trip_trial(seed, cold):
    """The forecast's error and its band's half-width, as shares of the swing."""
    loop = watched_plant(seed, 0.5, cold)
    while not loop.result.jobs:
        loop.tick()
    peak = loop.result.jobs["shaft"]().cases["trip"].courses["shaft.level"].highest
    true = TrueShaft(loop.simulation)
    true_peak = true.trip_peak()
    swing = true_peak - true.steady_level()
    return (peak.value - true_peak) / swing, peak.band / swing


def permissive_trial(seed, cold):
    """The permitted and the truly safe step, and the true margin left after taking the permitted one."""
    loop = watched_plant(seed, 0.0, cold)
    permissive = loop.result.statuses["shaft"].permissives["unit.flow"]
    permitted = permissive.limit - permissive.present
    safe = TrueShaft(loop.simulation).largest_safe_step(80, 94)
    margin = np.inf
    if permitted > 0.01 and loop.command("unit.flow", permissive.limit).progress is Progress.CONFIRMED:
        margin = TrueShaft(loop.simulation).margins([permissive.limit], 80, 94)[0]
    return permitted, safe, margin, permissive.limit < RATED


def measure():
    for cold, title in (
        (False, "A service that has seen a change of load:"),
        (True, "A service just started:"),
    ):
        yield Figure(title, "")
        yield from trials(cold)


def trials(cold):
    with ProcessPoolExecutor() as pool:
        error, band = np.transpose(list(pool.map(trip_trial, range(RUNS), [cold] * RUNS)))
        permitted, safe, margin, limited = np.transpose(
            list(pool.map(permissive_trial, range(RUNS), [cold] * RUNS))
        )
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
    yield Figure("runs in which that share is under 80 %", f"{(shares < 0.8).sum()} of {len(shares)}")
    yield Figure("runs in which less than full load was permitted", f"{limited.sum():.0f} of {RUNS}")
