"""The piston pump's model, against Gramberg's (1912) measurements, closed forms and conservation.

A test with `known_miss` in its name holds an error at the size that the validation page reports.
"""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import cumulative_trapezoid, solve_ivp
from scipy.optimize import brentq

from surgeward.models.constants import ATMOSPHERE, VAPOUR_PRESSURE
from surgeward.models.piston import sizing
from surgeward.models.piston.linear import Ripple
from surgeward.models.piston.model import RigModel, angles_of
from surgeward.models.piston.motion import Motion, follow, ramp, spaced
from surgeward.models.piston.readings import first_breach
from surgeward.models.piston.response import PEAK_MARGIN, steady_swing, steady_turn
from tests.support import danzig
from tests.support.danzig import AT, NO_SUCTION, NO_VESSEL, column, model_of, plant, studied

BORE = math.pi / 4 * 0.1**2
TURN = np.linspace(0, math.tau, 3601)
PUMP = "piston_pumps.pump"


def pump_of(**keys):
    return plant({f"{PUMP}.{key}": value for key, value in keys.items()}).rig.pumps[0]


def mean_of(outcome, variable, seconds):
    table = outcome.table()
    return np.interp(table["time"][-1] - np.linspace(0, seconds, 4000), table["time"], table[variable]).mean()


# Gramberg's measurements


def test_back_pressure_rises_with_speed_as_in_table_2():
    assert np.abs(danzig.back_pressure_errors()).max() * AT < 3000


def test_periods_with_1_to_4_litres_are_within_5_percent():
    assert np.abs(danzig.period_errors(danzig.PERIODS)).max() < 0.05


def test_periods_without_air_are_within_10_percent():
    assert np.abs(danzig.period_errors(danzig.PERIODS_WITHOUT_AIR)).max() < 0.1


def test_periods_with_half_a_litre_are_within_20_percent_but_for_a_known_miss():
    longest, *others = danzig.period_errors(danzig.PERIODS_OF_HALF_A_LITRE)
    assert np.abs(others).max() < 0.2
    assert longest == approx(-0.205, abs=0.005)


def test_swept_model_resonates_within_5_percent_of_both_measured_speeds():
    low, high = danzig.FIRST_RESONANCE
    assert danzig.resonant_speed(2) == approx((low + high) / 2, rel=0.05)
    assert danzig.resonant_speed(4) == approx(danzig.SECOND_RESONANCE, rel=0.05)


def test_main_critical_speed_lies_in_the_measured_range():
    assert danzig.FIRST_RESONANCE[0] < danzig.critical_speed(4, 2) < danzig.FIRST_RESONANCE[1]


def test_second_critical_speed_is_a_known_miss_of_the_5_percent():
    assert danzig.critical_speed(4, 4) / danzig.SECOND_RESONANCE - 1 == approx(-0.051, abs=0.003)


def test_run_ix_has_the_measured_peak_trough_mean_and_orders():
    turn = danzig.run(4, 50)
    assert turn.peak == approx(danzig.IX_PEAK, rel=0.2)
    assert turn.trough == approx(danzig.IX_TROUGH, rel=0.1)
    assert turn.pressure.mean() == approx(danzig.IX_MEAN, rel=0.04)
    assert turn.orders(danzig.IX_ORDERS) == approx(danzig.IX_ORDERS, rel=0.2)


def test_run_vii_has_its_orders_2_and_6_and_a_known_miss_in_order_4():
    errors = danzig.errors_of(danzig.run(0.5, 60), danzig.VII_ORDERS)
    assert max(abs(errors[2]), abs(errors[6])) < 0.3
    assert errors[4] == approx(-0.58, abs=0.02)


@pytest.mark.parametrize("run", danzig.EXTRA_HEADS)
def test_extra_head_is_within_a_metre_of_table_5(run):
    air, speed, low, high = danzig.EXTRA_HEADS[run]
    assert low - 1 < danzig.run(air, speed).extra_head < high + 1


