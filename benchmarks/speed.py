"""A 64-member, 600 s forecast against SciPy's solve_ivp with all members in one vector."""

import timeit

import numpy as np
from scipy.integrate import solve_ivp

from benchmarks.report import Figure
from surgeward.config.loader import load
from surgeward.config.waterway.network import whole_network
from surgeward.models import ensemble
from surgeward.models.rigid import RigidModel


def best_time(work):
    return min(timeit.repeat(work, number=5, repeat=9)) / 5


def measure():
    model = RigidModel(whole_network(load("surge-tank")))
    members = ensemble.draw(model.steady(np.ones(1)), np.diag([0, 0.01, 0.2, 0, 0.15, 0.02, 0.02]) ** 2)
    times = np.linspace(0, 600, int(np.ceil(600 / model.step)) + 1)
    lake, level, flow, _, friction, area, inertia = members
    resistance, inertance = friction * model.layout.resistance, inertia * model.layout.inertance
    area, count = area * 314, len(lake)

    def slopes(_, state):
        level, flow = state[:count], state[count:]
        return np.concatenate([flow / area, (lake - level - resistance * flow * np.abs(flow)) / inertance])

    def scipy(method, tolerance):
        start = np.concatenate([level, flow])
        return solve_ivp(slopes, (0, 600), start, method, times, rtol=tolerance, atol=tolerance).y[:count].T

    def ours():
        return model.run(members, times, np.zeros((1, 1, 1))).trace[:, model.row["shaft"]]

    exact = scipy("DOP853", 1e-13)
    error, our_time = np.abs(ours() - exact).max(), best_time(ours)
    yield Figure("Surgeward", f"{our_time * 1e3:.2f} ms, error {error:.1e} m")

    rivals = []
    for method in ("RK23", "RK45", "DOP853"):  # each at the loosest tolerance that is as accurate
        tolerances = 10.0 ** np.arange(-3, -12, -0.25)
        tolerance = next(each for each in tolerances if np.abs(scipy(method, each) - exact).max() <= error)
        rivals.append(best_time(lambda method=method, tolerance=tolerance: scipy(method, tolerance)))
        yield Figure(f"solve_ivp, {method} at {tolerance:.1e}", f"{rivals[-1] * 1e3:.1f} ms")
    ratio = min(rivals) / our_time
    yield Figure("times faster than the quickest of those", f"{ratio:.0f}", "at least 30", ratio >= 30)
