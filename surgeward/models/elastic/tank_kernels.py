"""Tanks and vessels. Storage is integrated by the trapezium rule, and weirs and ports by a forward step."""

from surgeward.models.constants import ATMOSPHERE_HEAD
from surgeward.models.elastic.water import Water
from surgeward.models.jit import Record, inlined
from surgeward.models.layout import NOWHERE, Layout, air_head, conductance, surface_at

_EULER_REACH = 2.5  # a forward step follows this much less than a Runge-Kutta step does
_QUICK = 0.1  # of a cushion's air in one step: past it the trapezium rule would ring, so step backward
_LINEAR = 1e-3  # of a cushion's air: within it, the spring's pressure is right to about a millionth


@inlined
def open_tanks(net: Layout, water: Water) -> None:
    """Set what each tank can supply in this step."""
    nodes, tanks, clock = water.nodes, water.tanks, water.clock[0]
    for index in range(len(net.exchanges)):
        exchange = net.exchanges[index]
        beyond = exchange.sill if exchange.sink == NOWHERE else nodes[exchange.sink].head
        flow_per_fall, fall = conductance(
            exchange, nodes[exchange.source].head, beyond, _EULER_REACH * clock.step
        )
        water.values[net.exchange_row + index] = flow = flow_per_fall * fall
        tanks[exchange.source - net.tank_row].exchange -= flow
        if exchange.sink >= net.tank_row:
            tanks[exchange.sink - net.tank_row].exchange += flow
    for index in range(len(tanks)):
        tank, node = tanks[index], nodes[net.tank_row + index]
        air = tank.full_volume - tank.volume
        tank.weight = 1.0 if abs(tank.inflow) * clock.step > _QUICK * air else 0.5
        gained = ((1.0 - tank.weight) * tank.inflow + tank.exchange) * tank.step
        tank.volume += gained
        ahead = tank.weight * tank.step
        scale = 1.0 / (tank.area + ahead * node.admittance)
        node.impedance = ahead * scale
        node.free_head = (tank.area * node.head + gained + ahead * node.arriving) * scale
        if tank.air_row != NOWHERE:
            tank.air = air
            _set_cushion(tank, water.links[tank.foot])


@inlined
def _set_cushion(tank: Record, foot: Record) -> None:
    """The air is a spring, taken as linear about the volume that the foot's present flow would leave it."""
    tank.air = max(_air_left(tank, foot.flow), 0.25 * tank.air, 1e-12)
    head = air_head(tank.cushion, tank.air, tank.exponent)
    stiffness = tank.exponent * (head + ATMOSPHERE_HEAD) / tank.air
    foot.offset = head + stiffness * (tank.air - _air_left(tank, 0.0))
    foot.slope = stiffness * tank.weight * tank.step


@inlined
def _air_left(tank: Record, inflow: float) -> float:
    return float(tank.full_volume - tank.volume - tank.weight * tank.step * inflow)


@inlined
def correct_cushions(water: Water) -> bool:
    """Set anew each spring that the flow took past its linear range. Returns whether there was one."""
    found = False
    for tank in water.tanks:
        if tank.air_row != NOWHERE:
            foot = water.links[tank.foot]
            if abs(_air_left(tank, foot.flow) - tank.air) > _LINEAR * tank.air:
                _set_cushion(tank, foot)
                found = True
    return found


@inlined
def fill_tanks(net: Layout, water: Water) -> None:
    for index in range(len(water.tanks)):
        tank, node = water.tanks[index], water.nodes[net.tank_row + index]
        head = node.free_head - node.impedance * node.drawn
        inflow = node.arriving - node.admittance * head - node.drawn
        tank.volume += tank.weight * tank.step * inflow
        tank.inflow, tank.exchange, node.arriving, node.drawn = inflow, 0.0, 0.0, 0.0
        node.head, tank.area = surface_at(net, index, tank.volume)
        water.values[net.tank_row + index] = node.head
        node.free_head = head  # what its pipes felt: the level differs where the area changed within the step
        if tank.air_row != NOWHERE:
            foot = water.links[tank.foot]
            water.values[tank.air_row] = foot.offset + foot.slope * foot.flow
