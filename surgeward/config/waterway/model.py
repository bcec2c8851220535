"""Reads a plant file's variables off the models' states."""

from collections.abc import Mapping

import numpy as np

from surgeward.config.variables import Variable
from surgeward.config.waterway.machines import LOAD_QUANTITIES
from surgeward.config.waterway.tables import WaterwayTables
from surgeward.models import storage
from surgeward.models.constants import ATMOSPHERE_HEAD, SPECIFIC_WEIGHT
from surgeward.models.jit import Floats
from surgeward.models.network import Governor, Network, Tank
from surgeward.models.rigid import RigidModel

PIPE_PRESSURES = ("lowest_pressure", "highest_pressure")


class WaterwayModel(RigidModel):
    def __init__(self, site: WaterwayTables, network: Network) -> None:
        super().__init__(network)
        self.site = site
        self.variables: Mapping[str, Variable] = {
            name: variable
            for name, variable in site.variables.items()
            if name.partition(".")[0] in self.row and variable.measurable and variable.modelled
            if not variable.switch
        }
        self.watched_pipes = [
            pipe.name for pipe in network.pipes if site.pipes[pipe.name].has_pressure_limits
        ]
        self._tanks = {tank.name: tank for tank in network.tanks}
        self.located: Mapping[str, tuple[int, Governor | None]] = {
            name: place for name, variable in self.variables.items() if (place := self._locate(variable))
        }
        """For each variable that a row holds: that row and, for a machine's, whether it is its flow,
        opening or power. The other variables are derived."""

    def _locate(self, variable: Variable) -> tuple[int, Governor | None] | None:
        component, _, quantity = variable.original.partition(".")
        if variable.original in self.row:
            return self.row[variable.original], None
        if component in self.site.machines:
            return self.row[component], Governor(LOAD_QUANTITIES.index(quantity))
        return (self.row[component], None) if quantity in ("level", "head", "flow") else None

    def per_flow(self, values: Floats, row: int, measure: Governor) -> Floats:
        """The flow, opening or power that one m³/s through the machine in `row` amounts to."""
        machine = row - self.machines.start
        return self.load_per_flow(values, machine, measure) * self.network.machines[machine].full_load(
            measure
        )

    def read(self, variable: str, values: Floats, pressure_rows: Mapping[str, int] | None = None) -> Floats:
        """One variable, from an array [..., row, member]. The elastic solver's has `pressure_rows`."""
        if variable not in self.located:
            component, _, quantity = variable.partition(".")
            if quantity in PIPE_PRESSURES:
                return SPECIFIC_WEIGHT * self._pressure_head(component, quantity, values, pressure_rows)
            return self._derive(component, quantity, values)
        row, measure = self.located[variable]
        if measure:
            return np.asarray(values[..., row, :] * self.per_flow(values, row, measure))
        to_original = self.variables[variable].to_original
        return (values[..., row, :] - to_original.offset) / to_original.gain

    def _derive(self, node: str, quantity: str, values: Floats) -> Floats:
        level = values[..., self.row[node], :]
        if quantity == "spill":  # it has no weir
            return np.zeros_like(level)
        if quantity == "air_margin":
            return level - self._submerged(node, self._drawn(node, values))
        tank = self._tanks[node]
        held = storage.volume(tank.areas, level)
        if quantity == "volume":
            return held - storage.volume(tank.areas, tank.bottom)
        room = storage.volume(tank.areas, tank.top) - held
        return (
            room
            if quantity == "room"
            else room * (1 + self.read(f"{node}.air_head", values) / ATMOSPHERE_HEAD)
        )

    def _drawn(self, node: str, values: Floats) -> Floats:
        """Through a node's outlet: by all the links that start there, or back through all that end there."""
        leaving, returning = np.zeros((2, *values[..., 0, :].shape))
        for name in self.site.links_at(node):
            if name in self.row and self.site.links[name].source == node:
                leaving += np.maximum(values[..., self.row[name], :], 0)
            elif name in self.row:
                returning += np.maximum(-values[..., self.row[name], :], 0)
        return np.asarray(np.maximum(leaving, returning))

    def _submerged(self, node: str, flow: Floats | float) -> Floats:
        """The least level at which an outlet draws no air."""
        outlet = (self.site.storages.get(node) or self.site.reservoirs[node]).outlet
        assert outlet
        return np.asarray(outlet.crown + outlet.cover_per_flow * flow)

    def _pressure_head(
        self, name: str, quantity: str, values: Floats, rows: Mapping[str, int] | None
    ) -> Floats:
        if rows:
            return values[..., rows[name] + PIPE_PRESSURES.index(quantity), :]
        index = self.row[name] - self.pipes.start
        pipe, ends = self.network.pipes[index], (self.layout.pipe_source[index], self.layout.pipe_sink[index])
        source, sink = (values[..., row, :, None] for row in ends)
        distances, elevations = np.transpose(pipe.profile)
        along = source + (sink - source) * distances / pipe.length - elevations
        return np.asarray(along.max(axis=-1) if PIPE_PRESSURES.index(quantity) else along.min(axis=-1))

    def with_air(self, states: Floats, vessel: Tank, charge: Floats | float) -> Floats:
        """States [row, member] with the same heads, but this much free air in a vessel."""
        states, level, full = states.copy(), self.row[vessel.name], storage.volume(vessel.areas, vessel.top)
        air = self.row[f"{vessel.name}.air_head"]
        head = states[level] + states[air]
        low = np.minimum(head, storage.level(vessel.areas, full - charge))  # it holds more air than this
        height = np.minimum(vessel.top, head + ATMOSPHERE_HEAD) - low
        for _ in range(40):
            height = height / 2
            room = full - storage.volume(vessel.areas, low + height)
            low = low + height * (room * (1 + (head - low - height) / ATMOSPHERE_HEAD) > charge)
        states[level], states[air] = low, head - low
        return states

    def level_for(self, variable: str, value: float) -> float:
        """The level at which a node's volume, free spill, or air margin at rated flow has this value."""
        node, _, quantity = variable.partition(".")
        if quantity == "air_margin":
            rated = sum(
                unit.rated_flow for unit in self.network.machines if unit.name not in self.site.bypasses
            )
            return value + float(self._submerged(node, rated))
        if quantity == "spill":
            weir = self.network.exchanges[self.row[variable] - self.exchanges.start]
            return float(weir.sill + (value / weir.free) ** (2 / 3))
        tank = self._tanks[node]
        return float(storage.level(tank.areas, value + storage.volume(tank.areas, tank.bottom)))
