"""Reads a plant file's variables off the rigid-column model's states."""

from collections.abc import Mapping

import numpy as np

from surgeward.config.variables import Variable
from surgeward.config.waterway import LOAD_QUANTITIES, WaterwaySite
from surgeward.models.jit import Floats
from surgeward.models.network import Governor, Network
from surgeward.models.rigid import RigidModel


class WaterwayModel(RigidModel):
    def __init__(self, site: WaterwaySite, network: Network) -> None:
        super().__init__(network)
        self.variables: Mapping[str, Variable] = {
            name: variable
            for name, variable in site.variables.items()
            if name.partition(".")[0] in self.row and variable.measurable and not variable.switch
        }

    def locate(self, variable: str) -> tuple[int, Governor | None]:
        """A variable's row and, for a turbine's, whether it is the flow, the opening or the power."""
        component, _, quantity = variable.partition(".")
        row = self.row[component]
        return row, Governor(LOAD_QUANTITIES.index(quantity)) if row >= self.turbines.start else None

    def per_flow(self, values: Floats, row: int, measure: Governor) -> Floats:
        """The flow, opening or power that one m³/s through the turbine in `row` amounts to."""
        turbine = row - self.turbines.start
        return self.load_per_flow(values, turbine, measure) * self.network.turbines[turbine].full_load(
            measure
        )

    def read(self, variable: str, values: Floats) -> Floats:
        """One variable, from an array [..., row, member]."""
        row, measure = self.locate(variable)
        if measure:
            return np.asarray(values[..., row, :] * self.per_flow(values, row, measure))
        to_original = self.variables[variable].to_original
        return (values[..., row, :] - to_original.offset) / to_original.gain
