"""What `check` says of water hammer: trips, the bypass's strokes, and a vessel's air.

These are the controller's own answers for the plant as drawn, with the band of `[predictor]`.
"""

from collections.abc import Iterator

import numpy as np

from surgeward.config.plant import Plant
from surgeward.config.variables import Variable
from surgeward.controller.forecast import Pace
from surgeward.controller.limits import limits_of
from surgeward.controller.waterway.hammer import raising
from surgeward.controller.waterway.hammer.air import safe_air
from surgeward.controller.waterway.hammer.motion import Motion, Regulation, Scenario
from surgeward.controller.waterway.hammer.runner import Hammer, Members
from surgeward.controller.waterway.hammer.strokes import Planner
from surgeward.controller.waterway.row_limits import rings
from surgeward.models.jit import Floats
from surgeward.models.network import Network
from surgeward.models.rigid import NoSteadyState

_LOADS = np.append(np.arange(0.02, 0.3, 0.02), np.linspace(0.3, 1, 15))
_TRIP = Scenario(trip_at=0.0)


def range_and_margin(variable: Variable, lowest: float, highest: float) -> str:
    unit, size = variable.spoken_unit
    found = f"{variable.name} from {lowest / size:.2f} to {highest / size:.2f} {unit}"
    excess = max(
        (each.excess(end) for each in limits_of([variable]) for end in (lowest, highest)), default=None
    )
    return (
        found
        if excess is None
        else f"{found}; margin {-excess / size:.2f} {unit}" + " (PAST ITS LIMIT)" * (excess > 0)
    )


def describe(plant: Plant, network: Network, full_load: Floats) -> Iterator[str]:
    hammer = Hammer(plant, network, Pace(1.0))
    model, errors = hammer.model, plant.predictor
    variance = np.zeros(model.size)
    variance[model.friction], variance[model.geometry] = errors.friction_error**2, errors.geometry_error**2
    motion = Motion(bypasses=dict.fromkeys(hammer.mover.regulated, Regulation()))
    pumps = [name for name in hammer.mover.index if name in plant.pumps]
    try:
        members = hammer.steady(
            hammer.draw(full_load, np.diag(variance)), model.loads(full_load[:, None])[:, 0]
        )
        with np.errstate(all="ignore"):
            title = "power failure at rated speed" if pumps else "trip from rated load, with water hammer"
            yield from _trip(hammer, members, motion, title + ", on the fixed stroke" * bool(motion.bypasses))
            if len(hammer.limits):
                yield from _air(hammer, members, pumps) if pumps else _turbines(hammer, members, motion)
    except NoSteadyState:
        yield "warning: some loads have no steady state, so water hammer could not be judged"


def _trip(hammer: Hammer, members: Members, motion: Motion, title: str) -> Iterator[str]:
    case = hammer.case((members, motion, _TRIP))
    yield f"{title}:"
    for name, course in case.courses.items():
        if (variable := hammer.model.variables[name]).key and (hammer.has_pumps or rings(hammer.model, name)):
            yield f"  {range_and_margin(variable, course.lowest.value, course.highest.value)}"
    yield from [f"  warning: {case.warning}"] * bool(case.warning)


def _turbines(hammer: Hammer, members: Members, motion: Motion) -> Iterator[str]:
    full = {name: 1.0 for name in hammer.mover.index if name in hammer.plant.turbines}
    at_full = np.array([full.get(name, 0.0) for name in hammer.mover.index])
    steady = [hammer.steady(members, load * at_full) for load in _LOADS]
    closure = hammer.longest_closure + hammer.aftermath(members)
    yield _verdict(
        hammer,
        "worst steady load to trip from",
        hammer.excess([(each, motion, _TRIP) for each in steady], closure),
    )
    for title, start in (
        ("loading from rest", hammer.steady(members, 0 * at_full)),
        ("unloading", steady[-1]),
    ):
        moves = [(start, Scenario(dict.fromkeys(full, load))) for load in _LOADS[::2].tolist()]
        excess = raising.worst_trips(hammer, motion, moves)
        yield _verdict(hammer, f"worst trip while {title}", excess, _LOADS[::2])
    if motion.bypasses:
        safe = raising.safe_without_bypass(hammer, members, list(motion.bypasses), full)
        yield f"load that needs no bypass: up to {safe:.0%}"
        yield from _strokes(hammer, Planner(hammer, members, motion, hammer.armable))


def _verdict(hammer: Hammer, title: str, excess: Floats, loads: Floats = _LOADS) -> str:
    limit, at = np.unravel_index(excess.argmax(), excess.shape)
    found = raising.objection(hammer, excess[:, at])
    margin = f"{found} (PAST ITS LIMIT)" if found else f"margin {-excess[limit, at]:.2f} m with the band"
    return f"{title}: {loads[at]:.0%}; {margin}"


def _strokes(hammer: Hammer, planner: Planner) -> Iterator[str]:
    (fixed,), best = planner.appraise([{}]), planner.best(moves=20)
    yield f"a trip from rated load loses about {fixed.water_lost:.3g} m^3 on the fixed stroke"
    if best:
        longest = max(each.stroke((each.low + each.high) / 2).duration for each in best.strokes.values())
        yield f"an armed stroke shuts in {longest:.1f} s, and loses about {best.water_lost:.3g} m^3"


def _air(hammer: Hammer, members: Members, pumps: list[str]) -> Iterator[str]:
    for name in pumps:
        yield f"{name} runs down to half speed in {hammer.plant.pumps[name].run_down_time:.2g} s"
    for vessel in hammer.model.vessels:
        safe = safe_air(hammer, members, vessel, pumps)
        drawn = hammer.model.read(f"{vessel.name}.air_charge", members.states)[0]
        if safe and safe.objection:
            yield f"no air charge in {vessel.name} is safe: at best, {safe.objection} (PAST ITS LIMIT)"
        elif safe:
            outside = " (PAST ITS LIMIT)" * (not safe.least <= drawn <= safe.most)
            charges = f"{safe.least:.3g} to {safe.most:.3g} m^3 of free air"
            yield f"safe charge of {vessel.name}: {charges}; as drawn, {drawn:.3g}{outside}"
