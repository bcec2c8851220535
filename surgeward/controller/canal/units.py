"""A canal's turbines and bypasses: where they stand, and where they are going."""

from collections import deque

from surgeward.config.canal.model import SiteModel
from surgeward.controller.canal.motion import Drive, Health, Motion, Relief
from surgeward.controller.canal.tracker import Tracker
from surgeward.controller.commands import Refusal
from surgeward.controller.inputs import Inputs
from surgeward.controller.load_limit import SAME_LOAD, STEP
from surgeward.controller.loading import Measured, UnitLoad
from surgeward.controller.waterway.bypass import Bypass
from surgeward.models.canal.parts import Law
from surgeward.models.jit import Floats
from surgeward.models.stroke import fixed_stroke

_RATE_MEMORY = 3.0  # s
_HALT = 5.0  # s, for a lower limit to reach the governor and read back


class Units:
    def __init__(self, model: SiteModel, tracker: Tracker, now: float) -> None:
        self._model, self._tracker, site = model, tracker, model.site
        self.loads = [UnitLoad(site, name, now) for name in site.turbines]
        self.bypasses = {
            name: Bypass(site, name, site.per_vanes(name), 0.0, armable=False) for name in site.regulated
        }
        for bypass in self.bypasses.values():
            bypass.why_fixed = "it takes over the lost flow, and shuts over some round trips"
        self._recent: deque[tuple[float, list[float]]] = deque()
        self._now = now
        self._tripped = dict.fromkeys(site.turbines, False)
        self._halts: dict[str, tuple[float, float]] = {}  # by turbine: the load, and until when

    def observe(self, inputs: Inputs, now: float) -> None:
        tracker = self._tracker
        known = tracker.started_at is not None and not tracker.instruments.undriven
        if not known:
            self._recent.clear()
        measured = self._measure(now) if known else [None] * len(self.loads)
        for unit, each in zip(self.loads, measured, strict=True):
            unit.observe(inputs, each, now)
            unit.held, self._tripped[unit.name] = None, bool(inputs.switch(f"{unit.name}.tripped"))
        for bypass in self.bypasses.values():
            was_available, row = bypass.available, self._model.link[bypass.turbine]
            if now - self._now > bypass.watch.window:  # a trip may have passed unseen
                bypass.watch.lose_track()
            bypass.observe(inputs, now)
            unit, each = self.loads[row], measured[row]
            if bypass.in_doubt:
                unit.held = Refusal(bypass.in_doubt)
            # An increase that was cleared because the bypass would shut as the vanes opened must not go on.
            if was_available and not bypass.available and each and unit.heading.load > each.load + SAME_LOAD:
                self._halts[unit.name] = (each.load, now + _HALT + 4 * self._model.site.scan)
            load, until = self._halts.get(unit.name, (0.0, now))
            unit.run_back(load if now < until else None)
        self._now = now

    def _load(self, link: str, law: Law) -> float:
        """As that quantity, whichever its instrument reads."""
        instruments, row = self._tracker.instruments, self._model.link[link]
        load, read_as = float(instruments.loads[row]), Law(instruments.laws[row])
        return load if law is read_as else load * self._per_flow(link, law) / self._per_flow(link, read_as)

    def _per_flow(self, link: str, law: Law) -> float:
        return float(self._model.load_per_flow(link, law, self._tracker.estimator.readings[0]))

    def _measure(self, now: float) -> list[Measured | None]:
        loads = [
            self._load(unit.name, Law(law)) for unit, law in zip(self.loads, self._model.laws, strict=False)
        ]
        self._recent.append((now, loads))
        while len(self._recent) > 2 and now - self._recent[1][0] >= _RATE_MEMORY:
            self._recent.popleft()
        then, before = self._recent[0]
        rates = [
            (new - old) / (now - then) if abs(new - old) > 1.5 * STEP else 0.0
            for new, old in zip(loads, before, strict=True)
        ]
        return [Measured(*each, not self._tracker.mismatch) for each in zip(loads, rates, strict=True)]

    def motion(self) -> Motion:
        """Each machine follows its own law here."""
        model, loads, drives = self._model, self._tracker.instruments.loads.copy(), []
        for name in model.site.machines:
            loads[model.link[name]] = self._load(name, Law(model.laws[model.link[name]]))
        for unit, table, load in zip(self.loads, model.site.turbines.values(), loads.tolist(), strict=False):
            heading = unit.heading
            goal = load if heading.goal is None else heading.goal
            drives.append(Drive(goal, heading.stroke, table.load_time, table.trip_time))
        return Motion(
            loads, model.laws, drives, [self._relief(each, loads) for each in self.bypasses.values()]
        )

    def _relief(self, bypass: Bypass, loads: Floats) -> Relief:
        model, site, regulator = self._model, self._model.site, bypass.watch.regulator
        table, link, row = site.bypasses[bypass.name], model.link[bypass.name], model.link[bypass.turbine]
        opening, load = (self._per_flow(bypass.turbine, law) for law in (Law.OPENING, Law(model.laws[row])))
        per_vanes, playing = site.per_vanes(bypass.name), bool(regulator and regulator.stroke)
        # Once it has had time to open, the valve's own position places it on the stroke.
        total = loads[row] * opening / load + loads[link] / per_vanes
        opened_by = site.turbines[bypass.turbine].trip_time + table.opening_time
        if regulator and playing and bypass.available and regulator.clock < opened_by:
            total = regulator.total
        return Relief(
            link,
            row,
            opening / load,
            per_vanes,
            fixed_stroke(table.stroke or (), float(total)),
            playing or self._tripped[bypass.turbine] or bool(loads[link] > SAME_LOAD),
            bypass.synchronous,
            table.delay,
            table.opening_time,
            Health.SOUND if bypass.available else Health.STUCK if bypass.stuck else Health.UNPROVEN,
        )
