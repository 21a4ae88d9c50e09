"""Timing, and the files that are timed."""

import tempfile
import time
from functools import cache
from pathlib import Path

import numpy as np

import hepcorr
from tests.benchmarks import jobs

TRACKS = 10_000_000
SIZES = (2000, 30)
SCRATCH = tempfile.TemporaryDirectory()
FOLDER = Path(SCRATCH.name)


def fastest(*calls, repeats=5):
    """The best time of each call. They take turns, so that a busy moment hits all alike."""
    times = np.empty((repeats, len(calls)))
    for repeat, k in np.ndindex(times.shape):
        start = time.perf_counter()
        calls[k]()
        times[repeat, k] = time.perf_counter() - start
    return times.min(axis=0)


def report(what, ratio, *seconds):
    print(f"{what:<66} {ratio:>9.4g}   {' / '.join(f'{s:.3g} s' for s in seconds)}", flush=True)


@cache
def file(size, tracks=TRACKS, seed=0):
    return jobs.write(FOLDER / f"{size}_{tracks}_{seed}.root", tracks, size, seed)


def in_memory(size, tracks=TRACKS):
    return jobs.draw(tracks // size, size, np.random.default_rng(0))[0]


def analyse(config, tracks):
    return hepcorr.Analysis(config).fill(particles=tracks).result()
