import re
import tomllib
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from surgeward.config import loader
from surgeward.config.loader import EXAMPLES, load, parse
from surgeward.config.units import to_si
from surgeward.errors import InputError
from tests.support.plants import example, example_text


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


def test_strickler_and_darcy_give_the_textbook_losses():
    def loss(law):
        pipe = example(("loss = { head = 1.17, flow = 81.7 }", law), ("area = 23.76", "diameter = 2")).pipes[
            "tunnel"
        ]
        return pipe.resistances(1.0)[0] * pipe.section**2  # at 1 m/s

    assert loss("friction = 0.02") == pytest.approx(0.02 * 200 / (2 * 9.81))
    assert loss("strickler = 80") == pytest.approx(400 / (80**2 * 0.5 ** (4 / 3)))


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
