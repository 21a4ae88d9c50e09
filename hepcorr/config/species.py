"""The `species` section: codes that hepcorr does not know, or that mean something else in the input."""

from typing import Annotated, Any, TypeAlias

from pydantic import BeforeValidator, Field

from hepcorr.schema import Section


def _code(given: Any) -> str:
    """As text, which is how a stored config has its keys."""
    text = str(given)
    if not (text.isascii() and text.isdecimal() and len(text) < 16):
        raise ValueError(f"'{given}' cannot be declared. Give a code with no sign; its antiparticle follows from it.")
    return str(int(text))


Code: TypeAlias = Annotated[str, BeforeValidator(_code)]


class Species(Section):
    """The particle of one code. The negative code is its antiparticle, and `isospin3` follows as for a hadron."""

    charge: float
    """In units of e."""
    baryon: float
    """The baryon number."""
    strangeness: float = 0
    """It is −1 for Λ."""
    charm: float = 0
    """It is +1 for D⁺."""
    bottom: float = 0
    """It is +1 for B⁺."""
    mass: Annotated[float, Field(ge=0)] | None = None
    """In GeV. Without it, the code is unknown to whatever needs its mass."""

    @property
    def isospin3(self) -> float:
        return self.charge - (self.baryon + self.strangeness + self.charm + self.bottom) / 2
