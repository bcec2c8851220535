"""How much air a dome needs, and how much it can hold."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from surgeward.models.constants import VAPOUR_PRESSURE
from surgeward.models.jit import Floats
from surgeward.models.piston.linear import Ripple, air_where
from surgeward.models.piston.model import RigModel
from surgeward.models.piston.parts import Rig

MAIN_BAND = (0.7, 1.4)
"""Times the critical speed: between these, an undamped swing is at least doubled."""
_SEAL = 0.1  # of the volume, which stays water so that no air is blown into the pipe
_STEPS_AT_ONCE = 2000
_SEARCHED = 1000  # times the dome's volume


class Surge(NamedTuple):
    lowest: float
    highest: float
    air_space: float
    """The largest."""
    boils: str = ""
    """The dome in which the water does. The figures end there."""


def limit_air(rig: Rig, domes: Sequence[str], slowest: float, fastest: float) -> float:
    """Gramberg's limit volume Vg (Eq. 13), as set at rest in each of these domes.

    With it, isothermal air resonates at the lowest speed under the highest pressure. A mode that lies
    above every speed even with the domes full of air, as that of a short and wide cross pipe, is passed over.
    """
    isothermal = [replace(d, polytropic=1.0, thermal_time=0.0) if d.name in domes else d for d in rig.domes]
    model = RigModel(replace(rig, domes=isothermal))
    rows = [model.index[name] for name in domes]
    state = max(
        (model.mean_state([speed], model.airs) for speed in (slowest, fastest)), key=lambda s: s[rows[0]]
    )

    def criticals(space: float) -> dict[int, float]:
        model.split(state)[1][rows] = space
        modes = Ripple(model, state).modes_of(rows[0])
        return {number: 60 / (mode.main_order * mode.period) for number, mode in modes.items()}

    volume = rig.domes[rows[0]].volume
    found = criticals(volume)
    beyond = {number for number, speed in found.items() if MAIN_BAND[0] * speed > fastest} - {min(found)}

    def highest(space: float) -> float:
        return max(
            (speed for number, speed in criticals(space).items() if number not in beyond), default=np.inf
        )

    space = air_where(highest, slowest, _SEARCHED * volume)
    return float(space * state[rows[0]] / model.rest_pressures(model.airs)[rows[0]])


def slowest_period(model: RigModel) -> float:
    return Ripple(model, model.mean_state([0.0], model.airs)).modes()[0].period


def surge(
    model: RigModel, dome: int, airs: Floats, speeds: tuple[float, float], duration: float = 0.0
) -> Surge:
    """When the mean flow goes from that of one speed to that of another in `duration`."""
    lowest, highest, space = math.inf, 0.0, 0.0
    for trace in _surging(model, model.mean_state(speeds[:1], airs), speeds, duration):
        pressures, spaces, _, _ = model.split(trace)
        lowest, highest = min(lowest, pressures[:, dome].min()), max(highest, pressures[:, dome].max())
        space = max(space, spaces[:, dome].max())
    boils = model.rig.domes[pressures[-1].argmin()].name if pressures[-1].min() <= VAPOUR_PRESSURE else ""
    return Surge(float(max(lowest, VAPOUR_PRESSURE)), float(highest), float(space), boils)


def _surging(
    model: RigModel, state: Floats, speeds: tuple[float, float], duration: float
) -> Iterator[Floats]:
    """Stretches of states, over the slowest swing or until water boils. Each has a step of its own."""
    now, end = 0.0, duration + 1.5 * slowest_period(model)
    step = model.longest_step(state, 0.0)
    while now < end:
        halves = now + step * np.arange(2 * min(math.ceil((end - now) / step), _STEPS_AT_ONCE) + 1) / 2
        speed = np.interp(halves, (-1e-9, duration), speeds)
        trace = model.run(state.copy(), speed[:, None] * model.mean_inflows.T, step)
        outrun = model.outruns(trace, step)
        stops = np.flatnonzero(outrun | (model.split(trace)[0] <= VAPOUR_PRESSURE).any(axis=1))
        if len(stops) and not outrun[stops[0]]:
            yield trace[: stops[0] + 1]
            return
        if rows := int(stops[0]) if len(stops) else len(trace):
            yield trace[:rows]
            now, state = now + rows * step, trace[rows - 1]
        step = step / 2 if len(stops) else min(2 * step, model.longest_step(state, 0.0))


def most_air(model: RigModel, dome: int, fastest: float, duration: float) -> float:
    """The most at rest that stays in the dome when the pump stops from, or starts to, its highest speed."""
    room, airs = (1 - _SEAL) * model.rig.domes[dome].volume, model.airs.copy()
    airs[dome] = room
    for _ in range(2):
        changes = (surge(model, dome, airs, speeds, duration) for speeds in ((fastest, 0.0), (0.0, fastest)))
        airs[dome] *= min(room / max(each.air_space for each in changes), room / airs[dome])
    return float(airs[dome])
