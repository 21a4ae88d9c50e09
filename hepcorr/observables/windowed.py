"""What the observables of particles in windows share: cuts, scans, orders and legs."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal, Self, TypeAlias

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from hepcorr import limits
from hepcorr.algebra.series import Monomial
from hepcorr.arrays import Floats, Mask
from hepcorr.axes import Axis
from hepcorr.expression import Expression, all_of
from hepcorr.labels import symbol
from hepcorr.legs.moments import ratio
from hepcorr.legs.request import Leg
from hepcorr.legs.scan import Scan, Windows
from hepcorr.legs.tails import Tails, worst
from hepcorr.observables.protocol import Output, symptoms_on
from hepcorr.observables.versus import OfParticles
from hepcorr.schema import Expr, Section, Several


def _checked_orders(orders: list[int]) -> list[int]:
    if not orders or len(set(orders)) < len(orders) or min(orders) < 1:
        raise ValueError(f"list orders of 1 or more, each once; got {orders}.")
    if max(orders) > limits.ORDER:
        raise ValueError(f"order {max(orders)} is too large: the limit is {limits.ORDER}.")
    return orders


Orders: TypeAlias = Annotated[Several[int], AfterValidator(_checked_orders)]


class Windowed(OfParticles):
    """An observable with a value for each order and scan position."""

    particles: Expr | None = None
    """A cut on the particles of both windows."""
    a: Expr | None = None
    """A cut on the particles of window A."""
    b: Expr | None = None
    """A cut on the particles of window B."""
    scan: Scan | None = None
    """The windows. Without a scan, both are all selected particles."""

    _left_out: tuple[int, ...] = ()

    @property
    @abstractmethod
    def total_orders(self) -> list[int]: ...

    @abstractmethod
    def symbol_at(self, order: int) -> str: ...

    @abstractmethod
    def value(self, order: int, *moments: Any) -> Floats:
        """The value for each class, replica and placement."""

    @property
    def highest_order(self) -> int:
        return max(self.total_orders)

    @property
    def windows(self) -> Windows:
        return self.scan.windows if self.scan else Windows()

    @property
    def has_gap(self) -> bool:
        return self.scan is not None and self.scan.gaps is not None

    @property
    def two_sided(self) -> bool:
        return self.has_gap or self.a is not None or self.b is not None

    @property
    def named_legs(self) -> Sequence[Leg]:
        return [self.leg(window) for window in "ab"]

    def without(self, placements: Mask) -> Self:
        own = self.model_copy()
        own._left_out = tuple(np.flatnonzero(placements).tolist())  # noqa: SLF001
        return own

    def leg(self, window: str, cut: Expression | None = None, variable: Expression | None = None) -> Leg:
        particles = all_of(self.particles, self.a if window == "a" else self.b, cut)
        return Leg(particles, variable, side=int(self.has_gap and window == "b"))

    def outputs(self) -> dict[str, Output]:
        axes = [Axis.orders(self.total_orders)]
        if self.scan:
            along = symbol(self.scan.along)
            name, label = ("gap", rf"gap $\Delta {along}$") if self.has_gap else ("width", f"width in ${along}$")
            axes.append(Axis.scan(name, label, self.scan.positions))
        return {"": Output(tuple(axes), tuple(self.symbol_at(order) for order in self.total_orders))}

    def evaluate(self, *moments: Any) -> dict[str, Floats]:
        return {"": self.pooled([self.value(order, *moments) for order in self.total_orders])}

    def symptoms_at(self, order: int, *tails: Tails) -> Floats:
        """With the axes (class, symptom, placement). A value is as good as the worst sum that it is made from."""
        return worst(*(one.of(order) for one in tails))

    def symptoms(self, *tails: Tails) -> dict[str, Floats]:
        usual = Windowed.outputs(self)[""].axes
        symptoms = self.pooled([self.symptoms_at(order, *tails) for order in self.total_orders])
        return {suffix: symptoms_on(symptoms, usual, output.axes) for suffix, output in self.outputs().items()}

    def pooled(self, per_order: list[Floats]) -> Floats:
        """Average the placements of each scan position."""
        values = np.stack(per_order, axis=-2)
        if self.scan is None:
            return values[..., 0]
        first, defined = self.windows.firsts, np.isfinite(values)
        defined[..., self._left_out] = False
        total, count = (np.add.reduceat(own, first, -1, np.float64) for own in (np.where(defined, values, 0), defined))
        return ratio(total, count)

    def pooled_ingredients(self, per_order: list[Floats]) -> Floats:
        """The same where each value has its ingredients along a first axis. They count only where all are defined."""
        together = [np.where(np.isfinite(own).all(axis=0), own, np.nan) for own in per_order]
        return np.moveaxis(self.pooled(together), 0, 2)


class LegEntry(Section):
    """One leg: a set of particles, a variable and an order."""

    particles: Expr | None = None
    """A cut on the leg's particles."""
    variable: Expr | None = None
    """The leg's variable; by default the observable's."""
    order: Annotated[int, Field(ge=1)] = 1
    """How many particles of a tuple come from this leg."""
    window: Literal["a", "b"] | None = None
    """The window, with its cut `a` or `b`, that the leg lies in. A gap scan needs it; otherwise it is `a`."""
    harmonic: Annotated[int, Field(ge=-limits.HARMONIC, le=limits.HARMONIC)] | None = None
    """For `correlator`: n, by which the leg carries e^{inφ}, times its own `variable` if it has one."""


