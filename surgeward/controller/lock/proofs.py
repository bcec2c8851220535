"""What the instruments must show before a step is done, and how long the model says that takes."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

from surgeward.controller.lock.interlocks import gates_not_shut
from surgeward.controller.lock.scene import CHARGED, VENTED, Scene
from surgeward.models.constants import GRAVITY
from surgeward.models.lock.parts import Lock, Siphon, Vessel

SETTLING = 8.0
"""For this long, levels must stay equal: the water's inertia can carry them past each other."""
FLOWING = 0.75
"""The share of the discharge law that proves a siphon to be running."""
_CHOKING = 0.6  # of the discharge law: the vessel's air is more than the siphon can carry
CARRYING_HEAD = 1.0
"""Below this, in metres, a vessel full of air weakened the flow at Machnow."""
WEAKENED = 0.85
"""Of the discharge law. Under the carrying head, a siphon that falls much further may not recover."""
_BALANCED = 0.1  # m between two vacuums that have little more to give each other
_SHORT_OF_CREST = 0.03
_EXPANSION = 1.3  # of the air that stays behind as the water rises
_FLAP_SPEED = 90.0  # m/s: a low mean for the air through a flap, as the vacuum dies away
_FILL_SHORTFALL = 0.05  # m below the upper pool, where a fill line has all but stopped
_STEADY, _TIGHTNESS_TEST = 2.0, 60.0  # s


class Proof(NamedTuple):
    caption: str
    holds: Callable[[Scene], bool]
    takes: Callable[[Scene], float] | None = None
    """From this scene on, by a closed formula. None where only a rehearsal can tell."""
    dwell: float = 0.0
    steady: bool = False
    """It comes no sooner than `takes` suggests, and nothing happens meanwhile."""


def _at_once(_: Scene) -> float:
    return 0.0


IN_POSITION = Proof("the valves' end switches", lambda _: True, _at_once)
GATE_FREE = Proof("the release to read back", lambda _: True, lambda _: 4 * SETTLING)


def _levelling(siphon: Siphon) -> Callable[[Scene], float]:
    return lambda scene: scene.lock.levelling_time(siphon, scene.head(siphon))


def _venting(siphons: Iterable[Siphon]) -> Callable[[Scene], float]:
    def time(scene: Scene, siphon: Siphon) -> float:
        air = 2 * siphon.count * siphon.leg_area * max(scene.vacuums[siphon.name], 0.0)
        return air / (siphon.flap_area * _FLAP_SPEED)

    return lambda scene: max((time(scene, each) for each in siphons), default=0.0)


def isolated(lock: Lock) -> Proof:
    def holds(scene: Scene) -> bool:
        vessels = all(scene.shut(name, "isolator") for name in lock.vessel)
        return vessels and all(scene.shut(name, "suction") for name in lock.siphon)

    return Proof("every valve at the manifold shut", holds, _at_once)


def draining(vessel: Vessel) -> Proof:
    return Proof(f"the drain of {vessel.name} open", lambda scene: scene.open(vessel.name, "drain"), _at_once)


def ready(lock: Lock, chambers: tuple[str, ...]) -> Proof:
    siphons = list(lock.siphons_at(*chambers))
    return Proof(
        "the gates shut and the siphons vented",
        lambda scene: not any(gates_not_shut(scene, chambers)) and all(map(scene.vented, siphons)),
        _venting(siphons),
    )


def vented(siphon: Siphon) -> Proof:
    return Proof(
        f"a vacuum below {VENTED:g} m in {siphon.name}",
        lambda scene: scene.vacuums[siphon.name] < VENTED,
        _venting([siphon]),
        _STEADY,
    )


def _creep(lock: Lock) -> float:
    return lock.gate_head / SETTLING / 2


def _rates_beside(scene: Scene, siphon: Siphon) -> list[float]:
    closed = (end for end in siphon.ends if end in scene.rates and not any(gates_not_shut(scene, [end])))
    return [abs(scene.rates[end]) for end in closed]


