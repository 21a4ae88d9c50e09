"""From rows of text to columns of numbers."""

import re
from collections.abc import Collection
from typing import Any

import numpy as np

from hepcorr.arrays import Array, Floats

# Text is parsed in pieces of about this size, which bounds the memory that it takes.
PIECE_BYTES = 2**20
_BARE_EXPONENT = re.compile(rb"(\.\d+)(?:[dD]([-+]?\d+)|([-+]\d{3}))\b")


def columns_of(lines: list[str], width: int, places: Collection[int], **options: Any) -> dict[int, Floats]:
    """The columns at these places. Raises ValueError unless they hold numbers, and each row has `width` fields."""
    # Most of the time goes into converting, so other fields are only counted. usecols would not even do that.
    row = np.dtype([(str(place), np.float64 if place in places else "U1") for place in range(width)])
    rows = np.loadtxt(lines, dtype=row, ndmin=1, **options)
    return {place: rows[str(place)] for place in places}


def whole_if_exact(column: Floats) -> Array:
    is_whole = np.all((np.abs(column) < 2**53) & (column == np.rint(column)))
    return column.astype(np.int64) if is_whole else column


def is_number(word: bytes | str) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True


def with_plain_exponents(text: bytes) -> bytes:
    """Fortran may write D for E, and drops the letter before an exponent of three digits.

    >>> with_plain_exponents(b"0.12-101 0.5D+01 0.3E-02")
    b'0.12E-101 0.5E+01 0.3E-02'
    """
    return _BARE_EXPONENT.sub(rb"\1E\2\3", text)
