"""The figures of docs/performance.md, as ratios from one run: python -m tests.benchmarks [WORD ...]

First comes the survey, worst first, and then the sections that it cannot express. A word is the name of a section, or
picks the cases that have it in their name or module. `survey` picks all cases.
"""

import os

# One core: set before numpy loads.
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")

import importlib.util
import itertools
import json
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

import hepcorr
from tests.benchmarks import jobs, rivals
from tests.benchmarks.detector import detector
from tests.benchmarks.survey.table import chosen, table
from tests.benchmarks.text import measure as measure_text
from tests.benchmarks.timing import FOLDER, SCRATCH, SIZES, TRACKS, analyse, fastest, file, in_memory, report


def command(config, *arguments, output="out"):
    path = FOLDER / "config.yaml"
    path.write_text(json.dumps(config))
    return [sys.executable, "-m", "hepcorr", "run", path, *map(str, arguments), "-o", FOLDER / output]


def call(words):
    return subprocess.run(words, check=True, capture_output=True, text=True).stdout


def awkward():
    for size in SIZES:
        tracks = in_memory(size)[["pt", "eta", "charge"]]
        fill = partial(hepcorr.Analysis(jobs.standard()).fill, particles=tracks)
        ours, theirs = fastest(fill, partial(rivals.awkward_script, tracks))
        report(f"speed-up over an awkward script, {size} tracks", theirs / ours, theirs, ours)
        result = fill().result()
        assert (abs(rivals.awkward_script(tracks)[0] - result.values("dpt")) < 1e-3 * result.errors("dpt")).all()


def sparkx():
    if importlib.util.find_spec("sparkx") is None:
        print("sparkx is not installed: pip install sparkx")
        return
    dpt = {"kind": "correlator", "deviates": "raw", "orders": [1, 2, 3, 4, 5, 6, 7, 8]}
    v2 = {"kind": "flow", "harmonic": 2, "orders": [4]}
    # Its pT correlators above order 3 are wrong in version 2.2.0.
    rows = ("pT correlators to order 8", dpt, rivals.sparkx_correlations, 3), ("v2{4}", v2, rivals.sparkx_flow, 1)
    for (label, observable, rival, compared), size in itertools.product(rows, SIZES):
        # sparkx gets a share of the events, and its time is scaled up: it grows in proportion.
        config, tracks = jobs.config({"x": observable}, select={}), jobs.with_flow(in_memory(size))
        few = tracks[: len(tracks) // 100]
        events = rivals.sparkx_events(few)
        theirs, ours = fastest(partial(rival, events), partial(analyse, config, tracks), repeats=3)
        report(f"speed-up over sparkx, {label}, {size} tracks", 100 * theirs / ours, 100 * theirs, ours)
        np.testing.assert_allclose(rival(events)[:compared], analyse(config, few).values("x")[:compared], 1e-8)


def pair():
    for size, total, shares in ((2000, 4_000_000, 20), (30, TRACKS, 2)):
        # The loop gets a share of the events, and its time is scaled up: it grows in proportion.
        tracks = in_memory(size, total)[["eta", "phi", "charge"]]
        few = tracks[: len(tracks) // shares]
        loop, ours = fastest(partial(rivals.pair_loop, few), partial(analyse, jobs.pair(), tracks), repeats=4)
        loop *= len(tracks) / len(few)
        report(f"pair (R2, CI): speed-up over a compiled pair loop, {size} tracks", loop / ours, loop, ours)


def copies(count):
    """That many files of the same events, each with a UUID of its own."""
    content = file(30).read_bytes()
    with rivals.uproot.open(file(30)) as opened:
        uuid = opened.file.uuid.bytes
    paths = [FOLDER / f"copy_{k}.root" for k in range(count)]
    for k, path in enumerate(paths):
        path.write_bytes(content.replace(uuid, k.to_bytes(16, "big")))
    return paths


def workers():
    (each,) = fastest(partial(hepcorr.run, jobs.standard(), file(30)), repeats=2)
    paths = copies(round(60 / each))
    runs = [partial(call, command(jobs.standard(), *paths, "--workers", n)) for n in (1, 2)]
    # Two cores that share caches or hardware threads are not twice as fast as one, whatever runs on them.
    halves = [command(jobs.standard(), *paths[k::2], output=f"half_{k}") for k in range(2)]
    with ThreadPoolExecutor(2) as threads:
        one, two, apart = fastest(*runs, lambda: list(threads.map(call, halves)), repeats=2)
    report("speed-up of two workers over one", one / two, one, two)
    report("    of two separate runs at once, each on half of the files", one / apart, one, apart)
    for path in paths:
        path.unlink()


def memory():
    # From a small parent, since a child's peak starts at its parent's size.
    watch = "import resource as r, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
    watch += "print(r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss)"
    lengths = 4_000_000, 40_000_000
    for size in SIZES:
        peaks = [call([sys.executable, "-c", watch, *command(jobs.standard(), file(size, n))]) for n in lengths]
        few, many = (int(peak.split()[-1]) / 1024 for peak in peaks)
        report(f"peak memory at ten times the events, {size} tracks ({many:.0f} / {few:.0f} MB)", many / few)


def text():
    measure_text(report)


if __name__ == "__main__":
    warnings.simplefilter("ignore", hepcorr.HepcorrWarning)
    sections = {own.__name__: own for own in (awkward, sparkx, pair, workers, memory, detector, text)}
    words = sys.argv[1:] or ["survey", *sections]
    searched = [word for word in words if word not in sections]
    if unknown := [word for word in searched if not chosen([word])]:
        sys.exit(f"No case has {', '.join(unknown)} in its name or module. The sections are {', '.join(sections)}.")
    with SCRATCH:
        if searched:
            print(*table(chosen(searched)), "", sep="\n", flush=True)
        for name in filter(sections.get, words):
            sections[name]()
