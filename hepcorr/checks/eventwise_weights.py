"""Event-wise averages divide by an event's own weighted count, which weights make right only on average.

The bias of such a ratio has three parts, which are estimated for each leg and window:

- Uneven weights tilt a tuple of m particles among n by m/n times their relative spread. In the toy, ⟨⟨ΔpT ΔpT⟩⟩ is
  off by up to that much, and v₀(pT) and c₂{2} by less.
- Events that are left with too few particles drop out. The bias is up to a third of their share.
- If w goes with q, the mean of q in tuples of m particles is off by −m cov(w, q) / (w̄ n). So deviates are taken from
  another mean than that of their tuples. Odd orders and cumulants fall with n as fast as this bias does.

With `identify`, a particle's weight is the sum over its hypotheses in the leg. For a rare species that is mostly
near 0, and the count is as noisy as that of n / spread² particles. That noise goes with w², so the mean of q is off
by −⟨w² (q − μ)⟩ / (w̄² n). The sums of q and q² are then weighted by w².
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hepcorr.accumulate.series import SeriesSums
from hepcorr.accumulate.totals import Totals
from hepcorr.arrays import Floats, Mask
from hepcorr.bin_search import bins_with_flow
from hepcorr.checks.protocol import Check
from hepcorr.config.model import Config
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.legs.request import Leg, Request
from hepcorr.legs.scan import Windows
from hepcorr.measure.findings import Findings
from hepcorr.measure.weights import particle_spread
from hepcorr.observables.correlator import Correlator
from hepcorr.reduce.reduction import Reduction
from hepcorr.select.sample import Sample

EVENTWISE_WEIGHTS = Code(
    "eventwise_weights",
    "Particle weights do not undo losses in an [event-wise average](corrections.md#event-wise-averages) of small "
    "events, nor in its odd orders and cumulants of deviates.",
    "`average: inclusive`.",
    outcome="withheld",
)

_MOST_BIAS = 0.02  # of a correlator
_MOST_SHIFT = 0.003  # of a mean, in standard deviations of q: 0.2% of ⟨pT⟩
_MOST_TILT = 0.002  # cov(w, q) / (w̄ σ), which then moves the toy's third order by up to 3%
_SIGNIFICANT = 5
_LARGE = 100  # tracks in an event, for sums that were stored without the sizes of their events


class _Sizes(NamedTuple):
    """Sums over the events that have a leg's m particles, and over its particles. All but the first go with |W|."""

    sampled_particles: Floats
    events: Floats
    inverse_count: Floats
    just_enough: Floats
    particles: Floats
    w: Floats
    ww: Floats
    q: Floats
    qq: Floats
    wq: Floats


class EventwiseWeights(Check):
    """`arrays` has, for each such observable, `_Sizes` with the axes (class, entry, sum, placement).

    An entry is a leg and its order. The sums are of thinned events, since a rough bias will do.
    """

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self._entries: dict[str, list[tuple[Leg, int]]] = {}
        weights = config.weights
        for name, observable in config.in_bins.items():
            requests = [own for own in observable.requests if isinstance(own, Request) and own.eventwise]
            is_weighted = weights.efficiency or weights.particle or config.identify
            if requests and (is_weighted or (weights.acceptance and requests[0].fundamental)):
                entries = (entry for request in requests for _, legs in self._tuples(name, request) for entry in legs)
                self._entries[name] = list(dict.fromkeys(entries))
                shape = len(self._entries[name]), len(_Sizes._fields), len(requests[0].windows.placements)
                self.arrays[name] = np.zeros((config.n_classes, *shape))
        self.powers = {name: [[int(own != "sampled_particles")] for own in _Sizes._fields] for name in self.arrays}

    def _tuples(self, name: str, request: Request) -> Iterator[tuple[int, list[tuple[Leg, int]]]]:
        """The order and the entries of each tuple that a value is made from. Only a correlator's means are followed."""
        has_means = isinstance(self.config.observables[name], Correlator)
        legs = [
            leg if has_means and leg.harmonic is None else Leg(leg.particles, side=leg.side) for leg in request.legs
        ]
        for own in request.contributions:
            orders = request.leg_orders(own.terms[0][0])
            yield own.order, [(leg, m) for leg, m in zip(legs, orders, strict=True) if m]

    def fill(self, chunk: Reduction) -> None:
        for name, entries in self._entries.items():
            thinned = _Thinned(chunk.sample, self.config.in_bins[name].requests[0].windows)
            for k, (leg, order) in enumerate(entries):
                np.add.at(self.arrays[name][:, k], thinned.classes, thinned.sizes(leg, order))

    def report(self, findings: Findings) -> Iterator[Diagnostic]:
        spread = particle_spread(findings.totals)
        if not self.config.identify and (not spread or spread.largest <= 1):
            return  # such weights undo no losses
        points: dict[str, Mask] = {}
        for name in self._entries:
            points |= self._biased(findings, name)
        if named := findings.named(points):
            yield EVENTWISE_WEIGHTS(
                f"Particle weights do not undo losses in the event-wise average of {named}, where windows have few "
                "tracks, or in an odd order or a cumulant of deviates. Use `average: inclusive`.",
                points=points,
            )

    def _biased(self, findings: Findings, name: str) -> dict[str, Mask]:
        if not self.arrays[name].any():
            return findings.in_classes(
                [*range(self.config.layout.n_bins)] * _has_small_events(findings.totals, name), name
            )
        observable, shape = findings.totals.mended(name), self.config.layout.shape
        biases = (_Bias(self._over_limit(name, own)) for own in observable.requests if isinstance(own, Request))
        return {name + s: own.reshape(shape + own.shape[2:]) > 1 for s, own in observable.symptoms(*biases).items()}

    def _over_limit(self, name: str, request: Request) -> dict[int, Floats]:
        """For each order, the bias over the most that is allowed, with the axes (reported bin, placement)."""
        observable, array = self.config.observables[name], self.arrays[name]
        summed = self.config.layout.summed(array).reshape(-1, *array.shape[1:])
        found: dict[int, Floats] = {}
        is_signed = bool(self.config.identify)
        for order, entries in self._tuples(name, request):
            rests_on_mean = isinstance(observable, Correlator) and (
                order > 2 and (observable.cumulant or (order % 2 and observable.deviates != "raw"))
            )
            total = np.zeros(())
            for leg, m in entries:
                sizes = _Sizes(*summed[:, self._entries[name].index((leg, m))].swapaxes(0, 1))
                total = total + _leg_over_limit(sizes, m, order == 1, bool(rests_on_mean) and m > 1, is_signed)
            found[order] = np.maximum(total, found.get(order, 0))
        return found


