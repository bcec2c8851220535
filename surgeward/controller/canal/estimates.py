"""What the estimator makes of each variable, and of each canal's roughness."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from surgeward.config.canal.model import SiteModel
from surgeward.controller.canal.tracker import Tracker
from surgeward.controller.supervisor import Estimate
from surgeward.signals import Quality


class Estimates:
    def __init__(self, model: SiteModel, tracker: Tracker, *, wanted: bool) -> None:
        """Unless they are `wanted`, only the trends are worked out."""
        self._model, self._tracker, self._wanted = model, tracker, wanted
        self.trends = [f"{name}.strickler" for name, canal in model.site.canals.items() if canal.strickler]
        self._version: object = None
        self._found: dict[str, Estimate] = {}

    def now(self) -> Mapping[str, Estimate]:
        tracker = self._tracker
        quality = Quality.UNCERTAIN if tracker.doubt else Quality.GOOD
        quality = Quality.BAD if tracker.started_at is None else quality
        if self._version != (version := (tracker.updates, quality)):
            unknown = dict.fromkeys((*self._model.variables, *self.trends), Estimate(None, None, quality))
            known = () if quality is Quality.BAD else self._values()
            self._version, self._found = (
                version,
                unknown | {name: Estimate(*each, quality) for name, each in known},
            )
        return self._found

    def _values(self) -> Iterator[tuple[str, tuple[float, float]]]:
        model, estimator = self._model, self._tracker.estimator
        for name in model.variables if self._wanted else ():
            yield name, estimator.estimate(name, self._tracker.instruments.loads)
        factors, modes = (model.view(each).friction for each in (estimator.mean, estimator.modes))
        for reach, factor, doubt in zip(
            model.system.reaches, factors, np.linalg.norm(modes, axis=1), strict=True
        ):
            if math.isfinite(strickler := reach.strickler / math.sqrt(factor)):
                yield f"{reach.name}.strickler", (strickler, float(strickler * doubt / factor / 2))