def _open_and_still(scene: Scene, siphon: Siphon) -> bool:
    still = all(rate < _creep(scene.lock) for rate in _rates_beside(scene, siphon))
    return still and scene.open(siphon.name, "flap")


def _broken(scene: Scene, siphon: Siphon) -> bool:
    """A gauge that has frozen must not prove a running siphon broken, so the levels have a say. Where one of
    the two signs is lost, the other will do."""
    vacuum = scene.vacuums[siphon.name]
    if math.isnan(vacuum):
        return _open_and_still(scene, siphon)
    return vacuum < VENTED and not any(rate >= _creep(scene.lock) for rate in _rates_beside(scene, siphon))


def at_rest_but_for_a_gauge(lock: Lock) -> Proof:
    """To overrule a gauge, the levels must show that no water runs. Beside an open gate they cannot."""

    def overruled(scene: Scene, siphon: Siphon) -> bool:
        chambers = [end for end in siphon.ends if end in scene.rates]
        telling = not any(gates_not_shut(scene, chambers))
        dry = scene.depth(siphon) < 0 or scene.level_with(*siphon.ends)
        return _open_and_still(scene, siphon) and (telling or dry)

    return Proof(
        "open flaps and still levels",
        lambda scene: all(_broken(scene, each) or overruled(scene, each) for each in lock.siphons),
    )


def at_rest(lock: Lock) -> Proof:
    return Proof(
        f"a vacuum below {VENTED:g} m in every siphon, and still levels",
        lambda scene: all(_broken(scene, each) for each in lock.siphons),
        lambda scene: 2 * SETTLING + _venting(lock.siphons)(scene),
        _STEADY,
    )


def sealed(siphon: Siphon) -> Proof:
    def holds(scene: Scene) -> bool:
        return scene.depth(siphon) >= siphon.height or scene.level_with(*siphon.ends)

    return Proof(f"the water to seal the throat of {siphon.name}", holds)


def spent(siphon: Siphon, vessel: Vessel) -> Proof:
    def holds(scene: Scene) -> bool:
        balanced = scene.vacuums[vessel.name] < scene.vacuums[siphon.name] + _BALANCED
        return balanced or flowing(siphon).holds(scene)

    return Proof(f"{vessel.name} to have given its vacuum", holds)


def flowing(siphon: Siphon) -> Proof:
    def holds(scene: Scene) -> bool:
        law = siphon.full_flow(scene.head(siphon))
        return scene.flow(siphon) >= FLOWING * law or scene.level_with(*siphon.ends)

    return Proof(f"the level to move at {FLOWING:.0%} of full flow", holds, _levelling(siphon))


def _choking(scene: Scene, siphon: Siphon) -> bool:
    """At a small head there is no time to wait for the levels: the vacuum tells some seconds sooner."""
    head = scene.head(siphon)
    if head < CARRYING_HEAD and scene.driving_head(siphon) < WEAKENED**2 * head:
        return True
    return scene.flow(siphon) < _CHOKING * siphon.full_flow(head)


def recharged(siphon: Siphon, vessel: Vessel) -> Proof:
    def holds(scene: Scene) -> bool:
        exhausted = scene.full_vacuum(siphon) <= scene.vacuums[vessel.name] + VENTED
        full = scene.charges[vessel.name] >= CHARGED
        return full or exhausted or _choking(scene, siphon) or scene.level_with(*siphon.ends)

    return Proof(f"{vessel.name} full, or the flow to have no more to give", holds, _levelling(siphon))


def too_weak_to_recharge(siphon: Siphon, vessel: Vessel) -> Proof:
    done = recharged(siphon, vessel)
    return done._replace(holds=lambda scene: scene.head(siphon) < CARRYING_HEAD or done.holds(scene))


