"""One simulated lock: the water, the valves and gates, the PLC's program, and what can go wrong."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from surgeward.config.lock.checks import safe_outputs
from surgeward.config.lock.tables import hole
from surgeward.config.plant import Plant
from surgeward.errors import InputError
from surgeward.models.lock.model import LockModel
from surgeward.models.lock.parts import Lock
from surgeward.simulator.lock.mismatch import mismatched
from surgeward.simulator.physics import Upset

_STEP = 0.025
_SEICHE_PERIOD, _SEICHE_DAMPING = 22.0, 0.08  # of a chamber 69 m long and 4 m deep
_SEICHE_GAIN = 4.0  # m of tilt for each m/s^2 by which the level gathers speed, times a second squared
_END_SWITCH = 0.02
_POOL_REACH = 3.0


class SimulatedLock:
    def __init__(self, plant: Plant, known: Lock, random: np.random.Generator) -> None:
        self._plant = plant
        self.lock = lock = mismatched(known, plant.simulator, random)
        self.model = LockModel(lock, plant.starting_levels(known), _STEP)
        self._sound = self.model.copy()
        self._safe = safe_outputs(lock)
        self.stopped = self._resetting = False
        self._panel = {name: self.model.position(name) for name in lock.valves} | self._safe
        self._keeper = dict.fromkeys(lock.gates, 0.0)
        self._seiches = {each.name: 0j for each in lock.chambers}
        self._rates = dict.fromkeys(self._seiches, 0.0)

    @property
    def outputs(self) -> Mapping[str, float]:
        return self._panel

    def step(self, elapsed: float, outputs: dict[str, float], *, remote: bool) -> None:
        stop, model = f"{self.lock.name}.stop", self.model
        if remote:
            self._panel |= {name: outputs[name] for name in self._panel if name in outputs}
        self.stopped |= outputs.get(stop, 0.0) >= 0.5 and not self._resetting
        self._resetting = False
        if self.stopped:
            self._panel |= self._safe
        outputs |= self._panel | {stop: float(self.stopped)}
        for name, value in self._panel.items():
            if name in model.valve:
                model.command(name, float(value >= 0.5))
        for gate, wanted in self._keeper.items():  # one that has left its seat needs no release
            free = self._panel[f"{gate}_release"] >= 0.5 or not remote or model.position(gate) > 0
            self._keeper[gate] = wanted * free
            model.command(gate, wanted * free)
        before = model.levels[2:]
        model.advance(elapsed)
        for name, was, level in zip(self._seiches, before, model.levels[2:], strict=True):
            self._slosh(name, (level - was) / elapsed if elapsed else self._rates[name], elapsed)

    def _slosh(self, chamber: str, rate: float, elapsed: float) -> None:
        """Each change of the inflow tilts the water, which then swings from end to end."""
        turn = complex(-_SEICHE_DAMPING, 1) * 2 * math.pi / _SEICHE_PERIOD * elapsed
        kick = _SEICHE_GAIN * (rate - self._rates[chamber]) * 2 * math.pi / _SEICHE_PERIOD
        self._seiches[chamber], self._rates[chamber] = self._seiches[chamber] * math.e**turn + kick, rate

    def tilt(self, chamber: str) -> float:
        return self._seiches[chamber].imag

    def truth(self) -> dict[str, float]:
        lock, model = self.lock, self.model
        names = [f"{lock.upper}.head", f"{lock.lower}.head", *(f"{name}.level" for name in self._seiches)]
        names += [f"{name}.crown_vacuum" for name in lock.siphon] + [f"{name}.vacuum" for name in lock.vessel]
        names += [f"{name}.{quantity}" for quantity in ("charge", "level") for name in lock.vessel]
        names += [f"{name}.flow" for name in lock.siphon]
        arrays = model.arrays
        values = [*model.levels, *model.vacuums, *model.charges, *arrays.vessels["level"].tolist()]
        found = dict(zip(names, [*values, *arrays.siphons["flow"].tolist()], strict=True))
        positions = dict(zip(model.valve, arrays.valves["position"].tolist(), strict=True))
        for name in lock.valves:
            found[f"{name}_open"] = float(positions[name] > 1 - _END_SWITCH)
            found[f"{name}_shut"] = float(positions[name] < _END_SWITCH)
        for name in lock.gates:
            found |= {name: positions[name], f"{name}_shut": float(positions[name] <= 0)}
        return found | {
            f"{lock.name}.stopped": self.stopped,
            f"{lock.name}.pumping": positions[lock.pump] > 0.5,
        }

    def set_locally(self, variable: str, value: float) -> bool:
        lock, (part, _, quantity) = self.lock, variable.partition(".")
        if variable == f"{lock.name}.stopped":
            self.stopped, self._resetting = value >= 0.5, value < 0.5
        elif variable in self._keeper:
            self._keeper[variable] = float(value >= 0.5)
        elif variable in self._panel:
            self._panel[variable] = float(value >= 0.5)
        elif part in (lock.upper, lock.lower) and quantity in ("head", "level"):
            if abs(value - self._plant.reservoirs[part].level) > _POOL_REACH:
                raise InputError(
                    f"{part} can be set to within {_POOL_REACH:g} m of its level in the plant file"
                )
            self.model.set_level(part, value)
        else:
            return False
        return True

    def upsets(self) -> Iterator[Upset]:
        lock, siphon = self.lock, next(self.lock.siphons_at(self.lock.lower)).name
        for gate in lock.gates:
            yield Upset("set", gate, 1, f"Open {gate}")
            yield Upset("set", gate, 0, f"Shut {gate}")
        yield Upset("set", f"{lock.name}.stopped", 0, f"Reset the emergency stop of {lock.name}")
        yield Upset("stick", f"{siphon}.suction", 0, f"Jam the suction valve of {siphon}")
        yield Upset("leak", siphon, 0.05, f"Make a 50 mm hole in {siphon}")
        yield Upset("leak", lock.vessels[0].name, 0.01, f"Make a 10 mm hole in {lock.vessels[0].name}")
        yield Upset("cross", siphon, 0, f"Cross the air line of {siphon} with the next")
        yield Upset("repair", lock.name, 0, f"Repair all of {lock.name}")

    def upset(self, action: str, target: str, value: float) -> bool:
        lock, model = self.lock, self.model
        valves, spaces = model.arrays.valves, model.arrays.spaces
        if action == "stick" and target in (*lock.valves, lock.pump):
            valves["rate"][model.valve[target]] = 0.0
        elif action == "repair" and target in (*lock.valves, lock.pump):
            valves["rate"][model.valve[target]] = self._sound.arrays.valves["rate"][model.valve[target]]
        elif action == "leak" and target in model.space:
            if not 0 <= value <= 1:
                raise InputError("a leak in a lock takes the diameter of the hole, from 0 to 1 m")
            spaces["leak_area"][model.space[target]] = hole(value)
        elif action == "cross" and target in lock.siphon:
            pair = [model.space[target], (model.space[target] + 1) % len(lock.siphons)]
            spaces["joint"][pair] = spaces["joint"][pair[::-1]]
        elif action == "repair" and (target == lock.name or target in model.space):
            valves["rate"] = self._sound.arrays.valves["rate"]
            for name in ("leak_area", "joint"):
                spaces[name] = self._sound.arrays.spaces[name]
        else:
            return False
        return True
