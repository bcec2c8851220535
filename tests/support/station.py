"""The simulated pump main, and what a power failure really does to it."""

from surgeward.simulator.closed_loop import ClosedLoop
from tests.support.plants import example
from tests.support.reuse import built_once


@built_once
def station(*changes, running=True, level=3.5, seed=1, actual=()):
    changes = (*changes, ("level = 3.5", f"level = {level}"))
    options = {"name": "pump-main", "extra": f"[simulator]\nstart_load = {int(running)}"}
    loop = ClosedLoop(example(*changes, **options), seed, actual=example(*changes, *actual, **options))
    loop.run(6)
    return loop


def status(loop):
    return loop.result.statuses["vessel"]


def power_failure(loop, seconds=50):
    """The true extremes from here on: lowest level, highest head, and lowest pressure along the main."""
    plant = loop.simulation.parts[0]
    plant.water.least[:] = plant.water.greatest[:] = plant.water.values
    loop.simulation.trip()
    for _ in range(seconds * 10):
        loop.simulation.step(0.1)
    least, greatest, row = plant.water.least, plant.water.greatest, plant.model.row
    return (
        least[row["vessel"]],
        greatest[row["vessel.head"]],
        9810 * least[plant.elastic.pressure_row["main"]],
    )


def survives(loop):
    level, head, pressure = power_failure(loop)
    return level > 1.4 and head < 92 and pressure > 0


def forecast_extremes(loop):
    """In the order of `power_failure`."""
    courses = status(loop).outlook.cases["trip"].courses
    return (
        courses["vessel.level"].lowest,
        courses["vessel.head"].highest,
        courses["main.lowest_pressure"].lowest,
    )
