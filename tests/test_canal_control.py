"""The canal's predictor, alarms, permissive and bypass, in closed loop with the mismatched simulator."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from surgeward.config.loader import parse
from surgeward.controller.canal.motion import Drive, Motion, Relief, Scenario
from surgeward.controller.commands import Progress
from surgeward.models import square_root
from surgeward.models.stroke import Regulator, fixed_stroke
from surgeward.signals import Quality
from surgeward.simulator.closed_loop import ClosedLoop
from surgeward.simulator.instruments import Fault
from tests.support.canals import reach, unit
from tests.support.headrace import (
    LOW_BANK,
    RATED,
    ROUND_TRIP,
    forecast,
    locked_on,
    lowest,
    manoeuvre,
    plant,
    trip_unaided,
    true_peak,
    wait,
    water,
)
from tests.support.reuse import built_once
from tests.support.tables import toml
from tests.support.timeline import active, ever_raised

WAITED = {"headrace.no_forecast"}  # raised by `wait`


def status(loop):
    return loop.result.statuses["headrace"]


def message(loop, alarm):
    return next(each.condition.message for each in loop.result.alarms if each.condition.id == alarm)


@built_once
def swinging(seconds):
    loop = locked_on()
    trip_unaided(loop)
    wait(loop, seconds)
    return loop


def test_square_root_filter_agrees_with_the_full_one():
    random = np.random.default_rng(0)
    modes, mean = random.normal(size=(6, 9)), np.zeros(6)
    covariance = modes @ modes.T
    modes = square_root.reduce(modes, np.arange(1.0, 7), 6)
    square_root.correct(mean, modes, 2, 1.5, 0.3)
    gain = covariance[2] / (covariance[2, 2] + 0.3)
    assert mean == approx(1.5 * gain)
    assert modes @ modes.T == approx(covariance - np.outer(gain, covariance[2]))


@settings(max_examples=25)
@given(st.floats(0, 1), st.floats(0.05, 0.6), st.floats(0, 1), st.floats(0, 500), st.booleans())
def test_forecasts_bypass_follows_the_regulator(vanes, position, goal, asked_at, synchronous):
    rows, total = [(0, 1), (2000, 0)], min(vanes + position, 1.0)
    relief = Relief(1, 0, 1.0, 1.0, fixed_stroke(rows, total), True, synchronous, 0.0, 0.0)
    motion = Motion(
        np.array([vanes, total - vanes]), np.zeros(2, int), [Drive(vanes, 100, 100, 10)], [relief]
    )
    times, loads = motion.schedule(np.arange(0, 2100.0, 2), Scenario(np.array([max(goal, vanes)]), asked_at))
    regulator = Regulator(rows, total)
    steps = zip(np.diff(times), loads[1:, 0], strict=True)
    played = [
        regulator.step(*each, rejecting=not n, armed=None, hold=synchronous) for n, each in enumerate(steps)
    ]
    assert loads[1:, 1] == approx(played, abs=2e-3)


def test_permitted_manoeuvre_spares_the_bank_and_is_nearly_the_largest():
    """In this run the worst trip comes soon after the rise, when its front overtakes the trough."""
    found = manoeuvre(0)
    assert np.abs(found.peak_errors).max() <= 0.05
    assert min(found.freeboard, found.air_margin) >= 0
    assert 0.8 * found.safe <= found.permitted < found.safe


def test_forecast_is_uncertain_and_the_permissive_falls_back_for_a_round_trip():
    loop = ClosedLoop(plant(load=0.5))
    loop.run(30)
    assert status(loop).outlook.quality is Quality.UNCERTAIN
    refusal = loop.command("unit.flow", 60)
    assert "restart delay" in refusal.reason
    assert "until one round trip has been watched" in refusal.reason
    assert ever_raised(loop) == set()
    wait(loop, ROUND_TRIP)
    assert loop.command("unit.flow", 60).progress is Progress.CONFIRMED


def test_every_case_covers_a_cycle_and_the_whole_bank():
    loop = locked_on()
    cases = status(loop).outlook.cases
    assert set(cases) == {"hold", "trip", "trip_bypass_fails"}
    assert all(case.times[-1] >= 1.5 * 2 * ROUND_TRIP for case in cases.values())
    peak = forecast(loop, "trip_bypass_fails", "forebay.level").highest
    assert peak.time / 60 == approx(43, abs=2)
    assert abs(peak.value - true_peak(loop, bypass_acts=False)) < peak.band < 0.15
    profile = cases["trip_bypass_fails"].profiles["headrace"]
    assert (profile.crest >= profile.highest).all()
    assert profile.crest[20] - profile.highest[20] > 0.1
    assert cases["hold"].arrivals["midway"] == []


def test_front_arrives_when_it_was_forecast_to():
    loop = locked_on()
    front = status(loop).outlook.cases["trip_bypass_fails"].arrivals["midway"][0]
    before, began = loop.simulation.truth()["midway.level"], loop.now
    trip_unaided(loop)
    loop.forecasting = False
    while loop.simulation.truth()["midway.level"] < before + front.height / 2:
        loop.tick()
    assert loop.now - began == approx(front.time, rel=0.05)
    loop.run(60)
    assert loop.simulation.truth()["midway.level"] - before == approx(front.height, abs=0.07)


@pytest.mark.parametrize(
    ("in_file", "actual"), [(68, 58), (54, 61.3)], ids=["rougher", "file cannot carry it"]
)
def test_roughness_is_learned(in_file, actual):
    loop = ClosedLoop(plant(("= 61.3", f"= {in_file}")), actual=plant(("= 61.3", f"= {actual}")))
    wait(loop, ROUND_TRIP + 40)
    learned = status(loop).estimates["headrace.strickler"]
    assert learned.value == approx(water(loop).model.system.reaches[0].strickler, rel=0.04)
    assert learned.quality is Quality.GOOD


def test_service_started_in_the_swing_locks_on():
    loop = swinging(1000)
    loop.restart()
    wait(loop, 2 * ROUND_TRIP)
    assert status(loop).doubt == ""
    trough = forecast(loop, "hold", "forebay.level").lowest
    assert lowest(loop, 2 * ROUND_TRIP, "forebay.level") == approx(trough.value, abs=0.05)


def test_bypass_takes_the_lost_flow_and_shuts_over_three_round_trips():
    loop = locked_on()
    expected = forecast(loop, "trip", "headrace.freeboard").lowest.value
    loop.simulation.trip()
    loop.run(30)
    assert loop.simulation.truth()["bypass.flow"] == approx(RATED, rel=0.04)
    assert status(loop).equipment["bypass"].state == "closing"
    assert lowest(loop, 3.1 * ROUND_TRIP, "headrace.freeboard") == approx(expected, abs=0.05)
    assert loop.simulation.truth()["bypass.flow"] == 0
    assert ever_raised(loop) <= WAITED


def test_restart_takes_the_flow_back_from_the_bypass_without_a_wave():
    loop = locked_on()
    loop.simulation.trip()
    wait(loop, 300)
    assert loop.command("unit.flow", 85).progress is Progress.CONFIRMED
    level = loop.simulation.truth()["forebay.level"]
    assert lowest(loop, 400, "forebay.level") > level - 0.03
    assert ever_raised(loop) <= WAITED


def test_bypass_that_sticks_open_halts_the_restart():
    loop = locked_on()
    loop.simulation.trip()
    wait(loop, 300)
    loop.simulation.upset("stick", "bypass")
    assert loop.command("unit.flow", 85).progress is Progress.CONFIRMED
    loop.run(60)
    assert "bypass.valve_sticking" in active(loop)
    assert loop.simulation.truth()["unit.flow"] < 25


def test_restart_on_the_falling_swing_is_refused_until_the_time_given():
    loop = swinging(3700)
    refused = loop.command("unit.flow", RATED)
    assert refused.progress is Progress.REFUSED
    assert "forebay.air_margin could fall to -0." in refused.reason
    assert refused.refusal.preview[1].courses["forebay.air_margin"].lowest.value < 0.1
    wait(loop, refused.refusal.allowed_from - loop.now + 30)
    assert loop.command("unit.flow", RATED).progress is Progress.CONFIRMED
    assert lowest(loop, 1.2 * ROUND_TRIP, "forebay.air_margin") > 0


def test_restart_on_high_water_is_refused_for_the_crests_of_a_second_trip():
    loop = locked_on(*LOW_BANK)
    trip_unaided(loop)
    wait(loop, 1000)
    reason = loop.command("unit.flow", RATED).reason
    assert "after a trip without the bypass" in reason
    assert "headrace.freeboard could fall to -0." in reason
    assert " m from pool" in reason


def test_load_that_the_canal_cannot_keep_up_is_refused_though_a_cycle_of_it_is_safe():
    loop = locked_on(
        ("= 61.3", "= 53"), ("crown = 442.3", "crown = 441.6"), ("max_velocity = 2.0", ""), load=0.9
    )
    assert loop.command("unit.flow", RATED).reason.startswith("in the long run, ")
    assert 85 < status(loop).permissives["unit.flow"].limit < RATED


def test_rising_pool_raises_the_freeboard_alarm_before_and_after_the_trip():
    loop = locked_on()
    loop.simulation.set_locally("pool.level", 448.72)
    wait(loop, 3 * ROUND_TRIP)
    loop.run(20)
    assert active(loop) == {"headrace.freeboard.freeboard_on_trip"}
    assert message(loop, *active(loop)).startswith(
        "after a trip now without the bypass, headrace.freeboard may"
    )
    assert loop.simulation.truth()["unit.flow"] == approx(RATED, rel=0.02), "an alarm sheds no load"
    trip_unaided(loop)
    loop.run(60)
    (alarm,) = (
        each for each in loop.result.alarms if each.condition.id == "headrace.freeboard.freeboard_forecast"
    )
    assert alarm.condition.message.endswith("m from pool")
    expected = forecast(loop, "hold", "headrace.freeboard").lowest
    assert lowest(loop, ROUND_TRIP, "headrace.freeboard") == approx(expected.value, abs=expected.band)
    assert expected.value < 0.3


def test_load_raised_at_the_local_panel_raises_the_submergence_and_velocity_alarms():
    loop = locked_on(
        ("max_velocity = 2.0", "max_velocity = 1.8"), ("crown = 442.3", "crown = 442.6"), load=0.8
    )
    trip_unaided(loop)
    wait(loop, 3700)
    loop.simulation.remote = False
    loop.simulation.set_locally("unit.flow", RATED)
    wait(loop, 160)
    loop.run(10)
    assert "reaches its limit in" in message(loop, "forebay.air_margin.low_forecast")
    assert message(loop, "headrace.velocity.scour_forecast").endswith("m from pool")
    assert loop.simulation.truth()["forebay.air_margin"] > 0.5


def test_failed_gauge_makes_the_forecast_uncertain_and_then_withdraws_it():
    loop = locked_on()
    loop.simulation.fail("forebay_level", Fault.DEAD)
    loop.run(10)
    assert status(loop).outlook.quality is Quality.UNCERTAIN
    assert status(loop).permissives["unit.flow"].basis == "fallback"
    wait(loop, ROUND_TRIP / 4)
    assert status(loop).outlook is None
    assert "forebay_level is bad" in status(loop).doubt
    assert status(loop).estimates["headrace.freeboard"] == (None, None, Quality.BAD)


def test_lost_flow_meter_is_replaced_by_the_vanes():
    loop = locked_on()
    loop.simulation.fail("unit_flow", Fault.DEAD)
    wait(loop, 200)
    assert status(loop).doubt == ""
    assert status(loop).estimates["unit.flow"].value == approx(RATED, rel=0.02)


def test_gauge_that_freezes_is_found_once_the_water_moves():
    loop = locked_on()
    loop.simulation.fail("forebay_level", Fault.FROZEN)
    trip_unaided(loop)
    wait(loop, 700)
    assert "forebay.level reads" in message(loop, "headrace.mismatch")
    assert loop.command("unit.flow", 20).progress is Progress.REFUSED


def test_flow_meter_that_freezes_is_given_away_by_the_vanes():
    loop = locked_on()
    loop.simulation.fail("unit_flow", Fault.FROZEN)
    trip_unaided(loop)
    loop.run(20)
    assert "too far apart" in message(loop, "unit_flow.bad_data")
    assert status(loop).permissives["unit.flow"].basis == "fallback"


def test_gauge_that_fits_only_with_an_absurd_roughness_is_a_mismatch():
    loop = locked_on()
    loop.simulation.fail("pool_level", Fault.FROZEN)
    loop.simulation.set_locally("pool.level", 449.0)
    wait(loop, 3 * ROUND_TRIP)
    assert "headrace.mismatch" in active(loop)


def test_long_gap_between_scans_starts_the_predictor_afresh():
    loop = locked_on()
    loop.simulation.trip()
    for _ in range(300):
        loop.simulation.step(2.0)
    loop.now += 600
    loop.run(60)
    assert "until one round trip has been watched" in status(loop).doubt
    assert not any(name.startswith("bypass") for name in ever_raised(loop))


def test_bypass_is_still_watched_after_a_restart_in_its_stroke():
    loop = locked_on()
    loop.simulation.trip()
    wait(loop, 300)
    loop.restart()
    wait(loop, 900)
    assert not any(name.startswith("bypass") for name in ever_raised(loop))
    loop.simulation.upset("stick", "bypass")
    wait(loop, 900)
    assert "bypass.valve_sticking" in active(loop)


def test_bypass_that_is_locked_out_while_open_is_forecast_to_go_on_shutting():
    loop = locked_on()
    loop.simulation.trip()
    wait(loop, 300)
    assert loop.command("bypass.lockout", 1).progress is Progress.CONFIRMED
    loop.run(6)
    peak = forecast(loop, "hold", "forebay.level").highest.value
    assert peak == approx(true_peak(loop, bypass_acts=True), abs=0.05)
    assert loop.command("unit.flow", 60).progress is Progress.REFUSED, "it may not give way to the vanes"


def storage_canal(**keys):
    """The book's, between two plants that each carry 35 m^3/s."""
    timing = {"load_time": 30, "trip_time": 10, "flow": 70}
    measured = {"upper": "upper.flow", "lower": "lower.flow", "level": "plant.head"}
    shape = {"length": 4500, "bottom_width": 10, "side_slope": 2, "bed": [11.26, 10], "strickler": 40}
    return parse(
        toml(
            scan=5,
            reservoirs={"lake": {"level": 35}},
            junctions={"top": {}, "plant": {}},
            canals={"headrace": reach("top", **shape, level=15.05, bank=16.3, **keys)},
            turbines={"upper": unit("lake", to="top", **timing), "lower": unit(tailwater=-5, **timing)},
            simulator={"start_load": 0.5},
            devices={"plc": {"protocol": "modbus-tcp", "host": "127.0.0.1"}},
            tags={
                name: {
                    "device": "plc",
                    "address": f"input:{2 * row}",
                    "type": "float32",
                    "measures": variable,
                }
                for row, (name, variable) in enumerate(measured.items())
            },
        )
    )


def test_trip_of_the_lower_plant_alone_is_forecast_unless_they_are_intertripped():
    loop, linked = (ClosedLoop(storage_canal(intertrip=each), control=False) for each in (False, True))
    for each in (loop, linked):
        wait(each, 2000)
        each.run(15)
    assert message(loop, "headrace.freeboard.freeboard_on_trip").startswith("after a trip of lower alone")
    assert status(loop).permissives["upper.flow"].limit == approx(35, abs=1)
    assert not any("freeboard" in name for name in active(linked))
    assert status(linked).permissives["upper.flow"].limit > 45


def test_canal_that_will_run_dry_raises_an_alarm_without_any_limit():
    loop = ClosedLoop(storage_canal(intertrip=True), control=False)
    loop.run(20)
    loop.simulation.set_locally("lower.flow", 70)
    loop.simulation.trip("upper")
    wait(loop, 600)
    loop.run(10)
    (alarm,) = (each for each in loop.result.alarms if each.condition.id == "headrace.choke_forecast")
    loop.forecasting = False
    while not water(loop).failure():
        loop.tick()
    assert loop.now == approx(alarm.condition.due, rel=0.1)
