"""Finding the particles of an event that share a value of `made_of`."""

from collections.abc import Sequence
from typing import NoReturn

import numpy as np

from hepcorr import limits
from hepcorr.arrays import Array, Ints, Mask
from hepcorr.errors import DataError
from hepcorr.expression import Expression
from hepcorr.jit.optional import kernels_for
from hepcorr.select.columns import Columns

_WRAPPED = 1000  # so far below 0, a number is still recognized in an unsigned branch
# Other numbers that often stand for "none", but may also be those of tracks.
_DOUBTFUL = (2**8 - 1, 2**15 - 1, 2**31 - 1, *(10**k - 1 for k in range(3, 10)))


def find_links(made_of: Sequence[Expression], columns: Columns, keep: Mask) -> Ints:
    """As `Exclusions.links`."""
    stored = [_whole_numbers(expression, columns, keep) for expression in made_of]
    values = np.stack(_without_stand_ins(made_of, stored, columns, keep))
    values = values.astype(np.int32 if np.can_cast(values.dtype, np.int32) else np.int64, copy=False)
    repeats = _repeats(values, keep, columns.events.offsets)

    # A group shares one value, and is named by one of its entries. A particle may list a value twice.
    bits = columns.n_particles.bit_length()
    keys = _distinct(np.concatenate([repeats[:, 0] << bits | own // len(values) for own in repeats.T]))
    group, member = keys >> bits, keys & (1 << bits) - 1
    for at in np.flatnonzero(group[limits.SHARING :] == group[: -limits.SHARING])[:1]:
        _refuse(
            columns,
            member[at],
            f"a group of {np.count_nonzero(group == group[at]):,} particles shares the value "
            f"{values.T.flat[group[at]]} of made_of, and at most {limits.SHARING} may. If it stands for "
            "no value, make it negative. Else cut harder on the candidates.",
        )

    # Each is linked with the next in its group, then with the next but one, and so on.
    lower, group = np.flatnonzero(group[1:] == group[:-1]), np.append(group, -1)
    pairs = [lower[:0]]
    while len(lower):
        pairs.append(member[lower] << bits | member[lower + len(pairs)])
        lower = lower[group[lower] == group[lower + len(pairs)]]
    keys = _distinct(np.concatenate(pairs))
    return np.stack([keys >> bits, keys & (1 << bits) - 1], axis=1)


def _repeats(values: Array, keep: Mask, offsets: Ints) -> Ints:
    """[repeat, 2]: the places in values.T.flat of one entry that stands for a value in an event, and of another."""
    if kernels := kernels_for(values.size, "hepcorr.select.shared_value_kernels"):
        bits = int(2 * len(values) * np.diff(offsets).max()).bit_length()
        return np.asarray(kernels.repeats(values, keep, offsets, bits))
    entries = np.flatnonzero(((values >= 0) & keep).T)
    keys = np.stack([values.T.take(entries), np.searchsorted(offsets, entries // len(values), side="right")])
    order = np.lexsort(keys)
    entries, is_first = entries[order], np.diff(keys[:, order], prepend=-1).any(axis=0)
    return np.stack([entries[is_first][np.cumsum(is_first) - 1], entries], axis=1).compress(~is_first, axis=0)


def _distinct(keys: Ints) -> Ints:
    """In rising order, and several times faster than by `np.unique`."""
    keys = np.sort(keys)
    return np.append(keys[:1], keys[1:][keys[1:] != keys[:-1]])


def _refuse(columns: Columns, particle: int, why: str) -> NoReturn:
    raise DataError(f"{columns.events.place(columns.event_of(particle))}: {why}")


def _whole_numbers(expression: Expression, columns: Columns, keep: Mask) -> Array:
    """A column, once it is known to tell the kept particles apart. NaN, as from a None, is no value."""
    stored = columns.per_particle(expression)
    if stored.dtype.kind == "f":
        exact = stored < 2.0 ** (np.finfo(stored.dtype).nmant + 1)
        values = np.where(exact & (stored >= 0), stored, -1).astype(np.int64)
        odd = keep & (stored >= 0) & (values != stored)
        why = f"is not a whole number that {stored.dtype} holds exactly. Take it from a branch of integers"
    else:
        # Expressions and joined collections have no unsigned integers, so the upper half of those is negative.
        values = stored.view(np.int64) if stored.dtype == np.uint64 else stored
        if values.itemsize < 8 or values.min(initial=0) >= -(2**32):
            return values
        odd = keep & (values < -(2**32)) & (values > np.iinfo(np.int64).min + 1)
        why = f"needs all 64 bits, and would pass for negative. Drop the highest, as in {expression} & {2**63 - 1:#x}"
    for at in np.flatnonzero(odd)[:1]:
        _refuse(columns, at, f"in made_of, {expression} is {stored[at]}, which {why}.")
    return values


def _without_stand_ins(made_of: Sequence[Expression], values: list[Array], columns: Columns, keep: Mask) -> list[Array]:
    """The columns, with −1 for the large numbers that stand for no value."""

    def occurs(low: int, high: int) -> bool:
        return any(((own >= low) & (own < high)).any() for own in values)

    found = []
    for expression, column in zip(made_of, values, strict=True):
        own, top = column, int(column.max(initial=0))
        # Without a sign, −1 or −999 lands just below a power of 2, and far above the numbers of tracks.
        for end in 2**32, 2**16:
            if end - _WRAPPED <= top < end and occurs(0, end // 2) and not occurs(end // 2, end - _WRAPPED):
                own = np.where(own < end // 2, own, np.int64(-1))
                top = int(own.max(initial=0, where=keep))
        if top in _DOUBTFUL and not occurs(top - 1, top):  # tracks that are counted up to it have the one before
            at_top = np.flatnonzero(keep & (own == top))
            event = np.searchsorted(columns.events.offsets, at_top, side="right")
            if len(np.unique(event[1:][event[1:] == event[:-1]])) > 2:
                _refuse(
                    columns,
                    at_top[0],
                    f"in made_of, {expression} is {top} for several particles, here or in the next events, which "
                    f"seems to stand for no value. Write where({expression} == {top}, -1, {expression}).",
                )
        found.append(own)
    return found
