"""A square-root Kalman filter over the solver's whole state, and the factors by which the plant differs."""

import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from surgeward.config.canal.model import SiteModel
from surgeward.models import square_root
from surgeward.models.canal.model import Breach
from surgeward.models.canal.parts import Law
from surgeward.models.canal.steady import NoBackwater, steady
from surgeward.models.constants import GRAVITY
from surgeward.models.jit import Floats, Ints, floats

NUDGE = 0.25
"""A member stands this share of its mode from the mean, so that the model is nearly linear between them."""
_MOST_RANK, _MOST_SMOOTHINGS = 60, 12
_OUTLIER = 3.0  # standard deviations: a reading further off counts as if it were that far
_WAVES_AT_START, _WAVES_UNFORESEEN = 0.04, 0.002  # of the depth; the second in a round trip
_GAUGED_POOL_DRIFT, _POOL_DRIFT = 0.06, 0.01  # likewise
_POOL_ERROR = 0.06  # of the depth
_FORGETTING = 0.1  # of each factor's first doubt, in a round trip
_ENTRANCE_ERROR = 0.2
_SIZE_ERRORS = {Law.FLOW: 0.005, Law.OPENING: 0.03, Law.POWER: 0.03, Law.GATE: 0.1, Law.WEIR: 0.1}


class Seen(NamedTuple):
    """A variable's mean over an interval, and the variance of that mean's error."""

    value: float
    noise: float


class Misfit(NamedTuple):
    """The reading less the model's value, and the standard deviation to be expected of that."""

    error: float
    sigma: float


