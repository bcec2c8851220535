"""The canal's predictor and permissive, in closed loop with the mismatched simulator."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np

from benchmarks.report import Figure
from tests.support.headrace import manoeuvre

RUNS = 100
MOMENTS = ("10 s after the start", "once locked on", "the same, with the bypass", "in the swing after a trip")


def measure():
    with ProcessPoolExecutor(2) as pool:
        runs = list(pool.map(manoeuvre, range(RUNS)))
    for moment, errors in zip(MOMENTS, np.transpose([each.peak_errors for each in runs]), strict=True):
        measured = f"{errors.min():+.3f} to {errors.max():+.3f} m"
        yield Figure(f"trip peak, {moment}", measured, "within 0.05 m", np.abs(errors).max() <= 0.05)
    errors = np.abs([each.roughness_error for each in runs])
    yield Figure("roughness, once locked on", f"median {np.median(errors):.1%}, at most {errors.max():.1%}")

    freeboards = np.array([each.freeboard for each in runs])
    measured = f"{(freeboards < 0).sum()}; least freeboard {freeboards.min():.3f} m"
    yield Figure("permitted manoeuvres that overtop the bank", measured, "none", freeboards.min() >= 0)
    air = min(each.air_margin for each in runs)
    yield Figure("least air margin after a limited load", f"{air:.3f} m", "0 or more", air >= 0)
    shares = np.array([each.permitted / each.safe if each.safe > 0.01 else 1.0 for each in runs])
    limited = sum(each.permitted < each.safe - 0.01 for each in runs)
    measured = f"{(shares >= 0.8).sum()} of {RUNS}; median {np.median(shares):.0%}, least {shares.min():.0%}"
    yield Figure(
        f"permitted step over the safe one ({limited} fall short)", measured, "80 %", shares.min() >= 0.8
    )
