"""The loops over the tracks of a chunk: from particles to each event's series, and on to their sums over events.

`reduction.py` says what a reduction must do. There are two, which give the same sums. `jagged/` is in plain NumPy,
and is the one to read first. `compiled/` is its faster twin, and the default. They share

    factors.py         the split of a series into factors whose legs have no particle in common
    groups.py          the groups of particles that share daughters, and the steps to each one's factor
    by_size.py         weights that depend on the size of a tuple
    holes.py           the pairs that `exclude` cuts, and mixed pairs, with `close_pairs.py` for the cuts
    pairs.py           single and pair counts in cells of (η, φ), with `pair_inputs.py` and `spectra.py`
    kernel_inputs.py   the groups of arrays that the loops take, with their shapes
    target.py          the arrays that a request's sums are added to
    typical.py         the typical size of a chunk's tracks
"""
