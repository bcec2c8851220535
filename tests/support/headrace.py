"""The example `canal` in closed loop, and what its simulated water would really do."""

import copy
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from surgeward.controller.commands import Progress
from surgeward.models.canal.parts import Law
from surgeward.models.canal.steady import NoBackwater, steady
from surgeward.simulator.closed_loop import ClosedLoop
from tests.support.plants import example
from tests.support.reuse import built_once

RATED, ROUND_TRIP = 94, 2880
SLOW_SCAN = (('scan = "100 ms"', 'scan = "2 s"'), ('watchdog = "3 s"', 'watchdog = "10 s"'))
LOW_BANK = (("bank = 449.5", "bank = 449.1"), ("min_freeboard = 0.3", "min_freeboard = 0.0"))
_LAWS = np.array([Law.FLOW, Law.OPENING], np.int64)


def plant(*changes, load=1.0):
    return example(*SLOW_SCAN, ("demo_speed = 30", f"start_load = {load}"), *changes, name="canal")


def wait(loop, seconds):
    """Forecast only at the end. The alarm for a missing forecast may be raised on the way."""
    for _ in range(round(seconds / loop.plant.scan) - 3):
        loop.forecasting = (
            loop.result.statuses["headrace"].estimates["headrace.flow"].value is None
        )  # to start
        loop.tick()
    loop.forecasting = True
    loop.run(3 * loop.plant.scan)


@built_once
def locked_on(*changes, load=1.0, seed=1):
    loop = ClosedLoop(plant(*changes, load=load), seed)
    wait(loop, ROUND_TRIP + 40)
    return loop


def water(loop):
    return loop.simulation.parts[0]


def forecast(loop, case, variable):
    return loop.result.statuses["headrace"].outlook.cases[case].courses[variable]


def trip_unaided(loop):
    loop.simulation.upset("stick", "bypass")
    loop.simulation.trip()


def lowest(loop, seconds, variable):
    """Of the simulated water, while it runs on without forecasts."""
    found, loop.forecasting = np.inf, False
    for _ in range(round(seconds / loop.plant.scan)):
        loop.tick()
        found = min(found, loop.simulation.truth([variable])[variable])
    loop.forecasting = True
    return found


def _course(loop, seconds, *, goal=None, trip=False):
    """The loads that the simulator's own PLC program would make."""
    machines, outputs = copy.deepcopy(water(loop).machines, {id(water(loop)._site): water(loop)._site}), {}
    machines.units["unit"].demand = machines.units["unit"].load if goal is None else goal
    machines.units["unit"].tripped |= trip
    times = np.append(
        np.arange(0, 30, 0.5), np.append(np.arange(30, 200, 2), np.arange(200, seconds + 20, 20))
    )
    loads = [(machines.units["unit"].load, machines.valves["bypass"].position)]
    for step in np.diff(times):
        machines.step(step, outputs, remote=False)
        outputs.clear()
        loads.append((machines.units["unit"].load, machines.valves["bypass"].position))
    return times, np.array(loads)


def true_peak(loop, *, bypass_acts):
    """The forebay's highest level after a trip now."""
    model, (times, loads) = water(loop).model, _course(loop, 3.2 * ROUND_TRIP, trip=True)
    if not bypass_acts:
        loads[:, 1] = np.minimum.accumulate(loads[:, 1])
    return model.run(water(loop).state, times, loads, _LAWS).highest[model.column["forebay.level"]]


