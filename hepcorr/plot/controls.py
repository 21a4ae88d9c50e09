"""The control histograms and the cut flow."""

from typing import Any, TypeAlias

import hist
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.ticker import EngFormatter, MaxNLocator

from hepcorr.accumulate.totals import Totals
from hepcorr.arrays import Array
from hepcorr.errors import NotFoundError, nearest
from hepcorr.labels import plain
from hepcorr.output.cut_flow import left_after_steps
from hepcorr.plot.canvas import PANEL, Drawing, Target, font_size, panels, scale
from hepcorr.plot.points import COLOURS, name_ticks
from hepcorr.plot.texts import note, write_title
from hepcorr.results.result import Result, findings_of

Histogram: TypeAlias = "hist.Hist[Any]"


def control(result: Result, /, *names: str, ax: Target = None) -> Drawing:
    """Unweighted histograms of what was kept: `pt`, `eta`, `phi`, `multiplicity`, the classes and the config's
    `histograms`; by default all. One with over two axes has a panel for each further axis against the first.
    """
    totals, known = findings_of(result).totals, result.controls
    for name in names:
        if name not in known:
            raise NotFoundError(f"This result has no control histogram '{name}'. {nearest(str(name), known)}")
    shown = [(name, k) for name in names or known for k in range(1, max(2, known[name].ndim))]
    drawing = panels(ax, len(shown), "Give one for each histogram, or name those to draw.")
    for panel, (name, k) in zip(drawing.axes, shown, strict=True):
        if name in totals.histograms:
            drawing.artists.extend(_map(panel, known[name], k) if known[name].ndim > 1 else _own(panel, known[name]))
            continue
        usual = _events if known[name].label == "events" else _particles
        draw = {"classes": _classes, "multiplicity": _multiplicity}.get(name, usual)
        drawing.artists.extend(draw(panel, known[name], totals))
    return drawing


def _steps(ax: Axes, counts: Array, edges: Array, log: bool = False, trim: bool = True) -> list[Any]:
    filled = np.flatnonzero(counts)
    if not len(filled):
        note(ax, "empty")
        return []
    if trim:
        low, high = max(filled[0] - 1, 0), min(filled[-1] + 2, len(counts))
        counts, edges = counts[low:high], edges[low : high + 1]
    drawn = ax.stairs(counts, edges, color=COLOURS[0], linewidth=1.3 * scale())
    ax.set_xlim(edges[0], edges[-1])
    if log and counts.max() > 100 * counts[counts > 0].min():
        ax.set_yscale("log")
        ax.set_ylim(0.5 * counts[counts > 0].min(), 2 * counts.max())
    else:
        ax.set_ylim(0, 1.1 * counts.max())
    return [drawn]


def _caption(ax: Axes, *lines: str) -> None:
    write_title(ax, "\n".join(lines), share=0.8)


def _particles(ax: Axes, histogram: Histogram, totals: Totals) -> list[Any]:
    (axis,), filled, kept = histogram.axes, histogram.metadata["events"], totals.counts["events_kept"]
    ax.set_xlabel(axis.label)
    if kept and not filled:
        note(ax, f"not filled:\n{axis.name} was not read")
        ax.set_xticks([])
        return []
    under, *_, over = histogram.values(flow=True)
    ax.set_ylabel(f"particles per {axis.widths[0]:.2g}{' GeV' * (axis.name == 'pt')}")
    events = f"all {kept:,} events" if filled == kept else f"only {filled:,} of {kept:,} events"
    _caption(ax, events, f"underflow {under:,}, overflow {over:,}")
    return _steps(ax, histogram.values(), axis.edges, log=axis.name == "pt")


def _multiplicity(ax: Axes, histogram: Histogram, totals: Totals) -> list[Any]:
    counts, over = histogram.values(), histogram.values(flow=True)[-1]
    filled = np.flatnonzero(counts)
    # About a hundred bins at most, each of the same whole number of values.
    width = int(np.ptp(filled)) // 100 + 1 if len(filled) else 1
    starts = np.arange(0, len(counts), width)
    ax.set(xlabel=histogram.axes[0].label, ylabel="events" + f" per {width}" * (width > 1))
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    _caption(ax, f"all {totals.counts['events_kept']:,} events", f"overflow {over:,}")
    return _steps(ax, np.add.reduceat(counts, starts), np.append(starts, len(counts)) - 0.5, log=True)


