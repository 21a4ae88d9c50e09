"""Cuts on pairs, and the mixed pairs that fill the hole which they leave. `reduce/holes.py` makes the sums."""

from dataclasses import dataclass
from typing import Annotated, Literal, Self, TypeAlias

from pydantic import Field, model_validator

from hepcorr.expression import Expression, all_of
from hepcorr.legs.request import Leg
from hepcorr.schema import Expr, Section

BLOCK = 1000
"""Events are mixed within so many entries of their file. At 1,500 tracks an event that is one chunk."""
_LARGEST_RADIUS = 15  # m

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
    """The magnetic field along z in T, with its sign: a number or an event value. φ* = φ − asin(0.15 q B r / pT)."""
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
        if self.radii and self.radii[1] > _LARGEST_RADIUS:
            raise ValueError(f"radii are in m, and {self.radii[1]:g} looks like cm or mm.")
        if self.mass and self.masses and self.mass[1] <= sum(self.masses):
            raise ValueError(f"no pair with these masses is lighter than {sum(self.masses):g}. Both keys are in GeV.")
        if not (self.deta or self.dphi or self.dpt or self.mass):
            raise ValueError("give deta, dphi, dpt or mass. To choose pairs by their charges, use the pair's charges.")
        return self

    @property
    def columns(self) -> list[str]:
        """Those of the particles that it needs, beside φ."""
        uses = {
            "eta": self.deta or self.mass,
            "pt": self.dpt or self.mass or self.radii,
            "charge": self.charges or self.radii,
        }
        return [name for name, is_used in uses.items() if is_used]


@dataclass(frozen=True)
class Mixing:
    """What a pair request with cuts asks for."""

    cuts: tuple[PairCut, ...]
    partners: int
    signs: tuple[tuple[Expression | None, ...], tuple[Expression | None, ...]]
    """For a and for b, the cuts that part its charges. Each combination has a hole of its own, and is filled apart."""

    def split(self, a: Leg, b: Leg) -> list[tuple[Leg, Leg]]:
        """The pair densities that add up to that of a and b."""
        of_a, of_b = (
            [Leg(all_of(leg.particles, sign), leg.variable) for sign in signs]
            for leg, signs in zip((a, b), self.signs, strict=True)
        )
        return [(one, other) for one in of_a for other in of_b]

    @property
    def fields(self) -> list[Expression]:
        return list(dict.fromkeys(cut.field for cut in self.cuts if cut.field is not None))
