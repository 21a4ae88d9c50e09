"""The symptoms of bins that may have few pairs, which are taken as Poisson counts.

`filled[class, subsample, Δη, Δφ]` says whether a bin has a pair. `tails.py` says what the symptoms are.
"""

import numpy as np

from hepcorr.arrays import Floats, Mask

_UNSEEN = 0.1  # the pairs that are taken to be expected in a bin that has none


def _counts(filled: Mask) -> Floats:
    """The number of pairs that leaves so many subsamples empty. It is inf if none is."""
    return np.asarray(-filled.shape[1] * np.log1p(-filled.mean(axis=1))).clip(_UNSEEN)


def of_bins(filled: Mask) -> Floats:
    counts = _counts(filled)
    return np.stack([counts**-0.5, 1 / counts, -filled.sum(axis=1)], axis=1)


def of_sum(filled: Mask, axis: int) -> Floats:
    """For a sum along an axis, in which every pair counts alike."""
    counts = (_counts(filled) * filled.any(axis=1)).sum(axis).clip(_UNSEEN)
    return np.stack([counts**-0.5, 1 / counts, -filled.any(axis).sum(axis=1)], axis=1)


def of_mean_ratio(filled: Mask, defined: Mask, axis: int) -> Floats:
    """For the mean of the defined ratios along an axis. The bins with the fewest pairs make most of its error."""
    c2, c3, c4 = ((defined * _counts(filled) ** -power).sum(axis) for power in (1, 2, 3))
    c2 = np.where(c2 > 0, c2, 1)
    return np.stack([c3 / c2**1.5, c4 / c2**2, -filled.any(axis).sum(axis=1)], axis=1)
