"""Opening a ROOT file, and finding the config's trees in it."""

import functools
import re
from collections.abc import Callable
from fnmatch import fnmatchcase
from itertools import chain
from pathlib import Path
from typing import Any

import uproot

from hepcorr.config.input import Input
from hepcorr.errors import DamagedFileError, InputError, nearest, some_of
from hepcorr.read.branch_names import alternatives
from hepcorr.read.chunking import SMALL_BYTES
from hepcorr.read.conventions.generators import marks_of_epos
from hepcorr.read.failures import decoding, undecodable
from hepcorr.read.identity import root_stamp, root_uid
from hepcorr.read.marks import Marks
from hepcorr.read.root.outlines import remembered
from hepcorr.read.root.rntuple import RNTuple
from hepcorr.read.root.ttree import TTree
from hepcorr.read.table import File, Table, Tables
from hepcorr.read.urls import fsspec_options, is_url

_OLD_RNTUPLE = "ROOT::Experimental::RNTuple"
_TREES = ("TTree", "TNtuple", "TNtupleD", "ROOT::RNTuple", _OLD_RNTUPLE)
_DIRECTORIES = ("TDirectory", "TDirectoryFile")
# uproot's default hands each read to another thread. A memory map would kill the process if the file were cut short.
_LOCAL_SOURCE = {"handler": uproot.MultithreadedFileSource, "use_threads": False}


def open_directory(name: str) -> Any:
    """The file's top directory."""
    with decoding("its header", any_error=True):
        # As a Path, a colon in the name is not taken for the start of a tree's name. The cache lets the stamp and the
        # reader share one RNTuple.
        path, source = (name, fsspec_options(name)) if is_url(name) else (Path(name), _LOCAL_SOURCE)
        file = uproot.ReadOnlyFile(path, object_cache=8, array_cache=None, **source)
    try:
        size = file.source.num_bytes  # which a server may not tell
        if size is not None and size < file.fEND:
            raise DamagedFileError(f"it is truncated, with {size} of its {file.fEND} bytes. Copy it again.")
        with decoding("its list of contents", any_error=True):
            top = file.root_directory
        # ROOT writes the list of contents, and the true length, on closing the file.
        if not top.fSeekKeys or (size is not None and size > file.fEND and not tree_paths(top)):
            raise DamagedFileError(
                "it lists no tree, since the job that wrote it never closed it. Run that job again, or let ROOT "
                'recover the file by opening it with "UPDATE".'
            )
        return top
    except BaseException:
        file.close()
        raise


def _natural(path: str) -> list[Any]:
    return [(int(part), part) if part.isdecimal() else part for part in re.split(r"(\d+)", path)]


def tree_paths(directory: Any) -> list[str]:
    """All the trees, each once however many cycles it has."""
    with decoding("its list of contents", any_error=True):
        kinds = directory.classnames(cycle=False)
    return sorted((path for path, kind in kinds.items() if kind in _TREES), key=_natural)


def _walk(directory: Any, parts: list[str], above: str = "") -> dict[str, Any]:
    found = {}
    for name, kind in directory.classnames(recursive=False, cycle=False).items():
        if name == parts[0] or fnmatchcase(name, parts[0]):
            if len(parts) == 1 and kind in _TREES:
                found[above + name] = directory
            elif len(parts) > 1 and kind in _DIRECTORIES:
                with decoding(f"the directory '{above}{name}'", any_error=True):
                    inner = directory[name]
                found |= _walk(inner, parts[1:], f"{above}{name}/")
    return found


def matching_trees(top: Any, pattern: str) -> dict[str, Any]:
    """The paths of the trees that match, each with the directory that holds it."""
    found: dict[str, Any] = {}
    for one in alternatives(pattern):
        found |= _walk(top, one.strip("/").split("/"))
    return {path: found[path] for path in sorted(found, key=_natural)}


def _is_sound(key: Any) -> bool:
    """Whether a tree's record is compressed, and both it and the file's descriptions of classes can be unpacked."""
    with decoding(f"the description of '{key.fName}'", any_error=True):
        key.get_uncompressed_chunk_cursor()
        return bool(key.is_compressed and key.file.streamers is not None)


def _parse(key: Any, path: str) -> Any:
    try:
        with decoding(f"the description of '{path}'", any_error=True):
            return key.get()
    except DamagedFileError as error:
        if key.fClassName != "ROOT::RNTuple" and _is_sound(key):
            raise undecodable(f"the tree '{path}'", error.__cause__ or error) from error
        raise


