"""The simulated canals: a grid three times as fine as the predictor's, moved by their machines and gates."""

import math
from collections.abc import Container, Iterator, Mapping

import numpy as np

from surgeward.config.canal.model import SiteModel
from surgeward.config.plant import Plant
from surgeward.errors import InputError
from surgeward.models.canal.parts import Law
from surgeward.models.canal.steady import NoBackwater, steady
from surgeward.models.network import Governor
from surgeward.simulator.canal.mismatch import actual_system
from surgeward.simulator.physics import Physics, Upset
from surgeward.simulator.waterway.machines import Machines
from surgeward.simulator.waterway.mismatch import Mismatch

CELLS = 420
_PLC_CYCLE = 0.5  # s
_GATE_TRAVEL = 60.0  # s from shut to open
_POOL_RATE = 1 / 600  # m/s
_FLOOD = 0.06  # of the depth


class Canals(Physics):
    def __init__(self, site: Plant, random: np.random.Generator) -> None:
        if loose := [name for name in site.canals if not site.level_is_fixed(name)]:
            raise InputError(f"nothing fixes the level in {loose[0]}, so the simulator needs its `level`")
        mismatch = Mismatch(site, random)
        self._site = site
        self.model = model = SiteModel(
            site, CELLS * len(site.canal_groups), actual=actual_system(site, mismatch)
        )
        self.loads, like = model.rated_loads(), model.nominal()
        self.loads[: len(site.turbines)] *= site.simulator.start_load
        model.view(like).length[:] = [mismatch.off() for _ in site.canals]
        governed = model.laws.copy()
        governed[: len(site.turbines)] = [Law[site.governor_of(name).upper()] for name in site.turbines]
        try:
            self.state = steady(model, self.loads, governed, like)
        except NoBackwater as error:
            raise InputError(f"the canals have no steady state at `simulator.start_load`: {error}") from None
        self._readings = model.run(self.state, np.zeros(1), self.loads[None], governed).trace[0]
        self.machines = Machines(site, mismatch, self._load_per_flow)
        self.loads[: len(site.machines)] = self.machines.loads()
        self._gate_goals, self._pool_goals = self.loads.copy(), model.view(self.state).head.copy()
        self._failure = ""

    def _load_per_flow(self, turbine: str, governor: Governor) -> float:
        return float(self.model.load_per_flow(turbine, Law(governor), self._readings))

    def step(self, elapsed: float, outputs: dict[str, float], *, remote: bool) -> None:
        model, cycles = self.model, max(math.ceil(elapsed / _PLC_CYCLE), 1)
        loads, reach = [self.loads], elapsed * model.speed / cycles / _GATE_TRAVEL
        for _ in range(cycles):
            self.machines.step(elapsed / cycles, outputs, remote=remote)
            self.loads = self.loads + np.clip(self._gate_goals - self.loads, -reach, reach)
            self.loads[: len(self._site.machines)] = self.machines.loads()
            loads.append(self.loads)
        if self._failure:
            return
        heads, reach = model.view(self.state).head, elapsed * model.speed * _POOL_RATE
        for row in map(model.node.__getitem__, self._site.reservoirs):
            heads[row] += min(max(self._pool_goals[row] - heads[row], -reach), reach)
        run = model.run(self.state, np.linspace(0.0, elapsed, cycles + 1), np.array(loads))
        if run.breach:
            self._failure = run.breach.what
        else:
            self.state, self._readings = run.end, run.trace[-1]
            self.machines.feel(elapsed * model.speed, self._load_per_flow)

    def truth(self, wanted: Container[str] | None = None) -> Mapping[str, float]:
        values = {
            name: math.nan if self._failure else float(self.model.value(name, self._readings, self.loads))
            for name in self.model.variables
            if wanted is None or name in wanted
        }
        return values | self.machines.truth()

    def initial_outputs(self) -> Mapping[str, float]:
        return self.machines.initial_outputs()

    def span(self, variable: str) -> float:
        known = self._site.variables[variable]
        if math.isfinite(known.full_scale):
            return known.full_scale
        return min(self.model.depths) if known.unit == "m" else float(self.model.wet(self.state)[0].mean())

    def trip(self, component: str | None) -> bool:
        return self.machines.trip(component)

    def set_locally(self, variable: str, value: float) -> bool:
        """A gate's opening and a reservoir's level are approached slowly."""
        name, _, quantity = variable.partition(".")
        if name in self._site.gates and quantity == "opening":
            self._gate_goals[self.model.link[name]] = min(max(value, 0.0), 1.0)
        elif name in self._site.reservoirs and quantity in ("level", "head"):
            self._pool_goals[self.model.node[name]] = value
        else:
            return self.machines.set_locally(variable, value)
        return True

    def upsets(self) -> Iterator[Upset]:
        yield from (each for each in self.machines.upsets() if each.action != "delay")
        for name, pool in self._site.reservoirs.items():
            rise = round(_FLOOD * min(self.model.depths), 2)
            yield Upset("set", f"{name}.level", pool.level + rise, f"Raise {name} by {rise:g} m")
            yield Upset("set", f"{name}.level", pool.level, f"Restore {name}")
        for name in self._site.gates:
            yield Upset("set", f"{name}.opening", 0.0, f"Shut {name}")
            yield Upset("set", f"{name}.opening", 1.0, f"Open {name}")

    def upset(self, action: str, target: str, value: float) -> bool:
        return self.machines.upset(action, target, value)

    def failure(self) -> str:
        return self._failure
