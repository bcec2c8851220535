"""Centrifugal pumps and their check valves, in the steady state and in the rigid-column solver."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

from surgeward.errors import InputError
from tests.support.plants import solve
from tests.support.tables import link, model_of, toml, tunnel

ATMOSPHERE, INERTANCE, RESISTANCE = 101_325 / 9810, 1500 / (9.81 * 0.2), 6 / 0.25**2
PUMP = {"rated_flow": 0.25, "rated_head": 66, "shutoff_head": 86, "rated_speed": 1480, "inertia": 20}
DROOP, RUN_DOWN_TIME = 20 / 0.25**2, 20 * (1480 * math.pi / 30) ** 2 * 0.8 / (9810 * 0.25 * 66)
VESSEL = {"area": 3, "bottom": 0, "level": 3, "top": 5}
FAILURE = {"pump.running": [[0, 1], [0, 0]]}


def station(vessel=None, tower=60, twin=None, **pump):
    pumps = {"pump": pump, "twin": twin}
    return toml(
        reservoirs={"sump": {"level": 0}, "tower": {"level": tower}},
        pumps={name: link("sump", "foot", **PUMP | own) for name, own in pumps.items() if own is not None},
        pipes={"main": tunnel("foot", "tower", 1500, 0.2, 6, 0.25)},
        **({"vessels": {"foot": vessel}} if vessel else {"junctions": {"foot": {"elevation": -100}}}),
    )


def speed_at(time):
    return 1 / (1 + time / RUN_DOWN_TIME)


def steady(text, **settings):
    table = solve(text, 5, {name.replace("_", "."): value for name, value in settings.items()}).table()
    assert np.ptp(table["main.flow"]) < 1e-8
    return {name: series[0] for name, series in table.items()}


@pytest.mark.parametrize("vessel", [None, VESSEL])
@pytest.mark.parametrize("speed", [1.1, 1, 0.85, 0.8, 0])
def test_pump_settles_where_its_curve_meets_the_mains(speed, vessel):
    flow = math.sqrt(max(86 * speed**2 - 60, 0) / (DROOP + RESISTANCE))
    found = steady(station(vessel), pump_speed=1480 * speed)
    assert (found["pump.flow"], found["foot.head"]) == approx((flow, 60 + RESISTANCE * flow**2), abs=1e-7)


def test_pumps_in_parallel_share_the_flow_and_a_shut_one_passes_none():
    both, alone = steady(station(twin={})), steady(station(twin={}), twin_running=0)
    assert [both["pump.flow"], both["twin.flow"]] == approx([math.sqrt(26 / (DROOP + 4 * RESISTANCE))] * 2)
    assert (alone["pump.flow"], alone["twin.flow"]) == approx((0.25, 0))


def test_weak_pump_is_held_shut_by_a_strong_one_and_takes_over_when_that_fails():
    text = station(twin={"rated_head": 50, "shutoff_head": 64})
    assert steady(text)["twin.flow"] == approx(0)
    table = solve(text, 300, FAILURE, step=0.05).table()
    assert table["twin.flow"][-1] == approx(math.sqrt(4 / (14 / 0.25**2 + RESISTANCE)), rel=1e-3)
    assert min(table["pump.flow"].min(), table["twin.flow"].min()) > -1e-8


def test_water_runs_downhill_through_a_pump_at_rest():
    assert steady(station(tower=-10), pump_running=0)["pump.flow"] == approx(
        math.sqrt(10 / (DROOP + RESISTANCE))
    )


def test_run_down_slows_the_column_until_the_check_valve_shuts():
    def slope(time, flow):
        return (86 * speed_at(time) ** 2 - (DROOP + RESISTANCE) * flow * abs(flow) - 60) / INERTANCE

    table = solve(station(), 20, FAILURE).table()
    flow = solve_ivp(slope, (0, 20), [0.25], dense_output=True, rtol=1e-9).sol(table["time"])[0]
    assert table["pump.speed"] == approx(1480 * speed_at(table["time"]), abs=1.5)
    assert table["pump.flow"] == approx(np.maximum(flow, 0), abs=5e-4)
    assert table["foot.head"][-1] == approx(60)


def test_power_failure_with_an_air_vessel_agrees_with_scipy():
    def slopes(time, state):
        flow, level = state
        head = level + (63 + ATMOSPHERE) * (2 / (5 - level)) ** 1.2 - ATMOSPHERE
        pumped = math.sqrt(max(86 * speed_at(time) ** 2 - head, 0) / DROOP)
        return (head - 60 - RESISTANCE * flow * abs(flow)) / INERTANCE, (pumped - flow) / 3

    table = solve(station(VESSEL), 100, FAILURE).table()
    _, level = solve_ivp(slopes, (0, 100), [0.25, 3], dense_output=True, rtol=1e-9, atol=1e-9).sol(
        table["time"]
    )
    assert table["foot.level"] == approx(level, abs=1e-3)
    assert table["main.flow"].min() < -0.1
    assert table["pump.flow"].min() > -1e-8


def test_start_opens_the_check_valve_once_the_pump_can_lift():
    table = solve(station(start_time=20), 80, {"pump.running": [[0, 0], [0, 1]]}).table()
    assert table["time"][(table["pump.flow"] > 1e-7).argmax()] == approx(20 * math.sqrt(60 / 86), abs=0.05)
    assert table["pump.flow"][-1] == approx(0.25, rel=1e-3)


def test_power_that_returns_picks_the_pump_up_from_its_present_speed():
    table = solve(station(VESSEL, start_time=10), 30, {"pump.running": [[0, 1], [0, 0], [2, 1]]}).table()
    speeds = np.interp([2, 4, 30], table["time"], table["pump.speed"]) / 1480
    assert speeds == approx([speed_at(2), speed_at(2) + 0.2, 1], abs=2e-3)


def test_models_own_step_follows_a_pump_with_a_flat_curve_on_a_small_vessel():
    model = model_of(station(VESSEL | {"area": 0.2}, shutoff_head=66.7))
    state = model.steady(np.array([0.99]))[:, None]
    end = model.run(state, np.array([0.0, 200.0]), np.ones((1, 1, 1))).end
    assert end[model.row["pump"], 0] == approx(0.25, rel=1e-4)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"pump.running": 0.5}, "pump.running is 0 or 1"),
        ({"pump.speed": -1}, "pump.speed cannot be negative"),
        ({"pump.flow": -1}, "pump.flow cannot be negative"),
        ({"pump.speed": 1, "pump.running": 1}, "set only one of pump.speed and pump.running"),
        ({"foot.level": 5}, "foot must start with both water and air"),
        ({"foot.air_charge": 0}, "foot.air_charge must be greater than 0"),
        ({"foot.air_charge": 1e4}, "foot must start with both water and air"),
        ({"foot.air_charge": 9, "foot.level": 2}, "set only one of foot.level and foot.air_charge"),
        ({"foot.pressure": 1e5}, "foot.pressure follows from the rest of the network"),
        ({"foot.level": [[0, 2], [1, 3]]}, "foot.level takes a single starting value"),
    ],
)
def test_impossible_setting_is_refused_by_name(settings, message):
    with pytest.raises(InputError, match=message):
        solve(station(VESSEL), 10, settings)
