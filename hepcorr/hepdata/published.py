"""What a published table holds: columns of cells, whose errors make a bar and a box."""

import itertools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from hepcorr.config import spreadsheet
from hepcorr.errors import ConfigError

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_RANGE = re.compile(rf"({_NUMBER})\s*%?\s*(?:--??|\N{{EN DASH}}|to|:)\s*({_NUMBER})\s*(?:\\?%|[a-z/ ]*)", re.IGNORECASE)
MISSING = (*spreadsheet.MISSING, "-", "~")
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


def in_quadrature(errors: Sequence[Error]) -> Sides:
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
    others = in_quadrature([own for own in errors if own is not error])
    return math.isclose(sum(others), sum(in_quadrature([error])), rel_tol=0.1)


def _holds_the_others(error: Error, errors: Sequence[Error]) -> bool:
    """A table may give the total systematic uncertainty with only some of its parts."""
    if not _TOTAL_SYSTEMATIC.fullmatch(error.label.lower().strip()):
        return False
    return sum(in_quadrature([error])) > sum(in_quadrature([own for own in errors if own is not error]))


def bar_and_box(errors: Sequence[Error]) -> tuple[Sides, Sides | None]:
    """The box is None unless the labels tell the systematic errors from the rest."""
    stat, sys, whole, other = ([e for e in errors if e.kind == kind] for kind in ("stat", "sys", "whole", "other"))
    # A sum must not be added to its parts.
    sys = [own for own in sys if _holds_the_others(own, sys)] or sys
    sys = [own for own in sys if not _is_sum_of_others(own, sys)] or sys[:1]
    # Some parts of a total may not be listed.
    if whole and not (stat and sys and sum(in_quadrature(whole)) < 1.1 * sum(in_quadrature(stat + sys + other))):
        return in_quadrature(whole), None
    bar, box = (stat, sys + other) if stat else (other, sys)
    return in_quadrature(bar), in_quadrature(box) if box else None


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

    def times(self, factor: float) -> "Cell":
        """In another unit. Its text stays."""
        bar, box = (own and (factor * own[0], factor * own[1]) for own in (self.bar, self.box))
        return Cell(self.text, factor * self.value, factor * self.low, factor * self.high, bar, box, self.marked)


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


def measured_cell(text: Any, errors: list[tuple[str, Any, Any]]) -> Cell:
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
