"""Which entries of which files a set of sums holds, and which batch jobs."""

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import urlsplit

from hepcorr.accumulate.migrations import NO_UUID
from hepcorr.diagnostics import Diagnostic
from hepcorr.errors import MergeError
from hepcorr.read.events import Source
from hepcorr.read.urls import is_url
from hepcorr.select.identity import digest

_HEAD_BYTES = 1024


@dataclass(frozen=True)
class Jobs:
    """Which of the batch jobs that share one input are held."""

    count: int
    done: list[int]
    input: dict[str, str]
    """The input's `first` file, and digests of its `paths` and base `names`. Stored sums may have only the last."""

    @property
    def missing(self) -> list[int]:
        return sorted(set(range(self.count)) - set(self.done))

    def joined(self, other: "Jobs") -> "Jobs":
        return Jobs(self.count, sorted({*self.done, *other.done}), self.input | other.input)


def _digest(content: Any) -> str:
    return f"{digest(json.dumps(content).encode()):014x}"


def _content(name: str, with_head: bool) -> list[Any]:
    """What tells a file from another of its name, costs little, and is the same under another mount or server."""
    if is_url(name):
        return [urlsplit(name).path]
    with suppress(OSError):  # the job that reads the file says what is wrong with it
        content: list[Any] = [os.path.basename(name), os.path.getsize(name)]
        if with_head:
            with open(name, "rb") as file:
                content.append(file.read(_HEAD_BYTES).hex())
        return content
    return [os.path.basename(name)]


def one_job(
    names: Sequence[str], generated: list[int] | None, max_events: int | None, index: int, count: int
) -> dict[str, Jobs]:
    """The record of job `index`, under a key that the other jobs of its input share.

    A generator has no file names, so `generated` tells its runs apart: it is their seed and length.
    """
    names = sorted(names)
    contents = [_content(name, with_head=not k) for k, name in enumerate(names)]
    input = {
        "first": f"the generator's seed {generated[0]}" if generated else names[0],
        "paths": _digest([names, generated, max_events, count]),
        "names": _digest([sorted(map(os.path.basename, names)), max_events, count]),
    }
    return {_digest([contents, generated, max_events, count]): Jobs(count, [index], input)}


def _same_input(a: Jobs, b: Jobs) -> bool:
    """A file that was repaired between two jobs changes the key, but not the paths."""
    key = "paths" if "paths" in a.input and "paths" in b.input else "names"
    return a.input[key] == b.input[key]


def productions(records: Mapping[str, Jobs]) -> list[Jobs]:
    """One for each set of jobs that share their input."""
    found: list[Jobs] = []
    for _, jobs in sorted(records.items()):
        for k, other in enumerate(found):
            if _same_input(jobs, other) and set(jobs.done).isdisjoint(other.done):
                found[k] = other.joined(jobs)
                break
        else:
            found.append(jobs)
    return found


@dataclass
class FileRanges:
    name: str
    entries: int
    ranges: list[list[int]] = field(default_factory=list)
    """Half-open ranges of entries, in order, and joined where they touch."""
    stamp: str = ""
    """The `Source.stamp` of the file when these were read."""

    @property
    def held(self) -> int:
        return sum(stop - start for start, stop in self.ranges)

    def refuse_overlap(self, other: "FileRanges") -> None:
        if self.ranges and other.ranges and self.stamp and other.stamp and self.stamp != other.stamp:
            which = other.name if self.name == other.name else f"{self.name} or {other.name}, which share a UUID,"
            raise MergeError(
                f"{which} was rewritten between two readings, so these sums would mix its old events with its new "
                "ones. Run the jobs that read the old file again."
            )
        for start, stop in self.ranges:
            for low, high in other.ranges:
                if max(start, low) < min(stop, high):
                    raise MergeError(
                        f"Entries {max(start, low)} to {min(stop, high) - 1} of {other.name} would be counted "
                        "twice. Add each job's output once, and give the jobs different input."
                    )

    def add(self, other: "FileRanges") -> None:
        self.entries = max(self.entries, other.entries)
        if other.ranges:
            self.stamp = self.stamp or other.stamp
        joined: list[list[int]] = []
        for start, stop in sorted(self.ranges + other.ranges):
            if joined and joined[-1][1] == start:
                joined[-1][1] = stop
            else:
                joined.append([start, stop])
        self.ranges = joined


