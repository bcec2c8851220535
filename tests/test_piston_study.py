"""What `surgeward check` and `surgeward study` say of a piston pump."""

import json
import re
import signal
import tomllib
import tracemalloc

import numpy as np
import pytest
from pytest import approx

from surgeward.cli import main
from surgeward.config.loader import parse
from surgeward.errors import InputError
from surgeward.studies import piston
from tests.support import danzig, locks
from tests.support.danzig import AT, NO_SUCTION, NO_VESSEL, column, example, plant, studied
from tests.support.plants import example_text, shaft
from tests.support.tables import link, toml

PUMP = "piston_pumps.pump"
TRIPLEX = NO_SUCTION | NO_VESSEL
TRIPLEX |= {
    PUMP: link(
        "well", "dome", kind="triplex", bore=0.022, stroke=0.02, min_speed=500, max_speed=1450, speed=1450
    ),
    "domes.dome": {"volume": "0.5 L", "diameter": 0.06, "air_volume": 0},
    "columns.link": column("dome", "tower", 1.5, 0.016, 30),
    "reservoirs.tower.level": 800,
    "studies": {},
}
del TRIPLEX[f"{PUMP}.from"], TRIPLEX["columns.link.to"]


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Runs in this process, and returns the exit status, standard output and standard error."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    return lambda line: (main(line.split()), *capsys.readouterr())


def described(changes=None):
    return "\n".join(piston.describe(plant(changes)))


def figure(text, pattern):
    return float(re.search(pattern.replace("#", r"(-?[\d.]+)"), text, re.DOTALL)[1])


def test_check_gives_periods_critical_speeds_and_the_air_needed(cli):
    status, text, _ = cli("check piston-pump")
    assert (status, "warning" in text, "WITHIN" in text) == (0, False, False)
    assert figure(text, "periods at rest: # s") == approx(
        0.0201 * (7.6 * 20 / 0.00785 / 4.5) ** 0.5, rel=0.04
    )
    assert figure(text, r"# s \(of vessel\)") == approx(13.6, rel=0.03)
    assert figure(text, r"2 \(main\): #") == approx(30 / figure(text, "periods at rest: # s"), rel=0.03)
    assert figure(text, "needed: # L") == approx(2.8 * figure(text, "with # L, it resonates"), rel=0.01)
    assert figure(text, r"suction, with.*?1 \(main\): #") == approx(60 / 3.91, rel=0.01)


def test_check_forbids_the_speeds_of_grambergs_resonance():
    text = described({"domes.dome.air_volume": "4 L"})
    bands = re.findall(r"([\d.]+) (?:to ([\d.]+) rpm|rpm and up) \(order", text)
    for speed in range(round(0.71 * 53), round(1.39 * 53)):
        assert any(float(low) <= speed <= float(high or 100) for low, high in bands)
    assert ("TOO LITTLE AIR" in text, "WITHIN ITS RANGE" in text) == (True, True)
    assert figure(text, "worst pulsation in its range: [^ ]+ at # rpm") == approx(54, rel=0.05)


@pytest.mark.parametrize(
    ("kind", "litres", "order"),
    [("single-acting", 10.9, 1), ("double-acting", 21.2, 2), ("twin", 42.4, 4), ("triplex", 32.7, 3)],
)
def test_every_kind_of_pump_is_checked_and_studied(kind, litres, order):
    changes = {f"{PUMP}.kind": kind, f"{PUMP}.rod": 0.05}
    text = described(changes)
    assert (figure(text, "# L a turn"), figure(text, r"# \(main\)")) == (litres, order)
    table = studied(plant(changes), 90).table()
    assert table["riser.flow"][table["time"] > 66].mean() == approx(litres / 1000 * 50 / 60, rel=0.01)


def test_check_lists_the_critical_speeds_of_a_twins_cross_pipe_apart():
    text = "\n".join(piston.describe(danzig.twin(7.6)))
    assert re.findall(r"critical speeds in rpm for [\d.]+ s.*?(\d) \(main\)", text) == ["2", "4", "2", "4"]


