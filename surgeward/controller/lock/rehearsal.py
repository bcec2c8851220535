"""The real sequence, run on the model with perfect instruments."""

import math
from collections.abc import Mapping

import numpy as np

from surgeward.controller.lock.scene import Scene
from surgeward.controller.lock.steps import Step
from surgeward.models.jit import Floats
from surgeward.models.lock.model import LockModel
from surgeward.models.lock.parts import Lock

Traces = tuple[Floats, dict[str, Floats]]
TICK, COARSE_STEP = 1.0, 0.25
_LONGEST_TICK, _TICKS_TO_GO = 5.0, 20


class Rehearsal:
    def __init__(self, model: LockModel, known: Lock, at: float = 0.0, *, gates_shut: bool = False) -> None:
        """`known` is the lock as the sequence believes it to be, which the model need not match."""
        self.model, self._known, self.at = model, known, at
        for gate in known.gates if gates_shut else ():
            model.command(gate, 0.0, at_once=True)
        self._releases: dict[str, bool | None] = {f"{gate}_release": False for gate in known.gates}
        self._positions: dict[str, bool | None] | None = None  # while nothing moves
        self._chambers = [each.name for each in known.chambers]
        self._rates = [_inflow(model, each.name) / each.area for each in model.lock.chambers]
        self._rows: list[list[float]] = []
        self.scene = self._look()

    def copy(self) -> "Rehearsal":
        return Rehearsal(self.model.copy(), self._known, self.at)

    def tick(self, moves: Mapping[str, bool], seconds: float) -> None:
        for name, on in moves.items():
            self._positions = None
            if name in self._releases:
                self._releases[name] = on
            else:
                self.model.command(name, on)
        before = self.scene.levels
        self.model.advance(seconds)
        self.at = round(self.at + seconds, 9)
        self._rates = [
            (now - before[name]) / seconds
            for name, now in zip(self._chambers, self.model.levels[2:], strict=True)
        ]
        self.scene = self._look()

    def follow(self, moves: Mapping[str, bool], step: Step | None) -> None:
        """One tick, which is longer while the step has long to wait."""
        proof = step.proof if step and not moves else None
        to_go = proof.takes(self.scene) if proof and proof.steady and proof.takes else 0.0
        self.tick(moves, min(max(to_go // _TICKS_TO_GO, TICK), _LONGEST_TICK))

    def forget(self) -> None:
        """Drop the traces so far."""
        self._rows = []

    def traces(self) -> Traces:
        """The times so far, and each variable's course."""
        lock = self._known
        names = [f"{lock.upper}.head", f"{lock.lower}.head", *(f"{name}.level" for name in self._chambers)]
        names += [f"{name}.crown_vacuum" for name in lock.siphon] + [f"{name}.vacuum" for name in lock.vessel]
        names += [f"{name}.{quantity}" for quantity in ("charge", "level") for name in lock.vessel]
        names += [f"{name}.{quantity}" for quantity in ("flow", "crest_vacuum") for name in lock.siphon]
        times, *columns = np.array(self._rows).T
        return times, dict(zip(names, columns, strict=True))

    def _look(self) -> Scene:
        model, arrays = self.model, self.model.arrays
        levels, vacuums, charges = model.levels, model.vacuums, model.charges
        extras = (arrays.vessels["level"], arrays.siphons["flow"], arrays.siphons["crest_vacuum"])
        self._rows.append(
            [self.at, *levels, *vacuums, *charges, *(v for each in extras for v in each.tolist())]
        )
        return Scene(
            self._known,
            self.at,
            dict(zip(model.basin, levels, strict=True)),
            dict(zip(self._chambers, self._rates, strict=True)),
            dict(zip(model.space, vacuums, strict=True)),
            dict(zip(self._known.vessel, charges, strict=True)),
            (self._positions or self._read_positions()).copy(),
        )

    def _read_positions(self) -> dict[str, bool | None]:
        valves = self.model.arrays.valves
        pairs = zip(self.model.valve, valves["position"].tolist(), valves["command"].tolist(), strict=True)
        found = {name: want > 0 if math.isclose(at, want, abs_tol=1e-9) else None for name, at, want in pairs}
        found |= self._releases
        self._positions = None if None in found.values() else found
        return found


def _inflow(model: LockModel, chamber: str) -> float:
    siphons = model.lock.siphons_at(chamber)
    return sum(model.of_siphon(each.name, "flow") * (1 if each.sink == chamber else -1) for each in siphons)
