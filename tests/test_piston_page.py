"""The piston pump's page, in Chromium, and the description that it is built from."""

import re
import signal
import tomllib

import pytest
from playwright.sync_api import expect

from surgeward.config.loader import parse
from surgeward.web.piston_layout import piston_pumps
from tests.support.plants import example, example_text
from tests.support.processes import TOKEN, eventually, free_port
from tests.test_lock_page import as_toml
from tests.test_page import assert_fits_a_phone, open_demo, page, part, press

__all__ = ["page"]

MARKUP = "<img src=x onerror=alert(1)> the one beside the old boiler house"
TRACE, MODEL = (0x1D, 0x23, 0x28), (0x2B, 0x5F, 0x8A)
COUNT_PIXELS = """(canvas, ink) => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    const matches = (i) => ink.every((each, channel) => Math.abs(data[i + channel] - each) < 4);
    return data.filter((_, i) => i % 4 == 0 && data[i + 3] > 128 && matches(i)).length;
}"""


@pytest.fixture(autouse=True)
def quiet_console(request):
    """Chromium itself logs the 409 of a refused command, and this test's reading of pixels."""
    messages = []
    if "page" in request.fixturenames:
        request.getfixturevalue("page").on("console", lambda message: messages.append(message.text))
    yield
    assert [each for each in messages if not re.search("status of 409|willReadFrequently", each)] == []


def pump_house(count):
    """Copies of the example's pump on one main. The last is a twin with two domes, under a hostile name."""
    site = tomllib.loads(example_text(("5020", str(free_port())), name="piston-pump"))
    pump, dome, link = (
        site["piston_pumps"].pop("pump"),
        site["domes"].pop("dome"),
        site["columns"].pop("link"),
    )
    tags, site["tags"] = site["tags"], {"count": site["tags"]["sample_count"]}
    del site["studies"], site["simulator"], site["devices"]["monitor"]
    del site["domes"]["suction"], site["columns"]["intake"]
    sampled = tags["dome_pressure"] | {"waveform": {"rate": 200, "samples": 256, "counter": "count"}}
    house = {f"pump {n}": [f"dome {n}"] for n in range(1, count)} | {MARKUP: [f"{MARKUP} a", f"{MARKUP} b"]}
    for index, (name, domes) in enumerate(house.items()):
        kind = {"kind": "twin", "action": "differential"} if name == MARKUP else {}
        site["piston_pumps"][name] = pump | {"from": "well", "to": domes} | kind
        metered = {"address": f"input:{2 + 2 * index}", "measures": f"{name}.speed"}
        site["tags"][f"{name} speed"] = tags["speed"] | metered
        for each in domes:
            site["domes"][each], site["columns"][f"{each} link"] = dome, link | {"from": each}
            ring = {"address": f"input:{300 * len(site['domes'])}", "measures": f"{each}.pressure"}
            site["tags"][f"{each} pressure"] = sampled | ring
    site["columns"]["riser"]["diameter"] = 0.1 * count**0.5
    return "\n".join(f"{key} = {as_toml(value)}" for key, value in site.items())


def inked(plot, ink):
    return plot.locator("canvas").first.evaluate(COUNT_PIXELS, ink)


def test_layout_gives_the_commands_and_the_domes_that_are_watched():
    (pump,) = piston_pumps(example(name="piston-pump"), {"dome", "suction"})
    assert (pump["name"], pump["min_speed"], pump["max_speed"]) == ("pump", 45, 100)
    assert pump["commands"] == ["speed", "run", "bypass", "trip"]
    assert pump["domes"] == [
        {"name": "dome", "valves": ["compressor", "vent"], "leaks_in_demo": True},
        {"name": "suction", "valves": ["vent"], "leaks_in_demo": False},
    ]
    (twin,) = piston_pumps(parse(pump_house(1)), {f"{MARKUP} b"})
    assert (twin["commands"], [each["name"] for each in twin["domes"]]) == ([], [f"{MARKUP} b"])
    assert piston_pumps(example(), set()) == []


