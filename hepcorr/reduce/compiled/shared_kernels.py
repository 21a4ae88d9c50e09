"""The compiled sweep for harmonics, legs that share tracks, and bins. `kernel_inputs.py` names the axes."""

import numpy as np

from hepcorr.arrays import Array, Floats, Ints, Mask
from hepcorr.jit.cache import kernel
from hepcorr.jit.lanes import LANES, load, lowest_bit, prefetch, prefetch_run, store, total
from hepcorr.reduce.compiled.event_kernels import WORD, bits_between, longest_event, tracks_ahead
from hepcorr.reduce.compiled.wave_kernels import fill_waves
from hepcorr.reduce.kernel_inputs import HardMarks, Loads, Steps, Tracks


@kernel
def refine_patterns(byte: Array, table: Array, pattern: Array, examples: Ints) -> int:
    """Part the tracks of each pattern[track] by byte[track], in place, and return the number of patterns.

    table[256 pattern + byte] must be −1 at first. examples[pattern] becomes a track that has the pattern.
    """
    count = 0
    for i in range(len(pattern)):
        place = np.uint64(pattern[i]) * np.uint64(256) + np.uint64(byte[i])
        if table[place] < 0:
            table[place], examples[count] = count, i
            count += 1
        pattern[i] = table[place]
    return count


@kernel
def _inverses(values: Floats) -> Floats:
    """1 / values."""
    inverses = np.empty(len(values))
    for k in range(len(values)):
        inverses[k] = 1 / values[k]
    return inverses


@kernel
def mark_hard_tracks(tracks: Tracks, events: Ints, loads: Loads, near: Ints, marks: HardMarks) -> None:
    """Mark the hard tracks of events[tile, lane] in `marks.track`, and their events in `marks.event`.

    A track is measured against the spread of the others that are in each of its windows and legs: those of its
    pattern in the run of cells near[cell]. So where these are a crowd, the ceilings rise as the root of their number.
    """
    offsets, cell, pattern, q, w, _ = tracks
    (start, rows), centres, ceilings, weight_ceilings, hard_ratio, crowd, _, _ = loads
    hard, has_hard = marks.track, marks.event
    units, weight_units = _inverses(ceilings), _inverses(weight_ceilings)
    others = np.zeros((len(near), len(weight_ceilings)))
    room = longest_event(offsets, events) + 1
    large, sizes = np.empty(room, np.uint64), np.empty(room)
    for tile in range(len(events)):
        for lane in range(LANES):
            event = events[tile, lane]
            first, last = np.uint64(offsets[event]), np.uint64(offsets[event + 1] if event >= 0 else 0)
            has_hard[tile, lane], n_large = False, np.uint64(0)
            for i in range(first, last):
                own, weight = np.uint64(pattern[i]), abs(w[i]) if len(w) else 1.0
                size = weight_units[own]
                if len(rows):
                    for row in range(start[own], start[own + np.uint64(1)]):
                        size = max(size, abs(q[rows[row, 1], i] - centres[rows[row, 2]]) * units[rows[row, 2]])
                large[n_large], sizes[n_large] = i, weight * size
                n_large += np.uint64((weight * size > 1) & (cell[i] > 0))
            has_crowd = False
            for k in range(n_large):
                has_crowd |= sizes[k] ** 2 * crowd <= last - first

            # A track counts as one of the crowd if it has the typical size in all its columns, and else as less.
            for i in range(first, last if has_crowd else first):
                own = np.uint64(pattern[i])
                size = weight_units[own]
                if len(rows):
                    for row in range(start[own], start[own + np.uint64(1)]):
                        size = min(size, abs(q[rows[row, 1], i] - centres[rows[row, 2]]) * units[rows[row, 2]])
                others[cell[i], own] += min(1.0, (hard_ratio * size * (w[i] if len(w) else 1.0)) ** 2)
            for k in range(n_large):
                i, around = large[k], 0.0
                for c in range(near[cell[i], 0] + 1, near[cell[i], 1] + 1):
                    around += others[c, pattern[i]]
                if sizes[k] ** 2 * crowd > around:
                    hard[i] = has_hard[tile, lane] = True
            for i in range(first, last if has_crowd else first):
                others[cell[i], pattern[i]] = 0.0


