"""The pump main online: the power-failure forecast, the air charge, and the hold on a start."""

import re

import pytest
from pytest import approx

from surgeward.config.loader import parse
from surgeward.controller.commands import Progress
from surgeward.errors import InputError
from surgeward.simulator.closed_loop import ClosedLoop
from surgeward.simulator.instruments import Fault
from tests.support.plants import example_text
from tests.support.station import forecast_extremes, power_failure, station, status, survives
from tests.support.timeline import active, ever_raised

QUICK_AIR = ('"180 m3/h"', '"900 m3/h"')


@pytest.mark.parametrize(("seed", "level"), [(1, 3.5), (2, 2.6), (3, 4.1)])
def test_forecast_of_a_power_failure_holds_what_then_happens(seed, level):
    loop = station(level=level, seed=seed)
    extremes = forecast_extremes(loop)
    for true, forecast in zip(power_failure(loop), extremes, strict=True):
        assert true == approx(forecast.value, abs=forecast.band)


def test_power_failure_and_restart_raise_no_alarm():
    loop = station()
    loop.simulation.trip()
    loop.run(30)
    assert (loop.simulation.outputs["pump.run"], status(loop).equipment["pump"].state) == (0, "ready")
    assert loop.command("pump.run", 1).progress is Progress.CONFIRMED
    loop.run(30)
    assert loop.simulation.truth()["pump.flow"] > 0.15
    assert loop.simulation.outputs["pump.start_permit"] == 0
    assert ever_raised(loop) == set()


@pytest.mark.parametrize(
    ("level", "alarm", "device"),
    [(4.5, "vessel.head.high_on_trip", "compressor"), (2.0, "vessel.level.low_on_trip", "vent")],
)
def test_unsafe_air_charge_is_alarmed_and_put_right(level, alarm, device):
    assert not survives(station(level=level))
    loop = station(QUICK_AIR, level=level)
    loop.run(2)
    assert {alarm, "vessel.air_charge"} <= active(loop)
    while loop.simulation.outputs[f"vessel.{device}"]:
        loop.run(1)
    facts = status(loop).equipment["vessel"].facts
    assert facts["air_charge"] == approx(sum(facts["safe_range"]) / 2, rel=0.03)
    assert active(loop) == set()
    assert [write.value for write in loop.writes if write.tag in ("compressor", "vent")] == [1, 0]
    assert survives(loop)


def test_start_is_held_until_the_compressor_has_made_it_safe():
    loop = station(QUICK_AIR, running=False, level=4.6)
    assert "after a power failure" in loop.command("pump.run", 1).reason
    loop.simulation.write("run", 1)  # from another panel
    loop.run(1)
    assert loop.simulation.truth()["pump.running"] == 0
    while status(loop).equipment["pump"].state == "held":
        loop.run(1)
    assert loop.command("pump.run", 1).progress is Progress.CONFIRMED
    loop.forecasting = False
    loop.run(32)
    assert survives(loop)


def test_stop_is_never_refused_and_a_start_without_a_forecast_waits_for_the_restart_delay():
    loop = station(('"300 s"', '"20 s"'))
    loop.simulation.fail("vessel_level", Fault.DEAD)
    loop.run(7)
    assert loop.command("pump.run", 0).progress is Progress.CONFIRMED
    loop.run(1)
    refused = loop.command("pump.run", 1)
    assert "the restart delay of 20 s applies" in refused.reason
    loop.run(refused.refusal.allowed_from - loop.now + 0.5)
    assert loop.command("pump.run", 1).progress is Progress.CONFIRMED


def test_charge_last_seen_to_be_unsafe_holds_a_start_after_the_forecast_is_lost():
    loop = station(('"300 s"', '"5 s"'), running=False, level=4.6)
    assert loop.simulation.outputs["vessel.compressor"] == 1
    loop.simulation.fail("vessel_level", Fault.DEAD)
    loop.run(8)
    assert loop.simulation.outputs["vessel.compressor"] == 0
    assert "by the last one, after a power failure" in loop.command("pump.run", 1).reason


def test_compressor_that_moves_no_air_is_stopped_and_alarmed():
    loop = station(
        ('"100 ms"', '"500 ms"'), level=4.2, actual=[('compressor = "180 m3/h"', 'compressor = "1 m3/h"')]
    )
    loop.run(125)
    assert "vessel.air_supply" in active(loop)
    assert loop.simulation.outputs["vessel.compressor"] == 0


