"""Published tables: HEPData's YAML and CSV, and histograms."""

import csv
import itertools
import math
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import yaml

from hepcorr.config.text import decoded
from hepcorr.errors import ConfigError, InputError
from hepcorr.hepdata import remarks

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_RANGE = re.compile(rf"({_NUMBER})\s*%?\s*(?:--??|\N{{EN DASH}}|to|:)\s*({_NUMBER})\s*(?:\\?%|[a-z/ ]*)", re.IGNORECASE)
_ABOUT_THE_TABLE = re.compile(r"#:? *(table_doi|name|description|data_file|data_license|keyword [^:]*):")
MISSING = ("", "-", "nan", "none", "null", "~")
Sides: TypeAlias = tuple[float, float]
"""The distances down and up."""
_TOTAL_SYSTEMATIC = re.compile(r"(tot(al)?\W+sys\w*|sys\w*\.? \(?tot(al)?)\W*((err|unc)\S*)?")


class Error(NamedTuple):
    label: str
    plus: float
    minus: float

    @property
    def kind(self) -> str:
        label = self.label.lower().strip()
        is_statistical, is_systematic = (
            bool(re.search(rf"(?<![a-z]){word}(?!e\b)", label)) for word in ("stat", "sys")
        )
        if label.startswith("sys,"):  # HEPData's way to name a source, which may be the statistics of a simulation
            return "sys"
        if is_statistical and re.search(r"uncorr?(el|\b)|point.to.point", label):
            return "stat"  # the correlated part stands beside it
        if is_statistical != is_systematic:
            return "stat" if is_statistical else "sys"
        return "whole" if is_statistical or re.fullmatch(r"tot(al)?\.?( (err|unc)\S*)?", label) else "other"


def _in_quadrature(errors: Sequence[Error]) -> Sides:
    """Each error has two signed shifts. Those that go down are added, and so are those that go up."""
    down, up = 0.0, 0.0
    for _, plus, minus in errors:
        minus = -plus if plus == minus else minus  # a symmetric error, which some tables write without its sign
        down, up = math.hypot(down, min(plus, minus, 0)), math.hypot(up, max(plus, minus, 0))
    return down, up


def _is_sum_of_others(error: Error, errors: Sequence[Error]) -> bool:
    """A source may be named total too, so its size must agree, but for a table's rounding."""
    if not re.search(r"\btot(al)?\b", error.label.lower()):
        return False
    others = _in_quadrature([own for own in errors if own is not error])
    return math.isclose(sum(others), sum(_in_quadrature([error])), rel_tol=0.1)


def _holds_the_others(error: Error, errors: Sequence[Error]) -> bool:
    """A table may give the total systematic uncertainty with only some of its parts."""
    others = _in_quadrature([own for own in errors if own is not error])
    return bool(_TOTAL_SYSTEMATIC.fullmatch(error.label.lower().strip())) and sum(_in_quadrature([error])) > sum(others)


def bar_and_box(errors: Sequence[Error]) -> tuple[Sides, Sides | None]:
    """The box is None unless the labels tell the systematic errors from the rest."""
    stat, sys, whole, other = ([e for e in errors if e.kind == kind] for kind in ("stat", "sys", "whole", "other"))
    # A sum must not be added to its parts.
    sys = [own for own in sys if _holds_the_others(own, sys)] or sys
    sys = [own for own in sys if not _is_sum_of_others(own, sys)] or sys[:1]
    if whole and not (stat and sys):
        return _in_quadrature(whole), None
    bar, box = (stat, sys + other) if stat else (other, sys)
    return _in_quadrature(bar), _in_quadrature(box) if box else None


class Cell(NamedTuple):
    """`low` and `high` are the edges of a bin, and NaN if it is none. A measured value has a `bar` in their place."""

    text: str
    value: float
    low: float = math.nan
    high: float = math.nan
    bar: Sides | None = None
    box: Sides | None = None
    """The systematic uncertainty, where the labels tell it apart."""
    marked: bool = False


