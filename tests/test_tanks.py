"""Every type of surge tank and the air vessel, against closed forms and an independent integrator."""

import math
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from surgeward.errors import InputError
from surgeward.models import storage
from surgeward.models.network import Governor
from tests.support import book
from tests.support.networks import off_the_laws, random_loads, random_tables
from tests.support.peers import shared
from tests.support.plants import solve
from tests.support.tables import link, model_of, toml, tunnel, turbine

G, ATMOSPHERE = 9.81, 101_325 / 9810
LAKE, FLOW, AREA, LOSS = 100.0, 20.0, 40.0, 4.0
INERTANCE, RESISTANCE = 2000 / (G * 10), LOSS / FLOW**2
TRIP, START = {"unit.flow": [[0, FLOW], [0, 0]]}, {"unit.flow": [[0, 0], [0, FLOW]]}
VESSEL = {"area": 200, "bottom": 10, "level": 20, "top": 30, "polytropic": 1.3}


def site(outer=None, vessel=None, loss=LOSS, rated=FLOW, **tank):
    stores = {"tanks": {"shaft": {"area": AREA, **tank}, "outer": outer}}
    return toml(
        reservoirs={"lake": {"level": LAKE}},
        pipes={"tunnel": tunnel("lake", "shaft", 2000, 10, loss, FLOW)},
        turbines={"unit": turbine("shaft", 0, rated, LAKE - LOSS)},
        **({"vessels": {"shaft": vessel}} if vessel else stores),
    )


def throttle(filling, draining, **more):
    return {"loss_in": filling, "loss_out": draining, "flow": FLOW, **more}


def root(value):
    """Smoothed where it has no slope, as the fact sheet advises."""
    return value / (value**2 + 1e-10) ** 0.25


def over_weir(level, beyond, crest, width):
    upper, lower = max(level, crest), max(beyond, crest)
    depth = 2 / 3 * abs(upper - lower) + min(upper, lower) - crest
    return 0.62 * width * math.sqrt(2 * G) * depth * root(upper - lower)


def acceleration(flow, head):
    return (LAKE - head - RESISTANCE * flow * abs(flow)) / INERTANCE


def integrate(slopes, start, table):
    times = table["time"]
    found = solve_ivp(slopes, (0, times[-1]), start, "LSODA", dense_output=True, rtol=1e-8, atol=1e-8)
    assert found.success
    return found.sol(times)


def test_spillway_agrees_with_scipy_and_spills_what_the_tank_does_not_keep():
    def slopes(_, state):
        flow, level = state
        return acceleration(flow, level), (flow - over_weir(level, 0, 104, 5)) / AREA

    table = solve(site(weir={"crest": 104, "width": 5}), 200, TRIP).table()
    _, level = integrate(slopes, [FLOW, LAKE - LOSS], table)
    assert table["shaft.level"] == approx(level, abs=1e-3)
    assert table["shaft.spill"] == approx([over_weir(each, 0, 104, 5) for each in level], abs=0.01)
    kept = np.trapezoid(table["tunnel.flow"] - table["shaft.spill"], table["time"])
    assert kept == approx(AREA * (level[-1] - level[0]), abs=0.05)


@pytest.mark.parametrize("filling", [0, 3, 300])
def test_spillway_below_the_lake_spills_in_the_steady_state(filling):
    def excess_head(spill):
        depth = (spill / over_weir(1, 0, 0, 5)) ** (2 / 3)
        return LAKE - RESISTANCE * (5 + spill) ** 2 - filling * (spill / FLOW) ** 2 - 97 - depth

    text = site(weir={"crest": 97, "width": 5}, throttle=throttle(filling, 1) if filling else None)
    spill = solve(text, 300, {"unit.flow": 5}).extremes()["shaft.spill"]
    assert (spill["min"], spill["max"]) == approx([brentq(excess_head, 0, 50)] * 2, rel=1e-6)


def test_open_chamber_peaks_where_the_closed_form_does():
    """The rejection integral, restarted at the chamber's floor."""

    def flow_squared(rise, start, start_flow_squared, area):
        m = 2 * RESISTANCE * area / INERTANCE
        decay = math.exp(-m * (rise - start))
        return (1 / m - rise + (RESISTANCE * start_flow_squared - 1 / m + start) * decay) / RESISTANCE

    at_floor = flow_squared(3, -LOSS, FLOW**2, AREA)
    peak = brentq(flow_squared, 3, 20, args=(3, at_floor, 400))
    found = solve(site(area=[[103, AREA], [103, 400]]), 200, TRIP).extremes()
    assert found["shaft.level"]["max"] == approx(LAKE + peak, abs=1e-3)