def test_indicated_pressures_follow_table_4a_but_for_two_known_misses():
    outside = {run: error for run, error in danzig.indicated_errors().items() if abs(error) * AT > 30_000}
    assert outside == approx({(4, 50): -0.33, (0.5, 60): -0.31}, abs=0.01)


def test_sweep_of_41_turns_peaks_as_in_figure_10_and_the_margin_covers_the_shortfall():
    peak, turn, speed, turns = danzig.sweep()
    assert (turns, peak) == (approx(41, abs=0.1), approx(danzig.SWEEP_PEAK, rel=0.2))
    assert abs(turn - danzig.SWEEP_TURN) <= 3
    assert danzig.FIRST_RESONANCE[0] < speed < danzig.FIRST_RESONANCE[1]
    assert 3.6 + PEAK_MARGIN * (peak - 3.6) > danzig.SWEEP_PEAK


def test_quiet_air_rings_down_as_in_table_9():
    assert np.abs([*danzig.ring_down_errors(1.27).values()]).max() < 0.04


def test_ring_down_with_the_gas_law_of_violent_running_is_a_known_miss():
    assert danzig.ring_down_errors() == approx({0: 0, 4: 0.073, 30: 0.119}, abs=0.01)


@pytest.mark.parametrize(("order", "tolerance"), [(1, 0.1), (2, 0.15)])
def test_pump_without_its_valve_resonates_at_the_measured_air(order, tolerance):
    measured = danzig.RESONANT_AIR_WITHOUT_VALVE[order]
    assert danzig.resonant_air_without_valve(order) == approx(measured, rel=tolerance)


def test_run_lii_has_its_work_and_two_orders_and_a_known_miss_in_the_higher_ones():
    turn, indicated = danzig.run_lii()
    first, second, *higher = danzig.errors_of(turn, danzig.LII_ORDERS).values()
    assert indicated == approx(danzig.LII_INDICATED, rel=0.2)
    assert max(abs(first), abs(second)) < 0.2
    assert higher == approx([0.23, 0.29, 0.30], abs=0.02)


def test_run_xliii_has_its_first_four_orders():
    assert danzig.without_valve(2.75, 60).orders(danzig.XLIII_ORDERS) == approx(danzig.XLIII_ORDERS, rel=0.3)


def test_relief_valve_lifts_near_66_rpm_with_2_litres():
    speed = danzig.relief_speed()
    assert speed == approx(danzig.RELIEF_SPEED, rel=0.05)
    ramps = (
        {"dome.air_volume": 0.002, "pump.speed": [[0, 55], [20, each]]} for each in (speed - 1, speed + 0.5)
    )
    notes = [studied(danzig.example(), 40, each).notes for each in ramps]
    assert notes == [[], ["the relief valve of dome lifts"]]


# His worked examples


def test_periods_limit_volumes_and_the_suctions_resonance_are_as_he_works_them_out():
    examples = danzig.worked_examples()
    found, printed = ({name: each[side] for name, each in examples.items()} for side in (0, 1))
    assert found == approx(printed, rel=0.02)


def test_critical_speeds_rise_with_the_line_pressure_as_in_table_3():
    errors = danzig.calculated_speed_errors()
    assert abs(errors.pop((0.5, 2))) < 0.08
    assert np.abs([*errors.values()]).max() < 0.04


def test_stepped_pipe_swings_as_a_plain_one_of_the_reduced_length():
    steps = [{"length": 1.2, "diameter": 0.3}, {"length": 1.4, "diameter": 0.6}]
    stepped = model_of(plant({"columns.link.length": 7.5, "columns.link.steps": steps}), 4)
    plain = model_of(plant({"columns.link.length": 7.5 + 1.2 / 9 + 1.4 / 36}), 4)
    assert stepped.inertance[0] * BORE / 1000 == approx(7.6, abs=0.1)
    assert danzig.ringing(stepped) == approx(danzig.ringing(plain), rel=1e-4)


