"""The figures of docs/generators.md: each text reader beside numpy.loadtxt on the same rows."""

import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

from hepcorr.config.input import Input
from hepcorr.read import Reading, open_source, read_events
from hepcorr.read.sources import close_files
from tests.read import text_writers as writers

ROWS = 200_000
# With as many digits as the generator itself writes.
FORMATS = {
    "UrQMD f14": ("urqmd", partial(writers.urqmd, real="{:16.8E}", early=0)),
    "UrQMD f13": ("urqmd", partial(writers.urqmd, real="{:16.8E}", early=0, file=13)),
    "OSCAR1997A": ("oscar1997", partial(writers.oscar1997, real="  {:12.5E}")),
    "OSCAR2013": ("oscar", partial(writers.oscar, real=" {:.9g}")),
    "AMPT": ("ampt", partial(writers.ampt, real=" {:8.3f}")),
    "JETSCAPE": ("jetscape", partial(writers.jetscape, real=" {:g}")),
    "iSS": ("iss", partial(writers.iss, real=" {:.7e}")),
    "CSV": (writers.CSV, partial(writers.csv, real=",{:.7g}")),
}
PEAK = (
    "import resource, sys; from tests.benchmarks.text import FORMATS, read; "
    "read(FORMATS[sys.argv[1]][0], sys.argv[2]); print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"
)


def events_of(size, rows):
    rng = np.random.default_rng(0)
    particles = [particle for event in writers.EVENTS for particle in event]
    particles = [p | dict(zip("txyz", rng.normal(0, 50, 4).tolist(), strict=True)) for p in particles]
    return [[particles[at] for at in rng.integers(len(particles), size=size)] for _ in range(rows // size)]


def read(section, path):
    """The scan, and then every column of the preset."""
    input = Input.model_validate(section)
    columns = input.particle_columns | input.event_columns
    close_files()  # or the scan would be done only once
    reading = Reading(input, columns)
    source = open_source(reading, str(path))
    return sum(int(events.offsets[-1]) for events in read_events(reading, source))


def speed(folder, label, events):
    section, writer = FORMATS[label]
    delimiter = "," if label == "CSV" else None
    lines = list(writer(events, np.ones(len(events))))
    width = len(lines[-2].split(delimiter))
    is_row = [len(line.split(delimiter)) == width and line.lstrip()[0] in "-0123456789" for line in lines]
    whole = writers.saved(folder, lines)
    bare = writers.saved(folder, [line for line, kept in zip(lines, is_row, strict=True) if kept], "rows.dat")
    calls = partial(read, section, whole), lambda: len(np.loadtxt(bare, delimiter=delimiter))
    times = np.empty((5, 2))
    for repeat, k in np.ndindex(times.shape):
        start = time.process_time()
        assert calls[k]() == sum(map(len, events))
        times[repeat, k] = time.process_time() - start
    return times.min(axis=0)


def peak(folder, label, rows):
    """In MB. Both lengths must be more than one chunk."""
    events = events_of(2000, 100_000)
    text = "".join(f"{line}\n" for line in FORMATS[label][1](events, np.ones(len(events))))
    with open(folder / "long.dat", "w") as file:
        for _ in range(rows // 100_000):
            file.write(text)
    # From a small parent, since a child's peak starts at its parent's size.
    relay = [sys.executable, "-c", "import subprocess, sys; subprocess.run(sys.argv[1:], check=True)"]
    words = [*relay, sys.executable, "-W", "ignore", "-c", PEAK, label, folder / "long.dat"]
    return int(subprocess.run(words, check=True, capture_output=True, text=True).stdout) / 1024


def measure(report):
    with tempfile.TemporaryDirectory() as name:
        for size in (2000, 30):
            events = events_of(size, ROWS)
            for label in FORMATS:
                ours, bare = speed(Path(name), label, events)
                report(f"{label} ÷ numpy.loadtxt, {size} particles", ours / bare, ours, bare)
        few, many = (peak(Path(name), "JETSCAPE", rows) for rows in (3_000_000, 15_000_000))
        report(f"peak memory at five times the rows ({many:.0f} / {few:.0f} MB)", many / few)
