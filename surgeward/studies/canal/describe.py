"""The figures that `check` prints for each system of canals: the closed forms beside the solver."""

from collections.abc import Iterator

import numpy as np

from surgeward.config.canal.model import SiteModel, systems
from surgeward.config.plant import Plant
from surgeward.config.settings import Study
from surgeward.controller.limits import limits_of, spoken_time
from surgeward.errors import InputError, RunError
from surgeward.models.canal.model import Run
from surgeward.studies.canal import formulas
from surgeward.studies.canal.problem import CELLS, pose
from surgeward.studies.canal.solve import findings, frictionless, self_feeding

_LEAST_ROUND_TRIPS = 2


def describe(plant: Plant) -> Iterator[str]:
    for name, site in systems(plant).items():
        yield f"Canal {name}"
        yield from (f"  {line}" for line in _figures(site))
    for name, study in plant.studies.items():
        try:
            if plant.is_of_canals(study):
                pose(plant, study)
        except InputError as error:
            yield f"warning: studies.{name} cannot run: {error}"


def _figures(site: Plant) -> Iterator[str]:
    yield from (f"warning: {each}" for each in frictionless(site))
    for name, canal in site.canals.items():
        if not canal.bank:
            yield f"warning: {name} has no `bank`, so its freeboard is not watched"
    if loose := [name for name in site.canals if not site.level_is_fixed(name)]:
        yield f"warning: nothing fixes the level in {loose[0]}; figures and simulator need its `level`"
        return
    try:
        problem = pose(site, Study(duration=1.0, cells=CELLS // 2))
    except InputError as error:
        raise RunError(f"at rated load, {error}") from None
    model = problem.model
    now = model.run(problem.start, np.zeros(1), model.rated_loads()[None])
    if now.breach:
        raise RunError(f"at rated load, {now.breach.what}; check the levels and flows")
    yield from (f"warning: {each}" for each in self_feeding(model, now.end))
    yield from formulas.at_rated_load(model, now)
    yield from (f"warning: at rated load, {each}" for each in _past_limits(model, now))
    yield f"natural period: {spoken_time(model.period)} for a whole cycle"
    yield f"round trip: {spoken_time(model.round_trip)}; only a slower change of load has a lower surge"
    for name in site.regulated:
        trips = (site.bypasses[name].stroke or ())[-1][0] / model.round_trip
        shuts = f"{name} shuts in {trips:.1f} round trips"
        yield (
            shuts
            if trips >= _LEAST_ROUND_TRIPS
            else f"warning: {shuts}, which does little but delay the surge"
        )
    if site.turbines:
        yield from _trip(model, now)


def _trip(model: SiteModel, now: Run) -> Iterator[str]:
    loads = model.rated_loads()
    loads[: len(model.site.turbines)] = 0.0
    times = np.linspace(0, 1.1 * model.period, 400)
    run = model.run(now.end, times, np.tile(loads, (len(times), 1)))
    yield "a sudden trip from rated load" + ", without the bypass" * bool(model.site.bypasses) + ":"
    yield from (f"  {line}" for line in formulas.of_a_trip(model, now, times, run))
    if len(run.trace):
        yield from (f"  {line}" for line in findings(model, run))
    yield from (f"  warning: {each}" for each in _past_limits(model, run))
    if run.breach:
        yield f"  warning: {run.breach.what} at {run.breach.time:.0f} s"


def _past_limits(model: SiteModel, run: Run) -> Iterator[str]:
    for limit in limits_of(each for name, each in model.variables.items() if name in model.column):
        column = model.column[limit.variable.name]
        if (excess := limit.excess((run.highest if limit.sign > 0 else run.lowest)[column])) > 0:
            yield f"{limit.variable.name} reaches {limit.describe(excess)}"
