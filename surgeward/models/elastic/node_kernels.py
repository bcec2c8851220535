"""Where pipes end: each step finds the heads of the nodes, and the waves that they send back."""

from surgeward.models.elastic.link_kernels import set_foot, solve_links
from surgeward.models.elastic.water import Water
from surgeward.models.jit import inlined
from surgeward.models.layout import NOWHERE, Layout, air_head, conductance, surface_at

_EULER_REACH = 2.5  # a forward step follows this much less than a Runge-Kutta step does


@inlined
def settle_nodes(net: Layout, water: Water, now: int, time: float) -> None:
    """The machines' laws must have been set for this step."""
    step = water.clock[0].step
    _gather(net, water, now, step)
    for _ in range(len(water.nodes)):
        solve_links(water)
        if not _part_column(net, water, time):
            break
    _scatter(net, water, now, step)


@inlined
def _gather(net: Layout, water: Water, now: int, step: float) -> None:
    nodes = water.nodes
    for row in range(net.tank_row, net.pipe_row):
        nodes[row].arriving = 0.0
    for pipe in water.pipes:
        if pipe.plug == NOWHERE:
            nodes[pipe.source].arriving += water.backward[now, pipe.first] * pipe.admittance
            nodes[pipe.sink].arriving += water.forward[now, pipe.last] * pipe.admittance
        else:
            plug = water.links[pipe.plug]
            plug.offset = -pipe.impedance * plug.flow
    if len(water.tanks):
        _gather_tanks(net, water, step)
    for row in range(net.foot_row, net.pipe_row):
        node = nodes[row]
        node.impedance = 1.0 / (node.admittance + node.store)
        node.free_head = (node.arriving + node.store * node.head - node.cavity / step) * node.impedance


@inlined
def _gather_tanks(net: Layout, water: Water, step: float) -> None:
    """Storage is integrated by the trapezium rule, and weirs and ports by a forward step."""
    nodes, tanks = water.nodes, water.tanks
    for tank in tanks:
        tank.exchange = 0.0
    for index in range(len(net.exchanges)):
        exchange = net.exchanges[index]
        beyond = exchange.sill if exchange.sink == NOWHERE else nodes[exchange.sink].head
        flow_per_fall, fall = conductance(exchange, nodes[exchange.source].head, beyond, _EULER_REACH * step)
        water.values[net.exchange_row + index] = flow = flow_per_fall * fall
        tanks[exchange.source - net.tank_row].exchange -= flow
        if exchange.sink >= net.tank_row:
            tanks[exchange.sink - net.tank_row].exchange += flow
    for index in range(len(tanks)):
        tank, node = tanks[index], nodes[net.tank_row + index]
        node.store = 2.0 * tank.area * tank.area_factor / step
        node.impedance = 1.0 / (node.admittance + node.store)
        held = node.store * node.head + tank.inflow + 2.0 * tank.exchange
        node.free_head = (node.arriving + held) * node.impedance
    for foot in range(len(net.feet)):
        set_foot(net, water, water.links[len(net.governor) + foot], net.feet[foot], step)


@inlined
def _part_column(net: Layout, water: Water, time: float) -> bool:
    """Hold at vapour pressure each node that would fall below it. Returns whether there was one."""
    found = False
    for row in range(net.foot_row, net.pipe_row):
        node = water.nodes[row]
        if node.head < node.vapour:
            node.parted_at = min(node.parted_at, time)
            if water.clock[0].cavities:
                node.free_head, node.impedance, found = node.vapour, 0.0, True
    return found


@inlined
def _scatter(net: Layout, water: Water, now: int, step: float) -> None:
    nodes, values = water.nodes, water.values
    for row in range(net.tank_row, net.pipe_row):
        nodes[row].arriving -= nodes[row].admittance * nodes[row].head  # from here on, the net inflow
    for link in water.links:
        nodes[link.source].arriving -= link.flow
        nodes[link.sink].arriving += link.flow
    for row in range(net.foot_row, net.pipe_row):
        node = nodes[row]
        node.cavity = max(node.cavity - node.arriving * step, 0.0) if node.impedance == 0.0 else 0.0
        values[row] = node.head

    for index in range(len(water.pipes)):
        pipe = water.pipes[index]
        source, sink = nodes[pipe.source].head, nodes[pipe.sink].head
        if pipe.plug == NOWHERE:
            water.forward[now, pipe.first] = 2.0 * source - water.backward[now, pipe.first]
            water.backward[now, pipe.last] = 2.0 * sink - water.forward[now, pipe.last]
            middle = (pipe.first + pipe.last) // 2
            twice = water.forward[now, middle] - water.backward[now, middle]
            values[net.pipe_row + index] = 0.5 * twice * pipe.admittance
        else:
            water.forward[now, pipe.first] = water.backward[now, pipe.first] = source
            water.forward[now, pipe.last] = water.backward[now, pipe.last] = sink
            values[net.pipe_row + index] = water.links[pipe.plug].flow
    for machine in range(len(net.governor)):
        link = water.links[machine]
        values[net.machine_row + machine] = link.flow
        head = nodes[link.source].head - nodes[link.sink].head - net.tailwater[machine]
        link.felt_head += (head - link.felt_head) * link.lag
    if len(water.tanks):
        _fill_tanks(net, water, step)


@inlined
def _fill_tanks(net: Layout, water: Water, step: float) -> None:
    for index in range(len(water.tanks)):
        tank, node = water.tanks[index], water.nodes[net.tank_row + index]
        tank.volume += step * (0.5 * (tank.inflow + node.arriving) + tank.exchange) / tank.area_factor
        tank.inflow = node.arriving
        node.head, tank.area = surface_at(net, index, tank.volume)
        water.values[net.tank_row + index] = node.head
    for foot in net.feet:
        if foot.air_row != NOWHERE:
            tank = water.tanks[foot.level_row - net.tank_row]
            water.values[foot.air_row] = air_head(tank.cushion, foot.full_volume - tank.volume, tank.exponent)
