"""Runs scenarios through the elastic solver, for an ensemble drawn from one estimate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from surgeward.config.plant import Plant
from surgeward.config.units import Linear
from surgeward.config.waterway.model import PIPE_PRESSURES, WaterwayModel
from surgeward.controller.forecast import HORIZON_PERIODS, Case, Course, Extreme, Pace
from surgeward.controller.limits import limits_of
from surgeward.controller.waterway.cases import case_of
from surgeward.controller.waterway.hammer.motion import Motion, Mover, Scenario
from surgeward.controller.waterway.row_limits import RowLimits, rings
from surgeward.models import ensemble
from surgeward.models.constants import SPECIFIC_WEIGHT
from surgeward.models.elastic.grid import choose_grid
from surgeward.models.elastic.model import ElasticModel, Sweep
from surgeward.models.jit import Floats
from surgeward.models.network import Governor, Network
from surgeward.models.rigid import RigidModel

MEMBERS = 24
_REACHES, _MOST_STEPS, _MOST_SAMPLES = 16, 8000, 600
_IDLE = 0.01  # of rated flow: less than this is a meter's noise
_EXPONENT_ERROR = 0.065  # as a share, so that the band spans isothermal to adiabatic


def needs_hammer(plant: Plant, network: Network) -> bool:
    """A regulator, a pump or a pipe's limit needs it. So does a junction's, if the file has the data."""
    if not network.machines:
        return False
    names = [part.name for kind in (network.machines, network.pipes, network.junctions) for part in kind]
    pipes = [plant.pipes[pipe.name] for pipe in network.pipes]
    if any(name in plant.regulated or name in plant.pumps for name in names) or any(
        p.has_pressure_limits for p in pipes
    ):
        return bool(pipes)
    limited = limits_of(plant.variables[f"{node.name}.head"] for node in network.junctions)
    timed = not any(plant.missing_strokes(name) for name in names if name in plant.turbines)
    return bool(limited) and timed and all(pipe.wave_speed for pipe in pipes)


@dataclass(frozen=True)
class Members:
    """Member 0 is the best estimate."""

    states: Floats  # [row, member]
    errors: Floats  # [(wave speed, exponent, timing, valve), member], in standard deviations
    ringing: float
    """The head of waves that are already in the pipes. Their phase at a trip is unknown, so they add."""

    @property
    def best(self) -> "Members":
        return Members(self.states[:, :1], self.errors[:, :1], self.ringing)


Trial = tuple[Members, Motion, Scenario]


class Hammer:
    def __init__(self, plant: Plant, network: Network, pace: Pace) -> None:
        self.plant, self._pace = plant, pace
        self.mover = Mover(plant, network)
        vanes = self.mover.regulated.values()
        machines = [replace(u, governor=Governor.OPENING) if u.name in vanes else u for u in network.machines]
        self.model = model = WaterwayModel(plant, replace(network, machines=machines))
        self._calm = RigidModel(network.with_set_flows())
        self.horizon = max(
            HORIZON_PERIODS * model.slowest_period,
            pace.least_horizon,
            self.longest_closure + 2 * model.wave_period,
        )
        trips = [plant.turbines[unit.name].trip_time for unit in machines if unit.name in plant.turbines]
        fine = min([model.wave_period / 4 / _REACHES, *(time / 30 for time in trips if time)])
        step = min(max(fine, self.horizon / _MOST_STEPS), model.step / 2)
        self.elastic = ElasticModel(model, choose_grid(network.pipes, step), watched=model.watched_pipes)
        self.step = self.elastic.grid.step
        self.has_pumps = any(unit.name in plant.pumps for unit in machines)
        judged = [
            each
            for each in limits_of(model.variables.values())
            if self.has_pumps or rings(model, each.variable.name)
        ]
        self.limits = RowLimits(model, judged, self.elastic.pressure_row)

    @property
    def armable(self) -> list[str]:
        """The bypasses that have a head to work a stroke out for."""
        inlets = {
            name: self.plant.junctions.get(self.plant.bypasses[name].source) for name in self.mover.regulated
        }
        return [name for name, inlet in inlets.items() if inlet and inlet.max_head is not None]

    @property
    def longest_closure(self) -> float:
        names, plant = self.mover.index, self.plant
        times = [plant.turbines[name].trip_time for name in names if name in plant.turbines]
        strokes = (plant.bypasses[name].stroke for name in self.mover.regulated)
        return max([0.0, *times, *(rows[-1][0] for rows in strokes if rows)])

    def swing_period(self, members: Members) -> float:
        """0 without a tank. A vessel's depends on its air."""
        model, state = self.model, members.states[:, 0]
        if not model.network.tanks:
            return 0.0
        if len(model.vessels) < len(model.network.tanks):
            return model.slowest_period
        return float(model.periods(model.storage(state, model.areas_at(state)))[0])

    def aftermath(self, *members: Members) -> float:
        """How long after a closure its worst can come, since the waves ride on any tank's swing."""
        swings = (1.2 if self.model.vessels else 0.8) * max(map(self.swing_period, members))
        return max((2.5 if self.has_pumps else 1.5) * self.model.wave_period, swings)

    def draw(self, mean: Floats, covariance: Floats, ringing: float = 0.0) -> Members:
        """The states have each machine's flow steady, whatever its estimated rate of change."""
        size, model = len(mean), self.model
        wider = np.eye(size + 4)
        wider[:size, :size] = covariance
        drawn = ensemble.draw(np.append(mean, np.zeros(4)), wider, MEMBERS)
        loads = drawn[model.machines] / model.layout.rated_flow[:, None]
        loads *= loads[:, :1] > _IDLE
        return Members(
            self._calm.run(drawn[:size], np.zeros(1), loads[None], keep=False).end, drawn[size:], ringing
        )

    def steady(self, members: Members, loads: Floats) -> Members:
        """The same members, at rest at other loads. Raises NoSteadyState."""
        states = [self.model.steady(loads, like=state) for state in members.states.T]
        return Members(np.transpose(states), members.errors, 0.0)

    def excess(self, trials: Sequence[Trial], duration: float) -> Floats:
        """[limit, trial]: how far the edge of the band passes each limit. Trials are of one size."""
        found = self._sweep(trials, duration)
        excess = self.limits.excess(found.lowest, found.highest).reshape(len(self.limits), len(trials), -1)
        band = ensemble.half_band(excess) if excess.shape[-1] > 1 else 0.0
        ringing = np.outer(self.limits.rings, [members.ringing for members, _, _ in trials])
        return np.asarray(excess[..., 0] + band + ringing)

    def case(self, trial: Trial) -> Case:
        members = trial[0]
        duration = max(self.horizon, HORIZON_PERIODS * self.swing_period(members))
        every = math.ceil(duration / self.step / _MOST_SAMPLES)
        samples = math.ceil(duration / self.step / every)
        found = self._sweep([trial], samples * every * self.step, samples)
        times = every * self.step * np.arange(samples + 1.0)
        case = case_of(self.model, self._pace, times, found.trace, self.elastic.pressure_row)
        courses = {
            name: self._between_samples(name, course, found, members) for name, course in case.courses.items()
        }

        water = self.elastic.start(members.states[:, 0])
        corners, loads = self._loads([(members.best, *trial[1:])], duration)
        self.elastic.advance(water, corners, loads[..., 0], round(corners[-1] / self.step), keep=False)
        parted = self.elastic.separation(water)
        warning = case.warning or (f"the column separates {parted.place}" if parted else "")
        return Case(times, courses, warning, self.elastic.envelopes(water))

    def _between_samples(self, name: str, course: Course, found: Sweep, members: Members) -> Course:
        """Take a head's extremes from every step, and widen its band by the waves already there."""
        model, (component, _, quantity) = self.model, name.partition(".")
        if quantity in PIPE_PRESSURES:
            row, scale = (
                self.elastic.pressure_row[component] + PIPE_PRESSURES.index(quantity),
                Linear(SPECIFIC_WEIGHT),
            )
        elif name in model.located and not model.located[name][1]:
            row, scale = model.located[name][0], model.variables[name].to_original.reversed()
        else:
            return course
        ringing = members.ringing * rings(model, name)
        lowest, highest = (
            Extreme(
                scale(float(values[0])),
                extreme.time,
                scale.gain * (float(ensemble.half_band(values)) + ringing),
            )
            for values, extreme in ((found.lowest[row], course.lowest), (found.highest[row], course.highest))
        )
        # At a steep front the members differ in time, not in head, so the band stops at the extremes'.
        room = np.minimum(
            highest.value + highest.band - course.best, course.best - lowest.value + lowest.band
        )
        return Course(course.best, np.minimum(course.band + scale.gain * ringing, room), lowest, highest)

    def _sweep(self, trials: Sequence[Trial], duration: float, samples: int = 0) -> Sweep:
        states, errors = (
            np.hstack([getattr(members, key) for members, _, _ in trials]) for key in ("states", "errors")
        )
        factors = 1 + errors[:2] * [[self.plant.predictor.geometry_error], [_EXPONENT_ERROR]]
        times, loads = self._loads(trials, duration)
        steps = math.ceil(duration / self.step - 1e-6)
        return self.elastic.sweep(
            states, factors, times, loads, steps, lead=trials[0][1].lead, samples=samples
        )

    def _loads(self, trials: Sequence[Trial], duration: float) -> tuple[Floats, Floats]:
        """Times, and loads [time, machine, member] for each trial's members in turn."""
        times = self.step * np.arange(math.ceil((trials[0][1].lead + duration) / self.step) + 1.0)
        count = trials[0][0].states.shape[1]
        loads = np.empty((len(trials), count, len(times), len(self.mover.index)))
        valves = np.array([name in self.mover.regulated for name in self.mover.index])
        for into, (members, motion, scenario) in zip(loads, trials, strict=True):
            starts = self.model.loads(members.states).T
            into[:] = usual = self.mover.loads(times, starts[0], motion, scenario)
            if count > 1:
                _, _, timing, valve = members.errors
                into += timing[:, None, None] * (
                    self.mover.loads(times, starts[0], motion, scenario, 1.0) - usual
                )
                sizes = 1 + np.outer(valve, valves) * self.plant.predictor.geometry_error
                np.divide(starts, starts[0], out=sizes, where=starts[0] > 0)
                for machine, size in enumerate(sizes.T):  # NumPy is slow along so short a last axis
                    into[..., machine] *= size[:, None]
        np.maximum(loads, 0.0, out=loads)
        return times, loads.reshape(-1, *loads.shape[2:]).transpose(1, 2, 0)
