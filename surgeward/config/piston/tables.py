"""A piston pump, its air vessels and the columns of water between them."""

import math
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from surgeward.config.table import Table
from surgeward.config.units import (
    Area,
    Compliance,
    Duration,
    Flow,
    Length,
    Level,
    Number,
    Pressure,
    Rpm,
    Speed,
    Time,
    Volume,
)
from surgeward.models.constants import ATMOSPHERE, SPECIFIC_WEIGHT
from surgeward.models.piston import crank, parts

_ACTIONS = {"twin": "double-acting", "triplex": "single-acting"}
_MILLIMETRES = 'metres, so write "120 mm"'
_BYPASS_RESERVE = 1.05
_WATER_IN_STEEL = 1e-9  # 1/Pa: how far a vessel that is full of water gives way, for each m^3


def _at_most(most: float, hint: str) -> AfterValidator:
    def checked(value: float) -> float:
        if abs(value) > most:
            raise ValueError(f"{value:g} is too large; a bare number is in {hint}")
        return value

    return AfterValidator(checked)


Angle = Annotated[Number, _at_most(math.tau, 'radians, so write "90 deg"')]


class Round(Table):
    """Something with a cross-section."""

    area: Area | None = None
    diameter: Annotated[Length, _at_most(20.0, 'metres, so write "400 mm"')] | None = None

    @property
    def section(self) -> float:
        return self.area or math.pi / 4 * (self.diameter or 0.0) ** 2


