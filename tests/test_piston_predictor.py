"""What Surgeward makes of a piston pump's pressure, against the mismatched simulator."""

import json
import re
from functools import partial

import numpy as np
import pytest
from pytest import approx

from surgeward.config.loader import parse
from surgeward.controller.forecast import HOLD, TRIP
from surgeward.models.constants import ATMOSPHERE
from surgeward.signals import Quality
from surgeward.simulator.closed_loop import ClosedLoop
from surgeward.simulator.instruments import Fault
from surgeward.studies.piston import describe
from tests.support import pumps
from tests.support.pumps import EXTREME_TAGS, LEVEL_TAG, NO_WAVEFORM, Station

WAVEFORM = 'waveform = { rate = "200 Hz", samples = 512, counter = "sample_count", range = [0, 25] }\n'
running = partial(pumps.running, control=False)


def assert_no_all_clear(station, why):
    station.until(lambda: "dome.pulsation_unseen" in station.alarms, 15)
    assert why in station.alarms["dome.pulsation_unseen"]
    assert station.facts()["state"] == "unseen"
    assert station.estimate("dome.pulsation") == (None, None, Quality.BAD)
    json.dumps(station.facts(), allow_nan=False)


@pytest.mark.parametrize("without", [[], ["crank_pulse"]])
@pytest.mark.parametrize("seed", range(3))
def test_the_critical_speed_is_found_without_a_level_gauge(seed, without):
    assert abs(pumps.critical_speed_error(seed, without=without)) < 0.05


@pytest.mark.parametrize("without", [[], ["crank_pulse"]])
def test_a_dome_below_its_resonance_is_not_taken_for_one_above_it(without):
    station = Station(control=False, speed=50, without=without)
    station.set_air(station.air_resonating_at(75))
    station.run(15)
    assert station.estimate("dome.critical_speed").value == approx(75, rel=0.05)


def test_adiabatic_air_gives_the_right_critical_speed_from_less_effective_air():
    calm = [
        ('polytropic = 1.0\nthermal_time = "18 ms"', "polytropic = 1.4"),
        ("[simulator]\n", "[simulator]\nfriction_error = 0\n"),
    ]
    station = running(actual=calm, speed=80, seconds=25)
    assert station.estimate("dome.air_volume").value == approx(0.020 / 1.4, rel=0.1)
    assert station.estimate("dome.critical_speed").value == approx(station.true_critical(), rel=0.05)


def test_an_encoder_away_from_the_dead_centre_serves_as_the_pulse_does():
    encoder = ("invalid = [65535]", 'scale = 0.1\nunit = "deg"'), ('"pump.crank_pulse"', '"pump.crank_angle"')
    station = running(*encoder, ("min_speed", 'pulse_angle = "70 deg"\nmin_speed'), seconds=15)
    assert station.facts()["waveform"]["by"] == "crank"
    assert station.estimate("dome.critical_speed").value == approx(station.true_critical(), rel=0.05)


def test_a_wrong_pulse_angle_is_a_mismatch_and_gives_no_charge():
    station = running(actual=[("min_speed", 'pulse_angle = "35 deg"\nmin_speed')], speed=90, seconds=15)
    assert "does not fit the model" in station.alarms["dome.mismatch"]
    assert station.estimate("dome.air_volume").quality is Quality.BAD


def test_the_suction_side_is_watched_by_the_speed_alone():
    station = running(suction=True, seconds=15)
    suction = station.facts("suction")
    assert (suction["state"], suction["waveform"]["by"]) == ("calm", "speed")
    assert np.argmax(suction["orders"]) == 0
    assert station.estimate("suction.critical_speed").value == approx(15.3, rel=0.15)


def test_a_line_at_another_pressure_than_the_files_moves_the_critical_speed():
    station = running(actual=[("level = 39.165", "level = 50")], seconds=20)
    assert station.estimate("dome.critical_speed").value == approx(station.true_critical(), rel=0.05)
    assert not station.raised


