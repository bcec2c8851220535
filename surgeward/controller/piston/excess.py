"""Whether a dome swings past its limits. A gauge that fails must not pass for a resonance."""

import math

from surgeward.controller.piston.gauge import Seen
from surgeward.controller.piston.hazards import Limits

_AT_ONCE, _VIOLENT, _CALM_AGAIN = 1.5, 2.0, 0.9  # of the limit
_LOPSIDED, _FARTHEST = 4.0, math.log(4.0)


def is_two_sided(seen: Seen, line: float) -> bool:
    """Air that is squeezed springs back past the `line`'s pressure. A spike in a signal does not."""
    rise, fall = (
        min(math.log(max(high, 1.0) / max(low, 1.0)), _FARTHEST)
        for high, low in ((seen.peak, line), (line, seen.trough))
    )
    return _LOPSIDED * min(rise, fall) >= max(rise, fall)


class Excess:
    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self.turns = 0
        """Over a limit, in a row."""
        self.stands = False
        """The swing is over a limit, or was when it was last seen."""
        self._violent = False

    @property
    def violent(self) -> bool:
        """It cannot wait for an operator."""
        return self.stands and self._violent

    def judge(self, seen: Seen, line: float, *, whole: bool) -> bool:
        """Whether the turn tells anything. One that is flawed, or not `whole`, may have missed the peak."""
        limits = self._limits
        if not (seen.sound or seen.trough < line < seen.peak):
            self.turns = 0
            return False
        too_high = seen.peak >= limits.pressure and seen.peak > seen.trough
        if too_high or seen.pulsation > limits.pulsation:
            gross = too_high or seen.pulsation > _AT_ONCE * limits.pulsation
            self.turns += 1
            self.stands |= self.turns > 1 or (gross and seen.sound and is_two_sided(seen, line))
        elif seen.sound and whole:
            self.turns = 0
        else:
            return False
        self._violent = too_high or (self.turns > 1 and seen.pulsation > _VIOLENT * limits.pulsation)
        return True

    def end_if_calm(self, seen: Seen) -> None:
        self.stands &= self.turns > 0 or seen.pulsation >= _CALM_AGAIN * self._limits.pulsation
