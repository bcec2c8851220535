"""A row of a sequence's table, and the valve settings that rows are made of."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, StrEnum

from surgeward.controller.lock.proofs import Proof
from surgeward.models.lock.parts import SIDES, SIPHON_VALVES, VESSEL_VALVES, Lock, Siphon, Vessel


class Port(Enum):
    """A siphon's suction valve, air valve and crown flaps."""

    AIR = (False, True, True)
    SHUT = (False, False, False)
    MANIFOLD = (True, False, False)


class Duty(Enum):
    """A vessel's isolator, vent, fill valve and drain."""

    ISOLATED = (False, False, False, True)
    JOINED = (True, False, False, True)
    CLOSED = (False, False, False, False)
    FILLING = (False, True, True, False)


class WayOut(StrEnum):
    VENT = "isolate, then vent"
    ISOLATE = "isolate"
    CARRY_ON = "carry on, and raise the alarm"


@dataclass(frozen=True)
class Step:
    name: str
    outputs: Mapping[str, bool]
    proof: Proof
    way_out: WayOut
    chambers: tuple[str, ...] = ()
    """Their gates must stay shut."""
    siphon: str = ""
    """The one that the step works towards."""
    unless: Proof | None = None
    """The step is left out if this holds already."""
    or_else: Proof | None = None
    """Once a way out's time is up, this lesser proof will do."""
    rehearsed: float = 0.0
    """How long it took on the weakest plant that the file allows."""


@dataclass(frozen=True)
class Setting:
    """Where everything stands that a sequence for these chambers relies on. What is not named is at rest."""

    lock: Lock
    chambers: tuple[str, ...] = ()
    siphon: str = ""
    ports: Mapping[str, Port] = field(default_factory=dict)
    duties: Mapping[str, Duty] = field(default_factory=dict)
    on: tuple[str, ...] = ()

    def port(self, port: Port, *siphons: Siphon) -> "Setting":
        return replace(self, ports={**self.ports, **{each.name: port for each in siphons}})

    def duty(self, duty: Duty, vessel: Vessel) -> "Setting":
        return replace(self, duties={**self.duties, vessel.name: duty})

    def pumping(self, on: bool = True) -> "Setting":
        return replace(self, on=(self.lock.pump,) * on)

    def releasing(self, gate: str) -> "Setting":
        return replace(self, on=(f"{gate}_release",))

    def step(self, name: str, proof: Proof, unless: Proof | None = None) -> Step:
        way_out = WayOut.VENT if self.chambers else WayOut.ISOLATE
        return Step(name, self._outputs(), proof, way_out, self.chambers, self.siphon, unless)

    def _outputs(self) -> dict[str, bool]:
        lock = self.lock
        outputs = isolation(lock)
        for siphon in lock.siphons_at(*self.chambers):
            port = self.ports.get(siphon.name, Port.AIR)
            outputs |= {
                f"{siphon.name}.{valve}": on for valve, on in zip(SIPHON_VALVES, port.value, strict=True)
            }
        for name in lock.vessel:
            valves = zip(VESSEL_VALVES, self.duties.get(name, Duty.ISOLATED).value, strict=True)
            outputs |= {f"{name}.{valve}": on for valve, on in valves if f"{name}.{valve}" in lock.valves}
        outputs |= {f"{chamber}.{side}_gate_release": False for chamber in self.chambers for side in SIDES}
        return outputs | dict.fromkeys(self.on, True)


def isolation(lock: Lock) -> dict[str, bool]:
    """Nothing is joined to the manifold, and nothing moves air or water into a vessel."""
    shut = [name for name in lock.valves if name.endswith((".suction", ".isolator", ".vent", ".fill"))]
    return dict.fromkeys([*shut, *[lock.pump] * bool(lock.pump_flow)], False)


def venting(lock: Lock) -> dict[str, bool]:
    return {name: True for name in lock.valves if name.endswith((".flap", ".air"))} | isolation(lock)
