"""A Kalman filter for a large state, whose covariance is kept as a few modes: P = modes @ modes.T.

It is the reduced-rank square-root filter of M. Verlaan and A. W. Heemink (1997). Arrays are [row, mode].
"""

import math

import numpy as np

from surgeward.models.jit import Floats


def correct(mean: Floats, modes: Floats, row: int, innovation: float, noise: float) -> None:
    """Take in a reading of one row, whose noise has the variance `noise`, by Potter's update."""
    seen = modes[row].copy()
    spread = float(seen @ seen) + noise
    gain = modes @ seen / spread
    mean += gain * innovation
    modes -= np.outer(gain, seen) / (1 + math.sqrt(noise / spread))


def reduce(modes: Floats, weights: Floats, rank: int) -> Floats:
    """The modes that hold most of the weighted variance, the largest first."""
    weighted = modes * weights[:, None]
    _, axes = np.linalg.eigh(weighted.T @ weighted)
    return np.asarray(modes @ axes[:, ::-1][:, :rank])
