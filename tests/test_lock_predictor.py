"""The lock's forecasts and watches, held against the simulator's truth."""

import pytest
from pytest import approx

from surgeward.config.loader import parse
from surgeward.controller.forecast import HOLD, TRIP, Pace
from surgeward.simulator.instruments import Fault
from tests.support import locks
from tests.support.lockages import Keeper, forecast_lockage, machnow
from tests.support.tables import toml
from tests.support.timeline import active, ever_raised

OFTEN = Pace(0.5, permissives=False, routine=10.0)


def message(loop, alarm):
    return next(each.condition.message for each in loop.result.alarms if each.condition.id == alarm)


def prime_at_the_panel(loop, siphon):
    """As a keeper does while Surgeward only watches."""
    loop.simulation.remote = False
    for valve, value in ((f"{siphon}.flap", 0), (f"{siphon}.air", 0)):
        loop.simulation.set_locally(valve, value)
    loop.run(3)
    for valve in (f"{siphon}.suction", "vessel.isolator"):
        loop.simulation.set_locally(valve, 1)


@pytest.fixture(scope="module")
def filling():
    """At full flow, with the port shut."""
    loop = Keeper(pace=OFTEN)
    loop.order("south.fill")
    loop.reach("equalise")
    loop.run(5)
    return loop


def test_before_a_start_it_says_which_orders_can_be_done_and_how_long_they_take():
    loop = Keeper(locks.lock_plant(locks.no_pump(lower=30.2)), pace=Pace(0.5, routine=40.0))
    orders = loop.lock.facts["orders"]
    assert (orders["lock.save"]["possible"], "may stall" in orders["lock.save"]["reason"]) == (False, True)
    assert orders["north.fill"]["reason"] == "north is full already"
    loop.order("south.fill")
    began = loop.now
    loop.settle()
    assert orders["south.fill"]["takes"] == approx(loop.now - began, rel=0.06)


def test_while_priming_it_forecasts_full_flow_isolation_and_the_charge():
    loop = Keeper(pace=OFTEN)
    loop.order("south.fill")
    loop.run(15)
    forecast, at, siphon = loop.lock.facts["forecast"], loop.now, loop.true.lock.siphon["south_upper"]
    loop.until(
        lambda: (
            loop.model.of_siphon(siphon.name, "flow")
            > 0.9 * siphon.full_flow(32.3 - loop.model.level("south"))
        )
    )
    assert forecast["full_flow_in"] == approx(loop.now - at, abs=6)
    loop.reach("isolate")
    assert forecast["isolate_in"] == approx(loop.now - at, abs=8)
    assert forecast["charge"] == approx(loop.model.charges[0], abs=0.07)


@pytest.mark.parametrize("seed", [3, 4, 15])
def test_from_full_flow_on_equal_levels_are_forecast_within_a_twentieth_of_the_lockage(seed):
    assert max(forecast_lockage(seed).forecast_errors) < 0.05


def test_level_after_a_stop_is_forecast_within_its_band(filling):
    loop = filling.fork()
    outlook = loop.result.statuses["lock"].outlook
    loop.until(lambda: loop.result.statuses["lock"].outlook.at > outlook.at)
    overrun, level = loop.lock.facts["forecast"]["overrun"]["south"], loop.model.level("south")
    cases = loop.result.statuses["lock"].outlook.cases
    loop.order("lock.stop")
    loop.run(60)
    assert overrun["best"] > 0.1
    assert loop.model.level("south") - level == approx(overrun["best"], abs=overrun["band"] + 0.02)
    assert cases[TRIP].courses["south.level"].highest.value == approx(loop.model.level("south"), abs=0.05)
    assert cases[HOLD].courses["south.level"].highest.value == approx(32.3, abs=0.02)


def test_discharge_coefficient_of_a_fouled_culvert_is_learned_in_one_lockage():
    tables = locks.twin() | {"simulator": {"geometry_error": 0}}
    plant = locks.lock_plant(tables)
    tables["siphons"]["south_upper"]["discharge_coefficient"] = 0.9
    loop = Keeper(plant, actual=locks.lock_plant(tables))
    loop.order("south.fill")
    loop.settle()
    estimates = loop.result.statuses["lock"].estimates
    assert estimates["south_upper.discharge_coefficient"].value == approx(0.9, abs=0.015)
    assert estimates["north_upper.discharge_coefficient"].value == 0.994


def without_tags_for_air_valves():
    tables = locks.twin()
    tags = {name: tag for name, tag in locks.tags_for(tables).items() if "_air" not in name}
    return parse(toml(**tables, tags=tags))


@pytest.mark.parametrize("plant", [machnow, without_tags_for_air_valves])
def test_it_forecasts_and_counts_a_lockage_that_it_only_watches(plant):
    loop = Keeper(plant(), pace=OFTEN, control=False)
    prime_at_the_panel(loop, "north_lower")
    loop.run(90)
    promise = loop.now + loop.lock.facts["forecast"]["equal_in"]
    loop.until(lambda: loop.model.level("north") < 29.61)
    assert promise == approx(loop.now, abs=8)
    assert not loop.writes
    assert not ever_raised(loop)


