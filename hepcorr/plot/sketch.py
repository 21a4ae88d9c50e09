"""A sketch of the windows and cuts that an observable asks for."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patches import Patch

from hepcorr.arrays import Floats
from hepcorr.config.load import ConfigLike, load_config
from hepcorr.errors import NotFoundError, nearest
from hepcorr.expression import Expression
from hepcorr.labels import plain, symbol
from hepcorr.legs.pairs import Grid
from hepcorr.plot.canvas import Drawing, Target, legend, note, panels
from hepcorr.plot.legs import Placement, grid_of, placements_of, regions_of, versus_texts
from hepcorr.plot.points import COLOURS
from hepcorr.plot.regions import Plane
from hepcorr.results.result import Result, findings_of

_HATCHES = ("//", "\\\\", "||", "--", "..", "oo")


def windows(source: Result | ConfigLike, name: str, /, *, ax: Target = None, **at: Any) -> Drawing:
    """Where the legs of an observable take their particles from, for a result or for a config alone.

    There is a panel for each scan position, or for six of them if there are more; `gap=` or `width=` picks one.
    Cuts on η and φ are drawn, and all cuts are named in the legend.
    """
    config = findings_of(source).config if isinstance(source, Result) else load_config(source)
    if name not in config.observables:
        raise NotFoundError(f"There is no observable '{name}' with windows. {nearest(str(name), config.observables)}")
    observable = config.observables[name]
    along, placements = placements_of(name, observable, at)
    plane, regions = Plane.of(config, along), regions_of(observable)
    shared = {"select.particles": config.select.particles, "particles": getattr(observable, "particles", None)}
    common = [cut for cut in shared.values() if cut]
    phi = _turn(source, plane, [*common, *(cut for region in regions for cut in region.cuts)])
    for_all = [config.select.particles] if config.select.particles else []
    x = _range(plane, along, placements, common if all(own.shares_cut for own in regions) else for_all, phi)

    drawing = panels(ax, len(placements), "Give one for each scan position, or choose one.", size=(3.4, 2.6))
    for panel, placement in zip(drawing.axes, placements, strict=True):
        for k, region in enumerate(regions):
            passed = plane.passes((common if region.shares_cut else for_all) + region.cuts, x, phi)
            if along is not None:
                (low, high), values = placement.windows[region.side], plane.values(along, x, phi)
                passed &= (low <= values) & (values < high)
            if passed.any():
                drawing.artists.append(_shade(panel, x, phi, passed, k))
        if not panel.collections:
            note(panel, "the cuts leave nothing")
        if grid := grid_of(observable):
            _cells(panel, grid, phi)
        panel.set(xlim=(x[0], x[-1]), ylim=(phi[0], phi[-1]), ylabel=r"$\varphi$ [rad]")
        panel.set_xlabel(f"${symbol(plane.x)}$" if plane.x.op == "name" else plain(plane.x))
        panel.set_title(placement.title, fontsize="medium")

    def entry(label: str, cuts: list[Expression]) -> str:
        lines = [textwrap.fill(plain(plane.describe(cut)), 40, subsequent_indent="    ") for cut in cuts]
        return "\n".join([f"{label}:", *lines]) if cuts else label

    handles = {entry(region.name, region.cuts): Patch(**_look(k)) for k, region in enumerate(regions)}
    handles |= {entry(label, [cut]): Patch(visible=False) for label, cut in shared.items() if cut}
    handles |= {plain(text): Patch(visible=False) for text in versus_texts(observable)}
    legend(drawing, ax, handles, f"observable {name}")
    return drawing


def _turn(source: Result | ConfigLike, plane: Plane, cuts: list[Expression]) -> Floats:
    """A grid over (−π, π) or (0, 2π): as the data have it, or else as the cuts suggest."""
    turn, x = np.linspace(-np.pi, np.pi, 361), np.linspace(-10, 10, 201)
    if isinstance(source, Result) and (counts := source.controls["phi"].values()).any():
        third = len(counts) // 3
        return turn + np.pi * bool(counts[2 * third :].sum() > counts[:third].sum())

    def acts_on(phi: Floats) -> bool:
        return any((passed != passed[0]).any() for passed in (plane.passes([cut], x, phi) for cut in cuts))

    negative = turn[1:180]
    return turn + np.pi * (acts_on(negative + 2 * np.pi) and not acts_on(negative))


def _range(
    plane: Plane, along: Expression | None, placements: list[Placement], cuts: list[Expression], phi: Floats
) -> Floats:
    """A grid in x with room around the windows, and points on both sides of their edges."""
    edges = np.unique([placement.windows for placement in placements])
    if along != plane.x:
        wide = np.linspace(-10, 10, 401)
        passed = plane.passes(cuts, wide, phi)
        if along is not None:
            values = plane.values(along, wide, phi)
            passed &= (edges[0] <= values) & (values < edges[-1])
        inside = wide[passed.any(axis=0)]
        bounded = [end for end in (*inside[:1], *inside[-1:]) if abs(end) < 10]
        edges = np.unique(bounded if len(set(bounded)) == 2 else [-2.5, 2.5, *bounded])
    margin = 0.12 * (edges[-1] - edges[0])
    return np.unique([*np.linspace(edges[0] - margin, edges[-1] + margin, 500), *edges, *(edges - 1e-6 * margin)])


def _look(k: int) -> dict[str, Any]:
    colour = COLOURS[(2, 1, 3, 4, 5, 0)[k % len(COLOURS)]]
    return {"facecolor": to_rgba(colour, 0.15), "edgecolor": colour, "hatch": _HATCHES[k % len(_HATCHES)]}


def _shade(ax: Axes, x: Floats, phi: Floats, passed: Any, k: int) -> Any:
    look = _look(k)
    area = ax.contourf(x, phi, passed.astype(float), [0.5, 1.5], colors=[look["facecolor"]], hatches=[look["hatch"]])
    area.set(edgecolor=look["edgecolor"], linewidth=1)
    if hasattr(area, "set_hatchcolor"):  # newer matplotlib no longer takes it from the edge
        area.set_hatchcolor(look["edgecolor"])
    return area


def _cells(ax: Axes, grid: Grid, phi: Floats) -> None:
    angles = np.arange(-grid.n_phi, grid.n_phi + 1) * 2 * np.pi / grid.n_phi
    ax.vlines(grid.edges, phi[0], phi[-1], color="0.3", linewidth=0.25)
    ax.hlines(angles, grid.edges[0], grid.edges[-1], color="0.3", linewidth=0.25)
