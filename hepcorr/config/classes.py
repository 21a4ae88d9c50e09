"""The `classes` section."""

import itertools
from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, Field, PositiveFloat, model_validator

from hepcorr import limits
from hepcorr.arrays import Floats, Ints
from hepcorr.axes import Axis, Role
from hepcorr.legs.scan import edge, rising
from hepcorr.schema import Expr, Section

_Percent = Annotated[float, Field(ge=0, le=100)]


class Classes(Section):
    """Event classes, such as centralities. Each is half-open, and events in none are left out."""

    by: Expr
    """The event value that decides the class."""
    edges: Annotated[list[float], Field(min_length=2), AfterValidator(rising)] | None = None
    """The edges of the classes."""
    percentiles: Annotated[list[_Percent], Field(min_length=2), AfterValidator(rising)] | None = None
    """In place of `edges`: percentiles of the selected events, with the highest values of `by` at 0."""
    thresholds: list[float | None] | None = None
    """The value of `by` at each (fine) percentile, null if unbounded. `run` and `calibrate` fill this in."""
    step: PositiveFloat | None = None
    """Compute in fine classes of this width and average them: the bin-width correction."""
    min_events: Annotated[int, Field(ge=1)] | None = None
    """The fewest events for which a fine class counts; by default the observable's highest order."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.edges is None) == (self.percentiles is None):
            raise ValueError("give either edges or percentiles.")
        if self.min_events and not self.step:
            raise ValueError("min_events applies to fine classes. Give step as well.")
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
        return self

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

    @property
    def members(self) -> list[slice]:
        """The fine classes of each class."""
        return [slice(*pair) for pair in itertools.pairwise(self.fine_bounds.index(edge(b)) for b in self.bounds)]

    @property
    def needs_calibration(self) -> bool:
        return self.percentiles is not None and self.thresholds is None

    @property
    def _falling(self) -> list[float]:
        return [(-np.inf if k else np.inf) if t is None else t for k, t in enumerate(self.thresholds or ())]

    def index(self, values: Floats) -> Ints:
        """The fine class of each value, or −1."""
        count = len(self.fine_bounds) - 1
        if self.percentiles is None:
            found = np.searchsorted(self.fine_bounds, values, side="right") - 1
        else:
            found = count - np.searchsorted(self._falling[::-1], values, side="right")
        return np.where(found < count, found, -1)
