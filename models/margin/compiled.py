"""Compiles the inner loops, which numpy alone would run several times slower."""

from collections.abc import Callable
from typing import Any, Final, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from models.columns import Floats, Ints

_Function = TypeVar("_Function", bound=Callable[..., Any])

Rows = NDArray[np.int32]


def compiled(function: _Function) -> _Function:
    """No fast-math: sums keep their order, so a result is the same on every machine and in any batch."""
    # These loops allocate nothing, and reference counts would be most of their work.
    options = {"nogil": True, "error_model": "numpy", "_nrt": False}
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no folder can be written to, so each process compiles for itself
        return cast(_Function, numba.njit(**options)(function))


def position_columns(positions: csr_array) -> tuple[Ints, Rows, Floats]:
    """Account starts, market rows and net contracts, in the one form that the loops are compiled for."""
    form: Final = ("C", "W", "A")
    return (
        np.require(positions.indptr, np.int64, form),
        np.require(positions.indices, np.int32, form),
        np.require(positions.data, np.float64, form),
    )
