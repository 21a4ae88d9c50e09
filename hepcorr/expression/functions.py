"""The functions that an expression may call, each with its number of arguments."""

from collections.abc import Callable
from typing import Any

import numpy as np


def _where(condition: Any, yes: Any, no: Any) -> Any:
    return np.where(condition != 0, yes, no)


def power(a: Any, b: Any) -> Any:
    """In floats. For a column of them, the operator is many times as fast."""
    return a**b if isinstance(a, np.ndarray) and a.ndim and a.dtype == np.float64 else np.float_power(a, b)


def remainder(a: Any, b: Any) -> Any:
    """a % b. For angles within a turn of their range, this gives the same bits ten times as fast."""
    is_plain = isinstance(a, np.ndarray) and a.dtype == np.float64 and a.size and isinstance(b, float)
    if is_plain and -b <= a.min() and a.max() < 2 * b < np.inf:
        return a + b * ((a < 0).view(np.int8) - (a >= b).view(np.int8))
    return np.mod(a, b)


def _delta_phi(a: Any, b: Any) -> Any:
    return remainder(a - b + np.pi, 2 * np.pi) - np.pi


_ONE_ARGUMENT = (
    "abs sqrt cbrt exp log log2 log10 sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh "
    "arcsin arccos arctan arcsinh arccosh arctanh floor ceil sign isfinite isnan isinf"
)

FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {
    **{name: (getattr(np, name), 1) for name in _ONE_ARGUMENT.split()},
    "fabs": (np.abs, 1),
    "round": (np.rint, 1),
    "atan2": (np.arctan2, 2),
    "arctan2": (np.arctan2, 2),
    "hypot": (np.hypot, 2),
    "pow": (power, 2),
    "min": (np.minimum, 2),
    "max": (np.maximum, 2),
    "delta_phi": (_delta_phi, 2),
    "where": (_where, 3),
}

# Only in `derived`. Each takes a result, and then perhaps an axis and a range.
OVER_AN_AXIS = ("integral", "mean", "rms_width")
