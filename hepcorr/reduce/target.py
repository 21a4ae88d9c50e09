"""The arrays that a reduction adds to, for one request."""

from typing import NamedTuple

from hepcorr.arrays import Array, Floats
from hepcorr.legs.pairs import PairRequest
from hepcorr.legs.request import Request


class SeriesTarget(NamedTuple):
    request: Request
    references: Floats
    """[class, placement, reference]: what the series is relative to."""
    sums: Array
    """[class, subsample, placement, coefficient]: gets W times each event's series."""
    most: Array
    """[class, subsample, placement, leg]: is raised to the event's number of particles in the leg."""
    tails: Floats
    """[class, placement, contribution, 5]: tallies the event's contributions."""


class PairTarget(NamedTuple):
    request: PairRequest
    singles: Floats
    """[class, subsample, leg, cell]"""
    pairs: Floats
    """[class, subsample, pair, ...]"""
