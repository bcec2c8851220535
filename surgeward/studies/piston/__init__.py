"""Studies of piston pumps, and the figures that describe them."""

from surgeward.studies.piston.describe import describe
from surgeward.studies.piston.solve import run

__all__ = ["describe", "run"]
