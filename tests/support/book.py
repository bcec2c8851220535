"""Runs the worked examples and tables of Frank and Schüller (1938) through the product's studies.

Each function takes a case from the reference file, and returns the model's values for its quantities.
"""

import json
import math

import numpy as np

from surgeward.config.loader import parse
from surgeward.config.waterway.network import whole_network
from surgeward.models.rigid import RigidModel
from tests.support.plants import shaft, solve

CASES_FILE = "cases/surge-tank.json"
# The tables are dimensionless, so any shaft will do: this one has T = 2 pi s and a free swing of 1 m.
UNIT_SHAFT = {"level": 0, "length": 9.81, "section": 1, "area": 1, "flow": 1, "tailwater": -1e3}


def plant_text(inputs):
    tunnel = inputs["tunnels"][0]
    return shaft(
        *(inputs["reservoir_level_m"], tunnel["length_m"], tunnel["area_m2"], tunnel["head_loss_m"]),
        *(tunnel["at_flow_m3s"], inputs["tank"]["area_by_elevation"]),
    )


def worked_example(case, schedule=None):
    inputs = case["inputs"]
    rows = [[0, inputs["initial_flow_m3s"]], *(schedule or inputs["demand"]["schedule"])]
    level = solve(plant_text(inputs), inputs["duration_s"], {"unit.flow": rows}).extremes()["shaft.level"]
    model = RigidModel(whole_network(parse(plant_text(inputs))))
    found = {"max_level_m": level["max"], "min_level_m": level["min"], "time_of_min_s": level["t_min"]}
    return found | {"period_frictionless_s": model.slowest_period}


def gradual_closure(case):
    gradual, instant = (worked_example(case, schedule)["max_level_m"] for schedule in (None, [[0, 0]]))
    lake = case["inputs"]["reservoir_level_m"]
    return {"upsurge_ratio": (gradual - lake) / (instant - lake)}


def extreme(loss, rows, end, variable="unit.flow", **changes):
    text = shaft(**{**UNIT_SHAFT, "loss": loss, **changes})
    return solve(text, 20, {variable: rows}).extremes()["shaft.level"][end]


def rejection_table(case):
    losses = np.sqrt(np.array(case["inputs"]["m_h0"]) / 2)
    return {"m_zmax": [-2 * loss * extreme(loss, [[0, 1], [0, 0]], "max") for loss in losses]}


def ramp_table(first, last, end):
    def table(case):
        rows, taus = case["inputs"]["rows_inverse_sqrt_epsilon"], case["inputs"]["columns_tau"]
        found = np.array(
            [[extreme(loss, [[0, first], [2 * math.pi * tau, last]], end) for tau in taus] for loss in rows]
        )
        return {"ratio": found / found[:, :1]}

    return table


def fixed_gate_table(case):
    rows, heads = (
        case["inputs"][key] for key in ("rows_inverse_sqrt_epsilon", "columns_HI_over_h0_sqrt_epsilon")
    )
    start = [[0, 0], [0, 1]]
    gated = [
        [extreme(loss, start, "min", "unit.opening", head=h, tailwater=-h) for h in heads] for loss in rows
    ]
    return {"ratio": np.array(gated) / [[extreme(loss, start, "min")] for loss in rows]}


SOLVERS = {
    "st-shaft-rejection": worked_example,
    "st-shaft-rejection-6s": gradual_closure,
    "st-shaft-half-to-full": worked_example,
    "st-shaft-zero-to-full": worked_example,
    "st-upper-chamber-open": worked_example,
    "st-lower-chamber-circular": worked_example,
    "st-table1-rejection": rejection_table,
    "st-table2-linear-closure": ramp_table(1, 0, "max"),
    "st-table5-linear-opening": ramp_table(0, 1, "min"),
    "st-table4-fixed-gate": fixed_gate_table,
}


def differences(path, name):
    """For each quantity that the model gives: its largest difference from the book, and the tolerance."""
    case = next(case for case in json.loads(path.read_text(encoding="utf-8")) if case["id"] == name)
    found, tolerances = SOLVERS[name](case), case["tolerance"]["abs"]
    return {
        key: (float(np.abs(np.subtract(found[key], case["expected"][key])).max()), tolerances[key])
        for key in tolerances
        if key in found
    }
