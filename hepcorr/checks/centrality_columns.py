"""Whether the columns `b` and `npart` hold what their names say."""

from collections.abc import Iterator

import numpy as np

from hepcorr.arrays import Array
from hepcorr.checks.protocol import Check
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.read.buffers import runs_of
from hepcorr.select.sample import Sample

FALSE_CENTRALITY = Code(
    "false_centrality",
    "The analysis uses a generator's `b`, which varies over whole numbers only, as EPOS's number of Pomerons does. Or "
    "it uses `b` or `npart`, which is negative because the generator never filled it in.",
    "Use another measure of centrality, or give the branch another name in `input.events`.",
    outcome="withheld",
    hides=("nothing_kept",),
)

# With fewer events, impact parameters that are printed with one or two decimals could all be whole by chance.
_LEAST_EVENTS = 5
# A scan over chosen values of b takes each of them once, with at least so many events for each.
_EVENTS_OF_A_STEP = 3


def is_a_count(values: Array) -> bool:
    """Whether these vary over whole numbers only, and are no scan over impact parameters that were set by hand.

    >>> [is_a_count(np.array(values)) for values in ([4, 1, 16, 2, 1], [2, 2, 2, 4, 4, 4], [4, 1, 16, 2, 1.5])]
    [True, False, False]
    """
    values = values[values >= 0]
    runs = runs_of(values)
    is_scan = len(np.unique(runs)) == len(runs) and len(values) >= _EVENTS_OF_A_STEP * len(runs)
    return len(values) >= _LEAST_EVENTS and not is_scan and bool((runs == np.rint(runs)).all())


class CentralityColumns(Check):
    def _means_impact_parameter(self) -> bool:
        """Elsewhere, `b` is the user's name for anything, such as the multiplicity of a second subevent."""
        input = self.config.input
        return bool(
            input and "b" in input.events and (input.made_by == "generator" or "bim" in input.events["b"].names)
        )

    def notice(self, sample: Sample) -> Iterator[Diagnostic]:
        columns = sample.columns.events.events
        for name in sorted({"b", "npart"} & sample.columns.catalog.needs & columns.keys()):
            kept = columns[name][sample.kept]
            if name == "b" and self._means_impact_parameter() and is_a_count(columns[name]):
                yield FALSE_CENTRALITY(
                    "b varies over whole numbers only, so it is no impact parameter. EPOS writes there the variable of "
                    "its centrality classes, such as the number of Pomerons. To use it for what it is, give it another "
                    "name in input.events."
                )
            elif len(kept) and np.isin(kept, (-1, -999)).all():
                yield FALSE_CENTRALITY(
                    f"{name} is {kept[0]:g} in every event, which says that the generator never filled it in. Use "
                    "another measure of centrality, such as a multiplicity."
                )
