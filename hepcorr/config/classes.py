"""The `classes` section, and the layout of the fine classes that sums are kept for."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, Field, PositiveFloat, field_validator, model_validator

from hepcorr import limits
from hepcorr.arrays import Array, Floats, Ints
from hepcorr.axes import Axis, Role
from hepcorr.bin_search import bins_of
from hepcorr.binning import OpenBinning
from hepcorr.expression import Expression
from hepcorr.legs.scan import edge, rising
from hepcorr.schema import Expr, Name, Section, Several

_Percent = Annotated[float, Field(ge=0, le=100)]
_MOST_FINE_CLASSES = 20 * limits.CLASSES  # with all bins of split_by and average_over
# Columns that are made from others, or that others are made from, without a key naming them.
_BUILT_IN_COLUMNS = (
    *("pt", "eta", "phi", "px", "py", "pz", "p", "y", "energy", "mass"),
    *("pdg", "charge", "baryon", "strangeness", "charm", "bottom", "isospin3"),
)
_NAMED = 6


class FoundIn(Section):
    """The sample that calibration found the thresholds in."""

    events: Annotated[int, Field(ge=1)]
    """The number of selected events."""
    percentiles: list[float]
    """The real percentile at each threshold. It is off where many events have the same value."""


class Classes(Section):
    """Event classes, such as centralities. Each is half-open, and events in none are left out."""

    by: Expr | None = None
    """The event value that decides the class. It may be left out if there is `split_by` or `average_over`."""
    edges: Annotated[list[float], Field(min_length=2), AfterValidator(rising)] | None = None
    """The edges of the classes."""
    percentiles: Annotated[list[_Percent], Field(min_length=2), AfterValidator(rising)] | None = None
    """In place of `edges`: percentiles of the selected events, with the highest values of `by` at 0."""
    thresholds: list[float | None] | None = None
    """The value of `by` at each (fine) percentile, null if unbounded. `run` and `calibrate` fill this in."""
    found_from: str | None = None
    """Set by calibration, which finds `thresholds` again when what they rest on changes. With null, they stand."""
    found_in: FoundIn | None = None
    """Set by calibration."""
    step: PositiveFloat | None = None
    """Compute in fine classes of this width and average them: the bin-width correction."""
    min_events: Annotated[int, Field(ge=1)] | None = None
    """The fewest events for which a fine class counts: 30 by default, or with no `pool` the observable's order."""
    pool: bool = True
    """Join neighbouring fine classes along `step` until each has `min_events`. Otherwise, smaller ones are left out."""
    unbiased: bool = True
    """Take the bias of its small sample out of each fine class. False gives the plain average, as experiments do."""
    anchor: Annotated[float, Field(gt=0, le=100)] | None = None
    """With `percentiles`: the selected events are the top so many percent of all."""
    column: Name | None = None
    """The name of a new event column, which holds the centre of each event's fine class."""
    split_by: Several[OpenBinning] = []
    """Repeat the whole analysis in bins of further event values, such as the run. Each is an axis of every result."""
    average_over: Several[OpenBinning] = []
    """Divide each fine class further by these event values, and average as for `step`."""

    @model_validator(mode="before")
    @classmethod
    def _of_unknown_origin(cls, given: object) -> object:
        """A release without `found_from` wrote out both `edges` and `percentiles`, which nobody types."""
        if isinstance(given, dict) and given.get("thresholds") and "edges" in given:
            return {"found_from": "unknown"} | given
        return given

    @field_validator("split_by", "average_over", mode="before")
    @classmethod
    def _null_removes(cls, given: object) -> object:
        return [] if given is None else given

    @field_validator("column")
    @classmethod
    def _hides_no_column(cls, name: str | None) -> str | None:
        if name in _BUILT_IN_COLUMNS:
            raise ValueError(f"'{name}' is a built-in column of particles. Choose another name, such as class_centre.")
        return name

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.min_events and not (self.step or self.average_over):
            raise ValueError("min_events applies to fine classes. Give step or average_over as well.")
        if self.by is not None:
            self._check_classes()
        elif not self.further:
            raise ValueError("the key by is missing. Add it, or give split_by or average_over.")
        for key in ("edges", "percentiles", "thresholds", "step", "anchor", "column") if self.by is None else ():
            if getattr(self, key) is not None:
                raise ValueError(f"{key} needs by, the event value that decides the class. Add it.")
        names = [entry.axis_name.removeprefix("event_") for entry in self.split_by]
        names += [entry.given_name for entry in self.average_over if entry.given_name]
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"split_by and average_over have two entries named '{twice[0]}'. Give one another name.")
        if (count := math.prod(self.fine_shape)) > _MOST_FINE_CLASSES:
            raise ValueError(
                f"split_by and average_over make {count:,} fine classes, and the limit is {_MOST_FINE_CLASSES:,}. "
                "Use fewer bins, or a larger step."
            )
        return self

    def _check_classes(self) -> None:
        if (self.edges is None) == (self.percentiles is None):
            raise ValueError("give either edges or percentiles.")
        if self.anchor and not self.percentiles:
            raise ValueError("anchor applies to percentiles. Remove it, or give percentiles in place of edges.")
        if self.anchor and self.bounds[-1] > self.anchor:
            raise ValueError(
                f"with anchor: {self.anchor:g} there are no events beyond {self.anchor:g}%, but the percentiles go to "
                f"{self.bounds[-1]:g}. End them at the anchor or before it."
            )
        count = (self.bounds[-1] - self.bounds[0]) / self.step if self.step else len(self.bounds) - 1
        if count > limits.CLASSES:
            raise ValueError(f"{count:.0f} classes are too many: the limit is {limits.CLASSES}. Use a larger step.")
        if off := [bound for bound in self.bounds if edge(bound) not in self.fine_bounds]:
            raise ValueError(f"edge {off[0]} is not a whole number of steps of {self.step} from {self.bounds[0]}.")
        if self.thresholds is not None:
            if self.percentiles is None or len(self.thresholds) != len(self.fine_bounds):
                raise ValueError("thresholds needs percentiles, and one value for each fine edge. Set it to null.")
            if None in self.thresholds[1:-1] or any(b > a for a, b in itertools.pairwise(self._falling)):
                raise ValueError("thresholds must fall from the first to the last. Set it to null to have them found.")

    @property
    def further(self) -> dict[str, OpenBinning]:
        """The entries of `average_over` and then of `split_by`, each by its key in the config."""
        both = {"average_over": self.average_over, "split_by": self.split_by}
        return {f"classes.{key}.{k}": entry for key, entries in both.items() for k, entry in enumerate(entries)}

    @property
    def expressions(self) -> list[tuple[str, Expression]]:
        """All that decides the fine class of an event, each with its key."""
        further = [(key.rpartition(".")[0], own) for key, entry in self.further.items() for own in entry.expressions]
        return [("classes.by", self.by), *further] if self.by else further

    @property
    def fine_shape(self) -> tuple[int, ...]:
        """The numbers of bins that `Layout` describes."""
        steps = [len(self.fine_bounds) - 1] if self.by else []
        return (*(entry.n_bins for entry in self.average_over), *steps, *(entry.n_bins for entry in self.split_by))

    @property
    def reach(self) -> float:
        """The percentile of the lowest selected event."""
        return self.anchor or 100

    @property
    def bounds(self) -> list[float]:
        return self.edges or self.percentiles or []

    @cached_property
    def axis(self) -> Axis:
        label = f"{self.by} percentile" if self.percentiles else str(self.by)
        return Axis.binned("event_class", label, self.bounds, Role.EVENTS)

    @cached_property
    def fine_bounds(self) -> tuple[float, ...]:
        if self.step is None:
            return tuple(edge(bound) for bound in self.bounds)
        count = round((self.bounds[-1] - self.bounds[0]) / self.step)
        return tuple(edge(self.bounds[0] + k * self.step) for k in range(count + 1))

    def has_fine_classes_of(self, other: "Classes") -> bool:
        is_alike = self.by and other.by and (self.edges is None) == (other.edges is None)
        return bool(is_alike and self.fine_bounds == other.fine_bounds)

    @property
    def members(self) -> list[slice]:
        """The fine classes of each class."""
        return [slice(*pair) for pair in itertools.pairwise(self.fine_bounds.index(edge(b)) for b in self.bounds)]

    @property
    def needs_thresholds(self) -> bool:
        return self.percentiles is not None and self.thresholds is None

    @property
    def _falling(self) -> list[float]:
        return [(-np.inf if k else np.inf) if t is None else t for k, t in enumerate(self.thresholds or ())]

    def index(self, values: Floats) -> Ints:
        """The fine class of each value, or −1."""
        if self.percentiles is None:
            return bins_of(self.fine_bounds, values)
        from_below = bins_of(self._falling[::-1], values)
        return np.where(from_below < 0, -1, len(self.fine_bounds) - 2 - from_below)

    def centres(self, values: Floats) -> Floats:
        """The centre of each value's fine class, or NaN."""
        centres = [edge((low + high) / 2) for low, high in itertools.pairwise(self.fine_bounds)]
        return np.array([*centres, np.nan])[self.index(values)]


