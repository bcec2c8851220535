"""Load rejections on the simulated penstock, and the least water that any stroke could have lost."""

from dataclasses import replace

import numpy as np

from surgeward.models.elastic.model import ElasticModel
from surgeward.models.network import Governor
from surgeward.models.rigid import RigidModel
from surgeward.simulator.closed_loop import ClosedLoop
from tests.support.plants import example

LIMIT = 144.0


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


def water_lost(loop, longest=70):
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


def rejection(seed):
    """The load, the peak head, the water lost, and the least that could be with that same peak."""
    load = np.random.default_rng([seed, 2]).uniform(0.05, 1)
    loop = penstock(load, seed)
    loop.simulation.trip()
    loop.forecasting = False  # the reflex needs none
    lost = water_lost(loop)
    peak = peak_head(loop)
    return load, peak, lost, least_water_lost(loop, load, peak), least_water_lost(loop, 1.0, peak)
