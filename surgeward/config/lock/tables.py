"""A lock, and its chambers, siphons and suction vessels."""

import math
from typing import Self

import numpy as np
from pydantic import Field, StrictBool, StrictInt, ValidationInfo, field_validator, model_validator

from surgeward.config.table import Table
from surgeward.config.units import Area, Duration, Flow, Length, Level, Number, Pressure, Temperature, Volume
from surgeward.models.constants import SPECIFIC_WEIGHT
from surgeward.models.lock import parts

_PLAIN_HOLE = 0.65
_FLOAT_PLAY = 0.01  # m by which a floating vessel's lift grows from empty to full
_BOTTOM_ROWS = 16
_FLATTEST, _TALLEST = 0.05, 10.0  # m, of a fixed vessel


def circle(diameter: float) -> float:
    return math.pi / 4 * diameter**2


class Duct(Table):
    """`count` pipes side by side."""

    length: Length = Field(ge=0.1, le=1000)
    diameter: Length = Field(ge=0.01, le=2)
    count: StrictInt = Field(1, ge=1, le=20)

    def as_line(self) -> parts.AirLine:
        return parts.AirLine(self.length, self.diameter, self.count)


class FillLine(Duct):
    friction: Number = Field(0.025, ge=0, le=1)

    @property
    def effective_area(self) -> float:
        """With the losses at its entrance and its exit."""
        return self.as_line().area / math.sqrt(1.5 + self.friction * self.length / self.diameter)


class AirPump(Table):
    flow: Flow = Field(le=1)
    """Of free air."""
    vacuum: Length = Field(5.0, ge=1, le=8)


class Lock(Table):
    upper: str
    lower: str
    chambers: tuple[str, ...]
    vessels: tuple[str, ...]
    pump: AirPump | None = None
    top_up: StrictBool = True
    """The pump refills the vessels after a lockage."""
    valve_time: Duration = Field(2.0, ge=0.1, le=30)
    gate_time: Duration = Field(30.0, ge=1, le=600)
    gate_head: Length = Field(0.1, ge=0.04, le=0.5)
    crest_margin: Length = Field(0.015, le=2)
    atmosphere: Pressure = Field(99_930.0, ge=60_000, le=110_000)
    temperature: Temperature = Field(288.0, ge=240, le=330)
    warming_time: Duration = Field(120.0, ge=1)

    @field_validator("chambers", "vessels")
    @classmethod
    def _are_few(cls, names: tuple[str, ...], info: ValidationInfo) -> tuple[str, ...]:
        most = 2 if info.field_name == "chambers" else 3
        if not 1 <= len(names) == len({*names}) <= most:
            raise ValueError(f"must list from 1 to {most} names, each once")
        return names

    @property
    def highest_lift(self) -> float:
        """Water cannot be drawn much further above the lower pool."""
        return min(8.0, 0.8 * self.atmosphere / SPECIFIC_WEIGHT)


class Chamber(Table):
    area: Area = Field(ge=10, le=1e5)
    level: Level | None = None
    """Where the simulator starts. By default, at the lower pool."""


class Siphon(Table):
    source: str = Field(alias="from")
    sink: str = Field(alias="to")
    count: StrictInt = Field(1, ge=1, le=20)
    throat_area: Area = Field(ge=0.01, le=50)
    throat_height: Length = Field(ge=0.1, le=5)
    width: Length | None = Field(None, le=50)
    crest: Level
    inner_radius: Length = Field(le=50)
    leg_area: Area = Field(le=200)
    discharge_coefficient: Number = Field(ge=0.3, le=1.6)
    vacuum_coefficient: Number = Field(ge=0.3, le=1.3)
    line: Duct
    flap: Length = Field(ge=0.01, le=2)
    flap_coefficient: Number = Field(0.43, ge=0.05, le=1)
    entrainment: Number = Field(0.078, gt=0, le=0.5)
    leak: Length | None = Field(None, le=1)

    def as_part(self, name: str) -> parts.Siphon:
        return parts.Siphon(
            name,
            self.source,
            self.sink,
            self.count,
            area=self.count * self.throat_area,
            height=self.throat_height,
            width=self.width or self.throat_area / self.throat_height,
            crest=self.crest,
            inner_radius=self.inner_radius,
            leg_area=self.leg_area,
            discharge=self.discharge_coefficient,
            suction=self.vacuum_coefficient,
            line=self.line.as_line(),
            flap_area=self.count * self.flap_coefficient * circle(self.flap),
            leak_area=hole(self.leak or 0.0),
            entrainment=self.entrainment,
        )


def hole(diameter: float) -> float:
    """Its area times its coefficient."""
    return _PLAIN_HOLE * circle(diameter)


class SuctionVessel(Table):
    volume: Volume = Field(ge=0.1, le=1e4)
    top: Level | None = None
    area: Area | None = None
    height: Length | None = None
    """Of its upright part. The rest of the volume lies below, in a rounded bottom."""
    lift: Length | None = Field(None, ge=0.1, le=8)
    """It floats, and holds its water this far above the lower pool."""
    line: Duct
    drain: Length = Field(0.5, ge=0.05, le=5)
    fill: FillLine | None = None
    leak: Length | None = Field(None, le=1)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        self.require_one_of("top", "lift")
        if self.lift and (self.area or self.height):
            raise ValueError("a floating vessel has a `lift` and a `volume`, and no `area` or `height`")
        if not (self.lift or self.area):
            raise ValueError("a fixed vessel needs its plan `area`")
        if self.area and self.height and self.area * self.height > self.volume * 1.0001:
            raise ValueError(f"`area` times `height` is more than its `volume` of {self.volume:g} m^3")
        if self.area and not _FLATTEST <= (tall := self.volume / self.area) <= _TALLEST:
            why = f"must be from {_FLATTEST:g} to {_TALLEST:g} m"
            raise ValueError(f"its `volume` over its `area` makes it {tall:.3g} m tall, and that {why}")
        return self

    def as_part(self, name: str) -> parts.Vessel:
        heights, airs = zip(*self._rows(), strict=True)
        return parts.Vessel(
            name,
            heights,
            airs,
            floats=bool(self.lift),
            line=self.line.as_line(),
            drain_area=circle(self.drain),
            fill_area=self.fill.effective_area if self.fill else 0.0,
            leak_area=hole(self.leak or 0.0),
        )

    def _rows(self) -> list[tuple[float, float]]:
        """A height, and the air above it, from the bottom up. The bottom is half an ellipse in section."""
        if self.lift:
            return [(self.lift - _FLOAT_PLAY, self.volume), (self.lift, 0.0)]
        assert self.top is not None
        assert self.area
        box = min(self.area * (self.height or math.inf), self.volume)
        shoulder, depth = self.top - box / self.area, (self.volume - box) / (self.area * math.pi / 4)
        rounded = [
            (
                shoulder - depth * math.sin(angle),
                box + self.area * depth * (angle + math.sin(2 * angle) / 2) / 2,
            )
            for angle in np.linspace(math.pi / 2, 0, _BOTTOM_ROWS, endpoint=False).tolist()
        ]
        return [*rounded * (depth > 1e-3), (shoulder, box), (self.top, 0.0)]
