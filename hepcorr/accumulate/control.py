"""Numbers of events, and the control histograms."""

import numpy as np

from hepcorr.accumulate.tally import Tally
from hepcorr.arrays import Array, Floats, Ints
from hepcorr.expression import parse
from hepcorr.reduce.reduction import Reduction

# Bins, low edge and high edge. φ has room for both (−π, π] and [0, 2π).
BINNINGS = {"pt": (400, 0.0, 20.0), "eta": (200, -10.0, 10.0), "phi": (108, -np.pi, 2 * np.pi)}
MULTIPLICITIES = 20_000


def _by_group(event_class: Ints, subsample: Ints, weight: Floats, shape: tuple[int, ...]) -> list[Array]:
    """The number of events, and their ΣW."""
    group = event_class * shape[1] + subsample
    return [np.bincount(group, own, shape[0] * shape[1]).reshape(shape) for own in (None, weight)]


class Control(Tally):
    """`arrays` holds:

    events[class, subsample], weight[class, subsample]   the number of kept events, and their ΣW
    pt, eta, phi      kept particles, unweighted, with the underflow first and the overflow last
    multiplicity      events by their number of kept particles, with the overflow last
    filled            for pt, eta and phi, the number of events that went in
    """

    powers = {"weight": 1}
    of_tracks = True

    def __init__(self, n_classes: int, n_subsamples: int) -> None:
        super().__init__()
        self.arrays = {
            "events": np.zeros((n_classes, n_subsamples), np.int64),
            "weight": np.zeros((n_classes, n_subsamples)),
            **{name: np.zeros(bins + 2, np.int64) for name, (bins, _, _) in BINNINGS.items()},
            "multiplicity": np.zeros(MULTIPLICITIES + 1, np.int64),
            "filled": np.zeros(len(BINNINGS), np.int64),
        }

    def fill(self, chunk: Reduction) -> None:
        sample = chunk.sample
        columns, arrays = sample.columns, self.arrays
        shape = arrays["events"].shape
        events, weight = columns.once(_by_group, sample.event_class, sample.subsample, sample.weight, shape)
        arrays["events"] += events
        arrays["weight"] += weight

        found = np.bincount(chunk.multiplicities().clip(max=MULTIPLICITIES))
        arrays["multiplicity"][: len(found)] += found

        at_hand = columns.catalog.controlled(frozenset({*columns.events.particles, *columns.events.events}))
        for k, (name, (_, low, high)) in enumerate(BINNINGS.items()):
            if name in at_hand:
                chunk.add_histogram(parse(name), low, high, arrays[name])
                arrays["filled"][k] += len(sample.kept)
