"""The responses of `identify`: their histograms, and their inverses, which are the weights of the hypotheses.

A histogram has the axes [tag, species, *further]. Several axes of `tags` may stay apart, or be laid out along one.
Bins with labels go by these, in any order. Others go by position, and those of one axis of `tags` must have its edges.
"""

import hashlib
import math
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from hepcorr.arrays import Floats, Ints, Mask
from hepcorr.bin_search import bins_of
from hepcorr.binning import Binning
from hepcorr.config.identify import Identify, bin_names
from hepcorr.config.model import Config
from hepcorr.config.weights import Binned
from hepcorr.corrections.load_maps import load_histogram
from hepcorr.corrections.map_records import record_of
from hepcorr.corrections.tags import Tagged, tag_particles
from hepcorr.corrections.turns import refuse_degrees
from hepcorr.errors import ConfigError, DataError, InputError
from hepcorr.select.columns import Columns
from hepcorr.select.hypotheses import Hypotheses, Identified, by_first_entry

if TYPE_CHECKING:
    import hist

_SINGULAR = 1e-7  # counts in float32 have no more digits
_EXACT = 1e-6


def response_histogram(entry: Identify, counts: Floats) -> "hist.Hist[Any]":
    """What `Inverse` reads, from counts[tag, species, bin] or [tag, species, *further]. The response has `edges`."""
    import hist

    assert entry.response is not None
    further = zip(entry.response.axes, entry.response.edges or (), strict=True)
    histogram: hist.Hist[Any] = hist.Hist(
        hist.axis.StrCategory(entry.tag_names, label="tag"),
        hist.axis.StrCategory(list(entry.species), label="species"),
        *(hist.axis.Variable(edges, label=str(by)) for by, edges in further),
    )
    histogram.view()[...] = counts.reshape(histogram.shape)
    return histogram


def _positions(edges: Sequence[float], labels: Sequence[str], names: list[str], axis: Binning | None) -> Ints | None:
    """The bin of a histogram's axis for each of the config's `names`, or None if they do not match."""
    if labels:
        return np.array([labels.index(name) for name in names]) if sorted(labels) == sorted(names) else None
    if axis and axis.values:
        found = bins_of(edges, np.array(axis.values))
        return found if len(set(found.tolist()) - {-1}) == len(names) else None
    if len(edges) != len(names) + 1 or (axis and axis.bounds and not np.allclose(edges, axis.bounds, 1e-6, 1e-9)):
        return None
    return np.arange(len(names))


def _counts(entry: Identify, key: str, title: str, stored: Binned) -> Floats:
    """[tag, species, *further], in the config's order."""
    assert entry.response is not None
    n_further = len(entry.response.axes)
    wanted: list[tuple[str, list[str], Binning | None]] = [("tags", bin_names(axis), axis) for axis in entry.tags]
    if len(entry.tags) > 1 and len(stored.edges) == 2 + n_further:
        wanted = [("tags", entry.tag_names, None)]
    wanted.append(("species", list(entry.species), None))
    if len(stored.edges) != len(wanted) + n_further:
        raise ConfigError(
            f"{key}: {title} has {len(stored.edges)} axes, but needs {len(wanted) + n_further}: those of tags, one "
            f"for the species, and then the {n_further} under response.axes."
        )
    counts = np.nan_to_num(np.array(stored.values, np.float64)).reshape([len(own) - 1 for own in stored.edges])
    for k, (what, names, axis) in enumerate(wanted):
        edges, labels = stored.edges[k], stored.labels[k] if stored.labels else []
        if (positions := _positions(edges, labels, names, axis)) is None:
            its = f"the bins {'; '.join(labels)}" if labels else f"the edges {', '.join(f'{own:g}' for own in edges)}"
            again = ", or make it again with `hepcorr efficiency`" * (entry.response.edges is not None)
            raise ConfigError(
                f"{key}: axis {k + 1} of {title} has {its}, but the config's {what} are {'; '.join(names)}. "
                f"Give the {what} that it was made for{again}. Bins go by their labels, or with none by their order."
            )
        counts = counts.take(positions, axis=k)
    return counts.reshape(entry.n_tags, len(entry.species), *counts.shape[len(wanted) :])


