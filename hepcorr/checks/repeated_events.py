"""Noticing events that were read twice, as from a file made by `hadd` beside its inputs.

An event's fingerprint is a hash of its number of particles and of the momenta of up to 16 of them. Two kinds of event
keep theirs. One is the first event of each file. The other is a sample of the whole: the events with the lowest `rank`,
which is a quicker hash. The copy of an event has the same rank, so a sample that holds one holds both.

Small events with coarsely stored momenta can agree by chance. So a fingerprint counts only if it has enough distinct
values, given how often two values are seen to coincide.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from hepcorr.arrays import Array, Ints
from hepcorr.checks.protocol import Check
from hepcorr.config.model import Config
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.measure.findings import Findings
from hepcorr.reduce.reduction import Reduction
from hepcorr.select.copies import single_bits
from hepcorr.select.identity import digest, mix
from hepcorr.select.sample import Sample

SAMPLE_SIZE = 1024
# Columns that take a continuum of values. Unrelated events often agree in a charge or a mass.
_CONTINUOUS = ("eta", "pt", "px", "pz", "py", "y", "phi")
_PARTICLES = 16
_FEWEST_VALUES = 4
_COMPARED = 512  # values of a chunk that are searched for coincidences
_ENOUGH_PAIRS = 500_000
_MARGIN = 25  # bits, beyond those that tell all the events apart
_SCATTER = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio, whose multiples spread evenly
_HARMLESS_SHARE = 0.02  # of copies. The errors are too small by about as much.
_TELLING = 20  # events of the sample
_EMPTY = np.iinfo(np.uint64).max

REPEATED_EVENTS = Code(
    "repeated_events",
    "[The same events](scale.md#the-same-events-twice) were read more than once, so the errors are too small. It "
    "is only noted if under 2% are copies, or if `errors.by` or `event_id` keeps them together.",
    "Remove the copies.",
    outcome="withheld",
)


def _columns(sample: Sample) -> list[Array]:
    """Those that every chunk has if there are any, and else those read for the control histograms."""
    particles = sample.columns.events.particles
    at_hand = [name for name in _CONTINUOUS if name in particles and particles[name].dtype.kind == "f"]
    needed = [name for name in at_hand if name in sample.columns.catalog.needs]
    return [particles[name] for name in (needed or at_hand)[:2]]


def _fingerprints(columns: list[Array], first: Ints, counts: Ints) -> tuple[Array, Array]:
    """For events with these first particles and sizes: their hashes, and how many distinct values went into each."""
    particles = first[:, None] + (counts[:, None] - 1) * np.arange(_PARTICLES) // (_PARTICLES - 1)
    values = np.hstack([single_bits(column[particles]) for column in columns])
    places = np.arange(values.shape[1], dtype=np.uint64) << np.uint64(32)
    distinct = 1 + np.count_nonzero(np.diff(np.sort(values)), axis=1)
    return mix(mix(values | places).sum(axis=1) + counts.astype(np.uint64)), distinct.astype(np.uint64)


def _origin(uid: str) -> int:
    return digest(uid.encode())


def _joined(rows: Array, subsamples: Array, more: Array, theirs: Array) -> tuple[Array, Array]:
    """The lowest rows of two samples, with their subsamples."""
    rows = np.concatenate([rows, more])
    order = np.argsort(rows[:, 0], kind="stable")  # quick, since most are in order
    if not np.diff(rows[order, 0]).all():
        order = np.lexsort((rows[:, 2], rows[:, 1], rows[:, 0]))
    return rows.take(order[:SAMPLE_SIZE], axis=0), np.concatenate([subsamples, theirs])[order[:SAMPLE_SIZE]]


def _coincidences(column: Array) -> tuple[int, int]:
    some = column[:: -(-len(column) // _COMPARED)]
    repeats = np.unique(some, return_counts=True)[1]
    return (repeats * (repeats - 1) // 2).sum(), math.comb(len(some), 2)


class _Sampled(NamedTuple):
    first: tuple[int, int, int]
    """A chunk's first large enough event, with its fingerprint and distinct values."""
    rows: Array
    subsamples: Array