class Estimator:
    def __init__(self, model: SiteModel) -> None:
        self._model, self._depth = model, min(model.depths)
        self.mean, self.modes = model.nominal(), np.zeros((len(model.nominal()), 0))
        self.readings = np.zeros((1, 0))
        """[member, reading] now. Member 0 is the mean, and the others are one mode away from it."""
        self._rank = min(14 + 6 * len(model.system.reaches) + len(model.system.links), _MOST_RANK)
        self._pools = {
            row: node.name for row, node in enumerate(model.system.nodes) if node.level is not None
        }

        area, width = model.wet(model.usual)
        self._admittance = np.sqrt(GRAVITY * area * width)
        errors, self._doubts = model.site.predictor, np.zeros_like(self.mean)
        doubts = model.view(self._doubts)
        doubts.friction[:], doubts.entrance[:] = errors.friction_error, _ENTRANCE_ERROR
        doubts.breadth[:] = doubts.length[:] = errors.geometry_error
        doubts.entrance[:] *= [reach.entrance_loss > 0 for reach in model.system.reaches]
        self._long_waves = np.column_stack(list(self._waves(3)))
        self._weights = np.zeros_like(self.mean)
        weights = model.view(self._weights)
        weights.level[:] = 1 / math.sqrt(len(area))
        weights.flow[:] = weights.level / self._admittance
        weights.head[:] = 0.5
        self._weights[model.rows["friction"].start :] = 0.2 * self._depth

    def start(self, loads: Floats, laws: Ints, seen: Mapping[str, Seen]) -> None:
        """From the steady water that fits the readings best. Raises NoBackwater.

        The doubt is then set back to what it was, with waves added: the water may not be steady at all.
        """
        model = self._model
        model.view(self._doubts).size[:] = [_SIZE_ERRORS[Law(law)] for law in laws]
        prior, causes = self._first_guess(seen), self._causes()
        weights = np.zeros(causes.shape[1])
        for _ in range(4):
            weights = self._settle(loads, laws, prior, causes, weights)
            self.modes = np.column_stack([self._response(loads, laws, cause) for cause in causes.T])
            readings = self._step(0.0, loads, laws)[0]
            table = np.array([self._rows(name, readings, loads) for name in seen])
            noise = np.sqrt([each.noise for each in seen.values()])
            slopes, errors = (
                table[:, 1:] / noise[:, None],
                (floats(each.value for each in seen.values()) - table[:, 0]) / noise,
            )
            normal = slopes.T @ slopes + np.eye(len(weights))
            fit = np.linalg.solve(normal, slopes.T @ (errors + slopes @ weights))
            weights = np.clip(fit, -_OUTLIER, _OUTLIER)
        self._settle(loads, laws, prior, causes, weights)
        waves = [_WAVES_AT_START * each for each in self._waves(5)]
        self.modes = square_root.reduce(np.column_stack([self.modes, *waves]), self._weights, self._rank)
        self.readings = self._step(0.0, loads, laws)[0][-1]

    def _settle(self, loads: Floats, laws: Ints, prior: Floats, causes: Floats, weights: Floats) -> Floats:
        """Makes the mean steady. The canal does carry its load, so if need be it is taken as smoother."""
        smoother = -0.25 * causes[self._model.rows["friction"]].any(axis=0)
        for _ in range(_MOST_SMOOTHINGS):
            with suppress(NoBackwater):
                self.mean = steady(self._model, loads, laws, prior + causes @ weights)
                return weights
            weights = weights + smoother
        self.mean = steady(self._model, loads, laws, prior + causes @ weights)
        return weights

    def _first_guess(self, seen: Mapping[str, Seen]) -> Floats:
        """The file's plant with the gauged levels, which place any water that no reservoir fixes."""
        model, state = self._model, self._model.nominal()
        gauged = {name: model.site.variables[f"{name}.head"].original for name in model.node}
        levels = {node: seen[name].value for node, name in gauged.items() if name in seen}
        for station in model.system.stations:
            if (name := f"{station.name}.level") in seen:
                levels.setdefault(model.site.canals[station.reach].sink, seen[name].value)
        for row, name in self._pools.items():
            if gauged[name] in seen:
                model.view(state).head[row] = levels[name]
        model.levels = levels
        return state

    def _causes(self) -> Floats:
        """One column for each factor and each reservoir's level, as large as its doubt."""
        doubts = self._doubts.copy()
        self._model.view(doubts).head[list(self._pools)] = _POOL_ERROR * self._depth
        return _singly(doubts)

    def _response(self, loads: Floats, laws: Ints, cause: Floats) -> Floats:
        try:
            return (steady(self._model, loads, laws, self.mean + 0.05 * cause) - self.mean) / 0.05
        except NoBackwater:
            return cause

    def _waves(self, orders: int) -> Iterator[Floats]:
        """The longest standing waves of level and of flow in each canal, and a change in each basin."""
        model = self._model
        for cells, faces in zip(model.cells.values(), model.faces, strict=True):
            for order in range(min(orders, len(faces) - 1)):
                shape = (
                    self._depth
                    / (1 + order / 2)
                    * np.cos(order * math.pi * model.distance[cells] / faces[-1])
                )
                level, flow = np.zeros((2, len(self.mean)))
                model.view(level).level[cells], model.view(flow).flow[cells] = (
                    shape,
                    shape * self._admittance[cells],
                )
                for arm in model.joints.arms:
                    if arm["node"] not in self._pools:
                        model.view(level).head[arm["node"]] += model.view(level).level[arm["cell"]]
                yield from (level, flow)
        for row in set(range(len(model.node))) - {*self._pools, *model.joints.arms["node"].tolist()}:
            basin = np.zeros(len(self.mean))
            model.view(basin).head[row] = self._depth
            yield basin

    def _step(self, elapsed: float, loads: Floats, laws: Ints) -> tuple[Floats, Breach | None]:
        """Carry the mean and the modes on. Returns the readings [start or end, member, reading]."""
        times, held = np.array([0.0, elapsed]), np.array([loads, loads])
        centre = self._model.run(self.mean, times, held, laws)
        traces = np.zeros((2, 1 + self.modes.shape[1], centre.lowest.size))
        if centre.breach:
            return traces, centre.breach
        traces[:] = centre.trace[:, None]
        for index, mode in enumerate(self.modes.T):
            member = self._model.run(self.mean + NUDGE * mode, times, held, laws)
            if not member.breach:
                mode[:] = (member.end - centre.end) / NUDGE
                traces[:, 1 + index] = member.trace
        self.mean = centre.end
        return np.nan_to_num(traces, posinf=0.0), None

    def _rows(self, name: str, readings: Floats, loads: Floats) -> Floats:
        """A variable's mean over the readings' times, and what each mode adds to it."""
        values = self._model.value(name, readings, loads).mean(axis=0)
        return np.append(values[0], (values[1:] - values[0]) / NUDGE)

    def estimate(self, name: str, loads: Floats) -> tuple[float, float]:
        """A variable's value now, and its standard deviation."""
        rows = self._rows(name, self.readings[None], loads)
        return float(rows[0]), float(np.linalg.norm(rows[1:]))

    def advance(
        self, elapsed: float, loads: Floats, laws: Ints, seen: Mapping[str, Seen]
    ) -> dict[str, Misfit] | Breach:
        """Through an interval with these mean loads and readings."""
        model, size = self._model, len(self.mean)
        drift = math.sqrt(elapsed / model.round_trip) * self._drift(seen)
        self.modes = square_root.reduce(np.column_stack([self.modes, drift]), self._weights, self._rank)
        readings, breach = self._step(elapsed, loads, laws)
        if breach:
            return breach
        table = np.array([self._rows(name, readings, loads) for name in seen]).reshape(
            len(seen), len(readings[0])
        )
        last = readings[-1]
        mean = np.concatenate([table[:, 0], self.mean, last[0]])
        modes = np.vstack([table[:, 1:], self.modes, (last[1:] - last[0]).T / NUDGE])
        misfits = {}
        for row, (name, (value, noise)) in enumerate(seen.items()):
            # The grid smears a front over some intervals, so a reading says little while one passes.
            noise += (2 * np.ptp(model.value(name, readings[:, 0], loads))) ** 2
            error, foreseen = value - mean[row], float(modes[row] @ modes[row])
            misfits[name] = Misfit(error, math.sqrt(foreseen + noise))
            if name.partition(".")[0] not in self._pools.values():
                noise = max(noise, (error / _OUTLIER) ** 2 - foreseen)
            square_root.correct(mean, modes, row, error, noise)
        self.mean, self.modes = mean[len(seen) :][:size], modes[len(seen) :][:size]
        self.readings = mean[len(seen) + size :] + np.vstack(
            [np.zeros(last.shape[1]), NUDGE * modes[len(seen) + size :].T]
        )
        factors = self.mean[model.rows["friction"].start :]
        np.clip(factors, 0.25, 4.0, out=factors)
        return misfits

    def _drift(self, gauged: Collection[str]) -> Floats:
        """What may change unforeseen in a round trip."""
        doubts = _FORGETTING * self._doubts
        for row, name in self._pools.items():
            share = _GAUGED_POOL_DRIFT if f"{name}.head" in gauged else _POOL_DRIFT
            self._model.view(doubts).head[row] = share * self._depth
        return np.column_stack([_singly(doubts), _WAVES_UNFORESEEN * self._long_waves])


def _singly(doubts: Floats) -> Floats:
    """A mode for each row that is in doubt."""
    return np.asarray(doubts[:, None] * (np.arange(len(doubts))[:, None] == np.flatnonzero(doubts)))
