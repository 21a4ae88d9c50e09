"""The errors of a published value, sorted by their labels into a bar and a box."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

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
