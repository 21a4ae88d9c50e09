"""Values that particle weights do not correct exactly."""

from collections.abc import Iterator

from hepcorr.accumulate.series import SeriesSums
from hepcorr.accumulate.totals import Totals
from hepcorr.checks.protocol import Check
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.measure.findings import Findings
from hepcorr.measure.weights import particle_spread

PURITY_IN_CORRELATIONS = Code(
    "purity_in_correlations", "`purity` corrects yields, but not correlations.", "Check them with a closure test."
)
EVENTWISE_WEIGHTS = Code(
    "eventwise_weights",
    "Particle weights do not undo losses in an event-wise average of small events.",
    "`average: inclusive`, or a closure test.",
)

_LARGE = 100  # tracks in an event, from which an event-wise average is biased by about 1% or less


class InexactCorrections(Check):
    def report(self, findings: Findings) -> Iterator[Diagnostic]:
        config = self.config
        correlated = [name for name, own in config.observables.items() if own.highest_order > 1 and own.particle_cuts]
        if correlated and any(efficiency.purity for efficiency in config.weights.efficiency):
            yield PURITY_IN_CORRELATIONS(
                f"purity corrects yields, but not the correlations in {', '.join(correlated)}: it scales n truly "
                "correlated particles by the purity to the power n, which can be further from the truth than no "
                "correction. Check it with a closure test.",
                results=correlated,
            )
        for name in _eventwise_in_small_events(findings.totals):
            yield EVENTWISE_WEIGHTS(
                "weights do not undo losses in an event-wise average of small events, and some of its windows have "
                f"under {_LARGE} tracks. At 8 tracks, exact weights leave ⟨⟨ΔpT ΔpT⟩⟩ over 10% high. "
                "Use `average: inclusive`, or check it with `hepcorr closure`.",
                subject=name,
                results=[name],
            )


def _eventwise_in_small_events(totals: Totals) -> Iterator[str]:
    """They divide by an event's own weighted count, which weights make right only on average."""
    weights, counts = totals.config.weights, totals.counts
    if not (weights.efficiency or weights.particle) or not (spread := particle_spread(totals)) or spread.largest <= 1:
        return
    for name in totals.parts:
        # most[class, subsample, placement, leg] is from the fullest events, so the mean size counts too.
        most = [part.arrays["most"].max(axis=1) for part in totals.parts_of(name, SeriesSums) if part.request.eventwise]
        sizes = [counts["particles_kept"] / counts["events_kept"], *(own[own > 0].min(initial=_LARGE) for own in most)]
        if most and min(sizes) < _LARGE:
            yield name
