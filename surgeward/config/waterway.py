"""The tables that describe a waterway, and its variables."""

import math
from collections.abc import Iterator, Mapping, Set
from itertools import pairwise
from typing import ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from surgeward.config.settings import Study
from surgeward.config.site import Site
from surgeward.config.table import Problem, Table, nearest
from surgeward.config.units import Area, Duration, Flow, Length, Level, Linear, Number, Speed, Time, to_si
from surgeward.config.variables import Variable
from surgeward.models.constants import GRAVITY, SPECIFIC_WEIGHT
from surgeward.models.network import full_loads

MAX_COMPONENTS = 200
LOAD_QUANTITIES = ("flow", "opening", "power")
"""The ways to state a turbine's load, in the order of `models.network.Governor`."""


def _require_rising(table: Table, *keys: str) -> None:
    given = [(key, getattr(table, key)) for key in keys if getattr(table, key) is not None]
    for (low_key, low), (high_key, high) in pairwise(given):
        if low > high:
            raise ValueError(f"`{low_key}` ({low:g} m) is above `{high_key}` ({high:g} m)")


class Reservoir(Table):
    level: Level


class Junction(Table):
    elevation: Level = 0.0
    min_head: Level | None = None
    max_head: Level | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        _require_rising(self, "min_head", "max_head")
        return self


class Tank(Table):
    area: tuple[tuple[Level, Area], ...] = Field(min_length=1, max_length=1000)
    bottom: Level | None = None
    min_level: Level | None = None
    max_level: Level | None = None
    top: Level | None = None

    @field_validator("area", mode="before")
    @classmethod
    def _as_rows(cls, area: object) -> object:
        if isinstance(area, list):
            return area
        if to_si(area, "m^2") < 1e-9:
            raise ValueError("must be greater than 0")
        return [(0.0, area)]

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        _require_rising(self, "bottom", "min_level", "max_level", "top")
        if any(high < low for (low, _), (high, _) in pairwise(self.area)):
            raise ValueError("the rows of `area` must be in order of rising level")
        return self


class Loss(Table):
    head: Level = Field(ge=0)
    flow: Flow


class Pipe(Table):
    source: str = Field(alias="from")
    sink: str = Field(alias="to")
    length: Length
    area: Area | None = None
    diameter: Length | None = None
    loss: Loss | None = None
    friction: Number | None = Field(None, ge=0)
    strickler: Number | None = Field(None, ge=1)
    wave_speed: Speed | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        self.require_one_of("area", "diameter")
        self.require_one_of("loss", "friction", "strickler")
        return self

    @property
    def section(self) -> float:
        return self.area or math.pi / 4 * (self.diameter or 0.0) ** 2

    @property
    def resistance(self) -> float:
        """Head loss over flow squared. The bore of a pipe given by its area is that of a circle."""
        bore = math.sqrt(4 * self.section / math.pi)
        if self.loss:
            return self.loss.head / self.loss.flow**2
        if self.strickler:
            return float(self.length / ((self.strickler * self.section) ** 2 * (bore / 4) ** (4 / 3)))
        return (self.friction or 0.0) * self.length / (2 * GRAVITY * bore * self.section**2)


class Turbine(Table):
    source: str = Field(alias="from")
    sink: str | None = Field(None, alias="to")
    tailwater: Level | None = None
    rated_flow: Flow
    rated_head: Length
    efficiency: Number = Field(1.0, gt=0, le=1)
    governor: Literal["flow", "opening", "power"] | None = None
    load_time: Time = 0.0
    trip_time: Time = 0.0
    slow_ramp: Duration | None = None
    restart_delay: Time | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        self.require_one_of("to", "tailwater")
        return self


