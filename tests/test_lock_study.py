"""What `surgeward check` and `surgeward study` say of a siphon lock."""

import csv
import json
import re
import signal
import tomllib
from dataclasses import replace
from functools import cache

import pytest
from pytest import approx

from surgeward.cli import main
from surgeward.config.loader import parse
from surgeward.config.settings import Study
from surgeward.studies import lock as lock_studies
from surgeward.studies.lock import unaided
from surgeward.studies.lock.sizing import expansion, size
from surgeward.studies.outcome import Outcome
from tests.support import book, locks, machnow
from tests.support.machnow import LOWER, UPPER
from tests.support.peers import shared
from tests.support.plants import shaft
from tests.support.tables import toml


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Runs in this process, and returns the exit status, standard output and standard error."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    return lambda line: (main(line.split()), *capsys.readouterr())


def described(tables):
    return "\n".join(lock_studies.describe(parse(toml(**tables))))


@cache
def checked(variant):
    return described(locks.VARIANTS[variant]())


def studied(tables, command, duration=300, **keys):
    outcome = Outcome()
    lock_studies.run(parse(toml(**tables)), Study(duration=duration, command=command, **keys), outcome)
    return outcome


def figure(text, pattern):
    return float(re.search(pattern.replace("#", r"([\d.]+)"), text, re.DOTALL)[1])


def test_check_gives_the_water_the_freeboard_and_each_order():
    text = checked("twin")
    assert "north 1891 m^3, south 1891 m^3; water saving keeps 945 m^3" in text
    assert "freeboard from upper to the lowest crest: 0.03 m" in text
    assert re.search(r"north.empty: \d+ s, unaided, leaves a full charge", text)
    assert re.search(r"lock.save: \d+ s, needs the pump", text)
    assert figure(text, "lock.recharge: # s") == approx(0.85 * 900, rel=0.1)
    assert figure(text, "north_upper:?.*?stop at this head: # s") == approx(30, abs=4)
    assert not re.search("warning|REFUSED|FAILS", text)


def test_check_marks_the_last_emptying_of_water_saving_as_beyond_the_vessel():
    assert re.search(
        r"after water saving: vacuum 2.35 m, .* above 31.91 m; 3.8 m\^3 available \(SHORT\)", checked("twin")
    )
    assert "SHORT" not in checked("floating")


@pytest.mark.parametrize(("chamber", "top"), [(UPPER, 31.0), (30.93, 32.21)])
def test_sizing_foretells_how_high_the_model_lifts_the_water(chamber, top):
    """The crest is raised out of reach, so that no water flows."""
    tables = locks.single()
    tables["suction_vessels"]["vessel"]["top"] = top
    tables["siphons"]["north_lower"]["crest"] = 34
    lock = replace(parse(toml(**tables)).lock_parts["lock"], warming_time=1e9)
    levels = {"upper": UPPER, "lower": LOWER, "north": chamber}
    found, model = size(lock, lock.siphon["north_lower"], levels), machnow.at_rest(lock, north=chamber)
    machnow.join(model, "north_lower")
    model.advance(120)
    assert model.of_siphon("north_lower", "depth") == approx(found.reach, abs=0.02)
    assert found.available < found.volume


def test_vessel_volume_is_the_airs_expansion_plus_the_space_that_the_water_takes():
    lock, levels = machnow.example(), {"upper": UPPER, "lower": LOWER, "north": LOWER, "south": LOWER}
    found, bend = size(lock, lock.siphon["north_upper"], levels), 2 * 0.75 * 2.3686
    air = 2 * bend + 2 * 2.51 * (0.03 + 2.77) + 1.5095
    assert (found.vacuum, found.stands_at) == approx((0.98, 30.54))
    assert found.displaced == approx(bend + 2 * 2.51 * (0.03 + 0.98), rel=0.005)
    assert found.expansion == approx(air * ((10.187 / (10.187 - 0.98)) ** (1 / 1.41) - 1), rel=0.005)


