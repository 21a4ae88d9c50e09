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

_MOST_MEMBERS = 64  # which are the bits of one number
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
        borders, rows = np.cumsum([0, *map(len, self.steps)]), []
        for steps in self.steps:
            needed = {step.beside for step in steps} | {own.without for k, own in enumerate(steps) if own.without != k}
            rows += [(*step, k in needed) for k, step in enumerate(steps)]
        table = np.array(rows, np.int64).reshape(-1, 4)
        return borders[self.shapes[:, None] + np.arange(2)], table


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


def _first_of_group(links: Ints, n_members: int) -> Ints:
    """For each member, the lowest one that it is connected to."""
    first = np.arange(n_members)
    while links.size:
        np.minimum.at(first, links.max(axis=0), links.min(axis=0))
        while not np.array_equal(further := first[first], first):
            first = further
        links = first[links]
        links = links[:, links[0] != links[1]]
    return first


def groups_of(sample: Sample, chosen: Mask) -> Groups:
    """Those that some of the sample's links make."""
    assert sample.exclusions is not None
    starts_of_rows, links = sample.exclusions.starts, sample.exclusions.links[chosen].T
    is_linked, number = np.zeros(len(starts_of_rows), np.bool_), np.empty(len(starts_of_rows), np.int64)
    is_linked[links] = True
    particles = np.flatnonzero(is_linked)
    number[particles] = np.arange(len(particles))
    links = number[links]

    first = _first_of_group(links, len(particles))
    group = (np.cumsum(first == np.arange(len(first))) - 1)[first]
    order, sizes = np.argsort(group, kind="stable"), np.bincount(group)
    members, starts = particles[order], np.concatenate([[0], np.cumsum(sizes)])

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
    place[order] = np.arange(len(order))
    bit, neighbours = np.uint64(1) << (place - starts[group]).astype(np.uint64), np.zeros(len(order), np.uint64)
    np.add.at(neighbours, place[links].ravel(), bit[links[::-1]].ravel())

    shapes, steps = np.empty(len(sizes), np.int64), list[tuple[Step, ...]]()
    for size in np.flatnonzero(np.bincount(sizes)).tolist():
        own, bits = np.flatnonzero(sizes == size), np.min_scalar_type(2**size - 1)
        table = neighbours[starts[own, None] + np.arange(size)].astype(bits)
        distinct, shape = np.unique(table.view(f"V{size * bits.itemsize}").ravel(), return_inverse=True)
        shapes[own] = len(steps) + shape
        steps += (steps_for(tuple(row)) for row in distinct.view(bits).reshape(-1, size).tolist())
    if () in steps:
        raise too_large(int((shapes == steps.index(())).argmax()))
    return Groups(members, starts, shapes, steps)
