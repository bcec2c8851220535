"""Air springs and rigid water columns, by fourth-order Runge-Kutta.

A state holds each dome's pressure, then each one's air space, then each one's air at rest, then the
columns' flows. Heads are kept as pressures: a node's is its own plus the weight of water down to the datum.
"""

import math
from typing import NamedTuple

from surgeward.models.constants import ATMOSPHERE
from surgeward.models.jit import Floats, Record, Records, fields, inlined, kernel

DOME = fields(reals="brim fall rest polytropic fast relaxation casing relief relief_flow")
"""The head is the pressure plus `brim`, less `fall` times the air space. `rest` is the head at rest."""
COLUMN = fields(indices="source sink", reals="mobility linear quadratic")
PASSAGE = fields(indices="source sink", reals="conductance")
"""Through both valves of a pump, where its suction side stands higher than its delivery."""
_ACCUMULATION = 0.1  # of its setting, by which the pressure rises to open a relief valve fully
_NO_AIR = 1e-12
_SETTLED, _CALM_TURNS = 0.004, 3


class Network(NamedTuple):
    domes: Records
    columns: Records
    passages: Records
    heads: Floats
    """Of every node: the domes, and then the pools, which the caller sets."""
    feeds: Floats
    """Of free air into each dome."""
    net: Floats
    stages: Floats
    """Work space: five states."""


@inlined
def _relieved(dome: Record, excess: float, give: float) -> float:
    """It works from the pressure one step on, so that it cannot chatter where there is little air.

    `excess` is what that would be over the setting with the valve shut. Each m^3/s takes `give` off it.
    """
    slope = dome.relief_flow / (_ACCUMULATION * (dome.relief - ATMOSPHERE))
    passed: float = min(slope * excess / (1 + slope * give), dome.relief_flow)
    return passed


@inlined
def _stiffness(network: Network, state: Floats, node: int) -> float:
    """The rise of its pressure for each m^3 of water. A pool has none."""
    count = len(network.domes)
    if node >= count:
        return 0.0
    dome = network.domes[node]
    compliance: float = max(state[count + node], 0.0) / (dome.fast * max(state[node], 1.0)) + dome.casing
    return 1 / compliance


@inlined
def _passed(network: Network, state: Floats, passage: Record, step: float) -> float:
    """By the heads one step on, like a relief valve: the root of Q = conductance sqrt(excess - give Q)."""
    source, sink = passage.source, passage.sink
    falls, rises = step * _stiffness(network, state, source), step * _stiffness(network, state, sink)
    excess = (
        network.heads[source] - network.heads[sink] + falls * network.net[source] - rises * network.net[sink]
    )
    if not excess > 0:
        return 0.0
    give = falls + rises
    passed: float = 2 * excess / (give + math.sqrt(give**2 + 4 * excess / passage.conductance**2))
    return passed


@inlined
def _rates(network: Network, state: Floats, inflows: Floats, row: int, step: float, rates: Floats) -> None:
    domes, heads, net, count = network.domes, network.heads, network.net, len(network.domes)
    for index in range(count):
        heads[index] = state[index] + domes[index].brim - domes[index].fall * state[count + index]
        net[index] = inflows[row, index]
    for index in range(len(network.columns)):
        column, flow = network.columns[index], state[3 * count + index]
        loss = (column.linear + column.quadratic * abs(flow)) * flow
        rates[3 * count + index] = column.mobility * (heads[column.source] - heads[column.sink] - loss)
        net[column.source] -= flow
        net[column.sink] += flow
    for index in range(len(network.passages)):
        passage = network.passages[index]
        flow = _passed(network, state, passage, step)
        net[passage.source] -= flow
        net[passage.sink] += flow
    for index in range(count):
        dome, pressure = domes[index], state[index]
        space, air = max(state[count + index], _NO_AIR), max(state[2 * count + index], 0.0)
        inverse = 1 / max(pressure, 1.0)
        springiness, water = space * inverse / dome.fast, net[index]
        compliance = springiness + dome.casing
        if (pressure - dome.relief) * compliance + step * water > 0:
            give = step / compliance
            water -= _relieved(dome, pressure + give * water - dome.relief, give)
        at_rest = dome.rest - dome.brim + dome.fall * air
        fed = ATMOSPHERE * (network.feeds[index] if air > 0 else max(network.feeds[index], 0.0))
        squeeze = water + fed * inverse
        if dome.relaxation:
            ratio = air / space
            cooled = at_rest * (ratio if dome.polytropic == 1 else ratio**dome.polytropic)
            squeeze -= springiness * (pressure - cooled) * dome.relaxation
        rates[index] = squeeze / compliance
        rates[count + index] = dome.casing * rates[index] - water
        rates[2 * count + index] = fed / (at_rest + dome.fall * air)


@kernel
def integrate(network: Network, state: Floats, inflows: Floats, step: float, trace: Floats) -> None:
    """Fill each row of `trace` with the state one step later. `inflows` has a row for every half step."""
    stages, size = network.stages, len(state)
    trial = stages[4]
    for row in range(len(trace)):
        for stage in range(4):
            reach = step * (0.0, 0.5, 0.5, 1.0)[stage]
            for index in range(size):
                trial[index] = state[index] + (reach * stages[stage - 1, index] if stage else 0.0)
            _rates(network, trial, inflows, 2 * row + (stage + 1) // 2, step, stages[stage])
        for index in range(size):
            slope = stages[0, index] + 2 * (stages[1, index] + stages[2, index]) + stages[3, index]
            state[index] += step / 6 * slope
            trace[row, index] = state[index]


@kernel
def settle(
    network: Network, state: Floats, inflows: Floats, step: float, trace: Floats, dome: int, turns: int
) -> None:
    """Repeat one turn until a dome's swing stops changing, or `turns` times."""
    last, calm = 0.0, 0
    for _ in range(turns):
        integrate(network, state, inflows, step, trace)
        highest = lowest = trace[0, dome]
        for row in range(len(trace)):
            highest, lowest = max(highest, trace[row, dome]), min(lowest, trace[row, dome])
        calm = calm + 1 if abs(highest - lowest - last) < _SETTLED * last else 0
        last = highest - lowest
        if calm == _CALM_TURNS:
            return
