"""All the piston pumps of a site, as one part of the simulator."""

import math
from collections.abc import Container, Iterator, Mapping

import numpy as np

from surgeward.config.plant import Plant
from surgeward.models.constants import ATMOSPHERE, VAPOUR_PRESSURE
from surgeward.models.jit import Floats
from surgeward.models.piston.linear import Ripple
from surgeward.models.piston.model import RigModel, angles_of
from surgeward.models.piston.readings import readings
from surgeward.simulator.physics import Physics, Upset
from surgeward.simulator.piston.air import AirValves
from surgeward.simulator.piston.drive import Drive
from surgeward.simulator.piston.mismatch import mismatched

_LONGEST_STEP = 0.001
_AT_REST = 1.0  # s, over which the PLC takes a peak and a trough while the crank stands


class PumpHouse(Physics):
    def __init__(self, plant: Plant, random: np.random.Generator) -> None:
        self._plant, settings = plant, plant.simulator
        self.model = model = RigModel(mismatched(plant.rig, settings, random))
        self.drives = {name: Drive(name, each, settings, random) for name, each in plant.piston_pumps.items()}
        self._pump_of = {dome: self.drives[pump] for pump in self.drives for dome in plant.domes_of(pump)}
        self.valves = {name: AirValves(name, each) for name, each in plant.domes.items()}
        self.state = model.mean_state([each.speed for each in self.drives.values()], model.airs)
        self._network = model.network()
        self._volumes = np.array([each.volume for each in model.rig.domes])
        # Gauges read a little high or low, which matters where the air is told from the size of a swing.
        self._gains = {
            name: 1 + random.uniform(-1, 1) * settings.geometry_error / 3 for name in self._pump_of
        }
        self._courses = readings(model, self.state[None])
        for drive in self.drives.values():
            self._courses |= drive.marks(np.array([drive.angle]))
        self._turns = dict.fromkeys(self._pump_of, (0.0, -math.inf, math.inf))
        self._extremes = {
            f"{d}.{q}": self._courses[f"{d}.pressure"][0] for d in self._pump_of for q in ("peak", "trough")
        }

    def step(self, elapsed: float, outputs: dict[str, float], *, remote: bool) -> None:
        model, drives = self.model, [*self.drives.values()]
        pressures, spaces, airs, _ = model.split(self.state)
        for drive in drives:
            drive.obey(elapsed, outputs, remote=remote)
        for row, valves in enumerate(self.valves.values()):
            self._network.feeds[row] = valves.feed(pressures[row], outputs, remote=remote)
        longest = min(model.longest_step(self.state, max(each.speed for each in drives)), _LONGEST_STEP)
        steps = max(math.ceil(elapsed / longest - 1e-6), 1) if not self.failure() else 1
        shares = np.arange(2 * steps + 1) / (2 * steps)
        speeds, openings = np.transpose([each.move(elapsed, shares) for each in drives], (1, 0, 2))
        angles = angles_of(np.array([each.angle for each in drives]), speeds, elapsed / steps / 2)
        start, inflows = self.state.copy(), model.inflows(angles, speeds, openings)
        trace = np.vstack([start, model.run(self.state, inflows, max(elapsed, 1e-9) / steps, self._network)])
        if (spaces > self._volumes).any():  # what reaches the outlet is carried away
            model.recharge(self.state, airs * np.minimum(self._volumes / np.maximum(spaces, 1e-12), 1.0))
        self._courses = readings(model, trace)
        for drive, turned in zip(drives, angles, strict=True):
            drive.angle = turned[-1] % math.tau
            self._courses |= drive.marks(turned[::2])
        for dome, drive in self._pump_of.items():
            self._gauge(dome, max(drive.speed / 60, 0.0 if drive.speed > 1 else 1 / _AT_REST) * elapsed)

    def _gauge(self, dome: str, turned: float) -> None:
        """Its pressure as the transmitter has it, and the PLC's peak and trough of each turn."""
        absolute = np.maximum(self._courses[f"{dome}.pressure"] + ATMOSPHERE, VAPOUR_PRESSURE)
        self._courses[f"{dome}.pressure"] = course = self._gains[dome] * absolute - ATMOSPHERE
        so_far, peak, trough = self._turns[dome]
        self._turns[dome] = so_far, peak, trough = (
            so_far + turned,
            max(peak, course.max()),
            min(trough, course.min()),
        )
        if so_far >= 1:
            self._extremes |= {f"{dome}.peak": peak, f"{dome}.trough": trough}
            self._turns[dome] = (0.0, -math.inf, math.inf)

    def truth(self, wanted: Container[str] | None = None) -> Mapping[str, float]:
        values = {name: float(course[-1]) for name, course in self._courses.items()} | self._extremes
        values |= {f"{name}.head": level for name, level in self.model.rig.pools.items()}
        for name, drive in self.drives.items():
            shown = {"speed": drive.speed, "bypass_opening": drive.opening}
            shown |= {"tripped": float(drive.tripped), "outlet_open": float(drive.outlet_open)}
            values |= {f"{name}.{quantity}": value for quantity, value in shown.items()}
        return values

    def courses(self) -> Mapping[str, Floats]:
        return self._courses

    def initial_outputs(self) -> Mapping[str, float]:
        return {name: value for drive in self.drives.values() for name, value in drive.outputs.items()}

    def span(self, variable: str) -> float:
        component, _, quantity = variable.partition(".")
        if component in self.drives:
            return self._plant.piston_pumps[component].max_speed if quantity == "speed" else 1.0
        if quantity == "air_space":
            return self._plant.domes[component].volume
        return 2 * self.state[self.model.index[component]] if quantity == "pressure" else 0.1

    def trip(self, component: str | None) -> bool:
        tripped = [drive for name, drive in self.drives.items() if component in (None, name)]
        for drive in tripped:
            drive.tripped = True
        return bool(tripped)

    def set_locally(self, variable: str, value: float) -> bool:
        component, _, quantity = variable.partition(".")
        if quantity == "air_volume" and component in self.valves:
            airs, row = self.model.split(self.state)[2].copy(), self.model.index[component]
            airs[row] = min(max(value, 0.0), self._volumes[row])
            self.model.recharge(self.state, airs)
            return True
        if component in self.valves:
            return self.valves[component].set_locally(quantity, value >= 0.5)
        drive = self.drives.get(component)
        if drive and quantity == "speed":
            drive.setpoint = min(max(value, 0.0), self._plant.piston_pumps[component].max_speed)
        elif drive and quantity == "bypass":
            drive.bypass = float(value >= 0.5)
        elif drive and quantity in ("run", "outlet_open"):
            setattr(drive, "running" if quantity == "run" else quantity, value >= 0.5)
        return bool(drive and quantity in ("speed", "bypass", "run", "outlet_open"))

    def upsets(self) -> Iterator[Upset]:
        for name, drive in self._pump_of.items():
            if name in self._plant.piston_pumps[drive.name].sinks:
                yield from self.valves[name].upsets(self._resonant_air(name, drive.setpoint or drive.speed))

    def _resonant_air(self, dome: str, speed: float) -> float:
        """Roughly: the period goes with the root of the air."""
        model = RigModel(self.model.rig.around(dome))
        airs, row = model.airs.copy(), model.index[dome]
        airs[row] = max(airs[row], 0.1 * self._plant.domes[dome].volume)
        mode = max(Ripple(model, model.mean_state([speed], airs)).modes(), key=lambda each: each.shares[row])
        return float(f"{airs[row] * min(60 / max(speed * mode.main_order * mode.period, 1e-9), 1) ** 2:.2g}")

    def upset(self, action: str, target: str, value: float) -> bool:
        component, _, part = target.partition(".")
        if component in self.valves:
            return self.valves[component].upset(action, part, value)
        if component in self.drives and (action, part) in (
            ("stick", "bypass"),
            ("repair", "bypass"),
            ("repair", ""),
        ):
            self.drives[component].stuck = action == "stick"
            return True
        return False

    def failure(self) -> str:
        return "" if np.isfinite(self.state).all() else "a water column has torn apart"
