"""Small files with many baskets, and what the runners' tests share."""

import json
import signal

import awkward as ak
import numpy as np
import pytest
import uproot
from click.testing import CliRunner

import hepcorr
from hepcorr.accumulate.sums import totals_of
from hepcorr.cli import main
from hepcorr.runners.run import Filling
from hepcorr.toy import Toy

BASKET = 100
SIZES = {"a": 2400, "b": 1500, "c": 700}
SCAN = {"gaps": [0, 0.6], "width": 1}
CONFIG = {
    "version": 1,
    "input": {
        "tree": "events",
        "particles": {"pt": "trk_pt", "eta": "trk_eta", "phi": "trk_phi", "charge": "trk_charge"},
        "events": {"cent": "cent", "w": "w"},
    },
    "select": {"events": "cent > 2", "particles": "0.2 < pt < 2"},
    "weights": {"event": "w"},
    "classes": {"by": "cent", "edges": [0, 40, 100]},
    "errors": {"subsamples": 12},
    "observables": {
        "B": {"kind": "balance", "orders": [2, 4], "scan": SCAN},
        "dpt": {"kind": "correlator", "variable": "pt", "orders": [2, 4], "scan": SCAN},
    },
}
PERCENTILES = CONFIG | {"classes": {"by": "cent", "percentiles": [0, 30, 100]}}


def toy_events(count, seed):
    events = Toy().events(count, seed=seed)
    events["w"] = np.random.default_rng(seed).uniform(0.5, 1.5, count)
    return events


def write(path, events, without=()):
    """With NanoAOD's names: ntrk, trk_pt, run and so on."""
    tracks = ak.zip({name: events[f"trk_{name}"] for name in ("pt", "eta", "phi", "charge") if name not in without})
    numbers = np.arange(len(events))
    branches = {"trk": tracks, "cent": events.cent, "w": events.w}
    branches |= {"run": numbers * 0 + 1, "luminosityBlock": numbers * 0 + 1, "event": numbers}
    with uproot.recreate(path) as file:
        tree = file.mktree("events", {name: ak.Array(array).type.content for name, array in branches.items()})
        for start in range(0, len(events), BASKET):
            tree.extend({name: array[start : start + BASKET] for name, array in branches.items()})
    return str(path)


def damaged(original, path, entry, branch="trk_pt"):
    """A copy that opens well, but fails at the basket with this entry."""
    with uproot.open(original) as file:
        found = file["events"][branch]
        end = int(found.member("fBasketSeek")[entry // BASKET] + found.member("fBasketBytes")[entry // BASKET])
    with open(original, "rb") as file:
        content = bytearray(file.read())
    content[end - 200 : end - 100] = bytes(100)
    path.write_bytes(content)
    return str(path)


def assert_same(result, expected):
    assert +result.sums.counts == +expected.sums.counts
    for name in expected:
        errors = expected.errors(name)
        assert (errors > 0).all()
        np.testing.assert_allclose((result.values(name) - expected.values(name)) / errors, 0, atol=1e-8)
        np.testing.assert_allclose(result.errors(name), errors, rtol=1e-8)


def entries_read(result):
    return {uid: file.ranges for uid, file in totals_of(result.sums).coverage.files.items() if file.ranges}


def config_file(folder, config=CONFIG):
    (folder / "analysis.yaml").write_text(json.dumps(config))
    return str(folder / "analysis.yaml")


def command(*words):
    return CliRunner().invoke(main, [str(word) for word in words], catch_exceptions=False)


def refusal(*words):
    """The one message of a command that must fail."""
    outcome = command(*words)
    assert outcome.exit_code != 0
    assert outcome.stdout == ""
    assert "Traceback" not in outcome.stderr
    assert sum(line.startswith("Error: ") for line in outcome.stderr.splitlines()) == 1
    return outcome.stderr


def interrupted(config, files, out, at=2, number=signal.SIGINT, **options):
    """The signal comes in the middle of a chunk."""
    calls, add = [], Filling.add

    def signalled(*given):
        calls.append(1)
        if len(calls) == at:
            signal.raise_signal(number)
        add(*given)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background jobs ignore it
    try:
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(Filling, "add", signalled)
            with pytest.raises(KeyboardInterrupt):
                hepcorr.run(config, files, output=out, **options)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)


def under_coffea(executor, schema, fileset, work=None, chunksize=900, **options):
    from coffea import nanoevents, processor

    from hepcorr.coffea import Processor

    runner = processor.Runner(executor, schema=getattr(nanoevents, schema), chunksize=chunksize, **options)
    return runner(fileset, work or Processor(CONFIG), treename="events")
