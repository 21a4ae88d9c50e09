"""How large and how uneven the weights are."""

import numpy as np

from hepcorr.arrays import Array
from hepcorr.select.sample import Sample


class WeightSums:
    """`arrays` holds, over the weights that are not 0:

    events[class]                  the number of event weights, ΣW, Σ|W| and ΣW²
    particles                      the same four of the particle weights, if there are any
    largest_event[class], largest_particle
    negative[class, subsample]     Σ|W| of the events with W < 0, which is how much can cancel in ΣW
    """

    def __init__(self, n_classes: int, n_subsamples: int) -> None:
        self.arrays: dict[str, Array] = {
            "events": np.zeros((n_classes, 4)),
            "particles": np.zeros(4),
            "largest_event": np.zeros(n_classes),
            "largest_particle": np.zeros(1),
            "negative": np.zeros((n_classes, n_subsamples)),
        }

    def fill_events(self, sample: Sample) -> None:
        arrays, weight, size = self.arrays, sample.weight, np.abs(sample.weight)
        for k, values in enumerate((weight != 0, weight, size, weight**2)):
            arrays["events"][:, k] += np.bincount(sample.event_class, values, len(arrays["events"]))
        np.maximum.at(arrays["largest_event"], sample.event_class, size)
        below = np.flatnonzero(weight < 0)
        np.add.at(arrays["negative"], (sample.event_class[below], sample.subsample[below]), size[below])

    def fill_particles(self, sample: Sample) -> None:
        if sample.particle_weight is None:
            return
        weight = sample.particle_weight.compress(sample.active)
        total, lowest, highest = weight.sum(), weight.min(initial=0), weight.max(initial=0)
        size = np.abs(weight).sum() if lowest < 0 else total
        self.arrays["particles"] += len(weight), total, size, np.einsum("i,i", weight, weight)
        np.maximum(self.arrays["largest_particle"], max(highest, -lowest), out=self.arrays["largest_particle"])

    def add(self, other: "WeightSums") -> None:
        for key, array in self.arrays.items():
            (np.maximum if key.startswith("largest") else np.add)(array, other.arrays[key], out=array)
