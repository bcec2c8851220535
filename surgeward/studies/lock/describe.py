"""The figures that `check` prints for each lock."""

from collections.abc import Iterator

from surgeward.config.plant import Plant


def describe(plant: Plant) -> Iterator[str]:
    for name, lock in plant.lock_parts.items():
        head = plant.reservoirs[lock.upper].level - plant.reservoirs[lock.lower].level
        yield f"Lock {name}, at a head of {head:.2f} m"
