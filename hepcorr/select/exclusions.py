"""Which particles of a chunk may not be in one tuple."""

from dataclasses import dataclass

from hepcorr.arrays import Ints


@dataclass(frozen=True)
class Exclusions:
    """A row is an entry of the sample's columns: a hypothesis of `identify`, or a particle that has none.

    Two rows exclude each other if they are of one particle, or of two that are linked.
    """

    starts: Ints
    """[particle + 1]: its rows are starts[particle]:starts[particle + 1]."""
    links: Ints
    """[link, 2]: the pairs of kept particles that share a value of `made_of`. Each is listed once, the lower first."""
