"""The most memory that a pass and its results take, known before any event is read.

`python -m tests.benchmarks.memory` measures the peaks that the constants here come from.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from hepcorr.accumulate import memory
from hepcorr.accumulate.memory import Limit, in_units
from hepcorr.accumulate.parts import sizes_of
from hepcorr.config.model import Config
from hepcorr.errors import ConfigError

_PROCESS = 450 * 2**20  # Python, its libraries, the kernels and a chunk of events
_BESIDE_REPLICAS = 8  # numbers for each point: its errors, flaws, shifts and so on
_WHILE_MEASURING = 4  # copies of the replicas of one observable
_WRITTEN = 400  # bytes for each point, on its way into the output files
_WRITTEN_SOURCE = 90  # and more, for each source of systematic uncertainty
# To fill all variations at once saves reading, but is not worth the memory that other programs may need.
_AT_ONCE = 0.5
_WORTH_TURNS = 0.25  # of the peak, which they must save in a run that also fits at once


@dataclass(frozen=True)
class Footprint:
    sums: Sequence[int]
    """In bytes, for each config."""
    largest: tuple[str, int]
    """The observable with the largest sums, and their size in one config."""
    results: int
    copies: int
    """Of the sums that are being filled, outside the workers."""
    workers: int
    """Local ones."""
    in_turn: bool = False

    @staticmethod
    def of(configs: Sequence[Config], copies: int, workers: int, results_copy: bool = False) -> "Footprint":
        """With `results_copy`, the results have sums of their own, as the sides of a closure test do."""
        sizes = [sizes_of(config) for config in configs]
        sums, results = [own.total() for own in sizes], _results(configs)
        if results_copy:
            results += sum(sums)
        largest = max((item for own in sizes for item in own.items()), key=lambda item: item[1], default=("", 0))
        return Footprint(sums, largest, results, copies, workers)

    @property
    def _filled(self) -> int:
        return max(self.sums) if self.in_turn else sum(self.sums)

    @property
    def _measuring(self) -> int:
        """In turn, the nominal sums stay beside those of one variation. Pooling copies those of an observable."""
        return (1 + self.in_turn) * self._filled + self.largest[1] + self.results

    @property
    def peak(self) -> int:
        """Of all processes together."""
        filling = (self.copies + self.workers) * self._filled
        return (1 + self.workers) * _PROCESS + max(filling, self._measuring)

    def exceeded(self, share: float = 1) -> tuple[int, Limit] | None:
        """The need that is above that share of its limit, with the limit."""
        if sum(self.sums) + self.results < memory.SLIGHT:
            return None
        in_parent = replace(self, copies=self.copies + bool(self.workers), workers=0).peak  # it also holds a message
        both = (self.peak, memory.of_all_processes()), (in_parent, memory.of_one_process())
        return next(((need, limit) for need, limit in both if need > share * limit.size), None)

    @property
    def is_better_in_turn(self) -> bool:
        saved = 1 - replace(self, in_turn=True).peak / self.peak
        return self.exceeded(_AT_ONCE) is not None and saved > (0 if self.exceeded() else _WORTH_TURNS)

    def refuse_excess(self, remedy: str = "") -> None:
        if (exceeded := self.exceeded()) is None:
            return
        (need, limit), (name, size) = exceeded, self.largest
        fitting = [k for k in range(2, self.workers) if not replace(self, workers=k).exceeded()]
        if self.workers and not replace(self, workers=0).exceeded():
            remedy += f"Use --workers {max(fitting, default=1)}. Or use"
        else:
            remedy += "Use"
        copies = self.copies + self.workers
        raise ConfigError(
            f"This needs about {in_units(need)} of memory, and {limit}. The sums take {in_units(self._filled)}"
            f"{' for one variation at a time' * self.in_turn}{f', in up to {copies} copies' * (copies > 1)}, and the "
            f"results {in_units(self.results)}. The largest sums are those of observables.{name}, with "
            f"{in_units(size)}. {remedy} fewer classes, subsamples, scan positions or cells, split the observables "
            "over several runs, or ask for more memory."
        )


def _results(configs: Sequence[Config]) -> int:
    """Those of all configs stay in memory, with their replicas."""
    config = configs[0]
    bins = 1 if config.uncalibrated else config.layout.n_bins
    points = [bins * math.prod(output.shape) for output in config.outputs.values()]
    of_a_point = 8 * (config.errors.subsamples + _BESIDE_REPLICAS)
    measuring = _WHILE_MEASURING * max(points, default=0) * of_a_point
    writing = sum(points) * (_WRITTEN + _WRITTEN_SOURCE * len(config.variations))
    return len(configs) * sum(points) * of_a_point + max(measuring, writing)