@pytest.mark.parametrize("warming_time", [20, 120, 400])
def test_air_that_warms_up_is_no_leak_but_a_hole_is(warming_time):
    tables = locks.twin()
    plant = locks.lock_plant(tables)
    tables["locks"]["lock"]["warming_time"] = warming_time
    loop = Keeper(plant, control=False, actual=locks.lock_plant(tables))
    prime_at_the_panel(loop, "south_lower")  # level with its pool, as in Havestadt's test
    loop.run(25)
    for valve in ("south_lower.suction", "vessel.isolator"):
        loop.simulation.set_locally(valve, 0)
    loop.run(4)
    drawn = loop.model.of_siphon("south_lower", "crown_vacuum")
    loop.run(min(warming_time, 200))
    assert loop.model.of_siphon("south_lower", "crown_vacuum") < drawn - 0.01
    assert not ever_raised(loop)
    loop.simulation.upset("leak", "south_lower", 0.02)
    loop.until(lambda: active(loop) == {"south_lower.air_leak"}, within=60)


def test_leaking_vessel_is_found_while_the_lock_is_idle():
    loop = Keeper()
    loop.simulation.upset("leak", "vessel", 0.005)
    loop.until(lambda: active(loop) == {"vessel.air_leak"}, within=200)
    assert loop.model.charges[0] > 0.95


def test_hole_in_a_running_siphon_is_a_leak_and_a_large_one_breaks_it(filling):
    small, large = filling.fork(), filling.fork()
    small.simulation.upset("leak", "south_upper", 0.06)
    small.until(lambda: "south_upper.air_leak" in active(small), within=40)
    large.simulation.upset("leak", "south_upper", 0.15)
    large.until(lambda: "south_upper.siphon_breaking" in active(large), within=15)
    large.settle()
    assert "the flow is failing" in large.lock.reason


def test_stalled_priming_is_held_before_it_has_used_up_the_head():
    loop = Keeper()
    loop.order("south.fill")
    loop.reach("prime")
    loop.simulation.upset("leak", "south_upper", 0.1)
    loop.settle()
    assert "south_upper.priming_stalled" in ever_raised(loop)
    assert loop.model.level("south") < 29.56 + 0.3


def test_pool_that_moves_while_the_vessel_is_charged_holds_the_order_before_it_primes():
    loop = Keeper(locks.lock_plant(locks.no_pump()), pace=OFTEN, charge=0.0, north="lower")
    loop.order("south.fill")
    loop.reach("fill")
    while loop.lock.state == "running":
        loop.simulation.set_locally("upper.head", loop.model.level("upper") - 0.005)
        loop.tick()
    assert "the forecast is that" in loop.lock.reason
    assert loop.model.level("south") == approx(29.56, abs=0.01)


def test_crossed_air_lines_are_a_response_at_the_wrong_port():
    loop = Keeper()
    loop.simulation.upset("cross", "south_upper")
    loop.order("south.fill")
    loop.until(lambda: loop.lock.state != "running", within=15)
    assert "south_upper is joined to the vessel" in loop.lock.reason
    assert "while south_lower shows" in loop.lock.reason


def test_swapped_gauges_are_a_response_at_the_wrong_port():
    tables = locks.twin()
    plant = locks.lock_plant(tables)
    swapped = locks.lock_text(tables)
    for old, new in (("south_upper", "other"), ("link", "south_upper"), ("other", "link")):
        swapped = swapped.replace(f'"{old}.crown_vacuum"', f'"{new}.crown_vacuum"')
    loop = Keeper(plant, actual=parse(swapped))
    loop.order("south.fill")
    loop.until(lambda: loop.lock.state != "running", within=15)
    assert "link is open to the air, yet shows a vacuum" in loop.lock.reason


def test_frozen_crown_gauge_shows_as_no_response():
    loop = Keeper()
    loop.simulation.fail("south_upper_vacuum", Fault.FROZEN)
    loop.order("south.fill")
    loop.settle()
    assert "joined to the vessel, but its vacuum stays" in loop.lock.reason


def test_chamber_that_moves_with_no_siphon_running_is_reported():
    loop = Keeper()
    loop.run(15)
    for _ in range(60):
        loop.model.set_level("north", loop.model.level("north") - 0.005)
        loop.tick()
    assert "with none of its siphons running" in message(loop, "north.wrong_port")


def test_pool_near_the_crest_raises_an_alarm_and_one_over_it_bars_a_lockage():
    loop = Keeper()
    loop.simulation.set_locally("upper.head", 32.322)
    loop.run(10)
    assert "below the siphons' crest" in message(loop, "upper.pool_at_crest")
    loop.simulation.set_locally("upper.head", 32.36)
    loop.run(5)
    assert "over the crest" in loop.refusal("north.empty")
    assert "above the siphons' crest" in loop.lock.facts["fault"]


def test_flood_that_spills_over_the_link_saves_no_water():
    loop = Keeper()
    loop.simulation.set_locally("upper.head", 32.5)
    loop.run(240)
    assert loop.model.of_siphon("link", "flow") > 0.05
    assert loop.lock.facts["water_saved"] == 0


def test_bad_gauge_takes_its_variables_out_of_the_forecast_and_says_why():
    loop = Keeper(pace=OFTEN)
    for tag in ("north_level_east", "north_level_west"):
        loop.simulation.fail(tag, Fault.DEAD)
    loop.run(1)
    status = loop.result.statuses["lock"]
    assert "north_level_east is bad" in status.left_out
    assert {"north.level", "south.level"} & status.outlook.cases[HOLD].courses.keys() == {"south.level"}
    assert status.estimates["north.level"].value is loop.lock.facts["levels"]["north"] is None
    loop.simulation.fail("lower_level", Fault.DEAD)
    loop.run(1)
    assert loop.result.statuses["lock"].outlook is None
