"""How a canal may differ from its file and from its estimate, as modes [row, mode] of the solver's state."""

import math
from collections.abc import Container, Iterator

import numpy as np

from surgeward.config.canal.model import SiteModel
from surgeward.models import square_root
from surgeward.models.canal.parts import Law
from surgeward.models.constants import GRAVITY
from surgeward.models.jit import Floats, Ints

_MOST_RANK = 60
_WAVES_AT_START, _WAVES_UNFORESEEN = 0.04, 0.002  # of the depth; the second in a round trip
_POOL_ERROR, _GAUGED_POOL_DRIFT, _POOL_DRIFT = 0.06, 0.06, 0.01  # likewise
_FORGETTING = 0.1  # of each factor's first doubt, in a round trip
_ENTRANCE_ERROR = 0.2
_SIZE_ERRORS = {Law.FLOW: 0.005, Law.OPENING: 0.03, Law.POWER: 0.03, Law.GATE: 0.1, Law.WEIR: 0.1}


class Doubts:
    def __init__(self, model: SiteModel) -> None:
        self._model, self._depth = model, min(model.depths)
        self._rank = min(14 + 6 * len(model.system.reaches) + len(model.system.links), _MOST_RANK)
        self._pools = {name: model.node[name] for name in model.site.reservoirs}
        area, width = model.wet(model.usual)
        self._admittance = np.sqrt(GRAVITY * area * width)
        self._long_waves = np.column_stack(list(self._waves(3)))
        self._weights = np.full(len(model.usual), 0.2 * self._depth)  # what each row is worth, in metres
        weights = model.view(self._weights)
        weights.level[:], weights.head[:] = 1 / math.sqrt(len(area)), 0.5
        weights.flow[:] = weights.level / self._admittance

    def largest(self, *modes: Floats) -> Floats:
        return square_root.reduce(np.column_stack(modes), self._weights, self._rank)

    def causes(self, laws: Ints) -> Floats:
        """At the start: one for each factor and each reservoir's level."""
        doubts = self._factors(laws)
        self._model.view(doubts).head[list(self._pools.values())] = _POOL_ERROR * self._depth
        return _singly(doubts)

    def unseen_waves(self) -> Floats:
        """At the start."""
        return _WAVES_AT_START * np.column_stack(list(self._waves(5)))

    def drift(self, laws: Ints, gauged: Container[str]) -> Floats:
        """What may change unforeseen in a round trip."""
        doubts = _FORGETTING * self._factors(laws)
        for name, row in self._pools.items():
            share = _GAUGED_POOL_DRIFT if f"{name}.head" in gauged else _POOL_DRIFT
            self._model.view(doubts).head[row] = share * self._depth
        return np.column_stack([_singly(doubts), _WAVES_UNFORESEEN * self._long_waves])

    def _factors(self, laws: Ints) -> Floats:
        model, doubts = self._model, np.zeros(len(self._weights))
        parts, errors = model.view(doubts), model.site.predictor
        parts.friction[:] = errors.friction_error
        parts.breadth[:] = parts.length[:] = errors.geometry_error
        parts.entrance[:] = [_ENTRANCE_ERROR * (reach.entrance_loss > 0) for reach in model.system.reaches]
        parts.size[:] = [_SIZE_ERRORS[Law(law)] for law in laws]
        return doubts

    def _waves(self, orders: int) -> Iterator[Floats]:
        """The longest standing waves of level and of flow in each canal, and a change in each lone basin."""
        model = self._model
        free_arms = [arm for arm in model.joints.arms if arm["node"] not in self._pools.values()]
        for cells, faces in zip(model.cells.values(), model.faces, strict=True):
            for order in range(min(orders, len(faces) - 1)):
                phase = order * math.pi * model.distance[cells] / faces[-1]
                waves = np.zeros((2, len(model.usual)))
                risen, moved = map(model.view, waves)
                risen.level[cells] = self._depth / (1 + order / 2) * np.cos(phase)
                moved.flow[:] = risen.level * self._admittance
                for arm in free_arms:
                    risen.head[arm["node"]] += risen.level[arm["cell"]]
                yield from waves
        for row in set(model.node.values()) - {*self._pools.values(), *model.joints.arms["node"].tolist()}:
            basin = np.zeros(len(model.usual))
            model.view(basin).head[row] = self._depth
            yield basin


def _singly(doubts: Floats) -> Floats:
    """A mode for each row that is in doubt."""
    return np.asarray(doubts[:, None] * (np.arange(len(doubts))[:, None] == np.flatnonzero(doubts)))
