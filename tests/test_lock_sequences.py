"""The lock's sequences in closed loop, on a simulator that differs from the plant file."""

import runpy
from pathlib import Path

import pytest
from pytest import approx

from surgeward.controller.commands import Progress
from surgeward.simulator.instruments import Fault
from tests.support import locks
from tests.support.lockages import Keeper, calm_lockage, rough_lockage
from tests.support.timeline import active, ever_raised

DOCS = Path(__file__).parents[1] / "docs"
STEPS_OF_SAVE = [
    *(
        ("link", step)
        for step in ("pump", "seal", "prime", "run", "recharge", "equalise", "hand over", "vent")
    ),
    *(("north_lower", step) for step in ("pump", "lift", "draw", "prime", "isolate", "equalise", "vent")),
    *(("south_upper", step) for step in ("prime", "equalise")),
]


def steps_taken(loop):
    taken = []
    while not loop.finished and loop.lock.state != "held":
        taken += [loop.step[0]] * (taken[-1:] != [loop.step[0]])
        loop.tick()
    return taken


def assert_safely_held(loop, *words):
    loop.until(lambda: loop.lock.state == "held", within=200)
    loop.run(10)  # the last trickle over the crest
    before = loop.model.levels
    loop.run(10)
    assert loop.model.levels == approx(before, abs=0.002)
    assert all(word in loop.lock.reason for word in words), loop.lock.reason
    assert "lock.lock_held" in active(loop)
    assert not loop.breaches


@pytest.fixture(scope="module")
def saving():
    """One whole `save` from a vessel that is short of water, with a copy of the loop from each step."""
    loop, copies = Keeper(charge=0.6), {}
    loop.order("lock.save")
    while not loop.finished:
        assert loop.lock.state == "running", loop.lock.reason
        if loop.step[::-1] in STEPS_OF_SAVE and loop.step[::-1] not in copies:
            copies[loop.step[::-1]] = loop.fork()
        loop.tick()
    return loop, copies


def test_one_command_fills_the_chamber_releases_its_gate_and_tops_up_the_vessel():
    loop = Keeper()
    loop.order("south.fill")
    assert steps_taken(loop) == ["seal", "prime", "run", "recharge", "isolate", "equalise", "vent", "release"]
    assert loop.model.level("south") == approx(32.30, abs=0.03)
    assert loop.released() == {"south.upper_gate"}
    assert 0.65 < loop.model.charges[0] < 0.85
    loop.until(lambda: loop.lock.state == "ready")
    assert loop.model.charges[0] > 0.97
    loop.run(2)
    assert loop.simulation.outputs["lock.sequence"] == loop.simulation.outputs["lock.pump"] == 0
    assert not ever_raised(loop)


def test_emptying_recharges_the_vessel_without_the_pump():
    loop = Keeper()
    loop.order("north.empty")
    loop.settle()
    assert loop.released() == {"north.lower_gate"}
    assert loop.model.charges[0] > 0.97
    assert not any(write.tag == "pump" and write.value for write in loop.writes)


def test_saving_finishes_both_chambers_with_half_the_water(saving):
    loop, _ = saving
    assert [loop.model.level(name) for name in ("north", "south")] == approx([29.56, 32.30], abs=0.03)
    assert loop.released() == {"north.lower_gate", "south.upper_gate"}
    assert [loop.lock.facts[name] for name in ("water_used", "water_saved")] == approx([945, 945], rel=0.04)
    assert not loop.breaches
    assert not ever_raised(loop)


def test_hand_over_gives_the_lower_siphon_vacuum_with_the_vessel_isolated(saving):
    before, after = (saving[1]["link", step].model for step in ("hand over", "vent"))
    assert before.of_siphon("north_lower", "crown_vacuum") == approx(0.5, abs=0.15)  # from the falling level
    assert after.of_siphon("north_lower", "crown_vacuum") > 1.1
    assert after.charges == approx(before.charges, abs=0.005)


@pytest.mark.parametrize("step", STEPS_OF_SAVE, ids=" ".join)
class TestAtEveryStep:
    def test_emergency_stop_opens_the_flaps_with_every_instrument_dead(self, saving, step):
        loop = saving[1][step].fork()
        for tag in loop.simulation.instruments:
            loop.simulation.fail(tag, Fault.DEAD)
        stop = loop.submit("lock.stop")
        loop.tick()
        assert loop.writes[0].tag == "stop"
        loop.run(3)
        assert loop.outcome(stop).progress is Progress.CONFIRMED
        assert all(loop.model.position(f"{name}.flap") == 1 for name in loop.true.lock.siphon)

    def test_restart_writes_nothing_and_waits_for_an_operator(self, saving, step):
        loop = saving[1][step].fork()
        loop.restart()
        loop.run(45)
        assert_safely_held(loop, "`save from north` was unfinished")
        assert {write.tag for write in loop.writes} == {"heartbeat"}

    def test_dead_gauge_ends_in_a_hold_that_names_it(self, saving, step):
        loop = saving[1][step].fork()
        loop.simulation.fail(tag := f"{step[0]}_vacuum", Fault.DEAD)
        assert_safely_held(loop, tag, f"`{step[1]}`")


