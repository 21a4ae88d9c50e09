"""Finding the particles of an event that share a value of `made_of`.

Few values occur twice. Hash tables set nearly all others aside, and only the rest are sorted.
"""

from collections.abc import Sequence
from typing import NoReturn

import numpy as np

from hepcorr import limits
from hepcorr.arrays import Array, Ints, Mask
from hepcorr.errors import DataError
from hepcorr.expression import Expression
from hepcorr.select.columns import Columns
from hepcorr.select.identity import mix

_WRAPPED = 1000  # so far below 0, a number is still recognized in an unsigned branch
# Other numbers that often stand for "none", but may also be those of tracks.
_DOUBTFUL = (2**8 - 1, 2**15 - 1, 2**31 - 1, *(10**k - 1 for k in range(3, 10)))
_FEW = 0.5  # entries for each particle, which are not worth thinning out further
_ODD = mix(np.arange(2, dtype=np.uint64)).view(np.int64) | 1


def find_links(made_of: Sequence[Expression], columns: Columns, keep: Mask) -> Ints:
    """As `Exclusions.links`."""
    values = [_whole_numbers(expression, columns, keep) for expression in made_of]
    listed = _listed(made_of, values, columns, keep)
    particle, event, value = _recurring(values, listed, columns.events.offsets)

    # One sort by event, value and particle. Large values give way to their ranks, so that all three fit one number.
    bits, stride = columns.n_particles.bit_length(), int(value.max(initial=0)) + 1
    fits = (len(columns.events) * stride) << bits < 2**63
    named = event * stride + value if fits else _ranks(event * len(value) + _ranks(value))
    keys = _distinct(named << bits | particle)  # a particle may list a value twice
    group, member = keys >> bits, keys & (1 << bits) - 1
    for at in np.flatnonzero(group[limits.SHARING :] == group[: -limits.SHARING])[:1]:
        _refuse(
            columns,
            member[at],
            f"a group of {np.count_nonzero(group == group[at]):,} particles shares the value "
            f"{value[np.argmax(named == group[at])]} of made_of, and at most {limits.SHARING} may. If it stands for "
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


def _ranks(values: Ints) -> Ints:
    return np.unique(values, return_inverse=True)[1]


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


def _listed(made_of: Sequence[Expression], values: list[Array], columns: Columns, keep: Mask) -> list[Mask]:
    """For each column, the kept particles that have a value in it."""

    def occurs(low: int, high: int) -> bool:
        return any(((own >= low) & (own < high)).any() for own in values)

    listed = []
    for expression, column in zip(made_of, values, strict=True):
        has_value, top = keep & (column >= 0), int(column.max(initial=0))
        # Without a sign, −1 or −999 lands just below a power of 2, and far above the numbers of tracks.
        for end in 2**32, 2**16:
            if end - _WRAPPED <= top < end and occurs(0, end // 2) and not occurs(end // 2, end - _WRAPPED):
                has_value &= column < end // 2
                top = int(column.max(initial=0, where=has_value))
        if top in _DOUBTFUL and not occurs(top - 1, top):  # tracks that are counted up to it have the one before
            at_top = np.flatnonzero(has_value & (column == top))
            event = np.searchsorted(columns.events.offsets, at_top, side="right")
            if len(np.unique(event[1:][event[1:] == event[:-1]])) > 2:
                _refuse(
                    columns,
                    at_top[0],
                    f"in made_of, {expression} is {top} for several particles, here or in the next events, which "
                    f"seems to stand for no value. Write where({expression} == {top}, -1, {expression}).",
                )
        listed.append(has_value)
    return listed


def _recurring(values: list[Array], listed: list[Mask], offsets: Ints) -> tuple[Ints, ...]:
    """The particle, event and value of all entries whose value occurs twice in their event, and of a few others."""

    def entries(column: Array, chosen: Mask) -> tuple[Ints, Ints, Ints]:
        at = np.flatnonzero(chosen)
        event = np.repeat(np.arange(len(offsets) - 1), np.diff(np.searchsorted(at, offsets)))
        return at, event, column.take(at).astype(np.int64, copy=False)

    # Usually the tracks come first, in the order of their numbers. These differ, so they can only recur in the rest.
    fullest = int(np.argmax([np.count_nonzero(own) for own in listed]))
    rising = _rising(values[fullest], offsets) & listed[fullest]
    listed[fullest] ^= rising
    found = list(map(entries, values, listed))

    # Positions fill this table in order, with some room for those of particles that were never read.
    base, last = 2 * offsets[:-1], (2 << int(offsets[-1]).bit_length()) - 1
    is_named = np.zeros(last + 1, np.bool_)
    for _, event, value in found:
        is_named[(base[event] + value) & last] = True
    slots = np.repeat(base, np.diff(offsets))
    slots += values[fullest]
    slots &= last
    found.append(entries(values[fullest], rising & is_named.take(slots)))

    particle, event, value = map(np.concatenate, zip(*found, strict=True))
    again = _colliding(event, value) if len(particle) > _FEW * offsets[-1] else slice(None)
    return particle[again], event[again], value[again]


def _rising(column: Array, offsets: Ints) -> Mask:
    """The first particles of each event, for as long as their values rise."""
    falls = np.append(np.flatnonzero(column[1:] <= column[:-1]) + 1, len(column))
    ends = np.minimum(falls[np.searchsorted(falls[:-1], offsets[:-1], side="right")], offsets[1:])
    lengths = np.stack([ends - offsets[:-1], offsets[1:] - ends], axis=1)
    return np.repeat(np.tile([True, False], len(ends)), lengths.ravel())


def _colliding(event: Ints, value: Ints) -> Ints:
    """For values in any order: the entries whose hash begins as one that occurs twice. Short numbers sort fast."""
    hashes = ((event * _ODD[0] + value) * _ODD[1] >> 32).astype(np.uint32)
    in_order, unused = np.sort(hashes), max(0, 31 - len(hashes).bit_length())
    is_repeated = np.zeros(2**32 >> unused, np.bool_)
    is_repeated[in_order[1:][in_order[1:] == in_order[:-1]] >> unused] = True
    return np.flatnonzero(is_repeated.take(hashes >> unused))
