"""The figure of a closure test: the three sides, above their differences from the truth."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from hepcorr.labels import plain
from hepcorr.measure.measurement import Measurement
from hepcorr.plot.canvas import Drawing, Sheet, legend, stacks, wrapped
from hepcorr.plot.points import draw_series, finish, look_of, panel_size
from hepcorr.plot.texts import drawable, hand_down_x_label, write_heading
from hepcorr.results.view import Place, View
from hepcorr.simulation.closure_tables import ResultTest
from hepcorr.simulation.closure_verdict import Difference

_MOST_PANELS = 9
_MOST_PAGES = 12


def _minus_truth(difference: Difference) -> Measurement:
    rows = difference.ours.rows - difference.truth.rows
    return replace(difference.truth, rows=rows, flaws=(~difference.judged).astype(np.uint8))


def _page(test: ResultTest, shown: list[tuple[View, Place]]) -> Figure:
    sides = {"corrected": test.corrected, "uncorrected": test.uncorrected}
    values = {"truth": test.corrected.truth} | {side: own.ours for side, own in sides.items()}
    differences = {side: _minus_truth(own) for side, own in sides.items()}
    looks = {side: look_of(k, 3) for k, side in enumerate(values)}
    sheet, handles = Sheet(), {}
    every = stacks(sheet, len(shown), wrapped(len(shown)), panel_size(shown[0][0]), below=2)
    for (view, place), panels in zip(shown, every, strict=True):
        points = {side: replace(view, measurement=own).points(place) for side, own in values.items()}
        handles = {side: draw_series(panels[0], view, own, side, looks[side]) for side, own in points.items()}
        finish(panels[0], view, list(points.values()), view.label(place), view.title(place))
        # Each in its own panel, since the uncorrected values would hide what is left after the correction.
        for (above, panel), (side, own) in zip(itertools.pairwise(panels), differences.items(), strict=True):
            panel.axhline(0, color="0.4", linewidth=0.8, linestyle="--", zorder=0)
            off = replace(view, measurement=own).points(place)
            draw_series(panel, view, off, side, looks[side])
            finish(panel, view, [off], f"{side}\n− truth", is_ratio=True)
            hand_down_x_label(above, panel)
    legend(Drawing(sheet, sheet.axes), None, handles)
    write_heading(sheet, plain(f"{test.corrected.truth.name}: {test.verdict}"))
    return sheet


def figures(test: ResultTest, view: View) -> Iterator[tuple[str, Figure]]:
    """With the stems of their files. `view` is of the truth. A map has none, since its projections have theirs."""
    truth = test.corrected.truth
    if view.map_axes:
        return
    view = drawable(view)
    views = [view]
    if view.x == truth.order_axis and not view.is_flow:  # orders differ too much in size to share a panel
        views = [replace(view, bins=view.bins | {view.x.name: [k]}, along=view.x.name) for k in range(len(view.x))]
    shown = [(own, place) for own in views for place in own.places(own.others)]
    pages = [shown[k : k + _MOST_PANELS] for k in range(0, len(shown), _MOST_PANELS)]
    for number, page in enumerate(pages[:_MOST_PAGES], 1):
        yield truth.name + f"-{number}-of-{len(pages)}" * (len(pages) > 1), _page(test, page)
