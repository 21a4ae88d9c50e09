"""The output folder, which appears whole or not at all, has one writer at a time, and loses no earlier work."""

import json
import os
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from hepcorr.accumulate import storage
from hepcorr.accumulate.replacing import holds_the_same
from hepcorr.accumulate.storage import FILE_NAME
from hepcorr.arrays import Array
from hepcorr.config.text import write_yaml
from hepcorr.diagnostics import Diagnostic
from hepcorr.errors import OutputError
from hepcorr.measure.findings import Findings
from hepcorr.output.csv_file import write_csv
from hepcorr.output.summary import summary_text
from hepcorr.output.systematics import LARGE_VARIATIONS, VARIATIONS, variation_rows
from hepcorr.output.tables import point_rows
from hepcorr.progress import tracked
from hepcorr.writing import flush_to_disk, hidden_beside, left_beside, old_place, partial_beside, remove, tell_moved

PLOTS = "plots"
_OURS = ("results.root", "results.csv", "results.json", "config.yaml", "summary.txt", FILE_NAME)
FIGURE_MARK = "hepcorr, with Matplotlib"
"""The maker that our figures name, by which they are told from the user's."""
_COPIED_BYTES = 2**24


class OutputFolder:
    """A place that `claimed` has checked and reserved."""

    def __init__(self, path: Path, overwrite: bool) -> None:
        self.path, self._overwrite = path, overwrite
        self._found = self._state()

    def _state(self) -> tuple[int, ...] | None:
        with suppress(OSError):
            status = (self.path / FILE_NAME).stat()
            return status.st_ino, status.st_mtime_ns, status.st_size
        return None

    def _holds(self, findings: Findings) -> bool:
        """Whether it is an output of the same analysis and input, whose config has not been edited since."""
        with suppress(OSError, ValueError):
            is_unedited = (self.path / "config.yaml").read_text("utf-8") == write_yaml(findings.config.as_dict())
            return is_unedited and holds_the_same(self.path, findings.totals.header(), findings.totals.arrays())
        return False

    def keeps_earlier(self, findings: Findings) -> bool:
        """Whether it holds another output, which must be set aside for these findings."""
        return not self._overwrite and self._state() is not None and not self._holds(findings)

    def write(self, findings: Findings) -> None:
        with self._replacing(self.keeps_earlier(findings)) as folder:
            _write_files(findings, folder)

    def store(self, header: Mapping[str, Any], arrays: Mapping[str, Array]) -> None:
        """The total of a job that has no result of its own."""
        is_another = self._state() is not None and not holds_the_same(self.path, header, arrays)
        with self._replacing(is_another and not self._overwrite) as folder:
            storage.write(folder / FILE_NAME, header, arrays)

    @contextmanager
    def _replacing(self, keep_earlier: bool) -> Iterator[Path]:
        old = old_place(self.path) if keep_earlier else None
        with self.replacement(old) as folder:
            yield folder
        if old:
            tell_moved(self.path, old)

    @contextmanager
    def replacement(self, old: Path | None) -> Iterator[Path]:
        """A new folder with the user's files. Once it is complete, the earlier one moves to `old`, or is removed."""
        target = self.path
        with partial_beside(target) as partial:
            partial.mkdir()
            if target.exists():
                _carry_over(target, partial, is_kept=old is not None)
            yield partial
            if self._state() not in (self._found, None):  # a lock may not reach the other nodes of a cluster
                raise OutputError(
                    f"Another run has written {target} since this one began, and its result would be lost. "
                    "Move it away, and give each run its own output folder."
                )
            replace_folder(target, partial, old)
        self._found = self._state()


def write_together(folder: Path, findings: Mapping[OutputFolder, Findings], outdated: Sequence[Path]) -> None:
    """Outputs in one `folder`, as the sides of a closure test. If one must be set aside, all are, with `outdated`."""
    old = old_place(folder) if any(output.keeps_earlier(own) for output, own in findings.items()) else None
    for path in [folder / PLOTS, *outdated] if old else outdated:
        if old and path.exists():
            with partial_beside(place := old / path.relative_to(folder)):  # which makes the folders, or says why not
                path.rename(place)
        remove(path)
    for output, own in findings.items():
        with output.replacement(old and old / output.path.name) as partial:
            _write_files(own, partial)
    if old:
        tell_moved(folder, old)


@contextmanager
def claimed(folder: str | os.PathLike[str], overwrite: bool = False) -> Iterator[OutputFolder]:
    """Refuses, before the long work, a place where the output cannot go, or that another run has claimed."""
    target = Path(os.path.realpath(folder))
    with ExitStack() as stack:
        try:
            _refuse_unfit(target, folder)
            target.parent.mkdir(parents=True, exist_ok=True)
            if stack.enter_context(locked(target)):
                _tidy_after_kill(target)
        except OSError as error:
            raise OutputError(
                f"Cannot write the output folder {folder}: {error.strerror}. Choose another place."
            ) from None
        yield OutputFolder(target, overwrite)


