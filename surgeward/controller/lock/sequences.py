"""The sequences, as tables of steps. The manual's diagrams are drawn from them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import NamedTuple

from surgeward.controller.lock import proofs
from surgeward.controller.lock.scene import CHARGED
from surgeward.controller.lock.steps import Duty, Port, Setting, Step, WayOut, isolation, venting
from surgeward.models.lock.parts import Lock, Siphon

Table = tuple[Step, ...]


class Task(StrEnum):
    FILL = "fill"
    EMPTY = "empty"
    SAVE = "save"
    VENT = "vent"
    COLD_START = "cold_start"
    RECHARGE = "recharge"
    REFILL = "refill"
    HOLD = "hold"


LOCKAGES = (Task.FILL, Task.EMPTY, Task.SAVE)


class Order(NamedTuple):
    """For `save`, the chamber is the one that is emptied."""

    task: Task
    chamber: str = ""

    def __str__(self) -> str:
        return f"{self.task.replace('_', ' ')} {'from ' * (self.task is Task.SAVE)}{self.chamber}".strip()

    def chambers(self, lock: Lock) -> tuple[str, ...]:
        if self.task is Task.SAVE:
            return self.chamber, next(each.name for each in lock.chambers if each.name != self.chamber)
        return (self.chamber,) * bool(self.chamber)


def codes(lock: Lock) -> dict[Order, int]:
    """What the PLC holds while an order is unfinished, and so after a restart. The units are the chamber."""
    tens = {task: 10 * index for index, task in enumerate(Task, 1)}
    found = {Order(task): code for task, code in tens.items() if task not in LOCKAGES}
    for task in LOCKAGES[: 1 + len(lock.chambers)]:
        found |= {Order(task, each.name): tens[task] + digit for digit, each in enumerate(lock.chambers, 1)}
    return found


@dataclass(frozen=True)
class Aid:
    """The help that one priming gets."""

    charges: Mapping[str, float]
    """The least that each vessel must hold."""
    forced: bool = False
    """A vessel that has given its vacuum would hold the siphon back, so it is cut off. The pump, if there is
    one, lifts the water to the crest beforehand, and goes on drawing afterwards."""
    recharging: bool = True
    """Otherwise the siphon is spared the vessel's air."""


class Stage(NamedTuple):
    """One siphon's part in a lockage."""

    siphon: Siphon
    table: Callable[[Aid], Table]


def full_charges(lock: Lock) -> dict[str, float]:
    return dict.fromkeys(lock.vessel, CHARGED)


def check(lock: Lock, chambers: tuple[str, ...]) -> Table:
    step = Setting(lock, chambers).step("check", proofs.ready(lock, chambers))
    return (replace(step, chambers=()),)  # a gate that is still closing is waited for


def stages(lock: Lock, order: Order, *, sharing: bool = True) -> list[Stage]:
    """Without `sharing`, a `save` leaves out the link, as it must once the chambers have met."""
    if order.task is Task.FILL:
        return [_level_with_pool(lock, order.chamber, "upper")]
    if order.task is Task.EMPTY:
        return [_level_with_pool(lock, order.chamber, "lower")]
    full, empty = order.chambers(lock)
    rest = [_level_with_pool(lock, full, "lower", sealed=sharing), _level_with_pool(lock, empty, "upper")]
    return [_share(lock, full, empty), *rest] if sharing else rest


def release(lock: Lock, siphon: Siphon) -> Table:
    """Of the gate beside this siphon."""
    gate, (chamber, _) = next(item for item in lock.gates.items() if {*item[1]} == {*siphon.ends})
    step = Setting(lock, (chamber,), siphon.name).releasing(gate).step("release", proofs.GATE_FREE)
    return (replace(step, chambers=()),)  # the keeper may open it at once


def _between(lock: Lock, one: str, other: str) -> Siphon:
    siphon = lock.between(one, other)
    assert siphon
    return siphon


def _level_with_pool(lock: Lock, chamber: str, side: str, *, sealed: bool = False) -> Stage:
    """A siphon that is `sealed` already holds the vacuum that it was handed."""
    siphon = _between(lock, *lock.gates[f"{chamber}.{side}_gate"])
    rest = Setting(lock, (chamber,), siphon.name)

    def table(aid: Aid) -> Table:
        return (
            *_charge(rest.port(Port.SHUT, siphon) if sealed else rest, aid.charges),
            *_pass_water(rest, siphon, aid),
            rest.step("vent", proofs.vented(siphon)),
            *release(lock, siphon),
        )

    return Stage(siphon, table)


