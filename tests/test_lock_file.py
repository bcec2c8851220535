"""A siphon lock in the plant file: what it becomes, and the errors that name what is wrong."""

import math
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from surgeward.config.loader import load, parse
from surgeward.errors import InputError
from tests.support import locks
from tests.support.plants import example_text
from tests.support.tables import toml


def changed(*changes, tables=None):
    """Each change is a dotted key and its new value, or None to leave it out."""
    tables = tables or locks.twin()
    for path, value in changes:
        *parents, key = path.split(".")
        table = tables
        for parent in parents:
            table = table[parent]
        table[key] = value
    return toml(**tables)


def errors(text, **options):
    with pytest.raises(InputError) as caught:
        parse(text, "site.toml", **options)
    return str(caught.value)


def test_example_has_machnows_dimensions_and_is_ready_for_control():
    lock = load("siphon-lock", control=True).lock_parts["lock"]
    upper, vessel = lock.siphon["north_upper"], lock.vessels[0]
    assert (upper.area, upper.crown, lock.siphon["link"].area) == approx((2.774, 33.28, 2.812))
    assert (vessel.volume, vessel.full_vacuum(29.56), lock.pump_flow) == approx((21.644, 2.65, 0.024))


@pytest.mark.parametrize("variant", locks.VARIANTS)
def test_variant_is_ready_for_control(variant):
    assert [*locks.lock_plant(locks.VARIANTS[variant]()).lock_parts] == ["lock"]


def test_two_locks_may_share_their_pools():
    found = locks.lock_plant(locks.with_second_lock(locks.twin(), locks.single())).lock_parts
    assert {name: len(lock.siphons) for name, lock in found.items()} == {"lock": 5, "b_lock": 2}


def test_vessel_is_a_box_over_a_rounded_bottom_that_holds_the_rest():
    vessel = load("siphon-lock").lock_parts["lock"].vessels[0]
    rest = 21.644 - 12.7 * 0.95
    assert vessel.charge_at(32.21 - 0.95, 29.56) == approx(rest / 21.644)
    assert vessel.level_at(0, 29.56) == approx(32.21 - 0.95 - rest / (12.7 * math.pi / 4))


def test_staggered_vessels_are_used_from_the_lowest_up_however_they_are_listed():
    text = changed(("locks.lock.vessels", ["high", "low"]), tables=locks.staggered())
    assert [*parse(text).lock_parts["lock"].vessel] == ["low", "high"]


@pytest.mark.parametrize(
    ("variant", "missing"), [("single", "save"), ("no_pump", "recharge"), ("floating", "refill")]
)
def test_lock_has_only_the_orders_that_its_parts_allow(variant, missing):
    variables = locks.lock_plant(locks.VARIANTS[variant]()).variables
    assert [order for order in ("save", "recharge", "refill") if f"lock.{order}" not in variables] == [
        missing
    ]


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("locks.lock.upper", "uper", "locks.lock.upper: no reservoir `uper`; the nearest is `upper`"),
        ("locks.lock.chambers", ["north", "suoth"], "no chamber `suoth`; the nearest is `south`"),
        ("locks.lock.chambers", [], "locks.lock.chambers: must list from 1 to 2 names"),
        ("locks.lock.chambers", ["north", "north"], "names, each once"),
        ("locks.lock.chambers", ["north"], "chambers.south: must be listed once"),
        ("locks.lock.vessels", ["link"], "no suction vessel `link`"),
        ("locks.lock.pump", {"flow": 1e-9}, "locks.lock.pump.flow: is too small"),
        ("locks.lock.pump", {"flow": 24}, "locks.lock.pump.flow: must be less than or equal to 1"),
        ("locks.lock.atmosphere", "0.6 bar", "pump.vacuum: this `atmosphere` allows 4.9 m at most"),
        ("locks.lock.temperature", 15, "locks.lock.temperature: must be greater than or equal to 240"),
        ("reservoirs.lower.level", 33, "`upper` (32.3 m) must stand above `lower` (33 m)"),
        ("reservoirs.lower.level", 2.956, "its crown must be within 8 m of `lower`"),
        ("chambers.upper", {"area": 690}, "this name is taken by [reservoirs.upper]"),
        ("chambers.north.level", 40, "chambers.north.level: must be between the pools"),
        ("chambers.north.area", 20, "siphons.north_upper: would level a head of 1 m in 3.28 s"),
        ("siphons.north_upper.throat_area", 0.01, "check its `throat_area` and the chamber's `area`"),
        ("siphons.link", None, "locks.lock: needs one siphon between `north` and `south`"),
        ("siphons.link.to", "lower", "give siphons that work together one table, with a `count`"),
        ("siphons.link.to", "north", "siphons.link: must join a chamber of `lock` to one of its pools"),
        ("siphons.link.to", "sout", "siphons.link.to: no reservoir or chamber `sout`"),
        ("siphons.north_upper.to", "lower", "siphons.north_upper: one of its ends must be a chamber"),
        ("siphons.link.crest", 32.3, "siphons.link.crest: must be above `upper` (32.3 m), or it never shuts"),
        ("siphons.link.flap", 100, "siphons.link.flap: must be less than or equal to 2"),
        ("siphons.link.eta", 1, "siphons.link.eta: unknown key"),
        ("suction_vessels.vessel.top", 29, "suction_vessels.vessel.top: must be above `lower`"),
        ("suction_vessels.vessel.lift", 2, "give exactly one of `top`, `lift`"),
        ("suction_vessels.vessel.area", None, "a fixed vessel needs its plan `area`"),
        ("suction_vessels.vessel.area", 0.127, "makes it 170 m tall"),
        ("suction_vessels.vessel.height", 2, "`area` times `height` is more than its `volume`"),
        ("suction_vessels.vessel.fill.diameter", 0.025, "suction_vessels.vessel.fill: is too small"),
        (
            "studies.fill.command",
            "north.fil",
            "no lock takes the command `north.fil`; the nearest is `north.fill`",
        ),
        ("studies.fill.solver", "rigid", "`command` is for a lock, and `solver` for a waterway"),
    ],
)
def test_error_names_the_key_and_the_cause(key, value, message):
    assert message in errors(changed((key, value)))


