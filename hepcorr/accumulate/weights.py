"""How large and how uneven the weights are."""

import numpy as np

from hepcorr.accumulate.tally import Tally
from hepcorr.config.model import Config
from hepcorr.expression import Expression
from hepcorr.reduce.reduction import Reduction
from hepcorr.select.sample import Sample


class WeightSums(Tally):
    """`arrays` holds, over the weights that are not 0:

    events[class]                  the number of event weights, ΣW, Σ|W| and ΣW²
    particles[group]               the same four of the particle weights
    largest_event[class], largest_particle[group]
    negative[class, subsample]     Σ|W| of the events with W < 0, which is how much can cancel in ΣW
    """

    maxima = ("largest_event", "largest_particle")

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
        }

    def fill(self, chunk: Reduction) -> None:
        sample = chunk.sample
        if sample.is_weighted:
            self._fill_events(sample)
        if sample.particle_weight is None:
            return
        for k, cut in enumerate(self.groups):
            chosen = sample.active if cut is None else sample.active & sample.columns.passing(cut)
            *sums, largest = chunk.weight_sums(sample.particle_weight, chosen)
            self.arrays["particles"][k] += sums
            self.arrays["largest_particle"][k] = max(self.arrays["largest_particle"][k], largest)

    def _fill_events(self, sample: Sample) -> None:
        arrays, weight, size = self.arrays, sample.weight, np.abs(sample.weight)
        for k, values in enumerate((weight != 0, weight, size, weight**2)):
            arrays["events"][:, k] += np.bincount(sample.event_class, values, len(arrays["events"]))
        np.maximum.at(arrays["largest_event"], sample.event_class, size)
        below = np.flatnonzero(weight < 0)
        np.add.at(arrays["negative"], (sample.event_class[below], sample.subsample[below]), size[below])