def test_compressor_stops_with_the_heartbeat():
    loop = station(level=4.2)
    assert loop.simulation.outputs["vessel.compressor"] == 1
    loop.cut = {"plc"}
    loop.run(4)
    assert loop.simulation.outputs["vessel.compressor"] == 0


def test_vessel_too_small_for_any_charge_says_so():
    loop = station(("area = 3.14", "area = 0.5"))
    assert status(loop).equipment["vessel"].reason.startswith("no air charge in vessel is safe")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (('drives = "pump.start_permit"\nfallback = 0', ""), 'drives = "pump.start_permit"'),
        (('restart_delay = "300 s"', ""), "restart_delay: required for control"),
        (('compressor"\nfallback = 0', 'compressor"\nfallback = "hold"'), "the compressor stops"),
        (('vent = "180 m3/h"', ""), "its flow of free air"),
    ],
)
def test_file_that_could_not_run_the_station_safely_is_refused_for_control(change, message):
    with pytest.raises(InputError, match=re.escape(message)):
        parse(example_text(change, name="pump-main"), control=True)


def test_restart_does_not_stop_a_running_compressor():
    loop = station(level=4.2)
    loop.restart()
    loop.run(8)
    assert {write.value for write in loop.writes if write.tag == "compressor"} == {1}
    assert loop.simulation.outputs["vessel.compressor"] == 1


def test_stuck_level_gauge_stops_the_compressor_for_good_and_the_charge_is_no_longer_called_safe():
    loop = station(('"100 ms"', '"1 s"'), ('"3 s"', '"5 s"'), running=False, level=4.0)
    loop.simulation.fail("vessel_level", Fault.FROZEN)
    loop.run(250)
    assert "vessel.air_supply" in active(loop)
    assert status(loop).equipment["vessel"].state == "unknown"
    assert loop.simulation.truth()["vessel.air_charge"] < 32
    loop.simulation.fail("vessel_level", Fault.NONE)
    loop.run(8)
    assert "vessel.air_supply" not in active(loop)


def test_leak_shows_in_the_charge_at_once():
    loop = station()
    loop.simulation.upset("leak", "vessel", 0.55)
    loop.run(42)
    vessel = status(loop).equipment["vessel"]
    assert vessel.facts["air_charge"] == approx(loop.simulation.truth()["vessel.air_charge"], rel=0.1)
    assert (vessel.state, "vessel.air_charge" in active(loop)) == ("unsafe", True)


def test_charge_seen_to_be_unsafe_while_running_holds_a_later_start_without_a_forecast():
    loop = station(('"300 s"', '"5 s"'), level=4.6)
    loop.simulation.fail("vessel_level", Fault.DEAD)
    loop.run(1)
    loop.command("pump.run", 0)
    loop.run(8)
    assert "by the last one, vessel holds" in loop.command("pump.run", 1).reason


def two_pumps(level):
    text = example_text(('rated_flow = "250 L/s"', 'rated_flow = "140 L/s"'), name="pump-main")
    own = re.findall(r"\[(?:pumps\.pump|tags\.(?:pump_flow|running|run|start_permit))\]\n(?:.+\n)+", text)
    twin = re.sub(r":(\d+)", r":9\1", "\n".join(own)).replace("[tags.", "[tags.second_")
    text += twin.replace("pumps.pump", "pumps.second").replace('"pump.', '"second.')
    loop = ClosedLoop(parse(text.replace("level = 3.5", f"level = {level}") + "[simulator]\nstart_load = 0"))
    loop.run(6)
    return loop


def test_pumps_that_may_only_start_singly_share_one_permit():
    loop = two_pumps(4.3)
    permits = [loop.simulation.outputs[f"{name}.start_permit"] for name in ("pump", "second")]
    commands = [loop.submit("second.run", 1), loop.submit("pump.run", 1)]
    loop.run(5)
    assert permits == [1, 0]
    assert sorted(loop.outcome(each).progress for each in commands) == [Progress.CONFIRMED, Progress.REFUSED]


def test_second_pump_gets_the_permit_when_it_is_asked_for_and_both_have_it_with_air_enough():
    assert two_pumps(4.3).command("second.run", 1).progress is Progress.CONFIRMED
    outputs = two_pumps(3.3).simulation.outputs
    assert outputs["pump.start_permit"] == outputs["second.start_permit"] == 1


def test_watching_shows_no_compressor_running_that_is_not():
    loop = station(level=4.2)
    loop.restart(control=False)
    loop.run(8)
    assert status(loop).equipment["vessel"].facts["duty"] == "resting"
