"""Whether φ is as even as an observable takes it to be: overall, in each run, and in each class and leg."""

import math
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from hepcorr.accumulate.series import SeriesSums
from hepcorr.accumulate.totals import Totals
from hepcorr.arrays import Floats
from hepcorr.checks.protocol import Check
from hepcorr.config.acceptance import AGAIN
from hepcorr.config.model import PHI, Config
from hepcorr.corrections.flattening import phi_bins
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.measure.findings import Findings
from hepcorr.reduce.reduction import Reduction

_BINS = 72
_TURNS = 2  # on either side of 0, within which the quick histogram counts
_BY_CHANCE = 1e-4  # that an even acceptance seems to be uneven
_UNEVEN = 0.005  # |⟨exp(inφ)⟩|, whose square is 1% of what vₙ = 0.05 gives
_UNEVEN_AT_TWICE = 0.1  # |⟨exp(2inφ)⟩|, whose square is the relative change of cₙ{2}
_STRONG = 0.05  # a cₙ{2} that real events hardly pass, for how much their own flow makes φ uneven by chance
_FEWEST_SUBSAMPLES = 4


UNEVEN_PHI = Code(
    "uneven_phi",
    "An observable takes φ to be isotropic, and the particles are not.",
    "[`weights.acceptance`](corrections.md#weights-that-flatten-φ), or `isotropic: false`.",
)


