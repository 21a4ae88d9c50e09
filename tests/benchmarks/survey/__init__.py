"""Each feature through each interface, worst first: python -m tests.benchmarks.survey [WORD ...]

A module of this package adds its cases with `case`.
"""

import os

# One core: set before numpy loads.
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
