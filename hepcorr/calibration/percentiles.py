"""The thresholds of percentile classes, from a pass over the estimator alone."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from hepcorr.accumulate.totals import Header
from hepcorr.arrays import Array, Floats
from hepcorr.config.classes import Classes
from hepcorr.config.model import Config
from hepcorr.errors import DataError
from hepcorr.pipeline import Pipeline
from hepcorr.select.selection import Selection

_BITS = 17
_EXACT_INTEGERS = 2.0**22


def _spacing(values: Floats) -> Floats:
    """Of a grid with 65,536 points to each factor of 2, which also has every integer up to four million."""
    spacing: Floats = np.ldexp(1.0, np.maximum(np.frexp(values)[1], -100) - _BITS)
    return np.where(np.abs(values) < _EXACT_INTEGERS, np.minimum(spacing, 1.0), spacing)


class Spectrum:
    """ΣW at each value of the estimator. Values are floored to a fixed grid, which bounds the memory, does not depend
    on the splitting, and leaves the share at or above any grid point exact."""

    label = "percentiles"

    def __init__(self, size: int = 0, events: int = 0) -> None:
        self._events = events
        self._tables: list[tuple[Floats, Floats]] = [(np.zeros(size), np.zeros(size))]

    def add(self, pipeline: Pipeline, selection: Selection) -> None:
        classes = pipeline.config.classes
        assert classes is not None
        assert classes.by is not None
        kept = np.flatnonzero(selection.events())
        self.fill(selection.columns.per_event(classes.by)[kept].astype(np.float64), selection.event_weights(kept))

    def fill(self, values: Floats, weights: Floats) -> None:
        self._events += len(values)
        spacing = _spacing(values)
        self._extend([(np.floor(values / spacing) * spacing + 0.0, weights)])

    def __iadd__(self, other: "Spectrum") -> Self:
        self._events += other._events
        self._extend(other._tables)
        return self

    def _extend(self, tables: Sequence[tuple[Floats, Floats]]) -> None:
        self._tables += tables
        # Sorting only once as much again has come keeps its cost in proportion.
        if sum(len(values) for values, _ in self._tables) > 2 * len(self._tables[0][0]) or len(self._tables) > 1000:
            self.table()

    def table(self) -> tuple[Floats, Floats]:
        """The distinct values, rising, and their weights."""
        if len(self._tables) > 1:
            values, weights = (np.concatenate(column) for column in zip(*self._tables, strict=True))
            distinct, places = np.unique(values, return_inverse=True)
            self._tables = [(distinct, np.bincount(places, weights, len(distinct)).astype(np.float64))]
        return self._tables[0]

    def found(self, config: Config) -> dict[str, Any]:
        assert config.classes is not None
        values, real = thresholds(self, config.classes)
        return {"classes.thresholds": values, "classes.found_in": {"events": self._events, "percentiles": real}}

    def header(self) -> Header:
        return {"size": len(self.table()[0]), "events": self._events}

    def arrays(self) -> dict[str, Array]:
        return dict(zip(("values", "weights"), self.table(), strict=True))

    @staticmethod
    def from_header(header: Header) -> "Spectrum":
        return Spectrum(header["size"], header["events"])


def thresholds(spectrum: Spectrum, classes: Classes) -> tuple[list[float | None], list[float]]:
    """For each fine edge, the value with the closest share of events at or above it, and that share."""
    values, weights = spectrum.table()
    if not weights.sum() > 0:
        why = "the selected events' weights do not add up to more than 0" if len(values) else "no event is selected"
        raise DataError(f"classes.percentiles cannot be found: {why}. Check select.events and weights.event.")
    # From the top down, beginning with a value that no event reaches.
    candidates = np.append(values, values[-1:] + _spacing(values[-1:]))[::-1]
    shares = classes.reach * np.append(0, np.cumsum(weights[::-1])) / weights.sum()
    nominal = np.array(classes.fine_bounds)
    # Negative weights can make the share fall back, and then its first crossing counts.
    above = np.searchsorted(np.maximum.accumulate(shares), nominal).clip(1, len(shares) - 1)
    # The margin keeps rounding, which does depend on the splitting, from deciding a tie.
    chosen = np.maximum.accumulate(above - (nominal - shares[above - 1] <= shares[above] - nominal + 1e-9))
    found = [None if at in (0, classes.reach) else float(candidates[k]) for at, k in zip(nominal, chosen, strict=True)]
    real = np.where(np.isin(nominal, (0, classes.reach)), nominal, shares[chosen])
    return found, np.round(real, 3).tolist()