def test_cross_pipe_swings_as_with_half_the_air_and_is_driven_by_one_cylinders_pulses():
    cross, main = danzig.textbook_criticals(danzig.twin(7.6, air=8))
    (single,) = danzig.textbook_criticals(danzig.textbook(7.6, 0.00785, 4.5, air=4))
    assert (cross.order, main.order, cross.period) == (2, 4, approx(single.period, rel=0.002))


def test_cross_pipe_too_short_to_resonate_in_the_range_asks_for_no_air():
    on_the_main = danzig.limit_air(danzig.textbook(5000, 0.00785, 4.5), "dome")
    assert danzig.limit_air(danzig.twin(1.3, 0.1), "dome", "other") == approx(on_the_main / 8, rel=0.02)


@pytest.mark.parametrize(("action", "share"), [("double-acting", 1 / 4), ("single-acting", 4)])
def test_twin_on_one_dome_needs_the_air_of_its_slowest_pulse(action, share):
    """The share is of a single double-acting pump's. A single-acting one needs four times that, too."""

    def twin(found):
        found["piston_pumps"]["pump"] |= {"kind": "twin", "action": action, "rod": 0, "rod_ratio": 0}
        return found

    found = danzig.limit_air(danzig.textbook(7.6, 0.00785, 4.5, changes=twin), "dome")
    assert found == approx(26 * share, rel=0.02)


# The crank

SINGLE, DOUBLE, TWIN = (
    {"kind": "single-acting"},
    {"kind": "double-acting", "rod": 0},
    {"kind": "twin", "rod": 0},
)


@pytest.mark.parametrize(
    ("keys", "rod_ratio", "orders", "stored"),
    [
        (SINGLE, 0, (1.571, 0.667, 0, 0.133, 0.057), 0.551),
        (SINGLE, 0.1715, (1.571, 0.680, 0.069, 0.133, 0.057), 0.551),
        (DOUBLE, 0, (0, 0.667, 0, 0.133, 0.057), 0.211),
        (DOUBLE, 0.1715, (0.115, 0.667, 0.069, 0.133, 0.057), 0.250),
        ({}, 0, (0, 0.667, 0, 0.133, 0.057), 0.211),
        ({}, 0.1715, (0.115, 0.667, 0.069, 0.133, 0.057), 0.250),
        (TWIN | {"action": "single-acting"}, 0, (1.111, 0, 0, 0.133, 0), 0.711),
        (TWIN | {"action": "single-acting"}, 0.1715, (1.111, 0, 0.049, 0.133, 0), 0.711),
        (TWIN, 0, (0, 0, 0, 0.133, 0), 0.042),
        (TWIN, 0.1715, (0.081, 0, 0.049, 0.133, 0), 0.128),
        ({"kind": "triplex"}, 0, (0, 0, 0, 0, 0.057), 0.009),
        ({"kind": "triplex"}, 0.1715, (0, 0, 0.069, 0, 0.057), 0.026),
    ],
)
def test_delivery_has_the_harmonics_and_stores_the_volume_of_its_kind(keys, rod_ratio, orders, stored):
    """Orders 1, 2, 3, 4 and 6 over the mean flow, and the swing of the stored volume over one stroke's."""
    pump = pump_of(**keys, rod_ratio=rod_ratio)
    mean, phasors = pump.spectra["dome"]
    assert np.abs(phasors[[0, 1, 2, 3, 5]]) / mean == approx(orders, abs=0.005)
    assert 60 * mean == approx(pump.displacement, rel=1e-4)
    excess = cumulative_trapezoid(pump.delivery(TURN, 1.0) - mean, TURN * 60 / math.tau)
    assert np.ptp(excess) / (0.3 * pump.deliveries[0].outward) == approx(stored, rel=0.03)


def test_differential_plunger_draws_once_a_turn_and_delivers_twice():
    spectra = pump_of().spectra
    assert [1 + np.abs(spectra[node][1]).argmax() for node in ("suction", "dome")] == [1, 2]
    assert 60 * spectra["dome"][0] == approx(0.0109, rel=0.002)


