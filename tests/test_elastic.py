"""Water hammer against theory and a measurement."""

import math
import re

import numpy as np
import pytest
from pytest import approx

from surgeward.config.loader import parse
from surgeward.config.settings import Study
from surgeward.models.constants import GRAVITY, SPECIFIC_WEIGHT, VAPOUR_HEAD
from surgeward.studies import waterway
from surgeward.studies.outcome import Outcome
from tests.support import adelaide
from tests.support.peers import shared

AREA = math.pi / 4 * 1.6**2
IMPEDANCE = 1000 / (GRAVITY * AREA)


def pipe(name, source, sink, length, keys="friction = 0", diameter=1.6, wave_speed=1000):
    ends = f'from = "{source}"\nto = "{sink}"\nlength = {length}'
    return f"[pipes.{name}]\n{ends}\ndiameter = {diameter}\nwave_speed = {wave_speed}\n{keys}\n"


def penstock(*pipes, keys="friction = 0"):
    """The reference penstock: 900 m long, with 120 m of head and 6 m³/s."""
    valve = '{ from = "inlet", tailwater = 0, rated_flow = 6, rated_head = 120 }'
    nodes = "format = 1\nreservoirs.lake = { level = 120, elevation = 0 }\njunctions.inlet.elevation = 0\n"
    machines = f"turbines.unit = {valve}\nbypasses.bypass = {valve}\n"
    return nodes + machines + "".join(pipes or [pipe("penstock", "lake", "inlet", 900, keys)])


def hammer(text, duration, settings, **options):
    study = Study(duration=duration, solver="elastic", set=settings, **options)
    waterway.run(parse(text), study, outcome := Outcome())
    assert not outcome.failure
    return outcome


def at(outcome, variable, times):
    table = outcome.table()
    return np.interp(times, table["time"], table[variable])


def peak(outcome):
    return outcome.highest["inlet.head"].value


def cut(flow, to=0):
    return {"unit.flow": [[0, flow], [0, to]]}


def test_sudden_closure_gives_joukowskys_square_wave():
    outcome, rise = hammer(penstock(), 40, cut(2)), IMPEDANCE * 2
    assert at(outcome, "inlet.head", [0.1, 1.7, 1.9, 3.5, 36.1]) - 120 == approx(
        rise * np.array([1, 1, -1, -1, 1])
    )
    assert not outcome.notes


@pytest.mark.parametrize(("closure", "head"), [(1, 424.2), (3, 278.8), (6, 177.2), (12, 145.1), (20, 134.5)])
def test_linear_closure_peaks_as_in_the_reference_table(closure, head):
    outcome = hammer(penstock(), closure + 4, {"unit.opening": [[0, 1], [closure, 0]]}, cavities=False)
    assert peak(outcome) == approx(head, abs=0.05)


def rejection(load, felt):
    """The vanes shut in 3 s from full load, and the bypass makes that feel like `felt`."""
    bypass = [[0, 0], [3 * load, (1 - 3 / felt) * load], [felt * load, 0]]
    return hammer(penstock(), 20, {"unit.opening": [[0, load], [3 * load, 0]], "bypass.opening": bypass})


def test_bypass_holds_a_full_rejection_at_the_limit_and_loses_the_reference_volume():
    outcome = rejection(1, 12.5)
    table = outcome.table()
    assert peak(outcome) == approx(144.04, abs=0.01)
    assert np.trapezoid(table["bypass.flow"], table["time"]) == approx(31.1, abs=0.05)


@pytest.mark.parametrize(("load", "head"), [(0.5, 150.7), (1.8 / 12.52, 163.7)])
def test_the_same_closing_rate_passes_the_limit_from_part_load(load, head):
    assert peak(rejection(load, 12.52)) == approx(head, abs=0.05)


def test_synchronous_bypass_leaves_the_head_alone():
    outcome = hammer(penstock(), 8, {"unit.opening": [[0, 1], [1, 0]], "bypass.opening": [[0, 0], [1, 1]]})
    assert outcome.table()["inlet.head"] == approx(120, abs=1e-6)


