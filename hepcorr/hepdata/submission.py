"""The folder of a submission to HEPData, which is valid, and appears whole or not at all."""

import hashlib
import math
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import yaml

from hepcorr.errors import OutputError, missing_extra
from hepcorr.output.folder import replace_folder
from hepcorr.writing import flush_to_disk, old_place, partial_beside, tell_moved

_INDEX = "submission.yaml"
_SEAL = b"# Written by hepcorr export, which replaces this folder only while it is unchanged: "
_LONGEST_NAME = 64
_MOST_BYTES = 10_000_000  # of one table
_EVERY_DIGIT = 20  # hepdata_lib would round to 5


@dataclass(frozen=True)
class Paper:
    """What only the authors know."""

    abstract: str = ""
    reaction: str = ""
    energy: float | None = None
    qualifiers: Sequence[tuple[str, str]] = ()


@dataclass(frozen=True)
class Variable:
    name: str
    """With its unit in square brackets, as the name of a qualifier is."""
    cells: Sequence[Any]
    """Numbers, texts, or the two edges of bins."""
    qualifiers: Sequence[tuple[str, Any]] = ()
    errors: Mapping[str, Sequence[float]] = field(default_factory=dict)

    def rows(self, rows: slice) -> "Variable":
        return replace(self, cells=self.cells[rows], errors={label: own[rows] for label, own in self.errors.items()})

    @property
    def most_bytes_in_a_row(self) -> int:
        """As YAML, where a letter outside ASCII is escaped, and a long text is folded."""
        longest = max((len(ascii(cell)) for cell in self.cells if isinstance(cell, str)), default=0)
        return 70 + 2 * longest + sum(60 + len(label) for label in self.errors)


@dataclass(frozen=True)
class Table:
    name: str
    description: str
    independent: Sequence[Variable]
    dependent: Sequence[Variable]


@dataclass(frozen=True)
class Resource:
    """A file that goes with the tables."""

    name: str
    description: str
    text: str


def check_place(folder: str | os.PathLike[str]) -> Path:
    """Refuses, before the long work, what would stop the writing."""
    try:
        import hepdata_lib  # noqa: F401
    except ImportError:
        raise missing_extra("hepdata_lib", "hepdata") from None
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
        # Submission.create_files is not used: it would overwrite submission.tar.gz in the working folder.
        listed = [{"location": own.name, "description": own.description} for own in resources]
        head = {"comment": paper.abstract, "additional_resources": listed}
        (partial / _INDEX).write_text(yaml.safe_dump(head, explicit_start=True), "utf-8")
        for resource in resources:
            (partial / resource.name).write_text(resource.text, "utf-8")
        for part in parts:
            _library_table(part, paper).write_yaml(str(partial))
        index = (partial / _INDEX).read_bytes()
        (partial / _INDEX).write_bytes(_seal(partial, index) + b"\n" + index)
        _validate(partial)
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
    step = max(1, _MOST_BYTES // sum(own.most_bytes_in_a_row for own in (*table.independent, *table.dependent)))
    starts = range(0, len(table.dependent[0].cells), step)
    for k, start in enumerate(starts, 1):
        rows = slice(start, start + step)
        independent, dependent = ([own.rows(rows) for own in side] for side in (table.independent, table.dependent))
        yield replace(table, independent=independent, dependent=dependent), f" part {k}" * (len(starts) > 1)


def _named_apart(parts: Sequence[tuple[Table, str]]) -> Iterator[Table]:
    """A table's file has its name in lower case, so these must differ too."""
    taken = {_INDEX.removesuffix(".yaml")}
    for table, end in parts:
        stem, count = re.sub(r"[^A-Za-z0-9 .+-]", "_", table.name), 1
        name = stem[: _LONGEST_NAME - len(end)] + end
        while (file := name.lower().replace(" ", "_")) in taken:
            count += 1
            numbered = f"{end} no. {count}"
            name = stem[: _LONGEST_NAME - len(numbered)] + numbered
        taken.add(file)
        yield replace(table, name=name)


def name_and_unit(label: str) -> tuple[str, str]:
    """
    >>> name_and_unit("$G_2$ [GeV$^2$]"), name_and_unit("x[0]")
    (('$G_2$', 'GeV$^2$'), ('x[0]', ''))
    """
    found = re.fullmatch(r"(.+) \[([^][]+)\]", label)
    return (found[1], found[2]) if found else (label, "")


def _library_table(table: Table, paper: Paper) -> Any:
    import hepdata_lib

    made = hepdata_lib.Table(table.name)
    made.description, made.location = table.description, ""
    keywords = {"reactions": paper.reaction, "cmenergies": paper.energy}
    made.keywords = {key: [value] for key, value in keywords.items() if value}
    shared = [*[("RE", paper.reaction)] * bool(paper.reaction), *paper.qualifiers]
    for own in table.independent:
        made.add_variable(_library_variable(own, is_independent=True))
    for own in table.dependent:
        made.add_variable(_library_variable(replace(own, qualifiers=[*own.qualifiers, *shared]), is_independent=False))
    return made


def _library_variable(variable: Variable, is_independent: bool) -> Any:
    import hepdata_lib

    name, unit = name_and_unit(variable.name)
    made = hepdata_lib.Variable(
        name,
        is_independent=is_independent,
        is_binned=isinstance(variable.cells[0], tuple),
        units=unit,
        values=["-" if isinstance(cell, float) and not math.isfinite(cell) else cell for cell in variable.cells],
        zero_uncertainties_warning=False,
    )
    made.digits = _EVERY_DIGIT
    for label, value in variable.qualifiers:
        name, unit = name_and_unit(label)
        made.add_qualifier(name, value, unit)
    for label, sizes in variable.errors.items():
        error = hepdata_lib.Uncertainty(label)
        error.values = [size if math.isfinite(size) else None for size in sizes]
        made.add_uncertainty(error)
    return made


def _validate(folder: Path) -> None:
    from hepdata_validator.full_submission_validator import FullSubmissionValidator

    validator = FullSubmissionValidator(autoload_remote_schemas=False)
    if not validator.validate(directory=str(folder)):
        problems = " ".join([own.message for file in validator.get_messages().values() for own in file][:3])
        raise OutputError(
            f"HEPData's validator refuses the tables, so nothing is written: {problems.replace(f'{folder}/', '')[:600]}"
            " Leave that result out with --only."
        )
