"""Turbines, bypass valves and pumps."""

import math
from itertools import pairwise
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from surgeward.config.table import Table
from surgeward.config.units import Duration, Flow, Inertia, Length, Level, Number, Rpm, Time
from surgeward.models.constants import SPECIFIC_WEIGHT

LOAD_QUANTITIES = ("flow", "opening", "power")
"""The ways to state a turbine's load, in the order of `models.network.Governor`."""


class Outfall(Table):
    source: str = Field(alias="from")
    sink: str | None = Field(None, alias="to")
    tailwater: Level | None = None
    rated_flow: Flow
    rated_head: Length

    @model_validator(mode="after")
    def _discharges_somewhere(self) -> Self:
        self.require_one_of("to", "tailwater")
        return self


class Turbine(Outfall):
    efficiency: Number = Field(1.0, gt=0, le=1)
    governor: Literal["flow", "opening", "power"] | None = None
    load_time: Time = 0.0
    trip_time: Time = 0.0
    slow_ramp: Duration | None = None
    restart_delay: Time | None = None


class Bypass(Outfall):
    turbine: str | None = None
    stroke: tuple[tuple[Time, Number], ...] | None = Field(None, min_length=2, max_length=100)
    """The fixed stroke: the total opening against time, from 1 to 0. Without one, no regulator moves it."""
    mode: Literal["water-saving", "synchronous"] = "water-saving"
    opening_time: Time = 0.0
    delay: Time = 0.0
    load_band: Number = Field(0.01, ge=0.002, le=0.1)

    @field_validator("stroke", mode="before")
    @classmethod
    def _as_rows(cls, stroke: object) -> object:
        return stroke if isinstance(stroke, list) else [(0, 1), (stroke, 0)]

    @model_validator(mode="after")
    def _stroke_closes(self) -> Self:
        if rows := self.stroke:
            closing = all(t1 > t0 and later < earlier for (t0, earlier), (t1, later) in pairwise(rows))
            if not (closing and rows[0] == (0, 1) and rows[-1][1] == 0 and rows[-1][0] <= 86_400):
                raise ValueError("`stroke` must fall in every row, from [0, 1] to 0 within a day")
        return self


class Pump(Table):
    source: str = Field(alias="from")
    sink: str = Field(alias="to")
    rated_flow: Flow
    rated_head: Length
    shutoff_head: Length | None = None
    rated_speed: Rpm = 1450.0
    inertia: Inertia = 0.0
    efficiency: Number = Field(0.8, gt=0, le=1)
    start_time: Time = 0.0
    restart_delay: Time | None = None

    @model_validator(mode="after")
    def _curve_falls(self) -> Self:
        if (self.shutoff_head or math.inf) < 1.01 * self.rated_head:
            raise ValueError("`shutoff_head` must be at least 1 % above `rated_head`")
        return self

    @property
    def run_down_time(self) -> float:
        """In which it slows to half speed without power."""
        shaft_power = SPECIFIC_WEIGHT * self.rated_flow * self.rated_head / self.efficiency
        return self.inertia * (self.rated_speed * math.pi / 30) ** 2 / shaft_power
