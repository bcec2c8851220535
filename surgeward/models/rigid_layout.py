"""Turns a network into the arrays that the rigid-column kernels read."""

from collections.abc import Iterable, Iterator
from itertools import accumulate, pairwise

import numpy as np

from surgeward.models.jit import Floats, Ints
from surgeward.models.network import Governor, Network, Tank
from surgeward.models.rigid_kernels import TAILWATER, Layout


def lay_out(network: Network) -> Layout:
    """Eliminate the junction heads once, so that no step has to solve for them."""
    nodes = [node.name for kind in (network.reservoirs, network.tanks, network.junctions) for node in kind]
    pipes, turbines, tanks = network.pipes, network.turbines, network.tanks
    counts = [
        len(kind) for kind in (network.reservoirs, tanks, network.junctions, pipes, turbines, pipes, tanks)
    ]
    tank_row, junction_row, pipe_row, turbine_row, friction_row, area_row, inertia_row = accumulate(counts)

    pipe_source = _ints(nodes.index(pipe.source) for pipe in pipes)
    pipe_sink = _ints(nodes.index(pipe.sink) for pipe in pipes)
    turbine_source = _ints(nodes.index(unit.source) for unit in turbines)
    turbine_sink = _ints(TAILWATER if unit.sink is None else nodes.index(unit.sink) for unit in turbines)

    inertance = _floats(pipe.inertance for pipe in pipes)
    pipe_outflow = outflow_matrix(range(junction_row, pipe_row), pipe_source, pipe_sink)
    turbine_outflow = outflow_matrix(range(junction_row, pipe_row), turbine_source, turbine_sink)
    yielding = pipe_outflow / inertance
    head_gain = -np.linalg.solve(yielding @ pipe_outflow.T, yielding)
    share = head_gain.T @ turbine_outflow
    projector = np.eye(len(pipes)) + head_gain.T @ pipe_outflow
    for matrix in (head_gain, share, projector):
        matrix[np.abs(matrix) < 1e-12] = 0.0  # the kernels skip exact zeros

    columns = _columns(pipe_outflow)
    unbalanced_row = inertia_row + int(columns.max(initial=-1)) + 1
    slopes = np.zeros((len(pipes) + len(tanks), unbalanced_row + len(pipes)))
    slopes[: len(pipes), unbalanced_row:] = projector / inertance
    sources, sinks = np.append(pipe_source, turbine_source), np.append(pipe_sink, turbine_sink)
    slopes[len(pipes) :, pipe_row:friction_row] = -outflow_matrix(
        range(tank_row, junction_row), sources, sinks
    )
    terms = [np.argsort(slope == 0, kind="stable")[: max(2, np.count_nonzero(slope))] for slope in slopes]

    stacks = [list(_slices(tank)) for tank in tanks]
    slices = np.array([part for stack in stacks for part in stack]).reshape(-1, 4).T.copy()
    return Layout(
        tank_row=tank_row,
        junction_row=junction_row,
        pipe_row=pipe_row,
        turbine_row=turbine_row,
        friction_row=friction_row,
        area_row=area_row,
        unbalanced_row=unbalanced_row,
        inertia_row=inertia_row + columns,
        pipe_source=pipe_source,
        pipe_sink=pipe_sink,
        inertance=inertance,
        resistance=_floats(pipe.resistance for pipe in pipes),
        mobility=np.ascontiguousarray(projector / inertance),
        share=np.ascontiguousarray(share),
        head_gain=np.ascontiguousarray(head_gain),
        first_term=_ints(accumulate(map(len, terms), initial=0)),
        term_row=_ints(row for rows in terms for row in rows),
        term_weight=_floats(slope[row] for slope, rows in zip(slopes, terms, strict=True) for row in rows),
        turbine_source=turbine_source,
        turbine_sink=turbine_sink,
        tailwater=_floats(unit.tailwater for unit in turbines),
        rated_flow=_floats(unit.rated_flow for unit in turbines),
        rated_head=_floats(unit.rated_head for unit in turbines),
        governor=_ints(unit.governor for unit in turbines),
        any_governed=any(unit.governor is not Governor.FLOW for unit in turbines),
        first_slice=_ints(accumulate(map(len, stacks), initial=0)),
        slice_level=slices[0],
        slice_volume=slices[1],
        slice_area=slices[2],
        slice_flare=slices[3],
    )


def outflow_matrix(nodes: range, sources: Ints, sinks: Ints) -> Floats:
    """[node, link]: 1 where the link leaves the node, and -1 where it enters."""
    column = _ints(nodes)[:, None]
    return np.asarray(1.0 * (column == sources) - 1.0 * (column == sinks))


def _columns(pipe_outflow: Floats) -> Ints:
    """Number the water columns: the sets of pipes that no free surface separates."""
    label = np.arange(pipe_outflow.shape[1])
    for meeting in pipe_outflow != 0:
        label[np.isin(label, label[meeting])] = label[meeting].min()
    return _ints(np.unique(label, return_inverse=True)[1])


def _slices(tank: Tank) -> Iterator[tuple[float, float, float, float]]:
    """Each slice's lowest level, the volume below it, its area there and the area gained per metre."""
    volume = 0.0
    yield tank.areas[0][0], volume, tank.areas[0][1], 0.0
    for (low, low_area), (high, high_area) in pairwise(tank.areas):
        if high > low:
            yield low, volume, low_area, (high_area - low_area) / (high - low)
            volume += 0.5 * (low_area + high_area) * (high - low)
    if len(tank.areas) > 1:
        yield tank.areas[-1][0], volume, tank.areas[-1][1], 0.0


def _ints(values: Iterable[int]) -> Ints:
    return np.fromiter(values, np.int64)


def _floats(values: Iterable[float]) -> Floats:
    return np.fromiter(values, np.float64)