def test_check_says_that_a_sudden_stop_boils_a_dome_without_air():
    text = described(NO_SUCTION | {"domes.dome.air_volume": 0})
    assert re.search(r"stop from 100 rpm: -1.00 bar .* the water in dome BOILS", text)
    assert "rpm and up" in text
    assert "suction" not in text


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({f"{PUMP}.min_speed": 50, f"{PUMP}.max_speed": 50}, "at 50 to 50 rpm"),
        ({f"{PUMP}.min_speed": 20}, "TOO SMALL: raise `min_speed`"),
        ({"columns.link.length": 1e5, "columns.intake.length": 1e5}, "link is 277.78 of a wavelength long"),
        ({"columns.link.length": 1e5}, "air volume needed: none against resonance"),
        ({"columns.link.loss_coefficient": 1e4}, "OVER its limit"),
        ({"domes.dome.air_volume": "39 L"}, "its AIR REACHES THE OUTLET"),
        (
            NO_VESSEL | {"columns.link.loss_coefficient": 0, "domes.dome.thermal_time": None},
            "worst pulsation",
        ),
        ({"studies.steady.step": 0.06}, "warning: studies.steady cannot run: a `step` of 0.06 s"),
    ],
)
def test_check_gives_possible_figures_for_an_odd_rig(changes, said):
    text = described(changes)
    assert said in text
    assert not re.search(r"\b(nan|inf)\b", text)
    assert min(map(float, re.findall(r"(-?[\d.]+) bar", text))) >= -1


def test_steady_study_ends_in_run_ix_and_writes_200_rows_a_second(cli, tmp_path):
    line = "study piston-pump steady --set pump.speed=50 --set dome.air_volume=0.004 --json --csv run.csv"
    status, out, err = cli(line)
    table, report = (
        np.genfromtxt(tmp_path / "run.csv", delimiter=",", names=True, deletechars=""),
        json.loads(out),
    )
    assert (status, err, "mostly in order 2" in report["findings"][0]) == (0, "", True)
    assert 0 < np.diff(table["time"]).min() <= np.diff(table["time"]).max() < 0.00501
    last = table["dome.pressure"][table["time"] > table["time"][-1] - 2.4]
    assert (last.max() - last.mean()) / AT == approx(danzig.IX_PEAK, rel=0.2)
    assert table["dome.pressure"].max() == approx(report["variables"]["dome.pressure"]["max"])
    assert [table[f"{name}.flow"][0] for name in ("intake", "link", "riser")] == approx(
        [0.009076] * 3, rel=1e-3
    )


@pytest.mark.parametrize(("speed", "air"), [(3, 4), (20, 4), (53, 4), (150, 4), (60, 0)])
def test_steady_study_runs_40_turns_at_any_speed_with_the_relief_valve_shut(cli, speed, air):
    status, out, err = cli(
        f"study piston-pump steady --set pump.speed={speed} --set dome.air_volume={air}L --json"
    )
    assert (status, err) == (0, "")
    assert (json.loads(out)["variables"]["dome.pressure"]["max"] > 11.5 * AT) == (speed == 53)
    settings = example().studies["steady"].model_dump(include={"turns", "relief"})
    assert studied(example(), 60, {"pump.speed": speed}, **settings).end * speed / 60 > 39.9999


@pytest.mark.parametrize(
    ("speed", "end"),
    [([[0, 0], [100, 100]], 1200**0.5), ([[0, 30], [5, 30], [5, 60]], 12.5), ([[0, 50], [2, 0]], 1)],
)
def test_study_runs_on_until_its_turns_are_made_unless_the_pump_stops(speed, end):
    assert studied(example(), 1, {"pump.speed": speed}, turns=10).end == approx(end, abs=0.003)


def test_study_starts_from_the_mean_flow_that_a_half_open_bypass_leaves():
    table = studied(example(), 12, {"pump.bypass_opening": 0.25}).table()
    assert table["riser.flow"][0] == approx(table["pump.flow"].mean(), rel=0.005)


def test_start_of_a_study_is_no_water_hammer_in_a_dome_without_air():
    table = danzig.running(0, 50).table()
    first, last = (np.ptp(table["dome.pressure"][rows]) for rows in (slice(240), slice(-240, None)))
    assert first < 1.3 * last


def test_fast_pump_gets_a_table_fine_enough_for_its_pulses():
    outcome = studied(plant(TRIPLEX), 0.5)
    assert np.diff(outcome.table()["time"]).max() < 1 / 1450
    assert "mostly in order 3" in outcome.findings[0]
    assert figure(described(TRIPLEX), r"# \(main\)") == 3


def test_study_honours_its_step_and_says_when_that_thins_the_table():
    outcome = studied(example(), 1, step=0.02)
    assert np.diff(outcome.table()["time"]) == approx(0.02)
    assert outcome.notes == ["the `step` is so long that its table has only 50 rows a second, and the peaks"]
    assert studied(example(), 1e-9).end == 0.0025


