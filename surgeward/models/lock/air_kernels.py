"""The air in siphons and vessels: its volume, its mass, and its flow through lines and flaps."""

import math

from surgeward.models.constants import GRAVITY, SPECIFIC_WEIGHT
from surgeward.models.jit import Record, inlined, kernel
from surgeward.models.lock.records import LOWER, Arrays

EXPONENT = 1.41
LINE_FRICTION = 0.049  # m^3/kg, bends included. Havestadt, III.6
_FLIEGNER = 0.08056
_SMOOTHING = 0.005  # m: below this difference, air flows in proportion to it
_LAST_POCKET = 0.02  # m^3 in each siphon, below which the water finds less and less air to take along
_PUMP_DROOP = 0.5  # m below its greatest vacuum, from where the pump's flow falls to nothing
_LOWEST, _DEEPEST = -10.0, 0.95  # the search for a vacuum runs from the first, in m, to this share of ambient
_MASS_ERROR, _MOST_TRIALS = 1e-7, 60


@inlined
def legs(lock: Arrays, siphon: Record, vacuum: float) -> tuple[float, float]:
    """The water's level upstream and downstream of the crest. A flow raises the second by its losses."""
    one, other = lock.basins[siphon.source].level, lock.basins[siphon.sink].level
    driving = (siphon.flow / (siphon.discharge * siphon.area)) ** 2 / (2 * GRAVITY)
    return max(one, other) + vacuum, min(one, other) + vacuum + (1 - siphon.suction) * driving


@inlined
def _above(siphon: Record, level: float) -> float:
    """The air over one leg of one siphon: half a segment of the bend, and the shaft below the crest."""
    radius = siphon.inner_radius + siphon.height
    gap = min(siphon.crest + siphon.height - level, siphon.height)
    if gap <= 0:
        return 0.0
    segment = radius**2 * math.acos(1 - gap / radius) - (radius - gap) * math.sqrt(gap * (2 * radius - gap))
    return float(siphon.width / 2 * segment + siphon.leg_area * max(siphon.crest - level, 0.0))


@inlined
def vessel_air(lock: Arrays, index: int, level: float) -> float:
    """Below the bottom, the water stands in the drain."""
    vessel, shape = lock.vessels[index], lock.shapes[index]
    height = level - lock.basins[LOWER].level * vessel.floats
    if height <= shape[0, 0]:
        return float(shape[0, 1] + vessel.drain_area * (shape[0, 0] - height))
    for row in range(1, vessel.rows):
        if height < shape[row, 0]:
            share = (height - shape[row - 1, 0]) / (shape[row, 0] - shape[row - 1, 0])
            return float(shape[row - 1, 1] + share * (shape[row, 1] - shape[row - 1, 1]))
    return 0.0


@inlined
def drains(lock: Arrays, vessel: Record) -> bool:
    return bool(lock.valves[vessel.drain].position >= 0.5)


@kernel
def pocket(lock: Arrays, space: int, vacuum: float) -> float:
    """The volume of the air in a siphon or a vessel at this vacuum, without its line."""
    if space < len(lock.siphons):
        siphon = lock.siphons[space]
        upstream, downstream = legs(lock, siphon, vacuum)
        return float(siphon.count * (_above(siphon, upstream) + _above(siphon, downstream)))
    index = space - len(lock.siphons)
    if drains(lock, lock.vessels[index]):
        return vessel_air(lock, index, lock.basins[LOWER].level + vacuum)
    return float(lock.vessels[index].air)


@inlined
def mass_of(air: Record, space: Record, vacuum: float, volume: float) -> float:
    density = air.density * (1 - vacuum / air.head) ** (1 / EXPONENT) / space.warmth
    return float(density * (volume + space.dead_volume))


@inlined
def conductance(air: Record, area: float, friction: float, one: float, other: float) -> float:
    """The air that a duct passes between two vacuums, in kg/s for each metre between them. III.6 (2), (3)."""
    if area <= 0:
        return 0.0
    high = air.head - min(one, other)
    low = max(air.head - max(one, other), high / 2)  # or it is choked
    density = air.density * (high / air.head) ** (1 / EXPONENT)
    temperature = air.temperature * high / air.head * air.density / density
    root = math.sqrt(low / (temperature * (1 + density * friction) * (high - low + _SMOOTHING)))
    return float(
        _FLIEGNER * SPECIFIC_WEIGHT * area * root * (high - low + 1e-12) / (abs(one - other) + 1e-12)
    )


@inlined
def _intake(lock: Arrays, space: Record) -> float:
    """The conductance to the open air."""
    air, valves = lock.air[0], lock.valves
    holes = space.leak_area + space.flap_area * valves[space.flap].position
    line = space.line_area * valves[space.air_valve].position
    through_line = conductance(air, line, space.line_friction, 0.0, space.vacuum)
    return through_line + conductance(air, holes, 0.0, 0.0, space.vacuum)


