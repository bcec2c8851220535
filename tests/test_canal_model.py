"""The canal solver and the closed forms: against the book, against each other, and to rounding."""

import math
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import quad

from surgeward.config.canal.model import SiteModel
from surgeward.config.loader import parse
from surgeward.models.canal import fronts
from surgeward.models.canal.fronts import Stream
from surgeward.models.canal.profiles import arrivals
from surgeward.models.canal.sections import Section
from surgeward.models.canal.steady import steady
from tests.support import canal_cases
from tests.support.canals import headrace, reach, study, unit
from tests.support.peers import shared
from tests.support.tables import toml

TRIP = {"unit.flow": [[0, 40], [0, 0]]}
MIXNITZ = {
    "length": 7000,
    "side_slope": 1.5,
    "bed": [443.7, 441.95],
    "strickler": 61.3,
    "entrance_loss": 1.222,
}
BERM = [[0, 4], [2, 8], [2, 12], [5, 15]]
shapes = st.lists(st.tuples(st.sampled_from([0, 0.4, 1.3]), st.floats(0, 4)), min_size=1, max_size=4).map(
    lambda steps: [[0, 3], *(np.cumsum(steps, axis=0) + np.array([0, 3])).tolist()]
)


def at(table, variable, time):
    return np.interp(time, table["time"], table[variable])


@pytest.mark.parametrize("name", canal_cases.SOLVERS)
def test_book_case_is_within_its_tolerances(name):
    found = canal_cases.comparisons(shared(canal_cases.CASES_FILE), name)
    assert found
    assert [each for each in found if not abs(each[1] - each[2]) <= each[3]] == []


def test_every_case_of_the_reference_file_is_run():
    text = shared(canal_cases.CASES_FILE).read_text(encoding="utf-8")
    assert text.count('"id"') == len(canal_cases.SOLVERS)


def test_tailrace_start_peaks_as_in_the_book():
    """Its section V.D.3: 14 m^3/s in 5 s give 27.403 m, and the fall begins after 271 s."""
    canal = reach(
        "plant", "basin", length=480, bottom_width=7.4, side_slope=2, bed=[25.5, 25.26], strickler=37
    )
    tables = {
        "reservoirs": {"lake": {"level": 60}, "basin": {"level": 27.1}},
        "junctions": {"plant": {}},
        "canals": {"race": canal},
        "turbines": {"unit": unit("lake", 14, to="plant")},
    }
    found = study(tables, 400, {"unit.flow": [[0, 0], [5, 14]]}).extremes()["plant.head"]
    assert found["max"] == approx(27.403, abs=0.01)
    assert found["t_max"] == approx(271, abs=6)


def test_front_of_the_94_trial_has_the_measured_speed():
    """Grengg measured 4.6 m/s at Mixnitz, with two changes of section that the book leaves out."""
    tables = headrace(448.27, **MIXNITZ) | {"stations": {"intake": {"canal": "race", "at": 100}}}
    table = study(tables, 2000, {"unit.flow": [[0, 94], [0, 0]]}).table()
    assert table["plant.head"][0] == approx(446.80, abs=0.03)
    arrival = table["time"][(table["intake.level"] > table["intake.level"][0] + 0.18).argmax()]
    assert 6900 / arrival == approx(4.6, rel=0.03)


@given(shapes, st.floats(0.1, 7))
def test_section_has_the_area_moment_and_perimeter_of_its_table(rows, depth):
    section, heights = Section.table(rows), [height for height, _ in rows]

    def width(height):
        return section.at(height).width

    wet, corners = section.at(depth), [each for each in heights if 0 < each < depth]
    assert wet.area == approx(quad(width, 0, depth, points=corners)[0], rel=1e-6)
    assert wet.moment == approx(
        quad(lambda at: width(at) * (depth - at), 0, depth, points=corners)[0], rel=1e-6
    )
    outline = np.array([*(row for row in rows if row[0] < depth), [depth, wet.width]]) / [1, 2]
    assert wet.perimeter == approx(3 + 2 * np.hypot(*np.diff(outline, axis=0).T).sum())


