"""The variables of a lock's components."""

from collections.abc import Iterator
from dataclasses import replace

from surgeward.config.lock.layout import LockTables
from surgeward.config.units import Linear
from surgeward.config.variables import Variable, coil
from surgeward.models.constants import SPECIFIC_WEIGHT
from surgeward.models.lock.parts import SIDES, SIPHON_VALVES, VESSEL_VALVES

LAST_CODE = 99
_TO_VACUUM = Linear(-1 / SPECIFIC_WEIGHT)


def variables_of(site: LockTables) -> Iterator[Variable]:
    for name, lock in site.locks.items():
        orders = ["vent", "cold_start", "hold", "resume"] + ["save"] * (len(lock.chambers) > 1)
        orders += ["recharge"] * bool(lock.pump)
        orders += ["refill"] * all(
            each in site.suction_vessels and site.suction_vessels[each].fill for each in lock.vessels
        )
        yield from (_order(f"{name}.{order}") for order in orders)
        yield Variable(f"{name}.sequence", "", measurable=False, drivable=True, full_scale=LAST_CODE)
        yield replace(coil(f"{name}.stop"), emergency=True, proof=f"{name}.stopped")
        yield Variable(f"{name}.stopped", "", switch=True)
        yield from (Variable(f"{name}.water_{what}", "m^3", measurable=False) for what in ("used", "saved"))
        if lock.pump:
            yield coil(f"{name}.pump")
            yield Variable(f"{name}.pumping", "", switch=True)
    for name in site.chambers:
        yield Variable(f"{name}.level", "m", key=True)
        yield from (_order(f"{name}.{order}") for order in ("fill", "empty"))
        for side in SIDES:
            yield Variable(f"{name}.{side}_gate_shut", "", switch=True)
            yield coil(f"{name}.{side}_gate_release")
    for name in site.siphons:
        yield Variable(f"{name}.flow", "m^3/s", measurable=False)
        yield Variable(f"{name}.crest_vacuum", "m", measurable=False)
        yield from _gauge(f"{name}.crown_vacuum", f"{name}.crown_pressure")
        yield from _valves(name, SIPHON_VALVES)
    for name, vessel in site.suction_vessels.items():
        yield Variable(f"{name}.level", "m", measurable=not vessel.lift)
        yield Variable(f"{name}.charge", "", full_scale=1.0)
        yield from _gauge(f"{name}.vacuum", f"{name}.pressure")
        yield from _valves(name, VESSEL_VALVES if vessel.fill else VESSEL_VALVES[:1])


def _order(name: str) -> Variable:
    return Variable(name, "", measurable=False, order=True)


def _gauge(vacuum: str, pressure: str) -> Iterator[Variable]:
    yield Variable(vacuum, "m")
    yield Variable(pressure, "Pa", same_as=vacuum, to_original=_TO_VACUUM)


def _valves(owner: str, valves: tuple[str, ...]) -> Iterator[Variable]:
    for valve in valves:
        yield replace(coil(f"{owner}.{valve}"), protective=valve in ("air", "flap"))
        yield from (Variable(f"{owner}.{valve}_{end}", "", switch=True) for end in ("open", "shut"))
