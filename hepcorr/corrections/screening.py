"""The weights that undo the screening of charge by tracks that merge.

Unlike charges bend across each other, and so merge more often than like ones. A track is then surrounded by a lack of
the opposite charge, which adds to its own in every correlation, even across a gap. To first order, the factor

    1 + κ c_i (Σ_near m_j c_j − β Σ_all m_j)

takes that out. The sums are over the event's other tracks, the first only over those within some Δη. A track's bend c
is its charge over √pT: the softer a pair, the further it sweeps in φ*, and the straighter track sets the difference.
β keeps the mean factor of each charge at 1 in events with a net charge, since the maps already hold the mean loss.
"""

from typing import NamedTuple

import numpy as np

from hepcorr.arrays import Floats, Ints
from hepcorr.config.weights import OF_SCREENING
from hepcorr.expression import Expression
from hepcorr.select.columns import Columns
from hepcorr.select.hypotheses import Hypotheses

SCREENING = Expression("name", value="screening factor", text="screening factor")
"""A column that the occupancy provides. No config can spell its name."""
SUMS = MEASURED, TRUE, CORRECTING, NOISE, NEAR, ALL = range(6)
"""What `event_sums` gives."""

_SLOWEST = 0.2  # GeV. A slower track curls up inside the detector, and sweeps no further.
_STEP, _FURTHEST = 2.0**-20, 1000  # of η


class Charges:
    """Some particles of a chunk, each with a weight m, sorted by event and η."""

    def __init__(self, columns: Columns, m: Floats) -> None:
        """`m` is for each measured particle, and 0 for those that take no part."""
        particles = np.flatnonzero(m)
        rows = columns.starts[particles] if isinstance(columns, Hypotheses) else particles
        eta, charge, pt = (columns.per_particle(own)[rows].astype(np.float64) for own in OF_SCREENING)
        event = columns.spread(np.arange(len(columns.events)))[rows]
        # Whole numbers, so that who is near does not depend on an event's place in its chunk.
        place = (event << 32) + np.rint(eta.clip(-_FURTHEST, _FURTHEST) / _STEP).astype(np.int64)
        order = np.argsort(place)
        self.particles, self.event, self.place, self.m = particles[order], event, place[order], m[particles[order]]
        self.charge, self.bend = charge[order], (charge / np.sqrt(pt.clip(_SLOWEST)))[order]

    def summed(self, values: Floats, around: Ints, deta: float) -> Floats:
        """The sum of our particles' values within Δη of each of these places."""
        totals, reach = np.append(0, np.cumsum(values)), round(deta / _STEP)
        last, first = (np.searchsorted(self.place, around + by) for by in (reach, 1 - reach))
        return np.asarray(totals[last] - totals[first])

    def neighbours(self, deta: float) -> tuple[Floats, Floats]:
        """Σ_near m c and Σ_all m, for each particle."""
        own = self.m * self.bend
        return self.summed(own, self.place, deta) - own, np.bincount(self.event, self.m)[self.event] - self.m


class Screening(NamedTuple):
    deta: float
    kappa: float
    beta: float

    def factors(self, columns: Columns, m: Floats) -> Floats:
        """For each row of the columns."""
        tracks, factor = Charges(columns, m), np.ones(len(m))
        near, every = tracks.neighbours(self.deta)
        factor[tracks.particles] += self.kappa * tracks.bend * (near - self.beta * every)
        return np.asarray(columns.from_measured(factor))

    @staticmethod
    def fitted(deta: float, sums: Floats, r: Floats) -> "tuple[Screening, float, float]":
        """From Σ W `event_sums` in bins with the efficiency r. Also the share by which it changes charges, ± error."""
        total, expected = sums.sum(axis=1), sums[TRUE] @ r
        excess = total[MEASURED] - expected
        if not (total[CORRECTING] > 0 and expected > 0):  # no two charges were near
            return Screening(deta, 0, 0), 0, np.inf
        screening = Screening(deta, float(-excess / total[CORRECTING]), float(total[NEAR] / total[ALL]))
        return screening, excess / expected, np.sqrt(total[NOISE]) / expected


def event_sums(tracks: Charges, generated: Charges, deta: float, n_events: int) -> list[Floats]:
    """κ is such that the corrected charge follows the generated charge around it one to one. So each kind of charge
    is summed times that generated one, less its surroundings, which takes out a net charge. NOISE is yet to be squared.
    """

    def by_event(own: Charges, values: Floats) -> Floats:
        return np.asarray(np.bincount(own.event, values, n_events), np.float64)

    def around(own: Charges) -> Floats:
        near, wide = (generated.summed(generated.charge, own.place, reach) for reach in (deta, 3 * deta))
        return 3 * near - wide

    (near, every), weighted = tracks.neighbours(deta), tracks.m * tracks.charge * around(tracks)
    measured, true = by_event(tracks, weighted), by_event(generated, generated.charge * around(generated))
    correcting = by_event(tracks, weighted * tracks.bend * near)
    return [measured, true, correcting, measured - true, *(by_event(tracks, tracks.m * own) for own in (near, every))]
