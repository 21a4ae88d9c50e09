"""Particle weights that make φ flat."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hepcorr.arrays import Array, Floats, Ints, Mask
from hepcorr.bin_search import in_blocks
from hepcorr.binning import Binning
from hepcorr.config.acceptance import Table
from hepcorr.config.model import PHI, Config
from hepcorr.diagnostics import Diagnostic
from hepcorr.expression.tree import applied
from hepcorr.select.bins import Chosen, unseen_values
from hepcorr.select.columns import Columns


@dataclass(frozen=True)
class PhiBins:
    """So many equal bins from 0 to 2π, into which any angle is turned."""

    count: int

    def __call__(self, phi: Array) -> Array:
        return in_blocks(self._bins, np.int16, phi)

    def _bins(self, phi: Array) -> Ints:
        bins = np.floor(np.multiply(phi, self.count / (2 * np.pi), dtype=np.float64)).astype(np.int64)
        return np.asarray(bins - bins // self.count * self.count)  # as %, which is far slower

    def of(self, columns: Columns) -> Array:
        return columns.per_particle(applied(self, PHI))


def is_of_particles(columns: Columns, binning: Binning) -> bool:
    return any(columns.catalog.level(expression) == "particle" for expression in binning.expressions)


def _bins(columns: Columns, key: str, binning: Binning, events: Mask, keep: Mask) -> Array:
    """For each particle, or for each event if the binning is of events."""
    of_particles = is_of_particles(columns, binning)
    if binning.by:
        return (columns.per_particle if of_particles else columns.per_event)(binning.bin_column)
    chosen = Chosen(columns, mask := keep if of_particles else events, of_particles)
    bins = np.zeros(len(mask), np.int32)
    bins[chosen.places] = chosen.bins(key, binning)
    return bins


def table_cells(columns: Columns, within: Mapping[str, Binning], n_phi: int, events: Mask, keep: Mask) -> Array:
    """Each particle's place in the flat table of weights, or one past its end. It means nothing if not kept."""
    step = size = n_phi * math.prod(binning.n_bins for binning in within.values())
    of_events, of_particles = np.zeros(len(events), np.int32), []
    for key, binning in within.items():
        step //= binning.n_bins
        bins = _bins(columns, key, binning, events, keep)
        starts = np.multiply(bins, step, dtype=np.int32)
        starts[bins < 0] = size
        if is_of_particles(columns, binning):
            of_particles.append(starts)
        else:
            of_events += starts
    return columns.once(_added, of_events, columns.counts, [*of_particles, PhiBins(n_phi).of(columns)], size)


def _added(of_events: Array, counts: Ints, of_particles: list[Array], size: int) -> Array:
    cells = of_events.repeat(counts)
    for own in of_particles:
        cells += own
    return cells.clip(0, size, out=cells)


def _using_phi(config: Config) -> list[str]:
    used = ((name, own) for name, request in config.requests for own in request.expressions)
    return list(dict.fromkeys(name for name, own in used if PHI in own.opened(config.define)))


def flattening(
    columns: Columns,
    config: Config,
    table: Table,
    events: Mask,
    keep: Mask,
    counts: Counter[str],
    found: set[Diagnostic],
) -> Floats:
    """The weight of each particle. It is 1, and counted, where calibration has none."""
    cells = table_cells(columns, config.within, table.weights.shape[1], events, keep)
    outside = keep & (cells == table.weights.size)
    counts["particles_outside_within"] += int(np.count_nonzero(outside))
    for key, binning in config.within.items() if outside.any() else ():
        bins = _bins(columns, key, binning, events, keep)
        lost = outside & (bins < 0 if is_of_particles(columns, binning) else columns.spread(bins < 0))
        if binning.found and binning.by:
            values = columns.per_particle(binning.by)[lost]
            found.update(unseen_values(binning, values, "particles have no φ weights", _using_phi(config)))
        outside &= ~lost
    stored = np.append(table.weights, 1)
    weights = in_blocks(stored.take, np.float64, cells)
    empty = np.flatnonzero(weights == 0) if not stored.all() else np.zeros(0, np.int64)
    counts["particles_in_empty_phi_bins"] += int(np.count_nonzero(keep[empty]))
    weights[empty] = 1
    return weights
