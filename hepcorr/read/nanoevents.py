"""Where a chunk from coffea's `Runner`, or a partition of its dask mode, came from. This does not import coffea."""

import functools
import glob
import hashlib
import math
import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import awkward as ak

from hepcorr.config.input import Input
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.errors import InputError, printable
from hepcorr.read.branch_names import BranchNames, alternatives, means_tree
from hepcorr.read.events import SEEKS_WEIGHT, Source
from hepcorr.read.failures import attempt
from hepcorr.read.identity import root_stamp, root_uid
from hepcorr.read.marks import Marks
from hepcorr.read.reading import Reading
from hepcorr.read.root.file import find_trees, open_directory, open_tables
from hepcorr.read.sources import open_source

UNKNOWN_ORIGIN = Code(
    "unknown_origin",
    "It cannot be told which entries a chunk from coffea holds. Events that are given twice go unnoticed, and the "
    "errors depend on the chunks.",
    "Give `errors.by`, or use `hepcorr.run`.",
)
UNCHECKED_PACKING = Code(
    "unchecked_packing",
    "hepcorr could not open a file that coffea reads, to look for the packed floats and chars that uproot misreads.",
    "If `input` uses a `Double32_t`, `Float16_t` or char branch, use `hepcorr.run`.",
)

_KEYS = {"filename", "treename", "fileuuid", "entrystart", "entrystop"}
_LOCATED = "@hepcorr_partition"

Input.model_rebuild()  # pydantic would do it on first use, which is not safe in Dask's threads


def _metadata(events: Any) -> Mapping[str, Any] | None:
    if not isinstance(events, ak.Array):
        return None
    metadata = events.layout.purelist_parameter("metadata")
    if not isinstance(metadata, Mapping) or not metadata.keys() >= _KEYS:
        return None
    return metadata if metadata["entrystop"] - metadata["entrystart"] == len(events) else None


def _as_made(events: ak.Array) -> Any:
    """A weak reference to the array that coffea made, which is private to coffea."""
    return getattr(events.attrs.get("@events_factory"), "_events", None)


def chunk_metadata(events: Any) -> Mapping[str, Any] | None:
    """Only for the very array that coffea made: one that was cut or reordered keeps metadata that no longer fit it."""
    if isinstance(events, ak.Array) and _LOCATED in events.attrs:
        return dict(events.attrs[_LOCATED]) or None
    metadata = _metadata(events)
    return metadata if metadata and callable(made := _as_made(events)) and made() is events else None


def located(events: ak.Array, name: str, tree: str | None, first: int, second: int, is_range: bool) -> ak.Array:
    """A partition that `uproot.dask` has just read, with the metadata that the `Runner` would have given it.

    The two numbers are its first entry and its end, or else its number and that of the file's partitions.
    """

    def look_up() -> dict[str, Any]:
        top, own = open_directory(name), Input(tree=tree and _path(tree))
        try:
            trees = find_trees(top, own)[0]
            start = first if is_range else first * math.ceil(open_tables(trees, own).main.entries / second)
            place = {"entrystart": start, "entrystop": start + len(events)}
            return {"filename": name, "treename": trees[0][1], "fileuuid": str(top.file.uuid), **place}
        finally:
            top.file.close()

    if not len(events):  # as after a read that failed, and went into the user's report
        return events
    try:
        metadata = attempt(name, look_up)
    except InputError:  # uproot may have had options for opening it that we lack
        metadata = {}
    return ak.Array(events, attrs={_LOCATED: metadata})


def diagnostics_of_origin(events: Any) -> Iterator[Diagnostic]:
    if isinstance(events, ak.Array) and events.attrs.get(_LOCATED) == {}:
        yield UNKNOWN_ORIGIN(
            "hepcorr could not open a file that Dask reads. So its packed floats and chars are not checked, events "
            "that are given twice go unnoticed, and the errors depend on the partitions. Give errors.by."
        )
    if _metadata(events) and not callable(_as_made(events)):
        yield UNKNOWN_ORIGIN(
            "These events have coffea's metadata, but it cannot be told whether they were reordered since, as with "
            "an untried version of coffea. So their file, tree and entries are not checked, events that are given "
            "twice go unnoticed, and the errors depend on the chunks. Give errors.by, or use hepcorr.run."
        )


