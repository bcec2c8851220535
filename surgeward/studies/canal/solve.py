"""Runs a study of canals, and collects its variables and the envelope along each bank."""

from collections.abc import Iterator

import numpy as np

from surgeward.config.canal.model import SiteModel
from surgeward.config.plant import Plant
from surgeward.config.schedule import as_columns
from surgeward.config.settings import Study
from surgeward.errors import InputError
from surgeward.models.canal.model import Run, joined
from surgeward.models.canal.profiles import profiles_of
from surgeward.models.constants import GRAVITY
from surgeward.models.jit import Floats
from surgeward.models.network import Governor
from surgeward.studies.canal.problem import Problem, pose
from surgeward.studies.outcome import Outcome
from surgeward.studies.waterway.solve import too_wide

_STRETCH = 20_000  # rows


def run(plant: Plant, study: Study, outcome: Outcome) -> None:
    if not plant.is_of_canals(study):
        return
    problem = pose(plant, study)
    model, state, whole = problem.model, problem.start, None
    for times, loads in _stretches(problem, study.duration):
        part = model.run(state, times, loads, problem.laws)
        if not (whole or len(part.trace)):
            assert part.breach
            raise InputError(f"the state to start from is impossible: {part.breach.what}")
        rows = slice(int(whole is not None), len(part.trace))
        values = {name: model.value(name, part.trace[rows], loads[rows]) for name in model.variables}
        if len(times[rows]):
            outcome.add(times[rows], values, problem.steps)
        state, whole = part.end, joined(whole, part) if whole else part
        if part.breach:
            outcome.failure = (
                f"{part.breach.what} at {round(part.breach.time, 1):g} s, where the model stops being valid"
            )
            break
    assert whole
    outcome.profiles = profiles_of(model, problem.start, whole)
    outcome.findings += findings(model, whole)
    outcome.notes += _cautions(problem, whole, outcome)


def _stretches(problem: Problem, duration: float) -> Iterator[tuple[Floats, Floats]]:
    """Each begins where the last ended. A corner of a schedule has a row before it and one after."""
    corners, values = as_columns(problem.loads)
    values = values.reshape(len(corners), -1)
    for first in range(0, problem.steps, _STRETCH):
        even = np.minimum(np.arange(first, min(first + _STRETCH, problem.steps) + 1) * problem.step, duration)
        own = (corners >= even[0]) & (corners <= even[-1])
        times = np.concatenate([corners[own], even[~np.isin(even, corners)]])
        loads = np.array([np.interp(times, corners, each) for each in values.T]).reshape(-1, len(times)).T
        loads[: own.sum()] = values[own]
        order = np.argsort(times, kind="stable")
        yield times[order], loads[order]


def findings(model: SiteModel, run: Run) -> Iterator[str]:
    def where(cell: int, times: Floats) -> str:
        return f"{model.place(cell, named=False)}, at {times[cell]:.{int(times[cell] < 100)}f} s"

    seen = run.envelope
    for name, cells in model.cells.items():
        crest, lowest, tightest = (
            cells.start + int(each[cells].argmax())
            for each in (seen.crest, -seen.lowest, seen.crest - model.grid.bank)
        )
        parts = [f"highest crest {seen.crest[crest]:.3f} m, {where(crest, seen.crest_time)}"]
        if np.isfinite(freeboard := model.grid.bank[tightest] - seen.crest[tightest]):
            parts.append(f"least freeboard {freeboard:.3f} m, {where(tightest, seen.crest_time)}")
        parts.append(f"lowest level {seen.lowest[lowest]:.3f} m, {where(lowest, seen.lowest_time)}")
        yield f"{name}: " + "; ".join(parts)


def frictionless(site: Plant) -> Iterator[str]:
    names = (name for name, canal in site.canals.items() if not canal.strickler)
    return (f"{name} has no `strickler`, so it has no friction" for name in names)


def self_feeding(model: SiteModel, state: Floats) -> Iterator[str]:
    """Water that enters with less than its velocity head gains energy, and friction must make up for that."""
    parts, area = model.view(state), model.wet(state)[0]
    for reach in model.system.reaches:
        cells = model.cells[reach.name]
        velocity = parts.flow[cells] / area[cells]
        energy = parts.level[cells] + velocity**2 / (2 * GRAVITY)
        gain = (1 - reach.entrance_loss) * max(velocity[0], 0.0) ** 2 / GRAVITY
        if reach.source not in model.site.junctions and gain > max(energy[0] - energy[-1], 0.0) + 1e-3:
            why = f"{reach.name} has an `entrance_loss` below 1, so its waves may grow unaided"
            yield f"{why}; a real intake has 1 plus its own loss"


def _cautions(problem: Problem, run: Run, outcome: Outcome) -> Iterator[str]:
    model, seen = problem.model, run.envelope
    yield from frictionless(model.site)
    yield from self_feeding(model, problem.start)
    for cells in model.cells.values():
        cell = cells.start + int(seen.overtopped_at[cells].argmin())
        if np.isfinite(time := seen.overtopped_at[cell]):
            place = model.place(cell)
            yield f"the bank is overtopped {place}, at {round(time, 1):g} s; the model spills nothing there"
    for name in model.site.turbines:
        governor = Governor(problem.laws[model.link[name]])
        yield from too_wide(name, governor, outcome.highest[f"{name}.opening"].value)
