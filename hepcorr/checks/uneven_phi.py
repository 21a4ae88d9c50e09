"""Whether φ is as even as an observable needs it to be: overall, in each run, and in each class and leg."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hepcorr.accumulate.series import SeriesSums
from hepcorr.arrays import Array, Floats, Mask
from hepcorr.checks.harmonics import BY_CHANCE, UNEVEN, first_sums, noted_if_chosen, with_harmonics
from hepcorr.checks.points import at_positions, points_of
from hepcorr.checks.protocol import Check
from hepcorr.config.acceptance import AGAIN
from hepcorr.config.model import PHI, Config
from hepcorr.corrections.flattening import PhiBins
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.expression import parse
from hepcorr.measure.findings import Findings
from hepcorr.observables.harmonic import Harmonic
from hepcorr.read.marks import CALL
from hepcorr.reduce.reduction import Reduction

_BINS = 72
_TURNS = 2  # on either side of 0, within which the quick histogram counts
_UNEVEN_AT_TWICE = 0.14  # |⟨exp(2inφ)⟩|, whose square is the relative change of cₙ{2}
_STRONG = 0.05  # a cₙ{2} that real events hardly pass, for how much their own flow makes φ uneven by chance
_FEWEST_SUBSAMPLES = 4
_SPARSE = 0.5  # |⟨exp(inφ)⟩| in a subsample, above which it may have too few particles to be Gaussian

UNEVEN_PHI = Code(
    "uneven_phi",
    "φ is [more uneven](flow.md#an-uneven-φ) than an observable of harmonics allows for. It is only noted where the "
    "config or a generator's preset has set `isotropic`.",
    "For a detector, [`weights.acceptance`](corrections.md#weights-that-flatten-φ) or `isotropic: false`. For a model "
    "with a fixed reaction plane, `isotropic: true`.",
    outcome="withheld",
)


@dataclass(frozen=True)
class _Mean:
    """A leg's |⟨exp(inφ)⟩| in each class and placement, with its variance and its chance in an even acceptance."""

    size: Floats
    variance: Floats
    chance: Floats

    @staticmethod
    def of(counting: Floats, carrying: Array) -> "_Mean":
        """From Σ w and Σ w exp(inφ), with the axes (class, subsample, placement)."""
        total, filled = counting.sum(axis=1), np.count_nonzero(counting, axis=1)
        with np.errstate(all="ignore"):
            mean, squares = carrying.sum(axis=1) / total, (np.abs(carrying) ** 2).sum(axis=1)
            scatter = (np.abs(carrying - mean[:, None] * counting) ** 2).sum(axis=1)
            variance = np.where(filled >= _FEWEST_SUBSAMPLES, scatter / total**2 * filled / (filled - 1), np.nan)
            # The tail of Fisher's F, for a complex number whose error is from so many subsamples.
            chance = (1 + np.abs(mean) ** 2 / variance / (filled - 1)) ** (1.0 - filled)
            # A few single particles line up far more often than that. Rayleigh's test holds for them.
            is_sparse = squares > _SPARSE**2 * (counting**2).sum(axis=1)
            chance = np.where(is_sparse, np.maximum(chance, np.exp(-(np.abs(mean * total) ** 2) / squares)), chance)
        return _Mean(np.abs(mean), variance, np.where(np.abs(mean) > UNEVEN, np.nan_to_num(chance, nan=1), 1))

    def may_be(self, size: float) -> Mask:
        """Where there are particles, and these are not clearly more even than that."""
        return np.asarray(np.isfinite(self.size) & ~(self.size + 2 * np.sqrt(self.variance) < size))


@dataclass(frozen=True)
class _Leg:
    """One that carries exp(inφ) alone, in the fine classes, in the reported ones, and in all events."""

    part: SeriesSums
    index: int
    fine: _Mean
    reported: _Mean
    whole: _Mean

    @property
    def harmonic(self) -> int:
        return abs(self.part.request.legs[self.index].harmonic or 0)

    def cuts(self, placement: int) -> str:
        leg, windows = self.part.request.legs[self.index], self.part.request.windows
        low, high = windows.placements[placement][leg.side]
        cuts = [str(leg.particles)] * bool(leg.particles)
        cuts += [f"{low:g} <= {windows.along} < {high:g}"] * bool(windows.along)
        return f" with {' and '.join(cuts)}" * bool(cuts)


