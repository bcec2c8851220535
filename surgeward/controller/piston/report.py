"""How a pump and its domes stand, for the API and the page."""

from collections.abc import Collection, Iterator

import numpy as np

from surgeward.controller.alarm_table import Kind
from surgeward.controller.alarms import Condition
from surgeward.controller.piston import diagnosis
from surgeward.controller.piston.charge import Source
from surgeward.controller.piston.dome import DomeWatch
from surgeward.controller.piston.hazards import Survey
from surgeward.controller.piston.pump import PumpState
from surgeward.controller.supervisor import Equipment, Estimate
from surgeward.models.constants import ATMOSPHERE
from surgeward.models.jit import Floats
from surgeward.models.piston.response import PEAK_MARGIN
from surgeward.signals import Quality

Facts = dict[str, object]
MISSING = Estimate(None, None, Quality.BAD)
_MOST_POINTS = 300
_MODEL_ERROR = 0.04  # of the air
_STATES = {
    Kind.RESONANCE: "resonant",
    Kind.PULSATION: "resonant",
    Kind.PULSATION_UNSEEN: "unseen",
    Kind.RESONANCE_FORECAST: "near",
}


class DomeReport:
    """It is made anew only when there is news, which is about once a turn."""

    def __init__(self, dome: DomeWatch, pump: PumpState) -> None:
        self._dome, self._pump = dome, pump
        self._survey: Survey | None = None
        self._survey_facts = _survey_facts(None)
        self.update(0.0, in_control=False)

    def update(self, now: float, *, in_control: bool) -> None:
        dome = self._dome
        if (survey := dome.survey if dome.surveyed else None) is not self._survey:
            self._survey, self._survey_facts = survey, _survey_facts(survey)
        self.conditions = [*diagnosis.conditions(dome, self._pump, now, in_control=in_control)]
        self.estimates = dict(_estimates(dome))
        self.equipment = _equipment(dome, self._pump, self.conditions, self._survey_facts)


def estimate(value: float | None, sigma: float | None = None, *, good: bool = True) -> Estimate:
    return MISSING if value is None else Estimate(value, sigma, Quality.GOOD if good else Quality.UNCERTAIN)


def _estimates(dome: DomeWatch) -> Iterator[tuple[str, Estimate]]:
    seen, charge, trend = None if dome.blind else dome.seen, dome.charge, dome.estimator.filter.trend
    found = dict.fromkeys(
        ("pressure", "peak", "trough", "pulsation", "air_volume", "critical_speed", "air_loss"), MISSING
    )
    if seen:
        gauged = {"pressure": seen.mean, "peak": seen.peak, "trough": seen.trough}
        good = seen.sound and not dome.estimator.misfit
        found |= {name: estimate(value - ATMOSPHERE, good=good) for name, value in gauged.items()}
        found["pulsation"] = estimate(seen.pulsation, good=good)
    if charge:
        good = charge.fresh and charge.source is not Source.EXTREMES and not dome.estimator.mismatch
        sigma = max(_MODEL_ERROR * charge.air, (charge.most - charge.least) / 4)
        found["air_volume"] = estimate(charge.air, sigma, good=good)
        found["air_loss"] = estimate(dome.loss, trend.sigma, good=good)
        if dome.survey and dome.surveyed:
            speed, share = dome.survey.main.speed, sigma / (charge.air + dome.survey.dead_air)
            found["critical_speed"] = estimate(speed, speed * min(share / 2, 1.0), good=good)
    return ((f"{dome.name}.{quantity}", each) for quantity, each in found.items())


def _equipment(
    dome: DomeWatch, pump: PumpState, conditions: Collection[Condition], survey: Facts
) -> Equipment:
    messages = {each.kind: each.message for each in conditions}
    unseen = dome.blind or ("" if dome.idle else dome.estimator.misfit)
    usual = ("unseen" if unseen else "idle" if dome.idle else "calm"), unseen
    state, reason = next(
        ((state, messages[kind]) for kind, state in _STATES.items() if kind in messages), usual
    )
    charge, to_go, ring = dome.charge, dome.time_to_go(), dome.estimator.ring_down
    facts: Facts = {
        "pump": pump.name,
        "side": "delivery" if dome.delivers else "suction",
        "max_pulsation": dome.limits.pulsation,
        "max_pressure": dome.limits.pressure - ATMOSPHERE if np.isfinite(dome.limits.pressure) else None,
        "fallback": dome.gauge.fallback,
        "air": charge._asdict() if charge else None,
        "takes_entry": dome.takes_entry,
        "marks": dome.marks._asdict(),
        "duty": dome.keeper.duty,
        "duty_held": dome.keeper.held,
        "time_to_go": to_go._asdict() if to_go else None,
        "ring_down": {"period": ring[0], "expected": ring[1]} if ring else None,
    }
    return Equipment("dome", state, reason, facts | _waveform(dome) | survey)


def _pascals(values: Floats) -> list[float | None]:
    return [value if value == value else None for value in values.round().tolist()]


def _waveform(dome: DomeWatch) -> Facts:
    turn = dome.seen.turn if dome.seen and (not dome.blind or not dome.seen.sound) else None
    if not (turn and dome.gauge.sampled):
        return {"waveform": None, "orders": None}
    stride, analysis = -(-len(turn.pressures) // _MOST_POINTS), dome.estimator.analysis
    waveform = {
        "interval": stride / dome.gauge.sampled.rate,
        "by": "crank" if turn.phased else "speed" if turn.speed else "time",
        "pressure": _pascals(turn.pressures[::stride] - ATMOSPHERE),
    }
    return {
        "waveform": waveform,
        "orders": _pascals(np.abs(analysis.orders)) if analysis and not dome.blind else None,
    }


def _survey_facts(survey: Survey | None) -> Facts:
    if not survey:
        return {"criticals": None, "bands": None, "curve": None}
    curve = survey.curve
    mean = curve.mean - ATMOSPHERE
    return {
        "criticals": [
            {"order": each.order, "speed": round(each.speed, 2), "main": each.main}
            for each in survey.criticals
        ],
        "bands": [
            {"low": round(each.low, 2), "high": round(each.high, 2), "order": each.order}
            for each in survey.bands
        ],
        "curve": {
            "speed": curve.speeds.round(2).tolist(),
            "mean": mean.round().tolist(),
            "peak": (mean + curve.rise).round().tolist(),
            "peak_with_margin": (mean + PEAK_MARGIN * curve.rise).round().tolist(),
            "trough": (mean - curve.fall).round().tolist(),
            "extra_power": curve.extra_power.round(1).tolist(),
        },
    }
