"""Compiled series arithmetic on tiles of events. Arrays have the axes (tile, window, coefficient, lane)."""

import numpy as np

from hepcorr.arrays import Array, Floats, Ints, Mask
from hepcorr.reduce.compiled import kernel
from hepcorr.reduce.lanes import BLOCK, LANES, dot_block, largest, load, same, store, where_at_least

_RUN = 8  # tiles whose products are added in one go; more would leave the fastest cache


@kernel
def window_series(
    cells: Floats, classes: Ints, spans: Ints, count_sums: Ints, few: float, scarce: float,
    log_start: Ints, log_sums: Ints, log_factors: Floats, taken: Floats,
    start: Ints, left: Ints, right: Ints, weight: Floats, needed: Floats,
    whole: Mask, counts: Floats, out: Floats,
) -> bool:  # fmt: skip
    """From the power sums of cells to the series of windows. Returns whether a window is left to `multiply_in`.

    A coefficient is set to 0 for an event with fewer particles than `needed` says.
    """
    n_tiles, n_cells, n_sums = cells.shape[:3]
    n_windows, n_terms, n_legs = len(spans), len(needed), len(count_sums)
    sums, log = np.empty((n_sums, LANES)), np.empty((n_terms, LANES))
    store(log, 0, same(1.0))
    any_whole = False
    for tile in range(n_tiles):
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

            event_class, first, particles = np.uint64(classes[tile]), here * n_terms, load(sums, 0)
            store(out, first, same(1.0))
            for k in range(1, n_terms):
                added = same(-taken[event_class, window, k])
                for row in range(np.uint64(log_start[k]), np.uint64(log_start[k + 1])):
                    added += same(log_factors[event_class, window, row]) * load(sums, log_sums[row])
                store(log, k, added)
                added = same(0.0)
                for row in range(np.uint64(start[k]), np.uint64(start[k + 1])):
                    added += same(weight[row]) * load(log, left[row]) * load(out, first + right[row])
                store(out, first + k, where_at_least(particles, same(needed[k]), added))
    return any_whole


@kernel
def outer_product(a: Floats, b: Floats, rows: Ints, out: Floats) -> None:
    """Coefficient k of `out` is coefficient rows[k, 0] of `a` times coefficient rows[k, 1] of `b`."""
    for here in range(out.shape[0] * out.shape[1]):
        for k in range(len(rows)):
            product = load(a, here * a.shape[2] + rows[k, 0]) * load(b, here * b.shape[2] + rows[k, 1])
            store(out, here * len(rows) + k, product)


@kernel
def add_products(
    a: Floats, b: Floats, weight: Floats, groups: Ints, windows: Ints, corners: Ints, targets: Ints, out: Floats
) -> None:
    """Add Σ W a b over each group's events to out[group, placement]: some blocks of a matrix product.

    `corners` has each block's first coefficients, and `targets` the place in `out` of each entry, or −1.
    """
    n_a, n_b = a.shape[2], b.shape[2]
    run_a, run_b = np.zeros((n_a + BLOCK, _RUN, LANES)), np.zeros((n_b + BLOCK, _RUN, LANES))
    block = np.empty(BLOCK * BLOCK)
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
            for k in range(len(corners)):
                dot_block(run_a, corners[k, 0], run_b, corners[k, 1], length, block)
                for entry in range(BLOCK * BLOCK):
                    if targets[k, entry] >= 0:
                        sums[targets[k, entry]] += block[entry]
        first += length


@kernel
def note_most(counts: Floats, groups: Ints, windows: Ints, legs: Ints, most: Array) -> None:
    """Raise most[group, placement, leg] to the largest count."""
    for tile in range(len(groups)):
        for placement in range(len(windows)):
            for k in range(len(legs)):
                count = largest(load(counts, (tile * counts.shape[1] + windows[placement]) * len(legs) + k))
                most[groups[tile], placement, legs[k]] = max(most[groups[tile], placement, legs[k]], int(count))
