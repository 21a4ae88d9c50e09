"""What a table's branches mean beyond their values: padding, time steps, bins of centrality, where φ was taken."""

from collections.abc import Iterator
from dataclasses import replace

import awkward as ak

from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.expression import parse
from hepcorr.read.conventions.event_records import event_record
from hepcorr.read.conventions.generators import diagnostics_of_smash
from hepcorr.read.conventions.padding import find_counters
from hepcorr.read.conventions.time_steps import time_steps
from hepcorr.read.reading import Reading
from hepcorr.read.table import NamedBranches

CENTRALITY_BINS = Code(
    "centrality_bins",
    "The centrality is `hiBin / 2`, which is right for 200 bins, but no value of `hiBin` shows that there are so many.",
    "Give the centrality in `input.events`, with the factor for the file's number of bins.",
    outcome="withheld",
)
UNPROPAGATED_TRACKS = Code(
    "unpropagated_tracks",
    "The analysis uses φ, which in an AO2D file's `O2track_iu` is that at the innermost hit, and not at the vertex.",
    "Use tracks that were propagated to the vertex.",
    outcome="withheld",
)
COORDINATE_AS_RAPIDITY = Code(
    "coordinate_as_rapidity",
    "The column `y` is the rapidity, but it holds py, or its branch has an `x` beside it, as a position has.",
    "Give that column another name, such as `py` or `vy`.",
    outcome="withheld",
)

NOT_PROPAGATED = "O2track_iu is not propagated to the vertex, so phi is that at the innermost hit."
_OF_200_BINS = parse("hiBin / 2")
# One small file of a sound production may have only central events.
_ENOUGH_EVENTS = 20


def _of_centrality(reading: Reading, branches: NamedBranches) -> Iterator[Diagnostic]:
    """A HiForest does not say how many bins hiBin has. Only a value from 100 up proves that there are 200."""
    names = (n for own, columns in reading.wanted for n in sorted(columns) if own.events.get(n) == _OF_200_BINS)
    if (name := next(names, None)) is None or not branches.entries or not branches.has("hiBin"):
        return
    stops = sorted({min(branches.entries, 1000), branches.entries})
    if not any(ak.any(branches.peek("hiBin", 0, stop) >= 100) for stop in stops):
        found = CENTRALITY_BINS(
            f"'{name}' is hiBin / 2, which is right only for 200 bins of centrality, but hiBin stays below 100. "
            f"Set input.events.{name} to 0.5 * hiBin for 200 bins (since Run 2), to hiBin for 100 (p–Pb), or to "
            "2.5 * hiBin for 40 (early Pb–Pb).",
        )
        yield found if branches.entries >= _ENOUGH_EVENTS else replace(found, outcome="noted")


def _of_rapidity(reading: Reading, branches: NamedBranches) -> Iterator[Diagnostic]:
    """Transport models call a position y, and `vector` stores py under that name."""
    given = (own.get("y") for input, columns in reading.wanted if "y" in columns for own in input.particles)
    for name in sorted({value.value for value in given if value and value.op == "name"}):
        places = (at for at, letter in enumerate(name) if letter in "yY")
        siblings = (name[:at] + ("x" if name[at] == "y" else "X") + name[at + 1 :] for at in places)
        if x := next(filter(branches.has, siblings), None):
            yield COORDINATE_AS_RAPIDITY(
                f"The column y is the rapidity, but its branch '{name}' stands beside '{x}', as a position or py does. "
                "Give that column another name. The rapidity then comes from the momentum with mass, energy or pdg."
            )


def diagnostics_of_tracks(reading: Reading, tree: str) -> Iterator[Diagnostic]:
    """The field turns a track on its way to the first hit. A config that uses fX, that hit's place, allows for it."""
    used = {name.rpartition(":")[2] for name in reading.needed_branches}
    if tree.endswith("O2track_iu") and "fSnp" in used and "fX" not in used:
        yield UNPROPAGATED_TRACKS(f"{NOT_PROPAGATED} The analysis uses phi: give it tracks that were propagated.")


class Conventions:
    """They follow from the whole table, and so are the same for every chunk of it."""

    def __init__(self, reading: Reading, branches: NamedBranches) -> None:
        self._reading, self._branches = reading, branches
        self.steps = time_steps(reading, branches) or event_record(reading, branches)
        self.counters, self._of_padding = find_counters(reading, branches)

    def diagnostics(self) -> list[Diagnostic]:
        of_steps = self.steps.diagnostics(self._reading) if self.steps else ()
        of_generators = diagnostics_of_smash(self._branches)
        of_columns = *_of_centrality(self._reading, self._branches), *_of_rapidity(self._reading, self._branches)
        return [*self._of_padding, *of_steps, *of_columns, *of_generators]
