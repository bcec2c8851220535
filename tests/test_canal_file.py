"""Canals in the plant file, and the commands that work on them offline."""

import csv
import json
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from surgeward.cli import main
from surgeward.config.canal.speed import quickened
from surgeward.config.checks import control_problems
from surgeward.config.loader import load, parse
from surgeward.controller.scan import Controller
from surgeward.errors import InputError
from surgeward.simulator.simulation import Simulation
from tests.support.canals import headrace, reach, study, unit
from tests.support.headrace import plant
from tests.support.plants import example, example_text
from tests.support.tables import toml, tunnel

WEIR = {"at": 25, "width": 10, "crest": 4.2}
PENSTOCK = {"pipes": {"pipe": tunnel("plant", "inlet", 50, 10, 1, 40)}, "turbines": {"unit": unit("inlet")}}


def refusal(tables):
    with pytest.raises(InputError) as error:
        parse(toml(**tables))
    return str(error.value)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"bank": -1}, "at 0 m, `bank` is not above the `bed`"),
        ({"bank": [[0, 6], [20, -0.5], [50, 6]]}, "at 20 m, `bank` is not above"),
        ({"bank": [[0, 6], [70, 6]]}, "distances in `bank` must rise within its `length`"),
        ({"bank": 3}, "the level of `pool` (4 m) is above the bank (3 m)"),
        ({"bed": [4.5, 4]}, "the level of `pool` (4 m) is not above the bed (4.5 m)"),
        ({"bed": [0, -20]}, "`bed` slopes by over 10 %"),
        ({"bed": [0, 1, 2]}, "expected one value, or [upstream, downstream]"),
        ({"bottom_width": [6, 0], "side_slope": 0}, "the canal has no width"),
        ({"bottom_width": -6}, "must be greater than or equal to 0"),
        ({"section": [[0, 4], [2, 6]], "bottom_width": 6}, "exactly one of `bottom_width`, `section`"),
        ({"section": [[441, 4], [443, 6]]}, "rising from height 0"),
        ({"section": [[0, 4], [3, 6], [2, 8]]}, "rising from height 0"),
        ({"section": [[0, 4], [3, 0]]}, "open at the top"),
        ({"end_section": [[0, 4]]}, "`end_section` needs `section`"),
        ({"side_weirs": [WEIR | {"at": 48}]}, "runs from 43 to 53 m, past an end"),
        ({"side_weirs": [WEIR | {"crest": -1}]}, "is not above the bed"),
        ({"side_weirs": [WEIR], "bank": 4.1}, "is above the bank"),
        ({"min_freeboard": 0.3}, "needs a `bank`"),
        ({"to": "plants"}, "the nearest is `plant`"),
        ({"strickler": 0.015}, "Manning's n"),
        ({"stricler": 60}, "the nearest is `strickler`"),
    ],
)
def test_inconsistent_canal_is_refused_by_name(keys, message):
    assert re.search(r"canals\.race\S*: .*" + re.escape(message), refusal(headrace(**keys)))


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (
            {"stations": {"km9": {"canal": "race", "at": 9000}}},
            "stations.km9.at: 9000 m is past the end of `race`",
        ),
        (
            {"junctions": {}, "tanks": {"plant": {"area": 9, "top": -1}}},
            "the top of `plant` (-1 m) is not above the bed",
        ),
        (
            {
                "junctions": {},
                "tanks": {"plant": {"area": 9, "throttle": {"loss_in": 1, "loss_out": 1, "flow": 1}}},
            },
            "tanks.plant.throttle: has no effect here",
        ),
        (
            PENSTOCK | {"junctions": {"plant": {}, "inlet": {"max_head": 9}}},
            "junctions.inlet: its limits cannot be judged",
        ),
        (
            PENSTOCK | {"tanks": {"inlet": {"area": 30}}},
            "pipes.pipe: beside a canal, a pipe can only be a penstock",
        ),
        ({"pumps": {"lift": unit(to="pool")}}, "pumps.lift: cannot be joined to a canal"),
        ({"studies": {"a": {"duration": 1, "solver": "elastic"}}}, "studies.a.solver: is not for a canal"),
        (
            {
                "canals": {"race": reach(bank=5), "spur": reach("plant", "end", bed=7)},
                "junctions": {"plant": {}, "end": {}},
            },
            "its bank (5 m) is not above the bed of `spur` (7 m)",
        ),
    ],
)
def test_what_cannot_stand_on_a_canal_is_refused_by_name(more, message):
    assert message in refusal(headrace() | more)


