"""Solves a study as rigid columns."""

import math
from collections.abc import Generator, Iterator, Sequence
from itertools import pairwise

import numpy as np

from surgeward.config.schedule import Schedule, value_at
from surgeward.config.settings import Study
from surgeward.config.waterway.model import WaterwayModel
from surgeward.errors import InputError
from surgeward.models.jit import Floats
from surgeward.models.network import Governor
from surgeward.studies.outcome import Outcome
from surgeward.studies.waterway.problem import Problem, Stretch, require_steps

_STRETCH = 50_000


def steps(problem: Problem, study: Study) -> tuple[float, float, int]:
    """The step between results, the longest that the solver may take, and how many results there are."""
    model = problem.model
    longest = min(model.step, model.step_from(problem.start)) if model.vessels else model.step
    step = _step(model, study, longest)
    total = require_steps(study.duration, step)
    inner = 1.01 * step
    if model.network.exchanges or len(model.layout.feet):  # a longer step would blunt them, or diverge
        inner = min(inner, longest)
        require_steps(study.duration, inner)
    return step, inner, total


def stretches(problem: Problem, study: Study, outcome: Outcome) -> Generator[Stretch]:
    model, state = problem.model, problem.start[:, None]
    step, inner, total = steps(problem, study)
    outcome.notes += _instant_changes(problem)
    for index, (times, loads) in enumerate(_pieces(problem.loads, study.duration, step)):
        result = model.run(state, times, loads[..., None], inner)
        state, start = result.end, 1 if index else 0  # a stretch begins where the last one ended
        yield Stretch(times[start:], result.trace[start:, :, 0], loads[start:], total)


def _instant_changes(problem: Problem) -> Iterator[str]:
    model = problem.model
    inertial = [column.any() for column in model.layout.share.T]
    for unit, schedule, behind_junction in zip(model.network.machines, problem.loads, inertial, strict=True):
        jumps = [after for (t0, before), (t1, after) in pairwise(schedule) if t0 == t1 and before != after]
        gives_way = unit.governor is Governor.SPEED or (unit.governor is Governor.OPENING and 0 not in jumps)
        if behind_junction and jumps and not gives_way:
            why = "the unbounded head that this takes is left out; give the change a duration"
            yield f"{unit.name} changes its flow in no time behind a junction: {why}"


def _step(model: WaterwayModel, study: Study, longest: float) -> float:
    if study.step:
        if study.step > 8 * model.step and model.network.pipes:
            raise InputError(
                f"a step of {study.step:g} s cannot follow this waterway; use {8 * model.step:.3g} s or less"
            )
        return study.step
    gated = model.starting_times[(model.layout.governor != Governor.FLOW) & (model.starting_times > 0)]
    return float(min(longest / 8, study.duration / 2000, gated.min(initial=math.inf) / 200))


def _pieces(loads: Sequence[Schedule], duration: float, step: float) -> Iterator[tuple[Floats, Floats]]:
    """Times and loads [time, turbine], in pieces that end at every corner of a schedule."""
    corners = sorted(
        {0.0, duration, *(time for schedule in loads for time, _ in schedule if time < duration)}
    )
    for start, end in pairwise(corners):
        before = np.array([value_at(schedule, start, after=False) for schedule in loads])
        first = np.array([value_at(schedule, start, after=True) for schedule in loads])
        last = np.array([value_at(schedule, end, after=False) for schedule in loads])
        if (before != first).any():
            yield np.array([start, start]), np.array([before, first])
        steps = max(1, math.ceil((end - start) / step - 1e-9))
        for done in range(0, steps, _STRETCH):
            parts = np.arange(done, min(done + _STRETCH, steps) + 1) / steps
            yield start + parts * (end - start), first + parts[:, None] * (last - first)
