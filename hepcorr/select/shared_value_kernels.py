"""The compiled search for the values of `made_of` that recur in an event."""

import numpy as np

from hepcorr.arrays import Array, Ints, Mask
from hepcorr.jit.cache import kernel

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio, whose multiples are spread most evenly


@kernel
def repeats(values: Array, keep: Mask, offsets: Ints, bits: int) -> Ints:
    """As `_repeats` of `shared_values.py`, by a hash table of 2^bits slots, which any event must leave half empty."""
    n_columns, shift, last = len(values), np.uint64(64 - bits), np.uint64(2**bits - 1)
    table, found, n_found = np.full(2**bits, -1), np.empty((values.size, 2), np.int64), 0
    for event in range(len(offsets) - 1):
        first = offsets[event] * n_columns  # a slot with an earlier entry is free, so the table need not be cleared
        for column in range(n_columns):
            for particle in range(np.uint64(offsets[event]), np.uint64(offsets[event + 1])):
                value = values[column, particle]
                if value < 0:
                    continue
                slot, entry = np.uint64(value) * _GOLDEN >> shift, np.int64(particle) * n_columns + column
                while table[slot] >= first and values[table[slot] % n_columns, table[slot] // n_columns] != value:
                    slot = (slot + np.uint64(1)) & last
                # No branch goes by `keep`, which no processor can foresee.
                if table[slot] >= first:
                    found[n_found, 0], found[n_found, 1] = table[slot], entry
                    n_found += keep[particle]
                else:
                    table[slot] = (entry + 1) * keep[particle] - 1
    return found[:n_found]
