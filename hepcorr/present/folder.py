"""The output folder, which appears whole or not at all."""

import json
import os
import shutil
import tempfile
import uuid
from pathlib import Path

from uhi.io.json import default as uhi_default

from hepcorr.accumulate.storage import FILE_NAME
from hepcorr.config.text import write_yaml
from hepcorr.errors import OutputError
from hepcorr.present.root_file import write_root
from hepcorr.present.summary import summary_text
from hepcorr.present.tables import write_csv
from hepcorr.results.result import Result

PLOTS = "plots"
_OURS = ("results.root", "results.csv", "results.json", "config.yaml", "summary.txt", FILE_NAME)


def check_folder(folder: str | os.PathLike[str]) -> Path:
    """Refuse, before the long work, a place where the output cannot go. Returns its real path."""
    target = Path(os.path.realpath(folder))
    try:
        if Path.cwd().is_relative_to(target) or os.path.ismount(target):
            raise OutputError(f"The output folder is replaced whole, which {target} cannot be. Name a folder in it.")
        if target.exists() and not (target.is_dir() and ((target / FILE_NAME).exists() or not any(target.iterdir()))):
            raise OutputError(f"{folder} exists and is not the output of an earlier run. Name a new or empty folder.")
        tempfile.TemporaryFile(dir=next(parent for parent in target.parents if parent.exists())).close()
    except OSError as error:
        raise OutputError(f"Cannot write the output folder {folder}: {error.strerror}. Choose another place.") from None
    return target


def write_folder(result: Result, folder: str | os.PathLike[str]) -> None:
    """An earlier output is replaced once the new one is complete. Files that the user put in it are kept."""
    target = check_folder(folder)
    partial, earlier = (
        target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.{end}") for end in ("partial", "earlier")
    )
    try:
        partial.mkdir(parents=True)
        if target.exists():
            _carry_over(target, partial)
        _write_files(result, partial)
        try:
            if target.exists():
                target.rename(earlier)
            partial.rename(target)
        finally:
            if earlier.exists() and not target.exists():
                earlier.rename(target)
    except OSError as error:
        raise OutputError(
            f"Cannot write {folder}: {error.strerror or error}. Any earlier output is intact. "
            "Free some space, or choose another place."
        ) from None
    finally:
        shutil.rmtree(partial, ignore_errors=True)
    shutil.rmtree(earlier, ignore_errors=True)


def _carry_over(earlier: Path, new: Path) -> None:
    def outdated(folder: str, names: list[str]) -> list[str]:
        if Path(folder) == earlier / PLOTS:
            return [name for name in names if name.endswith((".png", ".pdf"))]
        return [name for name in names if name in _OURS and Path(folder) == earlier]

    shutil.copytree(earlier, new, symlinks=True, ignore=outdated, dirs_exist_ok=True)


def _write_files(result: Result, folder: Path) -> None:
    write_root(result, folder / "results.root")
    with (folder / "results.csv").open("w", encoding="utf-8", newline="") as file:
        write_csv(result, file)
    (folder / "results.json").write_text(json.dumps(dict(result.items()), default=uhi_default), encoding="utf-8")
    (folder / "config.yaml").write_text(write_yaml(result.config), encoding="utf-8")
    (folder / "summary.txt").write_text(summary_text(result) + "\n", encoding="utf-8")
    result.sums.save(folder / FILE_NAME)
    for name in _OURS:
        # A full disk may show only now, and must show before the earlier output goes.
        with (folder / name).open("rb+") as written:
            os.fsync(written.fileno())
