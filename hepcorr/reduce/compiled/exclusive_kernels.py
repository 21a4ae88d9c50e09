"""The compiled product of the factors of particles that exclude each other, as in `jagged/exclusive.py`.

Each group has a shape of its own, so here the lanes are not events, but up to 16 placements of one event. A series
has its constant term first, then the coefficients of each `Factor` alone, and last those that mix factors. Most
groups lie within one factor in every placement, and are multiplied into its few coefficients. The factors are then
multiplied out, and the other groups follow.

A row is a hypothesis, or a particle that has none. `kernel_inputs.py` names the other axes.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from hepcorr.arrays import Array, Floats, Ints
from hepcorr.jit.aligned import empty_lines
from hepcorr.jit.cache import kernel
from hepcorr.jit.lanes import LANES, load, same, store
from hepcorr.reduce.compiled.event_kernels import longest_event, scattering_stride

ALONE, PASSED_OVER = -1, -2
_RUN = 16  # particles that stay together in the scattered order, so that they come from the cache


class Rows(NamedTuple):
    """The rows of the particles that are to be multiplied in, as one request sees them."""

    cell: Array
    pattern: Array
    q: Array
    """[variable, row]"""
    weight: Floats
    """[row], or empty for 1."""


class Particles(NamedTuple):
    offsets: Ints
    """[event + 1]: its particles."""
    starts: Array
    """[particle + 1]: its rows."""
    group: Array
    """[particle]: the group of which it is the first member, or else `ALONE` or `PASSED_OVER`."""
    member_starts: Ints
    """[group + 1]"""
    members: Ints
    step_spans: Ints
    """[group, 2]: its first step, and the one past its last."""
    steps: Ints
    """As in `Groups.step_table`."""
    n_registers: int


class Terms(NamedTuple):
    """The real terms of S. For a row, one is w (number ∏ q[variable] − origin) in the lanes that have its cell."""

    pattern_starts: Array
    of_patterns: Array
    """The terms that a row has on one side are those from pattern_starts[2 pattern + side] up to the next."""
    numbers: Floats
    variables: Ints
    """[term, place], filled up with −1."""
    factor: Array
    counted_leg: Ints
    """[term]: the leg whose particles are counted by it, or −1."""
    coefficient: Ints
    """[term]: its place in the series, if it has a reference that the logarithm loses, and else −1."""
    product_starts: Array
    products: Array
    """[row, 2]: series[k] += series[source] · term, for each (k, source) from product_starts[2 term + mixed] up to the
    next. `mixed` is 0 within the term's factor, and 1 for the whole series. k falls, so this works in place."""


class Layout(NamedTuple):
    factor_starts: Array
    """[factor + 1]: its coefficients."""
    mixing: Ints
    """[row, 4]: series[k] += sign · series[a] · series[b] for each (k, a, b, sign) makes the mixed coefficients."""
    stored: Ints
    size: int
    degree: int


class Placements(NamedTuple):
    """Those that are in the lanes."""

    first: int
    number: int
    bits: Array
    """[side, cell]: a bit for each lane whose window has the cell."""
    masks: Floats
    """[side, cell, lane]: the same as 0 or 1."""
    origins: Floats
    """[class, term, lane]"""
    references: Floats
    """[class, term, lane]: what the logarithm is still to lose."""


@kernel
def _take_references_out(
    terms: Terms, layout: Layout, mixed: int, amounts: Floats, series: Floats, spare: Floats
) -> None:
    """Multiply series[coefficient, lane] by exp(−amounts[term, lane] t^term) for each term, by Horner's rule."""
    products = terms.products
    for term in range(len(amounts)):
        is_needed = False
        for lane in range(LANES if terms.coefficient[term] >= 0 else 0):
            is_needed |= amounts[term, lane] != 0
        if not is_needed:
            continue
        first, last = terms.product_starts[2 * term + mixed], terms.product_starts[2 * term + mixed + 1]
        for row in range(first, last):
            store(spare, products[row, 0], load(series, products[row, 0]))
        for step in range(layout.degree, 0, -1):
            factor = load(amounts, term) * same(1 / step)
            for row in range(first, last):
                store(series, products[row, 0], load(spare, products[row, 0]) - factor * load(series, products[row, 1]))


