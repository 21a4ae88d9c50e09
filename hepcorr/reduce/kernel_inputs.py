"""The groups of arrays that the kernels take, each with its shape. An array that is not needed has length 0.

The axes are named throughout as:

    track         the particles of a chunk, in one flat run; those of event e are offsets[e]:offsets[e + 1]
    tile, lane    events in rows of `LANES`, which are computed at once
    cell          the stretches between neighbouring edges of a scan, from 1; cell 0 has the tracks that do not count
    window        a run of cells
    pattern       a set of cuts that some tracks pass, while they fail all others
    sum           the power sums of a sweep
    coefficient   the terms of a series, of which a complex one counts as two
    group         a class and a subsample, as one number
"""

from typing import Any, NamedTuple

from hepcorr.arrays import Array, Floats, Ints, Mask


class Tracks(NamedTuple):
    """The particles of one chunk, as one sweep sees them."""

    offsets: Ints
    cell: Array
    """[track]"""
    pattern: Array
    """[track]. In the sweep of one leg, it is 1 if the track passes the leg's cut, and else 0."""
    q: Array
    """[variable, track], in float32 or float64."""
    weight: Floats
    """[track], or empty for 1."""
    harmonic: int
    """The fundamental harmonic n. If it is not 0, the last row of `q` is φ."""


class FactorLegs(NamedTuple):
    """The legs of one factor."""

    inside: Mask
    """[leg, pattern]: whether such a track passes the leg's cut."""
    has_q: Mask
    """[leg, pattern]: where this is not set, the leg's q is 0."""
    variable: Ints
    """[leg]: its row of `Tracks.q`, or −1 for 1."""
    centre: Floats
    """[leg]: what is subtracted from q in the power sums."""
    ceilings: Floats
    """[leg + 1]: a track is hard if |w (q − centre)| of a leg is above that leg's entry, or |w| above the last."""


class Steps(NamedTuple):
    """A track goes through the rows start[pattern]:start[pattern + 1].

    A row (a, b, c) of products sets register a to b times c. One of terms adds register b times c to power sum a.
    """

    start: Array
    rows: Array


class Loads(NamedTuple):
    """How a shared sweep fills the first registers of a track. `shared_sums.py` lists them."""

    columns: Steps
    """A row (register, variable, column) sets the register to q[variable] − centres[column]."""
    centres: Floats
    ceilings: Floats
    """[column]: a track is hard if w times that register is above this in size."""
    weight_ceilings: Floats
    """[pattern]: the same for w alone."""
    hard_ratio: float
    """No ceiling is fewer times the typical size than this."""
    crowd: float
    """With more tracks than this beside it, a track must be larger to be hard."""
    weight_register: int
    n_registers: int


class Tiles(NamedTuple):
    """Events in rows of `LANES`. The events of a row belong to one class, and usually to one subsample."""

    events: Ints
    """[tile, lane]: the event's number in the chunk, or −1 to fill up a row."""
    weight: Floats
    """[tile, lane]: the event's W, or 0."""
    groups: Ints
    """[tile], or [tile, lane] if the rows mix subsamples."""
    classes: Ints
    """[tile]"""


class FactorWindows(NamedTuple):
    """The windows in which one factor is computed, with their references."""

    spans: Ints
    """[window, 2]: the window has the cells c with spans[window, 0] < c ≤ spans[window, 1]."""
    q0: Floats
    """[class, window, leg]: what is subtracted from q in the series."""
    log_reference: Floats
    """[class, window, coefficient]: what is subtracted from the logarithm of the series."""


class HardMarks(NamedTuple):
    """What the power sums leave to `hard_kernels.multiply_in`."""

    track: Mask
    """[track]: the track is hard."""
    event: Mask
    """[tile, lane]: the event has a hard track."""


class WindowMarks(NamedTuple):
    """The windows of one factor that `hard_kernels.multiply_in` must make from all their tracks."""

    one_by_one: Mask
    """[tile, window, lane]: the window has so few tracks that none went into the series."""
    start_over: Mask
    """[tile, window, lane]: the window has so many hard tracks that its series must be made anew."""


class PowerTable(NamedTuple):
    """The power sums Σ w^j x^k of one leg."""

    lengths: Ints
    """[j]: only powers k below this are wanted."""
    places: Ints
    """[j, k]: the number of that sum, or −1 if it is not wanted."""


