"""Turns a network into the arrays that the kernels read."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import accumulate, chain

import numpy as np

from surgeward.models import storage
from surgeward.models.jit import Floats, Ints, floats, ints
from surgeward.models.layout import EXCHANGE, FOOT, NOWHERE, Layout
from surgeward.models.network import Governor, Network, Throttle

RUNGE_KUTTA_REACH = 2.5
"""The largest product of a step and a rate of decay at which the method is stable, with some to spare."""


def lay_out(network: Network) -> Layout:
    """Eliminate the junction heads once, so that no step has to solve for them."""
    pipes, machines, tanks = network.pipes, network.machines, network.tanks
    row: dict[str | None, int] = {name: index for index, name in enumerate(chain(*network.row_names))}
    row[None] = NOWHERE
    starts = list(accumulate([*map(len, network.row_names), len(pipes), len(tanks)]))
    tank_row, foot_row, junction_row, pipe_row, machine_row, exchange_row, air_row = starts[:7]
    friction_row, area_row, inertia_row = starts[7:]

    joint = row | {tank.name: row[f"{tank.name}.head"] for tank in tanks if tank.has_foot}
    pipe_source, pipe_sink = ints(joint[p.source] for p in pipes), ints(joint[p.sink] for p in pipes)
    machine_source = ints(joint[unit.source] for unit in machines)
    machine_sink = ints(joint[unit.sink] for unit in machines)

    inertance = floats(pipe.inertance for pipe in pipes)
    pipe_outflow = outflow_matrix(range(junction_row, pipe_row), pipe_source, pipe_sink)
    machine_outflow = outflow_matrix(range(junction_row, pipe_row), machine_source, machine_sink)
    yielding = pipe_outflow / inertance
    head_gain = -np.linalg.solve(yielding @ pipe_outflow.T, yielding)
    share = head_gain.T @ machine_outflow
    projector = np.eye(len(pipes)) + head_gain.T @ pipe_outflow
    for matrix in (head_gain, share, projector):
        matrix[np.abs(matrix) < 1e-12] = 0.0  # the kernels skip exact zeros
    foot_inflow = -outflow_matrix(range(foot_row, junction_row), pipe_source, pipe_sink)
    foot_draw = outflow_matrix(range(foot_row, junction_row), machine_source, machine_sink)

    columns = _columns(pipe_outflow)
    unbalanced_row = inertia_row + int(columns.max(initial=-1)) + 1
    slopes = np.zeros((len(pipes) + len(tanks), unbalanced_row + len(pipes)))
    slopes[: len(pipes), unbalanced_row:] = projector / inertance
    slopes[len(pipes) :, pipe_row:air_row] = -tank_outflow(network)
    terms = [np.argsort(slope == 0, kind="stable")[: max(2, np.count_nonzero(slope))] for slope in slopes]

    stacks = [storage.slices(tank.areas) for tank in tanks]
    slices = np.concatenate([np.empty((0, 4)), *stacks]).T.copy()
    return Layout(
        tank_row=tank_row,
        foot_row=foot_row,
        junction_row=junction_row,
        pipe_row=pipe_row,
        machine_row=machine_row,
        exchange_row=exchange_row,
        air_row=air_row,
        friction_row=friction_row,
        area_row=area_row,
        unbalanced_row=unbalanced_row,
        inertia_row=inertia_row + columns,
        pipe_source=pipe_source,
        pipe_sink=pipe_sink,
        inertance=inertance,
        resistance=floats(pipe.resistance for pipe in pipes),
        linear_resistance=floats(pipe.linear_resistance for pipe in pipes),
        mobility=np.ascontiguousarray(projector / inertance),
        share=np.ascontiguousarray(share),
        head_gain=np.ascontiguousarray(head_gain),
        first_term=ints(accumulate(map(len, terms), initial=0)),
        term_row=ints(index for rows in terms for index in rows),
        term_weight=floats(slope[index] for slope, rows in zip(slopes, terms, strict=True) for index in rows),
        machine_source=machine_source,
        machine_sink=machine_sink,
        tailwater=floats(unit.tailwater for unit in machines),
        rated_flow=floats(unit.rated_flow for unit in machines),
        rated_head=floats(unit.rated_head for unit in machines),
        shutoff_head=floats(unit.shutoff_head for unit in machines),
        governor=ints(unit.governor for unit in machines),
        any_governed=any(unit.governor is not Governor.FLOW for unit in machines),
        first_slice=ints(accumulate(map(len, stacks), initial=0)),
        slice_level=slices[0],
        slice_volume=slices[1],
        slice_area=slices[2],
        slice_flare=slices[3],
        foot_inflow=np.ascontiguousarray(foot_inflow),
        foot_draw=np.ascontiguousarray(foot_draw - foot_inflow @ share),
        feet=np.array(list(_feet(network, row)), FOOT),
        exchanges=np.array(list(_exchanges(network, row)), EXCHANGE),
    )


def outflow_matrix(nodes: range, sources: Ints, sinks: Ints) -> Floats:
    """[node, link]: 1 where the link leaves the node, and -1 where it enters."""
    column = ints(nodes)[:, None]
    return np.asarray(1.0 * (column == sources) - 1.0 * (column == sinks))


def tank_outflow(network: Network) -> Floats:
    """The same for the tanks, over the pipes, then the machines, then the exchanges."""
    kinds = (network.pipes, network.machines, network.exchanges)
    ends = [(link.source, link.sink) for kind in kinds for link in kind]
    signs = (
        float(tank.name == source) - (tank.name == sink) for tank in network.tanks for source, sink in ends
    )
    return floats(signs).reshape(len(network.tanks), len(ends))


def _columns(pipe_outflow: Floats) -> Ints:
    """Number the water columns: the sets of pipes that no free surface separates."""
    label = np.arange(pipe_outflow.shape[1])
    for meeting in pipe_outflow != 0:
        label[np.isin(label, label[meeting])] = label[meeting].min()
    return ints(np.unique(label, return_inverse=True)[1])


def _feet(network: Network, row: Mapping[str | None, int]) -> Iterator[tuple[float, ...]]:
    for tank in network.tanks:
        if tank.has_foot:
            throttle, air_row = tank.throttle or Throttle(), row.get(f"{tank.name}.air_head", NOWHERE)
            air = (float(storage.volume(tank.areas, tank.top)), tank.air.exponent) if tank.air else (0.0, 0.0)
            yield row[tank.name], air_row, throttle.filling, throttle.draining, *air


def _exchanges(network: Network, row: Mapping[str | None, int]) -> Iterator[tuple[float, ...]]:
    tables = {tank.name: tank.areas for tank in network.tanks}
    count = Counter(end for each in network.exchanges for end in (each.source, each.sink))
    for each in network.exchanges:
        ends = [end for end in (each.source, each.sink) if end and end in tables]
        rise_per_volume = math.fsum(count[end] / storage.narrowest(tables[end], each.sill) for end in ends)
        law = (each.sill, each.forward, each.backward, each.free, each.drowned)
        yield row[each.source], row[each.sink], *law, RUNGE_KUTTA_REACH / rise_per_volume