def test_expansion_follows_the_law_that_the_book_prescribes_and_not_its_isothermal_footnote():
    case = book.cases(shared(machnow.CASES_FILE))["expansion-vs-barometer"]
    inputs = case["inputs"]
    high, low = (expansion(inputs["air_volume_m3"], inputs["vacuum_m"], p) for p in inputs["ambient_head_m"])
    assert low - high == approx(case["recomputed"]["adiabatic_m3"], abs=1e-4)


def test_range_of_heads_ends_where_a_lockage_stops_recharging_the_vessel():
    least = figure(checked("single"), "north_lower:.*?recharges by itself at heads of # m and more")
    lock = machnow.example()
    inside, outside = (
        unaided.charge_left(lock, lock.siphon["north_lower"], UPPER, UPPER - head)
        for head in (least + 0.02, least - 0.05)
    )
    assert (inside >= 0.98, outside >= 0.98) == (True, False)
    study = studied(locks.single(UPPER - least - 0.4), "north.empty")
    assert "pump" not in study.findings[0]
    assert study.table()["vessel.charge"][-1] > 0.97


def test_upper_siphon_recharges_staggered_or_floating_vessels_at_some_heads_and_the_fixed_one_at_none():
    ranges = {
        variant: re.search("recharges by itself at (.*?);", checked(variant))[1]
        for variant in ("twin", "staggered", "floating")
    }
    assert ranges["twin"] == "no head"
    assert re.fullmatch(r"heads from 1\.\d+ to 2\.\d+ m", ranges["staggered"])
    assert re.fullmatch(r"heads of 4\.\d+ m and more", ranges["floating"])


def test_check_says_that_water_saving_is_refused_without_the_pump():
    text = checked("no_pump")
    assert "lock.save: REFUSED: north_lower may stall" in text
    assert "warning: studies.save cannot run: `save from north` is refused" in text
    assert ("by gravity" in text, "by the pump" in text) == (True, False)


def test_check_warns_of_a_low_crest_a_weak_pump_and_each_study_that_cannot_run():
    tables = locks.single()
    tables["siphons"]["north_upper"]["crest"] = 32.31
    tables["locks"]["lock"]["pump"]["vacuum"] = 2
    tables["studies"] = {
        "bare": {"duration": 9},
        "held": {"duration": 9, "command": "lock.hold"},
        "long": {"duration": 1e6, "command": "north.fill"},
        "coarse": {"duration": 9, "command": "north.fill", "step": 1},
        "full": {"duration": 9, "command": "north.fill", "set": {"north.level": UPPER}},
        "moved": {"duration": 9, "command": "north.fill", "set": {"north.level": [[0, 30], [5, 31]]}},
    }
    text = described(tables)
    assert re.findall(r"studies.(\w+) cannot run", text) == [*tables["studies"]]
    assert "(UNDER the crest_margin of 0.015 m)" in text
    assert "the pump's vacuum of 2 m cannot fill vessel" in text
    assert "north is full already" in text


@pytest.mark.parametrize("lower", [28.97, 29.56, 30.54])
@pytest.mark.parametrize("name", ["fill", "empty", "save"])
def test_example_completes_each_order_from_low_to_high_water(cli, name, lower):
    status, out, err = cli(f"study siphon-lock {name} --set lower.head={lower} --json")
    report = json.loads(out)
    assert (status, err, "is complete" in report["findings"][-1]) == (0, "", True)
    north = report["variables"]["north.level"]
    assert (north["min"], north["max"]) == approx((lower, UPPER), abs=0.03)


def test_study_writes_a_csv_and_a_plot_of_levels_vacuums_charge_and_flows(cli, tmp_path):
    assert cli("study siphon-lock fill --csv fill.csv --plot fill.svg")[0] == 0
    rows = list(csv.DictReader((tmp_path / "fill.csv").read_text(encoding="utf-8").splitlines()))
    water = 0.1 * sum(float(row["north_upper.flow"]) for row in rows)
    assert (len(rows), water) == (3001, approx(690 * 2.74, rel=0.005))
    drawn = (tmp_path / "fill.svg").read_text(encoding="utf-8")
    shown = ("north.level", "upper.head", "north_upper.crown_vacuum", "vessel.charge", "north_upper.flow")
    assert [name for name in (*shown, "link.crown_vacuum", "link.flow") if name in drawn] == [*shown]