def test_shaped_tank_agrees_with_scipy():
    rows = [[85, 120], [97, 30], [101, 30], [110, 150]]

    def slopes(_, state):
        return acceleration(*state), state[0] / np.interp(state[1], *np.transpose(rows))

    table = solve(site(area=rows), 400, TRIP).table()
    assert table["shaft.level"] == approx(integrate(slopes, [FLOW, LAKE - LOSS], table)[1], abs=1e-4)


def test_chamber_behind_a_weir_starts_empty_fills_and_drains_back_to_the_crest():
    def slopes(_, state):
        flow, level, chamber = state
        spill = over_weir(level, chamber, 103, 6)
        return acceleration(flow, level), (flow - spill) / AREA, spill / 100

    text = site({"area": 100, "bottom": 102}, weir={"crest": 103, "width": 6, "to": "outer"})
    table = solve(text, 260, TRIP).table()
    _, level, chamber = integrate(slopes, [FLOW, LAKE - LOSS, 102], table)
    assert table["shaft.level"] == approx(level, abs=5e-3)
    assert table["outer.level"] == approx(chamber, abs=5e-3)
    assert table["shaft.spill"].min() < -1
    assert table["outer.volume"][0] == 0
    assert table["outer.volume"][table["time"] > 100].min() == approx(100, abs=3)


def test_schuellers_chamber_fills_over_its_weir_and_empties_again_through_its_flap():
    def slopes(time, state):
        flow, level, chamber = state
        flap = FLOW * max(root(chamber - max(level, 97)), 0) / math.sqrt(0.5)
        passed = over_weir(level, chamber, 102, 10) - flap
        return acceleration(flow, level), (flow - FLOW * (time > 150) - passed) / AREA, passed / 120

    outer = {"area": 120, "bottom": 97, "port": throttle(1e12, 0.5, to="shaft")}
    text = site(outer, weir={"crest": 102, "width": 10, "to": "outer"})
    outcome = solve(text, 300, {"unit.flow": [[0, FLOW], [0, 0], [150, 0], [150, FLOW]]})
    table = outcome.table()
    _, level, chamber = integrate(slopes, [FLOW, LAKE - LOSS, 97], table)
    assert table["shaft.level"] == approx(level, abs=0.01)
    assert table["outer.level"] == approx(chamber, abs=0.01)
    volume = table["outer.volume"]
    assert volume[: (table["shaft.level"] > 102).argmax()].max() < 0.01
    assert volume.max() > 400
    assert (volume.min(), volume[-1]) == approx((0, 0), abs=0.01)
    assert not outcome.failure


def test_suction_sill_holds_the_head_until_its_chamber_is_empty():
    table = solve(site(sill={"level": 94, "volume": 200}, bottom=70), 100, START).table()
    held = (table["shaft.level"] <= 94) & (table["shaft.level"] >= 93.99)
    held &= table["time"] < table["time"][table["shaft.level"].argmin()]
    assert np.trapezoid(FLOW - table["tunnel.flow"][held], table["time"][held]) == approx(200, abs=1.5)
    assert table["shaft.level"].min() < 93
    assert table["shaft.volume"][0] == approx(30 * AREA + 200)


@pytest.mark.parametrize("loss", [1, 8, 40])
def test_throttled_trip_solves_the_exact_equation_and_its_head_jumps_at_once(loss):
    """Frank and Schüller's (181b), and (181c) for the tightest throttle."""
    table = solve(site(throttle=throttle(loss, 2)), 100, TRIP).table()
    m = 2 * AREA * (LOSS + loss) / (INERTANCE * FLOW**2)
    left = 1 - m * (table["shaft.level"].max() - LAKE)
    assert left - math.log(left / (1 - m * loss)) == approx(1 + m * LOSS, abs=1e-4)
    assert table["shaft.head"][:2] == approx([LAKE - LOSS, LAKE - LOSS + loss])


def test_throttled_tank_under_constant_power_agrees_with_scipy_in_head_and_level():
    def head_at(flow, level, drawn):
        return level + (6 if flow > drawn else 3) * (flow - drawn) * abs(flow - drawn) / FLOW**2

    def drawn_at(flow, level):
        return brentq(lambda drawn: drawn * head_at(flow, level, drawn) - 1800, 0, 2 * FLOW)

    def slopes(_, state):
        drawn = drawn_at(*state)
        return acceleration(state[0], head_at(*state, drawn)), (state[0] - drawn) / AREA

    text = site(throttle=throttle(6, 3), rated=2 * FLOW)
    table = solve(text, 300, {"unit.power": [[0, 0], [0, 9810 * 1800]]}).table()
    states = integrate(slopes, [0, LAKE], table).T[1::20]
    assert table["shaft.level"][1::20] == approx(states[:, 1], abs=1e-4)
    assert table["shaft.head"][1::20] == approx([head_at(*s, drawn_at(*s)) for s in states], abs=1e-4)


