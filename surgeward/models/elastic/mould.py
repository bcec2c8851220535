"""Makes copies of a solver's state, quickly and laid out for vector instructions."""

from itertools import accumulate

import numpy as np

from surgeward.models.elastic.water import Water

_CACHE_LINE = 64  # bytes: an array that starts on one has each vector of points in one load and not two


class Mould:
    """All the arrays lie in one block of bytes, since NumPy would copy records field by field."""

    def __init__(self, blank: Water) -> None:
        arrays: list[np.ndarray] = list(blank._asdict().values())
        sizes = (-(-array.nbytes // _CACHE_LINE) * _CACHE_LINE for array in arrays)
        *starts, size = accumulate(sizes, initial=0)
        self._parts = [(array.shape, array.dtype, start) for array, start in zip(arrays, starts, strict=True)]
        self._block = np.zeros(size, np.uint8)
        for part, array in zip(self._within(self._block), arrays, strict=True):
            np.asarray(part)[...] = array

    def cast(self) -> Water:
        room = np.empty(len(self._block) + _CACHE_LINE, np.uint8)
        block = room[-room.ctypes.data % _CACHE_LINE :][: len(self._block)]
        block[:] = self._block
        return self._within(block)

    def _within(self, block: np.ndarray) -> Water:
        return Water._make(np.ndarray(shape, dtype, block, start) for shape, dtype, start in self._parts)
