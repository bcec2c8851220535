"""The load permissive, through the gate and against the simulator's true future."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from surgeward.controller.commands import Progress
from surgeward.controller.permissive import first_safe_window, largest_safe_share
from surgeward.simulator.closed_loop import ClosedLoop
from tests.support.plants import RATED, at_load, example, with_penstock
from tests.support.timeline import run_quickly
from tests.support.truth import TrueShaft


def trip_and_wait(loop, seconds):
    loop.simulation.trip()
    run_quickly(loop, seconds)


def test_reload_is_refused_at_peak_reverse_flow_and_allowed_at_the_time_given(loop):
    trip_and_wait(loop, 80)
    assert loop.simulation.truth()["shaft.level"] == approx(86.8, abs=1)  # it looks normal
    refused = loop.command("unit.flow", RATED)
    assert refused.progress is Progress.REFUSED
    assert "below its limit of 80 m; it will be allowed in" in refused.reason
    assert TrueShaft(loop.simulation).margins([RATED], 80, 94)[0] < -2
    assert loop.simulation.outputs["unit.flow"] == 0

    loop.run(refused.refusal.allowed_from - loop.now - 8)
    assert loop.command("unit.flow", RATED).progress is Progress.REFUSED
    loop.run(refused.refusal.allowed_from - loop.now)
    assert loop.command("unit.flow", RATED).progress is Progress.CONFIRMED
    assert TrueShaft(loop.simulation).margins([RATED], 80, 94)[0] > 0
    loop.run(15)
    assert loop.simulation.truth()["unit.flow"] == approx(RATED)


def test_start_that_only_a_later_trip_makes_unsafe_is_refused():
    loop = ClosedLoop(at_load(0))
    loop.run(8)
    assert TrueShaft(loop.simulation).extremes(RATED, 1e6, 300)[0] > 80
    refused = loop.command("unit.flow", RATED)
    assert refused.reason.startswith("after a trip")
    assert "not safe in one step" in refused.reason
    assert refused.refusal.allowed_from is None


@pytest.mark.parametrize("since_trip", [20, 50, 80, 110])
def test_permitted_step_is_safe_and_most_of_the_safe_one(loop, since_trip):
    trip_and_wait(loop, since_trip)
    limit = loop.result.statuses["shaft"].permissives["unit.flow"].limit
    assert 0.8 < limit / TrueShaft(loop.simulation).largest_safe_step(80, 94) <= 1
    assert loop.command("unit.flow", 0.98 * limit).progress is Progress.CONFIRMED
    assert TrueShaft(loop.simulation).margins([0.98 * limit], 80, 94)[0] > 0


def test_forecast_from_before_a_trip_clears_nothing_after_it():
    loop = ClosedLoop(at_load(0.9))
    loop.run(8)
    loop.forecasting = False
    loop.simulation.trip()
    assert "has tripped" in loop.command("unit.flow", RATED).reason
    assert loop.simulation.outputs["unit.flow"] == 0


def test_written_limit_holds_back_a_setpoint_from_elsewhere(loop):
    trip_and_wait(loop, 75)
    loop.simulation.write("load_setpoint", RATED)
    levels = []
    for _ in range(3000):
        loop.tick()
        levels.append(loop.simulation.truth()["shaft.level"])
    assert min(levels) > 80
    assert loop.simulation.truth()["unit.flow"] == approx(RATED)


def test_junction_limit_is_judged_with_the_closures_surge_or_not_at_all():
    timed = ClosedLoop(with_penstock("max_head = 97"))
    untimed = ClosedLoop(with_penstock("max_head = 97", ('trip_time = "6 s"', "")))
    for loop in (timed, untimed):
        loop.run(8)
    inlet = timed.result.statuses["shaft"].outlook.cases["trip"].courses["inlet.head"]
    assert inlet.highest.value == approx(87.5 + 100 / (9.81 * 20) * RATED / 6, abs=0.5)
    assert timed.command("unit.flow", 45).progress is Progress.CONFIRMED
    assert "without turbines.unit.trip_time" in untimed.command("unit.flow", 45).reason
    assert "leave out the closure's surge" in untimed.result.statuses["shaft"].outlook.cases["trip"].warning


def test_two_units_cannot_both_spend_the_same_margin():
    second = """
[turbines.second]
from = "shaft"
tailwater = 0
rated_flow = 81.7
rated_head = 86.33
[tags.second_flow]
device = "governor"
node = "ns=2;i=1"
measures = "second.flow"
[simulator]
start_load = 0
"""
    alone, together = ClosedLoop(at_load(0)), ClosedLoop(example(extra=second))
    for loop in (alone, together):
        loop.run(12)
    limits = [
        sum(each.limit for each in loop.result.statuses["shaft"].permissives.values())
        for loop in (alone, together)
    ]
    assert limits[1] == approx(limits[0], rel=0.1)


@given(st.floats(0.01, 0.99), st.floats(0.2, 1))
def test_search_stops_at_the_first_unsafe_load_even_if_larger_ones_are_safe(edge, width):
    found = largest_safe_share(lambda shares: np.abs(shares - edge - width / 2) - width / 2)
    assert found == approx(edge, abs=1e-6)


def test_window_too_short_to_use_is_passed_over():
    def margins(delays):
        return np.where((delays == 5) | ((delays >= 30) & (delays <= 40)), 1.0, -1.0)

    assert first_safe_window(margins, np.arange(100.0), least=3) == (30, 40)
    assert first_safe_window(margins, np.arange(36.0), least=3) == (30, None)
    assert first_safe_window(margins, np.arange(20.0), least=3) is None
