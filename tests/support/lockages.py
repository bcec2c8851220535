"""Seeded lockages of the real controller on the mismatched simulator, judged by the simulator's truth."""

from copy import deepcopy
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from surgeward.config.loader import load
from surgeward.controller.commands import Progress
from surgeward.controller.forecast import Pace
from surgeward.controller.lock.planner import plan
from surgeward.controller.lock.run import Patience
from surgeward.controller.lock.sequences import Order, Task
from surgeward.signals import Image, Quality, Reading
from surgeward.simulator.closed_loop import ClosedLoop
from surgeward.simulator.instruments import Fault
from tests.support.timeline import ever_raised

LOWER_POOLS, UPPER_POOLS = (28.97, 30.54), (31.7, 32.3)
SELDOM = Pace(0.5, permissives=False, routine=40.0)
"""Routine forecasts would take nearly all the time. A command still gets its rehearsal at once."""
_SPILL = 0.02  # m over a crest, which passes under 15 L/s
_UPSETS = [*["stick", "restart"] * 2, "dead", "frozen", "gauge", "unreadable", "leak", "cut", "stop", "local"]
_ANY_TIME = Patience(latency=5.0, factor=4.0, unrehearsed=400.0)


@cache
def machnow():
    return load("siphon-lock", control=True)


class Keeper(ClosedLoop):
    """A closed loop that holds each scan against the two things that must never happen."""

    def __init__(self, plant=None, seed=1, *, pace=SELDOM, charge=1.0, control=True, actual=None, **levels):
        """A level is a number, or the name of the pool that a chamber is level with."""
        self.pace, self.breaches = pace, []
        self.unreadable, self.offsets = set(), {}
        """Tags that read as bad, outputs included, and what is added to others."""
        super().__init__(plant or machnow(), seed, control=control, actual=actual)
        self.true = self.simulation.parts[0].locks["lock"]
        self.model = self.true.model
        for name, level in levels.items():
            self.model.set_level(name, self.model.level(level) if isinstance(level, str) else level)
        for name in self.true.lock.vessel:
            self.model.set_charge(name, charge)
        self.model.rebalance()
        self.simulation.step(5.0)
        self.run(5)

    def restart(self, *, control=True, pace=None):
        super().restart(control=control, pace=self.pace)

    def _image(self):
        image = super()._image()
        changed = {tag: Reading.bad(self.now, "no data") for tag in self.unreadable}
        for tag, offset in self.offsets.items():
            changed[tag] = Reading(image.readings[tag].value + offset, Quality.GOOD, self.now)
        return Image({**image.readings, **changed}, image.dead_links)

    def tick(self):
        super().tick()
        lock, model = self.true.lock, self.model
        ways = [each.ends for each in lock.siphons if model.of_siphon(each.name, "depth") > _SPILL]
        ways += [ends for gate, ends in lock.gates.items() if model.position(gate) > 0]
        reached = {lock.upper}
        for _ in ways:
            reached |= {end for ends in ways if reached & {*ends} for end in ends}
        if lock.lower in reached:
            self.breaches.append(f"{self.now}: an open path through {ways}")
        for gate, (chamber, pool) in lock.gates.items():
            head = abs(model.level(chamber) - model.level(pool))
            if self.simulation.outputs[f"{gate}_release"] and head > lock.gate_head:
                self.breaches.append(f"{self.now}: {gate} released against {head:.2f} m")

    def fork(self):
        """The same loop, to be taken another way."""
        return deepcopy(self, {id(self.plant): self.plant, id(self.events): [], id(self.writes): []})

    @property
    def lock(self):
        return self.result.statuses["lock"].equipment["lock"]

    @property
    def step(self):
        """Its name, and the siphon that it works towards."""
        step = self.lock.facts["step"]
        return step and (step["name"], step["siphon"])

    @property
    def finished(self):
        """Topping up the vessel afterwards is no part of an order."""
        return self.lock.state == "ready" or self.lock.facts["order"] == "recharge"

    def until(self, condition, within=3600):
        deadline = self.now + within
        while not condition():
            assert self.now < deadline, f"still {self.lock.state} at {self.step}: {self.lock.reason}"
            self.tick()

    def reach(self, name, siphon=None):
        self.until(lambda: self.step and self.step[0] == name and siphon in (None, self.step[1]))

    def settle(self):
        self.until(lambda: self.finished or self.lock.state == "held")

    def order(self, target, value=None):
        event = self.command(target, value)
        assert event.progress is Progress.CONFIRMED, event.reason

    def refusal(self, target, value=None):
        event = self.command(target, value)
        assert event.progress is Progress.REFUSED, event.progress
        return event.reason

    def released(self):
        return {gate for gate in self.true.lock.gates if self.simulation.outputs[f"{gate}_release"]}


