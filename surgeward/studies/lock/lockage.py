"""Runs a lock's real sequence on its model."""

from collections.abc import Mapping

from surgeward.config.plant import Plant
from surgeward.config.schedule import Schedule, parse_schedule, value_at
from surgeward.config.settings import Study
from surgeward.controller.lock import sequences
from surgeward.controller.lock.forecaster import milestones
from surgeward.controller.lock.orders import misfits, order_for
from surgeward.controller.lock.planner import plan, weakened
from surgeward.controller.lock.rehearsal import Rehearsal
from surgeward.controller.lock.run import Patience
from surgeward.controller.lock.sequencer import Sequencer, State
from surgeward.controller.lock.sequences import LOCKAGES, Order, Task
from surgeward.controller.lock.supervisor import latency_of
from surgeward.errors import InputError
from surgeward.models.lock.model import STEP, LockModel
from surgeward.models.lock.parts import Lock
from surgeward.studies.outcome import Outcome

_STARTABLE = (*LOCKAGES, Task.COLD_START, Task.RECHARGE, Task.REFILL)
_MOST_SCANS = 1_000_000
_MOST_STEPS = 100_000_000
_SHORTEST_SCAN, _LONGEST_STEP = 0.5, 0.25
_LEVEL_REACH = 5.0


def run(plant: Plant, study: Study, outcome: Outcome) -> None:
    if not plant.locks or (plant.has_waterway and not study.command):
        return
    if not study.command:
        raise InputError('a study of a lock needs a `command`, such as "CHAMBER.fill"')
    part, _, task = study.command.partition(".")
    if task not in _STARTABLE:
        raise InputError(f"`{task}` needs a sequence that is running; a study starts from rest")
    lock = next(each for each in plant.lock_parts.values() if part in (each.name, *each.areas))
    scan, step = max(plant.scan, _SHORTEST_SCAN), study.step or STEP
    if step > _LONGEST_STEP:
        raise InputError(f"a lock's `step` may be {_LONGEST_STEP:g} s at most")
    if study.duration > min(_MOST_SCANS * scan, _MOST_STEPS * step):
        raise InputError(
            f"a lock's study may last {min(_MOST_SCANS * scan, _MOST_STEPS * step):g} s at this step"
        )
    given = _given(plant, lock, study)
    rehearsal = Rehearsal(_start(plant, lock, part, Task(task), given, step), lock)
    sequencer = Sequencer(lock, Patience(latency_of(plant)), top_up=plant.locks[lock.name].top_up)
    order = order_for(study.command, rehearsal.scene)
    outcome.failure = _begin(plant, rehearsal, sequencer, order)
    pools = {
        pool: given[f"{pool}.head"]
        for pool in (lock.upper, lock.lower)
        if len(given.get(f"{pool}.head", ())) > 1
    }
    log: list[tuple[float, str, str]] = []
    while rehearsal.at < study.duration - 1e-9 and not outcome.failure:
        for pool, schedule in pools.items():
            rehearsal.model.set_level(pool, value_at(schedule, rehearsal.at, after=True))
        moves, step_now = sequencer.advance(rehearsal.scene), sequencer.step
        doing = (step_now.name, step_now.siphon) if step_now and sequencer.order == order else ("", "")
        if not log or log[-1][1:] != doing:
            log.append((rehearsal.at, *doing))
        rehearsal.tick(moves, min(scan, study.duration - rehearsal.at))
    times, values = rehearsal.traces()
    outcome.add(times, values, len(times))
    if not outcome.failure:
        _conclude(outcome, rehearsal, sequencer, order, log)


