"""The lock at one moment, as its instruments show it. Proofs and interlocks see nothing else."""

import math
from collections.abc import Container
from dataclasses import dataclass, field

from surgeward.models.lock.parts import Lock, Siphon

VENTED = 0.05
"""A crown with less vacuum than this, in metres, stands open to the air."""
BREATHING = 2 * VENTED
"""A vented siphon may show this much, while a chamber falls beneath it."""
CHARGED = 0.98


@dataclass(slots=True)
class Scene:
    """A number that is not known is NaN, which fails every comparison. So a proof always asks for the
    safe state, and never for the absence of the unsafe one."""

    lock: Lock
    at: float
    levels: dict[str, float]
    rates: dict[str, float]
    """Of each chamber's level."""
    vacuums: dict[str, float]
    charges: dict[str, float]
    positions: dict[str, bool | None]
    """Of each valve, gate, gate release and the pump: True if it is proven open or on, False if it is proven
    shut or off, and None if it is moving or unknown."""
    spreads: dict[str, float] = field(default_factory=dict)
    """How far a level's furthest gauge is from their mean."""
    stopped: bool = False
    energised: Container[str] = ()
    """The outputs that are on, or may be, whatever their switches say."""

    @property
    def upper_crest(self) -> float:
        return min(each.crest for each in self.lock.siphons_at(self.lock.upper))

    def shut(self, part: str, valve: str) -> bool:
        """A valve that the part does not have is shut."""
        return self.positions.get(f"{part}.{valve}", False) is False

    def open(self, part: str, valve: str) -> bool:
        return self.positions.get(f"{part}.{valve}") is True

    def head(self, siphon: Siphon) -> float:
        return abs(self.levels[siphon.source] - self.levels[siphon.sink])

    def upstream(self, siphon: Siphon) -> float:
        return (self.levels[siphon.source] + self.levels[siphon.sink] + self.head(siphon)) / 2

    def depth(self, siphon: Siphon) -> float:
        """Of the water over the crest. The throat is sealed once this reaches its height."""
        return self.upstream(siphon) + self.vacuums[siphon.name] - siphon.crest

    def full_vacuum(self, siphon: Siphon) -> float:
        """What the crown would show at full flow."""
        return siphon.crown_vacuum(self.upstream(siphon), self.head(siphon))

    def driving_head(self, siphon: Siphon) -> float:
        """The head whose full flow the crown's vacuum stands for."""
        return min(max(self.depth(siphon) - siphon.height, 0.0) / siphon.suction, self.head(siphon))

    def flow(self, siphon: Siphon) -> float:
        """Downhill, from how fast the head falls."""
        gain = self.rates.get(siphon.sink, 0.0) - self.rates.get(siphon.source, 0.0)
        downhill = math.copysign(1.0, self.levels[siphon.source] - self.levels[siphon.sink])
        return downhill * gain * self.lock.head_area(siphon)

    def level_with(self, one: str, other: str) -> bool:
        return abs(self.levels[one] - self.levels[other]) <= self.lock.gate_head / 2

    def vented(self, siphon: Siphon, within: float = VENTED) -> bool:
        """A siphon that is merely shut can prime itself, as the level under one of its legs falls."""
        name = siphon.name
        return self.vacuums[name] < within and self.open(name, "flap") and self.shut(name, "suction")
