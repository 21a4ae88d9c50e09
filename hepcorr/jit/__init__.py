"""What compiled loops are made with. Importing any of these modules but `optional` loads Numba."""
