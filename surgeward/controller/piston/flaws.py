"""What can be wrong with the samples of one turn."""

import math

import numpy as np

from surgeward.models.constants import VAPOUR_PRESSURE
from surgeward.models.jit import Floats

FROZEN = "is frozen"
_FEWEST_SAMPLES = 8  # that can be called constant
_FEWEST_COUNTS = 40  # in a swing whose top can be told from a flat one


def flaw_in(samples: Floats, span: tuple[float, float] | None, *, moving: bool) -> str:
    """Said of the tag. `span` is its transmitter's range, and a `moving` pressure cannot be constant."""
    highest, lowest = samples.max(), samples.min()
    if math.isnan(highest):
        return "has gaps"
    if span and (lowest <= span[0] or highest >= span[1]):
        return "is clipped at the end of its range"
    if highest == lowest:
        return FROZEN if moving and len(samples) >= _FEWEST_SAMPLES else ""
    if samples.mean() < VAPOUR_PRESSURE:
        return "reads less than water can hold without boiling"
    flat = max(np.count_nonzero(samples == highest), np.count_nonzero(samples == lowest))
    if flat <= 3 or (counts := (highest - lowest) / np.diff(np.unique(samples)).min()) < _FEWEST_COUNTS:
        return ""
    # So many samples of a sine lie within one count of its top. A swing's troughs are flatter.
    on_top = len(samples) * 2 / (math.pi * math.sqrt(counts))
    return "is clipped: its swing has a flat end" * int(flat > 3 + 2.5 * on_top)


def extremes_of(samples: Floats) -> tuple[float, float]:
    """The peak and the trough, but for a single sample that stands out by more than the whole swing."""
    before, after = samples[:-2], samples[2:]
    medians = np.clip(samples[1:-1], np.minimum(before, after), np.maximum(before, after))
    peak, trough = float(samples.max()), float(samples.min())
    if not len(medians):
        return peak, trough
    high, low = float(medians.max()), float(medians.min())
    return high if peak - high > high - low else peak, low if low - trough > high - low else trough
