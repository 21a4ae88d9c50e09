"""The collections of particles that a table seems to hold, and which of them to read."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from difflib import SequenceMatcher
from functools import cached_property, partial
from typing import Any

import numpy as np

from hepcorr.arrays import Array
from hepcorr.inspection.first_values import SAMPLE, Survey
from hepcorr.inspection.pdg_codes import holds_codes, holds_epos_ids, looks_like_charge
from hepcorr.inspection.spellings import is_coordinate, kinematic_roles, suggests, words

# Each gives the momentum, perhaps but for its azimuth.
_ENOUGH = (
    {"pt", "eta"}, {"px", "py", "pz"}, {"pt", "pz"}, {"pt", "theta"}, {"p", "theta"}, {"p", "eta"},
    {"pt", "y", "mass"},
)  # fmt: skip
# Of each branch, about so many values are looked at.
_VALUES = 100_000
# With more branches than this outside the collections, only those with likely names are tried.
_MOST_LOOSE = 60


@dataclass
class Collection:
    tree: str | None
    survey: Survey
    affixes: tuple[str, str]
    """What stands before and after `pt` in its branch's name."""
    kinematics: dict[str, str]
    rivals: list["Collection"]
    """All the collections of its table."""

    @property
    def anchor(self) -> str:
        return next(self.kinematics[column] for column in ("pt", "px", "p") if column in self.kinematics)

    @property
    def has_lists(self) -> bool:
        """Otherwise each entry is a particle."""
        return self.survey.depth(self.anchor) == 2

    @cached_property
    def entries(self) -> int:
        """How many events to look at."""
        first = self.survey.counts(self.anchor, 5) or [0]
        return int(np.clip(_VALUES / (np.mean(first) + 1), 10, SAMPLE))

    @cached_property
    def size(self) -> float:
        """The rows in the whole table, roughly."""
        counts = self.survey.counts(self.anchor, self.entries) if self.has_lists else [1]
        return float(np.mean(counts or [0])) * self.survey.table.entries

    def claim(self, name: str) -> int:
        """How much of its affixes the name shares, or -1."""
        before, after = self.affixes
        return len(before) + len(after) if name.startswith(before) and name.endswith(after) else -1

    def own_name(self, name: str) -> str:
        """A branch's name without the collection's, which says nothing about the branch."""
        return name.removeprefix(self.affixes[0]).removesuffix(self.affixes[1]) if self.claim(name) > 0 else name

    @cached_property
    def _names(self) -> list[str]:
        """Its own, and those of no collection: four-vectors often have their charges beside them, by any name."""
        rivals = [other for other in self.rivals if other.has_lists == self.has_lists]
        names = [name for name in self.survey.names if all(self.claim(name) >= one.claim(name) for one in rivals)]
        own = [name for name in names if self.claim(name) >= 0]
        loose = [name for name in names if self.claim(name) < 0 and self.size]
        if len(loose) > _MOST_LOOSE:
            loose = [name for name in loose if any(suggests(name, hint) for hint in ("charge", "pdg", "status"))]
        return list(dict.fromkeys([*self.kinematics.values(), *own, *loose]))

    def _is_aligned(self, name: str) -> bool:
        survey = self.survey
        if not self.has_lists:
            return survey.rows(name) is not None
        return survey.depth(name) == 2 and survey.counts(name, self.entries) == survey.counts(self.anchor, self.entries)

    @cached_property
    def branches(self) -> list[str]:
        """Those that have a value for each particle."""
        return list(filter(self._is_aligned, self._names))

    def named(self, hint: str) -> list[str]:
        return [name for name in self._names if suggests(self.own_name(name), hint) and self._is_aligned(name)]

    def likeliest(self, names: list[str]) -> list[str]:
        """The particle's own value comes before its mother's, and the collection's before another's."""

        def rank(name: str) -> tuple[bool, bool, float, int]:
            own = self.own_name(name)
            is_own = not suggests(own, "mother") and not suggests(own, "daughter")
            return is_own, "pdg" in words(own), SequenceMatcher(None, name, "".join(self.affixes)).ratio(), -len(name)

        return sorted(names, key=rank, reverse=True)

    def is_called(self, hint: str) -> bool:
        """By the names of its branches, or if these do not say, by that of its tree."""
        label = "".join(self.affixes)
        return suggests(label if label.strip("f._") else self.tree or "", hint)

    def _any(self, test: Callable[[Array], bool], names: list[str]) -> bool:
        values = (self.survey.values(name, self.entries) for name in names)
        return any(found is not None and test(found.flat) for found in values)

    @cached_property
    def has_codes(self) -> bool:
        named = self._any(lambda values: holds_codes(values, named=True) or holds_epos_ids(values), self.named("pdg"))
        return named or (not self.is_called("objects") and self._any(partial(holds_codes, named=False), self.branches))

    @cached_property
    def is_charged(self) -> bool:
        if not self.size:
            return bool(self.named("charge") or self.named("pdg"))
        if self.has_codes or self.named("charge"):
            return True
        return not self.is_called("objects") and self._any(looks_like_charge, self.branches)

    @cached_property
    def is_measured(self) -> bool:
        """Only a detector gives hits, a χ² or a distance of closest approach."""
        return not self.is_called("generated") and bool(self.named("quality"))

    @property
    def is_reconstructed(self) -> bool:
        return self.is_measured or (self.is_called("reconstructed") and not self.is_called("generated"))

    @property
    def is_generated(self) -> bool:
        return self.is_called("generated") or (self.has_codes and not self.is_reconstructed)

    @property
    def are_tracks(self) -> bool:
        """Whether they are reconstructed, and not just a few leptons or jets."""
        return not self.is_called("objects") and not self.is_generated and self.is_charged


def collections_of(survey: Survey, tree: str | None) -> list[Collection]:
    groups: dict[tuple[str, str], dict[str, str]] = defaultdict(dict)
    for name in survey.names:
        for column, affixes in kinematic_roles(name):
            if column != "y" or not is_coordinate(name, affixes, survey.names):
                groups[affixes].setdefault(column, name)
    found: list[Collection] = []
    for affixes, group in groups.items():
        for depth in (2, 1) if any(enough <= group.keys() for enough in _ENOUGH) else ():
            columns = {column: name for column, name in group.items() if survey.depth(name) == depth}
            if any(enough <= columns.keys() for enough in _ENOUGH):
                found.append(Collection(tree, survey, affixes, columns, found))
                break
    return found


def ranked(collections: list[Collection]) -> list[Collection]:
    """Charged ones first, then tracks, then the fullest."""
    # Single numbers beside lists are an event's, as its MET and the counters of its lists are.
    kept = [one for one in collections if one.has_lists or not any(other.has_lists for other in one.rivals)]
    largest = max((one.size for one in kept), default=0)

    def rank(one: Collection) -> tuple[Any, ...]:
        # A generator's whole record can be a hundred times larger than the tracks that were found.
        tracks = one.are_tracks and one.size >= (0.002 if one.is_reconstructed else 0.1) * largest
        return one.is_charged, tracks, one.size, one.has_lists

    return sorted(kept, key=rank, reverse=True)
