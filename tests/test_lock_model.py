"""The siphon lock's model, against Havestadt's (1908) measurements, closed forms and conservation."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from surgeward.config.loader import parse
from surgeward.config.lock.tables import hole
from surgeward.models.lock.model import LockModel
from surgeward.models.lock.parts import AirLine
from tests.support import book, locks, machnow
from tests.support.machnow import (
    LOWER,
    SIPHONS,
    UPPER,
    at_rest,
    head,
    join,
    move,
    ready_for,
    seal,
    time_until,
)
from tests.support.peers import shared
from tests.support.tables import toml

G, AMBIENT, DENSITY = 9.81, 99_930 / 9810, 99_930 / (288.02 * 288)


def case(name):
    found = book.cases(shared(machnow.CASES_FILE))[name]
    return found["inputs"], found["expected"], found["tolerance"]


def rms(errors):
    return math.sqrt(np.mean(np.square(errors)))


def lock_of(tables):
    return parse(toml(**tables)).lock_parts["lock"]


def air_in(model):
    return model.arrays.spaces["mass"].sum()


@pytest.mark.parametrize("kind", ["upper", "link"])
def test_throat_speeds_are_within_two_and_a_half_percent_of_the_measured_means(kind):
    inputs, expected, tolerance = case(f"throat-speed-{kind}")
    speeds = machnow.throat_speeds(SIPHONS[kind], inputs["head_m"])
    assert speeds == approx(expected["mean_speed_m_s"], rel=0.025)
    assert (
        np.abs(speeds[:, None] / expected["speed_m_s_by_head_then_run"] - 1).max()
        < tolerance["rel_single_run"]
    )


def test_throat_speeds_of_a_lower_pair_match_the_printed_means():
    speeds = machnow.throat_speeds("north_lower", [*machnow.LOWER_SPEEDS])
    assert speeds == approx([*machnow.LOWER_SPEEDS.values()], rel=0.025)


@pytest.mark.parametrize("kind", ["upper", "lower"])
def test_crown_vacuum_matches_every_steady_run(kind):
    inputs, expected, tolerance = case(f"crown-vacuum-{kind}")
    errors = machnow.crown_errors(kind, inputs, expected)
    assert rms(errors) < 0.05
    assert np.abs(errors).max() < tolerance["abs_m"]


@pytest.mark.parametrize("kind", SIPHONS)
def test_flow_vacuum_at_a_head_of_two_metres_is_as_printed(kind):
    inputs, expected, tolerance = case("flow-vacuum-at-2m")
    found = machnow.flow_vacuum(SIPHONS[kind], UPPER, inputs["head_m"])
    assert found == approx(expected[f"{kind}_m"], abs=tolerance["abs_m"])


def test_crest_vacuum_falls_short_of_the_measured_one_as_the_manual_says():
    inputs, expected, tolerance = case("crest-vacuum-insert-pipe")
    crown, crest = (
        machnow.flow_vacuum("north_upper", UPPER, inputs["head_m"]),
        machnow.crest_flow_vacuum(inputs["head_m"]),
    )
    assert crown == approx(expected["flow_vacuum_at_crown_m"], abs=tolerance["crown_abs_m"])
    assert crest == approx(4.32, abs=0.01)
    assert crest < 0.8 * expected["flow_vacuum_near_crest_greater_than_m"]


def test_recharge_times_are_within_seven_percent():
    inputs, expected, _ = case("vessel-recharge-time")
    errors = machnow.recharge_errors(inputs, expected)
    assert (len(errors), np.abs(errors).max() < 0.07) == (9, True)


def test_time_of_partial_flow_follows_the_table_of_overflow_depths():
    inputs, expected, tolerance = case("priming-overflow-table")
    errors = machnow.partial_flow_errors(inputs, expected)
    assert rms(errors) < tolerance["rms_rel"]
    assert np.abs(errors).max() < tolerance["rel"]


def test_priming_stalls_below_a_metre_of_head_unless_the_water_is_lifted_to_the_crown():
    assert machnow.partial_flow_time(0.8, 0.83) == math.inf
    lifted = machnow.steady("north_upper", UPPER, 0.8)
    assert lifted.of_siphon("north_upper", "flow") == approx(0.994 * 2.774 * math.sqrt(2 * G * 0.8), rel=1e-3)


@pytest.mark.parametrize("kind", SIPHONS)
def test_priming_takes_as_long_as_observed(kind):
    _, expected, tolerance = case("priming-duration")
    (least, most), slack = expected[f"{kind}_s"], tolerance["abs_s_outside_range"]
    assert least - slack <= machnow.priming_time(SIPHONS[kind]) <= most + slack


def test_air_line_passes_what_the_book_computes_and_a_siphon_carries_it_at_a_metre_of_head():
    inputs, expected, tolerance = case("air-limit-suction-line")
    line, _, _ = case("suction-line-alpha")
    lock = replace(
        machnow.example(), atmosphere=inputs["ambient_pressure_Pa"], temperature=inputs["air_temperature_K"]
    )
    model = at_rest(
        machnow.with_siphon(lock, "north_lower", line=AirLine(line["pipe_length_m"], line["pipe_diameter_m"]))
    )
    move(model, 0, "north_lower.flap")
    vacuum = (inputs["ambient_pressure_Pa"] - inputs["siphon_pressure_Pa"]) / 9810
    assert machnow.air_drawn(model, "north_lower", vacuum) == approx(
        expected["air_flow_kg_s"], rel=tolerance["rel"]
    )
    running = machnow.steady("north_upper", UPPER, inputs["head_m"])
    water, air = (running.of_siphon("north_upper", field) / 2 for field in ("flow", "air_capacity"))
    assert water == approx(expected["water_flow_m3_s"], rel=tolerance["rel"])
    assert air / water == approx(expected["air_per_water_kg_m3"], rel=tolerance["rel"])


def test_vessel_full_of_air_weakens_the_flow_much_only_below_a_metre_of_head():
    assert machnow.flow_left_with_an_empty_vessel(1.1) > 0.9
    assert machnow.flow_left_with_an_empty_vessel(0.9) < 0.5


def test_largest_harmless_hole_is_51_mm_where_55_was_measured():
    assert machnow.flow_left_with_holes(0.050) > 0.95
    assert machnow.flow_left_with_holes(0.052) == machnow.flow_left_with_holes(0.055) == 0


def test_flaps_stop_an_upper_pair_in_the_time_that_they_are_calibrated_to():
    inputs, expected, tolerance = case("emergency-vent-time")
    time, overrun = machnow.stop("north_upper", inputs["head_m"])
    assert time == approx(expected["stop_time_s"], abs=tolerance["abs_s"])
    assert overrun == approx(0.25, abs=0.01)


def test_stop_is_quicker_than_the_book_says_for_a_lower_pair_or_with_plain_holes_for_flaps():
    plain = machnow.with_siphon(machnow.example(), "north_upper", flap_area=2 * hole(0.1))
    assert machnow.stop("north_lower")[0] == approx(18, abs=1)
    assert machnow.stop("north_upper", lock=plain)[0] == approx(20, abs=1)


def test_air_valve_alone_does_not_stop_a_running_siphon():
    model = machnow.steady("north_upper", UPPER, 2.0)
    full = model.of_siphon("north_upper", "flow")
    move(model, 1, "north_upper.air")
    model.advance(300)
    assert model.of_siphon("north_upper", "flow") > 0.95 * full


def test_air_flow_is_choked_beyond_half_an_atmosphere():
    def drawn(vacuum):
        model = at_rest(upper=20.5, lower=20)
        move(model, 0, "north_lower.air")
        return machnow.air_drawn(model, "north_lower", vacuum)

    choked = 0.04028 * machnow.example().siphon["north_lower"].flap_area * 99_930 / math.sqrt(288)
    assert [drawn(6), drawn(8)] == approx([choked, choked], rel=2e-3)


def test_pump_meets_its_rating_at_low_water():
    inputs, expected, tolerance = case("air-pump-rating")
    assert machnow.pump_time(inputs["lower_level_m"]) == approx(
        expected["evacuation_time_s"], rel=tolerance["rel"]
    )


@pytest.mark.parametrize("flow", [0.024, 1.0])
def test_pump_holds_a_full_vessel_at_its_greatest_vacuum(flow):
    model = at_rest(replace(machnow.example(), pump_flow=flow))
    move(model, 1, "vessel.isolator", "lock.pump")
    seen = [(model.advance(0.1), model.vacuums[-1])[1] for _ in range(1200)]
    assert (seen[-1], max(seen) <= 5) == (approx(5, abs=0.02), True)


def test_lockage_passes_the_volume_in_the_books_table():
    inputs, expected, tolerance = case("lock-comparison-table")
    model = at_rest(lower=UPPER - inputs["head_range_m"][0][0])
    join(model, "north_upper")
    model.advance(400)
    assert model.of_siphon("north_upper", "passed") == approx(
        expected["lockage_volume_m3"][0][0], rel=tolerance["rel"]
    )


def test_root_of_the_head_falls_evenly_at_full_flow():
    model = ready_for("north_lower")
    join(model, "north_lower")
    time_until(model, lambda: head(model, "north_lower") <= 1.2)
    exact = 2 * 690 * (math.sqrt(1.2) - math.sqrt(0.2)) / (1.076 * 2.774 * math.sqrt(2 * G))
    assert time_until(model, lambda: head(model, "north_lower") <= 0.2) == approx(exact, rel=0.025)


def test_lock_at_rest_stays_there_for_a_day():
    model = at_rest(step=0.25, north=UPPER)
    before = [*model.levels, *model.vacuums, *model.charges]
    model.advance(86_400)
    assert [*model.levels, *model.vacuums, *model.charges] == approx(before, abs=1e-6)


def test_link_conserves_water_and_leaves_the_chambers_half_way():
    model = ready_for("link")
    join(model, "link")
    model.advance(300)
    assert model.level("north") + model.level("south") == approx(UPPER + LOWER, abs=1e-9)
    assert model.level("north") == approx((UPPER + LOWER) / 2, abs=0.005)
    assert model.of_siphon("link", "passed") == approx(690 * (UPPER - model.level("north")))


@pytest.mark.parametrize(
    "joined",
    [
        ["vessel.isolator", "north_lower.suction"],
        ["link.suction", "north_lower.suction"],
        ["vessel.isolator", "link.suction", "north_lower.suction"],
    ],
)
def test_air_is_conserved_while_no_water_carries_it_off(joined):
    model = at_rest()
    for siphon in ("link", "north_lower"):
        seal(model, siphon)
    model.set_vacuum("link", 2.0)
    model.rebalance()
    before = air_in(model)
    move(model, 1, *joined)
    model.advance(200)
    vacuums = [model.vacuums[model.space[valve.partition(".")[0]]] for valve in joined]
    assert air_in(model) == approx(before, abs=1e-3)
    assert (min(vacuums) > 0.5, np.ptp(vacuums) < 0.01) == (True, True)


@pytest.mark.parametrize("siphon", SIPHONS.values())
def test_lockage_converges_as_the_step_shrinks(siphon):
    def course(step):
        model = ready_for(siphon, step=step)
        join(model, siphon)
        return np.array([(model.advance(5), [model.level("north"), *model.charges])[1] for _ in range(40)])

    finest = course(0.005)
    coarse, usual, fine = (np.abs(course(step) - finest).max() for step in (0.25, 0.1, 0.025))
    assert fine < usual < coarse < 0.015
    assert usual < 0.006


def test_vacuum_sags_after_a_quick_draw_as_the_air_warms_back_to_the_walls():
    model = at_rest(north=UPPER)
    seal(model, "north_upper")
    model.set_vacuum("north_upper", 0.9)
    model.rebalance()
    spaces, mass = model.arrays.spaces, model.arrays.spaces["mass"][0]
    model.advance(1500)
    assert 0.85 < model.vacuums[0] < 0.899
    volume = spaces["volume"][0] + spaces["dead_volume"][0]
    assert DENSITY * (1 - model.vacuums[0] / AMBIENT) * volume == approx(mass, rel=1e-3)


def test_shut_siphon_draws_its_own_vacuum_as_the_chamber_falls():
    model = ready_for("link")
    seal(model, "north_lower")
    join(model, "link")
    model.advance(200)
    assert 0.3 < model.of_siphon("north_lower", "crown_vacuum") < (UPPER - LOWER) / 4


def test_leak_empties_a_vessel_at_the_rate_of_its_hole():
    lock = machnow.example()
    model = at_rest(replace(lock, vessels=[replace(lock.vessels[0], leak_area=hole(0.005))]))
    before = air_in(model)
    model.advance(10)
    rate = 0.08056 * hole(0.005) * 9810 * math.sqrt((AMBIENT - 2.65) * 2.65 / 288)
    assert air_in(model) - before == approx(10 * rate, rel=0.005)
    assert model.charges[0] < 1


def test_floating_vessel_recharges_in_its_air_mass_over_a_constant_flow():
    lock = replace(lock_of(locks.floating()), warming_time=1e-3)
    model = at_rest(lock)
    model.set_charge("vessel", 0.0)
    inside, beyond, line = AMBIENT - 2.595, AMBIENT - 3.5, lock.siphon["link"].line
    density = DENSITY * inside / AMBIENT
    model.arrays.spaces["warmth"][-1] = (inside / AMBIENT) ** (1 / 1.41 - 1)
    alpha = (1 + density * 0.049 * line.length / line.diameter) ** -0.5
    flow = 0.08056 * alpha * line.area * 9810 * math.sqrt(beyond * (inside - beyond) / 288)
    assert machnow.time_to_recharge(model, 3.5) == approx(30 * density / flow, rel=0.02)


def test_floating_vessel_keeps_its_vacuum_and_its_charge_when_the_pool_moves():
    model = at_rest(lock_of(locks.floating()))
    model.set_charge("vessel", 0.5)
    model.arrays.spaces["warmth"][-1] = (1 - 2.595 / AMBIENT) ** (1 / 1.41 - 1)
    model.rebalance()
    model.set_level("lower", LOWER + 0.9)
    model.advance(60)
    assert (model.vacuums[-1], model.charges[0]) == approx((2.595, 0.5), abs=2e-3)
    assert model.arrays.vessels["level"][0] == approx(LOWER + 0.9 + 2.595, abs=2e-3)


def test_lower_of_two_staggered_vessels_recharges_at_a_vacuum_too_weak_for_the_higher():
    def recharge(vessel):
        model = at_rest(lock_of(locks.staggered()))
        model.set_charge(vessel, 0.2)
        return machnow.time_to_recharge(model, 2.3, vessel)

    assert (recharge("low") < 60, recharge("high")) == (True, math.inf)


def test_staggered_vessels_prime_in_turn_what_the_lower_one_cannot_alone():
    model = at_rest(lock_of(locks.staggered()))
    join(model, "north_upper", "low")
    model.advance(15)
    move(model, 0, "low.isolator")
    alone = model.copy()
    move(model, 1, "high.isolator")
    assert alone.charges[1] == 1
    assert machnow.time_to_seal(model, "north_upper") < machnow.time_to_seal(alone, "north_upper") / 1.5


def test_gravity_fills_a_vented_vessel_as_it_would_any_tank_and_the_drain_then_draws_its_vacuum():
    model = at_rest()
    move(model, 0, "vessel.drain")
    model.set_charge("vessel", 1 - 12.7 * 0.95 / 21.644)
    model.set_vacuum("vessel", 0.0)
    model.rebalance()
    move(model, 1, "vessel.vent", "vessel.fill")
    line = math.pi / 4 * 0.25**2 / math.sqrt(1.5 + 0.025 * 90 / 0.25)
    exact = 2 * 12.7 * (math.sqrt(UPPER - 31.26) - math.sqrt(UPPER - 32.21)) / (line * math.sqrt(2 * G))
    assert time_until(model, lambda: model.charges[0] >= 1) == approx(exact, rel=0.01)
    assert model.arrays.vessels["filled"][0] == approx(12.7 * 0.95)
    move(model, 0, "vessel.vent", "vessel.fill")
    move(model, 1, "vessel.drain")
    model.advance(10)
    assert (model.vacuums[-1], model.charges[0] > 0.99) == (approx(2.65, abs=0.01), True)


def test_fill_line_cannot_fill_a_vessel_whose_air_has_no_way_out():
    model = at_rest()
    move(model, 0, "vessel.drain")
    model.set_charge("vessel", 0.0)
    model.set_vacuum("vessel", 0.0)
    model.arrays.spaces["warmth"] = 1
    model.rebalance()
    move(model, 1, "vessel.fill")
    model.advance(3000)
    assert model.charges[0] < 0.2
    assert model.vacuums[-1] == approx(model.arrays.vessels["level"][0] - UPPER, abs=0.02)


def test_gate_takes_its_time_and_levels_only_its_own_chamber():
    model = at_rest(north=UPPER - 0.08)
    model.command("north.upper_gate", 1)
    model.advance(15)
    assert model.position("north.upper_gate") == approx(0.5)
    model.advance(100)
    assert (model.level("north"), model.level("south")) == approx((UPPER, LOWER), abs=1e-4)


def test_vented_siphon_spills_as_a_weir_when_the_upper_pool_tops_its_crest():
    model = at_rest(upper=32.43)
    model.advance(20)
    assert model.of_siphon("north_upper", "flow") == approx(1.705 * 2.774 / 0.95 * 0.1**1.5, rel=0.05)


def test_copy_goes_its_own_way():
    model = at_rest()
    twin = model.copy()
    join(twin, "north_upper")
    twin.advance(60)
    assert (model.level("north"), twin.level("north") > LOWER + 0.3) == (LOWER, True)


def spread(low, high):
    """Evenly over the decades, with both ends likely."""
    inside = st.floats(math.log(low), math.log(high)).map(lambda power: min(max(math.exp(power), low), high))
    return st.one_of(inside, inside, st.sampled_from([low, high]))


_COUNTS = st.sampled_from([1, 2, 20])
_DUCTS = st.fixed_dictionaries({"length": spread(0.1, 1000), "diameter": spread(0.01, 2), "count": _COUNTS})
_SIPHONS = st.fixed_dictionaries(
    {
        "count": _COUNTS,
        "throat_height": spread(0.1, 2.5),
        "inner_radius": spread(0.01, 50),
        "leg_area": spread(0.01, 200),
        "discharge_coefficient": spread(0.3, 1.6),
        "vacuum_coefficient": spread(0.3, 1.3),
        "line": _DUCTS,
        "entrainment": spread(0.001, 0.5),
        "leak": st.none() | spread(1e-3, 1),
    }
)


@st.composite
def any_lock(draw):
    """Any of the variants, with dimensions from all over the ranges and proportions that a file may give."""
    tables = draw(st.sampled_from([*locks.VARIANTS.values()]))(draw(st.floats(28.4, 31.3)))
    area, spaces = draw(spread(50, 2e4)), [0.0]
    for chamber in tables["chambers"].values():
        chamber["area"] = area
    for vessel in tables["suction_vessels"].values():
        spaces[0] += (volume := draw(spread(0.1, 5e3)))
        shape = {} if "lift" in vessel else {"area": volume / draw(spread(0.1, 9)), "height": None}
        fill = {"length": 10, "diameter": draw(spread(0.05 * volume**0.4, 2))}
        vessel.update(shape, volume=volume, line=draw(_DUCTS), drain=draw(spread(0.05, 5)), fill=fill)
    for siphon in tables["siphons"].values():
        siphon.update(draw(_SIPHONS), width=None)
        siphon["count"] = 1 if area < 200 else siphon["count"]  # or its least throat would be too large
        drained = 2 * area / (siphon["count"] * siphon["discharge_coefficient"] * math.sqrt(2 * G))
        siphon["throat_area"] = min(max(drained / draw(spread(20.1, 3500)), 0.0101), 50)
        siphon["flap"] = draw(spread(max(0.004 * math.sqrt(siphon["leg_area"]), 0.01), 2))
        spaces.append(2 * siphon["count"] * siphon["leg_area"])
    tables["locks"]["lock"].update(
        pump={"flow": draw(spread(max(spaces) / 14_000, 1)), "vacuum": draw(spread(1, 6.5))},
        valve_time=draw(spread(0.1, 30)),
        atmosphere=draw(spread(80_000, 110_000)),
        warming_time=draw(spread(1, 1e4)),
    )
    return tables


@settings(max_examples=80)
@given(any_lock(), st.integers(0, 2**32))
def test_any_lock_stays_finite_and_in_range_whatever_its_valves_do(tables, seed):
    random, plant = np.random.default_rng(seed), parse(toml(**tables))
    lock = plant.lock_parts["lock"]
    levels = plant.starting_levels(lock)
    model = LockModel(lock, levels, random.choice([0.05, 0.1, 0.25]))
    for _ in range(8):
        for valve in (*lock.valves, *lock.gates, lock.pump):
            model.command(
                valve,
                random.random() < (0.5 if valve.endswith(("suction", "isolator", "drain", "pump")) else 0.2),
            )
        for _ in range(10):
            model.advance(3)
            assert all(
                np.isfinite(array[name]).all()
                for array in model.arrays[:-1]
                for name in array.dtype.names
                if name != "area"
            )
            assert all(levels["lower"] - 0.15 < level < UPPER + 0.15 for level in model.levels)
            assert all(0 <= charge <= 1 for charge in model.charges)
            assert all(-5 < vacuum < lock.atmosphere / 9810 for vacuum in model.vacuums)
            assert (model.arrays.spaces["mass"] > 0).all()
