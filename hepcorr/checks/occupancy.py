"""Whether `weights.occupancy` can do its job. `map_origin.py` says whether it is outdated."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hepcorr.accumulate.series import SeriesSums
from hepcorr.algebra.series import factorial
from hepcorr.arrays import Mask
from hepcorr.checks.map_origin import of_particles
from hepcorr.checks.protocol import SHAKY, Check
from hepcorr.config.map_cuts import occupancy_cuts
from hepcorr.config.model import Config
from hepcorr.config.variations import variations_of
from hepcorr.corrections.particle_weights import ParticleWeights
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.expression import parse
from hepcorr.legs.tails import central_sums
from hepcorr.measure.findings import Findings

OCCUPANCY_TOO_STEEP = Code(
    "occupancy_too_steep",
    "The occupancy falls faster than N^−0.5, as it does where events are chosen or classed by their measured tracks.",
    "Take event cuts and the estimator from other particles, and make the maps again.",
    outcome="withheld",
)
OCCUPANCY_SETS_YIELDS = Code(
    "occupancy_sets_yields",
    "Without maps from `hepcorr efficiency`, an occupancy from it also sets the mean efficiency. So it adds to one in "
    "`weights.particle`, and undoes a variation of the maps.",
    "Let `hepcorr efficiency` make the maps, and vary them by `times`. If the weights are no efficiency, accept it.",
    outcome="withheld",
    stops=False,
)
OCCUPANCY_ROUNDING = Code(
    "occupancy_rounding",
    "With an occupancy, cumulants are differences of plain moments. Near order 10 with hundreds of tracks in a window, "
    "the rounding of these can reach a third of the error.",
    "Use a lower order, or narrower windows.",
    outcome="withheld",
    hides=(*SHAKY, "rounding"),
)

_STEEP = -0.5
_ROUNDING = 4 * np.finfo(np.float64).eps  # of a plain moment
_VISIBLE = 0.3  # of the error


class OccupancyFits(Check):
    def before_reading(self, corrections: ParticleWeights) -> Iterator[Diagnostic]:
        config, names = self.config, of_particles(self.config)
        if not (corrections.occupancy and names):
            return
        curves = corrections.occupancy.curves
        slopes = [curve.at(np.array(curve.knots or [0.0]))[1] for curve in curves.curves]
        if (slope := np.median(np.concatenate(slopes))) < _STEEP:
            yield OCCUPANCY_TOO_STEEP(
                f"weights.occupancy falls as N^{slope:.2f}, so the measured count says too little about N. Do event "
                "cuts or classes use the measured tracks? Take these from other particles, and make the maps again.",
                results=names,
            )
        if corrections.occupancy.record is None:
            return
        if not config.weights.efficiency and config.weights.particle not in (None, parse("1")):
            yield OCCUPANCY_SETS_YIELDS(
                "With no map, the occupancy holds the whole efficiency, so any that is in weights.particle counts "
                "twice. Give the efficiency under weights.efficiency.",
                results=names,
            )
        if not all(corrections.records):
            yield from _undone_variations(config, names)

    def report(self, findings: Findings) -> Iterator[Diagnostic]:
        points: dict[str, Mask] = {}
        for name in self.config.observables if self.config.weights.occupancy and findings.totals.has_tails else ():
            for part in findings.totals.parts_of(name, SeriesSums):
                for order, fine in _spoilt_orders(part):
                    bins = self.config.layout.bin_of_fine[fine].tolist()
                    for own, in_bins in findings.in_classes(bins, name).items():
                        points[own] = in_bins & findings.measurement(own).from_order(order) | points.get(own, False)
        if points:
            yield OCCUPANCY_ROUNDING(
                f"With weights.occupancy, the windows have too many tracks for {findings.named(points)}: rounding "
                "would show beside the error. Use a lower order, or narrower windows.",
                points=points,
            )


def _undone_variations(config: Config, names: list[str]) -> Iterator[Diagnostic]:
    """Those that change nothing but maps from elsewhere, and get an occupancy of their own."""
    for label, own in variations_of(config).items():
        varied, source = own.config, own.config.weights.occupancy
        has_same_tracks = occupancy_cuts(varied).digests == occupancy_cuts(config).digests
        if source and source.edges and has_same_tracks and varied.weights.efficiency != config.weights.efficiency:
            found = OCCUPANCY_SETS_YIELDS(
                f"The variation {label.source}.{label.name} changes maps that are not from `hepcorr efficiency`, "
                "but its occupancy brings the yields back to those of the simulation. Let `hepcorr efficiency` "
                "make the maps, and vary them by times.",
                results=names,
            )
            yield replace(found, variation=str(label))


def _spoilt_orders(part: SeriesSums) -> Iterator[tuple[int, Mask]]:
    """Each with the fine classes in which it is spoilt.

    The terms that cancel in a coefficient of order k add up to (2 r)^k / k!. Their rounding need not average out.
    """
    request = part.request
    if request.event_values or request.kind.centres_q:
        return
    sizes = np.zeros((len(request.slots), *part.tails.shape[:2]))
    for k, term in enumerate(request.references):
        if sum(term[: len(request.legs)]) == 1:
            sizes[term.index(1)] = 2 * np.abs(part.arrays["references"][..., k])
    weight = np.abs(part.arrays["sums"][..., 0].sum(axis=1))
    errors = np.sqrt(central_sums(part.tails, part.events.sum(axis=1).clip(1)[:, None, None])[0]) * part.tails[..., 0]
    for k, own in enumerate(request.contributions):
        terms = [(term[: len(request.legs)], abs(factor)) for term, factor in own.terms]
        size = sum(
            f / factorial(term) * math.prod(r**m for r, m in zip(sizes, term, strict=False)) for term, f in terms
        )
        if (spoilt := (_ROUNDING * size * weight > _VISIBLE * errors[..., k]) & (errors[..., k] > 0)).any():
            yield own.order, spoilt.any(axis=1)