def test_operator_is_refused_a_speed_sees_a_resonance_loses_the_gauge_and_stops(page, processes):
    page.set_viewport_size({"width": 1600, "height": 1000})
    demo = open_demo(page, processes, "piston-pump")
    state, answer = part(page, "dome", "state"), part(page, "piston-pump", "answer")
    wave, speed_map = part(page, "dome", "wave"), part(page, "dome", "map")
    expect(state).to_have_text("Calm")
    expect(part(page, "piston-pump", "state")).to_have_text("Running")
    expect(part(page, "dome", "air")).to_have_text(re.compile(r"^1\d\.\d L"))
    expect(part(page, "dome", "swing")).to_have_text(re.compile(r"3\.\d\d to 4\.\d\d bar"))
    expect(part(page, "dome", "wave-title")).to_have_text("Last turn, by crank angle")
    expect(page.locator(".frame .blank:visible")).to_have_count(0)
    assert inked(wave, TRACE) > 100
    assert inked(speed_map, MODEL) > 100
    expect(page.locator(".chart, .load")).to_have_count(0)
    expect(page.locator("#tags")).not_to_contain_text("_count")
    for card in (".piston-pump", "[data-dome=dome]", "[data-dome=suction]", "#simulator", "#captures"):
        expect(page.locator(card)).to_be_in_viewport(ratio=1)
    for tag in ("crank_pulse", "speed"):
        expect(page.get_by_label(f"Break {tag}")).to_be_visible()
    expect(page.get_by_role("button", name=re.compile("^Trip"))).to_have_text(["Trip the pump"])

    area = speed_map.locator(".u-over")
    area.hover(position={"x": 0.8 * area.bounding_box()["width"], "y": 50})
    expect(part(page, "dome", "readout")).to_have_text(re.compile(r"at (79|80)\.\d rpm.* bar and \d+ W"))

    page.get_by_label("Set to").fill("28")
    expect(part(page, "piston-pump", "prospect")).to_contain_text(
        "28 rpm lies in the band of order 2 of dome"
    )
    press(page, "Request", "Confirm")
    expect(answer).to_contain_text(re.compile(r"Refused: .*order 2 forbids"))
    page.get_by_label("Set to").fill("49")
    press(page, "Request", "Confirm")
    expect(part(page, "piston-pump", "setpoint")).to_have_text("setpoint 49.0 rpm")

    press(page, "Blow most air out of dome")
    expect(state).to_have_text("▲ Resonant")
    expect(part(page, "dome", "reason")).to_contain_text("resonance")
    expect(part(page, "dome", "pulsation")).to_contain_text("▲")
    expect(part(page, "piston-pump", "state")).to_have_text("◆ Unloaded")
    expect(part(page, "piston-pump", "bypass")).to_have_text("bypass open")
    press(page, "Load", "Confirm")
    expect(answer).to_contain_text("Load – Refused:")

    page.locator('.alarm[data-key="dome.resonance"]').get_by_role("button", name="Waveform").click()
    expect(page.locator("#capture-title")).to_contain_text("dome: resonance")
    expect(page.locator("#capture h3").first).to_have_text("dome_pressure, gauge")
    eventually(lambda: inked(page.locator("#capture"), TRACE) > 500, timeout=10)
    page.locator("#capture-list").get_by_text("pump: unloaded").click()
    expect(page.locator("#capture-title")).to_contain_text("pump: unloaded")
    press(page, "Close")

    expect(state).to_have_text(re.compile("Calm|Idle"))  # a resonance would stand until it is seen to end
    page.get_by_label("Break dome_pressure").check()
    expect(state).to_have_text("◆ Unseen")
    expect(part(page, "dome", "pulsation")).to_have_text("No data")
    expect(wave).to_have_text("No waveform")
    assert inked(wave, TRACE) == 0

    press(page, "Emergency stop", "Confirm")
    expect(answer).to_contain_text("Emergency stop – Confirmed.")
    expect(part(page, "piston-pump", "speed")).to_have_text("0.0 rpm")
    part(page, "dome", "entry").get_by_label("Sight glass at rest").fill("18")
    part(page, "dome", "entry").get_by_role("button", name="Enter").click()
    press(page, "Confirm")
    expect(part(page, "dome", "source")).to_contain_text("An operator's entry")
    assert_fits_a_phone(page)

    demo.popen.send_signal(signal.SIGSTOP)
    expect(page.locator("#lost")).to_be_visible()
    assert "not live" in speed_map.evaluate("(frame) => getComputedStyle(frame, '::after').content")
    demo.popen.send_signal(signal.SIGCONT)


def test_ten_pumps_that_cannot_be_read_show_as_unknown_and_names_stay_text(page, processes, tmp_path):
    plant = tmp_path / "plant.toml"
    plant.write_text(pump_house(10), encoding="utf-8")
    page.goto(f"{processes.service('run', plant).address}/sign-in?token={TOKEN}")
    tiles = page.locator("#piston-choice button")
    expect(tiles.locator(".state")).to_have_text(["◆ Unseen"] * 10)
    expect(page.locator(".dome:visible h2")).to_have_text(["dome 1"])

    tiles.last.click()
    expect(page.locator(".dome:visible:not(.compact) h2")).to_have_text([f"{MARKUP} a", f"{MARKUP} b"])
    card = page.locator(".piston-pump:visible")
    expect(card.locator("h2")).to_have_text(MARKUP)
    expect(card.locator(".state")).to_have_text("◆ Unknown")
    expect(card.locator(".figures dt + dd")).to_have_text(["No data"] * 3)
    expect(card).to_contain_text("bypass not known")
    expect(card).to_contain_text("The bands are not known")
    expect(card).to_contain_text("Use the hard-wired stop.")
    expect(card.get_by_role("button")).to_have_text(["Emergency stop"])
    expect(card.get_by_role("button")).to_be_disabled()
    expect(page.locator(".dome:visible .figures dd")).to_have_text([re.compile("No data|Not known")] * 8)
    expect(page.locator(".frame .blank:visible:not(.expected)")).to_have_count(10)
    expect(page.locator(".needle")).to_have_count(0)
    assert page.locator("img").count() == 1  # the logo
    assert_fits_a_phone(page)
