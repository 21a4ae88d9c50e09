"""Particle weights that make φ flat."""

from collections import Counter

import numpy as np

from hepcorr.arrays import Array, Floats, Ints, Mask
from hepcorr.binning import Binning
from hepcorr.config.acceptance import Table
from hepcorr.config.model import PHI, Config
from hepcorr.diagnostics import Diagnostic
from hepcorr.select.bins import Chosen, unseen_values
from hepcorr.select.columns import Columns


def phi_bins(phi: Array, count: int) -> Ints:
    """Of equal bins from 0 to 2π, into which any angle is turned."""
    return np.floor(np.multiply(phi, count / (2 * np.pi), dtype=np.float64)).astype(np.int64) % count


class KeptParticles:
    """The kept particles of a chunk, to be sorted by values of their own or of their events."""

    def __init__(self, columns: Columns, events: Mask, particles: Mask) -> None:
        self._columns, self._events = columns, Chosen(columns, events)
        self.particles = Chosen(columns, particles, of_particles=True)
        ends = np.searchsorted(self.particles.places, columns.events.offsets)
        self._counts = np.diff(ends)[self._events.places]

    def chosen_for(self, binning: Binning) -> Chosen:
        """Its events or its particles: a value of events is looked up once for each."""
        levels = {self._columns.catalog.level(expression) for expression in binning.expressions}
        return self.particles if "particle" in levels else self._events

    def for_each(self, chosen: Chosen, values: Array) -> Array:
        """From one value for each of `chosen` to one for each particle."""
        return values if chosen is self.particles else np.repeat(values, self._counts)


def _using_phi(config: Config) -> list[str]:
    used = ((name, own) for name, request in config.requests for own in request.expressions)
    return list(dict.fromkeys(name for name, own in used if PHI in own.opened(config.define)))


def flattening(
    kept: KeptParticles, config: Config, table: Table, counts: Counter[str], found: set[Diagnostic]
) -> Floats:
    """The weight of each kept particle. It is 1, and counted, where calibration has none."""
    row, inside = np.zeros(len(kept.particles.places), np.int64), np.ones(len(kept.particles.places), np.bool_)
    for key, binning in config.within.items():
        chosen = kept.chosen_for(binning)
        index = chosen.bins(key, binning)
        each = kept.for_each(chosen, index)
        if binning.found and binning.by and (each < 0).any():
            values = kept.for_each(chosen, chosen.values(binning.by))[inside & (each < 0)]
            found.update(unseen_values(binning, values, "particles have no φ weights", _using_phi(config)))
        row, inside = row * binning.n_bins + each, inside & (each >= 0)
    n_phi = table.weights.shape[1]
    weights = table.weights.ravel()[np.where(inside, row * n_phi + phi_bins(kept.particles.values(PHI), n_phi), 0)]
    counts["particles_outside_within"] += int(np.count_nonzero(~inside))
    counts["particles_in_empty_phi_bins"] += int(np.count_nonzero(inside & (weights == 0)))
    return np.where(inside & (weights > 0), weights, 1.0)
