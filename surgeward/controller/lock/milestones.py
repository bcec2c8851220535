"""The moments in one siphon's run that an operator waits for."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from surgeward.controller.lock.proofs import CARRYING_HEAD, WEAKENED
from surgeward.controller.lock.rehearsal import Traces
from surgeward.controller.lock.scene import CHARGED, VENTED
from surgeward.models.jit import Floats
from surgeward.models.lock.parts import Lock, Siphon

FULL_FLOW = 0.9
"""Of the discharge law. A siphon that is recharging its vessel stays a little short of all."""


@dataclass(frozen=True)
class Milestones:
    """Seconds after the forecast's start. None for what is past, or does not come."""

    full_flow: float | None = None
    isolation: float | None = None
    equal: float | None = None
    charge: float | None = None
    """What the vessels will hold when they are to be isolated."""


def milestones(lock: Lock, siphon: Siphon, traces: Traces) -> Milestones:
    times, values = traces
    ends = [values[f"{end}.{'head' if math.isinf(lock.areas[end]) else 'level'}"] for end in siphon.ends]
    head, flow = np.abs(ends[0] - ends[1]), np.abs(values[f"{siphon.name}.flow"])
    equal = head <= lock.gate_head / 2
    share = flow / (siphon.full_flow(1.0) * np.sqrt(np.maximum(head, lock.gate_head / 2)))
    full = (share >= FULL_FLOW) & (np.cumsum(equal) == 0)
    lowest = lock.vessels[0].name
    available = siphon.crown - np.maximum(*ends) + siphon.suction * head
    served = (values[f"{lowest}.charge"] >= CHARGED) | (available <= values[f"{lowest}.vacuum"] + VENTED)
    sealed = np.cumsum(values[f"{siphon.name}.crown_vacuum"] >= siphon.crown - np.maximum(*ends)) > 0
    choking = (head < CARRYING_HEAD) & (share < WEAKENED) & (np.diff(share, prepend=0.0) < 0)
    isolation = ((served | choking) & sealed) | equal
    volume = sum(each.volume for each in lock.vessels)
    charge = sum(values[f"{each.name}.charge"] * each.volume for each in lock.vessels) / volume
    level = _first(times, equal)
    if level:  # between two rows, the root of the head falls evenly
        rows = slice(int(equal.argmax()) - 1, int(equal.argmax()) + 1)
        level = float(np.interp(-math.sqrt(lock.gate_head / 2), -np.sqrt(head[rows]), times[rows]))
    return Milestones(
        _first(times, full),
        _first(times, isolation),
        level,
        float(np.asarray(charge)[isolation.argmax()]) if isolation.any() else None,
    )


def _first(times: Floats, reached: NDArray[np.bool_]) -> float | None:
    return float(times[reached.argmax()]) if reached.any() and not reached[0] else None