@pytest.mark.parametrize(
    ("step", "valve"),
    [
        (("link", "seal"), "link.suction"),
        (("link", "seal"), "north_lower.flap"),
        (("link", "run"), "link.suction"),
        (("link", "run"), "vessel.isolator"),
        (("link", "hand over"), "link.flap"),
        (("link", "hand over"), "link.air"),
        (("north_lower", "pump"), "vessel.isolator"),
        (("north_lower", "prime"), "north_lower.suction"),
        (("north_lower", "equalise"), "north_lower.flap"),
    ],
)
def test_stuck_valve_ends_in_a_hold_that_names_it(saving, step, valve):
    loop = saving[1][step].fork()
    loop.simulation.upset("stick", valve)
    loop.until(lambda: loop.lock.state != "running")
    assert_safely_held(loop, valve)


@pytest.mark.parametrize("step", [("link", "run"), ("north_lower", "lift"), ("south_upper", "equalise")])
def test_interrupted_saving_is_resumed_after_a_restart_and_finishes(saving, step):
    loop = saving[1][step].fork()
    loop.restart()
    loop.run(60)
    loop.order("lock.resume")
    loop.settle()
    assert [loop.model.level(name) for name in ("north", "south")] == approx([29.56, 32.30], abs=0.05)
    assert loop.released() == {"north.lower_gate", "south.upper_gate"}
    assert not loop.breaches


def test_hold_isolates_before_it_vents_and_so_keeps_the_charge(saving):
    loop = saving[1]["link", "recharge"].fork()
    loop.order("lock.hold")
    charge = loop.model.charges[0]
    loop.until(lambda: loop.model.position("link.flap") > 0)
    assert loop.model.position("link.suction") == loop.model.position("vessel.isolator") == 0
    loop.until(lambda: loop.lock.state == "held")
    assert loop.model.charges[0] == approx(charge, abs=0.02)
    assert "an operator gave `hold`" in loop.lock.reason
    assert not active(loop)
    assert "give `resume` or `vent`" in loop.refusal("north.empty")
    loop.order("lock.vent")
    loop.until(lambda: loop.lock.state == "ready")
    assert "no sequence is held" in loop.refusal("lock.resume")


def test_stop_holds_the_lock_until_it_is_reset_at_the_plant(saving):
    loop = saving[1]["link", "run"].fork()
    loop.order("lock.stop")
    assert_safely_held(loop, "emergency stop")
    assert "not been reset" in loop.refusal("lock.resume")
    assert "not been reset" in loop.refusal("north_upper.flap", 0)
    loop.simulation.set_locally("lock.stopped", 0)
    loop.run(10)
    assert loop.lock.state == "held"
    loop.order("lock.resume")


def test_hard_wired_stop_is_noticed(saving):
    loop = saving[1]["link", "run"].fork()
    loop.simulation.trip()
    assert_safely_held(loop, "emergency stop")


def test_flap_that_does_not_open_in_a_stop_raises_the_alarm_within_seconds(saving):
    loop = saving[1]["link", "recharge"].fork()
    loop.simulation.upset("stick", "link.flap")
    loop.order("lock.stop")
    loop.run(8)
    (alarm,) = (each for each in loop.result.alarms if each.condition.id == "lock.not_secured")
    assert "link.flap" in alarm.condition.message


def test_siphon_is_not_primed_again_after_the_plc_has_fallen_back(saving):
    loop = saving[1]["link", "run"].fork()
    for _ in range(8):  # the service stalls for longer than the watchdog
        loop.now += 0.5
        loop.simulation.step(0.5)
    assert_safely_held(loop, "is no longer proven")
    assert not any(write.tag == "link_suction" and write.value for write in loop.writes)


def test_lost_link_ends_in_a_hold_that_outlasts_it(saving):
    loop = saving[1]["link", "run"].fork()
    loop.cut.add("plc")
    loop.run(60)
    loop.cut.clear()
    assert_safely_held(loop, "`save from north` stopped at its step `run`")


def test_selector_at_local_takes_the_lock_and_its_return_moves_nothing(saving):
    loop = saving[1]["link", "run"].fork()
    loop.simulation.remote = False
    loop.run(5)
    assert (loop.lock.state, "local" in loop.lock.reason) == ("held", True)
    loop.simulation.remote = True
    loop.run(5)
    assert {write.tag for write in loop.writes} == {"heartbeat"}
    assert "give `hold` first" in loop.refusal("lock.resume")
    loop.order("lock.hold")
    assert_safely_held(loop, "went to local")
    loop.order("lock.resume")


def test_loss_of_one_of_two_gauges_holds_and_an_operator_may_go_on_with_the_other():
    loop = Keeper()
    loop.order("south.fill")
    loop.reach("run")
    loop.simulation.fail("south_level_west", Fault.DEAD)
    assert_safely_held(loop, "south_level_west")
    loop.order("lock.resume")
    loop.settle()
    assert loop.released() == {"south.upper_gate"}


