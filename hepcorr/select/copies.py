"""Finding particles that an event holds twice, as when overlapping selections were joined.

Copies agree in their momentum and charge. Their masses may differ, as for a track that was taken both as a pion and as
a kaon. Coarsely stored values also agree by chance, so we compare the number of copies with what chance would give.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from itertools import product

import numpy as np

from hepcorr.arrays import Array, Ints, Mask
from hepcorr.diagnostics import Code
from hepcorr.select.identity import mix

REPEATED_PARTICLES = Code(
    "repeated_particles",
    "Events hold [the same particle twice](arrays.md#several-collections), which then correlates with itself.",
    "Join only selections that exclude each other, make one selection with `or`, or give `made_of`.",
    outcome="withheld",
)

_MOMENTA = (("pt", "eta", "phi"), ("px", "py", "pz"), ("pt", "y", "phi"))
# A particle's key is the sum of its event, charge and momentum, each times one of these random odd numbers.
_FACTORS = mix(np.arange(5, dtype=np.uint64)) | np.uint64(1)
_SMALL_FACTOR = _FACTORS[0].astype(np.uint32)
_MARGIN = 10  # times chance, since true correlations also bring particles together
_LOG_OF_ODDS = 14  # a million to one
_LEAST_CHANCE = 1e-7  # that two float32 values are equal


def momentum_columns(has: Callable[[str], bool]) -> list[str]:
    """Those that tell particles apart best, of the columns that there are."""
    return max(([name for name in form if has(name)] for form in _MOMENTA), key=len)


def copies(event: Ints, momentum: Sequence[Array], charge: Array | None) -> tuple[Ints, Ints]:
    """The places of the particles that have a copy, and of these copies. Empty if chance could explain them.

    `event` is the number of each particle's event.
    """
    none = np.zeros(0, np.int64), np.zeros(0, np.int64)
    # Sound events end here, at a third of the cost of the keys below.
    digest = reduce(lambda so_far, bits: so_far * _SMALL_FACTOR + bits, map(single_bits, momentum))
    if not _equal_pairs(event << 32 | digest):
        return none
    # Some generators give all spectators one momentum, along the beam.
    places = np.flatnonzero(np.logical_and.reduce([momentum[0] != 0, *map(np.isfinite, momentum)]))
    values = [single_bits(column[places]) * factor for column, factor in zip(momentum, _FACTORS[2:], strict=False)]
    of_event = event[places].astype(np.uint64) * _FACTORS[0]
    of_particle = sum(values, np.zeros_like(of_event) if charge is None else single_bits(charge[places]) * _FACTORS[1])
    keys = of_event + of_particle
    if not (found := _equal_pairs(keys)):
        return none

    # We take the largest of three estimates of chance: from how often each value recurs, from how often particles of
    # different events agree, and from the pairs that agree in all values but one, which know of jets and the like.
    pairs, within = math.comb(len(places), 2), _equal_pairs(of_event)
    chances = [max(_LEAST_CHANCE, (_equal_pairs(value) - found) / pairs) for value in values]
    by_chance = max(
        within * math.prod(chances),
        within * (_equal_pairs(of_particle) - found) / max(1, pairs - within),
        *((_equal_pairs(keys - value) - found) * p / (1 - p) for value, p in zip(values, chances, strict=True)),
    )
    mean = _MARGIN * by_chance
    if found <= mean or found * math.log(found / mean) - found + mean < _LOG_OF_ODDS:  # Chernoff's bound for a Poisson
        return none
    order = np.argsort(keys, kind="stable")
    first = np.flatnonzero(np.diff(keys[order]) == 0)
    return places[order[first]], places[order[first + 1]]


def share_a_value(made_of: Sequence[Array], first: Ints, second: Ints) -> Mask:
    """Such copies are never in one tuple, so they are no fault."""
    shared = np.zeros(len(first), np.bool_)
    for one, other in product(made_of, repeat=2):
        shared |= (one[first] == other[second]) & (one[first] >= 0)
    return shared


def single_bits(values: Array) -> Array:
    """In single precision, so that a copy which was stored so is still a copy."""
    with np.errstate(over="ignore"):
        return values.astype(np.float32, copy=False).view(np.uint32)


def _equal_pairs(keys: Array) -> int:
    rising = np.sort(keys)
    if not (again := rising[1:] == rising[:-1]).any():
        return 0
    repeats = np.unique(rising[1:][again], return_counts=True)[1]
    return int((repeats * (repeats + 1) // 2).sum())
