"""The canal solver, read by the plant file's variables."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np

from surgeward.config.canal.system import pipes_of, resistance_of, system_of
from surgeward.config.plant import Plant
from surgeward.config.waterway.machines import LOAD_QUANTITIES
from surgeward.models.canal.model import CanalModel
from surgeward.models.canal.parts import Law, System
from surgeward.models.canal.steady import NoBackwater, steady
from surgeward.models.constants import GRAVITY
from surgeward.models.jit import Floats, floats

_LEAST_HEAD = 1e-6


def systems(plant: Plant) -> dict[str, Plant]:
    """Each system of canals as a site of its own."""
    return {name: plant.only(group) for name, group in plant.canal_groups.items()}


class SiteModel(CanalModel):
    def __init__(
        self, site: Plant, cells: int, levels: Mapping[str, float] | None = None, actual: System | None = None
    ) -> None:
        """`site` holds canals and their components alone. `actual` stands in for what it describes."""
        super().__init__(actual or system_of(site), cells, levels, site.speed)
        self.site = site
        self.node = {node.name: row for row, node in enumerate(self.system.nodes)}
        self.link = {link.name: row for row, link in enumerate(self.system.links)}
        self.column = dict(self._columns())
        """For each variable that is one of the readings."""
        self.variables = {
            name: variable
            for name, variable in site.variables.items()
            if variable.modelled
            and (variable.measurable or name in self.column)
            and not (variable.switch or variable.exact)
        }

    def _columns(self) -> Iterator[tuple[str, int]]:
        site, system = self.site, self.system
        nodes, reaches, stations = (
            [each.name for each in parts] for parts in (system.nodes, system.reaches, system.stations)
        )
        names = {
            "head": [site.variables[f"{name}.head"].original for name in nodes],
            "link_flow": [name if "." in name else f"{name}.flow" for name in self.link],
            "inflow": [f"{name}.flow" for name in reaches],
        }
        names |= {each: [f"{name}.{each}" for name in nodes] for each in ("crest", "air_margin")}
        for each in ("outflow", "spill", "freeboard", "velocity"):
            names[each] = [f"{name}.{each}" for name in reaches]
        for each in ("level", "flow", "crest"):
            names[f"station_{each}"] = [f"{name}.{each}" for name in stations]
        for reading, variables in names.items():
            numbered = enumerate(variables, self.columns[reading].start)
            yield from ((name, column) for column, name in numbered if name in site.variables)

    def rated_loads(self) -> Floats:
        """Every turbine at its rated load, every bypass shut, and the gates as in the file."""
        gates = {name: gate.opening for name, gate in self.site.gates.items()}
        return floats(gates.get(name, name in self.site.turbines) for name in self.link)

    def value(self, name: str, readings: Floats, loads: Floats) -> Floats:
        """From readings [..., reading] and the loads [..., link] at the same times."""
        variable, (component, _, quantity) = self.site.variables[name], name.partition(".")
        if variable.same_as:
            back = variable.to_original.reversed()
            return back.gain * self.value(variable.same_as, readings, loads) + back.offset
        if name in self.column:
            return readings[..., self.column[name]]
        if component in self.site.gates:
            return np.broadcast_to(loads[..., self.link[component]], readings.shape[:-1])
        if component in self.link:
            return self.load(component, Law(LOAD_QUANTITIES.index(quantity)), readings) * variable.full_scale
        if component in self.site.pipes:
            return self._pipe_flow(component, readings)
        if quantity == "spill":  # it has no weir
            return np.zeros(readings.shape[:-1])
        return self._head(component, readings)

    def load(self, machine: str, law: Law, readings: Floats) -> Floats:
        flow = self.read(readings).link_flow[..., self.link[machine]] / self.site.machines[machine].rated_flow
        return flow * self.load_per_flow(machine, law, readings)

    def load_per_flow(self, machine: str, law: Law, readings: Floats) -> Floats:
        """Both as shares of the rated ones, at the net head that the readings show."""
        link, seen = self.system.links[self.link[machine]], self.read(readings)
        lower = seen.head[..., self.node[link.sink]] if link.sink else link.tailwater
        loss = link.resistance * seen.link_flow[..., self.link[machine]] ** 2
        head = np.maximum(
            (seen.head[..., self.node[link.source]] - lower - loss) / link.rated_head, _LEAST_HEAD
        )
        return np.asarray(head ** {Law.FLOW: 0.0, Law.OPENING: -0.5, Law.POWER: 1.0}[law])

    def _pipe_flow(self, pipe: str, readings: Floats) -> Floats:
        signs = floats(pipes_of(self.site, name).get(pipe, 0) for name in self.site.machines)
        return np.asarray(self.read(readings).link_flow[..., : len(signs)] @ signs)

    def _head(self, junction: str, readings: Floats) -> Floats:
        """On a penstock, without water hammer."""
        water, pipes = self.site.penstocks_from(junction)[0]
        head = self.read(readings).head[..., self.node[water]]
        for pipe, sign in pipes:
            flow = self._pipe_flow(pipe, readings)
            head = head - sign * resistance_of(self.site, pipe) * flow * np.abs(flow)
        return head

    @cached_property
    def usual(self) -> Floats:
        """The water at rated load or, where there is no such state, at its usual depth."""
        try:
            return steady(self, self.rated_loads())
        except NoBackwater:
            state = self.nominal()
            self.view(state).level[:] += np.repeat(self.depths, [len(at) - 1 for at in self.faces])
            return state

    @cached_property
    def round_trip(self) -> float:
        """Through every canal of the longest pool."""
        each = self.round_trips(self.usual)
        return max(sum(each[reach.name] for reach in pool) for pool in self.system.pools())

    @cached_property
    def period(self) -> float:
        """Of the slowest cycle: two round trips, lengthened by the basins' swing on the canals' inertia."""
        spacing = np.concatenate([np.diff(at) for at in self.faces])
        inertia = float((spacing / self.wet(self.usual)[0]).sum()) / GRAVITY
        surface = sum(max(area for _, area in node.areas) for node in self.system.nodes if node.areas)
        return math.hypot(2 * self.round_trip, math.tau * math.sqrt(inertia * surface) / self.speed)
