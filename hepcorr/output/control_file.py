"""The config's `histograms` in results.root."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import hist
import uproot

from hepcorr.accumulate.totals import Totals
from hepcorr.measure.controls import own_histograms

_FOLDER = "control-histograms"  # no result has a hyphen in its name
_MOST_AXES = 3


def _for_root(histogram: Any, title: str) -> Any:
    """uproot drops every under- and overflow if an axis has categories, so those are numbered first, and then named."""
    is_named = [not axis.traits.continuous for axis in histogram.axes]
    axes = (
        hist.axis.Regular(len(axis), 0, len(axis), name=axis.name, label=axis.label) if named else axis
        for axis, named in zip(histogram.axes, is_named, strict=True)
    )
    made: Any = hist.Hist(*axes)
    made.view(flow=True)[tuple(slice(int(named), None) for named in is_named)] = histogram.view(flow=True)
    made.title = title
    model = uproot.to_writable(made)
    for letter, axis in zip("XYZ", histogram.axes, strict=False):
        if not axis.traits.continuous:
            labels = uproot.to_writable(hist.Hist(axis)).member("fXaxis").member("fLabels")
            model.member(f"f{letter}axis").members["fLabels"] = labels
    return model


def _histograms(totals: Totals) -> Iterator[tuple[str, Any]]:
    for name, whole in own_histograms(totals).items():
        parts = {name: whole}
        if whole.ndim > _MOST_AXES:
            parts = {
                f"{name}/axes_{i}_{j}": whole.project(i, j) for i, j in itertools.combinations(range(whole.ndim), 2)
            }
        for path, part in parts.items():
            yield f"{_FOLDER}/{path}", _for_root(part, f"kept {whole.label}")


def add_histograms(totals: Totals, path: Path) -> None:
    if totals.config.histograms:
        with uproot.update(path) as file:
            file.update(dict(_histograms(totals)))