def test_dead_gauge_of_the_other_chamber_does_not_matter():
    loop = Keeper()
    for tag in ("north_level_east", "north_upper_vacuum"):
        loop.simulation.fail(tag, Fault.DEAD)
    loop.run(1)
    assert "north_upper_vacuum" in loop.refusal("north.empty")
    loop.order("south.fill")
    loop.settle()
    assert loop.released() == {"south.upper_gate"}


def test_command_that_does_not_fit_is_refused_with_the_reason():
    loop = Keeper()
    assert loop.refusal("north.fill") == "north is full already"
    assert loop.refusal("south.empty") == "south is empty already"
    assert loop.refusal("lock.recharge") == "the vessel is full already"
    assert "takes no value" in loop.refusal("south.fill", 0)
    assert "takes 0 or 1" in loop.refusal("link.flap", 0.5)
    assert "cannot be commanded" in loop.refusal("lock.sequence", 11)
    loop.order("south.fill")
    assert "`fill south` is running" in loop.refusal("north.empty")
    assert "`fill south` is running" in loop.refusal("north_lower.flap", 0)
    assert "one chamber full and the other empty" in Keeper(north="lower").refusal("lock.save")
    assert "without --control" in Keeper(control=False).refusal("south.fill")


def test_lockage_waits_for_the_gate_and_takes_back_its_release():
    loop = Keeper()
    loop.order("north.upper_gate_release", 1)
    loop.simulation.set_locally("north.upper_gate", 1)
    loop.run(5)
    assert loop.refusal("north.empty") == "north.upper_gate is not proven shut"
    loop.simulation.set_locally("north.upper_gate", 0)
    loop.run(10)
    loop.order("north.empty")
    loop.reach("seal")
    assert not loop.released()


def test_no_lockage_starts_without_its_rehearsal():
    loop = Keeper()
    loop.forecasting = False
    event = loop.command("south.fill")
    assert (event.progress, event.reason) == (Progress.EXPIRED, "not sent: still rehearsing it on the model")
    loop.order("lock.vent")


def test_lockage_that_would_stall_is_refused_before_anything_moves():
    loop = Keeper(locks.lock_plant(locks.no_pump(lower=30.2)))
    assert loop.lock.state == "ready"
    assert "may stall at a head of" in loop.refusal("lock.save")
    assert {write.tag for write in loop.writes} == {"control_heartbeat"}


def test_new_order_takes_over_from_topping_up(saving):
    loop = saving[0].fork()
    loop.run(20)
    assert loop.lock.facts["order"] == "recharge"
    loop.order("north.fill")
    loop.reach("release")
    assert loop.model.level("north") == approx(32.30, abs=0.05)


def test_cold_start_charges_an_empty_vessel_and_finds_a_leak():
    loop = Keeper(charge=0.0)
    loop.order("lock.cold_start")
    loop.reach("test")
    assert loop.model.charges[0] > 0.97
    leaky = loop.fork()
    loop.until(lambda: loop.lock.state == "ready", within=80)
    leaky.simulation.upset("leak", "vessel", 0.01)
    assert_safely_held(leaky, "more air is in vessel than warming can account for")


def test_refill_by_gravity_never_has_the_fill_line_and_the_drain_open_together():
    loop = Keeper(charge=0.5)
    loop.order("lock.refill")
    while loop.lock.state == "running":
        assert not (loop.model.position("vessel.fill") and loop.model.position("vessel.drain"))
        loop.tick()
    assert (loop.lock.state, loop.model.position("vessel.drain")) == ("ready", 1)
    assert loop.model.charges[0] > 0.95
    assert loop.lock.facts["water_used"] == approx(10.4, abs=2)


@pytest.mark.parametrize("variant", ["single", "staggered", "floating", "no_pump"])
def test_other_kinds_of_lock_empty_from_a_low_charge(variant):
    loop = Keeper(locks.lock_plant(locks.VARIANTS[variant]()), charge=0.3)
    loop.order("north.empty")
    loop.settle()
    assert loop.released() == {"north.lower_gate"}, loop.lock.reason
    assert not ever_raised(loop)


@pytest.mark.parametrize("seed", range(2, 5))
def test_seeded_lockage_without_faults_completes(seed):
    lockage = calm_lockage(seed)
    assert (lockage.completed, lockage.alarms, lockage.breaches) == (True, set(), [])


@pytest.mark.parametrize("seed", range(5))
def test_seeded_lockage_with_faults_and_meddling_breaks_no_rule(seed):
    lockage = rough_lockage(seed)
    assert (lockage.breaches, lockage.refusal) == ([], "")


def test_the_manuals_diagrams_are_those_of_the_tables():
    page = runpy.run_path(str(DOCS / "draw_sequences.py"))["page"]()
    assert page == (DOCS / "siphon-sequences.md").read_text(encoding="utf-8"), "run `make diagrams`"
