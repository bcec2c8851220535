"""Variants of the `siphon-lock` example, each with every tag that `--control` needs.

A builder returns the tables without tags, to be changed or merged. `lock_text` and `lock_plant` add the tags.
"""

import tomllib
from itertools import count

from surgeward.config.loader import EXAMPLES, parse
from surgeward.config.lock.checks import safe_outputs
from tests.support.tables import toml

_LINE = {"length": 10.12, "diameter": "125 mm", "count": 2}
_FILL = {"length": 90, "diameter": "250 mm"}


def twin(lower=29.56):
    """The example itself: north is full and south is empty."""
    tables = tomllib.loads(EXAMPLES["siphon-lock"].read_text(encoding="utf-8"))
    tables["reservoirs"]["lower"]["level"] = lower
    tables["devices"].pop("gauges")
    return {key: value for key, value in tables.items() if key not in ("format", "tags")}


def single(lower=29.56):
    """The north chamber alone."""
    tables = twin(lower)
    tables["locks"]["lock"]["chambers"] = ["north"]
    del tables["chambers"]["south"], tables["studies"]["save"]
    tables["siphons"] = {name: each for name, each in tables["siphons"].items() if name.startswith("north")}
    return tables


def with_vessels(tables, **vessels):
    tables["locks"]["lock"]["vessels"] = list(vessels)
    return tables | {"suction_vessels": vessels}


def staggered(lower=29.56):
    """The vessel `low` draws the first of the air, and `high` the last."""
    box = {"volume": 11, "area": 14, "line": _LINE, "fill": _FILL}
    return with_vessels(twin(lower), low={**box, "top": 31.4}, high={**box, "top": 32.21})


def floating(lower=29.56):
    return with_vessels(twin(lower), vessel={"volume": 30, "lift": 2.6, "line": _LINE})


def no_pump(lower=29.56):
    tables = twin(lower)
    del tables["locks"]["lock"]["pump"]
    return tables


VARIANTS = {each.__name__: each for each in (twin, single, staggered, floating, no_pump)}


def with_second_lock(tables, other, prefix="b_"):
    """`other` joins the site between the same pools, with `prefix` before each of its names."""

    def renamed(name):
        return name if name in other["reservoirs"] else prefix + name

    for siphon in other["siphons"].values():
        siphon.update({end: renamed(siphon[end]) for end in ("from", "to")})
    for lock in other["locks"].values():
        lock.update({key: list(map(renamed, lock[key])) for key in ("chambers", "vessels")})
    for study in other["studies"].values():
        study["command"] = renamed(study["command"])
    for key in ("locks", "chambers", "siphons", "suction_vessels", "studies"):
        tables[key] |= {prefix + name: entry for name, entry in other[key].items()}
    return tables


def tags_for(tables):
    """Each is named after its variable, with an underscore for the dot."""
    tags, next_free = {}, {"input": count(0, 2), "holding": count(), "coil": count(), "discrete": count()}

    def add(table, key, variable, **more):
        address = f"{table}:{next(next_free[table])}"
        tags.setdefault(
            variable.replace(".", "_"), {"device": "plc", "address": address, key: variable, **more}
        )

    add("holding", "drives", "control.heartbeat")
    add("discrete", "measures", "control.remote")
    for name, lock in parse(toml(**tables)).lock_parts.items():
        gauges = [f"{lock.upper}.head", f"{lock.lower}.head", *(f"{c.name}.level" for c in lock.chambers)]
        gauges += [f"{each}.crown_vacuum" for each in lock.siphon] + [
            f"{each}.vacuum" for each in lock.vessel
        ]
        gauges += [f"{each.name}.{'charge' if each.floats else 'level'}" for each in lock.vessels]
        for variable in gauges:
            add("input", "measures", variable, type="float32", noise=0.003)
        add("holding", "drives", f"{name}.sequence", fallback="hold")
        add("coil", "drives", f"{name}.stop")
        for variable, fallback in (dict.fromkeys(lock.valves, "hold") | safe_outputs(lock)).items():
            add("coil", "drives", variable, fallback=fallback)
        switches = [f"{valve}_{end}" for valve in lock.valves for end in ("open", "shut")]
        switches += [f"{gate}_shut" for gate in lock.gates]
        for variable in (*switches, f"{name}.stopped", *[f"{name}.pumping"] * bool(lock.pump_flow)):
            add("discrete", "measures", variable)
    return tags


def lock_text(tables):
    return toml(**tables, tags=tags_for(tables))


def lock_plant(tables):
    return parse(lock_text(tables), control=True)
