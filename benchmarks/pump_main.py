"""The power-failure forecast against the mismatched simulator, over 100 seeds and air charges."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np

from benchmarks.report import Figure
from tests.support.station import forecast_extremes, power_failure, station, status

RUNS = 100
LIMITS = np.array([1.4, 92, 0])
SIGNS = np.array([-1, 1, -1])


def trial(seed):
    """Whether the band holds each extreme, whether the charge was called safe, and whether it was."""
    loop = station(level=round(np.random.default_rng([seed, 4]).uniform(2.0, 4.4), 2), seed=seed)
    called_safe = status(loop).equipment["vessel"].state == "safe"
    value, _, band = np.transpose(forecast_extremes(loop))
    true = np.array(power_failure(loop, 80))
    return *(np.abs(true - value) <= band), called_safe, (SIGNS * (true - LIMITS) < 0).all()


def measure():
    with ProcessPoolExecutor() as pool:
        *held, called_safe, safe = np.transpose(list(pool.map(trial, range(RUNS))))
    for what, each in zip(("lowest level", "return peak", "lowest pressure"), held, strict=True):
        yield Figure(
            f"runs in which the band holds the {what}",
            f"{each.mean():.0%}",
            "at least 90 %",
            each.mean() >= 0.9,
        )
    wrong = (called_safe & ~safe).sum()
    yield Figure("charges called safe that were not", f"{wrong} of {called_safe.sum()}", "none", wrong == 0)
    yield Figure(
        "charges called unsafe that would have survived",
        f"{(safe & ~called_safe).sum()} of {(~called_safe).sum()}",
    )
