"""Runs a study of a waterway with either solver, and collects its variables."""

from collections.abc import Generator, Iterator, Mapping
from contextlib import closing

import numpy as np

from surgeward.config.plant import Plant
from surgeward.config.schedule import parse_schedule
from surgeward.config.settings import Study
from surgeward.config.waterway.checks import rival_loads
from surgeward.config.waterway.model import WaterwayModel
from surgeward.config.waterway.network import whole_network
from surgeward.errors import InputError
from surgeward.models.jit import Floats
from surgeward.models.network import Governor, Network
from surgeward.models.validity import first_breach, out_of_range
from surgeward.studies.outcome import Outcome
from surgeward.studies.waterway import elastic, rigid
from surgeward.studies.waterway.design import Design
from surgeward.studies.waterway.problem import Problem, Stretch, pose, stalled_pumps

_WIDE_OPEN = 1.5  # a set flow opens a little past 1 whenever the head dips


def run(plant: Plant, study: Study, outcome: Outcome) -> None:
    if concerns(plant, study):
        solve(plant.waterway, whole_network(plant.waterway), study, outcome, vetted=False)


def concerns(plant: Plant, study: Study) -> bool:
    return plant.has_waterway and not (study.command or plant.is_of_pumps(study) or plant.is_of_canals(study))


def vet(plant: Plant, study: Study) -> None:
    """Raise the InputError that a run would, without solving."""
    problem, _ = _pose(plant, whole_network(plant), study, vetted=False)
    if study.solver == "elastic":
        elastic.build(problem, study, Outcome())
    else:
        rigid.steps(problem, study)


def _pose(plant: Plant, network: Network, study: Study, *, vetted: bool) -> tuple[Problem, Design | None]:
    refusals = [*rival_loads(plant, study), *(plant.loose_ends() if study.solver == "elastic" else ())]
    if refusals:
        raise InputError("; ".join(refusals))
    given = {name: parse_schedule(value, plant.variables[name].unit) for name, value in study.set.items()}
    design = Design(plant, study.design, given) if study.design else None
    problem = design.pose(network) if design else pose(plant, network, given)
    if not vetted and (why := out_of_range(problem.model, problem.start)):
        raise InputError(f"the state to start from is impossible: {why}; check the levels and losses")
    return problem, design


def solve(plant: Plant, network: Network, study: Study, outcome: Outcome, *, vetted: bool = True) -> None:
    """Unless the study is `vetted`, a start that is out of range is refused instead of reported."""
    problem, design = _pose(plant, network, study, vetted=vetted)
    if not vetted:
        outcome.notes += [*plant.loose_ends(), *stalled_pumps(problem)]
    model = problem.model
    if study.solver == "elastic":
        solver = elastic.build(problem, study, outcome)
        _collect(model, elastic.stretches(problem, solver, study, outcome), solver.pressure_row, outcome)
    else:
        _collect(model, rigid.stretches(problem, study, outcome), None, outcome)
    for unit in model.network.machines:
        opening = outcome.highest.get(f"{unit.name}.opening")
        if opening and not (outcome.failure and unit.governor is Governor.FLOW):
            outcome.notes += too_wide(unit.name, unit.governor, opening.value)
    if design and outcome.highest:
        design.review(problem, outcome)


def too_wide(machine: str, governor: Governor, widest: float) -> Iterator[str]:
    if governor is Governor.POWER and widest > 1 - 1e-6:
        yield f"{machine} reaches full opening, where its power is no longer as set"
    elif governor is Governor.FLOW and widest > _WIDE_OPEN:
        yield f"{machine} would have to open to {widest:.3g} to pass the flow set"


def _collect(
    model: WaterwayModel,
    stretches: Generator[Stretch],
    pressure_rows: Mapping[str, int] | None,
    outcome: Outcome,
) -> None:
    with closing(stretches), np.errstate(all="ignore"):
        for times, trace, loads, total_steps in stretches:
            if breach := first_breach(model, times, trace, elastic=pressure_rows is not None):
                outcome.failure = f"{breach.what} at {breach.time:.4g} s, where the model stops being valid"
                valid = (times <= breach.time) & np.isfinite(trace).all(axis=1)
                times, trace, loads = times[valid], trace[valid], loads[valid]
            if len(times):
                values = {
                    name: model.read(name, trace[..., None], pressure_rows)[:, 0] for name in model.variables
                }
                outcome.add(times, values | _as_scheduled(model, loads), total_steps)
            if breach:
                break


def _as_scheduled(model: WaterwayModel, loads: Floats) -> dict[str, Floats]:
    """What the flows cannot tell: the opening of a valve with no head, and the speed of a pump."""
    found = {}
    for unit, load in zip(model.network.machines, loads.T, strict=True):
        if unit.governor is Governor.OPENING:
            found[f"{unit.name}.opening"] = load
        elif unit.governor is Governor.SPEED:
            found[f"{unit.name}.speed"] = load * model.site.pumps[unit.name].rated_speed
    return found
