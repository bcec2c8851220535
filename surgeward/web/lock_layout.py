"""What the drawing of a siphon lock and its buttons are built from."""

from surgeward.config.plant import Plant
from surgeward.models.lock.parts import SIDES, Chamber, Lock, Vessel
from surgeward.web.views import Json


def locks(plant: Plant) -> list[Json]:
    return [_lock(plant, lock) for lock in plant.lock_parts.values()]


def _lock(plant: Plant, lock: Lock) -> Json:
    owners = {lock.name, *(each.name for each in lock.chambers)}
    pools = zip(SIDES, (lock.upper, lock.lower), strict=True)
    return {
        "name": lock.name,
        **{side: {"name": name, "level": plant.reservoirs[name].level} for side, name in pools},
        "chambers": [_chamber(each) for each in lock.chambers],
        "siphons": [
            {"name": each.name, "from": each.source, "to": each.sink}
            | {"crest": each.crest, "crown": each.crown}
            for each in lock.siphons
        ],
        "vessels": [_vessel(each) for each in lock.vessels],
        "pump": lock.pump if lock.pump_flow else None,
        "orders": [
            name for name, each in plant.variables.items() if each.order and name.partition(".")[0] in owners
        ],
        "stop": f"{lock.name}.stop",
    }


def _chamber(chamber: Chamber) -> Json:
    gates = {f"{side}_gate": f"{chamber.name}.{side}_gate" for side in SIDES}
    return {"name": chamber.name, "area": chamber.area} | gates


def _vessel(vessel: Vessel) -> Json:
    return {
        "name": vessel.name,
        "volume": vessel.volume,
        "floats": vessel.floats,
        "fill_line": bool(vessel.fill_area),
        "shape": [
            [round(height, 4), round(1 - air / vessel.volume, 4)]
            for height, air in zip(vessel.heights, vessel.airs, strict=True)
        ],
    }
