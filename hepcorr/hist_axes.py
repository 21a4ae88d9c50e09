"""In Python, an axis of `hist` may stand for bins. This writes it out as the keys that a file would have."""

import math
from collections.abc import Container
from typing import Any

import numpy as np

KEYS_OF_BINS = ("edges", "percentiles", "bins", "values", "eta", "y", "phi")


def is_hist_axis(given: Any) -> bool:
    return hasattr(given, "traits")


def with_axes_written_out(given: Any, keys: Container[str]) -> Any:
    """`given` is meant for a section with these `keys`. Axes may stand for all of it, or for some of its values."""
    axes = given if isinstance(given, list) else [given]
    if "eta" in keys and axes and all(map(is_hist_axis, axes)):
        given = {_name(axis): axis for axis in axes}
        if len(given) < len(axes) or not given.keys() <= {"eta", "y", "phi"}:
            raise ValueError("give the axes different names, out of eta, y and phi.")
    elif "edges" in keys and is_hist_axis(given):
        given = {"edges": given}
    if not isinstance(given, dict):
        return given
    written = {}
    for key, value in given.items():
        if "by" in keys and key in KEYS_OF_BINS and is_hist_axis(value):
            if given.get("by") is None and _name(value):
                written["by"] = _name(value)
            if "values" in keys and sum(given.get(own) is not None for own in ("edges", "bins", "values")) == 1:
                key = "edges" if value.traits.ordered else "values"
        written.setdefault(key, written_out(key, value))
    return written


def written_out(key: Any, given: Any) -> Any:
    """What an axis stands for as the value of this key. Anything else stays as it is."""
    if key == "edges" and isinstance(given, list):  # one for each axis of a map
        return [written_out(key, own) for own in given]
    if key not in KEYS_OF_BINS or not is_hist_axis(given):
        return given
    if key == "values" and given.traits.discrete:
        return list(given)
    if key == "values" or not given.traits.ordered:
        wanted = "whole numbers" if key == "values" else "edges"
        raise ValueError(f"{key} needs an axis of {wanted}, not {type(given).__name__}.")
    edges = [round(edge, 12) for edge in given.edges.tolist()]  # so that 0.1 + 0.2 is 0.3
    if given.traits.circular and key != "phi":
        raise ValueError(f"{key}: these bins do not wrap around. Use a plain axis, of a value such as phi % (2 * pi).")
    if key in ("edges", "percentiles"):
        return edges
    if not np.allclose(np.diff(edges), edges[1] - edges[0], rtol=1e-9, atol=1e-11):
        raise ValueError(f"{key} needs bins of equal width. Use hist.axis.Regular.")
    if key != "phi":
        return [len(given), edges[0], edges[-1]]
    if edges[0] != 0 or not math.isclose(edges[-1], math.tau):
        raise ValueError("phi needs an axis from 0 to 2π. Or give the number of bins.")
    return len(given)


def _name(axis: Any) -> str:
    return str(getattr(axis, "name", ""))
