"""Finds measured and forecast values beyond a variable's limits."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from surgeward.config.variables import Variable
from surgeward.controller.alarm_table import Kind
from surgeward.controller.alarms import Condition
from surgeward.controller.forecast import HOLD, TRIP, Outlook
from surgeward.controller.inputs import Inputs

DEADBAND = 0.05
"""How far back inside its limit a measured value must come, in the variable's unit."""


@dataclass(frozen=True)
class Limit:
    variable: Variable
    value: float
    sign: int
    """1 for an upper limit, -1 for a lower one."""

    def excess(self, value: float) -> float:
        return self.sign * (value - self.value)

    def describe(self, value: float) -> str:
        unit, side = self.variable.unit, "above" if self.sign > 0 else "below"
        return (
            f"{value:.2f} {unit}, {self.excess(value):.2f} {unit} {side} its limit of {self.value:g} {unit}"
        )

    @property
    def verb(self) -> str:
        return "rise" if self.sign > 0 else "fall"

    def kind(self, suffix: str = "") -> Kind:
        return Kind[("HIGH" if self.sign > 0 else "LOW") + suffix]


def limits_of(variables: Iterable[Variable]) -> list[Limit]:
    sides = ((variable, side) for variable in variables for side in ((variable.low, -1), (variable.high, 1)))
    return [Limit(variable, value, sign) for variable, (value, sign) in sides if value is not None]


class MeasuredLimits:
    def __init__(self, variables: Mapping[str, Variable]) -> None:
        self._limits = limits_of(variables.values())
        self._beyond: dict[int, Condition] = {}

    def conditions(self, inputs: Inputs) -> list[Condition]:
        """A value that was beyond its limit when its instruments failed stays so: unknown is not safe."""
        for index, limit in enumerate(self._limits):
            name = limit.variable.name
            worst = max((sample.value for sample in inputs.samples(name)), key=limit.excess, default=None)
            if worst is None:
                continue
            if limit.excess(worst) > 0:
                self._beyond[index] = Condition(limit.kind(), name, f"{name} is at {limit.describe(worst)}")
            elif limit.excess(worst) < -DEADBAND:
                self._beyond.pop(index, None)
        return list(self._beyond.values())


def forecast_conditions(outlook: Outlook, limits: Iterable[Limit]) -> Iterator[Condition]:
    """A limit counts as reached when the edge of the band reaches it."""
    for limit in limits:
        name = limit.variable.name
        for case_name, suffix in ((HOLD, "_FORECAST"), (TRIP, "_ON_TRIP")):
            case = outlook.cases[case_name]
            if name not in case.courses:
                break
            course = case.courses[name]
            excess = limit.sign * (course.best - limit.value) + course.band
            if excess.max() <= 0:
                continue
            first = int((excess > 0).argmax())
            around = slice(max(first - 1, 0), first + 1)
            to_go = float(np.interp(0.0, excess[around], case.times[around]))
            reach = f"{limit.verb} to {limit.describe(limit.value + limit.sign * excess.max())}"
            if case_name == HOLD:
                message = f"{name} reaches its limit in {to_go:.0f} s, and may {reach}"
                yield Condition(limit.kind(suffix), name, message, due=outlook.at + to_go)
            else:
                yield Condition(limit.kind(suffix), name, f"after a trip now, {name} may {reach}")
            break  # what will happen anyway outranks what a trip would do
