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
from surgeward.controller.piston.wording import bar, lapse, litres, swing

HORIZON = 1800.0
_IN_PHASE, _LOPSIDED, _COSTLY = math.radians(45), 2.0, 0.05
_FALLING_BEHIND = 0.9  # of the charge at which the compressor starts


def conditions(dome: DomeWatch, pump: PumpState, now: float, *, in_control: bool) -> Iterator[Condition]:
    name, to_go = dome.name, dome.time_to_go()
    if dome.excessive and dome.seen:
        yield _excess(dome, pump, dome.seen, now)
    elif pump.goal and not pump.unloaded:
        kept = in_control and _keeps_up(dome)
        if warning := _in_band(dome, pump) or (not kept and _heading(dome, to_go)):
            yield Condition(Kind.RESONANCE_FORECAST, name, warning, now + to_go.likely if to_go else None)
    if dome.blind and pump.speed != 0:
        yield Condition(Kind.PULSATION_UNSEEN, name, f"a resonance in {name} would not be seen: {dome.blind}")
    elif dome.gauge.fallback and dome.gauge.sampled and pump.has_worked(4):
        yield Condition(Kind.BAD_DATA, name, f"{name} is still watched, but {dome.gauge.fallback}")
    if why := dome.estimator.mismatch:
        yield Condition(Kind.MISMATCH, name, why)
    ahead = pump.goal and not (pump.unloaded or dome.excessive)
    yield from _of_air(dome, to_go if ahead else None, now)


def _of_air(dome: DomeWatch, to_go: TimeToGo | None, now: float) -> Iterator[Condition]:
    name, marks, loss = dome.name, dome.marks, dome.loss
    if abs(loss) > dome.usual_loss:
        message = f"{name} {'loses' if loss > 0 else 'gains'} {litres(60 * abs(loss))} of air a minute"
        message += f"; without a recharge, {_limit_in(to_go)}" if to_go else ""
        yield Condition(Kind.DOME_LEAK, name, message, now + to_go.likely if to_go else None)
    if (charge := dome.charge) and not marks.warn <= charge.air <= marks.most / _FALLING_BEHIND:
        overfull = f"over {litres(marks.most)}, a stop may blow it into the pipe"
        bound = f"it needs {litres(marks.warn)}" if charge.air < marks.warn else overfull
        held = f". It is left alone: {dome.keeper.held}" * bool(dome.keeper.held)
        yield Condition(Kind.AIR_CHARGE, name, f"{name} holds {litres(charge.air)} of air; {bound}{held}")
    if failure := dome.keeper.failure:
        yield Condition(Kind.AIR_SUPPLY, name, failure)


def _limit_in(to_go: TimeToGo) -> str:
    likely, earliest = lapse(to_go.likely), lapse(to_go.earliest)
    sooner = f", or at the earliest in {earliest}" * (likely != earliest)
    return f"its pulsation reaches the limit in {likely}{sooner}"


def _band(dome: DomeWatch, speed: float | None) -> Band | None:
    return dome.survey.band_at(speed) if dome.survey and dome.surveyed and speed else None


def _excess(dome: DomeWatch, pump: PumpState, seen: Seen, now: float) -> Condition:
    """One event is one alarm, so the signs of a resonance choose only its words."""
    share = f"a pulsation of {seen.pulsation:.0%}{' or more' * (not seen.sound)}"
    size = f"{swing(seen.trough, seen.peak)}, {share} against a limit of {dome.limits.pulsation:.0%}"
    size += f", and over its {bar(dome.limits.pressure)}" if seen.peak >= dome.limits.pressure else ""
    size += ", when last seen" if now - dome.seen_at > 3 * pump.turn_time else ""
    if pump.speed == 0 and not pump.goal:
        return Condition(Kind.PULSATION, dome.name, f"with {pump.name} at rest, {dome.name} swings {size}")
    analysis, band = dome.estimator.analysis, _band(dome, pump.speed)
    lag, extra_power = (analysis.lag, analysis.extra_power or 0.0) if analysis else (None, 0.0)
    signs = (
        band is not None,
        lag is not None and abs(lag) < _IN_PHASE,
        seen.peak - seen.mean > _LOPSIDED * (seen.mean - seen.trough),
        extra_power > _COSTLY * pump.flow * seen.mean,
    )
    order = analysis.order if analysis else band.order if band else None
    verdict = "is in a resonance" if any(signs) else "pulsates, with no sure sign of a resonance"
    verdict += f"{' of' if any(signs) else ', in'} order {order}" if order else ""
    message = f"{dome.name} {verdict}: {size}. {_way_out(dome, pump, lag)}"
    return Condition(Kind.RESONANCE, dome.name, message)


def _way_out(dome: DomeWatch, pump: PumpState, lag: float | None) -> str:
    """A late hump is above the resonance, where more air helps; an early one is below it."""
    if pump.stopping:
        return "The pump is stopping, so it should die away"
    if pump.bypass and dome.delivers:
        return "The bypass is told to open. If the swing does not die away, stop the pump"
    unload = "open the bypass" if pump.has_bypass and dome.delivers else "stop the pump"
    if not (_band(dome, pump.speed) and pump.speed and dome.survey):
        move = "" if lag is None else "Speed up, or " if lag > 0 else "Slow down, or "
        return f"{move}{unload} and then add air" if move else f"{unload.capitalize()}, and then add air"
    if not (goal := dome.survey.way_out(pump.speed, pump.table.min_speed)):
        return f"No speed leads out of it: {unload}, and then add air"
    move = f"{'Speed up' if goal > pump.speed else 'Slow down'} to {goal} rpm"
    eases = ", which only eases it" * bool(dome.survey.band_at(goal))
    return f"{move}{eases}, or " + ("add air" if dome.may_add_air else f"{unload} and then add air")


def _in_band(dome: DomeWatch, pump: PumpState) -> str:
    """A pump that is on its way through a band to an allowed speed needs no advice."""
    passing = pump.below_range or (pump.ramping and pump.setpoint is not None)
    within = _band(dome, pump.speed) if pump.has_worked(0) and not passing else None
    goal = None if passing and pump.setpoint is None else pump.goal
    if not (dome.charge and (band := within or _band(dome, goal))):
        return ""
    where = f"the band of order {band.order}, {band.low:.0f} to {band.high:.0f} rpm"
    what = f"runs in {where}. {_way_out(dome, pump, None)}" if within else f"is heading into {where}"
    return f"with {litres(dome.charge.air)} of air in {dome.name}, {pump.name} {what}"


def _keeps_up(dome: DomeWatch) -> bool:
    """Whether the compressor is making the loss good, as far as can be told."""
    able = Duty.COMPRESSOR in dome.keeper.flows and not dome.keeper.failure
    return able and bool(dome.charge and dome.charge.air > _FALLING_BEHIND * dome.marks.recharge)


def _heading(dome: DomeWatch, to_go: TimeToGo | None) -> str:
    if not (to_go and to_go.earliest <= HORIZON and dome.charge and dome.survey and dome.profile):
        return ""
    air = max(dome.charge.least - dome.loss * to_go.earliest, 0.0)
    order = dome.survey.nearest(dome.profile.speed / float(dome.survey.shift(air))).order
    return f"{dome.name} is losing air, towards a resonance of order {order}: {_limit_in(to_go)}. Add air now"
