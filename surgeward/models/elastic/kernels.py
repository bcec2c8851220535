"""The elastic solver's entry points: start from a state, march, and do both for a whole ensemble."""

import math

from surgeward.models.elastic.link_kernels import set_machine
from surgeward.models.elastic.node_kernels import deliver, settle_nodes
from surgeward.models.elastic.pipe_kernels import carry, greater, lesser, pressure_range, touch_envelope
from surgeward.models.elastic.water import Water
from surgeward.models.jit import Floats, inlined, kernel
from surgeward.models.layout import NOWHERE, Layout, air_constant, surface_at, volume_at
from surgeward.models.machine_kernels import SET_POWER

_LEAST_STORE = 1e-9  # m²/s, for a node that only the very shortest pipe reaches


@kernel
def begin(net: Layout, water: Water, state: Floats, wave_speed: float, exponent: float) -> None:
    """Take one member of a rigid-column state, with heads linear along each pipe.

    `wave_speed` and `exponent` are factors on every wave speed and every cushion's exponent. The grid
    stays as it is, so faster waves mean a shorter step.
    """
    clock = water.clock[0]
    clock.steps, clock.step = 0, clock.drawn_step / wave_speed
    clock.rate = 1.0 / clock.step
    for row in range(net.friction_row):
        water.values[row] = state[row]
    for row in range(net.pipe_row):
        node = water.nodes[row]
        node.head = node.free_head = state[row]
        node.admittance, node.arriving, node.cavity = 0.0, 0.0, 0.0
        node.store, node.parted, node.parted_at = 0.0, False, math.inf
    for index in range(len(water.pipes)):
        _begin_pipe(net, water, state, index, wave_speed)
    for machine in range(len(net.governor)):
        link = water.links[machine]
        link.flow = state[net.machine_row + machine]
        if link.one_way:
            link.flow = max(link.flow, 0.0)
        link.felt_head = water.nodes[link.source].head - water.nodes[link.sink].head - link.tailwater
        water.nodes[link.source].arriving -= link.flow
        water.nodes[link.sink].arriving += link.flow
    for index in range(len(water.tanks)):
        tank, row = water.tanks[index], net.tank_row + index
        tank.volume, tank.step = volume_at(net, index, state[row]), clock.step / state[net.area_row + index]
        tank.inflow, tank.area = water.nodes[row].arriving, surface_at(net, index, tank.volume)[1]
    for index in range(len(net.feet)):
        foot = net.feet[index]
        tank = water.tanks[foot.level_row - net.tank_row]
        tank.inflow = water.links[len(net.governor) + index].flow = water.nodes[net.foot_row + index].arriving
        if foot.air_row != NOWHERE:
            tank.exponent = foot.exponent * exponent
            tank.cushion = air_constant(state[foot.air_row], foot.full_volume - tank.volume, tank.exponent)
    for node in water.nodes:
        node.store = max(node.store, 0.0 if node.admittance else _LEAST_STORE)
        node.arriving, node.drawn, node.full_impedance = 0.0, 0.0, 1.0 / (node.admittance + node.store)
    _watch_pressures(water, 0)
    _forget_extremes(water)
    for pipe in water.pipes:
        touch_envelope(water, pipe, 0)


@inlined
def _begin_pipe(net: Layout, water: Water, state: Floats, index: int, wave_speed: float) -> None:
    pipe, flow, friction = water.pipes[index], state[net.pipe_row + index], state[net.friction_row + index]
    source, sink, reaches = water.nodes[pipe.source], water.nodes[pipe.sink], pipe.last - pipe.first
    pipe.impedance = pipe.drawn_impedance * state[net.inertia_row[index]] * wave_speed
    pipe.admittance, pipe.parted = 1.0 / pipe.impedance, False
    pipe.head_per_volume = 0.5 * pipe.impedance * water.clock[0].rate
    quadratic, linear = net.resistance[index] * friction, net.linear_resistance[index] * friction
    source.arriving -= flow
    sink.arriving += flow
    if pipe.plug == NOWHERE:
        pipe.quadratic = quadratic * (0.5 * pipe.admittance) ** 2 / reaches
        pipe.linear = linear * 0.5 * pipe.admittance / reaches
        source.admittance += pipe.admittance
        sink.admittance += pipe.admittance
    else:
        plug = water.links[pipe.plug]
        plug.flow, plug.offset, plug.slope = flow, -pipe.impedance * flow, pipe.impedance + linear
        plug.forward = plug.backward = quadratic
        store = 0.5 * pipe.crossing**2 * pipe.admittance  # half of g A L / (a² dt) at each end
        source.store += store
        sink.store += store
        flow = 0.0
    for i in range(pipe.first, pipe.last + 1):
        head = source.head + (sink.head - source.head) * (i - pipe.first) / reaches
        water.forward[0, i], water.backward[0, i] = head + pipe.impedance * flow, head - pipe.impedance * flow
        water.earlier[i], water.cavity[i], water.parted_at[i] = 2.0 * pipe.impedance * flow, 0.0, math.inf
        water.lowest[i], water.highest[i] = math.inf, -math.inf


