"""The survey alone."""

import sys
import warnings

import hepcorr
from tests.benchmarks.survey.table import chosen, table
from tests.benchmarks.timing import SCRATCH

if __name__ == "__main__":
    warnings.simplefilter("ignore", hepcorr.HepcorrWarning)
    with SCRATCH:
        print(*table(chosen(sys.argv[1:] or [""])), sep="\n")
