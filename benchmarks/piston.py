"""The piston pump's predictor and alarms, in closed loop with the mismatched simulator."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import chain

import numpy as np

from benchmarks.report import Figure
from tests.support.pumps import critical_speed_error, healthy_running, slow_leak, sudden_resonance

RUNS, STATIONS, HOURS = 100, 8, 3


def spread(errors):
    return f"median {np.median(np.abs(errors)):.1%}, {errors.min():+.1%} to {errors.max():+.1%}"


def within(what, errors, target):
    good = int((np.abs(errors) <= target).sum())
    return Figure(
        what, f"{good} of {len(errors)}; {spread(errors)}", f"within {target:.0%}", good == len(errors)
    )


def measure():
    with ProcessPoolExecutor(2) as pool:

        def runs(trial, count=RUNS):
            return list(pool.map(trial, range(count)))

        yield within("critical speed, with no level gauge", np.array(runs(critical_speed_error)), 0.05)
        blind = partial(critical_speed_error, without=["crank_pulse"])
        yield within("the same, with no crank pulse either", np.array(runs(blind)), 0.05)

        turns = np.array(runs(sudden_resonance))
        measured = f"median {np.median(turns):.1f}, at most {turns.max():.1f}"
        yield Figure("turns from a sudden resonance to its alarm", measured, "within 3", turns.max() <= 3)

        leaks = runs(slow_leak)
        warnings = np.array([each.warning for each in leaks])
        measured = f"{(warnings > 0).sum()} of {RUNS}, {warnings.min():.0f} s or more before"
        yield Figure("slow leaks announced before the limit", measured, "all", warnings.min() > 0)
        first, later = np.transpose([each.errors for each in leaks])
        yield within("time to go, when first announced", first, 0.3)
        yield Figure(
            "time to go, halfway from there", f"{(np.abs(later) <= 0.3).sum()} within 30 %; {spread(later)}"
        )

        stations = runs(partial(healthy_running, seconds=HOURS * 3600), STATIONS)
        alarms, refusals = ([*chain(*each)] for each in zip(*stations, strict=True))
        what = f"alarms in {STATIONS * HOURS} healthy hours with speed changes"
        yield Figure(what, f"{len(alarms)} {sorted(set(alarms)) or ''}", "none", not alarms)
        yield Figure("speed changes refused in that time", f"{len(refusals)} {sorted(set(refusals)) or ''}")
