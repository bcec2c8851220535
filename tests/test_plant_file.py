import copy
import math
import re
import tomllib
from contextlib import suppress
from functools import reduce
from operator import getitem
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from surgeward.config import loader
from surgeward.config.loader import EXAMPLES, load, parse
from surgeward.config.settings import Study
from surgeward.config.units import to_si
from surgeward.config.waterway.machines import Bypass, Pump, Turbine
from surgeward.config.waterway.nodes import Junction, Reservoir, Tank, Vessel
from surgeward.config.waterway.pipes import Pipe
from surgeward.errors import InputError
from surgeward.studies.waterway import problem
from tests.support.plants import example, example_text, solve
from tests.support.tables import link, toml, turbine


def errors(*changes, control=False, **options):
    with pytest.raises(InputError) as raised:
        parse(example_text(*changes, **options), "site.toml", control=control)
    return str(raised.value)


@pytest.mark.parametrize(
    ("text", "unit", "expected"),
    [
        ("4.2 bar", "Pa", 420_000),
        ("50 ms", "s", 0.05),
        ("4 L", "m^3", 0.004),
        ("3600 m3/h", "m^3/s", 1),
        ("2 m³/s", "m^3/s", 2),
        ("100 ft", "m", 30.48),
        ("5 %", "", 0.05),
        ("12", "m", 12),
    ],
)
def test_string_with_a_unit_becomes_si(text, unit, expected):
    assert to_si(text, unit) == pytest.approx(expected)


@given(st.text(max_size=20) | st.from_regex(r"-?\d{1,3} ?[a-zA-Z%^*/()0-9 ]{0,12}", fullmatch=True))
def test_any_quantity_is_a_finite_number_or_a_value_error(text):
    with suppress(ValueError):
        assert abs(to_si(text, "m")) < 1e15


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            ("length = 400", "lenght = 400"),
            "site.toml: pipes.tunnel.lenght: unknown key; the nearest is `length`",
        ),
        (("[tanks.shaft]", "[tank.shaft]"), "tank: unknown key; the nearest is `tanks`"),
        (("head = 1.17", "haed = 1.17"), "pipes.tunnel.loss.haed: unknown key; the nearest is `head`"),
        (("port = 5020", "port = 70000"), "devices.plc.port: must be less than or equal to 65535"),
        (("length = 400", 'length = "4 kg"'), '"kg" cannot be converted to m'),
        (("length = 400", 'length = "0,4 km"'), "write a decimal point"),
        (("length = 400", "length = nan"), "finite"),
        (("length = 400", "length = true"), "expected a number"),
        (("area = 314", "area = -3"), "tanks.shaft.area: must be greater than 0"),
        (("area = 314", "area = [[90, 3], [80, 4]]"), "rising level"),
        (("area = 23.76", "area = 23.76\ndiameter = 5"), "exactly one of `area`, `diameter`"),
        (("min_level = 80.0", "min_level = 95"), "`min_level` (95 m) is above `max_level` (94 m)"),
        (('to = "shaft"', 'to = "shaf"'), "no reservoir, tank or junction `shaf`; the nearest is `shaft`"),
        (("[control]", "[tanks.loose]\narea = 1\n[control]"), "tanks.loose: no pipes join it to a reservoir"),
        (("[pipes.tunnel]", "[pipes.lake]"), "this name is taken by [reservoirs.lake]"),
        (('"shaft.level"', '"shaft.lvl"'), "the nearest is `shaft.level`"),
        (('drives = "unit.trip"', 'drives = "unit.tripped"'), "not a variable that can be driven"),
        (('"holding:0"', '"input:9"'), "input:9 is read-only"),
        (('"holding:0"', '"holding:2"'), "overlaps the output"),
        (('"input:0"', '"input:65535"'), "past the last address"),
        (('"input:0"', "30001"), 'register 40001 is "holding:0"'),
        (('device = "governor"', 'device = "plc"'), "needs an `address`"),
        (('unit = "m"', 'unit = "bar"'), "the unit of `shaft.level`"),
        (('fallback = "hold"', "fallback = 500"), "must be from 0 to 81.7"),
        (("[10, 81.7]", "[-10, 81.7]"), "times must not fall"),
        (
            ("[studies.trip]", '[studies.trip]\nset."unit.opening" = 1'),
            "studies.trip.set: set only one of unit.flow and unit.opening",
        ),
        (("[65535]", "[-1]"), "uint16 cannot hold the `invalid` code -1; it reads as 65535"),
        (('host = "127.0.0.1"', 'host = "127.0.0.1:5020"'), "the port has its own key"),
        (('to = "shaft"\nlength', 'to = "shaf"\nlenght'), "pipes.tunnel.to: there is no `shaf`"),
        (("format = 1", "format = 2"), "format 2 needs a newer Surgeward"),
        (("format = 1", "format = "), "not valid TOML: Invalid value (at line 3"),
        (("opc.tcp://", "opc.tcp://me:secret@"), "must not hold a user name or password"),
    ],
)
def test_mistake_is_named(change, message):
    assert message in errors(change)