@inlined
def yielding(lock: Arrays, index: int, step: float) -> float:
    """The volume that a space's air gives up within a step, for each metre of pressure put on it."""
    air, space = lock.air[0], lock.spaces[index]
    squeezed = (space.volume + space.dead_volume) / (EXPONENT * (air.head - space.vacuum))
    return float(squeezed + step * _intake(lock, space) / air.density)


@kernel
def _settle(
    lock: Arrays, index: int, step: float, intake: float, joint: float, beyond: float, pump: float
) -> None:
    """One implicit step of a space that draws on the open air, and on the vacuum `beyond` its joint.

    `pump` is the most that the pump takes, in kg/s. The balance falls as the vacuum rises, so secants within
    a shrinking bracket find its root.
    """
    air, space = lock.air[0], lock.spaces[index]
    carried, last = 0.0, 1.0
    if index < len(lock.siphons):
        carried, last = lock.siphons[index].air_capacity, _LAST_POCKET * lock.siphons[index].count
    low, high, vacuum, before, excess_before = _LOWEST, _DEEPEST * air.head, space.vacuum, 0.0, 0.0
    for trial in range(_MOST_TRIALS):
        volume = pocket(lock, index, vacuum)
        mass, inflow = mass_of(air, space, vacuum, volume), intake * vacuum + joint * (vacuum - beyond)
        pumped = pump * min(max((air.pump_vacuum - vacuum) / _PUMP_DROOP, 0.0), 1.0)
        excess = mass - space.mass - step * (inflow - pumped - carried * volume / (volume + last))
        if abs(excess) < _MASS_ERROR or high - low < 1e-9:
            break
        low, high = (vacuum, high) if excess > 0 else (low, vacuum)
        if trial and (excess_before - excess) * (vacuum - before) > 0:
            space.slope = (excess_before - excess) / (vacuum - before)
        before, excess_before = vacuum, excess
        vacuum += excess / space.slope
        if not low < vacuum < high or trial % 6 == 5:
            vacuum = (low + high) / 2
    space.mass, space.vacuum, space.volume = mass, vacuum, volume
    _warm(air, space, step, step * max(inflow, 0.0))


@inlined
def _warm(air: Record, space: Record, step: float, fresh: float) -> None:
    """The walls bring the air back to their own temperature, and `fresh` air mixes with it."""
    at_ambient = (1 - space.vacuum / air.head) ** (1 / EXPONENT - 1)
    space.warmth += (at_ambient - space.warmth) * min(step / air.warming_time, 1.0)
    space.warmth += (1 - space.warmth) * min(fresh / space.mass, 1.0)


@inlined
def _hub(lock: Arrays) -> int:
    """The space whose vacuum the manifold has: a vessel if one is joined to it. -1 if none is."""
    for index in range(len(lock.spaces) - 1, -1, -1):
        if lock.valves[lock.spaces[index].joint].position > 0:
            return index
    return -1


@inlined
def _joint(lock: Arrays, index: int, hub: int, step: float) -> float:
    """The conductance from a space to the hub, eased so that `step` cannot carry the hub past it."""
    air, space, centre = lock.air[0], lock.spaces[index], lock.spaces[hub]
    area, friction = space.line_area * lock.valves[space.joint].position, space.line_friction
    if area <= 0:
        return 0.0
    if hub < len(lock.siphons):  # a siphon's line is measured up to the vessel, whose own then adds nothing
        friction += (centre.line_friction + 1 / air.density) * (space.line_area / centre.line_area) ** 2
    area *= lock.valves[centre.joint].position
    duct = conductance(air, area, friction, space.vacuum, centre.vacuum)
    gap = space.vacuum - centre.vacuum
    probe = centre.vacuum + math.copysign(max(abs(gap), 1e-4), gap)
    now = mass_of(air, centre, centre.vacuum, pocket(lock, hub, centre.vacuum))
    store = (now - mass_of(air, centre, probe, pocket(lock, hub, probe))) / (probe - centre.vacuum)
    return float(duct / (1 + duct * step / store))


@kernel
def move_air(lock: Arrays, step: float) -> None:
    air, hub = lock.air[0], _hub(lock)
    beyond = lock.spaces[hub].vacuum
    given, shorted, rivals = 0.0, 0.0, -1
    for space in lock.spaces:
        rivals += lock.valves[space.joint].position > 0
    for index in range(len(lock.spaces)):
        space = lock.spaces[index]
        if index != hub:
            joint = _joint(lock, index, hub, step * rivals) if hub >= 0 else 0.0
            _settle(lock, index, step, _intake(lock, space), joint, beyond, 0.0)
            given += step * joint * (space.vacuum - beyond)
            shorted = max(
                shorted, min(lock.valves[space.joint].position, lock.valves[space.air_valve].position)
            )
    if hub >= 0:
        space = lock.spaces[hub]
        space.mass -= given
        if given < 0:
            space.warmth += (1 - space.warmth) * min(-given / space.mass, 1.0)
        short = space.line_area * shorted * lock.valves[space.joint].position
        intake = _intake(lock, space) + conductance(air, short, space.line_friction, 0.0, beyond)
        _settle(
            lock, hub, step, intake, 0.0, 0.0, lock.valves[air.pump].position * air.pump_flow * air.density
        )
