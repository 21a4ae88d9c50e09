"""RNTuples."""

from collections.abc import Collection, Sequence
from typing import Any

import awkward as ak
import numpy as np

from hepcorr.arrays import Ints


class RNTuple:
    def __init__(self, ntuple: Any, path: str) -> None:
        self.path = path
        self.entries = int(ntuple.num_entries)
        self._ntuple = ntuple
        # Not by `keys`, whose time grows with the square of their number: 10 s for NanoAOD.
        fields = {field.path: field for field in ntuple.all_fields if field.path is not None}
        # Only the innermost fields, so that no more of a record is read than is named.
        parents = {key.rpartition(".")[0] for key in fields}
        self._fields = {key: field for key, field in fields.items() if key not in parents}

    def keys(self) -> Collection[str]:
        return self._fields.keys()

    def empty(self, key: str) -> ak.Array:
        return self.read([key], 0, 0)[key]

    def read(self, keys: Sequence[str], start: int, stop: int) -> dict[str, ak.Array]:
        # Field by field, since `arrays` drops names that it does not know.
        return {key: self._fields[key].array(entry_start=start, entry_stop=stop, array_cache=None) for key in keys}

    def density(self, keys: Sequence[str]) -> float:
        # From the file's size, which errs on the high side. A chunk is at least a cluster anyway.
        return float(self._ntuple.file.fEND) / 4 / max(self.entries, 1) if keys else 0

    def edges(self, keys: Sequence[str]) -> Ints | None:
        return np.unique([*(cluster.num_first_entry for cluster in self._ntuple.cluster_summaries), self.entries])
