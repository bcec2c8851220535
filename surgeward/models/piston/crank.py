"""The flow that a crank drives. Its angle counts from the first piston's dead centre nearest the crank."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from surgeward.models.jit import Floats

Phasors = NDArray[np.complex128]
"""By crank order from 1: a signal is its mean plus the real part of the sum of X e^(i order angle)."""
ORDERS = np.arange(1, 13)
RADIANS_PER_RPM = math.pi / 30
_FINE_TURN = np.linspace(0, math.tau, 720, endpoint=False)


def frequencies_at(speed: float) -> Floats:
    """Angular, of each order."""
    return ORDERS.astype(np.float64) * (RADIANS_PER_RPM * speed)


class Port(NamedTuple):
    """Where a cylinder delivers or draws, with the area that it does so with on each stroke."""

    node: str
    lag: float
    """Of its crank behind the first."""
    outward: float
    inward: float


@dataclass(frozen=True)
class Pump:
    name: str
    radius: float
    rod_ratio: float
    """The crank's radius over the length of its rod."""
    deliveries: Sequence[Port]
    intakes: Sequence[Port]
    """One for each delivery, in the same order."""
    bypass_flow: float = 0.0
    """The most that the open bypass returns from a cylinder."""

    def piston_speed(self, angle: Floats) -> Floats:
        """Outward, for a crank speed of one radian a second."""
        sine = np.sin(angle)
        swing = self.rod_ratio * np.cos(angle) / np.sqrt(1 - (self.rod_ratio * sine) ** 2)
        return self.radius * sine * (1 - swing)

    def flows(
        self, angle: Floats, speed: Floats | float, bypass: Floats | float = 0.0
    ) -> Iterator[tuple[str, Floats]]:
        """Into the node at each port. The delivery valves lift only for what the bypass cannot return."""
        for delivery, intake in zip(self.deliveries, self.intakes, strict=True):
            velocity = self.piston_speed(angle - delivery.lag) * (RADIANS_PER_RPM * speed)
            outward, inward = np.maximum(velocity, 0), np.maximum(-velocity, 0)
            delivered = delivery.outward * outward + delivery.inward * inward
            returned = np.minimum(np.maximum(delivered, 0), bypass * self.bypass_flow)
            yield delivery.node, delivered - returned
            yield intake.node, returned - intake.outward * outward - intake.inward * inward

    def delivery(self, angle: Floats, speed: Floats | float, bypass: Floats | float = 0.0) -> Floats:
        """Of all its cylinders."""
        flows = [flow for _, flow in self.flows(angle, speed, bypass)]
        total: Floats = np.sum(flows[::2], axis=0)
        return total

    @cached_property
    def spectra(self) -> dict[str, tuple[float, Phasors]]:
        """By node, the mean and the orders of the flow into it at 1 rpm."""
        totals: dict[str, Floats] = {}
        for node, flow in self.flows(_FINE_TURN, 1.0):
            totals[node] = totals.get(node, 0.0) + flow
        found = {node: np.fft.rfft(flow) / len(flow) for node, flow in totals.items()}
        return {node: (float(each[0].real), 2 * each[ORDERS]) for node, each in found.items()}

    @cached_property
    def displacement(self) -> float:
        """Delivered in one turn."""
        return 2 * self.radius * sum(port.outward + port.inward for port in self.deliveries)

    def pulses(self, node: str) -> int:
        """In each turn: the strongest order of its flow there."""
        return int(ORDERS[np.abs(self.spectra[node][1]).argmax()])

    def peak_flow(self, speed: float) -> float:
        """Of one cylinder."""
        widest = max(max(port.outward, port.inward) for port in self.deliveries)
        return widest * float(self.piston_speed(_FINE_TURN).max()) * RADIANS_PER_RPM * speed


def cylinder(action: str, face: float, rod: float, source: str, sink: str, lag: float) -> tuple[Port, Port]:
    """The delivery and the intake of a piston of area `face`, on a rod or step of area `rod`."""
    ring = face - rod
    delivers, draws = {
        "single-acting": ((face, 0.0), (0.0, face)),
        "double-acting": ((face, ring), (ring, face)),
        "differential": ((rod, ring), (0.0, face)),
    }[action]
    return Port(sink, lag, *delivers), Port(source, lag, *draws)
