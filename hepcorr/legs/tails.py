"""How evenly the events contribute to a sum.

An error means what it says if the mean of the contributions is near Gaussian. That is so if its skewness is
small, and if many events share its variance. Both follow from the sums of the first four powers of the
contributions, which can be added up in one pass.

A tally has five entries: a unit near the largest |contribution|, and Σu, Σu², Σu³ and Σu⁴ with u in that unit.

The symptoms of a point are three numbers along one axis. For each, larger is worse:

    SKEWNESS        |c₃| / c₂^(3/2), with the central sums cₖ = Σ (u − ū)ᵏ
    CONCENTRATION   c₄ / c₂². If n events shared the variance equally, it would be 1/n.
    SCARCITY        minus the number of subsamples in which some event has a whole tuple
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hepcorr.algebra import many
from hepcorr.arrays import Floats, Ints
from hepcorr.legs.request import Contribution, Request

TALLY = 5
SKEWNESS, CONCENTRATION, SCARCITY = range(3)
SMALLEST_UNIT = 1e-300  # its inverse is still a number
_CONSTANT = 1e-7  # of Σu². Below this, the central sums are mostly rounding.


def _tally_of(contributions: Floats, event_class: Ints, n_classes: int) -> Floats:
    """tally[class, 5] of one contribution from each event."""
    unit = np.full(n_classes, SMALLEST_UNIT)
    np.maximum.at(unit, event_class, np.abs(contributions))
    u = contributions / unit[event_class]
    square = u * u
    powers = u, square, square * u, square * square
    return np.stack([unit, *(np.bincount(event_class, power, n_classes) for power in powers)], axis=-1)


def contributions_in(request: Request, series: Floats) -> Floats:
    """From series[coefficient, ...] to [contribution, ...]. Only the real part contributes."""
    return many.combined(request.basis, series.real, tuple(own.terms for own in request.contributions))


def tally_of_series(request: Request, weighted: Floats, event_class: Ints, n_classes: int) -> Floats:
    """tally[class, contribution, 5] from W times each event's series, weighted[coefficient, event]."""
    return np.stack([_tally_of(one, event_class, n_classes) for one in contributions_in(request, weighted)], axis=1)


def central_sums(tally: Floats, count: Ints | int) -> tuple[Floats, Floats, Floats]:
    """c₂, c₃ and c₄ of `count` events. c₂ is 0 if the contributions are constant."""
    s1, s2, s3, s4 = np.moveaxis(tally[..., 1:], -1, 0)
    mean = s1 / count
    c2 = s2 - mean * s1
    c3 = s3 - 3 * mean * s2 + 2 * mean**2 * s1
    c4 = s4 - 4 * mean * s3 + mean**2 * (6 * s2 - 3 * mean * s1)  # NumPy is slow at powers above 2
    return np.where(c2 <= _CONSTANT * s2, 0, c2), c3, c4


def add_tally(total: Floats, added: Floats) -> None:
    unit = np.maximum(total[..., :1], added[..., :1]).clip(SMALLEST_UNIT)
    with np.errstate(all="ignore"):
        total[..., 1:] = sum(one[..., 1:] * (one[..., :1] / unit) ** np.arange(1, TALLY) for one in (total, added))
    total[..., :1] = unit


def worst(*symptoms: Floats) -> Floats:
    return functools.reduce(np.maximum, symptoms)


@dataclass(frozen=True)
class Tails:
    """What is known of the contributions of one request."""

    contributions: tuple[Contribution, ...]
    tally: Floats
    """[class, placement, contribution, 5]"""
    events: Ints
    """[class]"""
    support: Ints
    """[class, placement, contribution]: the number of subsamples that have a whole tuple."""

    @functools.cached_property
    def _central(self) -> tuple[Floats, Floats, Floats]:
        return central_sums(self.tally, self.events[:, None, None])

    @functools.cached_property
    def _symptoms(self) -> Floats:
        c2, c3, c4 = self._central
        shapes = np.where(c2 == 0, 0, [np.abs(c3) / c2**1.5, c4 / c2**2])
        # What has overflowed is as bad as one event alone.
        return np.stack([*np.nan_to_num(shapes, nan=1), -self.support], axis=1)

    def _where(self, wanted: Callable[[Contribution], bool]) -> list[int]:
        """If none is as wanted, all must be sound."""
        every = range(len(self.contributions))
        return [k for k in every if wanted(self.contributions[k])] or list(every)

    def of(self, order: int | None = None, part: str = "") -> Floats:
        """symptoms[class, symptom, placement], of the worst contribution of this order and part."""
        return np.asarray(self._symptoms[..., self._where(lambda c: (c.order, c.part) == (order, part))].max(axis=-1))

    def spread(self, order: int, part: str) -> Floats:
        """√c₂ for each class and placement, in the units of the contribution."""
        k = self._where(lambda c: (c.order, c.part) == (order, part))[0]
        return np.asarray(np.sqrt(self._central[0][..., k]) * self.tally[..., k, 0])