def test_wave_divides_at_a_junction_by_admittance_and_doubles_at_a_closed_end():
    text = penstock(
        "junctions.fork.elevation = 0\njunctions.stub.closed = true\n",
        pipe("upper", "lake", "fork", 2000, diameter=2.4),
        pipe("lower", "fork", "inlet", 1000),
        pipe("branch", "fork", "stub", 250, diameter=1.0, wave_speed=500),
    )
    outcome, rise = hammer(text, 3, cut(0.5), step=0.01), IMPEDANCE * 0.5
    passed = 2 * 1.6**2 / (2.4**2 + 1.6**2 + 2 * 1.0**2)
    assert at(outcome, "fork.head", [0.9, 1.1, 1.9]) - 120 == approx(
        [0, passed * rise, passed * rise], abs=1e-6
    )
    assert at(outcome, "stub.head", [1.4, 1.6]) - 120 == approx([0, 2 * passed * rise], abs=1e-6)
    assert at(outcome, "inlet.head", 2.1) - 120 == approx(rise + 2 * (passed - 1) * rise)


@pytest.mark.parametrize("unsteady", [False, True])
@pytest.mark.parametrize("law", ["friction = 0.02", "prony = true", 'roughness = "1 mm"', "strickler = 75"])
def test_steady_state_does_not_drift(law, unsteady):
    settings = {"unit.opening": 0.6, "bypass.opening": 0.3}
    extremes = hammer(penstock(keys=law), 600, settings, unsteady_friction=unsteady).extremes()
    assert extremes["inlet.head"]["max"] < 118
    for variable in ("inlet.head", "penstock.flow", "bypass.flow"):
        assert extremes[variable]["max"] - extremes[variable]["min"] < 1e-8


def test_friction_packs_the_line_above_joukowskys_rise():
    outcome = hammer(penstock(keys="loss = { head = 5, flow = 2 }"), 2, cut(2))
    assert at(outcome, "inlet.head", [0.03, 1.79]) - IMPEDANCE * 2 == approx([115, 120], abs=0.2)


def test_unsteady_friction_damps_the_later_swings_and_spares_the_first():
    text = penstock(keys="friction = 0.01")
    steady, unsteady = (hammer(text, 80, cut(1), unsteady_friction=on).table() for on in (False, True))
    first, last = steady["time"] < 1.7, steady["time"] > 72
    assert unsteady["inlet.head"][first].max() == approx(steady["inlet.head"][first].max(), rel=0.005)
    assert 0.3 < np.std(unsteady["inlet.head"][last]) / np.std(steady["inlet.head"][last]) < 0.9


def test_unsteady_friction_is_the_same_whichever_way_the_pipe_is_drawn():
    down, up = (
        hammer(penstock(pipe("penstock", *ends, 900, "friction = 0.02")), 20, cut(1), unsteady_friction=True)
        for ends in (("lake", "inlet"), ("inlet", "lake"))
    )
    assert up.table()["inlet.head"] == approx(down.table()["inlet.head"], abs=1e-3)


def with_stub(length, elevation=0):
    nodes = f"junctions.joint.elevation = {elevation}\n"
    return penstock(nodes, pipe("long", "lake", "joint", 900), pipe("stub", "joint", "inlet", length))


@pytest.mark.parametrize("length", [1e-6, 0.01, 4])
def test_very_short_pipe_beside_the_valves_is_a_plug_that_acts_as_the_same_length_of_pipe(length):
    settings = {"unit.opening": [[0, 1], [3, 0]], "bypass.opening": [[0, 0], [3, 0.5], [6, 0]]}
    plugged = hammer(with_stub(length), 6, settings, step=0.01)
    whole = hammer(penstock(pipe("penstock", "lake", "inlet", 900 + length)), 6, settings)
    assert plugged.grid["stub"].reaches == 0
    assert peak(plugged) == approx(peak(whole), abs=0.1)


def test_very_short_pipe_does_not_force_a_tiny_step():
    assert hammer(with_stub(0.01), 5, cut(1)).step > 0.9 / 1001


