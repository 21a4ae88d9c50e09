"""What tells a file from another (its uid), and from its earlier self (its stamp)."""

import hashlib
import queue
import struct
import uuid
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from hepcorr.read.failures import decoding
from hepcorr.read.root.rntuple import description_checksums
from hepcorr.read.urls import is_url

_END_BYTES = 2**20
# A directory's record up to its UUID: a version, four 32-bit fields, three positions, and the UUID's version.
_BEFORE_UUID = {False: struct.calcsize(">h4i3ih"), True: struct.calcsize(">h4i3qh")}


def digest(parts: Iterable[bytes]) -> str:
    return hashlib.sha256(b"".join(parts)).hexdigest()[:32]


def digest_of_ends(read: Callable[[int, int], bytes], size: int) -> str:
    """The end of a file describes all its blocks, and a digest of the whole would take as long as the job."""
    return digest([b"%d" % size, read(0, min(size, _END_BYTES)), read(max(0, size - _END_BYTES), size)])


def _stored(file: Any, ranges: Sequence[tuple[int, int]]) -> list[bytes]:
    with decoding("a record"):
        if is_url(str(file.file_path)) and len(ranges) > 1:  # in one request
            chunks = file.source.chunks(list(ranges), notifications=queue.Queue())
        else:
            chunks = [file.source.chunk(start, stop) for start, stop in ranges]
        return [chunk.raw_data.tobytes() for chunk in chunks]


def root_uid(top: Any) -> str:
    """From a ROOT file's top directory."""
    file = top.file
    if file.uuid.int:
        return str(file.uuid)
    # RNTupleWriter leaves the header's UUID 0, and a "reproducible" file has none at all.
    start = file.fBEGIN + file.fNbytesName + _BEFORE_UUID[top.is_64bit]
    [recorded] = _stored(file, [(start, start + 16)])
    if any(recorded):
        return str(uuid.UUID(bytes=recorded))
    return digest_of_ends(lambda start, stop: _stored(file, [(start, stop)])[0], file.fEND)


def root_stamp(top: Any, trees: Iterable[tuple[Any, str]]) -> str:
    """Of the records of these trees, each given by its directory and path.

    A record has the time of writing, and the place and size of every basket, but nothing of a basket's content.
    """
    keys = [directory.key(path.rpartition("/")[2]) for directory, path in sorted(trees, key=lambda tree: tree[1])]
    parts = _stored(top.file, [(key.fSeekKey, key.fSeekKey + key.fNbytes) for key in keys])
    for key in keys:
        if key.fClassName == "ROOT::RNTuple":  # its record only points to the lists of pages
            with decoding(f"the description of '{key.fName}'", any_error=True):
                ntuple = key.get()
            parts += [b"%d" % checksum for checksum in description_checksums(ntuple, key.fName)]
    return digest(parts)
