"""Small swings about a mean flow: the natural modes, the critical speeds and the forced response."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from surgeward.models.jit import Floats
from surgeward.models.piston.crank import ORDERS, Phasors, frequencies_at
from surgeward.models.piston.model import RigModel

_SHARE_OF_A_MODE = 0.15  # of its energy, which a dome must hold for the mode to count as its own
_FAINTEST_ORDER = 0.02  # of the mean flow


class Mode(NamedTuple):
    period: float
    shares: Floats
    """Of the energy in the springs, by dome."""
    drive: Floats
    """By order, the pump's ripple that feeds it, over the mean flow."""

    @property
    def main_order(self) -> int:
        return int(ORDERS[self.drive.argmax()])


class Critical(NamedTuple):
    speed: float
    order: int
    main: bool
    """It is the order that drives its mode hardest."""
    period: float
    mode: int = 0
    """Its number, from the slowest up."""


class Ripple:
    """The linear theory of a rig with one pump, about a mean state."""

    def __init__(self, model: RigModel, state: Floats) -> None:
        self._model = model
        self._pressures, self._spaces, _, flows = model.split(state)
        self._resistance = model.linear + 2 * model.quadratic * np.abs(flows)
        (pump,) = model.rig.pumps
        silence = (0.0, np.zeros(len(ORDERS), complex))
        self._mean_flow = max(abs(pump.spectra.get(each.name, silence)[0]) for each in model.rig.domes)
        self.drive = np.array([pump.spectra.get(each.name, silence)[1] for each in model.rig.domes]).T
        """[order, dome]: the pump's flow at 1 rpm."""

    def _compliances(self, frequencies: Floats) -> Phasors:
        """[frequency, dome]: the water taken in for a rise of the head."""
        domes = self._model.domes
        exponents = np.array([each.exponent(frequencies) for each in self._model.rig.domes]).T
        air = self._spaces / (self._pressures * exponents)
        compliances: Phasors = (air + domes["casing"]) / (1 + domes["fall"] * air)
        return compliances

    def _admittances(self, frequencies: Floats) -> Phasors:
        """[frequency, dome, dome]: the columns' flow out of each dome, for a head in each."""
        model = self._model
        columns = 1 / (self._resistance + 1j * frequencies[:, None] * model.inertance)
        admittances: Phasors = (model.outflows * columns[:, None, :]) @ model.outflows.T
        return admittances

    def modes(self, frequency: float = 0.0) -> list[Mode]:
        """From the slowest up, with the air as stiff as it is at an angular frequency."""
        model = self._model
        roots = np.sqrt((1 / self._compliances(np.array([frequency]))[0]).real)
        stiffness = (model.outflows / model.inertance) @ model.outflows.T
        squares, shapes = np.linalg.eigh(roots[:, None] * stiffness * roots)
        heads = roots[:, None] * shapes
        drives = np.abs(self.drive @ (heads / np.abs(heads).max(axis=0))) / self._mean_flow
        return [
            Mode(math.tau / math.sqrt(max(square, 1e-12)), shape**2, drive)
            for square, shape, drive in zip(squares.tolist(), shapes.T, drives.T, strict=True)
        ]

    def modes_of(self, dome: int) -> dict[int, Mode]:
        """By number, those in which a dome takes a real part, each with the air as stiff as it finds it."""
        modes = self.modes()
        least = min(_SHARE_OF_A_MODE, max(mode.shares[dome] for mode in modes))
        own = [number for number, mode in enumerate(modes) if mode.shares[dome] >= least]
        return {number: self.modes(math.tau / modes[number].period)[number] for number in own}

    def seen_from(self, dome: int, speed: float, known: Mapping[int, Phasors]) -> tuple[Phasors, Phasors]:
        """The rest of the rig as an admittance and a flow into one dome, by order: Norton's equivalent.

        `known` has the measured heads of other domes. The remaining ones swing as the model says.
        """
        frequencies = frequencies_at(speed)
        matrix, drive = self._admittances(frequencies), self.drive * speed
        for other, heads in known.items():
            drive = drive - matrix[:, :, other] * heads[:, None]
        free = [each for each in range(self._model.count) if each != dome and each not in known]
        if not free:
            return matrix[:, dome, dome], drive[:, dome]
        inner = matrix[:, free][:, :, free]
        inner[:, range(len(free)), range(len(free))] += (
            1j * frequencies[:, None] * self._compliances(frequencies)[:, free]
        )
        passed_on = np.linalg.solve(inner, matrix[:, free, dome, None])[..., 0]
        return (
            matrix[:, dome, dome] - (passed_on * matrix[:, free, dome]).sum(axis=1),
            drive[:, dome] - (passed_on * drive[:, free]).sum(axis=1),
        )

    def swing(self, speed: float) -> tuple[Phasors, Phasors]:
        """[order, dome] of the heads and [order, column] of the flows, in steady running."""
        model, frequencies = self._model, frequencies_at(speed)
        matrix, diagonal = self._admittances(frequencies), np.arange(model.count)
        matrix[:, diagonal, diagonal] += 1j * frequencies[:, None] * self._compliances(frequencies)
        heads = np.linalg.solve(matrix, (self.drive * speed)[..., None])[..., 0].astype(np.complex128)
        return heads, heads @ model.outflows / (
            self._resistance + 1j * frequencies[:, None] * model.inertance
        )


def critical_speeds(
    model: RigModel, dome: int, airs: Floats, lift: float = 0.0, *, fastest: float = math.inf
) -> list[Critical]:
    """Of every order that the pump has, from the highest speed down.

    Each is found at the line's pressure for that speed, or for `fastest` where the pump cannot get there.
    """
    at_rest = Ripple(model, model.mean_state([0.0], airs, lift)).modes_of(dome)
    found = []
    for number, mode in at_rest.items():
        reach = min(60 / mode.period, fastest)
        speeds = reach * np.array([0.0, 0.25, 0.5, 1.0, 1.5])
        ripples = (Ripple(model, model.mean_state([min(each, fastest)], airs, lift)) for each in speeds[1:])
        periods = [mode.period, *(each.modes(math.tau / mode.period)[number].period for each in ripples)]
        for order in ORDERS[mode.drive >= min(_FAINTEST_ORDER, mode.drive.max())].tolist():
            speed = 0.0
            for _ in range(5):
                period = float(np.interp(speed, speeds, periods))
                speed = 60 / (order * period)
            found.append(Critical(speed, order, order == mode.main_order, period, number))
    return sorted(found, reverse=True)


def air_where(falling: Callable[[float], float], value: float, most: float) -> float:
    """The air at which something that falls as air is added has a value; 0 or `most` if it never has."""
    low, high = 1e-7 * most, most
    if falling(low) <= value:
        return 0.0
    for _ in range(16):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if falling(middle) > value else (low, middle)
    return math.sqrt(low * high)
