"""Havestadt's (1908) size of the suction vessel, II.2, against what a lock's vessels can give."""

from typing import NamedTuple

import numpy as np

from surgeward.models.constants import SPECIFIC_WEIGHT
from surgeward.models.lock.air_kernels import EXPONENT
from surgeward.models.lock.model import LockModel
from surgeward.models.lock.parts import Lock, Siphon

_POINTS = 50


class Sizing(NamedTuple):
    vacuum: float
    """It lifts the water to the crown, which primes at any head."""
    expansion: float
    """His dC: by how much the air in the siphon and its line grows."""
    displaced: float
    """His Hv: the space that the rising water takes."""
    stands_at: float
    """The vessel must give its water from above this level."""
    available: float
    reach: float
    """The depth over the crest to which full vessels lift the water, at most the throat's height."""

    @property
    def volume(self) -> float:
        return self.expansion + self.displaced


def expansion(air: float, vacuum: float, ambient: float) -> float:
    """By how much this volume grows, with no time to take up heat. Both pressures are heads."""
    return float(air * ((ambient / (ambient - vacuum)) ** (1 / EXPONENT) - 1))


def size(lock: Lock, siphon: Siphon, levels: dict[str, float]) -> Sizing:
    """From a vented siphon, with no air carried off by the water."""
    lower, upstream = levels[lock.lower], max(levels[end] for end in siphon.ends)
    vacuums = np.linspace(0, siphon.crown - upstream, _POINTS)
    pockets = np.array(_pockets(lock, siphon, levels, vacuums.tolist()))
    air = pockets[0] + siphon.line.area * siphon.line.length
    grown = np.array([expansion(air, each, lock.atmosphere / SPECIFIC_WEIGHT) for each in vacuums])
    needed = grown + pockets[0] - pockets
    given = reached = available = 0.0
    for vessel in lock.vessels:  # a lower one has done its work before the vacuum is at its deepest
        charges = np.array([vessel.charge_at(lower + vacuum, lower) for vacuum in vacuums])
        gives = given + vessel.volume * (1 - charges)
        reached = max(reached, float(np.interp(0.0, needed - gives, vacuums)))
        given, available = float(np.interp(reached, vacuums, needed)), float(gives[-1])
    vacuum, displaced = float(vacuums[-1]), float(pockets[0] - pockets[-1])
    reach = upstream + reached - siphon.crest
    return Sizing(vacuum, float(grown[-1]), displaced, lower + vacuum, available, reach)


def _pockets(lock: Lock, siphon: Siphon, levels: dict[str, float], vacuums: list[float]) -> list[float]:
    model, found = LockModel(lock, levels), []
    for vacuum in vacuums:
        model.set_vacuum(siphon.name, vacuum)
        model.rebalance()
        found.append(float(model.arrays.spaces["volume"][model.space[siphon.name]]))
    return found
