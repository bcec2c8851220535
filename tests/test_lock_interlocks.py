"""The interlocks: as properties of any run of commands, and through the gate."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from surgeward.controller.commands import Progress
from surgeward.controller.lock import sequences
from surgeward.controller.lock.interlocks import objection, protective
from surgeward.controller.lock.rehearsal import Rehearsal
from surgeward.controller.lock.run import Patience
from surgeward.controller.lock.sequencer import Sequencer, State
from surgeward.controller.lock.sequences import Aid, Order, Task
from surgeward.models.lock.model import LockModel
from surgeward.simulator.instruments import Fault
from tests.support.lockages import Keeper, machnow
from tests.support.timeline import active

LOCK = machnow().lock_parts["lock"]
OUTPUTS = [*LOCK.valves, LOCK.pump, *(f"{gate}_release" for gate in LOCK.gates)]
LEVELS = {"upper": 32.3, "lower": 29.56, "north": 32.3, "south": 29.56}
# Random single commands seldom get as far as a suction valve, so some come as the three that open one.
MOVES = st.one_of(
    st.tuples(st.sampled_from(OUTPUTS), st.booleans()).map(lambda move: [move]),
    st.sampled_from(list(LOCK.siphon)).map(
        lambda name: [(f"{name}.flap", False), (f"{name}.air", False), (f"{name}.suction", True)]
    ),
)


def at_rest():
    return Rehearsal(LockModel(LOCK, LEVELS), LOCK)


@given(st.lists(MOVES, max_size=25))
@settings(max_examples=300)
def test_no_run_of_permitted_commands_reaches_a_forbidden_state(groups):
    scene = at_rest().scene
    on = scene.positions
    for output, value in (move for group in groups for move in group):
        if objection(scene, output, value):
            continue
        on[output] = value

        def way(chamber, side):
            return (
                not on[f"{chamber}_{side}.flap"]
                or on[f"{chamber}_{side}.suction"]
                or on[f"{chamber}.{side}_gate_release"]
            )

        linked = not on["link.flap"] or on["link.suction"]
        for one in ("north", "south"):
            for other in ("north", "south"):
                assert not (way(one, "upper") and way(other, "lower") and (one == other or linked))
        joined = [name for name in LOCK.siphon if on[f"{name}.suction"]]
        assert len(joined) <= (1 if on["vessel.isolator"] else 2)
        assert not any(on[f"{name}.air"] for name in joined)
        assert not (on["vessel.drain"] and (on["vessel.fill"] or on["vessel.vent"]))
        assert not (on["vessel.vent"] and on["vessel.isolator"])
        assert on["north.lower_gate_release"] is on["south.upper_gate_release"] is False


@given(st.lists(MOVES, max_size=8), st.data())
@settings(max_examples=300)
def test_losing_an_instrument_never_permits_more(groups, data):
    scene = at_rest().scene
    scene.positions |= {output: value for group in groups for output, value in group}
    refused = {(output, on) for output in OUTPUTS for on in (False, True) if objection(scene, output, on)}
    readings = data.draw(st.sampled_from([scene.levels, scene.vacuums, scene.positions]))
    readings[data.draw(st.sampled_from(list(readings)))] = None if readings is scene.positions else math.nan
    assert all(objection(scene, *each) for each in refused)
    assert not any(protective(*each) for each in refused)


@given(
    st.lists(
        st.tuples(st.sampled_from(["order", "hold", "fault", "stop", "vent", "local"]), st.integers(0, 60)),
        max_size=6,
    )
)
@settings(max_examples=40)
def test_from_any_state_the_sequencer_can_be_brought_to_rest(events):
    rehearsal, sequencer, order = at_rest(), Sequencer(LOCK, Patience(1.0)), Order(Task.EMPTY, "north")
    (stage,) = sequences.stages(LOCK, order)
    table = (*sequences.check(LOCK, ("north",)), *stage.table(Aid({"vessel": 0.0})))
    for event, seconds in [*events, ("vent", 120)]:
        match event:
            case "order" if not sequencer.step:
                sequencer.start(order, table)
            case "hold" | "fault":
                sequencer.hold("a reason", faulted=event == "fault")
            case "local" if sequencer.step:
                sequencer.let_go("local")
            case "stop" | "vent":
                getattr(sequencer, event)()
        for _ in range(seconds):
            rehearsal.tick(sequencer.advance(rehearsal.scene), 1.0)
            assert bool(sequencer.run) == (sequencer.state in (State.RUNNING, State.SECURING))
            assert sequencer.reason or sequencer.state is not State.HELD
    assert (sequencer.state, sequencer.order) == (State.READY, None)
    assert all(map(rehearsal.scene.vented, LOCK.siphons))


def by_hand(loop, *commands):
    for target, value in commands:
        loop.order(target, value)
        loop.run(3)


def test_operator_can_work_a_siphon_by_hand_but_cannot_open_a_path():
    loop = Keeper()
    assert "north_lower.air is not proven shut" in loop.refusal("north_lower.suction", 1)
    by_hand(
        loop,
        ("north_lower.flap", 0),
        ("north_lower.air", 0),
        ("north_lower.suction", 1),
        ("vessel.isolator", 1),
    )
    loop.run(60)
    assert loop.lock.facts["siphons"]["north_lower"]["flow"] > 10
    assert "path from pool to pool" in loop.refusal("north_upper.flap", 0)
    by_hand(loop, ("link.flap", 0), ("link.air", 0))
    assert "path from pool to pool" in loop.refusal("south_upper.flap", 0)
    assert "one siphon at a time" in loop.refusal("link.suction", 1)
    assert "north_lower.suction is not proven shut" in loop.refusal("north_lower.air", 1)
    assert "vessel.drain is not proven shut" in loop.refusal("vessel.fill", 1)
    assert "there is a head of" in loop.refusal("north.lower_gate_release", 1)
    assert "give `vent` first" in loop.refusal("south.fill")
    assert not loop.breaches


@pytest.mark.parametrize("apart", [0, 1])
def test_two_commands_that_are_each_harmless_cannot_slip_through_together(apart):
    loop = Keeper()
    first = loop.submit("north_lower.flap", 0)
    loop.run(0.5 * apart)
    second = loop.submit("north_upper.flap", 0)
    loop.run(3)
    assert [loop.outcome(each).progress for each in (first, second)] == [Progress.CONFIRMED, Progress.REFUSED]


def test_opening_a_flap_is_never_refused_and_takes_the_lock_from_its_sequence():
    loop = Keeper()
    loop.order("south.fill")
    loop.reach("run")
    loop.order("south_upper.flap", 1)
    assert "an operator turned south_upper.flap on" in loop.lock.reason


@pytest.mark.parametrize("upset", ["pool", "gauge"])
def test_release_is_taken_back_when_a_head_comes_or_cannot_be_ruled_out(upset):
    loop = Keeper()
    loop.order("south.lower_gate_release", 1)
    for step in range(1, 80):
        if upset == "pool":
            loop.simulation.set_locally("lower.head", 29.56 - 0.002 * step)
        else:
            loop.simulation.fail("lower_level", Fault.DEAD)
        loop.tick()
    assert not loop.released()
    assert not loop.breaches


@pytest.mark.parametrize("other", [Fault.NONE, Fault.DEAD])
def test_frozen_level_gauge_cannot_release_a_gate(other):
    loop = Keeper()
    loop.simulation.fail("south_level_east", Fault.FROZEN)
    loop.simulation.fail("south_level_west", other)
    loop.order("south.fill")
    loop.settle()
    assert ("disagree" if other is Fault.NONE else "the levels show") in loop.lock.reason
    loop.order("lock.vent")
    loop.until(lambda: loop.lock.state == "ready")
    assert "is not known" in loop.refusal("south.lower_gate_release", 1)
    assert "south.level.bad_data" in active(loop)


def test_release_is_taken_back_although_it_cannot_be_read_back():
    loop = Keeper()
    loop.order("south.lower_gate_release", 1)
    loop.unreadable.add("south_lower_gate_release")
    loop.run(5)
    assert loop.released()
    for step in range(1, 80):
        loop.simulation.set_locally("lower.head", 29.56 - 0.002 * step)
        loop.tick()
    assert not loop.released()
    assert not loop.breaches


@pytest.mark.parametrize("switch", [Fault.NONE, Fault.DEAD, Fault.FROZEN])
def test_pump_that_was_started_by_hand_stops_before_it_draws_water(switch):
    loop = Keeper(charge=0.95)
    loop.simulation.fail("pumping", switch)
    assert "no vessel or siphon is joined" in loop.refusal("lock.pump", 1)
    by_hand(loop, ("vessel.isolator", 1), ("lock.pump", 1))
    loop.run(70)
    assert loop.simulation.outputs["lock.pump"] == 0
    assert 0.98 < loop.model.charges[0] < 1