def test_the_peak_at_another_speed_and_its_extra_power_are_forecast():
    station = Station(control=False, speed=100, seed=2)
    station.set_air(station.air_resonating_at(52))
    station.run(20)
    curve = station.facts()["curve"]
    station.simulation.remote = False
    station.simulation.set_locally("pump.speed", 60)
    station.run(30)
    at_60 = {key: np.interp(60, curve["speed"], values) for key, values in curve.items()}
    rise = station.estimate("dome.peak").value - at_60["mean"]
    assert rise == approx(at_60["peak"] - at_60["mean"], rel=0.25)
    assert station.estimate("dome.peak").value < at_60["peak_with_margin"]
    assert station.estimate("pump.extra_power").value == approx(at_60["extra_power"], rel=0.5)


def test_the_trip_forecast_covers_the_surge_that_follows():
    station = running(speed=100, seconds=20)
    cases, lowest = station.status.outlook.cases, []
    assert cases[HOLD].times[-1] > 1.5 * 13.6
    station.simulation.trip()
    for _ in range(100):
        station.tick()
        lowest.append(station.house.courses()["dome.pressure"].min())
    forecast = cases[TRIP].courses["dome.pressure"].lowest
    assert min(lowest) == approx(forecast.value, abs=forecast.band + 5000)
    assert min(lowest) < cases[HOLD].courses["dome.pressure"].lowest.value - 30_000


def test_a_settled_pumps_forecast_serves_again_until_its_speed_is_changed():
    station, seen = running(air=24, seconds=45), []
    for _ in range(4):
        station.run(2)
        seen.append(station.status.outlook.cases[HOLD])
    assert len({id(each) for each in seen}) <= 2
    station.simulation.write("speed_setpoint", 90)
    station.run(1)
    flows = (
        each.courses["link.flow"].best[-500:].mean()
        for each in (station.status.outlook.cases[HOLD], seen[-1])
    )
    assert next(flows) / next(flows) == approx(1.5, rel=0.2)


def test_the_ring_down_after_a_trip_checks_the_estimate():
    station = running(seconds=20)
    station.simulation.trip()
    station.until(lambda: station.facts()["ring_down"], 20)
    ring = station.facts()["ring_down"]
    station.run(1)
    assert station.estimate("dome.critical_speed").value == approx(station.true_critical(), rel=0.03)
    assert ring["expected"] == approx(ring["period"], rel=0.05)
    assert station.facts()["air"]["source"] == "ring-down"
    assert not station.raised


def test_a_ring_down_that_disagrees_is_announced_and_believed():
    station = running(actual=[("length = 7.6", "length = 12")], speed=90, seconds=20)
    before = station.estimate("dome.critical_speed").value
    station.simulation.trip()
    station.until(lambda: "dome.mismatch" in station.alarms and "rang" in station.alarms["dome.mismatch"], 25)
    station.run(1)
    assert before > 1.15 * station.true_critical()
    assert station.estimate("dome.critical_speed").value == approx(station.true_critical(), rel=0.05)


@pytest.mark.parametrize("seed", [2, 3])
def test_a_leak_is_announced_in_good_time(seed):
    leak = pumps.slow_leak(seed, rates=(4, 6))
    assert leak.warning > 60
    assert leak.errors == approx([0, 0], abs=0.3)


@pytest.mark.parametrize("seed", range(4))
def test_a_sudden_resonance_is_confirmed_within_three_turns(seed):
    assert pumps.sudden_resonance(seed) <= 3


def test_healthy_running_with_speed_changes_raises_nothing():
    assert pumps.healthy_running(4, 400) == ([], [])


@pytest.mark.parametrize(
    ("speed", "critical", "order", "way_out"),
    [
        (52, 44, 2, r"Speed up to \d+ rpm.*, or add air"),
        (60, 72, 2, r"open the bypass"),
        (100, 48.5, 1, r"Slow down to \d+ rpm"),
    ],
)
def test_a_resonance_names_its_order_and_the_way_out(speed, critical, order, way_out):
    station = running(speed=speed)
    station.set_air(station.air_resonating_at(critical))
    station.run(15)
    message = station.alarms["dome.resonance"]
    assert f"is in a resonance of order {order}" in message
    assert re.search(way_out, message), message
    assert station.estimate("dome.pressure").value == approx(
        station.simulation.truth()["vessel.pressure"], rel=0.1
    )


