"""Draws an ensemble from an estimate, and reads a band from its results."""

import math
from functools import cache

import numpy as np

from surgeward.models.jit import Floats, kernel

MEMBERS = 64
BAND_SIGMAS = 2.5


def draw(mean: Floats, covariance: Floats, members: int = MEMBERS) -> Floats:
    """[row, member]. Member 0 is the best estimate, and the others spread about it with this covariance.

    The draws are fixed and the root is the symmetric one, so the band moves only when the estimate does.
    """
    sigma = np.sqrt(np.maximum(np.diag(covariance), 1e-30))
    weights, axes = np.linalg.eigh(covariance / np.outer(sigma, sigma))
    root = (axes * np.sqrt(np.maximum(weights, 0.0))) @ axes.T
    return np.asarray(mean[:, None] + sigma[:, None] * (root @ _unit_draws(len(mean), members)))


def half_band(values: Floats) -> Floats:
    """How far the band reaches to either side of member 0, for an array [..., member]."""
    apart = values - values[..., :1]
    return np.asarray(BAND_SIGMAS * np.sqrt(np.einsum("...m,...m", apart, apart) / (values.shape[-1] - 1)))


def summarise(trace: Floats) -> tuple[Floats, Floats]:
    """For [time, row, member]: the band's half-width [time, row], and the extremes [2, row, member]."""
    band, extremes = np.empty(trace.shape[:2]), np.array([trace[0], trace[0]])
    _summarise(trace, band, extremes)
    return band, extremes


@kernel
def _summarise(trace: Floats, band: Floats, extremes: Floats) -> None:
    times, rows, members = trace.shape
    for time in range(times):
        for row in range(rows):
            squares = 0.0
            for m in range(members):
                squares += (trace[time, row, m] - trace[time, row, 0]) ** 2
            band[time, row] = BAND_SIGMAS * math.sqrt(squares / (members - 1))
            for m in range(members):
                extremes[0, row, m] = min(extremes[0, row, m], trace[time, row, m])
                extremes[1, row, m] = max(extremes[1, row, m], trace[time, row, m])


@cache
def _unit_draws(rows: int, members: int) -> Floats:
    """Normal draws with exactly zero mean and unit covariance, as far as there are members for that."""
    draws = np.random.default_rng(0).standard_normal((rows, members - 1))
    draws -= draws.mean(axis=1, keepdims=True)
    if rows < members - 1:
        left, _, right = np.linalg.svd(draws, full_matrices=False)
        draws = left @ right * np.sqrt(members - 1)
    else:
        draws /= draws.std(axis=1, keepdims=True)
    return np.hstack([np.zeros((rows, 1)), draws])
