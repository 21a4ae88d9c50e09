"""Compiled loops that multiply tracks into a series one by one, where power sums would cancel.

`legs/cancellation.py` says why, and `kernel_inputs.py` names the axes.
"""

import numpy as np

from hepcorr.arrays import Floats
from hepcorr.jit.cache import kernel
from hepcorr.jit.lanes import LANES, larger_size, largest, load, same, store
from hepcorr.legs.cancellation import PrecisionLimits
from hepcorr.reduce.compiled.event_kernels import longest_event, scattering_stride
from hepcorr.reduce.compiled.wave_kernels import fill_waves
from hepcorr.reduce.kernel_inputs import (
    FactorLegs,
    FactorWindows,
    HardMarks,
    Multiplication,
    Tiles,
    Tracks,
    WindowMarks,
)

_STRETCH = 16  # tracks after which their share of the reference is taken out


@kernel
def count_hard_tracks(
    tracks: Tracks,
    legs: FactorLegs,
    tiles: Tiles,
    windows: FactorWindows,
    hard_marks: HardMarks,
    marks: WindowMarks,
    limits: PrecisionLimits,
    counts: Floats,
) -> None:
    """Add the hard tracks to counts[tile, window, leg, lane], which has the soft ones, and set `marks.start_over`.

    A window must start over if the sum of its hard tracks is far above the spread of all its tracks. That sum
    would cancel against the soft tracks, or against the reference.
    """
    offsets, cell, pattern, q, w, _ = tracks
    inside, _, variable, _, ceilings = legs
    events, classes, spans, q0 = tiles.events, tiles.classes, windows.spans, windows.q0
    (hard, has_hard), start_over = hard_marks, marks.start_over
    n_legs = len(inside)
    for tile in range(len(events)):
        for window in range(len(spans)):
            for lane in range(events.shape[1]):
                start_over[tile, window, lane] = False
                if not has_hard[tile, lane]:
                    continue
                # Sizes are in units of the ceiling, in which a soft track has about 1 / hard_ratio.
                total, squares = 0.0, 0.0
                for leg in range(n_legs):
                    squares = max(squares, counts[tile, window, leg, lane] / limits.hard_ratio**2)
                for i in range(offsets[events[tile, lane]], offsets[events[tile, lane] + 1]):
                    if hard[i] and spans[window, 0] < cell[i] <= spans[window, 1]:
                        weight = abs(w[i]) if len(w) else 1.0
                        size = 0.0
                        for leg in range(n_legs):
                            if not inside[leg, pattern[i]]:
                                continue
                            counts[tile, window, leg, lane] += 1
                            size = max(size, weight / ceilings[n_legs])
                            if variable[leg] >= 0:
                                deviate = abs(q[variable[leg], i] - q0[classes[tile], window, leg])
                                size = max(size, weight * deviate / ceilings[leg])
                        total, squares = total + size, squares + size**2
                start_over[tile, window, lane] = total**2 > limits.max_hard_tracks * squares


@kernel
def _take_out(series: Floats, rule: Multiplication, log_reference: Floats, share: Floats, scratch: Floats) -> None:
    """Multiply series[coefficient, lane] by exp(−share[lane] log_reference[coefficient]), by Horner's rule."""
    start, rows = rule.start, rule.rows
    for term in range(len(rule.coefficients)):
        reference = log_reference[rule.coefficients[term]]
        if not reference:
            continue
        for k in range(len(series)):
            store(scratch, k, load(series, k))
        for step in range(rule.degree, 0, -1):
            factor = load(share, 0) * same(reference / step)
            for k in range(len(series) - 1, 0, -1):
                for row in range(start[k], start[k + 1]):
                    if rows[row, 1] == term:
                        store(series, k, load(scratch, k) - factor * load(series, rows[row, 0]))


