"""Complex series for kernels that know only real numbers.

A complex coefficient takes two rows of an array, and a real one takes one. The index tables then spell out
(a + ib)(c + id) = (ac − bd) + i(ad + bc), and the kernels follow them as they follow any others.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

REAL, IMAGINARY = 0, 1
Rows = tuple[int, ...]
"""The rows of one coefficient: that of its real part, and that of its imaginary part if it has one."""


def rows_of(is_complex: Iterable[bool]) -> list[Rows]:
    """
    >>> rows_of([False, True, False])
    [(0,), (1, 2), (3,)]
    """
    rows: list[Rows] = []
    first = 0
    for both in is_complex:
        rows.append((first, first + 1) if both else (first,))
        first += len(rows[-1])
    return rows


class RealProduct(NamedTuple):
    """One part of a product gets `sign` times row `a` of one factor times row `b` of the other."""

    part: int
    a: int
    b: int
    sign: int


def real_products(a: Rows, b: Rows) -> Iterator[RealProduct]:
    """The first product of each part has the sign +1."""
    for i, row_a in enumerate(a):
        for j, row_b in enumerate(b):
            yield RealProduct((i + j) % 2, row_a, row_b, -1 if i and j else 1)


def wave(harmonic: int, part: int) -> tuple[int, int]:
    """A part of e^{inφ}, as its place in the list 1, cos φ, sin φ, cos 2φ, sin 2φ, …, and its sign.

    >>> wave(0, REAL), wave(2, REAL), wave(-2, IMAGINARY)
    ((0, 1), (3, 1), (4, -1))
    """
    if not harmonic:
        return 0, int(part == REAL)
    return 2 * abs(harmonic) - 1 + part, -1 if part == IMAGINARY and harmonic < 0 else 1
