"""A result as a `hist.Hist` that knows that its bins are no counts."""

import operator
from collections.abc import Callable
from typing import Any, NoReturn, Self

import hist
import numpy as np

from hepcorr.arrays import Floats, Mask
from hepcorr.axes import Axis, Role, every_bin, select_bins, with_role
from hepcorr.errors import ConfigError
from hepcorr.measure.measurement import Measurement
from hepcorr.output.summary import table_html, table_text
from hepcorr.output.tables import with_error

# Slices and copies inherit the histogram's attributes, and UHI stores none that start with @.
_POINTS, _SCANS, _MARKED = "@points", "@scans", "@marked"
_ROWS = 40
_OPTIONS_FOR_COUNTS = ("density", "binwnorm", "stack", "w2", "w2method")

_DERIVE = 'hepcorr.derive(lambda r: r.values("B", order=4) / r.values("B", order=2), result)'
_ADDS_BINS = (
    'Pick one bin, as in h[{"order": 2j}]. For wider classes, use result.sums.result(classes=[...]). For other wider '
    "bins, run with those. For a sum or a mean of points with its error, use hepcorr.derive."
)
_COMBINES = (
    "To join samples, add their sums: (a.sums + b.sums).result(). For a difference, ratio or product with its "
    f"correlated errors, use derived, or as in {_DERIVE}."
)
_POINTS_ONLY = "Use plot(), or result.plot. For a ratio panel, use hepcorr.plot.overlay."


def _refuse(what: str, remedy: str) -> NoReturn:
    raise ConfigError(f"{what} would treat this result as counts, but its bins hold measured values. {remedy}")


def _refused(what: str, remedy: str) -> Any:
    def method(*args: Any, **kwargs: Any) -> NoReturn:
        _refuse(what, remedy)

    method.__doc__ = f"Refused, since it is for counts. {remedy}"
    return method


def _arithmetic(value: Callable[[Any, Any], Any], slope: Callable[[Any, Any], Any], *, in_place: bool = False) -> Any:
    """An operator with exact numbers c. Both arguments are functions of (x, c), and `slope` scales the errors."""

    def method(self: "ResultHist", other: Any) -> "ResultHist":
        if hasattr(other, "axes") or (numbers := np.asarray(other)).dtype.kind not in "biuf":
            _refuse("Arithmetic with anything but exact numbers", _COMBINES)
        made: Any = self if in_place else self.copy()
        x = self.values()
        made[...] = np.stack([value(x, numbers), (self.errors() * slope(x, numbers)) ** 2], axis=-1)
        return made  # type: ignore[no-any-return]

    return method


