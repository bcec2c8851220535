"""What the page needs to draw each canal's long profile."""

from collections.abc import Iterator

from surgeward.config.plant import Plant
from surgeward.controller.forecast import lone_trip
from surgeward.web.views import Json


def canals(plant: Plant) -> Iterator[Json]:
    for system, group in plant.canal_groups.items():
        for name, canal in plant.canals.items():
            if name in group:
                yield {
                    "name": name,
                    "system": system,
                    "from": canal.source,
                    "to": canal.sink,
                    "length": canal.length,
                    "bed": canal.bed,
                    "bank": canal.bank_rows,
                    "min_freeboard": canal.min_freeboard,
                    "weirs": [weir.model_dump(exclude={"coefficient"}) for weir in canal.side_weirs],
                    "places": list(_places(plant, name)),
                    "has_bypass": bool(group & plant.regulated.keys()),
                    "lone_trips": {lone_trip(each[0]): each for each in plant.lone_plants(system)},
                }


def _places(plant: Plant, name: str) -> Iterator[Json]:
    """Its two ends and its stations, in order, each with the tags that gauge its level."""
    canal = plant.canals[name]
    stations = sorted((each.at, station) for station, each in plant.stations.items() if each.canal == name)
    for at, place in ((0.0, canal.source), *stations, (canal.length, canal.sink)):
        level = plant.variables[f"{place}.head"].original
        scalings = {tag: plant.to_variable(plant.tags[tag]) for tag in plant.instruments.get(level, ())}
        gauges = [{"tag": tag, "gain": each.gain, "offset": each.offset} for tag, each in scalings.items()]
        yield {"name": place, "at": at, "variable": level, "gauges": gauges}