@dataclass(frozen=True)
class Layout:
    """A fine class is one bin of each `average_over`, one step of `by`, and one bin of each `split_by`.

    They are numbered in that order, with the last running fastest. A reported bin is one place on all of `axes`,
    and these are numbered likewise, but with cases as written, where fine classes have them by name.
    With no classes at all, there is one of each.
    """

    classes: Classes | None

    @cached_property
    def axes(self) -> tuple[Axis, ...]:
        """The axes of events, with which those of every result begin."""
        if self.classes is None:
            return ()
        split = tuple(entry.axis(Role.EVENTS) for entry in self.classes.split_by)
        return (self.classes.axis, *split) if self.classes.by else split

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes))

    @property
    def n_bins(self) -> int:
        return math.prod(self.shape)

    @property
    def fine_shape(self) -> tuple[int, ...]:
        """Its last entries stand for `axes`."""
        return self.classes.fine_shape if self.classes else ()

    @property
    def averages(self) -> bool:
        """Whether a reported bin is a mean over fine classes."""
        return bool(self.classes and (self.classes.step or self.classes.average_over))

    @property
    def removes_bias(self) -> bool:
        return bool(self.classes and self.classes.unbiased and self.averages)

    @cached_property
    def bin_of_fine(self) -> Ints:
        """For each fine class, the bin that it is reported in."""
        bins = np.zeros(1, np.int64)
        if self.classes is None:
            return bins
        if self.classes.by:
            bins = np.repeat(range(len(self.classes.members)), [own.stop - own.start for own in self.classes.members])
        for entry in self.classes.split_by:
            bins = np.add.outer(bins * entry.n_bins, entry.stored_order).ravel()
        return np.tile(bins, math.prod(entry.n_bins for entry in self.classes.average_over))

    @cached_property
    def class_of_bin(self) -> Ints:
        """For each reported bin, its place along `event_class`."""
        n_classes = self.shape[0] if self.classes and self.classes.by else 1
        return np.repeat(range(n_classes), self.n_bins // n_classes)

    @cached_property
    def members(self) -> list[Ints]:
        """The fine classes of each reported bin."""
        return np.split(np.argsort(self.bin_of_fine, kind="stable"), np.cumsum(np.bincount(self.bin_of_fine))[:-1])

    def summed(self, values: Array) -> Array:
        """From the axes (fine class, ...) to (*axes, ...)."""
        sums = np.zeros((self.n_bins, *values.shape[1:]), values.dtype)
        np.add.at(sums, self.bin_of_fine, values)
        return sums.reshape(self.shape + values.shape[1:])

    def where(self, bins: list[int]) -> str:
        """Some reported bins, to end a sentence with: " in class 0 to 10, 10 to 30"."""
        if not self.axes:
            return ""
        places = [np.unravel_index(k, self.shape) for k in bins[:_NAMED]]
        more = ["..."] * (len(bins) > _NAMED)
        if len(self.axes) == 1:
            return f" in {self.axes[0].word} {', '.join([*(self.axes[0].text(int(k)) for (k,) in places), *more])}"
        texts = (", ".join(f"{a.word} {a.text(int(k))}" for a, k in zip(self.axes, at, strict=True)) for at in places)
        return f" in {'; '.join([*texts, *more])}"
