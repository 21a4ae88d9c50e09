"""The control histograms and the cut flow."""

from typing import Any

import mplhep
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from hepcorr.accumulate.control import BINNINGS, MULTIPLICITIES
from hepcorr.accumulate.sums import Sums
from hepcorr.arrays import Array
from hepcorr.errors import ConfigError, NotFoundError, nearest
from hepcorr.plot.canvas import PANEL, Drawing, Target, note, panels, plain
from hepcorr.plot.points import COLOURS
from hepcorr.present import summary
from hepcorr.results.result import Result

_LABELS = {"pt": r"$p_{\mathrm{T}}$ [GeV]", "eta": r"$\eta$", "phi": r"$\varphi$ [rad]"}
_NAMES = (*BINNINGS, "multiplicity", "classes")


def _sums(result: Result) -> Sums:
    if not isinstance(result, Result):
        raise ConfigError(f"A plot needs a Result, not {type(result).__name__}. Use hepcorr.load or Sums.result.")
    return result.sums


def control(result: Result, /, *names: str, ax: Target = None) -> Drawing:
    """Unweighted histograms of what was kept: `pt`, `eta`, `phi`, `multiplicity` and `classes`, by default all."""
    sums = _sums(result)
    known = _NAMES if sums._config.classes else _NAMES[:-1]
    for name in names:
        if name not in known:
            raise NotFoundError(f"This result has no control histogram '{name}'. {nearest(str(name), known)}")
    drawing = panels(ax, len(names or known), "Give one for each histogram, or name those to draw.")
    for panel, name in zip(drawing.axes, names or known, strict=True):
        if name == "classes":
            drawing.artists.extend(_classes(panel, sums))
        elif name == "multiplicity":
            drawing.artists.extend(_multiplicity(panel, sums))
        else:
            drawing.artists.extend(_particles(panel, sums, name))
    return drawing


def _steps(ax: Axes, counts: Array, edges: Array, log: bool = False, trim: bool = True) -> list[Any]:
    filled = np.flatnonzero(counts)
    if not len(filled):
        note(ax, "empty")
        return []
    if trim:
        low, high = max(filled[0] - 1, 0), min(filled[-1] + 2, len(counts))
        counts, edges = counts[low:high], edges[low : high + 1]
    (drawn,) = mplhep.histplot(counts, edges, ax=ax, histtype="step", yerr=False, flow="none", color=COLOURS[0])
    ax.set_xlim(edges[0], edges[-1])
    if log and counts.max() > 100 * counts[counts > 0].min():
        ax.set_yscale("log")
        ax.set_ylim(0.5 * counts[counts > 0].min(), 2 * counts.max())
    else:
        ax.set_ylim(0, 1.1 * counts.max())
    return [drawn.stairs]


def _caption(ax: Axes, *lines: str) -> None:
    ax.set_title("\n".join(lines), loc="right", fontsize="small")


def _particles(ax: Axes, sums: Sums, name: str) -> list[Any]:
    arrays, (bins, low, high) = sums._control.arrays, BINNINGS[name]
    filled, kept = arrays["filled"][list(BINNINGS).index(name)], sums._counts["events_kept"]
    ax.set_xlabel(_LABELS[name])
    if kept and not filled:
        note(ax, f"not filled:\n{name} was not read")
        ax.set_xticks([])
        return []
    under, *_, over = counts = arrays[name]
    ax.set_ylabel(f"particles per {(high - low) / bins:.2g}{' GeV' * (name == 'pt')}")
    events = f"all {kept:,} events" if filled == kept else f"only {filled:,} of {kept:,} events"
    _caption(ax, events, f"underflow {under:,}, overflow {over:,}")
    return _steps(ax, counts[1:-1], np.linspace(low, high, bins + 1), log=name == "pt")


def _multiplicity(ax: Axes, sums: Sums) -> list[Any]:
    *_, over = counts = sums._control.arrays["multiplicity"]
    filled = np.flatnonzero(counts[:-1])
    # About a hundred bins at most, each of the same whole number of values.
    width = int(np.ptp(filled)) // 100 + 1 if len(filled) else 1
    starts = np.arange(0, MULTIPLICITIES, width)
    ax.set(xlabel="kept particles in an event", ylabel="events" + f" per {width}" * (width > 1))
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    _caption(ax, f"all {sums._counts['events_kept']:,} events", f"overflow {over:,}")
    return _steps(ax, np.add.reduceat(counts[:-1], starts), np.append(starts, MULTIPLICITIES) - 0.5, log=True)


def _classes(ax: Axes, sums: Sums) -> list[Any]:
    classes = sums._config.classes
    assert classes is not None
    label = plain(classes.by) + " percentile" * bool(classes.percentiles)
    ax.set(xlabel=label, ylabel=f"events per fine class of {classes.step:g}" if classes.step else "events per class")
    _caption(
        ax, f"all {sums._counts['events_kept']:,} events", f"{sums._counts['events_in_no_class']:,} more in no class"
    )
    for bound in classes.bounds[1:-1]:
        ax.axvline(bound, color="0.6", linewidth=0.6, linestyle=":")
    return _steps(ax, sums._control.arrays["events"].sum(axis=1), np.array(classes.fine_bounds), log=True, trim=False)


def cut_flow(result: Result, /, *, ax: Target = None) -> Drawing:
    """How many events, and how many particles, are left after each step of the selection."""
    sums = _sums(result)
    drawing = panels(ax, 2, "Give one for the events and one for the particles.", size=(PANEL[0] + 1, 2.2))
    for panel, what in zip(drawing.axes, ("events", "particles"), strict=True):
        steps, counts = zip(*summary.cut_flow(sums, what), strict=True)
        bars = panel.barh(range(len(steps)), counts, color="#a9c6de", edgecolor=COLOURS[0], linewidth=0.6)
        texts = [f"{count:,} ({count / counts[0]:.1%})" if counts[0] else "0" for count in counts]
        for k, text in enumerate(texts):
            panel.text(0.03, k, text, transform=panel.get_yaxis_transform(), va="center", size="small")
        panel.set_yticks(range(len(steps)), steps)
        panel.set(xlabel=f"{what} left", xlim=(0, 1.04 * max(counts[0], 1)), ylim=(len(steps) - 0.4, -0.6))
        panel.tick_params(axis="y", which="both", length=0)
        panel.ticklabel_format(axis="x", scilimits=(0, 4), useMathText=True)
        drawing.artists.append(bars)
    return drawing
