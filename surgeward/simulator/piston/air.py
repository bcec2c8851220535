"""A dome's compressor, its vent and its leak."""

from collections.abc import Iterator

from surgeward.config.piston.tables import Dome
from surgeward.models.constants import ATMOSPHERE
from surgeward.simulator.physics import Upset

_DEMO_LEAK = 0.01  # of the dome's volume a second, as free air


class AirValves:
    def __init__(self, name: str, table: Dome) -> None:
        self._name, self._table = name, table
        self._flows = {"compressor": table.compressor or 0.0, "vent": -(table.vent or 0.0)}
        self._open = dict.fromkeys(self._flows, False)
        self._dead: set[str] = set()
        self.leak = 0.0
        """Of free air. A dome under vacuum draws it in."""

    def feed(self, pressure: float, outputs: dict[str, float], *, remote: bool) -> float:
        """The flow of free air into the dome."""
        for valve, is_open in self._open.items():
            variable = f"{self._name}.{valve}"
            self._open[valve] = outputs.get(variable, is_open) >= 0.5 if remote else is_open
            outputs[variable] = float(self._open[valve])
        fed = sum(
            flow for valve, flow in self._flows.items() if self._open[valve] and valve not in self._dead
        )
        return fed + (-self.leak if pressure > ATMOSPHERE else self.leak)

    def set_locally(self, valve: str, is_open: bool) -> bool:
        if valve in self._open:
            self._open[valve] = is_open
        return valve in self._open

    def upsets(self, resonant_air: float) -> Iterator[Upset]:
        name = self._name
        yield Upset("leak", name, _DEMO_LEAK * self._table.volume, f"Make {name} leak")
        if self._table.compressor:
            yield Upset("stick", f"{name}.compressor", 0.0, f"Fail the compressor of {name}")
        yield Upset("set", f"{name}.air_volume", resonant_air, f"Blow most air out of {name}")
        yield Upset("repair", name, 0.0, f"Repair {name}")

    def upset(self, action: str, valve: str, value: float) -> bool:
        if action == "leak" and not valve and 0 <= value <= 10 * self._table.volume:
            self.leak = value
        elif action == "stick" and valve in self._flows:
            self._dead.add(valve)
        elif action == "repair" and valve in ("", *self._flows):
            self._dead -= {valve} if valve else {*self._flows}
            self.leak *= bool(valve)
        else:
            return False
        return True