def test_power_that_a_throttle_cannot_pass_opens_the_gate_fully():
    text = site(throttle=throttle(100, 100), rated=2 * FLOW)
    outcome = solve(text, 5, {"unit.power": [[0, 0], [0, 9810 * 1500]]})
    assert outcome.table()["unit.opening"][1] == approx(1)
    assert outcome.table()["unit.power"][-1] < 9810 * 1500
    assert "reaches full opening" in outcome.notes[0]


def test_johnson_tank_agrees_with_scipy_through_every_state_of_its_rim():
    def slopes(_, state):
        flow, riser, outer = state
        passed = over_weir(riser, outer, 104, 8) + FLOW * root(
            (riser - outer) / (30 if riser > outer else 10)
        )
        return acceleration(flow, riser), (flow - passed) / 6, passed / 60

    outer = {"area": 60, "port": throttle(30, 10, to="shaft")}
    table = solve(site(outer, area=6, weir={"crest": 104, "width": 8, "to": "outer"}), 250, TRIP).table()
    _, riser, outer = integrate(slopes, [FLOW, LAKE - LOSS, LAKE - LOSS], table)
    assert table["shaft.level"] == approx(riser, abs=0.01)
    assert table["outer.level"] == approx(outer, abs=0.01)
    assert outer.max() > 104.5


def test_tanks_joined_by_a_weir_and_a_port_have_the_period_of_their_joint_area():
    outer = {"area": 60, "port": throttle(30, 10, to="shaft")}
    model = model_of(site(outer, area=6, weir={"crest": 104, "width": 8, "to": "outer"}))
    assert model.slowest_period == approx(2 * math.pi * math.sqrt(INERTANCE * 66))


def test_port_without_loss_makes_two_tanks_one():
    joined = solve(site({"area": 30, "port": throttle(0, 0, to="shaft")}, area=10), 200, TRIP).extremes()
    single = solve(site(), 200, TRIP).extremes()["shaft.level"]
    assert (joined["outer.level"]["min"], joined["outer.level"]["max"]) == approx(
        (single["min"], single["max"]), abs=0.05
    )


def test_throttled_tailrace_tank_mirrors_a_headrace_tank():
    text = toml(
        reservoirs={"lake": {"level": 100}, "river": {"level": 0}},
        tanks={"shaft": {"area": AREA, "throttle": throttle(2, 7)}},
        pipes={"tunnel": tunnel("shaft", "river", 2000, 10, LOSS, FLOW)},
        turbines={"unit": link("lake", "shaft", rated_flow=FLOW, rated_head=96)},
    )
    tailrace, headrace = (solve(each, 200, TRIP).table() for each in (text, site(throttle=throttle(7, 2))))
    for name in ("shaft.level", "shaft.head"):
        assert tailrace[name] == approx(LAKE - headrace[name], abs=1e-6)


def test_tunnel_of_varying_section_swings_like_its_equivalent_tunnel():
    """Frank and Schüller's (226) and (227)."""
    text = toml(
        reservoirs={"lake": {"level": LAKE}},
        junctions={"first": {}, "second": {}},
        tanks={"shaft": {"area": AREA}},
        pipes={
            "narrow": tunnel("lake", "first", 400, 5, 2.5, FLOW),
            "wide": tunnel("first", "second", 1000, 20, 0.5, FLOW),
            "last": tunnel("second", "shaft", 700, 10, 1, FLOW),
        },
        turbines={"unit": turbine("shaft", 0, FLOW, 96)},
    )
    varying, equivalent = (solve(each, 200, TRIP).table()["shaft.level"] for each in (text, site()))
    assert varying == approx(equivalent, abs=1e-6)


def test_two_tunnels_from_unequal_lakes_agree_with_scipy():
    def slopes(_, state):
        first, second, level = state
        return (
            acceleration(first, level),
            (99 - level - 0.03 * second * abs(second)) * G / 300,
            sum(state[:2]) / AREA,
        )

    text = toml(
        reservoirs={"lake": {"level": LAKE}, "tarn": {"level": 99}},
        tanks={"shaft": {"area": AREA}},
        pipes={
            "tunnel": tunnel("lake", "shaft", 2000, 10, LOSS, FLOW),
            "adit": tunnel("tarn", "shaft", 1500, 5, 3, 10),
        },
        turbines={"unit": turbine("shaft", 0, 30, 96)},
    )
    table = solve(text, 300, {"unit.flow": [[0, 30], [0, 0]]}).table()
    assert table["shaft.level"] == approx(integrate(slopes, [20, 10, 96], table)[2], abs=1e-4)


