"""One scan's view of the field: readings with staleness applied, and as variables in SI."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from surgeward.config.plant import Plant
from surgeward.controller.modes import Mode
from surgeward.signals import Burst, Image, Quality, Reading

_STALE_POLLS = 3


class Sample(NamedTuple):
    """A good reading of a variable, in SI."""

    tag: str
    value: float
    at: float


class Inputs:
    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._stale_after: Mapping[str, float] = {}
        self.to_variable = {name: plant.to_variable(tag) for name, tag in plant.tags.items() if tag.variable}
        self.readings: Mapping[str, Reading] = {}
        self.bursts: Mapping[str, Sequence[Burst]] = {}
        self.mode = Mode.WATCHING

    def take(self, image: Image, now: float) -> None:
        readings = {}
        self._stale_after = {
            name: _STALE_POLLS * max(self._plant.scan, image.poll_times.get(name, 0.0)) + device.timeout
            for name, device in self._plant.devices.items()
        }
        for name, tag in self._plant.tags.items():
            stale_after = self._stale_after[tag.device]
            reading = image.readings.get(name) or Reading.bad(now, "not read yet")
            if reading.quality is not Quality.BAD and now - reading.at > stale_after:
                reason = f"no reading for {stale_after:.3g} s; last value {reading.value:g}"
                reading = Reading.bad(reading.at + stale_after, reason)
            readings[name] = reading
        self.readings, self.bursts = readings, image.bursts

    def stale_after(self, tag: str) -> float:
        return self._stale_after[self._plant.tags[tag].device]

    def samples(self, variable: str) -> list[Sample]:
        """The good readings of a measured variable."""
        return [sample for tag in self._plant.instruments.get(variable, ()) if (sample := self.sample(tag))]

    def switch(self, variable: str) -> bool | None:
        """Whether any good instrument has a switch on; None if none is good."""
        samples = self.samples(variable)
        return any(sample.value >= 0.5 for sample in samples) if samples else None

    def read_back(self, variable: str) -> Sample | None:
        """What an output really holds."""
        tag = self._plant.outputs.get(variable)
        return self.sample(tag) if tag else None

    def mean(self, variable: str) -> float | None:
        """Of the good readings of a measured variable."""
        samples = self.samples(variable)
        return sum(sample.value for sample in samples) / len(samples) if samples else None

    def holds(self, variable: str, value: float, after: float = -math.inf) -> bool:
        """Whether an output reads back as this value, as nearly as its type allows."""
        held = self.read_back(variable)
        if not held or held.at <= after:
            return False
        count = self._plant.tags[held.tag].resolution * abs(self.to_variable[held.tag].gain)
        rounding = 0.0 if self._plant.variables[variable].switch else 0.51 * count
        return abs(held.value - value) <= rounding + 1e-6 * abs(value) + 1e-9

    def fault(self, tag: str) -> str:
        reading = self.readings[tag]
        return f"{tag} is {reading.quality}" + (f" ({reading.reason})" if reading.reason else "")

    def sample(self, tag: str) -> Sample | None:
        """None unless the tag is good."""
        reading = self.readings[tag]
        if reading.quality is not Quality.GOOD or reading.value is None:
            return None
        return Sample(tag, self.to_variable[tag](reading.value), reading.at)
