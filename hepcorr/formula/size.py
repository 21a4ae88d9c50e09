"""Refusing a formula that would be too long, before any work is done on it."""

import math
from collections.abc import Sequence

import numpy as np

from hepcorr.algebra.series import divisors
from hepcorr.errors import ConfigError

ORDER = 30
TERMS = 25_000


def check_orders(orders: Sequence[int]) -> None:
    if not orders or min(orders) < 1:
        raise ConfigError(f"Cannot use the orders {list(orders)}. Give one or more, each at least 1.")
    if sum(orders) > ORDER:
        raise ConfigError(f"The total order is {sum(orders)}, and formulas stop at {ORDER}. Give a lower order.")


def check_terms(terms: int) -> None:
    if terms > TERMS:
        raise ConfigError(
            f"This expansion has more than {TERMS:,} terms before like ones are collected. "
            "Lower the order, or use fewer different variables or exponents."
        )


def check_partitions(*groups: Sequence[int]) -> None:
    """For a product of one exp or log per group. Each has a term for every way to split its particles into blocks."""
    counts = []
    for orders in groups:
        # Counting is itself slow for a huge formula. Each further kind of particle only adds terms, so stop early.
        for kinds in range(1, len(orders) + 1):
            count = partitions(sorted(orders)[:kinds])
            check_terms(count)
        counts.append(count)
    check_terms(math.prod(counts))


def partitions(orders: Sequence[int]) -> int:
    """The number of ways to split into blocks a set with these numbers of alike particles.

    >>> partitions([4]), partitions([1, 1, 1, 1])
    (5, 15)
    """
    ways = np.zeros([order + 1 for order in orders], dtype=np.int64)
    ways.flat[0] = 1
    for block in divisors(tuple(orders)):
        # Allowing the block once, twice, four times... in turn allows it any number of times.
        while any(block) and all(size <= order for size, order in zip(block, orders, strict=True)):
            without = tuple(slice(order + 1 - size) for size, order in zip(block, orders, strict=True))
            ways[tuple(slice(size, None) for size in block)] += ways[without].copy()
            block = tuple(2 * size for size in block)
    return int(ways.flat[-1])
