"""The figures that `check` prints for each lock."""

import math
from collections.abc import Iterator

from surgeward.config.lock.checks import gauges, is_tagged
from surgeward.config.plant import Plant
from surgeward.config.settings import Study
from surgeward.controller.lock.forecaster import work_through
from surgeward.controller.lock.scene import CHARGED
from surgeward.errors import InputError
from surgeward.models.lock.parts import Lock, Siphon
from surgeward.studies.lock import unaided
from surgeward.studies.lock.lockage import cautions, concerns
from surgeward.studies.lock.sizing import Sizing, size
from surgeward.studies.lock.trial import Trial

_HOUR = 3600.0


def describe(plant: Plant) -> Iterator[str]:
    for name, lock in plant.lock_parts.items():
        upper, lower = (plant.reservoirs[pool].level for pool in (lock.upper, lock.lower))
        yield f"Lock {name}, at a head of {upper - lower:.2f} m"
        yield from (f"  {line}" for line in _figures(plant, lock, upper, lower))
        if plant.tags:
            yield from (f"  {line}" for line in _missing_tags(plant, lock))
    for name, study in plant.studies.items():
        if concerns(plant, study) and (why := _obstacle(plant, study)):
            yield f"warning: studies.{name} cannot run: {why}"


def _missing_tags(plant: Plant, lock: Lock) -> Iterator[str]:
    needed = gauges(lock) + [f"{each.name}.charge" for each in lock.vessels if each.floats]
    needed += [name for name in lock.valves if name.endswith((".suction", ".flap", ".isolator"))]
    if missing := [name for name in needed if not is_tagged(plant, name)]:
        yield f"a forecast still needs a tag for: {', '.join(missing)}"
    for pool in (lock.upper, lock.lower):
        if not is_tagged(plant, f"{pool}.head"):
            yield f"no tag measures {pool}.head, so it is taken to stay at {plant.reservoirs[pool].level:g} m"


def _obstacle(plant: Plant, study: Study) -> str:
    try:
        trial = Trial(plant, study)
    except InputError as error:
        return str(error)
    why = trial.begin().objection
    return why and f"`{trial.order}` is refused" + f": {why}" * bool(study.set)


def _figures(plant: Plant, lock: Lock, upper: float, lower: float) -> Iterator[str]:
    table, twins = plant.locks[lock.name], len(lock.chambers) > 1
    freeboard = min(each.crest for each in lock.siphons_at(lock.upper)) - upper
    yield f"freeboard from {lock.upper} to the lowest crest: {freeboard:.2f} m" + (
        f" (UNDER the crest_margin of {table.crest_margin:g} m)" * (freeboard < table.crest_margin)
    )
    volumes = ", ".join(f"{each.name} {each.area * (upper - lower):.0f} m^3" for each in lock.chambers)
    shared = (upper - lower) / sum(1 / each.area for each in lock.chambers)
    yield f"water for a lockage: {volumes}" + f"; water saving keeps {shared:.0f} m^3" * twins
    for vessel in lock.vessels:
        vacuum = vessel.full_vacuum(lower)
        yield f"{vessel.name} holds {vessel.volume:.1f} m^3, and is full at a vacuum of {vacuum:.2f} m"
        if lock.pump_flow and vacuum >= lock.pump_vacuum:
            yield f"warning: the pump's vacuum of {lock.pump_vacuum:g} m cannot fill {vessel.name}"
    alike: dict[tuple[str, ...], list[str]] = {}
    for siphon in lock.siphons:
        alike.setdefault(tuple(_siphon(plant, lock, siphon, upper, lower)), []).append(siphon.name)
    for lines, names in alike.items():
        yield f"{' and '.join(names)}:"
        yield from (f"  {line}" for line in lines)
    yield "orders, from full vessels:"
    lockages = [f"{each.name}.{task}" for each in lock.chambers for task in ("fill", "empty")]
    for command in [*lockages, *[f"{lock.name}.save"] * twins]:
        yield from (f"  {line}" for line in _order(plant, command))
    yield "from empty vessels:"
    for task, means in (("recharge", "by the pump"), ("refill", "by gravity")):
        if f"{lock.name}.{task}" in plant.variables:
            yield from (f"  {line}" for line in _order(plant, f"{lock.name}.{task}", f", {means}"))


def _siphon(plant: Plant, lock: Lock, siphon: Siphon, upper: float, lower: float) -> Iterator[str]:
    levels = unaided.levels_for(lock, siphon, upper, lower)
    yield from _sizing("priming", size(lock, siphon, levels))
    if len(lock.chambers) > 1 and lock.lower in siphon.ends:
        chamber = next(each for each in lock.chambers if each.name in siphon.ends)
        met = lower + (upper - lower) * chamber.area / sum(each.area for each in lock.chambers)
        yield from _sizing("after water saving", size(lock, siphon, levels | {chamber.name: met}))
    greatest = upper - max(each.crown for each in lock.siphons) + plant.locks[lock.name].highest_lift
    heads = " and ".join(
        f"of {low:.2f} m and more" if high == greatest else f"from {low:.2f} to {high:.2f} m"
        for low, high in unaided.recharging_heads(lock, siphon, upper, greatest)
    )
    left = unaided.charge_left(lock, siphon, upper, lower)
    here = "it does not prime unaided" if math.isnan(left) else f"it leaves {_share(left)}"
    yield f"recharges by itself at {f'heads {heads}' if heads else 'no head'}; at this head {here}"
    if stopped := unaided.stop(lock, siphon, upper, lower):
        yield f"emergency stop at this head: {stopped[0]:.0f} s, and the level runs on {stopped[1]:.2f} m"
    else:
        yield "warning: its flaps do not stop it before the levels meet"


def _share(charge: float) -> str:
    return "a full charge" if charge >= CHARGED else f"a charge of {100 * charge:.0f} %"


def _sizing(title: str, found: Sizing) -> Iterator[str]:
    line = (
        f"{title}: vacuum {found.vacuum:.2f} m, dC + Hv = {found.expansion:.1f} + {found.displaced:.1f} = "
        f"{found.volume:.1f} m^3 above {found.stands_at:.2f} m; {found.available:.1f} m^3 available"
    )
    side = "over" if found.reach >= 0 else "under"
    yield line + " (SHORT)" * (found.available < found.volume)
    if found.available < found.volume:
        yield f"  unaided, the water rises only to {abs(found.reach):.2f} m {side} the crest"


def _order(plant: Plant, command: str, means: str = "") -> Iterator[str]:
    trial = Trial(plant, Study(duration=_HOUR, command=command))
    found = trial.begin()
    if found.objection:
        yield f"{command}: REFUSED: {found.objection}"
        return
    took, why = work_through(trial.rehearsal, trial.sequencer.copy(), 24 * _HOUR)
    if why:
        yield f"{command}: FAILS: {why}"
        return
    helper = "the pump" if trial.lock.pump_flow else "a refill on the way"
    aid = means or (f", needs {helper}" if found.pumping else ", unaided")
    yield f"{command}: {took or 0:.0f} s{aid}, leaves {_share(min(trial.rehearsal.model.charges))}"
    yield from (f"  warning: {caution}" for caution in cautions(trial.lock, trial.rehearsal.traces()))