def test_errors_of_every_kind_come_at_once_and_cause_no_others():
    found = errors(("port =", "prot ="), ("area = 314", 'area = "x"'), ('"lake.head"', '"lak.head"'))
    keys = [line.split(": ")[1] for line in found.splitlines()]
    assert keys == ["devices.plc.prot", "tanks.shaft.area", "tags.lake_level.measures"]


def test_secret_cannot_be_written_in_the_file():
    table = '[influxdb]\nurl = "http://127.0.0.1:8086"\norg = "a"\nbucket = "b"\ntoken = "hunter2"'
    found = errors(extra=table)
    assert "influxdb.token: unknown key; the nearest is `token_env`" in found
    assert "hunter2" not in found


def test_heartbeat_fallback_and_ramp_are_required_only_for_control():
    changes = [
        (text, "") for text in ('fallback = "hold"', 'slow_ramp = "300 s"', 'drives = "control.heartbeat"')
    ]
    example(*changes)
    found = errors(*changes, control=True)
    assert all(key in found for key in ("load_limit.fallback", "unit.slow_ramp", "control.heartbeat"))


def test_setpoint_without_a_limit_cannot_be_controlled():
    change = ('drives = "unit.flow_limit"\nfallback = "hold"', "")
    assert 'drives = "unit.flow_limit"' in errors(change, control=True)


def test_governor_follows_what_the_setpoint_drives():
    plant = example(('unit = "m^3/s"\ndrives = "unit.flow', 'unit = "MW"\ndrives = "unit.power'))
    assert plant.governor_of("unit") == "power"


def test_absolute_pressure_becomes_head_above_the_datum():
    plant = load("trollheim")
    assert plant.to_variable(plant.tags["p_in_bar"])(40.18) == pytest.approx(18 + (40.18e5 - 101_325) / 9810)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_file_saved_on_windows_is_the_same_plant(tmp_path, encoding):
    text = example_text(('"Surge tank"', '"Wasserschloß"'))
    (tmp_path / "plant.toml").write_text(text, encoding, newline="\r\n")
    assert load(str(tmp_path / "plant.toml")) == parse(text)


def test_oversized_missing_and_binary_files_are_refused(tmp_path):
    (tmp_path / "big.toml").write_text("#" * (loader.MAX_CHARACTERS + 1))
    (tmp_path / "book.toml").write_bytes(b"PK\x03\x04")
    for name, message in (
        ("big.toml", "at most"),
        ("book.toml", "workbook"),
        ("no.toml", "No such"),
        ("", "regular"),
    ):
        with pytest.raises(InputError, match=message):
            load(str(tmp_path / name))


_LINES = [line for line in example_text().splitlines() if line and not line.startswith("#")]
_VALUES = [
    "0",
    "-1",
    "1e400",
    "true",
    '""',
    '"x"',
    "[]",
    "[[1]]",
    "[[1, 2], 3]",
    "{}",
    "{ a = 1 }",
    "1979-05-27",
]


@settings(max_examples=400)
@given(st.lists(st.tuples(st.integers(0, len(_LINES) - 1), st.sampled_from([None, *_VALUES])), max_size=4))
def test_any_damaged_file_is_a_plant_or_an_error_that_names_the_file(damage):
    lines = _LINES.copy()
    for index, value in damage:
        lines[index] = "" if value is None else re.sub("=.*", f"= {value}", lines[index])
    try:
        outcome = f"site.toml: format {parse(chr(10).join(lines), 'site.toml').format}"
    except InputError as error:
        outcome = str(error)
    assert all(line.startswith("site.toml: ") for line in outcome.splitlines())


@pytest.mark.parametrize("table", ["tags", "devices", "pipes", "studies", "control", "influxdb", "name"])
@pytest.mark.parametrize("value", ["3", "[1]", "{ x = 3 }", "{ x = [] }"])
def test_table_of_the_wrong_shape_is_named(table, value):
    with pytest.raises(InputError, match=table):
        parse(f"format = 1\n{table} = {value}")


@pytest.mark.parametrize("name", EXAMPLES)
def test_example_states_its_format_and_stays_on_loopback(name):
    assert tomllib.loads(example_text(name=name))["format"] == 1
    assert all("127.0.0.1" in device.where for device in load(name).devices.values())


