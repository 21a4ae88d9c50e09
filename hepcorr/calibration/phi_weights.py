"""The weights of `weights.acceptance`, from a pass over the particles with all their other weights."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np

from hepcorr.accumulate.cut_flow import CutFlow
from hepcorr.accumulate.totals import Header
from hepcorr.arrays import Array, Floats, Ints
from hepcorr.checks.nothing_kept import refuse_nothing_kept
from hepcorr.config.acceptance import Table, bins_digest, why_too_many
from hepcorr.config.model import PHI, Config
from hepcorr.corrections.flattening import KeptParticles, phi_bins
from hepcorr.errors import DataError
from hepcorr.legs.moments import ratio
from hepcorr.pipeline import Pipeline, View
from hepcorr.select.sample import Selection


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

    def add(self, pipeline: Pipeline, view: View) -> None:
        n_phi = self._n_phi
        sample = Selection(pipeline.config, view.catalog, view.events).sample(pipeline.corrections, 0)
        self._cut_flow.fill(sample, pipeline.config.select)
        in_sample = np.zeros(len(view.events), np.bool_)
        in_sample[sample.kept] = True
        kept = KeptParticles(sample.columns, in_sample, sample.keep)
        inside, row, places = self._places(pipeline.config, kept)
        weight = sample.full_weight[kept.particles.places][inside]
        cell = row * n_phi + phi_bins(kept.particles.values(PHI)[inside], n_phi)
        contents = np.bincount(cell, weight, len(places) * n_phi).reshape(-1, n_phi)
        sums = np.column_stack([contents, np.bincount(row, weight**2, len(places))])
        self._add_rows(places.tolist(), sums)

    def _places(self, config: Config, kept: KeptParticles) -> tuple[Ints, Ints, Ints]:
        """The particles that are in a bin of every entry, the row of each, and the place of each row."""
        inside = np.arange(len(kept.particles.places))
        row, places = np.zeros_like(inside), np.zeros((min(1, len(inside)), 0), np.int64)
        for key, binning in config.within.items():
            chosen = kept.chosen_for(binning)
            if binning.is_open and binning.by:
                labels, index = np.unique(chosen.whole_numbers(key, binning.by), return_inverse=True)
            else:
                labels, index = np.arange(binning.n_bins), chosen.bins(key, binning)
            index = kept.for_each(chosen, index)[inside]
            used, row = np.unique((row * len(labels) + index)[index >= 0], return_inverse=True)
            inside = inside[index >= 0]
            _refuse_too_many(self._n_phi, len(used))
            earlier, own = np.divmod(used, max(1, len(labels)))
            places = np.column_stack([places[earlier], labels[own]])
        return inside, row, places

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
