"""The figures that `check` prints for each piston pump."""

from collections.abc import Iterator, Mapping

import numpy as np

from surgeward.config.piston.charges import AIM, WARN, Charges, charges_of
from surgeward.config.plant import Plant
from surgeward.controller.piston.chart import Chart
from surgeward.controller.piston.extremes import has_extremes
from surgeward.controller.piston.gauge import TO_MEASURE, rate_problem, waveform_of
from surgeward.controller.piston.hazards import Band, limits_of, survey
from surgeward.controller.piston.wording import bar, litres
from surgeward.errors import InputError
from surgeward.models.constants import ATMOSPHERE
from surgeward.models.piston import sizing
from surgeward.models.piston.identify import faintest_swing
from surgeward.models.piston.linear import Ripple, critical_speeds
from surgeward.models.piston.model import RigModel
from surgeward.models.piston.response import PEAK_MARGIN
from surgeward.studies.piston.problem import pose

_LUMPED = 0.1  # of a wavelength: a longer column does not move as one


def describe(plant: Plant) -> Iterator[str]:
    for part in plant.rig.pumps:
        pump = plant.piston_pumps[part.name]
        speeds = f"{pump.min_speed:g} to {pump.max_speed:g} rpm"
        yield f"Piston pump {part.name}, {pump.kind}: {litres(part.displacement)} a turn, at {speeds}"
        for dome in plant.domes_of(part.name):
            yield f"  {dome}, with {litres(plant.domes[dome].air_volume)} of air at rest:"
            yield from (f"    {line}" for line in _dome(plant, part.name, dome))
    fastest = {name: pump.max_speed for name, pump in plant.piston_pumps.items()}
    yield from (f"warning: {each}" for each in acoustic_warnings(plant, fastest))
    for name, study in plant.studies.items():
        if plant.is_of_pumps(study):
            try:
                pose(plant, study)
            except InputError as error:
                yield f"warning: studies.{name} cannot run: {error}"


def _dome(plant: Plant, pump: str, dome: str) -> Iterator[str]:
    table, model = plant.piston_pumps[pump], RigModel(plant.rig.around(dome).without_relief())
    row, charges = model.index[dome], charges_of(plant, pump, dome, model)
    at_rest = Ripple(model, model.mean_state([0.0], model.airs))
    modes, own = at_rest.modes(), at_rest.modes_of(row)
    periods = (
        f"{own[number].period:.3g} s"
        if number in own
        else f"{mode.period:.3g} s (of {model.rig.domes[int(mode.shares.argmax())].name})"
        for number, mode in reversed([*enumerate(modes)])
    )
    yield f"natural periods at rest: {', '.join(periods)}"
    criticals = critical_speeds(model, row, model.airs, fastest=table.max_speed)
    for number, mode in reversed(own.items()):
        listed = (f"{c.order}{' (main)' * c.main}: {c.speed:.1f}" for c in criticals if c.mode == number)
        which = f" for {mode.period:.3g} s" if len(own) > 1 else ""
        yield f"critical speeds in rpm{which}, by crank order: {', '.join(listed)}"
    yield from _air(charges)

    limits = limits_of(plant.domes[dome])
    found = survey(Chart(model, row, table.min_speed, table.max_speed), limits, model.airs, 0.0)
    bands = (_band(each, table.max_speed) for each in found.bands)
    reached = any(each.high > table.min_speed and each.low < table.max_speed for each in found.bands)
    yield f"forbidden speeds: {', '.join(bands) or 'none'}" + " (WITHIN ITS RANGE)" * reached
    curve, used = found.curve, found.curve.speeds >= table.min_speed
    worst = int(np.where(used, curve.pulsation, 0).argmax())
    yield (
        f"worst pulsation in its range: {PEAK_MARGIN * curve.pulsation[worst]:.0%} at "
        f"{curve.speeds[worst]:.0f} rpm, with the model's margin; the limit is {limits.pulsation:.0%}"
    )
    for title, speeds in (("start to", (0.0, table.max_speed)), ("stop from", (table.max_speed, 0.0))):
        surge = sizing.surge(model, row, model.airs, speeds)
        marks = " (OVER its limit)" * (surge.highest > limits.pressure)
        marks += " (its AIR REACHES THE OUTLET)" * (surge.air_space > plant.domes[dome].volume)
        marks += f" (until the water in {surge.boils} BOILS)" * bool(surge.boils)
        yield f"a sudden {title} {table.max_speed:g} rpm: {bar(surge.lowest)} to {bar(surge.highest)}{marks}"
    if plant.tags and not has_extremes(plant, dome):
        frequency = max(found.main.order * table.max_speed / 60, 1 / found.main.period)
        if why := rate_problem(plant, dome, frequency):
            yield f"warning: a resonance would not be seen: {why}"
        elif why := rate_problem(plant, dome, frequency, TO_MEASURE):
            yield f"warning: its peaks will read low: {why}"
    yield from _range_warnings(plant, dome, float(model.rest_pressures(model.airs)[row]))
    swing = float(np.interp(table.usual_speed, curve.speeds, curve.rise + curve.fall))
    if swing < (faintest := _faintest_swing(plant, dome, table.usual_speed)):
        needed = f"it is {swing / 1e5:.2g} bar, and the gauge's `noise` hides under {faintest / 1e5:.2g}"
        yield f"warning: at {table.usual_speed:g} rpm its ripple will not tell its air: {needed}"