def test_air_vessel_agrees_with_scipy_and_keeps_its_polytropic_law():
    def air_head(level):
        return (LAKE - LOSS - 20 + ATMOSPHERE) * (10 / (30 - level)) ** 1.3 - ATMOSPHERE

    def slopes(_, state):
        flow, level = state
        lost = (5 if flow > 0 else 1) * flow * abs(flow) / FLOW**2
        return acceleration(flow, level + air_head(level) + lost), flow / 200

    table = solve(site(vessel=VESSEL | {"throttle": throttle(5, 1)}), 200, TRIP).table()
    assert table["shaft.level"] == approx(integrate(slopes, [FLOW, 20], table)[1], abs=1e-5)
    assert table["shaft.pressure"] == approx(9810 * air_head(table["shaft.level"]))
    assert table["shaft.air_charge"][0] == approx(2000 * (1 + 76 / ATMOSPHERE))


def test_small_swing_of_an_air_vessel_has_the_period_of_its_equivalent_area():
    area = 1 / (1 / 200 + 1.3 * (80 + ATMOSPHERE) / 2000)
    period = 2 * math.pi * math.sqrt(INERTANCE * area)
    text = site(vessel=VESSEL, loss=0)
    head = solve(text, period, {"unit.flow": [[0, 0.01], [0, 0]]}).extremes()["shaft.head"]
    assert (head["t_min"] - head["t_max"], model_of(text).slowest_period) == approx(
        (period / 2, period), 2e-3
    )


@pytest.mark.parametrize("charge", [1, 300, 1500])
def test_air_charge_sets_the_level_even_in_a_tall_vessel_under_little_pressure(charge):
    tall = {"area": [[40, 30], [100, 10]], "bottom": 40, "level": 90, "top": 100}
    table = solve(site(vessel=tall), 1, {"shaft.air_charge": charge}).table()
    assert (table["shaft.air_charge"][0], table["shaft.head"][0]) == approx((charge, LAKE - LOSS))


def test_waterlogged_vessel_is_followed_at_a_step_of_its_own():
    waterlogged = {"unit.flow": [[0, 0.1], [0, 0]], "shaft.level": 29.999}
    chosen, fine = (solve(site(vessel=VESSEL), 400, waterlogged, step) for step in (None, 0.004))
    assert chosen.extremes()["shaft.head"]["max"] == approx(fine.extremes()["shaft.head"]["max"], abs=0.01)


def test_long_step_of_a_study_does_not_blunt_a_weir():
    text = site(area=5, weir={"crest": 104, "width": 10})
    coarse, fine = (solve(text, 60, TRIP, step).table() for step in (6 * model_of(text).step, None))
    assert coarse["shaft.level"].max() == approx(fine["shaft.level"].max(), abs=0.02)


def test_volume_room_and_air_margin_follow_the_level():
    outlet = {"crown": 80, "diameter": 2.25}
    table = solve(site(bottom=75, top=120, outlet=outlet), 100, {"unit.flow": [[0, 0], [50, FLOW]]}).table()
    level, velocity = table["shaft.level"], table["unit.flow"] / (math.pi / 4 * 2.25**2)
    assert table["shaft.volume"] == approx(AREA * (level - 75))
    assert table["shaft.room"] == approx(AREA * (120 - level))
    assert table["shaft.air_margin"] == approx(level - 80 - 0.72 * velocity * 1.5)
    assert not table["shaft.spill"].any()


def test_turbines_that_share_an_outlet_need_the_submergence_of_their_joint_flow():
    tank = {"area": AREA, "outlet": {"crown": 80, "diameter": 2.25}}
    half = turbine("shaft", 0, FLOW / 2, 96)
    text = toml(
        reservoirs={"lake": {"level": LAKE}},
        tanks={"shaft": tank},
        pipes={"tunnel": tunnel("lake", "shaft", 2000, 10, LOSS, FLOW)},
        turbines={"left": half, "right": half},
    )
    twin, single = (solve(each, 1, {}).table()["shaft.air_margin"] for each in (text, site(**tank)))
    assert twin == approx(single)


