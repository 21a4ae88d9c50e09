"""One config through each interface that users call. Each ends with the results, and the shell also writes them."""

import json
from contextlib import redirect_stdout
from functools import partial

from click.testing import CliRunner

import hepcorr
from hepcorr.cli import main
from tests.benchmarks.survey.samples import TRACKS, events, file
from tests.benchmarks.timing import FOLDER


def shell(*words):
    """In this process: the imports have a case of their own."""
    done = CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
    assert done.exit_code == 0, done.output


def saved(config):
    (path := FOLDER / "survey.yaml").write_text(json.dumps(config))
    return path


def in_memory(config, size, total=TRACKS):
    tracks, values = events(size, total)
    branches = {f"trk_{name}": tracks[name] for name in tracks.fields} | values
    return lambda: hepcorr.Analysis(config).fill(branches).result()


def under_coffea(config, size, total=TRACKS, chunks=4):
    from coffea import nanoevents, processor

    from hepcorr.coffea import Processor

    executor, chunksize = processor.IterativeExecutor(status=False), -(-len(events(size, total)[0]) // chunks)
    runner = processor.Runner(executor, schema=nanoevents.BaseSchema, chunksize=chunksize)

    def sums():
        with redirect_stdout(None):  # coffea shows its progress, whatever the status
            return runner({"all": [str(file(size, total))]}, Processor(config), treename="events")["all"]

    return sums


def through_all(config, size, total=TRACKS):
    """In the order of `INTERFACES`. `fill` and coffea cannot calibrate, so that is done for them beforehand."""
    path = file(size, total)
    calibrated = hepcorr.calibrate(config, path) if "percentiles" in config.get("classes", {}) else config
    sums = under_coffea(calibrated, size, total)
    return (
        partial(hepcorr.run, config, path),
        partial(shell, "run", saved(config), path, "-o", FOLDER / "out", "--overwrite"),
        in_memory(calibrated, size, total),
        lambda: sums().result(),
    )
