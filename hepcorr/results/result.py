"""`Result`: the histograms of an analysis, with their errors and covariances."""

import os
import warnings
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from hepcorr.accumulate.sums import Sums, load_sums
from hepcorr.arrays import Floats
from hepcorr.errors import HepcorrWarning, NotFoundError, nearest
from hepcorr.measure.cautions import cautions, left_out
from hepcorr.measure.evaluate import measure
from hepcorr.measure.jackknife import covariance
from hepcorr.measure.measurement import Measurement

if TYPE_CHECKING:
    import hist

    from hepcorr.plot.canvas import Drawing, Target


class Result(Mapping[str, "hist.Hist[Any]"]):
    """Maps the name of each observable to a `hist.Hist` of values and squared errors.

    Methods select points by exact position, as in `values("B", order=4, gap=0.8)`, and return an
    array over the remaining axes. An `event_class` goes by its centre or by its edges, `(0, 10)`.
    """

    sums: Sums
    """What the result is made from. Add these, never the histograms."""
    warnings: list[str]
    """What to know before using the numbers."""

    def __init__(self, sums: Sums) -> None:
        self.sums = sums
        self._measured = measure(sums)
        self.warnings = cautions(sums, self._measured)

    def _warned(self) -> Self:
        for text in self.warnings:
            warnings.warn(text, HepcorrWarning, stacklevel=3)
        return self

    def _measurement(self, name: str) -> Measurement:
        if name not in self._measured:
            raise NotFoundError(f"There is no result '{name}'. {nearest(str(name), self._measured)}")
        return self._measured[name]

    def __getitem__(self, name: str) -> "hist.Hist[Any]":
        return self._measurement(name).histogram()

    def __contains__(self, name: object) -> bool:
        return name in self._measured

    def __iter__(self) -> Iterator[str]:
        return iter(self._measured)

    def __len__(self) -> int:
        return len(self._measured)

    @property
    def config(self) -> dict[str, Any]:
        """The config as plain data, with its defaults written out."""
        return self.sums.config

    def values(self, name: str | None = None, /, **at: Any) -> Any:
        """The values of an observable. With no name, all histograms, as for any mapping."""
        return super().values() if name is None else self._measurement(name).at(at).values

    def errors(self, name: str, /, **at: Any) -> Any:
        """The jackknife errors."""
        return self._measurement(name).at(at).errors

    def covariance(
        self, name: str, other: str | None = None, /, *, other_at: Mapping[str, Any] | None = None, **at: Any
    ) -> Floats:
        """The matrix between the flattened points of `name` and those of `other`, by default itself.

        The selection holds for both, unless `other_at` gives one for `other`.
        """
        first, second = self._measurement(name), self._measurement(other or name)
        if other_at is None:
            other_at = {axis: position for axis, position in at.items() if second.axis(axis)}
            at = {axis: position for axis, position in at.items() if first.axis(axis) or axis not in other_at}
        return covariance(first.at(at), second.at(other_at))

    def positions(self, name: str, axis: str) -> Floats:
        """The positions along an axis. Where they are unevenly spaced, these are not the bin centres."""
        axes = {own.name: own for own in self._measurement(name).axes}
        if axis not in axes:
            raise NotFoundError(f"{name} has no axis '{axis}'. {nearest(axis, axes)}")
        return np.array(axes[axis].positions)

    def left_out(self, name: str, /, **at: Any) -> Any:
        """With `classes.step`, the share of a class's events in the fine classes that a point leaves out."""
        measurement = self._measurement(name)
        return left_out(self.sums, measurement)[measurement.index(at)]

    # The methods below are shortcuts to the next stage, which is imported only when they are called.

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the output folder, which appears whole or not at all."""
        from hepcorr.present.folder import write_folder

        write_folder(self, folder)

    def plot(self, name: str, /, *, ax: "Target" = None, **at: Any) -> "Drawing":
        """Draw a result: a panel for each order with the classes as series, or maps with their projections.

        Points are selected as in `values`, and `order` may also be a list. `ax` has one axes for each
        panel; by default there is a new pyplot figure. `hepcorr.plot` has the other kinds of figure.
        """
        from hepcorr.plot.values import draw

        return draw(self, name, ax, at)

    def __repr__(self) -> str:
        from hepcorr.present.summary import summary_text

        return summary_text(self)

    def _repr_html_(self) -> str:
        from hepcorr.present.summary import summary_html

        return summary_html(self)


def load(path: str | os.PathLike[str]) -> Result:
    """The `Result` of an output folder, or of a file written by `Sums.save`."""
    return Result(load_sums(path))._warned()
