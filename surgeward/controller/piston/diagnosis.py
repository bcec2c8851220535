"""What is wrong with a dome, and the way out."""

import math
from collections.abc import Iterator

from surgeward.controller.alarm_table import Kind
from surgeward.controller.alarms import Condition
from surgeward.controller.piston.dome import DomeWatch, TimeToGo
from surgeward.controller.piston.gauge import Seen
from surgeward.controller.piston.hazards import Band
from surgeward.controller.piston.keeper import Duty
from surgeward.controller.piston.pump import PumpState
from surgeward.controller.piston.wording import bar, lapse, litres

HORIZON = 1800.0
_IN_PHASE, _LOPSIDED, _COSTLY = math.radians(45), 2.0, 0.05
_FALLING_BEHIND = 0.9  # of the charge at which the compressor starts


def conditions(dome: DomeWatch, pump: PumpState, now: float, *, in_control: bool) -> Iterator[Condition]:
    name, to_go = dome.name, dome.time_to_go()
    if dome.excessive and dome.seen:
        yield _excess(dome, pump, dome.seen)
    elif forecast := _forecast(dome, pump, to_go, now, in_control=in_control):
        yield forecast
    if dome.blind and pump.speed != 0:
        yield Condition(Kind.PULSATION_UNSEEN, name, f"a resonance in {name} would not be seen: {dome.blind}")
    elif dome.gauge.fallback and dome.gauge.sampled and pump.has_worked(4):
        yield Condition(Kind.BAD_DATA, name, f"{name} is still watched, but {dome.gauge.fallback}")
    if why := dome.estimator.mismatch:
        yield Condition(Kind.MISMATCH, name, why)
    if abs(dome.loss) > dome.usual_loss:
        message = (
            f"{name} {'loses' if dome.loss > 0 else 'gains'} {litres(60 * abs(dome.loss))} of air a minute"
        )
        message += f"; without a recharge, {_limit_in(to_go)}" if to_go else ""
        yield Condition(Kind.DOME_LEAK, name, message, now + to_go.likely if to_go else None)
    if (charge := dome.charge) and not dome.marks.warn <= charge.air <= dome.marks.most / _FALLING_BEHIND:
        low = charge.air < dome.marks.warn
        bound = (
            f"it needs {litres(dome.marks.warn)}"
            if low
            else f"over {litres(dome.marks.most)}, a stop may blow it into the pipe"
        )
        held = f". It is left alone: {dome.keeper.held}" * bool(dome.keeper.held)
        yield Condition(Kind.AIR_CHARGE, name, f"{name} holds {litres(charge.air)} of air; {bound}{held}")
    if failure := dome.keeper.failure:
        yield Condition(Kind.AIR_SUPPLY, name, failure)


def _limit_in(to_go: TimeToGo) -> str:
    likely, earliest = lapse(to_go.likely), lapse(to_go.earliest)
    return f"its pulsation reaches the limit in {likely}" + f", or at the earliest in {earliest}" * (
        likely != earliest
    )


def _band(dome: DomeWatch, speed: float | None) -> Band | None:
    return dome.survey.band_at(speed) if dome.survey and dome.surveyed and speed else None


def _excess(dome: DomeWatch, pump: PumpState, seen: Seen) -> Condition:
    """It is a resonance if the estimate puts it in a band, or if the waveform has one of the signs."""
    swing = f"{bar(seen.trough)} to {bar(seen.peak)}, a pulsation of {seen.pulsation:.0%} against a limit of {dome.limits.pulsation:.0%}"
    if dome.blind and seen.sound:
        swing += ", when last seen"
    elif not seen.sound:
        swing += ", or more"
    analysis, band = dome.estimator.analysis, _band(dome, pump.speed)
    lag = analysis.lag if analysis else None
    power = abs(dome.side.model.rig.pumps[0].displacement * (pump.speed or 0.0) / 60 * seen.mean)
    signs = (
        band is not None,
        lag is not None and abs(lag) < _IN_PHASE,
        seen.peak - seen.mean > _LOPSIDED * (seen.mean - seen.trough),
        analysis is not None and (analysis.extra_power or 0.0) > _COSTLY * power,
    )
    if not pump.speed and pump.speed is not None:
        return Condition(
            Kind.PULSATION, dome.name, f"{dome.name} swings from {swing}, with {pump.name} at rest"
        )
    order = analysis.order if analysis else band.order if band else None
    of_order = f" of order {order}" if order else ""
    # Once raised it stays a resonance, so that one event is one alarm; the signs only choose the words.
    verdict = f"is in a resonance{of_order}" if any(signs) else f"is on the flank of a resonance{of_order}"
    return Condition(
        Kind.RESONANCE, dome.name, f"{dome.name} {verdict}: {swing}. {_way_out(dome, pump, lag)}"
    )


def _way_out(dome: DomeWatch, pump: PumpState, lag: float | None) -> str:
    """A late hump is above the resonance, where more air helps; an early one is below it."""
    if pump.bypass or pump.stopping:
        return "The load is off, so it should die away"
    unload = "open the bypass" if pump.has_bypass else "stop the pump"
    band, speed, table = _band(dome, pump.speed), pump.speed, pump.table
    if not (band and speed and dome.survey):
        move = "" if lag is None else "Speed up, or " if lag > 0 else "Slow down, or "
        return f"{move}{unload}, and then add air" if move else f"{unload.capitalize()}, and then add air"
    exits = {"Speed up": math.ceil(band.high), "Slow down": math.floor(band.low)}
    for verb, goal in exits.items():
        if table.min_speed <= goal <= table.max_speed and dome.survey.path.reach(speed, goal) == goal:
            air = "add air" if goal > speed and not dome.keeper.held else f"{unload} and then add air"
            return f"{verb} to {goal} rpm, or {air}"
    return f"No speed leads out of it: {unload}, and then add air"


def _forecast(
    dome: DomeWatch, pump: PumpState, to_go: TimeToGo | None, now: float, *, in_control: bool
) -> Condition | None:
    name, charge, survey, keeper = dome.name, dome.charge, dome.survey, dome.keeper
    if not (charge and survey and pump.goal) or pump.unloaded:
        return None
    if band := _band(dome, pump.speed if pump.has_worked(0) else None) or _band(dome, pump.goal):
        within = band.low < (pump.speed or 0.0) < band.high
        where = f"{'runs in' if within else 'is heading into'} the band of order {band.order}, {band.low:.0f} to {band.high:.0f} rpm"
        way_out = f". {_way_out(dome, pump, None)}" if within else ""
        due = now + to_go.likely if to_go and within else None
        return Condition(
            Kind.RESONANCE_FORECAST,
            name,
            f"with {litres(charge.air)} of air in {name}, {pump.name} {where}{way_out}",
            due,
        )
    kept = (
        in_control
        and Duty.COMPRESSOR in keeper.flows
        and not keeper.failure
        and charge.air > _FALLING_BEHIND * dome.marks.recharge
    )
    if not to_go or to_go.earliest > HORIZON or kept or not dome.profile:
        return None
    limit = max(charge.air - dome.loss * to_go.likely, 1e-9)
    order = survey.nearest(dome.profile.speed * math.sqrt(limit / max(charge.air, 1e-9))).order
    message = f"{name} is losing air, towards a resonance of order {order}: {_limit_in(to_go)}. Add air now"
    return Condition(Kind.RESONANCE_FORECAST, name, message, now + to_go.likely)
