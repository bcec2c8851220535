"""Pipes, with their wall friction and fittings."""

import math
from itertools import pairwise
from typing import Literal, Self

from pydantic import Field, StrictInt, field_validator, model_validator

from surgeward.config.table import Table
from surgeward.config.units import Area, Flow, Length, Level, Number, Pressure, Speed
from surgeward.models import friction
from surgeward.models.constants import GRAVITY

_SLACK = 1 + 1e-9  # equal sections may differ by rounding
_KEYS_OF = {  # what each kind of fitting needs, and what else it may have
    "loss": ({"k"}, set()),
    "mitre": ({"angle"}, set()),
    "bend": ({"angle", "radius"}, set()),
    "orifice": (set(), {"area", "diameter", "contraction"}),
    "narrowing": (set(), {"area", "diameter", "contraction", "area_after"}),
    "widening": (set(), {"area", "diameter", "contraction", "area_after"}),
}


def _circle(diameter: float | None) -> float:
    return math.pi / 4 * (diameter or 0.0) ** 2


class Loss(Table):
    head: Level = Field(ge=0)
    flow: Flow


class Prony(Table):
    alpha: Number = Field(friction.PRONY_ALPHA, ge=0)
    beta: Number = Field(friction.PRONY_BETA, ge=0)


class Fitting(Table):
    kind: Literal["loss", "mitre", "bend", "orifice", "narrowing", "widening"]
    count: StrictInt = Field(1, ge=1, le=100_000)
    k: Number = Field(0.0, ge=0)
    angle: Number = Field(0.0, ge=0)
    radius: Length = 1.0
    area: Area | None = None
    diameter: Length | None = None
    area_after: Area | None = None
    contraction: Number | None = Field(None, ge=0.1, le=1)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        needed, optional = _KEYS_OF[self.kind]
        if missing := needed - self.model_fields_set:
            raise ValueError(f'a fitting of kind "{self.kind}" needs `{min(missing)}`')
        if foreign := self.model_fields_set - needed - optional - {"kind", "count"}:
            raise ValueError(f'a fitting of kind "{self.kind}" has no `{min(foreign)}`')
        if optional:
            self.require_one_of("area", "diameter")
        if self.angle > math.pi * _SLACK:
            raise ValueError('`angle` may be 180 deg at most; a bare number is radians, so write "45 deg"')
        return self

    def coefficient(self, section: float) -> float:
        """In velocity heads of a pipe of this section. Raises ValueError if it does not fit that pipe."""
        share, after = (self.area or _circle(self.diameter)) / section, (self.area_after or section) / section
        match self.kind:
            case "loss":
                each = self.k
            case "mitre":
                each = friction.mitre(self.angle)
            case "bend":
                each = friction.bend(self.angle, self.radius)
            case "widening" if share * _SLACK >= max(1, after):
                each = friction.widening(
                    share, self.contraction or friction.contraction(after / share), after
                )
            case "orifice" if share <= _SLACK:
                each = friction.orifice(share, self.contraction or friction.contraction(share))
            case "narrowing" if share <= min(1, after) * _SLACK:
                each = friction.narrowing(share, self.contraction or friction.contraction(share), after)
            case _:
                wrong = "narrower" if self.kind == "widening" else "wider"
                raise ValueError(f"this {self.kind} is {wrong} than the pipe before or after it")
        return self.count * each


class Pipe(Table):
    source: str = Field(alias="from")
    sink: str = Field(alias="to")
    length: Length
    area: Area | None = None
    diameter: Length | None = None
    perimeter: Length | None = None
    loss: Loss | None = None
    friction: Number | None = Field(None, ge=0)
    roughness: Level | None = Field(None, ge=0)
    strickler: Number | None = Field(None, ge=1)
    prony: Prony | None = None
    fittings: tuple[Fitting, ...] = Field((), max_length=1000)
    fouling_limit: Number = Field(1.3, gt=1, le=3)
    wave_speed: Speed | None = None
    profile: tuple[tuple[Level, Level], ...] = Field((), max_length=10_000)
    min_pressure: Pressure | None = None
    max_pressure: Pressure | None = None

    @field_validator("prony", mode="before")
    @classmethod
    def _true_means_his_coefficients(cls, prony: object) -> object:
        if not isinstance(prony, bool | dict):
            raise ValueError("expected `true`, or a table of `alpha` and `beta`")
        return ({} if prony else None) if isinstance(prony, bool) else prony

    @field_validator("profile", mode="before")
    @classmethod
    def _is_rows(cls, profile: object) -> object:
        if not isinstance(profile, list) or not all(
            isinstance(row, list) and len(row) == 2 for row in profile
        ):
            raise ValueError("expected rows of [distance, elevation]")
        return profile

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        self.require_one_of("area", "diameter")
        self.require_one_of("loss", "friction", "roughness", "strickler", "prony")
        self.require_rising("min_pressure", "max_pressure", unit="Pa")
        if (self.roughness or 0.0) > self.bore / 2:
            raise ValueError('`roughness` is over half the bore; a bare number is metres, so write "0.1 mm"')
        if (self.perimeter or math.inf) < 0.999 * math.sqrt(4 * math.pi * self.section):
            raise ValueError("`perimeter` is shorter than that of a circle of this area")
        distances = [0.0, *(distance for distance, _ in self.profile), self.length * 1.001]
        if any(later < earlier for earlier, later in pairwise(distances)):
            raise ValueError(f"the distances of `profile` must rise from 0 to the length, {self.length:g} m")
        for index, fitting in enumerate(self.fittings):
            try:
                fitting.coefficient(self.section)
            except ValueError as error:
                raise ValueError(f"`fittings[{index}]`: {error}") from None
        return self

    @property
    def section(self) -> float:
        return self.area or _circle(self.diameter)

    @property
    def bore(self) -> float:
        """The hydraulic diameter. Without a `perimeter`, the section is a circle."""
        return 4 * self.section / self.perimeter if self.perimeter else math.sqrt(4 * self.section / math.pi)

    @property
    def has_pressure_limits(self) -> bool:
        return self.min_pressure is not None or self.max_pressure is not None

    def resistances(self, velocity: float) -> tuple[float, float]:
        """Head loss over flow squared, and over flow. Colebrook's law is met at `velocity`."""
        if self.loss:
            wall = friction.Gradient(self.loss.head * (self.section / self.loss.flow) ** 2 / self.length)
        elif self.strickler:
            wall = friction.strickler(self.strickler, self.bore)
        elif self.prony:
            wall = friction.prony(self.prony.alpha, self.prony.beta, self.bore)
        elif self.roughness is not None:
            wall = friction.colebrook(self.roughness, self.bore, velocity)
        else:
            wall = friction.darcy(self.friction or 0.0, self.bore)
        fittings = sum(fitting.coefficient(self.section) for fitting in self.fittings) / (2 * GRAVITY)
        quadratic = wall.quadratic * self.length + fittings
        return quadratic / self.section**2, wall.linear * self.length / self.section
