"""What one siphon does with full vessels and no pump, found on the model."""

import math
from collections.abc import Callable, Iterator
from itertools import groupby

import numpy as np

from surgeward.controller.lock import sequences
from surgeward.controller.lock.rehearsal import Rehearsal
from surgeward.controller.lock.run import Patience, Run
from surgeward.controller.lock.scene import CHARGED
from surgeward.controller.lock.sequences import Aid, Order, Task
from surgeward.models.lock.model import LockModel
from surgeward.models.lock.parts import Lock, Siphon

LEAST_HEAD = 0.5
_SPACING, _HALVINGS = 0.25, 4  # the heads that are tried, and the search between two of them
_TICK, _STEP = 1.0, 0.25
_STOPPED, _LONGEST_STOP = 0.01, 3600.0


def levels_for(lock: Lock, siphon: Siphon, upper: float, lower: float) -> dict[str, float]:
    """With the whole head across this siphon."""
    levels = dict.fromkeys(lock.areas, lower) | {lock.upper: upper}
    return levels if lock.upper in siphon.ends else levels | {_chamber(lock, siphon): upper}


def _chamber(lock: Lock, siphon: Siphon) -> str:
    return next(end for end in siphon.ends if end not in (lock.upper, lock.lower))


def _lockage(lock: Lock, siphon: Siphon, upper: float, lower: float) -> Rehearsal | None:
    """The real sequence, until it has cut the vessels off. None if it stalls."""
    task = Task.FILL if lock.upper in siphon.ends else Task.EMPTY if lock.lower in siphon.ends else Task.SAVE
    stage = sequences.stages(lock, Order(task, _chamber(lock, siphon)))[0]
    rehearsal = Rehearsal(LockModel(lock, levels_for(lock, siphon, upper, lower), _STEP), lock)
    run = Run(stage.table(Aid(dict.fromkeys(lock.vessel, 0.0))), Patience(latency=0.0))
    while True:
        moves = run.advance(rehearsal.scene)
        if run.failure or not run.step or run.step.name == "equalise":
            return None if run.failure else rehearsal
        rehearsal.tick(moves, _TICK)


def charge_left(lock: Lock, siphon: Siphon, upper: float, lower: float) -> float:
    """In the emptiest vessel. NaN if the siphon does not prime."""
    rehearsal = _lockage(lock, siphon, upper, lower)
    return min(rehearsal.model.charges) if rehearsal else math.nan


def recharging_heads(lock: Lock, siphon: Siphon, upper: float, greatest: float) -> list[tuple[float, float]]:
    """The ranges in which a lockage leaves every vessel charged, as the lower pool is moved."""

    def recharges(head: float) -> bool:
        return charge_left(lock, siphon, upper, upper - head) >= CHARGED

    heads = [*np.arange(LEAST_HEAD, greatest, _SPACING).tolist(), greatest]
    return list(_ranges(recharges, heads))


def _ranges(holds: Callable[[float], bool], points: list[float]) -> Iterator[tuple[float, float]]:
    def edge(inside: int, outside: int) -> float:
        good = points[inside]
        if 0 <= outside < len(points):
            bad = points[outside]
            for _ in range(_HALVINGS):
                middle = (good + bad) / 2
                good, bad = (middle, bad) if holds(middle) else (good, middle)
        return good

    for held, group in groupby(range(len(points)), lambda index: holds(points[index])):
        if held:
            rows = list(group)
            yield edge(rows[0], rows[0] - 1), edge(rows[-1], rows[-1] + 1)


def stop(lock: Lock, siphon: Siphon, upper: float, lower: float) -> tuple[float, float] | None:
    """How long the flaps take to break full flow under the whole head, and how far the chamber moves on.

    None if the levels meet first.
    """
    levels, chamber = levels_for(lock, siphon, upper, lower), _chamber(lock, siphon)
    model, flow = LockModel(lock, levels), siphon.full_flow(upper - lower)
    for valve in ("air", "flap"):
        model.command(f"{siphon.name}.{valve}", 0.0, at_once=True)
    model.set_vacuum(siphon.name, siphon.crown_vacuum(upper, upper - lower))
    downhill = levels[siphon.source] - levels[siphon.sink]
    model.arrays.siphons["flow"][model.space[siphon.name]] = math.copysign(flow, downhill)
    model.rebalance()
    for valve in ("air", "flap"):
        model.command(f"{siphon.name}.{valve}", 1.0)
    for time in np.arange(_TICK, _LONGEST_STOP, _TICK).tolist():
        model.advance(_TICK)
        if abs(model.level(siphon.source) - model.level(siphon.sink)) <= lock.gate_head:
            break
        if abs(model.of_siphon(siphon.name, "flow")) < _STOPPED * flow:
            return time, abs(model.level(chamber) - levels[chamber])
    return None
