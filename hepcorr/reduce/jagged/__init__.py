"""The method in plain awkward and NumPy, with no Numba: the public array functions, and the awkward reduction.

method.py        from particles to each event's series: read this first
hard_tracks.py   what the method does about tracks that are far larger than the others
particles.py     the flat columns that those two work on, and the sum over each event
selections.py    `in_window` and `pdg_property`, to choose particles
power_sums.py    `power_sums`
tuple_sums.py    `tuple_sums`
arguments.py     what those public functions ask of their input
reduction.py     the awkward reduction, with `pairs.py`
"""
