"""Follows what a bypass regulator should be doing, and notices a valve that does not do it."""

import math
from collections import deque
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from surgeward.config.plant import Plant
from surgeward.config.waterway.control_checks import scan_latency
from surgeward.controller.alarm_table import Kind
from surgeward.models.stroke import Regulator, Staircase, Stroke, fixed_stroke

INSTRUMENT_LAG = 0.2  # s, as is the next
_SKEW = 0.25  # between the instruments on the vanes and on the valve
_NOISE = 0.015  # openings, as are the next
_LATE_BY, _OFF_BY, _MOVED = 0.04, 0.08, 0.02
_STUCK_TIME = 2.0


class ValveWatch:
    """Openings here are in the vanes' measure."""

    def __init__(self, plant: Plant, name: str, per_vanes: float) -> None:
        valve, unit = plant.bypasses[name], plant.turbines[plant.regulated[name]]
        assert valve.stroke
        self._name, self._rows, self._unit = name, valve.stroke, unit
        self._widest, self._per_vanes = 1 / per_vanes, per_vanes
        self._opening_time = max(valve.opening_time * per_vanes, 1e-9)
        self.window = max(0.5, unit.trip_time / 6, 2 * plant.scan)
        """How long a rejection may take to show."""
        driven = scan_latency(plant) if f"{name}.opening" in plant.outputs else 0.0
        self._allowance = valve.delay + _SKEW + plant.scan + driven
        # A canal's stroke has no armed rival and lasts for hours, so it is worth finding again halfway.
        self._rejoins_after = (
            unit.trip_time + valve.opening_time + self.window if name in plant.lent() else math.inf
        )
        self.regulator: Regulator | None = None
        self.command = 0.0
        """The opening that the bypass should have, in its own measure."""
        self.witnessed = False
        """The stroke was seen from its start."""
        self._recent: deque[tuple[float, float, Sequence[Staircase]]] = deque()
        self._expected: deque[tuple[float, float, float]] = deque()
        self._others: list[Stroke] = []
        self._off_since: tuple[float, float] | None = None
        self._late_scans, self._at, self._tracked_since = 0, 0.0, 0.0

    def lose_track(self) -> None:
        self.regulator, self._off_since, self._late_scans = None, None, 0
        self._recent.clear()
        self._expected.clear()

    def observe(
        self, vanes: float, measured: float | None, in_plc: Sequence[Staircase], now: float, *, hold: bool
    ) -> tuple[Kind, str] | None:
        """Returns the fault that shows in this scan, if one does. The reflex needs no `measured` position."""
        position = (self.command if measured is None else measured) / self._per_vanes
        unseen = self.regulator and self.regulator.stroke and not self.witnessed
        if rejoining := bool(unseen) and now - self._tracked_since > self._rejoins_after:
            self.lose_track()
        self._follow(vanes, position, in_plc, now, hold=hold)
        self.witnessed |= rejoining
        least, most = self._expect(vanes, now)
        assert self.regulator
        self._at, opening = now, self.regulator.stroke and self.regulator.clock < self._unit.trip_time + 1
        if measured is None or (self.regulator.stroke and not self.witnessed):
            self._off_since, self._late_scans = None, 0
            return None
        shown = max(position, 0.0) * self._per_vanes
        found = f"{self._name} is {shown:.0%} open, and should be {self.command:.0%} open"
        if least - _OFF_BY <= position <= most + _OFF_BY:
            self._off_since = None
        elif self._off_since is None or abs(position - self._off_since[1]) > _MOVED:
            self._off_since = (now, position)
        elif now - self._off_since[0] > _STUCK_TIME:
            return Kind.VALVE_STICKING, f"{found}; it does not move"
        behind = least - position > min(_LATE_BY, max(_NOISE, 0.7 * least))
        self._late_scans = self._late_scans + 1 if opening and behind else 0
        return (Kind.VALVE_LATE, f"{found}; it is late") if self._late_scans > 1 else None

    def _follow(
        self, vanes: float, position: float, in_plc: Sequence[Staircase], now: float, *, hold: bool
    ) -> None:
        self._recent.append((now, vanes, in_plc))
        while now - self._recent[0][0] > self.window + INSTRUMENT_LAG:
            self._recent.popleft()
        armed: Staircase | None = None
        openings = [opening for _, opening, _ in self._recent]
        before = max(map(min, pairwise(openings)), default=vanes)  # one high reading is a spike
        ordinary = 1.5 * (now - self._recent[0][0]) / self._unit.load_time
        rejecting, elapsed = before - vanes > ordinary + _NOISE, now - self._at
        if self.regulator is None:
            rejecting, elapsed, self.witnessed = position > _LATE_BY, 0.0, hold
            self.regulator, self._tracked_since = Regulator(self._rows, vanes + position * rejecting), now
        elif self.regulator.stroke is None:
            self.witnessed = now - self._tracked_since > self.window + INSTRUMENT_LAG
            if rejecting:  # it began before the vanes were seen to move
                self.regulator.total, elapsed = before, (before - vanes) * self._unit.trip_time
                held = dict.fromkeys(each for *_, strokes in self._recent for each in strokes if not hold)
                armed = next(iter(held), None)
                self._others = [fixed_stroke(self._rows, before), *(each.stroke(before) for each in held)]
        elif not (rejecting or hold):
            self._recognise(vanes + position, self.regulator)
        added = self.regulator.step(elapsed, vanes, rejecting=rejecting, armed=armed, hold=hold)
        if not self.regulator.stroke:
            self._others = []
        self.command = min(added * self._per_vanes, 1.0) if added > _NOISE / 2 else 0.0

    def _recognise(self, total: float, regulator: Regulator) -> None:
        """With the vanes at rest, the valve shows which of the possible strokes the PLC is playing."""

        def distance(stroke: Stroke) -> float:
            most, least = stroke.at(regulator.clock + np.array([-self._allowance, _SKEW])).tolist()
            return float(max(total - most, least - total, 0.0))

        assert regulator.stroke
        nearest = min([regulator.stroke, *self._others], key=distance)
        if distance(nearest) < _NOISE:
            regulator.stroke = nearest if distance(regulator.stroke) > _MOVED else regulator.stroke
            self._others = [each for each in self._others if distance(each) < _OFF_BY]

    def _expect(self, vanes: float, now: float) -> tuple[float, float]:
        """The least and the most that a sound valve could show. The PLC may have fallen back to its table."""
        regulator = self.regulator
        assert regulator
        totals = [regulator.total]
        if regulator.stroke and regulator.clock:
            strokes = (regulator.stroke, *self._others)
            totals += [float(each.at(regulator.clock + ahead)) for each in strokes for ahead in (0.0, _SKEW)]
        least, most = (min(max(total - vanes, 0.0), self._widest) for total in (min(totals), max(totals)))
        if self._expected:
            at, last, _ = self._expected[-1]
            least = min(least, last + (now - at) / self._opening_time)
        self._expected.append((now, least, most))
        while now - self._expected[0][0] > self._allowance:
            self._expected.popleft()
        return min(each for _, each, _ in self._expected), max(each for *_, each in self._expected)
