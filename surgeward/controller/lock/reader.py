"""Turns one scan's readings into a scene."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping

from surgeward.config.lock.checks import is_tagged
from surgeward.config.plant import Plant
from surgeward.controller.inputs import Inputs
from surgeward.controller.lock.scene import Scene
from surgeward.models.lock.parts import Lock

_RATE_WINDOW = 5.0
_DISAGREEMENT = 1.25  # times `gate_head`: how far one gauge may be from the mean of all
_VACUUMS = (-2.0, 9.0)  # m: no sound gauge on a lock reads outside these
_LEVEL_REACH = 5.0  # m beyond the pools of the plant file


class Reader:
    def __init__(self, plant: Plant, lock: Lock, latency: float) -> None:
        self._plant, self._lock, self._latency = plant, lock, latency
        self._in_flight: dict[str, tuple[bool, float]] = {}
        pools = {pool: f"{pool}.head" for pool in (lock.upper, lock.lower)}
        self._level_of = pools | {each.name: f"{each.name}.level" for each in lock.chambers}
        self._vacuum_of = {name: f"{name}.crown_vacuum" for name in lock.siphon}
        self._vacuum_of |= {name: f"{name}.vacuum" for name in lock.vessel}
        self._air_untagged = [name for name in lock.siphon if not is_tagged(plant, f"{name}.air")]
        """Their air valves are taken to move with their flaps."""
        self._levels = (
            plant.reservoirs[lock.lower].level - _LEVEL_REACH,
            plant.reservoirs[lock.upper].level + _LEVEL_REACH,
        )
        self._past: dict[str, deque[tuple[float, float]]] = {each.name: deque() for each in lock.chambers}
        self.faults: dict[str, str] = {}
        """Why each variable that cannot be known, or trusted, cannot."""
        self.implausible: dict[str, str] = {}
        """Those among them whose tags read as good."""
        self._untold: set[str] = set()
        """The valves of which nothing at all is known."""
        self.commands: dict[str, bool] = {}
        """What each output holds, where that is known."""
        self._last_on: set[str] = set()
        """The outputs that were on when last read, or have been turned on since."""
        self._distrusted: dict[str, tuple[float, str]] = {}

    def fault_among(self, variables: Iterable[str]) -> str:
        return next((self.faults[name] for name in variables if name in self.faults), "")

    def blindness(self, chambers: tuple[str, ...]) -> str:
        """Why the model cannot follow these chambers, if it cannot."""
        lock = self._lock
        spaces = [*lock.vessel, *(each.name for each in lock.siphons_at(*chambers))]
        gauges = [self._level_of[basin] for basin in (lock.upper, lock.lower, *chambers)]
        gauges += [self._vacuum_of[name] for name in spaces]
        gauges += [f"{name}.{quantity}" for name in lock.vessel for quantity in ("level", "charge")]
        valves = (f"{name}.{valve}" for name in spaces for valve in ("suction", "flap", "isolator"))
        untold = (f"no good tag tells how {valve} stands" for valve in valves if valve in self._untold)
        return self.fault_among(gauges) or next(untold, "")

    def expect(self, scene: Scene, writes: Mapping[str, bool]) -> None:
        """Until a write reads back, its output is not proven to be where it was."""
        for output, on in writes.items():
            if self.commands.get(output, on) is not on:
                self._in_flight.setdefault(output, (on, scene.at))
                scene.positions[output] = None
            if on:
                self._last_on.add(output)

    def distrust(self, scene: Scene, basins: Iterable[str], why: str) -> None:
        """A chamber's reading stood still while water flowed. It counts as bad until it moves."""
        self._distrusted |= {name: (scene.levels[name], why) for name in basins if name in self._past}

    def read(self, inputs: Inputs, now: float) -> Scene:
        lock, self.faults, self.implausible, self.commands = self._lock, {}, {}, {}
        self._untold = set()
        gauged = {basin: self._level(inputs, basin) for basin in self._level_of}
        levels = {basin: level for basin, (level, _) in gauged.items()}
        vacuums = {
            name: self._number(inputs, variable, _VACUUMS) for name, variable in self._vacuum_of.items()
        }
        positions = dict(self._positions(inputs))
        positions |= {f"{name}.air": positions[f"{name}.flap"] for name in self._air_untagged}
        turned_on = (name for name, (on, _) in self._in_flight.items() if on)
        self._last_on = {
            name for name in (*self._last_on, *turned_on, *self.commands) if self.commands.get(name, True)
        }
        self._in_flight = {
            output: (on, at)
            for output, (on, at) in self._in_flight.items()
            if self.commands.get(output) is not on and now - at < self._latency
        }
        stop = inputs.read_back(f"{lock.name}.stop")
        return Scene(
            lock,
            now,
            levels,
            {name: self._rate(name, levels[name], now) for name in self._past},
            vacuums,
            {name: self._charge(inputs, name, levels[lock.lower], vacuums[name]) for name in lock.vessel},
            positions | dict.fromkeys(self._in_flight),
            {basin: spread for basin, (_, spread) in gauged.items()},
            stopped=bool(self._switch(inputs, f"{lock.name}.stopped") or (stop and stop.value >= 0.5)),
            energised=self._last_on.copy(),
        )

    def _number(self, inputs: Inputs, variable: str, plausible: tuple[float, float]) -> float:
        value = inputs.mean(variable)
        if value is None:
            self._note_missing(inputs, variable)
        elif not plausible[0] <= value <= plausible[1]:
            self._reject(variable, f"{variable} reads {value:.4g}, which this lock cannot give")
        else:
            return value
        return math.nan

    def _note_missing(self, inputs: Inputs, variable: str) -> None:
        tags = self._plant.instruments.get(variable)
        self.faults[variable] = inputs.fault(tags[0]) if tags else f"no tag measures {variable}"

    def _reject(self, variable: str, why: str) -> None:
        self.faults[variable] = self.implausible[variable] = why

    def _level(self, inputs: Inputs, basin: str) -> tuple[float, float]:
        variable = self._level_of[basin]
        if variable not in self._plant.instruments and basin in self._plant.reservoirs:
            return self._plant.reservoirs[basin].level, 0.0
        level, samples = self._number(inputs, variable, self._levels), inputs.samples(variable)
        spread = max((abs(each.value - level) for each in samples), default=0.0)
        stood_at, why = self._distrusted.get(basin, (math.inf, ""))
        if spread > _DISAGREEMENT * self._lock.gate_head:
            readings = " and ".join(f"{each.tag} {each.value:.2f} m" for each in samples)
            self._reject(variable, f"the gauges of {basin} disagree: {readings}")
        elif abs(level - stood_at) <= self._lock.gate_head:
            self._reject(variable, why)
        else:
            if not math.isnan(level):
                self._distrusted.pop(basin, None)
            return level, spread
        return math.nan, math.nan

    def _rate(self, chamber: str, level: float, now: float) -> float:
        past = self._past[chamber]
        if math.isnan(level):
            past.clear()
            return math.nan
        past.append((now, level))
        while len(past) > 2 and now - past[1][0] >= _RATE_WINDOW:
            past.popleft()
        then, before = past[0]
        return (level - before) / (now - then) if now - then >= _RATE_WINDOW / 2 else math.nan

    def _charge(self, inputs: Inputs, name: str, lower: float, vacuum: float) -> float:
        vessel, measured = self._lock.vessel[name], self._plant.instruments
        if f"{name}.charge" in measured or vessel.floats:
            return min(max(self._number(inputs, f"{name}.charge", (-0.1, 1.1)), 0.0), 1.0)
        if f"{name}.level" in measured:
            return vessel.charge_at(self._number(inputs, f"{name}.level", self._levels), lower)
        return vessel.charge_at(lower + vacuum, lower)

    def _positions(self, inputs: Inputs) -> Iterator[tuple[str, bool | None]]:
        """An output and its end switches must all agree."""
        lock = self._lock
        for valve in lock.valves:
            shut = self._switch(inputs, f"{valve}_shut")
            signs = [self._switch(inputs, f"{valve}_open"), shut if shut is None else not shut]
            yield valve, self._agreed(inputs, valve, signs, (f"{valve}_open", f"{valve}_shut"))
        for gate in lock.gates:
            shut = self._switch(inputs, f"{gate}_shut")
            yield gate, None if shut is None else not shut
            yield f"{gate}_release", self._agreed(inputs, f"{gate}_release", [], ())
        if lock.pump_flow:
            pumping = f"{lock.name}.pumping"
            yield lock.pump, self._agreed(inputs, lock.pump, [self._switch(inputs, pumping)], (pumping,))

    def _switch(self, inputs: Inputs, variable: str) -> bool | None:
        on = inputs.switch(variable)
        if on is None and variable in self._plant.instruments:
            self._note_missing(inputs, variable)
        return on

    def _agreed(
        self, inputs: Inputs, output: str, signs: list[bool | None], switches: tuple[str, ...]
    ) -> bool | None:
        found = {
            sign for sign, switch in zip(signs, switches, strict=True) if switch in self._plant.instruments
        }
        if held := inputs.read_back(output):
            self.commands[output] = held.value >= 0.5
            found.add(self.commands[output])
        elif output in self._plant.outputs:
            self.faults[output] = inputs.fault(self._plant.outputs[output])
            found.add(None)
        if not found - {None}:
            self._untold.add(output)
        return found.pop() if len(found) == 1 else None