def true_margin(loop, goal):
    """The least room to any limit after this load and a trip without the bypass; and the moment that is worst
    for the bank. It trips at some forty moments, and shares no search with the permissive.
    """
    model, state, canal = water(loop).model, water(loop).state, loop.plant.canals["headrace"]
    times, loads = _course(loop, 3.3 * ROUND_TRIP, goal=goal)

    def room(run):
        if run.breach:
            return -1.0, -1.0
        low, high = model.read(run.lowest), model.read(run.highest)
        bank = low.freeboard[0] - canal.min_freeboard
        return min(bank, low.air_margin[model.node["forebay"]], canal.max_velocity - high.velocity[0]), bank

    least, worst, before = room(model.run(state, times, loads, _LAWS))[0], (np.inf, 0.0), 0
    with suppress(NoBackwater):
        last, settled = np.array([goal, 0.0]), -1.0
        settled = room(model.run(steady(model, last, _LAWS, state), np.zeros(1), last[None], _LAWS))[0]
    least = min(least, settled)
    moments = np.searchsorted(
        times, np.append(np.arange(40, 1000, 60), np.arange(1000, 2.1 * ROUND_TRIP, 220))
    )
    for row in moments if least >= 0 else ():
        state, before = model.run(state, times[before : row + 1], loads[before : row + 1], _LAWS).end, row
        after = np.append(
            [0, loads[row, 0] * water(loop).machines.units["unit"].trip_time],
            np.arange(100, 1.15 * ROUND_TRIP, 100),
        )
        bypass = np.minimum.accumulate(np.interp(times[row] + after, times, loads[:, 1]))
        any_limit, bank = room(
            model.run(state, after, np.column_stack([(after == 0) * loads[row, 0], bypass]), _LAWS)
        )
        least, worst = min(least, any_limit), min(worst, (bank, times[row]))
        if least < 0:
            break
    return least, worst[1]


def truly_safe_load(loop):
    safe, unsafe = water(loop).machines.units["unit"].load, 1.0
    if true_margin(loop, unsafe)[0] >= 0:
        return unsafe
    while unsafe - safe > 0.01:
        middle = (safe + unsafe) / 2
        safe, unsafe = (middle, unsafe) if true_margin(loop, middle)[0] >= 0 else (safe, middle)
    return (safe + unsafe) / 2


class Manoeuvre(NamedTuple):
    peak_errors: list
    """Of the forebay after a trip: at the start, once locked on, with the bypass, and in the swing."""
    permitted: float
    safe: float
    """Both are steps, as shares of full load."""
    freeboard: float
    air_margin: float
    roughness_error: float


def manoeuvre(seed):
    """Under a bank 0.4 m lower than the example's: a trip, a wait, the load permitted, and the worst trip."""
    random = np.random.default_rng(seed)
    loop = ClosedLoop(plant(*LOW_BANK, load=random.uniform(0.4, 1.0)), seed)

    def peak_error(case):
        actual = true_peak(loop, bypass_acts=case == "trip")
        return forecast(loop, case, "forebay.level").highest.value - actual

    loop.run(10)
    errors = [peak_error("trip_bypass_fails")]
    wait(loop, ROUND_TRIP + 40)
    errors += [peak_error("trip_bypass_fails"), peak_error("trip")]
    learned = loop.result.statuses["headrace"].estimates["headrace.strickler"].value
    if (draw := random.uniform()) < 0.6:
        trip_unaided(loop)
    elif draw < 0.85:
        loop.simulation.trip()
    wait(loop, 2 * random.integers(30, 1.2 * ROUND_TRIP))
    errors.append(peak_error("trip_bypass_fails"))

    present, safe = water(loop).machines.units["unit"].load, truly_safe_load(loop)
    load = loop.result.statuses["headrace"].permissives["unit.flow"].limit / RATED
    while (
        load > present + 0.01 and loop.command("unit.flow", load * RATED).progress is not Progress.CONFIRMED
    ):
        load -= 0.01
    load = max(load, present)
    air = lowest(copy.deepcopy(loop), 2.2 * ROUND_TRIP, "forebay.air_margin") if load < 1 else np.inf
    before = lowest(loop, true_margin(loop, load)[1], "headrace.freeboard")
    trip_unaided(loop)
    freeboard = min(before, lowest(loop, 1.15 * ROUND_TRIP, "headrace.freeboard"))
    actual = water(loop).model.system.reaches[0].strickler
    return Manoeuvre(errors, load - present, safe - present, freeboard, air, learned / actual - 1)