class UnevenPhi(Check):
    """With m the ⟨exp(inφ)⟩ of a chunk, and S its Σ W w, `arrays` holds:

    phi[bin]          Σ W w, or the number of particles if these have no weights
    phi_squares[n]    Σ S |m|² over the chunks. Weak sectors that differ between runs cancel in `phi`, but not here.
    phi_chunks        the number of chunks, Σ S / particles and Σ S / events, which say how large m is by chance
    """

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        harmonics = {name: own.isotropic_harmonics for name, own in config.observables.items()}
        self._harmonics = {name: own for name, own in harmonics.items() if own}
        if self._harmonics:
            self.arrays = {"phi": np.zeros(_BINS), "phi_squares": np.zeros(_BINS // 2), "phi_chunks": np.zeros(3)}

    def fill(self, chunk: Reduction) -> None:
        if not self._harmonics:
            return
        contents, particles, events = _histogram(chunk)
        self.arrays["phi"] += contents
        if (total := contents.sum()) > 0 and particles > 0 and events > 0:
            self.arrays["phi_squares"] += total * np.abs(np.fft.rfft(contents / total)[:-1]) ** 2
            self.arrays["phi_chunks"] += 1, total / particles, total / events

    def report(self, findings: Findings) -> Iterator[Diagnostic]:
        for name, harmonics in self._harmonics.items():
            everywhere = self._overall(harmonics) or _in_classes_and_legs(findings.totals, name)
            if found := everywhere or self._in_chunks(harmonics):
                yield UNEVEN_PHI(
                    f"φ is taken to be isotropic, but {found}. An uneven acceptance adds about the square of that to "
                    f"cₙ{{2}}. {_remedy(self.config, name, by_run=not everywhere)}",
                    subject=name,
                    results=[name],
                )

    def _chunks(self) -> tuple[float, float]:
        """Their number, and the mean square of an ⟨exp(inφ)⟩ that one of them has by chance."""
        count, of_particles, of_events = self.arrays["phi_chunks"].tolist()
        return count, (of_particles + _STRONG * of_events) / self.arrays["phi_squares"][0] if count else math.inf

    def _overall(self, harmonics: set[int]) -> str | None:
        contents, (count, by_chance) = self.arrays["phi"], self._chunks()
        if not (count and contents.sum() > 0):
            return None
        sizes = np.abs(np.fft.rfft(contents / contents.sum()))
        found = _too_large(sizes, harmonics, noise=math.sqrt(-math.log(_BY_CHANCE) * by_chance / count))
        return f"the particles have {_listed(found)}" if found else None

    def _in_chunks(self, harmonics: set[int]) -> str | None:
        squares, (count, by_chance) = self.arrays["phi_squares"], self._chunks()
        if not count:
            return None
        surprise = -math.log(_BY_CHANCE) / count
        noise = math.sqrt(by_chance * (1 + math.sqrt(2 * surprise) + surprise))  # a bound for a mean of exponentials
        found = _too_large(np.sqrt(squares / squares[0]), harmonics, noise)
        return f"stretches of the input have {_listed(found)}, as a root mean square" if found else None


def _effective_number(weights: Floats) -> float:
    return float(weights.sum() ** 2 / (weights**2).sum())


def _histogram(chunk: Reduction) -> tuple[Floats, float, float]:
    """With the numbers of particles and of events that it is as good as."""
    sample = chunk.sample
    if sample.particle_weight is None:
        counts = np.zeros(2 * _TURNS * _BINS + 2, np.int64)
        chunk.add_histogram(PHI, -2 * np.pi * _TURNS, 2 * np.pi * _TURNS, counts)
        if not counts[0] + counts[-1]:
            return counts[1:-1].reshape(-1, _BINS).sum(axis=0) * 1.0, float(counts.sum()), len(sample.kept)
    bins, weights = phi_bins(sample.columns.per_particle(PHI)[sample.keep], _BINS), sample.full_weight[sample.keep]
    contents = np.asarray(np.bincount(bins, weights, _BINS), np.float64)
    return contents, _effective_number(weights), _effective_number(sample.weight)


def _remedy(config: Config, name: str, by_run: bool) -> str:
    if by_run:
        return (
            "If it changes from run to run, look with classes.split_by, and give weights.acceptance `within` the run."
        )
    if config.weights.acceptance:
        return f"Has weights.acceptance too few bins of φ or of `within`, or is it from other cuts or events? {AGAIN}"
    has_lower_terms = getattr(config.observables[name], "cumulant", True)
    either = ", or set `isotropic: false`" * has_lower_terms
    return f"Add weights.acceptance{either}, unless this is a model with a fixed reaction plane."


def _too_large(sizes: Floats, harmonics: Collection[int], noise: float) -> dict[int, float]:
    """The harmonics of the acceptance that matter to these of an observable, with their sizes."""
    limits = {2 * n: _UNEVEN_AT_TWICE for n in harmonics} | dict.fromkeys(harmonics, _UNEVEN)
    return {n: float(sizes[n]) for n in sorted(limits) if n < _BINS / 2 and sizes[n] > max(limits[n], noise)}


def _listed(sizes: dict[int, float]) -> str:
    return ", ".join(f"|⟨exp({n}iφ)⟩| = {size:.2g}" for n, size in sizes.items())


class _Uneven(NamedTuple):
    chance: float
    size: float
    harmonic: int
    fine_class: int
    cut: str


def _in_classes_and_legs(totals: Totals, name: str) -> str | None:
    """The sums have Σ w exp(inφ) of every leg, in every fine class, placement and bin."""
    parts = [part for part in totals.parts_of(name, SeriesSums) if part.request.fundamental]
    legs = [(part, k) for part in parts for k, leg in enumerate(part.request.legs) if leg.harmonic and not leg.variable]
    tests = sum(part.arrays["sums"][:, 0, :, 0].size for part, _ in legs)
    worst = min((_least_even(part, k) for part, k in legs), default=None)
    if worst is None or worst.chance * tests > _BY_CHANCE:
        return None
    layout = totals.config.layout
    where = (" in a fine class" if layout.averages else "") + layout.where([int(layout.bin_of_fine[worst.fine_class])])
    return f"its particles{worst.cut} have {_listed({worst.harmonic: worst.size})}{where}"


def _least_even(part: SeriesSums, k: int) -> _Uneven:
    request, sums = part.request, part.arrays["sums"]
    counting, carrying = (
        sums[..., request.basis.index[tuple(int(slot.leg == k and slot.carries == carries) for slot in request.slots)]]
        for carries in (False, True)
    )
    total, filled = counting.real.sum(axis=1), np.count_nonzero(counting, axis=1)
    with np.errstate(all="ignore"):
        mean = carrying.sum(axis=1) / total
        variance = (np.abs(carrying - mean[:, None] * counting) ** 2).sum(axis=1) / total**2 * filled / (filled - 1)
        # The tail of Fisher's F, for a complex number whose error is from so many subsamples.
        chance = (1 + np.abs(mean) ** 2 / variance / (filled - 1)) ** (1.0 - filled)
    chance = np.where((np.abs(mean) > _UNEVEN) & (filled >= _FEWEST_SUBSAMPLES), chance, 1)
    at, leg = np.unravel_index(np.argmin(chance), chance.shape), request.legs[k]
    window = request.windows.placements[at[1]][leg.side]
    cuts = [str(leg.particles)] * bool(leg.particles)
    cuts += [f"{window[0]:g} <= {request.windows.along} < {window[1]:g}"] * bool(request.windows.along)
    cut = f" with {' and '.join(cuts)}" * bool(cuts)
    return _Uneven(float(chance[at]), float(np.abs(mean[at])), abs(leg.harmonic or 0), int(at[0]), cut)
