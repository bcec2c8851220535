"""The estimator's state under the names of variables, with what follows from it."""

import numpy as np

from surgeward.config.waterway.model import WaterwayModel
from surgeward.controller.supervisor import Estimate
from surgeward.controller.waterway.estimator import Estimator
from surgeward.signals import Quality

_UNKNOWN = Estimate(None, None, Quality.BAD)


class Estimates:
    def __init__(self, name: str, model: WaterwayModel, estimator: Estimator, *, wanted: bool) -> None:
        """A replay has no use for them."""
        self._model, self._estimator, self._wanted = model, estimator, wanted
        places = model.located.items()
        self._rows = {
            each: row for each, (row, measure) in places if not (measure or model.variables[each].same_as)
        }
        self._pipes = {pipe.name: row for row, pipe in enumerate(model.network.pipes, model.friction.start)}
        factors = {f"{pipe}.friction_factor": row for pipe, row in self._pipes.items()}
        self._rows |= factors
        self._derived = [each for each in model.variables if each not in model.located]
        self._losses = [f"{pipe}.loss" for pipe in self._pipes]
        swings = model.network.tanks and any(
            unit.name in model.site.turbines for unit in model.network.machines
        )
        self._stability = [f"{name}.thoma_margin"] if swings else []
        charges = [each for each in self._derived if each.endswith(".air_charge")]
        self.trends = (*factors, *self._losses, *charges, *self._stability)

    def now(self, quality: Quality, thoma_margin: float | None) -> dict[str, Estimate]:
        if not self._wanted:
            return {}
        if quality is Quality.BAD:
            return dict.fromkeys([*self._rows, *self._derived, *self._losses, *self._stability], _UNKNOWN)
        model, estimator = self._model, self._estimator
        mean, sigma = estimator.mean.tolist(), estimator.sigma.tolist()
        found = {name: Estimate(mean[row], sigma[row], quality) for name, row in self._rows.items()}
        if self._derived:
            members = estimator.mean[:, None] + np.hstack([np.zeros((len(mean), 1)), np.diag(sigma)])
            for name in self._derived:
                values = model.read(name, members)
                found[name] = Estimate(values.item(0), float(np.linalg.norm(values - values[0])), quality)
        for name, pipe, row in zip(self._losses, model.network.pipes, self._pipes.values(), strict=False):
            flow = mean[model.row[pipe.name]]
            drawn = flow * (pipe.resistance * abs(flow) + pipe.linear_resistance)
            found[name] = Estimate(drawn * mean[row], abs(drawn) * sigma[row], quality)
        margin = _UNKNOWN if thoma_margin is None else Estimate(thoma_margin, None, quality)
        return found | dict.fromkeys(self._stability, margin)
