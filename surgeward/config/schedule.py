"""A variable's course in a study: rows of [time, value]."""

from itertools import pairwise

from surgeward.config.units import to_si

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
