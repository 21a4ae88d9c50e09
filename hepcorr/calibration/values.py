"""The values of a `split_by` or `average_over` that lists none, such as the runs."""

from collections.abc import Iterable
from typing import Any, Self

import numpy as np

from hepcorr import limits
from hepcorr.accumulate.totals import Header
from hepcorr.arrays import Array
from hepcorr.config.model import Config
from hepcorr.errors import DataError
from hepcorr.pipeline import Pipeline
from hepcorr.select.bins import Chosen
from hepcorr.select.selection import Selection


class DistinctValues:
    """Those of the expression `by`, in the entry at `key`."""

    label = "values"

    def __init__(self, key: str, by: str, values: Iterable[int] = ()) -> None:
        self._key, self._by, self._values = key, by, set(values)

    def _update(self, values: Iterable[int]) -> None:
        self._values.update(values)
        if len(self._values) > limits.CLASSES:
            raise DataError(
                f"{self._key}: {self._by} has over {limits.CLASSES:,} different values, which are too many for a bin "
                "each. Give it edges, bins or values."
            )

    def __iadd__(self, other: "DistinctValues") -> Self:
        self._update(other._values)
        return self

    def add(self, pipeline: Pipeline, selection: Selection) -> None:
        by = pipeline.config.open_binnings[self._key].by
        assert by is not None
        self._update(np.unique(Chosen(selection.columns, selection.events()).whole_numbers(self._key, by)).tolist())

    def found(self, config: Config) -> dict[str, Any]:
        if not self._values:
            raise DataError(f"The values of {self._key} cannot be found: no event is selected. Check select.events.")
        return {f"{self._key}.values": sorted(self._values), f"{self._key}.found": True}

    def header(self) -> Header:
        return {"key": self._key, "by": self._by, "values": sorted(self._values)}

    def arrays(self) -> dict[str, Array]:
        return {}

    @staticmethod
    def from_header(header: Header) -> "DistinctValues":
        return DistinctValues(header["key"], header["by"], header["values"])
