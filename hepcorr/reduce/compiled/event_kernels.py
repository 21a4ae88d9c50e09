"""Compiled helpers for the sweeps, which go through events[tile, lane]. An event of −1 fills up a row."""

import math

import numpy as np

from hepcorr.arrays import Array, Ints, Mask
from hepcorr.jit.cache import kernel
from hepcorr.jit.lanes import LANES, prefetch

AHEAD = 6  # events between the request for some tracks and their use
WORD = 64  # bits


def as_bits(mask: Mask) -> Array:
    """For `bits_between`. A loop over the set bits has no branch on the cuts, and never touches the other tracks."""
    words = np.zeros(len(mask) // WORD + 2, "<u8")
    words.view(np.uint8)[: (len(mask) + 7) // 8] = np.packbits(mask, bitorder="little")
    return words


@kernel
def bits_between(words: Array, first: np.uint64, last: np.uint64) -> np.uint64:
    """Those of the tracks from `first` on, lowest first. They end before `last`, or after a `WORD`."""
    one, size = np.uint64(1), np.uint64(WORD)
    word, shift = first // size, first % size
    bits = words[word] >> shift | words[word + one] << one << (size - one - shift)
    return np.uint64(bits & ~np.uint64(0) >> (size - min(last - first, size)))


@kernel
def longest_event(offsets: Ints, events: Ints) -> int:
    """The most tracks in any of the events, which may have any shape."""
    most = 0
    for event in events.flat:
        most = max(most, offsets[event + 1] - offsets[event] if event >= 0 else 0)
    return most


@kernel
def later_event(events: Ints, tile: int, lane: int, steps: int) -> int:
    """The event so many steps after this one, or one of the last tile. A −1 still has an entry in the offsets."""
    place, lanes = np.uint64(tile * LANES + lane + steps), np.uint64(LANES)
    return int(events[min(place // lanes, np.uint64(len(events) - 1)), place % lanes])


@kernel
def tracks_ahead(offsets: Ints, events: Ints, tile: int, lane: int) -> int:
    """The first track of an event that comes soon. The events of a tile lie all over the chunk, far from any cache."""
    prefetch(offsets, later_event(events, tile, lane, 2 * AHEAD))
    return int(offsets[later_event(events, tile, lane, AHEAD)])


@kernel
def scattering_stride(length: int) -> int:
    """Steps of this size, modulo `length`, visit every track of an event once, and far from the one before."""
    stride = int(0.618 * length) + 1
    while length and math.gcd(stride, length) > 1:
        stride += 1
    return stride
