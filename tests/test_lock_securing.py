"""Bringing a lock to rest when its instruments, valves or the service's own start are against it."""

import pytest

from surgeward.simulator.control_port import Request, answer
from surgeward.simulator.instruments import Fault
from tests.support import locks
from tests.support.lockages import Keeper
from tests.support.timeline import active


@pytest.fixture(scope="module")
def flowing():
    loop = Keeper()
    loop.order("north.empty")
    loop.reach("recharge")
    return loop


@pytest.fixture
def loop(flowing):
    return flowing.fork()


def flap_is_told_to_open(loop):
    return loop.simulation.outputs["north_lower.flap"] == 1


def test_flap_that_cannot_be_read_back_is_opened_all_the_same_until_it_can(loop):
    def writes():
        return sum(write.tag == "north_lower_flap" for write in loop.writes)

    loop.unreadable.add("north_lower_flap")
    loop.until(lambda: flap_is_told_to_open(loop), within=5)
    loop.run(3)
    assert writes() > 1
    loop.unreadable.clear()
    loop.tick()
    before = writes()
    loop.settle()
    assert writes() == before


@pytest.mark.parametrize("order", ["lock.vent", "lock.hold"])
def test_venting_does_not_wait_for_a_service_that_cannot_read_the_heartbeat(order):
    loop = Keeper(control=False)
    loop.simulation.write("north_lower_flap", 0)
    loop.unreadable.add("heartbeat")
    loop.restart()
    loop.run(5)
    assert not flap_is_told_to_open(loop)
    loop.submit(order)
    loop.until(lambda: flap_is_told_to_open(loop), within=2)


def test_flaps_do_not_wait_long_for_slow_valves_to_isolate():
    tables = locks.twin()
    tables["locks"]["lock"]["valve_time"] = 15
    loop = Keeper(locks.lock_plant(tables))
    loop.order("north.empty")
    loop.reach("prime")
    loop.run(40)
    loop.submit("lock.vent")
    loop.until(lambda: flap_is_told_to_open(loop), within=6)
    assert loop.model.position("north_lower.suction") > 0


def test_hold_during_a_vent_ends_in_a_hold(loop):
    loop.order("lock.vent")
    loop.order("lock.hold")
    loop.until(lambda: loop.lock.state != "securing")
    assert (loop.lock.state, loop.lock.reason) == ("held", "an operator gave `hold`")


def test_frozen_crown_gauge_leaves_the_lock_unproven_until_its_repair_and_the_levels_trusted(loop):
    loop.simulation.fail("north_lower_vacuum", Fault.FROZEN)
    loop.order("lock.hold")
    loop.until(lambda: loop.lock.state == "held", within=240)
    assert active(loop) == {"lock.not_secured"}
    assert "a vacuum still shows in north_lower" in loop.lock.facts["fault"]
    assert "north_lower is not proven vented" in loop.refusal("lock.resume")
    loop.simulation.fail("north_lower_vacuum", Fault.NONE)
    loop.run(10)
    assert not active(loop)
    loop.order("lock.resume")


def test_siphon_that_runs_on_under_an_open_flap_raises_the_alarm_and_is_not_called_held(loop):
    """As when ice blocks the opening, and the end switch says open."""
    loop.model.arrays.spaces["flap_area"][loop.model.space["north_lower"]] = 0.0
    loop.simulation.upset("stick", "north_lower.air")
    loop.order("lock.hold")
    loop.until(lambda: active(loop) == {"north_lower.not_secured"}, within=40)
    loop.until(lambda: loop.model.level("north") < 29.7)
    assert loop.lock.state == "securing"


def test_gauge_off_its_zero_in_one_chamber_does_not_shut_boats_into_the_other():
    loop = Keeper()
    loop.offsets["south_upper_vacuum"] = -0.7  # kPa
    loop.run(5)
    loop.order("lock.vent")
    loop.order("north.upper_gate_release", 1)
    loop.until(lambda: loop.lock.state == "ready", within=90)
    assert active(loop) == {"lock.not_secured"}
    assert "south_upper is not proven vented" in loop.refusal("south.fill")
    loop.order("north.empty")


def test_wave_over_the_crest_does_not_hold_a_lockage_but_a_flood_does(loop):
    loop.offsets["upper_level"] = 0.05
    loop.run(1)
    loop.offsets.clear()
    loop.run(5)
    assert loop.lock.state == "running"
    loop.simulation.set_locally("upper.head", 32.35)
    loop.until(lambda: loop.lock.state == "securing", within=4)
    assert "crest" in loop.lock.reason


def test_emptying_that_would_lift_the_pool_over_an_idle_crest_is_refused():
    tables = locks.twin(lower=28.97)
    tables["siphons"]["north_upper"]["flap"] = "50 mm"
    loop = Keeper(locks.lock_plant(tables))
    assert "north_upper may spill while north_lower runs" in loop.refusal("north.empty")
    loop.order("south.fill")


def test_start_with_the_stop_latched_writes_nothing_and_keeps_the_order(loop):
    loop.order("lock.stop")
    loop.unreadable.add("sequence")
    loop.restart()
    loop.writes.clear()
    loop.run(2)
    loop.unreadable.clear()
    loop.run(10)
    assert {write.tag for write in loop.writes} == {"heartbeat"}
    assert (loop.lock.state, loop.lock.facts["order"]) == ("held", "empty north")


def test_stuck_valve_is_repaired_by_its_name_on_the_control_port(loop):
    answer(loop.simulation, Request(action="stick", target="north_lower.flap"))
    loop.order("lock.hold")
    loop.run(10)
    assert loop.model.position("north_lower.flap") == 0
    answer(loop.simulation, Request(action="repair", target="north_lower.flap"))
    loop.run(3)
    assert loop.model.position("north_lower.flap") == 1


def test_levels_that_stand_still_beside_an_open_gate_prove_nothing(loop):
    loop.model.arrays.spaces["flap_area"][loop.model.space["north_lower"]] = 0.0
    loop.simulation.upset("stick", "north_lower.air")
    loop.model.command("north.upper_gate", 1, at_once=True)
    loop.simulation.set_locally("north.upper_gate", 1)
    loop.run(240)
    assert loop.model.of_siphon("north_lower", "flow") > 10
    assert loop.lock.state == "securing"
    assert {"lock.open_path", "lock.not_secured"} <= active(loop)


def test_blind_service_that_never_had_control_writes_nothing(loop):
    loop.unreadable.add("heartbeat")
    loop.cut.add("gauges")
    loop.restart()
    loop.writes.clear()
    loop.run(10)
    assert (loop.result.mode, loop.writes) == ("blind", [])


def test_stop_is_noticed_by_its_output_when_its_switch_has_never_been_read():
    loop = Keeper()
    loop.simulation.fail("stopped", Fault.DEAD)
    loop.restart()
    loop.run(5)
    loop.simulation.trip()
    loop.until(lambda: loop.lock.state == "held", within=30)
    assert "emergency stop" in loop.lock.reason


def test_vent_over_a_lost_link_says_that_it_goes_on_and_does(loop):
    loop.cut.add("plc")
    assert "keeps trying, but use the hard-wired stop" in loop.command("lock.vent").reason
    loop.run(20)
    loop.cut.clear()
    loop.until(lambda: loop.lock.state == "ready", within=90)


def test_chamber_that_has_overshot_the_crest_must_spill_back_first():
    assert "wait until it has spilled back" in Keeper(north=32.38).refusal("north.empty")
