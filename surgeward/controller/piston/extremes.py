"""The peak and the trough of each turn, as a station works them out for itself."""

import math

from surgeward.config.plant import Plant
from surgeward.controller.inputs import Inputs
from surgeward.models.constants import ATMOSPHERE

_ENDS = ("peak", "trough")
_FEWEST_REPEATS, _MOST_REPEATS, _UNLIKELY = 4, 60, 1e-6


def has_extremes(plant: Plant, dome: str) -> bool:
    return {f"{dome}.{end}" for end in _ENDS} <= plant.instruments.keys()


class _Repeats:
    """A coarse value repeats by chance, so it is frozen only once it does so far more than it used to."""

    def __init__(self) -> None:
        self._value, self._run = math.nan, 0
        self._repeated, self._turns = 3, 4  # until it has shown otherwise, it is taken to be coarse

    def add(self, value: float, *, working: bool) -> None:
        if value == self._value:
            self._run += working
        else:
            run = 0 if self.frozen else self._run
            self._repeated, self._turns = self._repeated + run, self._turns + run + working
            self._value, self._run = value, 0

    @property
    def frozen(self) -> bool:
        chance = (self._repeated / self._turns) ** self._run
        return self._run >= _MOST_REPEATS or (self._run >= _FEWEST_REPEATS and chance < _UNLIKELY)


class Extremes:
    def __init__(self, dome: str, now: float) -> None:
        self._repeats = {f"{dome}.{end}": _Repeats() for end in _ENDS}
        self._dome, self._next_at = dome, now
        self.flaw = ""

    def read(
        self, inputs: Inputs, turn_time: float, now: float, *, working: bool
    ) -> tuple[float, float] | None:
        """Absolute, and once in each turn."""
        values = {name: value for name in self._repeats if (value := inputs.mean(name)) is not None}
        if missing := [name for name in self._repeats if name not in values]:
            self.flaw = f"no good instrument shows {missing[0]}"
            return None
        if now < self._next_at:
            return None
        self._next_at = now + turn_time
        for name, value in values.items():
            self._repeats[name].add(value, working=working)
        peak, trough = (max(value + ATMOSPHERE, 1.0) for value in values.values())
        if peak < trough:
            self.flaw = f"the peak and the trough of {self._dome} are the wrong way round"
            return None
        self.flaw = next((f"{name} is frozen" for name, each in self._repeats.items() if each.frozen), "")
        return peak, trough
