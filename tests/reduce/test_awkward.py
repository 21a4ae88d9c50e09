"""The awkward reduction: it gives the sums of the compiled one, and needs no Numba."""

import json
import os
import subprocess
import sys
from pathlib import Path

import awkward as ak
import numpy as np
import pytest

import hepcorr
from hepcorr.reduce.jagged import pairs as plain_pairs
from hepcorr.toy import Toy
from tests import loops, samples
from tests.observables import pair_loops

RUN = ("run", "config.yaml", "-o", "out")


@pytest.mark.parametrize("reduce", ["sum", "average"])
@pytest.mark.parametrize(("function", "charges"), [("R2", "+-"), ("P2", "++"), ("G2", "--")])
def test_pairs_against_a_plain_loop(function, charges, reduce, monkeypatch):
    monkeypatch.setattr(plain_pairs, "_PAIRS_AT_ONCE", 2)
    events = pair_loops.sample(weighted=True)
    options = {"kind": "pair", "function": function, "charges": charges, "reduce": reduce, "bins": pair_loops.BINS}
    result = loops.analyse(events, {"x": options}, reduction="awkward")
    exact = pair_loops.looped(events, function, *(pair_loops.CUTS[sign] for sign in charges), reduce)
    loops.assert_equal(result.values("x").reshape(exact.shape), exact)


def stored(particles, columns, path, **sections):
    samples.fill(particles, columns, samples.EVERY_KIND, **sections).save(path)
    with np.load(path) as file:
        return {key: file[key] for key in file if key.startswith(("control/", "observables/"))}


@pytest.mark.parametrize(
    "sections",
    [
        {"weights": {"particle": "w * (pt < 1.5)", "event": "W * (cent < 90)"}, "select": {"events": "cent > 10"}},
        {"classes": {"by": "cent", "edges": [0, 30, 80]}, "select": {"particles": "pt > 0.3"}},
        {"select": {"particles": "pt < 0"}},
        {"weights": {"event": "0 * W"}},
    ],
    ids=["weights", "classes", "no particles", "no weight"],
)
def test_every_stored_array_is_that_of_the_compiled_reduction(sections, tmp_path):
    particles, columns = samples.events(60)
    for name in ("pt", "eta"):  # many on the edges of the control histograms
        particles[name] = np.floor(particles[name] * 16) / 16
    compiled, plain = (
        stored(particles, columns, tmp_path / f"{name}.npz", reduction=name, **sections)
        for name in ("numba", "awkward")
    )
    assert "control/pt" in compiled
    assert list(compiled) == list(plain)
    for key, array in compiled.items():
        np.testing.assert_allclose(plain[key], array, rtol=1e-10, atol=1e-10, err_msg=key)


def test_control_histograms_take_values_that_are_not_finite(tmp_path):
    particles = ak.zip({"pt": [[np.nan, -np.inf, -1, 0, 19.99, 20, np.inf]]})
    for reduction in ("numba", "awkward"):
        sums = samples.fill(particles, observables={"F": {"kind": "factorial", "orders": [1]}}, reduction=reduction)
        sums.save(tmp_path / "sums.npz")
        with np.load(tmp_path / "sums.npz") as file:
            assert file["control/pt"][[0, 1, -2, -1]].tolist() == [3, 1, 1, 2]


@pytest.fixture
def without_numba(tmp_path):
    """A config, and a function that runs a command with it where importing Numba fails, also in any worker."""
    for package in ("numba", "llvmlite"):
        (tmp_path / "blocked" / package).mkdir(parents=True)
        (tmp_path / "blocked" / package / "__init__.py").write_text("raise ImportError('it is not installed')")
    path = os.pathsep.join([str(tmp_path / "blocked"), str(Path(hepcorr.__file__).parents[1])])
    columns = {name: f"trk_{name}" for name in ("pt", "eta", "phi", "charge")}
    files = [str(Toy(clusters={2: 6, 4: 2}).write(tmp_path / "toy.root", 500))]
    config = samples.config(samples.EVERY_KIND, input={"files": files, "tree": "events", "particles": columns})

    def run(*words, **sections):
        (tmp_path / "config.yaml").write_text(json.dumps(config | sections))
        command = [sys.executable, "-m", "hepcorr", *words]
        environment = os.environ | {"PYTHONPATH": path}
        return subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, encoding="utf-8")

    return config, run


def test_every_kind_runs_from_file_to_plots_without_numba(without_numba, tmp_path):
    config, run = without_numba
    done = run(*RUN, reduction="awkward")
    assert done.returncode == 0, done.stderr
    done = run("plot", "out", "--only", "nu", "--only", "R2")  # drawing is slow, and needs nothing of the reduction
    assert done.returncode == 0, done.stderr
    samples.assert_same(hepcorr.load(tmp_path / "out"), hepcorr.run(config))
    assert {path.stem for path in (tmp_path / "out").rglob("*.png")} >= {"nu", "R2"}


def test_without_numba_the_default_reduction_names_the_other(without_numba):
    done = without_numba[1](*RUN)
    message = " ".join(done.stderr.split())
    assert done.returncode
    assert "reduction: awkward" in message
    assert "Traceback" not in message
    assert "damaged" not in message
