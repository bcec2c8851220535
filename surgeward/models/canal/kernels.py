"""A run of a system of canals: Heun's method at the longest stable step, observed at every step."""

import math

from surgeward.models.canal.cell_kernels import advance_cells, cross_faces, overflow, survey
from surgeward.models.canal.crest_kernels import find_crests
from surgeward.models.canal.node_kernels import balance_nodes
from surgeward.models.canal.records import (
    CHOKED,
    DRY,
    EMPTY,
    SOUND,
    STORAGE,
    SUPERCRITICAL,
    Cells,
    Envelope,
    Grid,
    Joints,
    Readings,
    Side,
    State,
)
from surgeward.models.canal.sections import level_all, level_at, wet_all, wet_at
from surgeward.models.jit import Floats, Record, Records, inlined, kernel

COURANT = 0.8


@kernel
def run(
    grid: Grid,
    state: State,
    cells: Cells,
    left: Side,
    right: Side,
    joints: Joints,
    readings: Readings,
    envelope: Envelope,
    times: Floats,
    loads: Floats,
    row: Floats,
    trace: Floats,
    extremes: Floats,
    endings: Records,
) -> None:
    """`loads` [time, link] are linear between the times, at each of which `trace` takes the readings' `row`.

    A run that leaves the equations' range ends there, and its last step enters no result.
    """
    _load(grid, state, cells, left, joints)
    ending, last = endings[0], len(times) - 1
    now, knot, step, parts, second = times[0], 0, 0.0, 0.0, False
    ending.knots = 0
    while True:
        following = min(knot + 1, last)
        span = times[following] - times[knot]
        share = (now + step * second - times[knot]) / span if span > 0 else 0.0
        for index, link in enumerate(joints.links):
            link.load = loads[knot, index] + share * (loads[following, index] - loads[knot, index])
        level_all(grid.middle, cells.area, cells.level, cells.width, cells.perimeter)
        if not second:
            survey(grid, state, cells)
            ending.time = now
            pace = _inspect(grid, cells, joints, ending)
            if ending.why != SOUND:
                return
            parts = math.ceil((times[following] - now) * pace / COURANT)
            step = (times[following] - now) / max(parts, 1.0)
        cross_faces(grid, cells, left, right)
        choked = balance_nodes(grid, state, joints, left, right, readings.link_flow, step)
        if choked >= 0:
            ending.why, ending.place = CHOKED, choked
            return

        if not second:
            _observe(grid, state, cells, joints, readings)
            _extend(grid, cells, envelope, now)
            for index, value in enumerate(row):
                extremes[0, index] = min(extremes[0, index], value)
                extremes[1, index] = max(extremes[1, index], value)
            if ending.knots == knot:
                ending.knots += 1
                for index, value in enumerate(row):
                    trace[knot, index] = value
            if knot == last:
                break
            if not parts:
                knot += 1
                continue
            _remember(cells, joints)
        advance_cells(grid, cells, left, right, step)
        for index, node in enumerate(joints.nodes):
            node.volume += step * joints.inflow[index]
        if second:
            _average(cells, joints)
            now, knot = (times[following], following) if parts == 1 else (now + step, knot)
        second = not second
    _store(grid, state, cells)


@inlined
def _load(grid: Grid, state: State, cells: Cells, spare: Side, joints: Joints) -> None:
    wet_all(grid.middle, state.level, cells.area, cells.width, spare.moment)
    for index, reach in enumerate(grid.reaches):
        for i in range(reach.first, reach.stop):
            cells.flow[i], cells.spill[i] = state.flow[i] / state.breadth[index], 0.0
            cells.per_metre[i] = 1 / (reach.spacing * state.length[index])
            cells.friction[i] = reach.friction * max(state.friction[index], 0.0)
    for index, node in enumerate(joints.nodes):
        node.volume = wet_at(grid.basins, index, state.head[index])[0]


@inlined
def _store(grid: Grid, state: State, cells: Cells) -> None:
    level_all(grid.middle, cells.area, state.level, cells.width, cells.perimeter)
    for index, reach in enumerate(grid.reaches):
        for i in range(reach.first, reach.stop):
            state.flow[i] = cells.flow[i] * state.breadth[index]


@inlined
def _remember(cells: Cells, joints: Joints) -> None:
    for i in range(len(cells.area)):
        cells.area_before[i], cells.flow_before[i] = cells.area[i], cells.flow[i]
    for node in joints.nodes:
        node.volume_before = node.volume