def whole_waterway():
    """Every key of the tanks, vessels, pipes and pumps."""
    losses = {"loss_in": 4, "loss_out": 2, "flow": 10}
    outlet = {"crown": 70, "diameter": 2, "coefficient": 0.54}
    fittings = [
        {"kind": "loss", "k": 0.5, "count": 2},
        {"kind": "bend", "angle": "30 deg", "radius": 10},
        {"kind": "narrowing", "area": 4, "area_after": 5, "contraction": 0.7},
    ]
    size = {"length": 1000, "area": 5}
    return {
        "reservoirs": {"lake": {"level": 100, "elevation": 70, "outlet": outlet.copy()}},
        "tanks": {
            "riser": {
                **{"area": 20, "bottom": 60, "top": 130, "min_volume": 10, "max_spill": 20, "max_head": 140},
                "weir": {
                    "crest": 104,
                    "width": 3,
                    "coefficient": 0.6,
                    "drowned_coefficient": 0.7,
                    "to": "outer",
                },
                **{"throttle": losses.copy(), "sill": {"level": 90, "volume": 50}, "outlet": outlet},
            },
            "outer": {"area": [[80, 40], [110, 50]], "bottom": 80, "port": {"to": "riser", **losses}},
        },
        "vessels": {
            "dome": {"area": 100, "bottom": 40, "level": 50, "top": 60, "polytropic": 1.3, "vent": 1}
        },
        "pipes": {
            "tunnel": link("lake", "riser", **size, perimeter=9, roughness="1 mm", fittings=fittings),
            "adit": link("riser", "dome", **size, prony={"beta": 3e-4}, profile=[[500, 50]], min_pressure=0),
        },
        "turbines": {"unit": turbine("dome", 0, 10, 90)},
        "pumps": {"pump": link("lake", "dome", rated_flow=1, rated_head=20, shutoff_head=25, inertia=1)},
    }


def changed(*changes):
    """Each change is a dotted path and a value; None takes the key out."""
    tables = whole_waterway()
    for path, value in changes:
        *parents, key = (int(part) if part.isdigit() else part for part in path.split("."))
        with suppress(LookupError, TypeError):  # an earlier change took its table away
            reduce(getitem, parents, tables)[key] = value
    return toml(**tables)


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        ("tanks.riser.throttle", 5, "tanks.riser.throttle: expected a table"),
        ("tanks.riser.throttle.flow", None, "throttle.flow: required, but missing"),
        ("tanks.riser.throttle.loss_in", -1, "throttle.loss_in: must be greater than or equal to 0"),
        ("tanks.riser.throttle", None, "without a `throttle` the head is the level"),
        ("tanks.riser.weir.widht", 3, "weir.widht: unknown key; the nearest is `width`"),
        ("tanks.riser.weir.crest", 4, "the weir's `crest` (4 m) is below `bottom` (60 m)"),
        ("tanks.riser.weir.crest", 140, "the weir's `crest` (140 m) is above `top` (130 m)"),
        ("tanks.riser.weir.crest", 70, "its crest is below the bottom of `outer`"),
        ("tanks.riser.weir.coefficient", 1.84, "weir.coefficient: must be less than or equal to 1.5"),
        ("tanks.riser.weir.to", "outr", "weir.to: no other open tank `outr`; the nearest is `outer`"),
        ("tanks.riser.weir.to", "riser", "no other open tank `riser`"),
        ("tanks.riser.weir.to", "lake", "leave out `to`, and it spills to waste"),
        ("tanks.riser.weir", None, "`max_spill` needs a `weir`"),
        ("tanks.riser.sill.level", 2, "the sill's `level` (2 m) is below `bottom`"),
        ("tanks.riser.sill.level", 60, "so lower `bottom` by 1 cm"),
        ("tanks.riser.sill.volume", "5 m", "cannot be converted to m^3"),
        ("tanks.riser.bottom", None, "`min_volume` is counted from `bottom`"),
        ("tanks.riser.min_volume", 5000, "more than the 1450 m^3 that it holds when full"),
        ("tanks.riser.outlet.crown", 700, "the outlet's `crown` (700 m) is above `top`"),
        ("tanks.outer.port.to", "dome", "port.to: no other open tank `dome`"),
        ("tanks.outer.port.to", None, "port.to: required, but missing"),
        ("tanks.outer.throttle", {"loss_in": 1, "loss_out": 1, "flow": 1}, "a `port` joins two tanks"),
        ("tanks.outer.area", [80, 40], "expected an area, or rows of [level, area]"),
        ("vessels.dome.level", 60, "so that there is water and air"),
        ("vessels.dome.top", None, "vessels.dome.top: required, but missing"),
        ("vessels.dome.polytropic", 12, "polytropic: must be less than or equal to 1.4"),
        ("vessels.dome.weir", {}, "vessels.dome.weir: unknown key"),
        ("reservoirs.lake.elevation", 101, "`elevation` (101 m) is above `level` (100 m)"),
        ("pipes.tunnel", None, "tanks.riser: no pipes join it to a reservoir"),
        (
            "pipes.tunnel.friction",
            0.02,
            "exactly one of `loss`, `friction`, `roughness`, `strickler`, `prony`",
        ),
        ("pipes.tunnel.roughness", 2, 'a bare number is metres, so write "0.1 mm"'),
        ("pipes.tunnel.perimeter", 2, "shorter than that of a circle"),
        ("pipes.tunnel.fittings", {"kind": "loss", "k": 1}, "fittings: expected a list"),
        ("pipes.tunnel.fittings.0.kind", "elbow", "fittings[0].kind: must be 'loss', 'mitre'"),
        ("pipes.tunnel.fittings.0.k", None, 'fittings[0]: a fitting of kind "loss" needs `k`'),
        ("pipes.tunnel.fittings.0.radius", 1, 'a fitting of kind "loss" has no `radius`'),
        ("pipes.tunnel.fittings.0.count", 1.5, "fittings[0].count: must be a valid integer"),
        ("pipes.tunnel.fittings.1.angle", 90, 'a bare number is radians, so write "45 deg"'),
        ("pipes.tunnel.fittings.2.area", 6, "`fittings[2]`: this narrowing is wider than the pipe"),
        ("pipes.tunnel.fittings.2.diameter", 1, "exactly one of `area`, `diameter`"),
        ("pipes.adit.prony", 0.0003, "expected `true`, or a table of `alpha` and `beta`"),
        ("pipes.adit.profile", [50, 40], "expected rows of [distance, elevation]"),
        ("pipes.adit.profile", [[2000, 40]], "must rise from 0 to the length, 1000 m"),
        ("pipes.adit.max_pressure", "-1 bar", "`min_pressure` (0 Pa) is above `max_pressure`"),
        ("pumps.pump.shutoff_head", 15, "at least 1 % above `rated_head`"),
        ("pumps.pump.to", "dom", "pumps.pump.to: no reservoir, tank or junction `dom`"),
    ],
)
def test_mistake_in_a_waterway_is_named(path, value, message):
    with pytest.raises(InputError, match=re.escape(message)):
        parse(changed((path, value)))