def test_a_setpoint_that_heads_into_a_band_is_warned_of_before_it_arrives():
    station = Station(speed=66, control=False, air=9.5)
    station.run(15)
    station.simulation.write("speed_setpoint", 45)
    station.until(lambda: "dome.resonance_forecast" in station.alarms, 5)
    assert "is heading into the band of order 2" in station.alarms["dome.resonance_forecast"]
    assert station.drive.speed > 54


@pytest.mark.parametrize(
    ("fault", "why"), [(Fault.FROZEN, "is frozen"), (Fault.DEAD, "dome_pressure is bad")]
)
def test_a_failed_gauge_gives_no_all_clear_and_recovers(fault, why):
    station = running()
    station.simulation.fail("dome_pressure", fault)
    assert_no_all_clear(station, why)
    station.run(5)
    assert station.estimate("dome.air_volume").quality is Quality.UNCERTAIN
    assert station.status.doubt
    station.simulation.fail("dome_pressure", Fault.NONE)
    station.until(lambda: station.facts()["state"] == "calm" and not station.alarms, 15)
    assert "dome.resonance" not in station.raised


def test_a_gauge_behind_a_shut_cock_gives_no_all_clear():
    station = running()
    station.house.courses = lambda: station.house._courses | {"dome.pressure": np.array([360_000.0])}
    assert_no_all_clear(station, "less ripple than its pump must make")


def test_a_clipped_swing_is_at_least_what_it_shows():
    station = running(("range = [0, 25]", "range = [0, 4.9]"))
    assert_no_all_clear(station, "clipped")
    station.set_air(station.air_resonating_at(60))
    station.until(lambda: "dome.resonance" in station.alarms, 5)
    assert "or more" in station.alarms["dome.resonance"]


def test_gaps_give_no_all_clear_and_hide_no_resonance():
    station = running()

    def stutter(probe):
        station.cut = {"plc"} if round(station.now * 10) % 7 == 0 else set()
        return probe()

    station.until(lambda: stutter(lambda: "dome.pulsation_unseen" in station.alarms), 15)
    assert station.facts()["state"] == "unseen"
    station.set_air(station.air_resonating_at(60))
    station.until(lambda: stutter(lambda: "dome.resonance" in station.alarms), 5)


def test_a_resonance_stands_while_its_gauge_is_lost():
    station = running()
    station.set_air(station.air_resonating_at(55))
    station.run(5)
    station.simulation.fail("dome_pressure", Fault.DEAD)
    station.run(30)
    assert "when last seen" in station.alarms["dome.resonance"]


def test_a_missing_pulse_falls_back_on_the_speed_and_says_so():
    station = running()
    station.simulation.fail("crank_pulse", Fault.FROZEN)
    station.run(15)
    assert "turns go by the speed alone" in station.alarms["dome.bad_data"]
    assert station.estimate("dome.critical_speed")[::2] == (
        approx(station.true_critical(), rel=0.05),
        Quality.GOOD,
    )


def test_the_crank_stands_in_for_a_dead_speed_tag_and_outvotes_a_frozen_one():
    station = running()
    station.simulation.fail("speed", Fault.DEAD)
    station.run(10)
    assert station.estimate("pump.speed").value == approx(60, rel=0.01)
    station.simulation.fail("speed", Fault.NONE)
    station.run(1)
    station.simulation.fail("speed", Fault.FROZEN)
    station.simulation.write("speed_setpoint", 90)
    station.run(15)
    assert "reads 60 rpm, but its crank makes 90" in station.alarms["pump.mismatch"]
    assert station.estimate("dome.critical_speed").value == approx(station.true_critical(), rel=0.05)