@settings(max_examples=25)
@given(
    kind=st.sampled_from(["single-acting", "double-acting", "differential", "twin", "triplex"]),
    rod=st.floats(0.01, 0.2),
    rod_ratio=st.floats(0, 0.5),
    bypass=st.floats(0, 1),
)
def test_pump_delivers_what_it_draws_and_never_backwards(kind, rod, rod_ratio, bypass):
    pump = pump_of(kind=kind, rod=rod, rod_ratio=rod_ratio)
    assert sum(flow[1:].mean() for _, flow in pump.flows(TURN, 80.0, bypass)) == approx(0, abs=1e-7)
    assert pump.delivery(TURN, 80.0, bypass).min() >= 0
    assert not pump.delivery(TURN, 100.0, 1.0).any()


def test_crank_angle_is_the_integral_of_a_rising_speed():
    assert angles_of(1.0, np.linspace(0, 60, 101), 0.1)[-1] == approx(1 + 5 * math.tau)


# The equations


def test_run_ix_agrees_with_an_adaptive_solver_of_the_same_physics_written_apart():
    """With levels that stay put, the equations are Gramberg's, plus heat exchange and the second vessel."""
    flat = {
        f"domes.{name}.{key}": value
        for name in ("dome", "vessel")
        for key, value in (("diameter", None), ("area", 1e6), ("bottom", 0))
    }
    site, rest = plant(NO_SUCTION | flat), ATMOSPHERE + 9810 * 39.165
    omega, casing, step, ring = (
        50 * math.pi / 30,
        2.41e-10,
        math.pi / 4 * 0.152**2,
        math.pi / 4 * (0.215**2 - 0.152**2),
    )

    def riser_loss(speed):
        return 9810 * 0.98 * speed + 3505 * speed * abs(speed)

    def rates(time, state):
        pressure, air, speed, far, far_air, far_speed = state
        sine, cosine = math.sin(omega * time), math.cos(omega * time)
        piston = 0.15 * omega * sine * (1 - 0.1715 * cosine / math.sqrt(1 - (0.1715 * sine) ** 2))
        gain, spring = max(step * piston, -ring * piston) - BORE * speed, 1.4 * pressure / air
        rise = (spring * gain - (pressure - rest * 0.004 / air) / 0.018) / (1 + spring * casing)
        far_gain = BORE * (speed - far_speed)
        far_rise = far_gain / (far_air / (1.4 * far) + 0.93e-9)
        return (
            rise,
            casing * rise - gain,
            (pressure - far - 1250 * speed * abs(speed)) / 7600,
            far_rise,
            0.93e-9 * far_rise - far_gain,
            (far - rest - riser_loss(far_speed)) / 42_900,
        )

    mean = 0.3 * (step + ring) * 50 / 60 / BORE
    far = rest + riser_loss(mean)
    near = far + 1250 * mean**2
    start = (near, 0.004 * rest / near, mean, far, 0.53 * (rest / far) ** (1 / 1.4), mean)
    table = studied(site, 6, {"dome.air_volume": 0.004}, relief=False).table()
    exact = solve_ivp(rates, (0, 6.001), start, t_eval=table["time"], rtol=1e-8, atol=1e-12).y
    assert np.ptp(exact[0]) > 7e5
    assert np.abs(table["dome.pressure"] + ATMOSPHERE - exact[0]).max() < 300
    assert np.abs(table["vessel.pressure"] + ATMOSPHERE - exact[3]).max() < 10


def test_error_falls_quickly_with_the_step_and_the_usual_one_is_converged():
    def pressures(step):
        table = studied(danzig.example(), 6, {"dome.air_volume": 0.004}, step=step).table()
        return np.interp(np.arange(600) / 100, table["time"], table["dome.pressure"])

    finest = pressures(1e-4)
    coarse, finer, usual = (np.abs(pressures(step) - finest).max() for step in (0.01, 0.005, None))
    assert usual < finer < coarse / 4
    assert usual < 1e-3 * np.ptp(finest)


