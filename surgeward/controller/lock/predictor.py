"""Asks the worker for forecasts and plans, and keeps what it answers for as long as that is good."""

import math
from collections.abc import Mapping

from surgeward.config.plant import Plant
from surgeward.controller.forecast import HORIZON_PERIODS, Outlook, Pace
from surgeward.controller.lock.forecaster import Findings, Job
from surgeward.controller.lock.observer import Observer
from surgeward.controller.lock.planner import Plan
from surgeward.controller.lock.scene import BREATHING, Scene
from surgeward.controller.lock.sequencer import Sequencer, State
from surgeward.controller.lock.sequences import Order
from surgeward.models.lock.parts import Lock

_PROSPECT_INTERVAL = 10.0
_LIFE = 4  # intervals


def period_of(plant: Plant, lock: Lock) -> float:
    """The slowest levelling at full flow."""
    head = plant.reservoirs[lock.upper].level - plant.reservoirs[lock.lower].level
    return max(lock.levelling_time(each, head) for each in lock.siphons)


class LockPredictor:
    def __init__(
        self, plant: Plant, lock: Lock, pace: Pace, observer: Observer, sequencer: Sequencer
    ) -> None:
        self._errors, self._lock, self._pace = plant.predictor, lock, pace
        self._observer, self._sequencer = observer, sequencer
        self._horizon = max(HORIZON_PERIODS * period_of(plant, lock), pace.least_horizon)
        self._life = max(pace.max_age, _LIFE * pace.routine)
        self._asked_at = self._prospects_at = -math.inf
        self._asked_for: tuple[State, Order | None] | None = None
        self._answered_for: tuple[State, Order | None] | None = None
        self.outlook: Outlook | None = None
        self.doubt = "no forecast has been made yet"
        self.prospects: Mapping[Order, tuple[Plan, float | None]] = {}

    @property
    def findings(self) -> Findings | None:
        """Only while the lock is doing what it did when they were asked for."""
        found = self.outlook.findings if self.outlook and self._answered_for == self._doing else None
        return found if isinstance(found, Findings) else None

    @property
    def stall(self) -> str:
        """Why the running order will not finish, if it will not."""
        return self.findings.failure if self.findings else ""

    @property
    def _doing(self) -> tuple[State, Order | None]:
        return self._sequencer.state, self._sequencer.order

    def take(self, outlook: Outlook | None, blind: str, now: float) -> Mapping[int, Plan]:
        """Returns the plans that have just come. `blind` says why the lock's state is not known."""
        plans: Mapping[int, Plan] = {}
        if outlook and isinstance(found := outlook.findings, Findings):
            self.outlook, self.doubt, self._answered_for, plans = outlook, "", self._asked_for, found.plans
            self.prospects = self.prospects if found.prospects is None else found.prospects
        elif outlook:
            self.outlook, self.doubt = None, outlook.doubt
        if blind or (self.outlook and now - self.outlook.at > self._life):
            self.outlook, self.doubt, self.prospects, plans = None, blind or "the forecast is late", {}, {}
        return plans

    def job(
        self, scene: Scene, requests: Mapping[int, tuple[Order, bool]], fitting: list[Order]
    ) -> Job | None:
        if not (
            requests
            or scene.at >= self._asked_at + self._pace.routine - 1e-6
            or self._asked_for != self._doing
        ):
            return None
        self._asked_at, self._asked_for = scene.at, self._doing
        stale = scene.at >= self._prospects_at + _PROSPECT_INTERVAL or {*fitting} != self.prospects.keys()
        if wanted := stale and self._pace.permissives and not requests:
            self._prospects_at = scene.at
        observer = self._observer
        return Job(
            scene.at,
            observer.model.copy(),
            self._lock,
            observer.learned,
            self._errors,
            self._sequencer.copy(),
            self._working(scene),
            self._horizon,
            dict(requests),
            fitting if wanted else None,
        )

    def _working(self, scene: Scene) -> str:
        step = self._sequencer.step
        if step and step.siphon:
            return step.siphon
        unvented = [each for each in self._lock.siphons if scene.vacuums[each.name] > BREATHING]
        return max(unvented, key=scene.depth).name if unvented else ""
