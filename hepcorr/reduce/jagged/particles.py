"""The particles of some legs, as jagged columns."""

from dataclasses import dataclass

import awkward as ak


@dataclass(frozen=True)
class Particles:
    """Each array has a list for each event, and all list the same particles: those that are in any of the legs."""

    weight: ak.Array
    inside: list[ak.Array]
    """For each leg, whether the particle is in it."""
    q: list[ak.Array]
    """For each leg, its variable, or 0 if the particle is not in it."""

    @property
    def columns(self) -> list[ak.Array]:
        """In the order in which a `Recipe` lists the powers of a power sum."""
        return [self.weight, *self.inside, *self.q]

    def __getitem__(self, chosen: ak.Array) -> "Particles":
        """The particles that a jagged mask picks."""
        return Particles(self.weight[chosen], [own[chosen] for own in self.inside], [own[chosen] for own in self.q])
