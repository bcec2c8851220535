"""Each safety rule of docs/safety.md, as a timeline on a simulated clock."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from surgeward.config.loader import load
from surgeward.controller.commands import CommandEvent, Progress
from surgeward.controller.gate import OutputEvent
from surgeward.controller.modes import Mode
from surgeward.controller.scan import Controller, Inbox
from surgeward.signals import Image, Quality, Reading
from surgeward.simulator.closed_loop import ClosedLoop
from surgeward.simulator.instruments import Fault
from tests.support.plants import RATED, at_load, example
from tests.support.reuse import built_once
from tests.support.timeline import active


@built_once
def settled(share, *changes, seconds=8):
    loop = ClosedLoop(at_load(share, *changes))
    loop.run(seconds)
    return loop


def written(loop, tag):
    return [write for write in loop.writes if write.tag == tag]


def test_watching_writes_nothing_and_records_what_it_would_have():
    loop = ClosedLoop(load("surge-tank"), control=False)
    loop.run(8)
    assert "--control" in loop.command("unit.flow", 10).reason
    loop.simulation.trip()
    loop.run(30)
    would_have = [event for event in loop.events if isinstance(event, OutputEvent)]
    assert loop.writes == []
    assert {(event.write.tag, event.sent) for event in would_have} == {("load_limit", False)}
    assert min(event.write.value for event in would_have) < 60


@pytest.mark.parametrize(
    ("target", "value", "reason"),
    [
        ("unit.flow", 90, "from 0 to 81.7"),
        ("unit.flow", -1, "from 0 to 81.7"),
        ("unit.flow", float("nan"), "from 0 to 81.7"),
        ("unit.flow", None, "from 0 to 81.7"),
        ("unit.flow_limit", 81, "cannot be commanded"),
        ("control.heartbeat", 1, "cannot be commanded"),
        ("shaft.level", 80, "cannot be commanded"),
        ("unit.trip", 0, "reset at the plant"),
    ],
)
def test_gate_refuses_what_is_out_of_range_or_no_setpoint(loop, target, value, reason):
    event = loop.command(target, value)
    assert (event.progress, reason in event.reason) == (Progress.REFUSED, True)
    assert {write.tag for write in loop.writes} == {"heartbeat"}


def test_emergency_stop_goes_out_in_its_first_scan_whatever_the_data(loop):
    for tag in loop.simulation.instruments:
        loop.simulation.fail(tag, Fault.DEAD)
    loop.forecasting = False
    loop.run(6)
    command = loop.submit("unit.trip")
    loop.tick()
    assert len(written(loop, "trip")) == 1
    loop.run(0.3)
    assert loop.outcome(command).progress is Progress.CONFIRMED
    assert loop.simulation.truth()["unit.tripped"]


def test_emergency_stop_repeats_until_read_back_and_points_to_the_hard_wired_one(loop):
    loop.cut.add("plc")
    command = loop.submit("unit.trip")
    loop.tick()
    assert "use the hard-wired stop" in loop.outcome(command).reason
    assert "unit.trip.stop_unconfirmed" in active(loop)
    loop.run(40)
    loop.cut.clear()
    loop.run(1)
    assert loop.outcome(command).progress is Progress.CONFIRMED
    count = len(written(loop, "trip"))
    loop.run(15)
    assert len(written(loop, "trip")) == count


@pytest.mark.parametrize("control", [False, True])
def test_stop_that_cannot_be_written_says_so_at_once(control):
    loop = ClosedLoop(load("surge-tank"), control=control)
    loop.simulation.remote = not control
    command = loop.submit("unit.trip")
    loop.tick()
    assert loop.outcome(command).progress is Progress.REFUSED
    assert loop.outcome(command).reason.endswith("use the hard-wired stop")


def test_stale_value_is_bad_and_has_no_number():
    controller, image = (
        Controller(load("surge-tank"), 0.0),
        Image({"tank_level": Reading(86.31, Quality.GOOD, 0.0)}),
    )
    assert controller.scan(image, Inbox(), 1.29).readings["tank_level"].value == 86.31
    stale = controller.scan(image, Inbox(), 1.31).readings["tank_level"]
    assert (stale.value, stale.quality) == (None, Quality.BAD)
    assert "last value 86.31" in stale.reason


def test_slow_devices_values_are_stale_after_three_of_its_own_polls():
    image = Image({"tank_level": Reading(86.31, Quality.GOOD, 0.0)}, poll_times={"plc": 2.0})
    controller = Controller(load("surge-tank"), 0.0)
    assert [controller.scan(image, Inbox(), now).readings["tank_level"].value for now in (6.9, 7.1)] == [
        86.31,
        None,
    ]


def test_command_lost_with_its_link_fails_and_is_never_replayed(loop):
    loop.cut.add("governor")
    assert loop.command("unit.flow", 40).progress is Progress.FAILED
    loop.cut.clear()
    loop.run(10)
    assert written(loop, "load_setpoint") == []


def test_command_that_the_plant_ignores_expires_after_one_write(loop):
    loop.simulation.write = lambda tag, value: None
    event = loop.command("unit.flow", 40)
    assert (event.progress, len(written(loop, "load_setpoint"))) == (Progress.EXPIRED, 1)
    assert "load_setpoint reads 81.7" in event.reason


def test_limit_that_the_plant_ignores_raises_an_alarm(loop):
    write = loop.simulation.write
    loop.simulation.write = lambda tag, value: tag == "load_limit" or write(tag, value)
    loop.simulation.trip()
    loop.run(8)
    assert "load_limit.output_stuck" in active(loop)


def test_decrease_supersedes_an_increase_that_is_still_being_checked():
    loop = settled(0.5)
    increase = loop.submit("unit.flow", 50)
    loop.tick()
    assert loop.command("unit.flow", 0).progress is Progress.CONFIRMED
    assert loop.outcome(increase).progress is Progress.EXPIRED
    assert [write.value for write in written(loop, "load_setpoint")] == [0]


def test_refused_increase_does_not_cancel_a_decrease_from_the_same_scan():
    loop = settled(0.8, ("max_level = 94.0", "max_level = 91.0"))
    decrease, increase = loop.submit("unit.flow", 60), loop.submit("unit.flow", RATED)
    loop.run(2)
    assert [loop.outcome(each).progress for each in (decrease, increase)] == ["confirmed", "refused"]


def misread(loop, gain):
    """The flow meter is wrong, and says that it is good."""
    read = loop.simulation.read
    loop.simulation.read = lambda: read() | {"unit_flow": gain * read()["unit_flow"]}


NO_SETPOINT = ('drives = "unit.flow"\nfallback = "hold"', "")


@pytest.mark.parametrize("changes", [(), (NO_SETPOINT,)], ids=["setpoint", "limit alone"])
@pytest.mark.parametrize("gain", [0, 0.95, 1.06])
@pytest.mark.parametrize("forecasting", [True, False])
def test_wrong_meter_moves_no_load(changes, gain, forecasting):
    loop = settled(0.8, *changes)
    loop.forecasting = forecasting
    misread(loop, gain)
    loop.run(40)
    assert loop.simulation.truth()["unit.flow"] == approx(0.8 * RATED, abs=0.2)


@pytest.mark.parametrize("forecasting", [True, False])
def test_meter_that_reads_high_does_not_ratchet_the_limit(forecasting):
    loop = ClosedLoop(at_load(0.6, ("max_level = 94.0", "max_level = 91.0")))
    loop.forecasting = forecasting
    misread(loop, 1.06)
    loop.run(25)
    loop.simulation.write("load_setpoint", RATED)
    loop.run(30)
    assert loop.simulation.truth()["unit.flow"] == approx(0.6 * RATED)


def test_unit_above_its_rated_point_is_left_there_and_can_be_lowered():
    loop = ClosedLoop(load("surge-tank"), actual=example(("rated_flow = 81.7", "rated_flow = 88")))
    loop.run(15)
    assert loop.simulation.truth()["unit.flow"] == approx(88)
    assert loop.command("unit.flow", 85).progress is Progress.CONFIRMED


def test_limit_still_comes_down_while_the_selector_cannot_be_read(loop):
    loop.simulation.fail("remote", Fault.DEAD)
    loop.simulation.trip()
    loop.run(30)
    assert loop.result.mode is Mode.BLIND
    assert loop.simulation.outputs["unit.flow_limit"] < 50


def test_coarse_limit_register_neither_stalls_the_slow_ramp_nor_trims_the_load():
    coarse = ('"holding:1"\ntype = "float32"', '"holding:1"\nscale = 4')
    loop = ClosedLoop(at_load(0.3, coarse, ('"600 s"', '"30 s"')))
    loop.simulation.write("load_limit", 28)
    loop.forecasting = False
    loop.run(35)
    assert loop.simulation.truth()["unit.flow"] == approx(0.3 * RATED)
    loop.command("unit.flow", RATED)
    loop.run(100)
    assert loop.simulation.truth()["unit.flow"] / RATED == approx(0.3 + 100 / 300, abs=0.06)


def test_fallback_allows_no_increase_while_a_level_is_past_its_limit():
    loop = ClosedLoop(at_load(0.6, ("min_level = 80.0", "min_level = 88.0"), ('"600 s"', '"10 s"')))
    loop.forecasting = False
    loop.run(30)
    assert loop.command("unit.flow", 70).progress is Progress.REFUSED


def test_increase_whose_forecast_never_comes_does_not_slip_through_on_the_fallback():
    loop = settled(0, ('"600 s"', '"1 s"'))
    loop.forecasting = False
    assert "forecast was lost while checking" in loop.command("unit.flow", RATED).reason


def test_decrease_needs_no_forecast_instrument_or_heartbeat(loop):
    loop.cut.add("plc")
    loop.simulation.fail("unit_flow", Fault.DEAD)
    loop.run(10)
    assert loop.command("unit.flow", 30).progress is Progress.CONFIRMED
    assert loop.command("unit.flow", 31).progress is Progress.REFUSED


def test_limit_never_pulls_the_load_down_even_when_that_load_is_unsafe():
    loop = ClosedLoop(at_load(0.8, ("max_level = 94.0", "max_level = 91.0")))
    loop.run(60)
    assert "shaft.level.high_on_trip" in active(loop)
    assert [write.value for write in written(loop, "load_limit") if write.value < 0.8 * RATED - 1e-6] == []
    assert loop.simulation.truth()["unit.flow"] == approx(0.8 * RATED)
    assert loop.command("unit.flow", 70).progress is Progress.REFUSED


def test_noise_does_not_ratchet_a_limit_that_a_dispatcher_presses_against():
    loop = ClosedLoop(at_load(0.8, ("max_level = 94.0", "max_level = 91.0"), NO_SETPOINT))
    loop.simulation.set_locally("unit.flow", RATED)
    loop.run(120)
    assert loop.simulation.truth()["unit.flow"] == approx(0.8 * RATED)


def test_without_a_forecast_the_restart_delay_counts_from_the_start_and_then_the_slow_ramp_applies():
    loop = ClosedLoop(at_load(0.2))
    loop.simulation.fail("tank_level", Fault.DEAD)
    loop.run(30)
    refused = loop.command("unit.flow", RATED)
    assert "restart delay of 600 s applies, as there is no good forecast: tank_level is bad" in refused.reason
    assert refused.refusal.allowed_from == approx(600, abs=0.2)
    loop.run(572)
    assert loop.command("unit.flow", RATED).progress is Progress.CONFIRMED
    loop.run(60)
    assert loop.simulation.truth()["unit.flow"] / RATED == approx(0.2 + 60 / 300, abs=0.025)
    assert "slow ramp" in loop.result.statuses["shaft"].permissives["unit.flow"].reason


def test_restart_delay_counts_from_the_last_trip(loop):
    loop.simulation.fail("tank_level", Fault.DEAD)
    loop.run(700)
    loop.simulation.trip()
    loop.run(30)
    assert loop.command("unit.flow", 20).refusal.allowed_from == approx(708 + 600 + 9, abs=2)


def test_stalled_forecast_worker_counts_as_no_forecast_and_the_scan_goes_on():
    loop = settled(0.5)
    loop.forecasting = False
    loop.run(10)
    assert loop.result.statuses["shaft"].outlook is None
    assert active(loop) == {"shaft.no_forecast"}
    assert loop.simulation.outputs["unit.flow_limit"] == approx(0.5 * RATED)
    assert not loop.simulation.watchdog_expired


def test_plc_takes_its_fallbacks_when_the_scan_stops():
    loop = ClosedLoop(example(('"unit.flow_limit"\nfallback = "hold"', '"unit.flow_limit"\nfallback = 20')))
    loop.run(10)
    assert loop.simulation.outputs["unit.flow_limit"] == approx(RATED)
    for _ in range(32):
        loop.simulation.step(0.1)
    assert loop.simulation.watchdog_expired
    assert (loop.simulation.outputs["unit.flow_limit"], loop.simulation.outputs["unit.flow"]) == (20, RATED)


def test_local_selector_wins_and_taking_over_again_causes_no_bump(loop):
    loop.simulation.remote = False
    loop.simulation.set_locally("unit.flow", 60)
    loop.writes.clear()
    assert "selector is at local" in loop.command("unit.flow", 10).reason
    loop.run(20)
    assert {write.tag for write in loop.writes} == {"heartbeat"}
    loop.simulation.remote = True
    loop.run(10)
    assert (loop.result.mode, loop.simulation.truth()["unit.flow"]) == (Mode.CONTROLLING, approx(60))


def beat_as_another_writer(loop, seconds):
    for beat in range(seconds):
        loop.run(0.7)
        loop.simulation.write("heartbeat", 20_000 + beat)
        loop.run(0.3)


def test_second_writers_heartbeat_stops_all_writes_until_it_has_gone(loop):
    beat_as_another_writer(loop, 3)
    loop.writes.clear()
    beat_as_another_writer(loop, 10)
    assert "another program" in loop.command("unit.flow", 10).reason
    assert (loop.writes, active(loop)) == ([], {"control.heartbeat.second_writer"})
    loop.run(13)
    assert loop.result.mode is Mode.CONTROLLING


def test_newcomer_never_writes_beside_a_running_writer():
    loop = ClosedLoop(load("surge-tank"))
    beat_as_another_writer(loop, 20)
    assert (loop.writes, loop.result.mode) == ([], Mode.YIELDING)


def test_plc_restart_is_not_taken_for_a_second_writer(loop):
    loop.simulation.write("heartbeat", 0)
    loop.run(5)
    assert (loop.result.mode, loop.result.alarms) == (Mode.CONTROLLING, ())


@pytest.mark.parametrize("share", [0, 0.6, 1])
def test_restart_leaves_the_setpoint_and_the_load_alone(share):
    loop = ClosedLoop(at_load(share))
    loop.run(30)
    loop.restart()
    loop.writes.clear()
    loop.run(3)
    assert loop.writes == []
    loop.run(20)
    assert written(loop, "load_setpoint") == []
    assert all(write.value >= share * RATED for write in written(loop, "load_limit"))
    assert loop.simulation.truth()["unit.flow"] == approx(share * RATED)


_STEPS = st.one_of(
    st.tuples(st.just("load"), st.floats(0, RATED)),
    st.tuples(st.sampled_from(["cut", "join"]), st.sampled_from(["plc", "governor"])),
    st.tuples(
        st.sampled_from(["break", "mend"]), st.sampled_from(["tank_level", "unit_flow", "remote", "tripped"])
    ),
    st.tuples(st.sampled_from(["stop", "trip", "selector", "stall"]), st.none()),
)


@settings(max_examples=25)
@given(st.lists(st.tuples(_STEPS, st.floats(0.1, 4)), max_size=10))
def test_any_sequence_ends_each_command_once_and_writes_each_at_most_once(steps):
    loop, commands = settled(0.5, seconds=4), []
    simulation = loop.simulation
    for (action, argument), pause in steps:
        match action:
            case "load" | "stop":
                commands.append(loop.submit("unit.flow" if action == "load" else "unit.trip", argument))
            case "cut" | "join":
                loop.cut = loop.cut | {argument} if action == "cut" else loop.cut - {argument}
            case "break" | "mend":
                simulation.fail(argument, Fault.DEAD if action == "break" else Fault.NONE)
            case "trip":
                simulation.trip()
            case "selector":
                simulation.remote = not simulation.remote
            case "stall":
                loop.forecasting = not loop.forecasting
        for _ in range(round(pause * 10)):
            loop.tick()
            (unit,) = simulation.parts[0].machines.units.values()
            for write in (write for write in loop.result.writes if write.tag == "load_limit"):
                assert unit.tripped or write.value >= (min(unit.load, unit.demand) - 0.03) * RATED
    loop.cut.clear()
    loop.forecasting = False
    loop.run(15)
    endings = [
        event.command for event in loop.events if isinstance(event, CommandEvent) and event.progress.final
    ]
    assert sorted(endings, key=lambda command: command.id) == commands
    assert len(written(loop, "load_setpoint")) <= sum(command.target == "unit.flow" for command in commands)
    assert {write.tag for write in loop.writes} <= set(loop.plant.outputs.values())
