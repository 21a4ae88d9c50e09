"""How large and how uneven the weights are, and what the sums were scaled by."""

import copy
from collections import Counter
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from hepcorr.accumulate.control import Control
from hepcorr.accumulate.tally import Tally
from hepcorr.config.model import Config
from hepcorr.expression import Expression, parse
from hepcorr.reduce.reduction import Reduction
from hepcorr.select.sample import Sample


class WeightSums(Tally):
    """`arrays` holds, over the weights that are not 0:

    events[class]                  the number of event weights, ΣW, Σ|W| and ΣW²
    particles[group]               the same four of the particle weights
    largest_event[class], largest_particle[group]
    negative[class, subsample]     Σ|W| of the events with W < 0, which is how much can cancel in ΣW
    read                           before any cut: the number of events, and the sum of those W that are finite
    """

    maxima = ("largest_event", "largest_particle")
    powers = {
        "events": (0, 1, 1, 2),
        "particles": 0,
        "largest_event": 1,
        "largest_particle": 0,
        "negative": 1,
        "read": (0, 1),
    }

    def __init__(self, config: Config) -> None:
        super().__init__()
        cuts = [efficiency.particles for efficiency in config.weights.efficiency]
        cuts += [cut for name in sorted(config.observables) for cut in config.in_bins[name].particle_cuts]
        self.groups: list[Expression | None] = list(dict.fromkeys([None, *cuts]))
        """All particles, and those of each map and observable: the weights of a rare species hide among the rest."""
        self.arrays = {
            "events": np.zeros((config.n_classes, 4)),
            "particles": np.zeros((len(self.groups), 4)),
            "largest_event": np.zeros(config.n_classes),
            "largest_particle": np.zeros(len(self.groups)),
            "negative": np.zeros((config.n_classes, config.errors.subsamples)),
            "read": np.zeros(2),
        }
        self.factors: Counter[float] = Counter()
        """For each factor that sums were scaled by, the number of events that they had read."""
        self._names_weight = config.weights.event not in (None, parse("1"))

    def fill_read(self, sample: Sample) -> None:
        """Also for a chunk of which nothing is kept."""
        columns = sample.columns
        count: float = len(columns.events)
        total = count
        if weight := columns.catalog.weight_of(columns.events):
            values = columns.per_event(weight)
            total = values.sum(where=np.isfinite(values), dtype=np.float64)
        self.arrays["read"] += count, total

    def fill(self, chunk: Reduction) -> None:
        sample = chunk.sample
        if sample.is_weighted:
            self._fill_events(sample)
        weight, judged = sample.judged_weights()
        if weight is None:
            return
        for k, cut in enumerate(self.groups):
            chosen = judged if cut is None else judged & sample.columns.passing(cut)
            *sums, largest = chunk.weight_sums(weight, chosen)
            self.arrays["particles"][k] += sums
            self.arrays["largest_particle"][k] = max(self.arrays["largest_particle"][k], largest)

    def _fill_events(self, sample: Sample) -> None:
        arrays, weight, size = self.arrays, sample.weight, np.abs(sample.weight)
        for k, values in enumerate((weight != 0, weight, size, weight**2)):
            arrays["events"][:, k] += np.bincount(sample.event_class, values, len(arrays["events"]))
        np.maximum.at(arrays["largest_event"], sample.event_class, size)
        below = np.flatnonzero(weight < 0)
        np.add.at(arrays["negative"], (sample.event_class[below], sample.subsample[below]), size[below])

    def completed(self, control: Control, events_read: int) -> Self:
        """A copy, with what follows from the counts: for events that had no weights, and sums stored without `read`."""
        own = copy.copy(self)
        own.arrays = arrays = {key: array.copy() for key, array in self.arrays.items()}
        kept, weight = control.arrays["events"], control.arrays["weight"]
        count, squares = arrays["events"][:, 0], arrays["events"][:, 3]
        are_ones = (weight == kept).all(axis=1) & (squares == count)
        if arrays["read"][0] < events_read:
            if kept.sum() == events_read:
                arrays["read"][:] = events_read, weight.sum()
            elif are_ones.all() and not self._names_weight:
                arrays["read"][:] = events_read
        ones = kept[are_ones].sum(axis=1)
        arrays["events"][are_ones], arrays["largest_event"][are_ones] = ones[:, None], ones > 0
        return own

    def add(self, other: Self) -> None:
        super().add(other)
        self.factors = self.factors + other.factors

    def note_factor(self, factor: float, events_read: int) -> None:
        before = self.factors + Counter({1.0: events_read - self.factors.total()})
        self.factors = sum((Counter({own * factor: count}) for own, count in before.items()), Counter[float]())

    def as_dict(self) -> dict[str, Any]:
        return {"factors": sorted(self.factors.items())} if self.factors else {}

    def restore(self, stored: Mapping[str, Any]) -> None:
        self.factors = Counter(dict(stored.get("factors", ())))
