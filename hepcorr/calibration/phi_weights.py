"""The weights of `weights.acceptance`, from a pass over the particles with all their other weights."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np

from hepcorr.accumulate.cut_flow import CutFlow
from hepcorr.accumulate.totals import Header
from hepcorr.arrays import Array, Floats
from hepcorr.checks.nothing_kept import refuse_nothing_kept
from hepcorr.config.acceptance import MOST_WEIGHTS, Table, bins_digest, why_too_many
from hepcorr.config.model import Config
from hepcorr.corrections.flattening import is_of_particles, table_cells
from hepcorr.errors import DataError
from hepcorr.legs.moments import ratio
from hepcorr.pipeline import Pipeline
from hepcorr.select.bins import Chosen
from hepcorr.select.selection import Selection


class Azimuths:
    """Σ W w in each bin of φ, and then Σ (W w)² of all.

    A row goes by its place in each entry of `within`: the bin, or the value itself where these are to be found.
    """

    label = "φ weights"

    def __init__(self, n_phi: int) -> None:
        self._n_phi = n_phi
        self._rows: dict[tuple[int, ...], int] = {}
        self._sums = np.zeros((0, n_phi + 1))
        self._cut_flow = CutFlow()

    def _add_rows(self, places: Iterable[Sequence[int]], sums: Floats) -> None:
        rows = [self._rows.setdefault(tuple(place), len(self._rows)) for place in places]
        _refuse_too_many(self._n_phi, len(self._rows))
        self._sums = np.pad(self._sums, ((0, len(self._rows) - len(self._sums)), (0, 0)))
        self._sums[rows] += sums

    def __iadd__(self, other: "Azimuths") -> Self:
        self._add_rows(other._rows, other._sums)
        self._cut_flow += other._cut_flow
        return self

    def add(self, pipeline: Pipeline, selection: Selection) -> None:
        n_phi, sample = self._n_phi, selection.sample(pipeline.corrections)
        self._cut_flow.fill(sample, pipeline.config.select)
        if not len(kept := np.flatnonzero(sample.keep)):
            return
        columns, events = sample.columns, np.zeros(len(sample.columns.events), np.bool_)
        events[sample.kept] = True
        within, labels = pipeline.config.within.copy(), []
        for key, binning in within.items():
            labels.append(np.arange(binning.n_bins))
            if binning.is_open and binning.by:  # which gets the values that this chunk has
                chosen = (
                    Chosen(columns, sample.keep, True) if is_of_particles(columns, binning) else Chosen(columns, events)
                )
                labels[-1] = np.unique(chosen.whole_numbers(key, binning.by))
                within[key] = binning.model_copy(update={"values": labels[-1].tolist()})
        shape = [len(own) for own in labels]
        if (size := math.prod(shape) * n_phi) > 10 * MOST_WEIGHTS:  # some values may prove to have no particles
            _refuse_too_many(n_phi, math.prod(shape))
        cells = table_cells(columns, within, n_phi, events, sample.keep).take(kept).astype(np.intp)

        def summed(weights: Floats | None) -> Array:
            return np.bincount(cells, weights, size + 1)[:size].reshape(-1, n_phi)

        if sample.true_weight is None and not sample.is_weighted:
            contents = squares = present = summed(None)
        else:
            weight = sample.full_weight.take(kept)
            contents, squares = summed(weight), summed(squared := weight * weight)
            present = squares if squared.all() else summed(None)
        rows = np.flatnonzero(present.any(axis=1))
        places = np.array([own[at] for own, at in zip(labels, np.unravel_index(rows, shape or 1), strict=False)])
        sums = np.column_stack([contents[rows], squares[rows].sum(axis=1)])
        self._add_rows(places.reshape(len(shape), len(rows)).T.tolist(), sums)

    def found(self, config: Config) -> dict[str, Any]:
        refuse_nothing_kept(self._cut_flow, config, f"Calibration cannot find the {self.label}")
        if not self._rows:
            raise DataError(
                "weights.acceptance cannot be found: no selected particle is in a bin of within. Check the cuts."
            )
        keys: dict[str, Any] = {}
        entries, shape, places = [], [], np.array(list(self._rows), np.int64)
        row = np.zeros(len(places), np.int64)
        for (key, binning), index in zip(config.within.items(), places.T, strict=True):
            values, ranks = np.unique(index, return_inverse=True)
            if binning.is_open:
                keys |= {f"{key}.values": values.tolist(), f"{key}.found": True}
            entries.append(binning.model_copy(update={"values": values.tolist()}) if binning.is_open else binning)
            shape.append(len(values) if binning.is_open else binning.n_bins)
            row = row * shape[-1] + (ranks if binning.is_open else index)
        _refuse_too_many(self._n_phi, math.prod(shape))
        sums = np.zeros((math.prod(shape), self._n_phi + 1))
        sums[row] = self._sums
        keys["weights.acceptance.found_for"] = bins_digest(entries)
        return keys | {"weights.acceptance.weights": _table(sums[:, :-1], sums[:, -1]).lines()}

    def header(self) -> Header:
        return {"n_phi": self._n_phi, "places": list(self._rows), "cut_flow": self._cut_flow.as_dict()}

    def arrays(self) -> dict[str, Array]:
        return {"sums": self._sums}

    @staticmethod
    def from_header(header: Header) -> "Azimuths":
        azimuths = Azimuths(header["n_phi"])
        azimuths._add_rows(header["places"], np.zeros(1))
        azimuths._cut_flow = CutFlow.from_dict(header["cut_flow"])
        return azimuths


def _refuse_too_many(n_phi: int, rows: int) -> None:
    if why := why_too_many(n_phi, rows):
        raise DataError(why)


def _table(contents: Floats, squares: Floats) -> Table:
    """Each bin of φ that has something gets the mean content of those bins, so a row's Σ W w stays what it was."""
    # Event weights that cancel leave rounding, which is nothing.
    filled = contents > 1e-9 * np.sqrt(squares)[:, None]
    contents = np.where(filled, contents, 0)
    total = contents.sum(axis=1)
    with np.errstate(all="ignore"):
        weights = np.where(filled, (total / filled.sum(axis=1))[:, None] / contents, 0)
        return Table(np.nan_to_num(ratio(total**2, squares)), weights)
