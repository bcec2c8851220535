"""Finds a dome's air from its pressure alone: while the pump runs, and as it rings after a stop."""

import math
from typing import NamedTuple

import numpy as np

from surgeward.models.constants import SPECIFIC_WEIGHT
from surgeward.models.jit import Floats
from surgeward.models.piston.crank import ORDERS, Phasors, frequencies_at
from surgeward.models.piston.parts import Dome

_ANY_PHASE = np.exp(1j * np.outer(np.linspace(0, math.tau, 360, endpoint=False), ORDERS))
_MODEL_ERROR = 0.07  # of each flow in the balance
_UNEVEN = 0.012  # of the mean flow, in every order: valves that leak or close late, and a crank that surges
_REVERSING = 0.06
_PHASE_ERROR = 0.03  # rad, of the crank
_LARGE_SWING, _EXPONENTS = 0.5, np.linspace(1.0, 1.4, 5)[:, None]
CLEARANCE = 6.0
"""Times its noise: with less, an order shows only in the turns in which noise has added to it."""
_BINS = 2 * ORDERS - 0.5
_LEAKAGE = 1 / (_BINS * (_BINS**2 - 1))  # of a surge into each order, through the window's side lobes
_RING_TREND, _RING_PADDING, _RING_CLEARANCE = 5, 16, 6.0


class Orders(NamedTuple):
    """Over two turns, weighted towards the middle so that what is not in step with the crank drops out."""

    pressure: Phasors
    swells: Phasors
    """[gas law, order]: of the air space, as a share of the effective air at rest.

    A small swing cannot tell one exponent from another. A large one can, so several are then tried.
    """
    mean: float
    noise: Floats
    """By order: the pressure's standard deviation, from the gauge and from a surge beneath the ripple."""

    @property
    def clear(self) -> Floats:
        """The pressure's amplitudes where they stand clear of the noise, and else 0."""
        return np.where(np.abs(self.pressure) > CLEARANCE * self.noise, np.abs(self.pressure), 0.0)


class Fit(NamedTuple):
    air: float
    sigma: float
    """From noise alone."""
    misfit: float
    """About 1 or less where the model describes the plant."""
    phase: Phasors
    """By order, what turns the pump's flow to the crank's real position."""


