"""What the closed forms say of a system of canals, in words."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from surgeward.config.canal.model import SiteModel
from surgeward.controller.limits import spoken_time
from surgeward.models.canal import fronts
from surgeward.models.canal.fronts import NoFront, Stream
from surgeward.models.canal.model import Run
from surgeward.models.canal.parts import Reach
from surgeward.models.canal.reach_formulas import favre_passage, level_pool_trip
from surgeward.models.constants import GRAVITY
from surgeward.models.jit import Floats

_SMALL_BASIN = 20  # a basin fills to a front's height within a round trip over this
_BASIN_WIDTHS = 5  # of the canal: how far out into a basin a wave is followed


class _End(NamedTuple):
    reach: Reach
    node: str
    away: int
    """The direction of a front that leaves the node."""
    level: float
    water: Stream


def _ends(model: SiteModel, now: Run) -> list[_End]:
    """Each canal's source, then its sink."""
    seen, levels, found = model.read(now.trace[0]), model.view(now.end).level, []
    for row, reach in enumerate(model.system.reaches):
        own = levels[model.cells[reach.name]]
        faces = (1.5 * own[0] - 0.5 * own[1], 1.5 * own[-1] - 0.5 * own[-2])
        sides = zip(
            (reach.source, reach.sink),
            (1, -1),
            faces,
            reach.sections,
            reach.bed,
            (seen.inflow, seen.outflow),
            strict=True,
        )
        for node, away, level, section, bed, flows in sides:
            found.append(
                _End(reach, node, away, float(level), Stream(section, float(level - bed), float(flows[row])))
            )
    return found


def at_rated_load(model: SiteModel, now: Run) -> Iterator[str]:
    ends = _ends(model, now)
    for source, sink in zip(ends[::2], ends[1::2], strict=True):
        wets = [(each.water.velocity, each.water.section.at(each.water.depth)) for each in (source, sink)]
        froude = max(abs(velocity) / math.sqrt(GRAVITY * wet.area / wet.width) for velocity, wet in wets)
        levels = f"level {source.level:.3f} to {sink.level:.3f} m"
        speeds = f"velocity {wets[0][0]:.2f} to {wets[1][0]:.2f} m/s, Froude number up to {froude:.2f}"
        flow = round(source.water.flow, 3) + 0.0
        yield f"{source.reach.name} at rated load: {flow:.4g} m^3/s, {levels}, {speeds}"


def of_a_trip(model: SiteModel, now: Run, times: Floats, run: Run) -> Iterator[str]:
    """For each end of a single canal at which turbines stand."""
    ends, flows = _ends(model, now), model.read(now.trace[0]).link_flow
    for index, end in enumerate(ends):
        turbines = zip(model.system.links[: len(model.site.turbines)], flows.tolist(), strict=False)
        lost = sum(flow * ((link.sink == end.node) - (link.source == end.node)) for link, flow in turbines)
        if (
            lost
            and end.node not in model.site.reservoirs
            and [each.node for each in ends].count(end.node) == 1
        ):
            wet, tank = end.water.section.at(end.water.depth), model.site.tanks.get(end.node)
            filling = tank.areas[-1][1] / math.sqrt(GRAVITY * wet.area * wet.width) if tank else 0.0
            if filling > model.round_trip / _SMALL_BASIN:
                yield f"{end.node} is so large that it swings as a surge tank does, and sends no steep front"
                continue
            try:
                yield from _front(model, end, ends[index ^ 1], ends, -lost * end.away, times, run)
            except NoFront:
                yield f"at {end.node}, the change is too large for the closed forms"


def _front(
    model: SiteModel, near: _End, far: _End, ends: list[_End], change: float, times: Floats, run: Run
) -> Iterator[str]:
    front, reach = near.water.front_of_change(change, near.away), near.reach
    crests = f", with crests to {near.level + near.water.crest(front.height):.2f} m" * (front.height > 0)
    yield f"a front of {front.height:+.3f} m leaves {near.node} at {abs(front.speed):.2f} m/s{crests}"
    source, sink = (near, far)[:: near.away]
    levels = (source.level, sink.level)
    passage = favre_passage(reach, levels, (source.water.flow, sink.water.flow), change, near.away)
    heads = model.read(run.trace).head[:, model.node[near.node]]
    if any(far.node in (link.source, link.sink) for link in model.system.links[: len(model.site.turbines)]):
        heads = heads[:0]  # the solver trips that plant too, and these formulas follow one front
    solved = f" (solver: {np.interp(passage.time, times[: len(heads)], heads):.2f} m)" if len(heads) else ""
    height, stands = passage.arriving.height, f"{near.node} stands at {passage.near_level:.2f} m{solved}"
    when = spoken_time(passage.time)
    yield f"by Favre's formulas it reaches {far.node} after {when}, {height:+.3f} m high, when {stands}"
    if abs(gain := fronts.gradual_factor(near.water, far.water) - 1) > 0.02:
        yield f"without friction, the change of section alone would alter its height by {gain:+.0%}"
    pool = model.site.reservoirs.get(far.node)
    if not pool:
        onward = [(each.water, each.away) for each in ends if each.node == far.node and each is not far]
        passed, verb = (
            fronts.transmitted(far.water, height, near.away, onward),
            "passes on" if onward else "stands",
        )
        yield f"there it {verb} {passed:+.3f} m high, and {passed - height:+.3f} m comes back"
        return
    width = far.water.section.at(far.water.depth).width
    radii = np.linspace(0, _BASIN_WIDTHS * width, 201)
    out = fronts.spread(height, width + math.pi * radii, len(radii) - 1)[0][-1]
    yield f"it spreads into {far.node}, and is {out:+.3f} m high at {radii[-1]:.0f} m, if that is as deep"
    if near.away < 0 and len(heads) == len(times) and not reach.weirs:
        trip = level_pool_trip(reach, levels, near.water.flow, pool.level)
        shortcut = f"{trip.peak:.2f} m after {spoken_time(trip.fall_begins)}"
        solved = f"{heads.max():.2f} m after {spoken_time(times[heads.argmax()])}"
        yield f"by the level-pool shortcut {near.node} peaks at {shortcut} (solver: {solved})"
