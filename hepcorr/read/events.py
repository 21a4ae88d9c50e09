"""What every reader hands to the selection."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hepcorr.arrays import Array, Ints, Mask
from hepcorr.diagnostics import Diagnostic
from hepcorr.read.marks import CALL, STRAY_WEIGHT, Marks

# After the name of a column to read, this says that it is left out where the input cannot make it.
IF_THERE = "?"
# Among the columns to read, this says that the config leaves the event weight to each input.
SEEKS_WEIGHT = STRAY_WEIGHT + IF_THERE


@dataclass(frozen=True)
class Source:
    """One input: a file, a URL or a generator run."""

    name: str
    """The path or URL, for opening it and for messages."""
    uid: str
    """Its identity, which a copy shares: a ROOT file's UUID, or where there is none a digest of the content."""
    entries: int
    """Its number of events. Several directories of one file are numbered through, in a fixed order."""
    boundaries: tuple[int, ...] = ()
    """Entries at which it is cheap to split the input, from 0 to `entries`; empty if any entry will do."""
    directories: tuple[int, ...] = ()
    """The number of entries in each directory, if there are several, so that a reader opens only those it needs."""
    stamp: str = ""
    """Changes when the events are rewritten under the same `uid`, and is shared by a copy. Empty if not known."""
    diagnostics: tuple[Diagnostic, ...] = ()
    """Why its events may not be read as they were meant."""
    marks: Marks | None = None
    """None if the file could not be looked at."""
    block: int = 1
    """Where events are mixed, a run cuts the input only at multiples of this, and where a directory ends."""

    def block_edge(self, entry: int) -> int:
        """The first from this entry on."""
        return min(-(-entry // self.block) * self.block, self.entries)


@dataclass(frozen=True)
class Events:
    """A run of whole events, with the config's column names, as the buffers of jagged arrays.

    Columns keep the type that they were stored with, and are converted only when used.
    """

    offsets: Ints
    """Event i owns the particles offsets[i]:offsets[i + 1]; offsets[0] is 0."""
    particles: Mapping[str, Array]
    events: Mapping[str, Array]
    source: Source | None = None
    first_entry: int = 0
    unassigned: int = 0
    """Particle rows that belong to no event, or that a collection's own `select` removed."""
    skipped: int = 0
    """Entries among or beside these that are not events, by `input.events.select`."""
    diagnostics: tuple[Diagnostic, ...] = ()
    """As those of a `Source`, for arrays that were not read from one."""
    others: tuple["Events", ...] = ()
    """The columns of `Reading.others`. Their `unassigned` is what they have beyond ours."""
    scattered: Ints | None = None
    """Where entries were skipped, how far each event is past `first_entry`."""
    marks: Marks = field(default_factory=Marks)
    """Their values are among `events`."""
    collections: int = 1
    """How many were joined to make the particles."""

    @property
    def entries(self) -> Ints:
        """The number of each event in its file."""
        return self.first_entry + (np.arange(len(self)) if self.scattered is None else self.scattered)

    def entry(self, event: int) -> int:
        return self.first_entry + (event if self.scattered is None else int(self.scattered[event]))

    def other(self, k: int) -> "Events":
        """The same events, with the columns of a further input."""
        own = self.others[k]
        shared = replace(self, unassigned=self.unassigned + own.unassigned, others=())
        return replace(
            shared, offsets=own.offsets, particles=own.particles, events=own.events, collections=own.collections
        )

    def piece(self, start: int, stop: int) -> "Events":
        """Some of the events. What is counted of the whole goes with none of its pieces."""
        offsets = self.offsets
        return Events(
            offsets[start : stop + 1] - offsets[start],
            {name: column[offsets[start] : offsets[stop]] for name, column in self.particles.items()},
            {name: column[start:stop] for name, column in self.events.items()},
            self.source,
            self.first_entry + start,
            others=tuple(other.piece(start, stop) for other in self.others),
            scattered=None if self.scattered is None else self.scattered[start:stop] - start,
            marks=self.marks,
            collections=self.collections,
        )

    def only(self, real: Mask) -> "Events":
        """Without the entries that are not events. They are counted, and so are their particles."""
        counts, kept = np.diff(self.offsets), np.flatnonzero(real)
        particles = np.flatnonzero(np.repeat(real, counts))
        left_out = int(self.offsets[-1]) - len(particles)
        others = (other.only(real) for other in self.others)
        return replace(
            self,
            offsets=np.concatenate([[0], np.cumsum(counts[kept])]),
            particles={name: column.take(particles) for name, column in self.particles.items()},
            events={name: column[kept] for name, column in self.events.items()},
            unassigned=self.unassigned + left_out,
            skipped=self.skipped + len(self) - len(kept),
            others=tuple(replace(other, unassigned=other.unassigned - left_out) for other in others),
            scattered=self.entries[kept] - self.first_entry,
        )

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def place(self, event: int) -> str:
        """Where an event is, for messages."""
        where = f"{self.source.name}, entry" if self.source else "the arrays given to fill, event"
        return f"{where} {self.entry(event)}"


def joined_events(runs: Sequence[Events]) -> Events:
    """In new arrays. The runs have the same columns, and follow each other with no entry skipped."""
    first, firsts = runs[0], np.cumsum([0, *(own.offsets[-1] for own in runs[:-1])])
    calls = {CALL: np.repeat(np.arange(len(runs)), list(map(len, runs)))} if len(runs) > 1 else {}
    return replace(
        first,
        offsets=np.concatenate([[0], *(own.offsets[1:] + start for own, start in zip(runs, firsts, strict=True))]),
        particles={name: np.concatenate([own.particles[name] for own in runs]) for name in first.particles},
        events={name: np.concatenate([own.events[name] for own in runs]) for name in first.events} | calls,
        unassigned=sum(own.unassigned for own in runs),
        others=tuple(map(joined_events, zip(*(own.others for own in runs), strict=True))),
    )
