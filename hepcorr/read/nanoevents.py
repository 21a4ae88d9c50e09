"""Where a chunk from coffea's `Runner` came from. This does not import coffea."""

import glob
import hashlib
import uuid
from collections.abc import Mapping
from typing import Any

import awkward as ak

from hepcorr.config.input import Input
from hepcorr.read.events import Source
from hepcorr.read.names import alternatives, means_tree

_KEYS = {"filename", "treename", "fileuuid", "entrystart", "entrystop"}


def chunk_metadata(events: Any) -> Mapping[str, Any] | None:
    """Only for the very array that coffea made: one that was cut or reordered keeps metadata that no longer fit it."""
    if not isinstance(events, ak.Array):
        return None
    made = getattr(events.attrs.get("@events_factory"), "_events", None)  # a weak reference
    metadata = events.layout.purelist_parameter("metadata")
    if not callable(made) or made() is not events or not isinstance(metadata, Mapping) or not metadata.keys() >= _KEYS:
        return None
    return metadata if metadata["entrystop"] - metadata["entrystart"] == len(events) else None


def has_uuid(metadata: Mapping[str, Any]) -> bool:
    """For a Parquet file coffea makes one up, from its path or as a constant."""
    if not metadata["fileuuid"]:
        return False
    given = uuid.UUID(metadata["fileuuid"]).bytes
    of_path = hashlib.md5(metadata["filename"].encode(), usedforsecurity=False).digest()
    return given != of_path and not given.startswith(b"NO_UUID")


def is_input_tree(input: Input, tree: str) -> bool:
    return input.tree is None or means_tree(input.tree.strip("/"), tree.partition(";")[0].strip("/"))


def chunk_origin(input: Input, events: Any) -> tuple[Source, int] | None:
    """The ROOT file and the first entry, as `run` would name them."""
    metadata = chunk_metadata(events)
    if metadata is None or not has_uuid(metadata) or not is_input_tree(input, metadata["treename"]):
        return None
    folder = (input.tree or "").rpartition("/")[0]
    uid = metadata["fileuuid"]
    if glob.has_magic(folder) or len(alternatives(folder)) > 1:
        uid += f"/{metadata['treename']}"  # coffea numbers the entries of each directory from 0
    # The file's length is not in the metadata. Adding sums keeps the largest that was seen.
    return Source(metadata["filename"], uid, int(metadata["entrystop"])), int(metadata["entrystart"])
