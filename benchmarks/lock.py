"""The siphon lock: its speed, and seeded lockages against the mismatched simulator."""

import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from benchmarks.report import Figure
from surgeward.studies import lock as study
from surgeward.studies.outcome import Outcome
from tests.support import locks
from tests.support.lockages import calm_lockage, forecast_lockage, machnow, rough_lockage

ROUGH, CALM, WITHOUT_PUMP, FORECASTS = 1000, 300, 200, 100


def measure():
    yield from _speed()
    with ProcessPoolExecutor() as pool:
        yield from _forecasts(list(pool.map(forecast_lockage, range(FORECASTS))))
        yield from _calm("", list(pool.map(calm_lockage, range(CALM))))
        without_pump = partial(calm_lockage, plant=locks.lock_plant(locks.no_pump()))
        yield from _calm(", with no pump", list(pool.map(without_pump, range(WITHOUT_PUMP))))
        yield from _rough(list(pool.map(rough_lockage, range(ROUGH))))


def _speed():
    """The time simulated counts only up to the end of the lockage. The time taken includes planning."""
    plant = machnow()
    for name, given in plant.studies.items():
        taken = []
        for _ in range(6):
            began = time.perf_counter()
            study.run(plant, given, outcome := Outcome())
            taken.append(time.perf_counter() - began)
            lockage = float(outcome.findings[-1].split()[-2])
            given = given.model_copy(update={"duration": lockage + 1})
        ratio = lockage / np.median(taken[1:])
        yield Figure(
            f"`{name}`, times faster than real time", f"{ratio:,.0f}", "at least 1,000", ratio >= 1000
        )


def _forecasts(lockages):
    errors = np.array([error for each in lockages for error in each.forecast_errors])
    measured = f"median {np.median(errors):.1%}, worst {errors.max():.1%}"
    what = f"worst time to equal levels in each of {len(errors)} runs"
    yield Figure(what, measured, "within 5 % of the lockage", errors.max() <= 0.05)


def _calm(kind, lockages):
    feasible = [each for each in lockages if each.feasible]
    accepted = [each for each in lockages if not each.refusal]
    taken, done = sum(not each.refusal for each in feasible), sum(each.completed for each in accepted)
    yield Figure(f"{len(lockages)} lockages without faults{kind}:", "")
    yield Figure(
        "  feasible ones accepted", f"{taken} of {len(feasible)}", "95 %", taken >= 0.95 * len(feasible)
    )
    yield Figure("  accepted ones completed", f"{done} of {len(accepted)}", "all", done == len(accepted))
    yield Figure("  with an alarm", str(sum(bool(each.alarms) for each in lockages)))
    yield from _breaches(lockages)


def _rough(lockages):
    upsets = [upset for each in lockages for upset in each.upsets]
    during = Counter(step[0] for _, state, step, _ in upsets if state == "running")
    yield Figure(f"{len(lockages)} lockages with random commands, faults and restarts:", "")
    yield Figure("  faults and restarts", f"{len(upsets)}, {during.total()} in a sequence")
    yield Figure(
        "  steps that they struck", ", ".join(f"{name} {count}" for name, count in during.most_common())
    )
    yield Figure("  completed after the repair", str(sum(each.completed for each in lockages)))
    stuck = [each.seed for each in lockages if each.refusal]
    yield Figure(
        "  of the rest, refusing a new lockage", f"{len(stuck)} {stuck[:5] or ''}", "none", not stuck
    )
    yield from _breaches(lockages)


def _breaches(lockages):
    for what in ("open path", "released against"):
        seeds = [each.seed for each in lockages if any(what in breach for breach in each.breaches)]
        caption = "with an open path" if what == "open path" else "with a gate released against a head"
        yield Figure(f"  {caption}", f"{len(seeds)} {seeds[:5] if seeds else ''}", "none", not seeds)
