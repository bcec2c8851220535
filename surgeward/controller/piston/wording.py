"""Figures as an operator reads them."""

from surgeward.models.constants import ATMOSPHERE


def litres(volume: float) -> str:
    return f"{1000 * volume:.3g} L" if abs(volume) < 0.9995 else f"{volume:.3g} m^3"


def bar(absolute: float) -> str:
    """As a gauge shows it."""
    return f"{(absolute - ATMOSPHERE) / 1e5:.2f} bar"


def swing(trough: float, peak: float) -> str:
    return f"from {bar(trough).removesuffix(' bar')} to {bar(peak)}"


def lapse(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.0f} h"
