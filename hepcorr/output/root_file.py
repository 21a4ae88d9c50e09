"""results.root: TH1D and TH2D, which have at most two axes and cannot hold NaN."""

import itertools
import re
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import hist
import numpy as np
import uproot

from hepcorr.accumulate.totals import Totals
from hepcorr.arrays import Floats, Mask
from hepcorr.axes import Axis, Role, every_bin, file_word, with_role
from hepcorr.checks.unreliable_points import UNRELIABLE_POINTS
from hepcorr.measure.controls import own_histograms
from hepcorr.measure.findings import Findings
from hepcorr.measure.measurement import Measurement
from hepcorr.progress import tracked

# In ROOT's format, an object starts with a version of 1, an ID of 0 and four bytes of flags. TH1::kNoStats is bit 9.
_FLAGS = re.compile(rb"(\x00\x01\x00{4}\x03\x00)\x00")
_NO_STATS = b"\x02"
_LONG = 12  # bins
_CONTROLS = "control-histograms"  # no result has a hyphen in its name
_MOST_AXES = 3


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


def _without_statistics(histogram: Any, points: int) -> Any:
    """The bins hold results and not counts, so ROOT's box of entries, mean and RMS would show nonsense.

    uproot has no way to set the flag that hides the box, so it is set in the bytes that uproot makes.
    """
    model = base = uproot.to_writable(histogram)
    while "fEntries" not in base.members:
        base = base.bases[0]
    base.members["fEntries"] = points
    serialize = model.serialize
    model.serialize = lambda name=None: _FLAGS.sub(lambda found: found[1] + _NO_STATS, serialize(name), count=1)
    return model


def _drawn_axes(axes: Sequence[Axis]) -> list[Axis]:
    """Two axes of scans or bins, or else the first axis. Where there is room, so is a long axis such as the runs."""
    binned = [axis for axis in with_role(axes, Role.SCAN, Role.DIFFERENCE, Role.PARTICLES) if axis.edges]
    drawn = (binned[:2] if with_role(axes, Role.DIFFERENCE) else binned[-2:]) or [axes[0]]
    long = [axis for axis in with_role(axes, Role.EVENTS) if len(axis) > _LONG and not axis.is_of_classes]
    drawn += [axis for axis in long if axis not in drawn][: 2 - len(drawn)]
    return [axis for axis in axes if axis in drawn]


class _Blank:
    """Makes the histograms of one result. uproot copies the bins, so one `Hist` serves for all."""

    def __init__(self, drawn: Sequence[Axis]) -> None:
        axes = list(map(_root_axis, drawn))
        self._values: Any = hist.Hist(*axes, storage=hist.storage.Weight())
        self._mask: Any = hist.Hist(*axes)
        self._value_bins, self._mask_bins = self._values.view(), self._mask.view()

    def with_errors(self, title: list[str], values: Floats, errors: Floats) -> Any:
        defined = np.isfinite(errors)
        self._values.title = ", ".join(
            [*title, *["empty bins are undefined"] * (not defined.all())]
        )  # where uproot looks
        self._value_bins.value, self._value_bins.variance = np.where(defined, [values, errors**2], 0)
        return _without_statistics(self._values, int(defined.sum()))

    def with_mask(self, title: list[str], points: Mask, errors: Floats) -> Any:
        self._mask.title, self._mask_bins[...] = ", ".join(title), points
        return _without_statistics(self._mask, int(np.isfinite(errors).sum()))


def _histograms(measurement: Measurement, codes: Mapping[str, Mask]) -> Iterator[tuple[str, Any]]:
    """Each bin of the axes that are not drawn gets its own histogram. No result has a hyphen in its name.

    `codes` are those that touch only some of its points.
    """
    name, axes, drawn = measurement.name, measurement.axes, _drawn_axes(measurement.axes)
    split = [axis for axis in axes if axis not in drawn]
    # Bins that are not centred on their positions do not show them.
    uncentred = [
        f"at {axis.name} = {' '.join(map(axis.text, range(len(axis))))}"
        for axis in with_role(drawn, Role.SCAN)
        if not np.allclose(np.convolve(axis.edges, [0.5, 0.5], "valid"), axis.positions)
    ]
    blank = _Blank(drawn)
    for index in tracked(f"histograms of {name}", list(every_bin(split))):
        bins = dict(zip(split, index, strict=True))
        at = tuple(bins.get(axis, slice(None)) for axis in axes)
        values, errors = measurement.estimate.values[at], measurement.errors[at]
        places = [f"{axis.word} {axis.text(k)}" for axis, k in bins.items()]
        below = "".join(f"/{file_word(place, '_')}" for place in places)
        order = measurement.order_axis
        title = [
            name if order in drawn else tlatex(measurement.labels[bins[order] if order else 0]),
            *places,
            *uncentred,
        ]
        yield name + below, blank.with_errors(title, values, errors)
        masks = {f"diagnostic-{code}": (f"{code} touches {name}", points) for code, points in codes.items()}
        masks |= {} if measurement.reliable is None else {"reliable": (f"{name} is reliable", measurement.reliable)}
        for ending, (meaning, points) in masks.items():
            yield f"{name}-{ending}{below}", blank.with_mask([f"1 where {meaning}", *places], points[at], errors)
        if (found := measurement.systematics) is not None:
            yield (
                f"{name}-systematic{below}",
                blank.with_errors([*title, "systematic errors"], values, found.total[at]),
            )
            for source, own in found.by_source.items():
                histogram = blank.with_errors([*title, f"systematic errors from {source}"], values, own[at])
                yield f"{name}-systematic-{source}{below}", histogram


def _with_flow(histogram: Any, title: str) -> Any:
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


def _control_histograms(totals: Totals) -> Iterator[tuple[str, Any]]:
    for name, whole in own_histograms(totals).items():
        parts = {name: whole}
        if whole.ndim > _MOST_AXES:
            parts = {
                f"{name}/axes_{i}_{j}": whole.project(i, j) for i, j in itertools.combinations(range(whole.ndim), 2)
            }
        for path, part in parts.items():
            yield f"{_CONTROLS}/{path}", _with_flow(part, f"kept {whole.label}")


def _objects(findings: Findings) -> Generator[tuple[str, Any], None, None]:
    for name, measurement in tracked("writing results.root", findings.measurements.items()):
        codes = findings.codes_at_points(name)
        # NAME-reliable shows the unreliable points.
        partial = {code: at for code, at in codes.items() if not at.all() and code != UNRELIABLE_POINTS.name}
        yield from _histograms(measurement, partial)
        if codes:
            yield f"{name}-diagnostics", "\n".join(own.line for own in findings.diagnostics if name in own.results)
    yield from _control_histograms(findings.totals)


def write_root(findings: Findings, path: Path) -> None:
    with uproot.recreate(path) as file, closing(_objects(findings)) as objects:
        file.update(objects)
