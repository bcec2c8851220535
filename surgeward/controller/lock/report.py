"""A lock as the API shows it. docs/api.md describes the fields."""

import math
from collections.abc import Mapping

from surgeward.controller.lock.forecaster import Findings
from surgeward.controller.lock.milestones import FULL_FLOW
from surgeward.controller.lock.scene import VENTED, Scene
from surgeward.controller.lock.sequencer import Sequencer
from surgeward.models.lock.model import LockModel
from surgeward.models.lock.parts import SIPHON_VALVES, VESSEL_VALVES, Siphon

Facts = dict[str, object]


def siphon_state(scene: Scene, siphon: Siphon, flow: float) -> str:
    name, vacuum, depth = siphon.name, scene.vacuums[siphon.name], scene.depth(siphon)
    if math.isnan(depth):
        return "unknown"
    if not (scene.shut(name, "flap") and scene.shut(name, "air")):
        return "vented" if vacuum < 2 * VENTED else "venting"
    if scene.open(name, "suction") and sum(scene.open(each, "suction") for each in scene.lock.siphon) > 1:
        return "sharing"
    if depth <= 0:
        return "priming" if scene.open(name, "suction") else "sealed"
    if scene.level_with(*siphon.ends):
        return "primed"
    if abs(flow) >= FULL_FLOW * siphon.full_flow(scene.head(siphon)):
        return "full_flow"
    return "priming" if depth < siphon.height else "partial_flow"


def plant_facts(scene: Scene, model: LockModel) -> Facts:
    lock = scene.lock
    return {
        "levels": {name: known(level) for name, level in scene.levels.items()},
        "siphons": {
            each.name: _siphon(scene, each, model.of_siphon(each.name, "flow")) for each in lock.siphons
        },
        "vessels": {
            name: {"charge": known(scene.charges[name]), "vacuum": known(scene.vacuums[name])}
            | {"valves": _valves(scene, name, VESSEL_VALVES)}
            for name in lock.vessel
        },
        "gates": {
            gate: {"open": scene.positions[gate], "released": scene.positions[f"{gate}_release"]}
            for gate in lock.gates
        },
        "pumping": scene.positions.get(lock.pump),
        "stopped": scene.stopped,
    }


def sequence_facts(sequencer: Sequencer, now: float) -> Facts:
    run, step = sequencer.run, sequencer.step
    facts: Facts = {"order": str(sequencer.order) if sequencer.order else None, "step": None, "steps": []}
    if run and step:
        elapsed = 0.0 if run.since is None else now - run.since
        facts["step"] = {
            "index": run.index,
            "name": step.name,
            "siphon": step.siphon or None,
            "waiting_for": run.waiting or step.proof.caption,
            "elapsed": known(elapsed),
            "limit": known(elapsed + run.deadline - now),
        }
        facts["steps"] = [
            {
                "name": each.name,
                "siphon": each.siphon or None,
                "if_needed": bool(each.unless and not each.rehearsed),
                "skipped": bool(each.unless and index < run.index and not run.took[index]),
            }
            for index, each in enumerate(run.table)
        ]
    return facts


def forecast_facts(findings: Findings | None, age: float) -> Facts | None:
    def to_go(time: float | None) -> float | None:
        return None if time is None else known(max(time - age, 0.0))

    if not findings:
        return None
    marks = findings.milestones
    return {
        "siphon": findings.siphon or None,
        "full_flow_in": to_go(marks.full_flow),
        "isolate_in": to_go(marks.isolation),
        "equal_in": to_go(marks.equal),
        "done_in": to_go(findings.done),
        "charge": None if marks.charge is None else known(marks.charge),
        "failure": findings.failure,
        "overrun": {
            name: {"best": known(best), "band": known(band)}
            for name, (best, band) in findings.overrun.items()
        },
    }


def known(value: float) -> float | None:
    return round(value, 4) if math.isfinite(value) else None


def _siphon(scene: Scene, siphon: Siphon, flow: float) -> Facts:
    state = siphon_state(scene, siphon, flow)
    return {
        "state": state,
        "vacuum": known(scene.vacuums[siphon.name]),
        "flow": None if state == "unknown" else known(flow),
        "valves": _valves(scene, siphon.name, SIPHON_VALVES),
    }


def _valves(scene: Scene, part: str, valves: tuple[str, ...]) -> Mapping[str, bool | None]:
    return {each: scene.positions[name] for each in valves if (name := f"{part}.{each}") in scene.positions}
