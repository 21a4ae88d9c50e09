"""The cell of each particle."""

from functools import lru_cache

import numpy as np

from hepcorr.arrays import Array, Floats, Mask
from hepcorr.reduce.compiled import bin_kernels

_STEPS = 8191  # equal bins between the first and the last edge


@lru_cache(maxsize=64)
def _known_cells(edges: tuple[float, ...]) -> Array:
    """The table in which `bin_kernels.find_cells` looks a value up, which is faster than a search of the edges."""
    step = (edges[-1] - edges[0]) / _STEPS
    bounds = np.concatenate([[-np.inf], edges[0] + step * np.arange(-1, _STEPS + 2), [np.inf]])
    # A little wider than each step, to be safe from rounding.
    low, high = (np.searchsorted(edges, at, side="right") for at in (bounds[:-1] - step / 100, bounds[1:] + step / 100))
    return np.concatenate([[0], np.where(low == high, low % len(edges), len(edges))]).astype(np.uint16)


@lru_cache(maxsize=64)
def _evenly_spaced(edges: tuple[float, ...]) -> bool:
    places = (np.array(edges) - edges[0]) * ((len(edges) - 1) / (edges[-1] - edges[0]))
    off = np.abs(places - np.arange(len(edges))).max()
    return len(edges) - 1 <= bin_kernels.MOST_EQUAL_CELLS and bool(off * bin_kernels.PARTS < 0.1)


def find_cells(values: Floats, keep: Mask, edges: Floats) -> Array:
    """The half-open cell of each value, counted from 1, and 0 if it is in none or is not kept."""
    cell = np.empty(len(values), np.uint16)
    if _evenly_spaced(own := tuple(edges.tolist())):
        bin_kernels.find_equal_cells(values, keep, edges, cell)
    else:
        bin_kernels.find_cells(values, keep, edges, _known_cells(own), cell)
    return cell
