"""Parquet files."""

import os
import re
from bisect import bisect_right
from collections.abc import Collection, Iterator, Sequence
from itertools import accumulate
from typing import IO, Any

import awkward as ak

from hepcorr.arrays import Ints
from hepcorr.errors import DamagedFileError, missing_extra
from hepcorr.read import chunking
from hepcorr.read.branch_names import Member, field_path
from hepcorr.read.failures import decoding
from hepcorr.read.identity import digest, digest_of_ends

_LIST = re.compile(r"\.list\.(item|element)(?=\.|$)")


def _identity(stream: IO[bytes]) -> tuple[str, str]:
    """The uid, and the stamp: a digest of the whole footer, which has the place, size and extremes of every column."""

    def read(start: int, stop: int) -> bytes:
        stream.seek(start)
        return stream.read(stop - start)

    size = stream.seek(0, os.SEEK_END)
    ending = read(max(0, size - 8), size)
    footer = size - 8 - int.from_bytes(ending[:4], "little")
    if footer < 4 or not ending.endswith(b"PAR1"):
        raise DamagedFileError("it is truncated: Parquet's footer is missing. Copy it again.")
    return digest_of_ends(read, size), digest([read(footer, size)])


class Parquet:
    path = "the Parquet table"

    def __init__(self, stream: IO[bytes]) -> None:
        try:
            import pyarrow
            import pyarrow.parquet
        except ImportError as error:
            raise missing_extra("pyarrow", "parquet") from error
        self._arrow = pyarrow
        self.uid, self.stamp = _identity(stream)
        with decoding("Parquet's footer"):
            self._file = pyarrow.parquet.ParquetFile(
                stream, pre_buffer=False, buffer_size=2**20, page_checksum_verification=True
            )
        metadata = self._file.metadata
        self.entries = int(metadata.num_rows)
        self._groups = [metadata.row_group(number) for number in range(metadata.num_row_groups)]
        self.starts = [0, *accumulate(group.num_rows for group in self._groups)]
        self._paths = [self._file.schema.column(number).path for number in range(metadata.num_columns)]
        self._columns = {_LIST.sub("", path): number for number, path in enumerate(self._paths)}
        # A row group can be larger than memory, so it is streamed, and the stream kept for the next read.
        self._position: tuple[Sequence[str], int] | None = None
        self._batches: Iterator[Any] = iter(())
        self._rest: Any = None

    def keys(self) -> Collection[str]:
        return self._columns.keys()

    def _column(self, rows: Any, key: str) -> ak.Array:
        names = rows.schema.names
        top = key if key in names else next(name for name in names if key.startswith(name + "."))
        with decoding(f"the column '{top}'", sound=True):
            array = ak.from_arrow(rows.column(top).combine_chunks())
        return Member(key, field_path(array, key[len(top) + 1 :]) or ()).of(array)

    def empty(self, key: str) -> ak.Array:
        fields = [field for field in self._file.schema_arrow if f"{key}.".startswith(f"{field.name}.")]
        return self._column(self._arrow.Table.from_batches([], self._arrow.schema(fields)), key)

    def _next_batch(self) -> Any:
        with decoding("a page"):
            batch = next(self._batches, None)
        if batch is None:
            raise DamagedFileError("it is damaged: it has fewer rows than its footer says. Copy it again.")
        return batch

    def read(self, keys: Sequence[str], start: int, stop: int) -> dict[str, ak.Array]:
        at = start
        if self._position != (keys, start):
            group = bisect_right(self.starts, start) - 1
            at, self._rest = self.starts[group], None
            self._batches = self._file.iter_batches(
                batch_size=max(1, int(chunking.CHUNK / max(self.density(keys), 1))),
                row_groups=range(group, len(self._groups)),
                columns=[self._paths[self._columns[key]] for key in keys],
                use_threads=False,
            )
        self._position, pieces = None, []
        while at < stop:
            batch = self._rest if self._rest is not None and len(self._rest) else self._next_batch()
            used, self._rest = batch.slice(0, stop - at), batch.slice(min(stop - at, len(batch)))
            if at + len(used) > start:
                pieces.append(used.slice(max(0, start - at)))
            at += len(used)
        self._position = keys, stop
        rows = self._arrow.Table.from_batches(pieces)
        return {key: self._column(rows, key) for key in keys}

    def density(self, keys: Sequence[str]) -> float:
        values = (sum(group.column(self._columns[key]).num_values for group in self._groups) for key in keys)
        return float(max(values, default=0)) / max(self.entries, 1)

    def edges(self, keys: Sequence[str]) -> Ints | None:
        return None
