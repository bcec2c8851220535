"""All the locks of a site, as one part of the simulator."""

from collections.abc import Container, Iterator, Mapping

import numpy as np

from surgeward.config.plant import Plant
from surgeward.simulator.lock.lock import SimulatedLock
from surgeward.simulator.physics import Physics, Upset

_LEVEL_SPAN = 2.5


class Locks(Physics):
    def __init__(self, plant: Plant, random: np.random.Generator) -> None:
        self._plant = plant
        self.locks = {name: SimulatedLock(plant, lock, random) for name, lock in plant.lock_parts.items()}

    def step(self, elapsed: float, outputs: dict[str, float], *, remote: bool) -> None:
        for lock in self.locks.values():
            lock.step(elapsed, outputs, remote=remote)

    def truth(self, wanted: Container[str] | None = None) -> Mapping[str, float]:
        return {name: float(value) for lock in self.locks.values() for name, value in lock.truth().items()}

    def local_errors(self) -> Iterator[tuple[str, float]]:
        """A chamber's gauges stand at its two ends by turns."""
        for lock in self.locks.values():
            for chamber in lock.lock.chambers:
                for index, tag in enumerate(self._plant.instruments.get(f"{chamber.name}.level", ())):
                    yield tag, (-1) ** index * lock.tilt(chamber.name)

    def initial_outputs(self) -> Mapping[str, float]:
        return {name: value for lock in self.locks.values() for name, value in lock.outputs.items()}

    def span(self, variable: str) -> float:
        return 1.0 if variable.endswith(".charge") else _LEVEL_SPAN

    def trip(self, component: str | None) -> bool:
        stopped = [lock for name, lock in self.locks.items() if component in (None, name)]
        for lock in stopped:
            lock.stopped = True
        return bool(stopped)

    def set_locally(self, variable: str, value: float) -> bool:
        return bool([lock for lock in self.locks.values() if lock.set_locally(variable, value)])

    def upsets(self) -> Iterator[Upset]:
        for lock in self.locks.values():
            yield from lock.upsets()

    def upset(self, action: str, target: str, value: float) -> bool:
        return any(lock.upset(action, target, value) for lock in self.locks.values())

    def failure(self) -> str:
        return ""
