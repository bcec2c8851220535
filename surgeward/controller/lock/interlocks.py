"""What may not be moved when. Sequences and operators are held to the same rules."""

import math
from collections.abc import Callable, Iterable, Iterator

from surgeward.controller.lock.scene import BREATHING, VENTED, Scene
from surgeward.models.lock.parts import Lock, Siphon

_GRANT, _KEEP = 0.8, 0.95  # of `gate_head`, for the gauge that shows the most head
_NOISE = 0.01  # m
_OVERDRAWN = 0.3  # m by which water may climb a vessel's line
_BRIMMING = 0.995

Rule = Callable[[Scene, str], Iterator[str]]
Passage = tuple[str, tuple[str, str]]


def objection(scene: Scene, output: str, on: bool) -> str:
    """Why this output may not go this way now. Whatever has no rule is protective, and always may."""
    part, _, quantity = output.partition(".")
    if (rule := _RULES.get((quantity, on))) is None:
        return ""
    if scene.stopped and (quantity, on) != ("air", True):
        return "the emergency stop has not been reset"
    return next(rule(scene, part), "")


def protective(output: str, on: bool) -> bool:
    return (output.partition(".")[2], on) not in _RULES


def withdrawals(scene: Scene) -> dict[str, str]:
    """The outputs that are on and may not stay on, each with its reason."""
    return {
        output: why
        for output in (*(f"{gate}_release" for gate in scene.lock.gates), scene.lock.pump)
        if (scene.positions.get(output) or output in scene.energised)
        and (why := objection(scene, output, True))
    }


def path_through(lock: Lock, passages: Iterable[Passage]) -> list[str]:
    """Those of these siphons and gates that would let water run from pool to pool."""
    routes: dict[str, list[str]] = {lock.upper: []}
    listed = list(passages)
    for _ in lock.areas:
        for name, ends in listed:
            for here, there in (ends, ends[::-1]):
                if here in routes and there not in routes:
                    routes[there] = [*routes[here], name]
    return routes.get(lock.lower, [])


def unproven_path(scene: Scene) -> str:
    if not (path := path_through(scene.lock, _unproven_passages(scene))):
        return ""
    pool, level = scene.lock.upper, scene.levels[scene.lock.upper]
    topped = f", with {pool} at {level:.2f} m, over the crest" * (level > scene.upper_crest)
    return f"{' and '.join(path)} are not proven to keep the pools apart{topped}"


def _unproven_passages(scene: Scene) -> Iterator[Passage]:
    """Every siphon and gate that is not proven to hold the water back."""
    for siphon in scene.lock.siphons:
        if not (scene.vented(siphon, BREATHING) and scene.levels[scene.lock.upper] < siphon.crest + _NOISE):
            yield siphon.name, siphon.ends
    for gate, ends in scene.lock.gates.items():
        if scene.positions[gate] is not False or scene.positions.get(f"{gate}_release", False) is not False:
            yield gate, ends


def gates_not_shut(scene: Scene, basins: Iterable[str]) -> Iterator[str]:
    for gate, (chamber, _) in scene.lock.gates.items():
        if chamber in basins and scene.positions[gate] is not False:
            yield f"{gate} is not proven shut"


def _unvent(scene: Scene, name: str) -> Iterator[str]:
    siphon = scene.lock.siphon[name]
    yield from gates_not_shut(scene, siphon.ends)
    for gate, (chamber, _) in scene.lock.gates.items():
        if chamber in siphon.ends and scene.positions[f"{gate}_release"] is not False:
            yield f"{gate} is still released"
    if path := path_through(scene.lock, [(name, siphon.ends), *_unproven_passages(scene)]):
        others = " and ".join(each for each in path if each != name)
        yield f"with {others} not proven closed to the water, that could open a path from pool to pool"


def _open_to_air(scene: Scene, siphon: Siphon) -> Iterator[str]:
    for valve in ("air", "flap"):
        if not scene.shut(siphon.name, valve):
            yield f"{siphon.name}.{valve} is not proven shut, so that would join the vessel to the air"


