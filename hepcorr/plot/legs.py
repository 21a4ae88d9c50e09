"""The sets of particles and the windows that the keys of an observable ask for, whatever its kind."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from hepcorr.axes import Role, select_bins, with_role
from hepcorr.expression import Expression
from hepcorr.legs.pairs import Grid
from hepcorr.legs.scan import Interval
from hepcorr.observables.protocol import Observable
from hepcorr.observables.radial_flow import RadialFlow
from hepcorr.observables.versus import OfParticles
from hepcorr.results.axis_labels import place_text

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


def grid_of(observable: Observable) -> Grid | None:
    return getattr(getattr(observable, "bins", None), "grid", None)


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
