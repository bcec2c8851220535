"""A site's canal tables, and which of the waterway's components belong to them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Set
from functools import cached_property
from typing import NamedTuple, Self

from pydantic import Field

from surgeward.config.canal.tables import Canal, Gate, Station
from surgeward.config.settings import Study
from surgeward.config.waterway.tables import WaterwayTables


class Penstock(NamedTuple):
    """From a junction of pipes to open water."""

    water: str
    pipes: tuple[tuple[str, int], ...]
    """Each with 1 if it runs from the water towards the junction, and else -1."""


class CanalTables(WaterwayTables):
    canals: Mapping[str, Canal] = Field(default_factory=dict)
    gates: Mapping[str, Gate] = Field(default_factory=dict)
    stations: Mapping[str, Station] = Field(default_factory=dict)

    def _joints(self) -> Iterator[set[str]]:
        for links in (self.canals, self.gates):
            yield from ({name, link.source, link.sink or name} for name, link in links.items())
        yield from self.joints()
        yield from ({name, station.canal} for name, station in self.stations.items())
        yield from ({name, turbine} for name, turbine in self.regulated.items())

    @cached_property
    def canal_groups(self) -> Mapping[str, Set[str]]:
        """The components of each system that has a canal, named after its first. Reservoirs join none."""
        groups = self.grouped(self._joints()) if self.canals else []
        firsts = ((next((name for name in self.canals if name in group), None), group) for group in groups)
        return {name: group for name, group in firsts if name}

    def lent(self) -> Set[str]:
        own = {name for group in self.canal_groups.values() for name in group}
        others = (link for name, link in self.links.items() if name not in own)
        shared = self.lent_pools() | {end for link in others for end in (link.source, link.sink)}
        return {*super().lent(), *(own - shared)}

    @cached_property
    def canal_site(self) -> Self:
        """The site with its systems of canals, and nothing else."""
        return self.only({name for group in self.canal_groups.values() for name in group})

    def is_of_canals(self, study: Study) -> bool:
        """Whether it speaks of canals, or the site has nothing else."""
        lent, named = self.lent(), {name.partition(".")[0] for name in study.set}
        alone = all(name in lent or table == "reservoirs" for table, name in self.components())
        return bool(self.canals and (named & lent or study.cells or alone))

    def level_is_fixed(self, canal: str) -> bool:
        """Whether its water has a reservoir, a gate, a weir or a `level` to settle how high it stands."""
        ends = {self.canals[canal].source, self.canals[canal].sink}
        for _ in self.canals:
            pool = [each for each in self.canals.values() if ends & {each.source, each.sink}]
            ends |= {end for each in pool for end in (each.source, each.sink)}
        outlets = {end for gate in self.gates.values() for end in (gate.source, gate.sink)}
        outlets |= {name for name, tank in self.tanks.items() if tank.weir}
        return bool(ends & (outlets | self.reservoirs.keys())) or any(
            each.level is not None or each.side_weirs for each in pool
        )

    def lone_plants(self, system: str) -> list[list[str]]:
        """The turbines of each plant, where a trip of one alone can be worse than a trip of all.

        That is so if one feeds the water that another draws, unless they are intertripped.
        """
        group, plants = self.canal_groups[system], defaultdict(list)
        for name, unit in self.turbines.items():
            if name in group:
                ends = (
                    self.penstocks_from(end)[0].water if end else None for end in (unit.source, unit.sink)
                )
                plants[tuple(ends)].append(name)
        fed = any(sink and sink not in self.reservoirs for _, sink in plants)
        linked = any(canal.intertrip for name, canal in self.canals.items() if name in group)
        return list(plants.values()) if fed and len(plants) > 1 and not linked else []

    def is_open_water(self, node: str) -> bool:
        return node not in self.junctions or any(
            node in (each.source, each.sink) for each in self.canals.values()
        )

    def penstocks_from(self, junction: str, passed: tuple[str, ...] = ()) -> list[Penstock]:
        """Each way along pipes to open water, and at most two."""
        if self.is_open_water(junction):
            return [Penstock(junction, ())]
        found: list[Penstock] = []
        for name, pipe in self.pipes.items():
            other, sign = (pipe.source, 1) if pipe.sink == junction else (pipe.sink, -1)
            if junction in (pipe.source, pipe.sink) and other not in passed and len(found) < 2:
                ways = self.penstocks_from(other, (*passed, junction))
                found += [Penstock(way.water, (*way.pipes, (name, sign))) for way in ways]
        return found
