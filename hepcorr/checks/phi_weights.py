"""Whether the weights that are to flatten φ can do so, and do no harm."""

import math
from collections.abc import Iterator

import numpy as np

from hepcorr.arrays import Floats, Ints
from hepcorr.axes import Axis
from hepcorr.checks.protocol import Check
from hepcorr.config.acceptance import Table
from hepcorr.config.model import Config
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.measure.findings import Findings

_NAMED = 4
_DEAD = 0.25  # of the usual content. A bin of φ with less is part of a hole.
_BY_CHANCE = 1e-4  # that an even acceptance seems to have a hole somewhere
_FEW = 10_000  # particles in a bin. The weights then shift c₂{2} by 4% of what v₂ = 0.05 gives.
_FEW_IN_ONE = 1000


PHI_HOLE = Code(
    "phi_hole",
    "A stretch of φ has hardly any particles, which [weights](corrections.md#weights-that-flatten-φ) cannot mend.",
    "Cut those events away, or set `isotropic: false`.",
    hides=("uneven_phi",),
)
NOISY_PHI_WEIGHTS = Code(
    "noisy_phi_weights",
    "The φ weights are from so few particles that they shift cₙ{2}.",
    "Fewer bins in `within`, or more events.",
)


class PhiWeights(Check):
    def report(self, findings: Findings) -> Iterator[Diagnostic]:
        if self.config.weights.acceptance and (table := self.config.weights.acceptance.table):
            yield from _named_holes(self.config, table)
            yield from _few_particles(self.config, table)


def _bin_text(config: Config, row: int) -> str:
    within = list(config.within.values())
    texts = []
    for entry, k in zip(within, np.unravel_index(row, [entry.n_bins for entry in within] or [1]), strict=False):
        names = sorted(entry.cases or ()) or entry.values or []
        text = Axis.binned("", "", entry.bounds).text(int(k)) if entry.bounds else str(names[k])
        texts.append(f"{entry.name or entry.by or 'case'} {text}")
    return f" in {', '.join(texts)}" * bool(texts)


def _holes(shares: Floats, particles: float, cells: int) -> Iterator[Ints]:
    """Each stretch of bins of φ that has far too few particles, and not by chance in one of so many cells."""
    # This is the share of the bin that a particle is in, on average. Unlike a median, it bears any width of hole.
    low = shares < _DEAD * (shares**2).sum()
    turn = np.roll(np.arange(len(shares)), -int(np.argmin(low)))
    for stretch in np.split(turn, np.flatnonzero(np.diff(low[turn])) + 1):
        seen, even = shares[stretch].sum(), len(stretch) / len(shares)
        if low[stretch[0]] and seen < even / 2:
            # Chernoff's bound for a binomial count
            surprise = sum(p * math.log(p / q) for p, q in ((seen, even), (1 - seen, 1 - even)) if p > 0)
            if particles * surprise > math.log(cells / _BY_CHANCE):
                yield stretch


def _named_holes(config: Config, table: Table) -> Iterator[Diagnostic]:
    n_phi, places = table.weights.shape[1], []
    for row in np.flatnonzero(table.weights.any(axis=1)).tolist():
        weights = table.weights[row]
        shares = np.divide(1, weights, out=np.zeros(n_phi), where=weights > 0)
        shares /= shares.sum()
        for hole in _holes(shares, table.particles[row], table.weights.size):
            low, high = 2 * np.pi / n_phi * hole[0], 2 * np.pi / n_phi * (hole[-1] + 1)
            left = shares[hole].mean() / (shares**2).sum()
            content = f"{100 * left:.2g}% of the usual particles" if left else "no particles"
            places.append((row, f"φ from {low:.2f} to {high:.2f}{' (through 0)' * bool(high < low)} has {content}"))
    if places:
        named = [text + _bin_text(config, row) for row, text in places[:_NAMED]]
        yield PHI_HOLE(
            f"THE ACCEPTANCE HAS A HOLE: {'; '.join(named)}"
            + f"; and {len(places) - _NAMED:,} more" * (len(places) > _NAMED)
            + ". Weights cannot flatten a hole, so harmonics can be far off; where a few particles are left, these get "
            "large weights. Cut those events away, or set `isotropic: false`, with classes.average_over for a hole "
            "that only some runs have."
        )


def _few_particles(config: Config, table: Table) -> Iterator[Diagnostic]:
    """The weights also flatten what is uneven by chance, which makes a bin's particles seem to avoid each other."""
    filled = np.flatnonzero(table.particles)
    if not len(filled):
        return
    mean, fewest = table.particles[filled].mean(), int(filled[table.particles[filled].argmin()])
    # One small bin matters if it has results of its own.
    reported = [own for entry in config.classes.split_by for own in entry.expressions] if config.classes else []
    column = config.classes.column if config.classes else None
    apart = any(own in reported or column in own.names for entry in config.within.values() for own in entry.expressions)
    if mean < _FEW:
        found, count = f"only {mean:,.0f} particles in a bin, on average", mean
    elif apart and table.particles[fewest] < _FEW_IN_ONE:
        found, count = (
            f"only {table.particles[fewest]:,.0f} particles{_bin_text(config, fewest)}",
            table.particles[fewest],
        )
    else:
        return
    yield NOISY_PHI_WEIGHTS(
        f"weights.acceptance was found from {found}. The weights themselves then shift cₙ{{2}} within such a bin by "
        f"about −1/{count:,.0f} = {-1 / count:.1g}, which the errors do not include. Use fewer bins in within, or more "
        "events."
    )
