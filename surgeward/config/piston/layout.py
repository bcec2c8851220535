"""A site's piston-pump tables, and the rig that they describe."""

from collections.abc import Iterator, Mapping
from functools import cached_property

from pydantic import Field

from surgeward.config.piston.tables import Column, Dome, PistonPump
from surgeward.config.settings import Study
from surgeward.config.waterway.tables import WaterwayTables
from surgeward.models.piston.parts import Rig


class PistonTables(WaterwayTables):
    """A rig's pools are the site's reservoirs."""

    piston_pumps: Mapping[str, PistonPump] = Field(default_factory=dict)
    domes: Mapping[str, Dome] = Field(default_factory=dict)
    columns: Mapping[str, Column] = Field(default_factory=dict)

    @cached_property
    def rig(self) -> Rig:
        ends = set(self._rig_ends())
        return Rig(
            {name: pool.level for name, pool in self.reservoirs.items() if name in ends},
            [each.as_part(name) for name, each in self.domes.items()],
            [each.as_part(name) for name, each in self.columns.items()],
            [each.as_part(name) for name, each in self.piston_pumps.items()],
        )

    def _rig_ends(self) -> Iterator[str]:
        for column in self.columns.values():
            yield from (column.source, column.sink)
        for pump in self.piston_pumps.values():
            yield from (*pump.sources, *pump.sinks)

    def lent_pools(self) -> set[str]:
        return super().lent_pools() | set(self._rig_ends())

    def is_of_pumps(self, study: Study) -> bool:
        """Whether it speaks of piston pumps, or the site has nothing else."""
        own = {*self.piston_pumps, *self.domes, *self.columns}
        named = {name.partition(".")[0] for name in study.set}
        keys = {"turns", "relief"} & study.model_fields_set
        alone = all(name in own or table == "reservoirs" for table, name in self.components())
        return bool(own and (named & own or keys or alone))

    def domes_of(self, pump: str) -> list[str]:
        """Those that it works on directly, the delivery's first."""
        table = self.piston_pumps[pump]
        return [name for name in dict.fromkeys((*table.sinks, *table.sources)) if name in self.domes]
