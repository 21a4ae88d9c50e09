"""Ordinary jobs beside the standard one."""

import time
import tracemalloc
from functools import partial

import numpy as np

import hepcorr
from hepcorr.accumulate.sums import totals_of
from tests.benchmarks import jobs, rivals
from tests.benchmarks.timing import analyse, fastest, file, in_memory, report

_TENTHS = list(range(0, 101, 10))


def _half_of_the_entries():
    config = jobs.standard()
    config["input"]["events"]["select"] = "cent < 50"
    return config


def _overlapping(**more):
    legs = [{"particles": "pt < 1", "order": 4}, {"particles": "pt > 0.5", "order": 4}]
    return jobs.config({"x": {"kind": "correlator", "legs": legs, **more}})


NEIGHBOURS = {
    "input.events.select removes half": _half_of_the_entries(),
    "500 fine classes": jobs.standard(classes={"by": "cent", "edges": _TENTHS, "step": 0.2}),
    "slide in steps of 0.1, 10 fine classes": jobs.standard(
        slide={"within": [-2.5, 2.5], "step": 0.1}, classes={"by": "cent", "edges": [0, 100], "step": 10}
    ),
    "two overlapping legs of order 4": _overlapping(),
    "the same in 8 widths": _overlapping(scan={"widths": [0.5 * k for k in range(1, 9)]}),
}


def neighbours():
    path = file(30, 3_000_000)
    standard = partial(hepcorr.run, jobs.standard(), path)
    for label, config in NEIGHBOURS.items():
        seconds, usual = fastest(partial(hepcorr.run, config, path), standard, repeats=9)
        report(f"{label} ÷ standard job, 30 tracks", seconds / usual, seconds, usual)
    # A virtual machine may give idle memory back to its host, and then take seconds to get 500 MB of it again.
    time.sleep(20)
    (cold,) = fastest(partial(hepcorr.run, NEIGHBOURS["500 fine classes"], path), repeats=1)
    (usual,) = fastest(standard)
    report("500 fine classes ÷ standard job, after the machine was idle", cold / usual, cold, usual)


def sharing(count, harmonics, **more):
    """So many legs of order 1, all of which share particles."""
    if harmonics:
        legs = [{"harmonic": n} for n in (2, -2, 3, -3, 4, -4, 5, -5, 6)[:count]]
    else:
        legs = [{"particles": f"pt > {0.2 + 0.02 * k:.2f}"} for k in range(count)]
    return jobs.config({"x": {"kind": "correlator", "legs": legs, "cumulant": True, **more}})


def legs():
    widths = {"scan": {"widths": [1, 2, 3, 4]}}
    for what, harmonics, more in ("harmonics", True, {}), ("pT", False, {}), ("pT in 4 widths", False, widths):
        for count in 6, 8, 9:
            tracks = in_memory(2000, 2000 * 1000)
            (seconds,) = fastest(partial(analyse, sharing(count, harmonics, **more), tracks), repeats=2)
            report(f"{count} legs of {what} that share 2000 tracks, ms for an event", 1e3 * seconds / len(tracks))


def gaps():
    tracks = in_memory(30, 3000)
    configs = [jobs.standard([2, 4], np.linspace(0, 2.8, count).round(6).tolist()) for count in (200, 2000)]
    few, many = fastest(*(partial(analyse, config, tracks) for config in configs), repeats=3)
    report("2,000 gaps ÷ 200 gaps, 100 events", many / few, many, few)


def _read_all(paths, source):
    for path in paths:
        rivals.fastest_read(path, jobs.BRANCHES, source)


def small_files():
    for count in 100, 1000:
        paths = [file(30, 3000, seed) for seed in range(count + 1)]
        one, all_files, *reads = fastest(
            partial(hepcorr.run, jobs.standard(), paths[0]),
            partial(hepcorr.run, jobs.standard(), paths),
            *(partial(_read_all, paths[1:], source) for source in rivals.SOURCES),
            repeats=3,
        )
        each = (all_files - one) / count, min(reads) / count
        report(f"each of {count} files of 100 events ÷ its fastest read", each[0] / each[1], *each)


def results():
    bins = {"eta": [16, -2.5, 2.5], "phi": 36}
    pair = {"kind": "pair", "function": "R2", "charges": "CI", "bins": bins, "reduce": "average"}
    sums = hepcorr.Analysis(jobs.config({"R2": pair})).fill(particles=in_memory(30, 300_000))
    size = sum(array.nbytes for array in totals_of(sums).arrays().values())
    tracemalloc.start()
    sums.result()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    report(f"memory for the results of reduce: average ÷ its sums ({size / 2**20:.0f} MB)", peak / size)
