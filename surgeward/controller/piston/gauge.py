"""A dome's pressure over each turn: from a waveform, or else from the station's own peak and trough."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from surgeward.config.plant import Plant
from surgeward.controller.inputs import Inputs
from surgeward.controller.piston.extremes import Extremes, has_extremes
from surgeward.controller.piston.flaws import FROZEN, extremes_of, flaw_in
from surgeward.controller.piston.turns import Turn, TurnCutter, pulses_in
from surgeward.models.constants import ATMOSPHERE
from surgeward.models.jit import Floats

TO_DETECT, TO_MEASURE = 10, 50
"""Samples in each swing. With fewer than the second, peaks read several per cent low."""
_LONGEST_GAP = 2.0  # s of a gap that are kept, as bad samples
_CLEAN_TURNS = 2


class Seen(NamedTuple):
    """Absolute pressures over one turn."""

    mean: float
    peak: float
    trough: float
    turn: Turn | None
    """None if the station gave the extremes."""
    sound: bool
    """If not, the real swing may have been larger."""

    @property
    def pulsation(self) -> float:
        return (self.peak - self.trough) / max(self.mean, 1.0)


def waveform_of(plant: Plant, variable: str, counter: str | None = None) -> str | None:
    """The fastest waveform tag that measures a variable, on this counter if one is named."""
    found = {
        name: waveform.rate
        for name in plant.instruments.get(variable, ())
        if (waveform := plant.tags[name].waveform) and counter in (None, waveform.counter)
    }
    return max(found, key=found.__getitem__, default=None)


def rate_problem(plant: Plant, dome: str, frequency: float, samples: int = TO_DETECT) -> str:
    """Why a dome's pressure is not sampled so many times in each swing."""
    tag = waveform_of(plant, f"{dome}.pressure")
    if tag and (waveform := plant.tags[tag].waveform):
        needed = f"a swing of {frequency:.2g} Hz needs {math.ceil(samples * frequency)} Hz"
        slow = waveform.rate < samples * frequency
        return f"{tag} is sampled at {waveform.rate:g} Hz, and {needed}" if slow else ""
    if f"{dome}.pressure" in plant.instruments:
        return f"{dome}.pressure is only polled, which is too slow to see a resonance"
    return f"no tag measures {dome}.pressure"


class Sampled:
    """A waveform tag, with the crank's pulse if that is on the same counter."""

    def __init__(self, plant: Plant, pump: str, tag: str) -> None:
        waveform, table = plant.tags[tag].waveform, plant.piston_pumps[pump]
        assert waveform
        self.tag, self.rate = tag, waveform.rate
        encoder = waveform_of(plant, f"{pump}.crank_angle", waveform.counter)
        self.crank = encoder or waveform_of(plant, f"{pump}.crank_pulse", waveform.counter)
        self._encoder, self._last_mark = bool(encoder), math.nan
        self._cutter = TurnCutter(waveform.rate, table.min_speed)
        self._to_gauge, self._span = plant.to_variable(plant.tags[tag]), None
        if waveform.range:
            slack = 0.5 * plant.tags[tag].resolution + 1e-6 * (waveform.range[1] - waveform.range[0])
            low, high = waveform.range[0] + slack, waveform.range[1] - slack
            self._span = (self._to_gauge(low) + ATMOSPHERE, self._to_gauge(high) + ATMOSPHERE)
        self._end: int | None = None
        self._gap, self._frozen = "", False
        self.heard_at = -math.inf
        self.fresh: list[Floats] = []
        """What came in this scan."""

    def turns(self, inputs: Inputs, speed: float | None, now: float) -> Iterator[Turn]:
        self.fresh = []
        marks = {burst.first: burst.values for burst in inputs.bursts.get(self.crank or "", ())}
        for burst in inputs.bursts.get(self.tag, ()):
            if self._end is not None and (burst.gap or burst.first != self._end):
                lost = min(max(burst.first - self._end, 1), round(_LONGEST_GAP * self.rate))
                self._gap, self._last_mark = burst.gap, math.nan
                self.fresh.append(np.full(lost, math.nan))
                yield from self._cutter.add(self.fresh[-1], [], speed)
            self._end, self.heard_at = burst.end, now
            self.fresh.append(self._to_gauge.gain * burst.values + (self._to_gauge.offset + ATMOSPHERE))
            yield from self._cutter.add(self.fresh[-1], self._pulses(inputs, marks.get(burst.first)), speed)

    def _pulses(self, inputs: Inputs, marks: Floats | None) -> list[float]:
        if marks is None or not self.crank:
            self._last_mark = math.nan
            return []
        to_si = inputs.to_variable[self.crank]
        marks = np.concatenate([[self._last_mark], to_si.gain * marks + to_si.offset])
        self._last_mark = marks[-1]
        return [place - 1 for place in pulses_in(marks, encoder=self._encoder)]

    def flaw(self, turn: Turn, *, moving: bool) -> str:
        """Once frozen, it stays so until it moves."""
        flaw = flaw_in(turn.pressures, self._span, moving=moving or self._frozen)
        self._frozen = flaw == FROZEN or (self._frozen and not np.ptp(turn.pressures) > 0)
        self._gap = self._gap if flaw else ""
        return flaw and f"{self.tag} {flaw}" + f" ({self._gap})" * bool(self._gap)