def orders_of(pressures: Floats, angles: Floats, dome: Dome, rest: float) -> Orders:
    """`angles` run from 0 to two turns. Orders beyond half the sampling rate are left at 0."""
    weights = (1 - np.cos(angles / 2)) * np.gradient(angles)
    weights /= weights.sum()
    turning = np.cumprod(np.repeat(np.exp(-1j * angles)[None], len(ORDERS), axis=0), axis=0) * (2 * weights)
    turning[len(angles) // 4 <= ORDERS] = 0
    mean = float(weights @ pressures)
    exponents = _EXPONENTS if np.ptp(pressures) > _LARGE_SWING * mean else np.array([[dome.polytropic]])
    swells = exponents * (mean / np.maximum(pressures, 1.0)) ** (1 / exponents)
    swells *= (rest / mean) ** (1 / dome.polytropic) / dome.polytropic
    swells -= (swells @ weights)[:, None]
    noise, first = noise_of(pressures), angles < math.tau
    change = np.interp(angles[first] + math.tau, angles, pressures) - pressures[first]
    surge = math.sqrt(max(float(change @ change) / len(change) - 3 * noise**2, 0.0))
    scatter = np.hypot(noise * 2 * math.sqrt(weights @ weights), surge * _LEAKAGE)
    return Orders(turning @ (pressures - mean), swells @ turning.T, mean, scatter)


def faintest_swing(noise: float, samples_a_turn: float) -> float:
    """Of a single order that stands clear of a gauge's noise, from trough to peak."""
    return 2 * CLEARANCE * noise * math.sqrt(3 / samples_a_turn)


def noise_of(samples: Floats) -> float:
    """The standard deviation of white noise on a smooth signal, from its second differences."""
    bends = np.abs(np.diff(samples, 2))
    return float(np.partition(bends, len(bends) // 2)[len(bends) // 2]) * 1.4826 / math.sqrt(6)


def fit_air(
    orders: Orders,
    dome: Dome,
    speed: float,
    admittance: Phasors,
    inflow: Phasors,
    mean_flow: float,
    *,
    phased: bool,
) -> Fit | None:
    """Least squares on the water's balance in each order: inflow = outflow + what the casing and air take in.

    The rest of the rig is an `admittance` and an `inflow`. Unless the angles are `phased` by the crank, the
    phase is fitted too, which tells a dome above its resonance from one below it by the pump's other orders.
    None if the ripple is lost in the noise, as it may rightly be. Where it cannot be, the air is infinite.
    """
    frequency = frequencies_at(speed)
    rigid = admittance + 1j * frequency * dome.casing
    springy = (
        -(1j * frequency + admittance * SPECIFIC_WEIGHT / dome.area)
        * dome.polytropic
        / dome.exponent(frequency)
    )
    passed, takens = rigid * orders.pressure, springy * orders.swells
    main, taken = int(np.abs(inflow).argmax()), takens[0]
    guess = (abs(inflow[main]) + abs(passed[main])) / max(abs(taken[main]), 1e-12)
    # Noise in the pressure is noise in both terms. Left in the sums, it would make the air seem less.
    slope = -abs(orders.swells[0, main]) / max(abs(orders.pressure[main]), 1e-12)
    noise = (orders.noise * np.abs(rigid + guess * springy * slope)) ** 2
    doubt = (_MODEL_ERROR**2 + (_PHASE_ERROR * ORDERS) ** 2) * np.abs(inflow) ** 2 + (
        _UNEVEN * mean_flow
    ) ** 2
    # The pipe's loss is not linear in a large swing, and shares the main order's flow out among the others.
    violence = np.abs(orders.pressure).max() / orders.mean
    doubt += np.abs(_MODEL_ERROR * passed) ** 2 + (_REVERSING * violence * np.abs(passed).max()) ** 2
    weights = np.where(orders.pressure == 0, 0.0, 1 / (noise + doubt))
    powers = np.abs(takens) ** 2 @ weights
    signals = powers - weights @ np.abs(orders.noise * slope * springy) ** 2
    if signals[0] <= powers[0] / 2 or not orders.clear.any():
        least = np.abs(inflow / (rigid + dome.volume * springy * slope))
        audible = ((least > 2 * CLEARANCE * orders.noise) & (orders.pressure != 0)).any()
        return Fit(math.inf, math.inf, math.inf, _ANY_PHASE[0]) if audible else None

    phases = _ANY_PHASE[:1] if phased else _ANY_PHASE
    left = inflow * phases - passed
    airs = np.maximum((left @ (weights * takens.conj()).T).real / signals, 0.0)
    misfits = np.abs(left[:, None] - airs[..., None] * takens) ** 2 @ weights
    best = np.unravel_index(misfits.argmin(), misfits.shape)
    sigma = math.sqrt((weights**2 * np.abs(taken) ** 2) @ noise / 2) / signals[0]
    return Fit(float(airs[best]), float(sigma), float(misfits[best]) / len(ORDERS), phases[best[0]])


def ringing_period(pressures: Floats, rate: float, shortest: float) -> float | None:
    """Of a dying swing that shows three times or more, on top of a slower surge. None if none stands out."""
    times = np.linspace(-1, 1, len(pressures))
    fading = np.exp(-times)
    trend = np.polynomial.legendre.Legendre.fit(times, pressures, _RING_TREND, w=np.sqrt(fading))
    size = _RING_PADDING * len(pressures)
    spectrum = np.abs(np.fft.rfft((pressures - trend(times)) * fading, size))
    first, last = 3 * _RING_PADDING, min(round(size / (rate * shortest)), len(spectrum) - 1)
    if last <= first + 2:
        return None
    peak = first + int(spectrum[first:last].argmax())
    floor = max(noise_of(pressures), 1e-5 * pressures.mean()) * math.sqrt(fading @ fading)
    clear = first < peak < last - 1 and spectrum[peak] > _RING_CLEARANCE * floor
    return size / (rate * peak) if clear else None
