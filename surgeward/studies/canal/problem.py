"""Turns a study's settings into a model of the canals, a starting state and each link's schedule."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from surgeward.config.canal.model import SiteModel
from surgeward.config.plant import Plant
from surgeward.config.schedule import Schedule, parse_schedule, value_at
from surgeward.config.settings import Study
from surgeward.config.waterway.checks import rival_loads
from surgeward.config.waterway.machines import LOAD_QUANTITIES
from surgeward.errors import InputError
from surgeward.models.canal.kernels import COURANT
from surgeward.models.canal.steady import NoBackwater, steady
from surgeward.models.constants import GRAVITY
from surgeward.models.jit import Floats, Ints, floats
from surgeward.models.network import Governor
from surgeward.studies.waterway.problem import require_loads, require_steps

CELLS = 280
_MOST_CELL_STEPS = 2e10


@dataclass(frozen=True)
class Problem:
    model: SiteModel
    start: Floats
    laws: Ints
    loads: Sequence[Schedule]
    """By link."""
    step: float
    """A stable one at the start. The solver divides it if the waves grow much quicker."""
    steps: int


def pose(plant: Plant, study: Study) -> Problem:
    """A turbine with no schedule stays at its rated load, a bypass stays shut, and a gate as in the file."""
    site = plant.canal_site
    if why := next(rival_loads(site, study), ""):
        raise InputError(why)
    given = dict(_settings(site, study))
    nodes = (*site.reservoirs, *site.tanks, *filter(site.is_open_water, site.junctions))
    originals = {node: site.variables[f"{node}.head"].original for node in nodes}
    levels = {node: _single(name, given.pop(name)) for node, name in originals.items() if name in given}
    for name, canal in site.canals.items():
        if (rows := given.get(f"{name}.level")) and canal.sink not in site.reservoirs:
            levels.setdefault(canal.sink, rows[-1][1])
    for name, canal in site.canals.items():
        for end, bed in zip((canal.source, canal.sink), canal.bed, strict=True):
            if levels.get(end, math.inf) <= bed and not given.get(f"{name}.level"):
                raise InputError(
                    f"{end} would start at {levels[end]:g} m, not above the bed of {name} ({bed:g} m)"
                )
    model = SiteModel(site, study.cells or CELLS * len(site.canal_groups), levels)
    laws = model.laws.copy()
    loads = [
        _schedule(model, name, load, given, laws)
        for name, load in zip(model.link, model.rated_loads(), strict=True)
    ]
    start = _start(model, floats(each[0][1] for each in loads), laws, given)

    _require_heads(model, start, [max(load for _, load in each) for each in loads])
    area, width = model.wet(start)
    fastest = np.abs(model.view(start).flow) / area + np.sqrt(GRAVITY * area / width)
    stable = COURANT * float((np.concatenate([np.diff(at) for at in model.faces]) / fastest).min())
    step = study.step or _round_down(min(0.8 * stable, study.duration / 100))
    step /= math.ceil(step / (0.8 * stable) - 1e-9)
    steps = require_steps(study.duration, step)
    if (work := len(area) * steps) > _MOST_CELL_STEPS:
        raise InputError(
            f"{work:.2g} cell-steps are past the limit of {_MOST_CELL_STEPS:g}; use fewer `cells`"
        )
    return Problem(model, start, laws, loads, step, steps)


def _require_heads(model: SiteModel, start: Floats, peaks: Sequence[float]) -> None:
    heads = dict(zip(model.node, model.view(start).head.tolist(), strict=True))
    for link, peak in zip(model.system.links[: len(model.site.turbines)], peaks, strict=False):
        above, below = heads[link.source], heads[link.sink] if link.sink else link.tailwater
        if peak > 0 and above <= below:
            raise InputError(f"{link.name} has no head: {above:.2f} m above it, and {below:.2f} m below")


def _round_down(step: float) -> float:
    decade = 10.0 ** math.floor(math.log10(step))
    return max(each * decade for each in (1, 2, 2.5, 4, 5, 8) if each * decade <= step * (1 + 1e-9))


def _settings(site: Plant, study: Study) -> Iterator[tuple[str, Schedule]]:
    """Under their original names."""
    for name, value in study.set.items():
        if variable := site.variables.get(name):
            rows = parse_schedule(value, variable.unit)
            yield variable.original, tuple((time, variable.to_original(each)) for time, each in rows)


def _single(name: str, rows: Schedule) -> float:
    if len({value for _, value in rows}) > 1:
        raise InputError(f"{name} takes a single starting value; only a machine or a gate follows a schedule")
    return rows[0][1]


def _schedule(model: SiteModel, link: str, usual: float, given: dict[str, Schedule], laws: Ints) -> Schedule:
    """Takes it out of `given`, as loads, and gives a machine the law that follows them."""
    site = model.site
    for law, quantity in enumerate(LOAD_QUANTITIES):
        name = f"{link}.{quantity}"
        if name in given and (link in site.machines or quantity == "opening"):
            rows = tuple((time, value / site.variables[name].full_scale) for time, value in given.pop(name))
            require_loads(name, rows, Governor(law))
            if link in site.machines:
                laws[model.link[link]] = law
            return rows
    return ((0.0, float(usual)),)


def _start(model: SiteModel, loads: Floats, laws: Ints, given: dict[str, Schedule]) -> Floats:
    """The backwater curves at the first loads, but for the levels and flows that the study sets."""
    site, state = model.site, model.nominal()
    along = {name: [given.pop(f"{name}.{each}", None) for each in ("level", "flow")] for name in site.canals}
    if given:
        raise InputError(f"{min(given)} follows from the rest, and cannot be set")
    rows = [model.node[name] for name in model.levels]
    model.view(state).head[rows] = list(model.levels.values())
    if all(levels for levels, _ in along.values()):
        _fill_nodes(model, state, along)
    else:
        _require_levels(model)
        try:
            state = steady(model, loads, laws, state)
        except NoBackwater as error:
            hint = "a canal may be overloaded, or end in a drop, or have its bed above the water"
            raise InputError(f"there is no steady state to start from: {error}; {hint}") from None
    _replace_levels(model, state, [name for name, (levels, _) in along.items() if levels])
    parts = model.view(state)
    for name, courses in along.items():
        cells, length = model.cells[name], site.canals[name].length
        for values, course in zip((parts.level, parts.flow), courses, strict=True):
            if course and (last := course[-1][0]) > length:
                raise InputError(f"the rows for {name} are [distance, value], and {last:g} m is past its end")
            if course:
                values[cells] = [value_at(course, at, after=True) for at in model.distance[cells]]
    return state


def _replace_levels(model: SiteModel, state: Floats, canals_set: Sequence[str]) -> None:
    """A basin may start at any level. A junction has that of its canals."""
    site, heads = model.site, model.view(state).head
    for name, level in model.levels.items():
        canals = [key for key, canal in site.canals.items() if name in (canal.source, canal.sink)]
        found, heads[model.node[name]] = heads[model.node[name]], level
        if name in site.junctions and abs(found - level) > 1e-3 and not {*canals} & {*canals_set}:
            how = f"to start otherwise, set {canals[0]}.level"
            raise InputError(f"{name}.head follows from the rest, as {found:.3f} m; {how}")


def _fill_nodes(model: SiteModel, state: Floats, along: dict[str, list[Schedule | None]]) -> None:
    """With every canal's level given, a basin starts level with one that ends there."""
    heads, found = model.view(state).head, {*model.site.reservoirs, *model.levels}
    for name, canal in model.site.canals.items():
        for end, row in ((canal.source, 0), (canal.sink, -1)):
            if end not in found and (levels := along[name][0]):
                heads[model.node[end]] = levels[row][1]
                found.add(end)
    if unknown := model.node.keys() - found:
        raise InputError(f"set {min(unknown)}.level too, since every canal's level is set")


def _require_levels(model: SiteModel) -> None:
    for pool in model.system.pools():
        ends = {end for reach in pool for end in (reach.source, reach.sink)}
        if not (ends & model.levels.keys() or model.site.level_is_fixed(pool[0].name)):
            name = pool[0].name
            raise InputError(
                f"nothing fixes the level in {name}; give it a `level`, or set {pool[0].sink}.head"
            )
