"""Every kind of surge tank online: forecasts, margins, resonance, instability and fouling."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from surgeward.controller.commands import Progress
from surgeward.controller.resonance import Cycling, Growth
from surgeward.simulator.closed_loop import ClosedLoop
from tests.support.plants import RATED, at_load, example
from tests.support.timeline import active, ever_raised, run_quickly

SLOW_SCAN = ('scan = "100 ms"', 'scan = "500 ms"')
SHAFT = "area = 314"
POWER = [('unit = "m^3/s"\ndrives = "unit.flow', 'unit = "MW"\ndrives = "unit.power')]
OUTER = """
[tanks.outer]
area = 280
port = { to = "shaft", loss_in = 8, loss_out = 6, flow = 81.7 }
[tags.outer_level]
device = "plc"
address = "input:10"
type = "float32"
noise = 0.01
measures = "outer.level"
"""
CUSHION = [
    ("[tanks.shaft]\narea = 314", "[vessels.shaft]\narea = 3000\nlevel = 40\nmax_head = 110"),
    ("bottom = 72.0\nmin_level = 80.0", "bottom = 35\nmin_level = 36"),
    ("max_level = 94.0\ntop = 98.0", "top = 50"),
    ('noise = 0.01\nmeasures = "shaft.level"', 'noise = 0.002\nmeasures = "shaft.level"'),
]
AIR_GAUGE = """
[tags.air]
device = "plc"
address = "input:10"
type = "float32"
noise = 100
measures = "shaft.pressure"
"""
TANKS = {
    "throttled": (
        [(SHAFT, SHAFT + "\nthrottle = { loss_in = 7, loss_out = 4, flow = 81.7 }")],
        "",
        "shaft.head",
    ),
    "spillway": ([(SHAFT, SHAFT + "\nweir = { crest = 90.5, width = 20 }")], "", "shaft.spill"),
    "chambers": ([(SHAFT, "area = [[84, 600], [84, 120], [90, 120], [90, 600]]")], "", "shaft.level"),
    "johnson": (
        [(SHAFT, 'area = 34\nweir = { crest = 91, width = 20, to = "outer" }')],
        OUTER,
        "outer.level",
    ),
    "air cushion": (CUSHION, AIR_GAUGE, "shaft.head"),
}


def status(loop):
    return loop.result.statuses["shaft"]


@pytest.mark.parametrize("kind", TANKS)
def test_trip_forecast_holds_the_true_peak_and_the_model_follows_the_swing(kind):
    changes, extra, variable = TANKS[kind]
    loop = ClosedLoop(example(SLOW_SCAN, *changes, extra=extra))
    run_quickly(loop, 20)
    peak = status(loop).outlook.cases["trip"].courses[variable].highest
    loop.simulation.trip()
    loop.forecasting, seen = False, []
    for _ in range(300):
        loop.tick()
        seen.append(loop.simulation.truth()[variable])
    assert max(seen) == approx(peak.value, abs=peak.band + 0.02 * (max(seen) - seen[0]))
    assert peak.band < 0.2 * (max(seen) - seen[0])
    assert ever_raised(loop) <= {"shaft.no_forecast"}


def test_throttle_limit_on_the_junction_head_withholds_a_step_that_the_level_would_allow():
    throttle = SHAFT + "\nthrottle = { loss_in = 1, loss_out = 16, flow = 81.7 }\n"
    limits = {}
    for limit in ("", "min_head = 80"):
        loop = ClosedLoop(at_load(0, SLOW_SCAN, (SHAFT, throttle + limit), ("max_level = 94.0", "")))
        run_quickly(loop, 12)
        limits[limit] = status(loop).permissives["unit.flow"]
    assert limits[""].limit == approx(RATED)
    assert limits["min_head = 80"].limit < 0.9 * RATED
    assert "shaft.head could fall" in limits["min_head = 80"].reason


@pytest.mark.parametrize(
    ("key", "variable"),
    [
        ("min_volume = 3400", "shaft.volume"),
        ("outlet = { crown = 77.3, diameter = 5.5 }", "shaft.air_margin"),
    ],
)
def test_volume_and_air_margin_limit_the_load_and_raise_their_own_alarm(key, variable):
    loop = ClosedLoop(at_load(0, SLOW_SCAN, (SHAFT, f"{SHAFT}\n{key}"), ("max_level = 94.0", "")))
    run_quickly(loop, 12)
    assert loop.command("unit.flow", RATED).reason.partition(";")[0].endswith(f"for {variable}")
    loop.simulation.remote = False
    loop.simulation.set_locally("unit.flow", RATED)
    loop.run(14)
    assert f"{variable}.low_forecast" in active(loop)
    assert status(loop).estimates[variable].value == approx(loop.simulation.truth()[variable], rel=0.05)


def test_spill_past_its_capacity_is_forecast():
    loop = ClosedLoop(
        example(SLOW_SCAN, (SHAFT, SHAFT + "\nweir = { crest = 90.5, width = 20 }\nmax_spill = 10"))
    )
    loop.run(12)
    assert active(loop) == {"shaft.spill.high_on_trip"}


def test_thoma_margin_follows_the_present_head():
    margins = []
    for level in (87.5, 44):
        limits = [("bottom = 72.0\nmin_level = 80.0", ""), SLOW_SCAN]
        loop = ClosedLoop(example(*limits), actual=example(*limits, ("level = 87.5", f"level = {level}")))
        run_quickly(loop, 40)
        margins.append(status(loop).estimates["shaft.thoma_margin"].value)
    (pipe,), (tank,) = (getattr(loop.simulation.parts[0].model.network, kind) for kind in ("pipes", "tanks"))
    true = 2 * pipe.resistance * (44 - pipe.resistance * RATED**2) * tank.areas[0][1] / pipe.inertance
    assert 0.85 * true < margins[1] < 1.05 * true
    assert margins[0] == approx(2 * margins[1], rel=0.05)


@pytest.mark.parametrize(("area", "grows"), [(40, True), (120, False)])
def test_swing_that_grows_under_power_control_is_alarmed_and_holds_increases(area, grows):
    loop = ClosedLoop(at_load(0.7, SLOW_SCAN, (SHAFT, f"area = {area}"), *POWER))
    run_quickly(loop, 15)
    assert (
        loop.command("unit.power", 0.66 * loop.plant.variables["unit.power"].full_scale).progress
        is Progress.CONFIRMED
    )
    run_quickly(loop, 260)
    assert ("shaft.swing_growing" in active(loop)) == grows
    assert ("shaft.thoma_margin" in active(loop)) == grows
    assert ("is growing" in status(loop).permissives["unit.power"].reason) == grows


def cycle(loop, period, reversals):
    outcomes = []
    for reversal in range(reversals):
        began = loop.now
        outcomes.append(loop.command("unit.flow", RATED * (0.7 if reversal % 2 else 0.55)))
        run_quickly(loop, period / 2 - (loop.now - began) - 2)
        loop.run(2)
    return outcomes


def test_load_cycling_at_the_natural_period_is_alarmed_and_held_but_may_still_fall():
    loop = ClosedLoop(at_load(0.7, SLOW_SCAN))
    loop.run(10)
    *early, held = cycle(loop, 146, 4)
    assert {each.progress for each in early} == {Progress.CONFIRMED}
    assert "cycling near the natural period of 146 s" in held.reason
    assert "shaft.load_cycling" in active(loop)
    assert loop.simulation.outputs["unit.flow_limit"] == approx(0.55 * RATED, abs=0.5)
    assert loop.command("unit.flow", 0.54 * RATED).progress is Progress.CONFIRMED
    run_quickly(loop, held.refusal.allowed_from - loop.now + 60)
    loop.run(2)
    assert loop.command("unit.flow", 0.6 * RATED).reason == ""


def detected(load_at, seconds=1500):
    cycling = Cycling([100.0])
    for now in range(seconds):
        cycling.observe(load_at(now), now)
    return cycling.until > 0


@pytest.mark.parametrize(
    ("period", "found"), [(30, False), (70, False), (93, True), (100, True), (108, True), (150, False)]
)
def test_only_cycling_near_the_natural_period_is_found(period, found):
    assert detected(lambda now: 0.5 + 0.1 * math.sin(2 * math.pi * now / period)) == found


@given(st.floats(0, 1), st.floats(0, 1), st.floats(0, 1), st.integers(1, 400))
def test_two_changes_of_load_are_never_cycling(first, second, third, apart):
    assert not detected(lambda now: first if now < 5 else second if now < 5 + apart else third, 700)


@given(st.floats(0.5, 1.3).filter(lambda ratio: abs(ratio - 1) > 0.02), st.floats(0, 7))
def test_swing_is_found_to_grow_only_if_it_does(ratio, phase):
    growth, noise = Growth(0.1, 100, 2), np.random.default_rng(0).normal(0, 0.003, 500)
    for now in range(500):
        growth.observe(ratio ** (now / 100) * math.sin(2 * math.pi * now / 100 + phase) + noise[now], now)
    assert bool(growth.swing) == (ratio > 1)


@pytest.mark.parametrize(("loss", "fouled"), [(1.17, False), (2.0, True)])
def test_loss_well_above_the_files_is_a_warning_of_fouling(loss, fouled):
    loop = ClosedLoop(example(SLOW_SCAN), actual=example(SLOW_SCAN, ("head = 1.17", f"head = {loss}")))
    run_quickly(loop, 120)
    truth = loop.simulation.truth()
    assert status(loop).estimates["tunnel.loss"].value == approx(87.5 - truth["shaft.level"], abs=0.03)
    assert ("tunnel.fouling" in active(loop)) == fouled
    assert "shaft.mismatch" not in ever_raised(loop)


def test_water_hammer_at_a_gauge_is_no_mismatch():
    loop = ClosedLoop(example(name="trollheim"), control=False)
    loop.forecasting = False
    loop.run(200)
    loop.simulation.trip()
    loop.run(400)
    assert ever_raised(loop) <= {"upper_tank.no_forecast"}
