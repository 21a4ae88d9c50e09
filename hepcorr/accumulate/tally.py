"""What is kept of the events beside the sums of the observables."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from hepcorr.arrays import Array, Ints
from hepcorr.reduce.reduction import Reduction


class Tally:
    """A subclass puts its empty `arrays` in place, and fills them. Adding, storing and merging classes then follow."""

    maxima: tuple[str, ...] = ()
    """The keys of the arrays that keep the larger of two values. The others add up."""
    powers: Mapping[str, ArrayLike] = {}
    """For each array of floats, the power of the event weight W in it: one number, or numbers that broadcast to it.
    Arrays of integers are counts, which do not depend on the size of W."""
    of_tracks = False
    """Whether it sees the measured particles where `identify` has made hypotheses of them."""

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

    def scale(self, factor: float) -> None:
        """Become what it would be if every event's weight had been multiplied by this."""
        for key, array in self.arrays.items():
            if array.dtype.kind in "iu":
                continue
            if key not in self.powers:
                raise TypeError(f"{type(self).__name__}.powers must give the power of the event weight in '{key}'.")
            powers = np.asarray(self.powers[key])
            for done in range(powers.max()):  # factor² itself may overflow, and would turn 0 into NaN
                np.multiply(array, factor, out=array, where=powers > done)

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
