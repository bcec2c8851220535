"""From a plant file's tables to the networks that the solvers take."""

import math
from collections.abc import Collection, Container, Iterator
from dataclasses import replace

import numpy as np

from surgeward.config.waterway import machines, nodes
from surgeward.config.waterway.tables import WaterwayTables
from surgeward.models.jit import Floats
from surgeward.models.network import (
    Air,
    Exchange,
    Governor,
    Junction,
    Machine,
    Network,
    Pipe,
    Reservoir,
    Rows,
    Tank,
    Throttle,
)
from surgeward.models.rigid import NoSteadyState, RigidModel

DEFAULT_WAVE_SPEED = 1000.0
_USUAL_VELOCITY, _IDLE_VELOCITY = 1.0, 1e-4  # m/s
_SHUTOFF_HEAD = 4 / 3  # of the rated head, where the file gives none
_NO_SILL = -1e6


def whole_network(site: WaterwayTables) -> Network:
    return _network(site, {name for _, name in site.components()})


def waterways(site: WaterwayTables) -> dict[str, Network]:
    """The parts of a site that cannot disturb each other, each named after its first tank or link."""
    return {
        next(n for n in (*site.storages, *site.links) if n in group): _network(site, group)
        for group in site.grouped(site.joints())
    }


def rated_loads(site: WaterwayTables, network: Network) -> Floats:
    """Every turbine and pump at its rated load, and every bypass shut."""
    return np.array([float(unit.name not in site.bypasses) for unit in network.machines])


def with_friction_at(site: WaterwayTables, network: Network, loads: Floats) -> Network:
    """Fit Colebrook's law to the steady flows at these loads."""
    tables = [site.pipes[pipe.name] for pipe in network.pipes]
    for _ in range(6 if any(table.roughness is not None for table in tables) else 0):
        model = RigidModel(network)
        try:
            velocities = np.abs(model.steady(loads)[model.pipes]) / [pipe.area for pipe in network.pipes]
        except NoSteadyState:
            break
        pipes = []
        for pipe, table, velocity in zip(network.pipes, tables, velocities.tolist(), strict=True):
            quadratic, linear = table.resistances(velocity if velocity > _IDLE_VELOCITY else _USUAL_VELOCITY)
            pipes.append(replace(pipe, resistance=quadratic, linear_resistance=linear))
        network = replace(network, pipes=pipes)
    return network


def _network(site: WaterwayTables, names: Collection[str | None]) -> Network:
    network = Network(
        reservoirs=[Reservoir(name, pool.level) for name, pool in site.reservoirs.items() if name in names],
        tanks=[_tank(name, tank) for name, tank in site.storages.items() if name in names],
        junctions=[Junction(name, node.elevation) for name, node in site.junctions.items() if name in names],
        pipes=[_pipe(site, name) for name in site.pipes if name in names],
        machines=[_machine(site, name) for name in site.machines if name in names],
        exchanges=list(_exchanges(site, names)),
    )
    return with_friction_at(site, network, rated_loads(site, network))


def _tank(name: str, tank: nodes.Tank | nodes.Vessel) -> Tank:
    return Tank(
        name,
        tank.areas,
        bottom=-math.inf if tank.bottom is None else tank.bottom,
        top=math.inf if tank.top is None else tank.top,
        throttle=_throttle(tank.throttle) if tank.throttle else None,
        air=Air(tank.level, tank.polytropic) if isinstance(tank, nodes.Vessel) else None,
    )


def _throttle(table: nodes.Throttle) -> Throttle:
    return Throttle(table.loss_in / table.flow**2, table.loss_out / table.flow**2)


def _exchanges(site: WaterwayTables, names: Container[str | None]) -> Iterator[Exchange]:
    for name, tank in site.tanks.items():
        if name in names and (weir := tank.weir):
            free, drowned = weir.conveyances
            yield Exchange(f"{name}.spill", name, weir.to, weir.crest, free=free, drowned=drowned)
        if name in names and (port := tank.port):
            floors = [floor for floor in (tank.bottom, site.tanks[port.to].bottom) if floor is not None]
            draining, filling = (
                port.flow / math.sqrt(max(loss, 1e-12)) for loss in (port.loss_out, port.loss_in)
            )
            yield Exchange(f"{name}.port", name, port.to, max(floors, default=_NO_SILL), draining, filling)


def _pipe(site: WaterwayTables, name: str) -> Pipe:
    pipe = site.pipes[name]
    ends = (name, pipe.source, pipe.sink)
    losses, wave_speed = pipe.resistances(_USUAL_VELOCITY), pipe.wave_speed or DEFAULT_WAVE_SPEED
    return Pipe(*ends, pipe.length, pipe.section, *losses, wave_speed, _profile(site, name))


def _profile(site: WaterwayTables, name: str) -> Rows:
    """An end with no elevation lies level with its neighbour, but no higher than its own reservoir."""
    pipe = site.pipes[name]
    rows = list(pipe.profile)
    ends = [(0.0, pipe.source), (pipe.length, pipe.sink)]
    for distance, node in sorted(ends, key=lambda end: site.elevation_of(end[1]) is None):
        elevation = site.elevation_of(node)
        nearest = min(rows, key=lambda row: abs(row[0] - distance), default=None)
        if elevation is None and nearest:
            elevation = min(nearest[1], site.reservoirs[node].level if node in site.reservoirs else math.inf)
        if elevation is not None and not (nearest and abs(nearest[0] - distance) <= 1e-3 * pipe.length):
            rows.insert(len(rows) if distance else 0, (distance, elevation))
    return rows


def _machine(site: WaterwayTables, name: str) -> Machine:
    unit = site.machines[name]
    rating = (unit.rated_flow, unit.rated_head)
    if isinstance(unit, machines.Pump):
        shutoff = unit.shutoff_head or _SHUTOFF_HEAD * unit.rated_head
        return Machine(name, unit.source, unit.sink, 0.0, *rating, 1.0, Governor.SPEED, shutoff)
    valve = Machine(name, unit.source, unit.sink, unit.tailwater or 0.0, *rating, 1.0, Governor.OPENING)
    if isinstance(unit, machines.Bypass):
        return valve
    return replace(valve, efficiency=unit.efficiency, governor=Governor[site.governor_of(name).upper()])
