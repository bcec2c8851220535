"""Studies of canals, and the figures that describe them."""

from surgeward.studies.canal.describe import describe
from surgeward.studies.canal.solve import run

__all__ = ["describe", "run"]
