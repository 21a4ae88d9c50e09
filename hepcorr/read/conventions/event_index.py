"""What the values of `input.event_index` show: rows of no event, events with no rows, and files joined by hadd.

Each is judged from a whole table, and so is the same for any chunk or job.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from hepcorr.arrays import Array, Ints, Mask
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.errors import InputError
from hepcorr.read.buffers import is_monotonic, offsets_of, runs_of

NEGATIVE_INDEX = Code(
    "negative_index",
    "Rows with a negative event index other than −1 are taken to belong to no event, and are left out.",
    "If they are events, add a constant to `input.event_index`.",
    outcome="mended",
)
HASHED_INDEX = Code(
    "hashed_index",
    "One large negative event index stands among others that are no hashes. Its rows may be an event, or belong to "
    "none.",
    "If they belong to no event, put `max(..., -1)` around `input.event_index`. If they are one, add a constant.",
    outcome="withheld",
)
MISSING_EVENTS = Code(
    "missing_events",
    "The event index counts up and has [gaps](ntuples.md#events-with-no-rows). Every mean depends on whether these "
    "are events with no particles.",
    "Set `input.missing_events` to `empty` or `absent`.",
    outcome="withheld",
)
EMPTY_EVENTS_ADDED = Code(
    "empty_events_added",
    "With `input.missing_events: empty`, the gaps in the event index count as events with no particles.",
    "None is needed.",
    outcome="mended",
)
SCATTERED_ROWS = Code(
    "scattered_rows",
    "The event index [comes back to earlier values](ntuples.md#files-joined-by-hadd), as after `hadd`, so that "
    "several events would be taken for one.",
    "Read the files as they were before `hadd`, or make `input.event_index` unique.",
    outcome="withheld",
)

# -1, -9, -99, ..., and the lowest integers.
_MARKERS = np.array([-1, *(1 - 10**digits for digits in range(1, 19)), -(2**31), -(2**63)])
# Markers that count down from -1 stay above this, while nearly all negative hashes lie below it.
HASHES = -(2**20)
# The median step of an index that counts up. It may be larger if particles are so rare that most events have none.
_DENSE, _SPARSE = 10, 1000
# A step of so many times the median is no run of empty events, but the start of another run or job.
_JUMP = 100


def stray_indices(distinct: Ints, index: str) -> tuple[Ints, list[Diagnostic]]:
    """Those of a tree's distinct indices whose rows belong to no event, where there is no tree of events."""
    negative, others = distinct[distinct < 0], distinct[distinct >= 0]
    is_marker = np.isin(negative, _MARKERS)
    hashes = negative[~is_marker & (negative < HASHES)]
    strays = negative[is_marker] if len(hashes) else negative
    found = []
    if len(unclear := strays[strays != -1]):
        text = (
            f"Rows in which {index} is negative, such as {unclear[0]}, are taken to belong to no event, and are left "
            "out. If they are events, add a constant to input.event_index."
        )
        found.append(NEGATIVE_INDEX(text))
    # Half of all signed hashes are negative, and hardly any is small.
    if len(hashes) == 1 and (len(others) > 25 or (len(others) and others[-1] < -HASHES)):
        text = (
            f"{index} is {hashes[0]} in some rows, but its other values do not look like signed hashes. If that value "
            "means no event, put max(..., -1) around input.event_index. If it is an event, add a constant."
        )
        found.append(HASHED_INDEX(text))
    return strays, found


