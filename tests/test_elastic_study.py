"""Elastic studies as a user runs them: the inverse design, refusals, reports and files."""

import json
import math
import re

import numpy as np
import pytest
from matplotlib.image import imread
from pytest import approx

from surgeward.cli import main
from surgeward.config.loader import parse
from surgeward.config.settings import Study
from surgeward.errors import InputError
from surgeward.models.constants import GRAVITY, SPECIFIC_WEIGHT
from surgeward.studies import waterway
from surgeward.studies.outcome import MOST_ROWS, Outcome
from tests.support.plants import RATED, example_text, shaft

PENSTOCK = """
format = 1
reservoirs.lake.level = 120
junctions.inlet.elevation = 0
turbines.unit = { from = "inlet", tailwater = 0, rated_flow = 6, rated_head = 120 }
bypasses.bypass = { from = "inlet", tailwater = 0, rated_flow = 6.0, rated_head = 120 }
pipes.steel = { from = "lake", to = "inlet", length = 900, diameter = 1.6, friction = 0, wave_speed = 1000 }
"""
POWER = SPECIFIC_WEIGHT * 6 * 120
WANTED = {"unit.power": [[0, POWER], [3, 0]], "inlet.head": [[0, 120], [1.8, 144]]}
STUB = """
pipes.stub = { from = "inlet", to = "end", length = 70, diameter = 1, friction = 0 }
junctions.end = { closed = true }
"""


def study(text, duration, settings, **options):
    outcome = Outcome()
    waterway.run(parse(text), Study(duration=duration, solver="elastic", set=settings, **options), outcome)
    return outcome


def design(text=PENSTOCK, **changes):
    settings = WANTED | {name.replace("_", "."): rows for name, rows in changes.items()}
    return study(text, 20, {name: rows for name, rows in settings.items() if rows}, design="bypass")


@pytest.mark.parametrize("friction", [0, 0.015])
def test_designed_strokes_played_forward_give_the_wanted_head_and_power(friction):
    text = PENSTOCK.replace("friction = 0,", f"friction = {friction},")
    start = study(text, 1, {"unit.power": 0.9 * POWER}).table()["inlet.head"][0]
    designed = design(text, unit_power=[[0, 0.9 * POWER], [3, 0]], inlet_head=[[0, start], [1.8, 144]])
    table = designed.table()
    strokes = {
        name: np.transpose([table["time"], table[name]]).tolist()
        for name in ("unit.opening", "bypass.opening")
    }
    played = study(text, 20, strokes).table()
    time, relieving = played["time"], played["bypass.opening"] > 0
    assert not designed.notes
    assert np.ptp(time[relieving]) > 9
    assert played["inlet.head"][relieving] == approx(
        np.interp(time[relieving], [0, 1.8], [start, 144]), abs=0.05
    )
    assert played["inlet.head"].max() < 144.05
    assert played["unit.power"] == approx(np.interp(time, [0, 3], [0.9 * POWER, 0]), abs=1e-3 * POWER)


def test_design_follows_dubs_and_utards_formulas_once_the_head_is_constant():
    """Their (31) for the vanes, (36a) for the column, and (20) for the bypass's share."""
    outcome = design()
    table, slowing = outcome.table(), GRAVITY * math.pi / 4 * 1.6**2 * 24 / 900
    shut_at = 0.9 + 6 / slowing  # the ramp of the head counts half
    steady = (table["time"] > 1.8) & (table["time"] < shut_at)
    time = table["time"][steady]
    vanes = np.maximum(1 - time / 3, 0) / 1.2**1.5
    total = slowing * (shut_at - time) / (6 * math.sqrt(1.2))
    assert table["unit.opening"][steady] == approx(vanes, abs=1e-4)
    assert table["bypass.opening"][steady] == approx(total - vanes, abs=1e-3)
    opens, shuts, _ = map(float, re.findall(r" ([\d.]+)", outcome.findings[0]))
    assert (opens, shuts) == approx(((total - vanes).max(), shut_at), rel=0.003)


