"""Studies of a waterway, and the figures that describe it."""

from surgeward.studies.waterway.describe import describe
from surgeward.studies.waterway.solve import run

__all__ = ["describe", "run"]