def open_table(directory: Any, path: str, stamp: str | None = None) -> Table:
    """With the `stamp` of its file, a TTree's outline is remembered."""
    key = directory.key(path.rpartition("/")[2])  # the newest cycle
    if key.fClassName == _OLD_RNTUPLE:
        raise InputError(
            f"'{path}' is an RNTuple from before version 1.0 of the format, which is not read. Write it again with "
            "ROOT 6.34 or later, or let the ROOT that wrote it save it as a TTree, with RDataFrame's Snapshot."
        )
    parse = functools.partial(_parse, key, path)
    if key.fClassName == "ROOT::RNTuple":
        return RNTuple(parse(), path)
    if stamp is None:
        return TTree(directory.file, parse, path)
    tree = TTree(directory.file, parse, path, remembered.get((stamp, path)))
    remembered.add((stamp, path), tree.outline, directory.file.fEND)
    return tree


def _by_directory(top: Any, pattern: str, key: str) -> dict[str, tuple[Any, str]]:
    found: dict[str, tuple[Any, str]] = {}
    for path, directory in matching_trees(top, pattern).items():
        folder = path.rpartition("/")[0]
        if folder in found:
            raise InputError(f"input.{key} matches both '{found[folder][1]}' and '{path}'. Name one of them.")
        found[folder] = directory, path
    if not found:
        # A tree of one directory is no substitute for those of all.
        folder = pattern.rpartition("/")[0]
        beside = [f"{folder}/{path.rpartition('/')[2]}" for path in matching_trees(top, f"{folder}/*")]
        known = beside if "*" in folder and beside else tree_paths(top)
        raise InputError(f"there is no tree '{pattern}' (input.{key}). {nearest(pattern, known)}")
    return found


def _only_tree(top: Any, input: Input) -> str:
    paths = [path for path in tree_paths(top) if path not in (*input.friends, input.event_tree)]
    if not paths:
        kinds = sorted(set(top.classnames().values()) - {*_DIRECTORIES, *_TREES})
        only = f", and so no events, but only {some_of(kinds)}" * bool(kinds)
        raise InputError(f"it holds no TTree or RNTuple{only}. Check that it is the right file.")
    if len(paths) > 1:
        raise InputError(f"it holds several trees, so input.tree must name one. {nearest('', paths)}")
    return paths[0]


def _main_pattern(top: Any, input: Input) -> str:
    pattern = input.tree or _only_tree(top, input)
    # ALICE's Run 3 files have their tracks only in this form.
    if pattern.endswith("/O2track") and not matching_trees(top, pattern) and matching_trees(top, f"{pattern}_iu"):
        return f"{pattern}_iu"
    return pattern


def find_trees(top: Any, input: Input) -> list[list[tuple[Any, str]]]:
    """For each directory: the main tree, the friends and the event tree."""
    main = _by_directory(top, _main_pattern(top, input), "tree")
    others = [(pattern, "friends") for pattern in input.friends]
    others += [(input.event_tree, "event_tree")] if input.event_tree else []
    groups = {folder: [tree] for folder, tree in main.items()}
    for pattern, key in others:
        found = _by_directory(top, pattern, key)
        same_folders = pattern.rpartition("/")[0] == (input.tree or "").rpartition("/")[0]
        if len(found) == len(main) == 1 and not same_folders:
            found = dict(zip(main, found.values(), strict=True))
        if len(found) == 1 < len(main) and not same_folders:
            raise InputError(f"input.tree matches {', '.join(path for _, path in main.values())}. Name one of them.")
        for folder in sorted(main.keys() ^ found.keys()):
            lacking = pattern if folder in main else input.tree
            raise InputError(f"the directory '{folder}' has no tree '{lacking}' to pair up. Narrow the globs.")
        for folder, tree in found.items():
            groups[folder].append(tree)
    return list(groups.values())


def open_tables(trees: list[tuple[Any, str]], input: Input, opener: Callable[[Any, str], Table] = open_table) -> Tables:
    tables = [opener(*tree) for tree in trees]
    events = tables.pop() if input.event_tree else None
    return Tables(tables[0], tables[1:], events)


def _marks(top: Any, main_tree: str) -> Marks:
    headers = matching_trees(top, "teposhead*") if main_tree.startswith("teposevent") else {}
    return marks_of_epos(open_table(directory, path) for path, directory in headers.items())


def open_root(name: str, input: Input) -> File:
    top = open_directory(name)
    try:
        groups = find_trees(top, input)
        uid, stamp = root_uid(top), root_stamp(top, chain(*groups))
        is_small = not is_url(name) and top.file.fEND <= SMALL_BYTES
        opener = functools.partial(open_table, stamp=f"{uid} {stamp}" if is_small else None)
        directories = [functools.partial(open_tables, trees, input, opener) for trees in groups]
        return File(uid, directories, top.file.close, None, stamp, marks=lambda: _marks(top, groups[0][0][1]))
    except BaseException:
        top.file.close()
        raise
