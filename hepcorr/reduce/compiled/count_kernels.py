"""Compiled loops for series of counts. `counted.py` says what they are for.

A key is one integer that holds the counts of up to `COUNTED_LEGS` legs, in `COUNT_BITS` bits each.
"""

import numpy as np

from hepcorr.arrays import Array, Floats, Ints
from hepcorr.jit.aligned import empty_lines, zero_lines
from hepcorr.jit.cache import kernel
from hepcorr.jit.lanes import LANES, LINE, SQUARE, load, prefetch, same, store, turn_square
from hepcorr.reduce.compiled.tail_kernels import tally_run
from hepcorr.reduce.kernel_inputs import COUNT_BITS, COUNTED_LEGS, CountedHalf, CountedSeries, GroupedEvents, Numbered

_GOLDEN = np.uint64(0x9E3779B9)  # 2³² over the golden ratio. A product with it scatters near keys over its top bits.
_LOW_HALF = np.uint64(2**32 - 1)
_ONE_COUNT = np.uint64(2**COUNT_BITS - 1)
_EVENTS = 64  # whose keys are found side by side, so that the loops vectorize
_TILES = 6  # that are tallied in one go; more would leave the fastest cache


@kernel
def find_keys(offsets: Ints, cell: Array, pattern: Array, raises: Array, series: CountedSeries, out: Array) -> None:
    """Set out[placement, event] to the key of the event. A track adds raises[pattern[track]] to that of its cell."""
    spans, (on_a, on_b) = series.spans, series.side_bits
    for first in range(np.uint64(0), np.uint64(out.shape[1]), np.uint64(_EVENTS)):
        count = min(np.uint64(_EVENTS), np.uint64(out.shape[1]) - first)
        below = zero_lines((series.n_cells, np.int64(count)), np.uint64)  # the keys of all cells up to an edge
        for k in range(count):
            for i in range(np.uint64(offsets[first + k]), np.uint64(offsets[first + k + np.uint64(1)])):
                below[cell[i], k] += raises[pattern[i]]
            below[0, k] = 0
        for edge in range(1, len(below)):
            for k in range(count):
                below[np.uint64(edge), k] += below[np.uint64(edge - 1), k]
        for placement in range(len(spans)):
            low_a, high_a = spans[placement, 0, 0], spans[placement, 0, 1]
            low_b, high_b = spans[placement, 1, 0], spans[placement, 1, 1]
            for k in range(count):
                in_a, in_b = below[high_a, k] - below[low_a, k], below[high_b, k] - below[low_b, k]
                out[placement, first + k] = (in_a & on_a) | (in_b & on_b)


@kernel
def _count(key: int, leg: int) -> int:
    """The count of one leg in a key."""
    return np.int64((key >> np.uint64(COUNT_BITS * leg)) & _ONE_COUNT)  # type: ignore[return-value]


@kernel
def _end_of_run(rising: Ints, first: int) -> int:
    """One past the last entry that equals the `first`."""
    low, high = first, len(rising)
    while low + 1 < high:
        middle = (low + high) // 2
        low, high = (middle, high) if rising[np.uint64(middle)] == rising[np.uint64(first)] else (low, middle)
    return high


@kernel
def _numbered(keys: Array, bits: int) -> Numbered:
    """Tell the keys apart by these bits, with a hash table."""
    size = 4
    while 1 << size < 2 * len(keys):
        size += 1
    table, shift, last = zero_lines((1 << size,), np.uint32), np.uint64(32 - size), np.uint64((1 << size) - 1)
    # Entry 0 of these two stands for an empty place of the table.
    distinct, repeats = zero_lines((len(keys) + 1,), np.uint64), zero_lines((len(keys) + 1,), np.uint32)
    numbers, count = zero_lines((len(keys),), np.uint32), np.uint64(0)
    for k in range(len(keys)):
        key = keys[k] & bits
        folded = ((key >> np.uint64(32)) * _GOLDEN >> np.uint64(7) ^ key) & _LOW_HALF
        place = (folded * _GOLDEN & _LOW_HALF) >> shift
        distinct[0] = key  # so that an empty place ends the search too
        while distinct[table[place]] != key:
            place = (place + np.uint64(1)) & last
        # Without a branch, since no processor can foresee which keys are new.
        is_new = np.uint32(table[place] == 0)
        count += is_new
        number = table[place] + is_new * count
        table[place], distinct[number], numbers[k] = number, key, number - np.uint32(1)
        repeats[number] += 1
    return Numbered(distinct[1:][:count], numbers, repeats[1:][:count])