def network(shape=BERM, **trunk):
    """A fork with a gradual change, a step in the bed, a forebay and a closed arm."""
    return {
        "junctions": {"top": {}, "fork": {}, "end": {}},
        "tanks": {"plant": {"area": [[2, 100], [4, 100], [4, 300], [6, 500]]}},
        "canals": {
            "trunk": reach(
                "top", "fork", length=600, bottom_width=[5, 9], side_slope=[0, 2], bed=[0.6, 0.1], **trunk
            ),
            "left": reach(
                "fork", "plant", length=300, section=shape, end_section=BERM, bed=[-0.5, -0.8], strickler=50
            ),
            "right": reach("end", "fork", length=200, bottom_width=0, side_slope=1.5, bed=[1, 0.4]),
        },
        "turbines": {"unit": unit()},
    }


@settings(max_examples=15)
@given(shapes, st.floats(1.6, 6))
def test_still_water_stays_still(shape, level):
    table = study(network(shape), 900, {"unit.flow": 0, "plant.level": level}, cells=40).table()
    for name in ("top.head", "fork.head", "end.head", "plant.level"):
        assert np.abs(table[name] - level).max() < 1e-11
    assert max(table[f"{name}.velocity"].max() for name in ("trunk", "left", "right")) < 1e-11


@settings(max_examples=15)
@given(shapes, st.lists(st.floats(-0.3, 0.3), min_size=4, max_size=4))
def test_volume_is_conserved(shape, loads):
    model = SiteModel(parse(toml(**network(shape, strickler=40))), 50, {"plant": 4.2})
    start, times = steady(model, np.zeros(1)), np.array([0, 70, 70, 400.0])
    run = model.run(start, times, np.array(loads)[:, None])
    assert not run.breach
    drawn = 40 * np.trapezoid(loads, times)
    assert model.volume(run.end) - model.volume(start) == approx(-drawn, abs=1e-12 * model.volume(start))


def test_backwater_curve_of_a_loop_with_a_gate_and_weirs_stays_as_it_is():
    weir = {"at": 300, "width": 60, "crest": 3.7}
    tables = {
        "reservoirs": {"river": {"level": 4.5}},
        "junctions": {"top": {}, "fork": {}},
        "tanks": {"plant": {"area": 400, "weir": {"crest": 3.6, "width": 5}}},
        "gates": {"intake": {"from": "river", "to": "top", "width": 8, "sill": 0.5, "lift": 3}},
        "canals": {
            "trunk": reach("top", "fork", length=900, strickler=45, bed=[0.4, 0.2], side_weirs=[weir]),
            "north": reach("fork", "plant", length=700, strickler=45, section=BERM),
            "south": reach("plant", "fork", length=500, strickler=30, bottom_width=3),
        },
        "turbines": {"unit": unit(flow=30)},
    }
    table = study(tables, 3000).table()
    assert (
        min(table["trunk.spill"][0], table["plant.spill"][0], table["north.flow"][0], -table["south.flow"][0])
        > 0.5
    )
    assert table["intake.flow"][-1] == approx(
        30 + table["trunk.spill"][-1] + table["plant.spill"][-1], abs=0.01
    )
    assert np.ptp(table["plant.level"]) < 0.002


def test_table_of_a_trapezoid_gives_the_same_surge():
    rows = [[0, 6], [1, 8], [4.2, 14.4], [9, 24]]
    tabulated, plain = (
        study(headrace(strickler=60, **keys), 60, TRIP).table() for keys in ({"section": rows}, {})
    )
    assert tabulated["plant.head"] == approx(plain["plant.head"], abs=1e-9)


