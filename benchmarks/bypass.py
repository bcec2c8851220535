"""The bypass regulator against the mismatched simulator, over 200 seeds."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np

from benchmarks.report import Figure
from tests.support.rejections import LIMIT, rejection, rough_day

RUNS, ROUGH_RUNS = 200, 100


def measure():
    with ProcessPoolExecutor() as pool:
        _, peaks, _, planned, true = np.transpose(list(pool.map(rejection, range(RUNS))))
        rough_peaks, alarms = zip(*pool.map(rough_day, range(ROUGH_RUNS)), strict=True)
    target = f"never past {LIMIT:g} m"
    yield Figure(
        "highest head in a trip from 5 to 100 % load", f"{peaks.max():.2f} m", target, peaks.max() <= LIMIT
    )
    yield Figure("Loss beyond a perfect valve's, as a share of what the target allows:", "")
    for what, shares in (
        ("with the margin that was planned", planned),
        ("with the margin that came about", true),
    ):
        measured = f"median {np.median(shares):.2f}, worst {shares.max():.2f}, {(shares > 1).sum()} over"
        yield Figure(what, measured, "at most 1", shares.max() <= 1)
    worst = max(rough_peaks)
    yield Figure("highest head with second closures and ramps", f"{worst:.2f} m", target, worst <= LIMIT)
    raised = sorted(set().union(*alarms))
    yield Figure(
        "runs of those with an alarm", f"{sum(map(bool, alarms))} of {ROUGH_RUNS} {' '.join(raised)}"
    )
