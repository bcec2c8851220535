"""Repeats Havestadt's (1908) trials at Machnow on the time-stepping model of the `siphon-lock` example."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.optimize import brentq

from surgeward.config.loader import load
from surgeward.config.lock.tables import hole
from surgeward.models.lock.model import STEP, LockModel

CASES_FILE = "cases/siphon-lock.json"
UPPER, LOWER = 32.30, 29.56
SIPHONS = {"upper": "north_upper", "lower": "north_lower", "link": "link"}
LOWER_SPEEDS = {0.5: 3.421, 1.0: 4.765, 1.5: 5.817}
"""By head, the means of 15 runs of a lower pair, from his table on p. 32."""


@cache
def example():
    return load("siphon-lock").lock_parts["lock"]


def with_siphon(lock, name, **changes):
    return replace(lock, siphons=[replace(s, **changes) if s.name == name else s for s in lock.siphons])


def at_rest(lock=None, step=STEP, **levels):
    """Both chambers are empty unless `levels` says otherwise."""
    lower = levels.get("lower", LOWER)
    return LockModel(
        lock or example(), {"upper": UPPER, "lower": lower, "north": lower, "south": lower} | levels, step
    )


def ready_for(siphon, lock=None, step=STEP, **levels):
    """With the whole head across this siphon."""
    return at_rest(lock, step, **({} if siphon == "north_upper" else {"north": UPPER}) | levels)


def move(model, position, *valves):
    for valve in valves:
        model.command(valve, position, at_once=True)


def seal(model, siphon):
    move(model, 0, f"{siphon}.air", f"{siphon}.flap", f"{siphon}.suction")


def join(model, siphon, vessel="vessel"):
    seal(model, siphon)
    move(model, 1, f"{siphon}.suction", f"{vessel}.isolator")


def head(model, siphon):
    source, sink = model.lock.siphon[siphon].ends
    return model.level(source) - model.level(sink)


def time_until(model, done, limit=2000, tick=0.1):
    """Infinite if it never happens."""
    for ticks in range(round(limit / tick)):
        if done():
            return ticks * tick
        model.advance(tick)
    return math.inf


def time_to_seal(model, siphon):
    throat = model.lock.siphon[siphon].height
    return time_until(model, lambda: model.of_siphon(siphon, "depth") >= throat, 200)


def priming_time(siphon, step=STEP):
    model = ready_for(siphon, step=step)
    join(model, siphon)
    return time_to_seal(model, siphon)


def partial_flow_time(fall, depth):
    """The water stands `depth` over the crest and spills as over a weir, when the vessel is cut off."""
    model, siphon = at_rest(north=UPPER - fall), example().siphon["north_upper"]
    seal(model, siphon.name)
    model.set_vacuum(siphon.name, siphon.crest + depth - UPPER)
    model.arrays.siphons["flow"][model.space[siphon.name]] = 1.705 * siphon.area / siphon.height * depth**1.5
    model.rebalance()
    return time_to_seal(model, siphon.name)


def throat_speeds(siphon, heads):
    """In a lockage from mean water, primed by the vessel. The link draws on a chamber whose gate is open."""
    model, speeds = ready_for(siphon), {}
    move(model, siphon == "link", "north.upper_gate")
    join(model, siphon)
    for each in sorted(heads, reverse=True):
        time_until(model, lambda each=each: head(model, siphon) <= each)
        speeds[each] = model.of_siphon(siphon, "flow") / model.lock.siphon[siphon].area
    return np.array([speeds[each] for each in heads])


def steady(name, upstream, fall, lock=None):
    """Between levels that are held. It starts with the throat just sealed, and clears its own air."""
    lock = lock or example()
    lock = replace(lock, chambers=[replace(each, area=math.inf) for each in lock.chambers])
    siphon = lock.siphon[name]
    model = at_rest(lock, **{siphon.source: upstream, siphon.sink: upstream - fall})
    seal(model, name)
    model.set_vacuum(name, siphon.crown - upstream + 0.01)
    model.rebalance()
    model.advance(600)
    return model


def crown_vacuum(name, upstream, fall):
    return steady(name, upstream, fall).of_siphon(name, "crown_vacuum")


def flow_vacuum(name, upstream, fall):
    """At the crown, less the part that only holds the water up."""
    return crown_vacuum(name, upstream, fall) - (example().siphon[name].crown - upstream)


def crest_flow_vacuum(fall):
    found = steady("north_upper", UPPER, fall).of_siphon("north_upper", "crest_vacuum")
    return found - (example().siphon["north_upper"].crest - UPPER)


def air_drawn(model, siphon, vacuum):
    """The mass that enters in a second, at this vacuum and with no water moving."""
    model.set_vacuum(siphon, vacuum)
    model.rebalance()
    masses = model.arrays.spaces["mass"]
    before = masses[model.space[siphon]]
    model.advance(1e-3)
    return (masses[model.space[siphon]] - before) / 1e-3


def flow_left_with_an_empty_vessel(fall, upstream=31.72):
    """The least share of its flow that an upper pair keeps, once a vessel full of air is joined to it."""
    model = steady("north_upper", upstream, fall)
    full = least = model.of_siphon("north_upper", "flow")
    model.set_vacuum("vessel", 0.0)
    model.rebalance()
    join(model, "north_upper")
    for _ in range(300):
        model.advance(1)
        least = min(least, model.of_siphon("north_upper", "flow"))
    return least / full


def flow_left_with_holes(diameter, fall=2.2, upstream=32.26):
    """The share of its flow that an upper pair keeps with such a hole in each crown."""
    model = steady("north_upper", upstream, fall)
    full = model.of_siphon("north_upper", "flow")
    model.arrays.spaces["leak_area"][model.space["north_upper"]] = 2 * hole(diameter)
    model.advance(600)
    return model.of_siphon("north_upper", "flow") / full


def largest_harmless_hole():
    """With a larger one, the siphon breaks."""
    return brentq(lambda diameter: flow_left_with_holes(diameter) - 0.1, 0.02, 0.1, xtol=1e-4)


def time_to_recharge(model, vacuum, vessel="vessel"):
    """Through the link's line, with the link held at this vacuum."""

    def full():
        model.set_vacuum("link", vacuum)
        model.rebalance()
        return model.charges[[*model.lock.vessel].index(vessel)] >= 0.9999

    model.arrays.spaces["dead_volume"][model.space["link"]] = 1e6  # or its vacuum would sag within a step
    join(model, "link", vessel)
    return time_until(model, full, 400)


