"""Head losses in pipes. The fittings are those of F. Redtenbacher, Der Maschinenbau (1863).

A wall's law is two terms: the head lost per metre is `quadratic` v |v| + `linear` v.
A fitting's loss is a multiple of the pipe's velocity head.
"""

import math
from typing import NamedTuple

from surgeward.models.constants import GRAVITY, VISCOSITY

PRONY_ALPHA, PRONY_BETA = 1.733e-5, 3.483e-4
_LAMINAR = 2300.0


class Gradient(NamedTuple):
    quadratic: float
    linear: float = 0.0


def darcy(factor: float, bore: float) -> Gradient:
    return Gradient(factor / (2 * GRAVITY * bore))


def strickler(k: float, bore: float) -> Gradient:
    return Gradient(1 / (k**2 * (bore / 4) ** (4 / 3)))


def prony(alpha: float, beta: float, bore: float) -> Gradient:
    return Gradient(4 * beta / bore, 4 * alpha / bore)


def colebrook_factor(reynolds: float, relative_roughness: float) -> float:
    """Darcy's factor in turbulent flow."""
    inverse_root = 7.0
    for _ in range(30):
        inverse_root = -2 * math.log10(relative_roughness / 3.7 + 2.51 * inverse_root / reynolds)
    return inverse_root**-2


def colebrook(roughness: float, bore: float, velocity: float) -> Gradient:
    """The two terms that meet Colebrook's law at `velocity` and at half of it; Poiseuille's if laminar."""
    reynolds = velocity * bore / VISCOSITY
    if reynolds < _LAMINAR:
        return Gradient(0.0, 32 * VISCOSITY / (GRAVITY * bore**2))
    full, half = (darcy(colebrook_factor(re, roughness / bore), bore)[0] for re in (reynolds, reynolds / 2))
    return Gradient(2 * full - half, (half - full) * velocity)


def brunone_coefficient(velocity: float, bore: float) -> float:
    """For unsteady friction, from Vardy and Brown's shear decay coefficient for smooth pipes."""
    reynolds = abs(velocity) * bore / VISCOSITY
    decay = 0.00476 if reynolds < _LAMINAR else 7.41 / reynolds ** math.log10(14.3 / reynolds**0.05)
    return math.sqrt(decay) / 2


def mitre(turn: float) -> float:
    """Weisbach's sharp bend. The turn is in radians."""
    sine = math.sin(turn / 2)
    return 0.9457 * sine**2 + 2.047 * sine**4


def bend(turn: float, radius: float) -> float:
    """Navier's curved bend."""
    return (0.0039 + 0.0186 * radius) * turn / radius


def contraction(share: float) -> float:
    """Weisbach's jet, through a sharp opening that is this share of the pipe before it."""
    return 0.63 + 0.37 * share**3


def orifice(share: float, jet: float) -> float:
    return (1 / (share * jet) - 1) ** 2


def narrowing(share: float, jet: float, share_after: float) -> float:
    """A narrow length, and then another section. Each is given as a share of the pipe's."""
    return ((1 / jet - 1) / share) ** 2 + (1 / share - 1 / share_after) ** 2


def widening(share: float, jet: float, share_after: float) -> float:
    return (1 - 1 / share) ** 2 + ((1 / jet - 1) / share_after) ** 2
