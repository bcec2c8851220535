"""Parts of a lock that are out of all proportion to each other, as after a slip in a unit.

The model leaves out the inertia that would rule a very quick lock, and a very slow one cannot be rehearsed.
"""

import math
from collections.abc import Iterator

from surgeward.config.lock.layout import LockTables
from surgeward.config.lock.tables import Lock
from surgeward.config.table import Problem
from surgeward.models.constants import GRAVITY

_QUICKEST, _SLOWEST, _SLOWEST_PUMP = 10.0, 3600.0, 4 * 3600.0
_FLAP_SPEED = 125.0  # m/s, of air drawn in by a vacuum of 1 m


def problems(site: LockTables, name: str, lock: Lock) -> Iterator[Problem]:
    """Each time is for a head or a vacuum of 1 m."""
    spaces = [sum(vessel.volume for vessel in site.vessels_of(lock).values())]
    for each, table in site.siphons_of(lock).items():
        siphon = table.as_part(each)
        spaces.append(legs := 2 * siphon.count * siphon.leg_area)
        if areas := [site.chambers[end].area for end in {*siphon.ends} if end in site.chambers]:
            time = 2 / sum(1 / area for area in areas) / siphon.full_flow(1.0)
            if not _QUICKEST <= time <= _SLOWEST:
                why = f"would level a head of 1 m in {time:.3g} s, not within {_QUICKEST:g} to {_SLOWEST:g} s"
                yield Problem(("siphons", each), f"{why}; check its `throat_area` and the chamber's `area`")
        yield from _too_slow(("siphons", each, "flap"), "vent it", legs / (siphon.flap_area * _FLAP_SPEED))
    for each, vessel in site.vessels_of(lock).items():
        if vessel.fill:
            time = vessel.volume / (vessel.fill.effective_area * math.sqrt(2 * GRAVITY))
            yield from _too_slow(("suction_vessels", each, "fill"), "fill it", time)
    if lock.pump:
        time = max(spaces) / lock.pump.flow
        yield from _too_slow(("locks", name, "pump", "flow"), "draw its air", time, _SLOWEST_PUMP)


def _too_slow(key: tuple[str, ...], task: str, time: float, most: float = _SLOWEST) -> Iterator[Problem]:
    if time > most:
        yield Problem(key, f"is too small: it would take {time:.3g} s to {task}, and may take {most:g} s")
