"""What can be wrong between a lock's components, and what it needs for control."""

from collections import Counter
from collections.abc import Iterator, Mapping, Set

from surgeward.config.lock import proportions
from surgeward.config.lock.layout import LockTables
from surgeward.config.lock.tables import Lock
from surgeward.config.table import Problem, nearest
from surgeward.models.lock import parts

MAX_LOCKS = 8


def problems(site: LockTables, broken: Set[str]) -> Iterator[Problem]:
    if len(site.locks) > MAX_LOCKS:
        yield Problem(("locks",), f"a site may have at most {MAX_LOCKS} locks")
        return
    yield from (unjoined := list(_references(site, broken)))
    if not (broken or unjoined):
        yield from _owners(site)
        for name, lock in site.locks.items():
            yield from _siphons(site, name, lock)
    for name, lock in site.locks.items():
        if {lock.upper, lock.lower} <= site.reservoirs.keys():
            yield from _heights(site, name, lock)
        yield from proportions.problems(site, name, lock)
    orders = [name for name, variable in site.variables.items() if variable.order]
    for name, study in site.studies.items():
        if study.command and study.command not in orders and not broken:
            why = f"no lock takes the command `{study.command}`; {nearest(study.command, orders)}"
            yield Problem(("studies", name, "command"), why)


def _references(site: LockTables, broken: Set[str]) -> Iterator[Problem]:
    def unknown(key: tuple[str, ...], name: str, kind: str, known: Mapping[str, object]) -> Iterator[Problem]:
        if name not in known and name not in broken:
            yield Problem(key, f"no {kind} `{name}`; {nearest(name, known)}")

    for name, lock in site.locks.items():
        for key in parts.SIDES:
            yield from unknown(("locks", name, key), getattr(lock, key), "reservoir", site.reservoirs)
        for each in lock.chambers:
            yield from unknown(("locks", name, "chambers"), each, "chamber", site.chambers)
        for each in lock.vessels:
            yield from unknown(("locks", name, "vessels"), each, "suction vessel", site.suction_vessels)
    basins = {**site.reservoirs, **site.chambers}
    for name, siphon in site.siphons.items():
        for key, end in (("from", siphon.source), ("to", siphon.sink)):
            yield from unknown(("siphons", name, key), end, "reservoir or chamber", basins)


def _owners(site: LockTables) -> Iterator[Problem]:
    for table, key in (("chambers", "chambers"), ("suction_vessels", "vessels")):
        listed = Counter(name for lock in site.locks.values() for name in getattr(lock, key))
        for name in getattr(site, table):
            if listed[name] != 1:
                yield Problem((table, name), f"must be listed once, in the `{key}` of one lock")
    for name, siphon in site.siphons.items():
        if not {siphon.source, siphon.sink} & site.chambers.keys():
            yield Problem(("siphons", name), "one of its ends must be a chamber")


def _siphons(site: LockTables, name: str, lock: Lock) -> Iterator[Problem]:
    wanted = [{chamber, pool} for chamber in lock.chambers for pool in (lock.upper, lock.lower)]
    wanted += [{*lock.chambers}] * (len({*lock.chambers}) > 1)
    found = {each: {siphon.source, siphon.sink} for each, siphon in site.siphons_of(lock).items()}
    for each, ends in found.items():
        if ends not in wanted:
            yield Problem(
                ("siphons", each), f"must join a chamber of `{name}` to one of its pools, or to its twin"
            )
    for ends in wanted:
        if (count := [*found.values()].count(ends)) != 1:
            hint = "; give siphons that work together one table, with a `count`" * (count > 1)
            yield Problem(("locks", name), f"needs one siphon between `{min(ends)}` and `{max(ends)}`{hint}")
    if not (lock.pump or all(site.suction_vessels[each].fill for each in lock.vessels)):
        yield Problem(
            ("locks", name), "needs a `pump`, or a `fill` line to each vessel, for its first charge"
        )