class Gaps:
    """The numbers that an index passes over. `labels` are its distinct values, ascending, with `rows` rows each."""

    def __init__(self, labels: Ints, rows: Ints, index: str) -> None:
        self._labels, self._index = labels, index
        steps = np.diff(labels.view(np.uint64))  # of which those between hashes may not fit an int64
        self._step = int(np.sort(steps)[(len(steps) - 1) // 2]) if len(steps) else 1
        self._is_jump: Mask = steps > _JUMP * min(self._step, _SPARSE)
        self._missing = np.where(self._is_jump, 1, steps).astype(np.int64) - 1
        self._counts_up = self._step <= (_SPARSE if 2 * np.count_nonzero(rows == 1) > len(rows) else _DENSE)

    def _found(self) -> str:
        first, missing = self._labels[np.argmax(self._missing > 0)] + 1, int(self._missing.sum())
        return f"{missing:,} of the {missing + len(self._labels):,} numbers of {self._index}, such as {first},"

    def unexplained(self) -> Iterator[Diagnostic]:
        if self._counts_up and self._missing.any():
            yield MISSING_EVENTS(
                f"{self._found()} have no row. If they are events with no particles, which must count in every mean, "
                "set input.missing_events to empty. If they are no part of the sample, as when a trigger or an event "
                "cut removed them, set it to absent."
            )

    def filled(self) -> tuple[Ints, list[Diagnostic]]:
        """The labels, with those of the events that have no rows."""
        if self._step > _SPARSE:
            raise InputError(
                f"input.missing_events is empty, but {self._index} does not count up: it mostly rises by "
                f"{self._step:,} or more. Set that key to absent, or list all events in input.event_tree."
            )
        if not self._missing.any() and not self._is_jump.any():
            return self._labels, []
        text = f"{self._found()} have no row, and count as events with no particles. " * bool(self._missing.any())
        if len(jumps := np.flatnonzero(self._is_jump)):
            low, high = self._labels[jumps[0] : jumps[0] + 2]
            text += f"Long jumps of {self._index}, as from {low} to {high}, are taken to begin a run, and add no event."
        lengths = np.append(self._missing, 0) + 1
        starts = offsets_of(lengths)
        labels = np.repeat(self._labels - starts[:-1], lengths) + np.arange(starts[-1])
        return labels, [EMPTY_EVENTS_ADDED(text.strip())]


def _is_event(indices: Ints) -> Mask:
    """As far as each value tells by itself."""
    is_event = indices >= 0
    low = np.flatnonzero(indices < HASHES)
    is_event[low] = ~np.isin(indices[low], _MARKERS)
    return is_event


def is_sorted(blocks: Iterable[Array]) -> bool:
    """Whether a column of the particles orders the table: it only rises or falls, or has each code in one stretch."""
    runs = np.zeros(0)
    for values in blocks:
        runs = runs_of(np.append(runs, values))
        if not (is_monotonic(runs) or ((runs == np.rint(runs)).all() and len(np.unique(runs)) == len(runs))):
            return False
    return len(runs) > 1


def in_shuffled_blocks(blocks: Iterable[Ints]) -> bool:
    """Whether the index comes back only to events that were cut in two, as by a writer with several threads."""
    stretches = runs_of(np.concatenate([runs_of(indices[_is_event(indices)]) for indices in blocks]))
    _, ranks, repeats = np.unique(stretches, return_inverse=True, return_counts=True)
    seams = np.concatenate([[True], np.diff(ranks) != 1, [True]])
    return bool(seams.mean() < 0.1 and (seams[:-1] | seams[1:])[repeats[ranks] > 1].all())


@dataclass
class RowOrder:
    """How often the index changes from row to row, and how often it falls."""

    changes: int = 0
    falls: int = 0
    last: int | None = None

    def follow(self, indices: Ints) -> None:
        """Through the next rows."""
        if len(indices := indices[_is_event(indices)]):
            before = np.append(indices[0] if self.last is None else self.last, indices[:-1])
            self.changes += int(np.count_nonzero(indices != before))
            self.falls += int(np.count_nonzero(indices < before))
            self.last = int(indices[-1])

    def _is_scattered(self, labels: Ints) -> bool:
        return self.changes >= max(1, int(np.count_nonzero(_is_event(labels))))

    def collisions(self, labels: Ints, rows: Ints, index: str) -> Iterator[Diagnostic]:
        """With no tree of events. Rows in random order are sound."""
        if not self._is_scattered(labels):
            return
        if_random = rows.sum() - np.sum(rows**2.0) / rows.sum()
        # In random order, half of the changes are falls, with a variance of 1/12 for each.
        mostly_rises = self.falls < self.changes / 2 - max(0.1 * self.changes, 3.5 * math.sqrt(self.changes / 12))
        if mostly_rises or self.changes < if_random / 2:
            yield SCATTERED_ROWS(
                f"{index} comes back to earlier values, though the rows are not in random order. That happens after "
                "hadd, or when event numbers start again in each run, and several events would be taken for one. Read "
                "the files as they were before hadd, or make input.event_index unique, as in run * 100000000 + event."
            )

    def collisions_in_tree(self, labels: Ints, entries: int, index: str) -> Iterator[Diagnostic]:
        """hadd joins the trees of events, while each file's rows go on pointing to the first of them."""
        if not self._is_scattered(labels) or (reached := int(labels[-1]) + 1) > 0.99 * entries:
            return

        def log_ways(places: int) -> float:
            return math.lgamma(places + 1) - math.lgamma(places - len(labels) + 1)

        # The chance that the events with rows would all be among the first.
        if log_ways(reached) - log_ways(entries) < math.log(1e-6):
            yield SCATTERED_ROWS(
                f"{index} comes back to earlier values, and points only to the first {reached:,} of the {entries:,} "
                "rows of input.event_tree. That happens after hadd: several events would be taken for one, and the "
                "others for empty. Read the files as they were before hadd."
            )
