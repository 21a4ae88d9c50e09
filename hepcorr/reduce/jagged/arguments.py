"""What the public functions ask of their input. `name` is how a message calls the argument."""

import operator
from typing import Any

import awkward as ak
import numpy as np

from hepcorr.errors import ConfigError, DataError


def checked_order(name: str, order: Any) -> int:
    try:
        number = operator.index(order)
    except TypeError:
        raise ConfigError(f"{name} must be a whole number, not {order!r}.") from None
    if number < 0:
        raise ConfigError(f"{name} must be 0 or more, not {number}.")
    return number


def as_array(name: str, values: Any) -> ak.Array:
    if isinstance(values, ak.Array):
        return values
    try:
        if isinstance(values, dict | str | bytes):  # awkward would make records or characters of these
            raise TypeError
        return ak.Array(values)
    except (TypeError, ValueError):
        raise DataError(f"{name} must be an array, not {type(values).__name__}.") from None


def as_numbers(name: str, values: Any) -> ak.Array:
    """The values in float64, or in complex128 if they are complex. Awkward would sum float32 in float32."""
    array = as_array(name, values)
    if array.fields:
        raise DataError(f"{name} has records, not numbers. Pass one of their fields: {', '.join(array.fields)}.")
    kinds = set(_kinds_in(array.type))
    if not kinds <= set("biufc"):
        raise DataError(f"{name} must hold numbers, but its type is {array.type}.")
    return ak.values_astype(array, np.complex128 if "c" in kinds else np.float64, including_unknown=True)


def _kinds_in(of: Any) -> list[str]:
    """NumPy's letter for each kind of number in an awkward type, and "?" for what is no number."""
    if isinstance(of, ak.types.NumpyType):
        return ["?" if of.parameter("__array__") else np.dtype(of.primitive).kind]
    if isinstance(of, ak.types.UnknownType):  # lists that are all empty
        return []
    if isinstance(of, ak.types.UnionType):
        return [kind for content in of.contents for kind in _kinds_in(content)]
    return ["?"] if isinstance(of, ak.types.RecordType) else _kinds_in(of.content)


def per_particle(name: str, values: Any) -> ak.Array:
    """A list of numbers for each event."""
    array = as_numbers(name, values)
    if array.layout.minmax_depth != (2, 2):
        raise DataError(f"{name} must have a list of numbers for each event, but its type is {array.type}.")
    return array


def without_none(name: str, array: ak.Array) -> ak.Array:
    """The array with a type that allows no None. Dropping a None would put it out of step with other arrays."""
    if any(ak.any(ak.is_none(array, axis=axis), axis=None) for axis in range(array.ndim)):
        raise DataError(f"{name} has None in it. Remove those with ak.drop_none, or replace them with ak.fill_none.")
    return ak.drop_none(array)


def finite_per_particle(name: str, values: Any) -> ak.Array:
    """The same as `per_particle`, with no None, NaN or inf."""
    array = ak.from_regular(without_none(name, per_particle(name, values)))
    if not np.isfinite(np.asarray(ak.flatten(array))).all():
        event = ak.argmin(ak.all(np.isfinite(array), axis=1))
        raise DataError(f"{name} has NaN or inf in event {event}. Cut such particles away.")
    return array


def same_particles(name: str, array: ak.Array, other_name: str, other: ak.Array, remedy: str) -> None:
    if len(array) != len(other):
        raise DataError(f"{name} has {len(array)} events, but {other_name} has {len(other)}.")
    own, theirs = (np.asarray(ak.num(lists)) for lists in (array, other))
    if (own != theirs).any():
        k = int((own != theirs).argmax())
        raise DataError(f"{name} has {own[k]} particles in event {k}, but {other_name} has {theirs[k]}. {remedy}")
