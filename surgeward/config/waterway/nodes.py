"""Reservoirs, junctions, surge tanks and air vessels."""

import math
from itertools import pairwise
from typing import Self

from pydantic import Field, StrictBool, field_validator, model_validator

from surgeward.config.table import Table
from surgeward.config.units import Area, Flow, Length, Level, Number, Volume, to_si
from surgeward.models import storage
from surgeward.models.constants import GRAVITY
from surgeward.models.network import Rows

_TIGHTEST_THROTTLE = 10_000


class Outlet(Table):
    """The mouth that must stay under water, so that it draws no air."""

    crown: Level
    diameter: Length
    coefficient: Number = Field(0.72, gt=0)
    """Gordon's, in SI, for a lateral approach."""

    @property
    def cover_per_flow(self) -> float:
        """Gordon's S = c v sqrt(D) above its crown."""
        return self.coefficient * math.sqrt(self.diameter) / (math.pi / 4 * self.diameter**2)


class Reservoir(Table):
    level: Level
    elevation: Level | None = None
    outlet: Outlet | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        self.require_rising("elevation", "level")
        return self


class Junction(Table):
    elevation: Level = 0.0
    min_head: Level | None = None
    max_head: Level | None = None
    closed: StrictBool = False
    """A single pipe ends here on purpose."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        self.require_rising("min_head", "max_head")
        return self


class Throttle(Table):
    loss_in: Level = Field(ge=0)
    loss_out: Level = Field(ge=0)
    flow: Flow


class Port(Throttle):
    to: str


class Weir(Table):
    crest: Level
    width: Length
    coefficient: Number = Field(0.62, gt=0, le=1.5)
    drowned_coefficient: Number | None = Field(None, gt=0, le=1.5)
    to: str | None = None

    @property
    def conveyances(self) -> tuple[float, float]:
        """Flow per unit of overflow^1.5, and per unit of drowned depth x sqrt(fall)."""
        per_depth = self.width * math.sqrt(2 * GRAVITY)
        return 2 / 3 * self.coefficient * per_depth, (
            self.drowned_coefficient or self.coefficient
        ) * per_depth


class Sill(Table):
    level: Level
    volume: Volume = Field(gt=0)


class Storage(Table):
    """What open tanks and closed vessels have in common."""

    area: tuple[tuple[Level, Area], ...] = Field(min_length=1, max_length=1000)
    bottom: Level | None = None
    min_level: Level | None = None
    max_level: Level | None = None
    top: Level | None = None
    min_volume: Volume | None = None
    throttle: Throttle | None = None
    min_head: Level | None = None
    max_head: Level | None = None
    outlet: Outlet | None = None

    @field_validator("area", mode="before")
    @classmethod
    def _as_rows(cls, area: object) -> object:
        if isinstance(area, list):
            if not all(isinstance(row, list) and len(row) == 2 for row in area):
                raise ValueError("expected an area, or rows of [level, area]")
            return area
        if to_si(area, "m^2") < 1e-9:
            raise ValueError("must be greater than 0")
        return [(0.0, area)]

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        self.require_rising("bottom", "min_level", "max_level", "top")
        self.require_rising("min_head", "max_head")
        if any(high < low for (low, _), (high, _) in pairwise(self.area)):
            raise ValueError("the rows of `area` must be in order of rising level")
        if self.throttle and max(self.throttle.loss_in, self.throttle.loss_out) > _TIGHTEST_THROTTLE:
            why = "a tank that the pipes cannot reach is none. Give the loss of its small orifice"
            raise ValueError(f"a `throttle` may lose at most {_TIGHTEST_THROTTLE:,} m: {why}")
        if self.min_volume is not None and self.bottom is None:
            raise ValueError("`min_volume` is counted from `bottom`, which is missing")
        if self.min_volume and self.bottom is not None and self.top is not None:
            full = float(storage.volume(self.areas, self.top) - storage.volume(self.areas, self.bottom))
            if self.min_volume > full:
                raise ValueError(f"`min_volume` is more than the {full:.4g} m^3 that it holds when full")
        self._require_inside("the outlet's `crown`", self.outlet.crown if self.outlet else None, lowest=None)
        return self

    def _require_inside(self, what: str, level: float | None, *, lowest: float | None) -> None:
        if level is not None and self.top is not None and level > self.top:
            raise ValueError(f"{what} ({level:g} m) is above `top` ({self.top:g} m)")
        if level is not None and lowest is not None and level < lowest:
            raise ValueError(f"{what} ({level:g} m) is below `bottom` ({lowest:g} m)")

    @property
    def areas(self) -> Rows:
        return self.area


class Tank(Storage):
    weir: Weir | None = None
    max_spill: Flow | None = None
    port: Port | None = None
    sill: Sill | None = None

    @model_validator(mode="after")
    def _has_what_its_limits_need(self) -> Self:
        if not self.throttle and (self.min_head is not None or self.max_head is not None):
            raise ValueError("without a `throttle` the head is the level; use `min_level` and `max_level`")
        if self.max_spill and not self.weir:
            raise ValueError("`max_spill` needs a `weir`")
        if self.weir:
            self._require_inside("the weir's `crest`", self.weir.crest, lowest=self.bottom)
        if self.sill:
            self._require_inside("the sill's `level`", self.sill.level, lowest=self.bottom)
            if self.bottom is not None and self.sill.level - self.bottom < 0.999 * storage.SILL_DEPTH:
                raise ValueError(
                    "the chamber lies in the centimetre below the sill, so lower `bottom` by 1 cm"
                )
        return self

    @property
    def areas(self) -> Rows:
        return (
            storage.with_suction_sill(self.area, self.sill.level, self.sill.volume)
            if self.sill
            else self.area
        )


class Vessel(Storage):
    bottom: Level
    top: Level
    level: Level
    polytropic: Number = Field(1.2, ge=1.0, le=1.4)
    compressor: Flow | None = None
    vent: Flow | None = None

    @model_validator(mode="after")
    def _holds_water_and_air(self) -> Self:
        if not self.bottom < self.level < self.top:
            raise ValueError("`level` must lie between `bottom` and `top`, so that there is water and air")
        return self
