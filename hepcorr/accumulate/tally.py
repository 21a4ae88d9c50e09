"""What is kept of the events beside the sums of the observables."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from hepcorr.arrays import Array
from hepcorr.reduce.reduction import Reduction


class Tally:
    """A subclass puts its empty `arrays` in place, and fills them. Adding, storing and merging classes then follow."""

    maxima: ClassVar[tuple[str, ...]] = ()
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

    def as_dict(self) -> dict[str, Any]:
        """All but the arrays, as plain data."""
        return {"seen": sorted(self.seen, key=repr)} if self.seen else {}

    def restore(self, stored: Mapping[str, Any]) -> None:
        """From what `as_dict` gave, or from nothing if the sums were stored without this tally."""
        self.seen = set(map(tuple, stored.get("seen", ())))