class WaterwaySite(Site):
    type_name: ClassVar[str] = "waterway"

    reservoirs: Mapping[str, Reservoir] = Field(default_factory=dict)
    tanks: Mapping[str, Tank] = Field(default_factory=dict)
    junctions: Mapping[str, Junction] = Field(default_factory=dict)
    pipes: Mapping[str, Pipe] = Field(default_factory=dict)
    turbines: Mapping[str, Turbine] = Field(default_factory=dict)

    def governor_of(self, turbine: str) -> str:
        """What the governor holds: as declared, or else what its setpoint drives, or else the flow."""
        driven = (
            q for q in LOAD_QUANTITIES if {f"{turbine}.{q}", f"{turbine}.{q}_limit"} & self.outputs.keys()
        )
        return self.turbines[turbine].governor or next(driven, "flow")

    def missing_strokes(self, turbine: str) -> list[str]:
        """The times without which the head at a turbine's junction has no bound."""
        unit = self.turbines[turbine]
        at_junction = unit.source in self.junctions or unit.sink in self.junctions
        return [key for key in ("load_time", "trip_time") if at_junction and not getattr(unit, key)]

    def list_variables(self) -> Iterator[Variable]:
        yield from super().list_variables()
        for name in self.reservoirs:
            yield Variable(f"{name}.head", "m")
            yield Variable(f"{name}.level", "m", same_as=f"{name}.head")
        for name, tank in self.tanks.items():
            low = tank.bottom if tank.min_level is None else tank.min_level
            high = tank.top if tank.max_level is None else tank.max_level
            yield Variable(f"{name}.level", "m", key=True, low=low, high=high)
            yield Variable(f"{name}.head", "m", same_as=f"{name}.level")
        for name, junction in self.junctions.items():
            yield Variable(f"{name}.head", "m", key=True, low=junction.min_head, high=junction.max_head)
            to_head = Linear(1 / SPECIFIC_WEIGHT, junction.elevation)
            yield Variable(f"{name}.pressure", "Pa", same_as=f"{name}.head", to_original=to_head)
        for name in self.pipes:
            yield Variable(f"{name}.flow", "m^3/s")
        for name, unit in self.turbines.items():
            scales = full_loads(unit.rated_flow, unit.rated_head, unit.efficiency)
            for quantity, si, full in zip(LOAD_QUANTITIES, ("m^3/s", "", "W"), scales, strict=True):
                governed = quantity == self.governor_of(name)
                yield Variable(f"{name}.{quantity}", si, drivable=governed, full_scale=full)
                if governed:
                    yield Variable(
                        f"{name}.{quantity}_limit", si, measurable=False, drivable=True, full_scale=full
                    )
            tripped = f"{name}.tripped"
            yield Variable(tripped, "", switch=True)
            yield Variable(
                f"{name}.trip",
                "",
                measurable=False,
                drivable=True,
                switch=True,
                emergency=True,
                proof=tripped,
            )

    def problems(self, broken: Set[str]) -> Iterator[Problem]:
        yield from super().problems(broken)
        nodes = [*self.reservoirs, *self.tanks, *self.junctions]
        if len(nodes) + len(self.pipes) + len(self.turbines) > MAX_COMPONENTS:
            yield Problem((), f"a site may have at most {MAX_COMPONENTS} waterway components")
            return
        sound = not broken
        for table, links in (("pipes", self.pipes), ("turbines", self.turbines)):
            for name, link in links.items():
                for key, end in (("from", link.source), ("to", link.sink)):
                    if end is not None and end not in nodes and end not in broken:
                        sound = False
                        hint = nearest(end, nodes)
                        yield Problem((table, name, key), f"no reservoir, tank or junction `{end}`; {hint}")
                if link.source == link.sink:
                    yield Problem((table, name), f"starts and ends at `{link.source}`")
        if sound:
            yield from self._unfixed_levels()
        for name, study in self.studies.items():
            yield from (Problem(("studies", name, "set"), why) for why in self.rival_loads(study))

    def rival_loads(self, study: Study) -> Iterator[str]:
        """A governor holds one quantity, and the other two follow from it."""
        for turbine in self.turbines:
            given = [name for each in LOAD_QUANTITIES if (name := f"{turbine}.{each}") in study.set]
            if len(given) > 1:
                yield f"set only one of {' and '.join(given)}"

    def _unfixed_levels(self) -> Iterator[Problem]:
        fixed = set(self.reservoirs)
        for _ in self.pipes:
            for pipe in self.pipes.values():
                if fixed & {pipe.source, pipe.sink}:
                    fixed |= {pipe.source, pipe.sink}
        for table, nodes in (("tanks", self.tanks), ("junctions", self.junctions)):
            for name in nodes:
                if name not in fixed:
                    yield Problem((table, name), "no pipes join it to a reservoir, so nothing fixes its head")

    def control_problems(self) -> Iterator[Problem]:
        yield from super().control_problems()
        limited = any(
            node.min_head is not None or node.max_head is not None for node in self.junctions.values()
        )
        for name, turbine in self.turbines.items():
            for key in self.missing_strokes(name) if limited else ():
                yield Problem(("turbines", name, key), "required for control, to judge a junction's limits")
            setpoint = f"{name}.{self.governor_of(name)}"
            if f"{setpoint}_limit" in self.outputs:
                for key in ("slow_ramp", "restart_delay"):
                    if getattr(turbine, key) is None:
                        yield Problem(("turbines", name, key), "required for control, to fall back on")
            elif setpoint in self.outputs:
                yield Problem(("turbines", name), f'control needs a tag with drives = "{setpoint}_limit"')
