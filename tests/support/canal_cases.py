"""The canal cases of Frank and Schüller (1938), through the product's closed forms and its studies.

Each function takes a case, and yields (quantity, the model's value, the reference, the tolerance).
"""

import json
from functools import cache

import numpy as np
from scipy.optimize import brentq

from surgeward.models.canal import fronts
from surgeward.models.canal.crest_kernels import favre_factor
from surgeward.models.canal.fronts import Stream
from surgeward.models.canal.parts import Reach
from surgeward.models.canal.reach_formulas import favre_passage, level_pool_trip
from surgeward.models.canal.sections import Section
from tests.support.canals import reach, study, unit

CASES_FILE = "cases/canal.json"
SOLVERS = {}


def solver(function):
    SOLVERS[function.__name__] = function
    return function


@cache
def comparisons(path, name):
    (case,) = (each for each in json.loads(path.read_text(encoding="utf-8")) if each["id"] == name)
    return list(SOLVERS[name](case["inputs"], case["expected"], case["tolerance"], case["recomputed"]))


def _section(given):
    return Section.trapezoid(given["bottom_width_m"], given["side_slope_h_per_v"])


def _part(given):
    beds = (given["bed_upstream_m"], given["bed_downstream_m"])
    return Reach(
        "race", "top", "plant", given["length_m"], (_section(given),) * 2, beds, given["strickler_k_m13_s"]
    )


def _tables(given, pool=None, loss=None, **more):
    """From a reservoir at `pool`, or else from a plant that feeds a closed end."""
    canal = reach(
        "top",
        length=given["length_m"],
        bottom_width=given["bottom_width_m"],
        side_slope=given["side_slope_h_per_v"],
        bed=[given["bed_upstream_m"], given["bed_downstream_m"]],
        strickler=given["strickler_k_m13_s"],
        entrance_loss=loss,
    )
    tables = {"canals": {"race": canal}, "junctions": {"plant": {}}, "turbines": {"unit": unit()}} | more
    if pool is not None:
        return tables | {"reservoirs": {"top": {"level": pool}}}
    feeder = {"feeder": unit("lake", to="top")}
    return tables | {
        "reservoirs": {"lake": {"level": given["bed_upstream_m"] + 50}},
        "junctions": {"top": {}, "plant": {}},
        "turbines": tables["turbines"] | feeder,
    }


def _trip(given, **more):
    top, flow = given["upstream"], given["initial"]["discharge_m3s"]
    tables = _tables(given, top["level_m"], top["inflow_velocity_head_factor"], **more)
    return study(tables, given["duration_s"], {"unit.flow": [[0, flow], [0, 0]]}).table()


def _fall_begins(table, drop=0.05):
    levels = table["plant.head"]
    return table["time"][levels.argmax() + (levels[levels.argmax() :] < levels.max() - drop).argmax()]


def _passes(table, variable, level, after=0.0):
    """When it first crosses that level."""
    later = table["time"] > after
    above = table[variable][later] > level
    return table["time"][later][(above != above[0]).argmax()]


@solver
def mixnitz_94_worked(given, book, within, _):
    plant, intake = (Stream(_section(given), given[f"depth_{end}_m"], 94) for end in ("plant", "intake"))
    front, arriving = (
        plant.front_of_change(-94, -1),
        intake.front_of_height(given["given_height_intake_m"], -1),
    )
    yield "height", front.height, book["height_m"], within["height_m"]
    speeds = {"celerity": front.speed, "celerity_intake": arriving.speed}
    for name, speed in (speeds | {"mean_celerity": (front.speed + arriving.speed) / 2}).items():
        yield name, speed, book[f"{name}_m_s"], within["celerity_m_s"]


@solver
def mixnitz_60_measured(given, book, within, _):
    seen = book["drop_onset_time_s"]
    yield "start of the fall", _fall_begins(_trip(given)), seen, within["drop_onset_time_rel"] * seen