class Legged(Windowed):
    """An observable whose legs follow from `orders`, or are stated one by one."""

    orders: Orders | None = None
    """Numbers of particles. With a gap scan, `a` or `b`, order n puts ⌈n/2⌉ in A and ⌊n/2⌋ in B."""
    legs: Annotated[list[LegEntry], Field(min_length=1)] | None = None
    """The legs one by one, in place of `orders`."""

    takes_harmonics: ClassVar[bool] = False

    @model_validator(mode="after")
    def _orders_or_legs(self) -> Self:
        if (self.orders is None) == (self.legs is None):
            raise ValueError("give either orders or legs.")
        _checked_orders(self.total_orders)
        if math.prod(leg.order + 1 for leg in self.legs or ()) > limits.SERIES_TERMS:
            raise ValueError(f"too large: its series has over {limits.SERIES_TERMS} terms. Join equal legs into one.")
        if self.harmonics and not self.takes_harmonics:
            raise ValueError(f"the legs of {self.kind} take no harmonic. Use the kind correlator or flow.")
        if self.has_gap and any(leg.window is None for leg in self.legs or ()):
            raise ValueError("in a gap scan, each of the legs needs window: a or window: b.")
        for window, cut in (("a", self.a), ("b", self.b)):
            if self.legs and cut is not None and all((leg.window or "a") != window for leg in self.legs):
                raise ValueError(f"the cut {window} applies to no leg. Give a leg window: {window}, or remove the cut.")
        return self

    @property
    def total_orders(self) -> list[int]:
        return self.orders or [sum(leg.order for leg in self.legs or ())]

    @property
    def harmonics(self) -> list[int]:
        return [leg.harmonic for leg in self.legs or () if leg.harmonic is not None]

    def _stated_leg(self, entry: LegEntry, variable: Expression | None) -> Leg:
        own = entry.variable or (variable if entry.harmonic is None else None)
        return replace(self.leg(entry.window or "a", entry.particles, own), harmonic=entry.harmonic)

    def all_legs(self, variable: Expression | None) -> tuple[Leg, ...]:
        if self.legs:
            return tuple(self._stated_leg(entry, variable) for entry in self.legs)
        return tuple(self.leg(window, variable=variable) for window in ("ab" if self.two_sided else "a"))

    @property
    def named_legs(self) -> Sequence[Leg]:
        return self.all_legs(None)

    def leg_orders(self, order: int) -> Monomial:
        if self.legs:
            return tuple(leg.order for leg in self.legs)
        return ((order + 1) // 2, order // 2) if self.two_sided else (order,)

    @property
    def all_leg_orders(self) -> frozenset[Monomial]:
        return frozenset(self.leg_orders(order) for order in self.total_orders)

    def powers(self, order: int, variable: Expression) -> list[tuple[Expression, int]]:
        """Each distinct variable with the number of particles that carry it, in the legs that have no harmonic."""
        powers: dict[Expression, int] = {}
        for leg, m in zip(self.all_legs(variable), self.leg_orders(order), strict=True):
            if leg.harmonic is None:
                powers[leg.variable or variable] = powers.get(leg.variable or variable, 0) + m
        return list(powers.items())