@kernel
def multiply_in(
    tracks: Tracks,
    legs: FactorLegs,
    tiles: Tiles,
    windows: FactorWindows,
    hard_marks: HardMarks,
    marks: WindowMarks,
    rule: Multiplication,
    out: Floats,
) -> None:
    """Multiply out[tile, window, coefficient, lane] by 1 + w S of each track that it does not have yet.

    Those are the hard tracks, or all tracks where `marks` has `one_by_one` or `start_over`. A window that starts
    over takes its reference out a share at a time, so that the product stays small all the way.
    In each step every lane takes its next track, or one of weight 0 if it has none left.
    """
    offsets, cell, pattern, q, w, harmonic = tracks
    inside, has_q, variable, _, _ = legs
    events, classes = tiles.events, tiles.classes
    spans, q0, log_reference = windows
    slot_legs, carries_q, powers, factors, term_waves, _, start, rows, reach, _ = rule
    (hard, has_hard), (one_by_one, start_over) = hard_marks, marks
    n_slots, n_coefficients = len(slot_legs), out.shape[2]
    x, terms = np.empty((n_slots + 1, LANES)), np.empty((len(factors), LANES))  # the last x is w
    last_wave = 0
    for wave in term_waves:
        last_wave = max(last_wave, wave)
    waves = np.ones((last_wave + 2, LANES))
    share, scratch = np.empty(LANES), np.empty((n_coefficients, LANES))
    in_any_leg = np.zeros(inside.shape[1], np.bool_)
    for leg in range(len(inside)):
        for own in range(len(in_any_leg)):
            in_any_leg[own] |= inside[leg, own]
    listed = np.empty((LANES, longest_event(offsets, events) + 1), np.uint32)
    lengths, strides, places = np.empty(LANES, np.int64), np.empty(LANES, np.int64), np.empty(LANES, np.int64)
    for tile in range(len(events)):
        for window in range(len(spans)):
            low, high, n_steps, any_anew = spans[window, 0], spans[window, 1], 0, False
            for lane in range(LANES):
                event, anew, length = events[tile, lane], start_over[tile, window, lane], 0
                every_track = anew or one_by_one[tile, window, lane]
                if event >= 0 and (every_track or has_hard[tile, lane]):
                    for i in range(np.uint64(offsets[event]), np.uint64(offsets[event + 1])):
                        listed[lane, np.uint64(length)] = i
                        length += (every_track | hard[i]) & (low < cell[i]) & (cell[i] <= high) & in_any_leg[pattern[i]]
                for k in range(n_coefficients if anew else 0):
                    out[tile, window, k, lane] = k == 0
                # In scattered order: from tracks that are sorted by q, the product would grow large and cancel later.
                lengths[lane], strides[lane], places[lane] = length, scattering_stride(length), 0
                n_steps, any_anew = max(n_steps, length), any_anew or anew
            if not n_steps:
                continue

            series, origin, top = out[tile, window], q0[classes[tile], window], n_coefficients - 1
            while top and not any_anew and not largest(larger_size(same(0.0), load(series, top))):
                top -= 1
            for step in range(n_steps):
                for slot in range(n_slots + 1):
                    store(x, slot, same(0.0))
                for lane in range(LANES):
                    if step >= lengths[lane]:
                        continue
                    i, following = listed[lane, places[lane]], places[lane] + strides[lane]
                    places[lane] = following - lengths[lane] * (following >= lengths[lane])
                    x[n_slots, lane] = w[i] if len(w) else 1.0
                    for slot in range(n_slots):
                        leg, value = slot_legs[slot], 1.0
                        if carries_q[slot]:
                            value = q[variable[leg], i] if variable[leg] >= 0 else 1.0 * has_q[leg, pattern[i]]
                            value -= origin[leg]
                        x[slot, lane] = value if leg < 0 or inside[leg, pattern[i]] else 0.0
                    if len(waves) > 2:
                        waves[1, lane] = q[-1, i]

                # The terms of these tracks' w S, and then the product.
                if len(waves) > 2:
                    fill_waves(harmonic, len(waves) - 1, waves)
                for term in range(len(terms)):
                    product = same(factors[term]) * load(waves, term_waves[term]) * load(x, n_slots)
                    for slot in range(n_slots):
                        for _ in range(powers[term, slot]):
                            product = product * load(x, slot)
                    store(terms, term, product)
                top = reach[top]
                for k in range(top, 0, -1):
                    added = load(series, k)
                    for row in range(start[np.uint64(k)], start[np.uint64(k + 1)]):
                        added += load(series, rows[row, 0]) * load(terms, rows[row, 1])
                    store(series, k, added)

                if any_anew and (step % _STRETCH == _STRETCH - 1 or step == n_steps - 1):
                    for lane in range(LANES):
                        taken = min(step + 1, lengths[lane]) - (step - step % _STRETCH)
                        share[lane] = taken / lengths[lane] if start_over[tile, window, lane] and taken > 0 else 0.0
                    _take_out(series, rule, log_reference[classes[tile], window], share, scratch)
