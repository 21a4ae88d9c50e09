"""Where the acceptance ends along one variable: by the cuts of a config, and by sharp edges in a histogram."""

import math
from collections.abc import Mapping
from functools import reduce

import numpy as np

from hepcorr.arrays import Array, Floats, Mask
from hepcorr.expression import Expression, evaluate, truth
from hepcorr.expression.tree import REDUCTIONS
from hepcorr.legs.scan import Interval

_STRETCHES = 40  # in the range that the particles fill
_PLATEAU = 5  # stretches before an edge, whose contents differ by less than a factor of 3
_DROP = 30  # by which the density falls within two stretches. No natural tail does that from a plateau.
_EXPECTED = 10  # particles, from which a place is not empty by chance


def at_values(
    expression: Expression, column: str, values: Floats, definitions: Mapping[str, Expression]
) -> Array | None:
    """An expression where a particle has these values of the column, or None if it depends on anything else."""

    def leaf(node: Expression) -> Array:
        return values if node.value == column else np.asarray(evaluate(definitions[node.value], leaf))

    others = {name: own for name, own in definitions.items() if name != column}
    is_of_events = any(node.op in (*REDUCTIONS, "index", "once") for node in expression.opened(others))
    return None if is_of_events or expression.columns(others) != {column} else np.asarray(evaluate(expression, leaf))


def may_pass(cut: Expression, column: str, values: Floats, definitions: Mapping[str, Expression]) -> Mask:
    """False where no particle with that value of the column passes the cut, whatever else it has."""
    if cut.op in ("and", "or"):
        parts = (may_pass(own, column, values, definitions) for own in cut.args)
        return reduce(np.logical_and if cut.op == "and" else np.logical_or, parts)
    if cut.op == "name" and cut.value != column and cut.value in definitions:
        return may_pass(definitions[cut.value], column, values, definitions)
    found = at_values(cut, column, values, definitions)
    return np.ones(values.shape, np.bool_) if found is None else np.asarray(truth(found))


def empty_stretches(counts: Floats, low: float, high: float, widest: float = math.inf) -> list[Interval]:
    """Those that begin or end at a sharp edge, in equal bins from `low` to `high`.

    An edge is sharp if it is narrow beside the range that the particles fill, and beside `widest`.
    """
    step = (high - low) / len(counts)
    first, last = np.searchsorted(np.cumsum(counts), np.array([0.005, 0.995]) * counts.sum())
    size = max(1, round(min((last - first) / _STRETCHES, widest / step)))
    above = [(low + start * step, low + stop * step) for start, stop in _after_falls(counts, size)]
    return above + [(high - stop * step, high - start * step) for start, stop in _after_falls(counts[::-1], size)]


def level_beside(stretch: Interval, counts: Floats, low: float, high: float, width: float) -> float:
    """The highest density within two `width`s of a stretch's ends, as a share of the highest anywhere.

    The bins are equal, from `low` to `high`. Densities are means over one `width`.
    """
    density = np.convolve(counts, np.ones(round(width / (high - low) * len(counts))), "same")
    distances = np.subtract.outer(stretch, np.linspace(low, high, len(counts)))
    return float(density[(np.abs(distances) <= 2 * width).any(axis=0)].max(initial=0) / density.max())


def _after_falls(counts: Floats, size: int) -> list[Interval]:
    """In bins. Each plateau is followed by two stretches of `size` bins for the fall, and by two that must be empty."""
    running = np.concatenate([[0], np.cumsum(counts)])
    content = running[size:] - running[:-size]
    at = np.arange(_PLATEAU * size, len(counts) - 4 * size)
    before = np.array([content[k * size :][: len(at)] for k in reversed(range(_PLATEAU))])
    after = running[(_PLATEAU + 4) * size :][: len(at)] - running[(_PLATEAU + 2) * size :][: len(at)]
    is_edge = (3 * before.min(axis=0) >= before.max(axis=0)) & (before[0] >= _DROP / 2 * (after + 3 * after**0.5 + 3))
    found = []
    for k in np.flatnonzero(is_edge & ~np.append(is_edge[1:], False)).tolist():
        plateau, end = before[:2, k].max(), at[k] + 4 * size
        # The edge is where only strays are left, or further out if the last bit may be empty by chance.
        start = np.searchsorted(running, running[end] - max(3 * after[k], plateau / 200)) + _EXPECTED * size / plateau
        resumed = np.flatnonzero(content[at[k] + 2 * size :] > 2 * plateau / _DROP)
        found.append((float(start), float(at[k] + 2 * size + resumed[0]) if len(resumed) else math.inf))
    return found
