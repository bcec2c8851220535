"""The bypass regulator: its strokes, their arming, and what happens when the valve or the link fails."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from surgeward.config.loader import parse
from surgeward.controller.commands import Progress
from surgeward.controller.waterway.arming import Phase
from surgeward.errors import InputError
from surgeward.models.stroke import Regulator, Staircase, fixed_stroke
from surgeward.simulator.closed_loop import ClosedLoop
from surgeward.simulator.instruments import Fault
from surgeward.simulator.simulation import Simulation
from tests.support import rejections
from tests.support.plants import example, example_text
from tests.support.rejections import LIMIT, peak_head, penstock, water_lost, waterway
from tests.support.timeline import active, ever_raised, run_quickly

FIXED = ((0, 1), (7, 0.7), (18, 0.4), (30, 0.2), (60, 0))
STAIRS = Staircase(low=0.0, high=1.0, first=0.1, second=0.11, step=0.12, taper=0.02, ramp=0.5, period=1.8)
DIRECT = """
[tags.command]
device = "plc"
address = "holding:40"
type = "float32"
drives = "bypass.opening"
fallback = "hold"
"""


def status(loop):
    return loop.result.statuses["penstock"]


def state(loop):
    return status(loop).equipment["bypass"].state


def armed_in_plc(loop):
    return loop.simulation.truth()["bypass.armed"]


def without_arming(text):
    return re.sub(r"\[tags\.(stroke_\w+|sequence|armed)\]\n(.+\n)+", "", text)


def test_fixed_stroke_is_entered_at_the_present_opening():
    stroke = fixed_stroke(FIXED, 0.3)
    assert (stroke.at(0), stroke.at(6), stroke.duration) == approx((0.3, 0.2, 36))


def test_staircase_falls_by_its_stairs_and_ends_shut():
    stroke = STAIRS.stroke(0.5)
    assert stroke.at(np.array([0.25, 1, 3, 4.5, 6.5])) == approx([0.45, 0.4, 0.29, 0.17, 0.0524])
    assert stroke.openings[-1] == 0


@given(st.lists(st.tuples(st.floats(0, 1), st.integers(1, 60), st.booleans()), max_size=8), st.booleans())
def test_bypass_never_opens_faster_than_synchronous_nor_lets_the_total_outrun_a_stroke(moves, arm):
    regulator, vanes, total = Regulator(FIXED, 1.0), 1.0, 1.0
    for goal, steps, hold in moves:
        for _ in range(steps):
            before, vanes = vanes, vanes + np.clip(goal - vanes, -0.05 / 3, 0.05 / 60)
            armed = STAIRS if arm else None
            added = regulator.step(0.05, vanes, rejecting=vanes < before, armed=armed, hold=hold)
            assert added >= 0
            assert vanes + added <= max(total, vanes) + 1e-9
            assert total - (vanes + added) <= 0.05 * (0.12 / 0.5 if arm else 0.3 / 7) + 2e-6
            total = vanes + added


@pytest.mark.parametrize("seed", range(4))
def test_armed_stroke_holds_the_limit_and_loses_little_more_than_a_perfect_valve(seed):
    found = rejections.rejection(seed)
    assert found.peak < LIMIT
    assert found.share_at_planned_peak <= 1
    assert found.share_at_true_peak > 0


def test_trip_forecast_holds_the_true_peak_and_loss_and_no_alarm_is_raised():
    loop = penstock(0.7)
    cases = status(loop).outlook.cases
    peak, lost = (
        cases["trip"].courses["inlet.head"].highest,
        status(loop).equipment["bypass"].facts["water_lost"],
    )
    assert cases["trip_bypass_fails"].courses["inlet.head"].highest.value > 250
    loop.simulation.trip()
    assert water_lost(loop) == approx(lost, rel=0.06)
    assert peak_head(loop) == approx(peak.value, abs=peak.band)
    loop.run(5)
    assert ever_raised(loop) == set()


def test_trip_with_the_bypass_stuck_is_as_forecast():
    loop = penstock(0.12)
    peak = status(loop).outlook.cases["trip_bypass_fails"].courses["inlet.head"].highest
    loop.simulation.upset("stick", "bypass")
    loop.simulation.trip()
    loop.run(3)
    assert LIMIT < peak_head(loop) == approx(peak.value, abs=peak.band)


@pytest.mark.parametrize("load", [0.05, 0.14, 0.3, 0.6, 0.8, 1])
def test_fixed_stroke_is_safe_with_no_supervisor_at_all(load):
    simulation = Simulation(example(name="penstock", extra=f"[simulator]\nstart_load = {load}"), 3)
    simulation.trip()
    for _ in range(650):
        simulation.step(0.1)
    assert simulation.truth()["bypass.opening"] == 0
    assert simulation.parts[0].water.greatest[1] < LIMIT - 5


def test_sequence_changes_only_after_the_whole_buffer_reads_back():
    loop, buffers = penstock(0.6, settle=0), {}
    for _ in range(90):
        before = {name: value for name, value in loop.simulation.outputs.items() if ".stroke_" in name}
        seen = len(loop.writes)
        loop.tick()
        written = {write.tag: write.value for write in loop.writes[seen:]}
        if written.get("sequence"):
            assert not [tag for tag in written if tag.startswith("stroke_")]
            buffers[written["sequence"]] = before
    assert state(loop) == "armed"
    buffer = buffers[armed_in_plc(loop)]
    assert status(loop).equipment["bypass"].facts["load_range"] == approx([0.59, 0.61], abs=2e-3)
    assert tuple(waterway(loop).machines.reflexes["bypass"]._active) == approx(tuple(buffer.values()))


def test_half_written_buffer_is_never_played():
    loop = penstock(0.6)
    loop.simulation.write("stroke_first", 0.6)
    loop.simulation.trip()
    loop.run(10)
    assert peak_head(loop) < LIMIT


def test_field_that_the_plc_does_not_take_arms_nothing_and_raises_an_alarm(monkeypatch):
    loop = penstock(0.6, settle=0)
    write = loop.simulation.write
    monkeypatch.setattr(
        loop.simulation, "write", lambda tag, value: tag == "stroke_ramp" or write(tag, value)
    )
    loop.run(10)
    assert (state(loop), armed_in_plc(loop), active(loop)) == ("fixed", 0, {"stroke_ramp.output_stuck"})


def test_plc_that_never_echoes_the_sequence_raises_an_alarm_and_counts_as_fixed():
    loop = penstock(0.6, settle=0)
    loop.simulation.fail("armed", Fault.FROZEN)
    loop.run(18)
    assert (state(loop), active(loop)) == ("fixed", {"bypass.not_armed"})
    assert status(loop).outlook.cases["trip"].courses["inlet.head"].highest.value < 135


def test_without_a_heartbeat_the_plc_plays_the_fixed_stroke_and_is_armed_anew_afterwards():
    loop = penstock(0.6)
    first, loop.cut = armed_in_plc(loop), {"plc"}
    loop.run(3.5)
    assert first > 0 == armed_in_plc(loop)
    loop.cut = set()
    loop.run(5)
    assert armed_in_plc(loop) > first
    loop.cut = {"plc"}
    loop.run(3.5)
    loop.simulation.trip()
    loop.run(20)
    assert loop.simulation.truth()["bypass.opening"] == approx(fixed_stroke(FIXED, 0.6).at(20), abs=0.01)


def test_lost_forecast_withdraws_the_stroke():
    loop = penstock(0.6)
    loop.forecasting = False
    loop.run(4)
    assert (armed_in_plc(loop), state(loop)) == (0, "fixed")


def test_leaving_the_load_range_voids_the_stroke_until_one_for_the_new_load_is_armed():
    loop = penstock(0.6)
    assert loop.command("unit.opening", 0.55).progress is Progress.CONFIRMED
    loop.run(1.5)
    assert (armed_in_plc(loop), state(loop)) == (0, "fixed")
    loop.run(12)
    assert status(loop).equipment["bypass"].facts["load_range"] == approx([0.54, 0.56], abs=2e-3)
    assert ever_raised(loop) == set()


def test_watching_arms_nothing_and_forecasts_the_fixed_stroke():
    loop = penstock(0.6, control=False)
    assert (loop.writes, state(loop)) == ([], "fixed")
    assert status(loop).equipment["bypass"].facts["water_lost"] > 40


@settings(max_examples=6)
@given(
    st.lists(
        st.tuples(st.sampled_from(["cut", "join", "stall", "local", "restart", "drop"]), st.integers(1, 25)),
        max_size=6,
    )
)
def test_whatever_happens_to_the_link_a_stroke_shown_as_armed_is_the_one_in_the_plc(steps):
    loop = penstock(0.3, settle=3)
    reflex, write = waterway(loop).machines.reflexes["bypass"], loop.simulation.write
    for action, scans in steps:
        loop.cut = {"plc"} if action == "cut" else set() if action == "join" else loop.cut
        loop.forecasting ^= action == "stall"
        loop.simulation.remote ^= action == "local"
        loop.simulation.write = (
            (lambda tag, value: tag == "stroke_step" or write(tag, value)) if action == "drop" else write
        )
        if action == "restart":
            loop.restart()
        for _ in range(scans):
            loop.tick()
            arming = loop.controller.supervisors[0]._hammer.bypasses[0].arming
            if arming.armed and arming.phase is not Phase.COMMITTING:
                assert tuple(reflex._active) == approx(tuple(arming.armed))


def test_synchronous_bypass_keeps_the_head_and_shuts_safely_when_the_mode_is_changed():
    loop = penstock(0.8)
    assert loop.command("bypass.synchronous", 1).progress is Progress.CONFIRMED
    loop.simulation.trip()
    run_quickly(loop, 20)
    assert loop.simulation.truth()["bypass.opening"] == approx(0.8)
    assert peak_head(loop) < 121
    assert loop.command("bypass.synchronous", 0).progress is Progress.CONFIRMED
    loop.run(2)
    assert "would drop the pressure" in loop.command("bypass.synchronous", 1).reason
    loop.forecasting = False
    loop.run(60)
    assert loop.simulation.truth()["bypass.opening"] == 0
    assert peak_head(loop) < LIMIT
    assert ever_raised(loop) <= {"penstock.no_forecast"}


def test_partial_rejection_ends_at_the_new_load_and_holds_increases_while_the_bypass_closes():
    loop = penstock(1)
    loop.simulation.upset("reject", "unit", 0.4)
    loop.run(3)
    assert "the bypass is still closing" in loop.command("unit.opening", 0.8).reason
    loop.run(20)
    truth = loop.simulation.truth()
    assert (truth["unit.opening"], truth["bypass.opening"]) == approx((0.4, 0))
    assert peak_head(loop) < LIMIT
    assert (state(loop), ever_raised(loop)) == ("armed", set())


class NaiveRegulator(Regulator):
    """It plays the bypass's own course to the end, whatever the vanes do meanwhile."""

    opening = 0.0
    closing = False

    def step(self, elapsed, vanes, *, rejecting, armed, hold):
        self.closing |= self.opening > 0 and not rejecting
        self.frozen = self.frozen if self.closing and self.opening > 0 and rejecting else vanes
        self.opening = super().step(elapsed, self.frozen, rejecting=rejecting, armed=armed, hold=hold)
        return self.opening


