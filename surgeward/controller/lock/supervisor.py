"""One lock in the scan: reads it, watches it, moves its sequence on and reports."""

import math
from collections.abc import Callable, Collection, Iterator

from surgeward.config.plant import Plant
from surgeward.controller.alarm_table import Kind
from surgeward.controller.alarms import Condition
from surgeward.controller.commands import Command, Verdict
from surgeward.controller.forecast import Outlook, Pace
from surgeward.controller.inputs import Inputs
from surgeward.controller.lock import report, sequences
from surgeward.controller.lock.desk import Desk
from surgeward.controller.lock.interlocks import path_through, unproven_passages
from surgeward.controller.lock.observer import Observer
from surgeward.controller.lock.orders import order_for, relied_on
from surgeward.controller.lock.predictor import LockPredictor, period_of
from surgeward.controller.lock.reader import Reader
from surgeward.controller.lock.run import Patience
from surgeward.controller.lock.sequencer import Sequencer, State
from surgeward.controller.lock.sequences import LOCKAGES, Order, Task
from surgeward.controller.lock.signs import Finding
from surgeward.controller.lock.watches import Watches
from surgeward.controller.modes import NO_WRITES, WHY_NOT, Mode
from surgeward.controller.supervisor import Equipment, Estimate, Status, Supervisor
from surgeward.models.lock.parts import Lock
from surgeward.signals import Quality

_BEFORE_THE_WATER_MOVES = ("pump", "fill", "seal", "lift")


def supervisors(plant: Plant, pace: Pace, now: float) -> list[Supervisor]:
    return [LockSupervisor(plant, lock, pace) for lock in plant.lock_parts.values()]


def latency_of(plant: Plant) -> float:
    """From deciding on a write to seeing it read back."""
    return 3 * plant.scan + max((device.timeout for device in plant.devices.values()), default=0.0)


