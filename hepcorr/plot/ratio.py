"""The ratio of two series, at the positions that both have."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hepcorr.algebra.jackknife import Estimate
from hepcorr.arrays import Array, Floats
from hepcorr.axes import Axis, Role
from hepcorr.config.variations import Label
from hepcorr.diagnostics import Code, warn
from hepcorr.errors import MergeError
from hepcorr.measure.systematics import Shift, Uncertainties
from hepcorr.results.derive import have_joint_errors
from hepcorr.results.result import Result, findings_of
from hepcorr.results.view import Place, Points, View

UNLIKE_RESULTS = Code(
    "unlike_results",
    "Results in one figure have classes of different values, or different `systematics`.",
    "Run both with the same.",
)


def bin_keys(view: View, name: str) -> dict[tuple[Any, ...], int]:
    """What makes a shown bin the same in two results: a category, a scan's position, or both edges of a real bin."""
    axis = view.axis(name)
    if not axis.edges:
        return {(axis.positions[k],): k for k in view.bins[name]}
    spans = {k: axis.positions[k : k + 1] if axis.role == Role.SCAN else axis.edges[k : k + 2] for k in view.bins[name]}
    return {tuple(round(x, 9) for x in span): k for k, span in spans.items()}


class Ratio:
    """One result over the reference, at the positions that both have."""

    def __init__(self, result: Result, view: View, reference: Result, below: View, label: str) -> None:
        self._findings, self._views = (findings_of(result), findings_of(reference)), (view, below)
        x: Axis = below.x
        ours, theirs = bin_keys(view, x.name), bin_keys(below, x.name)
        shared = [key for key in theirs if key in ours]
        if not shared:
            raise MergeError(
                f"{view.measurement.name} of '{label}' has no {x.name} in common with the first result, so there is no "
                "ratio. Run both with the same positions, or overlay them with ratio=False (--no-ratio)."
            )
        self._bins = [ours[key] for key in shared], [theirs[key] for key in shared]
        self._shown = [view.bins[x.name].index(k) for k in self._bins[0]]
        self._joint = len({own.config.errors.subsamples for own in self._findings}) == 1
        self._labels = list(dict.fromkeys(key for own in self._findings for key in own.variations))
        rules = [own.config.systematics for own in self._findings if own.variations]
        self._rule = rules[0] if rules and rules[0] == rules[-1] else None
        both = f"'{label}' and the first result"
        self._has_errors = have_joint_errors(both, result, reference)
        if self._labels and self._rule is None:
            text = "differ in `systematics`, so the systematic uncertainty of their ratio is unknown. Use the same."
            warn(UNLIKE_RESULTS(f"{both} {text}"))

    def _pick(self, side: int, array: Array, place: Place) -> Array:
        """The shared positions, from an array whose last axes are those of the result."""
        view = self._views[side]
        return np.asarray(array[..., *view.index(place, view.x)][..., self._bins[side]])

    def _estimates(self, places: Sequence[Place], label: Label | None = None) -> Iterator[Estimate]:
        """Of both results. One that lacks this variation stays nominal."""
        for side, (findings, view, place) in enumerate(zip(self._findings, self._views, places, strict=True)):
            own = findings.variations.get(label, findings) if label else findings
            whole = own.measurement(view.measurement.name).estimate
            yield Estimate(self._pick(side, whole.values, place), self._pick(side, whole.replicas, place))

    def _errors(self, ratio: Floats, changes: Sequence[Floats]) -> Floats:
        """From what the replicas of each result change."""
        if not self._has_errors:
            return np.full(len(ratio), np.nan)
        parts = [changes[0] + changes[1]] if self._joint else changes
        return np.asarray(np.hypot.reduce([Estimate(ratio, part).errors for part in parts]))

    def points(self, *places: Place) -> Points:
        top, bottom = self._estimates(places)
        ratio, changes = _quotient(top, bottom)
        # Over a reference that is within its error of 0, the ratio has no finite 68% interval.
        ratio = np.where(np.abs(bottom.values) <= bottom.errors, np.nan, ratio)
        marks = (self._pick(side, view.measurement.marked, places[side]) for side, view in enumerate(self._views))
        marked = np.logical_or(*marks) & np.isfinite(ratio)
        own = self._views[0].points(places[0])
        x_errors, x_boxes = (None if one is None else one[self._shown] for one in (own.x_errors, own.x_systematics))
        boxes = self._systematics(places, ratio, changes) if self._labels else None
        return Points(own.x[self._shown], x_errors, ratio, self._errors(ratio, changes), marked, boxes, x_boxes)

    def _systematics(self, places: Sequence[Place], ratio: Floats, changes: Sequence[Floats]) -> Floats:
        """A variation is made in both results at once, so what it does to both cancels."""
        if self._rule is None:
            return np.full(len(ratio), np.nan)
        shifts = {}
        for label in self._labels:
            varied, theirs = _quotient(*self._estimates(places, label))
            shift = Shift.of(Estimate(ratio, changes[0]), Estimate(varied, theirs[0]))
            differences = [after - before for after, before in zip(theirs, changes, strict=True)]
            shifts[label] = replace(shift, error=self._errors(shift.delta, differences))
        return Uncertainties(shifts, self._rule).total


