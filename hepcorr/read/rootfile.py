"""Opening a ROOT file, and finding the config's trees in it."""

import functools
import re
from collections.abc import Callable
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import uproot

from hepcorr.config.input import Input
from hepcorr.errors import InputError, nearest
from hepcorr.read.files import is_url
from hepcorr.read.names import alternatives
from hepcorr.read.table import File, Table, Tables
from hepcorr.read.ttree import TTree

_TREES = ("TTree", "TNtuple", "TNtupleD", "ROOT::RNTuple")
_DIRECTORIES = ("TDirectory", "TDirectoryFile")


def open_directory(name: str) -> Any:
    """The file's top directory."""
    # As a Path or a dict, a colon in the name is not taken for the start of a tree's name.
    file = uproot.ReadOnlyFile(name if is_url(name) else Path(name), object_cache=None, array_cache=None)
    try:
        if (size := file.source.num_bytes) < file.fEND:
            raise InputError(f"it is truncated, with {size} of its {file.fEND} bytes. Copy it again.")
        return file.root_directory
    except BaseException:
        file.close()
        raise


def _natural(path: str) -> list[Any]:
    return [(int(part), part) if part.isdecimal() else part for part in re.split(r"(\d+)", path)]


def tree_paths(directory: Any) -> list[str]:
    """All the trees, each once however many cycles it has."""
    kinds = directory.classnames(cycle=False)
    return sorted((path for path, kind in kinds.items() if kind in _TREES), key=_natural)


def _walk(directory: Any, parts: list[str], above: str = "") -> dict[str, Any]:
    found = {}
    for name, kind in directory.classnames(recursive=False, cycle=False).items():
        if name == parts[0] or fnmatchcase(name, parts[0]):
            if len(parts) == 1 and kind in _TREES:
                found[above + name] = directory
            elif len(parts) > 1 and kind in _DIRECTORIES:
                found |= _walk(directory[name], parts[1:], f"{above}{name}/")
    return found


def matching_trees(top: Any, pattern: str) -> dict[str, Any]:
    """The paths of the trees that match, each with the directory that holds it."""
    found: dict[str, Any] = {}
    for one in alternatives(pattern):
        found |= _walk(top, one.strip("/").split("/"))
    return {path: found[path] for path in sorted(found, key=_natural)}


def open_table(directory: Any, path: str) -> Table:
    tree = directory[path.rpartition("/")[2]]  # the newest cycle
    if isinstance(tree, uproot.TTree):
        return TTree(tree, path)
    from hepcorr.read.rntuple import RNTuple

    return RNTuple(tree, path)


def _by_directory(top: Any, pattern: str, key: str) -> dict[str, tuple[Any, str]]:
    found: dict[str, tuple[Any, str]] = {}
    for path, directory in matching_trees(top, pattern).items():
        folder = path.rpartition("/")[0]
        if folder in found:
            raise InputError(f"input.{key} matches both '{found[folder][1]}' and '{path}'. Name one of them.")
        found[folder] = directory, path
    if not found:
        raise InputError(f"there is no tree '{pattern}' (input.{key}). {nearest(pattern, tree_paths(top))}")
    return found


def _only_tree(top: Any, input: Input) -> str:
    paths = [path for path in tree_paths(top) if path not in (*input.friends, input.event_tree)]
    if not paths:
        raise InputError("it holds no TTree or RNTuple. Check that it is the right file, and that its job finished.")
    if len(paths) > 1:
        raise InputError(f"it holds several trees, so input.tree must name one. {nearest('', paths)}")
    return paths[0]


def find_trees(top: Any, input: Input) -> list[list[tuple[Any, str]]]:
    """For each directory: the main tree, the friends and the event tree."""
    main = _by_directory(top, input.tree or _only_tree(top, input), "tree")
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


def open_root(name: str, input: Input) -> File:
    top = open_directory(name)
    try:
        directories = [functools.partial(open_tables, trees, input) for trees in find_trees(top, input)]
    except BaseException:
        top.file.close()
        raise
    return File(str(top.file.uuid), directories, top.file.close)
