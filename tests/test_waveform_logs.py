"""Waveforms from recorded logs, in a replay and in playback."""

import math
from argparse import Namespace

import pytest
from numpy.testing import assert_array_equal

from surgeward.cli import replay as command
from surgeward.controller.scan import Controller
from surgeward.history.recording import Recording
from surgeward.replay import Replay
from surgeward.simulator.playback import Playback
from tests.support.pumps import Station
from tests.support.waves import COUNT, joined, site, site_text, wave


@pytest.fixture
def log(tmp_path):
    def write(numbers, rate=200, digits=3, header="p"):
        rows = [f"{1000.1234 + number / rate:.{digits}f},{number}" for number in numbers]
        (tmp_path / "log.csv").write_text("\n".join([f"time,{header}", *rows]))
        return tmp_path / "log.csv"

    return write


@pytest.fixture
def replay(monkeypatch):
    """Gives the bursts of each scan."""

    def run(path, **tags):
        plant, scans, scan = site(**{"count": COUNT, "p": wave()} | tags), [], Controller.scan
        monkeypatch.setattr(
            Controller,
            "scan",
            lambda self, image, *rest: scans.append(image.bursts) or scan(self, image, *rest),
        )
        run.replay = Replay(plant, Recording(path, plant), 1.0)
        run.rows = len(list(run.replay))
        return scans

    return run


def of(scans, tag="p"):
    return [burst for scan in scans for burst in scan.get(tag, ())]


@pytest.mark.parametrize(("rate", "digits"), [(200, 3), (200, 2), (300, 3), (800, 3), (256, 6)])
def test_log_at_the_rate_feeds_every_sample_however_its_times_are_rounded(log, replay, rate, digits):
    scans = replay(log(range(2 * rate), rate, digits), p=wave(rate=rate))
    assert (joined(of(scans)), {burst.gap for burst in of(scans)}) == (list(range(2 * rate)), {""})
    assert (len(scans), replay.rows) == (pytest.approx(21, abs=1), 2 * rate)


def test_missing_rows_are_gaps(log, replay):
    bursts = of(replay(log([*range(50), *range(51, 90), *range(400, 450)])))
    assert all(burst.values.tolist() == list(range(burst.first, burst.end)) for burst in bursts)
    assert [(burst.first, burst.gap.partition("; ")[2]) for burst in bursts if burst.gap] == [
        (51, "1 sample was lost"),
        (400, "310 samples were lost"),
    ]
    assert bursts[-1].at == pytest.approx(449 / 200)


def test_faster_log_is_thinned_and_a_tag_without_a_column_is_nan(log, replay):
    scans = replay(log(range(1000), 1000), q=wave('address = "input:2000"'))
    values = joined(of(scans))
    assert values == pytest.approx(range(0, 5 * len(values), 5), abs=4)
    assert (len(values), [math.isnan(each) for each in joined(of(scans, "q"))]) == (201, [True] * 201)


@pytest.mark.parametrize(
    ("rate", "digits", "why"),
    [(10, 3, "0.1 s apart, too slow"), (100, 3, "too slow"), (170, 3, "too slow"), (200, 1, "too coarse")],
)
def test_unfit_log_gives_no_bursts_and_says_why(log, replay, rate, digits, why):
    assert of(replay(log(range(100), rate, digits))) == []
    assert [why in warning for warning in replay.replay.warnings] == [True]


def test_replay_command_prints_why_there_is_no_waveform(log, tmp_path, capsys):
    (tmp_path / "site.toml").write_text(site_text(count=COUNT, p=wave()))
    given = {"plant": str(tmp_path / "site.toml"), "recording": log(range(5), 10)}
    assert command.run(Namespace(**given, csv=None, date_order=None, lead=1.0)) == 0
    assert (
        "no waveform for p: the values of p are 0.1 s apart, too slow for 200 Hz" in capsys.readouterr().err
    )


def test_log_without_waveforms_still_has_a_scan_for_each_row(log, replay):
    assert replay(log(range(50), header="count")) == [{}] * 50


def played(path, ticks, skip=0.0, **tags):
    plant = site(**{"count": COUNT, "p": wave()} | tags)
    playback = Playback(plant, Recording(path, plant), skip)
    return playback, [
        burst for _ in range(ticks) for burst in (playback.step(0.025) or playback.take_bursts()).values()
    ]


def test_playback_gives_the_rows_in_time_and_a_missing_one_as_bad(log):
    _, bursts = played(log([*range(207), *range(208, 400)]), 4, skip=0.999)
    assert_array_equal(joined(bursts), [*range(200, 207), math.nan, *range(208, 220)])


def test_playback_jumps_the_counter_where_a_missing_row_could_not_be_marked(log):
    _, (before, after) = played(log([*range(7), *range(8, 100)]), 2, p=wave('address = "input:100"'))
    assert (after.values[0], after.first - before.end > 1000) == (8, True)


def test_playback_of_a_slow_log_serves_no_samples(log):
    playback, bursts = played(log(range(50), 10), 40)
    assert (bursts, "too slow" in playback.warnings[0]) == ([], True)


def test_replay_of_a_leaking_dome_warns_without_any_output_in_the_log(tmp_path, capsys):
    station, pressures = Station(control=False), []
    station.distort(lambda values: pressures.extend(values) or values)
    station.leak(12)
    station.run(40)
    rows = (f"{number / 200},{each},60" for number, each in enumerate(pressures))
    (tmp_path / "log.csv").write_text("\n".join(["time,dome_pressure,speed", *rows]))
    given = Namespace(
        plant="piston-pump", recording=tmp_path / "log.csv", csv=None, date_order=None, lead=5.0
    )
    assert command.run(given) == 0
    out = capsys.readouterr().out
    assert ("dome is losing air, towards a resonance" in out, "is not scored" in out) == (True, True)
