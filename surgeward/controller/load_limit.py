"""The load limit that is written to the plant. Loads here are shares of full load.

Only a forecast or the slow ramp raises it, and it is never lowered onto a running load: a limit that
followed the safe load down would swing at the plant's own period and drive it. A meter can be wrong,
so a meter alone never raises a limit that is in force, and lowers one only with room to spare.
"""

import math

from surgeward.config.plant import Plant
from surgeward.config.units import Linear

SAME_LOAD = 0.03
"""A measured load this close to its setpoint is at it: meters and governors disagree a little."""
STEP = 0.01
"""The limit rises by no less, to spare the link and the history."""
_METER_ROOM, _METER_SLACK = (
    0.05,
    0.08,
)  # a limit further above the meter than the slack comes down to the room


class LoadLimit:
    def __init__(self, plant: Plant, variable: str) -> None:
        self.variable = variable
        self._from_counts: Linear | None = None
        if variable in plant.outputs and (tag := plant.tags[plant.outputs[variable]]).resolution:
            per_unit = Linear(1 / plant.variables[variable].full_scale)
            self._from_counts = Linear(tag.resolution, tag.offset).then(plant.to_variable(tag)).then(per_unit)
        self.lead = max(2 * STEP, 1.5 * self._from_counts.gain if self._from_counts else 0.0)
        """How far the limit may stand above the load on the slow ramp."""
        self.read_back: float | None = None
        self.value: float | None = None

    def in_force(self, steady_load: float | None) -> float | None:
        """The limit that binds the unit. One that it runs at twice is evidently being ignored."""
        held = self.value if self.read_back is None else self.read_back
        if steady_load is not None and (held is None or steady_load > 2 * held + SAME_LOAD):
            return max(steady_load, min(steady_load + _METER_ROOM, 1.0))
        return held

    @staticmethod
    def above_meter(measured: float, in_force: float) -> float:
        """The least limit that leaves a load alone, where only a meter tells what it is."""
        if measured < SAME_LOAD:
            return 0.0
        return in_force if in_force < measured + _METER_SLACK else measured + _METER_ROOM

    def move(self, permitted: float, floor: float) -> None:
        wanted = min(permitted, 1.0)
        if counts := self._from_counts:  # never round a permit up, or a running load down
            wanted = counts(math.floor(counts.inverse(wanted) + 1e-3))
            floor = counts(math.ceil(counts.inverse(floor) - 1e-3))
        wanted = max(wanted, floor, 0.0)
        last = self.read_back if self.value is None else self.value
        near_enough = last is not None and floor <= last <= wanted < last + STEP and permitted < 1
        self.value = last if near_enough else wanted