def _leg_over_limit(sizes: _Sizes, order: int, is_mean: bool, rests_on_mean: bool, is_signed: bool) -> Floats:
    with np.errstate(all="ignore"):
        w, ww, q, qq, wq = (own / sizes.particles for own in sizes[-5:])
        per_particle, spread = sizes.inverse_count / sizes.events, np.sqrt(np.maximum(0, ww / w**2 - 1))
        lost = sizes.just_enough / sizes.events * np.maximum(0, 1 - 1 / w)
        fewer, noise = np.maximum(1, spread * is_signed), ww / w**2 if is_signed else 1
        q, qq = (q / ww, qq / ww) if is_signed else (q, qq)
        found = order * (spread * fewer * per_particle + lost / 3) / _MOST_BIAS
        tilt = np.where(qq - q * q > 1e-12 * qq, np.abs(wq / w - q) / np.sqrt(qq - q * q), 0)
        tilt *= tilt > _SIGNIFICANT * spread / np.sqrt(sizes.sampled_particles)
        found = np.maximum(found, tilt * (is_mean * noise * per_particle / _MOST_SHIFT + rests_on_mean / _MOST_TILT))
    return np.asarray(np.nan_to_num(found))


@dataclass(frozen=True)
class _Bias:
    """Stands in for `Tails`, so that the observable takes it from requests and placements to its points."""

    by_order: dict[int, Floats]

    def of(self, order: int) -> Floats:
        return self.by_order[order][:, None]


class _Thinned:
    """The particles of some events of a chunk, which stand for all."""

    def __init__(self, sample: Sample, windows: Windows) -> None:
        picked = np.flatnonzero(sample.thinned_weight)
        self.classes, self._scale = sample.event_class[picked], sample.thinned_weight[picked]
        self._sample, self._windows, self._particles = sample, windows, sample.particles_of(sample.kept[picked])
        ends = sample.columns.events.offsets[sample.kept[picked] + 1]
        self._event = np.searchsorted(ends, self._particles, "right")

    def sizes(self, leg: Leg, order: int) -> Floats:
        """[event, sum, placement]"""
        sample, windows = self._sample, self._windows
        passing = sample.columns.passing(leg.particles)[self._particles]
        own, n_cells = self._particles[passing], len(windows.edges) + 1
        along, q = (
            np.ones(len(own)) if value is None else sample.columns.per_particle(value)[own].astype(np.float64)
            for value in (windows.along, leg.variable)
        )
        w = np.ones(len(own)) if sample.particle_weight is None else sample.particle_weight[own]
        place = self._event[passing] * n_cells + bins_with_flow(windows.edges, along)
        if sample.made_from is None:
            w = np.abs(w)
        elif len(own):
            particle = sample.columns.from_measured(np.arange(sample.made_from.columns.n_particles))[own]
            firsts = np.flatnonzero(np.diff(particle, prepend=-1) | np.diff(place, prepend=-1))
            w, q, place = np.add.reduceat(w, firsts), q[firsts], place[firsts]
        low, high = windows.cells[windows.used[leg.side]].T

        def in_windows(values: Floats | None) -> Floats:
            running = np.bincount(place, values, len(self.classes) * n_cells).reshape(-1, n_cells).cumsum(axis=1)
            return np.asarray(running[:, high] - running[:, low])

        n = in_windows(None)
        noisy_q = q if sample.made_from is None else w * w * q
        of_particles = map(in_windows, (w, w * w, noisy_q, noisy_q * q, w * q))
        scaled = n >= order, (n >= order) / n.clip(1), n == order, n, *of_particles
        return np.stack([n, *(self._scale[:, None] * sums for sums in scaled)], axis=1)


def _has_small_events(totals: Totals, name: str) -> bool:
    # most[class, subsample, placement, leg] is from the fullest events, so the mean size counts too.
    most = [part.arrays["most"].max(axis=1) for part in totals.parts_of(name, SeriesSums)]
    mean = totals.counts["particles_kept"] / totals.counts["events_kept"]
    return bool(min(mean, *(own[own > 0].min(initial=_LARGE) for own in most)) < _LARGE)
