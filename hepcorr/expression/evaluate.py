"""The value of an expression on numpy or awkward arrays."""

import functools
from collections.abc import Callable
from typing import Any, Protocol

import awkward as ak
import numpy as np

from hepcorr.errors import ConfigError
from hepcorr.expression.functions import FUNCTIONS, power, remainder
from hepcorr.expression.lists import BlockList, NumberList
from hepcorr.expression.tree import REDUCTIONS, Expression

# What only the caller can give a meaning.
_FROM_SCOPE = ("name", "index", "point", "once", "position", *REDUCTIONS)
_COMPARISONS = {
    "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal, "==": np.equal, "!=": np.not_equal,
}  # fmt: skip
_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.true_divide, "//": np.floor_divide, "%": remainder,
    "**": power, "neg": np.negative,
    **{name: function for name, (function, _) in FUNCTIONS.items()},
}  # fmt: skip
_BITS = {"&": np.bitwise_and, "|": np.bitwise_or, "<<": np.left_shift, ">>": np.right_shift, "~": np.invert}


class Scope(Protocol):
    def __call__(self, node: Expression, /) -> Any:
        """The values of a "name", "index", "point", "once" or "position" node, or of one of the `REDUCTIONS`."""


def _dtype(values: Any) -> np.dtype[Any]:
    if not isinstance(values, ak.Array):
        return np.asarray(values).dtype
    inner = values.type
    while hasattr(inner, "content"):
        inner = inner.content
    return np.dtype(getattr(inner, "primitive", object))


def _cast(values: Any, dtype: type) -> Any:
    return ak.values_astype(values, dtype) if isinstance(values, ak.Array) else np.asarray(values, dtype=dtype)


def widen(values: Any) -> Any:
    """As float64 or int64: float32 would move a cut's edge, and small integers overflow."""
    dtype = _dtype(values)
    wide = {"f": np.float64, "i": np.int64, "u": np.int64}.get(dtype.kind)
    return values if wide is None or dtype == wide else _cast(values, wide)


def truth(values: Any) -> Any:
    return values if _dtype(values).kind == "b" else values != 0


def evaluate(expression: Expression, scope: Scope) -> Any:
    """An array, or a number if the expression is constant. Invalid arithmetic gives NaN or inf."""
    with np.errstate(all="ignore"):
        return _value(expression, scope, expression)


def _compare(op: str, left: Any, right: Any) -> Any:
    """As in float64 or int64, but without a widened copy of a column."""

    def against(number: Any, other: Any, upwards: bool) -> Any:
        if not isinstance(number, np.number | int | float):
            return number
        if _dtype(number).kind in "iu" and _dtype(other).kind in "iu":
            return int(number)
        if _dtype(other) != np.float32 or op in ("==", "!="):
            return np.float64(number)
        # The neighbouring float32 on the side that leaves every float32's answer as it is.
        near = np.float32(number)
        beyond = float(near) < float(number) if upwards else float(near) > float(number)
        return np.nextafter(near, np.float32(np.inf if upwards else -np.inf)) if beyond else near

    return _COMPARISONS[op](against(left, right, op in (">", "<=")), against(right, left, op in ("<", ">=")))


def _value(node: Expression, scope: Scope, whole: Expression, parent: str = "") -> Any:
    if node.op == "number":
        return widen(np.asarray(node.value))[()]
    if node.op in _FROM_SCOPE:
        return scope(node)
    args = [_value(arg, scope, whole, node.op) for arg in node.args]
    if node.op == "apply":
        return node.value(*args)
    if node.op in _COMPARISONS:
        return _compare(node.op, *args)
    if node.op in ("and", "or"):
        return functools.reduce(np.logical_and if node.op == "and" else np.logical_or, map(truth, args))
    if node.op == "not":
        return np.logical_not(truth(args[0]))
    if isinstance(node.value, BlockList):
        return node.value.has_pair(*map(widen, args))
    if isinstance(node.value, NumberList):
        return node.value.has(args[0])
    if node.op == "in":
        low = min(node.value)
        if _dtype(args[0]).kind in "iu" and set(node.value) == {int(low) + k for k in range(len(node.value))}:
            return _compare(">=", args[0], low) & _compare("<=", args[0], max(node.value))  # fewer passes
        return functools.reduce(np.logical_or, (_compare("==", args[0], number) for number in node.value))
    if node.op in ("abs", "fabs") and _dtype(args[0]) == np.float32:
        return np.abs(args[0])  # which is exact, so a cut such as abs(eta) < 0.8 needs no widened copy
    args = [widen(arg) for arg in args]
    if node.op in _BITS:
        if any(_dtype(arg).kind == "f" for arg in args):
            raise ConfigError(f"In '{whole}', {node.op} needs whole numbers or cuts. Join cuts with `and` or `or`.")
        if node.op == "~" and parent != "&" and _dtype(args[0]).kind != "b":
            raise ConfigError(
                f"In '{whole}', ~ of a whole number is −1 − x, and true for 0 and 1 alike. Write `not x`."
            )
        return _BITS[node.op](*args)
    # In numpy, True + True is True.
    return _ARITHMETIC[node.op](*(_cast(arg, np.int64) if _dtype(arg).kind == "b" else arg for arg in args))
