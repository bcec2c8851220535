"""The rigid-column model of a waterway: mass oscillation without water hammer."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from surgeward.models import rigid_kernels, steady_kernel
from surgeward.models.constants import VAPOUR_HEAD
from surgeward.models.jit import Floats
from surgeward.models.network import Governor, Network
from surgeward.models.rigid_layout import lay_out, outflow_matrix

STEPS_PER_PERIOD = 64
"""Runge-Kutta is exact to a fraction of a millimetre here, and a peak between steps is missed by 0.12 %."""


class NoSteadyState(Exception):
    """The network has no equilibrium at the given loads."""


@dataclass(frozen=True)
class Run:
    end: Floats  # [row, member]
    trace: Floats  # [time, row, member], heads and flows only
    lowest: Floats  # [node, member]
    highest: Floats


@dataclass(frozen=True)
class Breach:
    """The first moment at which a run leaves the range that the model describes."""

    time: float
    what: str


class RigidModel:
    """Solves one network for any number of members at once.

    A state is an array [row, member]. Its rows are the heads of the nodes, the flows of the pipes and
    turbines, and then factors on each pipe's friction, each tank's area and each water column's inertia.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        self.layout = net = lay_out(network)
        parts = (network.reservoirs, network.tanks, network.junctions, network.pipes, network.turbines)
        self.row = {part.name: row for row, part in enumerate(part for kind in parts for part in kind)}
        self.size = int(net.inertia_row.max(initial=net.area_row + len(network.tanks) - 1)) + 1
        self.reservoirs = slice(0, net.tank_row)
        self.tanks = slice(net.tank_row, net.junction_row)
        self.junctions = slice(net.junction_row, net.pipe_row)
        self.pipes = slice(net.pipe_row, net.turbine_row)
        self.turbines = slice(net.turbine_row, net.friction_row)
        self.friction = slice(net.friction_row, net.area_row)
        self.geometry = slice(net.area_row, self.size)

    def nominal(self) -> Floats:
        """One member as the plant file draws it, with still water at the highest reservoir's level."""
        state = np.ones(self.size)
        levels = [reservoir.level for reservoir in self.network.reservoirs]
        state[: self.pipes.start] = max(levels)
        state[self.reservoirs] = levels
        state[self.pipes.start : self.turbines.stop] = 0.0
        return state

    def steady(self, loads: Floats, like: Floats | None = None) -> Floats:
        """The equilibrium at `loads` of one member, with the reservoir levels and factors of `like`."""
        state = self.nominal() if like is None else like.copy()
        size = self.turbines.stop
        state[self.turbines] = loads * self.layout.rated_flow
        if not steady_kernel.settle(self.layout, state, loads, np.empty((size, size)), np.empty(size)):
            raise NoSteadyState
        return state

    def run(
        self, state: Floats, times: Floats, loads: Floats, step: float | None = None, *, keep: bool = True
    ) -> Run:
        """Continue from any state. `loads` is [time, turbine, member]; a repeated time is a step in them."""
        end = np.array(state, order="C")
        members, pipes, turbines = end.shape[1], len(self.network.pipes), len(self.network.turbines)
        start, stage, slope, total, gain = np.zeros((5, pipes + len(self.network.tanks), members))
        load, start_flow = np.empty((2, turbines, members))
        work = rigid_kernels.Work(
            *(start, stage, slope, total, gain, np.empty((pipes, members)), load, start_flow),
            *(np.empty((turbines, turbines)), np.empty(turbines)),
        )
        every_load = np.empty((len(times), turbines, members))
        every_load[:] = loads
        trace = np.empty((len(times) if keep else 0, self.turbines.stop, members))
        lowest = np.full((self.pipes.start, members), np.inf)
        highest = -lowest
        rigid_kernels.advance(
            self.layout, work, end, times, every_load, step or self.step, trace, lowest, highest
        )
        return Run(end, trace, lowest, highest)

    def net_head(self, values: Floats, turbine: int) -> Floats:
        """The head across a turbine, from an array [..., row, member]."""
        source, sink = self.layout.turbine_source[turbine], self.layout.turbine_sink[turbine]
        below = self.layout.tailwater[turbine] if sink == rigid_kernels.TAILWATER else values[..., sink, :]
        return np.asarray(values[..., source, :] - below)

    def load_per_flow(self, values: Floats, turbine: int, governor: Governor) -> Floats:
        """The load that one m³/s through a turbine amounts to, as flow, opening or power."""
        unit = self.network.turbines[turbine]
        head = np.maximum(self.net_head(values, turbine) / unit.rated_head, 1e-6)
        if governor is Governor.OPENING:
            return np.asarray(1 / (unit.rated_flow * np.sqrt(head)))
        return (head if governor is Governor.POWER else np.ones_like(head)) / unit.rated_flow

    def loads(self, state: Floats) -> Floats:
        """[turbine, member]: the loads that keep a state's turbines as they are."""
        loads = state[self.turbines].copy()
        for index, unit in enumerate(self.network.turbines):
            loads[index] *= self.load_per_flow(state, index, unit.governor)
        return loads

    def periods(self, areas: Floats) -> Floats:
        """The frictionless natural periods with these plan areas, slowest first."""
        net = self.layout
        outflow = outflow_matrix(range(net.tank_row, net.junction_row), net.pipe_source, net.pipe_sink)
        scaled = outflow / np.sqrt(areas)[:, None]
        return np.asarray(2 * np.pi / np.sqrt(np.linalg.eigvalsh(scaled @ net.mobility @ scaled.T)))

    def areas_at(self, state: Floats) -> Floats:
        tanks = zip(self.network.tanks, state[self.tanks], strict=True)
        return np.array([np.interp(level, *np.transpose(tank.areas)) for tank, level in tanks])

    @cached_property
    def slowest_period(self) -> float:
        """With each tank at its widest; a minute if there is no tank."""
        widest = np.array([max(area for _, area in tank.areas) for tank in self.network.tanks])
        return float(self.periods(widest)[0]) if len(widest) else 60.0

    @cached_property
    def step(self) -> float:
        """A step that resolves the quickest swing and the quickest decay by friction."""
        net = self.layout
        narrowest = np.array([min(area for _, area in tank.areas) for tank in self.network.tanks])
        quickest = self.periods(narrowest).min(initial=self.slowest_period)
        fall = np.ptp([reservoir.level for reservoir in self.network.reservoirs])
        loss_slope = 2 * np.maximum(net.resistance * net.rated_flow.sum(), np.sqrt(net.resistance * fall))
        decay_rate = float(np.diag(net.mobility) @ loss_slope)
        return float(min(quickest / STEPS_PER_PERIOD, 0.25 / decay_rate if decay_rate else math.inf))

    @cached_property
    def valid_heads(self) -> tuple[Floats, Floats]:
        """Per node, the lowest and highest head that the model describes."""
        low, high = np.full(self.pipes.start, -np.inf), np.full(self.pipes.start, np.inf)
        low[self.tanks] = [tank.bottom for tank in self.network.tanks]
        high[self.tanks] = [tank.top for tank in self.network.tanks]
        low[self.junctions] = [junction.elevation + VAPOUR_HEAD for junction in self.network.junctions]
        return low, high

    def first_breach(self, times: Floats, values: Floats) -> Breach | None:
        """Where one member's trace [time, row] first leaves the model's valid range, if it does."""
        low, high = self.valid_heads
        checks = [("the solution diverges", ~np.isfinite(values).all(axis=1))]
        for tank in self.network.tanks:
            row = self.row[tank.name]
            checks.append((f"{tank.name} runs empty", values[:, row] < low[row]))
            checks.append((f"{tank.name} overflows", values[:, row] > high[row]))
        for junction in self.network.junctions:
            row = self.row[junction.name]
            checks.append((f"{junction.name} reaches vapour pressure", values[:, row] < low[row]))
        for index, unit in enumerate(self.network.turbines):
            running = np.abs(values[:, self.row[unit.name]]) > 0.02 * unit.rated_flow
            no_head = self.net_head(values.T, index) < -0.01 * unit.rated_head
            checks.append((f"{unit.name} has no head left to drive its flow", running & no_head))
        breaches = [Breach(float(times[failed.argmax()]), what) for what, failed in checks if failed.any()]
        return min(breaches, key=lambda breach: breach.time, default=None)
