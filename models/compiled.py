"""Compiles the inner loops, which numpy alone would run several times slower.

Numba keeps a compiled function until that function's own file changes. So a loop calls only loops in its
file, and takes as arguments whatever another file could change.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])
# No fast-math: sums keep their order, so a result is the same on every machine and in any batch.
# These loops allocate nothing, and reference counts would be most of their work.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False}


def compiled(function: _Function) -> _Function:
    try:
        return cast(_Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no folder can be written to, so each process compiles for itself
        return cast(_Function, numba.njit(**_OPTIONS)(function))


def inlined(function: _Function) -> _Function:
    """For a step of a compiled loop, where a call would keep it from working on several numbers at once."""
    return cast(_Function, numba.njit(forceinline=True, **_OPTIONS)(function))