def _sampled(
    columns: list[Array], offsets: Ints, kept: Ints, subsample: Ints, origin: int, highest: np.uint64
) -> _Sampled | None:
    """The events of a chunk up to the `highest` rank, or None if all are too small."""
    counts = np.diff(offsets).take(kept)
    large_enough = counts * len(columns) >= _FEWEST_VALUES
    events, counts = kept[large_enough], counts[large_enough]
    if not len(events):
        return None
    first = offsets.take(events)
    # From the middle particle, since the first is often the same beam particle. Every event pays for this line.
    rank = (single_bits(columns[0].take(first + (counts >> 1))) + counts.astype(np.uint64)) * _SCATTER
    if highest == _EMPTY and len(rank) > SAMPLE_SIZE:
        highest = np.partition(rank, SAMPLE_SIZE)[SAMPLE_SIZE]
    chosen = np.append(0, np.flatnonzero(rank <= highest))
    found, distinct = _fingerprints(columns, first[chosen], counts[chosen])
    rows = np.column_stack([rank[chosen], found, np.full(len(chosen), origin, np.uint64), distinct])
    subsamples = subsample[large_enough][chosen].astype(np.uint64) + 1
    return _Sampled((int(events[0]), int(found[0]), int(distinct[0])), rows[1:], subsamples[1:])


