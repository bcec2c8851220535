"""A site's lock tables, and the locks that they describe."""

from collections.abc import Mapping
from functools import cached_property

from pydantic import Field

from surgeward.config.lock.tables import Chamber, Lock, Siphon, SuctionVessel
from surgeward.config.waterway.tables import WaterwayTables
from surgeward.models.lock import parts


class LockTables(WaterwayTables):
    """A lock's pools are the site's reservoirs."""

    locks: Mapping[str, Lock] = Field(default_factory=dict)
    chambers: Mapping[str, Chamber] = Field(default_factory=dict)
    siphons: Mapping[str, Siphon] = Field(default_factory=dict)
    suction_vessels: Mapping[str, SuctionVessel] = Field(default_factory=dict)

    @cached_property
    def lock_parts(self) -> Mapping[str, parts.Lock]:
        """Only for a site without problems."""
        return {name: self._parts(name, lock) for name, lock in self.locks.items()}

    def lent_pools(self) -> set[str]:
        return super().lent_pools() | {
            pool for lock in self.locks.values() for pool in (lock.upper, lock.lower)
        }

    def siphons_of(self, lock: Lock) -> dict[str, Siphon]:
        return {
            name: each for name, each in self.siphons.items() if {each.source, each.sink} & {*lock.chambers}
        }

    def chambers_of(self, lock: Lock) -> dict[str, Chamber]:
        return {name: self.chambers[name] for name in lock.chambers if name in self.chambers}

    def vessels_of(self, lock: Lock) -> dict[str, SuctionVessel]:
        return {name: self.suction_vessels[name] for name in lock.vessels if name in self.suction_vessels}

    def starting_levels(self, lock: parts.Lock) -> dict[str, float]:
        levels = {pool: self.reservoirs[pool].level for pool in (lock.upper, lock.lower)}
        given = {each.name: self.chambers[each.name].level for each in lock.chambers}
        return levels | {
            name: levels[lock.lower] if level is None else level for name, level in given.items()
        }

    def _parts(self, name: str, lock: Lock) -> parts.Lock:
        vessels = [self.suction_vessels[each].as_part(each) for each in lock.vessels]
        lower = self.reservoirs[lock.lower].level
        return parts.Lock(
            name,
            lock.upper,
            lock.lower,
            chambers=[parts.Chamber(each, self.chambers[each].area) for each in lock.chambers],
            siphons=[siphon.as_part(each) for each, siphon in self.siphons_of(lock).items()],
            vessels=sorted(vessels, key=lambda vessel: vessel.full_vacuum(lower)),
            pump_flow=lock.pump.flow if lock.pump else 0.0,
            pump_vacuum=lock.pump.vacuum if lock.pump else 0.0,
            valve_time=lock.valve_time,
            gate_time=lock.gate_time,
            gate_head=lock.gate_head,
            atmosphere=lock.atmosphere,
            temperature=lock.temperature,
            warming_time=lock.warming_time,
        )
