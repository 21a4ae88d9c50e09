"""A first run of the command, which compiles, against a later one. Each is a fresh process."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import yaml

from tests.benchmarks import jobs
from tests.benchmarks.survey.cases import case
from tests.benchmarks.survey.samples import file
from tests.benchmarks.timing import FOLDER


def cold_and_warm(config, size):
    folder = Path(tempfile.mkdtemp(dir=FOLDER))
    (folder / "job.yaml").write_text(yaml.safe_dump(config))
    command = [sys.executable, "-m", "hepcorr", "run", folder / "job.yaml", file(size), "-o"]
    caches = []

    def warm():
        environment = os.environ | {"NUMBA_CACHE_DIR": caches[-1]}
        subprocess.run([*command, tempfile.mkdtemp(dir=folder)], env=environment, check=True, capture_output=True)

    def cold():
        caches.append(tempfile.mkdtemp(dir=folder))
        warm()
        if not any(Path(caches[-1]).rglob("*.nbc")):
            raise RuntimeError("The first run compiled nothing.")

    return cold, warm, warm


@case("a first run of the standard job", unit="a later one", repeats=1, interfaces=("shell",))
def standard(size):
    return cold_and_warm(jobs.standard(), size)


@case("a first run of the flow job", unit="a later one", repeats=1, interfaces=("shell",))
def flow(size):
    return cold_and_warm(jobs.flow(), size)
