"""A closure test in words and tables."""

import math
import textwrap
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hepcorr.accumulate.totals import Totals
from hepcorr.arrays import Mask
from hepcorr.checks.classes_count_measured import CLASSES_COUNT_MEASURED
from hepcorr.measure.findings import Findings
from hepcorr.output.csv_file import Block, Rows
from hepcorr.output.summary import aligned
from hepcorr.output.tables import cell, code_cells, column_of_codes, positions
from hepcorr.results.result import Result, findings_of
from hepcorr.simulation.closure_verdict import (
    BY_CHANCE,
    CLOSES,
    FAILS,
    ONLY_RELIABLE,
    UNTESTED,
    WITHIN_MAPS,
    Difference,
)

_WIDTH = 120
_ROUGH = 0.3  # of the truth: an error at which hardly any fault would show
_NOT_ZERO = 3  # errors
_MOST_NAMED = 30  # points of a result
_HEADER = ["order", "judged", "truth", "corrected − truth", "worst", "uncorrected − truth", "worst", "precision"]


@dataclass(frozen=True)
class ResultTest:
    """Of one result."""

    corrected: Difference
    uncorrected: Difference
    by_chance: float
    widened: float

    @property
    def verdict(self) -> str:
        return self.corrected.verdict(self.by_chance, self.widened)

    @property
    def far_off(self) -> Mask:
        return self.corrected.far_off(self.by_chance)

    def named(self, points: Mask) -> list[str]:
        """With their positions and pulls, and the worst first."""
        own = self.corrected
        places = sorted(map(tuple, np.argwhere(points)), key=lambda at: -abs(own.pulls[at]))
        return [
            ", ".join(f"{axis.name} {axis.text(k)}" for axis, k in zip(own.truth.axes, at, strict=True))
            + f" ({'−' if own.pulls[at] < 0 else '+'}{_shown(abs(own.pulls[at]), 'σ')}"
            + (")" if own.judged[at] else ", unreliable)")
            for at in places[:_MOST_NAMED]
        ]

    def precision(self, among: Mask) -> float:
        """The median error of the difference, as a share of the truth."""
        own, points = self.corrected, among & self.corrected.judged
        with np.errstate(divide="ignore"):
            shares = own.errors[points] / np.abs(own.truth.estimate.values[points])
        return float(np.median(shares)) if len(shares) else math.nan

    def rows(self) -> Iterator[list[str]]:
        """For each order, and for the origin of a map, at the point that is furthest off after the correction."""
        own, axis = self.corrected, self.corrected.truth.order_axis
        groups = {axis.text(k) if axis else "": among for k, among in enumerate(own.orders)}
        for label, among in (groups | ({"origin": own.origin} if own.truth.is_map else {})).items():
            shown = among & own.judged if (among & own.judged).any() else among
            at = np.unravel_index(np.where(shown, np.nan_to_num(np.abs(own.pulls)), -1).argmax(), shown.shape)
            row = [label, f"{(among & own.judged).sum():,} of {among.sum():,}"]
            row.append(f"{own.truth.estimate.values[at]:.4g}")
            for side in own, self.uncorrected:
                row.append(cell(side.estimate.values[at], side.estimate.errors[at], not side.judged[at]))
                row.append(_shown(side.worst(among), "σ"))
            yield [*row, self._precision_text(among)]

    def _precision_text(self, among: Mask) -> str:
        """A share says nothing where the truth may be 0, so there it is the error itself."""
        own, points = self.corrected, among & self.corrected.judged
        is_known = np.abs(own.truth.estimate.values[points]) > _NOT_ZERO * own.truth.errors[points]
        if points.any() and (is_known.mean() <= 0.5 or self.precision(among) > 1):
            return f"±{np.median(own.estimate.errors[points]):.2g}"
        return _shown(round(100 * self.precision(among), 6), "%")

    def at_orders(self, chosen: Callable[[Mask], bool]) -> str | None:
        """Where `chosen` holds, to follow a clause; or None if nowhere."""
        axis = self.corrected.truth.order_axis
        found = [k for k, among in enumerate(self.corrected.orders) if chosen(among)]
        if not found:
            return None
        return f" at order {', '.join(map(axis.text, found))}" if axis and len(axis) > 1 else ""


def _shown(number: float, unit: str) -> str:
    if not math.isfinite(number):
        return "-"
    return f"{number:.2g}{unit}" if number < 10 else f"{number:,.0f}{unit}" if number < 1e4 else f">9,999{unit}"


