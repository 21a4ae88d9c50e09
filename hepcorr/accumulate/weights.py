"""How large and how uneven the weights are, and what the sums were scaled by."""

import copy
from collections import Counter
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from hepcorr.accumulate.control import Control
from hepcorr.accumulate.tally import Tally
from hepcorr.arrays import Floats, Mask
from hepcorr.config.model import Config
from hepcorr.expression import Expression, parse
from hepcorr.reduce.reduction import Reduction
from hepcorr.select.columns import Columns
from hepcorr.select.hypotheses import Hypotheses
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
        weights = config.weights
        self._only_weight = None if weights.efficiency or weights.acceptance else weights.particle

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
        columns, weight, judged = self._judged(sample)
        if weight is None:
            return
        has_species = columns is sample.columns
        cuts = {
            k: cut for k, cut in enumerate(self.groups) if has_species or not (cut and columns.catalog.of_species(cut))
        }
        sums = chunk.weight_sums(weight, (judged & columns.passing(cut) for cut in cuts.values()))
        self.arrays["particles"][list(cuts)] += sums[:, :4]
        np.maximum.at(self.arrays["largest_particle"], list(cuts), sums[:, 4])

    def _judged(self, sample: Sample) -> tuple[Columns, Floats | None, Mask]:
        """The weights, and whose they are. `identify`'s u is uneven by design, and is judged by its response."""
        columns, weight = sample.columns, sample.other_weight
        if not isinstance(columns, Hypotheses):
            return columns, sample.particle_weight, sample.active
        if weight is None:
            return columns, None, sample.active
        if self._only_weight and columns.is_measured(self._only_weight):
            weight = columns.measured.floats(self._only_weight)
            return columns.measured, weight, sample.measured.keep & (weight != 0)
        is_likely = columns.u > min(1, columns.u.max(initial=0)) / 2  # for about one hypothesis of each particle
        return columns, weight, sample.active & is_likely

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