class Logarithm(NamedTuple):
    """L[k] = Σ factors[class, window, row] P[sums[row]] over the rows start[k]:start[k + 1], for power sums P."""

    start: Ints
    sums: Ints
    factors: Floats
    count_sums: Ints
    """[leg]: the power sum that counts the leg's tracks."""
    sources: Ints
    """P[k] is the sum at this place of the sweep."""


class Exponential(NamedTuple):
    """E[k] = Σ weight[row] L[left[row]] E[right[row]] over the rows start[k]:start[k + 1], where L[0] stands for 1."""

    start: Ints
    left: Ints
    right: Ints
    weight: Floats
    min_tracks: Floats
    """[coefficient]: it is set to exactly 0 in a window where the first leg has fewer tracks than this."""
    leg_degrees: Ints
    """[leg]: the most of its tracks in one tuple."""


class Deviates(NamedTuple):
    """The series of one leg's deviates, without weights."""

    inverses: tuple[float, ...]
    """1, 1/2, … up to the degree. Numba compiles for each length of a tuple, and can then unroll the loops."""
    sources: Ints
    """[k]: where the sweep has Σ (q − centre)ᵏ."""
    shift: Floats
    """[class, window]: centre − q₀."""
    rows: Ints
    """[k, j]: the coefficient of uʲ vᵏ."""


class Multiplication(NamedTuple):
    """The product of a series with one track's 1 + w S, where S = Σ_term factors[term] ∏ x[slot]^powers[term, slot]."""

    legs: Ints
    """[slot]: x is 0 unless the track is in this leg. −1 stands for any leg."""
    carries_q: Mask
    """[slot]: x is q − q₀ if this is set, and else 1."""
    powers: Ints
    factors: Floats
    waves: Ints
    """[term]: it is further multiplied by this entry of 1, cos nφ, sin nφ, cos 2nφ, …."""
    coefficients: Ints
    """[term]: its place in the series."""
    start: Array
    rows: Array
    """[row, 2]: series[k] += series[source] · term, for each (source, term) of start[k]:start[k + 1]. A source is
    below k, so from the top down this works in place."""
    reach: Ints
    """[coefficient]: if the series is 0 above this one, the product is 0 above that one."""
    degree: int


class ProductBlocks(NamedTuple):
    """Which products of a coefficient of one half and a coefficient of the other are stored, and where."""

    windows: Ints
    """[half, placement]: the window of that half in the placement."""
    corners: Ints
    """[block, half]: the first of the `BLOCK` coefficients that the block takes from that half."""
    targets: Ints
    """[block, BLOCK²]: the stored coefficient that each product is added to, or −1."""
    signs: Floats
    """[block, BLOCK²]"""


class WatchedTerms(NamedTuple):
    """Contribution k is W Σ factors[row] a[places[row, 0]] b[places[row, 1]] over the rows start[k]:start[k + 1]."""

    windows: Ints
    """[half, placement]: the window of that half in the placement."""
    start: Ints
    places: Ints
    """[row, half]: a coefficient of each half of the series."""
    factors: Floats


class GroupedEvents(NamedTuple):
    """The events of a chunk whose W is not 0, sorted by group."""

    event: Ints
    """Their numbers in the chunk."""
    weight: Floats
    groups: Ints
    classes: Ints


COUNTED_LEGS, COUNT_BITS = 4, 16  # of a key, which `count_kernels.py` describes


class CountedHalf(NamedTuple):
    """Some legs of a series of counts."""

    bits: Any
    """Those that the legs have in a key, as a uint64."""
    powers: Array
    """[coefficient, leg]"""
    degree: int
    """The highest of the powers."""


class CountedSeries(NamedTuple):
    n_cells: int
    spans: Array
    """[placement, side, 2]: as those of `FactorWindows`."""
    side_bits: Array
    """[side]: the bits that its legs have in a key."""
    a: CountedHalf
    b: CountedHalf
    places: Array
    """[stored coefficient]: its place in the flat table of all products of the halves, whose rows are whole lanes."""
    watched: WatchedTerms
    smallest_unit: float


class Numbered(NamedTuple):
    """Some keys, which are distinct[numbers]."""

    distinct: Array
    numbers: Array
    repeats: Array
    """How often each distinct key occurs."""
