"""A variable is `component.quantity`: the one name that tags, studies, forecasts and the API share."""

import math
from dataclasses import dataclass, field

from surgeward.config.units import Linear

HEARTBEAT = "control.heartbeat"
REMOTE = "control.remote"


@dataclass(frozen=True)
class Variable:
    name: str
    unit: str
    measurable: bool = True
    drivable: bool = False
    key: bool = False
    """It is what the plant is watched for: its forecasts are charted and stored."""
    modelled: bool = True
    """It can be read off the model's state."""
    exact: bool = False
    """It is a number in the PLC's memory, not an instrument's reading."""
    switch: bool = False
    """It is on or off."""
    scheduled: bool = False
    """It is a switch that a study may set."""
    given: bool = False
    """No instrument shows it, but a study or an operator may give its value."""
    emergency: bool = False
    """Switching it on is an emergency stop."""
    order: bool = False
    """It is no value but a command that starts a sequence."""
    protective: bool = False
    """Surgeward's own writes to it protect the plant, so they go out wherever a lower limit would."""
    proof: str | None = None
    """For an emergency stop, the switch that shows it has acted."""
    full_scale: float = math.inf
    """An output runs from 0 to this."""
    low: float | None = None
    high: float | None = None
    same_as: str | None = None
    """Set if this is another variable under a second name, such as a junction's head as a pressure."""
    to_original: Linear = field(default_factory=Linear)

    @property
    def settable(self) -> bool:
        """Whether a study may name it."""
        return self.given or (self.measurable and not (self.exact or (self.switch and not self.scheduled)))

    @property
    def spoken_unit(self) -> tuple[str, float]:
        """The unit in which messages give it, and that unit's size in SI."""
        return ("bar", 1e5) if self.unit == "Pa" else (self.unit, 1.0)

    @property
    def original(self) -> str:
        return self.same_as or self.name


def coil(name: str) -> Variable:
    return Variable(name, "", measurable=False, drivable=True, switch=True, full_scale=1.0)


SITE_VARIABLES = (
    Variable(HEARTBEAT, "", measurable=False, drivable=True),
    Variable(REMOTE, "", switch=True),
)
