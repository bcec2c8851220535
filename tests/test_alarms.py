from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from surgeward.config.loader import load
from surgeward.controller.alarm_table import Kind
from surgeward.controller.alarms import Alarm, Alarms, Condition, State
from surgeward.controller.commands import Action, Progress
from surgeward.simulator.closed_loop import ClosedLoop
from surgeward.simulator.instruments import Fault
from tests.support.plants import example
from tests.support.rejections import peak_head, penstock

LOW_LIMIT = ("max_level = 94.0", "max_level = 91.0")


def listed(loop):
    return {alarm.condition.id: alarm for alarm in loop.result.alarms}


def test_forecast_alarm_gives_the_time_to_go_before_the_measured_one():
    loop = ClosedLoop(example(LOW_LIMIT))
    loop.run(20)
    assert set(listed(loop)) == {"shaft.level.high_on_trip"}
    loop.simulation.trip()
    loop.run(2)
    due = listed(loop)["shaft.level.high_forecast"].condition.due
    assert due - loop.now > 15
    while "shaft.level.high" not in listed(loop):
        loop.tick()
    assert loop.now == approx(due, abs=2)


def test_forecast_alarm_outlasts_the_gauge_that_it_came_from():
    loop = ClosedLoop(example(LOW_LIMIT))
    loop.run(8)
    loop.simulation.trip()
    loop.run(3)
    loop.simulation.fail("tank_level", Fault.DEAD)
    loop.run(30)
    assert listed(loop)["shaft.level.high_forecast"].active
    loop.run(80)
    assert not listed(loop)["shaft.level.high_forecast"].active


def test_measured_alarm_stays_while_its_instrument_is_dead():
    loop = ClosedLoop(example(("max_level = 94.0", "max_level = 85.0")))
    loop.run(2)
    loop.simulation.fail("tank_level", Fault.DEAD)
    loop.run(20)
    assert listed(loop)["shaft.level.high"].active


def test_missing_device_is_one_alarm(loop):
    loop.cut.add("plc")
    loop.run(60)
    assert set(listed(loop)) == {"plc.link_down"}


def test_trip_and_its_swing_raise_no_alarm_in_a_sound_plant(loop):
    loop.simulation.trip()
    loop.run(160)
    assert [event for event in loop.events if isinstance(event, Alarm)] == []


def test_alarm_is_acknowledged_by_command_even_while_only_watching():
    loop = ClosedLoop(load("surge-tank"), control=False)
    loop.simulation.fail("lake_level", Fault.DEAD)
    loop.run(2)
    assert loop.command("nothing", action=Action.ACKNOWLEDGE).progress is Progress.REFUSED
    assert loop.command("lake_level.bad_data", action=Action.ACKNOWLEDGE).progress is Progress.CONFIRMED
    assert listed(loop)["lake_level.bad_data"].state is State.ACKNOWLEDGED
    loop.simulation.fail("lake_level", Fault.NONE)
    loop.run(4)
    assert listed(loop) == {}


def test_tank_that_overflows_withdraws_the_forecast_and_says_why():
    loop = ClosedLoop(example(LOW_LIMIT, ("top = 98.0", "top = 91.5")), actual=load("surge-tank"))
    loop.run(8)
    assert "shaft overflows after" in loop.result.statuses["shaft"].outlook.cases["trip"].warning
    loop.simulation.trip()
    loop.run(35)
    assert listed(loop)["shaft.out_of_range"].condition.message == "shaft overflows"
    assert loop.result.statuses["shaft"].outlook is None


@given(st.lists(st.tuples(st.booleans(), st.booleans()), max_size=60))
def test_alarm_keeps_its_delays_and_never_vanishes_unacknowledged(timeline):
    alarms, condition = Alarms(), Condition(Kind.BAD_DATA, "tag", "bad")  # on after 1 s, off after 3 s
    history, active, unseen = [], False, False
    for step, (present, acknowledge) in enumerate(timeline):
        if acknowledge and alarms.listed:
            alarms.acknowledge(condition.id, step / 2)
            unseen = False
        alarms.update([condition] * present, step / 2)
        history.append(present)
        if history[-3:] == [True] * 3 and not active:
            active = unseen = True
        active &= any(history[-6:])
        alarm = alarms.listed.get(condition.id)
        assert (alarm is not None, bool(alarm and alarm.active)) == (active or unseen, active)
        assert unseen == bool(alarm and alarm.state in (State.UNACKNOWLEDGED, State.RETURNED))


def test_alarm_of_a_pipe_that_rings_keeps_the_worst_value():
    loop = penstock(0.3, settle=1)
    loop.simulation.upset("stick", "bypass")
    loop.simulation.trip()
    loop.forecasting = False
    loop.run(8)
    message = listed(loop)["inlet.head.high"].condition.message
    assert float(message.partition("at its worst it was ")[2].split()[0]) == approx(peak_head(loop), rel=0.05)