@pytest.mark.parametrize(
    ("text", "changes", "refusal"),
    [
        (PENSTOCK, {"inlet_head": None}, "needs the wanted curves: set unit.power and inlet.head"),
        (PENSTOCK, {"unit_power": None}, "needs the wanted curves"),
        (PENSTOCK, {"bypass_opening": 0.5}, "finds the stroke of bypass, so it cannot be set"),
        (PENSTOCK, {"inlet_head": [[0, 120], [1, -5]]}, "must stay above the tailwater"),
        (PENSTOCK.replace('bypass = { from = "inlet"', 'bypass = { from = "lake"'), {}, "from one junction"),
    ],
)
def test_design_that_cannot_be_posed_is_refused(text, changes, refusal):
    with pytest.raises(InputError, match=refusal):
        design(text, **changes)


@pytest.mark.parametrize(
    ("text", "changes", "warning"),
    [
        (PENSTOCK.replace("6.0", "3"), {}, "bypass is too small for this design"),
        (PENSTOCK, {"inlet_head": [[0, 120], [1, 110], [3, 144]]}, "opens faster than synchronous"),
        (PENSTOCK, {"inlet_head": [[0, 120], [0.5, 400]]}, "the power is off by"),
        (PENSTOCK, {"inlet_head": [[0, 120], [1.8, 125]]}, "bypass is still open at the end"),
    ],
)
def test_design_that_cannot_be_built_says_why(text, changes, warning):
    assert any(warning in note for note in design(text, **changes).notes)


def test_design_that_needs_no_bypass_says_so():
    outcome = design(unit_power=POWER, inlet_head=120)
    assert outcome.findings == ["bypass stays shut"]


@pytest.mark.parametrize(
    ("text", "duration", "step", "refusal"),
    [
        (PENSTOCK, 0.01, 1e-7, "steel has 9,000,000 reaches.* limits are 2,000,000 points"),
        (PENSTOCK, 100, 1e-5, "steel has 90,000 reaches.* 200,000,000,000 node-steps"),
        (PENSTOCK, 1e7, 0.01, "1,000,000,000 steps of 0.01 s are past the limit"),
        (shaft(), 100, 20, r"a step of 20 s cannot follow this waterway; use [\d.]+ s or less"),
        (PENSTOCK + STUB.replace("closed = true", ""), 1, None, "junctions.end: only stub reaches it"),
    ],
)
def test_study_that_cannot_be_solved_is_refused_by_name(text, duration, step, refusal):
    with pytest.raises(InputError, match=refusal):
        study(text, duration, {}, step=step)


def test_step_that_a_refusal_advises_is_accepted():
    for area in (50, 100, 200, 314, 500):
        with pytest.raises(InputError) as refusal:
            study(shaft(area=area), 100, {}, step=20)
        study(shaft(area=area), 100, {}, step=float(re.search(r"use (\S+) s", str(refusal.value))[1]))


def test_step_that_misfits_a_pipe_is_honoured_and_reported():
    outcome = study(PENSTOCK + STUB, 1, {}, step=0.05)
    assert (outcome.step, outcome.grid["stub"]) == (0.05, approx((1, 1400, 0.4)))
    assert outcome.notes == [
        "stub has no `wave_speed`, so 1000 m/s is assumed",
        "the wave speed of stub is changed by +40% to fit the step",
    ]


def test_step_too_long_for_any_wave_is_reported():
    outcome = study(shaft(), 100, {}, step=2)
    assert "a wave crosses every pipe in under half a step, so no water hammer is solved" in outcome.notes


def test_step_that_is_left_open_fits_every_pipe_within_one_percent():
    assert max(abs(each.adjustment) for each in study(PENSTOCK + STUB, 1, {}).grid.values()) <= 0.01


def test_emptied_tank_ends_the_study_at_the_time_that_the_rigid_column_gives():
    text, settings = shaft(tank="bottom = 83"), {"unit.flow": [[0, 0], [10, RATED]]}
    waterway.run(parse(text), Study(duration=100, set=settings), rigid := Outcome())
    elastic = study(text, 100, settings)
    times = [float(re.match(r"shaft runs empty at (\S+) s", each.failure)[1]) for each in (rigid, elastic)]
    assert times[1] == approx(times[0], abs=0.1)
    assert elastic.table()["time"][-1] == approx(times[1], abs=0.01)


def test_nothing_is_reported_from_after_a_tank_has_emptied():
    text = shaft(tank="bottom = 83").replace("[tanks", "profile = [[0, 70], [200, 91.7], [400, 70]]\n[tanks")
    outcome = study(text, 100, {"unit.flow": [[0, 0], [10, RATED], [30, RATED], [40, 3 * RATED]]})
    assert outcome.envelopes["tunnel"].lowest[-1] == approx(outcome.extremes()["shaft.level"]["min"])
    assert not any("separates" in note for note in outcome.notes)


