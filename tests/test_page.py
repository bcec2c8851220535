"""The page, in Chromium."""

import re
import signal

import pytest
from playwright.sync_api import expect, sync_playwright
from websockets.sync.client import connect

from tests.support.peers import program
from tests.support.processes import QUICK, TOKEN, eventually, plant_file

expect.set_options(timeout=30_000)
COUNT_PIXELS = """([red, green, blue]) => {
    const canvas = document.querySelector("canvas");
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    const matches = (i) => data[i] == red && data[i + 1] == green && data[i + 2] == blue;
    return data.filter((_, i) => i % 4 == 0 && matches(i)).length;
}"""


@pytest.fixture
def page():
    chromium = program("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=chromium, args=["--disable-background-networking"]
        )
        page, errors, requests = browser.new_page(), [], []
        page.on("pageerror", lambda error: errors.append(error))
        page.on("console", lambda message: "Content Security" in message.text and errors.append(message.text))
        page.on("request", lambda request: requests.append(request.url))
        yield page
        browser.close()
    assert errors == []
    assert all(url.startswith("http://127.0.0.1:") for url in requests)


def press(page, *names):
    for name in names:
        page.get_by_role("button", name=name, exact=True).click()


def test_newcomer_trips_the_unit_is_refused_full_load_and_gets_a_smaller_one(page, processes, tmp_path):
    demo = processes.service("demo", plant_file(tmp_path, *QUICK), token=None)
    page.goto(demo.wait_for(r"http\S+token=\S+")[0])
    expect(page.locator("#mode")).to_have_text("controlling")
    expect(page.locator("[data-part=now]")).to_have_text(re.compile(r"86\.\d\d m"))
    expect(page.locator("[data-part=trip]")).to_have_text(re.compile(r"to 92\.\d\d m"))
    for colour in ((0x2B, 0x5F, 0x8A), (0x7A, 0x6A, 0x55)):  # the forecast, and a trip
        assert page.evaluate(COUNT_PIXELS, colour) > 50

    press(page, "Trip the unit")
    eventually(lambda: demo.get("/api/simulator")["truth"]["tunnel.flow"] < -30)
    press(page, "Full load", "Confirm")
    answer = page.locator("[data-part=answer]")
    expect(answer).to_contain_text(
        re.compile(r"Refused: shaft.level could fall to .* below its limit of 80 m")
    )
    expect(answer).to_contain_text(re.compile(r"It will be allowed in \d+ s, from \d\d:\d\d:\d\d"))

    page.get_by_label("Set to").fill("15")
    press(page, "Request", "Confirm")
    expect(answer).to_contain_text("Confirmed.")
    expect(page.locator("[data-part=present]")).to_have_text("15.0 m³/s")
    press(page, "Emergency stop", "Confirm")
    expect(page.locator("#commands")).to_contain_text("set unit.trip to 1: confirmed")


def test_bad_data_alarm_sign_out_and_a_lost_server_all_show(page, processes, tmp_path):
    markup = "<img src=x onerror=alert(1)>"
    plant = plant_file(tmp_path, ('"Surge tank"', f'"{markup}"'), ("tags.tank_level", f'tags."{markup}"'))
    demo = processes.service("demo", plant, token=None)
    page.goto(demo.wait_for(r"http\S+token=\S+")[0])
    expect(page.locator("h1")).to_have_text(markup)

    page.get_by_label(f"Break {markup}").check()
    expect(page.locator(".alarm")).to_contain_text(f"{markup} is bad")
    expect(page.locator("[data-part=doubt]")).to_contain_text("No forecast")
    expect(page.locator("[data-part=reason]")).to_contain_text("restart delay")
    press(page, "Acknowledge")
    expect(page.locator(".alarm")).to_have_attribute("data-state", "acknowledged")
    assert page.locator("img").count() == 1  # the logo

    press(page, "Sign out")
    expect(page.get_by_role("button", name="Full load")).to_be_disabled()

    demo.popen.send_signal(signal.SIGSTOP)
    expect(page.locator("#lost")).to_be_visible()
    demo.popen.send_signal(signal.SIGCONT)
    expect(page.locator("#lost")).to_be_hidden()


def open_demo(page, processes, plant):
    demo = processes.service("demo", plant)
    page.goto(f"{demo.address}/sign-in?token={TOKEN}")
    return demo


def part(page, card, name):
    return page.locator(f".{card} [data-part={name}]").first


def assert_fits_a_phone(page):
    page.set_viewport_size({"width": 380, "height": 800})
    eventually(lambda: page.evaluate("document.documentElement.scrollWidth <= innerWidth"), timeout=10)


