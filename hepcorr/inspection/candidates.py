"""The collections of particles that a table seems to hold, and which of them to read."""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from hepcorr.arrays import Array
from hepcorr.inspection.first_values import SAMPLE, Survey
from hepcorr.inspection.pdg_codes import could_be_charge, holds_codes, holds_epos_ids, looks_like_charge
from hepcorr.inspection.spellings import is_coordinate, kinematic_roles, suggests, words

# Each gives the momentum, perhaps but for its azimuth.
_ENOUGH = (
    {"pt", "eta"}, {"px", "py", "pz"}, {"pt", "pz"}, {"pt", "theta"}, {"p", "theta"}, {"p", "eta"},
    {"pt", "y", "mass"},
)  # fmt: skip
_TRANSVERSE = ({"pt"}, {"px", "py"})
# Of each branch, about so many values are looked at.
_VALUES = 100_000
# In `trk_p4.fE`, `p4.` names a member of the collection `trk_`.
_VECTOR = re.compile(r"(f?(p4|p3|v4|mom|momenta|momentum|vec|vector|t?lv)s?)?\.$", re.IGNORECASE)


def _is_of_a_relative(name: str) -> bool:
    return suggests(name, "mother") or suggests(name, "daughter")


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
    def has_direction(self) -> bool:
        return any(enough <= self.kinematics.keys() for enough in _ENOUGH)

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
        """How much of the collection's name a branch has in its own, or -1 if it lacks that or is in another record."""
        before, after = self.affixes
        for start in (before, _VECTOR.sub("", before)) if name.endswith(after) else ():
            if name.startswith(start) and (start.endswith(".") or "." not in name[len(start) :]):
                return len(start) + len(after)
        return -1

    def own_name(self, name: str) -> str:
        """A branch's name without the collection's, which says nothing about the branch."""
        claim, after = self.claim(name), self.affixes[1]
        return name.removesuffix(after)[claim - len(after) :] if claim > 0 else name

    @cached_property
    def _others(self) -> list["Collection"]:
        return [other for other in self.rivals if other is not self and other.has_lists == self.has_lists]

    def _holds(self, name: str) -> bool:
        """Whether the branch is a member. Lists of equal lengths prove nothing, so its name must say so."""
        claim, record = self.claim(name), name[: name.rfind(".") + 1]
        if any(other.claim(name) > claim for other in self._others) or suggests(self.own_name(name), "of an object"):
            return False
        if claim > 0 or not self.has_lists:  # a row is one record
            return True
        if suggests(name.removeprefix(record), "of something named") and not _is_of_a_relative(name):
            return False
        if claim == 0:  # the collection has no name
            return True
        # A name such as `charge` means the record that it is in, or else the table's only collection.
        if record:
            return self.affixes[0].startswith(record) and suggests(name.removeprefix(record), "bare")
        return suggests(name, "bare") and all(other.is_called("objects") for other in self._others)

    @cached_property
    def _names(self) -> list[str]:
        return list(dict.fromkeys([*self.kinematics.values(), *filter(self._holds, self.survey.names)]))

    def strangers(self, hint: str, test: Callable[[Array], bool]) -> list[str]:
        """The branches of no known collection that suit a column, but have only their lengths in common with it."""
        names = (name for name in self.survey.names if "." not in name and name not in self._names)
        free = (name for name in names if all(other.claim(name) < 0 for other in self._others))
        return [name for name in free if suggests(name, hint) and self._is_aligned(name) and self._any(test, [name])]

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
        """The particle's own value comes before its mother's."""

        def rank(name: str) -> tuple[bool, bool, int, int]:
            own = self.own_name(name)
            return not _is_of_a_relative(own), "pdg" in words(own), self.claim(name), -len(name)

        return sorted(names, key=rank, reverse=True)

    def is_called(self, hint: str) -> bool:
        """By the names of its branches, or if these do not say, by that of its tree."""
        label, tree = "".join(self.affixes), self.tree or ""
        if hint in ("jets", "hits", "objects"):  # the directory of a jet analysis holds its tracks too
            tree = tree.rpartition("/")[2]
        return suggests(label if label.strip("f._") else tree, hint)

    @cached_property
    def are_jets_or_hits(self) -> bool:
        """By their name or their members. A hit may have the code of the particle that made it, but a jet has none."""
        if self.is_called("hits") or (self.named("of a jet or hit") and not self.named("plain charge")):
            return True
        return self.is_called("jets") and not self.has_codes

    @property
    def are_objects(self) -> bool:
        """Whether they are jets, hits, or a few leptons, and so not the particles of a whole event."""
        return self.is_called("objects") or self.are_jets_or_hits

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
        if self.has_codes or self._any(could_be_charge, self.named("charge")):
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
        return not self.are_objects and not self.is_generated and self.is_charged


def collections_of(survey: Survey, tree: str | None, *, with_pt_alone: bool = False) -> list[Collection]:
    groups: dict[tuple[str, str], dict[str, str]] = defaultdict(dict)
    for name in survey.names:
        for column, affixes in kinematic_roles(name):
            if column != "y" or not is_coordinate(name, affixes, survey.names):
                groups[affixes].setdefault(column, name)
    found: list[Collection] = []
    for affixes, group in groups.items():
        is_plain = "px" in group or suggests(group.get("pt", ""), "plain pt")  # and not `accept`
        forms = _ENOUGH + _TRANSVERSE * (with_pt_alone and is_plain)
        for depth in (2, 1) if any(enough <= group.keys() for enough in forms) else ():
            columns = {column: name for column, name in group.items() if survey.depth(name) == depth}
            if any(enough <= columns.keys() for enough in forms):
                found.append(Collection(tree, survey, affixes, columns, found))
                break
    return found


def ranked(collections: list[Collection]) -> list[Collection]:
    """Jets and hits come last. Of the others, charged ones come first, then tracks, then the fullest."""
    # Single numbers beside lists are an event's, as its MET and the counters of its lists are.
    kept = [one for one in collections if one.has_lists or not any(other.has_lists for other in one.rivals)]
    largest = max((one.size for one in kept if not one.are_jets_or_hits), default=0)

    def rank(one: Collection) -> tuple[Any, ...]:
        # A generator's whole record can be a hundred times larger than the tracks that were found.
        tracks = one.are_tracks and one.size >= (0.002 if one.is_reconstructed else 0.1) * largest
        has_entries = one.survey.table.entries > 0
        return not one.are_jets_or_hits, has_entries, one.is_charged, tracks, one.size, one.has_lists, one.has_direction

    return sorted(kept, key=rank, reverse=True)
