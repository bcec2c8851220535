"""A site's waterway tables, and what they say taken together."""

import math
from collections.abc import Iterable, Iterator, Mapping, Set
from functools import cached_property
from typing import Self

from pydantic import Field

from surgeward.config.site import Site
from surgeward.config.waterway.machines import LOAD_QUANTITIES, Bypass, Pump, Turbine
from surgeward.config.waterway.nodes import Junction, Reservoir, Tank, Vessel
from surgeward.config.waterway.pipes import Pipe


class WaterwayTables(Site):
    reservoirs: Mapping[str, Reservoir] = Field(default_factory=dict)
    tanks: Mapping[str, Tank] = Field(default_factory=dict)
    vessels: Mapping[str, Vessel] = Field(default_factory=dict)
    junctions: Mapping[str, Junction] = Field(default_factory=dict)
    pipes: Mapping[str, Pipe] = Field(default_factory=dict)
    turbines: Mapping[str, Turbine] = Field(default_factory=dict)
    bypasses: Mapping[str, Bypass] = Field(default_factory=dict)
    pumps: Mapping[str, Pump] = Field(default_factory=dict)

    @cached_property
    def storages(self) -> Mapping[str, Tank | Vessel]:
        return {**self.tanks, **self.vessels}

    @cached_property
    def machines(self) -> Mapping[str, Turbine | Bypass | Pump]:
        return {**self.turbines, **self.bypasses, **self.pumps}

    @cached_property
    def links(self) -> Mapping[str, Pipe | Turbine | Bypass | Pump]:
        return {**self.pipes, **self.machines}

    def lent_pools(self) -> set[str]:
        """The reservoirs that other plant types use."""
        return set()

    def lent(self) -> Set[str]:
        """The components that another plant type solves, though they may stand in these tables."""
        return set()

    @property
    def waterway(self) -> Self:
        """The site without those."""
        return self._without_lent or self

    @cached_property
    def _without_lent(self) -> Self | None:
        lent = self.lent()
        return self.only({name for _, name in self.components()} - lent) if lent else None

    @property
    def has_waterway(self) -> bool:
        own = self.waterway
        return bool(own.links or own.reservoirs.keys() - own.lent_pools())

    def links_at(self, node: str) -> list[str]:
        return [name for name, link in self.links.items() if node in (link.source, link.sink)]

    def grouped(self, joints: Iterable[set[str]]) -> list[set[str]]:
        """The components that hang together, from each set that touches. A reservoir joins none."""
        groups: list[set[str]] = []
        for ends in joints:
            joined = [group for group in groups if group & (ends - self.reservoirs.keys())]
            groups = [*(group for group in groups if group not in joined), ends.union(*joined)]
        return groups

    def joints(self) -> Iterator[set[str]]:
        yield from ({name, link.source, link.sink or name} for name, link in self.links.items())
        yield from ({name, end} for name, _, end in self.exchanges())

    def exchanges(self) -> Iterator[tuple[str, str, str]]:
        """Each weir or port that leads somewhere: its tank, its key, and where it leads."""
        for name, tank in self.tanks.items():
            for key, exchange in (("weir", tank.weir), ("port", tank.port)):
                if exchange and exchange.to is not None:
                    yield name, key, exchange.to

    def governor_of(self, turbine: str) -> str:
        """What the governor holds: as declared, or else what its setpoint drives, or else the flow."""
        driven = (
            q for q in LOAD_QUANTITIES if {f"{turbine}.{q}", f"{turbine}.{q}_limit"} & self.outputs.keys()
        )
        return self.turbines[turbine].governor or next(driven, "flow")

    def turbine_of(self, bypass: str) -> str | None:
        """The one that it is named for, or else the only one beside it."""
        valve = self.bypasses[bypass]
        beside = [name for name, unit in self.turbines.items() if unit.source == valve.source]
        return valve.turbine or (beside[0] if len(beside) == 1 else None)

    @cached_property
    def regulated(self) -> Mapping[str, str]:
        """For each bypass that a regulator moves, its turbine."""
        pairs = ((name, self.turbine_of(name)) for name, valve in self.bypasses.items() if valve.stroke)
        return {name: turbine for name, turbine in pairs if turbine in self.turbines and turbine}

    def per_vanes(self, bypass: str) -> float:
        """The opening of a regulated bypass that passes as much as its turbine's vanes fully open."""
        unit, valve = self.turbines[self.regulated[bypass]], self.bypasses[bypass]
        return unit.rated_flow / valve.rated_flow * math.sqrt(valve.rated_head / unit.rated_head)

    def missing_strokes(self, turbine: str) -> list[str]:
        """The times without which the head at a turbine's junction has no bound."""
        unit = self.turbines[turbine]
        at_junction = unit.source in self.junctions or unit.sink in self.junctions
        return [key for key in ("load_time", "trip_time") if at_junction and not getattr(unit, key)]

    def elevation_of(self, node: str) -> float | None:
        """Where pipes meet a node, if the file tells."""
        if node in self.storages:
            return self.storages[node].bottom
        return (self.junctions.get(node) or self.reservoirs[node]).elevation

    def loose_ends(self) -> list[str]:
        return [
            f"junctions.{name}: only {links[0]} reaches it; join something to it, or say `closed = true`"
            for name, junction in self.junctions.items()
            if len(links := self.links_at(name)) == 1 and not junction.closed
        ]
