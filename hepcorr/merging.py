"""`merge`: adding up the outputs of batch jobs, one at a time, and finishing the command that they were jobs of."""

import glob
import logging
import os
import re
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from hepcorr.accumulate import storage
from hepcorr.accumulate.coverage import Coverage
from hepcorr.accumulate.totals import Totals
from hepcorr.calibration.tallies import Tallies
from hepcorr.checks.input_coverage import missing_jobs
from hepcorr.diagnostics import Announcer
from hepcorr.errors import InputError, MergeError, OutputError, some_of
from hepcorr.output.folder import claimed
from hepcorr.progress import tracked
from hepcorr.read.files import listed_names
from hepcorr.results.result import Result
from hepcorr.runners import checkpoint
from hepcorr.runners.calibrate import Calibrated, check_config_file, finished_calibration
from hepcorr.runners.driver import Output
from hepcorr.runners.run import finished_run
from hepcorr.runners.task import Summable
from hepcorr.simulation.closure import Closure, claimed_sides, finished_closure
from hepcorr.simulation.closure_sums import Sides
from hepcorr.simulation.efficiency import Maps, finished_maps, finished_occupancy
from hepcorr.simulation.map_counts import AllMapCounts
from hepcorr.simulation.occupancy_counts import OccupancyCounts
from hepcorr.version import __version__
from hepcorr.writing import present_name

_TOTALS: dict[str, type[Summable]] = {"calibrate": Tallies, "efficiency": AllMapCounts, "closure": Sides}
_CALIBRATED = re.compile(r"classes\.thresholds|[\w.]+\.\d+\.values|weights\.acceptance\.weights")


def merge(
    jobs: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    *,
    output: Output = None,
    allow_missing_jobs: bool = False,
    overwrite: bool = False,
) -> Any:
    """Add up batch jobs, and return what one `run`, `calibrate`, `efficiency` or `closure` would have.

    jobs: their output folders, files of sums, or globs and lists of these.
    output: as for that function. Maps go to the files that the config names, or with `output`, into that folder.
    allow_missing_jobs: make maps or a config even so. A result or a closure test is only marked as incomplete.
    overwrite: as for `run`.
    """
    outputs = JobOutputs([jobs] if isinstance(jobs, str | os.PathLike) else jobs)
    merged = outputs.finished(output, allow_missing_jobs, overwrite)
    Announcer().say(merged.diagnostics)
    return merged.config if isinstance(merged, Calibrated) else merged


class JobOutputs:
    """The outputs that are to be merged."""

    def __init__(self, patterns: Sequence[str | os.PathLike[str]]) -> None:
        names = [name for pattern in patterns for name in _expanded(os.fspath(pattern), "")]
        self._outputs = _without_replaced(names)
        if not self._outputs:
            raise InputError("There is nothing to merge. Give the outputs of the jobs.")
        self.command = _described(self._outputs[0])[0]
        """The one that they are jobs of."""

    def finished(
        self, output: Output, allow_missing_jobs: bool, overwrite: bool
    ) -> Result | Calibrated | Maps | Closure:
        if self.command == "calibrate":
            check_config_file(output)
            return finished_calibration(self._total(allow_missing_jobs), output, overwrite)
        if self.command == "efficiency":
            if output is None:
                self._refuse_lost_map_files()
            total = self._total(allow_missing_jobs)
            return (finished_maps if isinstance(total, AllMapCounts) else finished_occupancy)(total, output, overwrite)
        if self.command == "closure":
            with claimed_sides(output, overwrite) as folders:
                return finished_closure(self._total(allow_missing_jobs=True), folders)
        with nullcontext() if output is None else claimed(output, overwrite) as folder:
            return finished_run(self._total(allow_missing_jobs=True), folder)

    def _refuse_lost_map_files(self) -> None:
        """A batch system may have given each job its own copy of the config, in a folder that is gone."""
        totals = (_described(name)[1] for name in self._outputs)
        first, *others = (own.files for own in totals if isinstance(own, AllMapCounts | OccupancyCounts))
        if any(own != first for own in others) or not all(os.path.isdir(os.path.dirname(file)) for file in first):
            raise OutputError(
                f"The jobs do not agree on the folder of {min(first)}, or it is gone. Give -o the folder for the maps."
            )

    def _total(self, allow_missing_jobs: bool) -> Any:
        held, repaired = _checked(self._outputs)
        # Maps and configs could not carry a warning to where they are used.
        if not allow_missing_jobs and (gap := next(missing_jobs(held), None)):
            raise MergeError(f"{gap} Nothing was written. To do without the missing jobs, add --allow-missing-jobs.")
        total = _loaded(self._outputs[0])
        for name in tracked("adding outputs", self._outputs[1:]):
            total += _loaded(name)
        total.coverage.skipped = {name: why for name, why in total.coverage.skipped.items() if name not in repaired}
        total.coverage.is_merged = True
        return total