@pytest.mark.parametrize("air", [0, 1, 4, 30])
def test_nonlinear_model_rings_with_the_period_of_the_linear_one(air):
    model = model_of(danzig.example(), air)
    (mode,) = Ripple(model, model.mean_state([0.0], model.airs)).modes_of(0).values()
    quiet = replace(model.rig, columns=[model.rig.columns[0], replace(model.rig.columns[1], inertance=1e15)])
    assert danzig.ringing(RigModel(quiet)) == approx(mode.period, rel=0.015)


def test_second_vessel_gives_the_two_periods_of_two_masses_on_two_springs():
    model = model_of(plant({"domes.dome.thermal_time": None}), 4)
    state = model.mean_state([0.0], model.airs)
    springs = [
        1 / (air / (exponent * pressure) + casing) + 9810 / (math.pi / 4 * bore**2)
        for pressure, air, exponent, casing, bore in zip(
            state[:2], (0.004, 0.53), (1, 1.4), (2.41e-10, 0.93e-9), (0.3, 0.6), strict=True
        )
    ]
    link, riser = 7600 / BORE, 42_900 / BORE
    squares = np.roots([1, -sum(springs) / link - springs[1] / riser, math.prod(springs) / link / riser])
    periods = [each.period for each in Ripple(model, state).modes()]
    assert periods == approx(math.tau / np.sqrt(sorted(squares)), rel=0.001)
    assert periods[0] == approx(13.6, rel=0.03)


@pytest.mark.parametrize("speed", [35, 53, 80])
def test_small_swing_is_that_of_linear_theory(speed):
    model = model_of(plant({f"{PUMP}.stroke": 0.005, "columns.link.linear_loss": 1}), 4)
    mean = model.mean_state([speed], model.airs)
    pressure = np.roll(steady_turn(model, 0, speed, mean)[0][:, 0], 1)
    heads = Ripple(model, mean).swing(speed)[0][:, 0]
    assert 2 * np.fft.rfft(pressure)[2] / len(pressure) == approx(heads[1], rel=0.02)


def test_steady_swing_finds_run_ix_and_its_extra_power():
    model, turn = model_of(danzig.example(), 4), danzig.run(4, 50)
    swing = steady_swing(model, 0, 50, model.mean_state([50], model.airs))
    assert (swing.rise / AT, swing.fall / AT) == approx((turn.peak, turn.trough), rel=0.02)
    assert swing.extra_power == approx(turn.extra_head * AT / 10 * turn.flow.mean(), rel=0.03)


@settings(max_examples=12)
@given(air=st.floats(0.3, 30), exponent=st.floats(1, 1.4), start=st.floats(20, 100), end=st.floats(20, 100))
def test_water_and_air_are_conserved_through_any_change_of_speed(air, exponent, start, end):
    model = model_of(plant({"domes.dome.thermal_time": None, "domes.dome.polytropic": exponent}), air)
    times, rows = spaced(4, 2e-4), ramp(start, end, 30)
    trace, _ = follow(model, model.mean_state([start], model.airs), 0.0, Motion(rows), times)
    pressures, spaces, airs, flows = model.split(trace)
    speeds = np.interp(times, *np.transpose(rows))
    pumped = model.rig.pumps[0].delivery(angles_of(0.0, speeds, times[1]), speeds)
    held = (model.domes["casing"] * pressures - spaces).sum(axis=1)
    assert held[-1] - held[0] == approx(np.trapezoid(pumped - flows[:, 1], times), abs=1e-7)
    charges = pressures * spaces ** np.array([exponent, 1.4])
    assert np.abs(charges / charges[0] - 1).max() < 1e-5
    assert (airs == model.airs).all()


@pytest.mark.parametrize("feed", [1e-4, -1e-4])
def test_free_air_that_is_fed_or_vented_changes_the_charge_by_as_much(feed):
    model = model_of(danzig.example())
    state = model.mean_state([0.0], model.airs)
    before = state[0] * state[2]
    model.run(state, np.zeros((20_001, 2)), 0.01, model.network(feeds=np.array([feed, 0.0])))
    assert state[0] * state[2] - before == approx(100 * feed * ATMOSPHERE, rel=0.002)
    assert model.split(state)[2][0] == approx(state[2], rel=0.002)