@dataclass(frozen=True)
class Column:
    name: str
    """With its unit in square brackets."""
    cells: list[Cell]
    qualifiers: dict[str, str] = field(default_factory=dict)


class Block(NamedTuple):
    """A dependent variable, with the independent ones of its rows."""

    independent: list[Column]
    dependent: Column


def number(text: Any) -> float:
    """NaN if it is none."""
    plain = str(text).strip().replace("\N{MINUS SIGN}", "-")
    return float(plain) if re.fullmatch(_NUMBER, plain) else math.nan


def bin_cell(value: Any = "", low: Any = "", high: Any = "") -> Cell:
    """A centre, two edges, or both. The edges may also stand in the value, as in 0-5%."""
    text = str(value).strip()
    plain = text.replace("\N{MINUS SIGN}", "-").replace("$", "")
    if (found := _RANGE.fullmatch(plain)) and math.isnan(number(text)) and math.isnan(number(low)):
        low, high = found.groups()
        # -4--2.5 ends at -2.5. But in 0--5 and -0.8--0.8 the two hyphens are LaTeX's dash.
        if "--" in plain and number(high) <= number(low):
            high = high.removeprefix("-")
    ends = np.sort([number(low), number(high)]).tolist()
    centre = sum(ends) / 2 if math.isnan(number(text)) else number(text)
    if not ends[0] <= centre <= ends[1]:  # an open bin has one edge
        ends = [math.nan, math.nan]
    return Cell(f"{low} to {high}" if text in MISSING and low != "" else text, centre, ends[0], ends[1])


def _measured_cell(text: Any, errors: list[tuple[str, Any, Any]]) -> Cell:
    """Each error has a label and two shifts."""
    value = number(text)

    def shift(error: Any) -> float:
        plain = str(error).strip()
        size = number(plain.removesuffix("%")) * (value / 100 if plain.endswith("%") else 1)
        if math.isnan(size) and plain.lower() not in MISSING:
            raise ValueError(f"the error '{plain}' of the value {text} is no number")
        return 0.0 if math.isnan(size) else size

    if not math.isfinite(value):
        return Cell(str(text).strip(), value)
    bar, box = bar_and_box([Error(label, shift(plus), shift(minus)) for label, plus, minus in errors])
    return Cell(str(text).strip(), value, bar=bar, box=box)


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


