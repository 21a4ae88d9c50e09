"""Compiled series arithmetic on tiles of events. Arrays have the axes (tile, window, coefficient, lane)."""

import numpy as np

from hepcorr.arrays import Array, Floats, Ints, Mask
from hepcorr.reduce.compiled import kernel
from hepcorr.reduce.lanes import LANES, largest, load, same, store, total, where_at_least

_RUN = 8  # tiles whose products are added in one go; more would leave the fastest cache


@kernel
def window_series(
    cells: Floats, classes: Ints, spans: Ints, count_sums: Ints, few: float, scarce: float,
    log_rows: Ints, log_factors: Floats, shift_rows: Ints, shift_factors: Floats, shift_powers: Floats, taken: Floats,
    start: Ints, left: Ints, right: Ints, weight: Ints, divisor: Ints, needed: Ints,
    whole: Mask, counts: Floats, out: Floats,
) -> bool:  # fmt: skip
    """From the power sums of cells to the series of windows. Returns whether a window is left to `multiply_in`.

    A coefficient is set to 0 for an event with fewer particles than `needed` says.
    """
    n_tiles, n_cells, n_sums = cells.shape[:3]
    n_windows, n_terms, n_legs = len(spans), len(divisor), len(count_sums)
    sums, log = np.empty((n_sums, LANES)), np.empty((n_terms, LANES))
    any_whole = False
    for tile in range(n_tiles):
        event_class = classes[tile]
        for window in range(n_windows):
            here = tile * n_windows + window
            for k in range(n_sums):
                added = same(0.0)
                for cell in range(spans[window, 0] + 1, spans[window, 1] + 1):
                    added += load(cells, (tile * n_cells + cell) * n_sums + k)
                store(sums, k, added)
            for leg in range(n_legs):
                store(counts, here * n_legs + leg, load(sums, count_sums[leg]))
            for lane in range(LANES if few or scarce else 0):
                all_few, any_scarce = True, False
                for leg in range(n_legs):
                    all_few &= sums[count_sums[leg], lane] < few
                    any_scarce |= sums[count_sums[leg], lane] < scarce
                whole[tile, window, lane] = all_few or any_scarce
                if all_few or any_scarce:
                    any_whole = True
                    for k in range(n_sums):
                        sums[k, lane] = 0.0

            for k in range(n_terms):
                store(log, k, same(-taken[event_class, window, k]))
            for row in range(len(log_rows)):
                k = log_rows[row, 0]
                store(log, k, load(log, k) + same(log_factors[row]) * load(sums, log_rows[row, 1]))
            for row in range(len(shift_rows)):
                k, leg, steps = shift_rows[row, 0], shift_rows[row, 2], shift_rows[row, 3]
                factor = shift_factors[row] * shift_powers[event_class, window, leg, steps]
                store(log, k, load(log, k) + same(factor) * load(log, shift_rows[row, 1]))

            first, particles = here * n_terms, load(sums, 0)
            store(out, first, same(1.0))
            for k in range(1, n_terms):
                added = same(0.0)
                for row in range(np.uint64(start[k]), np.uint64(start[k + 1])):
                    added += same(weight[row]) * load(log, left[row]) * load(out, first + right[row])
                store(out, first + k, where_at_least(particles, same(needed[k]), added * same(1.0 / divisor[k])))
    return any_whole


@kernel
def outer_product(a: Floats, b: Floats, rows: Ints, out: Floats) -> None:
    """Coefficient k of `out` is coefficient rows[k, 0] of `a` times coefficient rows[k, 1] of `b`."""
    for here in range(out.shape[0] * out.shape[1]):
        for k in range(len(rows)):
            product = load(a, here * a.shape[2] + rows[k, 0]) * load(b, here * b.shape[2] + rows[k, 1])
            store(out, here * len(rows) + k, product)


@kernel
def add_products(a: Floats, b: Floats, weight: Floats, groups: Ints, windows: Ints, rows: Ints, out: Floats) -> None:
    """Add Σ W a b over each group's events to out[group, placement]: the entries `rows` of a matrix product."""
    n_a, n_b = a.shape[2], b.shape[2]
    run_a, run_b = np.empty((n_a, _RUN, LANES)), np.empty((n_b, _RUN, LANES))
    first = 0
    while first < len(groups):
        length = 1
        while length < _RUN and first + length < len(groups) and groups[first + length] == groups[first]:
            length += 1
        for placement in range(windows.shape[1]):
            for t in range(length):
                tile = first + t
                at_a = (tile * a.shape[1] + windows[0, placement]) * n_a
                at_b = (tile * b.shape[1] + windows[1, placement]) * n_b
                for k in range(n_a):
                    store(run_a, k * _RUN + t, load(a, at_a + k) * load(weight, tile))
                for k in range(n_b):
                    store(run_b, k * _RUN + t, load(b, at_b + k))
            sums = out[groups[first], placement]
            for k in range(len(rows)):
                at_a, at_b = rows[k, 0] * _RUN, rows[k, 1] * _RUN
                added = load(run_a, at_a) * load(run_b, at_b)
                for t in range(1, length):
                    added += load(run_a, at_a + t) * load(run_b, at_b + t)
                sums[k] += total(added)
        first += length


@kernel
def note_most(counts: Floats, groups: Ints, windows: Ints, legs: Ints, most: Array) -> None:
    """Raise most[group, placement, leg] to the largest count."""
    for tile in range(len(groups)):
        for placement in range(len(windows)):
            for k in range(len(legs)):
                count = largest(load(counts, (tile * counts.shape[1] + windows[placement]) * len(legs) + k))
                most[groups[tile], placement, legs[k]] = max(most[groups[tile], placement, legs[k]], int(count))
