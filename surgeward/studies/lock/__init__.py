"""Studies of a siphon lock, and the figures that describe it."""

from surgeward.studies.lock.describe import describe
from surgeward.studies.lock.lockage import run

__all__ = ["describe", "run"]