def _classes(ax: Axes, histogram: Histogram, totals: Totals) -> list[Any]:
    (axis,), classes, counts = histogram.axes, totals.config.classes, totals.counts
    assert classes is not None
    ax.set_xlabel(plain(axis.label))
    ax.set_ylabel(f"events per fine class of {classes.step:g}" if classes.step else "events per class")
    _caption(ax, f"all {counts['events_kept']:,} events", f"{counts['events_in_no_class']:,} more in no class")
    for bound in classes.bounds[1:-1]:
        ax.axvline(bound, color="0.6", linewidth=0.6, linestyle=":")
    return _steps(ax, histogram.values(), axis.edges, log=True, trim=False)


def _events(ax: Axes, histogram: Histogram, totals: Totals) -> list[Any]:
    """The events in each bin of `split_by`."""
    (axis,) = histogram.axes
    ax.set(xlabel=plain(axis.label), ylabel="events")
    _caption(ax, f"all {totals.counts['events_kept']:,} events")
    if axis.traits.continuous:
        return _steps(ax, histogram.values(), axis.edges, log=True, trim=False)
    drawn = _steps(ax, histogram.values(), np.arange(len(axis) + 1) - 0.5, log=True, trim=False)
    name_ticks(ax, {k: str(name) for k, name in enumerate(axis)}, most=12)
    return drawn


def _own_caption(ax: Axes, histogram: Histogram, outside: str) -> None:
    not_finite = histogram.metadata["not_finite"]
    total = f"{histogram.name}: {int(histogram.values(flow=True).sum()):,} {histogram.label}"
    _caption(ax, total, outside + f" ({not_finite:,} not finite)" * bool(not_finite))


def _edges(axis: Any) -> Array:
    return np.asarray(axis.edges if axis.traits.continuous else np.arange(len(axis) + 1) - 0.5)


def _own(ax: Axes, histogram: Histogram) -> list[Any]:
    """One of the config's `histograms` that has one axis."""
    (axis,), counts = histogram.axes, histogram.values(flow=True)
    ax.set(xlabel=plain(axis.label), ylabel=f"{histogram.label} per bin")
    drawn = _steps(ax, histogram.values(), _edges(axis), log=True, trim=False)
    if axis.traits.continuous:
        _own_caption(ax, histogram, f"underflow {counts[0]:,}, overflow {counts[-1]:,}")
    else:
        _own_caption(ax, histogram, f"{counts[-1]:,} others")
        name_ticks(ax, {k: str(name) for k, name in enumerate(axis)}, most=12)
    return drawn


def _map(ax: Axes, histogram: Histogram, k: int) -> list[Any]:
    """Its axis k against its first, summed over any others."""
    pair: Any = histogram.project(0, k)
    (x, y), counts = pair.axes, pair.values()
    ax.set(xlabel=plain(x.label), ylabel=plain(y.label))
    _own_caption(ax, histogram, f"{pair.values(flow=True).sum() - counts.sum():,} outside")
    if not counts.any():
        note(ax, "empty")
        return []
    norm = LogNorm(1, max(10, counts.max()))
    mesh = ax.pcolormesh(_edges(x), _edges(y), np.ma.masked_equal(counts.T, 0), norm=norm, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label=f"{histogram.label} per bin")
    if not x.traits.continuous:
        name_ticks(ax, {j: str(name) for j, name in enumerate(x)}, most=12)
    if not y.traits.continuous:
        named = range(0, len(y), -(-len(y) // 12))
        ax.set_yticks(named, [plain(y[j]) for j in named])
        ax.tick_params(axis="y", which="minor", length=0)
    return [mesh]


def cut_flow(result: Result, /, *, ax: Target = None) -> Drawing:
    """How many events, and how many particles, are left after each step of the selection."""
    totals = findings_of(result).totals
    flows = {what: left_after_steps(totals, what) for what in ("events", "particles")}
    size = PANEL[0] + 1, max(2.2, 0.7 + 0.27 * max(map(len, flows.values())))
    drawing = panels(ax, 2, "Give one for the events and one for the particles.", size=size)
    for panel, (what, flow) in zip(drawing.axes, flows.items(), strict=True):
        steps, counts = zip(*flow, strict=True)
        bars = panel.barh(range(len(steps)), counts, color="#a9c6de", edgecolor=COLOURS[0], linewidth=0.6)
        texts = [f"{count:,} ({count / counts[0]:.1%})" if counts[0] else "0" for count in counts]
        for k, text in enumerate(texts):
            panel.text(0.03, k, text, transform=panel.get_yaxis_transform(), va="center", size=0.8 * font_size())
        panel.set_yticks(range(len(steps)), [step.removeprefix(f"select.{what}.") for step in steps])
        panel.set(xlabel=f"{what} left", xlim=(0, 1.04 * max(counts[0], 1)), ylim=(len(steps) - 0.4, -0.6))
        panel.tick_params(axis="y", which="both", length=0)
        panel.xaxis.set_major_formatter(EngFormatter(sep=""))
        drawing.artists.append(bars)
    return drawing
