"""Power sums of plain jagged arrays."""

import awkward as ak
import numpy as np

from hepcorr.errors import DataError
from hepcorr.read.dask_arrays import also_on_dask
from hepcorr.reduce.jagged import arguments


@also_on_dask
def power_sums(values: ak.Array, order: int, *, weights: ak.Array | None = None) -> ak.Array:
    """Σ (w q)^k over each event's particles, for k = 0 … `order`.

    `values` has each particle's q, and `weights` its w, which is 1 by default. `result[:, k]` is the k-th power
    sum, and `result[:, 0]` the number of particles. A particle with None is left out. The result is in float64,
    or in complex128 for complex input. The cost is one `ak.sum` for each power.

    >>> power_sums(ak.Array([[1.0, 2.0], []]), order=3).tolist()
    [[2.0, 3.0, 5.0, 9.0], [0.0, 0.0, 0.0, 0.0]]
    """
    order = arguments.checked_order("power_sums: order", order)
    # Rectangular arrays would broadcast as in NumPy, and so give an event's weight to a column.
    q = ak.from_regular(arguments.per_particle("power_sums: values", values))
    if weights is not None:
        q = _weighted(q, arguments.as_numbers("power_sums: weights", weights))
    power = ak.ones_like(q)
    sums = [ak.sum(power, axis=1, keepdims=True)]
    for _ in range(order):
        power = power * q
        sums.append(ak.sum(power, axis=1, keepdims=True))
    return ak.concatenate(sums, axis=1)


def _weighted(q: ak.Array, weights: ak.Array) -> ak.Array:
    if weights.ndim > 2:
        raise DataError(f"power_sums: weights must have one number for each particle, but its type is {weights.type}.")
    try:
        return np.multiply(q, weights)
    except ValueError:
        raise DataError(
            "power_sums: weights and values differ in their numbers of events or particles. "
            "Apply the same cuts to both."
        ) from None