@dataclass
class Coverage:
    files: dict[str, FileRanges] = field(default_factory=dict)
    """By the identity of the file, so that a copy or another path is the same file."""
    skipped: dict[str, str] = field(default_factory=dict)
    """Bad files that were left out, each with the reason."""
    jobs: dict[str, Jobs] = field(default_factory=dict)
    """By a digest of the input and of the number of jobs."""
    is_merged: bool = False
    """Whether `hepcorr merge` made it, after which nothing should be missing."""
    diagnostics: set[Diagnostic] = field(default_factory=set)
    """What the readers had to say of these entries."""

    @staticmethod
    def of(source: Source, start: int, stop: int) -> "Coverage":
        read = ([[start, stop]], source.stamp) if stop > start else ()
        said = set(source.diagnostics if read or not source.entries else ())
        return Coverage({source.uid: FileRanges(source.name, source.entries, *read)}, diagnostics=said)

    @property
    def is_one_job(self) -> bool:
        """Whether it is the output of a single batch job, which is meant to be only a part."""
        return not self.is_merged and sum(len(jobs.done) for jobs in self.jobs.values()) == 1

    def holds(self, uid: str) -> bool:
        """Whether any entry of this file is held."""
        return uid in self.files and bool(self.files[uid].ranges)

    def _same_files(self, other: "Coverage") -> Iterator[tuple[FileRanges, FileRanges]]:
        yield from ((self.files[uid], theirs) for uid, theirs in other.files.items() if uid in self.files)
        for one, another in (self, other), (other, self):
            if unknown := one.files.get(NO_UUID):
                yield from ((unknown, file) for file in another.files.values() if file.name == unknown.name)

    def refuse_overlap(self, other: "Coverage") -> None:
        for ours, theirs in self._same_files(other):
            ours.refuse_overlap(theirs)

    def add(self, other: "Coverage") -> None:
        self.refuse_overlap(other)
        self.skipped |= other.skipped
        self.is_merged |= other.is_merged
        self.diagnostics |= other.diagnostics
        for key, jobs in other.jobs.items():
            self.jobs[key] = jobs.joined(self.jobs.get(key, jobs))
        for uid, theirs in other.files.items():
            self.files.setdefault(uid, FileRanges(theirs.name, theirs.entries)).add(theirs)

    def missing(self, source: Source, start: int, stop: int) -> list[tuple[int, int]]:
        """The parts of a range of entries that are not held."""
        gaps = []
        for low, high in self.files[source.uid].ranges if source.uid in self.files else ():
            gaps.append((start, min(low, stop)))
            start = max(start, high)
        return [(low, high) for low, high in (*gaps, (start, stop)) if low < high]

    def as_dict(self) -> dict[str, Any]:
        files = self.files.items()
        return {
            "files": {uid: {"name": file.name, "entries": file.entries, "ranges": file.ranges} for uid, file in files},
            "stamps": {uid: file.stamp for uid, file in files if file.stamp},
            "skipped": dict(self.skipped),
            "jobs": {key: {"count": jobs.count, "done": jobs.done} for key, jobs in self.jobs.items()},
            "job_inputs": {key: jobs.input for key, jobs in self.jobs.items()},
            "is_merged": self.is_merged,
            "of_input": [own.as_dict() for own in sorted(self.diagnostics)],
        }

    @staticmethod
    def from_dict(data: dict[str, Any]) -> "Coverage":
        stamps, inputs = data["stamps"], data["job_inputs"]
        return Coverage(
            {uid: FileRanges(**file, stamp=stamps.get(uid, "")) for uid, file in data["files"].items()},
            dict(data["skipped"]),
            {key: Jobs(**jobs, input=inputs[key]) for key, jobs in data["jobs"].items()},
            data["is_merged"],
            set(map(Diagnostic.from_dict, data["of_input"])),
        )
