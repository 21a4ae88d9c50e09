"""The lists of `x in file("runs.txt")` and `(run, lumi) in file("golden.json")`.

Loading a config reads the file, and rewrites that to `file("runs.txt", stored="DIGEST")`. The digest is that of the
numbers, so such a text means the same wherever it is parsed, and no later step opens the file.
"""

import hashlib
import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import awkward as ak
import numpy as np

from hepcorr.arrays import Array, Ints, Mask
from hepcorr.errors import ConfigError

STORED = re.compile(r"""\bfile\((?:"[^"]*"|'[^']*'), stored="([0-9a-f]{16})"\)""")
_FLOAT32_EXACT = 2**24
# Of runs, and of blocks in a run. A pair is looked up as one number, which is then exact even as a float.
MOST_BLOCKS = 2**26


@dataclass(frozen=True)
class NumberList:
    digest: str
    numbers: Ints = field(compare=False, repr=False)
    """Rising, and each once."""

    def __reduce__(self) -> tuple[Any, ...]:
        return remembered, (self.numbers, type(self))

    def __str__(self) -> str:
        return self.text

    def __iter__(self) -> Iterator[int]:
        return map(int, self.numbers)

    @property
    def description(self) -> str:
        return f"a list of {len(self.numbers):,} from {self.numbers[0]} to {self.numbers[-1]}"

    @cached_property
    def text(self) -> str:
        """With consecutive numbers as ranges."""
        ends = np.flatnonzero(self.numbers[1:] != self.numbers[:-1] + 1)
        firsts, lasts = self.numbers[np.append(0, ends + 1)].tolist(), self.numbers[np.append(ends, -1)].tolist()
        return " ".join(str(a) if a == b else f"{a}..{b}" for a, b in zip(firsts, lasts, strict=True))

    def has(self, values: Any) -> Any:
        if not isinstance(values, ak.Array):
            return self._has(np.asarray(values))

        def at_leaves(layout: Any, **_: Any) -> Any:
            return ak.contents.NumpyArray(self._has(layout.data)) if layout.is_numpy else None

        return ak.transform(at_leaves, values)

    def _has(self, values: Array) -> Mask:
        if values.dtype == np.float32 and max(-int(self.numbers[0]), int(self.numbers[-1])) > _FLOAT32_EXACT:
            raise ConfigError(
                f"A float32 value is looked up in a list of numbers past {_FLOAT32_EXACT:,}, which it cannot tell from "
                "their neighbours. Take it from a branch of integers."
            )
        with np.errstate(invalid="ignore"):
            whole = values.astype(np.int64)
        nearest = self.numbers.take(np.searchsorted(self.numbers, whole), mode="clip")
        return np.asarray((nearest == whole) & (whole == values))


class BlockList(NumberList):
    """CMS's golden JSON: ranges of luminosity blocks for each run. Its `numbers` are where a range starts or stops."""

    @staticmethod
    def of(ranges: Iterable[tuple[int, int, int]]) -> NumberList:
        """Each has a run, and its first and last block. They may overlap."""
        edges: list[int] = []
        for run, first, last in sorted(ranges):
            start, stop = run * MOST_BLOCKS + first, run * MOST_BLOCKS + last + 1
            if edges and start <= edges[-1]:
                edges[-1] = max(edges[-1], stop)
            else:
                edges += start, stop
        return remembered(np.array(edges, np.int64), BlockList)

    @property
    def description(self) -> str:
        runs, blocks = self.numbers // MOST_BLOCKS, np.diff(self.numbers)[::2].sum()
        return f"a list of {blocks:,} blocks of the runs {runs[0]} to {runs[-1]}"

    @cached_property
    def text(self) -> str:
        ranges: dict[int, list[list[int]]] = {}
        for start, stop in self.numbers.reshape(-1, 2).tolist():
            ranges.setdefault(start // MOST_BLOCKS, []).append([start % MOST_BLOCKS, (stop - 1) % MOST_BLOCKS])
        return json.dumps(ranges)

    def has_pair(self, run: Any, block: Any) -> Any:
        """Both are of 64 bits."""
        return self.has(run * float(MOST_BLOCKS) + block) & (block >= 0) & (block < MOST_BLOCKS)

    def _has(self, values: Array) -> Mask:
        return np.asarray(np.searchsorted(self.numbers, values, side="right") % 2 == 1)


KNOWN: dict[str, NumberList] = {}
"""By their digests, the lists of all configs that this process has loaded."""


def remembered(numbers: Ints, kind: type[NumberList] = NumberList) -> NumberList:
    rising = np.unique(numbers)
    digest = hashlib.sha256(rising.astype("<i8").tobytes() + b"blocks" * (kind is BlockList)).hexdigest()[:16]
    return KNOWN.setdefault(digest, kind(digest, rising))