def second_closure(naive):
    loop = penstock(1)
    if naive:
        waterway(loop).machines.reflexes["bypass"].regulator = NaiveRegulator(FIXED, 1.0)
    loop.simulation.upset("reject", "unit", 0.3)
    loop.run(3.6)
    assert loop.simulation.truth()["bypass.opening"] > 0.3
    loop.simulation.trip()
    loop.run(14)
    return loop


def test_second_closure_while_the_bypass_closes_overshoots_only_with_a_naive_regulator():
    assert peak_head(second_closure(naive=True)) > LIMIT + 50
    ours = second_closure(naive=False)
    assert peak_head(ours) < LIMIT
    assert ever_raised(ours) == set()


@pytest.mark.parametrize(
    ("upset", "load", "left", "alarm"),
    [(("delay", 0.6), 1, 0, "late"), (("stick", 0), 1, 0, "sticking"), (("stick", 0), 0.3, 0.2, "late")],
)
def test_late_or_sticking_valve_raises_its_alarm_and_is_locked_out(upset, load, left, alarm):
    loop = penstock(load)
    loop.simulation.upset(upset[0], "bypass", upset[1])
    loop.simulation.upset("reject", "unit", left)
    loop.run(4)
    assert f"bypass.valve_{alarm}" in active(loop)
    assert (state(loop), loop.simulation.outputs["bypass.lockout"]) == ("unavailable", 1)


