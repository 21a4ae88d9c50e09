"""The connected groups of particles that share daughters, and the steps that work out the factor of each.

A group's factor Z is the sum, over all sets of its particles that may be in one tuple, of the product of their terms
w S. Such a set either lacks the particle v, or has v and none of its neighbours:

    Z(group) = Z(group without v) + w S of v · Z(group without v and its neighbours)

The smaller groups on the right recur, and each is worked out once. So a chain of n particles takes about n steps.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from hepcorr.arrays import Ints, Mask
from hepcorr.errors import DataError
from hepcorr.select.sample import Sample

_MOST_MEMBERS = 64
_PACKED = 11  # members, of whose pairs each has a bit in one number
_MOST_STEPS = 4096  # which any group of 20 can do with


class Step(NamedTuple):
    """Step k gives Z[k + 1] = Z[without] + (w S of the member) Z[beside]. Z[0] is 1, and the last is the group's."""

    member: int
    without: int
    beside: int


@dataclass(frozen=True)
class Groups:
    """Those of one chunk, in the order of their first particles. Groups of one shape have the same steps."""

    members: Ints
    starts: Ints
    """[group + 1]: its particles are members[starts[group]:starts[group + 1]], in rising order."""
    shapes: Ints
    """[group]: its place in `steps`."""
    steps: list[tuple[Step, ...]]

    @cached_property
    def step_table(self) -> tuple[Ints, Ints]:
        """For each group its first step and the one past its last, and the steps of all shapes.

        Step k has a fourth entry, which says whether Z[k] is needed other than as its own `without`.
        """
        borders = np.cumsum([0, *map(len, self.steps)])
        table = np.concatenate([_table_of(steps) for steps in [(), *self.steps]])
        return np.stack([borders[:-1], borders[1:]], axis=1).take(self.shapes, axis=0), table


@lru_cache(maxsize=2**14)
def _table_of(steps: tuple[Step, ...]) -> Ints:
    needed = {step.beside for step in steps} | {own.without for k, own in enumerate(steps) if own.without != k}
    return np.array([(*step, k in needed) for k, step in enumerate(steps)], np.int64).reshape(-1, 4)


class _TooManySteps(Exception):
    pass


@lru_cache(maxsize=2**14)
def steps_for(neighbours: tuple[int, ...]) -> tuple[Step, ...]:
    """For a group in which each member has a bit for each of its neighbours. Empty if it takes too many.

    For a proton, a pion and the Λ that is made of them:

    >>> [tuple(step) for step in steps_for((0b100, 0b100, 0b011))]
    [(1, 0, 0), (2, 1, 0), (0, 2, 1)]
    """
    # From one end outwards, so that neighbours leave together, and few different groups remain.
    members = range(len(neighbours))
    order = [min(members, key=lambda member: neighbours[member].bit_count())]
    for member in order:
        order += [other for other in members if neighbours[member] >> other & 1 and other not in order]
    steps: list[Step] = []
    known = {0: 0}

    def factor_of(left: int, turn: int) -> int:
        if left not in known:
            while not left >> order[turn] & 1:
                turn += 1
            member, others = order[turn], left & ~(1 << order[turn])
            steps.append(Step(member, factor_of(others, turn), factor_of(others & ~neighbours[member], turn)))
            if len(steps) > _MOST_STEPS:
                raise _TooManySteps
            known[left] = len(steps)
        return known[left]

    try:
        factor_of(2 ** len(neighbours) - 1, 0)
    except _TooManySteps:
        return ()
    return tuple(steps)


def places_in(particles: Ints, wanted: Ints) -> Ints:
    """As `np.searchsorted`, for rising numbers among which all the wanted ones are, and several times faster."""
    if not wanted.size:
        return wanted
    place = np.empty(particles[-1] + 1, np.uint32)
    place[particles] = np.arange(len(particles))
    return place.take(wanted).astype(np.int64)


def _first_of_group(low: Ints, high: Ints, n_members: int) -> Ints:
    """For each member, the lowest one that it is connected to by the links from `low` to `high`."""
    first = np.arange(n_members)
    while len(low):
        np.minimum.at(first, high, low)
        while not np.array_equal(further := first.take(first), first):
            first = further
        low, high = first.take(low), first.take(high)
        apart = np.flatnonzero(low != high)
        low, high = np.minimum(low[apart], high[apart]), np.maximum(low[apart], high[apart])
    return first


def groups_of(sample: Sample, chosen: Mask) -> Groups:
    """Those that some of the sample's links make."""
    assert sample.exclusions is not None
    starts_of_rows, links = sample.exclusions.starts, sample.exclusions.links.compress(chosen, axis=0)
    is_linked = np.zeros(len(starts_of_rows), np.bool_)
    is_linked[links.ravel()] = True
    particles = np.flatnonzero(is_linked)
    low, high = places_in(particles, links.T)

    numbers, bits = np.arange(len(particles)), len(particles).bit_length()
    first = _first_of_group(low, high, len(particles))
    group = (np.cumsum(first == numbers) - 1).take(first)
    order, sizes = np.sort(group << bits | numbers) & (1 << bits) - 1, np.bincount(group)  # faster than by argsort
    members, starts = particles.take(order), np.concatenate([[0], np.cumsum(sizes)])

    def too_large(which: int) -> DataError:
        event = sample.columns.event_of(int(starts_of_rows[members[starts[which]]]))
        return DataError(
            f"{sample.columns.events.place(event)}: made_of connects {sizes[which]} particles into one group, which is "
            "too large to work out. Check that a particle has a negative value in each column that it does not use, "
            "and cut the candidates harder, so that fewer share a daughter."
        )

    if sizes.max(initial=0) > _MOST_MEMBERS:
        raise too_large(int(sizes.argmax()))
    place = np.empty_like(order)
    place[order] = numbers
    of_link = group.take(low)
    low, high = (place.take(end) - starts.take(of_link) for end in (low, high))  # within their group

    # A small group is known by its links. The few large ones each count as a shape of their own.
    keys = np.zeros(len(sizes), np.int64)
    np.add.at(keys, of_link, 1 << (high * (high - 1) >> 1) + low)
    keys[sizes > _PACKED] = ~np.flatnonzero(sizes > _PACKED)
    distinct, shapes = np.unique(keys, return_inverse=True)
    examples = np.empty_like(distinct)
    examples[shapes] = np.arange(len(sizes))
    neighbours = {example: [0] * sizes[example] for example in examples.tolist()}
    shown = np.flatnonzero(examples.take(shapes).take(of_link) == of_link)
    for example, one, other in zip(*(own[shown].tolist() for own in (of_link, low, high)), strict=True):
        neighbours[example][one] |= 1 << other
        neighbours[example][other] |= 1 << one
    steps = [steps_for(tuple(own)) for own in neighbours.values()]
    if () in steps:
        raise too_large(int((shapes == steps.index(())).argmax()))
    return Groups(members, starts, shapes, steps)
