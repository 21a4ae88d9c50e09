"""The figure of a closure test: the three sides, above their differences from the truth."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from hepcorr.labels import plain
from hepcorr.measure.measurement import Measurement
from hepcorr.plot.canvas import Drawing, Sheet, legend, new_figure, styled, wrapped
from hepcorr.plot.points import draw_points, finish, panel_size, style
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
    looks = {side: style(k, 3) for k, side in enumerate(values)}
    looks["corrected"]["markersize"] = 7  # so that it shows around the truth
    size, columns = panel_size(shown[0][0]), wrapped(len(shown))
    rows = math.ceil(len(shown) / columns)
    figure = new_figure(Sheet(), size[0] * columns + 0.6, (size[1] + 2) * rows + 0.5)
    grid = figure.add_gridspec(3 * rows, columns, height_ratios=[2.2, 1, 1] * rows)
    handles = {}
    for k, (view, place) in enumerate(shown):
        row, column = divmod(k, columns)
        panels = [styled(figure.add_subplot(grid[3 * row, column]))]
        points = {side: replace(view, measurement=own).points(place) for side, own in values.items()}
        handles = {side: draw_points(panels[0], own, side, looks[side]) for side, own in points.items()}
        finish(panels[0], view, list(points.values()), view.label(place), view.title(place))
        # Each in its own panel, since the uncorrected values would hide what is left after the correction.
        for step, (side, own) in enumerate(differences.items(), 1):
            panels.append(styled(figure.add_subplot(grid[3 * row + step, column], sharex=panels[0])))
            panels[-1].axhline(0, color="0.4", linewidth=0.8, linestyle="--", zorder=0)
            off = replace(view, measurement=own).points(place)
            draw_points(panels[-1], off, side, looks[side])
            finish(panels[-1], view, [off], f"{side}\n− truth", is_ratio=True)
        for panel in panels[:-1]:
            panel.set_xlabel("")
            panel.tick_params(labelbottom=False)
    figure.suptitle(plain(f"{test.corrected.truth.name}: {test.verdict}"), x=0.01, ha="left")
    legend(Drawing(figure, figure.axes), None, handles)
    return figure


def figures(test: ResultTest, view: View) -> Iterator[tuple[str, Figure]]:
    """With the stems of their files. `view` is of the truth. A map has none, since its projections have theirs."""
    truth = test.corrected.truth
    if view.map_axes:
        return
    views = [view]
    if view.x == truth.order_axis and not view.is_flow:  # orders differ too much in size to share a panel
        views = [replace(view, bins=view.bins | {view.x.name: [k]}, along=view.x.name) for k in range(len(view.x))]
    shown = [(own, place) for own in views for place in own.places(own.others)]
    pages = [shown[k : k + _MOST_PANELS] for k in range(0, len(shown), _MOST_PANELS)]
    for number, page in enumerate(pages[:_MOST_PAGES], 1):
        yield truth.name + f"-{number}-of-{len(pages)}" * (len(pages) > 1), _page(test, page)
