"""Branches that a generator's file does not store, but that follow from those it does."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import awkward as ak

from hepcorr.arrays import Array, Ints
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.errors import InputError
from hepcorr.read.buffers import to_values
from hepcorr.read.reading import Reading
from hepcorr.read.table import NamedBranches

DECAYED_PARTICLES = Code(
    "decayed_particles",
    "Particles that have decayed, belong to earlier time steps or were made in the detector are read along with the "
    "final ones.",
    "Add `final_particle` to `input.particles.select`.",
    outcome="withheld",
)

FINAL_PARTICLE = "final_particle"


class MadeBranches(ABC):
    """`offered` has their names, and `collection` is what the names of the particles' branches begin with."""

    def __init__(self, branches: NamedBranches, collection: str, offered: set[str]) -> None:
        self._branches, self._collection, self.offered = branches, collection, offered

    @abstractmethod
    def read(self, name: str, start: int, stop: int) -> ak.Array: ...

    @abstractmethod
    def diagnostics(self, reading: Reading) -> Iterator[Diagnostic]: ...

    @property
    def block_starts(self) -> Ints | None:
        """For each entry and for the end, where its block of particles begins. None if each block is one entry."""
        return None

    def may_go_on(self) -> bool:
        """For a part of a file: whether it has one event only, with nothing to show that this has ended."""
        return False

    def _has(self, *members: str) -> bool:
        return all(self._branches.has(self._collection + member) for member in members)

    def _lists(self, member: str, start: int, stop: int) -> tuple[Array, Ints]:
        name = self._collection + member
        flat, offsets = to_values(self._branches.peek(name, start, stop), name)
        if offsets is None:
            raise InputError(f"'{name}' has no list in each entry, so {FINAL_PARTICLE} cannot be made. Remove it.")
        return flat, offsets
