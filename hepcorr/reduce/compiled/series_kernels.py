"""Compiled series arithmetic on tiles of events. `kernel_inputs.py` names the axes.

`load` and `store` move all lanes at once. They count rows through all axes before the lanes, so that
array[i, j, k] is row (i n_j + j) n_k + k.
"""

import numpy as np

from hepcorr.arrays import Array, Floats, Ints
from hepcorr.jit.aligned import empty_lines
from hepcorr.jit.cache import kernel
from hepcorr.jit.lanes import BLOCK, LANES, LINE, dot_block, largest, load, prefetch, same, store, where_at_least
from hepcorr.legs.cancellation import PrecisionLimits
from hepcorr.reduce.kernel_inputs import (
    Deviates,
    Exponential,
    FactorWindows,
    Logarithm,
    ProductBlocks,
    Tiles,
    WindowMarks,
)

_RUN = 8  # tiles whose products are added in one go; more would leave the fastest cache


@kernel
def whole_windows(cell_sums: Floats, spans: Ints, sources: Ints, running: Floats, out: Floats) -> None:
    """Set out[tile, 1 + window, k, lane] to the window's sum of cell_sums[tile, cell, sources[k], lane].

    This takes a time linear in the numbers of cells and windows. A difference of running totals would lose digits.
    So the totals running[edge, k, lane] go outwards from an edge that several windows hold, and a window adds two.
    """
    (n_tiles, n_cells, n_in_sweep), n_sums = cell_sums.shape[:3], len(sources)
    for tile in range(n_tiles):
        middle = lowest = highest = -1
        for window in range(len(spans)):
            low, high, here = spans[window, 0], spans[window, 1], tile * out.shape[1] + 1 + window
            if not low <= middle <= high:
                middle = lowest = highest = (low + high) // 2
                for k in range(n_sums):
                    store(running, middle * n_sums + k, same(0.0))
            for edge in range(lowest - 1, low - 1, -1):
                for k in range(n_sums):
                    of_cell = load(cell_sums, (tile * n_cells + edge + 1) * n_in_sweep + sources[k])
                    store(running, edge * n_sums + k, load(running, (edge + 1) * n_sums + k) + of_cell)
            for edge in range(highest + 1, high + 1):
                for k in range(n_sums):
                    of_cell = load(cell_sums, (tile * n_cells + edge) * n_in_sweep + sources[k])
                    store(running, edge * n_sums + k, load(running, (edge - 1) * n_sums + k) + of_cell)
            lowest, highest = min(lowest, low), max(highest, high)
            for k in range(n_sums):
                store(out, here * n_sums + k, load(running, low * n_sums + k) + load(running, high * n_sums + k))


