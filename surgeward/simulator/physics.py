"""What the simulator needs of each plant type.

A type's module here offers `physics(plant, random)`, which returns None if the site has nothing of that type.
"""

from collections.abc import Container, Iterator, Mapping
from typing import NamedTuple, Protocol

from surgeward.models.jit import Floats


class Upset(NamedTuple):
    """Something that can be done to the plant through the control port, with a caption for the demo."""

    action: str
    target: str
    value: float
    caption: str


class Physics(Protocol):
    """The true plant, its actuators, and the part of the PLC's program that belongs to them."""

    def step(self, elapsed: float, outputs: dict[str, float], *, remote: bool) -> None:
        """`outputs` is the PLC's memory of each output, by variable and in SI; its program may change it."""

    def truth(self, wanted: Container[str] | None = None) -> Mapping[str, float]:
        """Every measurable variable, or at least those wanted. NaN where the physics no longer holds."""

    def courses(self) -> Mapping[str, Floats]:
        """The variables that change within a step, at even times from its start to its end."""
        return {}

    def local_errors(self) -> Iterator[tuple[str, float]]:
        """By tag: how far the water at its instrument stands from the true value of its variable."""
        yield from ()

    def initial_outputs(self) -> Mapping[str, float]: ...

    def span(self, variable: str) -> float:
        """The size of a large change in a variable, to which default instrument errors are scaled."""

    def trip(self, component: str | None) -> bool:
        """Fire the hard-wired protection of one component, or of all. False if there is no such component."""

    def set_locally(self, variable: str, value: float) -> bool:
        """Set a variable from the local panel. False if the panel has no such control."""

    def upsets(self) -> Iterator[Upset]: ...

    def upset(self, action: str, target: str, value: float) -> bool:
        """False if this cannot be done to that component."""

    def failure(self) -> str:
        """How the plant has left what the physics describes, if it has."""