def _without_replaced(names: Sequence[str]) -> list[str]:
    """job* also matches job0.old-1, which job0 has replaced, and the shell does not tell that it was a glob."""
    paths = {name: os.path.normpath(name) for name in names}
    given = set(paths.values())
    replaced = {name: path for name, path in paths.items() if path != present_name(path) in given}
    if replaced:
        logging.getLogger("hepcorr").warning("Left out, as replaced by a later output: %s.", some_of(list(replaced)))
    return [name for name in names if name not in replaced]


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


def _without_arrays(stored: storage.StoredFile) -> tuple[str, Summable]:
    """With the command that made it. Only the sums of a run, which are kept for good, do not name theirs."""
    if checkpoint.KEY in stored.header:
        raise InputError(f"{stored.path} is the checkpoint of a job that has not finished. Finish it with --resume.")
    with stored.decoding():
        command = stored.header.get("command", "run")
        if command != "run" and (release := stored.header["hepcorr"]) != __version__:
            raise MergeError(f"{stored.path} is a job of hepcorr {release}. Merge it with that, or run it again.")
        if command == "run":
            return command, Totals.from_file(stored)
        return command, (OccupancyCounts if "occupancy" in stored.header else _TOTALS[command]).from_header(
            stored.header
        )


def _described(name: str) -> tuple[str, Summable, tuple[int, ...]]:
    """The command, the total without its arrays, and the checksums of the file's content."""
    if Path(name, "closure.txt").exists():
        raise InputError(f"{name} is a whole closure test, and not a job. Give the outputs of `hepcorr closure --job`.")
    with storage.reading(Path(name)) as stored:
        return *_without_arrays(stored), stored.checksums


def _loaded(name: str) -> Summable:
    with storage.reading(Path(name)) as stored:
        _, total = _without_arrays(stored)
        stored.read_into(total.arrays(stored.header))
    return total


def _checked(outputs: Sequence[str]) -> tuple[Coverage, set[str]]:
    """Refuses what cannot be added, from the headers alone.

    Returns what they hold together, and the bad files that another job has read whole.
    """
    command, first, _ = _described(outputs[0])
    held = Coverage()
    coverages: dict[str, Coverage] = {}
    contents: dict[tuple[int, ...], str] = {}
    for name in tracked("checking outputs", outputs):
        theirs, totals, content = _described(name)
        if theirs != command:
            raise MergeError(
                f"{outputs[0]} is from `hepcorr {command}`, and {name} from `hepcorr {theirs}`. Merge the jobs of "
                "each command by themselves."
            )
        if type(totals) is not type(first):
            raise MergeError(
                f"{outputs[0]} and {name} are of different rounds of jobs. Merge only those of the latest."
            )
        if differing := first.differences(totals):
            remedy = "Run the jobs with the same config."
            if command != "calibrate" and any(_CALIBRATED.search(line) for line in differing):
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
        if isinstance(totals, Totals) and totals.counts["events_read"] and content in contents:
            raise MergeError(f"{contents[content]} and {name} hold the same sums. Give each job's output once.")
        coverages[name], contents[content] = totals.coverage, name
    return held, _repaired(held, coverages)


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