def test_plug_does_not_spike_when_the_valve_slams():
    assert peak(hammer(with_stub(4), 1.5, cut(2), step=0.01)) == approx(120 + IMPEDANCE * 2, rel=0.01)


def test_waterway_of_plugs_alone_is_a_rigid_column():
    text = penstock(pipe("penstock", "lake", "inlet", 9))
    outcome = hammer(text, 10, {"unit.flow": [[0, 6], [10, 0]]}, step=0.05)
    assert outcome.grid["penstock"].reaches == 0
    assert at(outcome, "inlet.head", 5) - 120 == approx(9 / (GRAVITY * AREA) * 0.6)


def pump_main(*pipes):
    return (
        "format = 1\nreservoirs.sump.level = 0\nreservoirs.tower = { level = 60, elevation = 0 }\n"
        'pumps.pump = { from = "sump", to = "outlet", rated_flow = 0.8, rated_head = 60, inertia = 20 }\n'
        "junctions.outlet.elevation = 0\n" + "".join(pipes)
    )


def test_plug_beside_a_pump_leaves_its_trip_and_check_valve_as_they_were():
    trip, joint = {"pump.running": [[0, 1], [0, 0]]}, "junctions.joint.elevation = 0\n"
    plain = hammer(pump_main(pipe("main", "outlet", "tower", 1000)), 12, trip, step=0.01).table()
    text = pump_main(joint, pipe("stub", "outlet", "joint", 0.1), pipe("main", "joint", "tower", 1000))
    plugged = hammer(text, 12, trip, step=0.01).table()
    assert plugged["pump.flow"].min() == plugged["pump.flow"][-1] == 0
    assert np.ptp(plain["outlet.head"]) > 50
    assert plugged["outlet.head"] == approx(plain["outlet.head"], abs=0.3)


def test_cavity_at_the_valve_lasts_until_its_volume_is_made_up():
    """Each pass of the wave adds (120 m - vapour) / B to the flow. From 1.5 times that, the cavity grows
    at 0.5 of it for one round trip, and shrinks at 1.5 of it for a third of one."""
    gain = (120 - VAPOUR_HEAD) / IMPEDANCE
    outcome = hammer(penstock(), 5.3, cut(1.5 * gain), step=0.003)
    table = outcome.table()
    parted = table["time"][table["inlet.head"] < VAPOUR_HEAD + 1e-6]
    assert (parted[0], parted[-1]) == approx((1.8, 3.6 + 0.6), abs=0.007)
    assert at(outcome, "inlet.head", 4.5) == approx(120 + 0.5 * gain * IMPEDANCE)
    assert outcome.notes == ["the column separates at 1.803 s, at inlet"]


def test_collapse_of_a_cavity_can_pass_joukowskys_head():
    gain = (120 - VAPOUR_HEAD) / IMPEDANCE
    assert peak(hammer(penstock(), 7, cut(1.5 * gain))) == approx(120 + 2.5 * gain * IMPEDANCE)


def test_cavity_beside_a_plug_lasts_as_long_as_without_it():
    plain, plugged = (hammer(text, 5.3, cut(4), step=0.01) for text in (penstock(), with_stub(0.05)))
    closing = [
        np.flatnonzero(each.table()["inlet.head"] < VAPOUR_HEAD + 1e-6)[-1] for each in (plain, plugged)
    ]
    assert closing[1] == approx(closing[0], abs=1)
    assert plugged.extremes()["joint.head"]["min"] >= VAPOUR_HEAD


SUMMIT = "friction = 0\nprofile = [[0, 0], [290, 0], [300, 80], [310, 0], [900, 0]]\nmin_pressure = 0"


def test_column_parts_at_a_summit_with_its_time_and_place():
    outcome = hammer(penstock(keys=SUMMIT), 10, cut(2), step=0.01)
    assert outcome.notes == ["the column separates at 2.41 s, in penstock, 300 m from lake"]
    envelope = outcome.envelopes["penstock"]
    assert (envelope.lowest - envelope.elevation).min() == approx(VAPOUR_HEAD)
    assert outcome.extremes()["penstock.lowest_pressure"]["min"] == approx(VAPOUR_HEAD * SPECIFIC_WEIGHT)


