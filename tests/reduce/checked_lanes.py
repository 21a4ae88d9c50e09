"""The operations on lanes in plain NumPy, with every index checked."""

import numpy as np

from hepcorr.jit.close_pairs import AT_ONCE
from hepcorr.jit.lanes import BLOCK, LANES, POWERS, SQUARE


def span(array, first, size):
    assert array.flags.c_contiguous
    assert 0 <= int(first) <= array.size - size
    return array.reshape(-1)[int(first) : int(first) + size]


def store(array, row, lanes):
    span(array, int(row) * LANES, LANES)[:] = lanes


def store_like(like, array, row, lanes):
    span(array, int(row) * len(like), len(like))[:] = lanes[: len(like)]


def add_powers(array, first, x):
    span(array, first, POWERS)[:] += x ** np.arange(POWERS)


def dot_block(a, at_a, b, at_b, weight, first, length, out):
    assert length >= 1
    assert min(*at_a, *at_b, first) >= 0
    tiles = np.arange(first, first + length)
    left, right = (
        array[tiles, window].take(corner + np.arange(BLOCK), axis=1, mode="clip")
        for array, (window, corner) in ((a, at_a), (b, at_b))
    )
    span(out, 0, BLOCK**2)[:] = np.einsum("tl,til,tjl->ij", weight[tiles], left, right).ravel()


def turn_square(a, first_a, step_a, b, first_b, step_b):
    for k, column in enumerate(np.transpose([span(a, first_a + k * step_a, SQUARE) for k in range(SQUARE)])):
        span(b, first_b + k * step_b, SQUARE)[:] = column


def near(table, i, j):
    assert min(i, j) >= 0
    assert j + AT_ONCE <= table.shape[1]
    one, many = table[:, i, None], table[:, j : j + AT_ONCE]
    (x, _, turns, sweep, *_), (_, half, _, _, slack, flag, *_) = one - many, one + many
    found = (abs(x) <= half) & (abs(turns - np.rint(turns)) <= abs(sweep) + slack) & (flag > 0) & (one[6] == many[7])
    return sum(1 << k for k in np.flatnonzero(found).tolist())


def add_four(sums, one, other, values, a, b, weight):
    for first in one, other:
        span(sums, first, 4)[:] += span(values, a, 4) * span(values, b, 4) * weight


CHECKED_LANES = {
    "near": near,
    "lowest_bit": lambda bits: np.uint64((int(bits) & -int(bits)).bit_length() - 1),
    "add_four": add_four,
    "empty_lines": lambda shape, dtype=float: np.full(shape, np.nan if dtype is float else 2**62, dtype),
    "zero_lines": np.zeros,
    "turn_square": turn_square,
    "load": lambda array, row: span(array, int(row) * LANES, LANES).copy(),
    "store": store,
    "load_like": lambda like, array, row: np.resize(span(array, int(row) * len(like), len(like)), LANES),
    "store_like": store_like,
    "where_set": lambda bits, lanes: np.where(int(bits) % 2**LANES >> np.arange(LANES) & 1, lanes, 0),
    "add_powers": add_powers,
    "dot_block": dot_block,
    "same": lambda number: np.full(LANES, number),
    "where_at_least": lambda count, least, lanes: np.where(count >= least, lanes, 0),
    "nearest_whole": np.rint,
    "largest": np.max,
    "total": np.sum,
    "larger_size": lambda sizes, lanes: np.fmax(sizes, abs(lanes)),
    "prefetch": lambda array, index: None,
    "prefetch_run": lambda array, first: None,
}
