"""A tally of contributions, as it would be with other references.

Events look even about their own mean, however far that is from the mean of the rest. So a job's tally must be moved
with its sums. That cannot be done exactly, but the sums of the subsamples do move exactly, and cumulants add: those of
the subsamples estimate those of the events. That estimate is noisy, unless most subsamples are single events. So its
difference from the old tally is kept, as far as the contributions after the move still resemble those before.
"""

from typing import NamedTuple

import numpy as np

from hepcorr.arrays import Floats, Ints
from hepcorr.legs.tails import SMALLEST_UNIT, central_sums

_TELLING = 8  # subsamples


class _Shape(NamedTuple):
    """Each with the axes (contribution, class, placement). Where c₂ is 0, so are the others."""

    c2: Floats
    skewness: Floats
    concentration: Floats

    @staticmethod
    def of(c2: Floats, c3: Floats, c4: Floats) -> "_Shape":
        return _Shape(c2, np.where(c2 > 0, c3 / c2**1.5, 0), np.where(c2 > 0, c4 / c2**2, 0))


def _dot(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.einsum("s...,s...->...", a, b))


def _from_subsamples(sums: Floats, events: Ints) -> tuple[Floats, _Shape]:
    """The subsamples' deviations from the mean, and the shape of the events that they suggest."""
    count = events.sum(axis=0)
    deviations = sums - events / count * sums.sum(axis=0)
    squares = deviations * deviations
    c2 = squares.sum(axis=0)
    of_pairs = 3 * (events * (events - 1.0)).sum(axis=0) * (c2 / count) ** 2
    return deviations, _Shape.of(c2, _dot(squares, deviations), _dot(squares, squares) - of_pairs)


def moved_tally(tally: Floats, before: Floats, after: Floats, events: Ints) -> Floats:
    """`before` and `after` are the summed contributions, as [contribution, class, subsample, placement].

    The other arrays have the axes of those in `SeriesSums`.
    """
    # From here on, the axes are subsample, contribution, class and placement.
    tally = np.moveaxis(tally, 2, 0)
    events = np.repeat(events.T[:, None, :, None], tally.shape[2], axis=3)  # NumPy is slow to broadcast a short axis
    old, new = (np.moveaxis(sums, 2, 0).copy() for sums in (before, after))
    count, old_unit = events.sum(axis=0), tally[..., 0].clip(SMALLEST_UNIT)
    unit = np.abs(new).max(axis=0).clip(SMALLEST_UNIT)
    known = _Shape.of(*central_sums(tally, count))
    old_deviations, seen_before = _from_subsamples(old / old_unit, events)
    new_deviations, seen_after = _from_subsamples(new / unit, events)

    comparable = (known.c2 > 0) & (seen_before.c2 > 0)
    correlation = _dot(old_deviations, new_deviations) / np.sqrt(seen_before.c2 * seen_after.c2)
    alike = np.where(comparable, correlation.clip(0, 1), 0)
    c2 = seen_after.c2 * np.where(comparable, known.c2 / seen_before.c2, 1) ** alike**2
    skewness = seen_after.skewness + alike**3 * (known.skewness - seen_before.skewness)
    concentration = seen_after.concentration + alike**4 * (known.concentration - seen_before.concentration)
    skewness = skewness.clip(-1, 1)
    concentration = concentration.clip(skewness**2 + 1 / count, 1)  # no set of numbers has less

    # With `errors.by`, many events can be in a few subsamples, which then say nothing of their shape.
    telling = (seen_after.c2 > 0) & (np.count_nonzero(events, axis=0) >= np.minimum(_TELLING, count / 2))
    unit = np.where(telling, unit, np.maximum(unit, old_unit))
    kept = known._replace(c2=known.c2 * (old_unit / unit) ** 2)
    shape = _Shape(*np.where(telling, (c2, skewness, concentration), kept))
    return np.moveaxis(np.stack([unit, *_power_sums(shape, new.sum(axis=0) / unit / count, count)], axis=-1), 0, 2)


def _power_sums(shape: _Shape, mean: Floats, count: Ints) -> list[Floats]:
    c2, c3, c4 = shape.c2, shape.skewness * shape.c2**1.5, shape.concentration * shape.c2**2
    return [
        count * mean,
        count * mean**2 + c2,
        mean * (count * mean**2 + 3 * c2) + c3,
        mean**2 * (count * mean**2 + 6 * c2) + 4 * mean * c3 + c4,
    ]