def _legs(findings: Findings, name: str) -> list[_Leg]:
    layout, parts = findings.config.layout, findings.totals.parts_of(name, SeriesSums)
    of_fakes, known, legs = parts[len(findings.config.in_bins[name].requests) :], {}, []
    for part in parts:
        for k, leg in enumerate(part.request.legs):
            if leg.harmonic and not leg.variable:
                key = leg, part.request.windows, part.request.eventwise  # the bins of `versus` share most legs
                if key not in known:
                    fine = first_sums(part, k, of_fakes)
                    reported = [layout.summed(own).reshape(-1, *own.shape[1:]) for own in fine]
                    whole = [own.sum(axis=0, keepdims=True) for own in fine]
                    known[key] = [_Mean.of(*sums) for sums in (fine, reported, whole)]
                legs.append(_Leg(part, k, *known[key]))
    return legs


class UnevenPhi(Check):
    """With m the ⟨exp(inφ)⟩ of a chunk or call, and S its Σ W w, `arrays` holds:

    phi[bin]          Σ W w, or the number of particles if these have no weights
    phi_squares[n]    Σ S |m|² over the chunks. Weak sectors that differ between runs cancel in `phi`, but not here.
    phi_chunks        the number of chunks, Σ S / particles and Σ S / events, which say how large m is by chance
    """

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self._observables = with_harmonics(config)
        self._by_chance = BY_CHANCE / max(1, len(self._observables))
        if self._observables:
            self.arrays = {"phi": np.zeros(_BINS), "phi_squares": np.zeros(_BINS // 2), "phi_chunks": np.zeros(3)}
        weights = config.weights
        is_corrected = weights.efficiency or weights.acceptance or config.identify
        power = int(bool(is_corrected or weights.particle not in (None, parse("1"))))
        self.powers = {"phi": power, "phi_squares": power, "phi_chunks": (0, power, power)}

    def fill(self, chunk: Reduction) -> None:
        if not self._observables:
            return
        for contents, particles, events in _histograms(chunk):
            self.arrays["phi"] += contents
            if (total := contents.sum()) > 0 and particles > 0 and events > 0:
                self.arrays["phi_squares"] += total * np.abs(np.fft.rfft(contents / total)[:-1]) ** 2
                self.arrays["phi_chunks"] += 1, total / particles, total / events

    def report(self, findings: Findings) -> Iterator[Diagnostic]:
        for name, observable in self._observables.items():
            legs = _legs(findings, name)
            found = self._added(findings, name, observable, legs) if observable.is_isotropic else None
            if found := found or self._everywhere(name, observable, legs):
                yield noted_if_chosen(found, self.config, observable)

    def _added(self, findings: Findings, name: str, observable: Harmonic, legs: list[_Leg]) -> Diagnostic | None:
        """The false flow that the legs' own sums show, at the points that it touches."""
        layout = self.config.layout
        limit = self._by_chance / max(1, sum(3 * leg.fine.chance.size for leg in legs))
        tests = [(mean, leg) for leg in legs for mean in (leg.whole, leg.reported, leg.fine)]
        if not (failed := [(mean, leg) for mean, leg in tests if mean.chance.min() < limit]):
            return None
        # A point that shows nothing may only lack particles. It stands if it is clearly more even than the others.
        usual = float(np.median([size for mean, _ in failed for size in mean.size[mean.chance < limit]]))
        by_part: dict[SeriesSums, Mask] = {}
        for leg in legs:
            uneven = layout.summed((leg.fine.chance < limit) * 1).reshape(leg.reported.size.shape) > 0
            uneven |= (leg.reported.chance < limit) | leg.reported.may_be(usual)
            by_part[leg.part] = uneven | by_part.get(leg.part, False)
        parts = findings.totals.parts_of(name, SeriesSums)
        marked = [at_positions(observable.windows, by_part[parts[own[0]]]) for own in self.config.in_bins[name].places]

        mean, leg = min(failed, key=lambda test: test[0].chance.min())
        k, placement = map(int, np.unravel_index(mean.chance.argmin(), mean.chance.shape))
        where = "" if mean is leg.whole else layout.where([k])
        if mean is leg.fine:
            where = " in a fine class" * layout.averages + layout.where([int(layout.bin_of_fine[k])])
        size = _listed({leg.harmonic: mean.size[k, placement]})
        text = self._false_flow(observable, f"its particles{leg.cuts(placement)} have {size}{where}")
        return UNEVEN_PHI(text, subject=name, points=points_of(findings, name, np.stack(marked, axis=-1)))

    def _everywhere(self, name: str, observable: Harmonic, legs: list[_Leg]) -> Diagnostic | None:
        """What the histogram of all particles shows, and how its chunks differ."""
        contents, squares = self.arrays["phi"], self.arrays["phi_squares"]
        count, of_particles, of_events = self.arrays["phi_chunks"].tolist()
        if not (count and contents.sum() > 0):
            return None
        # The mean square that a chunk has by chance. Jets can make it larger, and then the subsamples show that.
        scatter = min((own for leg in legs for own in leg.whole.variance.ravel().tolist() if own > 0), default=0)
        by_chance = max((of_particles + _STRONG * of_events) / squares[0], 2 * scatter * count)
        surprise = -math.log(self._by_chance) / count
        noise = math.sqrt(by_chance * surprise)
        noise_of_chunks = math.sqrt(by_chance * (1 + math.sqrt(2 * surprise) + surprise))  # for a mean of exponentials
        overall = np.abs(np.fft.rfft(contents / contents.sum()))[:-1]
        varying = np.sqrt(np.maximum(0, squares / squares[0] - overall**2))

        harmonics, classes = observable.distinct_harmonics, self.config.classes
        # The legs may lie where φ is even. Those with a variable of their own cannot show that.
        unseen = {abs(own.harmonic or 0) for one in observable.requests() for own in one.legs if own.variable} - {0}
        unseen |= {leg.harmonic for leg in legs if leg.whole.may_be(overall[min(leg.harmonic, len(overall) - 1)]).all()}
        if observable.is_isotropic and (found := _above(overall, unseen, max(UNEVEN, noise))):
            text = self._false_flow(observable, f"the particles have {found}")
        elif found := _above(overall, {2 * n for n in harmonics}, max(_UNEVEN_AT_TWICE, noise)):
            text = (
                f"the particles have {found}. The acceptance then raises cₙ{{2}} by the square of that, as a share, "
                f"whether or not the terms of `isotropic: false` are taken out. {self._flatten()}"
            )
        elif (observable.is_isotropic or not (classes and classes.further)) and (
            found := _above(varying, harmonics, max(UNEVEN, noise_of_chunks))
        ):
            text = (
                f"φ is {'taken to be isotropic' if observable.is_isotropic else 'corrected for one acceptance'}, but "
                f"stretches of the input have {found} about their mean, as a root mean square. That adds its square to "
                "cₙ{2}. If it changes from run to run, give weights.acceptance `within` the run, or use "
                "`isotropic: false` with classes.average_over the run."
            )
        else:
            return None
        return UNEVEN_PHI(text, subject=name, results=[name])

    def _flatten(self) -> str:
        if self.config.weights.acceptance:
            return (
                f"Has weights.acceptance too few bins of φ or of `within`, or is it from other cuts or events? {AGAIN}"
            )
        return "For a detector, add weights.acceptance."

    def _false_flow(self, observable: Harmonic, found: str) -> str:
        remedy = self._flatten() + " Or set `isotropic: false`." * observable.is_cumulant
        if observable.isotropic is None:
            remedy += " For a model with a fixed reaction plane, set `isotropic: true`."
        return (
            f"φ is taken to be isotropic, but {found}. An uneven acceptance adds about the square of that to "
            f"cₙ{{2}}. {remedy}"
        )


def _effective_number(weights: Floats) -> float:
    return float(weights.sum() ** 2 / np.einsum("i,i", weights, weights))


def _histograms(chunk: Reduction) -> Iterator[tuple[Floats, float, float]]:
    """Of the chunk, or of each call of `fill` in it, with the numbers of particles and events that it is as good as."""
    sample = chunk.sample
    read = sample.columns.events
    if sample.particle_weight is None and CALL not in read.events:
        counts = np.zeros(2 * _TURNS * _BINS + 2, np.int64)
        chunk.add_histogram(PHI, -2 * np.pi * _TURNS, 2 * np.pi * _TURNS, counts)
        if not counts[0] + counts[-1]:
            yield counts[1:-1].reshape(-1, _BINS).sum(axis=0) * 1.0, float(counts.sum()), len(sample.kept)
            return
    bins = PhiBins(_BINS).of(sample.columns)
    starts = np.flatnonzero(np.diff(read.events.get(CALL, [0]))) + 1
    for first, stop in pairwise([0, *starts, len(read)]):
        rows = slice(*read.offsets[[first, stop]])
        events = sample.weight[slice(*np.searchsorted(sample.kept, (first, stop)))]
        kept = rows.start + np.flatnonzero(sample.keep[rows])
        if sample.particle_weight is None:
            yield np.bincount(bins.take(kept), minlength=_BINS).astype(np.float64), len(kept), len(events)
        else:
            weights = sample.full_weight.take(kept)
            contents = np.asarray(np.bincount(bins.take(kept), weights, _BINS), np.float64)
            yield contents, _effective_number(weights), _effective_number(events)


def _above(sizes: Floats, harmonics: set[int], limit: float) -> str:
    return _listed({n: sizes[n] for n in sorted(harmonics) if n < len(sizes) and sizes[n] > limit})


def _listed(sizes: dict[int, float]) -> str:
    return ", ".join(f"|⟨exp({n}iφ)⟩| = {size:.2g}" for n, size in sizes.items())