@dataclass
class Lockage:
    seed: int
    order: Order
    head: float
    feasible: bool = True
    refusal: str = ""
    completed: bool = False
    reason: str = ""
    breaches: list = field(default_factory=list)
    alarms: set = field(default_factory=set)
    upsets: list = field(default_factory=list)
    forecast_errors: list = field(default_factory=list)
    """For each siphon, the worst error in the time to equal levels, as a share of its lockage."""


def _draw(seed, plant, pace=SELDOM):
    """Half have the upper pool at its normal level, and half a full vessel."""
    random = np.random.default_rng([seed, 4])
    upper = UPPER_POOLS[1] if random.random() < 0.5 else random.uniform(*UPPER_POOLS)
    lower = random.uniform(*LOWER_POOLS)
    names = random.permutation(list(plant.chambers)).tolist()
    task = [Task.FILL, Task.EMPTY, Task.SAVE][random.integers(1 + len(names))]
    sides = ["lower" if task is Task.FILL else "upper"]
    sides.append("lower" if task is Task.SAVE else str(random.choice(["lower", "upper"])))
    charge = 1.0 if random.random() < 0.5 else random.random()
    levels = dict(zip(names, sides, strict=False))
    loop = Keeper(plant, seed, pace=pace, charge=charge, upper=upper, lower=lower, **levels)
    target = "lock.save" if task is Task.SAVE else f"{names[0]}.{task}"
    return loop, random, target, Lockage(seed, Order(task, names[0]), upper - lower)


def _close(loop, lockage):
    sides = {Task.FILL: ["upper"], Task.EMPTY: ["lower"], Task.SAVE: ["lower", "upper"]}[lockage.order.task]
    gates = {
        f"{name}.{side}_gate"
        for name, side in zip(lockage.order.chambers(loop.true.lock), sides, strict=True)
    }
    lockage.completed = loop.finished and gates <= loop.released()
    lockage.reason, lockage.breaches, lockage.alarms = loop.lock.reason, loop.breaches, ever_raised(loop)
    return lockage


def calm_lockage(seed, plant=None):
    """It is feasible if any of the sequence's variants, given ample time, finishes on the true plant."""
    plant = plant or machnow()
    loop, _, target, lockage = _draw(seed, plant)
    oracle = plan(
        lockage.order, loop.model.as_if(loop.true.lock), plant.lock_parts["lock"], patience=_ANY_TIME
    )
    lockage.feasible = not oracle.objection
    event = loop.command(target)
    if event.progress is Progress.CONFIRMED:
        loop.settle()
    else:
        lockage.refusal = event.reason
    return _close(loop, lockage)


def forecast_lockage(seed):
    """A siphon's lockage lasts from the start of its priming to equal levels. Full flow is the true one."""
    loop, _, target, lockage = _draw(seed, machnow(), Pace(0.5, permissives=False, routine=6.0))
    loop.order(target)
    began, promises, done = {}, {}, set()
    while not (loop.finished or loop.lock.state == "held"):
        loop.tick()
        name, forecast = loop.step and loop.step[1], loop.lock.facts["forecast"]
        if not name or name in done:
            continue
        siphon = loop.true.lock.siphon[name]
        head = abs(loop.model.level(siphon.source) - loop.model.level(siphon.sink))
        if loop.step[0] in ("draw", "prime"):
            began.setdefault(name, loop.now)
        if head <= loop.true.lock.gate_head / 2:
            done.add(name)
            errors = [
                abs(promise - loop.now) / (loop.now - began[name]) for promise in promises.get(name, ())
            ]
            lockage.forecast_errors += [max(errors)] if errors else []
        elif name in promises or abs(loop.model.of_siphon(name, "flow")) >= 0.9 * siphon.full_flow(head):
            promises.setdefault(name, []).append(loop.now + (forecast["equal_in"] or 0.0))
    return _close(loop, lockage)