def _quotient(top: Estimate, bottom: Estimate) -> tuple[Floats, list[Floats]]:
    """With what the replicas of each change in it, to first order: those of the ratio can come close to 1 / 0."""
    below = np.where(bottom.values == 0, np.nan, bottom.values)
    ratio = top.values / below
    return ratio, [top.replicas / below, -ratio * bottom.replicas / below]


def _two_rows(errors: Floats | None, count: int) -> Floats:
    return np.broadcast_to(0.0 if errors is None else errors, (2, count))


def independent_ratio(top: Points, bottom: Points) -> Points:
    """Two points go together if they have the same range in x, or, where one has no range, the same x."""
    widths = [_two_rows(one.x_errors, len(one.x)) for one in (top, bottom)]
    ends = [one.x + own * [[-1], [1]] for one, own in zip((top, bottom), widths, strict=True)]
    same_ends = np.isclose(ends[0][:, :, None], ends[1][:, None], rtol=1e-9, atol=1e-9).all(axis=0)
    same_x = np.isclose(top.x[:, None], bottom.x, rtol=1e-9, atol=1e-9)
    have_ranges = np.outer(widths[0].any(axis=0), widths[1].any(axis=0))
    i, j = np.nonzero(np.where(have_ranges, same_ends, same_x))
    a, b = top.values[i], bottom.values[j]
    error_b = _two_rows(bottom.errors, len(bottom.x))[:, j]
    b = np.where((b == 0) | (np.abs(b) <= np.where(b > 0, *error_b)), np.nan, b)
    ratio = a / b

    def propagated(of_top: Floats | None, of_bottom: Floats | None) -> Floats:
        of_a, of_b = _two_rows(of_top, len(top.x))[:, i], _two_rows(of_bottom, len(bottom.x))[:, j]
        # Which side of each error moves the ratio up depends on the signs.
        of_a, of_b = np.where(b > 0, of_a, of_a[::-1]), np.where(a > 0, of_b[::-1], of_b)
        return np.asarray(np.hypot(of_a, ratio * of_b) / np.abs(b))

    # A table has no variations, so nothing is known to cancel.
    has_boxes = top.systematics is not None or bottom.systematics is not None
    boxes = propagated(top.systematics, bottom.systematics) if has_boxes else None
    x_errors = widths[0][:, i] if widths[0].any() else None
    x_boxes = None if top.x_systematics is None else top.x_systematics[..., i]
    marked = (top.marked[i] | bottom.marked[j]) & np.isfinite(ratio)
    return Points(top.x[i], x_errors, ratio, propagated(top.errors, bottom.errors), marked, boxes, x_boxes)
