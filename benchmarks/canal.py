"""The canal solver against the book's cases, and its speed against the same scheme in plain NumPy."""

import timeit

import numpy as np

from benchmarks import canal_numpy
from benchmarks.report import Figure
from surgeward.config.canal.model import SiteModel
from surgeward.config.loader import load
from tests.support import canal_cases
from tests.support.peers import SHARED

HOUR = np.array([0.0, 3600.0])


def measure():
    if (path := SHARED / canal_cases.CASES_FILE).exists():
        for name in canal_cases.SOLVERS:
            for quantity, value, reference, tolerance in canal_cases.comparisons(path, name):
                off = value - reference
                yield Figure(
                    f"{name}: {quantity}", f"{off:+.4f}", f"within {tolerance:g}", abs(off) <= tolerance
                )
    else:
        yield Figure("the book's cases", "skipped: no reference file")

    plant = load("canal")
    model = SiteModel(plant, 140)
    start, shut = model.view(model.usual), np.zeros((2, 2))

    def ours():
        return model.view(model.run(model.usual, HOUR, shut).end).level

    def plain():
        canal, pool = plant.canals["headrace"], plant.reservoirs["pool"].level
        return canal_numpy.run(canal, pool, start.level, start.flow, 0.0, HOUR[-1])

    apart = np.abs(ours() - plain()).max()
    yield Figure("NumPy's levels, without the forebay, an hour after a trip", f"{apart:.3f} m apart at most")
    times = np.min([[timeit.timeit(each, number=1) for each in (ours, plain)] for _ in range(15)], axis=0)
    yield Figure(
        "that hour at 140 cells: Surgeward, NumPy", f"{times[0] * 1e3:.1f} ms, {times[1] * 1e3:.0f} ms"
    )
    ratio = times[1] / times[0]
    yield Figure("times faster", f"{ratio:.0f}", "at least 25", ratio >= 25)
