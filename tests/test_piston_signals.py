"""From a dome's samples to its turns, their flaws, and the rate at which it loses air."""

import math
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from surgeward.controller.piston.flaws import extremes_of, flaw_in
from surgeward.controller.piston.hazards import Path
from surgeward.controller.piston.leak import LossTrend
from surgeward.controller.piston.turns import TurnCutter, pulses_in
from surgeward.models.piston.identify import ringing_period

RATE = 200


def cut(samples, pulses, speed, sizes=(50,)):
    cutter, turns, start = TurnCutter(RATE, 45), [], 0
    while start < len(samples):
        end = start + sizes[start % len(sizes)]
        turns += cutter.add(
            samples[start:end], [each - start for each in pulses if start <= each < end], speed
        )
        start = end
    return turns


def pulses_at(speed, count):
    return [*np.arange(30.5, count - 1, 60 * RATE / speed)]


@pytest.mark.parametrize("metered", [73, 70, None, 0, 40])
def test_turns_go_by_regular_pulses_whatever_the_speed_reads(metered):
    turns = cut(np.zeros(2000), pulses_at(73, 2000), metered)
    assert [(turn.phased, turn.speed) for turn in turns[-6:]] == [(True, approx(73))] * 6
    assert turns[-1].window[1][[0, -1]] == approx([0, 2 * math.tau], abs=0.05)


def test_turns_go_by_the_speed_while_pulses_are_missing_and_return_to_them():
    pulses = pulses_at(60, 4000)
    turns = cut(np.zeros(4000), pulses[:6] + pulses[12:], 60)
    assert [turn.speed for turn in turns if turn.speed] == approx(
        [60] * sum(bool(each.speed) for each in turns)
    )
    assert [after.phased for before, after in pairwise(turns) if before.phased != after.phased][-2:] == [
        False,
        True,
    ]


def test_without_speed_or_pulses_the_samples_are_cut_by_time():
    turns = cut(np.zeros(2000), [], None)
    assert len(turns) == 7
    assert {(turn.speed, turn.window) for turn in turns} == {(None, None)}


@settings(max_examples=60)
@given(
    st.lists(st.integers(0, 2999), max_size=40, unique=True).map(sorted)
    | st.floats(5, 400).map(lambda n: pulses_at(n, 3000)),
    st.none() | st.floats(0, 300),
    st.lists(st.integers(1, 700), min_size=1, max_size=5),
)
def test_no_sample_escapes_a_turn_whatever_the_crank_shows(pulses, speed, sizes):
    turns = cut(np.arange(5000.0), [each + 0.5 for each in pulses], speed, sizes)
    assert set(np.concatenate([turn.pressures for turn in turns])) >= set(range(3200))
    assert all(len(turn.window[0]) == len(turn.window[1]) for turn in turns if turn.window)


def test_an_encoder_places_the_dead_centre_between_two_samples():
    assert pulses_in(np.array([6.0, math.tau - 0.1, 0.3, 0.7]), encoder=True) == approx([1.25])
    assert pulses_in(np.array([math.nan, 1, 0, 0, 1, 1]), encoder=False) == [3.5]


def sine(amplitude, count=200):
    return 450_000 + amplitude * np.sin(np.arange(count) * 2 * math.tau / count + 0.3)


@given(st.floats(500, 300_000), st.sampled_from([1, 100, 2000]), st.integers(40, 2000))
def test_a_quantised_swing_is_not_taken_for_a_clipped_one(amplitude, count, samples):
    assert (
        flaw_in(np.round(sine(amplitude, samples) / count) * count, (0, 25e5), moving=amplitude > count) == ""
    )


def test_flaws_are_named():
    noisy = np.round(sine(100_000) + np.random.default_rng(1).normal(0, 2000, 200), -2)
    assert flaw_in(np.minimum(noisy, 535_000), None, moving=True) == "is clipped: its swing has a flat end"
    assert "range" in flaw_in(noisy, (0, 549_000), moving=True)
    assert flaw_in(np.full(200, 4e5), None, moving=True) == "is frozen"
    assert flaw_in(np.full(200, 4e5), None, moving=False) == ""
    assert flaw_in(np.append(noisy, math.nan), None, moving=True) == "has gaps"


def test_a_spike_is_no_peak_but_a_sharp_resonance_is():
    spiked = sine(30_000)
    spiked[77] = 2e6
    assert extremes_of(spiked) == approx((480_000, 420_000), rel=0.002)
    sharp = 450_000 / (1.2 + np.cos(np.arange(24) * math.tau / 12))
    assert extremes_of(sharp) == (sharp.max(), sharp.min())


@pytest.mark.parametrize("period", [0.1, 0.41, 1.3])
def test_a_ring_down_is_timed_on_top_of_the_slow_surge(period):
    times = np.arange(1700) / RATE
    surge = (
        440_000 + 30_000 * np.sin(math.tau * times / 13.6) + np.random.default_rng(2).normal(0, 2000, 1700)
    )
    ringing = 15_000 * np.exp(-0.2 * times / period) * np.sin(math.tau * times / period)
    assert ringing_period(surge + ringing, RATE, 0.05) == approx(period, rel=0.015)
    assert ringing_period(surge, RATE, 0.05) is None


def rates(course, seconds, seed, steps=()):
    trend, random, found = LossTrend(), np.random.default_rng(seed), []
    for now in range(seconds):
        if now in steps:
            trend.interrupt()
        trend.add(course(now) * (1 + 0.015 * random.standard_normal()), float(now))
        found.append(trend.rate)
    return np.array(found)


@pytest.mark.parametrize("seed", range(5))
def test_a_leak_is_given_its_own_rate_and_not_the_mean_since_before_it_began(seed):
    found = rates(lambda now: 20 - 0.02 * min(max(now - 300, 0), 300), 1000, seed)
    assert not found[:300].any()
    assert found[found > 0][0] == approx(0.02, rel=0.25)
    assert found[599] == approx(0.02, rel=0.1)
    assert found[-1] == 0


def test_steps_between_stretches_are_no_leak_and_hide_none():
    steps = range(0, 900, 60)
    assert not rates(lambda now: 20 - now // 60 * 0.4, 900, 1, steps).any()
    assert rates(lambda now: 20 - 0.05 * (now % 60), 900, 1, steps)[-1] == approx(0.05, rel=0.1)


@given(st.lists(st.floats(0, 3), min_size=2, max_size=30), st.floats(0, 1), st.floats(0, 1))
def test_a_move_never_enters_a_band_nor_climbs_within_one(hazards, start, goal):
    path = Path(np.linspace(0, 1, len(hazards)), np.array(hazards))
    reach = path.reach(start, goal)
    assert min(start, goal) <= reach <= max(start, goal)
    on_the_way = [path.at(place) for place in np.linspace(start, reach, 200)]
    assert max(on_the_way) <= max(1, 1.03 * path.at(start)) + 1e-9
    assert reach == goal or max(hazards) > 1
