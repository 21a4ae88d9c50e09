"""Scans, and the windows that they place."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Self, TypeAlias

import numpy as np
from pydantic import AfterValidator, Field, NonNegativeFloat, PositiveFloat, model_validator

from hepcorr import limits
from hepcorr.arrays import Array, Floats, Ints
from hepcorr.expression import Expression, parse
from hepcorr.schema import Expr, Section, Several

Interval: TypeAlias = tuple[float, float]


def edge(value: float) -> float:
    """A computed edge, rounded so that 0.1 + 0.2 is the edge that 0.3 is."""
    return round(value, 12) + 0.0


def rising(values: Sequence[float]) -> Sequence[float]:
    if not values or any(edge(b) <= edge(a) for a, b in itertools.pairwise(values)):
        raise ValueError(f"list the values in rising order, each once; got {list(values)}.")
    return values


@dataclass(frozen=True)
class Windows:
    """The half-open windows A and B of every placement of a scan."""

    along: Expression | None = None
    placements: tuple[tuple[Interval, Interval], ...] = (((-math.inf, math.inf), (-math.inf, math.inf)),)
    points: tuple[int, ...] = (0,)
    """The scan position that each placement belongs to, in rising order."""

    def __hash__(self) -> int:
        return hash((self.along, len(self.placements)))  # looked up in every chunk, and the placements are many

    @cached_property
    def firsts(self) -> Ints:
        """The first placement of each scan position."""
        return np.flatnonzero(np.diff(self.points, prepend=-1))

    @cached_property
    def intervals(self) -> tuple[Interval, ...]:
        return tuple(sorted({interval for pair in self.placements for interval in pair}))

    @cached_property
    def edges(self) -> Floats:
        """The edges of the elementary cells, of which every window is a run."""
        return np.unique(self.intervals)

    @cached_property
    def cells(self) -> Ints:
        """The first cell of each interval, and the one past its last."""
        return np.searchsorted(self.edges, self.intervals)

    @cached_property
    def neighbourhoods(self) -> Ints:
        """As `cells`, for each cell: the run of cells that all its windows have. Row 0 is for no cell."""
        runs = np.tile([0, len(self.edges) - 1], (len(self.edges), 1))
        for low, high in self.cells:
            runs[low + 1 : high + 1] = runs[low + 1 : high + 1].clip(low, high)
        return runs

    @cached_property
    def used(self) -> Ints:
        """The interval of each side and placement."""
        index = {interval: k for k, interval in enumerate(self.intervals)}
        return np.array([[index[pair[side]] for pair in self.placements] for side in (0, 1)])

    def placements_of_cells(self, first: int = 0, last: int | None = None) -> Array:
        """[side, cell]: a bit for each of placements[first:last] whose window has it. Past 64, they share bits."""
        spans = self.cells[self.used[:, first:last]]
        bits = np.zeros((2, len(self.edges)), np.min_scalar_type(2 ** min(spans.shape[1], 64) - 1))
        for side, placement in np.ndindex(spans.shape[:2]):
            low, high = spans[side, placement]
            bits[side, low + 1 : high + 1] |= 1 << placement % 64
        return bits


class Slide(Section):
    """Shifts of a pair of windows."""

    within: Annotated[tuple[float, float], AfterValidator(rising)]
    """The range that both windows must fit in."""
    step: PositiveFloat
    """The pair is shifted by every multiple of this."""
    trim: bool = True
    """Leave out the placements that reach [past the acceptance](observables.md#windows-past-the-acceptance)."""


class Scan(Section):
    """Windows for a series of gaps or widths."""

    gaps: Annotated[Several[NonNegativeFloat], AfterValidator(rising)] | None = None
    """Gaps between window A (below) and window B (above). Needs `width` or `edge`."""
    width: PositiveFloat | None = None
    """The width of both windows of a gap scan."""
    edge: PositiveFloat | None = None
    """The distance from `center` at which both windows of a gap scan end."""
    widths: Annotated[Several[PositiveFloat], AfterValidator(rising)] | None = None
    """Widths of one window about `center`."""
    along: Expr = Field(default=parse("eta"))
    """What the windows cut on, such as `eta` or `y`."""
    center: float = 0.0
    """The middle of the gap or window."""
    mirror: bool = False
    """Average with the two windows swapped."""
    slide: Slide | None = None
    """Average over shifts of the pair of windows. Needs `width`."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.gaps is None) == (self.widths is None):
            raise ValueError("give either gaps or widths.")
        if self.gaps is None and (self.width or self.edge or self.mirror or self.slide):
            raise ValueError("width, edge, mirror and slide belong to a scan of gaps. Remove them, or give gaps.")
        if self.gaps is not None:
            if (self.width is None) == (self.edge is None):
                raise ValueError("a scan of gaps needs either width or edge.")
            if self.edge is not None and self.gaps[-1] >= 2 * self.edge:
                raise ValueError(f"gap {self.gaps[-1]} leaves no window inside edge {self.edge}. Use smaller gaps.")
            if self.slide and self.width is None:
                raise ValueError("slide needs width, not edge.")
        shifts = 1 + (self.slide.within[1] - self.slide.within[0]) / self.slide.step if self.slide else 1
        if len(self.positions) * shifts * (1 + self.mirror) > limits.PLACEMENTS:
            raise ValueError(f"more than {limits.PLACEMENTS} placements. Use fewer positions or a larger step.")
        placed = set(self.windows.points)
        for point, position in enumerate(self.positions):
            if point not in placed:
                raise ValueError(f"the windows for gap {position} fit nowhere in slide.within. Widen it.")
        return self

    @property
    def positions(self) -> list[float]:
        return self.gaps or self.widths or []

    @cached_property
    def windows(self) -> Windows:
        placed = [(pair, point) for point, position in enumerate(self.positions) for pair in self._place(position)]
        return Windows(self.along, tuple(pair for pair, _ in placed), tuple(point for _, point in placed))

    def _place(self, position: float) -> list[tuple[Interval, Interval]]:
        half = position / 2
        if self.gaps is None:
            window = (edge(self.center - half), edge(self.center + half))
            return [(window, window)]
        reach = self.edge or half + (self.width or 0)
        centers = [self.center]
        if self.slide:
            (low, high), step = self.slide.within, self.slide.step
            shifts = range(math.floor((low - self.center) / step), math.ceil((high - self.center) / step) + 1)
            centers = [self.center + k * step for k in shifts]
            centers = [c for c in centers if edge(c - reach) >= edge(low) and edge(c + reach) <= edge(high)]
        pairs = [((edge(c - reach), edge(c - half)), (edge(c + half), edge(c + reach))) for c in centers]
        return pairs + [(b, a) for a, b in pairs if self.mirror]
