"""Builds the elastic solver's arrays for a network on a grid."""

from collections.abc import Container, Sequence
from itertools import accumulate, chain

import numpy as np

from surgeward.models.constants import VAPOUR_HEAD
from surgeward.models.elastic.grid import Grid
from surgeward.models.elastic.water import CLOCK, LANES, LINK, NODE, PIPE, TANK, Water
from surgeward.models.jit import Floats, Records, ints
from surgeward.models.layout import NOWHERE
from surgeward.models.network import Governor, Pipe
from surgeward.models.rigid import RigidModel

_GOVERNOR_TIME = 3.0
"""In starting times of its penstock. A power governor that is quicker than one has no stable solution."""
_LARGE_CAVITY = 0.01  # of a reach's volume; bubbles that are spread along a pipe take far less


def build(
    model: RigidModel, grid: Grid, watched: Container[str], unsteady: Sequence[float], *, cavities: bool
) -> Water:
    network, net = model.network, model.layout
    reaches = np.maximum(ints(grid.reaches), 1)
    short = np.flatnonzero(ints(grid.reaches) == 0)
    watching = np.flatnonzero([pipe.name in watched for pipe in network.pipes])

    pipes = np.zeros(len(reaches), PIPE)
    spans = (reaches // LANES + 1) * LANES
    firsts = (
        np.cumsum(spans + LANES) - spans
    )  # with spare points between the pipes, on which a loop may spill
    pipes["before"], pipes["first"], pipes["span"] = firsts - 1, firsts, spans
    pipes["middle"], pipes["last"] = firsts + reaches // 2, firsts + reaches
    pipes["crossing"] = [pipe.travel_time / grid.step for pipe in network.pipes]
    pipes["source"], pipes["sink"] = net.pipe_source, net.pipe_sink
    pipes["plug"] = pipes["pressure_row"] = NOWHERE
    pipes["plug"][short] = len(network.machines) + len(net.feet) + np.arange(len(short))
    pipes["pressure_row"][watching] = net.friction_row + 2 * np.arange(len(watching))
    pipes["drawn_impedance"] = net.inertance / (reaches * grid.step)
    pipes["large_cavity"] = [_LARGE_CAVITY * pipe.area * pipe.length for pipe in network.pipes] / reaches
    pipes["unsteady"] = np.divide(unsteady, 4)

    points = spans.sum() + LANES * (len(pipes) + 1)
    elevation, vapour, lowest = np.full((3, points), -np.inf)
    for pipe, first, last in zip(network.pipes, firsts, firsts + reaches, strict=True):
        elevation[first : last + 1] = elevations(pipe, last - first)
        vapour[first + 1 : last] = elevation[first + 1 : last] + VAPOUR_HEAD

    links = _links(model, grid, short)
    groups = _groups(links, range(net.tank_row, net.pipe_row))
    largest = max(map(len, groups), default=0)
    forward, backward = np.zeros((2, 2, points))
    earlier, cavity, parted_at = np.zeros((3, points))
    clock = np.zeros(1, CLOCK)
    clock["cavities"], clock["drawn_step"] = cavities, grid.step
    values, least, greatest = np.zeros((3, net.friction_row + 2 * len(watching)))
    return Water(
        clock=clock,
        pipes=pipes,
        nodes=_nodes(model),
        tanks=_tanks(model),
        links=links,
        first_in_group=np.fromiter(accumulate(map(len, groups), initial=0), np.uint32),
        grouped_links=np.fromiter(chain(*groups), np.uint32),
        jacobian=np.zeros((largest, largest)),
        residual=np.zeros(largest),
        forward=forward,
        backward=backward,
        earlier=earlier,
        elevation=elevation,
        vapour=vapour,
        cavity=cavity,
        parted_at=parted_at,
        lowest=lowest,
        highest=np.full(points, np.inf),
        values=values,
        least=least,
        greatest=greatest,
    )


def elevations(pipe: Pipe, reaches: int) -> Floats:
    """At each point. A summit between two points is moved to the nearer, so that it is not missed."""
    if not pipe.profile:
        return np.full(reaches + 1, -np.inf)
    distances, heights = np.transpose(pipe.profile)
    found = np.interp(np.linspace(0, pipe.length, reaches + 1), distances, heights)
    summits = np.flatnonzero((heights[1:-1] >= heights[:-2]) & (heights[1:-1] >= heights[2:])) + 1
    nearest = np.clip((distances[summits] / pipe.length * reaches).round(), min(1, reaches - 1), reaches - 1)
    np.maximum.at(found, nearest.astype(int), heights[summits])
    return np.asarray(found)


def _nodes(model: RigidModel) -> Records:
    network, net = model.network, model.layout
    nodes = np.zeros(net.pipe_row + 1, NODE)
    heights = np.full(len(nodes), -np.inf)
    heights[model.junctions] = [junction.elevation for junction in network.junctions]
    heights[model.feet] = [tank.bottom for tank in network.tanks if tank.has_foot]
    for pipe, source, sink in zip(network.pipes, net.pipe_source, net.pipe_sink, strict=True):
        if pipe.profile:
            np.maximum.at(heights, [source, sink], [pipe.profile[0][1], pipe.profile[-1][1]])
    nodes["vapour"] = heights + VAPOUR_HEAD
    return nodes


def _tanks(model: RigidModel) -> Records:
    net = model.layout
    tanks, footed = np.zeros(len(model.network.tanks), TANK), net.feet["level_row"] - net.tank_row
    tanks["air_row"] = NOWHERE
    tanks["air_row"][footed], tanks["full_volume"][footed] = net.feet["air_row"], net.feet["full_volume"]
    tanks["full_volume"][tanks["air_row"] == NOWHERE] = np.inf
    tanks["foot"][footed] = len(net.governor) + np.arange(len(footed))
    return tanks


def _links(model: RigidModel, grid: Grid, short: np.ndarray) -> Records:
    net, ground = model.layout, model.pipes.start
    machines, feet, plugs = (np.zeros(len(kind), LINK) for kind in (net.governor, net.feet, short))
    machines["source"] = net.machine_source
    machines["sink"] = np.where(net.machine_sink == NOWHERE, ground, net.machine_sink)
    for field in ("governor", "rated_flow", "rated_head", "shutoff_head"):
        machines[field] = getattr(net, field)
    machines["offset"] = machines["tailwater"] = np.where(net.machine_sink == NOWHERE, net.tailwater, 0.0)
    machines["fixed"] = net.governor == Governor.FLOW
    machines["one_way"] = np.isin(net.governor, [Governor.SPEED, Governor.HEAD])
    droop = (net.shutoff_head - net.rated_head) / net.rated_flow**2
    machines["forward"] = machines["backward"] = np.where(net.governor == Governor.SPEED, droop, 0.0)
    machines["lag"] = grid.step / (grid.step + _GOVERNOR_TIME * model.starting_times)
    feet["source"], feet["sink"] = np.arange(net.foot_row, net.junction_row), net.feet["level_row"]
    feet["forward"], feet["backward"] = net.feet["filling"], net.feet["draining"]
    plugs["source"], plugs["sink"] = net.pipe_source[short], net.pipe_sink[short]
    return np.concatenate([machines, feet, plugs], dtype=LINK)


def _groups(links: Records, yielding: range) -> list[list[int]]:
    """The sets of links that are joined by nodes whose head gives way."""
    label = np.arange(len(links))
    for node in yielding:
        meeting = label[(links["source"] == node) | (links["sink"] == node)]
        if len(meeting):
            label[np.isin(label, meeting)] = meeting.min()
    return [np.flatnonzero(label == each).tolist() for each in np.unique(label)]