def test_valve_that_sticks_while_closing_raises_its_alarm_and_cannot_be_cleared_while_open():
    loop = penstock(1)
    loop.simulation.trip()
    loop.run(4)
    loop.simulation.upset("stick", "bypass")
    loop.run(6)
    assert "bypass.valve_sticking" in active(loop)
    assert "not seen to be shut" in loop.command("bypass.lockout", 0).reason


def test_lockout_runs_the_load_back_on_a_ramp_to_where_a_trip_needs_no_bypass_and_outlasts_a_restart():
    loop = penstock(0.25)
    loop.simulation.upset("stick", "bypass")
    assert loop.command("bypass.lockout", 1).progress is Progress.CONFIRMED
    loop.run(35)
    limits = [write.value for write in loop.writes if write.tag == "vanes_limit"]
    limits = limits[int(np.argmax(limits)) + 1 :]
    assert np.diff(limits).min() >= -0.2 / 120 * 100
    assert np.diff(limits).max() <= 0
    loop.restart()
    loop.run(8)
    assert active(loop) == {"bypass.bypass_unavailable"}
    assert 0.03 < loop.simulation.truth()["unit.opening"] < 0.09
    loop.simulation.trip()
    loop.run(8)
    assert peak_head(loop) < LIMIT


def test_lockout_stops_an_increase_that_is_under_way():
    loop = penstock(0.05)
    assert loop.command("unit.opening", 1).progress is Progress.CONFIRMED
    loop.run(1)
    loop.command("bypass.lockout", 1)
    loop.run(4)
    assert loop.simulation.truth()["unit.opening"] < 0.09


