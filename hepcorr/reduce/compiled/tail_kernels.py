"""The compiled tally of each event's contributions. `legs/tails.py` says what it is for."""

import numpy as np

from hepcorr.arrays import Floats, Ints
from hepcorr.jit.aligned import empty_lines
from hepcorr.jit.cache import kernel
from hepcorr.jit.lanes import LANES, larger_size, largest, load, same, store, total
from hepcorr.reduce.kernel_inputs import WatchedTerms

_RUN = 16  # tiles whose lanes are added up in one go


@kernel
def tally_contributions(
    a: Floats,
    b: Floats,
    classes: Ints,
    weight: Floats,
    repeats: Floats,
    watched: WatchedTerms,
    smallest_unit: float,
    tails: Floats,
) -> None:
    """Add each event's contributions to tails[class, placement, contribution, 5].

    `a` and `b` are the two halves of the series, each as [tile, window, coefficient, lane]. The events have
    classes[tile] and weight[tile, lane], and each stands for repeats[tile, lane] events, or for one if that is empty.
    """
    windows, start, places, factors = watched
    step_a, step_b = a.shape[1] * a.shape[2], b.shape[1] * b.shape[2]
    run = empty_lines((_RUN, LANES))
    first = 0
    while first < len(classes):
        length = 1
        while length < _RUN and first + length < len(classes) and classes[first + length] == classes[first]:
            length += 1
        for placement in range(windows.shape[1]):
            at_a, at_b = windows[0, placement] * a.shape[2], windows[1, placement] * b.shape[2]
            for k in range(len(start) - 1):
                tally = tails[classes[first], placement, k]

                # The contributions, and the largest so far. Two tiles at a time spare a wait for each addition.
                sizes = same(max(tally[0], smallest_unit))
                for t in range(0, length, 2):
                    one, other = first + t, first + min(t + 1, length - 1)
                    of_one, of_other = same(0.0), same(0.0)
                    for row in range(np.uint64(start[k]), np.uint64(start[k + 1])):
                        factor, in_a, in_b = same(factors[row]), at_a + places[row, 0], at_b + places[row, 1]
                        of_one += factor * load(a, one * step_a + in_a) * load(b, one * step_b + in_b)
                        of_other += factor * load(a, other * step_a + in_a) * load(b, other * step_b + in_b)
                    of_one, of_other = of_one * load(weight, one), of_other * load(weight, other)
                    store(run, t, of_one)
                    store(run, other - first, of_other)
                    sizes = larger_size(larger_size(sizes, of_one), of_other)
                unit = largest(sizes)

                # Their powers, in that unit.
                scale, s1, s2, s3, s4 = same(1 / unit), same(0.0), same(0.0), same(0.0), same(0.0)
                for t in range(length):
                    u = load(run, t) * scale
                    square, repeated = u * u, u * load(repeats, first + t) if len(repeats) else u
                    cube = repeated * square
                    s1, s2, s3, s4 = s1 + repeated, s2 + repeated * u, s3 + cube, s4 + cube * u
                shrunk = tally[0] / unit
                tally[0] = unit
                tally[1] = tally[1] * shrunk + total(s1)
                tally[2] = tally[2] * shrunk**2 + total(s2)
                tally[3] = tally[3] * shrunk**3 + total(s3)
                tally[4] = tally[4] * shrunk**4 + total(s4)
        first += length
