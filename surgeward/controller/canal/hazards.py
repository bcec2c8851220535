"""The alarms that a canal's forecasts raise: a limit that will be reached, or water that will fail."""

import math
from collections.abc import Iterator

from surgeward.controller.alarm_table import Kind
from surgeward.controller.alarms import Condition
from surgeward.controller.canal.forecaster import Forecaster
from surgeward.controller.forecast import HOLD, TRIP, TRIP_BYPASS_FAILS, Outlook, lone_trip
from surgeward.controller.limits import AFTER_A_TRIP, ForecastLimits, spoken_time


class Hazards:
    def __init__(self, name: str, forecaster: Forecaster) -> None:
        site = forecaster.model.site
        self._name, self._memory = name, forecaster.model.period
        self._trips = {TRIP: AFTER_A_TRIP, TRIP_BYPASS_FAILS: f"{AFTER_A_TRIP} without the bypass"}
        for plant in site.lone_plants(name):
            self._trips[lone_trip(plant[0])] = f"after a trip of {' and '.join(plant)} alone"
        self._limits = ForecastLimits(forecaster.limits, self._memory, self._trips)
        self._failure: Condition | None = None
        self._at = -math.inf

    def update(self, outlook: Outlook) -> None:
        """While it is in doubt, a forecast's band holds waves that are hardly ever there."""
        self._limits.update(outlook, with_band=not outlook.doubt)
        self._failure, self._at = next(self._failures(outlook), None), outlook.at

    def _failures(self, outlook: Outlook) -> Iterator[Condition]:
        if breach := outlook.cases[HOLD].breach:
            message = f"in {spoken_time(breach.time)}, {breach.what}"
            yield Condition(Kind.CHOKE_FORECAST, self._name, message, due=outlook.at + breach.time)
        for case, after in self._trips.items():
            if breach := outlook.cases[case].breach:
                yield Condition(Kind.CHOKE_ON_TRIP, self._name, f"{after}, {breach.what}")

    def conditions(self, now: float, max_age: float) -> Iterator[Condition]:
        yield from self._limits.conditions(now, max_age)
        if (failure := self._failure) and now <= max(self._at + max_age, failure.due or -math.inf):
            yield failure
