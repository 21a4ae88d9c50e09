"""The entry of `identify` that each measured particle takes, its tag, and its bin of the response."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hepcorr.arrays import Array, Floats, Ints, Mask
from hepcorr.binning import Binning
from hepcorr.config.identify import Identify
from hepcorr.config.model import Config
from hepcorr.corrections.grid import Grid, nearest
from hepcorr.corrections.turns import turn_of
from hepcorr.errors import DataError
from hepcorr.expression.tree import applied
from hepcorr.select.bins import Chosen
from hepcorr.select.columns import Columns
from hepcorr.select.hypotheses import by_first_entry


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
    tag, has_tag = np.zeros(len(chosen.places), np.int32), np.ones(len(chosen.places), np.bool_)
    for axis in entry.tags:
        bins = _bins_of_tag(axis, chosen, f"identify.{k}.tags")
        has_tag &= bins >= 0
        tag *= axis.n_bins
        tag += bins
    axes, action = (entry.response.axes, entry.response.outside) if entry.response else ([], None)
    grid = Grid.of(edges, (turn_of(by, own, config.define) for by, own in zip(axes, edges, strict=True)))
    cells = chosen.values(applied(grid, *axes)) if axes else np.zeros_like(tag)
    outside = has_tag & (cells < 0)
    if (n_outside := int(np.count_nonzero(outside))) and action == "error":
        _refuse_outside(entry, k, columns, int(chosen.places[np.argmax(outside)]), edges)
    found: list[Array] = [chosen.places, tag, nearest(cells)]
    if not (good := has_tag if action == "nearest" else has_tag & ~outside).all():
        places = np.flatnonzero(good)
        found = [own.take(places) for own in found]
    lost = (0, n_outside) if action == "nearest" else (n_outside, 0)
    return Tagged(found[0], found[1], found[2], len(good) - int(np.count_nonzero(has_tag)), *lost)


def _bins_of_tag(axis: Binning, chosen: Chosen, key: str) -> Array:
    """Negative for none."""
    if axis.by and axis.bounds:
        return chosen.values(applied(Grid.of([axis.bounds], [None]), axis.by))
    return np.array([*axis.stored_order, -1]).take(chosen.bins(key, axis))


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
