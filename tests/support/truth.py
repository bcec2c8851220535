"""The simulated shaft's true future, by plain NumPy that shares no code with the product's solver."""

import numpy as np

STEP = 0.25


class TrueShaft:
    """Takes the simulator's own parameters and its state at this moment."""

    def __init__(self, simulation):
        (waterway,) = simulation.parts
        network, (unit,), truth = waterway.model.network, waterway.machines.units.values(), simulation.truth()
        self.lake, self.area = network.reservoirs[0].level, network.tanks[0].areas[0][1]
        self.inertance, self.resistance = network.pipes[0].inertance, network.pipes[0].resistance
        self.rated = unit.full
        self.load_rate, self.trip_rate = unit.full / unit.load_time, unit.full / unit.trip_time
        self.level, self.tunnel, self.turbine = truth["shaft.level"], truth["tunnel.flow"], truth["unit.flow"]

    def steady_level(self):
        return self.lake - self.resistance * self.turbine**2

    def extremes(self, loads, trip_times, duration):
        """The lowest and highest level on moving to each load, with a trip at each time. They broadcast."""
        loads, trip_times = np.broadcast_arrays(np.asarray(loads, float), np.asarray(trip_times, float))

        def slope(time, state):
            reach = self.load_rate * np.minimum(time, trip_times)
            loaded = self.turbine + np.clip(loads - self.turbine, -reach, reach)
            turbine = np.maximum(0, loaded - self.trip_rate * np.maximum(0, time - trip_times))
            level, tunnel = state
            drive = self.lake - level - self.resistance * tunnel * np.abs(tunnel)
            return np.array([(tunnel - turbine) / self.area, drive / self.inertance])

        state = np.array([np.full(loads.shape, self.level), np.full(loads.shape, self.tunnel)])
        lowest = highest = state[0]
        for time in np.arange(0, duration, STEP):
            state = state + STEP * slope(time + STEP / 2, state + STEP / 2 * slope(time, state))
            lowest, highest = np.minimum(lowest, state[0]), np.maximum(highest, state[0])
        return lowest, highest

    def trip_peak(self):
        return float(self.extremes(self.turbine, 0, 240)[1])

    def margins(self, loads, low, high):
        """For each load, the least distance to a limit with a trip at any second of the next 170."""
        lowest, highest = self.extremes(np.array(loads)[:, None], np.arange(171), 330)
        return np.minimum(lowest - low, high - highest).min(axis=1)

    def largest_safe_step(self, low, high):
        loads = np.linspace(self.turbine, self.rated, 21)
        margins = self.margins(loads, low, high)
        if (margins >= 0).all():
            return self.rated - self.turbine
        first = (margins < 0).argmax()
        return (
            np.interp(0, margins[[first, first - 1]], loads[[first, first - 1]]) - self.turbine
            if first
            else 0.0
        )
