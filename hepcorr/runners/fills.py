"""The sums of arrays that the user holds, call by call.

To make new sums, reduce a chunk and add takes milliseconds however few its events are. So a small call is only checked
and copied. Its events wait in the `Sums`, and are filled together with those that are added to them.
"""

import pickle
import uuid
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, Self, cast

from hepcorr.accumulate.coverage import Coverage
from hepcorr.accumulate.forbidden import refuse_forbidden
from hepcorr.accumulate.histograms import Histogram
from hepcorr.accumulate.parts import sizes_of
from hepcorr.accumulate.sums import Sums
from hepcorr.accumulate.totals import Totals
from hepcorr.checks import Checks
from hepcorr.config.model import Config
from hepcorr.diagnostics import Diagnostic
from hepcorr.legs.request import Request
from hepcorr.pipeline import Chunk, Pipeline, named_in_errors
from hepcorr.read.events import Events, joined_events
from hepcorr.read.reader import in_pieces
from hepcorr.reduce.factors import can_be_too_large
from hepcorr.reduce.reduction import reduction_for
from hepcorr.runners.footprint import Footprint
from hepcorr.select.identity import Identity, digest

# A call waits if it takes no more bytes than its sums would, within these bounds.
_ALWAYS, _NEVER = 2**22, 2**24
_ROOM = 2**25  # bytes that may wait in one `Sums`
_ROOM_OF_ALL = 2**27  # and in all that this process holds, as in a list with the sums of each call
_OVERHEAD = 2**12  # bytes for the objects of a call
_IN_TURN = "On files, hepcorr.run can take the variations in turn, and needs less. "


class _Room:
    """Bytes that are counted for as long as some sums hold their call."""

    taken = 0

    def __init__(self, size: int) -> None:
        self._size = size
        type(self).taken += size

    def __del__(self) -> None:
        type(self).taken -= self._size


class _Call(NamedTuple):
    chunk: Chunk
    identity: Identity
    form: Any = None
    """Calls can be joined only if this is equal."""
    room: _Room | None = None


class Filler:
    """A pipeline, for many calls whose sums are added."""

    _turn: int | None = None
    """Of the next event that has no identity."""

    def __init__(self, pipeline: Pipeline) -> None:
        self.pipeline, self.token = pipeline, uuid.uuid4()

    def __getstate__(self) -> tuple[bytes, uuid.UUID]:
        """coffea makes a copy for each chunk. Copies know each other by the token."""
        return pickle.dumps(self.pipeline), self.token

    def __setstate__(self, state: tuple[bytes, uuid.UUID]) -> None:
        self.pipeline, self.token = _unpickled(state[0]), state[1]

    @cached_property
    def block(self) -> int:
        return max(own.config.block for own in self.pipeline.family)

    @cached_property
    def _checks(self) -> dict[str, Checks]:
        return {own.variation: Checks(own.config) for own in self.pipeline.family}

    @cached_property
    def _footprint(self) -> Footprint:
        return Footprint.of([own.config for own in self.pipeline.family], copies=1, workers=0)

    @cached_property
    def most_bytes(self) -> int:
        """Of a call that waits."""
        if not all(_can_wait(own.config) for own in self.pipeline.family):
            return 0
        return min(max(sum(sizes_of(own.config).total() for own in self.pipeline.family), _ALWAYS), _NEVER)

    def fill(self, chunk: Chunk, event_id: Any = None, *, at_once: bool = False) -> Sums:
        pipeline, events = self.pipeline, chunk.events
        pipeline.refuse_uncalibrated()
        self._footprint.refuse_excess(_IN_TURN * bool(pipeline.variations))
        identity, size = self._identity(events, event_id), _bytes_of(events) + _OVERHEAD
        coverage = Coverage(diagnostics=set(events.diagnostics))
        if events.source is not None:
            coverage.add(Coverage.of(events.source, events.first_entry, events.first_entry + len(events)))
        if at_once or size > min(_NEVER, _ROOM_OF_ALL - _Room.taken) or size > self.most_bytes:
            return Sums(Waiting(self, (_Call(chunk, identity),), size, coverage).totals())
        views = chunk.views_of(events)
        noticed = frozenset(self._checked(chunk, identity))
        columns = {name: own.dtype for part in (events.particles, events.events) for name, own in part.items()}
        weights = [(view.catalog.particles, view.catalog.events, view.catalog.weight_of(view.events)) for view in views]
        form = columns, weights, events.marks, events.collections, identity.kind, [own.dtype for own in identity.keys]
        copies = chunk._replace(events=joined_events([events])), Identity.joined([identity])
        return Sums(Waiting(self, (_Call(*copies, form, _Room(size)),), size, coverage, noticed))

    def _identity(self, events: Events, event_id: Any) -> Identity:
        if event_id is not None:
            return Identity.given(event_id, len(events))
        if events.source is not None:
            return Identity.of_entries(events)
        if self._turn is None:  # copies on several workers must not all start at the first subsample
            first = in_pieces(events, self.block)[0]
            self._turn = digest(b"".join(own[:1000].tobytes() for own in (first.offsets, *first.particles.values())))
        self._turn += len(events)
        return Identity.in_turn(self._turn - len(events), len(events))

    def _checked(self, chunk: Chunk, identity: Identity) -> Iterator[Diagnostic]:
        """Raises what filling would, and gives what the checks see in this call alone."""
        for own, sample in self.pipeline.samples(chunk.views_of(chunk.events), identity):
            with named_in_errors(own.variation):
                reduction = reduction_for(own.config, sample.measured)
                refuse_forbidden(own.config, sample)
                for name, axes in own.config.histograms.items():  # whose values the selection has not met
                    Histogram(name, axes).fill(reduction)
                yield from (replace(one, variation=own.variation) for one in self._checks[own.variation].notice(sample))


