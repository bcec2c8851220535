"""How kernels are compiled, and the dense solver that they share."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Records = NDArray[np.void]
Record = Any  # one element of such an array: in a kernel, its fields are attributes
_REORDER = {"contract", "reassoc"}  # lets sums vectorise, without assuming that every value is finite
_OPTIONS = {"cache": True, "nogil": True, "error_model": "numpy", "fastmath": _REORDER, "_nrt": False}
_Function = TypeVar("_Function", bound=Callable[..., object])


def ints(values: Iterable[int]) -> Ints:
    return np.fromiter(values, np.int64)


def floats(values: Iterable[float]) -> Floats:
    return np.fromiter(values, np.float64)


def fields(*, indices: str = "", integers: str = "", flags: str = "", reals: str = "") -> np.dtype[np.void]:
    """The type of a record, from the names of its fields of each kind."""
    kinds = {"f8": reals, "i8": integers, "u4": indices, "?": flags}
    return np.dtype([(name, kind) for kind, names in kinds.items() for name in names.split()], align=True)


def kernel(function: _Function) -> _Function:
    """Compile a function that releases the GIL and allocates nothing.

    Without numba's reference counting (`_nrt`), passing a tuple of arrays between kernels is free.
    The price is that callers supply every work array.
    """
    return cast(_Function, numba.njit(**_OPTIONS)(function))


def inlined(function: _Function) -> _Function:
    """Part of a kernel's inner loop, where a call would cost more than the work: it copies whole tuples."""
    unwrapped = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}  # Python must not call it
    return cast(_Function, numba.njit(**_OPTIONS, **unwrapped, forceinline=True)(function))


@kernel
def solve_in_place(matrix: Floats, vector: Floats) -> None:
    """Gaussian elimination with row pivoting. The solution replaces `vector`."""
    size = len(vector)
    for column in range(size):
        pivot = column
        for row in range(column + 1, size):
            if abs(matrix[row, column]) > abs(matrix[pivot, column]):
                pivot = row
        vector[column], vector[pivot] = vector[pivot], vector[column]
        for other in range(column, size):
            matrix[column, other], matrix[pivot, other] = matrix[pivot, other], matrix[column, other]
        for row in range(column + 1, size):
            ratio = matrix[row, column] / matrix[column, column]
            vector[row] -= ratio * vector[column]
            for other in range(column, size):
                matrix[row, other] -= ratio * matrix[column, other]
    for row in range(size - 1, -1, -1):
        for other in range(row + 1, size):
            vector[row] -= matrix[row, other] * vector[other]
        vector[row] /= matrix[row, row]
