"""A recorded log in place of the simulated plant."""

import math
from collections.abc import Mapping

from surgeward.config.plant import Plant
from surgeward.errors import InputError
from surgeward.history.recording import Record, Recording


class Playback:
    """Each value holds until the log's next. An instrument that the log lacks reads as failed."""

    def __init__(self, plant: Plant, recording: Recording, skip: float = 0.0) -> None:
        end = max(record.time for record in recording)  # a fault in the file shows now, not in mid-play
        self.notes = recording.notes
        self._records = iter(recording)
        self._next: Record | None = next(self._records)
        self._time = self._next.time
        if skip > end - self._time:
            raise InputError(f"{recording.path} lasts only {end - self._time:g} s")
        self._values = {name: 0.0 if tag.drives else math.nan for name, tag in plant.tags.items()}
        self.step(skip)

    def step(self, elapsed: float) -> None:
        self._time += elapsed
        while self._next and self._next.time <= self._time:
            self._values |= {
                tag: math.nan if value is None else value for tag, value in self._next.values.items()
            }
            self._next = next(self._records, None)

    def read(self) -> Mapping[str, float]:
        return self._values

    def write(self, tag: str, value: float) -> None:
        self._values[tag] = value

    def news(self) -> str:
        return "" if self._next else "the recording has ended; its last values stay"
