"""Decides whether a lockage can be finished, and with what help, by rehearsing it on a weak plant."""

from dataclasses import dataclass, replace

from surgeward.config.settings import Predictor
from surgeward.controller.lock import sequences
from surgeward.controller.lock.rehearsal import COARSE_STEP, Rehearsal
from surgeward.controller.lock.run import Patience, Run
from surgeward.controller.lock.scene import CHARGED, Scene
from surgeward.controller.lock.sequences import Aid, Order, Stage, Table, Task
from surgeward.controller.lock.siphon_watch import SiphonWatch
from surgeward.controller.lock.steps import Step
from surgeward.models.lock.model import LockModel
from surgeward.models.lock.parts import Lock

_STRICT = Patience(latency=0.0, factor=1.5, unrehearsed=100.0)  # so that the real limits have room to spare
_SIGMAS = 1.5
_CHARGE_NOISE = 0.02
_LEVEL_ERROR = 0.01
_WORTH_SHARING = 0.3  # m between the chambers
_SPILL = 0.015  # m over a crest, which passes 3 L/s for each metre of its width


class _SpillError(Exception):
    """No help with the priming can prevent it."""


@dataclass(frozen=True)
class Plan:
    order: Order
    table: Table = ()
    objection: str = ""
    """Why the lockage could not be finished. The table is then empty."""
    pumping: bool = False
    """A vessel has to be charged on the way, or the pump has to help a priming."""

    @property
    def longest(self) -> float:
        return sum(step.rehearsed for step in self.table)


def weakened(lock: Lock, errors: Predictor) -> Lock:
    """Everything at once as bad for priming and as slow as the plant file's errors allow."""
    size, flow = _SIGMAS * errors.geometry_error, _SIGMAS * errors.friction_error
    siphons = [
        replace(
            each,
            width=each.width * (1 + size),
            leg_area=each.leg_area * (1 + size),
            crest=each.crest + _LEVEL_ERROR,
            discharge=each.discharge * (1 - size),
            suction=each.suction * (1 + size),
            entrainment=each.entrainment * (1 - flow),
            line=replace(each.line, length=each.line.length * (1 + flow)),
            flap_area=each.flap_area * (1 - flow),
        )
        for each in lock.siphons
    ]
    vessels = [replace(each, airs=tuple(air * (1 - size) for air in each.airs)) for each in lock.vessels]
    return replace(lock, siphons=siphons, vessels=vessels, pump_flow=lock.pump_flow * (1 - flow / 2))


def plan(
    order: Order, model: LockModel, known: Lock, *, resuming: bool = False, patience: Patience = _STRICT
) -> Plan:
    """`model` is the plant to rehearse on, in the state to start from."""
    try:
        return _choose(order, Rehearsal(model.copy(COARSE_STEP), known, gates_shut=True), resuming, patience)
    except _SpillError as spill:
        return Plan(order, objection=str(spill))


def _choose(order: Order, start: Rehearsal, resuming: bool, patience: Patience) -> Plan:
    known = start.scene.lock
    if order.task is not Task.SAVE:
        return _rehearse(order, start, sequences.stages(known, order), patience)
    full, empty = (start.scene.levels[name] for name in order.chambers(known))
    if not resuming or full - empty > _WORTH_SHARING:
        shared = _rehearse(order, start, sequences.stages(known, order), patience)
        if not (resuming and shared.objection):
            return shared
    return _rehearse(order, start, sequences.stages(known, order, sharing=False), patience)


def _rehearse(order: Order, rehearsal: Rehearsal, stages: list[Stage], patience: Patience) -> Plan:
    lock = rehearsal.scene.lock
    table, rehearsal, why = _try(sequences.check(lock, order.chambers(lock)), rehearsal, patience)
    for stage in stages if not why else ():
        scene = rehearsal.scene
        if scene.level_with(*stage.siphon.ends) and {lock.upper, lock.lower} & {*stage.siphon.ends}:
            choices = [sequences.release(lock, stage.siphon)]
        else:
            choices = [stage.table(aid) for aid in _aids(scene)]
        for choice in choices:
            rehearsed, after, why = _try(choice, rehearsal, patience)
            if not why:
                table, rehearsal = (*table, *rehearsed), after
                break
        else:
            return Plan(order, objection=_explain(stage, scene, why))
    helped = any(step.rehearsed and (step.outputs.get(lock.pump) or step.name == "fill") for step in table)
    return Plan(order, () if why else table, why, helped)


def _aids(scene: Scene) -> list[Aid]:
    """From none at all to everything."""
    full = sequences.full_charges(scene.lock)
    as_found = Aid({name: min(charge, CHARGED) - _CHARGE_NOISE for name, charge in scene.charges.items()})
    charged = [Aid(full)] * (min(scene.charges.values()) < CHARGED)
    return [as_found, *charged, Aid(full, forced=True), Aid(full, forced=True, recharging=False)]


def _try(table: Table, start: Rehearsal, patience: Patience) -> tuple[Table, Rehearsal, str]:
    """The table with its rehearsed times, the state at its end, and what went wrong if anything did.

    The siphon is watched as it will be, so that no plan counts on a course that would end in a hold.
    """
    rehearsal, run, siphons = start.copy(), Run(table, patience), start.scene.lock.siphon
    watches = [SiphonWatch(siphons[name]) for name in {step.siphon for step in table} if name]
    while (moves := run.advance(rehearsal.scene)) or run.step:
        rehearsal.follow(moves, run.step)
        if run.step and run.step.siphon:
            _forbid_spill(rehearsal.scene, run.step)
        seen = [each.condition.message for watch in watches for each in watch.look(rehearsal.scene)]
        if run.step and (why := run.failure or next(iter(seen), "")):
            return table, rehearsal, f"at the step `{run.step.name}`, {why}"
    rehearsed = tuple(replace(step, rehearsed=took) for step, took in zip(table, run.took, strict=True))
    return rehearsed, rehearsal, ""


def _forbid_spill(scene: Scene, step: Step) -> None:
    """A chamber that falls beneath an idle upper siphon draws a vacuum in it, which lifts the pool."""
    for siphon in scene.lock.siphons_at(scene.lock.upper):
        idle = siphon.name != step.siphon and any(end in step.chambers for end in siphon.ends)
        if idle and scene.depth(siphon) > _SPILL:
            freeboard = siphon.crest - scene.upstream(siphon)
            raise _SpillError(
                f"{siphon.name} may spill while {step.siphon} runs: its crest is {freeboard:.3f} m above "
                "the pool, and its open flaps cannot keep its vacuum so low"
            )


def _explain(stage: Stage, scene: Scene, why: str) -> str:
    aid = "a full vessel" + " and the pump" * bool(scene.lock.pump_flow)
    head = scene.head(stage.siphon)
    return (
        f"{stage.siphon.name} may stall at a head of {head:.2f} m, even with {aid}: in the rehearsal, {why}"
    )