@solver
def mixnitz_60_worked(given, book, within, _):
    start, level, timing = given["initial"], within["level_m"], within["time_rel"]
    levels = (start["level_upstream_m"], start["level_downstream_m"])
    trip = level_pool_trip(_part(given), levels, 60, given["upstream"]["level_m"])
    out, speed, flow = trip.outward, within["celerity_m_s"], within["discharge_m3s"]
    for name, value, tolerance in (
        ("initial_height_m", out.departing.height, within["initial_height_m"]),
        ("initial_celerity_m_s", out.departing.speed, speed),
        ("travel_time_up_s", out.time, timing * book["travel_time_up_s"]),
        ("level_end_half_phase_1_m", out.near_level, level),
        ("front_height_intake_m", out.arriving.height, level),
        ("celerity_intake_m_s", out.arriving.speed, speed),
        ("discharge_behind_front_intake_m3s", out.flow_behind, flow),
        ("reflected_celerity_m_s", trip.echo.speed, speed),
        ("discharge_after_reflection_m3s", trip.flow_after_echo, flow),
        ("travel_time_down_s", trip.time_back, timing * book["travel_time_down_s"]),
        ("peak_level_m", trip.peak, level),
        ("mid_front_return_time_s", out.time + trip.time_back, timing * book["mid_front_return_time_s"]),
        ("drop_onset_time_s", trip.fall_begins, timing * book["drop_onset_time_s"]),
    ):
        yield f"shortcut: {name}", value, book[name], tolerance
    table = _trip(given, stations={"intake": {"canal": "race", "at": 100}})
    times, heads = table["time"], table["plant.head"]
    travel = _passes(table, "intake.level", table["intake.level"][0] + 0.17) * 7000 / 6900
    for name, value, tolerance in (
        ("initial_height_m", heads[1] - heads[0], within["initial_height_m"]),
        ("level_after_front_m", heads[1], level),
        ("travel_time_up_s", travel, timing * book["travel_time_up_s"]),
        ("level_end_half_phase_1_m", np.interp(travel, times, heads), level),
        ("peak_level_m", heads.max(), level),
        ("drop_onset_time_s", _fall_begins(table), timing * book["drop_onset_time_s"]),
        ("drop_height_m", heads.max() - heads[times > 2500].min(), within["drop_height_m"]),
    ):
        yield f"solver: {name}", value, book[name], tolerance


def _upstream_level(given, flow, level):
    settings = {"unit.flow": flow, "feeder.flow": flow, "plant.head": level}
    return study(_tables(given), 1, settings).table()["top.head"][0]


@solver
def mixnitz_steady_pair(given, book, within, _):
    fit = given["calibration"]

    def misfit(strickler):
        level = _upstream_level(
            given | {"strickler_k_m13_s": strickler}, fit["discharge_m3s"], fit["level_downstream_m"]
        )
        return level - fit["level_upstream_m"]

    fitted = given | {"strickler_k_m13_s": brentq(misfit, 50, 70, xtol=0.01)}
    level = _upstream_level(fitted, given["discharge_m3s"], given["level_downstream_m"])
    yield "level at the intake", level, book["level_upstream_m"], within["level_m"]


@solver
def favre_crest_table(given, book, within, _):
    for height, factor in zip(given["mean_height_over_depth"], book["crest_over_mean_height"], strict=True):
        yield f"factor at {height}", favre_factor(float(height)), factor, within["lookup_abs"]


@solver
def rect_drawdown(given, book, within, exact):
    """The book's K has a slip, so the heights are held to the recomputed one."""
    front = Stream(_section(given), 5.0).front_of_change(20, -1)
    yield "height", front.height, exact["height_m"], within["height_m"]
    yield "celerity", front.speed, book["celerity_m_s"], within["celerity_m_s"]
    settings = {"plant.head": 5, "feeder.flow": 0, "unit.flow": [[0, 0], [0, 20]]}
    outcome = study(_tables(given), given["duration_s"], settings)
    yield (
        "solver: height",
        outcome.table()["plant.head"][-1] - 5,
        exact["egiazaroff_height_m"],
        within["height_m"],
    )
    profile = outcome.profiles["race"]
    depths = fronts.drawdown_profile(5, 5 + front.height, given["duration_s"], 500 - profile.distance)
    yield "solver: mean error of the profile", np.abs(profile.lowest - depths).mean(), 0, within["height_m"]


@solver
def egiazaroff_423(given, book, within, _):
    gate = given["downstream"]
    sluice = {"from": "plant", "width": 0.4, "sill": 0, "lift": gate["opening_m"]}
    tables = _tables(given, gates={"gate": sluice}, stations={"far": {"canal": "race", "at": 30 - 17.5}})
    settings = {"plant.head": 0.3, "feeder.flow": 0, "unit.flow": 0}
    table = study(tables, 40, settings | {"gate.opening": [[0, 0], [gate["change_time_s"], 1]]}).table()
    plateau = np.interp(20, table["time"], table["far.level"])
    yield (
        "second drop",
        _passes(table, "far.level", plateau - 0.003, 20),
        book["second_drop_onset_s"],
        within["time_s"],
    )


@solver
def short_constriction(given, book, within, _):
    widths = np.array(given["relative_widths"])
    heights = given["incident_height_m"] * fronts.step_factor(widths[:-1], widths[1:]).cumprod()
    for step, pair in enumerate(zip(heights, book["heights_after_each_step_m"], strict=True)):
        yield f"after step {step + 1}", *pair, within["height_m"]