values = st.recursive(
    st.sampled_from([0, -1, 0.5, 6, 1e9, "3 m", "wide", True, "plant", {}]),
    lambda each: st.lists(each, max_size=3),
    max_leaves=6,
)
KEYS = [
    "length",
    "bottom_width",
    "side_slope",
    "section",
    "end_section",
    "bed",
    "bank",
    "level",
    "side_weirs",
    "from",
]


@settings(max_examples=120)
@given(st.dictionaries(st.sampled_from(KEYS), values, min_size=1, max_size=2))
def test_any_value_is_solved_or_refused_with_a_message(keys):
    try:
        outcome = study(headrace(**keys), 5, cells=8)
    except InputError as error:
        message = str(error)
        assert re.search("race|plant|pool|steady", message)
    else:
        assert all(each["min"] <= each["max"] for each in outcome.extremes().values())


@pytest.mark.parametrize(
    ("given_", "message"),
    [
        (
            {"plant.head": 3},
            "plant.head follows from the rest, as 4.000 m; to start otherwise, set race.level",
        ),
        ({"race.outflow": 3}, "race.outflow follows from the rest"),
        ({"race.level": [[0, 4], [99, 3]]}, "99 m is past its end"),
        (
            {"race.level": [[0, 4], [50, -1]]},
            "the state to start from is impossible: the bed falls dry in race",
        ),
        ({"pool.level": [[0, 4], [9, 5]]}, "takes a single starting value"),
        ({"pool.level": -1}, "pool would start at -1 m, not above the bed of race"),
        ({"unit.flow": 400}, "no steady state to start from"),
    ],
)
def test_impossible_study_says_why(given_, message):
    with pytest.raises(InputError, match=re.escape(message)):
        study(headrace(), 10, given_)


def test_closed_canal_needs_a_level():
    tables = headrace() | {"reservoirs": {}, "junctions": {"pool": {}, "plant": {}}}
    with pytest.raises(InputError, match="nothing fixes the level in race"):
        study(tables, 10, {"unit.flow": 0})
    tables["canals"]["race"]["level"] = 2.5
    assert study(tables, 10, {"unit.flow": 0}).extremes()["pool.head"]["min"] == approx(2.5)


def test_canal_and_waterway_share_a_site_and_a_lake():
    canal = """
[canals.race]
from = "lake"
to = "forebay"
length = 500
bottom_width = 5
bed = 84
[junctions.forebay]
[turbines.low]
from = "forebay"
tailwater = 70
rated_flow = 10
rated_head = 17
"""
    site = example(extra=canal)
    assert {each.name: "low.flow" in each.setpoints for each in Controller(site, 0.0).supervisors} == {
        "race": True,
        "shaft": False,
    }
    simulation = Simulation(site)
    simulation.trip("low")
    for _ in range(30):
        simulation.step(0.1)
    truth = simulation.truth()
    assert (truth["low.flow"], truth["unit.flow"]) == approx((0, 81.7), abs=0.1)
    assert truth["forebay.head"] > 87.7
    with pytest.raises(InputError, match="`shaft` is not part of one"):
        quickened(site, 10)


def test_example_is_ready_for_control_and_only_its_demo_is_quickened():
    site = load("canal")
    assert (control_problems(site), site.speed) == ([], 1)
    quick = quickened(site, site.simulator.demo_speed)
    periods = [Controller(each, 0.0).supervisors[0].period for each in (site, quick)]
    assert periods[0] / periods[1] == approx(30)
    assert quick.bypasses["bypass"].stroke[-1][0] == approx(145 * 60 / 30)


def test_control_of_a_canal_needs_what_its_bypass_needs():
    site = example(('measures = "bypass.opening"', ""), name="canal")
    assert 'measures = "bypass.opening"' in str(control_problems(site)[0])


