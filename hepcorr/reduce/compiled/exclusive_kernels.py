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
from hepcorr.jit.lanes import LANES, larger_size, load_like, same, store_like, where_set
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

    of_lanes: tuple[int, ...]
    """[lane]: its placement, one after the other. The kernel is compiled for so many lanes."""
    number: int
    """Of the lanes that are in use."""
    bits: Array
    """[side, cell]: a bit for each lane whose window has the cell."""
    origins: Floats
    """[class, term, lane]"""
    references: Floats
    """[class, term, lane]: what the logarithm is still to lose."""


@kernel
def look_up(table: Array, cell: Array) -> Array:
    """table[cell], for which NumPy would first widen all the indices."""
    found = np.empty(len(cell), table.dtype)
    for row in range(len(cell)):
        found[row] = table[cell[row]]
    return found


@kernel
def _list_scattered(group_of: Array, first: int, last: int, listed: Array) -> int:
    """List an event's groups, and count them. From tracks sorted by q, a product would grow large and cancel later."""
    n_runs, n_listed = (last - first + _RUN - 1) // _RUN, 0
    stride = scattering_stride(n_runs)
    for run in range(n_runs):
        low = first + run * stride % n_runs * _RUN
        for particle in range(low, min(low + _RUN, last)):
            listed[n_listed] = particle
            n_listed += group_of[particle] != PASSED_OVER
    return n_listed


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
    It is empty if there are none. The steps are inner functions, since Numba inlines these, and a call with so many
    arrays would cost more than a step.
    """
    cell, pattern, q, w = rows
    offsets, starts, group_of, member_starts, members, step_spans, steps, n_registers = particles
    pattern_starts, of_patterns, numbers, variables, factor_of, counted_leg, coefficient, product_starts, products = (
        terms
    )
    factor_starts, mixing, stored, size, degree = layout
    placement, n_lanes, lane_bits, origins, references = placements
    n_terms, n_factors, n_legs = len(numbers), len(factor_starts) - 1, counts.shape[2]
    n_unmixed, length, one = np.int64(factor_starts[n_factors]), size + n_legs, np.uint64(1)
    width = len(placement)

    def load(array: Floats, row: Any) -> Any:
        return load_like(placement, array, row)

    def store(array: Floats, row: Any, lanes: Any) -> None:
        store_like(placement, array, row, lanes)

    # A register has a series, and then for each leg the most particles that can be in one tuple. Register 0 is the
    # event's. Within a group, register k + 1 keeps it as it was before step k.
    registers = empty_lines((n_registers, length, width))
    for register in range(n_registers):
        store(registers, register * length, same(1.0))
    series, spare = registers[0], registers[1]
    # The terms of each member of a group, their lanes, and a list of those that it has. Each member has a step.
    x = empty_lines((n_registers, n_terms, width))
    bits, present = np.zeros((n_registers, n_terms), np.uint32), np.empty((n_registers, n_terms), np.uint32)
    n_present, factor_bits = np.zeros(n_registers, np.uint64), np.zeros(n_factors, np.uint32)
    # For each term: what is left of its reference, its coefficient after the last round, and what a round takes out.
    left, seen, bound, amounts = [empty_lines((n_terms, width)) for _ in range(4)]
    listed = np.empty(longest_event(offsets, events) + 1, np.uint64)

    def find_terms(member: int, particle: Any, origin: int, all_bits: Any) -> tuple[Any, Any]:
        """Returns the lanes that the group now has a term in, and those in which it has come to span factors."""
        spanning, count = np.uint32(0), np.uint64(0)
        for row in range(np.uint64(starts[particle]), np.uint64(starts[particle + one])):
            for side in range(len(lane_bits)):
                own = lane_bits[side, cell[row]]
                if not own:
                    continue
                weighted = where_set(own, same(w[row] if len(w) else 1.0))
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
        """What the group can change."""
        for factor in range(n_factors):
            for k in range(factor_starts[factor], factor_starts[factor + 1] if mixed or factor_bits[factor] else 0):
                store(registers, target * length + k, load(registers, source * length + k))
        for k in range(n_unmixed if mixed else size, length):
            store(registers, target * length + k, load(registers, source * length + k))

    def add_member(member: int, source: int, mixed: int) -> None:
        """Add its terms, times a register, to the series."""
        for k in range(n_present[member]):
            term = np.uint64(present[member, k])
            value, at = load(x, member * n_terms + np.int64(term)), term + term + np.uint64(mixed)
            for row in range(product_starts[at], product_starts[at + one]):
                added = value * load(registers, source * length + np.int64(products[row, 1]))
                store(series, products[row, 0], load(series, products[row, 0]) + added)
            if counted_leg[term] >= 0:
                tally = size + counted_leg[term]
                beside = load(registers, source * length + tally) + where_set(bits[member, term], same(1.0))
                store(series, tally, larger_size(load(series, tally), beside))

    def take_steps(first: int, last: int, mixed: int) -> None:
        for k in range(last - first):
            member, without, beside = steps[first + k, 0], steps[first + k, 1], steps[first + k, 2]
            if steps[first + k, 3]:
                copy(0, k + 1, mixed)
            if without != k:
                copy(without + 1, 0, mixed)
            add_member(member, beside + 1, mixed)

    def multiply_group(particle: Any, origin: int, mixed: int) -> bool:
        """That of which this is the first member. Returns whether it must wait until the factors are mixed."""
        group, all_bits, spanning = group_of[particle], np.uint32(0), np.uint32(0)
        n_members = 1 if group == ALONE else member_starts[group + 1] - member_starts[group]
        for member in range(n_members):
            own = particle if group == ALONE else np.uint64(members[member_starts[group] + member])
            all_bits, more = find_terms(member, own, origin, all_bits)
            spanning |= more
        waits = spanning != 0 and not mixed
        if all_bits and not waits:
            if group == ALONE:
                source = 1 if n_present[0] > 1 else 0  # a single term works in place
                if source:
                    copy(0, 1, mixed)
                add_member(0, source, mixed)
            else:
                take_steps(step_spans[group, 0], step_spans[group, 1], mixed)
        for member in range(n_members):
            for k in range(n_present[member]):
                bits[member, present[member, k]] = 0
        for factor in range(n_factors):
            factor_bits[factor] = 0
        return waits

    def take_out(taken: Floats, mixed: int) -> None:
        """Multiply the series by exp(−taken[term, lane] t^term) for each term, by Horner's rule."""
        for term in range(n_terms):
            is_needed = False
            for lane in range(width if coefficient[term] >= 0 else 0):
                is_needed |= taken[term, lane] != 0
            if not is_needed:
                continue
            first, last = product_starts[2 * term + mixed], product_starts[2 * term + mixed + 1]
            for row in range(first, last):
                store(spare, products[row, 0], load(series, products[row, 0]))
            for step in range(degree, 0, -1):
                factor = load(taken, term) * same(1 / step)
                for row in range(first, last):
                    lowered = load(spare, products[row, 0]) - factor * load(series, products[row, 1])
                    store(series, products[row, 0], lowered)
            store(left, term, load(left, term) - load(taken, term))

    def multiply_listed(n_listed: int, origin: int, mixed: int) -> int:
        """In rounds, as `rounds_for` describes. Those that must wait stay listed, and it returns their number."""
        n_rounds, n_waiting = max(1, int(math.sqrt(n_listed)) // 2), 0
        for term in range(n_terms if n_rounds > 1 else 0):
            for lane in range(width):
                seen[term, lane] = series[max(coefficient[term], 0), lane]
                bound[term, lane] = 2 * abs(left[term, lane]) / n_rounds
        for turn in range(n_rounds):
            for k in range(turn * n_listed // n_rounds, (turn + 1) * n_listed // n_rounds):
                if multiply_group(listed[k], origin, mixed):
                    listed[n_waiting], n_waiting = listed[k], n_waiting + 1
            if n_rounds > 1:
                for term in range(n_terms):
                    for lane in range(width):
                        now = series[max(coefficient[term], 0), lane]
                        amounts[term, lane] = min(max(now - seen[term, lane], -bound[term, lane]), bound[term, lane])
                        seen[term, lane] = now - amounts[term, lane]
                take_out(amounts, mixed)
        return n_waiting

    def mix_factors() -> None:
        for k in range(n_unmixed, size):
            store(series, k, same(0.0))
        for row in range(len(mixing)):
            product = load(series, mixing[row, 1]) * load(series, mixing[row, 2]) * same(mixing[row, 3])
            store(series, mixing[row, 0], load(series, mixing[row, 0]) + product)

    for tile in range(len(events)):
        origin = classes[tile] * n_terms
        for place in range(LANES):
            for k in range(1, n_unmixed):
                store(series, k, same(0.0))
                for lane in range(n_lanes if len(lone) else 0):
                    series[k, lane] = lone[tile, placement[0] + lane, k, place]
            for leg in range(n_legs):
                store(series, size + leg, same(0.0))
            for term in range(n_terms):
                store(left, term, load(references, origin + term))

            event = events[tile, place]
            n_listed = _list_scattered(group_of, offsets[event], offsets[event + 1], listed) if event >= 0 else 0
            for mixed in range(2):
                n_listed = multiply_listed(n_listed, origin, mixed)
                if n_listed < _RUN:  # the rest of the references, within the factors if few are still to come
                    take_out(left, mixed)
                if not mixed:
                    mix_factors()

            for lane in range(n_lanes):
                for k in range(len(stored)):
                    out[tile, placement[0] + lane, k, place] = series[stored[k], lane]
                for leg in range(n_legs):
                    counts[tile, placement[0] + lane, leg, place] += series[size + leg, lane]
