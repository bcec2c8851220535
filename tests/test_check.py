"""The periods, stability margins and safe starts that `surgeward check` prints."""

import math
import re
from argparse import Namespace

import numpy as np
import pytest
from pytest import approx

from surgeward.cli import check
from surgeward.config.loader import parse
from surgeward.config.settings import Study
from surgeward.errors import InputError, RunError
from surgeward.studies.outcome import Outcome
from surgeward.studies.waterway import describe, run
from tests.support.plants import example_text, shaft, solve
from tests.support.tables import link, toml, tunnel, turbine

G, ATMOSPHERE = 9.81, 101_325 / 9810
INERTANCE, RESISTANCE = 2000 / (G * 10), 4 / 20**2
THOMA_AREA = INERTANCE / (2 * RESISTANCE * 96)
PENSTOCK = {"penstock": tunnel("shaft", "inlet", 100, 10, 5, 20)}
ADIT = {"adit": tunnel("lake", "shaft", 3000, 4, 9, 10)}
LOW_LAKE = {"level": 77, "loss": 1.74, "flow": 93.4, "head": 70}


def site(tanks=None, pipes=None, vessels=None, loss=4, rated=(20, 96)):
    pipes = {"tunnel": tunnel("lake", "shaft", 2000, 10, loss, 20), **(pipes or {})}
    last = pipes.get("penstock", pipes.get("reach", pipes["tunnel"]))["to"]
    return toml(
        reservoirs={"lake": {"level": 100}},
        tanks=tanks or ({} if vessels else {"shaft": {"area": 40}}),
        vessels=vessels or {},
        junctions={"inlet": {}} if "penstock" in pipes else {},
        pipes=pipes,
        turbines={"unit": turbine(last, 0, *rated)},
    )


def printed(text):
    return "\n".join(describe(parse(text)))


def figure(text, before):
    return float(re.search(re.escape(before) + r" ?([\d.]+\d)", printed(text))[1])


def margin(text):
    return figure(text, "constant power:")


def test_shaft_has_the_books_period_and_thomas_area():
    """Frank and Schüller's (106) and (48)."""
    assert figure(site(), "natural period:") == approx(2 * math.pi * math.sqrt(INERTANCE * 40), abs=0.05)
    assert figure(site(), "the Thoma area is") == approx(THOMA_AREA, abs=0.006)
    assert margin(site()) == approx(40 / THOMA_AREA, abs=0.006)


def test_tanks_in_series_have_two_periods():
    tanks, pipes = (
        {"shaft": {"area": 40}, "lower": {"area": 40}},
        {"reach": tunnel("shaft", "lower", 2000, 10, 4, 20)},
    )
    slow, quick = (2 * math.pi * math.sqrt(INERTANCE * 80 / (3 + sign * math.sqrt(5))) for sign in (-1, 1))
    assert f"natural periods: {slow:.1f} s, {quick:.1f} s" in printed(site(tanks, pipes))


def test_chamber_tank_is_judged_by_its_shaft_and_has_a_slower_period_too():
    text = site({"shaft": {"area": [[103, 12], [103, 300]]}})
    assert "1.13 (UNDER 1.5)" in printed(text)
    assert figure(text, "widest chambers:") == approx(2 * math.pi * math.sqrt(INERTANCE * 300), abs=0.05)


def test_penstocks_loss_counts_three_times_against_the_head():
    assert figure(site(pipes=PENSTOCK), "area is") == approx(THOMA_AREA * 96 / (96 - 3 * 5), abs=0.006)


def test_two_equal_tunnels_need_the_area_of_their_equivalent():
    text = site(pipes={"twin": tunnel("lake", "shaft", 2000, 10, 4, 20)})
    assert figure(text, "area is") == approx(INERTANCE / 2 / (2 * RESISTANCE / 4 * 99), abs=0.006)


def test_throttle_leaves_the_margin_as_it_is():
    throttle = {"loss_in": 9, "loss_out": 9, "flow": 20}
    assert margin(site({"shaft": {"area": 40, "throttle": throttle}})) == margin(site())


@pytest.mark.parametrize(("filling", "area"), [(9, 40), (1e9, 10)])
def test_outer_tank_counts_towards_the_margin_unless_a_flap_shuts_it_off(filling, area):
    port = {"to": "shaft", "loss_in": filling, "loss_out": 9, "flow": 20}
    text = site({"shaft": {"area": 10}, "outer": {"area": 30, "port": port}})
    assert margin(text) == approx(area / THOMA_AREA, abs=0.006)


def cushion(scale):
    return site(vessels={"shaft": {"area": 200 * scale, "bottom": 10, "level": 20, "top": 30}})


def test_air_cushion_needs_a_larger_area_by_its_stiffness():
    assert margin(cushion(1)) == approx(200 / (THOMA_AREA * (1 + 1.2 * (76 + ATMOSPHERE) / 10)), abs=0.006)


