"""Which batch jobs belong together, so that a missing one is noticed."""

import json
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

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