@pytest.mark.parametrize("air", [8, 40, 150])
@pytest.mark.parametrize("exponent", [1, 1.4])
def test_start_and_stop_surges_store_the_columns_energy_in_the_air(air, exponent):
    def gas(found):
        found["domes"]["dome"]["polytropic"] = exponent
        return found

    model = model_of(danzig.textbook(50.5, BORE, 4.5, air, changes=gas))
    energy = 50_500 / BORE * model.rig.pumps[0].displacement ** 2 / 2 / (4.5 * AT * air / 1000)

    def unspent(ratio):
        power = (exponent - 1) / exponent
        work = (ratio**power - 1) / (exponent - 1) if power else math.log(ratio)
        return energy - (work - 1 + ratio ** (-1 / exponent))

    start, stop = (sizing.surge(model, 0, model.airs, speeds) for speeds in ((0, 60), (60, 0)))
    assert start.highest / (4.5 * AT) == approx(brentq(unspent, 1, 10), rel=0.001)
    assert stop.lowest / (4.5 * AT) == approx(brentq(unspent, 0.1, 1), rel=0.001)


def test_surge_into_a_very_long_main_is_followed_however_stiff_the_air_gets():
    model = model_of(danzig.textbook(5000, BORE, 4.5, 20))
    rest, energy = 4.5 * AT, 5e6 / BORE * model.rig.pumps[0].displacement ** 2 / 2

    def unspent(peak):
        return (
            energy - rest * 0.02 * (math.log(peak / rest) - 1 + rest / peak) - 1e-13 * (peak - rest) ** 2 / 2
        )

    assert sizing.surge(model, 0, model.airs, (0, 60)).highest == approx(brentq(unspent, rest, 1e9), rel=0.01)


def test_surge_ends_where_the_water_boils_and_says_so():
    model = model_of(danzig.example(), 0)
    surge = sizing.surge(model, 0, model.airs, (100, 0))
    assert (surge.lowest, surge.boils) == (VAPOUR_PRESSURE, "dome")


def test_most_air_just_leaves_the_water_seal_after_a_stop():
    model = model_of(danzig.example())
    airs = np.array([sizing.most_air(model, 0, 100, 2.0), 0.53])
    assert sizing.surge(model, 0, airs, (100, 0), 2.0).air_space == approx(0.9 * 0.04, rel=0.01)


def test_dome_without_air_passes_a_slow_pumps_flow_straight_on():
    outcome = danzig.running(0, 5)
    table = outcome.table()
    assert np.abs(table["link.flow"] - table["pump.flow"])[-4000:].max() < 0.05 * table["pump.flow"].max()
    assert outcome.highest["dome.air_space"].value < 1e-9


def test_relief_valve_caps_the_peak_within_its_accumulation():
    site = plant({"domes.dome.relief.pressure": "7 at"})
    shut, free = (
        danzig.running(4, 52, site, relief=each).highest["dome.pressure"].value for each in (False, True)
    )
    assert 7 * AT < free < 7.7 * AT < 11 * AT < shut


@pytest.mark.parametrize("step", [None, 1e-4])
def test_relief_valve_does_not_chatter_without_air(step):
    """The outlet is as good as shut, so the valve passes everything, with one hump in each stroke."""
    site = plant(NO_SUCTION | NO_VESSEL | {"columns.link.length": 1e5, "domes.dome.air_volume": 0})
    table = studied(site, 6, {"pump.speed": [[0, 0], [0, 50]]}, step=step).table()
    pressure = table["dome.pressure"][table["time"] >= 1.2]
    assert np.count_nonzero(np.diff(np.sign(np.diff(pressure))) < 0) == 8
    wide = table["pump.flow"].max() / 0.03
    assert (pressure.min(), pressure.max()) == approx((11 * AT, 11 * AT * (1 + 0.1 * wide)), rel=0.01)


