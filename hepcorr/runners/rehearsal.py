"""Timing a large config on a few events, whose sums are thrown away."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from hepcorr.arrays import Ints
from hepcorr.errors import HepcorrError
from hepcorr.legs.request import Request
from hepcorr.pipeline import Pipeline
from hepcorr.read import Events, read_events
from hepcorr.runners.spans import Span
from hepcorr.runners.work import Filling
from hepcorr.select.identity import entry_keys
from hepcorr.select.sample import Selection

_LARGE = 20_000  # a smaller config is through a batch in seconds, and the real work shows its pace soon enough
_HEAVY_ION_TRACKS = 2000
# Seconds for a unit of `_size` in one event, and for each of its tracks: well above what slow configs take.
_MOST_FOR_AN_EVENT, _MOST_FOR_A_TRACK = 2e-8, 4e-11
_FEWEST_EVENTS = 4
_ENOUGH_SECONDS = 0.3


@dataclass(frozen=True)
class Timing:
    """What some entries take in one process."""

    entries: int
    seconds: float
    by_observable: dict[str, float] = field(default_factory=dict)
    """The rest is for reading and selecting."""

    def for_entries(self, entries: int) -> float:
        return self.seconds * entries / self.entries


def _size(pipeline: Pipeline) -> int:
    """Roughly the work for one event. Any leg may share tracks with any other."""
    return sum(
        len(request.windows.placements)
        * (100 + max(len(request.basis) // 4, 4 ** len(request.legs)))
        * (50 if own.config.reduction == "awkward" else 1)
        for own in pipeline.family
        for _, request in own.config.requests
        if isinstance(request, Request)
    )


def worth_rehearsing(pipeline: Pipeline, entries: int, long: float, tracks: float = _HEAVY_ION_TRACKS) -> bool:
    """Whether so many entries of so many tracks might take `long` seconds. This errs well towards yes."""
    if pipeline.input.pythia:  # whose events would have to be made twice
        return False
    size = _size(pipeline)
    return size >= _LARGE and entries * size * (_MOST_FOR_AN_EVENT + _MOST_FOR_A_TRACK * tracks) >= long


def rehearse(task: Filling, entries: int, long: float, span: Span) -> Timing | None:
    """What the first chunk of `span` will take, unless all the `entries` are sure to take less than `long`."""
    try:
        began = time.perf_counter()
        chunk = next(read_events(task.input, span.source, task.columns, span.start, span.stop), None)
        if chunk is None or not len(chunk):
            return None
        own_entries = len(chunk) + chunk.skipped
        if not worth_rehearsing(task.pipeline, entries, long, chunk.offsets[-1] / own_entries):
            return None
        reading = time.perf_counter() - began
        order = _by_subsample(task.pipeline, chunk, span)
        short = long * own_entries / entries - reading
        filling = extrapolated(lambda count: _timed(task, chunk, order[:count]), len(order), short)
    except HepcorrError:  # the real work meets it too, and knows what to do about it
        return None
    return None if filling is None else Timing(own_entries, reading + filling.seconds, filling.by_observable)


def _by_subsample(pipeline: Pipeline, chunk: Events, span: Span) -> Ints:
    """The selected events. Those of one subsample and class go through the kernels together, so they stay together."""
    view = pipeline.file_views(chunk)[0]
    selection = Selection(pipeline.config, view.catalog, view.events)
    sample = selection.sample(pipeline.corrections, entry_keys(span.source.uid, chunk.entries))
    turn = np.random.default_rng(0).permutation(pipeline.config.n_classes)  # not the most central events first
    return sample.kept[np.lexsort((turn[sample.event_class], sample.subsample))]


def _timed(task: Filling, chunk: Events, chosen: Ints) -> Timing:
    events, totals = chunk.only(np.isin(np.arange(len(chunk)), chosen)), task.empty()
    began = time.perf_counter()
    task.pipeline.add(totals, task.pipeline.file_views(events))
    return Timing(len(events), time.perf_counter() - began, totals.seconds_spent())


def extrapolated(timed: Callable[[int], Timing], events: int, short: float) -> Timing | None:
    """What a chunk of `events` takes, from the times of ever more of them. None if it is less than `short`."""

    def best_of_two(count: int, first: Timing) -> Timing:  # any one may have had to compile a kernel
        return min(first, timed(count), key=lambda timing: timing.seconds)

    if not events:
        return None
    count = min(_FEWEST_EVENTS, events)
    few = many = best_of_two(count, timed(count))
    enough = few.seconds + max(_ENOUGH_SECONDS, few.seconds / 2)  # to stand out from the set-up
    while many.for_entries(events) >= short:
        if count == events:
            return many
        if many.seconds >= enough:
            # The set-up is paid once for a chunk, so only the rise is carried on.
            further = (events - count) / (count - few.entries)
            parts = {
                name: seconds + (seconds - few.by_observable.get(name, 0)) * further
                for name, seconds in many.by_observable.items()
            }
            return Timing(events, many.seconds + (many.seconds - few.seconds) * further, parts)
        count = min(3 * count, events)
        many = timed(count)
        if count == events or many.seconds >= enough:
            many = best_of_two(count, many)
    return None
