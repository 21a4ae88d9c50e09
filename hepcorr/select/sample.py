"""What the cuts leave of one chunk of events, with its weights and classes."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from hepcorr.arrays import Floats, Ints, Mask
from hepcorr.diagnostics import Diagnostic
from hepcorr.observables.purity import FAKE_SHARE
from hepcorr.select.columns import Columns
from hepcorr.select.empty_selection import LastStep
from hepcorr.select.exclusions import Exclusions

# For a rough mean, at least so many events of each class are picked on average, and about so many tracks in all.
# The events' contributions are measured from such means, so a verdict would show it if they were rougher.
_PICKED_EVENTS, _PICKED_TRACKS = 16, 32_768
# Events that were simulated from the same seed would be picked by their own random numbers, so it is no usual one.
_PICKING_SEED = 0x9E3779B97F4A7C15


@lru_cache(maxsize=2)
def _lots(bits: int) -> Floats:
    """The first 2^bits of the random numbers by which events are picked. Every chunk has the same."""
    return np.random.default_rng(_PICKING_SEED).random(1 << bits)


def _thinned(counts: Ints, kept: Ints, weight: Floats, event_class: Ints) -> Floats:
    counts = counts[kept]
    size = np.abs(weight) * (counts + counts.mean() + 1)
    of_class = np.bincount(event_class, size)
    picked = max(_PICKED_EVENTS, _PICKED_TRACKS / (counts.mean() + 1) / max(1, np.count_nonzero(of_class)))
    chance = np.minimum(1, picked * size / of_class[event_class])
    return np.where(_lots(len(size).bit_length())[: len(size)] < chance, np.abs(weight) / chance, 0)


def _particles_in(offsets: Ints, events: Ints) -> Ints:
    ends = offsets[events + 1]
    counts = ends - offsets[events]
    return np.asarray(np.arange(counts.sum()) + np.repeat(ends - np.cumsum(counts), counts))


@dataclass(frozen=True, eq=False)
class Sample:
    """What is left after the cuts. Nothing is copied: `keep` marks the particles, and `kept` lists the events."""

    columns: Columns
    keep: Mask
    particle_weight: Floats | None
    kept: Ints
    weight: Floats
    event_class: Ints
    subsample: Ints
    """The last three have one entry for each kept event."""
    counts: Counter[str]
    diagnostics: frozenset[Diagnostic] = frozenset()
    last_step: LastStep | None = None
    exclusions: Exclusions | None = None
    made_from: "Sample | None" = None
    """With `identify`, the rows of `columns` are hypotheses, and this is the sample of their particles."""
    other_weight: Floats | None = None
    """With `identify`, `particle_weight` without its factor u."""
    weight_by_size: Callable[[int], Floats] | None = None
    """With an occupancy, the particles' weights in tuples of so many. `particle_weight` has those for 1."""

    @property
    def measured(self) -> "Sample":
        """For what is about tracks and candidates. With `identify` they have no weights, as their hypotheses do."""
        return self.made_from or self

    @property
    def is_weighted(self) -> bool:
        """Whether the events have weights, be they all 1."""
        return self.columns.catalog.weight_of(self.columns.events) is not None

    @cached_property
    def active(self) -> Mask:
        """The particles that make tuples. One with zero weight is as good as absent."""
        return self.keep if self.particle_weight is None else self.keep & (self.particle_weight != 0)

    def particles_of(self, events: Ints) -> Ints:
        """The active particles of some events of the chunk."""
        found = self.columns.once(_particles_in, self.columns.events.offsets, events)
        return found.compress(self.active.take(found))

    @cached_property
    def class_of_particles(self) -> Ints:
        """The fine class of each particle's event. It means nothing for those that are not kept."""
        of_events = np.zeros(len(self.columns.events), np.int64)
        of_events[self.kept] = self.event_class
        return self.columns.spread(of_events)

    @cached_property
    def true_weight(self) -> Floats | None:
        """What each particle adds to a yield: its w, times its purity where fakes are subtracted."""
        fakes, weight = self.columns.provided(FAKE_SHARE), self.particle_weight
        with np.errstate(invalid="ignore"):
            return weight if weight is None or fakes is None else weight * (1 - fakes)

    @cached_property
    def full_weight(self) -> Floats:
        """W times the `true_weight` of each particle. It means nothing for those that are not kept."""
        if self.true_weight is not None and (self.weight == 1).all():
            return self.true_weight
        of_events = np.zeros(len(self.columns.events))
        of_events[self.kept] = self.weight
        with np.errstate(invalid="ignore"):
            return np.asarray(self.columns.spread(of_events) * (1 if self.true_weight is None else self.true_weight))

    @cached_property
    def thinned_weight(self) -> Floats:
        """Stands in for |W| where a rough mean will do: it is 0 for most events, and larger for those picked.

        Events are picked by their weight and size, so that none is missed that would move a mean.
        """
        return self.columns.once(_thinned, self.columns.counts, self.kept, self.weight, self.event_class)