def equal(siphon: Siphon) -> Proof:
    return Proof(
        f"{siphon.source} and {siphon.sink} to stay level",
        lambda scene: scene.level_with(*siphon.ends),
        lambda scene: _levelling(siphon)(scene) + 2 * SETTLING,
        SETTLING,
        steady=True,
    )


def handed_over(giver: Siphon, taker: Siphon) -> Proof:
    def holds(scene: Scene) -> bool:
        balanced = scene.vacuums[giver.name] < scene.vacuums[taker.name] + _BALANCED
        return balanced or scene.depth(taker) > -_BALANCED

    return Proof(f"equal vacuums, or the water near the crest of {taker.name}", holds)


def _pumping(siphon: Siphon, rise: Callable[[Scene], float]) -> Callable[[Scene], float]:
    """The time to raise both legs by so much."""
    air = _EXPANSION * 2 * siphon.count * siphon.leg_area
    return lambda scene: air * max(rise(scene), 0.0) / scene.lock.pump_flow


def lifted(siphon: Siphon) -> Proof:
    return Proof(
        f"the water at the crest of {siphon.name}",
        lambda scene: scene.depth(siphon) > -_SHORT_OF_CREST,
        _pumping(siphon, lambda scene: -scene.depth(siphon)),
        steady=True,
    )


def pumped_out(siphon: Siphon) -> Proof:
    """At a small head the water is too slow to take air along, and the pump must draw nearly all."""

    def holds(scene: Scene) -> bool:
        return (
            flowing(siphon).holds(scene) or scene.vacuums[siphon.name] > scene.full_vacuum(siphon) - _BALANCED
        )

    rise = _pumping(siphon, lambda scene: siphon.height - scene.depth(siphon) + scene.head(siphon) / 2)
    return Proof(f"{FLOWING:.0%} of full flow, or {siphon.name} full of water", holds, rise)


def pumped(vessel: Vessel, charge: float) -> Proof:
    def holds(scene: Scene) -> bool:
        held_full = scene.vacuums[vessel.name] > vessel.full_vacuum(scene.levels[scene.lock.lower]) + VENTED
        return scene.charges[vessel.name] >= charge or held_full

    def takes(scene: Scene) -> float:
        lift = vessel.full_vacuum(scene.levels[scene.lock.lower]) - scene.vacuums[vessel.name]
        air = (1 - scene.charges[vessel.name]) * vessel.volume + vessel.drain_area * max(lift, 0.0)
        return air / scene.lock.pump_flow

    return Proof(f"{vessel.name} charged to {charge:.0%}", holds, takes, steady=True)


def filled(vessel: Vessel, charge: float) -> Proof:
    """Gravity cannot fill it higher than the upper pool."""

    def holds(scene: Scene) -> bool:
        upper, lower = scene.levels[scene.lock.upper], scene.levels[scene.lock.lower]
        reach = vessel.charge_at(upper - _FILL_SHORTFALL, lower)
        return scene.charges[vessel.name] >= charge or scene.charges[vessel.name] >= reach

    def takes(scene: Scene) -> float:
        upper, lower = scene.levels[scene.lock.upper], scene.levels[scene.lock.lower]
        charge_now = scene.charges[vessel.name]
        head = max(upper - vessel.level_at(charge_now, lower), _FILL_SHORTFALL)
        return 2 * (1 - charge_now) * vessel.volume / (vessel.fill_area * math.sqrt(2 * GRAVITY * head))

    return Proof(
        f"{vessel.name} filled to {charge:.0%}, or as high as the upper pool", holds, takes, steady=True
    )


def tight(lock: Lock) -> Proof:
    """A leak that shows in this time ends the step in a hold."""

    def holds(scene: Scene) -> bool:
        return all(scene.vacuums[name] > VENTED for name in lock.vessel)

    return Proof(f"the vacuum to stand for {_TIGHTNESS_TEST:g} s", holds, _at_once, _TIGHTNESS_TEST)