class ResultHist(hist.Hist, family=hist):  # type: ignore[type-arg]  # it is generic only in later versions
    """The values and squared errors of one result, as `result["B"]` gives them.

    It slices, saves and plots as any `hist.Hist`, and takes arithmetic with exact numbers. What would add up its bins,
    or combine it with another histogram, raises a `ConfigError` that says how to get the answer.
    """

    __array_ufunc__ = None  # so that numpy leaves `array * histogram` to us

    @classmethod
    def of(cls, measurement: Measurement) -> Self:
        made = cls(measurement.histogram())
        vars(made)[_POINTS] = {own.name: own.positions for own in measurement.axes if own.edges and not own.has_ranges}
        vars(made)[_SCANS] = [own.name for own in with_role(measurement.axes, Role.SCAN)]
        vars(made)[_MARKED] = measurement.marked
        return made

    def errors(self) -> Floats:
        """The statistical error of each value."""
        return np.asarray(self.variances(), np.float64) ** 0.5

    def positions(self, axis: str | int = 0) -> Any:
        """Where the points are along an axis. For an uneven scan, these are not the centres of the bins."""
        return np.array(self.described(self.axes[axis]).positions)

    def described(self, axis: Any) -> Axis:
        """One of its axes, with the positions of the bins that slicing has left."""
        if axis.traits.discrete:
            return Axis(axis.name, axis.label, tuple(axis))
        edges = tuple(axis.edges.tolist())
        if (points := vars(self).get(_POINTS, {}).get(axis.name)) is None:
            return Axis.binned(axis.name, axis.label, edges)
        return Axis(axis.name, axis.label, tuple(x for x in points if edges[0] <= x < edges[-1]), edges, Role.SCAN)

    def _plain(self, contents: Any) -> Any:
        plain: Any = hist.Hist(*self.axes)
        plain[...] = np.broadcast_to(contents, self.shape).astype(np.float64)
        return plain

    @property
    def _marked(self) -> Mask:
        """The unreliable points."""
        return np.broadcast_to(vars(self).get(_MARKED, False), self.shape)

    def _refuse_adding_bins(self, what: str, operation: Callable[[Any], Any]) -> None:
        """Tries it on a histogram of ones. That finds every spelling of a sum, and allows a sum over a single bin."""
        made = operation(self._plain(1))
        if np.any((made.values(flow=True) if isinstance(made, hist.Hist) else made) > 1):
            _refuse(what, _ADDS_BINS)

    def _with_marks(self, made: Any, operation: Callable[[Any], Any]) -> Any:
        """The marks go the same way as the values."""
        if isinstance(made, ResultHist):
            vars(made)[_MARKED] = operation(self._plain(self._marked)).values() > 0
        return made

    def _entries(self, index: Any) -> dict[Any, Any]:
        """What an index says of each axis, by its name or number."""
        if isinstance(index, dict):
            return index
        entries = index if isinstance(index, tuple) else (index,)
        dots = next((k for k, entry in enumerate(entries) if entry is ...), len(entries))
        return {k if k < dots else k - len(entries): entry for k, entry in enumerate(entries) if k != dots}

    def __getitem__(self, index: Any) -> Any:
        entries = self._entries(index)
        for key, entry in entries.items():
            at = entry.imag if isinstance(entry, complex) else entry.value if isinstance(entry, hist.loc) else None
            if at is not None and (axis := self.axes[key]).name in vars(self).get(_SCANS, ()):
                select_bins(str(self.name), [self.described(axis)], {axis.name: at})  # hist would take the nearest gap
        if not all(map(np.isscalar, entries.values())):
            self._refuse_adding_bins("Summing or rebinning", lambda plain: plain[index])
        return self._with_marks(super().__getitem__(index), lambda plain: plain[index])

    def project(self, *axes: Any, **options: Any) -> Any:
        """Reorder the axes, or drop those that have a single bin. Any other projection is refused."""
        projected = operator.methodcaller("project", *axes, **options)
        self._refuse_adding_bins("project", projected)
        return self._with_marks(super().project(*axes, **options), projected)

    def sum(self, *args: Any, **options: Any) -> Any:
        """Refused, unless there is a single bin."""
        self._refuse_adding_bins("sum", hist.Hist.sum)
        return super().sum(*args, **options)

    # hist's own would add the square of a constant to the variance.
    __add__ = __radd__ = _arithmetic(operator.add, lambda x, c: 1)
    __sub__ = _arithmetic(operator.sub, lambda x, c: 1)
    __rsub__ = _arithmetic(lambda x, c: c - x, lambda x, c: 1)
    __mul__ = __rmul__ = _arithmetic(operator.mul, lambda x, c: c)
    __truediv__ = _arithmetic(operator.truediv, lambda x, c: 1 / c)
    __rtruediv__ = _arithmetic(lambda x, c: c / x, lambda x, c: c / x**2)
    __iadd__ = _arithmetic(operator.add, lambda x, c: 1, in_place=True)
    __isub__ = _arithmetic(operator.sub, lambda x, c: 1, in_place=True)
    __imul__ = _arithmetic(operator.mul, lambda x, c: c, in_place=True)
    __itruediv__ = _arithmetic(operator.truediv, lambda x, c: 1 / c, in_place=True)

    fill = fill_flattened = _refused("fill", "For more events, add sums: (result.sums + analysis.fill(...)).result().")
    counts = _refused("counts", "The numbers of events and particles are in result.sums.counts and result.controls.")
    density = _refused("density", "To normalize it with the right errors, use hepcorr.derive.")
    profile = _refused("profile", "For a mean or a width with its error, use hepcorr.derive.")
    stack = _refused("stack", 'For a series for each bin of an axis, use plot(overlay="order").')
    plot_pull = _refused("plot_pull", "To fit it with its correlated errors, use hepcorr.derive.")
    plot_ratio = _refused("plot_ratio", _POINTS_ONLY)
    plot_pie = _refused("plot_pie", _POINTS_ONLY)
    plot2d_full = _refused("plot2d_full", "result.plot draws a map with its true projections.")

    def plot(self, *, overlay: str | int | None = None, **style: Any) -> Any:  # type: ignore[override]
        """Draw points with their errors, as `plot1d` does, or a map in Δη and Δφ, as `plot2d` does."""
        varying = [axis.name for axis in self.axes if len(axis) > 1]
        if overlay is None and len(varying) == 2 and vars(self).get(_POINTS, {}).keys() >= set(varying):
            return self.project(*varying).plot2d(**style)
        return self.plot1d(overlay=overlay, **style)

    def plot2d(self, **style: Any) -> Any:
        """Draw the values as colours, with the arguments of `mplhep.hist2dplot`."""
        return super().plot2d(**_for_values(style))

    def plot1d(self, *, ax: Any = None, overlay: str | int | None = None, legend: bool = True, **style: Any) -> Any:
        """Draw each point at its position, with its error, and a ? if it is unreliable. Returns each series' artists.

        overlay: the axis whose bins make the series. By default, of two, it is the categories or else the first.
        style: arguments of matplotlib's `errorbar`. With a `histtype` such as "step", those of `mplhep.histplot`.
        """
        import matplotlib.pyplot as plt

        axes = [axis for axis in self.axes if len(axis) > 1] or [self.axes[-1]]
        axes.sort(key=lambda axis: (not axis.traits.discrete, axis.name in vars(self).get(_POINTS, {})))
        if overlay is not None:
            axes = [self.axes[overlay], *(axis for axis in axes if axis.name != self.axes[overlay].name)]
        if len(axes) > 2:
            names = ", ".join(axis.name for axis in axes)
            raise ConfigError(
                f'A plot has at most two of {names}. Pick a bin, as in h[{{"order": 2j}}], or use result.plot.'
            )
        ax, shown = ax or plt.gca(), self.project(*(axis.name for axis in axes))
        if len(axes) == 1:
            return [shown._draw(ax, _for_values(style))]  # noqa: SLF001
        series, given = self.described(axes[0]), style.pop("label", None)
        labels = [given or series.text(k) for k in range(len(series))] if isinstance(given, str | None) else given
        artists = [shown[k, :].plot1d(ax=ax, label=labels[k], **style)[0] for k in range(len(series))]
        if legend:
            ax.legend(title=series.label)
        return artists

    def _draw(self, ax: Any, style: dict[str, Any]) -> Any:
        import mplhep

        from hepcorr.plot.points import mark_values

        axis, histtype = self.described(self.axes[0]), style.pop("histtype", "errorbar")
        x = np.array(axis.positions) if axis.edges else np.arange(len(axis))
        if style.get("yerr", True) is True:  # mplhep would take small errors for none, and whole values for counts
            style["yerr"] = self.errors()
        ax.set(xlabel=ax.get_xlabel() or axis.label, ylabel=ax.get_ylabel() or self.label)
        if histtype != "errorbar":
            if axis.edges and not np.allclose(x, self.axes[0].centers):
                raise ConfigError(f"The points of an uneven scan are no bins. Leave out histtype='{histtype}'.")
            drawn = mplhep.histplot(self, ax=ax, histtype=histtype, **style)[0]
        else:
            if not axis.edges:
                ax.set_xticks(x, list(map(str, axis.positions)))
            if style.get("xerr", axis.has_ranges) is True:
                style["xerr"] = self.axes[0].widths / 2
            style = {key: value for key, value in style.items() if key != "flow" and value is not False}
            drawn = mplhep.plot.ErrorBarArtists(ax.errorbar(x, self.values(), **{"fmt": "o"} | style))
        places = x if axis.edges or histtype == "errorbar" else x + 0.5  # mplhep centres a category in a bin
        colour = ax.lines[-1].get_color() if ax.lines else None
        mark_values(ax, places, self.values(), self.errors(), self._marked, colour)
        return drawn

    def _table(self) -> tuple[str, list[list[str]], str]:
        axes, values, errors = list(map(self.described, self.axes)), self.values(), self.errors()
        rows = [
            [*map(Axis.text, axes, index), with_error(values[index], errors[index]) + " ?" * bool(self._marked[index])]
            for index, _ in zip(every_bin(axes), range(_ROWS), strict=False)
        ]
        title = f"{self.name}: a hist of values, {' × '.join(f'{len(axis)} {axis.name}' for axis in axes)}"
        notes = [f"{values.size - _ROWS:,} more rows"] * (values.size > _ROWS)
        notes += ["? marks an unreliable point"] * bool(self._marked.any())
        return title, [[*(axis.name for axis in axes), "value"], *rows], "; ".join(notes)

    def __repr__(self) -> str:
        return table_text(*self._table())

    __str__ = __repr__

    def _repr_html_(self) -> str:
        return table_html(*self._table())

    def show(self, **_: Any) -> None:
        """Print the values with their errors."""
        print(self)


def _for_values(style: dict[str, Any]) -> dict[str, Any]:
    for option in _OPTIONS_FOR_COUNTS:
        if style.get(option) is not None and style[option] is not False:
            _refuse(f"The option {option}", "Leave it out.")
    return {key: value for key, value in style.items() if key not in _OPTIONS_FOR_COUNTS}