@solver
def basin_spreading(given, book, within, _):
    heads, level = fronts.spread(given["incident_height_m"], np.array(given["widths_m"]), given["steps"])
    for step, pair in enumerate(zip(heads, book["head_heights_first_steps_m"], strict=False)):
        yield f"head after {step} steps", *pair, within["height_m"]
    yield "head at 5 s", heads[-1], book["head_height_at_5s_m"], within["height_m"]
    yield "level at the plant at 5 s", level, book["level_at_plant_at_5s_m"], within["height_m"]


@solver
def short_frictionless_cycle(given, book, within, _):
    rise = Stream(_section(given), 4.0, 40).front_of_change(-40, -1)
    fall = Stream(_section(given), 4.0, -40).front_of_change(40, -1)
    for name, front, speed in (
        ("rise", rise, "celerity_phase_1_m_s"),
        ("fall", fall, "celerity_phase_2_m_s"),
    ):
        yield name, front.height, book[f"{name}_m"], within["height_m"]
        yield f"speed of the {name}", front.speed, book[speed], within["celerity_m_s"]
    table = _trip(given)
    for name, time in (("rise", 8), ("fall", 28)):
        yield (
            f"solver: {name}",
            np.interp(time, table["time"], table["plant.head"]) - 4,
            book[f"{name}_m"],
            within["height_m"],
        )
    reverse = np.interp(19, table["time"], table["race.flow"])
    yield "solver: reverse flow", reverse, book["reverse_discharge_m3s"], within["discharge_m3s"]
    period = book["period_s"]
    yield "solver: period", _passes(table, "plant.head", 4, after=28), period, within["period_rel"] * period


@solver
def storage_steady(given, book, within, _):
    flow = given["normal_discharge_m3s"]
    depth = brentq(lambda depth: _upstream_level(given, flow, 10 + depth) - 11.26 - depth, 3, 4, xtol=1e-3)
    yield "normal depth", depth, book["normal_depth_m"], within["level_m"]
    level = _upstream_level(given, given["backwater_discharge_m3s"], given["level_downstream_m"])
    yield "upstream level", level, book["level_upstream_m"], within["level_m"]


def _storage(given):
    start, length = given["initial"], given["length_m"]
    along = {
        f"race.{ours}": [
            [0, start[f"{theirs}_upstream_{unit}"]],
            [length, start[f"{theirs}_downstream_{unit}"]],
        ]
        for ours, theirs, unit in (("level", "level", "m"), ("flow", "discharge", "m3s"))
    }
    return study(_tables(given), given["duration_s"], along | {"feeder.flow": 50, "unit.flow": 70}).table()


def _levels(table, times, reference, tolerance):
    for end, variable in (("upstream", "top.head"), ("downstream", "plant.head")):
        for time, level in zip(times, reference[f"level_{end}_m"], strict=True):
            yield (
                f"solver: {end} at {time} s",
                np.interp(time, table["time"], table[variable]),
                level,
                tolerance,
            )


@solver
def storage_drawdown_early(given, book, within, _):
    passage, level = favre_passage(_part(given), (15.23, 15.05), (50, 40), 30, -1), within["level_m"]
    for name, value, tolerance in (
        ("initial_height_m", passage.departing.height, within["initial_height_m"]),
        ("initial_celerity_m_s", passage.departing.speed, within["celerity_m_s"]),
        ("travel_time_s", passage.time, within["time_rel"] * book["travel_time_s"]),
        ("front_height_upstream_m", passage.arriving.height, within["initial_height_m"]),
        ("discharge_behind_front_m3s", passage.flow_behind, within["discharge_m3s"]),
    ):
        yield f"Favre: {name}", value, book[name], tolerance
    yield "Favre: upstream", passage.far_level + passage.arriving.height, book["level_upstream_m"][0], level
    yield "Favre: downstream", passage.near_level, book["level_downstream_m"][0], level
    yield from _levels(_storage(given), book["times_s"], book, level)


@solver
def storage_drawdown_late(given, book, within, recomputed):
    """The book is wrong here, on the unsafe side, so the reference is the recomputed one."""
    tolerance = within["level_vs_recomputed_m"]
    yield from _levels(_storage(given), book["times_s"], recomputed["finite_volume"], tolerance)


@solver
def storage_refill_front(given, book, within, _):
    ahead = Stream(_section(given), given["depth_m"], given["discharge_before_m3s"])
    front = ahead.front_of_change(given["discharge_after_m3s"] - ahead.flow, given["direction"])
    yield "height", front.height, book["height_m"], within["height_m"]
    yield "celerity", front.speed, book["celerity_m_s"], within["celerity_m_s"]
    yield "velocity", ahead.behind(front).velocity, book["velocity_after_m_s"], within["velocity_m_s"]