def _on_manifold(scene: Scene) -> tuple[list[Siphon], list[str]]:
    siphons = [each for each in scene.lock.siphons if not scene.shut(each.name, "suction")]
    return siphons, [name for name in scene.lock.vessel if not scene.shut(name, "isolator")]


def _open_suction(scene: Scene, name: str) -> Iterator[str]:
    yield from _unvent(scene, name)
    siphons, vessels = _on_manifold(scene)
    others = [each for each in siphons if each.name != name]
    if others and (vessels or len(others) > 1):  # with the vessels isolated, two may hand over their vacuum
        yield f"{others[0].name}.suction is not proven shut, and the vessel serves one siphon at a time"
    for siphon in (scene.lock.siphon[name], *others):
        yield from _open_to_air(scene, siphon)
    for vessel in vessels:
        yield from _needs_shut("vent")(scene, vessel)


def _open_isolator(scene: Scene, name: str) -> Iterator[str]:
    yield from _needs_shut("vent")(scene, name)
    siphons, vessels = _on_manifold(scene)
    for other in vessels:
        if other != name:
            yield f"{other}.isolator is not proven shut, and one vessel would drain into the other"
    if len(siphons) > 1:
        yield f"{siphons[0].name} and {siphons[1].name} are both on the manifold, and it serves one at a time"
    for siphon in siphons:
        yield from _open_to_air(scene, siphon)


def _needs_shut(*valves: str) -> Rule:
    def rule(scene: Scene, part: str) -> Iterator[str]:
        return (f"{part}.{valve} is not proven shut" for valve in valves if not scene.shut(part, valve))

    return rule


def _run_pump(scene: Scene, _: str) -> Iterator[str]:
    siphons, vessels = _on_manifold(scene)
    if not (
        any(scene.open(each.name, "suction") for each in siphons)
        or any(scene.open(name, "isolator") for name in vessels)
    ):
        yield "no vessel or siphon is joined to the pump"
    lower = scene.levels[scene.lock.lower]
    for name in vessels:
        deepest = scene.lock.vessel[name].full_vacuum(lower) + _OVERDRAWN
        if not (scene.vacuums[name] < deepest and scene.charges[name] < _BRIMMING):
            yield f"{name} is not proven to have room, so the pump could draw water"
    for siphon in siphons:
        if not scene.vacuums[siphon.name] < scene.full_vacuum(siphon) - _NOISE:
            yield f"{siphon.name} is not proven to hold air, so the pump could draw water"


def _release(side: str, opposite: str) -> Rule:
    def rule(scene: Scene, chamber: str) -> Iterator[str]:
        lock, gate = scene.lock, f"{chamber}.{side}_gate"
        pool, held = lock.gates[gate][1], scene.positions[f"{gate}_release"]
        head = abs(scene.levels[chamber] - scene.levels[pool])
        worst = head + scene.spreads.get(chamber, 0.0) + scene.spreads.get(pool, 0.0)
        if math.isnan(worst):
            yield f"the head across {gate} is not known"
        elif worst > lock.gate_head * (_KEEP if held else _GRANT) or not (
            held or scene.level_with(chamber, pool)
        ):
            yield f"there is a head of {worst:.2f} m across {gate}"
        for siphon in lock.siphons_at(chamber):
            if not scene.vented(siphon, BREATHING if held else VENTED):
                yield f"{siphon.name} is not proven vented"
        yield from _needs_shut(f"{opposite}_gate")(scene, chamber)
        if not scene.shut(chamber, f"{opposite}_gate_release"):
            yield f"{chamber}.{opposite}_gate is released"

    return rule


_RULES: dict[tuple[str, bool], Rule] = {
    ("suction", True): _open_suction,
    ("air", True): _needs_shut("suction"),
    ("air", False): _unvent,
    ("flap", False): _unvent,
    ("isolator", True): _open_isolator,
    ("vent", True): _needs_shut("drain", "isolator"),
    ("fill", True): _needs_shut("drain"),
    ("drain", True): _needs_shut("fill", "vent"),
    ("drain", False): _needs_shut("isolator"),
    ("pump", True): _run_pump,
    ("upper_gate_release", True): _release("upper", "lower"),
    ("lower_gate_release", True): _release("lower", "upper"),
}
