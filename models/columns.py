"""Names for the numpy columns that carry a whole market or book."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bytes = NDArray[np.uint8]
Flags = NDArray[np.bool_]


def no_ints() -> Ints:
    return np.zeros(0, np.int64)


def no_flags() -> Flags:
    return np.zeros(0, np.bool_)


def round_yen(amounts: Floats) -> Floats:
    """Halves go away from zero. The nudge keeps a half that binary arithmetic left just short."""
    rounded: Floats = np.trunc(amounts + np.copysign(0.5 + 1e-7, amounts))
    return rounded
