"""Finding the particles of an event that share a value of `made_of`.

Few values occur twice. Counting them in a hash table sets nearly all others aside, and only the rest are sorted.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NoReturn

import numpy as np

from hepcorr import limits
from hepcorr.arrays import Array, Ints, Mask
from hepcorr.errors import DataError
from hepcorr.expression import Expression
from hepcorr.select.columns import Columns
from hepcorr.select.identity import mix

_BLOCK = 2**15  # particles, in whole events, whose table fits the processor's cache
_FEW = 256  # values, which are sorted sooner than counted
# A −1 that was stored without a sign, and other numbers that often stand for "none".
_UNSIGNED = (2**16 - 1, 2**32 - 1)
_DOUBTFUL = (2**8 - 1, 2**15 - 1, 2**31 - 1, *(10**k - 1 for k in range(3, 10)))


def find_links(made_of: Sequence[Expression], columns: Columns, keep: Mask) -> Ints:
    """As `Exclusions.links`, in rising order."""
    values = [_whole_numbers(expression, columns, keep) for expression in made_of]
    listed = _listed(made_of, values, columns, keep)
    offsets = columns.events.offsets
    borders = np.unique(np.searchsorted(offsets, [*range(0, columns.n_particles, _BLOCK), columns.n_particles]))
    links = [np.zeros((0, 2), np.int64)]
    for first, last in pairwise(borders):
        edges = offsets[first : last + 1]
        block = slice(edges[0], edges[-1])
        particle, value = _recurring([own[block] for own in values], [own[block] for own in listed], edges - edges[0])
        links.append(_links(particle + edges[0], value, columns))
    return np.concatenate(links)


def _refuse(columns: Columns, particle: int, why: str) -> NoReturn:
    raise DataError(f"{columns.events.place(columns.event_of(particle))}: {why}")


def _whole_numbers(expression: Expression, columns: Columns, keep: Mask) -> Array:
    """A column, once it is known to tell the kept particles apart. NaN, as from a None, is no value."""
    values = columns.per_particle(expression)
    if values.dtype.kind == "f":
        exact = 2.0 ** (np.finfo(values.dtype).nmant + 1)
        odd = keep & (values >= 0) & ((values != np.floor(values)) | (values >= exact))
        why = f"is not a whole number that {values.dtype} holds exactly. Take it from a branch of integers"
    elif values.dtype.itemsize == 8:
        # Expressions and joined collections have no unsigned integers, so the upper half of those is negative.
        values = values.view(np.int64)
        if values.min(initial=0) >= -(2**32):
            return values
        odd = keep & (values < -(2**32)) & (values > np.iinfo(np.int64).min + 1)
        why = f"needs all 64 bits, and would pass for negative. Drop the highest, as in {expression} & {2**63 - 1:#x}"
    else:
        return values
    if odd.any():
        at = int(np.argmax(odd))
        _refuse(columns, at, f"in made_of, {expression} is {columns.per_particle(expression)[at]}, which {why}.")
    return values


def _listed(made_of: Sequence[Expression], values: list[Array], columns: Columns, keep: Mask) -> list[Mask]:
    """For each column, the kept particles that have a value in it."""
    listed = []
    for expression, column in zip(made_of, values, strict=True):
        has_value = keep & (column >= 0)
        # Tracks that are counted up to such a number would have the one before it too.
        top = np.fmax.reduce(column, initial=0).item()
        if top in (*_UNSIGNED, *_DOUBTFUL) and not any((own == top - 1).any() for own in values):
            at_top = np.flatnonzero(has_value & (column == top))
            event = np.searchsorted(columns.events.offsets, at_top, side="right")
            if top in _UNSIGNED:
                has_value[at_top] = False
            elif len(np.unique(event[1:][event[1:] == event[:-1]])) > 2:
                _refuse(
                    columns,
                    at_top[0],
                    f"in made_of, {expression} is {top:.0f} for several particles, here or in the next events, which "
                    f"seems to stand for no value. Write where({expression} == {top:.0f}, -1, {expression}).",
                )
        listed.append(has_value)
    return listed


def _recurring(values: list[Array], listed: list[Mask], offsets: Ints) -> tuple[Ints, Ints]:
    """The particles and their values: all that occur twice in an event, and a few others."""
    places = [np.flatnonzero(own) for own in listed]
    particle = np.concatenate(places)
    value = np.concatenate(
        [own.take(at) for own, at in zip(values, places, strict=True)], dtype=np.int64, casting="unsafe"
    )
    # Positions then fill the table in order, with some room for those of particles that were never read.
    counts = np.concatenate([np.diff(np.searchsorted(at, offsets)) for at in places])
    key = np.repeat(np.tile(2 * offsets[:-1], len(places)), counts)
    key += value
    for attempt in range(4):
        if len(key) < _FEW:
            break
        size = 1 << int(max(2 * len(key), 0 if attempt else offsets[-1] * 3 // 2)).bit_length()
        slot = key & (size - 1)
        again = np.flatnonzero(np.bincount(slot).take(slot) > 1)
        if len(again) > 0.9 * len(key) and attempt:
            break
        particle, value, key = particle[again], value[again], mix(key[again].view(np.uint64)).view(np.int64)
    return particle, value


def _links(particle: Ints, value: Ints, columns: Columns) -> Ints:
    """From the values that some particles list."""
    order = np.lexsort((particle, value))
    particle, value = particle[order], value[order]
    event = np.searchsorted(columns.events.offsets, particle, side="right")
    is_first = np.ones(len(order), np.bool_)
    is_first[1:] = (value[1:] != value[:-1]) | (event[1:] != event[:-1])
    once = is_first | (np.diff(particle, prepend=0) != 0)  # a particle may list a value twice
    particle, value, starts = particle[once], value[once], np.flatnonzero(is_first[once])
    sizes = np.diff(starts, append=len(particle))
    if sizes.max(initial=0) > limits.SHARING:
        at = starts[np.argmax(sizes)]
        _refuse(
            columns,
            particle[at],
            f"a group of {sizes.max():,} particles shares the value {value[at]} of made_of, and at most "
            f"{limits.SHARING} may. If it stands for no value, make it negative. Else cut harder on the candidates.",
        )
    # Each is linked with those that follow it in its group.
    later = np.repeat(starts + sizes, sizes) - np.arange(len(particle)) - 1
    lower = np.repeat(np.arange(len(particle)), later)
    upper = lower + 1 + np.arange(len(lower)) - np.repeat(np.cumsum(later) - later, later)
    pairs = np.sort(particle[lower] * columns.n_particles + particle[upper])
    return np.stack(np.divmod(pairs[np.diff(pairs, prepend=-1) != 0], columns.n_particles), axis=1)
