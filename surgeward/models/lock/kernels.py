"""The lock in time: valves, the water in siphons, vessels and gates, and then the air."""

import math

from surgeward.models.constants import GRAVITY
from surgeward.models.jit import Floats, Record, Records, inlined, kernel
from surgeward.models.lock.air_kernels import drains, legs, mass_of, move_air, pocket, vessel_air, yielding
from surgeward.models.lock.parts import AIR_CARRIED
from surgeward.models.lock.records import LOWER, UPPER, Arrays

_WEIR = 1.705  # m^0.5/s, of a broad crest
# The nappe takes no air along below the first head, and its `entrainment` at the second. The three are
# fitted to Havestadt's table of overflow depths.
_NAPPE_FROM, _NAPPE_AT, _NAPPE_POWER = 0.38, 2.0, 1.43
_CARRIES_FROM, _CARRIES_ALL = 1.0, 4.4  # m/s in a sealed throat
_GATE_TIME = 10.0  # s in which an open gate evens out the levels


@inlined
def _pass(lock: Arrays, source: int, sink: int, volume: float) -> None:
    lock.basins[source].level -= volume / lock.basins[source].area
    lock.basins[sink].level += volume / lock.basins[sink].area


@inlined
def _flow(lock: Arrays, siphon: Record, vacuum: float, step: float) -> None:
    """A weir while the throat holds air; once it is sealed, what the vacuum drives, up to full flow."""
    difference = lock.basins[siphon.source].level - lock.basins[siphon.sink].level
    depth = legs(lock, siphon, vacuum)[0] - siphon.crest
    weir = _WEIR * siphon.area / siphon.height * min(max(depth, 0.0), siphon.height) ** 1.5
    bore = siphon.discharge * siphon.area * math.sqrt(2 * GRAVITY)
    sealed = bore * math.sqrt(max(depth - siphon.height, 0.0) / siphon.suction)
    goal = math.copysign(min(bore * math.sqrt(abs(difference)), max(weir, sealed)), difference)
    siphon.flow += (goal - siphon.flow) * step / (siphon.lag + step / 2)
    if goal == 0 and abs(siphon.flow) < 1e-9:
        siphon.flow = 0.0
    siphon.passed += siphon.flow * step
    _pass(lock, siphon.source, siphon.sink, siphon.flow * step)

    flow, fall = abs(siphon.flow), (abs(difference) - _NAPPE_FROM) / (_NAPPE_AT - _NAPPE_FROM)
    nappe = siphon.entrainment * min(max(fall, 0.0), 1.0) ** _NAPPE_POWER * min(flow, weir) if weir else 0.0
    swiftness = min(max((flow / siphon.area - _CARRIES_FROM) / (_CARRIES_ALL - _CARRIES_FROM), 0.0), 1.0)
    siphon.air_capacity = max(nappe, AIR_CARRIED * flow * swiftness * (depth > siphon.height))


@inlined
def _fill(lock: Arrays, index: int, vacuum: float, step: float) -> None:
    """With the drain open, the fill line's water runs straight through."""
    vessel = lock.vessels[index]
    head = max(lock.basins[UPPER].level - _level_under(lock, index, vessel.air) + vacuum, 0.0)
    water = step * vessel.fill_area * lock.valves[vessel.fill].position * math.sqrt(2 * GRAVITY * head)
    if not drains(lock, vessel):
        water = min(water, vessel.air, head * yielding(lock, len(lock.siphons) + index, step))
        vessel.air -= water
    vessel.filled += water


@inlined
def _level_under(lock: Arrays, index: int, air: float) -> float:
    vessel, shape = lock.vessels[index], lock.shapes[index]
    height = shape[0, 0] - (air - shape[0, 1]) / vessel.drain_area
    for row in range(1, vessel.rows):
        if air < shape[row - 1, 1]:
            share = (shape[row - 1, 1] - air) / (shape[row - 1, 1] - shape[row, 1])
            height = shape[row - 1, 0] + share * (shape[row, 0] - shape[row - 1, 0])
    return float(height + lock.basins[LOWER].level * vessel.floats)


@kernel
def _derive(lock: Arrays) -> None:
    """What follows from the state."""
    for index in range(len(lock.siphons)):
        siphon, vacuum = lock.siphons[index], lock.spaces[index].vacuum
        upstream, downstream = legs(lock, siphon, vacuum)
        siphon.depth = upstream - siphon.crest
        # Where the line holds more vacuum than the flow makes, water climbs it, and a crown tap reads less.
        siphon.crown_vacuum = vacuum - max(min(upstream, downstream) - siphon.crest - siphon.height, 0.0)
        outer = siphon.inner_radius + siphon.height  # III.2 (12) and (13)
        spin = (siphon.flow / siphon.area / (outer - siphon.height / 2)) ** 2 / (2 * GRAVITY)
        wetted = min(max(siphon.depth, 0.0), siphon.height)
        swirl = spin * (outer**2 - siphon.inner_radius**2) * wetted / siphon.height
        siphon.crest_vacuum = siphon.crown_vacuum - wetted + swirl
    for index in range(len(lock.vessels)):
        vessel = lock.vessels[index]
        if drains(lock, vessel):
            vacuum = lock.spaces[len(lock.siphons) + index].vacuum
            vessel.air = vessel_air(lock, index, lock.basins[LOWER].level + vacuum)
        vessel.level = _level_under(lock, index, vessel.air)


@kernel
def advance(
    air: Records,
    basins: Records,
    valves: Records,
    gates: Records,
    spaces: Records,
    siphons: Records,
    vessels: Records,
    shapes: Floats,
    step: float,
    steps: int,
) -> None:
    """With no steps, take each space's vacuum as given, and find its air from that."""
    lock = Arrays(air, basins, valves, gates, spaces, siphons, vessels, shapes)
    for index in range(0 if steps else len(spaces)):
        space = spaces[index]
        space.volume = pocket(lock, index, space.vacuum)
        space.mass = mass_of(air[0], space, space.vacuum, space.volume)
    for _ in range(steps):
        for valve in valves:
            valve.position += min(max(valve.command - valve.position, -valve.rate * step), valve.rate * step)
        for index in range(len(siphons)):
            _flow(lock, siphons[index], spaces[index].vacuum, step)
        for index in range(len(vessels)):
            _fill(lock, index, spaces[len(siphons) + index].vacuum, step)
        for gate in gates:
            head = basins[gate.chamber].level - basins[gate.pool].level
            basins[gate.chamber].level -= head * valves[gate.valve].position * step / _GATE_TIME
        move_air(lock, step)
        for index in range(len(vessels)):
            if drains(lock, vessels[index]):
                vessels[index].air = spaces[len(siphons) + index].volume
    _derive(lock)