class LockSupervisor:
    def __init__(self, plant: Plant, lock: Lock, pace: Pace) -> None:
        self._plant, self._lock, self.name = plant, lock, lock.name
        parts = {lock.name, *lock.siphon, *lock.vessel, *(each.name for each in lock.chambers)}
        own = [each for name, each in plant.variables.items() if name.partition(".")[0] in parts]
        self.variables: Collection[str] = [
            each.name for each in own if each.unit and not each.name.startswith(f"{self.name}.")
        ]
        self.setpoints: Collection[str] = [
            each.name for each in own if each.order or (each.drivable and each.switch)
        ]
        coefficients = [f"{name}.discharge_coefficient" for name in lock.siphon]
        self.trends: Collection[str] = [f"{self.name}.water_used", f"{self.name}.water_saved", *coefficients]
        self._offered = [each.name for each in own if each.order and each.name.partition(".")[2] in LOCKAGES]
        self.period = period_of(plant, lock)

        table, latency = plant.locks[lock.name], latency_of(plant)
        self._reader = Reader(plant, lock, latency)
        self._observer = Observer(lock, plant.starting_levels(lock))
        self._watches = Watches(lock, table.crest_margin)
        self._sequencer = Sequencer(lock, Patience(latency), top_up=table.top_up)
        self._desk = Desk(lock, self._sequencer, self._reader)
        self._predictor = LockPredictor(plant, lock, pace, self._observer, self._sequencer)
        self._codes = sequences.codes(lock)
        self._register = f"{self.name}.sequence"
        self._owns_register = self._stopped = False
        self._relied: tuple[Order | None, list[str], list[str]] = (None, [], [])
        self._findings: list[Finding] = []

    def observe(self, inputs: Inputs, outlook: Outlook | None, now: float) -> None:
        self._inputs, self._scene = inputs, self._reader.read(inputs, now)
        scene, reader, desk = self._scene, self._reader, self._desk
        self._observer.follow(scene, reader.commands)
        self._findings = self._watches.look(scene, self._observer.model)
        for condition, _ in self._findings:
            if condition.kind is Kind.MISMATCH:
                reader.distrust(scene, self._lock.siphon[condition.subject].ends, condition.message)
        self._blind = self._why_blind()
        desk.plans = dict(self._predictor.take(outlook, self._blind, now)) or desk.plans
        desk.doubt = self._blind or (outlook.doubt if outlook else "")
        desk.hindrance = next((each.condition.message for each in self._findings if each.halts), "")
        desk.requests = {}
        self._protect(inputs)

    def _why_blind(self) -> str:
        """A chamber that a sequence leaves alone can do without its gauges."""
        lock, faults, order = self._lock, self._reader.untold | self._reader.faults, self._sequencer.order
        for chambers in (
            [order.chambers(lock)] if order and order.chamber else [(each.name,) for each in lock.chambers]
        ):
            spaces = [*lock.vessel, *(each.name for each in lock.siphons_at(*chambers))]
            needed = [self._reader.level_of[basin] for basin in (lock.upper, lock.lower, *chambers)]
            needed += [self._reader.vacuum_of[name] for name in spaces]
            needed += [f"{name}.{quantity}" for name in lock.vessel for quantity in ("level", "charge")]
            needed += [f"{name}.{valve}" for name in spaces for valve in ("suction", "flap", "isolator")]
            if not (why := next((faults[name] for name in needed if name in faults), "")):
                break
        return why

    def _protect(self, inputs: Inputs) -> None:
        sequencer, scene, code = self._sequencer, self._scene, inputs.read_back(self._register)
        if code and sequencer.state is State.READY and inputs.mode not in (Mode.WATCHING, Mode.YIELDING):
            if not code.value:
                self._owns_register = False
            elif not self._owns_register:
                known = (order for order, number in self._codes.items() if number == code.value)
                sequencer.adopt(next(known, Order(Task.HOLD)))
        if inputs.mode in NO_WRITES:
            if sequencer.step:
                sequencer.let_go(WHY_NOT[inputs.mode])
        elif scene.stopped and not self._stopped:
            sequencer.stop()
        elif why := self._danger(inputs):
            sequencer.hold(why)
        self._stopped = scene.stopped or (self._stopped and f"{self.name}.stopped" in self._reader.faults)

    def _danger(self, inputs: Inputs) -> str:
        sequencer, step = self._sequencer, self._sequencer.step
        if sequencer.state is State.SECURING or inputs.mode is Mode.LISTENING:
            return ""
        if not (step and sequencer.order):
            return self._danger_by_hand()
        if inputs.mode is not Mode.CONTROLLING:
            return WHY_NOT[inputs.mode]
        if why := self._lost_instrument(inputs, sequencer.order) or self._desk.hindrance:
            return why
        if sequencer.order.task is Task.COLD_START and step.name == "test":
            return next(
                (each.condition.message for each in self._findings if each.condition.kind is Kind.AIR_LEAK),
                "",
            )
        findings = self._predictor.findings
        if findings and findings.failure and step.name in _BEFORE_THE_WATER_MOVES and step.siphon:
            return f"the forecast is that {findings.failure}"
        return self._unproven_path() if step.chambers else ""

    def _danger_by_hand(self) -> str:
        """Nothing is done to a lock at rest, but a siphon shut by hand is watched like any other."""
        commands = self._reader.commands
        if all(commands.get(f"{name}.flap", True) for name in self._lock.siphon):
            return ""
        paths = (each.condition.message for each in self._findings if each.condition.kind is Kind.OPEN_PATH)
        return next(paths, "") or self._unproven_path()

    def _unproven_path(self) -> str:
        path = path_through(self._lock, unproven_passages(self._scene))
        return f"{' and '.join(path)} are not proven to keep the pools apart" if path else ""

    def _lost_instrument(self, inputs: Inputs, order: Order) -> str:
        """Even one of two gauges: going on with the other is for an operator to decide, by resuming."""
        if self._relied[0] != order:
            variables = list(relied_on(self._lock, order))
            measuring = (tag for name in variables for tag in self._plant.instruments.get(name, ()))
            self._relied = (order, variables, [tag for tag in measuring if inputs.sample(tag)])
        _, variables, tags = self._relied
        lost = (inputs.fault(tag) for tag in tags if inputs.readings[tag].quality is not Quality.GOOD)
        return next(lost, "") or next(filter(None, map(self._reader.faults.get, variables)), "")

    def judge(self, command: Command, now: float) -> Verdict:
        if self._plant.variables[command.target].order:
            return self._desk.judge_order(self._scene, command)
        return self._desk.judge_output(self._scene, command)

    def commit(self, command: Command, now: float) -> None:
        variable = self._plant.variables[command.target]
        if variable.emergency:
            self._sequencer.stop()
            self._stopped = self._scene.stopped = True
        elif variable.order:
            self._desk.commit_order(self._scene, command)
            self._relied = (None, [], [])
        else:
            self._desk.commit_output(self._scene, command)

    def status(self, now: float) -> Status:
        scene, sequencer, predictor = self._scene, self._sequencer, self._predictor
        age = now - predictor.outlook.at if predictor.outlook else 0.0
        facts = report.plant_facts(scene, self._observer.model)
        wanted = sequencer.advance(scene)
        if self._inputs.mode not in NO_WRITES:
            self._reader.expect(scene, wanted)
        moves = {name: float(on) for name, on in wanted.items()}
        self._owns_register |= sequencer.step is not None
        if self._owns_register:
            moves[self._register] = self._codes[sequencer.order] if sequencer.order else 0.0
        facts |= report.sequence_facts(sequencer, now)
        facts |= {"forecast": report.forecast_facts(predictor.findings, age), "orders": self._orders()}
        facts |= {"water_used": round(self._observer.used), "water_saved": round(self._observer.saved)}
        return Status(
            dict(self._estimates()),
            {},
            {name: value for name, value in moves.items() if name in self._plant.outputs},
            list(self._conditions()),
            self._trusted(predictor.outlook),
            predictor.doubt,
            {self.name: Equipment("lock", sequencer.state, sequencer.reason, facts)},
            "; ".join(self._reader.faults.values()),
        )

    def _trusted(self, outlook: Outlook | None) -> Outlook | None:
        """Without the courses of a chamber or a siphon whose gauge is bad."""
        unknown = {name for name, level in self._scene.levels.items() if level != level}
        unknown |= {each.name for each in self._lock.siphons if math.isnan(self._scene.depth(each))}
        return outlook.without(unknown) if outlook and unknown else outlook

    def _lockages(self) -> Iterator[tuple[str, Order, str]]:
        for target in self._offered:
            order = order_for(target, self._scene)
            yield target, order, self._desk.objection(self._scene, order)

    def _orders(self) -> report.Facts:
        found: report.Facts = {}
        for target, order, why in self._lockages():
            plan, takes = (None, None) if why else self._predictor.prospects.get(order, (None, None))
            why = why or (plan.objection if plan else self._predictor.doubt)
            found[target] = {"possible": not why if plan or why else None, "reason": why} | {
                "takes": takes,
                "charges_first": bool(plan and plan.pumping),
            }
        return found

    def _estimates(self) -> Iterator[tuple[str, Estimate]]:
        def estimate(value: float, measured: float = 0.0, sigma: float | None = None) -> Estimate:
            return (
                Estimate(value, sigma, Quality.GOOD)
                if measured == measured
                else Estimate(None, None, Quality.BAD)
            )

        scene, observer, model = self._scene, self._observer, self._observer.model
        for chamber in self._lock.chambers:
            yield f"{chamber.name}.level", estimate(model.level(chamber.name), scene.levels[chamber.name])
        for name, siphon in self._lock.siphon.items():
            depth, coefficient = scene.depth(siphon), observer.coefficients[name]
            for quantity in ("flow", "crown_vacuum", "crest_vacuum"):
                yield f"{name}.{quantity}", estimate(model.of_siphon(name, quantity), depth)
            sigma = siphon.discharge * math.sqrt(coefficient.variance)
            yield (
                f"{name}.discharge_coefficient",
                estimate(siphon.discharge * coefficient.factor, sigma=sigma),
            )
        for name, charge in zip(self._lock.vessel, model.charges, strict=True):
            yield f"{name}.charge", estimate(charge, scene.charges[name])
        yield f"{self.name}.water_used", estimate(observer.used)
        yield f"{self.name}.water_saved", estimate(observer.saved)

    def _conditions(self) -> Iterator[Condition]:
        sequencer, predictor = self._sequencer, self._predictor
        yield from (each.condition for each in self._findings)
        yield from (Condition(Kind.BAD_DATA, name, why) for name, why in self._reader.implausible.items())
        if sequencer.faulted:
            yield Condition(Kind.LOCK_HELD, self.name, sequencer.reason)
        if sequencer.state is State.SECURING and sequencer.run and sequencer.run.failure:
            yield Condition(
                Kind.NOT_SECURED, self.name, f"{self.name} is not proven safe: {sequencer.run.failure}"
            )
        if predictor.findings and predictor.findings.failure:
            yield Condition(
                Kind.STALL_FORECAST, self.name, f"the forecast is that {predictor.findings.failure}"
            )
        if not predictor.outlook and not self._blind:
            yield Condition(
                Kind.NO_FORECAST, self.name, f"no good forecast of {self.name}: {predictor.doubt}"
            )

    def forecast_job(self, now: float) -> Callable[[], Outlook] | None:
        if self._blind:
            return None
        fitting = [order for _, order, why in self._lockages() if not why]
        return self._predictor.job(self._scene, self._desk.requests, fitting)

    def warm_up(self) -> None:
        self._observer.model.copy().advance(1.0)