def has_uuid(metadata: Mapping[str, Any]) -> bool:
    """Whether it is a ROOT file. For a Parquet file coffea makes a UUID up, from its path or as a constant."""
    if not metadata["fileuuid"]:
        return False
    given = uuid.UUID(metadata["fileuuid"]).bytes
    of_path = hashlib.md5(os.fsencode(metadata["filename"]), usedforsecurity=False).digest()
    return given != of_path and not given.startswith(b"NO_UUID")


def _path(tree: str) -> str:
    return tree.partition(";")[0].strip("/")


def is_input_tree(input: Input, tree: str) -> bool:
    return input.tree is None or means_tree(input.tree.strip("/"), _path(tree))


class _Facts(NamedTuple):
    uid: str
    stamp: str
    misread: tuple[str, ...]
    diagnostics: tuple[Diagnostic, ...] = ()


@functools.lru_cache(maxsize=64)
def _facts(name: str, tree: str, trees: str, branches: frozenset[str], state: tuple[Any, ...]) -> _Facts:
    """What coffea does not tell of a file. `trees` is an `Input` as JSON, and `state` changes when the file does."""
    top = open_directory(name)
    try:
        own = Input(tree=tree)
        table: Any = open_tables(find_trees(top, own)[0], own).main
        names = BranchNames(table.keys(), table.empty)
        members = ((name, names.find(name)) for name in sorted(branches) if names.has(name))
        misread = tuple(name for name, member in members if member and table.misread_by_uproot(member.key))
        try:
            groups = find_trees(top, Input.model_validate_json(trees))
        except InputError:  # `run` could not read this file, so there is no stamp to agree with
            return _Facts(root_uid(top), "", misread)
        return _Facts(root_uid(top), root_stamp(top, (tree for group in groups for tree in group)), misread)
    finally:
        top.file.close()


def _look_up(reading: Reading, metadata: Mapping[str, Any]) -> _Facts:
    input = reading.input
    name, tree, given = metadata["filename"], _path(metadata["treename"]), metadata["fileuuid"]
    trees = Input(tree=input.tree or tree, friends=input.friends).model_dump_json()
    branches = frozenset(branch.rpartition(":")[2] for branch in reading.branches)
    state = given, os.path.exists(name) and os.stat(name).st_ctime_ns
    try:
        facts = attempt(name, lambda: _facts(name, tree, trees, branches, state))
    except InputError as error:
        if not uuid.UUID(given).int:
            raise
        # coffea may have had options for opening it that we lack.
        text = f"It is not checked whether uproot reads this file's packed floats and chars rightly. {error}"
        return _Facts(given, "", (), (UNCHECKED_PACKING(text, subject=name),))
    if uuid.UUID(given).int and facts.uid != given:
        raise InputError(printable(f"{name} has changed since coffea first opened it. Clear its metadata cache."))
    for branch in facts.misread:
        raise InputError(
            f"{printable(name)}: coffea gets wrong values for '{branch}', a Double32_t, Float16_t or char that uproot "
            "misreads, or an array with kGenerateOffsetMap. Use hepcorr.run, which decodes it, or take it out of input."
        )
    return facts


@functools.lru_cache(maxsize=64)
def _marks(name: str, input: str, columns: frozenset[str], state: tuple[Any, ...]) -> Marks | None:
    """Those of the whole file, so that they do not depend on coffea's chunks. `input` is JSON."""
    with suppress(InputError):
        return open_source(Reading(Input.model_validate_json(input), columns), name).marks
    return None


def chunk_origin(reading: Reading, events: Any) -> tuple[Source, int] | None:
    """The ROOT file and the first entry, as `run` would name them."""
    input, metadata = reading.input, chunk_metadata(events)
    if metadata is None or not has_uuid(metadata) or not is_input_tree(input, metadata["treename"]):
        return None
    uid, stamp, _, found = _look_up(reading, metadata)
    folder = (input.tree or "").rpartition("/")[0]
    if glob.has_magic(folder) or len(alternatives(folder)) > 1:
        uid += f"/{metadata['treename']}"  # coffea numbers the entries of each directory from 0
    own = input.model_copy(update={"tree": input.tree or _path(metadata["treename"])}).model_dump_json()
    marks = _marks(metadata["filename"], own, reading.columns & {SEEKS_WEIGHT}, (uid, stamp)) if stamp else None
    # The file's length is not in the metadata. Adding sums keeps the largest that was seen.
    source = Source(metadata["filename"], uid, int(metadata["entrystop"]), stamp=stamp, diagnostics=found, marks=marks)
    return source, int(metadata["entrystart"])