def _remarks(name: str, test: ResultTest, corrected: Result) -> Iterator[str]:
    totals = findings_of(corrected).totals
    own, verdict, observables = test.corrected, test.verdict, totals.config.observables_of(name)
    if far := test.named(test.far_off):
        more = int(test.far_off.sum()) - len(far)
        yield f"Far off, the worst first: {'; '.join(far)}" + f"; and {more:,} more in closure.csv" * bool(more) + "."
    elif worst := test.named(np.isfinite(own.pulls)):
        yield f"The worst point is at {worst[0]}."
    if verdict == ONLY_RELIABLE:
        yield "An unreliable point's error may be too small, but so far off it may be a fault. Test with more events."
    if codes := [
        found.code for found in corrected.diagnostics if found.outcome == "withheld" and name in found.results
    ]:
        yield f"A run withholds some of these numbers, for {', '.join(codes)}. They are tested here all the same."
    if verdict == WITHIN_MAPS:
        yield "It is further off than its errors allow, but the maps' noise may explain that. Use more events in them."
    if verdict in (CLOSES, WITHIN_MAPS):

        def is_blind(among: Mask) -> bool:
            return bool((among & test.uncorrected.judged).any()) and test.uncorrected.passes(test.by_chance, 1, among)

        if (where := test.at_orders(is_blind)) is not None:
            yield f"The uncorrected values close too{where}, so that does not test the correction."
        if (where := test.at_orders(lambda among: is_blind(among) and test.precision(among) > _ROUGH)) is not None:
            yield f"Closing says little{where}, where the error is over {_ROUGH:.0%} of the truth."
    if unjudged := int((~own.judged).sum()):
        yield (
            f"{unjudged:,} of {own.judged.size:,} points are unreliable or undefined on one side, and are not judged."
            + " Use more events." * (verdict == UNTESTED)
        )
    if any(getattr(totals.config.observables[o], "average", None) == "eventwise" for o in observables):
        yield (
            "An event-wise average need not close. It divides each event's weighted sum by that event's own weighted "
            "count, and weights undo losses in the mean of a sum, but not of such a ratio. Events that lose their last "
            "tuple drop out, too. The fewer the tracks, the larger the bias. `average: inclusive` does not have it."
        )
    counted = (found.results for found in corrected.diagnostics if found.code == CLASSES_COUNT_MEASURED.name)
    if verdict == FAILS and any(name in results for results in counted):
        yield "Its own tracks decide the class, so within a class their losses are not independent, as weights need."


def _key(totals: Totals, widened: float | None) -> Iterator[str]:
    yield (
        "All sides have the same events, and the errors are those of the differences. The values are those of the "
        "point that is furthest off. 'worst' is the largest pull of a point, or of an order's mean, and 'precision' "
        "the median error over the truth, or with ± that error itself, where the truth is near 0. "
        f"A sound correction fails anywhere in under {BY_CHANCE:.0%} of samples."
    )
    if widened is not None:
        yield f"The maps' own statistical errors are not included, and could make these {widened:.3g} times as large."
    elif totals.config.weights.efficiency or any(entry.response for entry in totals.config.identify):
        yield "The maps' own statistical errors are unknown and not allowed for, and may by themselves cause a failure."
    if totals.config.identify:
        yield "The uncorrected side takes each particle for the species that its tag favours."
    if totals.config.truth and totals.config.truth.matched:
        yield "Tracks that fail truth.matched stay in the corrected result, so their contamination shows here."


def closure_text(tests: Mapping[str, ResultTest], corrected: Result, widened: float | None, heading: str) -> str:
    totals = findings_of(corrected).totals
    blocks = [f"events: {totals.counts['events_read']:,} read, {totals.counts['events_kept']:,} kept{heading}"]
    for name, test in tests.items():
        verdict, judged = test.verdict, test.corrected.judged
        where = test.at_orders(lambda among: not (among & judged).any())  # noqa: B023
        where = where or " at the origin" * bool((test.corrected.origin & ~judged).any())
        line = f"{name}: {verdict}"
        line += f", but is not tested{where}" * bool(where and verdict not in (FAILS, UNTESTED))
        remarks = (textwrap.indent(textwrap.fill(text, _WIDTH - 2), "  ") for text in _remarks(name, test, corrected))
        blocks.append("\n".join([line, aligned([_HEADER, *test.rows()]), *remarks]))
    return "\n\n".join([*blocks, textwrap.fill(" ".join(_key(totals, widened)), _WIDTH)])


def closure_rows(tests: Mapping[str, ResultTest], findings: Findings) -> Rows:
    """One for each point. `findings` have the diagnostics of the whole test."""
    blocks: list[Block] = []
    axes = {axis.name: axis.role for test in tests.values() for axis in test.corrected.truth.axes}
    for name, test in tests.items():
        truth = test.corrected.truth
        columns: dict[str, Any] = {"truth": truth.estimate.values, "truth_error": truth.errors}
        for side, own in ("corrected", test.corrected), ("uncorrected", test.uncorrected):
            columns |= {side: own.ours.estimate.values, f"{side}_error": own.ours.errors}
            columns |= {f"{side}_minus_truth": own.estimate.values, f"{side}_minus_truth_error": own.estimate.errors}
        columns |= {"judged": test.corrected.judged, "verdict": test.verdict, "far_off": test.far_off}
        columns[column_of_codes(axes)] = code_cells(findings.codes_at_points(name))
        blocks.append({"observable": name, **positions(truth.axes), **columns})
    first = ["observable", *sorted(axes, key=lambda name: axes[name].value)]
    names = [*first, *(key for key in blocks[0] if key not in first)]
    return Rows(names, blocks, sum(block["truth"].size for block in blocks))
