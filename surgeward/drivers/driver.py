"""What a protocol must offer. A driver serves one connection; `Link` makes a new one after any failure."""

from collections.abc import AsyncGenerator
from typing import NamedTuple, Protocol

from surgeward.signals import Quality


class LinkError(Exception):
    """The connection is of no further use."""


class WriteRefused(Exception):
    """The value was not written, and the connection is still sound."""


class Raw(NamedTuple):
    """A value as the device holds it, before scaling."""

    value: float | None
    quality: Quality = Quality.GOOD
    reason: str = ""

    @staticmethod
    def bad(reason: str) -> "Raw":
        return Raw(None, Quality.BAD, reason)


class Driver(Protocol):
    """Each request gives up by itself after the device's timeout."""

    async def connect(self) -> None: ...

    def read(self) -> AsyncGenerator[dict[str, Raw]]:
        """Every tag of the device, one request at a time. A write may come between two requests."""

    async def write(self, tag: str, raw: float) -> None:
        """Send once, and never retry."""

    async def close(self) -> None: ...