def test_vessel_needs_a_pump_or_a_fill_line():
    text = changed(("suction_vessels.vessel.fill", None), tables=locks.no_pump())
    assert "needs a `pump`, or a `fill` line to each vessel" in errors(text)


def test_broken_entry_is_blamed_once_and_the_sound_ones_are_still_checked():
    found = errors(changed(("chambers.north.area", -1), ("siphons.link.crest", 30))).splitlines()
    assert [line.split(": ")[1] for line in found] == ["chambers.north.area", "siphons.link.crest"]


@pytest.mark.parametrize(
    ("tag", "key", "value", "message"),
    [
        ("link_flap", "fallback", 0, "tags.link_flap.fallback: must leave `link.flap` on"),
        ("link_air", "fallback", "hold", "must leave `link.air` on"),
        ("link_suction", "fallback", 1, "must leave `link.suction` off"),
        ("north_upper_gate_release", "fallback", "hold", "must leave `north.upper_gate_release` off"),
        ("lock_sequence", "fallback", 0, 'must leave `lock.sequence` "hold"'),
        ("lock_pump", "fallback", None, "tags.lock_pump.fallback: required for control"),
        ("link_crown_vacuum", "measures", None, 'needs a tag with measures = "link.crown_vacuum"'),
        ("vessel_level", "measures", None, 'needs a tag with measures = "vessel.level"'),
        ("lock_stop", "drives", None, 'needs a tag with drives = "lock.stop"'),
    ],
)
def test_control_needs_every_tag_and_a_safe_fallback_but_watching_does_not(tag, key, value, message):
    text = changed((f"tags.{tag}.{key}", value), tables=locks.twin() | {"tags": locks.tags_for(locks.twin())})
    assert parse(text).locks
    assert message in errors(text, control=True)


_LINES = [line for line in example_text(name="siphon-lock").partition("[devices")[0].splitlines() if line]
_VALUES = [None, "0", "-1", "1e14", "1e-7", "nan", "true", '""', '"north"', '"upper"', "[]", '["link"]', "{}"]


@settings(max_examples=300)
@given(st.lists(st.tuples(st.integers(0, len(_LINES) - 1), st.sampled_from(_VALUES)), max_size=4))
def test_any_damaged_lock_is_a_plant_or_an_error_that_names_the_file(damage):
    lines = _LINES.copy()
    for index, value in damage:
        lines[index] = "" if value is None else re.sub("=.*", f"= {value}", lines[index])
    try:
        outcome = f"site.toml: {len(parse(chr(10).join(lines), 'site.toml').lock_parts)} locks"
    except InputError as error:
        outcome = str(error)
    assert all(line.startswith("site.toml: ") for line in outcome.splitlines())
