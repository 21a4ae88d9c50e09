"""What `pairs.py` hands to either reduction's loops. Kernels import it, so it imports little."""

from typing import NamedTuple

from hepcorr.arrays import Array, Floats, Ints, Mask


class PairTracks(NamedTuple):
    """The particles of a pair request in one chunk. Legs that have the same cut or variable share its row."""

    offsets: Ints
    cell: Array
    """[track]: the cell in (η, φ), from 0, or −1 for none."""
    inside: Mask
    """[cut, track]: whether the track passes the cut and is in a cell."""
    values: Floats
    """[variable, track]: w q."""
    cut: Ints
    """[leg]: its row of `inside`."""
    variable: Ints
    """[leg]: its row of `values`, or −1 if they are all 1."""


class PairEvents(NamedTuple):
    """Some events of a chunk: their numbers in it, their groups, and their W."""

    event: Ints
    group: Ints
    weight: Floats


class PairBins(NamedTuple):
    """The bin of a pair of tracks in the cells a and b is table[of_a[a] + of_b[b]]."""

    of_a: Ints
    of_b: Ints
    table: Array