def test_with_neither_speed_nor_pulse_a_resonance_is_still_seen():
    station = running(without=["crank_pulse"])
    station.simulation.fail("speed", Fault.DEAD)
    station.run(8)
    assert station.facts("pump")["state"] == "unknown"
    assert not station.status.outlook
    station.set_air(station.air_resonating_at(60))
    station.until(lambda: "dome.resonance" in station.alarms, 4)


def test_a_pump_at_rest_is_idle_and_its_air_is_not_known():
    station = running(pumps.STOPPED, seconds=20)
    assert (station.facts()["state"], station.facts()["air"]) == ("idle", None)
    assert station.estimate("dome.critical_speed").quality is Quality.BAD
    assert "it is measured once the pump delivers" in station.status.doubt
    assert not station.raised


def test_a_rate_too_low_for_the_resonance_is_said():
    station = running(('"200 Hz"', '"15 Hz"'), seconds=1)
    assert_no_all_clear(station, "sampled at 15 Hz, and a swing of 2 Hz needs 2")


def test_a_polled_gauge_is_said_to_be_too_slow():
    station = running((WAVEFORM, ""), without=["crank_pulse"], seconds=1)
    assert_no_all_clear(station, "only polled")


def test_peak_and_trough_alone_give_the_charge_roughly_and_the_alarm_promptly():
    station = running(extra=EXTREME_TAGS, air=9, speed=50, seconds=20, **NO_WAVEFORM)
    assert "only the peak and the trough" in station.facts()["fallback"]
    assert station.estimate("dome.air_volume").quality is Quality.UNCERTAIN
    (band,) = (each for each in station.facts()["bands"] if each["order"] == 2)
    assert band["low"] <= 0.75 * station.true_critical() < 1.35 * station.true_critical() <= band["high"]
    assert "dome.pulsation_unseen" not in station.raised
    assert pumps.sudden_resonance(1, extra=EXTREME_TAGS, **NO_WAVEFORM) <= 3


def test_peak_and_trough_stand_in_for_a_dead_waveform():
    station = running(extra=EXTREME_TAGS)
    station.simulation.fail("dome_pressure", Fault.DEAD)
    station.run(12)
    assert (station.facts()["state"], station.facts()["air"]["source"]) == ("calm", "extremes")
    station.simulation.fail("dome_peak", Fault.FROZEN)
    assert_no_all_clear(station, "dome.peak is frozen")


def test_a_level_alone_widens_the_band_to_cover_any_gas_law():
    station = running(extra=LEVEL_TAG, **NO_WAVEFORM)
    critical, (band,) = station.estimate("dome.critical_speed").value, station.facts()["bands"]
    assert (band["low"] / critical, band["high"] / critical) == approx((0.7, 1.67), rel=0.02)
    assert_no_all_clear(station, "no tag measures dome.pressure")


def test_a_level_follows_the_air_at_rest_and_is_set_aside_if_it_sticks():
    station = running(extra=LEVEL_TAG, seconds=20)
    station.simulation.fail("dome_level", Fault.FROZEN)
    station.set_air(0.009)
    station.until(lambda: "dome.mismatch" in station.alarms, 10)
    assert "the level is set aside" in station.alarms["dome.mismatch"]
    station.simulation.fail("dome_level", Fault.NONE)
    station.run(30)
    station.simulation.trip()
    station.run(30)
    station.set_air(0.015)
    station.run(25)
    assert station.facts()["air"]["source"] == "level"
    assert station.estimate("dome.critical_speed").value == approx(station.true_critical(), rel=0.06)


def other_pump(kind, speed, domes, columns, air, noise=500):
    """Each dome's pressure is sampled beside the crank's pulse."""
    text = f"""
format = 1
reservoirs = {{ sump.level = 0, tower.level = 80 }}
devices.plc = {{ protocol = "modbus-tcp", host = "127.0.0.1" }}
tags.count = {{ device = "plc", address = "input:0" }}
tags.speed = {{ device = "plc", address = "input:1", type = "float32", measures = "pump.speed" }}
columns = {{ {columns} }}
[piston_pumps.pump]
{kind}
from = "sump"
to = {json.dumps(domes)}
speed = {speed}
min_speed = {0.6 * speed}
max_speed = {1.3 * speed}
"""
    for number, variable in enumerate(["pump.crank_pulse", *(f"{dome}.pressure" for dome in domes)], 1):
        text += f'[tags.fast{number}]\ndevice = "plc"\naddress = "input:{5000 * number}"\ntype = "float32"\n'
        text += f'measures = "{variable}"\n' + f"noise = {noise}\n" * (number > 1)
        text += f'waveform = {{ rate = {max(200, 4 * speed)}, samples = 1024, counter = "count" }}\n'
    return parse(
        text
        + "".join(f"[domes.{dome}]\nvolume = {3 * air}\narea = 0.1\nair_volume = {air}\n" for dome in domes)
    )


