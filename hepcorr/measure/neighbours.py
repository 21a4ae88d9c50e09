"""The part of a verdict that rests on a point's lower orders and on the rest of its scan.

A sample that lacks the rare events has an even point here and there, by chance. Its neighbours still show the tail.
"""

import itertools

import numpy as np

from hepcorr.algebra.jackknife import FULL
from hepcorr.arrays import Array, Floats, Ints, Mask
from hepcorr.axes import Role, with_role
from hepcorr.measure.measurement import Measurement
from hepcorr.measure.verdict import MOST_SKEWNESS, Flaw
from hepcorr.observables.balance import Balance
from hepcorr.observables.correlator import Correlator
from hepcorr.observables.net_charge import NetCharge
from hepcorr.observables.protocol import Observable

_GROWTH = 3.75  # of the skewness, from an even order to a higher one. It was set on the toys of docs/validation.md.


def flaws_from_neighbours(
    observable: Observable, found: Measurement, skewness: Floats, orders: Ints, exact: Mask
) -> Array:
    """`found` has each point's own flaws. `orders` has the order of each point."""
    defined = np.isfinite(found.rows[FULL])
    uneven = defined & (np.asarray(found.flaws) & Flaw.TAIL > 0)
    failing = uneven | _below_is_uneven(observable, found, uneven, defined & (_GROWTH * skewness >= MOST_SKEWNESS[1]))
    # B_n has tails of both signs, so a sample that lacks them is not biased.
    for axis in () if isinstance(observable, Balance) else with_role(found.axes, Role.SCAN):
        n_failing, n_defined = (own.sum(found.axes.index(axis), keepdims=True) for own in (failing & defined, defined))
        failing = failing | ((2 * n_failing >= n_defined) & (orders > 2))
    return np.asarray(np.uint8(Flaw.NEIGHBOURS) * (failing & ~uneven & ~exact))


def _below_is_uneven(observable: Observable, found: Measurement, uneven: Mask, skewed: Mask) -> Mask:
    """Where a lower order is uneven, or is so skewed that this one must be."""
    failing = np.zeros_like(uneven)
    if (axis := found.order_axis) is None:
        return failing
    fails, uneven, skewed = (np.moveaxis(own, found.axes.index(axis), 0) for own in (failing, uneven, skewed))
    for (low, m), (high, n) in itertools.combinations(sorted(enumerate(axis.positions), key=lambda own: own[1]), 2):
        fails[high] |= uneven[low] | (skewed[low] & _foretells(observable, m, n))
    return failing


def _foretells(observable: Observable, low: int, high: int) -> bool:
    """Whether the higher order has the one-sided tail of the lower one, only longer."""
    if isinstance(observable, NetCharge):
        return low % 2 == high % 2 == 0
    return low % 2 == 0 and isinstance(observable, Correlator) and not observable.harmonics
