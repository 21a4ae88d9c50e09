"""results.root: TH1D and TH2D, which have at most two axes and cannot hold NaN."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import hist
import numpy as np
import uproot

from hepcorr.measure.measurement import Measurement
from hepcorr.observables.protocol import Axis
from hepcorr.present.tables import indices, position_text
from hepcorr.results.result import Result


def tlatex(label: str) -> str:
    r"""From matplotlib's notation to ROOT's.

    >>> tlatex(r"$\langle\!\langle (\Delta p_{\mathrm{T}})^{2}\rangle\!\rangle$ [GeV$^{2}$]")
    '#LT#LT (#Delta p_{T})^{2}#GT#GT [GeV^{2}]'
    """
    text = re.sub(r"\\mathrm\{([^}]*)\}", r"\1", label)
    for old, new in {
        "$": "",
        r"\!": "",
        r"\,": " ",
        r"\langle": "#LT",
        r"\rangle": "#GT",
        r"\_": "-",
        "\\": "#",
    }.items():
        text = text.replace(old, new)
    return re.sub(r"([_^])(\d)", r"\1{\2}", text)


def _root_axis(axis: Axis) -> Any:
    if not axis.edges:
        return hist.axis.StrCategory([str(k) for k in axis.positions], name=axis.name, label=axis.label, flow=False)
    return hist.axis.Variable(axis.edges, name=axis.name, label=tlatex(axis.label))


def _histograms(measurement: Measurement) -> Iterator[tuple[str, Any]]:
    """One for each class and order. With no other axis, the class or else the order is drawn."""
    axes = measurement.axes
    drawn = [axis for axis in axes if axis.name not in ("event_class", "order")] or [axes[0]]
    split = tuple(axis for axis in axes if axis not in drawn)
    for index in indices(split):
        at = {axis.name: axis.positions[k] for axis, k in zip(split, index, strict=True)}
        places = [
            f"{axis.name.removeprefix('event_')} {position_text(axis, k)}" for axis, k in zip(split, index, strict=True)
        ]
        estimate = measurement.at(at)
        defined = np.isfinite(estimate.errors)
        label = measurement.labels[index[-1]] if "order" in at else measurement.labels[0]
        title = [measurement.name if drawn[0].name == "order" else tlatex(label), *places]
        if drawn[0].edges and not np.allclose(np.convolve(drawn[0].edges, [0.5, 0.5], "valid"), drawn[0].positions):
            title.append(f"at {drawn[0].name} = {' '.join(f'{x:g}' for x in drawn[0].positions)}")
        title += ["empty bins are undefined"] * (not defined.all())
        histogram: Any = hist.Hist(*map(_root_axis, drawn), storage=hist.storage.Weight())
        histogram.title = ", ".join(title)  # where uproot looks for it
        histogram.view().value = np.where(defined, estimate.values, 0)
        histogram.view().variance = np.where(defined, estimate.errors**2, 0)
        yield "/".join([measurement.name, *(place.replace(" ", "_") for place in places)]), histogram


def write_root(result: Result, path: Path) -> None:
    with uproot.recreate(path) as file:
        file.update(dict(item for measurement in result._measured.values() for item in _histograms(measurement)))
