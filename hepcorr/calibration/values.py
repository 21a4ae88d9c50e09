"""The values of a `split_by` or `average_over` that lists none, such as the runs."""

from collections.abc import Iterable
from typing import Self

import numpy as np

from hepcorr import limits
from hepcorr.calibration.steps import Found
from hepcorr.errors import DataError
from hepcorr.expression import Expression
from hepcorr.pipeline import Pipeline
from hepcorr.read import Events
from hepcorr.select.bins import Chosen
from hepcorr.select.sample import Selection


class Seen:
    """The distinct values of one key."""

    def __init__(self, key: str, by: Expression) -> None:
        self._key, self._by = key, by
        self.values: set[int] = set()

    def update(self, values: Iterable[int]) -> None:
        self.values.update(values)
        if len(self.values) > limits.CLASSES:
            raise DataError(
                f"{self._key}: {self._by} has over {limits.CLASSES:,} different values, which are too many for a bin "
                "each. Give it edges, bins or values."
            )

    def __iadd__(self, other: "Seen") -> Self:
        self.update(other.values)
        return self


class FindingValues:
    label = "values"

    def __init__(self, pipeline: Pipeline, key: str, by: Expression) -> None:
        self.pipeline, self._key, self._by = pipeline, key, by
        self.columns = pipeline.file_catalog.event_needs

    def empty(self) -> Seen:
        return Seen(self._key, self._by)

    def add(self, tally: Seen, events: Events) -> None:
        selection = Selection(self.pipeline.config, self.pipeline.file_catalog, events)
        values = Chosen(selection.columns, selection.events()).whole_numbers(self._key, self._by)
        tally.update(np.unique(values).tolist())

    def found(self, tally: Seen) -> Found:
        if not tally.values:
            raise DataError(f"The values of {self._key} cannot be found: no event is selected. Check select.events.")
        return Found({f"{self._key}.values": sorted(tally.values), f"{self._key}.found": True})
