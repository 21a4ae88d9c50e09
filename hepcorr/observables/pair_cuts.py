"""The entries of a `pair`'s `exclude`."""

from typing import Annotated, Literal, Self, TypeAlias

from pydantic import Field, model_validator

from hepcorr.schema import Expr, Section

_Positive: TypeAlias = Annotated[float, Field(gt=0)]
_Size: TypeAlias = Annotated[float, Field(ge=0)]


class PairCut(Section):
    """A cut on pairs. It leaves out those that meet all of its conditions."""

    deta: _Positive | None = None
    """|Δη| is below this, also where the cells are in y."""
    dphi: _Positive | None = None
    """|Δφ| is below this. With `field` and `radii`, the least |Δφ*| between these radii is."""
    dpt: _Positive | None = None
    """|ΔpT| is below this."""
    field: Expr | None = None
    """The magnetic field along z in T, with its sign: a number or an event value. φ* = φ − q asin(0.15 B r / pT)."""
    radii: tuple[_Size, _Size] | None = None
    """The inner and the outer radius r, in m. Tracks are compared at those radii which both reach."""
    mass: tuple[_Size, _Size] | None = None
    """The pair's mass is in this range, in GeV, in either assignment of `masses`."""
    masses: tuple[_Size, _Size] | None = None
    """The masses that the two particles are given for `mass`."""
    charges: Literal["like", "unlike"] | None = None
    """The two charges have the same sign, or opposite signs. A neutral particle meets neither."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        for first, second in ("field", "radii"), ("mass", "masses"):
            if (getattr(self, first) is None) != (getattr(self, second) is None):
                raise ValueError(f"{first} and {second} go together. Give both.")
        if self.radii and self.dphi is None:
            raise ValueError("field and radii say where dphi is taken. Give dphi too.")
        if (self.radii and self.radii[0] > self.radii[1]) or (self.mass and self.mass[0] >= self.mass[1]):
            raise ValueError("give radii and mass as [low, high], with low below high.")
        if self.mass and self.masses and self.mass[1] <= sum(self.masses):
            raise ValueError(f"no pair with these masses is lighter than {sum(self.masses):g}. Both keys are in GeV.")
        if not (self.deta or self.dphi or self.dpt or self.mass):
            raise ValueError("give deta, dphi, dpt or mass. To choose pairs by their charges, use the pair's charges.")
        return self
