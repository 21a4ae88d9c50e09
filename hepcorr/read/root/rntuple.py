"""RNTuples."""

import re
from collections.abc import Collection, Sequence
from typing import Any

import awkward as ak
import numpy as np
import uproot
import xxhash

from hepcorr.arrays import Array, Ints
from hepcorr.errors import DamagedFileError
from hepcorr.read.failures import decoding, undecodable

# A char, alone or in any containers. uproot reads it as unsigned, so that a charge of −1 would be 255.
_CHAR = re.compile(r"([\w:]+<)*char([,>][\d,>]*)?")


def _ends_in_its_checksum(content: Array) -> bool:
    """Pages and descriptions alike are followed by the 8 bytes of their XXH3."""
    return bool(xxhash.xxh3_64_intdigest(content[:-8].data) == int.from_bytes(content[-8:].tobytes(), "little"))


def _unpacked(chunk: Any, stored: int, length: int) -> tuple[Any, Any]:
    """With a cursor at its start."""
    cursor = uproot.source.cursor.Cursor(chunk.start)
    if stored >= length:
        return chunk, cursor
    return uproot.compression.decompress(chunk, cursor, {}, stored, length), uproot.source.cursor.Cursor(0)


def _passes_checksum(ntuple: Any, part: str) -> bool:
    """Of the "Header" or the "Footer"."""
    start, stored, length = (ntuple.member(name + part) for name in ("fSeek", "fNBytes", "fLen"))
    chunk, _ = _unpacked(ntuple.file.source.chunk(start, start + stored), stored, length)
    return _ends_in_its_checksum(chunk.raw_data)


def _refuse_changed(content: Array, what: str) -> None:
    if not _ends_in_its_checksum(content):
        raise DamagedFileError(f"{what} is damaged: it fails its checksum. Copy the file again.")


def _check_pages(ntuple: Any, path: str) -> None:
    """uproot does not verify the pages. From now on, it gets each through us."""
    source = ntuple.file.source
    pages = (page for cluster in ntuple.page_link_list for column in cluster for page in column.pages)
    with_checksum = {page.locator.offset for page in pages if page.has_checksum}

    def read_locator(locator: Any, length: int) -> tuple[Any, Any]:
        start, stored, is_checked = locator.offset, locator.num_bytes, locator.offset in with_checksum
        chunk = source.chunk(start, start + stored + 8 * is_checked)
        if is_checked:
            _refuse_changed(chunk.raw_data, f"the page of '{path}' at byte {start:,}")
        return _unpacked(chunk, stored, length)

    ntuple.read_locator = read_locator


def description_checksums(ntuple: Any, path: str) -> list[int]:
    """Those of the footer and of the lists of pages, which this verifies and parses."""
    what = f"the description of '{path}'"
    try:
        with decoding(what, any_error=True):
            footer = ntuple.footer
    except DamagedFileError as error:
        # uproot fails in the same way on a newer version of the format.
        with decoding(what, any_error=True):
            sound = _passes_checksum(ntuple, "Header") and _passes_checksum(ntuple, "Footer")
        if sound:
            raise undecodable(f"the RNTuple '{path}'", error.__cause__ or error) from error
        raise
    with decoding(what, any_error=True):
        for link in (group.page_list_link for group in footer.cluster_group_records):
            chunk, _ = ntuple.read_locator(link.locator, link.env_uncomp_size)
            _refuse_changed(chunk.raw_data, f"the list of pages of '{path}'")
        return [part.checksum for part in (footer, *ntuple.page_list_envelopes)]


class RNTuple:
    def __init__(self, ntuple: Any, path: str) -> None:
        self.path = path
        self._ntuple = ntuple
        description_checksums(ntuple, path)  # first, as it tells damage from a newer format
        with decoding(f"the description of '{path}'", any_error=True):
            _check_pages(ntuple, path)
            self.entries = int(ntuple.num_entries)
            self._clusters = [cluster.num_first_entry for cluster in ntuple.cluster_summaries]
        with decoding(f"the RNTuple '{path}'", sound=True):
            # Not by `keys`, whose time grows with the square of their number: 10 s for NanoAOD.
            fields = {field.path: field for field in ntuple.all_fields if field.path is not None}
        # Only the innermost fields, so that no more of a record is read than is named.
        parents = {key.rpartition(".")[0] for key in fields}
        self._fields = {key: field for key, field in fields.items() if key not in parents}

    def keys(self) -> Collection[str]:
        return self._fields.keys()

    def misread_by_uproot(self, key: str) -> bool:
        return _CHAR.fullmatch(self._typename(key)) is not None

    def _typename(self, key: str) -> str:
        field = self._fields[key]
        # A collection may have no type's name of its own.
        items = (item.typename for item in self._ntuple.all_fields if item.record.parent_field_id == field.field_id)
        return str(field.typename or next(filter(None, items), ""))

    def empty(self, key: str) -> ak.Array:
        return self._read(key, 0, 0)

    def _read(self, key: str, start: int, stop: int) -> ak.Array:
        # With no entries, only the description is used, and that has checksums.
        with decoding(f"the field '{key}'", sound=start == stop, any_error=True):
            array = self._fields[key].array(entry_start=start, entry_stop=stop, array_cache=None)
        return ak.values_astype(array, np.int8) if self.misread_by_uproot(key) else array

    def read(self, keys: Sequence[str], start: int, stop: int) -> dict[str, ak.Array]:
        # Field by field, since `arrays` drops names that it does not know.
        return {key: self._read(key, start, stop) for key in keys}

    def density(self, keys: Sequence[str]) -> float:
        # From the file's size, which errs on the high side. A chunk is at least a cluster anyway.
        return float(self._ntuple.file.fEND) / 4 / max(self.entries, 1) if keys else 0

    def edges(self, keys: Sequence[str]) -> Ints | None:
        return np.unique([*self._clusters, self.entries])
