"""Keeps the estimator in step with the instruments, and says when it cannot be trusted."""

import math
from collections.abc import Mapping

from surgeward.config.canal.model import SiteModel
from surgeward.controller.canal.estimator import Estimator, Misfit
from surgeward.controller.canal.instruments import Instruments
from surgeward.controller.inputs import Inputs
from surgeward.models.canal.model import Breach
from surgeward.models.canal.steady import NoBackwater

UPDATES = 256
"""In a round trip, unless scans are further apart."""
LOCKING_ON = "waves from before the start may still be under way, until one round trip has been watched"
_FIRST_LOOK = 1.0  # s of readings to start from
_RIDE_THROUGH = 3.0  # s for which a load may always be taken to have stayed
_OFF_BY, _OFF_BY_SIGMAS = 0.02, 4.0  # of the depth, and standard deviations
# Shares of a round trip:
_UNDRIVEN, _UNGAUGED = 1 / 64, 1 / 4  # for which the model may run on without a load, and without gauges
_MISFIT, _HOPELESS = 1 / 6, 1 / 2  # a misfit so long is no late front; after the second, start afresh


class Tracker:
    def __init__(self, model: SiteModel, now: float) -> None:
        self._model, self._round_trip = model, model.round_trip
        self.instruments, self.estimator = Instruments(model), Estimator(model)
        self.started_at: float | None = None
        self.updates = 0
        self.mismatch = self.out_of_range = ""
        self._now = self._driven_at = self._gauged_at = self._misfit_at = self._retry_at = now
        self._off_since: dict[str, float] = {}

    @property
    def doubt(self) -> str:
        """Why no forecast from this state may be acted on."""
        settled = self.started_at is not None and self._now - self.started_at >= self._round_trip
        return self.instruments.missing or self.out_of_range or self.mismatch or LOCKING_ON * (not settled)

    def observe(self, inputs: Inputs, now: float) -> None:
        instruments, gap, self._now = self.instruments, now - self._now, now
        instruments.take(inputs, gap)
        unknown = now - self._driven_at > max(_UNDRIVEN * self._round_trip, _RIDE_THROUGH, 1.5 * gap)
        unseen = now - self._gauged_at > _UNGAUGED * self._round_trip
        self._driven_at = self._driven_at if instruments.undriven else now
        self._gauged_at = self._gauged_at if instruments.ungauged else now
        if self.started_at is not None and (unknown or unseen):
            self.started_at = None
        if self.started_at is None:
            self._start(now)
        elif instruments.elapsed >= self._round_trip / UPDATES:
            self._update(now)

    def _start(self, now: float) -> None:
        instruments = self.instruments
        if instruments.undriven or instruments.ungauged or now < self._retry_at:
            instruments.forget()
        elif instruments.elapsed >= _FIRST_LOOK:
            try:
                self.estimator.start(instruments.loads, instruments.laws, instruments.seen())
            except NoBackwater as error:
                self._give_up(f"there is no steady state to start from: {error}", now)
            else:
                self.started_at, self.out_of_range, self._off_since = now, "", {}
                self.updates += 1
            instruments.forget()

    def _give_up(self, why: str, now: float) -> None:
        self.started_at, self.out_of_range, self._retry_at = None, why, now + self._round_trip / 64

    def _update(self, now: float) -> None:
        instruments = self.instruments
        found = self.estimator.advance(instruments.elapsed, *instruments.mean_loads, instruments.seen())
        instruments.forget()
        self.updates += 1
        if isinstance(found, Breach):
            self._give_up(found.what, now)
        else:
            self._judge(found, now)

    def _judge(self, misfits: Mapping[str, Misfit], now: float) -> None:
        """A mismatch stands until a whole round trip has fitted, since one quiet spell proves nothing."""
        variables, least = self._model.site.variables, _OFF_BY * min(self._model.depths)
        self._off_since = {
            name: self._off_since.get(name, now)
            for name, (error, sigma) in misfits.items()
            if abs(error) > max(_OFF_BY_SIGMAS * sigma, least * (variables[name].unit == "m"))
        }
        name, since = min(self._off_since.items(), key=lambda each: each[1], default=("", math.inf))
        if now - since > _MISFIT * self._round_trip:
            error, unit = misfits[name].error, variables[name].unit
            self.mismatch = (
                f"{name} reads {abs(error):.2f} {unit} {'above' if error > 0 else 'below'} the model"
            )
            self._misfit_at = now
        elif now - self._misfit_at > self._round_trip:
            self.mismatch = ""
        if now - since > _HOPELESS * self._round_trip:
            self.started_at = None