@kernel
def window_series(
    cell_sums: Floats,
    tiles: Tiles,
    windows: FactorWindows,
    logarithm: Logarithm,
    exponential: Exponential,
    limits: PrecisionLimits,
    marks: WindowMarks,
    scratch: Floats,
    counts: Floats,
    out: Floats,
) -> bool:
    """From cell_sums[tile, cell, sum, lane] to the series of the soft tracks, out[tile, window, coefficient, lane].

    counts[tile, window, leg, lane] gets their numbers. A window with too few tracks for `limits` gets the series
    of no tracks, and is marked in `marks.one_by_one`. Returns whether there is such a window.
    scratch[sum + coefficient, lane] is room to work in, which is faster if it starts on a cache line.
    """
    classes, spans, log_reference, one_by_one = tiles.classes, windows.spans, windows.log_reference, marks.one_by_one
    log_start, log_sums, log_factors, count_sums, sources = logarithm
    start, left, right, weight, min_tracks, leg_degrees = exponential
    in_fullest_leg, needs_overlap_zeros = limits.min_tracks_in_fullest_leg, limits.needs_overlap_zeros
    n_tiles, n_cells, n_in_sweep = cell_sums.shape[:3]
    n_windows, n_terms, n_legs, n_sums = len(spans), len(min_tracks), len(count_sums), len(sources)
    sums, log = scratch[:n_sums], scratch[n_sums:]
    store(log, 0, same(1.0))
    any_one_by_one = False
    for tile in range(n_tiles):
        for window in range(n_windows):
            here = tile * n_windows + window

            # The window's power sums are those of its cells.
            for k in range(n_sums):
                added = same(0.0)
                for cell in range(spans[window, 0] + 1, spans[window, 1] + 1):
                    added += load(cell_sums, (tile * n_cells + cell) * n_in_sweep + sources[k])
                store(sums, k, added)
            for leg in range(n_legs):
                store(counts, here * n_legs + leg, load(sums, count_sums[leg]))

            # Small windows are left to `multiply_in`.
            if in_fullest_leg or needs_overlap_zeros:
                all_small, lacking = same(1.0), same(0.0)
                for leg in range(n_legs):
                    left_over = count = load(sums, count_sums[leg])
                    all_small = all_small - where_at_least(count, same(in_fullest_leg), all_small)
                    # A tuple exists if each leg has enough tracks left after the smaller legs have taken theirs.
                    # An empty leg gives exact zeros by itself.
                    for other in range(n_legs if needs_overlap_zeros else 0):
                        theirs = load(sums, count_sums[other])
                        taken = where_at_least(theirs, same(1.0), same(leg_degrees[other]))
                        left_over = left_over - where_at_least(count, theirs, taken)
                    lacking += where_at_least(same(-1.0), left_over, same(1.0))
                small = all_small + lacking
                store(log, 1, small)  # which is free until the logarithm is made
                for lane in range(LANES):
                    one_by_one[tile, window, lane] = log[1, lane] > 0
                if largest(small) > 0:
                    any_one_by_one = True
                    for k in range(n_sums):
                        store(sums, k, where_at_least(same(0.0), small, load(sums, k)))

            # The logarithm, and then each coefficient of its exponential from the lower ones.
            event_class, first, n_tracks = np.uint64(classes[tile]), here * n_terms, load(sums, count_sums[0])
            store(out, first, same(1.0))
            for k in range(1, n_terms):
                added = same(-log_reference[event_class, window, k])
                for row in range(np.uint64(log_start[k]), np.uint64(log_start[k + 1])):
                    added += same(log_factors[event_class, window, row]) * load(sums, log_sums[row])
                store(log, k, added)
            for k in range(1, n_terms):
                added = same(0.0)
                for row in range(np.uint64(start[k]), np.uint64(start[k + 1])):
                    added += same(weight[row]) * load(log, left[row]) * load(out, first + right[row])
                store(out, first + k, where_at_least(n_tracks, same(min_tracks[k]), added))
    return any_one_by_one


@kernel
def deviate_series(
    cell_sums: Floats, classes: Ints, spans: Ints, deviates: Deviates, scratch: Floats, counts: Floats, out: Floats
) -> None:
    """`window_series` for the most common factor, several times faster. None of its windows is too small.

    The coefficient of uʲ vᵏ is eₖ C(N − k, j), where eₖ is the sum over the sets of k tracks of ∏ (q − q₀).
    """
    inverses, sources, shift, rows = deviates
    (n_tiles, n_cells, n_in_sweep), n_terms, degree = cell_sums.shape[:3], out.shape[2], len(inverses)
    e = degree + 1  # scratch[k] has the power sum k, and scratch[e + k] has eₖ
    for tile in range(n_tiles):
        for window in range(len(spans)):
            here = tile * len(spans) + window
            first, length = (tile * n_cells + spans[window, 0] + 1) * n_in_sweep, spans[window, 1] - spans[window, 0]
            for k in range(degree + 1):
                added, row = same(0.0), first + sources[k]
                for cell in range(length):
                    added += load(cell_sums, row + cell * n_in_sweep)
                store(scratch, k, added)

            # From the centre to q₀, by Pascal's triangle.
            delta = same(shift[np.uint64(classes[tile]), window])
            for lowest in range(degree):
                for k in range(degree, lowest, -1):
                    store(scratch, k, load(scratch, k) + delta * load(scratch, k - 1))

            # Newton's identities.
            store(scratch, e, same(1.0))
            for k in range(1, degree + 1):
                added = load(scratch, k)
                for i in range(k - 1, 0, -1):
                    added = load(scratch, i) * load(scratch, e + k - i) - added
                store(scratch, e + k, added * same(inverses[k - 1]))

            n_tracks = load(scratch, 0)
            store(counts, here, n_tracks)
            for k in range(degree + 1):
                term, left = where_at_least(n_tracks, same(k), load(scratch, e + k)), n_tracks - same(k)
                store(out, here * n_terms + rows[k, 0], term)
                for j in range(degree):  # a fixed length, for the unrolling
                    if j + k < degree:
                        term = term * ((left - same(j)) * same(inverses[j]))
                        store(out, here * n_terms + rows[k, j + 1], term)


