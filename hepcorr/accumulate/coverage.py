"""Which entries of which files a set of sums holds."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from typing import Any

from hepcorr.errors import MergeError
from hepcorr.read.events import Source


@dataclass
class FileRanges:
    name: str
    entries: int
    ranges: list[list[int]] = field(default_factory=list)
    """Half-open ranges of entries, in order, and joined where they touch."""

    @property
    def held(self) -> int:
        return sum(stop - start for start, stop in self.ranges)


@dataclass
class Jobs:
    """Which of the batch jobs that share one input are held."""

    count: int
    done: list[int]


@dataclass
class Coverage:
    files: dict[str, FileRanges] = field(default_factory=dict)
    """By the identity of the file, so that a copy or another path is the same file."""
    skipped: dict[str, str] = field(default_factory=dict)
    """Bad files that were left out, each with the reason."""
    jobs: dict[str, Jobs] = field(default_factory=dict)
    """By a digest of the input and of the number of jobs."""

    @staticmethod
    def of(source: Source, start: int, stop: int) -> "Coverage":
        return Coverage({source.uid: FileRanges(source.name, source.entries, [[start, stop]] if stop > start else [])})

    def holds(self, uid: str) -> bool:
        """Whether any entry of this file is held."""
        return uid in self.files and bool(self.files[uid].ranges)

    def refuse_overlap(self, other: "Coverage") -> None:
        for uid, theirs in other.files.items():
            for start, stop in self.files[uid].ranges if uid in self.files else ():
                for low, high in theirs.ranges:
                    if max(start, low) < min(stop, high):
                        raise MergeError(
                            f"Entries {max(start, low)} to {min(stop, high) - 1} of {theirs.name} would be counted "
                            "twice. Add each job's output once, and give the jobs different input."
                        )

    def add(self, other: "Coverage") -> None:
        self.refuse_overlap(other)
        self.skipped |= other.skipped
        for key, jobs in other.jobs.items():
            self.jobs[key] = Jobs(jobs.count, sorted({*jobs.done, *self.jobs.get(key, jobs).done}))
        for uid, theirs in other.files.items():
            ours = self.files.setdefault(uid, FileRanges(theirs.name, theirs.entries))
            ours.entries = max(ours.entries, theirs.entries)
            joined: list[list[int]] = []
            for start, stop in sorted(ours.ranges + theirs.ranges):
                if joined and joined[-1][1] == start:
                    joined[-1][1] = stop
                else:
                    joined.append([start, stop])
            ours.ranges = joined

    def missing(self, source: Source, start: int, stop: int) -> list[tuple[int, int]]:
        """The parts of a range of entries that are not held."""
        gaps = []
        for low, high in self.files[source.uid].ranges if source.uid in self.files else ():
            gaps.append((start, min(low, stop)))
            start = max(start, high)
        return [(low, high) for low, high in (*gaps, (start, stop)) if low < high]

    def about_jobs(self) -> Iterator[str]:
        """A warning for each set of batch jobs that is not complete."""
        for jobs in self.jobs.values():
            if lacking := sorted(set(range(jobs.count)) - set(jobs.done)):
                yield (
                    f"Only {len(jobs.done)} of {jobs.count} jobs are in these sums. Missing: "
                    f"{', '.join(map(str, lacking[:20]))}{', ...' * (len(lacking) > 20)}. Merge them all."
                )

    def as_dict(self) -> dict[str, Any]:
        return asdict(self)

    @staticmethod
    def from_dict(data: dict[str, Any]) -> "Coverage":
        return Coverage(
            {uid: FileRanges(**ranges) for uid, ranges in data["files"].items()},
            dict(data["skipped"]),
            {key: Jobs(**jobs) for key, jobs in data["jobs"].items()},
        )
