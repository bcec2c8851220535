"""Solves a study by characteristics, and reports its grid, its envelopes and any parted column."""

from collections.abc import Generator
from itertools import pairwise

import numpy as np

from surgeward.config.schedule import as_columns
from surgeward.config.settings import Study
from surgeward.config.waterway.network import DEFAULT_WAVE_SPEED
from surgeward.errors import InputError
from surgeward.models.elastic.grid import Grid, choose_grid, grid_at
from surgeward.models.elastic.model import ElasticModel
from surgeward.models.friction import brunone_coefficient
from surgeward.studies.outcome import Outcome, PipeGrid
from surgeward.studies.waterway.problem import Problem, Stretch, require_steps

MAX_POINTS = 2_000_000
MAX_NODE_STEPS = 200_000_000_000
_USUAL_NODE_STEPS = 2e9  # beyond this, a step that is left to us is made longer
_STRETCH_STEPS, _STRETCH_NODE_STEPS = 50_000, 200_000_000
_NOTABLE_ADJUSTMENT = 0.05


def build(problem: Problem, study: Study, outcome: Outcome) -> ElasticModel:
    model = problem.model
    pipes = model.network.pipes
    grid = grid_at(pipes, study.step) if study.step else choose_grid(pipes, _longest_step(problem, study))
    _refuse_if_unfit(problem, grid, study)
    outcome.step = grid.step
    for pipe, reaches, adjustment in zip(pipes, grid.reaches, grid.adjustments, strict=True):
        outcome.grid[pipe.name] = PipeGrid(reaches, pipe.wave_speed * (1 + adjustment), adjustment)
        if model.site.pipes[pipe.name].wave_speed is None:
            outcome.notes.append(f"{pipe.name} has no `wave_speed`, so {DEFAULT_WAVE_SPEED:g} m/s is assumed")
        if abs(adjustment) > _NOTABLE_ADJUSTMENT:
            outcome.notes.append(
                f"the wave speed of {pipe.name} is changed by {adjustment:+.0%} to fit the step"
            )
    if pipes and not any(grid.reaches):
        outcome.notes.append("a wave crosses every pipe in under half a step, so no water hammer is solved")
    unsteady = None
    if study.unsteady_friction:
        flows = np.abs(problem.start[model.pipes])
        flows = np.where(flows > 1e-9, flows, model.layout.rated_flow.sum()).tolist()
        bores = [model.site.pipes[pipe.name].bore for pipe in pipes]
        unsteady = [brunone_coefficient(q / p.area, d) for p, q, d in zip(pipes, flows, bores, strict=True)]
    return ElasticModel(model, grid, watched=model.watched_pipes, unsteady=unsteady, cavities=study.cavities)


def _longest_step(problem: Problem, study: Study) -> float:
    """Fifty reaches in the longest pipe. Up to a thousand, for a short pipe or a quick stroke."""
    travel = [pipe.travel_time for pipe in problem.model.network.pipes] or [study.duration]
    strokes = [
        (t1 - t0) / abs(after - before)
        for schedule in problem.loads
        for (t0, before), (t1, after) in pairwise(schedule)
        if t1 > t0 and before != after
    ]
    fine = max(min([min(travel) / 8, *(stroke / 20 for stroke in strokes)]), max(travel) / 1000)
    affordable = max(np.sqrt(sum(travel) * study.duration / _USUAL_NODE_STEPS), study.duration / 2e7)
    return float(
        min(max(min(max(travel) / 50, fine), affordable), problem.model.step / 2, study.duration / 200)
    )


def _refuse_if_unfit(problem: Problem, grid: Grid, study: Study) -> None:
    model = problem.model
    steps = require_steps(study.duration, grid.step)
    if grid.points > MAX_POINTS or grid.points * steps > MAX_NODE_STEPS:
        reaches, pipe = max(zip(grid.reaches, (pipe.name for pipe in model.network.pipes), strict=True))
        raise InputError(
            f"at a step of {grid.step:g} s, {pipe} has {reaches:,} reaches, "
            f"and the grid {grid.points:,} points and {grid.points * steps:,} node-steps; "
            f"the limits are {MAX_POINTS:,} points and {MAX_NODE_STEPS:,} node-steps"
        )
    longest = float(f"{2 * model.step:.3g}")  # rounded, so that the step advised is accepted
    if grid.step > longest:
        raise InputError(f"a step of {grid.step:g} s cannot follow this waterway; use {longest:g} s or less")


def stretches(problem: Problem, elastic: ElasticModel, study: Study, outcome: Outcome) -> Generator[Stretch]:
    """The envelopes are added when this ends or is closed, and end where the outcome does."""
    step, (corners, loads) = elastic.grid.step, as_columns(problem.loads)
    total = require_steps(study.duration, step)
    at_once = max(1, min(_STRETCH_STEPS, _STRETCH_NODE_STEPS // max(elastic.grid.points, 1)))
    water = elastic.start(problem.start)
    try:
        yield Stretch(np.zeros(1), water.values[None].copy(), loads[:1], total)
        for done in range(0, total, at_once):
            trace = elastic.advance(water, corners, loads, min(at_once, total - done))
            times = step * np.arange(done + 1.0, done + 1 + len(trace))
            # Read backwards, so that at a jump the load is still the earlier one, as it is for the solver.
            reached = np.array([np.interp(-times, -corners[::-1], column[::-1]) for column in loads.T])
            yield Stretch(times, trace, reached.reshape(-1, len(times)).T, total)
    finally:
        if outcome.failure:  # the last stretch went on past it
            water = elastic.start(problem.start)
            elastic.advance(water, corners, loads, round(outcome.end / step), keep=False)
        outcome.envelopes |= elastic.envelopes(water)
        if parted := elastic.separation(water):
            what = "the column separates" if study.cavities else "the pressure falls below that of vapour"
            outcome.notes.append(f"{what} at {parted.time:.4g} s, {parted.place}")
