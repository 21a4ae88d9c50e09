"""The particles of some legs, as the flat columns of jagged arrays.

A call of awkward costs about a millisecond whatever its input, and the method makes thousands.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hepcorr.arrays import Array, Floats, Ints, Mask


def per_event(values: Array, counts: Ints, operation: np.ufunc = np.add) -> Array:
    """What `ak.sum(ak.unflatten(values, counts), axis=1)` gives, or the same for another operation.

    >>> per_event(np.array([1.0, 2.0, 5.0]), np.array([2, 0, 1]))
    array([3., 0., 5.])
    """
    filled = counts > 0
    result = np.zeros(len(counts), np.result_type(values, np.int64))
    result[filled] = operation.reduceat(values, (np.cumsum(counts) - counts)[filled], dtype=result.dtype)
    return result


@dataclass(frozen=True)
class Particles:
    """Each column lists the same particles, one event after the other: those that are in any of the legs."""

    counts: Ints
    """The number of particles in each event."""
    weight: Floats
    inside: list[Mask]
    """For each leg, whether the particle is in it."""
    q: list[Array]
    """For each leg, its variable, or 0 if the particle is not in it."""

    @property
    def columns(self) -> list[Array]:
        """In the order in which a `Recipe` lists the powers of a power sum."""
        return [self.weight, *self.inside, *self.q]

    def number(self, chosen: Mask) -> Ints:
        """How many of the chosen particles each event has."""
        return self.counts if chosen.all() else per_event(chosen, self.counts)

    @cached_property
    def _event(self) -> Ints:
        return np.repeat(np.arange(len(self.counts)), self.counts)

    def __getitem__(self, chosen: Mask) -> "Particles":
        if chosen.all():
            return self
        at = np.flatnonzero(chosen)
        counts = np.bincount(self._event[at], minlength=len(self.counts))
        return Particles(counts, self.weight[at], [own[at] for own in self.inside], [own[at] for own in self.q])
