"""A front along a whole canal with friction, in closed form. Numbers in brackets are as in `fronts`."""

from typing import NamedTuple

from surgeward.models.canal.fronts import Front, Stream, settle
from surgeward.models.canal.parts import Reach
from surgeward.models.jit import Floats


class Passage(NamedTuple):
    """A front's way from one end of a canal to the other."""

    departing: Front
    arriving: Front
    time: float
    flow_behind: float
    """At the far end, as it arrives."""
    near_level: float
    far_level: float
    """Both as it arrives, the second ahead of it."""


class Trip(NamedTuple):
    """Levels are at the plant."""

    outward: Passage
    echo: Front
    flow_after_echo: float
    time_back: float
    peak: float
    fall_begins: float


def _ends(reach: Reach, levels: tuple[float, float], flows: tuple[float, float]) -> list[Stream]:
    ends = zip(reach.sections, reach.bed, levels, flows, strict=True)
    return [Stream(section, level - bed, flow) for section, bed, level, flow in ends]


def favre_passage(
    reach: Reach, levels: tuple[float, float], flows: tuple[float, float], change: float, direction: int
) -> Passage:
    """Favre's (46) and (47), after a sudden change of flow. `levels` and `flows` are at source and sink.

    It covers the first passage only: chained further, the method understates a drawdown.
    """
    near, far = _ends(reach, levels, flows)[::direction]
    near_bed, far_bed = reach.bed[::direction]
    departing, length = near.front_of_change(change, direction), direction * reach.length
    left_behind, front_area = near.behind(departing), departing.strip * departing.height
    near_width, far_width = (each.section.at(each.depth).width for each in (near, far))
    width, slope = (near_width + far_width) / 2, (levels[0] - levels[1]) / reach.length
    widening, filling = (far_width - near_width) / width, (flows[0] - flows[1]) / (width * reach.length)

    def passage(height: float, creep: float, time: float) -> tuple[Stream, Stream, Front]:
        ahead = far._replace(depth=far.depth + filling * time)
        return (
            left_behind._replace(depth=left_behind.depth + creep),
            ahead,
            ahead.front_of_height(height, direction),
        )

    def better(guess: Floats) -> list[float]:
        start, ahead, arriving = passage(*guess)
        ends = (start, ahead.behind(arriving))
        speed = (departing.speed + arriving.speed) / 2
        ratio, quickening = (
            sum(each.velocity for each in ends) / 2 / speed,
            (arriving.speed - departing.speed) / speed,
        )
        radius = sum(wet.area / wet.perimeter for wet in (each.section.at(each.depth) for each in ends)) / 2
        friction = (
            sum(each.velocity * abs(each.velocity) for each in ends)
            / 2
            / reach.strickler**2
            / radius ** (4 / 3)
        )
        stored = length * width / 2 * (friction - slope) * (1 - ratio)
        drift, gain = filling * guess[2] * far_width, (far.flow - near.flow) / speed
        lost = (
            stored
            - front_area / 2 * (widening - quickening)
            + drift * (1 - ratio / 2)
            + gain * (1 + ratio / 2)
        )
        crept = stored - front_area / 2 * (widening + quickening) - drift * ratio / 2 - gain * (1 - ratio / 2)
        surface = left_behind.section.at(left_behind.depth + guess[1] / 2).width
        return [(front_area - lost) / arriving.strip, crept / surface, length / speed]

    height, creep, time = settle(better, [departing.height, 0.0, length / departing.speed], 0.3).tolist()
    start, ahead, arriving = passage(height, creep, time)
    flow = ahead.behind(arriving).flow
    return Passage(departing, arriving, time, flow, near_bed + start.depth, far_bed + ahead.depth)


def level_pool_trip(reach: Reach, levels: tuple[float, float], flow: float, pool: float) -> Trip:
    """The book's shortcut for a full trip of a headrace: the surge's surface is taken to be level."""
    intake, plant = _ends(reach, levels, (flow, flow))
    departing = plant.front_of_change(-flow, -1)

    def stored(level: float) -> float:
        """Above a straight surface, by Simpson's rule."""
        total = 0.0
        for share, weight in ((0.0, 1), (0.5, 4), (1.0, 1)):
            section = reach.section_at(share * reach.length)
            bed, before = (ends[0] + share * (ends[1] - ends[0]) for ends in (reach.bed, levels))
            total += weight * (section.at(level - bed).area - section.at(before - bed).area)
        return total * reach.length / 6

    def travel(level: float) -> float:
        return 2 * reach.length / -(departing.speed + intake.front_of_height(level - levels[0], -1).speed)

    def better(level: Floats) -> list[float]:
        at = level.item()
        return [at + (flow * travel(at) - stored(at)) / (departing.strip * reach.length)]

    level = settle(better, [max(levels) + departing.height / 2]).item()
    arriving, time = intake.front_of_height(level - levels[0], -1), travel(level)
    filled = intake.behind(arriving)
    echo = filled.front_of_height(pool - level, 1)

    def returning(height: float, speed: float, guess: Floats) -> list[float]:
        """The level at the plant goes on rising as it did, by (78)."""
        risen = level + (level - levels[1] - departing.height) * guess.item() / time
        arrival = Stream(plant.section, risen - reach.bed[1]).front_of_height(height, 1)
        return [2 * reach.length / (speed + arrival.speed)]

    time_back = settle(lambda guess: returning(echo.height, echo.speed, guess), [time]).item()
    edge = filled.front_of_height(0.0, 1).speed
    edge_back = settle(lambda guess: returning(0.0, edge, guess), [time]).item()
    peak = level + (level - levels[1] - departing.height) * time_back / time
    outward = Passage(departing, arriving, time, filled.flow, level, levels[0])
    return Trip(outward, echo, filled.behind(echo).flow, time_back, peak, time + edge_back)
