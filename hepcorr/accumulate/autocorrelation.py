"""Whether the classes are decided by the very particles that are measured, which biases every cumulant."""

import numpy as np

from hepcorr.accumulate.series import in_any_window
from hepcorr.config.model import Config
from hepcorr.expression import Expression
from hepcorr.expression.tree import REDUCTIONS
from hepcorr.legs.pairs import PairRequest
from hepcorr.legs.scan import Windows
from hepcorr.select.sample import Sample


def self_counting(config: Config, sample: Sample, known: set[str]) -> set[str]:
    """The observables, other than the `known` ones, that have a particle which the estimator counts."""
    if config.classes is None or known >= set(config.observables):
        return set()
    columns, by = sample.columns, config.classes.by
    summed: list[Expression | None] = [node.args[0] for node in columns.catalog.expanded(by) if node.op in REDUCTIONS]
    # A stored estimator says nothing of its particles, unless it is plainly their number.
    if columns.counts.any() and np.array_equal(columns.per_event(by), columns.counts):
        summed.append(None)
    if not summed:
        return set()
    counted = np.logical_or.reduce([columns.passing(values) for values in summed]) & sample.keep
    found = set()
    for name, request in config.requests if counted.any() else ():
        if isinstance(request, PairRequest):
            acceptance = request.grid.edges[0], request.grid.edges[-1]
            windows = Windows(request.grid.along, ((acceptance, acceptance),))
        else:
            windows = request.windows
        if name not in known and any(len(in_any_window(sample, leg, windows, counted)) for leg in request.legs):
            found.add(name)
    return found
