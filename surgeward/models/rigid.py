"""The rigid-column model of a waterway: mass oscillation without water hammer."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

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
        self.size = net.unbalanced_row
        self.reservoirs = slice(0, net.tank_row)
        self.tanks = slice(net.tank_row, net.junction_row)
        self.junctions = slice(net.junction_row, net.pipe_row)
        self.pipes = slice(net.pipe_row, net.turbine_row)
        self.turbines = slice(net.turbine_row, net.friction_row)
        self.friction = slice(net.friction_row, net.area_row)
        self.geometry = slice(net.area_row, self.size)
        self.widest_areas = np.array([max(area for _, area in tank.areas) for tank in network.tanks])
        sources = np.append(net.pipe_source, net.turbine_source)
        sinks = np.append(net.pipe_sink, net.turbine_sink)
        self.tank_outflow = outflow_matrix(range(net.tank_row, net.junction_row), sources, sinks)
        """[tank, link], for the pipes and then the turbines."""
        self._area_tables = [tuple(np.transpose(tank.areas)) for tank in network.tanks]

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
        members, pipes, turbines = state.shape[1], len(self.network.pipes), len(self.network.turbines)
        working = np.zeros((self.size + pipes + 1, members))  # with the kernel's own rows below the state's
        working[: self.size] = state
        start, stage, total, gain = np.empty((4, pipes + len(self.network.tanks), members))
        load, start_flow = np.empty((2, turbines, members))
        newton = np.empty((turbines, turbines)), np.empty(turbines)
        work = rigid_kernels.Work(start, stage, total, gain, load, start_flow, *newton)
        every_load = np.empty((len(times), turbines, members))
        every_load[:] = loads
        trace = np.empty((len(times) if keep else 0, self.turbines.stop, members))
        lowest, highest = np.array([working[: self.pipes.start]] * 2)
        lowest[self.junctions], highest[self.junctions] = np.inf, -np.inf  # their heads are not yet known
        rigid_kernels.advance(
            self.layout, work, working, times, every_load, step or self.step, trace, lowest, highest
        )
        return Run(working[: self.size], trace, lowest, highest)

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
        loads = state[self.turbines] / self.layout.rated_flow[:, None]
        for index, unit in enumerate(self.network.turbines):
            if unit.governor is not Governor.FLOW:
                loads[index] *= self.load_per_flow(state, index, unit.governor) * unit.rated_flow
        return loads

    def joined_by_pipes(self, rows: Collection[int]) -> NDArray[np.bool_]:
        """For each node and pipe, whether water joins it to one of these rows without passing a turbine."""
        net, joined = self.layout, np.isin(np.arange(self.pipes.stop), list(rows))
        for _ in self.network.pipes:
            for pipe, ends in enumerate(zip(net.pipe_source, net.pipe_sink, strict=True), self.pipes.start):
                joined[[pipe, *ends]] = joined[[pipe, *ends]].any()
        return joined

    def periods(self, areas: Floats) -> Floats:
        """The frictionless natural periods with these plan areas, slowest first."""
        scaled = self.tank_outflow[:, : len(self.network.pipes)] / np.sqrt(areas)[:, None]
        return np.asarray(2 * np.pi / np.sqrt(np.linalg.eigvalsh(scaled @ self.layout.mobility @ scaled.T)))

    def areas_at(self, state: Floats) -> Floats:
        tanks = zip(self._area_tables, state[self.tanks].tolist(), strict=True)
        return np.array(
            [np.interp(level, *table) if len(table[0]) > 1 else table[1][0] for table, level in tanks]
        )

    @cached_property
    def slowest_period(self) -> float:
        """With each tank at its widest; a minute if there is no tank."""
        return float(self.periods(self.widest_areas)[0]) if self.network.tanks else 60.0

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

    def out_of_range(self, state: Floats) -> str:
        """How one member's heads and flows lie outside what the model describes, if they do."""
        return next((what for what, failed in self._range_checks(state.tolist()) if failed), "")

    def first_breach(self, times: Floats, values: Floats) -> Breach | None:
        """Where one member's trace [time, row] first leaves the model's valid range, if it does."""
        checks = self._range_checks(values.T)
        breaches = [Breach(float(times[failed.argmax()]), what) for what, failed in checks if failed.any()]
        return min(breaches, key=lambda breach: breach.time, default=None)

    def _range_checks(self, rows: Any) -> Iterator[tuple[str, Any]]:
        """Each row is a number or an array, and so is each verdict."""
        yield "the solution diverges", ~np.isfinite(sum(rows))
        for tank in self.network.tanks:
            yield f"{tank.name} runs empty", rows[self.row[tank.name]] < tank.bottom
            yield f"{tank.name} overflows", rows[self.row[tank.name]] > tank.top
        for junction in self.network.junctions:
            gauge_head = rows[self.row[junction.name]] - junction.elevation
            yield f"{junction.name} reaches vapour pressure", gauge_head < VAPOUR_HEAD
        for unit in self.network.turbines:
            head = rows[self.row[unit.source]] - (rows[self.row[unit.sink]] if unit.sink else unit.tailwater)
            running = abs(rows[self.row[unit.name]]) > 0.02 * unit.rated_flow
            yield (
                f"{unit.name} has no head left to drive its flow",
                running & (head < -0.01 * unit.rated_head),
            )
