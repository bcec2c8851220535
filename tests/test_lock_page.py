"""The siphon lock's page, in Chromium, and the description that it is built from."""

import json
import re
import tomllib

import pytest
from playwright.sync_api import expect

from surgeward.config.loader import parse
from surgeward.web.lock_layout import locks
from tests.support.plants import example, example_text
from tests.support.processes import TOKEN, free_port, plant_file
from tests.test_page import assert_fits_a_phone, open_demo, page, part, press

__all__ = ["page"]

MARKUP = "<img src=x onerror=alert(1)> the chamber beside the old customs house"
FLOATING = {"volume": 12, "line": {"length": 10, "diameter": 0.125}}
OVERLAPPING_TEXTS = """() => {
    const texts = [...document.querySelectorAll(".drawing text")].filter((each) => each.textContent);
    const meet = (a, b) =>
        a.left < b.right && b.left < a.right && a.top + 4 < b.bottom && b.top + 4 < a.bottom;
    const boxes = texts.map((each) => each.getBoundingClientRect());
    const frame = document.querySelector(".drawing > svg").getBoundingClientRect();
    const clashes = (box) =>
        box.right > frame.right || boxes.some((other) => other != box && meet(box, other));
    return texts.filter((_, index) => clashes(boxes[index])).map((each) => each.textContent);
}"""


def as_toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {as_toml(each)}" for key, each in value.items()) + "}"
    return json.dumps(value)


def single_lock(*, pump, vessels):
    """The example's north chamber under a hostile name, with other vessels and no tags but its gauges."""
    ports = (("5020", str(free_port())), ("4840", str(free_port())))
    site = tomllib.loads(example_text(*ports, name="siphon-lock"))
    del site["studies"], site["control"]
    fixed = site["suction_vessels"]["vessel"]
    site["suction_vessels"] = {
        name: (FLOATING if "lift" in changes else fixed) | changes for name, changes in vessels.items()
    }
    site["chambers"] = {MARKUP: site["chambers"]["north"]}
    site["siphons"] = {
        f"{MARKUP} upper": site["siphons"]["north_upper"] | {"to": MARKUP},
        f"{MARKUP} lower": site["siphons"]["north_lower"] | {"from": MARKUP},
    }
    site["locks"]["lock"] |= {"chambers": [MARKUP], "vessels": [*vessels]}
    if not pump:
        del site["locks"]["lock"]["pump"]
    tags = site["tags"]
    site["tags"] = {name: tags[name] for name in ("upper_level", "lower_level", "remote")}
    site["tags"]["level"] = tags["north_level_east"] | {"measures": f"{MARKUP}.level"}
    return "\n".join(f"{key} = {as_toml(value)}" for key, value in site.items())


def valve(page, siphon, name):
    return page.locator(f"[data-siphon={siphon}] [data-valve={name}]")


def test_layout_gives_the_geometry_and_the_orders():
    (lock,) = locks(example(name="siphon-lock"))
    assert (lock["upper"], lock["lower"]["level"]) == ({"name": "upper", "level": 32.3}, 29.56)
    assert [each["lower_gate"] for each in lock["chambers"]] == ["north.lower_gate", "south.lower_gate"]
    link = {"name": "link", "from": "north", "to": "south", "crest": 32.33, "crown": pytest.approx(33.28)}
    assert link in lock["siphons"]
    (vessel,) = lock["vessels"]
    assert (vessel["shape"][0][1], vessel["shape"][-1], vessel["fill_line"]) == (0, [32.21, 1], True)
    assert set(lock["orders"]) == {
        *(f"{chamber}.{task}" for chamber in ("north", "south") for task in ("fill", "empty")),
        *(f"lock.{task}" for task in ("save", "hold", "resume", "vent", "cold_start", "recharge", "refill")),
    }


def test_layout_offers_only_the_orders_that_the_lock_is_built_for():
    (lock,) = locks(parse(single_lock(pump=True, vessels={"float": {"lift": 3}})))
    assert {"lock.save", "lock.refill"}.isdisjoint(lock["orders"])
    assert (lock["pump"], lock["vessels"][0]["floats"]) == ("lock.pump", True)
    (lock,) = locks(parse(single_lock(pump=False, vessels={"vessel": {}})))
    assert (lock["pump"], "lock.recharge" in lock["orders"]) == (None, False)
    assert locks(example()) == []


