"""The points whose verdict is bad, and what would help."""

from collections.abc import Iterator

import numpy as np

from hepcorr.checks.protocol import Check
from hepcorr.config.model import Config
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.measure.findings import Findings
from hepcorr.measure.verdict import FEWEST_SUBSAMPLES, LEAST_UNDER_ROOT, MOST_LEFT_OUT, Flaw, dominated
from hepcorr.observables.correlator import Correlator
from hepcorr.observables.pair import Pair

_REASONS = {
    Flaw.TAIL: "a few events decide the value",
    Flaw.NEIGHBOURS: "a few events decide a lower order or most of the scan",
    Flaw.FEW: f"fewer than {FEWEST_SUBSAMPLES} subsamples have a tuple",
    Flaw.BIAS: "the sample is so small that the value is biased",
    Flaw.ROUNDING: "the digits of float64 do not suffice",
    Flaw.ROOT: f"the value is a root of a cumulant that is within {LEAST_UNDER_ROOT}σ of 0",
    Flaw.LEFT_OUT: f"over {MOST_LEFT_OUT:.0%} of the class's events are in fine classes that do not count",
}


UNRELIABLE_POINTS = Code(
    "unreliable_points",
    "A few events decide these points, so they may be off by far more than their errors.",
    "See [which points to trust](reliability.md).",
    hides=("no_error",),
    judges_values=True,
)
NO_VERDICTS = Code(
    "no_verdicts",
    "The sums were stored without the tails that verdicts need, and one subsample dominates some errors.",
    "Run the analysis again.",
    judges_values=True,
)


class UnreliablePoints(Check):
    def report(self, findings: Findings) -> Iterator[Diagnostic]:
        measured = findings.measurements
        if any(measurement.flaws is None for measurement in measured.values()):
            yield from _without_verdicts(findings)
        elif marked := {name: own.marked for name, own in measured.items() if own.marked.any()}:
            flaws = np.concatenate([np.asarray(measured[name].flaws)[where] for name, where in marked.items()])
            found = Flaw(int(np.bitwise_or.reduce(flaws)))
            if Flaw.TAIL in found:  # which says the same in fewer words
                found &= ~Flaw.NEIGHBOURS
            defined = sum(int(np.isfinite(own.estimate.values).sum()) for own in measured.values())
            yield UNRELIABLE_POINTS(
                f"{len(flaws):,} of {defined:,} points are unreliable, in {findings.named(marked)}: "
                f"{', or '.join(_REASONS[flaw] for flaw in found)}. "
                f"What would help: {'; '.join(_remedies(findings.config, list(marked), found))}.",
                points=marked,
            )


def _without_verdicts(findings: Findings) -> Iterator[Diagnostic]:
    """The replicas alone show the worst cases. With Gaussian subsamples, one point in a thousand is flagged."""
    flagged = {name: dominated(own.rows, own.errors, 1e-3) for name, own in findings.measurements.items()}
    if flagged := {name: where for name, where in flagged.items() if where.mean() > 0.005}:
        yield NO_VERDICTS(
            f"In {findings.named(flagged)}, one subsample dominates the error of some points, which is then likely "
            "too small. These sums were stored without a verdict on each point: run the analysis again to get one.",
            points=flagged,
        )


def _remedies(config: Config, names: list[str], found: Flaw) -> Iterator[str]:
    observables = [own for name, own in config.observables.items() if {name + s for s in own.outputs()} & set(names)]
    correlators = [own for own in observables if isinstance(own, Correlator)]
    pairs = [own for own in observables if isinstance(own, Pair)]
    if config.errors.subsamples < FEWEST_SUBSAMPLES:
        yield f"errors.subsamples of {FEWEST_SUBSAMPLES} or more"
    if found & (Flaw.TAIL | Flaw.NEIGHBOURS):
        if correlators or any(pair.function in ("P2", "G2") for pair in pairs):
            yield "a pT ceiling, or a lower one"
        is_weighted = (
            config.weights.efficiency or config.weights.particle or config.weights.acceptance or config.identify
        )
        if any(own.average == "inclusive" for own in correlators) and not is_weighted:
            yield "`average: eventwise`"
        yield "narrower classes" if config.classes and config.classes.by else "classes of multiplicity"
    if found & (Flaw.FEW | Flaw.BIAS | Flaw.LEFT_OUT) and config.classes and config.classes.step:
        yield "a wider classes.step"
    if found & (Flaw.FEW | Flaw.BIAS | Flaw.LEFT_OUT) and config.classes and config.classes.further:
        yield f"fewer bins in {' and '.join(dict.fromkeys(key.split('.')[1] for key in config.classes.further))}"
    if pairs or any(config.in_bins[name].axes for name in config.observables if name in names):
        yield "wider bins"
    if Flaw.ROOT in found:
        yield "quoting the cumulant itself"
    if Flaw.FEW in found and len(pairs) < len(observables):
        yield "wider windows or lower orders"
    yield "lower orders" if found == Flaw.ROUNDING else "more events"
