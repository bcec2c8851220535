"""Where pipes end: each step finds the heads of the nodes, and the waves that they send back."""

from surgeward.models.elastic.link_kernels import solve_links
from surgeward.models.elastic.tank_kernels import correct_cushions, fill_tanks, open_tanks
from surgeward.models.elastic.water import Water
from surgeward.models.jit import Record, inlined
from surgeward.models.layout import NOWHERE, Layout
from surgeward.models.machine_kernels import SET_POWER

_PASSES = 40


@inlined
def deliver(water: Water, pipe: Record, now: int) -> None:
    """Hand the waves that reach a pipe's ends to its nodes."""
    water.nodes[pipe.source].arriving += water.backward[now, pipe.first] * pipe.admittance
    water.nodes[pipe.sink].arriving += water.forward[now, pipe.last] * pipe.admittance


@inlined
def settle_nodes(net: Layout, water: Water, now: int, time: float) -> None:
    """The waves must have been delivered, and the machines' laws set."""
    clock, joints = water.clock[0], water.nodes[net.foot_row : net.pipe_row]
    if len(water.tanks):
        open_tanks(net, water)
    for node in joints:
        node.arriving += node.store * node.head - node.cavity * clock.rate
        _open_joint(node)
    for _ in range(len(joints) + _PASSES):  # one, unless a cavity opens or closes or a cushion is stiff
        solve_links(water)
        changed = len(water.tanks) > 0 and correct_cushions(water)
        for node in joints:
            changed |= _settle_joint(node, clock)
        if not changed:
            break
        for node in water.nodes:
            node.drawn = 0.0
    for index in range(len(joints)):
        node = joints[index]
        if node.head <= node.vapour:
            node.parted_at = min(node.parted_at, time)
        water.values[net.foot_row + index] = node.free_head = node.head
        node.arriving = node.drawn = 0.0
    if len(water.tanks):
        fill_tanks(net, water)
    _reflect(net, water, now)


@inlined
def _open_joint(node: Record) -> None:
    if node.parted:
        node.free_head, node.impedance = node.vapour, 0.0
    else:
        node.free_head, node.impedance = node.arriving * node.full_impedance, node.full_impedance


@inlined
def _settle_joint(node: Record, clock: Record) -> bool:
    """A cavity holds the volume that is missing at vapour pressure. Returns whether one opened or closed."""
    node.head, node.cavity = (node.arriving - node.drawn) * node.full_impedance, 0.0
    parted = node.head < node.vapour and clock.cavities
    if parted:
        node.head, node.cavity = node.vapour, (node.vapour - node.head) / node.full_impedance * clock.step
    if parted == node.parted:
        return False
    node.parted = parted
    _open_joint(node)
    return True


@inlined
def _reflect(net: Layout, water: Water, now: int) -> None:
    """By now each node's free head is its head."""
    nodes, values, forward, backward = water.nodes, water.values, water.forward, water.backward
    for index in range(len(water.pipes)):
        pipe = water.pipes[index]
        source, sink, first, last = nodes[pipe.source], nodes[pipe.sink], pipe.first, pipe.last
        if pipe.plug == NOWHERE:
            forward[now, first] = 2.0 * source.free_head - backward[now, first]
            backward[now, last] = 2.0 * sink.free_head - forward[now, last]
            flow = 0.5 * (forward[now, pipe.middle] - backward[now, pipe.middle]) * pipe.admittance
        else:
            forward[now, first] = backward[now, first] = source.free_head
            forward[now, last] = backward[now, last] = sink.free_head
            plug = water.links[pipe.plug]
            flow, plug.offset = plug.flow, -pipe.impedance * plug.flow
        values[net.pipe_row + index] = flow
    for machine in range(len(net.governor)):
        link = water.links[machine]
        values[net.machine_row + machine] = link.flow
        if link.governor == SET_POWER:
            head = nodes[link.source].free_head - nodes[link.sink].free_head - link.tailwater
            link.felt_head += (head - link.felt_head) * link.lag
