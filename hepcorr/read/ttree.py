"""TTrees."""

import functools
import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import awkward as ak
import numpy as np
import uproot

from hepcorr.arrays import Ints
from hepcorr.errors import HepcorrWarning, InputError
from hepcorr.read import table


@contextmanager
def libdeflate() -> Iterator[None]:
    """It unpacks ZLIB baskets nearly twice as fast as zlib. uproot's switch is global, so it is set back."""
    switch = uproot.compression._DecompressZLIB
    chosen = switch.library
    switch.library = "deflate" if chosen == "zlib" else chosen
    try:
        yield
    finally:
        if chosen == "zlib":  # else it is the user's choice, or that of a read in another thread
            switch.library = chosen


class TTree:
    def __init__(self, tree: Any, path: str) -> None:
        self.path = path
        self.entries = int(tree.num_entries)
        self._branches: dict[str, Any] = {}
        self._repeated = set()
        for key, branch in tree.iteritems(recursive=True, full_paths=True):
            if key in self._branches:
                self._repeated.add(key)
            # A split object's parent is of use only if it is the counter of its members.
            elif not branch.branches or isinstance(branch.interpretation, uproot.AsDtype):
                self._branches[key] = branch

    def keys(self) -> Collection[str]:
        return self._branches.keys()

    def holds_objects(self, key: str) -> bool:
        interpretation = self._branches[key].interpretation
        numbers = getattr(interpretation, "content", interpretation)
        return type(numbers) is not uproot.AsDtype or numbers.to_dtype.names is not None

    def empty(self, key: str) -> ak.Array:
        branch = self._branches[key]
        if key in self._repeated:
            message = f"The tree '{self.path}' has several branches named '{branch.name}'. The first is read."
            warnings.warn(message, HepcorrWarning, stacklevel=2)
        if branch.num_entries != self.entries:
            raise InputError(
                f"the branch '{branch.name}' has {branch.num_entries} entries, but its tree '{self.path}' has "
                f"{self.entries}. It was not filled for every entry: use another branch."
            )
        try:
            return ak.Array(branch.interpretation.awkward_form(branch.file).length_zero_array())
        except Exception as error:
            raise InputError(
                f"uproot cannot read the branch '{branch.name}' of type {branch.typename}. Use another branch."
            ) from error

    def read(self, keys: Sequence[str], start: int, stop: int) -> dict[str, ak.Array]:
        # Branch by branch, since `arrays` reads names as expressions or globs.
        with libdeflate():
            return {
                key: self._branches[key].array(entry_start=start, entry_stop=stop, array_cache=None) for key in keys
            }

    def _values(self, key: str) -> float:
        branch = self._branches[key]
        numbers = getattr(branch.interpretation, "content", branch.interpretation)
        return float(branch.member("fTotBytes")) / int(getattr(numbers, "itemsize", 4))

    def density(self, keys: Sequence[str]) -> float:
        return max(map(self._values, keys), default=0) / max(self.entries, 1)

    def edges(self, keys: Sequence[str]) -> Ints | None:
        if not keys or not self.entries:
            return None
        baskets = {key: np.array(self._branches[key].entry_offsets, dtype=np.int64) for key in keys}
        common: Ints = functools.reduce(np.intersect1d, baskets.values())
        longest = baskets[max(keys, key=self._values)]
        # Without clusters, baskets may never end together. Then a few at the chunks' ends are read twice.
        allowed = max(4 * table.CHUNK / max(self.density(keys), 1), np.diff(longest).max())
        return common if np.diff(common).max() <= allowed else longest