def recharge_time(inputs, run):
    """The vessel's air has just expanded, and the lower pool stands where the last vacuum holds it full."""
    given = {key: value[run] for key, value in inputs.items() if isinstance(value, list)}
    lock = replace(example(), atmosphere=given["ambient_pressure_Pa"], temperature=given["air_temperature_K"])
    model = at_rest(lock, lower=lock.vessels[0].heights[-1] - given["vessel_vacuum_end_m"])
    model.set_vacuum("vessel", given["vessel_vacuum_start_m"])
    model.arrays.spaces["warmth"] = 1
    return time_to_recharge(model, (given["siphon_vacuum_before_m"] + given["siphon_vacuum_after_m"]) / 2)


def stop(siphon, fall=2.0, lock=None, step=STEP):
    """The time from opening the flaps, in a lockage, until 1 % of the flow is left; and the overrun."""
    model = ready_for(siphon, lock, step)
    join(model, siphon)
    time_until(model, lambda: head(model, siphon) <= fall)
    flow, level = model.of_siphon(siphon, "flow"), model.level("north")
    seal(model, siphon)
    move(model, 1, f"{siphon}.flap")
    time = time_until(model, lambda: model.of_siphon(siphon, "flow") <= 0.01 * flow, 300)
    return time, abs(model.level("north") - level)


def pump_time(lower=28.97):
    """From a vessel that stands open to the air."""
    model = at_rest(lower=lower)
    model.set_vacuum("vessel", 0.0)
    model.arrays.spaces["warmth"] = 1
    model.rebalance()
    move(model, 1, "vessel.isolator", "lock.pump")
    return time_until(model, lambda: model.charges[0] >= 0.9999, tick=1)


def crown_errors(kind, inputs, expected):
    """The lower pair's total vacuums are illegible, so its runs are compared on the flow's part."""
    if kind == "upper":
        read, levels, measured = crown_vacuum, inputs["upstream_level_m"], expected["total_vacuum_m"]
    else:
        read, levels, measured = (
            flow_vacuum,
            inputs["upstream_level_m_reconstructed"],
            expected["flow_vacuum_m"],
        )
    return np.subtract(
        [read(SIPHONS[kind], *run) for run in zip(levels, inputs["head_m"], strict=True)], measured
    )


def recharge_errors(inputs, expected):
    return np.array(
        [recharge_time(inputs, run) / time - 1 for run, time in enumerate(expected["time_s"]) if time]
    )


def partial_flow_errors(inputs, expected):
    times = list(map(partial_flow_time, inputs["head_m"], inputs["overflow_depth_m"]))
    return np.divide(times, expected["partial_flow_time_s"]) - 1
