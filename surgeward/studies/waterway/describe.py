"""The figures that `check` prints for each waterway."""

from collections.abc import Iterator

import numpy as np

from surgeward.config.plant import Plant
from surgeward.config.settings import Study
from surgeward.config.waterway.machines import LOAD_QUANTITIES
from surgeward.config.waterway.model import WaterwayModel
from surgeward.config.waterway.network import waterways
from surgeward.controller.limits import limits_of
from surgeward.controller.waterway.hammer.runner import needs_hammer
from surgeward.controller.waterway.row_limits import rings
from surgeward.controller.waterway.swing_watch import LEAST_THOMA_MARGIN
from surgeward.errors import InputError, RunError
from surgeward.models.jit import Floats
from surgeward.models.stability import WIDEST_MARGIN, thoma_margin
from surgeward.models.validity import out_of_range
from surgeward.studies.outcome import Outcome
from surgeward.studies.waterway import hammer_figures
from surgeward.studies.waterway.problem import pose, stalled_pumps
from surgeward.studies.waterway.safe_start import shortest_safe_start
from surgeward.studies.waterway.solve import concerns, solve, vet


def describe(site: Plant) -> Iterator[str]:
    plant = site.waterway
    yield from (f"warning: {why}" for why in plant.loose_ends())
    for name, network in waterways(plant).items():
        problem = pose(plant, network, {})
        model, full_load = problem.model, problem.start
        if why := out_of_range(model, full_load):
            raise RunError(f"at rated load, {why}; check the levels and losses")
        stalled = stalled_pumps(problem)
        if stalled and len(stalled) == sum(unit.name in plant.pumps for unit in network.machines):
            raise RunError(f"{stalled[0]}; check the levels and its curve")
        yield f"Waterway {name}"
        yield from (f"  warning: {why}" for why in stalled)
        yield from (f"  {line}" for line in _figures(plant, model, full_load))
    for name, study in plant.studies.items():
        try:
            if concerns(site, study):
                vet(plant, study)
        except InputError as error:
            yield f"warning: studies.{name} cannot run: {error}"


def _figures(plant: Plant, model: WaterwayModel, full_load: Floats) -> Iterator[str]:
    network = model.network
    hammer = needs_hammer(plant, network)
    turbines = sum(unit.name in plant.turbines for unit in network.machines)
    yield from _periods(plant, model, full_load, hammer=hammer)
    key = [variable for variable in model.variables.values() if variable.key and variable.unit == "m"]
    for variable in key:
        head = model.read(variable.name, full_load[:, None])[0]
        yield f"steady at rated load: {variable.name} {head:.2f} m"
    if turbines and network.tanks:
        yield _stability(model, full_load, turbines)
    if turbines and key and (network.tanks or not hammer):
        yield from _manoeuvre(plant, model, "trip from rated load", (1, 0), "trip_time", hammer=hammer)
        yield from _manoeuvre(plant, model, "start to rated load", (0, 1), "load_time", hammer=hammer)
    if turbines and (start := shortest_safe_start(plant, network)):
        yield start
    if hammer:
        yield from hammer_figures.describe(plant, network, full_load)


def _periods(plant: Plant, model: WaterwayModel, full_load: Floats, *, hammer: bool) -> Iterator[str]:
    periods = model.periods(model.storage(full_load, model.areas_at(full_load)))
    if len(periods):
        yield f"natural period{'s' * (len(periods) > 1)}: " + ", ".join(f"{each:.1f} s" for each in periods)
        if abs(model.slowest_period / periods[0] - 1) > 0.2 and not model.vessels:
            yield f"period with the water in the widest chambers: {model.slowest_period:.1f} s"
    if hammer or (
        model.network.junctions and all(plant.pipes[p.name].wave_speed for p in model.network.pipes)
    ):
        yield f"water hammer's period: {model.wave_period:.2f} s"
    pipes = [plant.pipes[pipe.name] for pipe in model.network.pipes]
    slowest_wave = sum(4 * pipe.length / pipe.wave_speed for pipe in pipes if pipe.wave_speed)
    if len(periods) and slowest_wave > periods[-1] / 10 and not hammer:
        yield f"warning: water hammer's period, up to {slowest_wave:.1f} s, is too near for this model"


def _stability(model: WaterwayModel, full_load: Floats, turbines: int) -> str:
    margin, title = thoma_margin(model, full_load, turbines), "Thoma margin at rated load and constant power"
    if margin in (0, WIDEST_MARGIN):
        return f"{title}: " + (f"over {margin:g}" if margin else "none; no area would be stable (UNSTABLE)")
    verdict = (
        " (UNSTABLE)" if margin < 1 else f" (UNDER {LEAST_THOMA_MARGIN})" * (margin < LEAST_THOMA_MARGIN)
    )
    piped = [not model.network.is_side_tank(tank.name) for tank in model.network.tanks]
    areas = model.storage(full_load, model.areas_at(full_load))[piped]
    single = len(areas) == 1 and not model.vessels
    return f"{title}: {margin:.2f}{verdict}" + f"; the Thoma area is {areas[0] / margin:.4g} m^2" * single


def _manoeuvre(
    plant: Plant, model: WaterwayModel, title: str, loads: tuple[int, int], stroke: str, *, hammer: bool
) -> Iterator[str]:
    """With `hammer`, the heads at junctions are left to the elastic solver."""
    settings: dict[str, object] = {}
    for unit in model.network.machines:
        if unit.name in plant.turbines:
            first, last = (load * unit.full_load(unit.governor) for load in loads)
            time = getattr(plant.turbines[unit.name], stroke)
            settings[f"{unit.name}.{LOAD_QUANTITIES[unit.governor]}"] = [[0, first], [time, last]]
    outcome = Outcome()
    solve(plant, model.network, Study(duration=2 * model.slowest_period, set=settings), outcome)
    yield f"{title}:"
    for name, extremes in outcome.extremes().items():
        variable = plant.variables[name]
        if (variable.key or limits_of([variable])) and not (hammer and rings(model, name)):
            yield f"  {hammer_figures.range_and_margin(variable, extremes['min'], extremes['max'])}"
        if variable.key and name.endswith(".spill") and extremes["max"] > 0:
            table = outcome.table()
            yield f"  {name} amounts to {np.trapezoid(np.maximum(table[name], 0), table['time']):.4g} m^3"
    yield from (f"  warning: {warning}" for warning in (*outcome.notes, outcome.failure) if warning)
