"""What the sizes of the weights mean for the values: where these are lost, and where they rest on a few weights."""

import math
from dataclasses import dataclass

import numpy as np

from hepcorr.accumulate.totals import Totals
from hepcorr.algebra.jackknife import replicas_of
from hepcorr.arrays import Floats, Ints, Mask

_ROUNDING = 1e-12  # of a sum over very many events, relative to what cancels in it
_DECADES = 300  # that float64 spans on either side of 1
SIGNIFICANT = 3


@dataclass(frozen=True)
class Spread:
    """Some weights that are not 0: their number, Σw, Σ|w|, Σw² and the largest |w|."""

    count: float
    total: float
    size: float
    squares: float
    largest: float

    @property
    def typical(self) -> float:
        return self.size / self.count

    @property
    def effective_share(self) -> float:
        """These weights give errors as large as this share of their number would, if all were equal."""
        return self.typical * self.size / self.squares if 0 < self.squares < math.inf else 1.0

    @property
    def cancels(self) -> bool:
        """Weights of both signs add up to what is compatible with 0."""
        return abs(self.total) < min(self.size / 2, SIGNIFICANT * math.sqrt(self.squares))

    def __str__(self) -> str:
        return f"the largest is {self.largest:.3g}, and the mean size {self.typical:.3g}"


def _spread(sums: Floats, largest: Floats) -> Spread | None:
    count, total, size, squares = sums.reshape(-1, 4).sum(axis=0).tolist()
    return Spread(count, total, size, squares, float(largest.max())) if count else None


def event_spread(totals: Totals, classes: Ints | slice = slice(None)) -> Spread | None:
    """None if there are no event weights, or if the sums were stored without their sizes."""
    return _spread(totals.weights.arrays["events"][classes], totals.weights.arrays["largest_event"][classes])


def particle_spread(totals: Totals, group: int = 0) -> Spread | None:
    """Of one of `WeightSums.groups`; by default, of all particles."""
    return _spread(totals.weights.arrays["particles"][group], totals.weights.arrays["largest_particle"][group])


def cancelled_replicas(totals: Totals) -> Mask:
    """For each fine class and replica, whether ΣW is nothing but the rounding of weights that cancel."""
    weight = totals.control.arrays["weight"]
    cancelling = replicas_of(np.maximum(totals.weights.arrays["negative"], -weight))
    return np.asarray(np.abs(replicas_of(weight)) < _ROUNDING * cancelling)


def highest_sound_order(totals: Totals) -> float:
    """Above this order, the product of a tuple's weights is too small or too large for float64."""
    event, particle = (
        math.log10(spread.typical) if spread else 0.0 for spread in (event_spread(totals), particle_spread(totals))
    )
    if abs(event) > _DECADES:
        return 0
    # An event's tuples are summed first, and then multiplied by its weight.
    room = _DECADES - (abs(event) if event * particle > 0 else 0)
    return room / abs(particle) if particle else math.inf
