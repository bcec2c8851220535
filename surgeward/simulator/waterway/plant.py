"""The simulated waterway: water hammer and all, moved by its governors, valves and motors."""

import math
from collections.abc import Container, Iterator, Mapping
from functools import partial

import numpy as np

from surgeward.config.plant import Plant
from surgeward.config.waterway.model import WaterwayModel
from surgeward.config.waterway.network import rated_loads, whole_network
from surgeward.errors import InputError
from surgeward.models.elastic.grid import choose_grid
from surgeward.models.elastic.model import ElasticModel, time_of
from surgeward.models.jit import Floats
from surgeward.models.network import Governor
from surgeward.models.rigid import NoSteadyState, RigidModel
from surgeward.models.validity import out_of_range
from surgeward.simulator.physics import Physics, Upset
from surgeward.simulator.waterway.machines import Machines
from surgeward.simulator.waterway.mismatch import Mismatch

_SHORTEST_STEP, _LONGEST_STEP, _MOST_POINTS = 0.001, 0.02, 20_000
_PLC_CYCLE = 0.01  # s, where a reflex runs
_LEAK_TIME = 30.0  # s over which an upset lets a vessel's air in or out


class Waterway(Physics):
    def __init__(self, plant: Plant, random: np.random.Generator) -> None:
        mismatch = Mismatch(plant, random)
        self._plant = plant
        self.model = model = WaterwayModel(plant, mismatch.network())
        try:
            self.machines = Machines(plant, mismatch, partial(self._load_per_flow, self._drawn_start()))
            start = model.steady(self.machines.loads())
        except NoSteadyState:
            raise InputError("the waterway has no steady state at `simulator.start_load`") from None

        pipes = model.network.pipes
        travel = [pipe.travel_time for pipe in pipes] or [math.inf]
        step = max(
            min(_LONGEST_STEP, max(travel) / 10), _SHORTEST_STEP, sum(travel[: len(pipes)]) / _MOST_POINTS
        )
        rings = np.maximum(model.layout.pipe_source, model.layout.pipe_sink) >= model.feet.start
        self.elastic = ElasticModel(
            model,
            choose_grid(pipes, min(step, model.step / 2)),
            watched=model.watched_pipes,
            unsteady=(plant.simulator.damping * rings).tolist(),
        )
        self.water = self.elastic.start(start)
        self._now, self._failure = 0.0, ""
        self._leaks: dict[str, tuple[float, float]] = {}  # by vessel: its flow of free air, and until when

    def _drawn_start(self) -> Floats:
        """Only a regulator needs it."""
        drawn = whole_network(self._plant)
        loads = self._plant.simulator.start_load * rated_loads(self._plant, drawn)
        return RigidModel(drawn).steady(loads)[:, None] if self._plant.regulated else np.zeros(0)

    def _load_per_flow(self, values: Floats, turbine: str, governor: Governor) -> float:
        return float(
            self.model.load_per_flow(values, list(self._plant.turbines).index(turbine), governor).item()
        )

    def step(self, elapsed: float, outputs: dict[str, float], *, remote: bool) -> None:
        cycles = (
            math.ceil(elapsed / _PLC_CYCLE - 1e-9) if self.machines.reflexes or self.machines.motors else 1
        )
        loads = [self.machines.loads()]
        for _ in range(cycles):
            self.machines.step(elapsed / cycles, outputs, remote=remote)
            loads.append(self.machines.loads())
        times = self._now + elapsed * np.arange(cycles + 1) / max(cycles, 1)
        self._now += elapsed
        if not self._failure:
            self._move_air(elapsed, outputs)
            steps = int((self._now - time_of(self.water)) / self.elastic.grid.step + 1e-6)
            self.elastic.advance(self.water, times, np.array(loads), steps, keep=False)
            self.machines.feel(elapsed, partial(self._load_per_flow, self._values))
            self._failure = out_of_range(self.model, self.water.values, elastic=True)

    @property
    def _values(self) -> Floats:
        return self.water.values[:, None]

    def _move_air(self, elapsed: float, outputs: Mapping[str, float]) -> None:
        for name, vessel in self._plant.vessels.items():
            leak, until = self._leaks.get(name, (0.0, 0.0))
            flow = (vessel.compressor or 0.0) * (outputs.get(f"{name}.compressor", 0.0) >= 0.5)
            flow -= (vessel.vent or 0.0) * (outputs.get(f"{name}.vent", 0.0) >= 0.5) + leak * (
                self._now < until
            )
            if flow:
                self.elastic.add_air(self.water, name, flow * elapsed)

    def truth(self, wanted: Container[str] | None = None) -> Mapping[str, float]:
        values = {
            name: math.nan
            if self._failure
            else self.model.read(name, self._values, self.elastic.pressure_row).item()
            for name in self.model.variables
            if wanted is None or name in wanted
        }
        return values | self.machines.truth()

    def initial_outputs(self) -> Mapping[str, float]:
        return self.machines.initial_outputs()

    def span(self, variable: str) -> float:
        known = self._plant.variables[variable]
        if math.isfinite(known.full_scale):
            return known.full_scale
        if vessel := self._plant.vessels.get(variable.removesuffix(".level")):
            return min(vessel.top - vessel.bottom, 5.0)
        if known.unit in ("m", "Pa"):
            return 5.0 / known.to_original.gain
        return float(self.model.layout.rated_flow.sum())

    def trip(self, component: str | None) -> bool:
        return self.machines.trip(component)

    def set_locally(self, variable: str, value: float) -> bool:
        return self.machines.set_locally(variable, value)

    def upsets(self) -> Iterator[Upset]:
        yield from self.machines.upsets()
        for name in self._plant.vessels:
            yield Upset("leak", name, 0.55, f"Lose 55 % of the air in {name}")

    def upset(self, action: str, target: str, value: float) -> bool:
        if action == "leak" and target in self._plant.vessels:
            if not -2 <= value <= 0.9:
                raise InputError("a leak takes the share of the air that is lost, from -2 to 0.9")
            charge = self.model.read(f"{target}.air_charge", self._values).item()
            self._leaks[target] = (value * charge / _LEAK_TIME, self._now + _LEAK_TIME)
            return True
        return self.machines.upset(action, target, value)

    def failure(self) -> str:
        return self._failure