@inlined
def _forget_extremes(water: Water) -> None:
    for row in range(len(water.values)):
        water.least[row] = water.greatest[row] = water.values[row]


@kernel
def march(net: Layout, water: Water, times: Floats, loads: Floats, steps: int, trace: Floats) -> None:
    """Go on for `steps`, with `loads` [time, machine] linear between `times` and constant beyond them.

    `trace` [sample, row] takes the values after every so many steps, as many as divide among its samples.
    """
    clock, corner, loads_rest = water.clock[0], 0, False
    every = steps // len(trace) if len(trace) else steps + 1
    sample, until_sample = 0, every
    for _ in range(steps):
        old = clock.steps & 1
        for pipe in water.pipes:
            if pipe.plug == NOWHERE:
                carry(water, pipe, old, clock.steps * clock.step)
                deliver(water, pipe, old ^ 1)
            else:
                touch_envelope(water, pipe, old)
        clock.steps += 1
        time = clock.steps * clock.step

        if not loads_rest:
            while corner < len(times) and times[corner] < time:
                corner += 1
            follows_head = _set_machines(net, water, times, loads, corner, time)
            loads_rest = corner == len(times) and not follows_head
        settle_nodes(net, water, old ^ 1, time)

        if len(water.values) > net.friction_row:
            _watch_pressures(water, old ^ 1)
        for row in range(len(water.values)):
            water.least[row] = lesser(water.least[row], water.values[row])
            water.greatest[row] = greater(water.greatest[row], water.values[row])
        until_sample -= 1
        if until_sample == 0 and sample < len(trace):
            for row in range(len(water.values)):
                trace[sample, row] = water.values[row]
            sample, until_sample = sample + 1, every
    for pipe in water.pipes:
        touch_envelope(water, pipe, clock.steps & 1)


@inlined
def _set_machines(net: Layout, water: Water, times: Floats, loads: Floats, corner: int, time: float) -> bool:
    """`corner` is the first of `times` that has not passed. Returns whether any law follows the head."""
    before, after, follows_head = max(corner - 1, 0), min(corner, len(times) - 1), False
    part = (time - times[before]) / (times[after] - times[before]) if before != after else 0.0
    for machine in range(len(net.governor)):
        link = water.links[machine]
        set_machine(link, loads[before, machine] + part * (loads[after, machine] - loads[before, machine]))
        follows_head |= link.governor == SET_POWER
    return follows_head


@inlined
def _watch_pressures(water: Water, now: int) -> None:
    for pipe in water.pipes:
        if pipe.pressure_row != NOWHERE:
            least, greatest = pressure_range(water, pipe, now)
            water.values[pipe.pressure_row], water.values[pipe.pressure_row + 1] = least, greatest


@kernel
def sweep(
    net: Layout,
    water: Water,
    states: Floats,
    factors: Floats,
    times: Floats,
    loads: Floats,
    lead: float,
    steps: int,
    trace: Floats,
    extremes: Floats,
) -> None:
    """Each array has the members first. The first `lead` seconds are solved, but not recorded."""
    for m in range(len(states)):
        begin(net, water, states[m], factors[m, 0], factors[m, 1])
        for i in range(len(water.vapour)):  # no envelope is wanted, so let only boiling fall outside it
            water.lowest[i], water.highest[i] = water.vapour[i], math.inf
        march(net, water, times, loads[m], round(lead / water.clock[0].step), trace[m, :0])
        _forget_extremes(water)
        for row in range(len(water.values) if trace.shape[1] else 0):
            trace[m, 0, row] = water.values[row]
        march(net, water, times, loads[m], steps, trace[m, 1:])
        for row in range(len(water.values)):
            sound = math.isfinite(water.values[row])
            extremes[m, 0, row] = water.least[row] if sound else math.nan
            extremes[m, 1, row] = water.greatest[row] if sound else math.nan
