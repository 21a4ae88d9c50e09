"""The figures of a closure test: the three sides above their differences from the truth, or maps of these."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from hepcorr.labels import plain
from hepcorr.measure.measurement import Measurement
from hepcorr.plot.canvas import PANEL, Drawing, Sheet, legend, panels, stacks, wrapped
from hepcorr.plot.points import draw_series, finish, look_of, panel_size
from hepcorr.plot.texts import drawable, hand_down_x_label, write_heading
from hepcorr.plot.values import DIVERGING, draw_map
from hepcorr.results.view import Place, View
from hepcorr.simulation.closure_tables import ResultTest
from hepcorr.simulation.closure_verdict import Difference

_MOST_PANELS = 9
_MOST_MAPS = 3  # rows of a page
_MOST_PAGES = 12
_FULL_COLOUR = 5  # errors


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
    for (view, place), stack in zip(shown, every, strict=True):
        points = {side: replace(view, measurement=own).points(place) for side, own in values.items()}
        handles = {side: draw_series(stack[0], view, own, side, looks[side]) for side, own in points.items()}
        finish(stack[0], view, list(points.values()), view.label(place), view.title(place))
        # Each in its own panel, since the uncorrected values would hide what is left after the correction.
        for (above, panel), (side, own) in zip(itertools.pairwise(stack), differences.items(), strict=True):
            panel.axhline(0, color="0.4", linewidth=0.8, linestyle="--", zorder=0)
            off = replace(view, measurement=own).points(place)
            draw_series(panel, view, off, side, looks[side])
            finish(panel, view, [off], f"{side}\n− truth", is_ratio=True)
            hand_down_x_label(above, panel)
    legend(Drawing(sheet, sheet.axes), None, handles)
    return sheet


def _page_of_maps(test: ResultTest, shown: list[tuple[View, Place]]) -> Figure:
    """A row for each place. The residuals before and after share their colours, which the noisy edges do not set."""
    sides = {"uncorrected": test.uncorrected, "corrected": test.corrected}
    sheet = Sheet()
    axes = iter(panels(sheet, 3 * len(shown), "", 3, (PANEL[0] + 0.4, PANEL[1] + 0.2)).axes)
    for view, place in shown:
        at = view.index(place, *view.map_axes)
        errors = test.corrected.errors[at][np.isfinite(test.corrected.pulls[at])]
        clear = [own.estimate.values[at][np.abs(own.pulls[at]) > _FULL_COLOUR] for own in sides.values()]
        reach = np.abs(np.concatenate(clear)).max(initial=_FULL_COLOUR * np.median(errors) if len(errors) else 1)
        maps = [(own, own.estimate.values, f"{side} − truth", reach) for side, own in sides.items()]
        maps.append((test.corrected, test.corrected.pulls, "(corrected − truth) / error", _FULL_COLOUR))
        for own, values, label, limit in maps:
            panel, colours = next(axes), {"cmap": DIVERGING, "vmin": -limit, "vmax": limit}
            draw_map(panel, replace(view, measurement=_minus_truth(own)), place, values, label, colours)
        if (far := test.far_off[at]).any():
            along, phi = (
                np.take(axis.positions, bins) for axis, bins in zip(view.map_axes, np.nonzero(far), strict=True)
            )
            panel.scatter(along, phi, s=200, facecolors="none", edgecolors="black", linewidths=1)
            panel.set_title("○ far off", loc="right", fontsize="small")
    return sheet


def figures(test: ResultTest, view: View) -> Iterator[tuple[str, Figure]]:
    """With the stems of their files. `view` is of the truth."""
    truth, view = test.corrected.truth, drawable(view)
    draw, most = (_page_of_maps, _MOST_MAPS) if view.map_axes else (_page, _MOST_PANELS)
    views = [view]
    if view.x == truth.order_axis and not view.is_flow:  # orders differ too much in size to share a panel
        views = [replace(view, bins=view.bins | {view.x.name: [k]}, along=view.x.name) for k in range(len(view.x))]
    shown = [(own, place) for own in views for place in own.places(own.others)]
    pages = [shown[k : k + most] for k in range(0, len(shown), most)]
    for number, page in enumerate(pages[:_MOST_PAGES], 1):
        sheet = draw(test, page)
        write_heading(sheet, plain(f"{truth.name}: {test.verdict}"))
        yield truth.name + f"-{number}-of-{len(pages)}" * (len(pages) > 1), sheet
