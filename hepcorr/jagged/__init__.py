"""The method on plain jagged arrays, with no config, no files and no Numba. The awkward reduction is built from it.

selections.py    `in_window` and `pdg_property`, to choose particles
power_sums.py    `power_sums`
tuple_sums.py    `tuple_sums`
method.py        from particles to each event's series: read this first
hard_tracks.py   what the method does about tracks that are far larger than the others
particles.py     the columns that those two work on
checks.py        what the public functions ask of their input
"""
