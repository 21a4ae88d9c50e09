"""The compiled loops over subsamples, for the sums of very many classes or placements."""

from hepcorr.arrays import Floats
from hepcorr.jit.cache import kernel

_STRETCH = 512  # numbers, of which all subsamples fit the processor's cache


@kernel
def leave_one_out(sums: Floats, rows: Floats, size: Floats) -> None:
    """From sums[class, subsample, number] to rows[class, replica, number], as `replicas_of` does it.

    It leaves the shaken row alone. size[class, number] gets the sum of their sizes.
    """
    n_subsamples, length = sums.shape[1:]
    first = rows.shape[1] - n_subsamples
    for k in range(len(sums)):
        for low in range(0, length, _STRETCH):
            high = min(low + _STRETCH, length)
            total, absolute = rows[k, 0, low:high], size[k, low:high]
            total[:], absolute[:] = 0.0, 0.0
            for subsample in range(n_subsamples):
                own, others = sums[k, subsample, low:high], rows[k, first + subsample, low:high]
                for i in range(high - low):
                    others[i] = total[i]
                    total[i] += own[i]
                    absolute[i] += abs(own[i])
            total[:] = 0.0
            for subsample in range(n_subsamples - 1, -1, -1):
                own, others = sums[k, subsample, low:high], rows[k, first + subsample, low:high]
                for i in range(high - low):
                    others[i] += total[i]
                    total[i] += own[i]


@kernel
def largest_sizes(sums: Floats, out: Floats) -> None:
    """Raise out[class, number] to the largest of |sums[class, subsample, number]|. A NaN stays."""
    for k in range(len(sums)):
        largest = out[k]
        for subsample in range(sums.shape[1]):
            own = sums[k, subsample]
            for i in range(len(own)):
                size = abs(own[i])
                largest[i] = size if (size > largest[i]) | (size != size) else largest[i]
