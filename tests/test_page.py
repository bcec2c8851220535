"""The page, in Chromium."""

import re
import signal

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.peers import program
from tests.support.processes import QUICK, eventually, plant_file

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
