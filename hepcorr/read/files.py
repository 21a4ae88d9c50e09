"""From globs and lists of files to the names of files."""

import glob
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from hepcorr.config.text import decoded
from hepcorr.errors import InputError, nearest, printable
from hepcorr.read.failures import attempt
from hepcorr.read.text import HEAD_BYTES, text_format
from hepcorr.read.urls import fsspec_options, is_url

_COMMENT = re.compile(r"(^|\s)#.*")
_NEVER_LISTS = (".root", ".parquet", ".pq", ".hepmc", ".hepmc2", ".hepmc3", ".oscar", ".gz", ".bz2", ".xz", ".zst")
# A word that is not a number, or anything with an extension.
_LIKE_A_NAME = re.compile(r"(?![-+.\deE]+$)[^\s,;]+|.*\.[A-Za-z][\w*]*")
_LIST_BYTES = 2**28
_LIST_DEPTH = 10


def _entries(content: bytes) -> list[str]:
    text = decoded(content, "surrogateescape")  # as Python holds a file's name that is not UTF-8
    lines = (_COMMENT.sub("", line).strip().strip("\"'") for line in text.splitlines())
    return [line for line in lines if line]


def _begins_a_list(start: bytes, folder: str) -> bool:
    """Any text could be a list of files that are all missing, so its lines must also look like names."""
    head = decoded(start)
    if not head or re.search(r"[\x00-\x08]|^\s*(HepMC::|#!|OSC199|<)", head, re.MULTILINE):
        return False
    entries = _entries(start)[:100]
    found = [is_url(entry) or os.path.lexists(os.path.join(folder, entry)) for entry in entries]
    kind = text_format(start)
    if kind or any(found[:1]):
        # The comments in a list can make a table of it.
        return kind in (None, "csv") and any(found[:1])
    alike = [entry for entry in entries if _LIKE_A_NAME.fullmatch(entry)]
    return not entries or 2 * max(sum(found), len(alike)) > len(entries)


def listed_names(path: str) -> list[str] | None:
    """The entries of a list of files, or None if this is some other file."""
    if path.lower().endswith(_NEVER_LISTS):
        return None
    try:
        with open(path, "rb") as file:
            start = file.read(HEAD_BYTES)
            if os.path.getsize(path) > _LIST_BYTES or not _begins_a_list(start, os.path.dirname(path)):
                return None
            return _entries(start + file.read())
    except OSError:
        return None  # opening it as data says why


def _missing(path: str) -> str:
    file, colon, _ = path.rpartition(":")
    if colon and os.path.isfile(file):
        return f"There is no file '{path}'. Give the tree as input.tree, not after a colon."
    folder = Path(path).parent
    try:
        return f"There is no file '{path}'. {nearest(Path(path).name, os.listdir(folder))}"
    except (OSError, ValueError):
        return f"There is no file '{path}', nor a folder '{folder}' that can be read. Check the path."


def _remote(pattern: str) -> list[str]:
    # A ? in a URL begins its query.
    if "*" not in pattern.partition("?")[0]:
        return [pattern]
    import fsspec

    def expand() -> list[str]:
        system: Any
        system, path = fsspec.core.url_to_fs(pattern, **fsspec_options(pattern))
        return sorted(system.unstrip_protocol(found) for found in system.glob(path))

    return attempt(pattern, expand)


def _expanded(pattern: str, lists: tuple[str, ...]) -> Iterator[str]:
    origin = f" It is listed in {lists[-1]}." if lists else ""
    if is_url(pattern):
        paths = _remote(pattern)
    elif os.path.lexists(pattern):
        paths = [pattern]
    elif glob.has_magic(pattern):
        paths = sorted(path for path in glob.glob(pattern, recursive=True) if not os.path.isdir(path))
    else:
        raise InputError(_missing(pattern) + origin)
    if not paths:
        raise InputError(f"No file matches '{pattern}'. Check the folder and the pattern.{origin}")
    for path in paths:
        if os.path.isdir(path):
            raise InputError(f"'{path}' is a folder. Name the files in it, as in {os.path.join(path, '*.root')}.")
        entries = None if is_url(path) else listed_names(path)
        if entries is None:
            yield path
            continue
        if not entries:
            raise InputError(f"The list '{path}' names no files. Put one on each line.")
        if len(lists) >= _LIST_DEPTH:
            raise InputError(f"The list '{path}' leads back to itself. Remove that line.")
        for entry in map(_local, entries):
            folder = os.path.dirname(path)
            if not is_url(entry):
                literal = os.path.join(folder, entry)
                is_glob = glob.has_magic(entry) and not os.path.lexists(literal)
                entry = os.path.join(glob.escape(folder), entry) if is_glob else literal
            yield from _expanded(entry, (*lists, path))


def _local(pattern: str) -> str:
    return os.path.expanduser(pattern.removeprefix("file://"))


def _distinct(patterns: Sequence[str]) -> list[str]:
    found: dict[str, str] = {}
    for pattern in patterns:
        for name in _expanded(_local(os.fspath(pattern)), ()):
            place = name if is_url(name) else os.path.realpath(name)
            if place in found:
                also = "" if found[place] == name else f", once as '{found[place]}'"
                raise InputError(f"The same file '{name}' is given twice{also}. Remove one, or its events count twice.")
            found[place] = name
    return list(found.values())


def find_files(patterns: Sequence[str]) -> list[str]:
    """The files that these paths, globs, URLs and lists of them name, in order."""
    try:
        return _distinct(patterns)
    except InputError as error:
        raise InputError(printable(str(error))) from error