class PistonPump(Table):
    kind: Literal["single-acting", "double-acting", "differential", "twin", "triplex"]
    action: Literal["single-acting", "double-acting", "differential"] | None = None
    """Of each cylinder of a twin or a triplex."""
    sources: tuple[str, ...] = Field(alias="from")
    sinks: tuple[str, ...] = Field(alias="to")
    bore: Annotated[Length, _at_most(3.0, _MILLIMETRES)] = Field(ge=0.005)
    rod: Level = Field(0.0, ge=0)
    """The diameter of the piston rod, or of a differential plunger's step."""
    stroke: Annotated[Length, _at_most(5.0, _MILLIMETRES)] = Field(ge=0.005)
    rod_ratio: Number = Field(0.2, ge=0, le=0.5)
    crank_offset: Angle = Field(math.pi / 2, ge=0)
    volumetric_efficiency: Number = Field(1.0, ge=0.5, le=1)
    min_speed: Rpm = Field(ge=1, le=1500)
    max_speed: Rpm = Field(ge=1, le=1500)
    speed: Rpm | None = None
    """Where the simulator starts, and a study that sets none runs."""
    ramp_time: Duration = Field(20.0, ge=0.5, le=3600)
    """From rest to `max_speed`."""
    coast_time: Duration = Field(2.0, ge=0.05, le=600)
    """From `max_speed` to rest, without power."""
    bypass_time: Duration | None = Field(None, ge=0.1, le=600)
    pulse_angle: Angle = 0.0
    restart_delay: Time = 60.0

    @field_validator("sources", "sinks", mode="before")
    @classmethod
    def _one_or_several(cls, names: object) -> object:
        return [names] if isinstance(names, str) else names

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        self.require_rising("min_speed", "speed", "max_speed", unit="rpm")
        count = len(self.lags)
        for key, names in (("from", self.sources), ("to", self.sinks)):
            if len(names) not in (1, count):
                raise ValueError(
                    f"`{key}` takes one name" + f", or one for each of {count} cylinders" * (count > 1)
                )
        if self.action and count == 1:
            raise ValueError("`action` is for the cylinders of a twin or a triplex; `kind` says it here")
        if "crank_offset" in self.model_fields_set and self.kind != "twin":
            raise ValueError("only a twin has a `crank_offset`")
        if self.rod >= self.bore:
            raise ValueError("`rod` must be thinner than `bore`")
        if self._action == "differential" and not self.rod:
            raise ValueError("a differential plunger needs `rod`, the diameter of its step")
        return self

    @property
    def lags(self) -> tuple[float, ...]:
        thirds = (0.0, math.tau / 3, 2 * math.tau / 3)
        return {"twin": (0.0, self.crank_offset), "triplex": thirds}.get(self.kind, (0.0,))

    @property
    def _action(self) -> str:
        return self.action or _ACTIONS.get(self.kind, self.kind)

    @property
    def usual_speed(self) -> float:
        return self.speed or (self.min_speed + self.max_speed) / 2

    def as_part(self, name: str) -> crank.Pump:
        face, rod = (self.volumetric_efficiency * math.pi / 4 * each**2 for each in (self.bore, self.rod))
        ends = (names * (len(self.lags) // len(names)) for names in (self.sources, self.sinks))
        cylinders = (
            crank.cylinder(self._action, face, rod, *each) for each in zip(*ends, self.lags, strict=True)
        )
        deliveries, intakes = zip(*cylinders, strict=True)
        shape = (name, self.stroke / 2, self.rod_ratio, deliveries, intakes)
        return crank.Pump(*shape, _BYPASS_RESERVE * crank.Pump(*shape).peak_flow(self.max_speed))


class Relief(Table):
    pressure: Pressure = Field(gt=0)
    flow: Flow
    """Wide open, at a tenth over its setting."""


class Dome(Round):
    volume: Volume = Field(ge=1e-5, le=1000)
    bottom: Level = 0.0
    air_volume: Volume
    polytropic: Number = Field(1.2, ge=1.0, le=1.4)
    thermal_time: Duration | None = Field(None, ge=0.005)
    compliance: Compliance | None = None
    max_pulsation: Number = Field(0.5, ge=0.01, le=3)
    max_pressure: Pressure | None = None
    max_air_loss: Flow | None = None
    """Of `air_volume`, by solution alone. More is a leak."""
    relief: Relief | None = None
    compressor: Flow | None = None
    vent: Flow | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        self.require_one_of("area", "diameter")
        self.require_rising("air_volume", "volume", unit="m^3")
        for key in ("compressor", "vent"):
            if (getattr(self, key) or 0.0) > self.volume:
                why = 'a bare number is in m^3/s, so write "10 m3/h"'
                raise ValueError(f"its `{key}` would pass over the dome's volume each second; {why}")
        return self

    @property
    def highest(self) -> float:
        """The absolute pressure that no peak should reach."""
        given = (self.max_pressure, self.relief.pressure if self.relief else None)
        return ATMOSPHERE + min((each for each in given if each is not None), default=math.inf)

    def as_part(self, name: str) -> parts.Dome:
        return parts.Dome(
            name,
            self.volume,
            self.section,
            self.bottom,
            self.air_volume,
            self.polytropic,
            self.thermal_time or 0.0,
            casing=self.compliance or _WATER_IN_STEEL * self.volume,
            relief=ATMOSPHERE + self.relief.pressure if self.relief else math.inf,
            relief_flow=self.relief.flow if self.relief else 0.0,
        )


class Section(Round):
    length: Length = Field(le=1e5)

    @model_validator(mode="after")
    def _has_a_bore(self) -> Self:
        self.require_one_of("area", "diameter")
        return self


class Column(Section):
    source: str = Field(alias="from")
    sink: str = Field(alias="to")
    steps: tuple[Section, ...] = Field((), max_length=100)
    """Further lengths of other bores, in a row with the first."""
    loss_coefficient: Number = Field(ge=0, le=1e6)
    linear_loss: Time = Field(0.0, le=1000)
    """Head lost for each m/s."""
    wave_speed: Speed = 1200.0

    @property
    def sections(self) -> list[tuple[float, float]]:
        return [(each.length, each.section) for each in (self, *self.steps)]

    def as_part(self, name: str) -> parts.Column:
        return parts.Column(
            name,
            self.source,
            self.sink,
            parts.inertance(self.sections),
            linear=SPECIFIC_WEIGHT * self.linear_loss / self.section,
            quadratic=self.loss_coefficient * parts.DENSITY / (2 * self.section**2),
        )
