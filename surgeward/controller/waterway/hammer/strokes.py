"""Works out the stroke that keeps the head under its limit and loses the least water.

A head that is held level stops the column soonest. That takes one stair for each return of the wave,
whose heights follow from Joukowsky's relation. Sharp stairs lose least, but spike if the wave speed is
not as in the file. So the shape is searched for, each one scaled until the ensemble's band meets the limit.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from surgeward.controller.waterway.hammer.motion import Motion, Scenario
from surgeward.controller.waterway.hammer.runner import Hammer, Members
from surgeward.models.jit import Floats
from surgeward.models.stroke import Staircase

LEAST_OPENING = 0.02
_WORTH_MOVING = 0.997
_RESERVE = 0.02  # of the permitted rise: a stroke stays armed while the estimate wanders
_TRIP = Scenario(trip_at=0.0)

Strokes = Mapping[str, Staircase]


class Shape(NamedTuple):
    """A staircase, apart from its load. Each field is a share."""

    rise: float = 0.75  # of the permitted rise, at which the head is held
    ramp: float = 0.3  # of the period
    first: float = 0.95  # of the stair that theory gives: the valve's size is in doubt while the vanes shut
    second: float = 0.95
    period: float = 1.015  # of the wave's round trip: a late stair makes a dip, an early one a spike


_MOVES = np.diag([0.0, 0.07, 0.035, 0.025, 0.008])[1:]
_BOUNDS = np.array([[0.05, 0.1, 0.5, 0.7, 0.95], [2.0, 1.0, 1.3, 1.2, 1.08]])


@dataclass(frozen=True)
class Appraisal:
    strokes: Strokes
    """By bypass. One that is not named plays its fixed stroke."""
    excess: float
    """Over the nearest limit, with the band and an allowance for waves that a plain trip does not have."""
    water_lost: float
    shape: Shape | None = None


class Planner:
    def __init__(self, hammer: Hammer, members: Members, motion: Motion, names: Sequence[str]) -> None:
        """`names` are the bypasses that can be armed."""
        self._hammer, self._members, self._motion = hammer, members, motion
        model, mover = hammer.model, hammer.mover
        self._state = members.states[:, :1]
        self._loads = model.loads(self._state)[:, 0]
        self._vanes = {name: mover.index[mover.regulated[name]] for name in names}
        self.names = [name for name, unit in self._vanes.items() if self._loads[unit] >= LEAST_OPENING]

    def appraise(self, candidates: Sequence[Strokes]) -> list[Appraisal]:
        hammer = self._hammer
        trials = [(self._members, self._with(strokes), _TRIP) for strokes in candidates]
        excess = hammer.excess(
            trials, max(map(self._closing_time, candidates)) + hammer.aftermath(self._members)
        )
        allowance = np.outer(
            hammer.limits.rings, [sum(map(self._allowance, strokes)) for strokes in candidates]
        )
        worst = (excess + allowance).max(axis=0).tolist()
        return [
            Appraisal(strokes, each, sum(self.water_lost(strokes).values()))
            for strokes, each in zip(candidates, worst, strict=True)
        ]

    def water_lost(self, strokes: Strokes) -> dict[str, float]:
        """Through each bypass in a trip, at the mean head that stops its column in the stroke's time."""
        model, mover, step = self._hammer.model, self._hammer.mover, self._hammer.step
        times, found = np.arange(0.0, self._closing_time(strokes) + 1, step), {}
        openings = mover.loads(times, self._loads, self._with(strokes), _TRIP)
        momenta = (model.layout.inertance * self._state[model.pipes, 0]) @ model.layout.share
        for name in mover.regulated:
            index = mover.index[name]
            closing_time = times[openings[:, index] > 0].max(initial=step)
            head = max(model.net_head(self._state, index).item() + momenta[index] / closing_time, 0.0)
            found[name] = float(
                step * openings[:, index].sum() * model.network.machines[index].capacity * math.sqrt(head)
            )
        return found

    def _with(self, strokes: Strokes) -> Motion:
        bypasses = self._motion.bypasses.items()
        return replace(
            self._motion, bypasses={name: replace(each, armed=strokes.get(name)) for name, each in bypasses}
        )

    def _closing_time(self, strokes: Strokes) -> float:
        if strokes.keys() != self._hammer.mover.regulated.keys():
            return self._hammer.longest_closure
        turbines = self._hammer.plant.turbines
        trips = (turbines[name].trip_time for name in self._hammer.mover.index if name in turbines)
        return max([*trips, *(each.stroke(each.high).duration for each in strokes.values())])

    def best(self, shape: Shape | None = None, moves: int = 2) -> Appraisal | None:
        """The best within so many moves of a shape, by compass search. None if no staircase is safe."""
        if not self.names or min(map(self._permitted_rise, self.names)) <= 0:
            return None
        opening = float(self._loads[self._vanes[self.names[0]]])
        shape = shape or Shape(ramp=0.15 + 0.3 * opening)
        for _ in range(moves):
            around = np.array(shape) + np.vstack([np.zeros(len(shape)), _MOVES, -_MOVES])
            shapes, losses, _ = self._scale([Shape(*row) for row in np.clip(around, *_BOUNDS).tolist()], 2)
            best = int((losses * np.append(_WORTH_MOVING, np.ones(len(shapes) - 1))).argmin())
            shape = shapes[best]
            if best == 0:
                break
        return min(self._scale([shape], 4)[2], key=lambda each: each.water_lost, default=None)

    def _scale(self, shapes: Sequence[Shape], rounds: int) -> tuple[Sequence[Shape], Floats, list[Appraisal]]:
        """Bring each shape's band to the limit. Also returns their losses, and every safe stroke met."""
        rises, safe = {name: self._permitted_rise(name) for name in self.names}, []
        rise = min(rises.values())
        for _ in range(rounds):
            found = self.appraise(
                [
                    {name: self._staircase(name, shape.rise * rises[name], shape) for name in rises}
                    for shape in shapes
                ]
            )
            safe += [
                replace(each, shape=shape)
                for each, shape in zip(found, shapes, strict=True)
                if each.excess <= -_RESERVE * rise
                and all(stroke.playable for stroke in each.strokes.values())
            ]
            over = np.maximum(1 + np.array([each.excess for each in found]) / rise, 0.5) / (
                1 - 1.3 * _RESERVE
            )
            scaled = np.clip([shape.rise for shape in shapes] / over, *_BOUNDS[:, 0]).tolist()
            shapes = [shape._replace(rise=share) for shape, share in zip(shapes, scaled, strict=True)]
        return shapes, np.array([each.water_lost for each in found]) * over**2, safe

    def _column(self, name: str) -> tuple[float, float, float]:
        """The impedance of the pipes that feed a bypass's turbine, a wave's round trip, and their loss."""
        model = self._hammer.model
        net, share = model.layout, model.layout.share[:, self._vanes[name]]
        travel = float(np.abs(share) @ [pipe.travel_time for pipe in model.network.pipes])
        flows, state = self._state[model.pipes, 0], self._state[:, 0]
        losses = state[model.friction] * flows * (net.resistance * np.abs(flows) + net.linear_resistance)
        return (
            float(share**2 @ (net.inertance * state[net.inertia_row])) / travel,
            2 * travel,
            float(share @ losses),
        )

    def _permitted_rise(self, name: str) -> float:
        """Above the head at which the column would stand still."""
        inlet = self._hammer.plant.bypasses[name].source
        limit = self._hammer.plant.junctions[inlet].max_head
        assert limit is not None
        return float(limit - self._state[self._hammer.model.row[inlet], 0] - self._column(name)[2])

    def _allowance(self, name: str) -> float:
        """Two waves that a plain trip does not have.

        One comes from a move of the vanes to the edge of the range. The other comes from a second closure,
        halfway through the stroke, that hands the flow to a valve which is one deviation from the size drawn.
        """
        index, model, plant = self._vanes[name], self._hammer.model, self._hammer.plant
        head, opening = max(model.net_head(self._state, index).item(), 1e-3), self._loads[index]
        flow_when_open = model.network.machines[index].capacity * math.sqrt(head)
        handed_over = plant.predictor.geometry_error * opening / 2
        jumps = ((plant.bypasses[name].load_band, opening), (handed_over, opening / 2))
        admittance = 1 / self._column(name)[0]
        return float(sum(jump / (admittance / flow_when_open + at / (2 * head)) for jump, at in jumps))

    def _staircase(self, name: str, rise: float, shape: Shape) -> Staircase:
        """For a head held `rise` above that of still water. Turbines on one penstock share each stair."""
        hammer, index = self._hammer, self._vanes[name]
        model, valve, unit = hammer.model, hammer.plant.bypasses[name], hammer.model.network.machines[index]
        impedance, period, loss = self._column(name)
        opening, flow = float(self._loads[index]), float(self._state[model.machines][index, 0])
        share = model.layout.share[:, index]
        part = min(flow * float(share @ share) / max(float(share @ self._state[model.pipes, 0]), 1e-9), 1.0)
        flow_when_open = unit.capacity * math.sqrt(
            max(model.net_head(self._state, index).item(), 0.0) + loss + rise
        )

        first_cut = part * (rise + loss) / impedance
        stairs = max((flow - first_cut) * impedance / (part * (2 * rise + loss)), 1.0)
        early_loss = loss * max(1 - first_cut / flow, 0.0) ** 2 * 0.8
        step = 2 * part * (rise + early_loss) / (impedance * flow_when_open)
        taper = early_loss / (rise + early_loss) / stairs
        return Staircase(
            low=max(opening - valve.load_band, 0.0),
            high=opening + valve.load_band,
            first=max(shape.first * (opening - (flow - first_cut) / flow_when_open), 0.0),
            second=shape.second * step,
            step=step * (1 - taper),
            taper=taper,
            ramp=shape.ramp * shape.period * period,
            period=shape.period * period,
        )