def test_ten_million_steps_run_in_little_memory():
    site = plant(NO_SUCTION | NO_VESSEL)
    usual = studied(site, 10)
    tracemalloc.start()
    fine = studied(site, 10, step=1e-6)
    _, most = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert (most < 50e6, fine.end, fine.findings) == (True, approx(10), usual.findings)
    assert fine.highest["dome.pressure"].value == approx(usual.highest["dome.pressure"].value, rel=1e-4)


LOSSLESS = NO_SUCTION | NO_VESSEL
LOSSLESS |= {"columns.link.length": 5000, "columns.link.loss_coefficient": 0, "domes.dome.thermal_time": None}
LOSSLESS |= {"domes.dome.compliance": 1e-13, "domes.dome.air_volume": "10 L"}
SUDDEN_START = {"pump.speed": [[0, 0], [0, 100]]}


def test_step_is_halved_where_squeezed_air_outruns_it():
    usual, fine = (
        studied(plant(LOSSLESS), 1.5, SUDDEN_START, relief=False, step=each) for each in (None, 1e-5)
    )
    assert usual.highest["dome.pressure"].value == approx(fine.highest["dome.pressure"].value, rel=0.02)
    assert fine.highest["dome.pressure"].value > 1000e5


def test_step_that_is_given_and_then_outrun_ends_the_study_with_the_reason():
    outcome = studied(plant(LOSSLESS), 1.5, SUDDEN_START, relief=False, step=0.02)
    assert "too sharp for a `step` of 0.02 s" in outcome.failure
    assert outcome.lowest_negated["dome.air_space"].value < 0


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("steady --set pump.speed=-5", 2, "pump.speed must be from 0 to 3000"),
        ("steady --set pump.speed=1e-6", 2, "more than 100,000,000 steps"),
        ("steady --set pump.speed=2000", 2, "the water in suction would boil even in steady flow"),
        ("steady --set dome.air_volume=4", 2, 'for litres, write "4 L"'),
        ("steady --set dome.pressure=1e5", 2, "`dome.pressure` cannot be set"),
        ("steady --set pump.bypass_opening=2", 2, "must be from 0 to 1"),
        ("steady --set well.level=60", 2, "water runs through both valves of pump"),
        ("steady --set tower.level=-20", 2, "would boil"),
        ("steady --set suction.air_volume=0", 1, "the water in suction boils at"),
        ("stop --set dome.air_volume=0.039", 1, "the air of dome reaches its outlet at"),
        ("steady --set pump.speed=0", 0, ""),
    ],
)
def test_study_says_what_is_wrong_with_a_setting(cli, line, status, message):
    found, _, err = cli(f"study piston-pump {line}")
    assert (found, message in err) == (status, True)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"solver": "elastic"}, "`solver` does not apply"),
        ({"settings": {"dome.air_volume": [[0, 0.01], [5, 0.02]]}}, "takes one value, not a schedule"),
    ],
)
def test_study_refuses_what_a_piston_pump_cannot_do(keys, message):
    with pytest.raises(InputError, match=message):
        studied(example(), **keys)


def test_plot_shows_every_dome_the_flows_and_a_speed_that_changes(cli, tmp_path):
    assert cli("study piston-pump start --plot start.svg")[0] == 0
    drawn = (tmp_path / "start.svg").read_text(encoding="utf-8")
    shown = ["dome.pressure", "vessel.pressure", "suction, kPa", "link.flow", "speed, rpm"]
    assert [name for name in shown if name in drawn] == shown


def test_site_with_a_waterway_a_lock_and_a_piston_pump_studies_each_apart(cli, tmp_path):
    tables = tomllib.loads(toml(**danzig.tables(NO_VESSEL)))
    for other in (tomllib.loads(shaft()), locks.single()):
        for key in other.keys() - {"format", "name", "scan"}:
            tables[key] = tables.get(key, {}) | other[key]
    del tables["format"]
    tables["studies"]["trip"] = {"duration": 10, "set": {"unit.flow": [[0, 81.7], [0, 0]]}}
    (tmp_path / "site.toml").write_text(toml(**tables), encoding="utf-8")
    marks = {"steady": "dome.pressure", "trip": "shaft.level", "fill": "north.level"}
    for study, mark in marks.items():
        variables = json.loads(cli(f"study site.toml {study} --json")[1])["variables"]
        assert variables.keys() & marks.values() == {mark}
    assert "`unit.flow` cannot be set" in cli("study site.toml steady --set unit.flow=3")[2]


def test_check_warns_of_a_gauge_whose_range_does_not_hold_the_pressure():
    site = parse(example_text(("range = [0, 25]", "range = [0, 2.5]"), name="piston-pump"))
    assert "dome_pressure has a `range` of -1.01 bar to 1.49 bar" in "\n".join(piston.describe(site))
