"""The canal's demo, over both protocols and in Chromium."""

import re

from playwright.sync_api import expect
from pytest import approx

from tests.support.processes import eventually, plant_file
from tests.test_page import assert_fits_a_phone, page, press
from tests.test_piston_page import inked

__all__ = ["page"]

MARKUP = "<img src=x onerror=alert(1)>"
CREST, WATER = (0x7A, 0x6A, 0x55), (0x2B, 0x5F, 0x8A)


def test_operator_sees_the_front_run_up_the_profile(page, processes, tmp_path):
    path = plant_file(tmp_path, ("stations.intake", f'stations."{MARKUP}"'), name="canal")
    demo = processes.service("demo", path, token=None)
    page.goto(demo.wait_for(r"http\S+token=\S+")[0])
    card = page.locator(".canal")
    expect(page.locator("#simulated")).to_have_text("Simulated, 30 × real time")
    expect(card.locator("[data-part=freeboard-note]")).to_have_text(
        re.compile(r"\d+ m from pool, in 4\d min")
    )
    expect(card.locator("tbody th")).to_have_text(["pool", MARKUP, "midway", "forebay"])
    assert min(inked(card, ink) for ink in (CREST, WATER)) > 100

    peak = demo.get("/api/forecasts")["forecasts"]["trip_bypass_fails"]["forebay.head"]
    assert (peak["max"], 30 * peak["t_max"] / 60) == (approx(448.82, abs=0.05), approx(44, abs=2))
    profiles = demo.get("/api/profiles")
    assert set(profiles["profiles"]) == set(profiles["fronts"]) == {"hold", "trip", "trip_bypass_fails"}
    front = profiles["fronts"]["trip_bypass_fails"]["midway"][0]
    assert front["time_band"][0] < front["time"] < front["time_band"][1]

    card.get_by_label("Carrying on").check()
    midway = card.get_by_role("row", name="midway")
    expect(midway).to_contain_text("None")
    press(page, "Make bypass stick", "Trip the unit")
    expect(midway).to_contain_text(re.compile(r"\+0\.\d\d m in \d+ min"))

    def levels():
        return demo.get("/api/profiles")["profiles"]["hold"]["headrace"]["level"]

    eventually(lambda: (found := levels())[124] - found[90] > 0.4)
    assert_fits_a_phone(page)
