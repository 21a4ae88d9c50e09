"""The default reduction, in Numba. It works on the flat buffers of the jagged arrays, 16 events at a time.

reduction.py       runs it
pairs.py           its loops for `reduce/pairs.py`
counted.py         its short cut for series that depend on counts alone
exclusive.py       multiplies in the particles that exclude each other, by `exclusive_tables.py`
plan.py            decides what to compute in which windows, before any track is touched
sweep.py           takes one factor through the kernels: tracks, then cells, then windows
cell_sums.py       the sweep over the tracks of one leg
shared_sweep.py    the sweep for many factors at once, of the power sums that `shared_sums.py` lists
tiles.py           lays events out in rows of 16
cells.py           finds the cell of each track
index_tables.py    writes a `Recipe` out as the index tables that the kernels follow
real_rows.py       writes complex series as real ones
*_kernels.py       the compiled loops
"""