class RepeatedEvents(Check):
    """`arrays` holds:

    sample         sorted rows of a rank, a fingerprint, a hash of the file's identity or 0, and the distinct values
    subsamples     for each of these rows, its event's subsample plus 1, or 0 if that is unknown
    coincidences   of some pairs of values of one column: how many were equal, and how many were compared
    """

    of_tracks = True

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self.arrays = {
            "sample": np.full((SAMPLE_SIZE, 4), _EMPTY, np.uint64),
            "subsamples": np.zeros(SAMPLE_SIZE, np.uint64),
            "coincidences": np.zeros(2, np.int64),
        }
        self.first_events: dict[str, tuple[int, ...]] = {}
        """By the file's identity: the entry, fingerprint and distinct values of its first large enough event."""

    def fill(self, chunk: Reduction) -> None:
        sample, rows, subsamples = chunk.sample, self.arrays["sample"], self.arrays["subsamples"]
        read, columns, once = sample.columns.events, _columns(sample), sample.columns.once
        origin = _origin(read.source.uid) if read.source else 0
        if not (new := once(_sampled, columns, read.offsets, sample.kept, sample.subsample, origin, rows[-1, 0])):
            return
        for column in columns if self.arrays["coincidences"][1] < _ENOUGH_PAIRS else ():
            self.arrays["coincidences"] += once(_coincidences, column)
        if read.source:
            self._note_first(read.source.uid, (read.entry(new.first[0]), *new.first[1:]))
        if len(new.rows):
            rows[...], subsamples[...] = once(_joined, rows.copy(), subsamples.copy(), new.rows, new.subsamples)

    def add(self, other: Self) -> None:
        rows, subsamples = self.arrays["sample"], self.arrays["subsamples"]
        rows[...], subsamples[...] = _joined(rows, subsamples, other.arrays["sample"], other.arrays["subsamples"])
        self.arrays["coincidences"] += other.arrays["coincidences"]
        for uid, event in other.first_events.items():
            self._note_first(uid, event)

    def as_dict(self) -> dict[str, Any]:
        return {"first_events": self.first_events}

    def restore(self, stored: Mapping[str, Any]) -> None:
        self.first_events = {uid: tuple(row) for uid, row in stored.get("first_events", {}).items()}

    def report(self, findings: Findings) -> Iterator[Diagnostic]:
        files = findings.totals.coverage.files
        share, groups = self._repeats(files, findings.totals.counts["events_kept"])
        places = sorted(
            " and ".join(sorted(files[uid].name if uid else "the arrays given to fill" for uid in group)[:4])
            for group in groups
        )
        if not places:
            return
        text = f"The same events were read more than once, in {'; in '.join(places[:3])}{'; ...' * (len(places) > 3)}."
        text += f" About {100 * share:.2g}% of all events are copies." * (share > 0)
        remedy = "Is a file made by hadd beside its inputs, or did two jobs share a seed? Remove the copies."
        if share < _HARMLESS_SHARE:
            yield replace(REPEATED_EVENTS(f"{text} So few hardly change the errors. {remedy}"), outcome="noted")
        elif findings.totals.identities <= {"errors.by", "event_id"} and self._keeps_copies_together():
            yield replace(
                REPEATED_EVENTS(f"{text} They share a subsample, so the errors hold. {remedy}"), outcome="noted"
            )
        else:
            yield REPEATED_EVENTS(f"{text} The errors would be too small. {remedy}")

    def is_dealt_unlike(self, other: Self) -> bool:
        """Whether the two plainly share events, and have them in different subsamples.

        Ranks are compared, since they need only one column. Two samples share no more of them by chance than both
        repeat within themselves.
        """
        (ours, a), (theirs, b) = self.subsamples_by_rank(), other.subsamples_by_rank()
        return sum(theirs.get(rank, own) != own for rank, own in ours.items()) > _TELLING + 5 * (a + b)

    def subsamples_by_rank(self) -> tuple[dict[int, int], int]:
        """With the number of rows that repeat a rank."""
        known = self.arrays["subsamples"] > 0
        found = dict(
            zip(self.arrays["sample"][known, 0].tolist(), self.arrays["subsamples"][known].tolist(), strict=True)
        )
        return found, int(known.sum()) - len(found)

    def _note_first(self, uid: str, event: tuple[int, ...]) -> None:
        self.first_events[uid] = min(event, self.first_events.get(uid, event))

    def _keeps_copies_together(self) -> bool:
        """Then the jackknife leaves an event out with its copies, and the errors are right."""
        fingerprints, subsamples = self.arrays["sample"][:, 1].tolist(), self.arrays["subsamples"].tolist()
        places = {pair for pair in zip(fingerprints, subsamples, strict=True) if pair[0] != _EMPTY}
        return all(subsample for _, subsample in places) and len(places) == len(dict(places))

    def _repeats(self, uids: Iterable[str], n_events: int) -> tuple[float, list[set[str | None]]]:
        """The share of the sampled events that are copies, and the groups of files that hold the same event.

        Files go by their identity, among `uids`. None stands for arrays that were given to `fill`.
        """
        equal, compared = self.arrays["coincidences"].tolist()
        bits_of_a_value, bits_needed = math.log2((compared + 1) / (equal + 1)), math.log2(n_events + 1) + _MARGIN
        uid_of = {_origin(uid): uid for uid in uids}
        sampled: dict[int, list[str | None]] = defaultdict(list)
        first: dict[int, list[str | None]] = defaultdict(list)
        ranks, fingerprints, origins, distinct = self.arrays["sample"].T
        telling = np.flatnonzero((ranks != _EMPTY) & (distinct * bits_of_a_value >= bits_needed))
        _, number, counts = np.unique(fingerprints[telling], return_inverse=True, return_counts=True)
        for row in telling[counts[number] > 1]:
            sampled[fingerprints[row]].append(uid_of.get(int(origins[row])))
        for uid, (_, fingerprint, distinct) in self.first_events.items():
            if distinct * bits_of_a_value >= bits_needed:
                first[fingerprint].append(uid)
        groups = {frozenset(holders) for holders in (*sampled.values(), *first.values()) if len(holders) > 1}
        share = 1 - len(counts) / len(telling) if len(telling) else 0.0
        return share, [set(group) for group in groups]
