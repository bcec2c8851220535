"""Finds what is wrong with the water and the air, whoever is moving the valves."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from surgeward.controller.alarm_table import Kind
from surgeward.controller.alarms import Condition
from surgeward.controller.lock.interlocks import path_through
from surgeward.controller.lock.leaks import AirBalance
from surgeward.controller.lock.scene import VENTED, Scene
from surgeward.models.lock.model import LockModel
from surgeward.models.lock.parts import Lock, Siphon

_STRAY_VACUUM = 2 * VENTED
_NO_RESPONSE, _RESPONSE_TIME, _PULL = 0.05, 8.0, 0.5  # m gained, in so many s, from a vessel so much deeper
_STALL_GAIN, _STALL_TIME, _STALL_LOSS = 0.01, 25.0, 0.1
_CLEAR_HEAD = 0.3  # m, below which a siphon's behaviour tells little
_CARRYING_SPEED = 3.0  # m/s, at which a tight siphon clears its air within seconds
_LEAK_SHORTFALL, _LAW_ERROR = 0.1, 0.05  # m, and a share of the head
_BREAK_SHORTFALL = 0.5
_LAGGING = 0.4  # of the flow that the vacuum stands for
_DRIFT_TIME = 60.0


class Finding(NamedTuple):
    condition: Condition
    halts: bool = True
    """A sequence must not go on."""


@dataclass
class _Course:
    """What a siphon has done since it was last open to the air."""

    drawn_from: float = math.nan
    """Its vacuum when its suction valve opened."""
    best_depth: float = -math.inf
    best_lift: float = -math.inf
    was_sealed: bool = False
    was_full: bool = False


class Watches:
    def __init__(self, lock: Lock, crest_margin: float) -> None:
        self._lock, self._crest_margin = lock, crest_margin
        self._courses = {name: _Course() for name in lock.siphon}
        self._balances = {name: AirBalance() for name in (*lock.siphon, *lock.vessel)}
        self._was_vented: set[str] = set()
        self._resting_at: dict[str, float] = {}
        self._since: dict[tuple[str, str], float] = {}
        self._now = -math.inf
        self.unmoved: dict[str, str] = {}
        """The chambers whose gauges did not follow a flow, each with the reason."""

    def look(self, scene: Scene, model: LockModel) -> list[Finding]:
        elapsed, self._now, self.unmoved = min(scene.at - self._now, _DRIFT_TIME), scene.at, {}
        found = [*self._pools(scene, model), *self._path(scene), *self._drifts(scene, elapsed)]
        for siphon in self._lock.siphons:
            found += self._siphon(scene, siphon)
        for name, balance in self._balances.items():
            if why := balance.leak(scene, model, name, elapsed):
                found.append(Finding(Condition(Kind.AIR_LEAK, name, why), halts=False))
        return found

    def _lasts(self, sign: str, subject: str, present: bool, seconds: float) -> bool:
        if not present:
            self._since.pop((sign, subject), None)
            return False
        return self._now - self._since.setdefault((sign, subject), self._now) >= seconds

    def _pools(self, scene: Scene, model: LockModel) -> Iterator[Finding]:
        lock = self._lock
        level, crest = model.level(lock.upper), min(each.crest for each in lock.siphons_at(lock.upper))
        if level > crest - self._crest_margin:
            where = f"{abs(crest - level):.3f} m {'above' if level > crest else 'below'} the siphons' crest"
            condition = Condition(
                Kind.POOL_AT_CREST, lock.upper, f"{lock.upper} is at {level:.3f} m, {where}"
            )
            yield Finding(condition, halts=level > crest)

    def _path(self, scene: Scene) -> Iterator[Finding]:
        """Of what is seen to be open. The interlocks count the unproven too."""
        lock = self._lock
        passages = [(each.name, each.ends) for each in lock.siphons if scene.depth(each) > VENTED]
        passages += [(gate, ends) for gate, ends in lock.gates.items() if scene.positions[gate]]
        path = path_through(lock, passages) if len(passages) > 1 else []
        if self._lasts("path", "", bool(path), 1.0):
            message = f"water can run from {lock.upper} to {lock.lower} through {' and '.join(path)}"
            yield Finding(Condition(Kind.OPEN_PATH, lock.name, message))

    def _drifts(self, scene: Scene, elapsed: float) -> Iterator[Finding]:
        lock = self._lock
        for chamber in lock.chambers:
            name, level = chamber.name, scene.levels[chamber.name]
            closed = scene.shut(name, "upper_gate") and scene.shut(name, "lower_gate") and level == level
            closed = closed and all(scene.depth(each) < VENTED for each in lock.siphons_at(name))
            rest = self._resting_at.get(name, level) if self._lasts("closed", name, closed, 10.0) else level
            self._resting_at[name] = rest + (level - rest) * elapsed / _DRIFT_TIME
            if self._lasts("drift", name, abs(level - rest) > 1.5 * lock.gate_head, 1.0):
                message = f"{name} has moved by {level - rest:+.2f} m, with none of its siphons running"
                yield Finding(Condition(Kind.WRONG_PORT, name, message))

    def _siphon(self, scene: Scene, siphon: Siphon) -> Iterator[Finding]:
        name, vacuum = siphon.name, scene.vacuums[siphon.name]
        if scene.vented(siphon):
            self._was_vented.add(name)
        elif not scene.open(name, "flap"):
            self._was_vented.discard(name)
        if self._lasts("stray", name, name in self._was_vented and vacuum > _STRAY_VACUUM, 1.5):
            message = f"{name} is open to the air, yet shows a vacuum of {vacuum:.2f} m"
            yield Finding(Condition(Kind.WRONG_PORT, name, message))
        if not (scene.shut(name, "flap") and scene.shut(name, "air")):
            self._courses[name] = _Course()
        course = self._courses[name]
        yield from self._response(scene, siphon, course)
        yield from self._priming(scene, siphon, course)
        yield from self._running(scene, siphon, course)

    def _response(self, scene: Scene, siphon: Siphon, course: _Course) -> Iterator[Finding]:
        name, vacuum, lock = siphon.name, scene.vacuums[siphon.name], self._lock
        joined = scene.open(name, "suction")
        if not joined or course.drawn_from != course.drawn_from:
            course.drawn_from = vacuum
        pull = max((scene.vacuums[each] for each in lock.vessel if scene.open(each, "isolator")), default=0.0)
        unmoved = joined and pull > vacuum + _PULL and abs(vacuum - course.drawn_from) < _NO_RESPONSE
        if self._lasts("response", name, unmoved, _RESPONSE_TIME):
            message = f"{name} is joined to the vessel, but its vacuum stays at {vacuum:.2f} m"
            yield Finding(Condition(Kind.WRONG_PORT, name, message))

    def _priming(self, scene: Scene, siphon: Siphon, course: _Course) -> Iterator[Finding]:
        """While air is being taken away, the two legs together keep rising."""
        name, depth, head = siphon.name, scene.depth(siphon), scene.head(siphon)
        course.was_sealed |= depth >= siphon.height
        drawing = scene.open(name, "suction") and not all(
            scene.shut(each, "isolator") for each in self._lock.vessel
        )
        pumping = scene.open(name, "suction") and bool(scene.positions.get(self._lock.pump))
        begun = drawing or pumping or (course.best_depth > _CLEAR_HEAD and scene.shut(name, "suction"))
        priming = begun and not course.was_sealed and head > self._lock.gate_head
        gaining = 2 * depth - head > course.best_lift + _STALL_GAIN
        if priming:
            course.best_depth = depth if pumping else max(course.best_depth, depth)
        if gaining or not priming:
            course.best_lift = 2 * depth - head
        idle = self._lasts("idle", name, priming and not gaining, _STALL_TIME)
        if self._lasts("stall", name, idle or (priming and depth < course.best_depth - _STALL_LOSS), 1.0):
            where = f"{abs(depth):.2f} m {'over' if depth > 0 else 'below'} its crest"
            message = (
                f"{name} is not priming: the water stands {where}, and needs to be {siphon.height:g} m over"
            )
            yield Finding(Condition(Kind.PRIMING_STALLED, name, message))

    def _running(self, scene: Scene, siphon: Siphon, course: _Course) -> Iterator[Finding]:
        name, head, flow = siphon.name, scene.head(siphon), scene.flow(siphon)
        shortfall = scene.full_vacuum(siphon) - scene.vacuums[name]
        allowed = _LEAK_SHORTFALL + _LAW_ERROR * head
        alone = scene.shut(name, "suction") and course.was_sealed and head > _CLEAR_HEAD
        course.was_full = alone and (course.was_full or shortfall < allowed)
        where = f"the vacuum of {name} is {shortfall:.2f} m short of that of full flow"
        lost = course.was_sealed and head > _CLEAR_HEAD and scene.depth(siphon) < siphon.height - _CLEAR_HEAD
        lost = lost and not scene.positions.get(self._lock.pump)
        if self._lasts("break", name, lost or (course.was_full and shortfall > _BREAK_SHORTFALL), 1.5):
            yield Finding(Condition(Kind.SIPHON_BREAKING, name, f"{where}, and the flow is failing"))
        elif self._lasts(
            "leak", name, alone and flow > _CARRYING_SPEED * siphon.area and shortfall > allowed, 15.0
        ):
            yield Finding(Condition(Kind.AIR_LEAK, name, f"{where}, with its port shut"), halts=False)
        driven = siphon.full_flow(min(max(scene.depth(siphon) - siphon.height, 0.0) / siphon.suction, head))
        if self._lasts("lag", name, driven > siphon.full_flow(_CLEAR_HEAD) and flow < _LAGGING * driven, 8.0):
            message = (
                f"the vacuum of {name} stands for {driven:.1f} m^3/s, but the levels show {flow:.1f} m^3/s"
            )
            self.unmoved |= {end: message for end in siphon.ends if end in scene.rates}
            yield Finding(Condition(Kind.MISMATCH, name, message))