class Gauge:
    def __init__(self, plant: Plant, pump: str, dome: str, now: float) -> None:
        self._plant, self._dome = plant, dome
        tag = waveform_of(plant, f"{dome}.pressure")
        self.sampled = Sampled(plant, pump, tag) if tag else None
        self._min_speed = plant.piston_pumps[pump].min_speed
        self._extremes = Extremes(dome, now) if has_extremes(plant, dome) else None
        self._flaw, self._clean = "no whole turn has been seen yet", _CLEAN_TURNS - 1
        self._too_slow, self._rated_for = "", -1.0
        self.blind = self._flaw
        """Why the pulsation is not known."""
        self.fallback = ""
        """What is missing, where something else stands in for it."""

    def observe(
        self, inputs: Inputs, speed: float | None, frequency: float, now: float, *, working: bool
    ) -> list[Seen]:
        """`frequency` is the highest that must be seen. A pump that may be `working` makes a ripple."""
        if abs(frequency - self._rated_for) > 0.03 * frequency:
            self._too_slow, self._rated_for = rate_problem(self._plant, self._dome, frequency), frequency
        found = [*self._from_waveform(inputs, speed, now, working=working)]
        self.blind = self._too_slow or self._flaw
        if not self._extremes:
            return found
        extremes = self._extremes.read(inputs, 60 / max(speed or 0.0, self._min_speed), now, working=working)
        if not self.blind:
            return found
        why = f", as {self.blind}" * bool(self.sampled)
        self.blind, self.fallback = (
            self._extremes.flaw,
            f"it has only the peak and the trough of each turn{why}",
        )
        # A swing has sharp peaks and flat troughs, so its mean lies under their middle.
        return [Seen(math.sqrt(math.prod(extremes)), *extremes, None, not self.blind)] if extremes else []

    def _from_waveform(
        self, inputs: Inputs, speed: float | None, now: float, *, working: bool
    ) -> Iterator[Seen]:
        if not (sampled := self.sampled):
            return
        for turn in sampled.turns(inputs, speed, now):
            if flaw := sampled.flaw(turn, moving=working):
                self._flaw, self._clean = flaw, 0
            elif (clean := self._clean + 1) >= _CLEAN_TURNS:
                self._flaw = ""
            else:
                self._clean = clean
            missing = sampled.crank and turn.speed and not turn.phased
            self.fallback = (
                f"{sampled.crank} shows no pulse in step with the speed, so turns go by the speed alone"
                * bool(missing)
            )
            known = turn.pressures[~np.isnan(turn.pressures)] if flaw else turn.pressures
            if len(known):
                sound = not (flaw or self._too_slow)
                yield Seen(float(known.mean()), *extremes_of(known), turn, sound)
        if not inputs.sample(sampled.tag):
            self._flaw, self._clean = inputs.fault(sampled.tag), 0
        elif now - sampled.heard_at > 1 + inputs.stale_after(sampled.tag):
            self._flaw, self._clean = f"{sampled.tag} brings no samples", 0