def _share(lock: Lock, full: str, empty: str) -> Stage:
    """The full chamber's lower siphon is sealed first, so that the falling level draws a vacuum in it."""
    link, following = _between(lock, full, empty), _between(lock, full, lock.lower)
    rest = Setting(lock, (full, empty), link.name)
    kept = rest.port(Port.SHUT, following)

    def table(aid: Aid) -> Table:
        return (
            *_charge(rest, aid.charges),
            *_pass_water(kept, link, aid),
            kept.port(Port.MANIFOLD, link, following).step("hand over", proofs.handed_over(link, following)),
            kept.step("vent", proofs.vented(link)),
        )

    return Stage(link, table)


def _pass_water(rest: Setting, siphon: Siphon, aid: Aid) -> Iterator[Step]:
    """Staggered vessels give their vacuum from the lowest up, and take it back from the highest down."""
    vessels, pump = rest.lock.vessels, aid.forced and bool(rest.lock.pump_flow)
    shut, joined = rest.port(Port.SHUT, siphon), rest.port(Port.MANIFOLD, siphon)
    yield shut.step("seal", proofs.IN_POSITION)
    if pump:
        yield joined.pumping().step("lift", proofs.lifted(siphon), unless=proofs.lifted(siphon))
    for vessel in vessels if aid.forced else vessels[:-1]:
        spent = proofs.spent(siphon, vessel)
        yield joined.duty(Duty.JOINED, vessel).step("draw", spent, unless=spent)
    if pump:
        yield joined.pumping().step("prime", proofs.pumped_out(siphon), unless=proofs.pumped_out(siphon))
    else:
        priming = shut if aid.forced else joined.duty(Duty.JOINED, vessels[-1])
        yield priming.step("prime", proofs.sealed(siphon), unless=proofs.sealed(siphon))
        yield priming.step("run", proofs.flowing(siphon))
    for vessel in reversed(vessels) if aid.recharging else ():
        done, pointless = proofs.recharged(siphon, vessel), proofs.too_weak_to_recharge(siphon, vessel)
        yield joined.duty(Duty.JOINED, vessel).step("recharge", done, unless=pointless)
    yield shut.step("isolate", proofs.IN_POSITION)
    yield shut.step("equalise", proofs.equal(siphon))


def _charge(rest: Setting, charges: Mapping[str, float]) -> Iterator[Step]:
    return _pump_up(rest, charges) if rest.lock.pump_flow else _fill_up(rest, charges)


def _pump_up(rest: Setting, charges: Mapping[str, float]) -> Iterator[Step]:
    for vessel in rest.lock.vessels:
        done = proofs.pumped(vessel, charges[vessel.name])
        yield rest.duty(Duty.JOINED, vessel).pumping().step("pump", done, unless=done)
        yield rest.step("isolate", proofs.IN_POSITION, unless=proofs.isolated(rest.lock))


def _fill_up(rest: Setting, charges: Mapping[str, float]) -> Iterator[Step]:
    for vessel in rest.lock.vessels:
        done, draining = proofs.filled(vessel, charges[vessel.name]), proofs.draining(vessel)
        yield rest.duty(Duty.CLOSED, vessel).step("shut the drain", proofs.IN_POSITION, unless=done)
        yield rest.duty(Duty.FILLING, vessel).step("fill", done, unless=draining)
        yield rest.duty(Duty.CLOSED, vessel).step("shut the fill line", proofs.IN_POSITION, unless=draining)
        yield rest.step("open the drain", proofs.IN_POSITION, unless=draining)


def way_out(lock: Lock, which: WayOut) -> Table:
    """Isolating first keeps the vessel's charge. The flaps open whether or not that is proven."""
    isolate = Step("isolate", isolation(lock), proofs.isolated(lock), WayOut.CARRY_ON)
    return (isolate, *emergency_stop(lock)) if which is WayOut.VENT else (isolate,)


def emergency_stop(lock: Lock) -> Table:
    proof, lesser = proofs.at_rest(lock), proofs.at_rest_but_for_a_gauge(lock)
    return (Step("open the flaps", venting(lock), proof, WayOut.CARRY_ON, or_else=lesser),)


def service(lock: Lock, task: Task) -> Table:
    """The orders that pass no water, and so need no forecast."""
    rest, full = Setting(lock), full_charges(lock)
    prepare = rest.step("check", proofs.IN_POSITION)
    tables: dict[Task, Callable[[], Table]] = {
        Task.RECHARGE: lambda: (prepare, *_pump_up(rest, full)),
        Task.REFILL: lambda: (prepare, *_fill_up(rest, full)),
        Task.COLD_START: lambda: (
            replace(emergency_stop(lock)[0], way_out=WayOut.VENT),
            prepare,
            *_charge(rest, full),
            rest.step("test", proofs.tight(lock)),
        ),
    }
    return tables[task]()
