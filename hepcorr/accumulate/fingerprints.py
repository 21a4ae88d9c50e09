"""Noticing events that were read twice, as from a file made by `hadd` beside its inputs.

An event's fingerprint is a hash of its number of particles and of the momenta of four of them. Two kinds of event keep
theirs. One is the first event of each file. The other is a sample of the whole: the events with the lowest `rank`,
which is a quicker hash. The copy of an event has the same rank, so a sample that holds one holds both.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from hepcorr.arrays import Array, Ints
from hepcorr.select.identity import digest, mix
from hepcorr.select.sample import Sample

SAMPLE_SIZE = 1024
# Columns that take a continuum of values. Unrelated events often agree in a charge or a mass.
_CONTINUOUS = ("eta", "pt", "px", "pz", "py", "y", "phi")
_EMPTY = np.iinfo(np.uint64).max


def _bits(values: Array) -> Array:
    return values.astype(np.float64).view(np.uint64)


def _columns(sample: Sample) -> list[Array]:
    """Those that every chunk has if there are any, and else those read for the control histograms."""
    particles = sample.columns.events.particles
    at_hand = [name for name in _CONTINUOUS if name in particles and particles[name].dtype.kind == "f"]
    needed = [name for name in at_hand if name in sample.columns.catalog.needs]
    return [particles[name] for name in (needed or at_hand)[:2]]


def _fingerprints(columns: list[Array], offsets: Ints, events: Ints) -> Array:
    first, counts = offsets[events], offsets[events + 1] - offsets[events]
    state = counts.astype(np.uint64)
    for column, third in itertools.product(columns, range(4)):
        state = mix(state ^ _bits(column[first + (counts - 1) * third // 3]))
    return state


def _origin(uid: str) -> int:
    return digest(uid.encode())


class Fingerprints:
    def __init__(self) -> None:
        self.arrays: dict[str, Array] = {"sample": np.full((SAMPLE_SIZE, 3), _EMPTY, np.uint64)}
        """Sorted rows of a rank, a fingerprint and a hash of the file's identity, which is 0 for no file."""
        self.first_events: dict[str, tuple[int, int]] = {}
        """By the file's identity, the entry and fingerprint of its first event that has one."""

    def fill(self, sample: Sample) -> None:
        chunk, columns = sample.columns.events, _columns(sample)
        if not columns:
            return
        # With fewer than four numbers, unrelated events could agree by chance.
        events = sample.kept[sample.columns.counts[sample.kept] * len(columns) >= 4]
        first, last = columns[0][chunk.offsets[events]], columns[0][chunk.offsets[events + 1] - 1]
        # Momenta on a coarse grid are made by hand, and may well repeat.
        telling = np.flatnonzero((np.rint(first * 20) != first * 20) & (first != last))
        if not len(telling):
            return
        events, rank = events[telling], mix(_bits(first[telling]) + 3 * _bits(last[telling]))

        origin = 0
        if chunk.source is not None:
            origin = _origin(chunk.source.uid)
            fingerprint = int(_fingerprints(columns, chunk.offsets, events[:1])[0])
            self._note_first(chunk.source.uid, (chunk.first_entry + int(events[0]), fingerprint))
        highest = self.arrays["sample"][-1, 0]
        if highest == _EMPTY and len(rank) > SAMPLE_SIZE:
            highest = np.partition(rank, SAMPLE_SIZE)[SAMPLE_SIZE]
        if len(chosen := np.flatnonzero(rank <= highest)):
            found = _fingerprints(columns, chunk.offsets, events[chosen])
            self._join(np.column_stack([rank[chosen], found, np.full(len(chosen), origin, np.uint64)]))

    def add(self, other: "Fingerprints") -> None:
        self._join(other.arrays["sample"])
        for uid, event in other.first_events.items():
            self._note_first(uid, event)

    def _note_first(self, uid: str, event: tuple[int, int]) -> None:
        self.first_events[uid] = min(event, self.first_events.get(uid, event))

    def _join(self, more: Array) -> None:
        rows = np.concatenate([self.arrays["sample"], more])
        self.arrays["sample"][...] = rows[np.lexsort(rows.T[::-1])[:SAMPLE_SIZE]]

    def repeats(self, uids: Iterable[str]) -> tuple[float, list[set[str | None]]]:
        """The share of the sampled events that are copies, and the groups of files that hold the same event.

        Files go by their identity, among `uids`. None stands for arrays that were given to `fill`.
        """
        uid_of = {_origin(uid): uid for uid in uids}
        rows = [row for row in self.arrays["sample"].tolist() if row[0] != _EMPTY]
        sampled: dict[int, list[str | None]] = defaultdict(list)
        first: dict[int, list[str | None]] = defaultdict(list)
        for _, fingerprint, origin in rows:
            sampled[fingerprint].append(uid_of.get(origin))
        for uid, (_, fingerprint) in self.first_events.items():
            first[fingerprint].append(uid)
        groups = {frozenset(holders) for holders in (*sampled.values(), *first.values()) if len(holders) > 1}
        return 1 - len(sampled) / len(rows) if rows else 0.0, [set(group) for group in groups]
