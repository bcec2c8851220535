"""Cuts a system of canals into cells, and lays it out for the kernels."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np

from surgeward.models.canal import records
from surgeward.models.canal.parts import Node, Reach, System
from surgeward.models.canal.records import Grid, Joints
from surgeward.models.canal.sections import Section, stack
from surgeward.models.constants import GRAVITY
from surgeward.models.jit import Floats, Records

_FEWEST_CELLS = 2
_FRONT_DEPTHS, _FRONT_CELLS = 40, 6  # a rise within so many depths is a front; the scheme needs so many cells
_DRY = 0.01  # of the usual depth
_BASIN_DEPTH = 100.0  # m below the lowest bed, to which a basin's first area extends


def cut(system: System, cells: int) -> list[Floats]:
    """The distances of each canal's faces, with about so many cells in all."""
    spacing = sum(reach.length for reach in system.reaches) / cells
    counts = (max(round(reach.length / spacing), _FEWEST_CELLS) for reach in system.reaches)
    return [
        np.linspace(0, reach.length, count + 1) for reach, count in zip(system.reaches, counts, strict=True)
    ]


def usual_depths(system: System, levels: Mapping[str, float]) -> list[float]:
    """Roughly, from the levels given by node, the reservoirs' and the banks."""
    known = {node.name: node.level for node in system.nodes if node.level is not None} | dict(levels)
    depths = {}
    for pool in system.pools():
        own = [known[end] for each in pool for end in (each.source, each.sink) if end in known]
        own += [each.level for each in pool if each.level is not None]
        for reach in pool:
            waters = [*(own or known.values()), *(level for _, level in reach.bank)]
            found = (level - bed for level in waters for bed in reach.bed if bed < level)
            depths[reach.name] = min(found, default=1.0)
    return [depths[reach.name] for reach in system.reaches]


def build_grid(system: System, faces: Sequence[Floats], depths: Sequence[float]) -> Grid:
    """`depths` are the canals' usual ones."""
    pairs = list(zip(system.reaches, faces, strict=True))
    counts = [len(each) - 1 for each in faces]
    starts = np.append(0, np.cumsum(counts)).tolist()
    middle = _layers([(reach, (at[1:] + at[:-1]) / 2) for reach, at in pairs])
    deepest = min(min(reach.bed) for reach in system.reaches) - _BASIN_DEPTH
    fixed = {node.name for node in system.nodes if node.level is not None}
    return Grid(
        middle=middle,
        left=_layers([(reach, at[:-1]) for reach, at in pairs]),
        right=_layers([(reach, at[1:]) for reach, at in pairs]),
        basins=stack([_basin(node, deepest) for node in system.nodes], [deepest] * len(system.nodes)),
        bank=np.array([reach.bank_beside(*cell) for reach, at in pairs for cell in pairwise(at)]),
        dry=middle[0, 0] + _DRY * np.repeat(depths, counts),
        reaches=_records(
            records.REACH,
            [
                {"first": first, "stop": first + len(at) - 1, "spacing": at[1]}
                | {"window": max(_FRONT_CELLS, round(_FRONT_DEPTHS * depth / at[1]))}
                | {"friction": GRAVITY / reach.strickler**2}
                for (reach, at), first, depth in zip(pairs, starts, depths, strict=False)
            ],
        ),
        weirs=_records(records.WEIR, list(_weirs(pairs, starts))),
        stations=_records(records.STATION, list(_stations(system, faces, starts))),
        coupled=any(link.sink and not fixed & {link.source, link.sink} for link in system.links),
    )


def build_joints(system: System, grid: Grid) -> Joints:
    """Arms 2i and 2i + 1 are the ends of canal i. Water loses head where it enters from a reservoir, too."""
    index = {node.name: row for row, node in enumerate(system.nodes)}
    arms: list[dict[str, float]] = []
    for row, (reach, cells) in enumerate(zip(system.reaches, grid.reaches, strict=True)):
        backflow_loss = reach.entrance_loss * (system.nodes[index[reach.sink]].level is not None)
        sides = (
            (reach.source, cells["first"], -1, reach.entrance_loss),
            (reach.sink, cells["stop"] - 1, 1, backflow_loss),
        )
        arms += [
            {"reach": row, "node": index[node], "cell": cell, "sign": sign, "loss": loss}
            for node, cell, sign, loss in sides
        ]
    ends = [end for reach in system.reaches for end in (reach.source, reach.sink)]
    nodes = [
        vars(node)
        | {
            "kind": _kind(node),
            "level": 0.0,
            "passage": _kind(node) == records.JUNCTION and ends.count(node.name) > 1,
        }
        for node in system.nodes
    ]
    links = [
        vars(link) | {"source": index[link.source], "sink": index.get(link.sink or "", -1)}
        for link in system.links
    ]
    return Joints(
        _records(records.ARM, arms),
        _records(records.NODE, nodes),
        _records(records.LINK, links),
        np.zeros((len(index), len(index))),
        np.zeros(len(index)),
    )


def _records(kind: np.dtype[np.void], rows: Sequence[dict[str, float]]) -> Records:
    return np.array([tuple(row.get(name, 0) for name in kind.names or ()) for row in rows], kind)


def _kind(node: Node) -> int:
    return records.FIXED if node.level is not None else records.STORAGE if node.areas else records.JUNCTION


def _layers(places: Sequence[tuple[Reach, Floats]]) -> Floats:
    sections = [reach.section_at(distance) for reach, at in places for distance in at.tolist()]
    return stack(sections, np.concatenate([reach.bed_at(at) for reach, at in places]))


def _basin(node: Node, floor: float) -> Section:
    rows = [(max(level - floor, 0.0), area) for level, area in node.areas or [(floor, 1.0)]]
    return Section.table([(0.0, rows[0][1]), *rows])


def _weirs(pairs: Sequence[tuple[Reach, Floats]], starts: Sequence[int]) -> Iterator[dict[str, float]]:
    """Each cell takes its share of a weir's length."""
    for row, (reach, faces) in enumerate(pairs):
        for weir in reach.weirs:
            shares = np.diff(np.clip(faces, weir.start, weir.end)) / (weir.end - weir.start)
            for cell in np.flatnonzero(shares).tolist():
                part = {"crest": weir.crest, "coefficient": weir.coefficient * shares[cell]}
                yield {"reach": row, "cell": starts[row] + cell} | part


def _stations(system: System, faces: Sequence[Floats], starts: Sequence[int]) -> Iterator[dict[str, float]]:
    rows = {reach.name: row for row, reach in enumerate(system.reaches)}
    for station in system.stations:
        row = rows[station.reach]
        position, last = station.distance / faces[row][1] - 0.5, len(faces[row]) - 2
        cell = min(max(math.floor(position), 0), last)
        arm = 2 * row if position < 0 else 2 * row + 1 if cell == last else -1
        share = abs(position - cell) * (1 if arm < 0 else 2)
        yield {"reach": row, "cell": starts[row] + cell, "arm": arm, "share": share}