@inlined
def _average(cells: Cells, joints: Joints) -> None:
    for i in range(len(cells.area)):
        cells.area[i] = 0.5 * (cells.area[i] + cells.area_before[i])
        cells.flow[i] = 0.5 * (cells.flow[i] + cells.flow_before[i])
    for node in joints.nodes:
        node.volume = 0.5 * (node.volume + node.volume_before)


@inlined
def _inspect(grid: Grid, cells: Cells, joints: Joints, ending: Record) -> float:
    """Notes where the water is out of range, as one that is no number is. Returns the highest pace."""
    ending.why, pace = SOUND, 0.0
    for i in range(len(cells.area)):
        if not cells.level[i] > grid.dry[i]:
            ending.why, ending.place = DRY, i
            return 0.0
        if not abs(cells.velocity[i]) < cells.celerity[i]:
            ending.why, ending.place = SUPERCRITICAL, i
        if cells.pace[i] > pace:
            pace = cells.pace[i]
    for index, node in enumerate(joints.nodes):
        if node.kind == STORAGE and not level_at(grid.basins, index, node.volume) > node.bottom:
            ending.why, ending.place = EMPTY, index
    return pace


@inlined
def _observe(grid: Grid, state: State, cells: Cells, joints: Joints, readings: Readings) -> None:
    find_crests(grid, cells)
    _observe_nodes(state, cells, joints, readings)
    _observe_stations(grid, state, cells, joints, readings)
    for arm in joints.arms:  # a sudden change shows at the face first
        cells.crest[arm.cell] = max(cells.crest[arm.cell], arm.level)
    for index, reach in enumerate(grid.reaches):
        own = slice(reach.first, reach.stop)
        banks, crests, velocities = grid.bank[own], cells.crest[own], cells.velocity[own]
        freeboard, velocity = math.inf, 0.0
        for i in range(len(banks)):
            if banks[i] - crests[i] < freeboard:
                freeboard = banks[i] - crests[i]
            if abs(velocities[i]) > velocity:
                velocity = abs(velocities[i])
        readings.freeboard[index], readings.velocity[index], readings.spill[index] = freeboard, velocity, 0.0
        readings.inflow[index] = -joints.arms[2 * index].flow
        readings.outflow[index] = joints.arms[2 * index + 1].flow
    for weir in grid.weirs:
        readings.spill[weir.reach] += weir.coefficient * overflow(cells.level[weir.cell], weir.crest)


@inlined
def _observe_stations(grid: Grid, state: State, cells: Cells, joints: Joints, readings: Readings) -> None:
    for index, station in enumerate(grid.stations):
        cell, share, breadth = station.cell, station.share, state.breadth[station.reach]
        if station.arm < 0:
            next_level, next_flow = cells.level[cell + 1], breadth * cells.flow[cell + 1]
        else:
            arm = joints.arms[station.arm]
            next_level, next_flow = arm.level, arm.sign * arm.flow
        level = readings.station_level[index] = cells.level[cell] + share * (next_level - cells.level[cell])
        readings.station_flow[index] = (1 - share) * breadth * cells.flow[cell] + share * next_flow
        nearest = cell + (station.arm < 0 and share > 0.5)
        readings.station_crest[index] = level + cells.crest[nearest] - cells.level[nearest]


@inlined
def _observe_nodes(state: State, cells: Cells, joints: Joints, readings: Readings) -> None:
    drawn = readings.air_margin
    for index, head in enumerate(state.head):
        readings.head[index], readings.crest[index], drawn[index] = head, head, 0.0
    for index, link in enumerate(joints.links):
        drawn[link.source] += max(readings.link_flow[index], 0.0) * (link.rated_flow > 0)
    for index, node in enumerate(joints.nodes):
        readings.air_margin[index] = state.head[index] - node.crown - node.vortex_depth * drawn[index]
    for arm in joints.arms:
        crest = state.head[arm.node] + cells.crest[arm.cell] - cells.level[arm.cell]
        readings.crest[arm.node] = max(readings.crest[arm.node], crest)


@inlined
def _extend(grid: Grid, cells: Cells, envelope: Envelope, now: float) -> None:
    for i in range(len(cells.level)):
        level, crest = cells.level[i], cells.crest[i]
        envelope.highest[i] = max(envelope.highest[i], level)
        envelope.velocity[i] = max(envelope.velocity[i], abs(cells.velocity[i]))
        if crest > envelope.crest[i]:
            envelope.crest[i], envelope.crest_time[i] = crest, now
            if crest > grid.bank[i]:
                envelope.overtopped_at[i] = min(envelope.overtopped_at[i], now)
        if level < envelope.lowest[i]:
            envelope.lowest[i], envelope.lowest_time[i] = level, now
