"""A sketch of the windows and cuts that an observable asks for."""

import functools
import math
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patches import Patch

from hepcorr.arrays import Floats, Mask
from hepcorr.axes import Role, select_bins, with_role
from hepcorr.config.load import ConfigLike, load_config
from hepcorr.config.model import Config
from hepcorr.errors import NotFoundError, nearest
from hepcorr.expression import Expression, evaluate, parse, truth
from hepcorr.expression.tree import REDUCTIONS
from hepcorr.labels import plain, symbol
from hepcorr.legs.pairs import Grid
from hepcorr.legs.scan import Interval
from hepcorr.observables.protocol import Observable
from hepcorr.observables.radial_flow import RadialFlow
from hepcorr.observables.versus import OfParticles
from hepcorr.plot.canvas import Drawing, Target, legend, panels
from hepcorr.plot.caption import grid_of
from hepcorr.plot.points import COLOURS
from hepcorr.plot.texts import note, write_title
from hepcorr.results.result import Result, findings_of
from hepcorr.results.view import place_text

_HATCHES = ("//", "\\\\", "||", "--", "..", "oo")
ETA, PHI = parse("eta"), parse("phi")
_MOST_PANELS = 6
_EVERYWHERE = (-math.inf, math.inf)


@dataclass(frozen=True)
class Region:
    name: str
    side: int
    cuts: list[Expression]
    shares_cut: bool = True
    """Whether the observable's `particles` applies too."""


@dataclass(frozen=True)
class Placement:
    title: str
    windows: tuple[Interval, Interval]


def _of_interest(observable: Observable, interest: list[Expression], a: list[Expression]) -> Region:
    """In flow they pass no other cut. In radial flow they are a share of the particles of `among`, or else of A."""
    if not isinstance(observable, RadialFlow):
        return Region("of interest", 0, interest, shares_cut=False)
    if observable.among is None:
        return Region("of interest", 0, [*a, *interest])
    return Region("of interest", 0, [observable.among, *interest], shares_cut=False)


def regions_of(observable: Observable) -> list[Region]:
    cuts = {key: [cut] if (cut := getattr(observable, key, None)) else [] for key in ("a", "b", "interest")}
    used = {key for key in cuts if cuts[key]} | getattr(observable, "binned_keys", set())
    if legs := getattr(observable, "legs", None):
        return [
            Region(
                f"leg {k}, order {leg.order}" + (f", harmonic {n}" if (n := getattr(leg, "harmonic", None)) else ""),
                int(leg.window == "b"),
                cuts[leg.window or "a"] + ([leg.particles] if leg.particles else []),
            )
            for k, leg in enumerate(legs, start=1)
        ]
    interest = [_of_interest(observable, cuts["interest"], cuts["a"])] if "interest" in used else []
    if used & {"a", "b"} or getattr(observable, "has_gap", False):
        a, b = ("A, partners", "B, triggers") if observable.has_triggers else ("A", "B")
        return [Region(a, 0, cuts["a"]), Region(b, 1, cuts["b"]), *interest]
    return [Region("reference particles" if interest else "the particles used", 0, []), *interest]


def versus_texts(observable: Observable) -> list[str]:
    """A line for each axis of `versus`."""
    if not isinstance(observable, OfParticles):
        return []
    texts = []
    for entry in observable.versus:
        bins = list(map(str, entry.cases or entry.values or ()))
        listed = ", ".join(bins[:6]) + ", …" * (len(bins) > 6)
        what = listed or f"{len(entry.cuts)} bins from {entry.bounds[0]:g} to {entry.bounds[-1]:g}"
        texts.append(f"versus {entry.axis_name}, of {entry.of or observable.binned_by_default}:\n{what} (not drawn)")
    return texts


def placements_of(name: str, observable: Observable, at: dict[str, Any]) -> tuple[Expression | None, list[Placement]]:
    """What the windows cut on, and the windows of each panel."""
    scan = getattr(observable, "scan", None)
    axes = with_role(observable.outputs()[""].axes, Role.SCAN)
    chosen = select_bins(name, axes, at)
    if grid := grid_of(observable):
        window = (grid.edges[0], grid.edges[-1])
        return grid.along, [Placement(f"{grid.n_along} × {grid.n_phi} cells", (window, window))]
    if scan is None:
        return None, [Placement("", (_EVERYWHERE, _EVERYWHERE))]
    count = len(scan.positions)
    points = chosen if isinstance(chosen[0], int) else np.linspace(0, count - 1, min(count, _MOST_PANELS)).round()
    placements = []
    for point in map(int, np.array(points)):
        pairs = [pair for pair, own in zip(scan.windows.placements, scan.windows.points, strict=True) if own == point]
        central = min(pairs, key=lambda pair: round(abs(sum(pair[0] + pair[1]) / 4 - scan.center), 9))
        more = f"\none of {len(pairs)} averaged placements" * (len(pairs) > 1)
        placements.append(Placement(place_text(axes[0], point) + more, central))
    return scan.along, placements


@dataclass(frozen=True)
class Plane:
    """The plane of x and φ. Of a cut, it can show the terms joined by `and` that use nothing else."""

    x: Expression
    defines: Mapping[str, Expression]

    @staticmethod
    def of(config: Config, along: Expression | None) -> "Plane":
        """(η, φ), unless the windows cut on something that these two do not give."""
        usual = Plane(ETA, config.define)
        return usual if along is None or usual.gives(along) else Plane(along, config.define)

    def _defined(self, node: Expression) -> Expression | None:
        return self.defines.get(node.value) if node.op == "name" and node not in (self.x, PHI) else None

    def _leaves(self, node: Expression, inside: tuple[Expression, ...] = ()) -> Iterator[Expression]:
        # A config alone has not been checked for definitions that use themselves.
        if (definition := self._defined(node)) and node not in inside:
            yield from self._leaves(definition, (*inside, node))
        elif node.op in ("name", "index", "position", *REDUCTIONS):
            yield node
        else:
            for arg in node.args:
                yield from self._leaves(arg, inside)

    def gives(self, expression: Expression) -> bool:
        return expression == self.x or set(self._leaves(expression)) <= {self.x, PHI}

    def terms(self, cut: Expression, inside: tuple[Expression, ...] = ()) -> list[Expression]:
        if (definition := self._defined(cut)) and cut not in inside:
            return self.terms(definition, (*inside, cut))
        return [term for arg in cut.args for term in self.terms(arg, inside)] if cut.op == "and" else [cut]

    def values(self, expression: Expression, x: Floats, phi: Floats) -> Floats:
        """On the grid of φ (rows) and x (columns)."""

        @functools.cache
        def value(node: Expression) -> Floats:
            if node in (self.x, PHI):
                return x[None, :] if node == self.x else phi[:, None]
            return np.asarray(evaluate(self._defined(node) or node, value))

        return np.broadcast_to(value(expression), (len(phi), len(x)))

    def passes(self, cuts: list[Expression], x: Floats, phi: Floats) -> Mask:
        passed = np.ones((len(phi), len(x)), np.bool_)
        for term in (term for cut in cuts for term in self.terms(cut) if self.gives(term)):
            passed &= truth(self.values(term, x, phi))
        return passed

    def describe(self, cut: Expression) -> str:
        """The cut's text, with a word on what the plane cannot show of it."""
        shown = [self.gives(term) for term in self.terms(cut)]
        text = f"{cut} = {definition}" if (definition := self._defined(cut)) else str(cut)
        # The spaces in the remark do not break.
        return text + ("" if all(shown) else " (partly\xa0drawn)" if any(shown) else " (not\xa0drawn)")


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
        write_title(panel, placement.title, "center")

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