def paths_in(table, prefix=""):
    for key, value in table.items() if isinstance(table, dict) else enumerate(table):
        if prefix and (isinstance(table, dict) or isinstance(value, dict | list)):
            yield f"{prefix}{key}"
        if isinstance(value, dict | list):
            yield from paths_in(value, f"{prefix}{key}.")


_WRONG = [0, -1, 1e-9, 1e-3, 1e4, 1e14, -1e14, math.inf, True, "", "lake", "outer", "3 kg", [], [[1, 2]], {}]


@settings(max_examples=150)
@given(
    st.lists(
        st.tuples(st.sampled_from(list(paths_in(whole_waterway()))), st.sampled_from([None, *_WRONG])),
        max_size=2,
    )
)
def test_any_damaged_waterway_is_solved_or_refused_in_words(damage):
    damage = [(path, value) for path, value in damage if value is not None or not path[-1].isdigit()]
    with suppress(InputError), patch.object(problem, "MAX_STEPS", 20_000):
        outcome = solve(changed(*copy.deepcopy(damage)), 5, {})
        assert outcome.failure or all(np.isfinite(series).all() for series in outcome.table().values())


def test_waterway_with_every_key_runs_without_a_warning():
    outcome = solve(changed(), 50, {"unit.flow": [[0, 10], [1, 0]]})
    assert (outcome.failure, outcome.notes) == ("", [])


_DOCS = Path(__file__).parents[1] / "docs"


def test_each_tank_in_the_manual_survives_a_trip():
    plant, *tanks = re.findall(r"```toml\n(.*?)```", (_DOCS / "surge-tanks.md").read_text("utf-8"), re.DOTALL)
    for tank in tanks:
        text = plant.partition("[tanks.shaft]")[0] + tank
        assert not solve(text, 60, {"unit.flow": [[0, 10.3], [0, 0]]}).failure


@pytest.mark.parametrize("table", [Reservoir, Junction, Tank, Vessel, Pipe, Turbine, Bypass, Pump, Study])
def test_reference_names_every_key(table):
    page = (_DOCS / "plant-file.md").read_text("utf-8")
    assert all(f"`{field.alias or name}`" in page for name, field in table.model_fields.items())
