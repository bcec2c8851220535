"""Every kind of alarm. Detection only names one of these; its handling and advice are all here."""

from enum import Enum, unique
from typing import NamedTuple


class Rule(NamedTuple):
    priority: str
    on_delay: float
    off_delay: float
    response: str


@unique  # two kinds with the same rule would otherwise become one
class Kind(Enum):
    HIGH = Rule("high", 0.3, 2, "Hold the load steady, and check for overflow or overpressure.")
    LOW = Rule("high", 0.3, 2, "Reduce the load, and check that the waterway is not drawing air.")
    HIGH_FORECAST = Rule(
        "high", 0.5, 3, "Do not reduce the load further; clear the spillway and the tank top."
    )
    LOW_FORECAST = Rule("high", 0.5, 3, "Reduce the load before the time runs out.")
    HIGH_ON_TRIP = Rule("medium", 2, 10, "Avoid anything that could trip a unit; unload slowly if it lasts.")
    LOW_ON_TRIP = Rule("medium", 2, 10, "Avoid work that could trip a unit; unload slowly if it lasts.")
    STOP_UNCONFIRMED = Rule("high", 0, 0, "Use the hard-wired stop.")
    OUT_OF_RANGE = Rule("high", 1, 5, "Judge the plant by its instruments alone: the model does not apply.")
    SECOND_WRITER = Rule("high", 0, 0, "Find and stop the other program that writes the heartbeat.")
    OUTPUT_STUCK = Rule("medium", 3, 2, "Check that the PLC accepts writes to this tag.")
    OFF_SETPOINT = Rule("medium", 10, 5, "Check the meter. If the unit is at rest, set its setpoint to 0.")
    LINK_DOWN = Rule("medium", 1, 2, "Check the device, its address and the network.")
    BAD_DATA = Rule("medium", 1, 3, "Check the instrument, its wiring and its address.")
    MISMATCH = Rule("medium", 0, 5, "Check the instrument; then compare the plant file with the plant.")
    NO_FORECAST = Rule("medium", 5, 5, "Change load slowly. Check the instruments and the computer's load.")
    HISTORY_FAILING = Rule("medium", 0, 5, "Free some disk space, or repair the data folder.")
    INFLUXDB_FAILING = Rule("low", 10, 5, "Check the server, database and credentials. The data waits here.")
    INFLUXDB_REFUSED = Rule(
        "low", 0, 5, "Check the server's retention and field types. The data is kept here."
    )