def _range_warnings(plant: Plant, dome: str, rest: float) -> Iterator[str]:
    for name in plant.instruments.get(f"{dome}.pressure", ()):
        if (waveform := plant.tags[name].waveform) and waveform.range:
            low, high = sorted(
                plant.to_variable(plant.tags[name])(end) + ATMOSPHERE for end in waveform.range
            )
            if not low < rest < high:
                ends = f"{bar(low)} to {bar(high)}"
                yield f"warning: {name} has a `range` of {ends}, but rests at {bar(rest)}; check its `unit`"


def _faintest_swing(plant: Plant, dome: str, speed: float) -> float:
    tag = plant.tags.get(waveform_of(plant, f"{dome}.pressure") or "")
    if not (tag and tag.waveform and tag.noise):
        return 0.0
    return faintest_swing(tag.noise * abs(plant.to_variable(tag).gain), 60 * tag.waveform.rate / speed)


def _band(band: Band, fastest: float) -> str:
    """The survey ends at the pump's highest speed."""
    end = f"to {band.high:.1f} rpm" if band.high < fastest else "rpm and up"
    return f"{band.low:.1f} {end} (order {band.order})"


def _air(charges: Charges) -> Iterator[str]:
    limit, marks = charges.limit, charges.marks()
    short = " (TOO LITTLE AIR)" if charges.nominal < WARN * limit else ""
    small = " (TOO SMALL: raise `min_speed`)" if charges.room < AIM * limit else ""
    if limit:
        yield (
            f"air volume needed: {litres(AIM * limit)}, and at least {litres(WARN * limit)}; "
            f"with {litres(limit)}, it resonates at the lowest speed{short}"
        )
    else:
        yield "air volume needed: none against resonance, which lies below the lowest speed even without air"
    yield f"room for {litres(charges.room)}{small}"
    yield (
        f"kept at {litres(marks.target)} without a level gauge: recharged under {litres(marks.recharge)}, "
        f"vented over {litres(marks.most)}"
    )


def acoustic_warnings(plant: Plant, speeds: Mapping[str, float]) -> Iterator[str]:
    """Only a column that a pump's own dome drives carries its pulses."""
    for part in plant.rig.pumps:
        for dome in plant.domes_of(part.name):
            pulses = part.pulses(dome) * speeds[part.name] / 60
            for name, column in plant.columns.items():
                share = sum(length for length, _ in column.sections) * pulses / column.wave_speed
                if dome in (column.source, column.sink) and share > _LUMPED:
                    yield (
                        f"{name} is {share:.2f} of a wavelength long at {speeds[part.name]:g} rpm, so it has "
                        "acoustic resonances, which this model does not have"
                    )
