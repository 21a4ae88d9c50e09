"""Whether the numbers in a map can be efficiencies, and whether they can bring back all particles."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hepcorr.arrays import Floats, Mask
from hepcorr.checks.map_origin import map_name, of_particles
from hepcorr.checks.protocol import Check
from hepcorr.config.model import Config
from hepcorr.config.regions import Regions
from hepcorr.corrections.binned_maps import BinnedMap, SparseMap
from hepcorr.corrections.factors import Factor
from hepcorr.corrections.map_records import Record
from hepcorr.corrections.particle_weights import FAR_ABOVE_ONE, ParticleWeights
from hepcorr.corrections.turns import turn_of
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.expression import Expression, all_of
from hepcorr.measure.findings import Findings
from hepcorr.measure.weights import particle_spread

EFFICIENCY_ABOVE_ONE = Code(
    "efficiency_above_one",
    "A map from elsewhere is mostly above 1, or far above 1 for some particles. A few bins a little above 1, as "
    "migration makes them, are only noted.",
    "Divide a map in percent by 100, and invert a map of weights.",
    outcome="withheld",
)
BINS_WITHOUT_TRACKS = Code(
    "bins_without_tracks",
    "Some bins of a map have generated particles but no found track, as in a [dead sector]"
    "(simulation.md#dead-sectors). No weight can bring those particles back.",
    "Cut these bins away on both sides, or join them with live ones.",
    outcome="withheld",
)

_ABOVE_ONE = 1.05  # for the typical bin or particle, which migration leaves as it is
_MATTERS = 0.01  # of the particles
_MATTERS_IN_A_BIN = 0.05  # of those that an observable picks out along an axis, by a cut or a window
_NO_CHANCE = 10  # lost particles
_PERCENT = "Is it in percent, or does it hold weights? Give a map of numbers up to 1."


class MapContents(Check):
    def before_reading(self, corrections: ParticleWeights) -> Iterator[Diagnostic]:
        config, names = self.config, of_particles(self.config)
        for k, (maps, record) in enumerate(zip(corrections.maps, corrections.records, strict=True) if names else ()):
            for what, factors in zip(("efficiency", "purity"), maps, strict=True):
                if factors and not (record and len(factors) == 1) and (typical := _typical(factors)) > _ABOVE_ONE:
                    text = f"The typical {what} of {map_name(config, k)} is {typical:.3g}. {_PERCENT}"
                    yield EFFICIENCY_ABOVE_ONE(text, results=names)
            foreign = maps[0]
            if record and record.lost is not None:
                yield from _lost_in_the_simulation(config, k, record)
                foreign = foreign[1:]
            if (share := max((_dead_share_of_phi(config, k, own) for own in foreign), default=0)) > _MATTERS:
                yield _dead(config, k, f"{share:.0%} of its range in φ", names)

    def report(self, findings: Findings) -> Iterator[Diagnostic]:
        """From the particles, since a formula has no bins, and a few bins may hold most of the particles."""
        totals, names = findings.totals, of_particles(self.config)
        above, far = (totals.counts[f"particles_{key}"] for key in ("above_unit_efficiency", "far_above_one"))
        kept = totals.counts["hypotheses_kept"] or totals.counts["particles_kept"]
        if not names or totals.has_recorded(EFFICIENCY_ABOVE_ONE):
            return
        spread = particle_spread(totals) if totals.generated is None else None
        if far > _MATTERS * kept:
            text = f"A map is above {FAR_ABOVE_ONE} for {far:,} of {kept:,} particles. {_PERCENT}"
            yield EFFICIENCY_ABOVE_ONE(text, results=names)
        elif above > 0.9 * kept and spread and spread.typical * _ABOVE_ONE < 1:
            yield EFFICIENCY_ABOVE_ONE(f"A map is above 1 for nearly all particles. {_PERCENT}", results=names)
        elif above:
            text = f"{above:,} particles have an efficiency above 1, as migration, fakes and secondaries can make it."
            yield replace(EFFICIENCY_ABOVE_ONE(text, results=names), outcome="noted")


def _typical(factors: list[Factor]) -> float:
    """Of their product, since one factor may well be above 1. It is NaN if one of them has no filled bins."""
    maps = (own.map for own in factors)
    filled = (own.values[own.values > 0] if isinstance(own, BinnedMap | SparseMap) else () for own in maps)
    return math.prod(float(np.median(values)) if len(values) else math.nan for values in filled)


def _dead(config: Config, k: int, amount: str, names: list[str]) -> Diagnostic:
    return BINS_WITHOUT_TRACKS(
        f"The efficiency is 0 in {map_name(config, k)} for {amount}. No weight can bring those particles back, so "
        "they are missing from the results. Cut these bins away, in select.particles and in truth.select. Or make the "
        "map with bins that join them to live ones, which mends the yields, but not correlations that are local.",
        results=names,
    )


def _lost_in_the_simulation(config: Config, k: int, record: Record) -> Iterator[Diagnostic]:
    """Among the bins that the cuts leave. An observable that cuts on an axis may see little but the dead ones."""
    if not record.lost:
        return
    entry = config.weights.efficiency[k]
    # What the tracks lack and the truth still has is lost all the same.
    wanted = (config.truth and config.truth.select) or config.select.particles
    axes = list(zip(entry.axes, map(np.array, record.edges), map(np.array, record.lost), strict=False))

    def along(cut: Expression | None) -> list[Floats]:
        """For each axis, the lost and all generated particles in the bins that are left."""
        left = all_of(wanted, entry.particles, cut)
        return [sums[:, _bins_left(config, left, axis, edges)] for axis, edges, sums in axes]

    lost, generated = min((own.sum(axis=1) for own in along(None)), key=lambda own: float(own[0]))
    if lost < _NO_CHANCE:
        return
    if lost > _MATTERS * generated:
        yield _dead(config, k, f"{lost / generated:.0%} of the generated particles", of_particles(config))
        return
    for name in of_particles(config):
        shares = [0.0]
        for cut, scanned in {
            (leg.particles, own.windows.along) for own in config.in_bins[name].requests for leg in own.legs
        }:
            for axis, sums in zip(entry.axes, along(cut), strict=False):
                is_scanned = scanned is not None and axis.columns(config.define) & scanned.columns(config.define)
                lost, generated = sums if is_scanned else sums.sum(axis=1, keepdims=True)
                shares.append(np.max(lost / np.fmax(generated, 1), initial=0, where=lost >= _NO_CHANCE))
        if max(shares) > _MATTERS_IN_A_BIN:
            yield _dead(config, k, f"up to {max(shares):.0%} of the generated particles that {name} looks at", [name])


def _dead_share_of_phi(config: Config, k: int, factor: Factor) -> float:
    """For a map that does not remember its simulation. There were particles at every φ, unless a cut says otherwise."""
    loaded, cut = factor.map, all_of(config.select.particles, config.weights.efficiency[k].particles)
    phi, turn = next(((n, own) for n, own in enumerate(factor.turns) if own), (0, None))
    is_cut = cut and any("phi" in name.lower() for name in cut.columns(config.define))
    if not isinstance(loaded, BinnedMap) or turn is None or is_cut:
        return 0
    # A bin may be empty by chance, so a cell of φ and η is dead only if it is at every pT.
    eta = [n for n, axis in enumerate(factor.axes) if axis.names & {"eta", "y"} and n != phi][:1]
    live = np.moveaxis(loaded.values > 0, [phi, *eta], range(1 + len(eta)))
    live = np.asarray(live.reshape(live.shape[0], live.shape[1] if eta else 1, -1).any(axis=-1))
    widths = np.ones(1)
    for n in eta:
        widths = np.diff(loaded.edges[n]) * _bins_left(config, cut, factor.axes[n], loaded.edges[n])
    area = np.outer(np.diff(loaded.edges[phi].clip(turn.low, turn.high)), widths * live.any(axis=0))
    return float(area[~live].sum() / area.sum()) if area.any() else 0


def _bins_left(config: Config, cut: Expression | None, axis: Expression, edges: Floats) -> Mask:
    """Those that may hold particles which pass the cut."""
    regions = Regions.of_config(config)
    low, high = regions.region(cut).range_of(regions.of(axis))
    if (turn := turn_of(axis, edges, config.define)) and not turn.low <= low <= high <= turn.high:
        low, high = -np.inf, np.inf  # φ may have another turn than the map
    return np.asarray((edges[1:] > low) & (edges[:-1] < high))
