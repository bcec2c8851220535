"""Canals, their side weirs, gates and stations."""

import math
from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator, Field, StrictBool, field_validator, model_validator

from surgeward.config.table import Table
from surgeward.config.units import Flow, Length, Level, Number, Speed
from surgeward.config.waterway.nodes import Weir
from surgeward.models.canal import parts
from surgeward.models.canal.sections import Section
from surgeward.models.constants import GRAVITY
from surgeward.models.network import Rows

Size = Annotated[Level, Field(ge=0, le=1e4)]
Slope = Annotated[Number, Field(ge=0, le=100)]
Shape = Annotated[tuple[tuple[Size, Size], ...], Field(min_length=1, max_length=50)]


def _both_ends(given: object) -> object:
    if isinstance(given, list) and len(given) != 2:
        raise ValueError("expected one value, or [upstream, downstream]")
    return given if isinstance(given, list) else (given, given)


_PAIR = BeforeValidator(_both_ends)


class SideWeir(Table):
    at: Level
    """The distance of its middle."""
    width: Length
    crest: Level
    coefficient: Number = Field(0.62, gt=0, le=1.5)

    def as_part(self) -> parts.SideWeir:
        ends = (self.at - self.width / 2, self.at + self.width / 2)
        free, _ = Weir(crest=self.crest, width=self.width, coefficient=self.coefficient).conveyances
        return parts.SideWeir(*ends, self.crest, free)