def rough_lockage(seed, plant=None):
    """Random commands throughout, a keeper who tries the gates, and up to three faults or restarts.

    Later everything is repaired, and the order is resumed. If it was given up meanwhile, a new one is tried.
    """
    plant = plant or machnow()
    loop, random, target, lockage = _draw(seed, plant)
    simulation, lock = loop.simulation, loop.true.lock
    span = 600 if lockage.order.task is Task.SAVE else 240
    due = sorted(loop.now + random.uniform(0, span, random.integers(1, 4)))
    if random.random() < 0.05:
        simulation.upset("cross", str(random.choice(list(lock.siphon))))
        lockage.upsets.append((0, "ready", None, "crossed lines"))
    targets = list(loop.controller.supervisors[0].setpoints)
    loop.submit(target)
    end = due[-1] + 40
    while loop.now < end:
        if due and loop.now >= due[0]:
            lockage.upsets.append((round(due.pop(0)), loop.lock.state, loop.step, _upset(loop, random)))
        idle = loop.lock.state != "running"
        if random.random() < (0.5 if idle else 0.02):
            loop.submit(_meddle(random, targets), 1 if random.random() < 0.6 else 0)
        if idle and random.random() < 0.1:
            loop.submit(str(random.choice([target, "lock.resume", "lock.resume"])))
        if random.random() < 0.1:
            simulation.set_locally(
                str(random.choice(list(lock.gates))), random.random() < 0.4 and simulation.remote
            )
        loop.tick()
    _repair(loop)
    _finish(loop, lockage.order)
    if not _close(loop, lockage).completed:
        lockage.refusal = _start_afresh(loop, lockage.order.chamber)
    return lockage


def _meddle(random, targets):
    """A stop would end most runs at once, so it comes only as an upset. A cold start gives the order up."""
    rare = ("lock.stop", *["lock.cold_start"] * (random.random() < 0.8))
    return str(random.choice([each for each in targets if each not in rare]))


def _upset(loop, random):
    simulation, lock = loop.simulation, loop.true.lock

    def one(names):
        return str(random.choice(list(names)))

    kind = one(_UPSETS)
    what = ""
    if kind == "stick":
        simulation.upset("stick", what := one(lock.valves))
    elif kind in ("dead", "frozen"):
        simulation.fail(what := one(simulation.instruments), Fault(kind))
    elif kind == "gauge":
        gauges = (name for name, tag in loop.plant.tags.items() if tag.noise)
        simulation.fail(what := one(gauges), Fault(one(["dead", "frozen"])))
    elif kind == "unreadable":
        loop.unreadable.add(what := one(loop.plant.outputs.values()))
    elif kind == "leak":
        simulation.upset("leak", what := one(loop.model.space), random.uniform(0.005, 0.12))
    elif kind == "cut":
        loop.cut.add(what := one(loop.plant.devices))
    elif kind == "restart":
        loop.restart()
    elif kind == "stop":
        loop.submit("lock.stop")
    else:
        simulation.remote = False
    return f"{kind} {what}"


def _repair(loop):
    simulation = loop.simulation
    loop.cut.clear()
    loop.unreadable.clear()
    simulation.remote = True
    simulation.upset("repair", "lock")
    for name in simulation.instruments:
        simulation.fail(name, Fault.NONE)
    for gate in loop.true.lock.gates:
        simulation.set_locally(gate, 0)
    loop.run(6)
    simulation.set_locally("lock.stopped", 0)
    loop.run(2)


def _finish(loop, order):
    loop.until(lambda: not any(map(loop.model.position, loop.true.lock.gates)))
    if loop.lock.facts["order"] == str(order):
        loop.settle()
        if not loop.finished:
            loop.order("lock.hold")
            loop.settle()
            loop.command("lock.resume")
            loop.settle()


def _start_afresh(loop, chamber):
    """Whatever state the lock was left in, an operator can put it back to work. Returns why not."""
    loop.order("lock.vent")
    loop.until(lambda: loop.lock.state == "ready", within=200)
    reasons = []
    for task in ("fill", "empty"):
        if (event := loop.command(f"{chamber}.{task}")).progress is Progress.CONFIRMED:
            return ""
        reasons.append(event.reason)
    return "; ".join(reasons)
