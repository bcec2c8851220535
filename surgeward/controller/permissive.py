"""Searches forecasts for the largest safe load and the earliest safe time, whatever the plant."""

from collections.abc import Callable

import numpy as np

from surgeward.models.jit import Floats

Margins = Callable[[Floats], Floats]
"""For each candidate, the least distance to a limit that it leaves: negative if it is unsafe."""

_BATCH = 32


def largest_safe_share(margins: Margins) -> float:
    """The largest share of a load increase, from 0 to 1, such that every smaller share is safe too.

    Safety need not fall steadily with load, so this looks for the first failure instead of bisecting.
    """
    shares = np.linspace(0.0, 1.0, 7)
    found = margins(shares)
    if (found >= 0).all():
        return 1.0
    first = int((found >= 0).argmin())
    if first == 0:
        return 0.0
    shares = np.linspace(shares[first - 1], shares[first], 6)
    found = np.array([found[first - 1], *margins(shares[1:-1]), found[first]])
    first = int((found >= 0).argmin())
    safe, unsafe = found[first - 1], found[first]
    return float(shares[first - 1] + (shares[first] - shares[first - 1]) * safe / (safe - unsafe))


def first_safe_window(margins: Margins, delays: Floats, least: float) -> tuple[float, float | None] | None:
    """The first stretch of safe delays that lasts `least` seconds. Its end is None if none is in sight."""
    start: float | None = None
    last = 0.0
    for batch in np.split(delays, range(_BATCH, len(delays), _BATCH)):
        for delay, margin in zip(batch.tolist(), margins(batch), strict=True):
            if margin >= 0:
                start, last = delay if start is None else start, delay
            elif start is not None and last - start >= least:
                return start, last
            else:
                start = None
    return None if start is None or last - start < least else (start, None)