@pytest.mark.parametrize(
    "widths", [[4], [20], [10, 5], []], ids=["narrowing", "widening", "fork", "closed end"]
)
def test_front_is_passed_on_as_the_closed_form_says(widths):
    """That leaves out velocity heads, so the front is a low one."""

    def rectangle(source, sink, width):
        return reach(source, sink, length=400, bottom_width=width, side_slope=0)

    arms = {f"arm{n}": rectangle("node", f"end{n}", width) for n, width in enumerate(widths)}
    tables = {
        "reservoirs": {"lake": {"level": 30}},
        "junctions": {name: {} for name in ("plant", "node", *(each["to"] for each in arms.values()))},
        "canals": {"race": rectangle("plant", "node", 10)} | arms,
        "turbines": {"unit": unit("lake", to="plant")},
    }
    table = study(tables, 110, {"node.head": 3, "unit.flow": [[0, 0], [0, 5]]}).table()
    ahead, *onward = (Stream(Section.trapezoid(width, 0), 3.0) for width in (10, *widths))
    expected = fronts.transmitted(
        ahead, ahead.front_of_change(5, 1).height, 1, [(each, 1) for each in onward]
    )
    assert at(table, "node.head", 105) - 3 == approx(expected, rel=0.01)


def test_gradual_narrowing_raises_a_low_front_by_greens_law():
    tables = headrace(flow=1, length=3000, bottom_width=[8, 16], side_slope=0)
    tables["stations"] = {"near": {"canal": "race", "at": 2700}, "far": {"canal": "race", "at": 600}}
    table = study(tables, 420, {"unit.flow": [[0, 0], [0, -1]]}, cells=1500).table()
    near, far = (
        at(table, f"{name}.level", metres / math.sqrt(9.81 * 4) + 6) - 4
        for name, metres in (("near", 300), ("far", 2400))
    )
    wide, narrow = (Stream(Section.trapezoid(width, 0), 4.0) for width in (15.2, 9.6))
    assert far / near == approx(fronts.gradual_factor(wide, narrow), rel=0.01)


def test_large_basin_swings_on_the_canal_like_a_surge_tank():
    tables = headrace(flow=2, length=500) | {"junctions": {}, "tanks": {"plant": {"area": 200_000}}}
    found = study(tables, 2000, {"unit.flow": [[0, 2], [0, 0]]}, cells=20).extremes()["plant.level"]
    storage = 200_000 + 14 * 500 / 3
    assert found["t_max"] == approx(math.pi / 2 * math.sqrt(500 * storage / 9.81 / 40), rel=0.01)
    assert found["max"] - 4 == approx(2 * math.sqrt(500 / 9.81 / 40 / storage), rel=0.02)


def test_turbine_at_set_power_draws_more_as_the_level_falls():
    power = 9810 * 30 * 20
    table = study(headrace(length=3000, strickler=40), 900, {"unit.power": [[0, 0], [0, power]]}).table()
    assert table["unit.flow"][1:] * (table["plant.head"][1:] + 16) == approx(30 * 20, rel=1e-6)
    assert table["unit.flow"][-1] > table["unit.flow"][1] + 0.1


def test_penstock_carries_its_turbines_flow_and_has_its_loss():
    tables = headrace(strickler=60)
    tables["junctions"]["inlet"] = {}
    tables["pipes"] = {
        "penstock": {
            "from": "plant",
            "to": "inlet",
            "length": 80,
            "area": 12,
            "loss": {"head": 1, "flow": 40},
        }
    }
    tables["turbines"] = {"unit": unit("inlet")}
    table = study(tables, 10, {"unit.opening": 1}).table()
    flow, fall = table["unit.flow"][0], table["plant.head"][0] - table["inlet.head"][0]
    assert (table["penstock.flow"][0], fall) == approx((flow, (flow / 40) ** 2))
    assert flow == approx(40 * math.sqrt((table["inlet.head"][0] + 16) / 20))


