"""Follows one siphon through its priming and its run, and says when it does not behave as one."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from surgeward.controller.alarm_table import Kind
from surgeward.controller.lock.scene import BREATHING, VENTED, Scene
from surgeward.controller.lock.signs import Finding, Signs, finding
from surgeward.models.lock.parts import Siphon

_NO_RESPONSE, _RESPONSE_TIME, _PULL = 0.05, 8.0, 0.5  # m gained, in so many s, from a vessel so much deeper
_STALL_GAIN, _STALL_TIME, _STALL_LOSS = 0.01, 25.0, 0.1
_CLEAR_HEAD = 0.3  # m, below which a siphon's behaviour tells little
_CARRYING_SPEED, _CLEARING_TIME = 3.0, 15.0  # m/s, and the time in which a tight siphon then clears its air
_LEAK_SHORTFALL, _LAW_ERROR = 0.1, 0.05  # m, and a share of the head
_BREAK_SHORTFALL, _LOST_SEAL = 0.5, 0.3
_LAGGING, _LAG_TIME = 0.4, 8.0  # of the flow that the vacuum stands for
_UNBROKEN, _STOP_TIME = 0.5, 30.0  # of full flow, so many seconds after the flaps have opened
_FLICKER = 1.5  # s


@dataclass
class _Course:
    """What it has done since it was last open to the air."""

    best_depth: float = -math.inf
    best_legs: float = -math.inf
    least_shortfall: float = math.inf
    was_sealed: bool = False
    was_full: bool = False


class SiphonWatch:
    def __init__(self, siphon: Siphon) -> None:
        self._siphon, self._name = siphon, siphon.name
        self._course, self._signs = _Course(), Signs()
        self._was_vented = False
        self._drawn_from = math.nan
        """Its vacuum when its suction valve opened."""

    def look(self, scene: Scene) -> Iterator[Finding]:
        name, vacuum = self._name, scene.vacuums[self._name]
        self._was_vented = scene.vented(self._siphon) or (self._was_vented and scene.open(name, "flap"))
        if self._signs.lasts("stray", self._was_vented and vacuum > BREATHING, _FLICKER, scene.at):
            yield finding(
                Kind.WRONG_PORT, name, f"{name} is open to the air, yet shows a vacuum of {vacuum:.2f} m"
            )
        if not (scene.shut(name, "flap") and scene.shut(name, "air")):
            self._course = _Course()
        depth, head = scene.depth(self._siphon), scene.head(self._siphon)
        self._course.was_sealed |= depth >= self._siphon.height
        yield from self._response(scene)
        yield from self._priming(scene, depth, head)
        yield from self._running(scene, depth, head)
        yield from self._stopping(scene, depth, head)

    def _stopping(self, scene: Scene, depth: float, head: float) -> Iterator[Finding]:
        siphon, name = self._siphon, self._name
        sealed = scene.open(name, "flap") and depth >= siphon.height and head > _CLEAR_HEAD
        unbroken = sealed and scene.flow(siphon) > _UNBROKEN * siphon.full_flow(head)
        if self._signs.lasts("unbroken", unbroken, _STOP_TIME, scene.at):
            yield finding(Kind.NOT_SECURED, name, f"{name} runs on, although its flaps show as open")

    def _response(self, scene: Scene) -> Iterator[Finding]:
        name, vacuum = self._name, scene.vacuums[self._name]
        joined = scene.open(name, "suction")
        if not joined or math.isnan(self._drawn_from):
            self._drawn_from = vacuum
        pulls = (scene.vacuums[each] for each in scene.lock.vessel if scene.open(each, "isolator"))
        unmoved = (
            joined
            and abs(vacuum - self._drawn_from) < _NO_RESPONSE
            and max(pulls, default=0) > vacuum + _PULL
        )
        if self._signs.lasts("response", unmoved, _RESPONSE_TIME, scene.at):
            message = f"{name} is joined to the vessel, but its vacuum stays at {abs(vacuum):.2f} m"
            for other, shown in scene.vacuums.items():
                if scene.open(other, "flap") and shown > VENTED / 2:
                    message += f", while {other} shows {shown:.2f} m"
            yield finding(Kind.WRONG_PORT, name, message)

    def _priming(self, scene: Scene, depth: float, head: float) -> Iterator[Finding]:
        """While air is being taken away, the two legs together keep rising. When a weak overflow uses up the
        head, the depth over the crest falls; only the pump can win against that."""
        name, course, lock = self._name, self._course, scene.lock
        joined = scene.open(name, "suction")
        pumping = joined and bool(scene.positions.get(lock.pump))
        drawing = pumping or (joined and any(scene.open(each, "isolator") for each in lock.vessel))
        begun = drawing or (course.best_depth > _CLEAR_HEAD and scene.shut(name, "suction"))
        priming = begun and not course.was_sealed and head > _CLEAR_HEAD
        legs = 2 * depth - head
        gaining = legs > course.best_legs + _STALL_GAIN
        if priming:
            course.best_depth = depth if pumping else max(course.best_depth, depth)
        if gaining or not priming:
            course.best_legs = legs
        idle = self._signs.lasts("idle", priming and not gaining, _STALL_TIME, scene.at)
        losing = priming and depth < course.best_depth - _STALL_LOSS
        if self._signs.lasts("losing", losing, _FLICKER, scene.at) or idle:
            where = f"{abs(depth):.2f} m {'over' if depth > 0 else 'below'} its crest"
            needed = f"needs to be {self._siphon.height:g} m over"
            yield finding(
                Kind.PRIMING_STALLED, name, f"{name} is not priming: the water stands {where}, and {needed}"
            )

    def _running(self, scene: Scene, depth: float, head: float) -> Iterator[Finding]:
        siphon, name, course, lasts = self._siphon, self._name, self._course, self._signs.lasts
        flow, shortfall = scene.flow(siphon), scene.full_vacuum(siphon) - scene.vacuums[name]
        running, allowed = course.was_sealed and head > _CLEAR_HEAD, _LEAK_SHORTFALL + _LAW_ERROR * head
        alone = running and scene.shut(name, "suction")
        course.was_full = alone and (course.was_full or shortfall < allowed / 2)
        lost = running and depth < siphon.height - _LOST_SEAL and not scene.positions.get(scene.lock.pump)
        breaking = lasts(
            "break", lost or (course.was_full and shortfall > _BREAK_SHORTFALL), _FLICKER, scene.at
        )
        swift = alone and flow > _CARRYING_SPEED * siphon.area
        if clearing := not swift or shortfall < course.least_shortfall - _LEAK_SHORTFALL:
            course.least_shortfall = shortfall
        uncleared = lasts("uncleared", not clearing and shortfall > allowed, _CLEARING_TIME, scene.at)
        if (
            lasts("leak", course.was_full and shortfall > allowed, _FLICKER, scene.at)
            or uncleared
            or breaking
        ):
            short = f"the vacuum of {name} is {shortfall:.2f} m short of that of full flow"
            if breaking:
                yield finding(Kind.SIPHON_BREAKING, name, f"{short}, and the flow is failing")
            else:
                yield finding(Kind.AIR_LEAK, name, f"{short}, with its port shut", halts=False)
        # With the flaps open, a vacuum without flow speaks against the crown's gauge, not the levels.
        driving = 0.0 if scene.open(name, "flap") else scene.driving_head(siphon)
        if lasts(
            "lag", driving > _CLEAR_HEAD and flow < _LAGGING * siphon.full_flow(driving), _LAG_TIME, scene.at
        ):
            flows = f"{siphon.full_flow(driving):.1f} m^3/s, but the levels show {abs(flow):.1f} m^3/s"
            yield finding(Kind.MISMATCH, name, f"the vacuum of {name} stands for {flows}")