@pytest.mark.parametrize("air", [4, 0])
def test_water_runs_on_through_both_valves_when_a_low_lift_pump_stops(air):
    """Against the lift alone, the coasting column carries Q^2 I / (2 rho g lift) more."""
    low = {
        "reservoirs.tower.level": 1,
        "domes.dome.bottom": 0,
        "columns.link": column("dome", "tower", 30, loss=0),
    }
    site = plant(NO_SUCTION | NO_VESSEL | low | {"domes.dome.air_volume": air / 1000})
    outcome = studied(site, 12, {"pump.speed": [[0, 50], [0, 0]]})
    table, flow = outcome.table(), site.rig.pumps[0].displacement * 50 / 60
    carried = cumulative_trapezoid(table["link.flow"], table["time"]).max()
    assert carried == approx(flow**2 * 30_000 / BORE / (2 * 9810), rel=0.12)
    assert not outcome.failure


def test_resonant_suction_delivers_more_than_the_plunger_displaces():
    low = {"reservoirs.tower.level": 0.5, "domes.dome.bottom": -1, "domes.suction.bottom": -0.8}
    site = plant(NO_VESSEL | low | {"domes.suction.air_volume": 0.01, "columns.link.diameter": 0.2})
    shares = [
        mean_of(studied(site, 1, {"pump.speed": speed}, turns=40), "link.flow", 600 / speed)
        / (site.rig.pumps[0].displacement * speed / 60)
        for speed in (5, 50)
    ]
    assert shares[0] == approx(1, abs=0.01)
    assert shares[1] > 1.05


def test_open_bypass_leaves_the_delivery_at_rest_even_at_the_resonant_speed():
    outcome = studied(danzig.example(), 10, {"dome.air_volume": 0.004, "pump.bypass_opening": 1})
    assert np.ptp(outcome.table()["dome.pressure"]) < 1


def test_two_pumps_on_one_main_add_their_flows_and_each_dome_has_its_own_order():
    found = danzig.tables()
    second = found["piston_pumps"]["pump"] | {
        "kind": "single-acting",
        "from": "well",
        "to": "other",
        "speed": 80,
    }
    site = plant(
        {
            "piston_pumps.second": second,
            "domes.other": found["domes"]["dome"],
            "columns.spur": column("other", "vessel"),
        }
    )
    outcome = studied(site, 60)
    assert mean_of(outcome, "riser.flow", 12) == approx(0.0108915 * 130 / 60, rel=0.003)
    assert mean_of(outcome, "spur.flow", 12) == approx(0.0108915 * 80 / 60, rel=0.003)
    assert any("at 80 rpm, other" in each and "in order 1" in each for each in outcome.findings)
    assert [[pump.name for pump in site.rig.around(dome).pumps] for dome in ("dome", "other")] == [
        ["pump"],
        ["second"],
    ]


def test_steady_flow_divides_between_two_pipes_by_their_losses():
    model = model_of(plant(NO_VESSEL | {"columns.spare": column("dome", "tower", loss=10)}))
    link, spare = model.steady([60])[1]
    assert (link + spare, link / spare) == approx((0.0108915, 2), rel=1e-3)


def test_mean_state_stays_put_in_a_tall_narrow_dome_under_suction():
    model = model_of(plant({"domes.suction.diameter": 0.25, "domes.suction.bottom": 0}), dome="suction")
    state = model.mean_state([100], model.airs)
    trace = model.run(state.copy(), np.tile(100 * model.mean_inflows.T, (2001, 1)), 0.005)
    assert np.abs(trace / state - 1).max() < 1e-5


@pytest.mark.parametrize(
    ("column_of_state", "value", "what"),
    [
        (0, 1000, "the water in dome boils"),
        (0, math.nan, "boils"),
        (3, 1, "the air of vessel reaches its outlet"),
    ],
)
def test_breach_names_the_last_valid_row_and_the_cause(column_of_state, value, what):
    model = model_of(danzig.example())
    trace = np.tile(model.mean_state([50], model.airs), (9, 1))
    assert first_breach(model, trace) is None
    trace[5:, column_of_state] = value
    row, said = first_breach(model, trace)
    assert (row, what in said) == (4, True)