@kernel
def outer_product(a: Floats, b: Floats, rows: Ints, out: Floats) -> None:
    """out[tile, window, k, lane] = a[tile, window, rows[k, 0], lane] · b[tile, window, rows[k, 1], lane].

    For complex factors, rows[k, 4] times the same product of rows[k, 2] and rows[k, 3] is added.
    """
    for here in range(out.shape[0] * out.shape[1]):
        for k in range(len(rows)):
            at_a, at_b = here * a.shape[2], here * b.shape[2]
            product = load(a, at_a + rows[k, 0]) * load(b, at_b + rows[k, 1])
            if rows[k, 4]:
                product += same(rows[k, 4]) * load(a, at_a + rows[k, 2]) * load(b, at_b + rows[k, 3])
            store(out, here * len(rows) + k, product)


@kernel
def add_products(a: Floats, b: Floats, tiles: Tiles, blocks: ProductBlocks, out: Floats) -> None:
    """Add Σ W a b over each group's events to out[group, placement, stored coefficient].

    `a` and `b` are the two halves of the series, each as [tile, window, coefficient, lane]. The sum over events
    of every product of their coefficients is a matrix product, of which only `blocks` are computed.
    """
    weight, groups = tiles.weight, tiles.groups
    windows, corners, targets, signs = blocks
    block = empty_lines((BLOCK * BLOCK,))
    first = 0
    while first < len(groups):
        length = 1
        while length < _RUN and first + length < len(groups) and groups[first + length] == groups[first]:
            length += 1
        for placement in range(windows.shape[1]):
            group = np.uint64(groups[first])
            for stored in range(0, out.shape[2], LINE):
                prefetch(out, (groups[first] * out.shape[1] + placement + 1) * out.shape[2] + stored)
            for k in range(len(corners)):
                at_a, at_b = (windows[0, placement], corners[k, 0]), (windows[1, placement], corners[k, 1])
                dot_block(a, at_a, b, at_b, weight, first, length, block)
                for entry in range(BLOCK * BLOCK):
                    if targets[k, entry] >= 0:
                        out[group, placement, np.uint64(targets[k, entry])] += signs[k, entry] * block[entry]
        first += length


@kernel
def add_mixed_products(a: Floats, b: Floats, tiles: Tiles, blocks: ProductBlocks, out: Floats) -> None:
    """`add_products` for tiles that mix subsamples, so that each lane is added by itself."""
    windows, corners, targets, signs = blocks
    weight, groups = tiles.weight, tiles.groups
    products = empty_lines((out.shape[2], LANES))
    for tile in range(len(groups)):
        for placement in range(windows.shape[1]):
            at_a = (tile * a.shape[1] + windows[0, placement]) * a.shape[2]
            at_b = (tile * b.shape[1] + windows[1, placement]) * b.shape[2]
            products[:] = 0.0
            for lane in range(LANES):  # the sums of so many classes are far from any cache
                for stored in range(0, out.shape[2], LINE):
                    prefetch(out, (groups[tile, lane] * out.shape[1] + placement) * out.shape[2] + stored)
            for k in range(len(corners)):
                for entry in range(BLOCK * BLOCK):
                    target = targets[k, entry]
                    if target >= 0:
                        of_a = load(a, at_a + corners[k, 0] + entry // BLOCK) * load(weight, tile)
                        of_b = load(b, at_b + corners[k, 1] + entry % BLOCK)
                        store(products, target, load(products, target) + same(signs[k, entry]) * of_a * of_b)
            for lane in range(LANES):
                if groups[tile, lane] >= 0:
                    sums = out[groups[tile, lane], placement]
                    for stored in range(len(sums)):
                        sums[stored] += products[stored, lane]


@kernel
def note_mixed_most(counts: Floats, groups: Ints, windows: Ints, legs: Ints, most: Array) -> None:
    """`note_most` for groups[tile, lane]."""
    for tile, lane in np.ndindex(groups.shape):
        for placement in range(len(windows) if groups[tile, lane] >= 0 else 0):
            own = most[groups[tile, lane], placement]
            for k in range(len(legs)):
                own[legs[k]] = max(own[legs[k]], int(counts[tile, windows[placement], k, lane]))


@kernel
def note_most(counts: Floats, groups: Ints, windows: Ints, legs: Ints, most: Array) -> None:
    """Raise most[groups[tile], placement, legs[k]] to the largest of counts[tile, windows[placement], k, lane]."""
    for tile in range(len(groups)):
        for placement in range(len(windows)):
            for k in range(len(legs)):
                count = largest(load(counts, (tile * counts.shape[1] + windows[placement]) * len(legs) + k))
                most[groups[tile], placement, legs[k]] = max(most[groups[tile], placement, legs[k]], int(count))
