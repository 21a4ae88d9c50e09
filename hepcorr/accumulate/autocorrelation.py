"""Whether values that should be independent come from the same particles, which biases every cumulant."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from hepcorr.accumulate.series import in_any_window
from hepcorr.arrays import Mask
from hepcorr.config.model import Config
from hepcorr.expression import Expression
from hepcorr.expression.tree import REDUCTIONS
from hepcorr.legs.event_values import EventRequest
from hepcorr.legs.pairs import PairRequest
from hepcorr.legs.scan import Windows
from hepcorr.select.sample import Sample


@dataclass(frozen=True)
class _Origin:
    """What an event value is made from."""

    particles: Mask
    stored: frozenset[str]
    """Event columns of the input, whose particles are not known."""

    @staticmethod
    def of(value: Expression, sample: Sample) -> "_Origin":
        columns = sample.columns
        nodes = list(columns.catalog.expanded(value))
        summed = [columns.passing(node.args[0]) for node in nodes if node.op in REDUCTIONS]
        # A stored estimator says nothing of its particles, unless it is plainly their number.
        if columns.counts.any() and np.array_equal(columns.per_event(value), columns.counts):
            summed.append(columns.passing(None))
        particles = np.logical_or.reduce(summed) if summed else np.zeros(columns.n_particles, np.bool_)
        return _Origin(particles, columns.catalog.inputs([value]) & columns.catalog.events)

    def overlaps(self, other: "_Origin") -> bool:
        return bool(self.stored & other.stored or (self.particles & other.particles).any())


def dependent_signals(config: Config, sample: Sample) -> set[tuple[str, str]]:
    """Each observable whose signals depend on each other ("volume"), on "classes.by" or on "select.events"."""
    found = set()
    selections = {"classes.by": config.classes and config.classes.by, "select.events": config.select.events}
    origin = cache(lambda value: _Origin.of(value, sample))
    for name, observable in config.at_fixed_volume.items():
        if observable.signals is None:
            continue
        a, b = observable.signals.values
        if a == b:  # the volume itself, which events may be selected by, but which a count is not
            found |= {(name, "volume")} if origin(a).particles.any() else set()
            continue
        if origin(a).overlaps(origin(b)):
            found.add((name, "volume"))
        for key, value in selections.items():
            if value and (origin(value).overlaps(origin(a)) or origin(value).overlaps(origin(b))):
                found.add((name, key))
    return found


def self_counting(config: Config, sample: Sample, known: set[str]) -> set[str]:
    """The observables, other than the `known` ones, that have a particle which the estimator counts."""
    if config.classes is None or known >= set(config.observables):
        return set()
    counted = _Origin.of(config.classes.by, sample).particles & sample.keep
    found = set()
    for name, request in config.requests if counted.any() else ():
        if isinstance(request, EventRequest):
            continue
        if isinstance(request, PairRequest):
            acceptance = request.grid.edges[0], request.grid.edges[-1]
            windows = Windows(request.grid.along, ((acceptance, acceptance),))
        else:
            windows = request.windows
        if name not in known and any(len(in_any_window(sample, leg, windows, counted)) for leg in request.legs):
            found.add(name)
    return found
