"""What a table's branches mean beyond their values: counters of padding, time steps, bins of centrality."""

from collections.abc import Iterator

import awkward as ak

from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.expression import parse
from hepcorr.read.conventions.alice_stack import stack
from hepcorr.read.conventions.generators import diagnostics_of_generators
from hepcorr.read.conventions.padding import find_counters
from hepcorr.read.conventions.time_steps import time_steps
from hepcorr.read.reading import Reading
from hepcorr.read.table import NamedBranches

CENTRALITY_BINS = Code(
    "centrality_bins",
    "The centrality is `hiBin / 2`, which is right for 200 bins, but no value of `hiBin` shows that there are so many.",
    "Give the centrality in `input.events`, with the factor for the file's number of bins.",
)

_OF_200_BINS = parse("hiBin / 2")


def _of_centrality(reading: Reading, branches: NamedBranches) -> Iterator[Diagnostic]:
    """A HiForest does not say how many bins hiBin has. Only a value from 100 up proves that there are 200."""
    for name in sorted(reading.columns & reading.input.event_columns):
        if reading.input.events[name] != _OF_200_BINS or not branches.entries or not branches.has("hiBin"):
            continue
        stops = sorted({min(branches.entries, 1000), branches.entries})
        if not any(ak.any(branches.peek("hiBin", 0, stop) >= 100) for stop in stops):
            yield CENTRALITY_BINS(
                f"'{name}' is hiBin / 2, which is right only for 200 bins of centrality, but hiBin stays below 100. "
                f"Set input.events.{name} to 0.5 * hiBin for 200 bins (since Run 2), to hiBin for 100 (p–Pb), or to "
                "2.5 * hiBin for 40 (early Pb–Pb).",
            )


class Conventions:
    """They follow from the whole table, and so are the same for every chunk of it."""

    def __init__(self, reading: Reading, branches: NamedBranches) -> None:
        self._reading, self._branches = reading, branches
        self.steps = time_steps(branches) or stack(branches)
        self.counters, self._of_padding = find_counters(reading, branches)

    def diagnostics(self) -> list[Diagnostic]:
        of_steps = self.steps.diagnostics(self._reading) if self.steps else ()
        of_generators = diagnostics_of_generators(self._reading, self._branches)
        return [*self._of_padding, *of_steps, *_of_centrality(self._reading, self._branches), *of_generators]
