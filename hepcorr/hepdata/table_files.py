"""Opening a published table, and HEPData's YAML."""

import gzip
import math
import os
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml

from hepcorr.config.text import decoded
from hepcorr.errors import InputError
from hepcorr.hepdata import remarks
from hepcorr.hepdata.csv_table import blocks_in_csv
from hepcorr.hepdata.published import Block, Cell, Column, bin_cell, measured_cell
from hepcorr.hepdata.yoda import BEGIN, block_in_yoda

_FORMATS = "Give one table of HEPData as YAML or CSV, or a YODA file"


def _remarked(cell: Cell, remark: str) -> Cell:
    unknown = math.nan, math.nan
    return cell._replace(
        bar=unknown if remarks.NO_STATISTICAL in remark else cell.bar,
        box=unknown if remarks.NO_SYSTEMATIC in remark else cell.box,
        marked=remarks.UNRELIABLE in (part.strip() for part in remark.split(";")),
    )


def _with_remarks(blocks: list[Block]) -> list[Block]:
    """`hepcorr export` writes them as a column of text after the values."""
    kept: list[Block] = []
    for block in blocks:
        own = block.dependent
        if kept and own.name == remarks.REMARKS and own.qualifiers == (values := kept[-1].dependent).qualifiers:
            cells = [_remarked(cell, remark.text) for cell, remark in zip(values.cells, own.cells, strict=True)]
            kept[-1] = kept[-1]._replace(dependent=replace(values, cells=cells))
        else:
            kept.append(block)
    return kept


def read_table(path: str | os.PathLike[str], column: int | str | None = None) -> list[Block]:
    """Of a YODA file, only the object that `column` names."""
    file = Path(path)
    try:
        content = file.read_bytes()
        text = decoded(gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content)
    except (OSError, EOFError, zlib.error) as error:
        why = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read the table {path}: {why}. Check its path, and that it is whole.") from None
    try:
        if "\0" in text:
            raise ValueError("it is not text in UTF-8. Save it so, from a spreadsheet as CSV")
        if BEGIN.search(text):
            return [block_in_yoda(text, None if column is None else str(column))]
        is_csv = {".csv", ".tsv", ".txt", ".dat"} & set(Path(file.name.lower()).suffixes)
        blocks = list(blocks_in_csv(text) if is_csv else _blocks_in_yaml(text))
        if not blocks:
            raise ValueError(f"it has no dependent variable. {_FORMATS}")
        return _with_remarks(blocks)
    except ValueError as error:
        raise InputError(f"Cannot read the table {path}: {error}.") from None


def _blocks_in_yaml(text: str) -> list[Block]:
    try:
        blocks = list(_from_yaml(text))
        for independent, dependent in blocks:
            if any(len(column.cells) != len(dependent.cells) for column in independent):
                raise ValueError(f"'{dependent.name}' and the independent variables differ in their numbers of rows")
    except (ValueError, yaml.YAMLError, RecursionError) as error:
        problem = " ".join(str(error).split())[:200]
    except (KeyError, TypeError, AttributeError) as error:
        problem = f"the key {error} is missing" if isinstance(error, KeyError) else "its layout is not HEPData's"
    else:
        return blocks
    raise ValueError(f"{problem}. {_FORMATS}")


def _with_unit(header: dict[str, str]) -> str:
    return header["name"] + (f" [{header['units']}]" if header.get("units") else "")


def _shifts(error: dict[str, Any]) -> tuple[str, str, str]:
    label = str(error.get("label", ""))
    if "symerror" in error:
        return label, error["symerror"], error["symerror"]
    return label, error["asymerror"]["plus"], error["asymerror"]["minus"]


def _from_yaml(text: str) -> Iterator[Block]:
    # This loader leaves every value as text, so that 1e-3 and '1e-3' are the same.
    for table in yaml.load_all(text, yaml.BaseLoader):
        if not isinstance(table, dict) or "dependent_variables" not in table:
            continue
        independent = [
            Column(
                _with_unit(own["header"]),
                [bin_cell(*(row.get(key, "") for key in ("value", "low", "high"))) for row in own["values"]],
            )
            for own in table.get("independent_variables") or []
        ]
        for own in table["dependent_variables"]:
            cells = [measured_cell(row["value"], [*map(_shifts, row.get("errors") or [])]) for row in own["values"]]
            qualifiers = {_with_unit(one): str(one["value"]) for one in own.get("qualifiers") or []}
            yield Block(independent, Column(_with_unit(own["header"]), cells, qualifiers))
