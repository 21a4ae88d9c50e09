"""A window that the cuts leave partly or wholly empty gives a number, but not the one that its label promises."""

from collections.abc import Iterator

import numpy as np

from hepcorr.accumulate.control import BINNINGS
from hepcorr.accumulate.totals import Totals
from hepcorr.checks.protocol import Check
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.expression import parse
from hepcorr.measure.findings import Findings
from hepcorr.observables.windowed import Windowed

WINDOWS_PAST_ACCEPTANCE = Code(
    "windows_past_acceptance",
    "A gap scan reaches past the kept particles, to within 0.1 in η. An empty partner window gives B = 0, which "
    "dilutes a `slide`.",
    "Keep the windows inside the cuts.",
)

_DENSE = 2000  # particles, from which the range that they fill is known


class WindowsPastAcceptance(Check):
    def report(self, findings: Findings) -> Iterator[Diagnostic]:
        for name, observable in self.config.observables.items():
            if isinstance(observable, Windowed) and observable.has_gap:
                for text in _past_the_particles(findings.totals, name, observable):
                    yield WINDOWS_PAST_ACCEPTANCE(text, subject=name, results=[name])


def _past_the_particles(totals: Totals, name: str, observable: Windowed) -> Iterator[str]:
    eta, windows = totals.control.arrays["eta"], observable.windows
    if windows.along == parse("eta") and eta.sum() >= _DENSE:
        bins, low, high = BINNINGS["eta"]
        edges, filled = np.concatenate([[-np.inf], np.linspace(low, high, bins + 1), [np.inf]]), np.flatnonzero(eta)
        reach = edges[filled[0]], edges[filled[-1] + 1]
        if windows.edges[0] < reach[0] - 1e-9 or windows.edges[-1] > reach[1] + 1e-9:
            yield (
                f"its windows span η from {windows.edges[0]:g} to {windows.edges[-1]:g}, but the kept particles only "
                f"{reach[0]:.3g} to {reach[1]:.3g}. Windows past that are partly or wholly empty."
            )
    elif observable.scan and observable.scan.slide:
        most = [part.arrays["most"].max(axis=(0, 1)) for part in totals.parts[name]]
        if any((counts.any(axis=0) & (counts == 0)).any() for counts in most):
            yield "some placements of its slide have an empty window, and may dilute it. Narrow within."