def test_runback_that_could_not_be_written_does_not_arrive_as_a_step():
    loop = penstock(0.9)
    loop.command("bypass.lockout", 1)
    loop.simulation.remote, loop.forecasting = False, False
    loop.run(60)
    loop.simulation.remote = True
    loop.run(1)
    assert 0.85 < loop.simulation.outputs["unit.opening_limit"] < 0.9


def test_lockout_that_cannot_be_read_after_a_restart_holds_the_load(monkeypatch):
    loop = penstock(0.05)
    read = loop.simulation.read
    monkeypatch.setattr(loop.simulation, "read", lambda: read() | {"lockout": np.nan})
    loop.restart()
    loop.run(5)
    assert (state(loop), loop.command("unit.opening", 1).reason) == (
        "fixed",
        "bypass.lockout has not been read",
    )


@pytest.mark.parametrize("scans_before_the_trip", [0, 1, 2])
def test_link_that_drops_out_at_a_trip_does_not_lock_out_a_sound_valve(scans_before_the_trip):
    loop = penstock(0.5, settle=5)
    for scan in range(3):
        loop.cut = {"plc"} if scan < 2 else set()
        if scan == scans_before_the_trip:
            loop.simulation.trip()
        loop.tick()
    run_quickly(loop, 14)
    assert (loop.simulation.outputs["bypass.lockout"], peak_head(loop) < LIMIT) == (0, True)


