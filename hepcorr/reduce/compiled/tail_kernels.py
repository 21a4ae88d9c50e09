"""The compiled tally of each event's contributions. `legs/tails.py` says what it is for."""

import numpy as np

from hepcorr.arrays import Floats
from hepcorr.jit.aligned import empty_lines
from hepcorr.jit.cache import kernel
from hepcorr.jit.lanes import LANES, larger_size, largest, load, same, store, total
from hepcorr.reduce.kernel_inputs import Tiles, WatchedTerms

_RUN = 16  # tiles whose lanes are added up in one go


@kernel
def tally_contributions(
    a: Floats, b: Floats, tiles: Tiles, watched: WatchedTerms, smallest_unit: float, tails: Floats
) -> None:
    """Add each event's contributions to tails[class, placement, contribution, 5].

    `a` and `b` are the two halves of the series, each as [tile, window, coefficient, lane].
    """
    classes, weight, once, room = tiles.classes, tiles.weight, tiles.weight[:0], empty_lines((_RUN, LANES))
    first = 0
    for last in range(1, len(classes) + 1):
        if last == len(classes) or last == first + _RUN or classes[last] != classes[first]:
            for placement in range(tails.shape[1]):
                own = tails[classes[first], placement]
                tally_run(a, b, (first, last), placement, weight, once, watched, smallest_unit, room, own)
            first = last


@kernel
def tally_run(
    a: Floats,
    b: Floats,
    run: tuple[int, int],
    placement: int,
    weight: Floats,
    repeats: Floats,
    watched: WatchedTerms,
    smallest_unit: float,
    room: Floats,
    tails: Floats,
) -> None:
    """The same for the tiles in range(*run) and one placement, into tails[contribution, 5]. `room` has a row for each.

    The events have weight[tile, lane], and each stands for repeats[tile, lane] events, or for one if that is empty.
    """
    (windows, start, places, factors), (first, last) = watched, run
    step_a, step_b = a.shape[1] * a.shape[2], b.shape[1] * b.shape[2]
    at_a, at_b = windows[0, placement] * a.shape[2], windows[1, placement] * b.shape[2]
    for k in range(len(tails)):
        # The contributions, and the largest so far. Two tiles at a time spare a wait for each addition.
        sizes = same(max(tails[k, 0], smallest_unit))
        for one in range(first, last, 2):
            other, of_one, of_other = min(one + 1, last - 1), same(0.0), same(0.0)
            for row in range(np.uint64(start[k]), np.uint64(start[k + 1])):
                factor, in_a, in_b = same(factors[row]), at_a + places[row, 0], at_b + places[row, 1]
                of_one += factor * load(a, one * step_a + in_a) * load(b, one * step_b + in_b)
                of_other += factor * load(a, other * step_a + in_a) * load(b, other * step_b + in_b)
            of_one, of_other = of_one * load(weight, one), of_other * load(weight, other)
            store(room, one - first, of_one)
            store(room, other - first, of_other)
            sizes = larger_size(larger_size(sizes, of_one), of_other)
        unit = largest(sizes)

        # Their powers, in that unit.
        scale, s1, s2, s3, s4 = same(1 / unit), same(0.0), same(0.0), same(0.0), same(0.0)
        for tile in range(first, last):
            u = load(room, tile - first) * scale
            square, repeated = u * u, u * load(repeats, tile) if len(repeats) else u
            cube = repeated * square
            s1, s2, s3, s4 = s1 + repeated, s2 + repeated * u, s3 + cube, s4 + cube * u
        shrunk, shrunk_power, sums = tails[k, 0] / unit, 1.0, (total(s1), total(s2), total(s3), total(s4))
        tails[k, 0] = unit
        for power in range(1, 5):
            shrunk_power *= shrunk
            tails[k, power] = tails[k, power] * shrunk_power + sums[power - 1]
