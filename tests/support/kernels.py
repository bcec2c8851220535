"""Fills numba's cache from the shipped examples, so that no two processes compile the same kernel."""

from surgeward.config.loader import EXAMPLES, load
from surgeward.service import compile_kernels
from surgeward.simulator.simulation import Simulation

if __name__ == "__main__":
    for plant in map(load, EXAMPLES):
        compile_kernels(plant)
        Simulation(plant).step(plant.scan)