def test_keeper_is_refused_starts_a_lockage_holds_it_loses_a_gauge_and_stops(page, processes, tmp_path):
    page.set_viewport_size({"width": 1440, "height": 900})
    quick_valves = ("[locks.lock]", "[locks.lock]\nvalve_time = 0.5")
    demo = open_demo(page, processes, plant_file(tmp_path, quick_valves, name="siphon-lock"))
    plant = demo.get("/api/plant")
    switches = {each["variable"] for each in plant["switches"]}
    assert (plant["setpoints"], plant["stops"]) == ([], ["lock.stop"])
    assert "north_upper.flap" in switches
    assert switches.isdisjoint([*plant["locks"][0]["orders"], "lock.stop"])

    state, answer = part(page, "lock-bar", "state"), part(page, "orders", "answer")
    expect(page.locator("#mode")).to_have_text("controlling")
    expect(page.locator('[data-order="south.fill"]')).to_contain_text(re.compile(r"Possible: about \d min"))
    expect(page.locator('[data-order="north.fill"]')).to_have_text("Not now: north is full already.")
    expect(part(page, "chart", "trip-title")).to_have_text("After an emergency stop now")
    expect(page.locator("#tags")).not_to_contain_text("_flap")
    press(page, "Fill north", "Confirm")
    expect(answer).to_contain_text("Refused: north is full already.")

    page.get_by_text("By hand").click()
    press(page, "Release north.lower_gate", "Confirm")
    expect(page.locator(".hand")).to_contain_text(re.compile(r"Refused: there is a head of 2\.\d\d m"))

    press(page, "Fill south", "Confirm")
    expect(page.locator(".steps [aria-current]")).to_have_text("prime")
    expect(page.locator(".steps [data-progress=skipped]").first).to_have_text("pump")
    expect(part(page, "progress", "waiting")).to_contain_text("seal the throat of south_upper")
    expect(part(page, "progress", "time-used")).to_have_text(re.compile(r"\d+ s of at most \d"))
    expect(part(page, "progress", "to-go")).to_have_text(re.compile(r"\d min \d\d s"))
    expect(valve(page, "south_upper", "suction")).to_have_attribute("data-position", "open")
    page.evaluate("scrollTo(0, 0)")
    for card in (".section", ".orders", ".progress"):
        expect(page.locator(card)).to_be_in_viewport(ratio=1)
    assert page.evaluate(OVERLAPPING_TEXTS) == []

    press(page, "Hold", "Confirm")
    expect(state).to_contain_text("Held")
    expect(part(page, "progress", "reason")).to_contain_text("“fill south” stopped at its step")
    expect(valve(page, "south_upper", "flap")).to_have_attribute("data-position", "open")

    page.get_by_label("Break south_upper_vacuum").check()
    expect(page.locator("[data-siphon=south_upper]")).to_contain_text("state unknownvacuum: no data")
    press(page, "Resume", "Confirm")
    expect(answer).to_contain_text(re.compile("Refused: .*south_upper_vacuum"))
    page.get_by_label("Break south_upper_vacuum").uncheck()

    page.set_viewport_size({"width": 800, "height": 600})
    page.locator("#commands").scroll_into_view_if_needed()
    expect(part(page, "lock-bar", "stop")).to_be_in_viewport(ratio=1)
    press(page, "Emergency stop", "Confirm")
    expect(part(page, "lock-bar", "answer")).to_contain_text("Confirmed.")
    expect(part(page, "lock-bar", "stopped")).to_be_visible()
    press(page, "Vent", "Confirm")
    expect(state).to_be_hidden()  # it is not ready while the stop is latched
    press(page, "Reset the emergency stop of lock")
    expect(part(page, "lock-bar", "answer")).to_be_hidden()
    expect(state).to_be_visible()
    expect(state).to_have_text("Ready")
    assert_fits_a_phone(page)


@pytest.mark.parametrize(
    ("pump", "vessels"),
    [
        (True, {f"{MARKUP} {lift}": {"lift": lift} for lift in (2, 3, 5)}),
        (False, {"low": {"top": 31.6}, "high": {}}),
    ],
    ids=["floating vessels and a pump", "fixed vessels and fill lines"],
)
def test_single_lock_that_cannot_be_read_shows_as_unknown_and_names_stay_text(
    page, processes, tmp_path, pump, vessels
):
    plant = tmp_path / "plant.toml"
    plant.write_text(single_lock(pump=pump, vessels=vessels), encoding="utf-8")
    page.goto(f"{processes.service('run', plant).address}/sign-in?token={TOKEN}")
    expect(part(page, "lock-bar", "stop-note")).to_contain_text("Use the hard-wired stop.")
    expect(part(page, "lock-bar", "stop")).to_be_disabled()
    expect(part(page, "lock-bar", "summary")).to_contain_text("not known")
    expect(page.get_by_role("button", name=f"Fill {MARKUP}")).to_have_attribute("data-possible", "false")
    expect(page.locator(".suction-vessel .figure")).to_have_text(["No data"] * len(vessels))
    expect(page.locator(".air-pump")).to_have_count(int(pump))
    expect(page.locator(".drawing [data-position]:not([data-position=unknown])")).to_have_count(0)
    expect(page.locator(".drawing .water")).to_have_count(0)
    expect(page.locator(".hand")).to_be_hidden()
    assert page.locator("img").count() == 1  # the logo
    assert page.evaluate(OVERLAPPING_TEXTS) == []
    assert_fits_a_phone(page)
