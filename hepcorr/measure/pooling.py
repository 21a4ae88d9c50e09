"""Fine classes that have too few events are joined with their neighbours along `classes.step`."""

import copy

import numpy as np

from hepcorr.accumulate.control import Control
from hepcorr.accumulate.parts import Part, empty_part
from hepcorr.accumulate.tally import gather
from hepcorr.accumulate.totals import Totals
from hepcorr.accumulate.weights import WeightSums
from hepcorr.arrays import Ints
from hepcorr.config.model import Config

FEWEST_EVENTS = 30
"""With fewer, much of a cumulant's bias is of order 1/N², which the jackknife does not remove."""


def fewest_events(config: Config, observable: str) -> int:
    """That a fine class needs to count."""
    classes, order = config.classes, config.observables[observable].highest_order
    if classes is None or not config.layout.averages:
        return order
    return classes.min_events or (FEWEST_EVENTS if classes.pool else order)


def pools_of(totals: Totals) -> Ints:
    """For each fine class, the first one of its pool. One with no events stays by itself."""
    classes, events = totals.config.classes, totals.control.arrays["events"].sum(axis=1)
    pools = np.arange(len(events))
    if not (classes and classes.step and classes.pool):
        return pools
    least = classes.min_events or FEWEST_EVENTS
    along_step = np.moveaxis(pools.reshape(classes.fine_shape).copy(), len(classes.average_over), -1)
    for members in classes.members:
        for row in along_step[..., members].reshape(-1, members.stop - members.start):
            filled = row[events[row] > 0]
            pools[filled] = filled[_first_of_pool(events[filled].tolist(), least)]
    return pools


def events_in_pools(totals: Totals) -> Ints:
    """For each fine class, those of its whole pool."""
    pools = pools_of(totals)
    return np.bincount(pools, totals.control.arrays["events"].sum(axis=1)).astype(np.int64)[pools]


def _first_of_pool(events: list[int], least: int) -> list[int]:
    """From the low end. A short remainder joins the last pool.

    >>> _first_of_pool([40, 10, 10, 10, 30, 5], 30)
    [0, 1, 1, 1, 4, 4]
    """
    firsts: list[int] = []
    held, remaining = 0, sum(events)
    for k, count in enumerate(events):
        starts = not firsts or (held >= least and remaining >= least)
        firsts.append(k if starts else firsts[-1])
        held, remaining = count + (0 if starts else held), remaining - count
    return firsts


def pooled(totals: Totals, name: str, pools: Ints) -> Totals:
    """What the values of one observable need, with each pool's sums in its first fine class and none in the others."""
    if (pools == np.arange(len(pools))).all():
        return totals
    config, found = totals.config, copy.copy(totals)
    found.control, found.weights = Control(config.n_classes, config.errors.subsamples), WeightSums(config)
    for key in "events", "weight":
        gather(found.control.arrays[key], totals.control.arrays[key], pools)
    gather(found.weights.arrays["negative"], totals.weights.arrays["negative"], pools)

    def gathered(part: Part) -> Part:
        own = empty_part(name, part.request, found.control.arrays["events"])
        own.gather(part, pools)
        return own

    found.parts, found.probes = ({name: list(map(gathered, own[name]))} for own in (totals.parts, totals.probes))
    return found
