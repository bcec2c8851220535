"""Watches a waterway's tanks for resonance and instability, and its pipes for fouling."""

import math
from collections.abc import Iterator, Sequence

from surgeward.config.plant import Plant
from surgeward.config.waterway.model import WaterwayModel
from surgeward.controller.alarm_table import Kind
from surgeward.controller.alarms import Condition
from surgeward.controller.commands import Refusal
from surgeward.controller.resonance import Cycling, Growth
from surgeward.controller.waterway.estimator import Estimator

LEAST_THOMA_MARGIN = 1.5
_LEAST_SWING = 0.03  # of that after a full trip
_STEADY_POWER = 0.015  # of rated
_MOST_MODES, _LOOKS_PER_PERIOD = 3, 150


class SwingWatch:
    def __init__(self, plant: Plant, name: str, model: WaterwayModel, estimator: Estimator) -> None:
        self._name, self._model, self._estimator = name, model, estimator
        network = model.network
        self._turbines = [unit for unit in network.machines if unit.name in plant.turbines]
        self._holds_power = any(plant.governor_of(unit.name) == "power" for unit in self._turbines)
        tanks = [tank.name for tank in network.tanks if not network.is_side_tank(tank.name)] * bool(
            self._turbines
        )
        # A chamber tank swings at its shaft's period until the swing reaches the chambers.
        still = model.nominal()
        periods = {*model.periods(model.storage(still, model.areas_at(still)))[:_MOST_MODES].round(1)}
        self._cycling = Cycling(sorted({*periods, round(model.slowest_period, 1)}) if tanks else [])
        self._growths = {  # several tanks beat, which looks like growth for a while
            tank: Growth(
                _LEAST_SWING * estimator.scale[model.row[tank]], model.slowest_period, 2 * len(tanks)
            )
            for tank in tanks
        }
        self._fouling_limits = {pipe.name: plant.pipes[pipe.name].fouling_limit for pipe in network.pipes}
        self._fouled: dict[str, float] = {}
        self._power, self._next_at = 0.0, -math.inf
        self._interval = min(periods, default=model.slowest_period) / _LOOKS_PER_PERIOD
        self.thoma_margin: float | None = None

    def observe(self, loads: Sequence[float], now: float) -> None:
        """Call it while the estimator runs. `loads` are the turbines'."""
        if now < self._next_at:
            return
        model, mean, self._next_at = self._model, self._estimator.mean, now + self._interval
        if self._growths:
            rated = sum(unit.rated_flow for unit in self._turbines)
            self._cycling.observe(
                sum(u.rated_flow * load for u, load in zip(self._turbines, loads, strict=True)) / rated, now
            )
            power = (
                sum(
                    mean.item(model.machines.start + index)
                    * model.net_head(mean[:, None], index).item()
                    / unit.rated_head
                    for index, unit in enumerate(self._turbines)
                )
                / rated
            )
            if changed := abs(power - self._power) > _STEADY_POWER or power < 2 * _STEADY_POWER:
                self._power = power
            for tank, growth in self._growths.items():
                if changed:
                    growth.forget()
                growth.observe(mean.item(model.row[tank]), now)
        for row, (pipe, limit) in enumerate(self._fouling_limits.items(), model.friction.start):
            factor, sigma = mean.item(row), max(self._estimator.covariance.item(row, row), 0.0) ** 0.5
            if factor - 2 * sigma > limit or (pipe in self._fouled and factor + 2 * sigma > 0.97 * limit):
                self._fouled[pipe] = factor if factor > limit else self._fouled[pipe]
            else:
                self._fouled.pop(pipe, None)

    def hold(self, now: float) -> Refusal | None:
        """Why no load may rise now, if none may."""
        if now < self._cycling.until:
            return Refusal(
                f"{self._cycling_message}, so increases are held", allowed_from=self._cycling.until
            )
        growing = next((tank for tank, growth in self._growths.items() if growth.swing), None)
        return Refusal(f"the swing of {growing} is growing, so increases are held") if growing else None

    @property
    def _cycling_message(self) -> str:
        return f"the load is cycling near the natural period of {self._cycling.period:.0f} s"

    def conditions(self, now: float) -> Iterator[Condition]:
        if now < self._cycling.until:
            yield Condition(Kind.LOAD_CYCLING, self._name, self._cycling_message)
        for tank, growth in self._growths.items():
            if growth.swing:
                yield Condition(
                    Kind.SWING_GROWING,
                    tank,
                    f"the swing of {tank} has grown to {growth.swing:.2f} m at steady power",
                )
        if self._holds_power and self.thoma_margin is not None and self.thoma_margin < LEAST_THOMA_MARGIN:
            message = f"{self._name} has {self.thoma_margin:.2f} times the Thoma area at the present head"
            yield Condition(Kind.THOMA_MARGIN, self._name, message)
        for pipe, factor in self._fouled.items():
            yield Condition(
                Kind.FOULING, pipe, f"the loss in {pipe} is {factor - 1:.0%} above the plant file's"
            )
