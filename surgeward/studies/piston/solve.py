"""Runs a study of piston pumps, and collects its variables."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from surgeward.config.plant import Plant
from surgeward.config.schedule import Schedule, value_at
from surgeward.config.settings import Study
from surgeward.models.constants import ATMOSPHERE
from surgeward.models.jit import Floats
from surgeward.models.piston.model import angles_of
from surgeward.models.piston.readings import first_breach, readings
from surgeward.models.piston.response import PEAK_MARGIN
from surgeward.studies.outcome import MOST_ROWS, Outcome
from surgeward.studies.piston.describe import acoustic_warnings
from surgeward.studies.piston.problem import MOST_STEPS, ROW_INTERVAL, Problem, pose, values_at

_MOST_FINE_ROWS = 1_000_000
_STEPS_AT_ONCE = 20_000
_POINTS_A_TURN = 1440


class Stretch(NamedTuple):
    """It ends on the row that the next begins with."""

    times: Floats
    values: dict[str, Floats]
    stride: int
    """The steps to a row of the table."""


def run(plant: Plant, study: Study, outcome: Outcome) -> None:
    if not plant.is_of_pumps(study):
        return
    problem = pose(plant, study)
    if (interval := _stride(problem, problem.step) * problem.step) > ROW_INTERVAL * (1 + 1e-6):
        why = "the study is so long" if interval > problem.step else "the `step` is so long"
        outcome.notes.append(f"{why} that its table has only {1 / interval:.3g} rows a second, and the peaks")
    last_turns = [
        LastTurn(plant, *each, problem) for each in zip(plant.piston_pumps, problem.speeds, strict=True)
    ]
    for times, values, stride in _stretches(problem, outcome):
        for each in last_turns:
            each.take(times, values)
        rows = len(times) - int(times[-1] < problem.end - problem.step / 1e6 and not outcome.failure)
        outcome.add(times[:rows], {name: each[:rows] for name, each in values.items()}, stride * MOST_ROWS)
    fastest = {pump: outcome.highest[f"{pump}.speed"].value for pump in plant.piston_pumps}
    outcome.notes += acoustic_warnings(plant, fastest)
    for dome in problem.model.rig.domes:
        if outcome.highest[f"{dome.name}.pressure"].value + ATMOSPHERE > dome.relief:
            outcome.notes.append(f"the relief valve of {dome.name} lifts")
    if not outcome.failure:
        outcome.findings += (line for each in last_turns for line in each.findings())


def _stride(problem: Problem, step: float) -> int:
    return max(int(problem.row_interval / step + 1e-6), math.ceil(problem.end / step / _MOST_FINE_ROWS), 1)


def _stretches(problem: Problem, outcome: Outcome) -> Iterator[Stretch]:
    """Where a peak is too sharp for the step, its stretch and all later ones get half of it."""
    model, state, angle = problem.model, problem.start, problem.angles
    step, done, total = problem.step, 0, problem.steps
    while done < total and not outcome.failure:
        stride = _stride(problem, step)
        steps = min(_STEPS_AT_ONCE // stride * stride or _STEPS_AT_ONCE, total - done)
        halves = (done + np.arange(2 * steps + 1) / 2) * step
        speeds, bypasses = values_at(problem.speeds, halves), values_at(problem.bypasses, halves)
        angles, times = angles_of(angle, speeds, step / 2), halves[::2]
        trace = np.vstack([state, model.run(state.copy(), model.inflows(angles, speeds, bypasses), step)])
        row, what = first_breach(model, trace) or (steps, "")
        if (outrun := model.outruns(trace[: row + 2], step, roughly=not problem.refines)).any():
            if problem.refines and 2 * total <= MOST_STEPS:
                step, done, total = step / 2, 2 * done, 2 * total
                continue
            row = max(int(outrun.argmax()) - 1, 0)
            what = f"the swing grows too sharp for a `step` of {step:g} s"
        if what:
            outcome.failure = f"{what} at {times[row]:.4g} s, where the model stops being valid"
        values = readings(model, trace)
        for pump, *motion in zip(
            model.rig.pumps, angles[:, ::2], speeds[:, ::2], bypasses[:, ::2], strict=True
        ):
            values |= {f"{pump.name}.speed": motion[1], f"{pump.name}.flow": pump.delivery(*motion)}
        yield Stretch(times[: row + 1], {name: each[: row + 1] for name, each in values.items()}, stride)
        state, angle, done = trace[-1], angles[:, -1] % math.tau, done + steps


class LastTurn:
    """The pressures in a pump's domes, taken from the steps themselves, since the table may be thinned."""

    def __init__(self, plant: Plant, pump: str, speed: Schedule, problem: Problem) -> None:
        self._speed = value_at(speed, problem.end, after=False)
        turns = self._speed * problem.end >= 60
        self._domes = {name: plant.domes[name] for name in plant.domes_of(pump) if turns}
        start = problem.end - 60 / self._speed if turns else 0.0
        self._times = np.linspace(start, problem.end, _POINTS_A_TURN, endpoint=False)
        self._pressures = {name: np.zeros(_POINTS_A_TURN) for name in self._domes}

    def take(self, times: Floats, values: Mapping[str, Floats]) -> None:
        within = (times[0] <= self._times) & (self._times <= times[-1])
        for name, pressure in self._pressures.items():
            pressure[within] = np.interp(self._times[within], times, values[f"{name}.pressure"])

    def findings(self) -> Iterator[str]:
        for name, pressure in self._pressures.items():
            swing = _swing(pressure, self._domes[name].max_pulsation)
            yield f"In the last turn, at {self._speed:.4g} rpm, {name} {swing}"


def _swing(pressure: Floats, limit: float) -> str:
    mean = pressure.mean()
    pulsation = np.ptp(pressure) / (mean + ATMOSPHERE)
    verdict = f", over its limit of {limit:.0%}" * int(PEAK_MARGIN * pulsation > limit)
    verdict += " once the model's margin is added" * int(pulsation <= limit < PEAK_MARGIN * pulsation)
    order = 1 + int(np.abs(np.fft.rfft(pressure)[1:]).argmax())
    return (
        f"swings from {pressure.min() / 1e5:.2f} to {pressure.max() / 1e5:.2f} bar about {mean / 1e5:.2f}, "
        f"mostly in order {order}: a pulsation of {pulsation:.{int(pulsation < 0.1)}%}{verdict}"
    )
