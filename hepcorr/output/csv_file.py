"""Every CSV file is written here, a column at a time."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import deflate
import numpy as np
from pydantic_core import to_json

from hepcorr.arrays import Array, Floats
from hepcorr.config.spreadsheet import as_cell
from hepcorr.progress import Progress

Block: TypeAlias = Mapping[str, Any]
"""Some rows, by column: arrays or single values, which broadcast. A column that is missing or None stays empty."""
_ROWS_AT_ONCE = 5000


class Rows(NamedTuple):
    names: Sequence[str]
    blocks: Iterable[Block]
    size: int
    """The number of rows."""


def shape_of(block: Block) -> tuple[int, ...]:
    return np.broadcast_shapes(*map(np.shape, block.values()))


def number_texts(numbers: Floats) -> list[str]:
    """The shortest that have every digit. pydantic finds them many times faster than Python's `repr`.

    >>> number_texts(np.array([0.1 + 0.2, -2.0, np.nan, -np.inf]))
    ['0.30000000000000004', '-2.0', 'nan', '-inf']
    """
    text = to_json(numbers.ravel().tolist(), inf_nan_mode="constants")[1:-1].decode()
    return text.replace("NaN", "nan").replace("Infinity", "inf").split(",") if text else []


def _as_cells(column: Array) -> Array:
    """Numbers with all their digits take much memory as text, so those are left for later."""
    if column.dtype.kind == "f":
        return column
    if column.dtype.kind == "b":
        return np.array(["0", "1"], object)[column.astype(np.uint8), ...]
    values = column.ravel().tolist()
    cells = {own: "" if own is None else as_cell(own) if isinstance(own, str) else str(own) for own in set(values)}
    return np.array([cells[own] for own in values], object).reshape(column.shape)


def _lines(names: Sequence[str], block: Block) -> Iterator[list[str]]:
    shape = shape_of(block)
    columns = [np.broadcast_to(_as_cells(np.asarray(block.get(name))), shape) for name in names]
    for start in range(0, math.prod(shape), _ROWS_AT_ONCE):
        parts = (column.flat[start : start + _ROWS_AT_ONCE] for column in columns)
        cells = (number_texts(part) if part.dtype.kind == "f" else part.tolist() for part in parts)
        yield list(map(",".join, zip(*cells, strict=True)))


def write_csv(path: Path, rows: Rows) -> None:
    """It is compressed if its name ends in .gz."""
    with path.open("wb") as file, Progress(f"rows of {path.name}", rows.size) as progress:

        def write(lines: list[str]) -> None:
            text = ("\n".join(lines) + "\n").encode()
            file.write(deflate.gzip_compress(text, 1) if path.suffix == ".gz" else text)

        write([",".join(map(as_cell, rows.names))])
        for block in rows.blocks:
            for lines in _lines(rows.names, block):
                write(lines)
                progress.advance(len(lines))
