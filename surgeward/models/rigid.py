"""The rigid-column model of a waterway: mass oscillation without water hammer."""

import math
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from surgeward.models import rigid_kernels, rigid_step, steady_kernel, storage
from surgeward.models.constants import ATMOSPHERE_HEAD
from surgeward.models.jit import Floats, floats
from surgeward.models.layout import NOWHERE
from surgeward.models.machine_kernels import Work
from surgeward.models.network import Governor, Network
from surgeward.models.rigid_layout import lay_out, tank_outflow

STEPS_PER_PERIOD = 64
"""Runge-Kutta is exact to a fraction of a millimetre here, and a peak between steps is missed by 0.12 %."""
_DAMPINGS = (0.0, 1.0, 100.0)  # per second: the steady state is sought by ever more cautious steps
_FLAP = 100  # a port that passes this many times more one way than the other does not join two surfaces
_PUMPING = 0.05  # of rated flow: below it, a pump's flow says nothing of its speed


class NoSteadyState(Exception):
    """The network has no equilibrium at the given loads."""


@dataclass(frozen=True)
class Run:
    end: Floats  # [row, member]
    trace: Floats  # [time, row, member], without the factors
    lowest: Floats  # [node, member]
    highest: Floats


class RigidModel:
    """Solves one network for any number of members at once.

    A state is an array [row, member]. Its rows are those of `Network.row_names`, and then factors on each
    pipe's friction, each tank's area and each water column's inertia.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        self.layout = net = lay_out(network)
        self.row = {name: row for row, name in enumerate(chain(*network.row_names))}
        self.size = net.unbalanced_row
        self.reservoirs = slice(0, net.tank_row)
        self.tanks = slice(net.tank_row, net.foot_row)
        self.feet = slice(net.foot_row, net.junction_row)
        self.junctions = slice(net.junction_row, net.pipe_row)
        self.pipes = slice(net.pipe_row, net.machine_row)
        self.machines = slice(net.machine_row, net.exchange_row)
        self.exchanges = slice(net.exchange_row, net.air_row)
        self.cushions = slice(net.air_row, net.friction_row)
        self.friction = slice(net.friction_row, net.area_row)
        self.geometry = slice(net.area_row, self.size)
        self.vessels = [tank for tank in network.tanks if tank.air]
        self.tank_outflow = tank_outflow(network)[:, : net.exchange_row - net.pipe_row]
        """[tank, link], for the pipes and then the machines."""
        self._side_tanks = [tank for tank in network.tanks if network.is_side_tank(tank.name)]

    def nominal(self) -> Floats:
        """One member as the plant file draws it, with still water at the highest reservoir's level."""
        state = np.ones(self.size)
        levels = [reservoir.level for reservoir in self.network.reservoirs]
        state[: self.pipes.start] = max(levels)
        state[self.reservoirs] = levels
        state[self.pipes.start : self.exchanges.stop] = 0.0
        for tank in self.network.tanks:
            if tank.air:
                state[self.row[tank.name]] = tank.air.level
        self._balance_cushions(state)
        return state

    def steady(self, loads: Floats, like: Floats | None = None) -> Floats:
        """The equilibrium at `loads` of one member, with the reservoirs, vessels and factors of `like`."""
        first, size = self.nominal() if like is None else like, self.exchanges.stop
        for damping in _DAMPINGS:
            state = first.copy()
            state[self.machines] = loads * self.layout.rated_flow
            if steady_kernel.settle(
                self.layout, state, loads, damping, np.empty((size, size)), np.empty(size)
            ):
                break
        else:
            raise NoSteadyState
        for tank in self._side_tanks:
            sills = [each.sill for each in self.network.exchanges if tank.name in (each.source, each.sink)]
            if state[self.row[tank.name]] <= min(sills) + 1e-6:  # no water reaches it
                state[self.row[tank.name]] = min(sills) if tank.bottom == -math.inf else tank.bottom
        self._balance_cushions(state)
        if (state[self.cushions] <= -ATMOSPHERE_HEAD).any():
            raise NoSteadyState
        return state

    def _balance_cushions(self, state: Floats) -> None:
        for name in (vessel.name for vessel in self.vessels):
            state[self.row[f"{name}.air_head"]] = state[self.row[f"{name}.head"]] - state[self.row[name]]

    def run(
        self, state: Floats, times: Floats, loads: Floats, step: float | None = None, *, keep: bool = True
    ) -> Run:
        """Continue from any state. `loads` is [time, machine, member]; a repeated time is a step in them."""
        members, pipes, machines = state.shape[1], len(self.network.pipes), len(self.network.machines)
        working = np.zeros((self.size + pipes + 1, members))  # with the kernel's own rows below the state's
        working[: self.size] = state
        start, stage, total, gain, cushion = np.empty((5, pipes + len(self.network.tanks), members))
        load, start_flow = np.empty((2, machines, members))
        newton = np.empty((machines, machines)), np.empty(machines)
        work = Work(start, stage, total, gain, cushion, load, start_flow, *newton)
        every_load = np.empty((len(times), machines, members))
        every_load[:] = loads
        trace = np.empty((len(times) if keep else 0, self.friction.start, members))
        lowest, highest = np.array([working[: self.pipes.start]] * 2)
        lowest[self.feet.start :], highest[self.feet.start :] = np.inf, -np.inf  # these are not yet known
        rigid_kernels.advance(
            self.layout, work, working, times, every_load, step or self.step, trace, lowest, highest
        )
        return Run(working[: self.size], trace, lowest, highest)

    def net_head(self, values: Floats, machine: int) -> Floats:
        """The head across a machine, from an array [..., row, member]."""
        source, sink = self.layout.machine_source[machine], self.layout.machine_sink[machine]
        below = self.layout.tailwater[machine] if sink == NOWHERE else values[..., sink, :]
        return np.asarray(values[..., source, :] - below)

    def load_per_flow(self, values: Floats, machine: int, governor: Governor) -> Floats:
        """The load that one m³/s through a turbine or valve amounts to, as flow, opening or power."""
        unit = self.network.machines[machine]
        head = np.maximum(self.net_head(values, machine) / unit.rated_head, 1e-6)
        if governor is Governor.OPENING:
            return np.asarray(1 / (unit.rated_flow * np.sqrt(head)))
        return (head if governor is Governor.POWER else np.ones_like(head)) / unit.rated_flow

    def loads(self, state: Floats) -> Floats:
        """[machine, member]: the loads that keep a state's machines as they are."""
        loads = state[self.machines] / self.layout.rated_flow[:, None]
        for index, unit in enumerate(self.network.machines):
            if unit.governor is Governor.SPEED:
                lift = (unit.shutoff_head - unit.rated_head) * loads[index] ** 2 - self.net_head(state, index)
                loads[index] = np.sqrt(np.maximum(lift, 0) / unit.shutoff_head) * (loads[index, 0] > _PUMPING)
            elif unit.governor is not Governor.FLOW:
                loads[index] *= self.load_per_flow(state, index, unit.governor) * unit.rated_flow
        return loads

    def joined_by_pipes(self, rows: Collection[int]) -> NDArray[np.bool_]:
        """For each row, whether water joins it to one of these without passing a machine."""
        net, joined = self.layout, np.isin(np.arange(self.friction.start), list(rows))
        links = [*zip(range(self.size)[self.pipes], net.pipe_source, net.pipe_sink, strict=True)]
        links += zip(range(self.size)[self.feet], net.feet["level_row"], net.feet["air_row"], strict=True)
        for _ in links:
            for link in links:
                ends = [row for row in link if row != NOWHERE]
                joined[ends] = joined[ends].any()
        return joined

    def areas_at(self, state: Floats) -> Floats:
        tanks = zip(self.network.tanks, state[self.tanks].tolist(), strict=True)
        return np.array([storage.area_at(tank.areas, level) for tank, level in tanks])

    def storage(self, state: Floats, areas: Floats, *, with_chambers: bool = True) -> Floats:
        """The volume that each tank takes for a metre of head, with its air and any chamber that is wet."""
        found = areas.copy()
        for vessel in self.vessels:
            assert vessel.air
            tank, level = self.row[vessel.name] - self.tanks.start, state[self.row[vessel.name]]
            air = max(float(np.ptp(storage.volume(vessel.areas, np.array([level, vessel.top])))), 1e-9)
            pressure = max(state[self.row[f"{vessel.name}.air_head"]] + ATMOSPHERE_HEAD, 0.0)
            found[tank] = 1 / (1 / areas[tank] + vessel.air.exponent * pressure / air)
        chambers = {tank.name: {tank.name} for tank in self.network.tanks}
        for each in self.network.exchanges if with_chambers else ():
            flap = max(each.forward, each.backward) > _FLAP * min(each.forward, each.backward)
            if (
                each.sink
                and not flap
                and min(state[self.row[each.source]], state[self.row[each.sink]]) > each.sill
            ):
                joined = chambers[each.source] | chambers[each.sink]
                chambers |= dict.fromkeys(joined, joined)
        sides = {tank.name: areas[self.row[tank.name] - self.tanks.start] for tank in self._side_tanks}
        for index, (name, joined) in enumerate(chambers.items()):
            piped = joined - sides.keys()  # several share their chambers evenly
            if name in piped:
                found[index] += math.fsum(sides[side] for side in joined - piped) / len(piped)
        return found

    def periods(self, areas: Floats) -> Floats:
        """The frictionless natural periods with this much storage in each tank, slowest first."""
        scaled = self.tank_outflow[:, : len(self.network.pipes)] / np.sqrt(areas)[:, None]
        squares = np.linalg.eigvalsh(scaled @ self.layout.mobility @ scaled.T)
        return np.asarray(2 * np.pi / np.sqrt(squares[len(self._side_tanks) :]))

    @cached_property
    def side_tank_names(self) -> frozenset[str]:
        return frozenset(tank.name for tank in self._side_tanks)

    @cached_property
    def starting_times(self) -> Floats:
        """For each machine, the time in which its rated head brings its own pipes to its rated flow."""
        net = self.layout
        return np.asarray((net.inertance @ net.share**2) * net.rated_flow / net.rated_head)

    @cached_property
    def wave_period(self) -> float:
        """Water hammer's longest period: 4 L / a of a penstock, or else of any column."""
        net, travel = self.layout, floats(pipe.travel_time for pipe in self.network.pipes)
        at_junction = np.maximum(net.pipe_source, net.pipe_sink) >= net.junction_row
        at_junction |= net.shutoff_head.any()  # a vessel shields a pump's main only in part
        columns = np.bincount(net.inertia_row, travel * at_junction if at_junction.any() else travel)
        return float(4 * columns.max(initial=0.0))

    @cached_property
    def widest_storage(self) -> Floats:
        full = self.nominal()
        open_tanks = [self.row[tank.name] for tank in self.network.tanks if not tank.air]
        full[open_tanks] = np.inf
        return self.storage(full, floats(storage.widest(tank.areas) for tank in self.network.tanks))

    @cached_property
    def slowest_period(self) -> float:
        """With each tank at its widest; a minute if there is no tank."""
        return float(self.periods(self.widest_storage)[0]) if self.network.tanks else 60.0

    @cached_property
    def step(self) -> float:
        """The longest that follows this waterway."""
        return self.step_from(self.nominal())

    def step_from(self, state: Floats) -> float:
        """The same, with each vessel's air as in this state."""
        narrowest = floats(min(area for _, area in tank.areas) for tank in self.network.tanks)
        least = self.storage(state, narrowest, with_chambers=False)
        period = self.periods(least).min(initial=self.slowest_period)
        flow, swing = float(self.layout.rated_flow.sum()), 0.0
        if len(self.layout.feet) or self.network.exchanges:
            with suppress(NoSteadyState):  # gravity may drive more through a tank than the machines do
                idle = self.steady(np.zeros(len(self.network.machines)))
                flow = max(flow, np.abs(idle[self.pipes]).max())
            swing = flow * self.slowest_period / (2 * math.pi * self.widest_storage.max())
        fall = float(np.ptp([reservoir.level for reservoir in self.network.reservoirs]))
        pumped = np.abs(self.tank_outflow[:, len(self.network.pipes) :]).T @ (1 / least)
        return rigid_step.longest_step(self.layout, period / STEPS_PER_PERIOD, flow, fall, swing, pumped)
