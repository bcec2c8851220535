"""Load rejections on the simulated penstock, and the least water that any stroke could have lost."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from surgeward.models.elastic.model import ElasticModel
from surgeward.models.network import Governor
from surgeward.models.rigid import RigidModel
from surgeward.simulator.closed_loop import ClosedLoop
from tests.support.plants import example
from tests.support.reuse import built_once
from tests.support.timeline import ever_raised

LIMIT = 144.0


@built_once
def penstock(load, seed=1, *changes, extra="", settle=6.0, **options):
    """The example, steady at this load, with the controller settled and its stroke armed."""
    plant = example(*changes, name="penstock", extra=f"{extra}\n[simulator]\nstart_load = {load}")
    loop = ClosedLoop(plant, seed, **options)
    loop.run(settle)
    return loop


def waterway(loop):
    return loop.simulation.parts[0]


def peak_head(loop):
    """Over every step of the simulator so far."""
    plant = waterway(loop)
    return float(plant.water.greatest[plant.model.row["inlet"]])


def water_lost(loop, longest=80):
    """Run until the bypass has shut and the waves have been round twice more."""
    flows = [0.0]
    while len(flows) < longest / loop.plant.scan and (len(flows) < 80 or any(flows[-70:])):
        loop.tick()
        flows.append(loop.simulation.truth(["bypass.flow"])["bypass.flow"])
    return float(np.trapezoid(flows, dx=loop.plant.scan))


def least_water_lost(loop, load, head):
    """By a perfect relief valve on the simulator's own pipe, which holds `head` from the first instant."""
    plant = waterway(loop)
    (unit, valve), stroke = plant.model.network.machines, plant.machines.units["unit"].trip_time
    ideal = RigidModel(replace(plant.model.network, machines=[unit, replace(valve, governor=Governor.HEAD)]))
    elastic = ElasticModel(ideal, plant.elastic.grid, unsteady=[loop.plant.simulator.damping])
    water = elastic.start(plant.model.steady(np.array([load, 0.0])))
    loads = np.array([[load, head / valve.rated_head], [0.0, head / valve.rated_head]])
    trace = elastic.advance(water, np.array([0.0, load * stroke]), loads, round(60 / elastic.grid.step))
    return float(trace[:, ideal.row["bypass"]].sum() * elastic.grid.step)


class Rejection(NamedTuple):
    load: float
    peak: float
    lost: float
    share_at_planned_peak: float
    """The loss beyond a perfect valve's, over what the target allows, where that holds the forecast peak."""
    share_at_true_peak: float


def rejection(seed):
    load = np.random.default_rng([seed, 2]).uniform(0.05, 1)
    loop = penstock(load, seed)
    planned = loop.result.statuses["penstock"].outlook.cases["trip"].courses["inlet.head"].highest.value
    loop.simulation.trip()
    loop.forecasting = False  # the reflex needs none
    lost, shares = water_lost(loop), []
    for head in (planned, peak_head(loop)):
        least, at_full_load = (least_water_lost(loop, each, head) for each in (load, 1.0))
        shares.append((lost - least) / max(0.25 * least, 0.05 * at_full_load))
    return Rejection(load, peak_head(loop), lost, *shares)


def rough_day(seed):
    """The peak head over changes of load and partial rejections at random moments, and then a trip."""
    random = np.random.default_rng([seed, 3])
    loop = penstock(random.uniform(0.05, 1), seed, settle=5)
    for _ in range(3):
        load = loop.simulation.truth()["unit.opening"]
        if random.random() < 0.6:
            loop.simulation.upset("reject", "unit", load * random.uniform(0.02, 0.95))
        else:
            loop.command("unit.opening", float(np.clip(load + random.uniform(-0.3, 0.3), 0, 1)))
        loop.run(random.uniform(0.1, 3.5) ** 2)
    loop.simulation.trip()
    loop.run(3)
    loop.forecasting = False
    water_lost(loop)
    return peak_head(loop), ever_raised(loop) - {"penstock.no_forecast"}