def test_side_weir_and_bypass_relieve_the_mixnitz_trip():
    """The peaks are those of the fact sheet's own finite volumes, with no forebay."""
    trip, weir = (
        {"unit.flow": [[0, 94], [0, 0]]},
        {"at": 6950, "width": 100, "crest": 448.35, "coefficient": 0.61},
    )
    spilling = study(headrace(448.26, **MIXNITZ, side_weirs=[weir]), 3500, trip).extremes()
    assert spilling["plant.head"]["max"] == approx(448.64, abs=0.02)
    assert spilling["race.spill"]["max"] == approx(27, abs=2)
    tables = headrace(448.26, **MIXNITZ) | {"bypasses": {"bypass": unit(flow=94)}}
    relieved = study(tables, 3500, trip | {"bypass.flow": [[0, 0], [30, 0], [60, 47]]}).extremes()
    assert relieved["plant.head"]["max"] == approx(448.12, abs=0.03)


@pytest.mark.parametrize(
    ("flow", "factor"), [(5, 1.3), (22, 2.0), (60, 1.38)], ids=["low", "undular", "breaking"]
)
@pytest.mark.parametrize("direction", [-1, 1], ids=["headrace", "tailrace"])
def test_crests_along_the_bank_stand_as_high_as_favres_table_says(flow, factor, direction):
    ends = ("plant", "pool")[::direction]
    tables = headrace(3, length=4000, bottom_width=6, side_slope=0) | {
        "stations": {"middle": {"canal": "race", "at": 2000}}
    }
    tables["canals"]["race"] |= dict(zip(("from", "to"), ends, strict=True))
    outcome = study(tables, 450, {"unit.flow": [[0, 0], [0, -flow]]})
    ahead = Stream(Section.trapezoid(6, 0), 3.0)
    height = ahead.front_of_change(flow, 1).height
    assert ahead.crest(height) / height == approx(factor, abs=0.08)
    assert outcome.extremes()["middle.crest"]["max"] - 3 == approx(ahead.crest(height), rel=0.03)
    assert outcome.extremes()["middle.level"]["max"] - 3 == approx(height, rel=0.02)


def test_drawdown_slow_rise_and_steep_backwater_have_no_crests():
    tables = headrace(3, length=4000, bed=[0, -3], strickler=35)
    for rows in ([[0, 30], [0, 32]], [[0, 30], [4000, 0]]):
        profile = study(tables, 600, {"unit.flow": rows}).profiles["race"]
        assert (profile.crest - profile.highest)[1:].max() < 0.01


def test_arrivals_tell_fronts_from_the_slow_rise_between_them():
    times = np.arange(0.0, 6000, 10)
    levels = np.interp(times, [0, 1000, 1060, 3000, 3200, 6000], [0, 0, 0.5, 1.3, 0.9, 0.3])
    found = arrivals(times, levels, round_trip=2800, depth=5)
    assert [each.time for each in found] == approx([1030, 3100], abs=15)
    assert [each.height for each in found] == approx([0.5, -0.4], abs=0.06)


def test_calm_before_a_front_is_no_front():
    times = np.arange(0.0, 6000, 10)
    levels = np.interp(times, [0, 200, 290, 3000, 6000], [0, 0, 0.6, 1.5, 1.5])
    assert [each.height > 0 for each in arrivals(times, levels, round_trip=2800, depth=5)] == [True]


@pytest.mark.parametrize(
    ("tables", "settings_", "failure"),
    [
        (
            headrace(1, length=500),
            {"unit.flow": [[0, 0], [20, 40]]},
            r"supercritical where race meets plant at \d",
        ),
        (
            network(),
            {"plant.level": 1.5, "unit.flow": [[0, 0], [0, 0.5]]},
            r"(falls dry|supercritical) .*(right|trunk).* at \d",
        ),
        (
            headrace() | {"junctions": {}, "tanks": {"plant": {"area": 50, "bottom": 3.7}}},
            {"unit.flow": [[0, 0], [5, 40]]},
            r"plant runs empty at \d",
        ),
    ],
)
def test_water_out_of_range_is_reported_with_its_time_and_place(tables, settings_, failure):
    outcome = study(tables, 20_000, settings_, cells=40)
    assert re.search(failure, outcome.failure)
    assert all(np.isfinite(column).all() for column in outcome.table().values())


