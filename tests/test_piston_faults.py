"""Gauges, valves and read-backs that lie to a piston pump's supervisor, against the mismatched simulator."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.signal import lfilter

from surgeward.signals import Quality
from surgeward.simulator.instruments import Fault
from tests.support.pumps import EXTREME_TAGS, LEVEL_TAG, NO_WAVEFORM, STOPPED, running, with_critical

SLOW_RANGE = ("min_speed = 45", "min_speed = 22")


def assert_left_alone(station):
    assert (station.drive.running, station.drive.bypass) == (True, 0)
    assert "dome.resonance" not in station.raised
    assert station.estimate("dome.critical_speed").value == approx(station.true_critical(), rel=0.1)


@pytest.mark.parametrize("seed", [1, 2])
def test_a_dome_that_loses_all_its_air_is_unloaded(seed):
    station = running(seed=seed)
    station.set_air(0)
    station.run(15)
    assert (station.drive.bypass, "dome.resonance" in station.raised) == (1, True)


def test_a_damped_gauge_that_hides_a_resonance_gives_no_all_clear():
    station, memory = running(control=False), [[4.6 * 0.99]]

    def damped(values):
        values, memory[0] = lfilter([0.01], [1, -0.99], values, zi=memory[0])
        return values

    station.distort(damped)
    station.set_air(station.air_resonating_at(60))
    station.until(lambda: station.facts()["state"] == "unseen", 15)
    assert station.estimate("dome.pulsation").quality is Quality.UNCERTAIN
    assert "may read low" in station.alarms["dome.mismatch"]


def test_a_frozen_gauge_stays_frozen_when_the_speed_is_lost_too():
    station = running(control=False)
    station.simulation.fail("dome_pressure", Fault.FROZEN)
    station.run(5)
    for tag in ("speed", "crank_pulse"):
        station.simulation.fail(tag, Fault.DEAD)
    station.run(10)
    assert station.facts()["state"] == "unseen"


def test_a_coarse_peak_that_often_repeats_is_not_called_frozen():
    coarse = EXTREME_TAGS.replace('type = "float32"', 'scale = 0.02\nunit = "bar"\nnoise = 0.01')
    assert not running(extra=coarse, control=False, seconds=120, **NO_WAVEFORM).raised


@pytest.mark.parametrize("end", [0, 25])
def test_a_gauge_that_fails_to_an_end_of_its_range_unloads_nothing(end):
    station, random = running(), np.random.default_rng(1)
    station.distort(lambda values: np.clip(random.normal(end, 0.02, len(values)), 0, 25))
    station.run(10)
    assert "clipped" in station.alarms["dome.pulsation_unseen"]
    assert_left_alone(station)


def test_a_spike_with_no_trough_unloads_nothing():
    station, spikes = running(), [[12, 12]]
    station.distort(lambda values: [*values[:5], *(spikes.pop() if spikes else values[5:7]), *values[7:]])
    station.run(5)
    assert_left_alone(station)


def test_a_pressure_that_stays_over_its_limit_is_unloaded_without_any_swing():
    station = running()
    station.distort(lambda values: values + 5)
    station.until(lambda: station.drive.bypass, 4)
    assert "over its 7.85 bar" in station.alarms["dome.resonance"]


def test_a_bypass_that_sticks_shut_is_found_out_by_the_ripple():
    station = with_critical(39, SLOW_RANGE, speed=65, without=["compressor"])
    station.simulation.upset("stick", "pump.bypass")
    station.command("pump.bypass", 1)
    station.run(10)
    assert "the bypass has not taken the load off" in station.command("pump.speed", 24).reason
    station.until(lambda: "pump.still_loaded" in station.alarms, 20)
    assert (station.facts("pump")["state"], station.facts()["ring_down"]) == ("running", None)
    assert station.facts()["air"]["source"] == "waveform"
    station.simulation.upset("repair", "pump")
    station.until(lambda: station.facts()["state"] == "idle", 15)


def test_a_recharge_on_the_bypass_that_had_no_effect_is_found_out_and_can_be_tried_again():
    station = running()
    station.simulation.upset("stick", "dome.compressor")
    station.set_air(station.air_resonating_at(60))
    station.until(lambda: "dome.air_supply" in station.alarms, 70)
    assert "order 2 forbids" in station.command("pump.bypass", 0).reason
    station.simulation.upset("repair", "dome")
    assert station.command("dome.air_volume", 0.004).progress == "confirmed"
    station.until(lambda: station.air > 0.011, 45)


def test_a_loading_into_an_unknown_resonance_is_taken_back_and_tells_the_air():
    station = running(without=["compressor"])
    station.command("pump.bypass", 1)
    station.run(16)
    station.set_air(station.air_resonating_at(60))
    assert station.command("pump.bypass", 0).progress == "confirmed"
    station.until(lambda: "pump.unloaded" in station.alarms, 12)
    station.command("pump.bypass", 1)
    station.run(15)
    assert "pump.unloaded" in station.alarms
    assert "forbids" in station.command("pump.bypass", 0).reason


def test_a_slip_in_an_entry_does_not_fill_the_dome():
    station = running(STOPPED, seconds=5, **NO_WAVEFORM)
    station.command("dome.air_volume", 0.002)
    station.run(50)
    assert "read the sight glass again" in station.facts()["duty_held"]
    assert station.air == approx(0.028, abs=0.001)


def test_a_bypass_that_the_plc_does_not_shut_is_given_up_and_holds_back_no_command():
    station = running(STOPPED, extra=LEVEL_TAG, seconds=5)
    station.misread(bypass=1.0)
    station.command("pump.run", 1)
    station.run(20)
    assert station.command("pump.speed", 55).progress == "confirmed"
    station.until(lambda: "pump.unloaded" in station.alarms, 70)
    assert "the PLC does not shut it" in station.alarms["pump.unloaded"]


def test_air_that_was_added_by_hand_is_entered_and_frees_the_start():
    station = running(STOPPED, without=["compressor"], seconds=5)
    assert "from 0 to 0.04 m^3" in station.command("dome.air_volume", 22).reason
    station.command("dome.air_volume", 0.004)
    assert "enter its air" in station.command("pump.run", 1).reason
    station.command("dome.air_volume", 0.020)
    assert station.command("pump.run", 1).progress == "confirmed"
    station.until(lambda: not station.facts()["takes_entry"], 30)
    assert "is being measured" in station.command("dome.air_volume", 0.004).reason


@pytest.mark.parametrize(("valve", "air"), [("compressor", 0.013), ("vent", 0.034)])
def test_an_open_valve_that_cannot_be_read_back_is_shut_and_no_other_is_opened(valve, air):
    station = running()
    station.set_air(air)
    station.until(lambda: station.simulation.outputs[f"dome.{valve}"], 20)
    station.misread(**{valve: math.nan})
    since = station.now
    station.set_air(0.047 - air)
    station.run(15)
    assert {*station.written(since)} == {(valve, 0)}
    assert f"the {valve} cannot be read back" in station.facts()["duty_held"]


def test_a_run_that_cannot_be_read_back_during_a_stop_is_no_start():
    station = running(speed=95)
    station.command("pump.run", 0)
    station.misread(run=math.nan)
    station.run(10)
    assert ("bypass", 0) not in station.written()


@pytest.mark.parametrize(
    ("lacking", "stop"), [([], ("speed_setpoint", 0)), (["speed_setpoint"], ("trip", 1))]
)
def test_without_a_run_output_a_violent_resonance_is_stopped_by_what_there_is(lacking, stop):
    station = running(without=["run", "start_permit", "bypass", "compressor", *lacking])
    station.set_air(station.air_resonating_at(60))
    station.run(4)
    assert station.written() == [stop]


def test_a_speed_that_reads_0_neither_hides_a_resonance_nor_passes_for_a_stop():
    station = running(without=["crank_pulse"])
    station.misread(speed=0.0)
    station.until(lambda: "pump.mismatch" in station.alarms, 30)
    assert station.facts()["ring_down"] is None
    station.set_air(station.air_resonating_at(60))
    station.until(lambda: station.drive.bypass, 4)


def test_a_resonance_of_the_suction_stops_the_pump_without_waiting_for_the_bypass():
    station = running(suction=True)
    station.simulation.set_locally("suction.air_volume", 0.0012)
    station.until(lambda: not station.drive.running, 4)


def test_a_loading_and_a_crossing_in_one_scan_are_not_both_permitted():
    station = with_critical(39, SLOW_RANGE, speed=65, without=["compressor"])
    station.command("pump.bypass", 1)
    station.run(9)
    load, cross = station.submit("pump.bypass", 0), station.submit("pump.speed", 24)
    station.run(3)
    assert [station.outcome(each).progress for each in (load, cross)] == ["confirmed", "refused"]


def test_a_lost_link_does_not_turn_an_unloading_into_a_stop():
    station = running()
    station.set_air(station.air_resonating_at(60))
    station.until(lambda: station.drive.bypass, 4)
    station.cut = {"plc"}
    station.run(20)
    assert "is being unloaded" in station.alarms["pump.unloaded"]
    station.cut = set()
    station.run(10)
    assert station.drive.running


def test_without_a_bypass_a_healthy_stop_and_start_raise_nothing():
    station = running(without=["bypass"])
    station.command("pump.run", 0)
    station.until(lambda: station.facts("pump")["state"] == "ready", 25)
    station.command("pump.run", 1)
    station.run(25)
    assert (station.facts("pump")["state"], station.raised) == ("running", [])
