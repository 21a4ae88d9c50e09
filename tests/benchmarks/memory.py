"""The peak memory of a paper with 3 × 3 B₂ maps, through each command, beside what hepcorr expects it to be.

    python -m tests.benchmarks.memory --vz 1
    python -m tests.benchmarks.memory --gigabytes 8 run workers merge report variations

Without `--vz 1` the sums are 21 GiB, and a command needs up to twice that on disk, and several minutes.
Memory is that of all processes together, and is looked at 20 times a second. It needs psutil, as Dask does.
"""

import argparse
import contextlib
import os
import shutil
import subprocess
import sys
import time
from dataclasses import replace

import psutil
import yaml

from hepcorr.pipeline import Pipeline
from hepcorr.runners.footprint import Footprint
from tests.benchmarks.survey import samples
from tests.benchmarks.timing import FOLDER

SPECIES = {"pi": 211, "K": 321, "p": 2212}
_EACH_VARIATION = """
import hepcorr
result = hepcorr.load("out")
for source, names in result.config["variations"].items():
    for name in names:
        result.variation(source, name).values("B_pi_pi")
"""


def paper(vz, variations):
    classes = {"by": "cent", "edges": [0, 10, 20, 30, 40, 50, 60, 70, 85, 100]}
    classes |= {"average_over": [{"by": "vz", "edges": [20 * k / vz - 10 for k in range(vz + 1)]}]} if vz > 1 else {}
    pair = {"kind": "pair", "function": "B2", "signs": "mean", "bins": {"eta": [16, -2.4, 2.4], "phi": 36}}
    maps = {
        f"B_{a}_{b}": pair | {"a": f"abs(pdg) == {SPECIES[a]}", "b": f"abs(pdg) == {SPECIES[b]}"}
        for a in SPECIES
        for b in SPECIES
    }
    varied = {f"cut{k}": {"tight": {"select.particles": f"pt > {0.11 + 0.01 * k:.2f}"}} for k in range(variations)}
    sections = {"select": {"particles": "pt > 0.1"}, "classes": classes, "variations": varied}
    return samples.config("pt eta phi charge pdg cent vz", maps, **sections)


def expected(config, workers):
    """For a run on one file, with an output."""
    found = Footprint.of([own.config for own in Pipeline(config).family], copies=2, workers=workers)
    return replace(found, in_turn=found.is_better_in_turn).peak


def peak(arguments):
    """In bytes, with the seconds that it took."""
    began, most, environment = time.monotonic(), 0, os.environ | {"PYTHONPATH": os.getcwd()}
    process = psutil.Popen([sys.executable, *arguments], cwd=FOLDER, env=environment, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with contextlib.suppress(psutil.NoSuchProcess):
            most = max(most, sum(own.memory_info().rss for own in (process, *process.children())))
        time.sleep(0.05)
    if process.returncode:
        sys.exit(f"{' '.join(arguments)} failed.")
    return most, time.monotonic() - began


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("commands", nargs="*", default=["run"], help="run, workers or merge; then report, variations")
    parser.add_argument("--vz", type=int, default=10, help="the number of bins of vz")
    parser.add_argument("--variations", type=int, default=20)
    parser.add_argument("--events", type=int, default=10, help="in each fine class and subsample")
    parser.add_argument("--tracks", type=int, default=30, help="in an event")
    parser.add_argument("--gigabytes", type=float, help="the memory that hepcorr is told it has")
    given = parser.parse_args()

    config = paper(given.vz, given.variations)
    (FOLDER / "paper.yaml").write_text(yaml.safe_dump(config))
    file = samples.file(given.tracks, 9 * given.vz * 32 * given.events * given.tracks)
    run = ["-m", "hepcorr", "run", "paper.yaml", str(file)]
    commands = {
        "run": [[*run, "-o", "out"]],
        "workers": [[*run, "--workers", "2", "-o", "out"]],
        "merge": [
            *([*run, "--job", f"{k}/2", "-o", f"job{k}"] for k in range(2)),
            ["-m", "hepcorr", "merge", "job0", "job1", "-o", "out"],
        ],
        "report": [["-m", "hepcorr", "report", "out", "--set", "classes.edges=[0, 20, 50, 100]"]],
        "variations": [["-c", _EACH_VARIATION, "python"]],
    }
    os.environ |= {"HEPCORR_MEMORY": f"{given.gigabytes}GB"} if given.gigabytes else {}
    for name in given.commands:
        if commands[name][-1][-1] == "out":
            shutil.rmtree(FOLDER / "out", ignore_errors=True)
        for arguments in commands[name]:
            most, seconds = peak(arguments)
            line = f"{name:<10} {arguments[2]:<8} {seconds:5.0f} s {most / 2**30:5.2f} GiB"
            if arguments[2] == "run":
                line += f", expected at most {expected(config, 2 * (name == 'workers')) / 2**30:.2f}"
            print(line, flush=True)


if __name__ == "__main__":
    main()
