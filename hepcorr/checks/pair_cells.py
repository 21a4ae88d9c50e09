"""Whether the particles fill the cells of a `pair` as its function takes them to."""

from collections.abc import Iterator, Sequence

from hepcorr.accumulate.densities import DensitySums
from hepcorr.checks.protocol import Check
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.legs.pairs import Occupancy
from hepcorr.measure.findings import Findings
from hepcorr.observables.pair import Pair

UNEVEN_CELLS = Code(
    "uneven_cells",
    "C2 and `acceptance: flat` take the particles to fill the cells in η or y evenly, and they do not.",
    "End the bins at the cuts, and correct for efficiency.",
)


class PairCells(Check):
    def report(self, findings: Findings) -> Iterator[Diagnostic]:
        for name, observable in self.config.observables.items():
            if isinstance(observable, Pair):
                parts = findings.totals.parts_of(name, DensitySums)
                for text in _unevenness(observable, [own for part in parts for own in part.occupancies().values()]):
                    yield UNEVEN_CELLS(text, subject=name, results=[name])


def _unevenness(pair: Pair, occupancies: Sequence[Occupancy]) -> Iterator[str]:
    along = pair.bins.grid.along
    if pair.function == "C2":
        if any(occupancy.is_partial for occupancy in occupancies):
            yield (
                f"its particles fill only part of bins.{along}, and C2 is divided by the area of all cells, "
                "which dilutes it. End the bins at the cuts."
            )
    elif pair.acceptance == "flat" and not occupancies:
        yield (
            f"these sums do not hold the range in {along} that the particles fill, so acceptance: flat takes "
            "that of bins. If a cut is narrower, the values are too low: run the analysis again."
        )
    elif unevenness := max((occupancy.unevenness for occupancy in occupancies), default=0):
        yield (
            f"acceptance: flat needs densities that are flat in {along}, but one is {unevenness:.0%} off its mean. "
            "Correct for efficiency, narrow the bins, or give species with different ranges an observable each."
        )
