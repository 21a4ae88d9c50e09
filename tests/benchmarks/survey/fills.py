"""Many calls of `fill`, coffea, and many fine classes."""

import json
import subprocess
import sys
from functools import partial

import numpy as np

import hepcorr
from tests.benchmarks import jobs
from tests.benchmarks.survey.cases import CASES, SIZES, Case, case
from tests.benchmarks.survey.headline import CUT
from tests.benchmarks.survey.interfaces import under_coffea
from tests.benchmarks.survey.samples import config, events, file, reads_of

AT_A_TIME = 100  # events


def standard(columns="pt eta charge", **sections):
    return config(columns, jobs.standard()["observables"], select=CUT, **sections)


def added_in_place(sums):
    total = 0
    for own in sums:
        total += own
    return total


def small_fills(add, size):
    """The parts are cut beforehand. `counts` stands for any use of the sums, after which no work is left."""
    analysis, tracks = hepcorr.Analysis(standard()), events(size)[0][["pt", "eta", "charge"]]
    parts = [tracks[first : first + AT_A_TIME] for first in range(0, len(tracks), AT_A_TIME)]
    return (
        lambda: add(analysis.fill(particles=part) for part in parts).counts,
        lambda: analysis.fill(particles=tracks).counts,
    )


for name, add in ("`+=`", added_in_place), ("`sum`", sum):
    case(f"`fill` of {AT_A_TIME} events at a time, with {name}", unit="one `fill`")(partial(small_fills, add))


@case("coffea in 4 chunks, with 100 classes", interfaces=("coffea",))
def many_classes(size):
    job = standard("pt eta charge cent", classes={"by": "cent", "edges": list(range(101))})
    sums = under_coffea(job, size)
    return lambda: sums().result(), *reads_of(job, size)


FINE = standard("pt eta charge cent", classes={"by": "cent", "edges": list(range(0, 101, 10)), "step": 0.2})
# The standard job runs first, so that neither time has the imports. The large job gets all its memory anew.
_FRESH = """
import json, sys, time, hepcorr
path, large, usual = json.load(sys.stdin)
for config in usual, usual, large:
    start = time.process_time()
    hepcorr.run(config, path)
    print(time.process_time() - start)
"""


class InFreshProcess(Case):
    def timed(self, size):
        given, command = json.dumps([str(file(size)), *self.calls()]), [sys.executable, "-W", "ignore", "-c", _FRESH]
        runs = [subprocess.check_output(command, input=given, text=True).split() for _ in range(self.repeats)]
        _, unit, job = np.array(runs, float).min(axis=0)
        return job, unit


CASES.append(
    InFreshProcess("500 fine classes, in a fresh process", lambda: (FINE, standard()), "the standard job", SIZES, 2)
)