class Canal(Table):
    source: str = Field(alias="from")
    sink: str = Field(alias="to")
    length: Length = Field(ge=0.1, le=1e6)
    bottom_width: Annotated[tuple[Size, Size], _PAIR] | None = None
    side_slope: Annotated[tuple[Slope, Slope], _PAIR] = (0.0, 0.0)
    section: Shape | None = None
    end_section: Shape | None = None
    bed: Annotated[tuple[Level, Level], _PAIR]
    strickler: Number | None = None
    entrance_loss: Number | None = Field(None, ge=0, le=10)
    bank: tuple[tuple[Level, Level], ...] | None = Field(None, min_length=2, max_length=1000)
    side_weirs: tuple[SideWeir, ...] = Field((), max_length=20)
    level: Level | None = None
    min_freeboard: Size = 0.0
    max_velocity: Speed | None = None
    max_spill: Flow | None = None
    intertrip: StrictBool = False
    """The PLC trips all the plants of its system when one trips."""

    @field_validator("strickler")
    @classmethod
    def _is_no_manning(cls, strickler: float) -> float:
        if strickler < 5:
            raise ValueError("must be 5 or more; it is 1/n, so a Manning's n of 0.015 is 67")
        return strickler

    @field_validator("bank", mode="before")
    @classmethod
    def _as_rows(cls, bank: object) -> object:
        """A pair stands at the two ends, which these distances mean whatever the length."""
        if isinstance(bank, list) and bank and all(isinstance(row, list) for row in bank):
            return bank
        ends = _both_ends(bank)
        assert isinstance(ends, list | tuple)
        return list(zip((-1, -1), ends, strict=True))

    @property
    def bank_rows(self) -> Rows:
        rows = self.bank or ()
        return [(0.0, rows[0][1]), (self.length, rows[1][1])] if [at for at, _ in rows] == [-1, -1] else rows

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        self._check_section()
        self._check_bank()
        for weir in self.side_weirs:
            self._check_weir(weir)
        if self.max_spill and not self.side_weirs:
            raise ValueError("`max_spill` needs `side_weirs`")
        if self.level is not None and (why := self.misfit(self.level, self.length)):
            raise ValueError(f"`level` ({self.level:g} m) is {why} at its `to` end")
        if abs(self.bed[0] - self.bed[1]) > 0.1 * self.length:
            raise ValueError("`bed` slopes by over 10 %, which is a chute; check its levels and `length`")
        return self

    def _check_section(self) -> None:
        self.require_one_of("bottom_width", "section")
        if self.section and "side_slope" in self.model_fields_set:
            raise ValueError("`side_slope` goes with `bottom_width`, not with `section`")
        if self.end_section and not self.section:
            raise ValueError(
                "`end_section` needs `section`; or give `bottom_width` as [upstream, downstream]"
            )
        if self.bottom_width and min(map(max, self.bottom_width, self.side_slope)) < 1e-3:
            raise ValueError("a `bottom_width` of 0 needs a `side_slope`, or the canal has no width")
        for key in ("section", "end_section"):
            rows = getattr(self, key) or [(0.0, 1.0)]
            if rows[0][0] != 0 or any(high < low for (low, _), (high, _) in pairwise(rows)):
                raise ValueError(f"`{key}` takes rows of [height above the bed, width], rising from height 0")
            if min(width for _, width in rows[1:] or rows) < 1e-3:
                raise ValueError(f"`{key}` has no width above its bed; a canal is open at the top")

    def _check_bank(self) -> None:
        rows = self.bank_rows
        if any(not 0 <= near <= far <= self.length for (near, _), (far, _) in pairwise(rows)):
            raise ValueError(f"the distances in `bank` must rise within its `length`, {self.length:g} m")
        for at in (0.0, *(at for at, _ in rows), self.length) if rows else ():
            bed, bank = self.levels_at(at)
            if bank - self.min_freeboard <= bed:
                what = "`bank` less `min_freeboard`" if bank > bed else "`bank`"
                raise ValueError(f"at {at:g} m, {what} is not above the `bed` ({bed:g} m); both are levels")
        if self.min_freeboard and not rows:
            raise ValueError("`min_freeboard` needs a `bank`")

    def _check_weir(self, weir: SideWeir) -> None:
        part, which = weir.as_part(), f"the side weir at {weir.at:g} m"
        if part.start < -1e-9 or part.end > self.length + 1e-9:
            raise ValueError(f"{which} runs from {part.start:g} to {part.end:g} m, past an end of the canal")
        if why := self.misfit(weir.crest, weir.at):
            raise ValueError(f"the crest of {which} ({weir.crest:g} m) is {why}")

    def levels_at(self, distance: float) -> tuple[float, float]:
        """Of the bed and the bank."""
        bank = np.interp(distance, *np.transpose(self.bank_rows)) if self.bank else math.inf
        return float(np.interp(distance, (0, self.length), self.bed)), float(bank)

    def misfit(self, level: float, distance: float) -> str:
        """How a level lies outside the section there, if it does."""
        bed, bank = self.levels_at(distance)
        if level <= bed:
            return f"not above the bed ({bed:g} m)"
        return f"above the bank ({bank:g} m)" if level > bank else ""

    def as_part(self, name: str, *, from_still_water: bool) -> parts.Reach:
        """Still water must at least give the flow its velocity head."""
        if self.section:
            first, last = Section.table(self.section), Section.table(self.end_section or self.section)
        else:
            first, last = map(Section.trapezoid, self.bottom_width or (), self.side_slope)
        return parts.Reach(
            name,
            self.source,
            self.sink,
            self.length,
            (first, last),
            self.bed,
            self.strickler or math.inf,
            float(from_still_water) if self.entrance_loss is None else self.entrance_loss,
            self.bank_rows,
            [weir.as_part() for weir in self.side_weirs],
            self.level,
        )


class Gate(Table):
    """A sluice. Without `to` it discharges freely."""

    source: str = Field(alias="from")
    sink: str | None = Field(None, alias="to")
    width: Length
    sill: Level
    lift: Length
    """Its gap when fully open."""
    coefficient: Number = Field(0.61, gt=0, le=1.5)
    opening: Number = Field(1.0, ge=0, le=1)
    """Unless a study sets it or a tag measures it."""

    def as_part(self, name: str) -> parts.Link:
        per_gap = self.coefficient * self.width * math.sqrt(2 * GRAVITY)
        return parts.Link(
            name, self.source, self.sink, parts.Law.GATE, sill=self.sill, lift=self.lift, drowned=per_gap
        )


class Station(Table):
    """A named place along a canal, for a gauge or a forecast."""

    canal: str
    at: Level = Field(ge=0)
    min_level: Level | None = None
    max_level: Level | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        self.require_rising("min_level", "max_level")
        return self