@kernel
def _sort_by_pattern(pattern: Array, listed: Array, ends: Array, out: Array) -> None:
    """Sort the rows (track, place) of `listed` into `out`. ends[pattern] becomes the end of that pattern's rows."""
    ends[:] = 0
    for k in range(len(listed)):
        ends[pattern[listed[k, 0]]] += np.uint64(1)
    before = np.uint64(0)
    for own in range(len(ends)):
        ends[own], before = before, before + ends[own]
    for k in range(len(listed)):
        own = pattern[listed[k, 0]]
        place = ends[own]
        out[place, 0], out[place, 1], ends[own] = listed[k, 0], listed[k, 1], place + np.uint64(1)


@kernel
def shared_power_sums(
    tracks: Tracks,
    counting: Array,
    events: Ints,
    loads: Loads,
    products: Steps,
    terms: Steps,
    hard: Mask,
    scratch: Floats,
    out: Floats,
) -> None:
    """Set out[tile, cell, sum, lane] to the power sums of the tracks of events[tile, lane] that are not hard[track].

    Only those with a bit in `counting` are looked at. Tracks of one pattern take the same steps, so here the lanes of
    scratch[register + 1, lane] hold `LANES` such tracks, of any events of the tile.
    """
    offsets, cell, pattern, q, w, harmonic = tracks
    (load_start, load_rows), centres, _, _, _, _, weight_register, _ = loads
    (product_start, product_rows), (term_start, term_rows) = products, terms
    registers, term = scratch, len(scratch) - 1
    registers[:] = 1.0
    flat, per_cell = out.reshape(-1), out.shape[2] * LANES
    room = min(LANES * longest_event(offsets, events), len(cell)) + 1
    listed, ends = np.empty((room, 2), np.uint32), np.empty(len(term_start) - 1, np.uint64)
    in_order = listed if len(ends) == 1 else np.empty_like(listed)
    for tile in range(len(events)):
        out[tile] = 0.0

        # The tracks that count, each with the place of its first sum in the tile.
        count = np.uint64(0)
        for lane in range(LANES):
            event, ahead = events[tile, lane], tracks_ahead(offsets, events, tile, lane)
            prefetch_run(cell, ahead)
            prefetch_run(hard, ahead)
            if len(ends) > 1:
                prefetch_run(pattern, ahead)
            if len(w):
                prefetch_run(w, ahead)
            for row in range(len(q)):
                prefetch_run(q, row * q.shape[1] + ahead)
            prefetch(counting, ahead // WORD)
            last = offsets[event + 1] if event >= 0 else 0
            for start in range(offsets[event], last, WORD):
                bits = bits_between(counting, np.uint64(start), np.uint64(last))
                while bits:
                    i = np.uint64(start) + lowest_bit(bits)
                    bits &= bits - np.uint64(1)
                    listed[count, 0], listed[count, 1] = i, cell[i] * per_cell + lane
                    count += np.uint64(not hard[i])
        ends[0] = count
        if len(ends) > 1:
            _sort_by_pattern(pattern, listed[:count], ends, in_order)

        for own in range(len(ends)):
            if term_start[own] == term_start[own + 1]:
                continue
            for first in range(ends[own - 1] if own else np.uint64(0), ends[own], np.uint64(LANES)):
                used = min(np.uint64(LANES), ends[own] - first)
                for k in range(used if len(w) else np.uint64(0)):
                    registers[weight_register, k] = w[in_order[first + k, 0]]
                for row in range(load_start[own], load_start[own + 1]):
                    register, variable, centre = load_rows[row, 0], load_rows[row, 1], centres[load_rows[row, 2]]
                    for k in range(used):
                        registers[register, k] = q[variable, in_order[first + k, 0]] - centre
                if weight_register > 1:
                    for k in range(used):
                        registers[1, k] = q[-1, in_order[first + k, 0]]
                    fill_waves(harmonic, weight_register, registers)
                for row in range(product_start[own], product_start[own + 1]):
                    product = load(registers, product_rows[row, 1]) * load(registers, product_rows[row, 2])
                    store(registers, product_rows[row, 0], product)

                together = used == LANES  # whether they are all in one event and cell
                for k in range(used):
                    together &= in_order[first + k, 1] == in_order[first, 1]
                for row in range(term_start[own], term_start[own + 1]):
                    product = load(registers, term_rows[row, 1]) * load(registers, term_rows[row, 2])
                    place = np.uint64(tile * out.shape[1] * per_cell + term_rows[row, 0] * LANES)
                    if together:
                        flat[place + in_order[first, 1]] += total(product)
                    else:
                        store(registers, term, product)
                        for k in range(used):
                            flat[place + in_order[first + k, 1]] += registers[term, k]
