"""Which bin of a `Binning` each event or particle is in."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hepcorr.arrays import Array, Ints, Mask
from hepcorr.binning import Binning
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.errors import DataError
from hepcorr.expression import Expression, truth
from hepcorr.select.columns import Columns

_UNSEEN = 1000  # values that are named, of one chunk

UNSEEN_VALUE = Code(
    "unseen_value",
    "A value, such as a run, is not among those that [calibration](scale.md#calibration) found. Its events are left "
    "out, or its particles have no φ weights. For `split_by` it is only noted, since the other bins stand.",
    "Calibrate on all the files.",
    outcome="withheld",
)


class Chosen:
    """Some events of a chunk, or some of its particles."""

    def __init__(self, columns: Columns, chosen: Mask, of_particles: bool = False) -> None:
        self._columns, self._of_particles = columns, of_particles
        self.places = np.flatnonzero(chosen)

    def values(self, expression: Expression) -> Array:
        values = (self._columns.per_particle if self._of_particles else self._columns.per_event)(expression)
        return values.take(self.places)

    def _place(self, k: int) -> str:
        at = int(self.places[k])
        return self._columns.events.place(self._columns.event_of(at) if self._of_particles else at)

    def bins(self, key: str, binning: Binning) -> Ints:
        """The bin of each, in the stored order, or −1. `key` names the binning in messages."""
        if binning.by is not None:
            return binning.index(self.values(binning.by))
        names, found = sorted(binning.cases or ()), np.full(len(self.places), -1)
        for k, case in enumerate(binning.stored_order):
            passing = truth(self.values(binning.cuts[case]))
            if len(twice := np.flatnonzero(passing & (found >= 0))):
                raise DataError(
                    f"{self._place(twice[0])}: {'a particle' if self._of_particles else 'the event'} passes both "
                    f"{names[found[twice[0]]]} and {names[k]} of {key}, but can be in only one. "
                    "Make the cases exclude each other."
                )
            found[passing] = k
        return found

    def whole_numbers(self, key: str, by: Expression) -> Ints:
        """For a binning whose values are still to be found."""
        values = self.values(by)
        if len(wrong := np.flatnonzero((values != np.rint(values)) | (np.abs(values) >= 2.0**63))):
            raise DataError(
                f"{self._place(wrong[0])}: {by} is {values[wrong[0]]:g}, but only whole numbers can be found as the "
                f"values of {key}. Give it edges or bins."
            )
        return values.astype(np.int64)


def unseen_values(binning: Binning, values: Array, consequence: str, results: Sequence[str] | None) -> list[Diagnostic]:
    """For each of some values that are not among those which calibration found.

    `results` are the observables whose numbers that spoils, or None for all.
    """
    found = [
        UNSEEN_VALUE(
            f"calibration did not see this value, so its {consequence}. Calibrate on all the files.",
            subject=f"{binning.by} = {value:.18g}",
            results=results or (),
        )
        for value in np.unique(values)[:_UNSEEN].tolist()
    ]
    return found if results or results is None else [replace(own, outcome="noted") for own in found]