def test_lone_cavity_inside_a_pipe_acts_as_one_at_a_junction():
    halves = (
        pipe("upper", "lake", "top", 300, "friction = 0\nprofile = [[0, 0], [290, 0], [300, 80]]"),
        pipe("lower", "top", "inlet", 600, "friction = 0\nprofile = [[0, 80], [10, 0], [600, 0]]"),
    )
    split = hammer(penstock("junctions.top.elevation = 80\n", *halves), 7, cut(2), step=0.01)
    whole = hammer(penstock(keys=SUMMIT), 7, cut(2), step=0.01)
    assert at(split, "top.head", 3) == approx(80 + VAPOUR_HEAD)
    assert at(split, "top.head", np.arange(3, 7, 0.1)).max() > 120
    assert whole.table()["inlet.head"] == approx(split.table()["inlet.head"], abs=1e-6)


@pytest.mark.parametrize("reaches", [18, 48])
def test_large_cavity_at_a_summit_closes_on_a_coarse_grid_when_it_does_on_a_fine_one(reaches):
    text = penstock(keys="friction = 0.01\nprofile = [[0, 0], [600, 110], [900, 0]]")
    tables = [hammer(text, 24, cut(6), step=0.9 / count).table() for count in (reaches, 600)]
    coarse, fine = (each["time"][(each["time"] > 8) & (each["inlet.head"] > 280)][0] for each in tables)
    assert coarse == approx(fine, rel=0.05)


def test_summit_between_two_points_is_not_missed():
    assert re.search(
        "separates .* in penstock", hammer(penstock(keys=SUMMIT), 10, cut(2), step=0.045).notes[0]
    )


@pytest.mark.parametrize(
    ("keys", "flow", "where"),
    [("friction = 0", 4, "1.81 s, at inlet"), (SUMMIT, 2, "2.41 s, in penstock, 300 m from lake")],
)
def test_without_cavities_the_head_falls_below_vapour_and_says_so(keys, flow, where):
    outcome = hammer(penstock(keys=keys), 4, cut(flow), step=0.01, cavities=False)
    assert outcome.envelopes["penstock"].lowest[1:] == approx(120 - IMPEDANCE * flow)
    assert outcome.notes == [f"the pressure falls below that of vapour at {where}"]


def test_envelope_of_a_slow_cut_rises_evenly_to_michauds_head():
    envelope = hammer(penstock(), 9, {"unit.flow": [[0, 2], [9, 0]]}).envelopes["penstock"]
    assert envelope.highest == approx(120 + 2 * envelope.distance * 2 / (GRAVITY * AREA * 9))
    assert envelope.lowest == approx(120)


def test_envelope_ends_at_the_extremes_of_its_nodes_and_holds_the_pipes_pressures():
    keys = "friction = 0.02\nprofile = [[0, 50], [900, 0]]\nmin_pressure = 0\nmax_pressure = 9e6"
    outcome = hammer(penstock(keys=keys), 4.5, {"unit.opening": [[0, 1], [4, 0]]})
    envelope, extremes = outcome.envelopes["penstock"], outcome.extremes()
    assert (envelope.lowest[-1], envelope.highest[-1]) == approx(
        (extremes["inlet.head"]["min"], peak(outcome))
    )
    pressures = SPECIFIC_WEIGHT * (np.array([envelope.lowest, envelope.highest]) - envelope.elevation)
    assert extremes["penstock.lowest_pressure"]["min"] == approx(pressures.min())
    assert extremes["penstock.highest_pressure"]["max"] == approx(pressures.max())


@pytest.mark.parametrize("reaches", [None, 16, 50, 256])
@pytest.mark.parametrize("unsteady", [False, True])
def test_adelaide_rig_peaks_as_measured_on_any_grid(unsteady, reaches):
    measured = adelaide.measured(shared(adelaide.TRACE_FILE))
    computed = adelaide.computed(unsteady_friction=unsteady, step=reaches and 37.23 / 1319 / reaches)
    assert computed.first == approx(measured.first, rel=0.05)
    assert computed[1:] == approx(measured[1:], rel=0.10)
