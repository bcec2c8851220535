"""Feeds the instruments to the estimator, and judges how far its state can be trusted."""

import math
from dataclasses import dataclass

from surgeward.config.plant import Plant
from surgeward.config.waterway_model import WaterwayModel
from surgeward.controller.inputs import Inputs, Sample
from surgeward.controller.limits import limits_of
from surgeward.controller.waterway.estimator import Estimator
from surgeward.models.network import Governor

RIDE_THROUGH = 5.0
"""Seconds for which forecasts go on, marked uncertain, without an instrument that they need."""
LOCK_ON = 5.0
"""Seconds of data after which a forecast is shown even if the estimate has not settled."""
_DEFAULT_NOISE = 0.003  # of the row's scale
_RESIDUAL_TIME = 3.0  # s
_MISMATCH = 0.02  # of the row's scale, beyond the instrument's noise


@dataclass
class _Instrument:
    tag: str
    variable: str
    row: int
    measure: Governor | None
    declared_noise: float | None  # SI
    used_at: float = -math.inf
    innovation: float | None = None
    scatter: float = 0.0  # the variance of its noise, as observed
    residual: float = 0.0  # its smoothed distance from the model


class Tracker:
    def __init__(self, plant: Plant, model: WaterwayModel) -> None:
        self._model = model
        self._instruments = []
        for variable in model.variables:
            for name in plant.instruments.get(variable, ()):
                tag = plant.tags[name]
                noise = tag.noise and max(tag.noise, tag.resolution / 3) * abs(plant.to_variable(tag).gain)
                self._instruments.append(_Instrument(name, variable, *model.locate(variable), noise))
        limited = [model.locate(limit.variable.name)[0] for limit in limits_of(model.variables.values())]
        watched = [*limited, *(each.row for each in self._instruments if each.row >= model.tanks.start)]
        self.estimator = Estimator(model, plant.predictor, watched)
        self._scale: list[float] = self.estimator.scale.tolist()

        # A forecast needs each turbine's flow, and some view of the water between the reservoirs.
        water = [each for each in self._instruments if model.tanks.start <= each.row < model.turbines.start]
        self._needs = {
            f"the flow of {unit.name}": [
                each for each in self._instruments if each.row == model.row[unit.name]
            ]
            for unit in model.network.turbines
        }
        if model.network.tanks or not self._needs:
            self._needs["any level, head or pipe flow"] = water
        self.unmeasured = next(
            (f"no tag measures {need}" for need, tags in self._needs.items() if not tags), ""
        )
        self._seen_at = dict.fromkeys(self._needs, -math.inf)
        self.started_at: float | None = None
        self.missing = ""
        """Which needed instrument is not good now."""
        self.implausible: dict[str, str] = {}
        """By tag, why a reading that its device calls good is not believed."""
        self.mismatch = ""
        self._mismatch_until = self._at = -math.inf

    def observe(self, inputs: Inputs, now: float) -> None:
        readings = self._readings(inputs)
        self.missing = self.unmeasured
        for need, instruments in self._needs.items():
            if any(each.tag in readings for each in instruments):
                self._seen_at[need] = now
            elif instruments:
                faults = (self.implausible.get(each.tag) or inputs.fault(each.tag) for each in instruments)
                self.missing = "; ".join(faults)
        if now >= self._mismatch_until:
            self.mismatch = ""

        elapsed, self._at = now - self._at, now
        turbines_seen_at = list(self._seen_at.values())[: len(self._model.network.turbines)]
        load_unknown = now - min(turbines_seen_at, default=now) > RIDE_THROUGH
        if load_unknown or elapsed > max(self._model.slowest_period / 4, 2 * RIDE_THROUGH):
            self.started_at = None
        if self.started_at is not None:
            self._step(readings, elapsed, now)
        elif not self.missing:
            self._start(readings, now)

    def blind_for(self, now: float) -> float:
        return now - min(self._seen_at.values())

    def _readings(self, inputs: Inputs) -> dict[str, Sample]:
        """The good readings, less any that no state of this plant could give."""
        found, self.implausible = {}, {}
        model, scale = self._model, self._scale
        for each in self._instruments:
            if not (sample := inputs.sample(each.tag)):
                continue
            if each.row < model.pipes.start:
                apart = min(abs(sample.value - pool.level) for pool in model.network.reservoirs)
                plausible = apart < 10 * scale[each.row] + 1000
            else:
                full = model.variables[each.variable].full_scale if each.measure else scale[each.row]
                plausible = abs(sample.value) < 5 * full
            if plausible:
                found[each.tag] = sample
            else:
                why = f"{each.tag} gives {each.variable} as {sample.value:g}, which cannot be"
                self.implausible[each.tag] = why
        return found

    def _start(self, readings: dict[str, Sample], now: float) -> None:
        present = [each for each in self._instruments if each.tag in readings]
        for each in self._instruments:
            each.used_at, each.innovation, each.residual = -math.inf, None, 0.0
        self.estimator.start({each.row: self._value(each, readings[each.tag])[0] for each in present})
        self.started_at = now
        self._step(readings, 0.0, now)

    def _value(self, each: _Instrument, sample: Sample) -> tuple[float, float]:
        """A reading as its row's value, and the variance of its noise. Opening and power become flow."""
        state, scale = self.estimator.mean[:, None], self._scale[each.row]
        gain = 1 / self._model.per_flow(state, each.row, each.measure)[0] if each.measure else 1.0
        noise = each.declared_noise * gain if each.declared_noise else _DEFAULT_NOISE * scale
        return sample.value * gain, max(noise**2, each.scatter)

    def _step(self, readings: dict[str, Sample], elapsed: float, now: float) -> None:
        estimator = self.estimator
        fresh = [
            (each, sample, *self._value(each, sample))
            for each in self._instruments
            if (sample := readings.get(each.tag)) and sample.at > each.used_at
        ]
        for each, _, value, noise in fresh:
            if each.measure is not None:
                estimator.expect_flow(each.row, value, noise, elapsed)
        estimator.predict(elapsed)
        mismatch = ""
        fresh.sort(key=lambda entry: -entry[0].row)  # flows before the heads that they cause
        for each, sample, value, noise in fresh:
            noise += estimator.jolt.item(each.row) ** 2
            innovation = estimator.correct(each.row, value, noise, now - sample.at)
            if self._departs(each, innovation, noise, sample.at):
                side = "higher" if each.residual > 0 else "lower"
                mismatch = f"{each.tag} reads {side} than the model can explain"
        if not estimator.sound:
            mismatch = "the estimate diverged"
        elif (row := estimator.review()) is not None:
            what = "friction" if row < self._model.geometry.start else "a tank's area or a pipe's inertia"
            mismatch = f"to match the instruments, {what} would have to be far from the plant file's"
        if mismatch:
            self.mismatch, self._mismatch_until = mismatch, now + self._model.slowest_period
            self.estimator.start({}, forget=True)
            self.started_at = None

    def _departs(self, each: _Instrument, innovation: float, noise: float, at: float) -> bool:
        """Learn an instrument's scatter, and say whether it has left the model for longer than a spike."""
        weight, each.used_at = min(0.25, (at - each.used_at) / _RESIDUAL_TIME), at
        if each.innovation is not None:
            each.scatter += 0.01 * (min((innovation - each.innovation) ** 2 / 2, 9 * noise) - each.scatter)
        each.innovation = innovation
        if each.measure is not None or self.started_at is None or at - self.started_at < LOCK_ON:
            return False
        tolerance = _MISMATCH * self._scale[each.row] + 3 * math.sqrt(noise * weight)
        tolerance += self.estimator.jolt.item(each.row)
        each.residual += weight * (max(-3 * tolerance, min(innovation, 3 * tolerance)) - each.residual)
        return bool(abs(each.residual) > tolerance)
