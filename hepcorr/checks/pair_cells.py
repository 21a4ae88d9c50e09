"""Whether the particles fill the cells of a `pair` as its function takes them to."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from hepcorr.accumulate.densities import DensitySums
from hepcorr.checks.points import points_of
from hepcorr.checks.protocol import Check
from hepcorr.checks.reach import Reach
from hepcorr.config.model import Config
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.legs.pairs import Extent
from hepcorr.legs.scan import Scan
from hepcorr.measure.findings import Findings
from hepcorr.observables.pair import Pair
from hepcorr.reduce.reduction import Reduction

UNEVEN_CELLS = Code(
    "uneven_cells",
    "A cut or a sharp edge lies inside the cells of a C2, which is divided by the area of all. It is only noted where "
    "that is under 2% of them, and where the densities of an `acceptance: flat` are not flat.",
    "End the bins at the cuts, and correct for efficiency.",
    outcome="withheld",
)
_MOST = 0.02  # of the range of the cells


class PairCells(Check):
    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self._pairs = {name: own for name, own in config.observables.items() if isinstance(own, Pair)}
        self._reach = Reach(config, {name: _as_scan(own) for name, own in self._pairs.items() if own.function == "C2"})
        self.arrays, self.maxima, self.powers = self._reach.arrays, self._reach.maxima, self._reach.powers

    def fill(self, chunk: Reduction) -> None:
        self._reach.fill(chunk)

    def report(self, findings: Findings) -> Iterator[Diagnostic]:
        for name, pair in self._pairs.items():
            parts = findings.totals.parts_of(name, DensitySums)
            extents = [own for part in parts for own in part.extents().values()]
            if pair.function == "C2":
                yield from self._diluted(findings, name, extents)
            elif pair.acceptance == "flat" and (text := _not_flat(pair, extents)):
                yield replace(UNEVEN_CELLS(text, subject=name, results=[name]), outcome="noted")

    def _diluted(self, findings: Findings, name: str, extents: Sequence[Extent]) -> Iterator[Diagnostic]:
        text = (
            f"its particles fill only part of bins.{self._pairs[name].bins.grid.along}, and C2 is divided by the area "
            "of all cells, which dilutes it. End the bins at the cuts."
        )
        if (diluted := self._reach.shares(name, findings.totals).T[None] > _MOST).any():
            yield UNEVEN_CELLS(text, subject=name, points=points_of(findings, name, diluted))
        elif any(own.is_partial for own in extents):
            yield replace(UNEVEN_CELLS(text, subject=name, results=[name]), outcome="noted")


def _as_scan(pair: Pair) -> Scan:
    grid = pair.bins.grid
    return Scan(widths=[grid.edges[-1] - grid.edges[0]], center=(grid.edges[0] + grid.edges[-1]) / 2, along=grid.along)


def _not_flat(pair: Pair, extents: Sequence[Extent]) -> str | None:
    along = pair.bins.grid.along
    if not extents:
        return (
            f"these sums do not hold the range in {along} that the particles fill, so acceptance: flat takes "
            "that of bins. If a cut is narrower, the values are too low: run the analysis again."
        )
    if unevenness := max(extent.unevenness for extent in extents):
        return (
            f"acceptance: flat needs densities that are flat in {along}, but one is {unevenness:.0%} off its mean. "
            "Correct for efficiency, narrow the bins, or give species with different ranges an observable each."
        )
    return None