def _refuse_unfit(target: Path, given: str | os.PathLike[str]) -> None:
    if Path.cwd().is_relative_to(target) or os.path.ismount(target):
        raise OutputError(f"The output folder is replaced whole, which {target} cannot be. Name a folder in it.")
    if target.exists() and not (target.is_dir() and ((target / FILE_NAME).exists() or not any(target.iterdir()))):
        raise OutputError(f"{given} exists and is not the output of an earlier run. Name a new or empty folder.")


def replace_folder(target: Path, new: Path, old: Path | None) -> None:
    """The earlier folder moves to `old`, or else is removed. If that fails halfway, it is put back."""
    earlier = old or hidden_beside(target, "earlier")
    try:
        if target.exists():
            earlier.parent.mkdir(exist_ok=True)
            target.rename(earlier)
        new.rename(target)
    finally:
        if old is None or not target.exists():
            _put_back_or_remove(earlier, target)


def _put_back_or_remove(earlier: Path, target: Path) -> None:
    if earlier.exists() and not target.exists():
        earlier.rename(target)
    remove(earlier)


def _tidy_after_kill(target: Path) -> None:
    for partial in left_beside(target, "partial"):
        remove(partial)
    for earlier in left_beside(target, "earlier"):
        _put_back_or_remove(earlier, target)


def is_our_figure(path: Path) -> bool:
    """A program that edits a figure names another maker, or adds a second end to a PDF."""
    with suppress(OSError):
        content = path.read_bytes() if path.suffix in (".png", ".pdf") else b""
        return FIGURE_MARK.encode() in content and content.count(b"%%EOF") <= 1
    return False


def _carry_over(earlier: Path, new: Path, is_kept: bool) -> None:
    """The user's files, which may be the config or the input. Figures show the old numbers, and go with them."""

    def outdated(folder: str, names: list[str]) -> list[str]:
        if Path(folder) == earlier / PLOTS:
            figures = (name for name in names if name.endswith((".png", ".pdf")))
            return [name for name in figures if is_kept or is_our_figure(Path(folder, name))]
        return [name for name in names if name in (*_OURS, VARIATIONS, LARGE_VARIATIONS) and Path(folder) == earlier]

    shutil.copytree(earlier, new, symlinks=True, ignore=outdated, copy_function=_copy, dirs_exist_ok=True)


def _copy(source: str, target: str) -> None:
    """A large file only gets a second name, where the file system allows that."""
    with suppress(OSError):
        if os.path.getsize(source) > _COPIED_BYTES:
            os.link(source, target)
            return
    shutil.copy2(source, target)


def _described(found: Diagnostic, name: str) -> dict[str, Any]:
    """`points` is there if it touches only some of this result's."""
    points = {"points": found.points[name].tolist()} if name in found.points else {}
    return {"code": found.code, "outcome": found.outcome, "message": found.message, **points}


def _write_files(findings: Findings, folder: Path) -> None:
    # These load hist, which a worker never needs.
    from uhi.io.json import default as uhi_default

    from hepcorr.output.root_file import write_root

    write_root(findings, folder / "results.root")
    tables = {"results.csv": point_rows(findings), **variation_rows(findings)}
    for name, rows in tables.items():
        write_csv(folder / name, rows)
    histograms = {name: measurement.histogram() for name, measurement in findings.measurements.items()}
    for name, measurement in findings.measurements.items():
        touching = (own for own in findings.diagnostics if name in own.results)
        histograms[name].metadata = {"diagnostics": [_described(own, name) for own in touching]}
        if measurement.reliable is not None:
            histograms[name].metadata["reliable"] = measurement.reliable.tolist()
        if (found := measurement.systematics) is not None:
            by_source = {source: own.tolist() for source, own in found.by_source.items()}
            histograms[name].metadata |= {"systematic": found.total.tolist(), "systematic_by_source": by_source}
    (folder / "results.json").write_text(json.dumps(histograms, default=uhi_default), encoding="utf-8")
    (folder / "config.yaml").write_text(write_yaml(findings.config.as_dict()), encoding="utf-8")
    (folder / "summary.txt").write_text(summary_text(findings) + "\n", encoding="utf-8")
    findings.totals.save(folder / FILE_NAME)
    for name in tracked("files to disk", {*_OURS, *tables}):
        flush_to_disk(folder / name)


def _try_lock(descriptor: int) -> bool:
    """Raises BlockingIOError if another process has it. False where the system or the file system has no locks."""
    try:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise
    except (ImportError, OSError):
        return False
    return True


@contextmanager
def locked(folder: Path) -> Iterator[bool]:
    """Yields whether a lock could be had. The system frees it however the process ends, so none is ever stale."""
    path = folder.with_name(f".{folder.name}.lock")
    while True:
        with open(path, "ab") as file:
            try:
                held = _try_lock(file.fileno())
            except BlockingIOError:
                raise OutputError(
                    f"Another run is writing to {folder}, and one result would replace the other. "
                    "Give each run its own output folder."
                ) from None
            # The last holder may have removed the file between our opening and our locking.
            if held and not (path.exists() and os.path.samestat(path.stat(), os.fstat(file.fileno()))):
                continue
            try:
                yield held
            finally:
                with suppress(OSError):
                    path.unlink()
            return
