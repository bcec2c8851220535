"""Runs a study of piston pumps, and collects its variables."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from surgeward.config.plant import Plant
from surgeward.config.settings import Study
from surgeward.models.constants import ATMOSPHERE
from surgeward.models.jit import Floats
from surgeward.models.piston.model import angles_of
from surgeward.models.piston.readings import first_breach, readings
from surgeward.models.piston.response import PEAK_MARGIN
from surgeward.studies.outcome import MOST_ROWS, Outcome
from surgeward.studies.piston.describe import acoustic_warnings
from surgeward.studies.piston.problem import ROW_INTERVAL, Problem, pose, values_at

_MOST_FINE_ROWS = 1_000_000
_ROWS_AT_ONCE = 4000


def run(plant: Plant, study: Study, outcome: Outcome) -> None:
    if not plant.is_of_pumps(study):
        return
    problem = pose(plant, study)
    stride = max(int(ROW_INTERVAL / problem.step + 1e-6), 1)
    if problem.steps > stride * _MOST_FINE_ROWS:
        stride = math.ceil(problem.steps / _MOST_FINE_ROWS)
        outcome.notes.append(
            f"the table is cut down to {1 / (stride * problem.step):.3g} rows a second, and the peaks"
        )
    for times, values in _stretches(problem, stride * _ROWS_AT_ONCE, outcome):
        outcome.add(times, values, stride * MOST_ROWS)
    table = outcome.table()
    outcome.notes += acoustic_warnings(
        plant, {pump: table[f"{pump}.speed"].max() for pump in plant.piston_pumps}
    )
    for dome in problem.model.rig.domes:
        if outcome.highest[f"{dome.name}.pressure"].value + ATMOSPHERE > dome.relief:
            outcome.notes.append(f"the relief valve of {dome.name} lifts")
    if not outcome.failure:
        outcome.findings += (line for pump in plant.piston_pumps for line in _last_turn(plant, pump, table))


def _stretches(
    problem: Problem, length: int, outcome: Outcome
) -> Iterator[tuple[Floats, Mapping[str, Floats]]]:
    """Each begins where the last one ended, and leaves its own end to the next."""
    model, state, step = problem.model, problem.start.copy(), problem.step
    angle = np.zeros(len(model.rig.pumps))
    for first in range(0, problem.steps, length):
        steps = min(length, problem.steps - first)
        halves = (first + np.arange(2 * steps + 1) / 2) * step
        speeds, bypasses = values_at(problem.speeds, halves), values_at(problem.bypasses, halves)
        angles = angles_of(angle, speeds, step / 2)
        trace = np.vstack([state.copy(), model.run(state, model.inflows(angles, speeds, bypasses), step)])
        angle, times = angles[:, -1] % math.tau, halves[::2]
        row, what = first_breach(model, trace) or (steps - (first + steps < problem.steps), "")
        values = readings(model, trace)
        for pump, *motion in zip(
            model.rig.pumps, angles[:, ::2], speeds[:, ::2], bypasses[:, ::2], strict=True
        ):
            values |= {f"{pump.name}.speed": motion[1], f"{pump.name}.flow": pump.delivery(*motion)}
        yield times[: row + 1], {name: each[: row + 1] for name, each in values.items()}
        if what:
            outcome.failure = f"{what} at {times[row]:.4g} s, where the model stops being valid"
            return


def _last_turn(plant: Plant, pump: str, table: Mapping[str, Floats]) -> Iterator[str]:
    times, speed = table["time"], table[f"{pump}.speed"][-1]
    if not speed or times[-1] < 60 / speed:
        return
    even = np.linspace(times[-1] - 60 / speed, times[-1], 720, endpoint=False)
    for name in plant.domes_of(pump):
        pressure = np.interp(even, times, table[f"{name}.pressure"])
        mean, limit = pressure.mean(), plant.domes[name].max_pulsation
        pulsation = np.ptp(pressure) / (mean + ATMOSPHERE)
        verdict = f", over its limit of {limit:.0%}" * int(PEAK_MARGIN * pulsation > limit)
        verdict += " once the model's margin is added" * int(pulsation <= limit < PEAK_MARGIN * pulsation)
        order = 1 + int(np.abs(np.fft.rfft(pressure)[1:]).argmax())
        yield (
            f"In the last turn, at {speed:.4g} rpm, {name} swings from {pressure.min() / 1e5:.2f} to "
            f"{pressure.max() / 1e5:.2f} bar about {mean / 1e5:.2f}, mostly in order {order}: "
            f"a pulsation of {pulsation:.0%}{verdict}"
        )