@kernel
def multiply_groups(
    rows: Rows,
    particles: Particles,
    terms: Terms,
    layout: Layout,
    placements: Placements,
    events: Ints,
    classes: Ints,
    lone: Floats,
    counts: Floats,
    out: Floats,
) -> None:
    """Set out[tile, placement, stored coefficient, lane] to each event's series, and add to counts[..., leg, lane].

    lone[tile, placement, coefficient, lane] has each factor's series of the particles that are not among `particles`.
    It is empty if there are none.
    """
    cell, pattern, q, w = rows
    offsets, starts, group_of, member_starts, members, step_spans, steps, n_registers = particles
    pattern_starts, of_patterns, numbers, variables, factor_of, counted_leg, coefficient, product_starts, products = (
        terms
    )
    factor_starts, mixing, stored, size, _ = layout
    first_placement, n_lanes, lane_bits, masks, origins, references = placements
    n_terms, n_factors, n_legs, n_cells = len(numbers), len(factor_starts) - 1, counts.shape[2], lane_bits.shape[1]
    n_unmixed, one = np.int64(factor_starts[n_factors]), np.uint64(1)

    # Register 0 has the event's series. Within a group, register k + 1 keeps it as it was before step k.
    registers, tallies = empty_lines((n_registers, size, LANES)), np.zeros((n_registers, n_legs, LANES), np.int32)
    x = empty_lines((n_registers, n_terms, LANES))  # the terms of each member of a group, which has a step at least
    bits, present = np.zeros((n_registers, n_terms), np.uint32), np.empty((n_registers, n_terms), np.uint32)
    n_present, factor_bits = np.zeros(n_registers, np.uint64), np.zeros(n_factors, np.uint32)
    left, seen, bound, amounts = [empty_lines((n_terms, LANES)) for _ in range(4)]
    listed = np.empty(longest_event(offsets, events) + 1, np.uint64)
    series, spare = registers[0], registers[1]
    for register in range(n_registers):
        store(registers, register * size, same(1.0))

    def find_terms(member: int, particle: Any, origin: int, all_bits: Any) -> tuple[Any, Any]:
        """Returns the lanes that the group now has a term in, and those in which it has come to span factors."""
        spanning, count = np.uint32(0), np.uint64(0)
        for row in range(np.uint64(starts[particle]), np.uint64(starts[particle + one])):
            for side in range(len(lane_bits)):
                own = lane_bits[side, cell[row]]
                if not own:
                    continue
                weighted = load(masks, side * n_cells + np.int64(cell[row])) * same(w[row] if len(w) else 1.0)
                at = np.uint64(2 * pattern[row] + side)
                for k in range(pattern_starts[at], pattern_starts[at + one]):
                    term = of_patterns[k]
                    value, place = numbers[term], member * n_terms + np.int64(term)
                    for variable in range(variables.shape[1]):
                        if variables[term, variable] >= 0:
                            value *= q[np.uint64(variables[term, variable]), row]
                    added = weighted * (same(value) - load(origins, origin + np.int64(term)))
                    if bits[member, term]:
                        added += load(x, place)
                    else:
                        present[member, count], count = term, count + one
                    store(x, place, added)
                    bits[member, term] |= own
                    spanning |= own & all_bits & ~factor_bits[factor_of[term]]
                    factor_bits[factor_of[term]] |= own
                    all_bits |= own
        n_present[member] = count
        return all_bits, spanning

    def copy(source: int, target: int, mixed: int) -> None:
        """The coefficients that the group can change."""
        for factor in range(n_factors):
            for k in range(factor_starts[factor], factor_starts[factor + 1] if mixed or factor_bits[factor] else 0):
                store(registers, target * size + k, load(registers, source * size + k))
        for k in range(n_unmixed, size if mixed else 0):
            store(registers, target * size + k, load(registers, source * size + k))

    def add_terms(member: int, source: int, mixed: int) -> None:
        for k in range(n_present[member]):
            term = np.int64(present[member, k])
            value = load(x, member * n_terms + term)
            for row in range(product_starts[2 * term + mixed], product_starts[2 * term + mixed + 1]):
                added = value * load(registers, source * size + np.int64(products[row, 1]))
                store(series, products[row, 0], load(series, products[row, 0]) + added)

    def count_member(member: int, source: int) -> None:
        for k in range(n_present[member]):
            term = present[member, k]
            own, leg = np.int32(bits[member, term]), np.uint64(counted_leg[term])
            for lane in range(n_lanes if counted_leg[term] >= 0 else 0):
                beside = tallies[source, leg, lane] + (own >> lane & 1)
                tallies[0, leg, lane] = max(tallies[0, leg, lane], beside)

    def copy_tallies(source: int, target: int) -> None:
        for leg in range(n_legs):
            for lane in range(LANES):
                tallies[target, leg, lane] = tallies[source, leg, lane]

    def take_steps(first: int, last: int, mixed: int) -> None:
        for k in range(last - first):
            member, without, beside = steps[first + k, 0], steps[first + k, 1], steps[first + k, 2]
            if steps[first + k, 3]:
                copy(0, k + 1, mixed)
                copy_tallies(0, k + 1)
            if without != k:
                copy(without + 1, 0, mixed)
                copy_tallies(without + 1, 0)
            add_terms(member, beside + 1, mixed)
            count_member(member, beside + 1)

    for tile in range(len(events)):
        origin = classes[tile] * n_terms
        for place in range(LANES):
            event = events[tile, place]
            for k in range(1, n_unmixed):
                store(series, k, same(0.0))
                for lane in range(n_lanes if len(lone) else 0):
                    series[k, lane] = lone[tile, first_placement + lane, k, place]
            for term in range(n_terms):
                store(left, term, load(references, origin + term))
            tallies[0] = 0

            # In scattered order: from tracks that are sorted by q, the product would grow large and cancel later.
            first, last = (offsets[event], offsets[event + 1]) if event >= 0 else (0, 0)
            n_runs, n_listed = (last - first + _RUN - 1) // _RUN, 0
            stride = scattering_stride(n_runs)
            for run in range(n_runs):
                low = first + run * stride % n_runs * _RUN
                for particle in range(low, min(low + _RUN, last)):
                    listed[n_listed] = particle
                    n_listed += group_of[particle] != PASSED_OVER

            for mixed in range(2):
                n_rounds, n_later = max(1, int(math.sqrt(n_listed)) // 2), 0  # as `rounds_for` describes
                for term in range(n_terms if n_rounds > 1 else 0):
                    store(seen, term, load(series, max(coefficient[term], 0)))
                    for lane in range(LANES):
                        bound[term, lane] = 2 * abs(left[term, lane]) / n_rounds
                for turn in range(n_rounds):
                    for k in range(turn * n_listed // n_rounds, (turn + 1) * n_listed // n_rounds):
                        particle = listed[k]
                        group = group_of[particle]
                        n_members = 1 if group == ALONE else member_starts[group + 1] - member_starts[group]
                        all_bits, spanning = np.uint32(0), np.uint32(0)
                        for member in range(n_members):
                            own = particle if group == ALONE else np.uint64(members[member_starts[group] + member])
                            all_bits, more = find_terms(member, own, origin, all_bits)
                            spanning |= more
                        if not all_bits:
                            continue
                        if spanning and not mixed:
                            listed[n_later], n_later = particle, n_later + 1
                        elif group == ALONE:
                            source = 1 if n_present[0] > 1 else 0
                            if source:
                                copy(0, 1, mixed)
                            add_terms(0, source, mixed)
                            count_member(0, 0)
                        else:
                            take_steps(step_spans[group, 0], step_spans[group, 1], mixed)
                        for member in range(n_members):
                            for term in range(n_present[member]):
                                bits[member, present[member, term]] = 0
                        for factor in range(n_factors):
                            factor_bits[factor] = 0

                    if n_rounds > 1:
                        for term in range(n_terms):
                            for lane in range(LANES):
                                now = series[max(coefficient[term], 0), lane]
                                amount = min(max(now - seen[term, lane], -bound[term, lane]), bound[term, lane])
                                amounts[term, lane], seen[term, lane] = amount, now - amount
                                left[term, lane] -= amount
                        _take_references_out(terms, layout, mixed, amounts, series, spare)

                # The rest of the references, within the factors if few particles are still to come.
                if n_later < _RUN:
                    _take_references_out(terms, layout, mixed, left, series, spare)
                    left[:] = 0.0
                if not mixed:
                    for k in range(n_unmixed, size):
                        store(series, k, same(0.0))
                    for row in range(len(mixing)):
                        product = load(series, mixing[row, 1]) * load(series, mixing[row, 2]) * same(mixing[row, 3])
                        store(series, mixing[row, 0], load(series, mixing[row, 0]) + product)
                n_listed = n_later

            for lane in range(n_lanes):
                for k in range(len(stored)):
                    out[tile, first_placement + lane, k, place] = series[stored[k], lane]
                for leg in range(n_legs):
                    counts[tile, first_placement + lane, leg, place] += tallies[0, leg, lane]
