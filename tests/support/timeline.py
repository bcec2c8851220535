"""Steps and observations that the closed-loop tests share."""

from surgeward.controller.alarms import Alarm


def active(loop):
    return {alarm.condition.id for alarm in loop.result.alarms if alarm.active}


def run_quickly(loop, seconds):
    """Forecast only at the end."""
    loop.forecasting = False
    loop.run(seconds - 1)
    loop.forecasting = True
    loop.run(1)


def ever_raised(loop):
    return {event.condition.id for event in loop.events if isinstance(event, Alarm)}
