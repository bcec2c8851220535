"""Whether loads may be raised or pumps started, if a trip follows at the worst moment."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from surgeward.controller import permissive
from surgeward.controller.waterway.hammer.motion import Motion, Regulation, Scenario
from surgeward.controller.waterway.hammer.runner import Hammer, Members
from surgeward.models.jit import Floats
from surgeward.models.rigid import NoSteadyState

Raise = tuple[Members, Scenario]
_WAVE_PHASES, _SWING_PHASES = 4, 8


def worst_trips(hammer: Hammer, motion: Motion, raises: Sequence[Raise]) -> Floats:
    """[limit, raise]: how far the edge of the band passes each limit.

    The best estimate is tripped at each phase of the waves and of the swing after the machines arrive.
    The whole ensemble is tripped at the worst of those moments, for each raise that comes near a limit.
    """
    tripped = [
        [
            replace(scenario, trip_at=_arrival(hammer, members, scenario) + wait)
            for wait in _waits(hammer, members)
        ]
        for members, scenario in raises
    ]
    after = hammer.longest_closure + hammer.aftermath(*(members for members, _ in raises))
    duration = max(moments[-1].trip_at for moments in tripped) + after
    pairs = list(zip((members for members, _ in raises), tripped, strict=True))
    best = hammer.excess(
        [(members.best, motion, each) for members, moments in pairs for each in moments], duration
    )
    best = best.reshape(len(hammer.limits), len(raises), -1)
    at_worst, excess = best.max(axis=0).argmax(axis=1), best.max(axis=2)

    def bands(chosen: Sequence[int]) -> Floats:
        trials = [(raises[index][0], motion, tripped[index][at_worst[index]]) for index in chosen]
        edges = hammer.excess(trials, max(scenario.trip_at for *_, scenario in trials) + after)
        return np.asarray(edges - best[:, chosen, at_worst[chosen]])

    closest = int(excess.max(axis=0).argmax())
    band = np.repeat(bands([closest]), len(raises), axis=1)
    near = ((excess + 2 * band).max(axis=0) > 0) & (np.arange(len(raises)) != closest)
    if near.any():
        band[:, near] = bands(np.flatnonzero(near).tolist())
    return np.asarray(excess + band)


def _waits(hammer: Hammer, members: Members) -> list[float]:
    waves = [hammer.model.wave_period * phase / _WAVE_PHASES for phase in range(_WAVE_PHASES)]
    swing = hammer.swing_period(members)
    return waves + [swing * (phase + 1) / _SWING_PHASES for phase in range(_SWING_PHASES if swing else 0)]


def _arrival(hammer: Hammer, members: Members, scenario: Scenario) -> float:
    loads, mover = hammer.model.loads(members.states[:, :1])[:, 0], hammer.mover
    ways = (
        abs(goal - loads[mover.index[name]]) * mover.rising_time(name)
        for name, goal in scenario.raised.items()
    )
    return scenario.raised_at + float(max(ways, default=0.0))


def objection(hammer: Hammer, excess: Floats, cause: str = "a trip") -> str:
    """From one raise's excess over each limit; empty if it is safe."""
    worst = int(excess.argmax())
    return (
        f"after {cause}, {hammer.limits.describe(worst, float(excess[worst]))}" if excess[worst] > 0 else ""
    )


def on_fixed_strokes(motion: Motion) -> Motion:
    """A change of load voids an armed stroke."""
    return replace(
        motion, bypasses={name: replace(each, armed=None) for name, each in motion.bypasses.items()}
    )


def safe_share(
    hammer: Hammer,
    members: Members,
    motion: Motion,
    lowest: Mapping[str, float],
    highest: Mapping[str, float],
) -> tuple[float, str]:
    """How far the turbines may go together from `lowest` to `highest`, and why no further."""
    refusals: dict[float, str] = {}

    def margins(shares: Floats) -> Floats:
        goals = [
            {name: low + share * (highest[name] - low) for name, low in lowest.items()}
            for share in shares.tolist()
        ]
        excess = worst_trips(hammer, on_fixed_strokes(motion), [(members, Scenario(each)) for each in goals])
        refusals.update(
            (share, why)
            for share, each in zip(shares.tolist(), excess.T, strict=True)
            if (why := objection(hammer, each))
        )
        return np.asarray(-excess.max(axis=0))

    share = permissive.largest_safe_share(margins)
    return share, refusals[min(refusals)] if refusals else ""


def safe_without_bypass(
    hammer: Hammer, members: Members, locked_out: Sequence[str], full: Mapping[str, float]
) -> float:
    """The share of their `full` loads below which the turbines can trip from a steady state."""
    motion = Motion(bypasses=dict.fromkeys(locked_out, Regulation(available=False)))
    at_full = np.array([full.get(name, 0.0) for name in hammer.mover.index])

    def margins(shares: Floats) -> Floats:
        trials = [
            (hammer.steady(members, share * at_full), motion, Scenario(trip_at=0.0)) for share in shares
        ]
        return np.asarray(
            -hammer.excess(trials, hammer.longest_closure + hammer.aftermath(members)).max(axis=0)
        )

    try:
        return permissive.largest_safe_share(margins)
    except NoSteadyState:
        return 0.0
