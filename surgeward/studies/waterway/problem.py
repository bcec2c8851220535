"""Turns a study's settings into a model, a starting state and each machine's schedule."""

import math
from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from surgeward.config.plant import Plant
from surgeward.config.schedule import Schedule
from surgeward.config.waterway.machines import LOAD_QUANTITIES, Pump
from surgeward.config.waterway.model import WaterwayModel
from surgeward.config.waterway.network import with_friction_at
from surgeward.errors import InputError
from surgeward.models.jit import Floats
from surgeward.models.network import Governor, Machine, Network
from surgeward.models.pump import RUN_DOWN_POINTS, run_down
from surgeward.models.rigid import NoSteadyState

MAX_STEPS = 200_000_000


@dataclass(frozen=True)
class Problem:
    model: WaterwayModel
    start: Floats
    loads: Sequence[Schedule]
    """By machine."""


class Stretch(NamedTuple):
    """A part of a solution."""

    times: Floats
    trace: Floats  # [time, row]
    loads: Floats  # [time, machine]
    total_steps: int


def pose(plant: Plant, network: Network, given: dict[str, Schedule]) -> Problem:
    """A turbine or pump with no schedule stays at its rated load, and a bypass stays shut."""
    given = dict(given)
    scheduled = [_schedule(plant, unit, given) for unit in network.machines]
    loads = [schedule for _, schedule in scheduled]
    network = replace(network, machines=[unit for unit, _ in scheduled])
    peaks = [max(load for _, load in schedule) for schedule in loads]
    busiest = [
        schedule[0][1] if unit.name in plant.bypasses else peak
        for (unit, schedule), peak in zip(scheduled, peaks, strict=True)
    ]
    model = WaterwayModel(plant, with_friction_at(plant, network, np.array(busiest, float)))
    return Problem(
        model, _start(model, np.array([schedule[0][1] for schedule in loads], float), given), loads
    )


def stalled_pumps(problem: Problem) -> list[str]:
    machines = zip(
        problem.model.network.machines, problem.start[problem.model.machines], problem.loads, strict=True
    )
    return [
        f"{unit.name} runs but delivers nothing: the lift is above its shut-off head at that speed"
        for unit, flow, schedule in machines
        if unit.governor is Governor.SPEED and schedule[0][1] > 0 and flow <= 1e-9 * unit.rated_flow
    ]


def require_steps(duration: float, step: float) -> int:
    total = math.ceil(duration / step - 1e-9)
    if total > MAX_STEPS:
        raise InputError(f"{total:,} steps of {step:g} s are past the limit of {MAX_STEPS:,}")
    return max(total, 1)


def require_loads(variable: str, loads: Schedule, governor: Governor, *, one_way: bool = False) -> None:
    if governor is Governor.OPENING and not all(0 <= load <= 1 for _, load in loads):
        raise InputError(f"{variable} runs from 0 to 1")
    if (one_way or governor is Governor.POWER) and min(load for _, load in loads) < 0:
        raise InputError(f"{variable} cannot be negative")


def _schedule(plant: Plant, unit: Machine, given: dict[str, Schedule]) -> tuple[Machine, Schedule]:
    """Take a machine's schedule out of `given`, as loads, and give it the governor that follows them."""
    pump = plant.pumps.get(unit.name)
    if pump and (running := given.pop(f"{unit.name}.running", None)):
        return unit, _switched(unit.name, pump, running)
    if pump and (speeds := given.pop(f"{unit.name}.speed", None)):
        if min(speed for _, speed in speeds) < 0:
            raise InputError(f"{unit.name}.speed cannot be negative")
        return unit, tuple((time, speed / pump.rated_speed) for time, speed in speeds)
    for governor, quantity in zip(Governor, LOAD_QUANTITIES, strict=False):
        if rows := given.pop(variable := f"{unit.name}.{quantity}", None):
            schedule = tuple((time, value / unit.full_load(governor)) for time, value in rows)
            require_loads(variable, schedule, governor, one_way=bool(pump))
            return replace(unit, governor=governor), schedule
    return unit, ((0.0, float(unit.name not in plant.bypasses)),)


def _switched(name: str, pump: Pump, running: Schedule) -> Schedule:
    """The speed of a pump whose power goes on and off at the times of the rows."""
    if any(on not in (0, 1) for _, on in running):
        raise InputError(f"{name}.running is 0 or 1; set {name}.speed for anything between")
    rows, powered = [(0.0, running[0][1])], running[0][1]
    for time, on in running:
        if on != powered:
            speed, powered = float(np.interp(time, *np.transpose(rows))), on
            rows = [row for row in rows if row[0] < time] + [(time, speed)]
            if on:
                rows.append((time + (1 - speed) * pump.start_time, 1.0))
            elif pump.inertia:
                elapsed = RUN_DOWN_POINTS[1:] * pump.run_down_time
                rows += zip(
                    (time + elapsed).tolist(),
                    run_down(speed, elapsed, pump.run_down_time).tolist(),
                    strict=True,
                )
            else:
                rows.append((time, 0.0))
    return tuple(rows)


def _start(model: WaterwayModel, loads: Floats, given: dict[str, Schedule]) -> Floats:
    """The steady state at the first loads, but for any level, air charge or pipe flow that the study sets."""
    values, charges = {}, {}
    for name, schedule in given.items():
        row = model.located[name][0] if name in model.located else model.size
        if len({value for _, value in schedule}) > 1 and (row < model.feet.start or row >= model.pipes.start):
            raise InputError(f"{name} takes a single starting value; only a machine follows a schedule")
        if name.endswith(".air_charge"):
            if schedule[0][1] <= 0:
                raise InputError(f"{name} must be greater than 0")
            charges[name.partition(".")[0]] = schedule[0][1]
        elif row < model.feet.start or model.pipes.start <= row < model.pipes.stop:
            values[row] = schedule[0][1]
        else:
            raise InputError(f"{name} follows from the rest of the network, and cannot be set")
    state = model.nominal()
    state[list(values)] = list(values.values())
    _require_water(model, state, values)
    try:
        state = model.steady(loads, like=state)
    except NoSteadyState:
        pipes = ", ".join(pipe.name for pipe in model.network.pipes)
        why = f"check that the losses of {pipes} can balance the reservoirs' levels and still carry the load"
        why += "".join(
            f", and that {vessel.name} lies low enough to hold pressure" for vessel in model.vessels
        )
        raise InputError(f"the waterway has no steady state to start from; {why}") from None
    state[list(values)] = list(values.values())
    for vessel in model.vessels:
        if vessel.name in charges and model.row[vessel.name] in values:
            raise InputError(f"set only one of {vessel.name}.level and {vessel.name}.air_charge")
        if vessel.name in charges:
            state = model.with_air(state[:, None], vessel, charges[vessel.name])[:, 0]
    _require_water(model, state, values)
    return state


def _require_water(model: WaterwayModel, state: Floats, given: Container[int]) -> None:
    """A run notices any other tank that starts empty."""
    for tank in model.network.tanks:
        level = state[model.row[tank.name]]
        if tank.air and not tank.bottom < level < tank.top:
            raise InputError(f"{tank.name} must start with both water and air in it")
        if model.row[tank.name] in given and level < tank.bottom and model.network.is_side_tank(tank.name):
            raise InputError(f"{tank.name}.level is below its `bottom`, {tank.bottom:g} m")
