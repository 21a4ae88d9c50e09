"""The weight of each particle: as given, from efficiency and purity maps, and to make φ flat."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hepcorr.arrays import Array, Floats, Ints, Mask
from hepcorr.bin_search import in_blocks
from hepcorr.config.model import Config
from hepcorr.config.weights import Efficiency, Map, Weights
from hepcorr.corrections.binned_maps import BinnedMap, SparseMap
from hepcorr.corrections.correctionlib_maps import Correction
from hepcorr.corrections.factors import Factor
from hepcorr.corrections.flattening import flattening
from hepcorr.corrections.load_maps import load_map
from hepcorr.corrections.map_records import Record, record_of
from hepcorr.corrections.occupancy import MAP_WEIGHT, OccupancyWeights
from hepcorr.corrections.responses import Responses
from hepcorr.corrections.turns import circular_axes
from hepcorr.diagnostics import Diagnostic
from hepcorr.errors import DataError, InputError
from hepcorr.expression import Expression, parse
from hepcorr.observables.purity import FAKE_SHARE
from hepcorr.select.columns import Columns
from hepcorr.select.hypotheses import Hypotheses
from hepcorr.select.sample import Sample

FAR_ABOVE_ONE = 1.5  # which migration between bins does not explain
_FEW_GRIDS = 3  # in which the cells of all particles are found


def _loaded(entry: Efficiency, lookup: Map) -> BinnedMap | SparseMap | Correction:
    try:
        return load_map(lookup)
    except InputError as error:
        if lookup.file == entry.file and lookup.name in entry.made:
            raise InputError(
                f"{error} The map '{lookup.name}' has edges: to make it, run `hepcorr efficiency` with this config on "
                "simulation."
            ) from None
        raise


def _product(factors: Sequence[Factor], columns: Columns, particles: Ints, nearest: bool) -> tuple[Floats, Mask]:
    """Also which particles lie outside the bins of some factor."""
    found = (own.of(columns, particles, nearest) for own in factors)
    product, outside = next(found)
    for values, beyond in found:
        product *= np.maximum(values, 0)  # two negative factors make no efficiency
        outside |= beyond
    return product, outside


def _is_plain(efficiency: Floats, entry: Efficiency) -> Mask:
    """Whether there is nothing to refuse, drop or count."""
    return (efficiency > (entry.least or 0)) & (efficiency <= 1)


def by_first_map(entries: Sequence[Efficiency], columns: Columns, keep: Mask) -> list[Ints]:
    """The kept particles of each map, which are those whose cut they pass first; and last, those of no map."""
    waiting, shares = keep.copy(), []
    for entry in entries:
        shares.append(np.flatnonzero(own := waiting & columns.passing(entry.particles)))
        waiting ^= own
    return [*shares, np.flatnonzero(waiting)]


class _Run(NamedTuple):
    """Maps of one grid that follow each other in a table, from `start` on. Each takes `size` places."""

    first: Factor
    start: int
    size: int
    cuts: list[Expression | None]


class ParticleWeights:
    """The maps of a config, read once. With no config there are none, and every particle keeps its weight."""

    def __init__(self, config: Config | None = None, with_occupancy: bool = True) -> None:
        self._weights = weights = config.weights if config else Weights(unmatched="keep")
        self.maps: list[tuple[list[Factor], list[Factor]]] = []
        """For each entry, the factors of its efficiency and those of its purity."""
        self.records: list[Record | None] = []
        """For each entry, what its first map remembers, if `hepcorr efficiency` made it."""
        self.responses = Responses(config) if config and config.identify else None
        self.checksums: list[str] = self.responses.checksums if self.responses else []
        for entry in weights.efficiency:
            maps, record = [_loaded(entry, lookup) for lookup in entry.maps], record_of(entry)
            factors = []
            for lookup, loaded in zip(entry.maps, maps, strict=True):
                is_made = record and (lookup is entry or (lookup.name and lookup.name == entry.purity))
                if is_made and isinstance(loaded, BinnedMap):  # so that its checksum is the same in ROOT and JSON
                    loaded = replace(loaded, circular=circular_axes(lookup.axes, loaded.edges))
                factors.append(Factor(loaded, lookup.axes, config.define if config else {}))
            self.maps.append((factors[: len(entry.factors)], factors[len(entry.factors) :]))
            self.records.append(record)
            self.checksums += (factor.checksum(entry.outside == "error") for factor in factors)
        self.occupancy = None
        if config and weights.occupancy and with_occupancy:
            self.occupancy = OccupancyWeights(config, weights.occupancy)
            self.checksums.append(self.occupancy.curves.checksum)

    def with_occupancy(self, sample: Sample) -> Sample:
        return self.occupancy.applied(sample) if self.occupancy else sample

    def hypotheses(self, config: Config, columns: Columns, keep: Mask, counts: Counter[str]) -> Hypotheses | None:
        """Without the responses, the measured particles stay as they are."""
        return self.responses.hypotheses(config, columns, keep, counts) if self.responses and config.identify else None

    def weights(
        self, config: Config, columns: Columns, events: Mask, keep: Mask, counts: Counter[str], found: set[Diagnostic]
    ) -> Floats | None:
        """The product of `weights.particle`, the maps' corrections and the weights that make φ flat."""
        given = config.weights.particle
        factors = [columns.floats(given)] if given and given != parse("1") else []
        if config.weights.efficiency:
            factors.append(self._from_maps(columns, keep, counts))
            columns.provide(MAP_WEIGHT, factors[-1])
        if config.weights.acceptance and (table := config.weights.acceptance.table):  # calibration has none yet
            factors.append(flattening(columns, config, table, events, keep, counts, found))
        return math.prod(factors[1:], start=factors[0]) if factors else None

    @cached_property
    def _plain_table(self) -> tuple[Floats, list[_Run]]:
        """For the first entries, which are one histogram each: 1 / ε in all their cells, and where these are.

        It is 0 in a cell that needs more than that, and in one before each map, for the particles outside it.
        """
        tables, runs, grids = [np.zeros(1)], list[_Run](), []
        for entry, (factors, purities) in zip(self._weights.efficiency, self.maps, strict=True):
            if len(factors) > 1 or purities or not isinstance(factors[0].map, BinnedMap):
                break
            grids.append((factors[0].grid, *entry.axes))
            if len(set(grids)) > _FEW_GRIDS:
                break
            values = np.append(0, factors[0].map.values)
            if not runs or grids[-1] != grids[-2]:
                runs.append(_Run(factors[0], sum(map(len, tables)), len(values), []))
            runs[-1].cuts.append(entry.particles)
            tables.append(np.divide(1, values, out=np.zeros(len(values)), where=_is_plain(values, entry)))
        return np.concatenate(tables), runs

    def _plain_weights(self, columns: Columns, keep: Mask) -> tuple[Floats, Mask]:
        """One look-up for all maps settles most particles. The mask has the kept ones that it leaves."""
        table, runs = self._plain_table

        def looked_up(waiting: Mask, *of_runs: Array) -> Floats:
            places, given = np.zeros(len(waiting), np.int32), iter(of_runs)
            for _, start, size, cuts in runs:
                own, offered = next(given).clip(-1, size) + (start + 1), waiting
                failed = np.zeros(len(waiting), np.min_scalar_type(len(cuts)))
                for _ in cuts:
                    waiting = waiting & ~next(given)
                    failed += waiting.view(np.uint8)
                if len(cuts) > 1:
                    own += np.multiply(failed, size, dtype=np.int32)
                places += own * (offered ^ waiting)
            return table.take(places)

        given = (own for run in runs for own in (run.first.cells(columns), *map(columns.passing, run.cuts)))
        weights = in_blocks(looked_up, np.float64, keep, *given)
        return weights, keep & (weights == 0)

    def _from_maps(self, columns: Columns, keep: Mask, counts: Counter[str]) -> Floats:
        """The maps' weights of the kept particles. Those to be dropped are taken out of `keep`."""
        factor, waiting = self._plain_weights(columns, keep)
        fakes = np.zeros(columns.n_particles) if self._weights.subtracts_fakes else None
        *shares, unmatched = by_first_map(self._weights.efficiency, columns, waiting)

        def settle(particles: Ints, action: str, problem: str, remedy: str) -> None:
            if action in ("error", "nearest") and len(particles):
                first = int(particles[0])
                axes = dict.fromkeys(
                    axis for entry in self._weights.efficiency for own in entry.maps for axis in own.axes
                )
                at = ", ".join(f"{axis} = {columns.per_particle(axis)[first]:g}" for axis in axes)
                raise DataError(
                    f"{columns.events.place(columns.event_of(first))}: a particle with {at} {problem}. "
                    f"Remove such particles with select.particles, or {remedy}."
                )
            keep[particles] = action != "drop"
            counts["particles_without_efficiency" if action == "drop" else "particles_uncorrected"] += len(particles)

        for entry, (factors, purities), record, share in zip(
            self._weights.efficiency, self.maps, self.records, shares, strict=True
        ):
            efficiency, moved = _product(factors, columns, share, entry.outside == "nearest")
            is_plain = ~moved & _is_plain(efficiency, entry)
            purity: Array = np.broadcast_to(1.0, len(share))
            if purities:
                purity, moved_in_purity = _product(purities, columns, share, entry.outside == "nearest")
                moved |= moved_in_purity
                is_plain &= ~moved & (purity > 0) & (purity <= 1)
            with np.errstate(all="ignore"):
                # Where fakes are subtracted, a particle that is sure to be one needs no model, and is left out.
                factor[share] = (purity if fakes is None else purity != 0) / efficiency
            if fakes is not None:
                fakes[share] = 1 - purity

            # The rest concerns only the few that are not plain.
            odd = np.flatnonzero(~is_plain)
            particles, efficiency, purity, moved = share[odd], efficiency[odd], purity[odd], moved[odd]
            outside = ~np.isfinite(efficiency + purity)
            zero = ~outside & (efficiency <= 0)
            low = ~outside & ~zero & (efficiency < (entry.least or 0))
            title = " or ".join(own.map.title for own in factors + purities)
            product = " times ".join(own.map.title for own in factors)
            settle(
                particles[outside],
                entry.outside,
                f"lies outside {title}",
                "give the map outside: drop, nearest or keep",
            )
            settle(
                particles[zero],
                entry.zero,
                f"has zero efficiency, or none, in {product}",
                "give the map zero: drop or keep",
            )
            if entry.least:
                problem = f"has an efficiency below least ({entry.least:g}) in {product}"
                settle(particles[low], entry.zero, problem, "give the map zero: drop or keep")
                counts["particles_below_least"] += int(np.count_nonzero(low))
            good = ~(outside | zero | low)
            factor[particles[~good]] = 1
            if fakes is not None:
                fakes[particles[~good]] = 0
            counts["particles_in_nearest_bin"] += int(np.count_nonzero(good & moved))
            counts["particles_of_zero_purity"] += int(np.count_nonzero(purity[good] == 0))
            counts["particles_above_unit_efficiency"] += int(np.count_nonzero(efficiency[good] > 1))
            if record is None or len(factors) > 1:
                counts["particles_far_above_one"] += int(np.count_nonzero(np.fmax(efficiency, purity) > FAR_ABOVE_ONE))
        factor[unmatched] = 1
        remedy = "add a map for them, or set weights.unmatched to drop or keep"
        settle(unmatched, self._weights.unmatched, "matches no efficiency map", remedy)
        if fakes is not None:
            columns.provide(FAKE_SHARE, fakes)
        return factor
