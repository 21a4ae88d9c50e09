"""From counts to a map, and what a user must know about it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hepcorr.arrays import Floats, Mask
from hepcorr.checks.map_contents import BINS_WITHOUT_TRACKS
from hepcorr.checks.map_origin import MAP_OF_UNLIKE_SPECIES, MAPS_BY_SPECIES, strays_text
from hepcorr.config.weights import Efficiency
from hepcorr.corrections.turns import circular_axes
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.errors import some_of
from hepcorr.simulation.map_counts import ALL_FOUND, ALL_GENERATED, ENTRIES, FOUND, GENERATED, SQUARES, TRACKS, WEIGHT

FEW = 100  # found tracks, below which an efficiency may be off by a tenth
_STRAYS = 0.05  # of a map's tracks, which can move κ₂ of all charged tracks by a few parts in a thousand
_UNLIKE, _SIGMAS = 0.01, 4  # by which a shared map may miss the yield of a species
HEADER = ["map", "bins", "generated", "found", "efficiency", "lowest", "highest", "worst error", "few entries"]

FEW_MAP_ENTRIES = Code(
    "few_map_entries",
    f"Some bins of a new map have under {FEW} found tracks, or those of a response under {FEW} of a species. Their "
    "noise is not in the errors of a run.",
    "Use wider bins, or more simulation.",
)
BINS_WITHOUT_TRUTH = Code(
    "bins_without_truth",
    "Some bins of a new map have tracks but no generated particles, and hold 0.",
    "Give `truth.select` the range of `select.particles`.",
    hides=("bins_above_one",),
)
EMPTY_MAP_BINS = Code(
    "empty_map_bins",
    "Some bins of a new map are empty on both sides, and hold 0.",
    "Narrow the edges, or give the map `zero: drop` or `keep`.",
)
BINS_BELOW_LEAST = Code(
    "bins_below_least",
    "Some bins of a new map are below its `least`, and a run will treat them as 0.",
    "Cut these bins away on both sides.",
)
BINS_ABOVE_ONE = Code(
    "bins_above_one",
    "Some bins of a new map are above 1, as migration between bins, fakes and secondaries can make them.",
    "Check `truth.matched` and `truth.select`.",
)
TRACKS_OUTSIDE_MAP = Code(
    "tracks_outside_map",
    "Some selected tracks are outside the edges of a new map, and were not counted.",
    "Widen the edges, or set the map's `outside`.",
)
TRUTH_OUTSIDE_MAP = Code(
    "truth_outside_map",
    "Some selected generated particles are outside the edges of a new map, which does not correct for them.",
    "Give `truth.select` the range of `select.particles`.",
)


def _ratio(part: Floats, whole: Floats) -> tuple[Floats, Floats]:
    """With its binomial variance. It is 0 where there is nothing to divide by."""
    # Event weights that cancel leave rounding, which is nothing.
    filled = whole[WEIGHT] > 1e-9 * np.sqrt(whole[SQUARES])
    total = np.where(filled, whole[WEIGHT], np.inf)
    values = (part[WEIGHT] / total).clip(min=0)
    binomial = np.abs((1 - 2 * values) * part[SQUARES] + values**2 * whole[SQUARES])
    # Above 1, the tracks are plainly no subset of the particles.
    return values, np.where(values > 1, part[SQUARES], binomial) / total**2


@dataclass(frozen=True)
class EfficiencyMap:
    """An efficiency, and its purity if it has one."""

    entry: Efficiency
    sums: Floats
    """As in `MapCounts`."""

    @cached_property
    def _inside(self) -> Floats:
        return self.sums[..., :-1]

    @cached_property
    def _efficiency(self) -> tuple[Floats, Floats]:
        return _ratio(self._inside[FOUND], self._inside[GENERATED])

    @property
    def _edges(self) -> list[list[float]]:
        return self.entry.edges or []

    @property
    def _shape(self) -> list[int]:
        return [len(edges) - 1 for edges in self._edges]

    @property
    def is_empty(self) -> bool:
        return not self._efficiency[0].any()

    def histograms(self) -> dict[str, Any]:
        import hist

        described = zip(self.entry.axes, self._edges, circular_axes(self.entry.axes, self._edges), strict=True)
        axes = [
            hist.axis.Variable(edges, name=f"axis_{k}", label=str(by), circular=wraps, flow=wraps)
            for k, (by, edges, wraps) in enumerate(described)
        ]
        histograms = {}
        contents = self._efficiency, _ratio(self._inside[FOUND], self._inside[TRACKS])
        for name, content in zip(self.entry.made, contents, strict=False):
            histograms[name] = hist.Hist(*axes, storage=hist.storage.Weight(), name=name)
            histograms[name].view()[...] = np.stack(content, axis=-1).reshape(*self._shape, 2)
        return histograms

    @cached_property
    def few(self) -> Mask:
        """Uneven event weights make the entries count as fewer."""
        found = self._inside[FOUND]
        return np.asarray((self._efficiency[0] > 0) & (found[WEIGHT] ** 2 < FEW * found[SQUARES] * (1 - 1e-9)))

    @property
    def strays(self) -> float:
        """The share of its found tracks that are of the earlier maps' species, or 0 if that is small or chance.

        It is the excess over the efficiency of all species together, in the bins that it shares with those maps.
        """
        shared = self._inside[ALL_GENERATED, ENTRIES] > self._inside[GENERATED, ENTRIES]
        together = _ratio(self._inside[ALL_FOUND], self._inside[ALL_GENERATED])[0]
        expected = (together * self._inside[GENERATED, WEIGHT])[shared].sum()
        _, found, squares = self._inside[FOUND][:, shared].sum(axis=1)
        excess = found - expected
        return float(excess / found) if found > 0 and excess > max(_STRAYS * found, 3 * np.sqrt(squares)) else 0

    @property
    def lost(self) -> list[list[list[float]]]:
        """As in `Record`."""
        entries, weights, _ = self._inside[GENERATED]
        if not (is_dead := (entries > 0) & (self._inside[FOUND, ENTRIES] == 0)).any():
            return []
        scale = entries.sum() / np.abs(weights).sum()
        both = scale * np.abs([weights * is_dead, weights]).reshape(2, *self._shape)
        axes = range(1, both.ndim)
        return [both.sum(axis=tuple(n for n in axes if n != axis)).round(1).tolist() for axis in axes]

    def unlike_species(self, by_species: Mapping[int, Floats]) -> Iterator[Diagnostic]:
        """Whether it gives back the generated yield of each |pdg| that has tracks, in its own sample."""
        efficiency = self._efficiency[0]
        live = efficiency > 0
        if 0 in by_species:  # tracks that stay as they are stand for any species
            live &= by_species[0][FOUND, ENTRIES, :-1] == 0
        inside = {code: sums[..., :-1][..., live] for code, sums in sorted(by_species.items())}
        efficiency, off = efficiency[live], {}
        for code, (generated, found) in inside.items():
            whole = generated[WEIGHT].sum()
            excess = (found[WEIGHT] / efficiency).sum() - whole
            # Migration leaves some noise even where nothing is lost.
            error = np.sqrt((generated[SQUARES] * np.abs(1 / efficiency - 1).clip(min=0.1)).sum())
            if found.any() and whole > 0 and abs(excess) > max(_UNLIKE * whole, _SIGMAS * error):
                off[code] = excess / whole
        if off:
            code = max(off, key=lambda own: abs(off[own]))
            unseen = [str(own) for own, (generated, found) in inside.items() if generated.any() and not found.any()]
            remedy = (
                f"It makes up for generated particles that no hypothesis has, with |pdg| = {some_of(unseen)}. Add them "
                f"to identify's species, or take them out of truth.select, unless they are meant to count as {code}."
                if unseen
                else f"Give each its own map, as with particles: abs(pdg) == {code}."
            )
            yield MAP_OF_UNLIKE_SPECIES(
                f"The map '{self.entry.name}' serves several species, and misses the yield of |pdg| = {code} by "
                f"{off[code]:+.1%}. {remedy}"
            )

    def row(self) -> list[str]:
        values, variances = self._efficiency
        used, (generated, found, *_) = values > 0, self._inside.sum(axis=-1)
        return [
            str(self.entry.name),
            " × ".join(map(str, self._shape)),
            f"{generated[ENTRIES]:,.0f}",
            f"{found[ENTRIES]:,.0f}",
            *(f"{value:.3f}" for value in (found[WEIGHT] / generated[WEIGHT], values[used].min(), values.max())),
            f"{100 * (np.sqrt(variances[used]) / values[used]).max():.2g}%",
            f"{self.few.sum():,}",
        ]

    def _bins(self, chosen: Mask, worst: Floats) -> str:
        """How many they are, and where the one with the highest `worst` is."""
        place = np.unravel_index(np.where(chosen, worst, -np.inf).argmax(), self._shape)
        ranges = zip(self.entry.axes, self._edges, place, strict=True)
        where = ", ".join(f"{by} {edges[k]:g} to {edges[k + 1]:g}" for by, edges, k in ranges)
        return f"{chosen.sum():,} of {chosen.size:,} bins (such as {where})"

    def diagnostics(self) -> Iterator[Diagnostic]:
        entry, values = self.entry, self._efficiency[0]
        generated, found, tracks = self._inside[[GENERATED, FOUND, TRACKS], ENTRIES]
        stops = " A run stops at a track there, unless the map has zero: drop or keep." * (entry.zero == "error")
        if self.few.any():
            yield FEW_MAP_ENTRIES(
                f"{self._bins(self.few, -found)} have few entries, under {FEW} found tracks. Their noise is not in "
                "the errors of a run. Use wider bins, or more simulation."
            )
        if self.strays:
            yield MAPS_BY_SPECIES(strays_text(self.strays, "that take tracks from both"))
        if (unfilled := (generated == 0) & (tracks > 0)).any():
            yield BINS_WITHOUT_TRUTH(
                f"{self._bins(unfilled, tracks)} have tracks but no generated particles, and hold 0. Does truth.select "
                f"cover them?{stops}"
            )
        if (holes := (generated > 0) & (values == 0)).any():
            yield BINS_WITHOUT_TRACKS(
                f"{self._bins(holes, generated)} have {generated[holes].sum():,.0f} generated particles but no "
                "efficiency. No weight can bring those back, so a run stops if they matter. Cut these bins away on "
                "both sides, or join them with live ones."
            )
        if (empty := (generated == 0) & (tracks == 0)).any():
            yield EMPTY_MAP_BINS(f"{self._bins(empty, values)} are empty on both sides, and hold 0.{stops}")
        if (low := (values > 0) & (values < (entry.least or 0))).any():
            yield BINS_BELOW_LEAST(
                f"{self._bins(low, -values)} are below least ({entry.least:g}), with {tracks[low].sum():,.0f} tracks. "
                f"They will count as zero, so their particles are not corrected for.{stops}"
            )
        if (high := values > 1).any():
            yield BINS_ABOVE_ONE(
                f"{self._bins(high, values)} are above 1, up to {values.max():.3f}. Tracks that migrate between bins, "
                "fakes and secondaries do that. Check truth.matched and truth.select."
            )
        if outside := self.sums[TRACKS, ENTRIES, -1]:
            remedy = " A run stops at those: widen the edges, or set outside." * (entry.outside == "error")
            yield TRACKS_OUTSIDE_MAP(
                f"{outside:,.0f} selected tracks are outside its edges, and were not counted.{remedy}"
            )
        if (outside := self.sums[GENERATED, ENTRIES, -1]) and not self.sums[TRACKS, ENTRIES, -1]:
            yield TRUTH_OUTSIDE_MAP(
                f"{outside:,.0f} selected generated particles are outside its edges, so it does not correct for them. "
                "Give truth.select the range of select.particles."
            )