def test_only_a_canals_bypass_may_take_hours():
    with pytest.raises(InputError, match="must end within an hour, except on a canal"):
        example(("[60, 0]]", "[6000, 0]]"), name="penstock")


def test_check_sets_the_closed_forms_beside_the_solver(capsys, tmp_path):
    (path := tmp_path / "plant.toml").write_text(
        example_text(("145 min", "40 min"), ("449.5\nmin", "449.0\nmin"), name="canal")
    )
    assert main(["check", str(path)]) == 0
    printed = capsys.readouterr().out
    assert "a front of +0.860 m leaves forebay at 5.04 m/s, with crests to 448.52 m" in printed
    shortcut, solver = map(
        float, re.search(r"peaks at (\S+) m after 44 min \(solver: (\S+) m", printed).groups()
    )
    assert (shortcut, solver) == approx((448.92, 448.81), abs=0.02)
    assert "warning: bypass shuts in 0.8 round trips" in printed
    assert "m below its limit of 0.3 m" in printed


def test_study_gives_variables_profiles_a_table_and_a_plot(capsys, tmp_path):
    table, plot = tmp_path / "trip.csv", tmp_path / "trip.svg"
    assert main(["study", "canal", "trip", "--json", "--csv", str(table), "--plot", str(plot)]) == 0
    report = json.loads(capsys.readouterr().out)
    peak, profile = report["variables"]["forebay.head"], report["profiles"]["headrace"]
    assert (peak["max"], peak["t_max"] / 60) == (approx(448.82, abs=0.02), approx(43, abs=1.5))
    assert max(profile["crest"]) == approx(peak["max"], abs=0.002)
    assert profile["crest"][20] - profile["highest"][20] > 0.15
    with table.open(encoding="utf-8-sig") as file:
        assert max(float(row["forebay.head"]) for row in csv.DictReader(file)) == approx(peak["max"])
    assert "highest crest" in plot.read_text()


def test_restart_on_the_falling_swing_digs_deeper_than_a_start_from_rest(capsys):
    margins = []
    for name in ("start", "worst-restart"):
        assert main(["study", "canal", name, "--json"]) == 0
        margins.append(json.loads(capsys.readouterr().out)["variables"]["forebay.air_margin"]["min"])
    assert margins[0] > 0 > margins[1]


def test_replay_forecasts_a_trip_far_better_than_no_change(capsys, tmp_path):
    simulation, names = (
        Simulation(plant()),
        ["forebay_level", "pool_level", "unit_flow", "vanes", "bypass_position"],
    )
    simulation.upset("stick", "bypass")
    rows = [",".join(["time", *names])]
    for time in range(0, 3600, 60):
        if time == 300:
            simulation.trip()
        simulation.step(60.0)
        rows.append(",".join(str(each) for each in (time, *map(simulation.read().get, names))))
    (log := tmp_path / "log.csv").write_text("\n".join(rows))
    out = tmp_path / "out.csv"
    assert main(["replay", "canal", str(log), "--lead", "900", "--csv", str(out)]) == 0
    with out.open(encoding="utf-8-sig") as file:
        late = [row for row in csv.DictReader(file) if float(row["time"]) > 1400]
    errors = sorted(abs(float(row["forebay_level"]) - float(row["forebay_level.forecast"])) for row in late)
    assert errors[len(errors) // 2] < 0.05, "the level moves by 0.4 m within the lead"
    assert "forebay_level" in capsys.readouterr().out


def test_demo_speed_is_for_canals_and_has_a_limit(capsys):
    assert main(["demo", "surge-tank", "--speed", "5"]) == 2
    assert "only canals can run faster than real time" in capsys.readouterr().err
    with pytest.raises(SystemExit):
        main(["demo", "canal", "--speed", "500"])
    assert "not a speed from 1 to 60" in capsys.readouterr().err


def test_turbine_without_a_head_is_refused_by_name():
    with pytest.raises(InputError, match="unit has no head"):
        study(headrace() | {"turbines": {"unit": unit(tailwater=9)}}, 10)