@settings(max_examples=40)
@given(shapes, st.lists(st.floats(0.02, 8), min_size=3, max_size=3), st.floats(-60, 60), st.floats(0, 400))
def test_no_start_and_no_load_gives_nan(shape, levels, flow, load):
    model = SiteModel(parse(toml(**headrace(length=300, section=shape, strickler=30))), 30)
    state = steady(model, np.zeros(1))
    model.view(state).level[:], model.view(state).flow[:] = np.repeat(levels, 10), flow
    run = model.run(state, np.linspace(0, 200, 21), np.full((21, 1), load / 40))
    freeboard = model.columns["freeboard"]
    assert np.isfinite(np.delete(run.trace, freeboard, axis=1)).all()
    assert len(run.trace) == 21 or run.breach.time <= 10 * len(run.trace)


def test_overtopping_is_reported_at_the_low_spot_and_the_run_goes_on():
    bank = [[0, 6], [1195, 6], [1200, 4.7], [1205, 6], [2000, 6]]
    outcome = study(headrace(length=2000, bank=bank), 300, TRIP)
    (warning,) = (each for each in outcome.warnings if "overtopped" in each)
    assert re.search(r"in race, 1(19|20)\d m from pool, at 1[56]\d", warning)
    assert outcome.extremes()["plant.head"]["max"] < 4.7, "only the crests pass the bank"
    assert (outcome.failure, outcome.end) == ("", 300)


def test_waves_do_not_grow_unaided_at_an_intake_or_a_narrowing():
    tables = headrace(length=250, strickler=90, entrance_loss=None, to="step")
    tables["canals"]["narrow"] = reach("step", length=250, bottom_width=3, strickler=90)
    tables["junctions"]["step"] = {}
    outcome = study(tables, 12_000, {"unit.flow": [[0, 40], [0, 38]]}, cells=100)
    table = outcome.table()
    early, late = (
        np.ptp(table["plant.head"][rows]) for rows in (table["time"] < 600, table["time"] > 11_400)
    )
    assert late < early / 2
    assert outcome.warnings == []
    assert "may grow unaided" in study(headrace(strickler=90), 5).warnings[0]


def test_backwater_through_a_narrowing_keeps_its_energy_and_stays_as_it_is():
    tables = headrace(length=250, entrance_loss=1, to="step")
    tables["canals"]["narrow"] = reach("plant", "step", length=250, bottom_width=3)
    tables["junctions"]["step"] = {}
    table = study(tables, 300).table()
    assert table["plant.head"] + table["narrow.velocity"] ** 2 / (2 * 9.81) == approx(4, abs=1e-6)


def test_front_at_an_end_is_not_overshot():
    tables = headrace() | {"stations": {"wall": {"canal": "race", "at": 50}}}
    found = study(tables, 20, TRIP).extremes()
    assert found["race.flow"]["max"] == approx(40, rel=0.02)
    assert found["wall.flow"]["min"] == approx(0, abs=1e-9)


def test_long_step_hides_no_extreme():
    tables = headrace(length=2000, strickler=60, bank=6)
    coarse, fine = (
        study(tables, 900, TRIP, step=step).extremes()["race.freeboard"]["min"] for step in (300, None)
    )
    assert coarse == approx(fine, abs=0.01)


def test_side_weir_alone_can_fix_the_level():
    tables = headrace(length=1000, strickler=60, side_weirs=[{"at": 900, "width": 100, "crest": 4}])
    tables |= {"reservoirs": {"lake": {"level": 30}}, "junctions": {"pool": {}, "plant": {}}}
    tables["turbines"]["feeder"] = unit("lake", to="pool")
    assert study(tables, 100, {"unit.flow": 10}).table()["race.spill"] == approx(30, abs=0.2)