def _given(plant: Plant, lock: Lock, study: Study) -> dict[str, Schedule]:
    """A pool may follow a schedule. A chamber's level and a vessel's charge are where they start."""
    pools = [f"{pool}.head" for pool in (lock.upper, lock.lower)]
    starts = [f"{each.name}.level" for each in lock.chambers] + [f"{name}.charge" for name in lock.vessel]
    lowest, highest = plant.reservoirs[lock.lower].level, plant.reservoirs[lock.upper].level
    given = {}
    for name, value in study.set.items():
        variable = plant.variables[name]
        given[variable.original] = rows = parse_schedule(value, variable.unit)
        if variable.original not in (*pools, *starts):
            raise InputError(f"`{name}` follows from the sequence; set one of {', '.join((*pools, *starts))}")
        if variable.original in starts and len(rows) > 1:
            raise InputError(f"`{name}` takes one value, to start from")
        low, high = (lowest - _LEVEL_REACH, highest + _LEVEL_REACH) if variable.unit else (0, 1)
        if not all(low <= value <= high for _, value in rows):
            raise InputError(f"`{name}` must be from {low:g} to {high:g} {variable.unit}".rstrip())
    return given


def _start(
    plant: Plant, lock: Lock, part: str, task: Task, given: Mapping[str, Schedule], step: float
) -> LockModel:
    """Unless the study says otherwise, the lock stands as the order needs it to."""
    first = {name.partition(".")[0]: rows[0][1] for name, rows in given.items()}
    upper, lower = (first.get(pool, plant.reservoirs[pool].level) for pool in (lock.upper, lock.lower))
    if upper <= lower:
        raise InputError(f"{lock.upper} ({upper:g} m) must stand above {lock.lower} ({lower:g} m)")
    levels = dict.fromkeys(lock.areas, lower) | {lock.upper: upper}
    if task in (Task.EMPTY, Task.SAVE):
        levels[part if task is Task.EMPTY else lock.chambers[0].name] = upper
    levels |= {name: first[name] for name in levels.keys() & first.keys()}
    for name, level in levels.items():
        if not lower <= level <= upper:
            raise InputError(f"{name} ({level:g} m) must be between the pools, {lower:g} and {upper:g} m")
    model = LockModel(lock, levels, step)
    for name in lock.vessel:
        model.set_charge(name, first.get(name, float(task in LOCKAGES)))
    model.rebalance()
    return model


def _begin(plant: Plant, rehearsal: Rehearsal, sequencer: Sequencer, order: Order) -> str:
    """Returns why the order is refused, if it is."""
    lock = sequencer.lock
    why = next(misfits(rehearsal.scene, order, resuming=False), "")
    if not why and order.task in LOCKAGES:
        found = plan(order, rehearsal.model.as_if(weakened(lock, plant.predictor)), lock)
        table, why = found.table, found.objection
    elif not why:
        table = sequences.service(lock, order.task)
    if why:
        return f"`{order}` is refused: {why}"
    sequencer.start(order, table)
    return ""


def _conclude(
    outcome: Outcome,
    rehearsal: Rehearsal,
    sequencer: Sequencer,
    order: Order,
    log: list[tuple[float, str, str]],
) -> None:
    lock, (times, values) = sequencer.lock, rehearsal.traces()
    steps = [f"  {at:6.1f} s  {name}{f' ({siphon})' * bool(siphon)}" for at, name, siphon in log if name]
    outcome.findings.append("\n".join([f"The steps of `{order}`:", *steps]))
    for siphon in dict.fromkeys(lock.siphon[name] for _, _, name in log if name):
        rows = times >= next(at for at, _, name in log if name == siphon.name)
        marks = milestones(lock, siphon, (times[rows], {name: each[rows] for name, each in values.items()}))
        water = abs(float((values[f"{siphon.name}.flow"][1:] * (times[1:] - times[:-1])).sum()))
        events = [
            f"{what} at {at:.0f} s"
            for what, at in (("full flow", marks.full_flow), ("equal levels", marks.equal))
            if at
        ]
        outcome.findings.append(f"{siphon.name} passes {', '.join([f'{water:.0f} m^3', *events])}")
    if sequencer.state in (State.SECURING, State.HELD):
        outcome.failure = sequencer.reason
    elif log and log[-1][1]:
        outcome.notes.append(f"`{order}` is still at its step `{log[-1][1]}` when the study ends")
    elif log:
        outcome.findings.append(f"`{order}` is complete at {log[-1][0]:.0f} s")
