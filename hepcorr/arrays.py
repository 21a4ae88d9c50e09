"""Names for the array types used throughout, and the one look-up of half-open bins."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]


def bins_with_flow(edges: ArrayLike, values: Array) -> Ints:
    """Compared in float64. The underflow is 0, and the overflow, which also has NaN, is the last.

    >>> bins_with_flow([0, 1, 2], np.array([-1, 0, 1, 2, np.nan]))
    array([0, 1, 2, 3, 3])
    """
    return np.searchsorted(np.asarray(edges, np.float64), values.astype(np.float64, copy=False), side="right")


def bins_of(edges: Sequence[float], values: Array) -> Ints:
    """From 0 for the first bin, and −1 for a value in none."""
    found = bins_with_flow(edges, values) - 1
    return np.where(found < len(edges) - 1, found, -1)