def test_spike_in_the_vanes_reading_does_not_lock_out_a_sound_valve(monkeypatch):
    loop = penstock(0.8, settle=5)
    read = loop.simulation.read
    with monkeypatch.context() as patch:
        patch.setattr(loop.simulation, "read", lambda: read() | {"vanes": 99.0})
        loop.tick()
    loop.run(3)
    assert loop.simulation.outputs["bypass.lockout"] == 0


def test_cleared_lockout_lets_the_load_rise_again():
    loop = penstock(0.04)
    loop.command("bypass.lockout", 1)
    loop.run(2)
    assert "inlet.head could rise" in loop.command("unit.opening", 0.5).reason
    assert loop.command("bypass.lockout", 0).progress is Progress.CONFIRMED
    loop.run(1)
    assert loop.command("unit.opening", 0.5).progress is Progress.CONFIRMED


def test_fixed_stroke_that_is_unsafe_at_small_loads_lets_no_unit_start():
    loop = penstock(0, 1, ("stroke = [[0, 1], [7, 0.7], [18, 0.4], [30, 0.2], [60, 0]]", 'stroke = "12.5 s"'))
    assert "above its limit of 144 m" in loop.command("unit.opening", 1).reason
    assert status(loop).permissives["unit.opening"].limit < 0.1


def test_power_governor_is_served_as_well():
    changes = [('governor = "opening"', ""), ('drives = "unit.opening', 'drives = "unit.power')]
    text = example_text(*changes, name="penstock").replace('"%"\ndrives', '"MW"\ndrives')
    loop = ClosedLoop(parse(text + "[simulator]\nstart_load = 0.7", control=True))
    loop.run(6)
    assert state(loop) == "armed"
    loop.simulation.trip()
    loop.run(14)
    assert 135 < peak_head(loop) < LIMIT
    assert ever_raised(loop) == set()


@pytest.mark.parametrize("dead", [None, "bypass_position", "remote"])
def test_scan_drives_the_valve_of_a_slow_plant(dead):
    text = without_arming(
        example_text(('trip_time = "3 s"', 'trip_time = "16 s"'), name="penstock", extra=DIRECT)
    )
    peaks = {}
    for control in (False, True):
        loop = ClosedLoop(parse(text + "\n[simulator]\nstart_load = 0.4", control=True), control=control)
        loop.run(5)
        if dead:
            loop.simulation.fail(dead, Fault.DEAD)
        loop.simulation.trip()
        run_quickly(loop, 48)
        peaks[control] = peak_head(loop)
    assert peaks[True] < LIMIT < peaks[False]
    assert loop.simulation.truth()["bypass.opening"] == 0
    assert ever_raised(loop) <= {"penstock.no_forecast", f"{dead}.bad_data"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (without_arming(example_text(name="penstock", extra=DIRECT)), "only if `trip_time` is 15 s or more"),
        (example_text(name="penstock", extra=DIRECT), "not both"),
        (
            example_text(("fallback = 0", 'fallback = "hold"'), name="penstock"),
            "sequence.fallback: must be 0",
        ),
        (example_text(('measures = "bypass.armed"', ""), name="penstock"), 'measures = "bypass.armed"'),
        (example_text(("max_head = 144", ""), name="penstock"), "a junction with `max_head`"),
        (example_text(('10"\ntype = "float32"', '10"\nscale = 0.01'), name="penstock"), "too coarse"),
        (example_text(("wave_speed = 1000", ""), name="penstock"), "wave_speed: required for control"),
    ],
    ids=lambda each: each[:30].strip("# ") if len(each) < 80 else "",
)
def test_file_that_could_not_arm_safely_is_refused_for_control(text, message):
    parse(text)
    with pytest.raises(InputError, match=re.escape(message)):
        parse(text, control=True)
