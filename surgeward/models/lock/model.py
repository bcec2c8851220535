"""A lock with a state, which can be set, copied and moved on in time."""

import copy
import math
from collections.abc import Iterable, Mapping

import numpy as np

from surgeward.models.constants import SPECIFIC_WEIGHT
from surgeward.models.jit import Floats, Records
from surgeward.models.lock import kernels, records
from surgeward.models.lock.air_kernels import EXPONENT, LINE_FRICTION
from surgeward.models.lock.parts import AirLine, Lock, Siphon, Vessel

STEP = 0.1
GAS_CONSTANT = 288.02  # J/(kg K): Havestadt's, for damp air
OPEN_AT_REST = ("air", "flap", "drain")
_SHUT, _OPEN = "shut", "open"  # stand in for valves that a part does not have


class LockModel:
    """It starts at rest: every siphon vented, every gate shut and every vessel full."""

    def __init__(self, lock: Lock, levels: Mapping[str, float], step: float = STEP) -> None:
        self.lock, self.step = lock, step
        self.basin = _numbered(lock.areas)
        self.space = _numbered([*lock.siphon, *lock.vessel])
        self.valve = _numbered([*lock.valves, *lock.gates, lock.pump, _SHUT, _OPEN])
        self.arrays = self._build()
        for name in lock.areas:
            self.set_level(name, levels[name])
        for vessel in lock.vessels:
            self.set_charge(vessel.name, 1.0)
        ambient = 1 - self.arrays.spaces["vacuum"] / self.arrays.air["head"]
        self.arrays.spaces["warmth"] = ambient ** (1 / EXPONENT - 1)
        self.rebalance()

    def copy(self, step: float | None = None) -> "LockModel":
        twin = copy.copy(self)
        twin.step = step or self.step
        twin.arrays = records.Arrays._make(each.copy() for each in self.arrays)
        return twin

    def as_if(self, lock: Lock, step: float = STEP) -> "LockModel":
        """The same levels, vacuums, flows and valves, in a lock of other dimensions."""
        other = LockModel(lock, dict(zip(self.basin, self.levels, strict=True)), step)
        state = {"valves": "position command", "spaces": "vacuum warmth", "siphons": "flow"}
        for array, names in state.items():
            for name in names.split():
                getattr(other.arrays, array)[name] = getattr(self.arrays, array)[name]
        other.arrays.vessels["air"] = (1 - np.array(self.charges)) * [each.volume for each in lock.vessels]
        other.rebalance()
        return other

    def advance(self, seconds: float) -> None:
        if steps := math.ceil(seconds / self.step - 1e-9):
            kernels.advance(*self.arrays, seconds / steps, steps)

    def rebalance(self) -> None:
        """Call this after setting vacuums or charges: it finds the air that they stand for."""
        kernels.advance(*self.arrays, 0.0, 0)

    def set_level(self, basin: str, level: float) -> None:
        self.arrays.basins["level"][self.basin[basin]] = level

    def set_vacuum(self, space: str, vacuum: float) -> None:
        deepest = 0.9 * self.lock.atmosphere / SPECIFIC_WEIGHT
        self.arrays.spaces["vacuum"][self.space[space]] = min(max(vacuum, -deepest), deepest)

    def set_charge(self, name: str, charge: float) -> None:
        """With the drain open, that sets the vacuum too, and water below the lower pool cannot leave."""
        vessel, lower = self.lock.vessel[name], self.level(self.lock.lower)
        self.arrays.vessels["air"][self.space[name] - len(self.lock.siphons)] = (1 - charge) * vessel.volume
        if not vessel.fill_area or self.position(f"{name}.drain") >= 0.5:
            self.set_vacuum(name, max(vessel.level_at(charge, lower) - lower, 0.0))

    def command(self, valve: str, position: float, *, at_once: bool = False) -> None:
        self.arrays.valves["command"][self.valve[valve]] = position
        if at_once:
            self.arrays.valves["position"][self.valve[valve]] = position

    def position(self, valve: str) -> float:
        return float(self.arrays.valves["position"][self.valve[valve]])

    def level(self, basin: str) -> float:
        return float(self.arrays.basins["level"][self.basin[basin]])

    def of_siphon(self, name: str, field: str) -> float:
        return float(self.arrays.siphons[field][self.space[name]])

    @property
    def levels(self) -> list[float]:
        found: list[float] = self.arrays.basins["level"].tolist()
        return found

    @property
    def vacuums(self) -> list[float]:
        """Of each space, as its gauge would read."""
        in_vessels = self.arrays.spaces["vacuum"].tolist()[len(self.lock.siphons) :]
        return [*self.arrays.siphons["crown_vacuum"].tolist(), *in_vessels]

    @property
    def charges(self) -> list[float]:
        airs = zip(self.arrays.vessels["air"].tolist(), self.lock.vessels, strict=True)
        return [max(1 - air / vessel.volume, 0.0) for air, vessel in airs]

    def _build(self) -> records.Arrays:
        lock = self.lock
        air = {
            "head": lock.atmosphere / SPECIFIC_WEIGHT,
            "density": lock.atmosphere / (GAS_CONSTANT * lock.temperature),
            "pump": self.valve[lock.pump],
        }
        gates = [
            {"valve": self.valve[name], "chamber": self.basin[chamber], "pool": self.basin[pool]}
            for name, (chamber, pool) in lock.gates.items()
        ]
        return records.Arrays(
            air=_records(records.AIR, [vars(lock) | air]),
            basins=_records(records.BASIN, ({"area": area} for area in lock.areas.values())),
            valves=_records(records.VALVE, map(self._valve, self.valve)),
            gates=_records(records.GATE, gates),
            spaces=_records(
                records.SPACE, [*map(self._space, lock.siphons), *map(self._space, lock.vessels)]
            ),
            siphons=_records(
                records.SIPHON,
                (
                    vars(each) | {end: self.basin[getattr(each, end)] for end in ("source", "sink")}
                    for each in lock.siphons
                ),
            ),
            vessels=_records(records.VESSEL, map(self._vessel, lock.vessels)),
            shapes=_shapes(lock.vessels),
        )

    def _valve(self, name: str) -> dict[str, float]:
        position = float(name.rpartition(".")[2] in (*OPEN_AT_REST, _OPEN))
        travel = self.lock.gate_time if name in self.lock.gates else self.lock.valve_time
        return {"position": position, "command": position, "rate": 1 / travel}

    def _index(self, part: Siphon | Vessel, valve: str, otherwise: str = _SHUT) -> int:
        return self.valve.get(f"{part.name}.{valve}", self.valve[otherwise])

    def _space(self, part: Siphon | Vessel) -> dict[str, object]:
        line: AirLine = part.line
        joint, air_valve = ("suction", "air") if isinstance(part, Siphon) else ("isolator", "vent")
        return vars(part) | {
            "joint": self._index(part, joint),
            "air_valve": self._index(part, air_valve),
            "flap": self._index(part, "flap"),
            "warmth": 1.0,
            "slope": 1.0,
            "dead_volume": line.area * line.length,
            "line_area": line.area,
            "line_friction": LINE_FRICTION * line.length / line.diameter,
        }

    def _vessel(self, vessel: Vessel) -> dict[str, object]:
        valves = {"fill": self._index(vessel, "fill"), "drain": self._index(vessel, "drain", _OPEN)}
        return vars(vessel) | valves | {"rows": len(vessel.heights)}


def _numbered(names: Iterable[str]) -> dict[str, int]:
    return {name: index for index, name in enumerate(names)}


def _records(kind: np.dtype[np.void], entries: Iterable[Mapping[str, object]]) -> Records:
    """A field that an entry does not name starts at 0."""
    return np.array([tuple(entry.get(name, 0) for name in kind.names or ()) for entry in entries], kind)


def _shapes(vessels: Iterable[Vessel]) -> Floats:
    tables = [np.column_stack([each.heights, each.airs]) for each in vessels]
    rows = max(map(len, tables))
    return np.array([np.vstack([table, np.zeros((rows - len(table), 2))]) for table in tables])
