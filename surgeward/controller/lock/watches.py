"""Finds what is wrong with the water and the air, whoever is moving the valves."""

import math
from collections.abc import Iterator

from surgeward.controller.alarm_table import Kind
from surgeward.controller.lock.interlocks import path_through
from surgeward.controller.lock.leaks import AirBalance
from surgeward.controller.lock.scene import VENTED, Scene
from surgeward.controller.lock.signs import Finding, Signs, finding
from surgeward.controller.lock.siphon_watch import SiphonWatch
from surgeward.models.lock.model import LockModel
from surgeward.models.lock.parts import Lock

_DRIFT, _DRIFT_TIME = 1.5, 60.0  # times `gate_head`, within about so many seconds
_DYING_FLOW = 10.0  # s
_FLICKER = 1.0


class Watches:
    def __init__(self, lock: Lock, crest_margin: float) -> None:
        self._lock, self._crest_margin = lock, crest_margin
        self._siphons = [SiphonWatch(each) for each in lock.siphons]
        self._balances = {name: AirBalance() for name in (*lock.siphon, *lock.vessel)}
        self._resting_at: dict[str, float] = {}
        self._signs, self._at = Signs(), -math.inf

    def look(self, scene: Scene, model: LockModel) -> list[Finding]:
        elapsed, self._at = min(scene.at - self._at, _DRIFT_TIME), scene.at
        found = [*self._path(scene), *self._pool(scene, model), *self._drifts(scene, elapsed)]
        for watch in self._siphons:
            found += watch.look(scene)
        for name, balance in self._balances.items():
            if why := balance.leak(scene, model, name, elapsed):
                found.append(finding(Kind.AIR_LEAK, name, why, halts=False))
        return found

    def _pool(self, scene: Scene, model: LockModel) -> Iterator[Finding]:
        """The margin is only some times a gauge's noise, so this takes the model's smoothed level."""
        pool, level, crest = self._lock.upper, model.level(self._lock.upper), scene.upper_crest
        if level > crest - self._crest_margin:
            where = f"{abs(crest - level):.3f} m {'above' if level > crest else 'below'} the siphons' crest"
            yield finding(
                Kind.POOL_AT_CREST, pool, f"{pool} is at {level:.3f} m, {where}", halts=level > crest
            )

    def _path(self, scene: Scene) -> Iterator[Finding]:
        """Of what is seen to be open. The interlocks count the unproven too."""
        lock = self._lock
        passages = [(each.name, each.ends) for each in lock.siphons if scene.depth(each) > VENTED]
        passages += [(gate, ends) for gate, ends in lock.gates.items() if scene.positions[gate]]
        path = path_through(lock, passages) if len(passages) > 1 else []
        if self._signs.lasts("path", bool(path), _FLICKER, scene.at):
            message = f"water can run from {lock.upper} to {lock.lower} through {' and '.join(path)}"
            yield finding(Kind.OPEN_PATH, lock.name, message)

    def _drifts(self, scene: Scene, elapsed: float) -> Iterator[Finding]:
        lock, lasts = self._lock, self._signs.lasts
        for name in scene.rates:
            level = scene.levels[name]
            closed = scene.shut(name, "upper_gate") and scene.shut(name, "lower_gate")
            closed = closed and all(scene.depth(each) < VENTED for each in lock.siphons_at(name))
            rest = self._resting_at[name] if lasts(f"{name}.closed", closed, _DYING_FLOW, scene.at) else level
            self._resting_at[name] = rest + (level - rest) * elapsed / _DRIFT_TIME
            if lasts(f"{name}.drift", abs(level - rest) > _DRIFT * lock.gate_head, _FLICKER, scene.at):
                message = f"{name} has moved by {level - rest:+.2f} m, with none of its siphons running"
                yield finding(Kind.WRONG_PORT, name, message)
