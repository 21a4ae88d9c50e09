"""Keys of an observable that are well defined, but may not be what was meant. Each kind knows its own."""

from collections.abc import Iterator
from dataclasses import replace

from hepcorr.checks.protocol import Check
from hepcorr.diagnostics import Diagnostic
from hepcorr.measure.findings import Findings


class ObservableKeys(Check):
    needs_input = False

    def report(self, findings: Findings) -> Iterator[Diagnostic]:
        for name, observable in self.config.in_bins.items():
            yield from (replace(found, subject=name, results=(name,)) for found in observable.diagnostics)
