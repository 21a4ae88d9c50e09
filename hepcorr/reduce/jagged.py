"""Power sums of plain jagged arrays."""

import awkward as ak
import numpy as np

from hepcorr.errors import ConfigError, DataError


def power_sums(values: ak.Array, order: int, *, weights: ak.Array | None = None) -> ak.Array:
    """Σ (w q)^k over each event's particles, for k = 0 … `order`, in float64.

    `result[:, k]` is the k-th power sum, and `result[:, 0]` the number of particles. The cost is one
    `ak.sum` for each power.

    >>> power_sums(ak.Array([[1.0, 2.0], []]), order=3).tolist()
    [[2.0, 3.0, 5.0, 9.0], [0.0, 0.0, 0.0, 0.0]]
    """
    if order < 0:
        raise ConfigError(f"power_sums: order must be 0 or more, not {order}.")
    q = ak.values_astype(values, np.float64)  # ak.sum would keep float32
    if q.ndim != 2:
        raise DataError(f"power_sums takes a list of numbers for each event, not an array of type {q.type}.")
    if weights is not None:
        q = q * ak.values_astype(weights, np.float64)
    return ak.concatenate([ak.sum(q**k, axis=1, keepdims=True) for k in range(order + 1)], axis=1)
