"""`Result`: what users hold of the `Findings`."""

import copy
import os
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from hepcorr.accumulate.sums import Sums, totals_of
from hepcorr.accumulate.totals import load_totals
from hepcorr.algebra.jackknife import Estimate, covariance
from hepcorr.arrays import Floats
from hepcorr.checks.apply import checked
from hepcorr.config.variations import Label
from hepcorr.diagnostics import Announcer, Code, Diagnostic, as_warnings, warn
from hepcorr.errors import ConfigError, NotFoundError, nearest
from hepcorr.measure.class_means import left_out
from hepcorr.measure.controls import control_histograms
from hepcorr.measure.findings import Findings
from hepcorr.measure.systematics import label_among
from hepcorr.output.folder import claimed
from hepcorr.output.summary import summary_html, summary_text
from hepcorr.output.tables import data_frame, point_rows

if TYPE_CHECKING:
    import hist
    import pandas as pd

    from hepcorr.plot.canvas import Drawing, Style, Target
    from hepcorr.results.histogram import ResultHist


STORED_WARNINGS = Code(
    "stored_warnings",
    "`load`, `plot` and `export` name the codes of an output, and do not repeat their messages.",
    "Read its `summary.txt`, or `result.warnings`.",
)


class Result(Mapping[str, "ResultHist"]):
    """Maps the name of each observable to a `hist.Hist` of values and squared errors.

    Methods select points by exact position, as in `values("B", order=4, gap=0.8)`, and return an
    array over the remaining axes. An `event_class` goes by its centre or by its edges, `(0, 10)`.
    """

    def __init__(self, sums: Sums) -> None:
        self.sums = sums

    @property
    def sums(self) -> Sums:
        """What the result is made from. Add these, never the histograms."""
        return copy.copy(self._sums)  # so that adding to them leaves this result alone

    @sums.setter
    def sums(self, sums: Sums) -> None:
        self._sums, self._findings = copy.copy(sums), checked(totals_of(sums))
        self._variations: dict[Label, Result] = {}

    @property
    def diagnostics(self) -> list[Diagnostic]:
        """What the checks have found: one for each code, with causes first and without their symptoms."""
        return list(self._findings.diagnostics)

    @property
    def warnings(self) -> list[str]:
        """What to know before using the numbers: the messages of the diagnostics, but for those that were mended."""
        return [own.message for own in as_warnings(self._findings.diagnostics)]

    @property
    def controls(self) -> dict[str, "hist.Hist[Any]"]:
        """Unweighted histograms of what was kept: `pt`, `eta`, `phi`, `multiplicity` and, with classes, `classes`.

        An axis of `split_by` that is named run adds `events_by_run`, and the config's `histograms` have their names.

        A column that the analysis does not need may be read for only some events, or none. Each histogram's
        `metadata["events"]` says from how many it was filled.
        """
        return control_histograms(self._findings.totals)

    def __getitem__(self, name: str) -> "ResultHist":
        from hepcorr.results.histogram import ResultHist  # hist loads slowly, and a worker never needs it

        return ResultHist.of(self._findings.measurement(name))

    def __contains__(self, name: object) -> bool:
        return name in self._findings.measurements

    def __iter__(self) -> Iterator[str]:
        return iter(self._findings.measurements)

    def __len__(self) -> int:
        return len(self._findings.measurements)

    @property
    def config(self) -> dict[str, Any]:
        """The config as plain data, with its defaults written out."""
        return self.sums.config

    def values(self, name: str | None = None, /, **at: Any) -> Any:
        """The values of an observable. With no name, all histograms, as for any mapping."""
        return super().values() if name is None else self._findings.measurement(name).at(at).values

    def errors(self, name: str, /, **at: Any) -> Any:
        """The jackknife errors."""
        return self._findings.measurement(name).at(at).errors

    def reliable(self, name: str, /, **at: Any) -> Any:
        """Whether the error of each point can be believed. It is False where a few events decide the value."""
        measurement = self._findings.measurement(name)
        if measurement.reliable is None:
            raise NotFoundError(
                f"It is unknown which points of {name} are reliable: some of these sums were stored by a release "
                "that did not watch the events' contributions. Run the analysis again."
            )
        return measurement.reliable[measurement.index(at)].copy()

    def systematics(self, name: str, /, *, source: str | None = None, **at: Any) -> Any:
        """The systematic uncertainties from the config's `variations`: their total, or those of one `source`."""
        index = self._findings.measurement(name).index(at)
        return self._findings.uncertainties(name).of_source(source)[index].copy()

    def variation(self, source: str, name: str) -> "Result":
        """The whole result of one variation, as a separate run of its `config` would give it."""
        label = label_among(self._findings.variations, source, name)
        if label not in self._variations:
            self._variations[label] = Result(Sums(self._findings.totals.variation(label)))
        return self._variations[label]

    def covariance(
        self, name: str, other: str | None = None, /, *, other_at: Mapping[str, Any] | None = None, **at: Any
    ) -> Floats:
        """The matrix between the flattened points of `name` and those of `other`, by default itself.

        The selection holds for both, unless `other_at` gives one for `other`.
        """
        first, second = self._findings.measurement(name), self._findings.measurement(other or name)
        if other_at is None:
            other_at = {axis: position for axis, position in at.items() if second.axis(axis)}
            at = {axis: position for axis, position in at.items() if first.axis(axis) or axis not in other_at}
        return covariance(first.at(at), second.at(other_at))

    def positions(self, name: str, axis: str) -> Floats:
        """The positions along an axis. Where they are unevenly spaced, these are not the bin centres."""
        axes = {own.name: own for own in self._findings.measurement(name).axes}
        if axis not in axes:
            raise NotFoundError(f"{name} has no axis '{axis}'. {nearest(axis, axes)}")
        return np.array(axes[axis].positions)

    def left_out(self, name: str, /, **at: Any) -> Any:
        """With `step` or `average_over`, the share of a class's events in the fine classes that a point leaves out."""
        measurement = self._findings.measurement(name)
        return left_out(self._findings.totals, measurement)[measurement.index(at)]

    def volume(self, name: str, /, **at: Any) -> Estimate:
        """The fluctuations that `volume` took out of an observable: the cumulants v₂, v₃, … of V/⟨V⟩.

        They are selected by `order` and the axes of events. With fine classes, they are those within one.
        """
        volumes = {own: found for (own, key), found in self._findings.taken_out.items() if key == "volume"}
        if name not in volumes:
            hint = nearest(str(name), volumes) if volumes else "Add that key, and run the analysis again."
            raise NotFoundError(f"There is no observable '{name}' with the key volume. {hint}")
        return volumes[name].at(at)

    def to_pandas(self, name: str | None = None, /) -> "pd.DataFrame":
        """A table with a row for each point and the columns of results.csv: of one result, or with no name of all.

        `reliable` is True or False, and missing where it is unknown.

            result.to_pandas("B").query("order == 2 and reliable")
        """
        return data_frame(point_rows(self._findings, name))

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the output folder. An output of another analysis or input moves to `.old-1`, unless `overwrite`."""
        with claimed(folder, overwrite) as output:
            output.write(self._findings)

    def plot(
        self,
        name: str,
        /,
        *,
        x: str | None = None,
        ax: "Target" = None,
        label: str | None = None,
        style: "Style" = "points",
        text: str = "",
        caption: bool = True,
        **keywords: Any,
    ) -> "Drawing":
        """Draw a result: a panel for each order with the classes as series, or maps with their projections.

        x: another result to draw against, class by class, or one of this result's axes.
        ax: one axes for each panel; by default there is a new pyplot figure.
        label: the name of the series in the legend.
        style: "points", "line", or "band", which is a line with its errors.
        text: a line of your own, such as "pp 13 TeV".
        caption: whether the figure states its windows and cuts.
        keywords: they select points as in `values`, and `order` may also be a list. The others go to matplotlib:
            `color`, `marker` and all that `errorbar` takes, and for a map `cmap`, `norm`, `vmin` and `vmax`.

        Returns a `Drawing`, with the figure, its axes and the artists. `hepcorr.plot` has the other kinds of figure.

            result.plot("B", order=2, label="Monash", color="k", ax=ax)
        """
        from hepcorr.plot.values import draw, selection_and_style

        at, options = selection_and_style(self, name, keywords)
        return draw(self, name, ax, at, x, label=label, text=text, caption=caption, options={"style": style, **options})

    def __repr__(self) -> str:
        return summary_text(self._findings)

    def _repr_html_(self) -> str:
        return summary_html(self._findings)


def findings_of(result: Result) -> Findings:
    """The package's one way behind the face."""
    if not isinstance(result, Result):
        raise ConfigError(f"This needs a Result, not {type(result).__name__}. Use hepcorr.load or Sums.result.")
    return result._findings  # noqa: SLF001


def warned(result: Result) -> Result:
    Announcer().say(result.diagnostics)
    return result


def load(path: str | os.PathLike[str]) -> Result:
    """The `Result` of an output folder, or of a file written by `Sums.save`. One warning names its diagnostics."""
    result = Result(Sums(load_totals(path)))
    if codes := dict.fromkeys(own.code for own in as_warnings(result.diagnostics)):
        summary = os.path.join(path, "summary.txt")
        where = summary if os.path.exists(summary) else "result.warnings"
        warn(STORED_WARNINGS(f"{os.fspath(path)} has the warnings {', '.join(codes)}. See {where}."))
    return result