def test_bypass_is_shown_armed_and_is_locked_out_and_changed_in_mode_from_its_card(page, processes):
    demo = open_demo(page, processes, "penstock")
    expect(part(page, "bypass", "state")).to_have_text("Armed")
    expect(part(page, "bypass", "lost")).to_have_text(re.compile(r"\d+\.\d m³"))
    expect(part(page, "chart", "trip_bypass_fails-note")).to_contain_text("past the limit")
    expect(part(page, "envelope", "highest")).to_have_text(re.compile(r"1\d\.\d\d bar"))
    expect(page.locator(".load")).to_have_count(1)
    expect(page.locator("#tags")).not_to_contain_text("stroke_")
    expect(page.locator("#buffer-title")).to_contain_text("all good")

    plant = demo.get("/api/plant")
    assert [each["variable"] for each in plant["setpoints"]] == ["unit.opening"]
    assert {each["variable"] for each in plant["switches"]} == {"bypass.synchronous", "bypass.lockout"}
    envelopes = eventually(lambda: demo.get("/api/envelopes", points=5)["envelopes"])
    trip, failure = (envelopes[case]["penstock"] for case in ("trip", "trip_bypass_fails"))
    assert (trip["distance"][0], trip["distance"][-1], len(trip["distance"]) <= 9) == (0, 900, True)
    assert max(trip["highest"]) < 144 < max(failure["highest"])
    with connect(demo.address.replace("http", "ws") + "/api/live", proxy=None) as live:
        assert len(live.recv()) < 30_000

    press(page, "Change to synchronous", "Cancel", "Lock out", "Confirm")
    expect(part(page, "bypass", "state")).to_contain_text("Unavailable")
    assert demo.get("/api/equipment")["equipment"]["bypass"]["synchronous"] is False
    press(page, "Clear the lockout", "Confirm")
    expect(part(page, "bypass", "answer")).to_contain_text("Clear the lockout – Confirmed.")
    press(page, "Change to synchronous", "Confirm")
    expect(part(page, "bypass", "state")).to_have_text("Synchronous")
    press(page, "Make bypass stick")
    expect(page.locator("#simulator-done")).to_contain_text("Make bypass stick: done")
    assert_fits_a_phone(page)


def test_pump_is_stopped_from_its_card_and_a_start_without_a_forecast_is_refused(page, processes):
    open_demo(page, processes, "pump-main")
    expect(part(page, "pump", "state")).to_have_text("Running")
    expect(part(page, "vessel", "range")).to_have_text(re.compile(r"Safe from [\d.]+ m³ to [\d.]+ m³"))
    expect(part(page, "chart", "trip-title")).to_have_text("If the power failed now")
    lowest = page.locator(".chart", has_text="main.lowest_pressure")
    expect(lowest.locator("[data-part=now]")).to_have_text(re.compile(r"1\.\d\d bar"))
    expect(page.get_by_role("button", name="Cut the power")).to_be_visible()
    expect(page.locator(".load")).to_have_count(0)

    for tag in ("vessel_level", "vessel_pressure", "pump_flow"):
        page.get_by_label(f"Break {tag}").check()
    expect(part(page, "vessel", "charge")).to_have_text("No data")
    press(page, "Stop", "Confirm")
    expect(part(page, "pump", "state")).to_contain_text("Start held")
    press(page, "Start", "Confirm")
    expect(part(page, "pump", "answer")).to_contain_text(re.compile("Refused: .*restart delay"))
    assert_fits_a_phone(page)


def test_throttled_tank_with_a_weir_shows_its_margins_and_the_trend_of_its_loss(page, processes, tmp_path):
    tank = """top = 98.0
throttle = { loss_in = 2, loss_out = 2, flow = 81.7 }
weir = { crest = 90, width = 10 }
outlet = { crown = 74, diameter = 5 }"""
    demo = open_demo(page, processes, plant_file(tmp_path, *QUICK, ("top = 98.0", tank)))
    for quantity, figures in {
        "volume": r"\d+ m³\d+ m³",
        "room": r"\d+ m³\d+ m³",
        "spill": r"0\.00 m³/s[1-9]\d*\.\d\d m³/s.*a trip",
        "air_margin": r"\d\.\d\d m-?\d\.\d\d m.*≥ 0\.00 m",
        "thoma_margin": r"\d\.\d\d ×",
    }.items():
        expect(page.locator(f'[data-variable="shaft.{quantity}"]')).to_contain_text(re.compile(figures))
    expect(part(page, "loss", "loss")).to_have_text(re.compile(r"1\.\d\d m, against the file's 1\.\d\d m"))
    expect(page.locator(".envelope")).to_be_hidden()
    eventually(lambda: demo.get("/api/history", tag="tunnel.friction_factor")["points"])
    with page.expect_response(re.compile("friction_factor")) as reply:
        page.get_by_label("Trend of the last").select_option("week")
    assert reply.value.json()["points"]
    assert_fits_a_phone(page)
