"""The elastic model of a waterway. It shares the rigid-column model's rows, and starts from its states."""

from collections.abc import Container, Sequence
from dataclasses import dataclass

import numpy as np

from surgeward.models.constants import ATMOSPHERE_HEAD
from surgeward.models.elastic import kernels
from surgeward.models.elastic.build import build
from surgeward.models.elastic.grid import Grid
from surgeward.models.elastic.mould import Mould
from surgeward.models.elastic.water import Water
from surgeward.models.jit import Floats
from surgeward.models.layout import NOWHERE
from surgeward.models.rigid import RigidModel


@dataclass(frozen=True)
class Envelope:
    """The extreme heads along one pipe. The elevation is -inf where the pipe has no profile."""

    distance: Floats
    elevation: Floats
    lowest: Floats
    highest: Floats

    def thinned(self, most: int) -> "Envelope":
        """An even selection, and the points of the extreme heads and pressures."""
        above = np.nan_to_num(self.elevation, neginf=0.0)
        extremes = [
            each.argmin() for each in (self.lowest, self.lowest - above, -self.highest, above - self.highest)
        ]
        even = np.linspace(0, len(above) - 1, min(most, len(above))).round().astype(int)
        return Envelope(*(array[np.union1d(even, extremes)] for array in vars(self).values()))

    def as_json(self) -> dict[str, list[float] | None]:
        return {
            key: array.round(6).tolist() if np.isfinite(array).all() else None
            for key, array in vars(self).items()
        }


@dataclass(frozen=True)
class Separation:
    """Where and when the pressure first fell to that of vapour."""

    time: float
    place: str


@dataclass(frozen=True)
class Sweep:
    trace: Floats  # [time, row, member]
    lowest: Floats  # [row, member], over every step
    highest: Floats


class ElasticModel:
    def __init__(
        self,
        rigid: RigidModel,
        grid: Grid,
        *,
        watched: Container[str] = (),
        unsteady: Sequence[float] | None = None,
        cavities: bool = True,
    ) -> None:
        """`watched` pipes get two more rows each, and `unsteady` holds each pipe's Brunone coefficient."""
        self.rigid, self.grid = rigid, grid
        pipes = rigid.network.pipes
        blank = build(rigid, grid, watched, unsteady or [0.0] * len(pipes), cavities=cavities)
        self._mould = Mould(blank)
        rows = zip(pipes, blank.pipes["pressure_row"].tolist(), strict=True)
        self.pressure_row = {pipe.name: row for pipe, row in rows if row != NOWHERE}
        """The least pressure head along a pipe; the next row is the greatest."""

    def start(self, state: Floats, wave_speed: float = 1.0, exponent: float = 1.0) -> Water:
        """From one member of a rigid-column state, steady or not. The two numbers are factors."""
        water = self._mould.cast()
        kernels.begin(self.rigid.layout, water, np.ascontiguousarray(state), wave_speed, exponent)
        return water

    def advance(self, water: Water, times: Floats, loads: Floats, steps: int, *, keep: bool = True) -> Floats:
        """Go on from wherever `water` is, and return [step, row]. `times` count from its start."""
        trace = np.empty((steps if keep else 0, len(water.values)))
        kernels.march(self.rigid.layout, water, times, np.ascontiguousarray(loads), steps, trace)
        return trace

    def sweep(
        self,
        states: Floats,
        factors: Floats,
        times: Floats,
        loads: Floats,
        steps: int,
        *,
        lead: float = 0.0,
        samples: int = 0,
    ) -> Sweep:
        """Solve every member of `states` for `lead` seconds, and then record `steps` more.

        `factors` is [(wave speed, exponent), member], and `loads` is [time, machine, member].
        """
        water, members = self._mould.cast(), states.shape[1]
        trace = np.empty((members, samples and samples + 1, len(water.values)))
        extremes = np.empty((members, 2, len(water.values)))
        every_load = np.empty((members, *loads.shape[:2]))
        every_load[:] = loads.transpose(2, 0, 1)
        states, factors = np.ascontiguousarray(states.T), np.ascontiguousarray(factors.T)
        kernels.sweep(
            self.rigid.layout, water, states, factors, times, every_load, lead, steps, trace, extremes
        )
        return Sweep(trace.transpose(1, 2, 0), extremes[:, 0].T, extremes[:, 1].T)

    def add_air(self, water: Water, vessel: str, free_volume: float) -> None:
        """Feed a vessel with air, as measured at the atmosphere's pressure, or let some out."""
        tank = water.tanks[self.rigid.row[vessel] - self.rigid.tanks.start]
        held = (tank["full_volume"] - tank["volume"]) * (1 + water.values[tank["air_row"]] / ATMOSPHERE_HEAD)
        tank["cushion"] *= max(1 + free_volume / held, 0.5) ** tank["exponent"]

    def envelopes(self, water: Water) -> dict[str, Envelope]:
        found = {}
        for pipe, ends in zip(self.rigid.network.pipes, water.pipes[["first", "last"]].tolist(), strict=True):
            points = slice(ends[0], ends[1] + 1)
            distance = np.linspace(0, pipe.length, points.stop - points.start)
            arrays = (water.elevation, water.lowest, water.highest)
            found[pipe.name] = Envelope(distance, *(array[points].copy() for array in arrays))
        return found

    def separation(self, water: Water) -> Separation | None:
        names = (name for name, row in self.rigid.row.items() if row < self.rigid.pipes.start)
        found = [
            Separation(time, f"at {name.removesuffix('.head')}")
            for name, time in zip(names, water.nodes["parted_at"].tolist(), strict=False)
        ]
        for pipe, ends in zip(self.rigid.network.pipes, water.pipes[["first", "last"]].tolist(), strict=True):
            times = water.parted_at[ends[0] : ends[1] + 1]
            distance = pipe.length * times.argmin() / (len(times) - 1)
            found.append(
                Separation(float(times.min()), f"in {pipe.name}, {distance:.4g} m from {pipe.source}")
            )
        first = min(found, key=lambda each: each.time)
        return first if np.isfinite(first.time) else None


def time_of(water: Water) -> float:
    clock = water.clock[0]
    return float(clock["steps"] * clock["step"])
