"""The `truth` section: the generated particles of a simulation."""

from typing import Literal

from hepcorr.schema import Expr, Name, Section, Several


class Truth(Section):
    """The generated particles of a simulation, for `hepcorr efficiency` and `hepcorr closure`."""

    particles: Several[dict[Name, Expr]]
    """Their columns, as in `input`."""
    define: dict[Name, Expr] = {}
    """Definitions that replace those of the same name."""
    select: Expr | None = None
    """The cut that replaces `select.particles`."""
    matched: Expr | None = None
    """The reconstructed particles that count as found; by default all."""
    species: dict[Name, Expr] = {}
    """For each species of `identify`, a cut on the reconstructed particles: those that truly are of it."""
    side: Literal["truth", "corrected", "uncorrected"] | None = None
    """`hepcorr closure` marks its outputs with this, so that their sums add to no others."""
