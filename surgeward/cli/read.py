"""`surgeward read`."""

import asyncio
import json
import logging
from argparse import Namespace

from surgeward.cli.output import print_table
from surgeward.config.loader import load
from surgeward.config.plant import Plant
from surgeward.drivers.link import links
from surgeward.signals import Quality, Reading


def run(args: Namespace) -> int:
    plant = load(args.plant)
    logging.getLogger("surgeward").setLevel(logging.ERROR)  # each reading carries its own reason
    readings = asyncio.run(_read_once(plant))
    if args.json:
        tags = {name: readings[name].as_json(plant.unit_of(tag)) for name, tag in plant.tags.items()}
        print(json.dumps({"tags": tags}, indent=2))
    else:
        rows = [
            (
                name,
                "-" if each.value is None else f"{each.value:.7g}",
                plant.unit_of(tag) or "",
                each.quality,
                each.reason,
            )
            for name, tag in plant.tags.items()
            for each in [readings[name]]
        ]
        print_table(("tag", "value", "unit", "quality", ""), rows)
    return 1 if any(reading.quality is Quality.BAD for reading in readings.values()) else 0


async def _read_once(plant: Plant) -> dict[str, Reading]:
    every_link = links(plant).values()
    async with asyncio.TaskGroup() as group:
        tasks = [group.create_task(link.run()) for link in every_link]
        for link in every_link:
            await link.polled.wait()
        for task in tasks:
            task.cancel()
    return {name: reading for link in every_link for name, reading in link.readings.items()}