class Inverse:
    """The weights of one entry of `identify`. An unsound bin is refused only when a particle falls into it."""

    def __init__(self, config: Config, k: int, counts: Floats | None = None) -> None:
        """`counts` stand in for those of a response with `edges`, as in `response_histogram`."""
        entry = config.identify[k]
        assert entry.response is not None
        self._entry, self._response, self._key = entry, entry.response, f"identify.{k}.response"
        counts, self.edges = self._loaded() if counts is None else (counts, entry.response.edges or [])
        for by, edges in zip(entry.response.axes, self.edges, strict=True):
            refuse_degrees(f"the response of identify.{k}", by, edges, config.define)
        self.counts = counts.reshape(entry.n_tags, len(entry.species), -1).transpose(2, 0, 1)
        """[bin, tag, species]"""
        self._real = [code is not None for code in entry.species.values()]
        self.u, self.spread = self._solved()
        """u[bin, tag, species], without the backgrounds."""
        self.unsound: Mask = ~(self.spread.max(axis=1) <= entry.response.largest_rms) | ~self.counts.any(axis=(1, 2))
        for name, of_species in zip(
            entry.codes, self.counts[..., self._real].reshape(-1, len(entry.codes)).T, strict=True
        ):
            if not of_species.any():
                raise ConfigError(f"{self._key} has no entries for {name}. Fill it, or remove that species.")
        if self.unsound.all():
            raise ConfigError(self.fault(int(np.argmax(self.counts.any(axis=(1, 2))))))

    def _loaded(self) -> tuple[Floats, list[list[float]]]:
        response = self._response
        if response.counts is not None:
            return np.array(response.counts), []
        try:
            title, stored = load_histogram(self._key, response)
        except InputError as error:
            make = " It has edges: to make it, run `hepcorr efficiency` with this config on simulation."
            raise InputError(f"{error}{make * (response.edges is not None)}") from None
        counts = _counts(self._entry, self._key, title, stored)
        return counts, stored.edges[len(stored.edges) - len(response.axes) :]

    def _solved(self) -> tuple[Floats, Floats]:
        """U = (Pᵀ D⁻¹ P)⁻¹ Pᵀ D⁻¹, and for each bin and species the spread of its weights, or inf if it has none.

        The pseudo-inverse gives 0 for an empty tag or an absent species, and lets backgrounds look like each other.
        """
        counts = self.counts
        # Fits and signed event weights may leave negative counts. U P = 1 holds with any positive D.
        rows, totals = np.abs(counts).sum(axis=2, keepdims=True), counts.sum(axis=1, keepdims=True)
        shares = np.divide(counts, totals, out=np.zeros_like(counts), where=totals != 0)
        scale = np.divide(1, np.sqrt(rows), out=np.zeros_like(rows), where=rows > 0)
        # With columns of length 1, a rare species does not make the matrix seem singular.
        lengths = np.linalg.norm(shares * scale, axis=1, keepdims=True)
        lengths[lengths == 0] = 1
        u = np.linalg.pinv(shares * scale / lengths, _SINGULAR).swapaxes(1, 2) * scale / lengths * (totals != 0)
        misfit = np.abs(u.swapaxes(1, 2) @ shares - np.eye(counts.shape[2]) * counts.any(axis=1, keepdims=True)).max(
            axis=2
        )
        spread = np.sqrt((u.swapaxes(1, 2) ** 2 @ np.abs(shares)).max(axis=2))
        return np.ascontiguousarray(u[..., self._real]), np.where(misfit < _EXACT, spread, np.inf)[:, self._real]

    def where(self, at: int) -> str:
        """A bin in words, to follow a clause."""
        places = np.unravel_index(at, [len(own) - 1 for own in self.edges]) if self.edges else ()
        axes = zip(self._response.axes, self.edges, places, strict=True)
        where = " and ".join(f"{own[k]:g} <= {by} < {own[k + 1]:g}" for by, own, k in axes)
        return where and f" for {where}"

    def fault(self, at: int) -> str:
        """What is wrong with an unsound bin, and the remedy."""
        where = self.where(at)
        or_cut = where and ", or cut that bin away with select.particles"
        if not self.counts[at].any():
            return f"{self._key} has no entries{where}. Give it wider bins or more simulation{or_cut}."
        spread = self.spread[at]
        worst = np.isinf(spread) if np.isinf(spread).any() else spread > self._response.largest_rms
        names = " and ".join(name for name, is_bad in zip(self._entry.codes, worst, strict=True) if is_bad)
        remedy = f"Give it tags that separate the species, or join species that look alike{or_cut}."
        if np.isinf(spread).any():
            return f"{self._key} cannot be inverted{where}: the tags do not tell {names} from the others. {remedy}"
        return (
            f"{self._key} makes the weights of {names} wild{where}: their root mean square reaches {spread.max():.3g}, "
            f"and response.largest_rms is {self._response.largest_rms:g}. {remedy}"
        )

    @property
    def checksum(self) -> str:
        """With the names, since the order of a mapping's keys says which counts are whose."""
        arrays = (np.asarray(own, "<f8").tobytes() for own in (self.counts, *self.edges))
        names = repr([list(self._entry.species), self._entry.tag_names])
        return "identify:" + hashlib.sha256(names.encode() + b"".join(arrays)).hexdigest()

    def weights(self, tagged: Tagged, columns: Columns, counts: Counter[str]) -> Identified:
        """Without the particles of an empty tag, which say nothing of their species."""
        particles, cell = tagged.particles, tagged.tag
        if len(self.counts) > 1:
            cell = tagged.bin * np.intp(self._entry.n_tags) + cell
        if (
            not (usable := self.counts.any(axis=2) & ~self.unsound[:, None]).all()
            and not (good := usable.take(cell)).all()
        ):
            for first in np.flatnonzero(self.unsound.take(tagged.bin))[:1]:
                place = columns.events.place(columns.event_of(particles[first]))
                raise DataError(f"{place}: a particle cannot be identified. {self.fault(tagged.bin[first])}")
            particles, cell = particles[good], cell[good]
            counts["particles_in_empty_tags"] += len(good) - len(particles)
        return Identified(particles, self.u.reshape(math.prod(self.u.shape[:2]), -1).take(cell, axis=0))


