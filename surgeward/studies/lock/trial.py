"""A lock at rest as a study describes it, and the order that it is given."""

import math
from collections.abc import Mapping

from surgeward.config.plant import Plant
from surgeward.config.schedule import Schedule, parse_schedule, value_at
from surgeward.config.settings import Study
from surgeward.controller.lock import sequences
from surgeward.controller.lock.interlocks import unproven_path
from surgeward.controller.lock.orders import misfits, order_for
from surgeward.controller.lock.planner import Plan, plan, weakened
from surgeward.controller.lock.rehearsal import Rehearsal
from surgeward.controller.lock.run import Patience
from surgeward.controller.lock.sequencer import Sequencer
from surgeward.controller.lock.sequences import LOCKAGES, Task
from surgeward.controller.lock.supervisor import latency_of
from surgeward.errors import InputError
from surgeward.models.lock.model import STEP, LockModel
from surgeward.models.lock.parts import Lock

_STARTABLE = (*LOCKAGES, Task.COLD_START, Task.RECHARGE, Task.REFILL)
_LONGEST, _MOST_STEPS = 86_400.0, 100_000_000
_SHORTEST_SCAN, _LONGEST_STEP = 0.5, 0.25


class Trial:
    def __init__(self, plant: Plant, study: Study) -> None:
        """Raises InputError if the study cannot run."""
        if not study.command:
            raise InputError('a study of a lock needs a `command`, such as "CHAMBER.fill"')
        part, _, task = study.command.rpartition(".")
        if task not in _STARTABLE:
            raise InputError(f"`{task}` needs a sequence that is running; a study starts from rest")
        step = study.step or STEP
        if step > _LONGEST_STEP:
            raise InputError(f"a lock's `step` may be {_LONGEST_STEP:g} s at most")
        if study.duration > (longest := min(_LONGEST, _MOST_STEPS * step)):
            raise InputError(f"a lock's study may last {longest:g} s at this step")
        self._plant = plant
        self.lock = lock = next(
            each for each in plant.lock_parts.values() if part in (each.name, *each.areas)
        )
        given = _given(plant, lock, study)
        self._pools = {name: rows for name, rows in given.items() if len(rows) > 1}
        self.rehearsal = Rehearsal(_start(lock, part, Task(task), given, step), lock)
        self.sequencer = Sequencer(lock, Patience(latency_of(plant)), top_up=plant.locks[lock.name].top_up)
        self.order = order_for(study.command, self.rehearsal.scene)

    def begin(self) -> Plan:
        """Judge the order as the service would, and start it unless the plan has an objection."""
        order, lock = self.order, self.lock
        if why := next(misfits(self.rehearsal.scene, order, resuming=False), ""):
            return Plan(order, objection=why)
        if order.task in LOCKAGES:
            found = plan(order, self.rehearsal.model.as_if(weakened(lock, self._plant.predictor)), lock)
        else:
            found = Plan(order, sequences.service(lock, order.task))
        if not found.objection:
            self.sequencer.start(order, found.table)
        return found

    def scan(self, until: float, row_time: float = _SHORTEST_SCAN) -> None:
        """One scan of the sequence, with a row of the traces at least every `row_time`."""
        rehearsal, step = self.rehearsal, self.sequencer.step
        if self._pools and step and step.chambers and (why := unproven_path(rehearsal.scene)):
            self.sequencer.hold(why)
        moves = self.sequencer.advance(rehearsal.scene)
        seconds = min(max(self._plant.scan, _SHORTEST_SCAN), until - rehearsal.at)
        rows = max(math.ceil(seconds / row_time - 1e-9), 1)
        for row in range(rows):
            for pool, schedule in self._pools.items():
                rehearsal.model.set_level(
                    pool, value_at(schedule, rehearsal.at + seconds / rows, after=False)
                )
            rehearsal.tick({} if row else moves, seconds / rows)


def _given(plant: Plant, lock: Lock, study: Study) -> dict[str, Schedule]:
    """By component. A pool may follow a schedule; a chamber or a vessel gets a first value."""
    pools = [f"{pool}.head" for pool in (lock.upper, lock.lower)]
    starts = [f"{each.name}.level" for each in lock.chambers] + [f"{name}.charge" for name in lock.vessel]
    given = {pool: parse_schedule(plant.reservoirs[pool].level, "m") for pool in (lock.upper, lock.lower)}
    for name, value in study.set.items():
        variable = plant.variables[name]
        if variable.original not in (*pools, *starts):
            raise InputError(
                f"`{study.command}` cannot be given `{name}`; set {', '.join((*pools, *starts))}"
            )
        given[name.partition(".")[0]] = rows = parse_schedule(value, variable.unit)
        if variable.original in starts and len(rows) > 1:
            raise InputError(f"`{name}` takes one value, to start from")
        if not (variable.unit or 0 <= rows[0][1] <= 1):
            raise InputError(f"`{name}` must be from 0 to 1")
    crown = max(each.crown for each in lock.siphons)
    lowest = crown - plant.locks[lock.name].highest_lift
    for pool in (lock.upper, lock.lower):
        if not all(lowest <= level <= crown for _, level in given[pool]):
            raise InputError(
                f"{pool} must stay between {lowest:g} m, the lowest that a siphon can reach, and {crown:g} m"
            )
    return given


def _start(lock: Lock, part: str, task: Task, given: Mapping[str, Schedule], step: float) -> LockModel:
    """Unless the study says otherwise, the lock stands as the order needs it to."""
    first = {name: rows[0][1] for name, rows in given.items()}
    upper, lower = first[lock.upper], first[lock.lower]
    if upper <= lower:
        raise InputError(f"{lock.upper} ({upper:g} m) must stand above {lock.lower} ({lower:g} m)")
    levels = dict.fromkeys(lock.areas, lower) | {lock.upper: upper}
    if task is Task.EMPTY:
        levels[part] = upper
    elif task is Task.SAVE:
        one, other = (each.name for each in lock.chambers)
        middle = (upper + lower) / 2
        levels[other if first.get(one, upper) < middle or first.get(other, lower) > middle else one] = upper
    levels |= {name: first[name] for name in levels.keys() & first.keys()}
    for name, level in levels.items():
        if not lower <= level <= upper:
            raise InputError(f"{name} ({level:g} m) must be between the pools, {lower:g} and {upper:g} m")
    model = LockModel(lock, levels, step)
    for name in lock.vessel:
        model.set_charge(name, first.get(name, float(task in LOCKAGES)))
    model.rebalance()
    return model
