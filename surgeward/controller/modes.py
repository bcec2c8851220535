"""How much Surgeward may write."""

from enum import StrEnum


class Mode(StrEnum):
    WATCHING = "watching"
    LISTENING = "listening"
    CONTROLLING = "controlling"
    BLIND = "blind"
    LOCAL = "local"
    YIELDING = "yielding"


WHY_NOT = {
    Mode.WATCHING: "Surgeward is only watching: it was started without --control",
    Mode.LISTENING: "Surgeward has just started, and is listening for another writer",
    Mode.BLIND: "the PLC's heartbeat or its local/remote selector cannot be read",
    Mode.LOCAL: "the plant's selector is at local",
    Mode.YIELDING: "another program is writing the PLC's heartbeat",
}
NO_WRITES = (Mode.WATCHING, Mode.LOCAL, Mode.YIELDING)
"""In the other modes, at least a stop or a decrease goes out."""
