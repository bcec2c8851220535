"""A site of canals made to run faster than real time, for the demo.

Only the water and the machines are quickened. The scan, the protocols and the history keep to the real clock.
"""

from surgeward.config.plant import Plant
from surgeward.errors import InputError

_QUICKEST_TRIP = 1.0  # s: instruments and scans could not follow a quicker one


def quickened(plant: Plant, speed: float) -> Plant:
    if speed == 1:
        return plant
    lent = plant.lent()
    others = [name for table, name in plant.components() if name not in lent and table != "reservoirs"]
    if others or not plant.canals:
        which = f"`{others[0]}` is not part of one" if others else "this plant has none"
        raise InputError(f"only canals can run faster than real time, and {which}")
    trips = (unit.trip_time / _QUICKEST_TRIP for unit in plant.turbines.values() if unit.trip_time)
    actuators = max(min([speed, *trips]), 1.0)
    turbines = {
        name: unit.model_copy(
            update={key: getattr(unit, key) / actuators for key in ("load_time", "trip_time")}
            | {key: time / speed for key in ("slow_ramp", "restart_delay") if (time := getattr(unit, key))}
        )
        for name, unit in plant.turbines.items()
    }
    bypasses = {
        name: valve.model_copy(
            update={key: getattr(valve, key) / actuators for key in ("opening_time", "delay")}
            | {"stroke": valve.stroke and tuple((time / speed, opening) for time, opening in valve.stroke)}
        )
        for name, valve in plant.bypasses.items()
    }
    return plant.changed({"turbines": turbines, "bypasses": bypasses}, speed)
