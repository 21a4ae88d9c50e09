"""The entry of `identify` that each measured particle takes, its tag, and its bin of the response."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hepcorr.arrays import Array, Floats, Ints, Mask, bins_with_flow
from hepcorr.binning import Binning
from hepcorr.config.identify import Identify
from hepcorr.config.model import Config
from hepcorr.corrections.turns import turn_of
from hepcorr.errors import DataError
from hepcorr.select.bins import Chosen
from hepcorr.select.columns import Columns
from hepcorr.select.hypotheses import by_first_entry

_FEW_EDGES = 100


class Tagged(NamedTuple):
    """The particles of one entry that have a tag, and lie in a bin of the response."""

    particles: Ints
    tag: Array
    """As `Identify.tag_names` numbers them."""
    bin: Array
    """Of the response's further axes, the last running fastest."""
    untagged: int
    outside: int
    """How many were left out for having no tag, and by `outside: drop`."""
    moved: int
    """How many were given the nearest bin."""


def tag_particles(
    config: Config, columns: Columns, keep: Mask, edges: Sequence[Sequence[Sequence[float] | Floats]]
) -> list[Tagged]:
    """For each entry, given the `edges` of its further axes. An entry with `weights` has one tag and one bin."""
    *shares, _ = by_first_entry(config.identify, columns, keep)
    return [_tagged(config, k, columns, share, own) for k, (share, own) in enumerate(zip(shares, edges, strict=True))]


def _tagged(config: Config, k: int, columns: Columns, share: Mask, edges: Sequence[Sequence[float] | Floats]) -> Tagged:
    entry, chosen = config.identify[k], Chosen(columns, share, of_particles=True)
    tags = _Cells(len(chosen.places))
    for axis in entry.tags:
        tags.add_axis(_bins_of_tag(axis, chosen, f"identify.{k}.tags"), axis.n_bins)
    bins, action = _Cells(len(chosen.places)), entry.response.outside if entry.response else None
    for by, own in zip(entry.response.axes if entry.response else (), edges, strict=True):
        values, turn = chosen.values(by), turn_of(by, own, config.define)
        bins.add_axis(_bins(own, turn.wrapped(values) if turn else values), len(own) - 1)
    outside = tags.inside & ~bins.inside
    if (n_outside := int(np.count_nonzero(outside))) and action == "error":
        _refuse_outside(entry, k, columns, int(chosen.places[np.argmax(outside)]), edges)
    found: list[Array] = [chosen.places, tags.index, bins.index]
    if not (good := tags.inside if action == "nearest" else tags.inside & bins.inside).all():
        places = np.flatnonzero(good)
        found = [own.take(places) for own in found]
    lost = (0, n_outside) if action == "nearest" else (n_outside, 0)
    return Tagged(found[0], found[1], found[2], len(good) - int(np.count_nonzero(tags.inside)), *lost)


class _Cells:
    """The nearest cell of several axes for each particle, and whether it lies inside."""

    def __init__(self, n_particles: int) -> None:
        self.index, self.inside = np.zeros(n_particles, np.int32), np.ones(n_particles, np.bool_)

    def add_axis(self, bins: Array, count: int) -> None:
        nearest = bins.clip(0, count - 1)
        self.inside &= nearest == bins
        self.index *= count
        self.index += nearest


def _bins_of_tag(axis: Binning, chosen: Chosen, key: str) -> Array:
    if axis.by and axis.bounds:
        return _bins(axis.bounds, chosen.values(axis.by))
    return np.array([*axis.stored_order, -1]).take(chosen.bins(key, axis))


def _bins(edges: Sequence[float] | Floats, values: Array) -> Array:
    """From −1 for the underflow. A pass for each of a few edges is several times faster than a search."""
    if len(edges) > _FEW_EDGES:
        return bins_with_flow(edges, values) - 1
    bounds: Array = np.array(edges, np.float64)
    if values.dtype == np.float32:  # the next float32 upwards leaves each value on its side
        with np.errstate(over="ignore"):
            near = bounds.astype(np.float32)
        bounds = np.where(near < bounds, np.nextafter(near, np.float32(np.inf)), near)
    else:
        values = values.astype(np.float64, copy=False)
    found = np.full(len(values), -1, np.int8)
    for bound in bounds:
        found += (values >= bound).view(np.int8)
    return found


def _refuse_outside(
    entry: Identify, k: int, columns: Columns, particle: int, edges: Sequence[Sequence[float] | Floats]
) -> None:
    assert entry.response is not None
    axes = entry.response.axes
    at = ", ".join(f"{by} = {columns.per_particle(by)[particle]:g}" for by in axes)
    reach = ", ".join(f"{own[0]:g} <= {by} < {own[-1]:g}" for by, own in zip(axes, edges, strict=True))
    raise DataError(
        f"{columns.events.place(columns.event_of(particle))}: a particle with {at} lies outside identify.{k}.response, "
        f"which has {reach}. Remove such particles with select.particles, or set its outside to drop or nearest."
    )