def column(name, source, sink, length, diameter):
    pipe = f"length = {length}, diameter = {diameter}, loss_coefficient = 5"
    return f'{name} = {{ from = "{source}", to = "{sink}", {pipe} }}'


OTHER_PUMPS = {
    "single-acting": (
        'kind = "single-acting"\nbore = 0.12\nstroke = 0.2',
        70,
        ["a"],
        column("main", "a", "tower", 40, 0.08),
        0.02,
    ),
    "triplex": (
        'kind = "triplex"\nbore = 0.06\nstroke = 0.08',
        300,
        ["a"],
        column("main", "a", "tower", 4, 0.05),
        0.001,
    ),
    "twin": (
        'kind = "twin"\nbore = 0.15\nrod = 0.04\nstroke = 0.25',
        60,
        ["a", "b"],
        column("cross", "a", "b", 8, 0.08) + ", " + column("main", "a", "tower", 60, 0.15),
        0.03,
    ),
}


@pytest.mark.parametrize("kind", OTHER_PUMPS)
def test_other_kinds_of_pump_tell_their_air_too(kind):
    loop = ClosedLoop(other_pump(*OTHER_PUMPS[kind]), seed=3, control=False)
    (house,), domes, air = loop.simulation.parts, OTHER_PUMPS[kind][2], OTHER_PUMPS[kind][4]
    loop.simulation.set_locally("a.air_volume", 0.7 * air)
    loop.run(30)
    status = loop.result.statuses["pump"]
    for dome in house.model.rig.domes:
        effective = loop.simulation.truth()[f"{dome.name}.air_volume"] * 1.2 / dome.polytropic
        assert status.estimates[f"{dome.name}.air_volume"].value == approx(effective, rel=0.12)
    assert [status.equipment[dome].state for dome in domes] == ["calm"] * len(domes)
    assert status.estimates["a.pressure"].value + ATMOSPHERE > 8e5


def on_a_long_main(kind, noise):
    """Its surge is slow, hardly damped, and far larger than its ripple."""
    pump = f'kind = "{kind}"\nbore = 0.12\nstroke = 0.2\nbypass_time = 2'
    plant = other_pump(pump, 110, ["a"], column("main", "a", "tower", 90, 0.15), 0.04, noise)
    loop = ClosedLoop(plant, seed=1, control=False)
    loop.simulation.remote = False
    return loop


def test_the_surge_of_a_loading_is_not_taken_for_ripple():
    loop, airs = on_a_long_main("double-acting", 500), []
    loop.run(10)
    before = loop.result.statuses["pump"].estimates["a.air_volume"].value
    loop.simulation.set_locally("pump.bypass", 1)
    loop.run(1.5)
    loop.simulation.set_locally("pump.bypass", 0)
    loop.run(4)
    for _ in range(20):
        loop.run(1)
        airs.append(loop.result.statuses["pump"].estimates["a.air_volume"].value)
    assert airs == approx([before] * 20, rel=0.25)


def test_a_ripple_that_is_lost_in_the_noise_tells_no_air_and_says_so():
    loop = on_a_long_main("triplex", 4000)
    assert "its ripple will not tell its air" in "\n".join(describe(loop.plant))
    loop.run(30)
    status = loop.result.statuses["pump"]
    assert (status.estimates["a.air_volume"].value, status.equipment["a"].state) == (None, "calm")
    assert "too faint" in status.doubt