def read_table(path: str | os.PathLike[str]) -> list[Block]:
    try:
        text = decoded(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read the table {path}: {error.strerror}. Check its path.") from None
    try:
        blocks = list((_from_csv if Path(path).suffix.lower() == ".csv" else _from_yaml)(text))
        if not blocks:
            raise ValueError("it has no dependent variable")
        for independent, dependent in blocks:
            if any(len(column.cells) != len(dependent.cells) for column in independent):
                raise ValueError(f"'{dependent.name}' and the independent variables differ in their numbers of rows")
        blocks = _with_remarks(blocks)
    except (ValueError, yaml.YAMLError, csv.Error, RecursionError) as error:
        problem = " ".join(str(error).split())[:200]
    except (KeyError, TypeError, AttributeError) as error:
        problem = f"the key {error} is missing" if isinstance(error, KeyError) else "its layout is not HEPData's"
    else:
        return blocks
    raise InputError(f"Cannot read the table {path}: {problem}. Give one table of HEPData, as YAML or CSV in UTF-8.")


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
            cells = [_measured_cell(row["value"], [*map(_shifts, row.get("errors") or [])]) for row in own["values"]]
            qualifiers = {_with_unit(one): str(one["value"]) for one in own.get("qualifiers") or []}
            yield Block(independent, Column(_with_unit(own["header"]), cells, qualifiers))


def _from_csv(text: str) -> Iterator[Block]:
    """Lines with # describe the table and give the qualifiers. Then come a header and the rows, for each block."""
    text = re.sub(r"(?ms)^#: description:.*?(?=^#: data_file:)", "", text)  # it may run over several lines
    lines = [line for line in text.splitlines() if not _ABOUT_THE_TABLE.match(line)]
    qualifiers: list[list[str]] = []
    for kind, run in itertools.groupby(lines, lambda line: "#" if line.startswith("#") else bool(line.strip())):
        if kind == "#":
            qualifiers += csv.reader(line.lstrip("#: ") for line in run)
        elif kind:
            own = list(run)
            header, *rows = csv.reader(own, quotechar="'" if own[0].startswith("'") else '"')
            if bad := [row for row in rows if len(row) != len(header)]:
                raise ValueError(f"the row '{','.join(bad[0])}' has {len(bad[0])} cells, and its header {len(header)}")
            yield from _csv_blocks([name.strip() for name in header], rows, qualifiers)
            qualifiers = []


def _csv_blocks(header: list[str], rows: list[list[str]], qualifiers: list[list[str]]) -> Iterator[Block]:
    if not any(math.isnan(number(name)) for name in header):
        raise ValueError("a block of rows has no header with the names of its columns")
    pairs = [k for k, (a, b) in enumerate(itertools.pairwise(header)) if a.endswith(" +") and b == f"{a[:-1]}-"]
    variables = [k for k in range(len(header)) if k not in pairs and k - 1 not in pairs]
    # The first dependent variable is the first that has errors, or else the last column.
    measured = [k for k in variables if k >= (pairs[0] - 1 if pairs else len(header) - 1)]
    names = header[: measured[0]]
    independent = []
    for name in dict.fromkeys(re.sub(" (LOW|HIGH)$", "", name) for name in names):
        at = [names.index(name + end) if name + end in names else None for end in ("", " LOW", " HIGH")]
        independent.append(Column(name, [bin_cell(*("" if k is None else row[k] for k in at)) for row in rows]))
    for count, (k, end) in enumerate(itertools.pairwise([*measured, len(header)])):
        labels = {p: header[p].removesuffix(" +") for p in pairs if k < p < end}
        cells = [_measured_cell(row[k], [(text, row[p], row[p + 1]) for p, text in labels.items()]) for row in rows]
        given = {row[0]: [cell for cell in row[1:] if cell] for row in qualifiers if any(row[1:])}
        own = {key: texts[count] if len(texts) == len(measured) else ",".join(texts) for key, texts in given.items()}
        yield Block(independent, Column(header[k], cells, own))


def from_histogram(histogram: Any) -> list[Block]:
    """Each axis is an independent variable."""
    import hist

    from hepcorr.results.histogram import ResultHist

    if not hasattr(histogram, "axes"):
        raise ConfigError(f"This needs a Result, a HEPData file or a hist, not {type(histogram).__name__}.")
    own = histogram.to_hist() if hasattr(histogram, "to_hist") else hist.Hist(histogram)
    bins = [[bin_cell("", *one) if isinstance(one, tuple) else bin_cell(one) for one in axis] for axis in own.axes]
    for k, axis in enumerate(map(histogram.described, histogram.axes) if isinstance(histogram, ResultHist) else ()):
        bins[k] = bins[k] if axis.has_ranges else list(map(bin_cell, axis.positions))  # a scan has points, not bins
    values, variances = own.values().ravel(), own.variances()
    # A histogram that keeps no variances gives its values as such, which is right for counts alone.
    is_plain = own.view().dtype.names is None
    if is_plain and not np.array_equal(values, np.abs(values).round()):
        variances = None
    errors = np.zeros(len(values)) if variances is None else np.sqrt(variances).ravel()
    rows = list(itertools.product(*bins))
    names = [
        axis.name if axis.name not in ("", "xaxis") else re.sub(r"Axis \d+|xaxis", "", axis.label) for axis in own.axes
    ]
    independent = [Column(name, [row[k] for row in rows]) for k, name in enumerate(names)]
    cells = [Cell("", y, bar=(error, error)) for y, error in zip(values.tolist(), errors.tolist(), strict=True)]
    return [Block(independent, Column(getattr(histogram, "label", None) or "", cells))]