LAYOUTS = {
    "penstock": lambda scale: site({"shaft": {"area": 20 * scale}}, PENSTOCK),
    "two tunnels": lambda scale: site({"shaft": {"area": 20 * scale}}, ADIT),
    "series": lambda scale: site(
        {"shaft": {"area": 50 * scale}, "lower": {"area": 20 * scale}},
        {"reach": tunnel("shaft", "lower", 1000, 10, 2, 20)},
    ),
    "air cushion": cushion,
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(("wanted", "grows"), [(0.95, True), (1.05, False)])
def test_swing_really_grows_below_a_margin_of_one_and_shrinks_above_it(layout, wanted, grows):
    text = LAYOUTS[layout](wanted / margin(LAYOUTS[layout](1)))
    assert ("UNSTABLE" in printed(text)) == grows
    power = solve(text, 1, {}).table()["unit.power"][0]
    wide_gate = text.replace('"rated_flow" = 20', '"rated_flow" = 30')
    flow = solve(wide_gate, 3000, {"unit.power": [[0, 0.999 * power], [0, power]]}, 0.5).table()["unit.flow"]
    early, late = (np.ptp(part) for part in np.array_split(flow, 6)[2::3])
    assert (late > early) == grows


@pytest.mark.parametrize("loss", [0, 40])
def test_no_area_is_stable_without_friction_or_with_over_a_third_of_the_head_lost(loss):
    assert "no area would be stable (UNSTABLE)" in printed(site(loss=loss))


def test_example_one_needs_the_books_start_time():
    """Its tank is sized for a step from half load. The book reads 86 s from Table 5, good to 0.025."""
    text = shaft(**LOW_LAKE, tank="min_level = 72.86")
    time = figure(text, "from rest:")
    lowest = [
        solve(text, 300, {"unit.flow": [[0, 0], [each, 93.4]]}).extremes()["shaft.level"]["min"]
        for each in (time - 0.2, time + 0.1, 86)
    ]
    assert lowest[0] < 72.86 < lowest[1]
    assert lowest[2] == approx(72.86, abs=0.025 * 7.06)


def test_suction_sill_tank_needs_the_start_time_that_integration_gives():
    tank = "sill = { level = 102.5, volume = 141.4 }\nbottom = 102.49"
    assert figure(shaft(116, 4200, 4.91, 9, 10.3, 4.91, tank=tank), "from rest:") == approx(82.6, abs=0.2)


def test_start_that_must_survive_a_trip_is_safe_at_every_moment_and_no_quicker_one_is():
    text = shaft(tank="max_level = 93.6")
    time = figure(text, "worst moment,")

    def peak(ramp):
        return max(
            solve(
                text,
                moment + 80,
                {"unit.flow": [[0, 0], [min(ramp, moment), drawn], [moment, drawn], [moment, 0]]},
                1,
            ).extremes()["shaft.level"]["max"]
            for moment in np.arange(ramp - 20, ramp + 80, 4)
            for drawn in [81.7 * min(1, moment / ramp)]
        )

    assert peak(time + 0.1) < 93.605
    assert peak(time - 2) > 93.6


@pytest.mark.parametrize(
    ("limit", "answer"),
    [
        ("min_level = 60", "from rest: 0.0 s; with a trip at the worst moment, 0.0 s"),
        ("max_level = 92", "with a trip at the worst moment, no start is safe"),
        ("min_level = 87", "from rest: none within 1167 s (PAST ITS LIMIT)"),
    ],
)
def test_safe_start_says_when_any_or_none_will_do(limit, answer):
    assert answer in printed(shaft(tank=limit))


def test_search_that_would_take_minutes_is_left_out_and_says_so():
    assert "not sought" in printed(shaft(area=[[95, 1], [95, 1e6]], tank="min_level = 60"))


def test_spill_of_a_trip_is_given_as_a_volume():
    text = shaft(
        126, 4200, 4.91, 7.5, 10.3, 4.91, tank="weir = { crest = 130.75, width = 2.6, coefficient = 0.7 }"
    )
    assert figure(text, "shaft.spill amounts to") == approx(488.6, abs=0.2)


def test_margin_past_its_limit_is_marked_but_the_check_passes(tmp_path, capsys):
    (tmp_path / "site.toml").write_text(shaft(area=50, tank="max_level = 90"))
    assert check.run(Namespace(plant=str(tmp_path / "site.toml"))) == 0
    assert re.search(r"\(UNSTABLE\)(.|\n)*margin -[\d.]+ m \(PAST ITS LIMIT\)", capsys.readouterr().out)


def test_plant_that_cannot_carry_its_rated_load_fails_the_check():
    with pytest.raises(RunError, match="at rated load, shaft runs empty"):
        printed(shaft(tank="bottom = 87"))


def test_loose_end_is_named_unless_it_is_closed_on_purpose():
    def stub(**end):
        pipe = link("lake", "stub", length=10, area=1, friction=0, wave_speed=1000)
        return toml(reservoirs={"lake": {"level": 10}}, junctions={"stub": end}, pipes={"spur": pipe})

    assert "junctions.stub: only spur reaches it" in printed(stub(max_head=20))
    assert "only spur" not in printed(stub(closed=True))


def test_study_that_cannot_run_is_named():
    text = example_text(("[[0, 0.14], [0.42, 0]]", "[[0, 14], [0.42, 0]]"), name="penstock")
    lines = [line for line in describe(parse(text)) if "cannot run" in line]
    assert lines == ["warning: studies.small-load cannot run: unit.opening runs from 0 to 1"]


def test_pump_that_cannot_lift_the_water_fails():
    with pytest.raises(RunError, match="pump runs but delivers nothing"):
        list(describe(parse(example_text(("level = 60", "level = 100"), name="pump-main"))))


@pytest.mark.parametrize("solver", ["rigid", "elastic"])
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (("tailwater = 0", "tailwater = 130"), "unit has no head left"),
        (("[150, 70]", "[150, 140]"), "penstock reaches vapour"),
    ],
)
def test_impossible_start_is_refused_by_name(solver, change, cause):
    with pytest.raises(InputError, match=f"impossible: {cause}"):
        run(parse(example_text(change, name="penstock")), Study(duration=5, solver=solver), Outcome())


def test_set_flow_far_past_full_opening_is_warned_of():
    outcome = Outcome()
    run(parse(example_text()), Study(duration=5, set={"unit.flow": 200}), outcome)
    assert outcome.notes[0].startswith("unit would have to open to 2.5")