def _heights(site: LockTables, name: str, lock: Lock) -> Iterator[Problem]:
    upper, lower = (site.reservoirs[pool].level for pool in (lock.upper, lock.lower))
    if upper <= lower:
        yield Problem(
            ("locks", name), f"`{lock.upper}` ({upper:g} m) must stand above `{lock.lower}` ({lower:g} m)"
        )
        return
    highest = lock.highest_lift
    for each, siphon in site.siphons_of(lock).items():
        if siphon.crest <= upper:
            yield Problem(
                ("siphons", each, "crest"), f"must be above `{lock.upper}` ({upper:g} m), or it never shuts"
            )
        elif siphon.crest + siphon.throat_height - lower > highest:
            why = f"its crown must be within {highest:.2g} m of `{lock.lower}` ({lower:g} m)"
            yield Problem(("siphons", each, "crest"), why)
    for each, chamber in site.chambers_of(lock).items():
        if (level := chamber.level) is not None and not lower <= level <= upper:
            yield Problem(
                ("chambers", each, "level"), f"must be between the pools, {lower:g} and {upper:g} m"
            )
    for each, vessel in site.vessels_of(lock).items():
        if (top := vessel.top) is not None and not 0 < top - lower <= highest:
            why = f"must be above `{lock.lower}` ({lower:g} m), by {highest:.2g} m at most"
            yield Problem(("suction_vessels", each, "top"), why)
        if (vessel.lift or 0.0) > highest:
            yield Problem(
                ("suction_vessels", each, "lift"), f"this `atmosphere` allows {highest:.2g} m at most"
            )
    if lock.pump and lock.pump.vacuum > highest:
        yield Problem(("locks", name, "pump", "vacuum"), f"this `atmosphere` allows {highest:.2g} m at most")


def safe_outputs(lock: parts.Lock) -> dict[str, float]:
    """Where the PLC must take each output when the heartbeat stops. A drain may stay as it is."""
    safe = {
        name: float(name.endswith((".air", ".flap"))) for name in lock.valves if not name.endswith(".drain")
    }
    safe |= {f"{gate}_release": 0.0 for gate in lock.gates}
    return safe | ({lock.pump: 0.0} if lock.pump_flow else {})


def gauges(lock: parts.Lock) -> list[str]:
    """What must be measured for a forecast, as for control."""
    return [
        *(f"{each.name}.level" for each in lock.chambers),
        *(f"{name}.crown_vacuum" for name in lock.siphon),
        *(f"{name}.vacuum" for name in lock.vessel),
    ]


def is_tagged(site: LockTables, variable: str) -> bool:
    """A valve's end switches count too."""
    names = (variable, f"{variable}_open", f"{variable}_shut")
    return any(name in site.instruments or name in site.outputs for name in names)


def control_problems(site: LockTables) -> Iterator[Problem]:
    for name, lock in site.lock_parts.items():
        safe = safe_outputs(lock)
        driven = dict.fromkeys([*lock.valves, *safe, f"{name}.sequence", f"{name}.stop"])
        measured = [f"{lock.upper}.head", f"{lock.lower}.head", *gauges(lock)]
        measured += [
            f"{each.name}.{'charge' if each.floats else 'level'}"
            for each in lock.vessels
            if f"{each.name}.charge" not in site.instruments
        ]
        measured += [f"{valve}_{end}" for valve in lock.valves for end in ("open", "shut")]
        measured += [f"{gate}_shut" for gate in lock.gates] + [f"{name}.stopped"]
        for key, names, present in (
            ("drives", driven, site.outputs),
            ("measures", measured, site.instruments),
        ):
            for variable in names:
                if variable not in present:
                    yield Problem(("tags",), f'control of `{name}` needs a tag with {key} = "{variable}"')
        for variable, value in {**safe, f"{name}.sequence": "hold"}.items():
            tag = site.outputs.get(variable, "")
            if not tag or (given := site.tags[tag].fallback) is None:
                continue
            if (given if given == "hold" else site.to_variable(site.tags[tag])(float(given))) != value:
                wanted = '"hold"' if value == "hold" else "on" if value else "off"
                why = f"must leave `{variable}` {wanted}: that is the safe hold"
                yield Problem(("tags", tag, "fallback"), why)