class Responses:
    """Those of a config, read once."""

    def __init__(self, config: Config) -> None:
        self.inverses = [Inverse(config, k) if entry.response else None for k, entry in enumerate(config.identify)]
        """For each entry, or None if it has `weights`."""
        self.edges: Sequence[Sequence[Sequence[float]]] = [own.edges if own else [] for own in self.inverses]
        self.records = {k: record_of(entry.response) for k, entry in enumerate(config.identify) if entry.response}
        """What each response remembers, if `hepcorr efficiency` made it."""

    @property
    def checksums(self) -> list[str]:
        return [own.checksum for own in self.inverses if own]

    def identified(self, config: Config, k: int, tagged: Tagged, columns: Columns, counts: Counter[str]) -> Identified:
        if inverse := self.inverses[k]:
            return inverse.weights(tagged, columns, counts)
        given = [columns.per_particle(own).take(tagged.particles) for own in config.identify[k].given_weights]
        return Identified(tagged.particles, np.stack(given, axis=1, dtype=np.float64))

    def hypotheses(self, config: Config, columns: Columns, keep: Mask, counts: Counter[str]) -> Hypotheses:
        """The particles that are cut are taken out of `keep`, and counted."""
        others = by_first_entry(config.identify, columns, keep)[-1]
        found = []
        for k, tagged in enumerate(tag_particles(config, columns, keep, self.edges)):
            counts.update(
                particles_without_tag=tagged.untagged,
                particles_outside_response=tagged.outside,
                particles_in_nearest_response=tagged.moved,
            )
            found.append(self.identified(config, k, tagged, columns, counts))
        if sum(len(own.particles) for own in found) + np.count_nonzero(others) < np.count_nonzero(keep):
            keep[:] = others
            for own in found:
                keep[own.particles] = True
        return Hypotheses(columns, config.identify, found, np.flatnonzero(others))