@pytest.mark.parametrize(
    ("text", "schedule", "message"),
    [
        (site(bottom=92), START, r"shaft runs empty at 17(\.0\d)? s"),
        (site(top=105, weir={"crest": 104.9, "width": 1}), TRIP, r"shaft overflows at 19\.\d+ s"),
        (site(vessel=VESSEL | {"bottom": 19.5}), START, r"shaft runs empty at 5\.\d+ s"),
        (
            site(bottom=80, throttle=throttle(1, 40)),
            START,
            "the foot of shaft reaches vapour pressure at 0 s",
        ),
    ],
    ids=["empty", "overflowing", "drained vessel", "boiling foot"],
)
def test_leaving_the_valid_range_is_reported_with_its_time_and_place(text, schedule, message):
    assert re.match(message, solve(text, 100, schedule).failure)


def test_vessel_too_high_to_hold_water_has_no_steady_state():
    with pytest.raises(InputError, match=r"no steady state.*shaft lies low enough"):
        solve(site(vessel={"area": 5, "bottom": 105, "level": 110, "top": 115}), 10, {})


def changing_load(seed, steps):
    """A random waterway, its steady state, and a run after a step in every load."""
    model = model_of(toml(**random_tables(seed)))
    before, after = random_loads(seed, model), random_loads(seed + 10**6, model)
    times, loads = np.append(0, np.arange(steps) * model.step), np.array([before] + [after] * steps)
    return model, times, loads[..., None], model.steady(before)[:, None]


@pytest.mark.parametrize("seeds", np.arange(200).reshape(4, -1))
def test_any_valid_network_settles_to_a_state_that_stays(seeds):
    for seed in seeds:
        model, times, loads, steady = changing_load(seed, 50)
        assert off_the_laws(model, steady[:, 0], loads[0, :, 0]) < 1e-5, seed
        end = model.run(steady, times, loads[:1]).end
        assert end[: model.pipes.start] == approx(steady[: model.pipes.start], abs=0.02), seed


@pytest.mark.parametrize("seeds", np.arange(200, 400).reshape(4, -1))
def test_machines_of_any_valid_network_keep_their_laws_after_a_step_in_load(seeds):
    for seed in seeds:
        model, times, loads, steady = changing_load(seed, 40)
        trace = model.run(steady, times, loads).trace
        assert np.isfinite(trace).all(), seed
        # A power governor behind a penstock acts on a head that the trace does not hold.
        if not (model.layout.share.any(axis=0) & (model.layout.governor == Governor.POWER)).any():
            assert max(off_the_laws(model, state[:, 0], loads[-1, :, 0]) for state in trace[2::6]) < 1e-3, (
                seed
            )


@settings(max_examples=40)
@given(st.integers(0, 10**5))
def test_every_tank_of_any_network_gains_what_flows_into_it(seed):
    model, _, loads, steady = changing_load(seed, 1)
    times = np.append(0, np.linspace(0, 30 * model.step, 3000))
    trace = model.run(steady, times, loads[[0] + [1] * 3000], model.step / 4).trace[1:, :, 0]
    links = [*model.network.pipes, *model.network.machines, *model.network.exchanges]
    for tank in model.network.tanks:
        inflow = sum(
            trace[:, model.row[x.name]] * ((x.sink == tank.name) - (x.source == tank.name)) for x in links
        )
        first, last = storage.volume(tank.areas, trace[[0, -1], model.row[tank.name]])
        scale = model.layout.rated_flow.sum() * times[-1]
        assert last - first == approx(np.trapezoid(inflow, times[1:]), abs=1e-3 * scale)


@pytest.mark.parametrize("name", book.WITH_A_PLANT)
def test_models_own_step_follows_each_of_the_books_tanks_through_a_reload(name):
    inputs = book.cases(shared(book.CASES_FILE))[name]["inputs"]
    model = model_of(toml(**book.tables(inputs)))
    (variable, rows), *_ = book.settings(inputs).items()
    full = max(value for _, value in rows) / model.layout.rated_flow[0]
    full /= 9810 * model.layout.rated_head[0] if variable == "unit.power" else 1
    times = np.arange(0, 2 * model.slowest_period, model.step)
    loads = full * ((times < times[-1] / 8) | (times > times[-1] / 2))[:, None, None]
    members = np.repeat(model.steady(np.zeros(1))[:, None], 2, axis=1)
    members[model.geometry, 1] = 0.9  # as small as an ensemble's member may be
    coarse, fine = (model.run(members, times, loads, model.step / parts) for parts in (1, 16))
    swing = (fine.highest - fine.lowest).max()
    assert coarse.highest == approx(fine.highest, abs=0.01 * swing)
    assert coarse.lowest == approx(fine.lowest, abs=0.01 * swing)
    assert len(times) < 4000
