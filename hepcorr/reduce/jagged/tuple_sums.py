"""Tuple sums of plain jagged arrays."""

import math
from collections.abc import Sequence
from typing import Any

import awkward as ak
import numpy as np

from hepcorr import limits
from hepcorr.algebra import series
from hepcorr.algebra.series import Basis, Monomial
from hepcorr.errors import ConfigError, DataError
from hepcorr.legs.kinds import MOMENTS
from hepcorr.legs.recipe import recipe_for
from hepcorr.read.dask_arrays import also_on_dask
from hepcorr.reduce.jagged import arguments
from hepcorr.reduce.jagged.method import event_series
from hepcorr.reduce.jagged.particles import Particles


@also_on_dask
def tuple_sums(
    values: ak.Array | Sequence[ak.Array], order: int | Sequence[int], *, weights: ak.Array | None = None
) -> ak.Array:
    """Σ (w q)₁ ⋯ (w q)ₖ over each event's ordered tuples of k distinct particles, for k = 0 … `order`.

    `values` has each particle's q, and `weights` its w, which is 1 by default. `result[:, k]` is the tuple sum of
    order k, and `result[:, 0]` is 1. For the first event here, order 2 is 2·(1·2 + 1·3 + 2·3):

    >>> pt = ak.Array([[1.0, 2.0, 3.0], [5.0]])
    >>> tuple_sums(pt, order=3).tolist()
    [[1.0, 6.0, 22.0, 36.0], [1.0, 5.0, 0.0, 0.0]]

    For several legs, give a list of values and a list of orders. `result[:, j, k]` then takes j particles from
    the first leg and k from the second. Every leg lists all particles, with 0 or False for those that are not in
    it. Legs may overlap: no tuple has a particle twice. These are the pairs of a particle below 3 and one above 1:

    >>> tuple_sums([pt < 3, pt > 1], order=[1, 1])[:, 1, 1].tolist()
    [3.0, 0.0]

    The result is in float64, or in complex128 for complex input. It is exactly 0 for an event that has no such
    tuple, and keeps its digits if some particles are far larger than the others.
    """
    several = isinstance(order, list | tuple | range) or (isinstance(order, np.ndarray) and order.ndim > 0)
    orders = _checked_orders(order if several else [order])
    legs = _checked_legs(values, len(orders)) if several else [_checked_leg(values)]
    if weights is not None:
        w = arguments.finite_per_particle("tuple_sums: weights", weights)
        arguments.same_particles("tuple_sums: weights", w, "values", legs[0], "Apply the same cuts to both.")
        legs = [w * q for q in legs]

    basis = Basis.below([orders])
    recipe = recipe_for(MOMENTS, basis, MOMENTS.slots([0] * len(legs)), (True,) * len(legs), weighted=False)
    flat = [np.asarray(ak.flatten(q)) for q in legs]
    particles = Particles(np.asarray(ak.num(legs[0])), np.broadcast_to(1.0, len(flat[0])), [q != 0 for q in flat], flat)
    with np.errstate(over="ignore", invalid="ignore"):
        coefficients = event_series(recipe, particles)
        sums = np.stack([coefficients[basis.index[m]] * float(series.factorial(m)) for m in series.divisors(orders)], 1)
    if not (finite := np.isfinite(sums).all(axis=1)).all():
        raise DataError(f"tuple_sums: the sums of event {finite.argmin()} are too large for float64. Scale the values.")
    return ak.Array(sums.reshape(len(sums), *(m + 1 for m in orders)))


def _checked_orders(given: Any) -> Monomial:
    orders = tuple(arguments.checked_order("tuple_sums: order", order) for order in given)
    if not orders:
        raise ConfigError("tuple_sums: order is an empty list. Give one order for each leg.")
    if sum(orders) > limits.ORDER:
        raise ConfigError(f"tuple_sums: tuples of {sum(orders)} particles are too large: the limit is {limits.ORDER}.")
    if math.prod(m + 1 for m in orders) > limits.SERIES_TERMS:
        raise ConfigError(f"tuple_sums: that is over {limits.SERIES_TERMS} sums an event. Join equal legs into one.")
    return orders


def _checked_leg(values: Any) -> ak.Array:
    if isinstance(values, list | tuple) and any(isinstance(leg, ak.Array) and leg.ndim > 1 for leg in values):
        raise ConfigError("tuple_sums: for a list of legs, order must be a list too, with one order for each leg.")
    return arguments.finite_per_particle("tuple_sums: values", values)


def _checked_legs(values: Any, n_legs: int) -> list[ak.Array]:
    if not isinstance(values, list | tuple) or len(values) != n_legs:
        raise ConfigError(f"tuple_sums: order is a list of {n_legs}, so values must be a list of as many arrays.")
    legs = [arguments.finite_per_particle(f"tuple_sums: values[{k}]", leg) for k, leg in enumerate(values)]
    remedy = "Every leg must list all particles, with 0 for those outside it: write pt * mask, not pt[mask]."
    for k, leg in enumerate(legs[1:], start=1):
        arguments.same_particles(f"tuple_sums: values[{k}]", leg, "values[0]", legs[0], remedy)
    return legs