@kernel
def _half_series(keys: Array, half: CountedHalf, r: Floats) -> Floats:
    """series[key, coefficient] of ∏ (1 + t)ⁿ exp(−r t) over the legs. Both axes are filled up to whole lanes.

    The recurrence follows from (1 + t) E′ = (n − r − r t) E. It meets n only in n − r, so it keeps its digits.
    """
    bits, powers, degree = half
    width = -(-len(powers) // LANES) * LANES
    series: Floats = empty_lines((-(-len(keys) // LANES) * LANES, width))
    excess, of_leg, product = zero_lines((LANES,)), empty_lines((degree + 1, LANES)), zero_lines((width, LANES))
    store(of_leg, 0, same(1.0))
    for first in range(0, len(keys), LANES):
        for coefficient in range(len(powers)):
            store(product, coefficient, same(1.0))
        for leg in range(COUNTED_LEGS):
            if not _count(bits, leg):
                continue
            for lane in range(min(LANES, len(keys) - first)):
                excess[lane] = _count(keys[np.uint64(first + lane)], leg) - r[leg]
            before = same(0.0)
            for m in range(degree):
                added = (load(excess, 0) - same(m)) * load(of_leg, m) - same(r[leg]) * before
                before = load(of_leg, m)
                store(of_leg, m + 1, added * same(1 / (m + 1)))
            for coefficient in range(len(powers)):
                store(product, coefficient, load(product, coefficient) * load(of_leg, powers[coefficient, leg]))
        for k in range(0, width, SQUARE):
            for lane in range(0, LANES, SQUARE):
                turn_square(product, k * LANES + lane, LANES, series, (first + lane) * width + k, width)
    return series[: len(keys)]


@kernel
def _sum_of_products(a: Floats, b: Floats, listed: Array, out: Floats) -> None:
    """out[i, j] = Σ a[k, i] b[k, j] over the `listed` k. Three rows at a time keep the processor's multipliers busy."""
    width = b.shape[1] // LANES
    for first in range(0, len(out), 3):
        rows = np.uint64(first), np.uint64(min(first + 1, len(out) - 1)), np.uint64(min(first + 2, len(out) - 1))
        for j in range(width):
            upper, middle, lower = same(0.0), same(0.0), same(0.0)
            for k in listed:
                of_b = load(b, k * width + j)
                upper += same(a[k, rows[0]]) * of_b
                middle += same(a[k, rows[1]]) * of_b
                lower += same(a[k, rows[2]]) * of_b
            store(out, np.int64(rows[0]) * width + j, upper)
            store(out, np.int64(rows[1]) * width + j, middle)
            store(out, np.int64(rows[2]) * width + j, lower)


@kernel
def _add_by_group(
    groups: Ints,
    whole: Numbered,
    numbers: tuple[Array, Array],
    a: Floats,
    b: Floats,
    series: CountedSeries,
    sums: Floats,
    placement: int,
) -> None:
    """Add each event's series to sums[group, placement]. `numbers` has the rows of `a` and `b` for each whole key.

    The events of a group that have the same half A first add up their halves B.
    """
    (of_a, of_b), places, width = numbers, series.places, b.shape[1] // LANES
    added, products = zero_lines((len(a), b.shape[1])), empty_lines((len(series.a.powers), b.shape[1]))
    listed, flat = zero_lines((len(a) + 1,), np.uint32), products.flat
    seen_until = zero_lines((len(a),), np.int64)  # one past the last group that had each half A
    first, of_events = 0, whole.numbers
    while first < len(groups):
        group, last, n_listed = groups[first], _end_of_run(groups, first), 0
        for event in range(np.uint64(first), np.uint64(last)):
            row_a, row_b = of_a[of_events[event]], of_b[of_events[event]]
            listed[np.uint64(n_listed)] = row_a
            n_listed += seen_until[row_a] <= group
            seen_until[row_a] = group + 1
            for j in range(width):
                store(added, row_a * width + j, load(added, row_a * width + j) + load(b, row_b * width + j))
        # With many classes a group has few events, and its sums are far from any cache.
        following = sums[np.uint64(groups[min(last, len(groups) - 1)]), placement]
        for coefficient in range(0, len(places), LINE):
            prefetch(following, coefficient)
        _sum_of_products(a, added, listed[:n_listed], products)
        own = sums[np.uint64(group), placement]
        for coefficient in range(len(places)):
            own[coefficient] += flat[places[coefficient]]
        for k in listed[:n_listed]:
            for j in range(width):
                store(added, k * width + j, same(0.0))
        first = last


@kernel
def _note_most(groups: Ints, keys: Array, most: Array) -> None:
    """Raise most[group, leg] to the counts of each event."""
    first = 0
    while first < len(groups):
        last = _end_of_run(groups, first)
        for leg in range(most.shape[1]):
            largest = np.int32(most[groups[first], leg])
            for event in range(np.uint64(first), np.uint64(last)):
                largest = max(largest, np.int32(_count(keys[event], leg)))
            most[groups[first], leg] = largest
        first = last


@kernel
def _into_tiles(series: Floats, chosen: Array, rows: Floats, tiled: Floats) -> None:
    """Set tiled[tile, 0, coefficient, lane] to the `chosen` series in turn. `rows` is room for those of one tile."""
    width, n_terms = series.shape[1], tiled.shape[2]
    for tile in range(-(-len(chosen) // LANES)):
        for lane in range(LANES):
            own = chosen[np.uint64(min(tile * LANES + lane, len(chosen) - 1))]
            for j in range(width // LANES):
                store(rows, lane * (width // LANES) + j, load(series, own * (width // LANES) + j))
        for k in range(0, n_terms, SQUARE):
            for lane in range(0, LANES, SQUARE):
                turn_square(rows, lane * width + k, width, tiled, (tile * n_terms + k) * LANES + lane, LANES)


@kernel
def _tally(
    whole: Numbered, numbers: tuple[Array, Array], a: Floats, b: Floats, series: CountedSeries, tails: Floats
) -> None:
    """Tally the contributions of each whole key in tails[contribution, 5], as often as events have it."""
    of_a, of_b = numbers
    tiled_a = empty_lines((_TILES, 1, -(-len(series.a.powers) // SQUARE) * SQUARE, LANES))
    tiled_b = empty_lines((_TILES, 1, -(-len(series.b.powers) // SQUARE) * SQUARE, LANES))
    room = empty_lines((a.shape[1] + b.shape[1], LANES))
    weight, repeats = empty_lines((_TILES, LANES)), empty_lines((_TILES, LANES))
    for tile in range(_TILES):
        store(weight, tile, same(1.0))
    for first in range(0, len(of_a), _TILES * LANES):
        last = min(first + _TILES * LANES, len(of_a))
        _into_tiles(a, of_a[first:last], room, tiled_a)
        _into_tiles(b, of_b[first:last], room, tiled_b)
        for k in range(_TILES * LANES):
            repeats[k // LANES, k % LANES] = whole.repeats[np.uint64(first + k)] if first + k < last else 0
        run = 0, -(-(last - first) // LANES)
        tally_run(tiled_a, tiled_b, run, 0, weight, repeats, series.watched, series.smallest_unit, room, tails)


@kernel
def add_counted_series(
    all_keys: Array,
    first_placement: int,
    events: GroupedEvents,
    series: CountedSeries,
    r: Floats,
    sums: Floats,
    most: Array,
    tails: Floats,
) -> None:
    """Add events to the arrays of a `SeriesTarget`, in which class and subsample are one axis, the group.

    all_keys[placement − first_placement, event] is from `find_keys`.
    The references are r[class, placement, leg].
    """
    order, classes, groups = events.event, events.classes, events.groups
    keys = zero_lines((len(classes),), np.uint64)
    for placement in range(first_placement, first_placement + len(all_keys)):
        as_read = all_keys[placement - first_placement]
        for k in range(len(keys)):
            keys[k] = as_read[np.uint64(order[k])]
        first = 0
        while first < len(classes):
            own = classes[first]
            last = _end_of_run(classes, first)
            whole = _numbered(keys[first:last], series.a.bits | series.b.bits)
            half_a, half_b = _numbered(whole.distinct, series.a.bits), _numbered(whole.distinct, series.b.bits)
            a = _half_series(half_a.distinct, series.a, r[own, placement])
            b = _half_series(half_b.distinct, series.b, r[own, placement])
            numbers = half_a.numbers, half_b.numbers
            _add_by_group(groups[first:last], whole, numbers, a, b, series, sums, placement)
            _tally(whole, numbers, a, b, series, tails[own, placement])
            first = last
        _note_most(groups, keys, most[:, placement])
