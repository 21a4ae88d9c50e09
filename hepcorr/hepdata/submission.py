"""The folder of a submission to HEPData, which is valid, and appears whole or not at all."""

import hashlib
import os
import re
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import yaml

from hepcorr.errors import OutputError, missing_extra
from hepcorr.hepdata.data_file import Table, data_text
from hepcorr.output.csv_file import Rows, write_csv
from hepcorr.output.folder import replace_folder
from hepcorr.progress import Progress, tracked
from hepcorr.writing import flush_to_disk, old_place, partial_beside, tell_moved

_INDEX = "submission.yaml"
_SEAL = b"# Written by hepcorr export, which replaces this folder only while it is unchanged: "
_LONGEST_NAME = 64
_MOST_BYTES = 10_000_000  # of one table


@dataclass(frozen=True)
class Paper:
    """What only the authors know."""

    abstract: str = ""
    reaction: str = ""
    energy: float | None = None
    qualifiers: Sequence[tuple[str, str]] = ()

    @property
    def shared_qualifiers(self) -> list[tuple[str, str]]:
        return [*[("RE", self.reaction)] * bool(self.reaction), *self.qualifiers]


@dataclass(frozen=True)
class Resource:
    """A file that goes with the tables."""

    name: str
    description: str
    rows: Rows


def check_place(folder: str | os.PathLike[str]) -> Path:
    """Refuses, before the long work, what would stop the writing."""
    try:
        import hepdata_validator  # noqa: F401
    except ImportError:
        raise missing_extra("hepdata-validator", "hepdata") from None
    target = Path(os.path.realpath(folder))
    if Path.cwd().is_relative_to(target) or os.path.ismount(target):
        raise OutputError(f"A submission's folder is replaced whole, which {target} cannot be. Name a folder in it.")
    try:
        is_free = not target.exists() or not any(target.iterdir()) or _is_sealed(target)
    except OSError:
        is_free = False
    if not is_free:
        raise OutputError(
            f"{folder} exists, and is not an earlier export, or was changed since. Name a new or empty folder."
        )
    return target


def _seal(folder: Path, index: bytes) -> bytes:
    digest = hashlib.sha256(index)
    for path in sorted(folder.iterdir()):
        digest.update(os.fsencode(path.name) + (b"" if path.name == _INDEX else path.read_bytes()))
    return _SEAL + digest.hexdigest()[:16].encode()


def _is_sealed(folder: Path) -> bool:
    """People finish a submission by hand, and that work must not be lost."""
    first, _, rest = (folder / _INDEX).read_bytes().partition(b"\n")
    return first.startswith(_SEAL) and first == _seal(folder, rest)


def write_submission(
    folder: str | os.PathLike[str],
    tables: Sequence[Table],
    resources: Sequence[Resource],
    paper: Paper,
    overwrite: bool,
) -> int:
    """Returns the number of tables, of which large ones count by their parts."""
    target = check_place(folder)
    parts = list(_named_apart([part for table in tables for part in _parts(table)]))
    with partial_beside(target) as partial:
        partial.mkdir()
        index = _index(parts, resources, paper).encode()
        _validate(index, parts, resources, paper)
        for resource in resources:
            write_csv(partial / resource.name, resource.rows)
        for part in tracked("writing tables", parts):
            (partial / part.file).write_text(data_text(part, paper.shared_qualifiers), "utf-8")
        (partial / _INDEX).write_bytes(index)
        (partial / _INDEX).write_bytes(_seal(partial, index) + b"\n" + index)
        for path in partial.iterdir():
            flush_to_disk(path)
        earlier = check_place(folder) / _INDEX
        is_another = earlier.exists() and earlier.read_bytes() != (partial / _INDEX).read_bytes()  # by its seal
        old = old_place(target) if is_another and not overwrite else None
        replace_folder(target, partial, old)
    if old:
        tell_moved(target, old)
    return len(parts)


def _parts(table: Table) -> Iterator[tuple[Table, str]]:
    """Each is small enough for HEPData, and comes with the end of its name."""
    step = max(1, _MOST_BYTES // sum(own.most_bytes_in_a_row for own in table.variables))
    rows = range(len(table.dependent[0].cells))
    for k, start in enumerate(rows[::step], 1):
        yield table.rows(rows[start : start + step]), f" part {k}" * (len(rows) > step)


def _named_apart(parts: Sequence[tuple[Table, str]]) -> Iterator[Table]:
    """A table's file has its name in lower case, so these must differ too."""
    taken = {_INDEX}
    for table, end in parts:
        stem, count = re.sub(r"[^A-Za-z0-9 .+-]", "_", table.name), 1
        name = stem[: _LONGEST_NAME - len(end)] + end
        while (file := replace(table, name=name).file) in taken:
            count += 1
            numbered = f"{end} no. {count}"
            name = stem[: _LONGEST_NAME - len(numbered)] + numbered
        taken.add(file)
        yield replace(table, name=name)


def _index(tables: Sequence[Table], resources: Sequence[Resource], paper: Paper) -> str:
    listed = [{"location": own.name, "description": own.description} for own in resources]
    keywords = {"reactions": paper.reaction, "cmenergies": paper.energy}
    entries = [
        {
            "name": table.name,
            "description": table.description,
            "location": "",
            "data_file": table.file,
            "keywords": [{"name": key, "values": [value]} for key, value in keywords.items() if value],
        }
        for table in tables
    ]
    head = {"comment": paper.abstract, "additional_resources": listed}
    return yaml.safe_dump_all([head, *entries], explicit_start=True)


def _validate(index: bytes, tables: Sequence[Table], resources: Sequence[Resource], paper: Paper) -> None:
    """The validator would take minutes for all the rows of some maps, so it gets each table with each kind of row."""
    from hepdata_validator.full_submission_validator import FullSubmissionValidator

    with tempfile.TemporaryDirectory() as folder, Progress("validating", 1):
        Path(folder, _INDEX).write_bytes(index)
        for resource in resources:
            Path(folder, resource.name).touch()
        for table in tables:
            excerpt = table.rows(sorted({k for own in table.variables for k in own.kinds_of_row()}))
            Path(folder, table.file).write_text(data_text(excerpt, paper.shared_qualifiers), "utf-8")
        validator = FullSubmissionValidator(autoload_remote_schemas=False)
        is_valid = validator.validate(directory=folder)
    if not is_valid:
        problems = " ".join([own.message for file in validator.get_messages().values() for own in file][:3])
        raise OutputError(
            f"HEPData's validator refuses the tables, so nothing is written: {problems.replace(f'{folder}/', '')[:600]}"
            " Leave that result out with --only."
        )
