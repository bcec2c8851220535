"""A variable's course in a study: rows of [time, value]."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from surgeward.config.units import to_si
from surgeward.models.jit import Floats

Schedule = tuple[tuple[float, float], ...]


def parse_schedule(given: object, unit: str) -> Schedule:
    """A constant is a schedule of one row. Raises ValueError."""
    if not isinstance(given, list):
        return ((0.0, to_si(given, unit)),)
    if not given or not all(isinstance(row, list) and len(row) == 2 for row in given):
        raise ValueError("expected a value, or rows of [time, value]")
    rows = tuple((to_si(time, "s"), to_si(value, unit)) for time, value in given)
    if rows[0][0] < 0:
        raise ValueError("times start at 0")
    for (earlier, _), (later, _) in pairwise(rows):
        if later < earlier:
            raise ValueError(f"times must not fall, but {later:g} s follows {earlier:g} s")
    return rows


def value_at(schedule: Schedule, time: float, *, after: bool) -> float:
    """Linear between rows, and constant beyond them. At a step, the value just before or just after it."""
    index = (bisect_right if after else bisect_left)(schedule, time, key=lambda row: row[0])
    if index in (0, len(schedule)):
        return schedule[min(index, len(schedule) - 1)][1]
    (start, first), (end, last) = schedule[index - 1 : index + 1]
    return last if time == end else first + (last - first) * (time - start) / (end - start)


def as_columns(schedules: Sequence[Schedule]) -> tuple[Floats, Floats]:
    """Every corner of any schedule, twice, and the values [time, schedule] just before and after it."""
    corners = sorted({0.0, *(time for schedule in schedules for time, _ in schedule)})
    sides = [(time, after) for time in corners for after in (False, True)]
    values = [[value_at(schedule, time, after=after) for schedule in schedules] for time, after in sides]
    return np.repeat(corners, 2), np.array(values, float)
