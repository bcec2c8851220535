"""Limits as bounds on the rows of a state, so that a solver's extremes can be held against them."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from surgeward.config.waterway.model import PIPE_PRESSURES, WaterwayModel
from surgeward.controller.limits import Limit
from surgeward.models.constants import SPECIFIC_WEIGHT
from surgeward.models.jit import Floats, floats, ints

DIVERGED = 1e6


def rings(model: WaterwayModel, variable: str) -> bool:
    """Whether water hammer moves a variable: a junction's head, or the pressure along a pipe."""
    component, _, quantity = variable.partition(".")
    return component in model.site.junctions or quantity in PIPE_PRESSURES


class RowLimits:
    """An excess is in metres, and negative inside the limit."""

    def __init__(
        self, model: WaterwayModel, limits: Iterable[Limit], pressure_rows: Mapping[str, int]
    ) -> None:
        self._entries = [_on_row(model, limit, pressure_rows) for limit in limits]
        self._rows = ints(row for _, row, _, _ in self._entries)
        self._signs = floats(limit.sign for limit, *_ in self._entries)[:, None]
        self._values = floats(limit.value / per_metre for limit, _, per_metre, _ in self._entries)[:, None]
        self.rings = floats(rings(model, limit.variable.name) for limit, *_ in self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def excess(self, lowest: Floats, highest: Floats) -> Floats:
        """[limit, member], from extremes [row, member]. A member that diverged is beyond every limit."""
        extremes = np.where(self._signs > 0, highest[self._rows], lowest[self._rows])
        excess: Floats = self._signs * (extremes - self._values)
        return excess if np.isfinite(excess).all() else np.nan_to_num(excess, nan=DIVERGED, posinf=DIVERGED)

    def describe(self, index: int, excess: float) -> str:
        limit, _, per_metre, purpose = self._entries[index]
        return f"{limit.variable.name} could {limit.verb} to {limit.describe(excess * per_metre)}{purpose}"


def _on_row(model: WaterwayModel, limit: Limit, rows: Mapping[str, int]) -> tuple[Limit, int, float, str]:
    """A limit on the variable of a row, that row, the variable's units in a metre, and what it is for."""
    name = limit.variable.name
    component, _, quantity = name.partition(".")
    if quantity in PIPE_PRESSURES:
        return limit, rows[component] + PIPE_PRESSURES.index(quantity), SPECIFIC_WEIGHT, ""
    if quantity in ("level", "head"):
        return limit, model.located[name][0], 1.0, ""
    level = replace(limit, variable=model.variables[f"{component}.level"])
    return (
        replace(level, value=round(model.level_for(name, limit.value), 3)),
        model.row[component],
        1.0,
        f" for {name}",
    )
