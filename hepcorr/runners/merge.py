"""Adding up the outputs of batch jobs, one at a time."""

import glob
import os
import re
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from hepcorr.accumulate import storage
from hepcorr.accumulate.coverage import Coverage
from hepcorr.accumulate.sums import Sums
from hepcorr.accumulate.totals import Totals, load_totals
from hepcorr.errors import InputError, MergeError
from hepcorr.read.files import listed_names
from hepcorr.results.result import Result
from hepcorr.runners import checkpoint
from hepcorr.runners.progress import Progress

_CALIBRATED = re.compile(r"classes\.thresholds|[\w.]+\.\d+\.values|weights\.acceptance\.weights")


def merge(patterns: Sequence[str]) -> Result:
    """From output folders, files of sums, and globs and lists of these."""
    outputs = [name for pattern in patterns for name in _expanded(pattern, "")]
    repaired = _checked(outputs)
    total = load_totals(outputs[0])
    with Progress("outputs", len(outputs) - 1) as progress:
        for name in outputs[1:]:
            total += load_totals(name)
            progress.advance(1)
    coverage = total.coverage
    coverage.skipped = {name: why for name, why in coverage.skipped.items() if name not in repaired}
    coverage.is_merged = True
    return Result(Sums(total))


def _expanded(pattern: str, list_name: str) -> Iterator[str]:
    folder, pattern = os.path.dirname(list_name), os.path.expanduser(pattern)
    literal = os.path.join(folder, pattern)
    paths = [literal] if os.path.exists(literal) else glob.glob(os.path.join(glob.escape(folder), pattern))
    if not paths:
        origin = f", which {list_name} lists" if list_name else ""
        raise InputError(f"There is no output '{literal}'{origin}. Check the path, and that its job finished.")
    for path in sorted(paths):
        is_sums = os.path.isdir(path) or path.endswith(".npz") or zipfile.is_zipfile(path)
        entries = None if is_sums or list_name else listed_names(path)
        if entries:
            for entry in entries:
                yield from _expanded(entry, path)
        else:
            yield path


def _described(name: str) -> tuple[Totals, tuple[int, ...]]:
    """The totals without their arrays, and the checksums of the file's content."""
    with storage.reading(Path(name)) as stored:
        if checkpoint.KEY in stored.header:
            raise InputError(f"{name} is the checkpoint of a job that has not finished. Finish it with --resume.")
        with stored.decoding():
            return Totals.from_header(stored.header), stored.checksums


def _checked(outputs: Sequence[str]) -> set[str]:
    """Refuses what cannot be added, from the headers alone. Returns the bad files that another job has read whole."""
    first, _ = _described(outputs[0])
    held = Coverage()
    coverages: dict[str, Coverage] = {}
    contents: dict[tuple[int, ...], str] = {}
    with Progress("checking outputs", len(outputs)) as progress:
        for name in outputs:
            totals, content = _described(name)
            if differing := first.differences(totals):
                remedy = "Run the jobs with the same config."
                if any(_CALIBRATED.search(line) for line in differing):
                    remedy = "Run the jobs with the one config that `hepcorr calibrate` gives for all their files."
                raise MergeError(
                    f"{outputs[0]} and {name} are of different analyses ({'; '.join(differing[:10])}). {remedy}"
                )
            try:
                held.add(totals.coverage)
            except MergeError:
                _refuse_overlap(name, totals.coverage, coverages)
                raise
            # Sums from `fill` name no entries, but a copy of them can still be told.
            if totals.counts["events_read"] and content in contents:
                raise MergeError(f"{contents[content]} and {name} hold the same sums. Give each job's output once.")
            coverages[name], contents[content] = totals.coverage, name
            progress.advance(1)
    return _repaired(held, coverages)


def _refuse_overlap(name: str, coverage: Coverage, earlier: dict[str, Coverage]) -> None:
    for other, theirs in earlier.items():
        try:
            theirs.refuse_overlap(coverage)
        except MergeError as error:
            raise MergeError(f"{other} and {name} overlap. {error}") from None


def _repaired(held: Coverage, coverages: dict[str, Coverage]) -> set[str]:
    partial = {file.name: uid for uid, file in held.files.items() if 0 < file.held < file.entries}
    repaired, still_bad = set(), set()
    for output, coverage in coverages.items():
        known = {file.name: uid for uid, file in coverage.files.items()} if coverage.skipped else {}
        for name in coverage.skipped:
            # A file that would not open has only its name, which proves too little to call it read.
            uid = known.get(name) or partial.get(name)
            if uid is None or not held.holds(uid):
                still_bad.add(name)
            elif held.files[uid].held == held.files[uid].entries:
                repaired.add(name)
            else:
                holders = [other for other, theirs in coverages.items() if theirs.holds(uid)]
                raise MergeError(
                    f"{output} left out the bad file {name}, but other parts of it are in {', '.join(holders)}. "
                    "To leave it out whole, merge without these; or repair the file and run that job again."
                )
    return repaired - still_bad