def test_long_study_keeps_a_bounded_table_that_still_shows_the_peak():
    outcome = study(
        PENSTOCK, 90_000, {"unit.flow": [[0, 1], [50_000, 1], [50_000, 0], [50_000.1, 1]]}, step=0.09
    )
    table = outcome.table()
    assert len(table["time"]) < 1.01 * MOST_ROWS
    assert table["inlet.head"].max() == outcome.highest["inlet.head"].value > 125


def test_opening_that_jumps_on_a_step_is_reported_along_with_its_flow():
    table = study(PENSTOCK, 2, {"unit.opening": [[0, 0.1], [1, 0.1], [1, 0]]}, step=0.0625).table()
    assert ((table["unit.opening"] == 0) == (table["unit.flow"] == 0)).all()


def test_waterway_without_machines_or_without_pipes_is_solved():
    still = shaft().partition("[turbines")[0]
    assert study(still, 100, {"shaft.level": 90}).extremes()["shaft.level"]["min"] < 86
    bare = re.sub(r"(pipes|junctions)\..*", "", PENSTOCK).replace("inlet", "lake")
    assert study(bare, 10, {"unit.opening": [[0, 1], [5, 0.5]]}).table()["unit.flow"][-1] == approx(3)


def test_json_has_the_extremes_the_grid_and_the_envelopes(capsys):
    assert main(["study", "penstock", "bypass-fails", "--json"]) == 0
    printed = capsys.readouterr()
    report = json.loads(printed.out)
    assert report["grid"]["pipes"]["penstock"]["reaches"] * report["grid"]["step"] == approx(0.9)
    envelope = report["envelopes"]["penstock"]
    assert (envelope["distance"][-1], envelope["elevation"][0]) == (900, 100)
    assert envelope["highest"][-1] == approx(report["variables"]["inlet.head"]["max"])
    assert re.match(r"the column separates at \S+ s, in penstock, \S+ m from lake", report["warnings"][0])
    assert report["warnings"][0] in printed.err


def test_csv_shows_the_extremes_and_the_text_shows_the_grid(tmp_path, capsys):
    assert main(["study", "penstock", "design", "--csv", str(tmp_path / "design.csv")]) == 0
    header, *rows = (tmp_path / "design.csv").read_text().splitlines()
    columns = dict(zip(header.split(","), np.loadtxt(rows, delimiter=",").T, strict=True))
    assert (np.diff(columns["time"]) > 0).all()
    assert columns["inlet.head"].max() == approx(142)
    printed = capsys.readouterr().out
    assert re.search(r"penstock +\d+ +1000.0 +\+0.00%", printed)
    assert f"bypass opens to {columns['bypass.opening'].max():.3f}" in printed


def test_failed_study_exits_with_one_and_still_reports(tmp_path, capsys):
    (tmp_path / "plant.toml").write_text(example_text(name="pump-main"), encoding="utf-8")
    arguments = [
        "study",
        str(tmp_path / "plant.toml"),
        "power-failure",
        "--set",
        "vessel.level=1.3",
        "--json",
    ]
    assert main(arguments) == 1
    assert re.match(r"vessel runs empty at \S+ s", json.loads(capsys.readouterr().out)["warnings"][-1])


def test_plot_draws_the_traces_the_envelope_and_the_warnings(tmp_path):
    for name in ("trip.svg", "trip.png"):
        assert main(["study", "penstock", "bypass-fails", "--plot", str(tmp_path / name)]) == 0
    drawing = (tmp_path / "trip.svg").read_text(encoding="utf-8")
    assert all(
        label in drawing for label in ("inlet.head", "bypass.opening", "highest head", "the column separates")
    )
    assert imread(tmp_path / "trip.png").std() > 0.05


@pytest.mark.parametrize(
    ("name", "refusal"), [("plot.doc", "end the name in .png"), ("no/plot.png", "No such")]
)
def test_plot_that_cannot_be_written_is_refused(name, refusal, tmp_path, capsys):
    assert main(["study", "penstock", "trip", "--plot", str(tmp_path / name)]) == 2
    assert refusal in capsys.readouterr().err