@lru_cache(maxsize=1)
def _unpickled(pickled: bytes) -> Pipeline:
    """A pipeline does not change, so copies can share it and its tables."""
    return cast(Pipeline, pickle.loads(pickled))  # noqa: S301  # a part of the pickle that is being loaded


def _can_wait(config: Config) -> bool:
    """Not if events are mixed within a call, or if filling may refuse events that the selection has passed."""
    return not (
        config.block > 1
        or config.made_of
        or any(isinstance(request, Request) and can_be_too_large(request) for _, request in config.requests)
    )


def _bytes_of(events: Events) -> int:
    arrays = events.offsets, *events.particles.values(), *events.events.values()
    return sum(own.nbytes for own in arrays) + sum(map(_bytes_of, events.others))


@dataclass(frozen=True)
class Waiting:
    """Calls that are still to be filled."""

    filler: Filler
    calls: tuple[_Call, ...] = ()
    size: int = 0
    coverage: Coverage = field(default_factory=Coverage)
    noticed: frozenset[Diagnostic] = frozenset()

    def __len__(self) -> int:
        return len(self.calls)

    @property
    def is_full(self) -> bool:
        return self.size > _ROOM

    def emptied(self) -> Self:
        return type(self)(self.filler)

    def joined(self, other: Self) -> Self | None:
        if self.filler.token != other.filler.token:
            return None
        coverage = Coverage()
        coverage.add(self.coverage)
        coverage.add(other.coverage)
        calls, size = self.calls + other.calls, self.size + other.size
        return type(self)(self.filler, calls, size, coverage, self.noticed | other.noticed)

    def totals(self) -> Totals:
        pipeline = self.filler.pipeline
        totals = pipeline.empty()
        totals.coverage.add(self.coverage)
        totals.record(self.noticed)
        for (events, views_of), identity, *_ in map(_as_one, _runs(self.calls)):
            for piece in in_pieces(events, self.filler.block):
                first = piece.first_entry - events.first_entry
                pipeline.add(totals, views_of(piece), identity.piece(first, len(piece)))
        return totals


def _runs(calls: Sequence[_Call]) -> list[Sequence[_Call]]:
    starts = [k for k, call in enumerate(calls) if not (k and _follows(calls[k - 1], call))]
    return [calls[first:stop] for first, stop in zip(starts, [*starts[1:], len(calls)], strict=True)]


def _follows(before: _Call, call: _Call) -> bool:
    """Whether the two could have been one call."""
    a, b = before.chunk.events, call.chunk.events
    if before.form != call.form or a.others or b.others:
        return False
    if a.source and b.source:
        return a.source.uid == b.source.uid and a.first_entry + len(a) == b.first_entry
    return not (a.source or b.source or a.marks.samplings)  # samplings may go by an event's place in its call


def _as_one(calls: Sequence[_Call]) -> _Call:
    if len(calls) == 1:
        return calls[0]
    chunk = calls[0].chunk._replace(events=joined_events([own.chunk.events for own in calls]))
    return _Call(chunk, Identity.joined([own.identity for own in calls]))
