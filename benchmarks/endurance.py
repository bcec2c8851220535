"""The estimator through 90 simulated days at a 10 s scan, with a new load every six hours."""

import numpy as np

from benchmarks.report import Figure
from surgeward.controller.alarm_table import Kind
from surgeward.controller.alarms import Alarm
from surgeward.simulator.closed_loop import ClosedLoop
from tests.support.plants import RATED, example

DAYS = 90


def measure():
    loop = ClosedLoop(example(('"100 ms"', '"10 s"'), ('"10 s"   ', '"300 s"   ')), control=False)
    loop.forecasting = loop.simulation.remote = False
    estimator, random = loop.controller.supervisors[0]._tracker.estimator, np.random.default_rng(1)
    least_eigenvalue, worst_flow, mismatches = np.inf, 0.0, 0
    for _ in range(4 * DAYS):
        loop.simulation.set_locally("unit.flow", RATED * random.choice([0, random.uniform(0.3, 1)]))
        loop.run(6 * 3600)
        correlation = estimator.covariance / np.outer(estimator.sigma, estimator.sigma)
        least_eigenvalue = min(least_eigenvalue, np.linalg.eigvalsh(correlation).min())
        flow = loop.result.statuses["shaft"].estimates["tunnel.flow"].value
        worst_flow = max(worst_flow, abs(flow - loop.simulation.truth()["tunnel.flow"]))
        mismatches += sum(
            isinstance(each, Alarm) and each.condition.kind is Kind.MISMATCH for each in loop.events
        )
        loop.events.clear()
    yield Figure(
        "least eigenvalue of the correlations",
        f"{least_eigenvalue:.1e}",
        "not negative",
        least_eigenvalue > -1e-9,
    )
    yield Figure("worst error of the unmeasured tunnel flow", f"{worst_flow:.2f} m^3/s")
    yield Figure("false mismatch alarms", str(mismatches), "none", not mismatches)
