"""What the rows of a collection say about a cut on them: their lifetimes, their charge and their mothers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hepcorr.arrays import Array, Floats, Ints, Mask
from hepcorr.inspection.inspected_file import Rows
from hepcorr.inspection.momenta import transverse_momentum
from hepcorr.inspection.pdg_codes import Lifetimes
from hepcorr.select import species


def share(part: Mask, whole: Mask) -> float:
    return float(np.mean(part[whole])) if whole.any() else 0.0


def points_nowhere(name: str, index: Array) -> str:
    """The cut on rows whose index or count means "none". In an unsigned branch, -1 is the largest number."""
    if (highest := int(index.max())) in (2**16 - 1, 2**32 - 1):
        return f"{name} == {highest}"
    return f"{name} < 0" if (index < 0).any() else f"{name} == 0"


@dataclass(frozen=True)
class Record:
    rows: Rows
    columns: dict[str, str]

    @cached_property
    def beams(self) -> Mask:
        return np.asarray(transverse_momentum(self.columns, self.rows) == 0)

    @cached_property
    def lives(self) -> Lifetimes | None:
        if "pdg" in self.columns:
            return Lifetimes.from_codes(self.rows[self.columns["pdg"]])
        return Lifetimes.from_masses(self.rows[self.columns["mass"]]) if "mass" in self.columns else None

    @cached_property
    def witnesses(self) -> Mask:
        """The rows that a cut on final particles should keep, since their species hardly ever decay."""
        if self.lives is None:
            return ~self.beams
        hadrons = self.lives.hadrons & ~self.beams
        return hadrons if hadrons.any() else self.lives.stable & ~self.beams

    @cached_property
    def _charge(self) -> Floats:
        if "charge" in self.columns:
            return self.rows[self.columns["charge"]].astype(np.float64)
        if "pdg" in self.columns:
            return np.nan_to_num(species.compute("charge", self.rows[self.columns["pdg"]]))
        return np.zeros(len(self.rows))

    def conserves_charge(self, kept: Mask) -> bool:
        """Whether all events have one net charge, as a whole final state has."""
        charge = self._charge[kept]
        events, event = np.unique(self.rows.event[kept], return_inverse=True)
        if len(events) < max(10, 0.9 * len(np.unique(self.rows.event))) or not charge.min() < 0 < charge.max():
            return False
        net = np.round(np.bincount(event, charge), 2)
        return bool(np.unique(net, return_counts=True)[1].max() > 0.95 * len(events))

    @cached_property
    def all_conserve_charge(self) -> bool:
        return self.conserves_charge(np.ones(len(self.rows), np.bool_))

    def mothers(self, index: Array) -> Ints | None:
        """The row of each row's mother, or -1. None if the values cannot be places in the record."""
        rows, own = self.rows, np.arange(len(self.rows))
        index = index.astype(np.int64)
        has_mother = ~Rows(rows.event, {"index": index}).passing(points_nowhere("index", index))
        first, found = own - rows.position, []
        # It may count within the event or through the table, and from 0 or from 1.
        for start in (first, first - 1, 0, -1):
            mothers = (start + index)[has_mother]
            if not len(mothers) or mothers.min() < 0 or mothers.max() >= len(rows):
                continue
            if (rows.event[mothers] == rows.event[has_mother]).all() and np.mean(mothers == own[has_mother]) < 0.01:
                unstable = 0.0 if self.lives is None else share(~self.lives.stable[mothers], ~self.beams[mothers])
                if unstable > 0.9 or (mothers < own[has_mother]).all():
                    found.append((unstable, np.where(has_mother, start + index, -1)))
        return max(found, key=lambda entry: entry[0])[1] if found else None

    def are_softer(self, mothers: Ints) -> bool:
        """Whether daughters have less momentum than their mothers, as is usual. It shows that an index is one."""
        pt, has_mother = transverse_momentum(self.columns, self.rows), (mothers >= 0) & ~self.beams[mothers]
        return share(pt < pt[mothers], has_mother) > 0.7
