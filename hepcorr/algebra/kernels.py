"""The compiled loops of `many.py`. They take series[number, coefficient], and work on `LANES` series at once."""

import numpy as np

from hepcorr.algebra.tables import CombinationTable, MoveTable
from hepcorr.arrays import Array, Floats
from hepcorr.jit.aligned import zero_lines
from hepcorr.jit.cache import kernel
from hepcorr.jit.lanes import LANES, LINE, SQUARE, load, prefetch, same, store, turn_square


def room_for(n_rows: int, length: int) -> Floats:
    """An empty table whose rows are filled up to whole lanes, and start on cache lines."""
    width = -(-length // LANES) * LANES
    room = np.empty(n_rows * width + LINE)
    first = -room.ctypes.data // room.itemsize % LINE
    return room[first : first + n_rows * width].reshape(n_rows, width)


@kernel
def _to_lanes(series: Floats, lanes: Floats) -> None:
    """lanes[coefficient, lane] = series[lane, coefficient]. Further lanes stay as they are."""
    length = series.shape[1]
    in_squares = length - length % SQUARE if len(series) == LANES else 0
    for lane in range(0, LANES, SQUARE):
        for k in range(0, in_squares, SQUARE):
            turn_square(series, lane * length + k, length, lanes, k * LANES + lane, LANES)
    for k in range(in_squares, length):
        for lane in range(len(series)):
            lanes[k, lane] = series[lane, k]


@kernel
def _from_lanes(lanes: Floats, series: Floats) -> None:
    """The reverse of `_to_lanes`."""
    length = series.shape[1]
    in_squares = length - length % SQUARE if len(series) == LANES else 0
    for lane in range(0, LANES, SQUARE):
        for k in range(0, in_squares, SQUARE):
            turn_square(lanes, k * LANES + lane, LANES, series, lane * length + k, length)
    for k in range(in_squares, length):
        for lane in range(len(series)):
            series[lane, k] = lanes[k, lane]


@kernel
def logarithms(series: Floats, start: Array, left: Array, right: Array, weight: Floats, out: Floats) -> None:
    """Set out[coefficient, number] to the logarithm of each series over its first coefficient.

    With that quotient S, L[k] = S[k] + Σ weight[row] L[left[row]] S[right[row]] over the rows start[k]:start[k + 1].
    `out` is from `room_for`.
    """
    given, log = zero_lines((series.shape[1], LANES)), zero_lines((series.shape[1], LANES))
    for first in range(0, len(series), LANES):
        _to_lanes(series[first : first + LANES], given)
        norm = load(given, 0)
        for k in range(len(given)):
            store(given, k, load(given, k) / norm)
        store(log, 0, same(0.0) * load(given, 0))
        store(out, first // LANES, load(log, 0))
        following = series[first + LANES :]
        for k in range(1, len(given)):
            for line in range(0, LANES, LINE):
                prefetch(following, (k - 1) * LANES + line)
            lower = same(0.0)
            for row in range(start[k], start[k + 1]):
                lower += same(weight[row]) * load(log, left[row]) * load(given, right[row])
            store(log, k, load(given, k) + lower)
            store(out, (k * out.shape[1] + first) // LANES, load(log, k))


@kernel
def _move(own: Floats, size: Floats, table: MoveTable, scale: Floats, following: Floats) -> None:
    """Move own[coefficient, lane] by size[move, lane]. scale[factor, lane] is room to work in.

    Meanwhile the `following` series are fetched from memory.
    """
    powers, ways, targets, start, rows = table
    for k in range(len(ways)):
        product = same(ways[k])
        for _ in range(powers[k, 1]):
            product = product * load(size, powers[k, 0])
        store(scale, k, product)
    for k in range(len(targets)):
        prefetch(following, k * LINE)
        added = load(own, targets[k])
        for row in range(start[k], start[k + 1]):
            added += load(scale, rows[row, 0]) * load(own, rows[row, 1])
        store(own, targets[k], added)


@kernel
def _combine(own: Floats, table: CombinationTable, out: Floats, first: int) -> None:
    """Set out[combination, first + lane] from own[coefficient, lane]."""
    start, places, factors = table
    for k in range(len(out)):
        added = same(0.0)
        for row in range(start[k], start[k + 1]):
            added += same(factors[row]) * load(own, places[row])
        store(out, (k * out.shape[1] + first) // LANES, added)


@kernel
def move(
    series: Floats,
    sizes: Floats,
    moves: MoveTable,
    wanted: CombinationTable,
    before: Floats,
    after: Floats,
    out: Floats,
) -> None:
    """Move the series by sizes[number, move], into `out`, which may be `series` itself.

    `before` and `after`, which are from `room_for`, get the wanted combinations. Any of the three may have no rows.
    """
    own, size = zero_lines((series.shape[1], LANES)), zero_lines((sizes.shape[1], LANES))
    scale = zero_lines((len(moves.ways), LANES))
    for first in range(0, len(series), LANES):
        _to_lanes(series[first : first + LANES], own)
        _to_lanes(sizes[first : first + LANES], size)
        _combine(own, wanted, before, first)
        _move(own, size, moves, scale, series[first + LANES :])
        _combine(own, wanted, after, first)
        _from_lanes(own, out[first : first + LANES])
