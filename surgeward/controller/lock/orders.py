"""Which order a command stands for, and whether it fits the lock as it is."""

from collections.abc import Iterator

from surgeward.controller.lock.interlocks import gates_not_shut, unproven_path
from surgeward.controller.lock.scene import CHARGED, Scene
from surgeward.controller.lock.sequences import LOCKAGES, Order, Task
from surgeward.models.lock.parts import SIDES, Lock

_NEARLY = 0.3  # m from a pool, within which a chamber counts as full or empty for water saving
_SPILLING = 0.02  # m


def order_for(target: str, scene: Scene) -> Order:
    part, _, name = target.partition(".")
    task = Task(name)
    if task is Task.SAVE:
        return Order(task, max(scene.rates, key=lambda chamber: scene.levels[chamber]))
    return Order(task, part if task in LOCKAGES else "")


def relied_on(lock: Lock, order: Order) -> Iterator[str]:
    """The variables and outputs that an order cannot do without."""
    chambers = order.chambers(lock)
    siphons = lock.siphons if order.task is Task.COLD_START else list(lock.siphons_at(*chambers))
    parts = {*lock.vessel, *(each.name for each in siphons)}
    yield from (f"{lock.upper}.head", f"{lock.lower}.head", lock.pump, f"{lock.name}.pumping")
    yield from (f"{each.name}.crown_vacuum" for each in siphons)
    yield from (f"{name}.{quantity}" for name in lock.vessel for quantity in ("vacuum", "level", "charge"))
    for valve in lock.valves:
        if valve.partition(".")[0] in parts or valve.endswith(".suction"):
            yield from (valve, f"{valve}_open", f"{valve}_shut")
    for chamber in chambers:
        yield f"{chamber}.level"
        yield from (f"{chamber}.{side}_gate_{what}" for side in SIDES for what in ("shut", "release"))


def misfits(scene: Scene, order: Order, *, resuming: bool) -> Iterator[str]:
    """Its instruments are known to be good."""
    lock, levels = scene.lock, scene.levels
    if order.task in (Task.RECHARGE, Task.REFILL) and not resuming and min(scene.charges.values()) >= CHARGED:
        yield "the vessel is full already"
    if order.task not in LOCKAGES:
        return
    chambers = order.chambers(lock)
    if levels[lock.upper] > scene.upper_crest:
        yield f"{lock.upper} is at {levels[lock.upper]:.2f} m, over the crest, so no siphon can be shut"
    for name in chambers:
        if levels[name] > scene.upper_crest + _SPILLING:
            yield f"{name} is at {levels[name]:.2f} m, over the crest; wait until it has spilled back"
    if levels[lock.upper] < levels[lock.lower] + lock.gate_head:
        yield f"{lock.upper} does not stand above {lock.lower}"
    if not resuming:
        yield from _nothing_to_do(scene, order)
    yield from gates_not_shut(scene, chambers)
    advice = f"give `{'hold' if resuming else 'vent'}` first"  # `vent` would give the order up
    for siphon in lock.siphons_at(*chambers):
        if not scene.vented(siphon):
            yield f"{siphon.name} is not proven vented; {advice}"
    for siphon in lock.siphons:
        if not scene.shut(siphon.name, "suction"):
            yield f"{siphon.name}.suction is not proven shut; {advice}"
    if why := unproven_path(scene):
        yield why


def _nothing_to_do(scene: Scene, order: Order) -> Iterator[str]:
    lock, levels = scene.lock, scene.levels
    if order.task is Task.SAVE:
        full, empty = order.chambers(lock)
        if levels[full] < levels[lock.upper] - _NEARLY or levels[empty] > levels[lock.lower] + _NEARLY:
            found = " and ".join(f"{name} is at {levels[name]:.2f} m" for name in (full, empty))
            yield f"water saving needs one chamber full and the other empty, but {found}"
    elif scene.level_with(order.chamber, lock.upper if order.task is Task.FILL else lock.lower):
        yield f"{order.chamber} is {'full' if order.task is Task.FILL else 'empty'} already"
