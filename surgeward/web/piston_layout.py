"""What the cards of a piston pump and its domes are built from."""

from collections.abc import Collection

from surgeward.config.plant import Plant
from surgeward.controller.piston.pump import COMMANDED
from surgeward.web.views import Json

_VALVES = ("compressor", "vent")


def piston_pumps(plant: Plant, watched: Collection[str]) -> list[Json]:
    """`watched` names the equipment that is reported on. A dome without an instrument may not be."""
    return [
        {
            "name": name,
            "min_speed": pump.min_speed,
            "max_speed": pump.max_speed,
            "commands": _driven(plant, name, COMMANDED),
            "domes": [_dome(plant, dome) for dome in plant.domes_of(name) if dome in watched],
        }
        for name, pump in plant.piston_pumps.items()
    ]


def _driven(plant: Plant, component: str, quantities: Collection[str]) -> list[str]:
    return [each for each in quantities if f"{component}.{each}" in plant.outputs]


def _dome(plant: Plant, name: str) -> Json:
    return {
        "name": name,
        "valves": _driven(plant, name, _VALVES),
        "leaks_in_demo": any((each.action, each.target) == ("leak", name) for each in plant.simulator.demo),
    }