@pytest.mark.parametrize(
    ("setting", "status", "message"),
    [
        ("lower.head=33", 2, "upper (32.3 m) must stand above lower (33 m)"),
        ("lower.level=0", 2, "lower must stay between 25.28 m"),
        ("north.level=40", 2, "north (40 m) must be between the pools"),
        ("vessel.charge=2", 2, "`vessel.charge` must be from 0 to 1"),
        ("vessel.vacuum=1", 2, "cannot be given `vessel.vacuum`; set upper.head, lower.head"),
        ("lower.hed=30", 2, "the nearest is `lower.head`"),
        ("upper.head=32.4", 1, "`fill north` is refused: upper is at 32.40 m, over the crest"),
        ("vessel.charge=0", 0, "is still at its step `pump` when the study ends"),
        ("lower.head=26", 0, "north_upper may cavitate"),
    ],
)
def test_study_says_what_is_wrong_with_a_setting(cli, setting, status, message):
    found, _, err = cli(f"study siphon-lock fill --set {setting}")
    assert (found, message in err) == (status, True)


def test_water_is_saved_from_whichever_chamber_the_study_fills():
    outcome = studied(locks.twin(), "lock.save", 10, set={"south.level": UPPER})
    assert "`save from south`" in outcome.findings[0]


def test_pool_follows_its_schedule_and_topping_the_crest_holds_the_order():
    outcome = studied(locks.single(), "north.empty", set={"upper.head": [[0, UPPER], [100, 32.4]]})
    assert outcome.extremes()["upper.head"]["t_max"] == 100
    assert any(re.match(r"upper is over the crest at 30(\.1)? s", each) for each in outcome.warnings)
    assert "over the crest" in outcome.failure


def test_check_lists_the_tags_that_a_forecast_still_needs():
    tables = locks.single()
    tags = locks.tags_for(tables)
    assert "tag" not in described(tables | {"tags": tags})
    left_out = ("lower_head", "vessel_vacuum", "north_lower_flap")
    text = described(
        tables | {"tags": {name: tag for name, tag in tags.items() if not name.startswith(left_out)}}
    )
    assert "a forecast still needs a tag for: vessel.vacuum, north_lower.flap" in text
    assert "no tag measures lower.head, so it is taken to stay at 29.56 m" in text


def test_slow_scan_does_not_thin_the_traces():
    assert len(studied(locks.single() | {"scan": 5}, "north.fill", 100).table()["time"]) == 1001


@pytest.mark.parametrize("variant", ["single", "staggered", "floating", "no_pump"])
def test_variant_empties_and_fills(variant):
    for task, level in (("empty", LOWER), ("fill", UPPER)):
        outcome = studied(locks.VARIANTS[variant](), f"north.{task}")
        assert outcome.table()["north.level"][-1] == approx(level, abs=0.03)
        assert outcome.warnings == []


@pytest.mark.parametrize("variant", ["single", "staggered", "floating"])
def test_variant_has_no_order_that_check_finds_refused_or_failing(variant):
    assert not re.search("warning|REFUSED|FAILS", checked(variant))


def test_site_with_two_locks_and_a_waterway_checks_and_studies_each_apart(cli, tmp_path):
    tables = locks.with_second_lock(locks.single(), locks.single())
    for key, entries in tomllib.loads(shaft()).items():
        if key != "format":
            tables[key] = tables.get(key, {}) | entries
    tables["studies"]["trip"] = {"duration": 100, "set": {"unit.flow": [[0, 81.7], [0, 0]]}}
    (tmp_path / "site.toml").write_text(toml(**tables), encoding="utf-8")
    status, out, _ = cli("check site.toml")
    assert (status, "warning" in out) == (0, False)
    assert re.findall(r"^(Lock \w+|Waterway)", out, re.MULTILINE) == ["Waterway", "Lock lock", "Lock b_lock"]
    levels = {"north.level", "b_north.level", "shaft.level"}
    for study, level in (("fill", "north.level"), ("b_empty", "b_north.level"), ("trip", "shaft.level")):
        assert levels & json.loads(cli(f"study site.toml {study} --json")[1])["variables"].keys() == {level}
