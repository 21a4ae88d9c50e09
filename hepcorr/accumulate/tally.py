"""What is kept of the events beside the sums of the observables."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from hepcorr.arrays import Array, Ints
from hepcorr.reduce.reduction import Reduction


class Tally:
    """A subclass puts its empty `arrays` in place, and fills them. Adding, storing and merging classes then follow."""

    maxima: tuple[str, ...] = ()
    """The keys of the arrays that keep the larger of two values. The others add up."""

    def __init__(self) -> None:
        self.arrays: dict[str, Array] = {}
        """Their shapes and types follow from the config. An axis of classes has all `config.n_classes` fine ones."""
        self.seen: set[tuple[Any, ...]] = set()
        """Tuples of text or numbers. Adding two tallies joins them."""

    def fill(self, chunk: Reduction) -> None:
        """Take in a chunk that has kept events. `chunk.sample` has them, and `chunk` some fast loops over them."""

    def add(self, other: Self) -> None:
        for key, array in self.arrays.items():
            (np.maximum if key in self.maxima else np.add)(array, other.arrays[key], out=array)
        self.seen |= other.seen

    def gather(self, other: Self, into: Ints) -> None:
        """While its arrays are still empty: take those of the other, with each fine class k added to into[k]."""
        for key, array in self.arrays.items():
            theirs = other.arrays[key]
            # Only the axis of fine classes has another length, so no array needs to say which that is.
            if axes := np.flatnonzero(np.subtract(array.shape, theirs.shape)).tolist():
                combine = np.maximum if key in self.maxima else np.add
                gather(array.swapaxes(0, axes[0]), theirs.swapaxes(0, axes[0]), into, combine)
            else:
                array[...] = theirs

    def as_dict(self) -> dict[str, Any]:
        """All but the arrays, as plain data."""
        return {"seen": sorted(self.seen, key=repr)} if self.seen else {}

    def restore(self, stored: Mapping[str, Any]) -> None:
        """From what `as_dict` gave, or from nothing if the sums were stored without this tally."""
        self.seen = set(map(tuple, stored.get("seen", ())))


def gather(total: Array, values: Array, into: Ints, combine: np.ufunc = np.add) -> None:
    """Along the first axis, combine values[k] into total[into[k]], unless that is −1."""
    for k in np.flatnonzero(into >= 0).tolist():  # for long rows, `combine.at` is far slower
        row = total[into[k], ...]
        combine(row, values[k], out=row)
