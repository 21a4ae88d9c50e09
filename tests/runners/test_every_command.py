"""Batch jobs and checkpoints of calibrate, efficiency and closure give what one go does."""

import csv
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import uproot
import yaml

import hepcorr
from hepcorr.toy import Detector, Toy
from tests.runners.samples import assert_same, command, damaged, refusal

pytestmark = pytest.mark.filterwarnings("ignore::hepcorr.HepcorrWarning")
KINEMATICS = ("pt", "eta", "phi", "charge")
CONFIG = {
    "version": 1,
    "input": {
        "tree": "events",
        "particles": {name: f"trk_{name}" for name in (*KINEMATICS, "ncls")},
        "events": {name: name for name in ("run", "vz", "ft0")},
    },
    "define": {"good": "ncls > 70", "fiducial": "0.2 < pt < 2 and abs(eta) < 0.8"},
    "select": {"events": "abs(vz) < 10", "particles": "good and fiducial"},
    "classes": {"by": "ft0", "percentiles": [0, 40, 100], "average_over": {"by": "run % 2"}},
    "weights": {
        "efficiency": {"file": "eff.root", "name": "all", "axes": ["pt"], "edges": [[0.2, 0.5, 1, 2]]},
        "acceptance": {"phi": 6, "within": {"by": "run % 3"}},
    },
    "truth": {"particles": {name: f"gen_{name}" for name in KINEMATICS}, "select": "fiducial"},
    "observables": {"B": {"kind": "balance", "orders": [2]}, "N": {"kind": "factorial", "orders": [1]}},
    "variations": {"tracks": {"tight": {"define.good": "ncls > 100"}}, "vertex": {"near": {"select.events": "vz > 0"}}},
}


@pytest.fixture(scope="module")
def simulation(tmp_path_factory):
    paths = [str(tmp_path_factory.mktemp("simulation") / name) for name in ("a.root", "b.root")]
    for seed, path in enumerate(paths):
        Toy(clusters={2: 1, 4: 2}, centers=(-0.6, 0.6), spread=0.25).write(path, 2500, seed=seed, detector=Detector())
    return paths


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("analysis.yaml").write_text(yaml.safe_dump(CONFIG))


def done(*words):
    outcome = command(*words)
    assert outcome.exit_code == 0, outcome.output
    return outcome


def jobs(count, *words, name="job"):
    for index in range(count):
        done(*words, "--job", f"{index}/{count}", "-o", f"{name}{index}")


def contents(file):
    """The maps, and what they remember."""
    with uproot.open(file) as top:
        found = {key: top[key] for key in top.keys(cycle=False)}
        return {k: str(v) if isinstance(v, str) else [*v.values(), *v.variances()] for k, v in found.items()}


def assert_same_closure(folder, expected):
    names = [sorted(path.relative_to(own) for path in Path(own).rglob("*")) for own in (folder, expected)]
    assert names[0] == names[1]
    for side in "truth", "corrected", "uncorrected":
        assert_same(hepcorr.load(f"{folder}/{side}"), hepcorr.load(f"{expected}/{side}"))
    assert Path(folder, "closure.txt").read_text("utf-8") == Path(expected, "closure.txt").read_text("utf-8")
    ours, theirs = (csv.DictReader(Path(own, "closure.csv").read_text().splitlines()) for own in (folder, expected))
    for row, other in zip(ours, theirs, strict=True):
        np.testing.assert_allclose(*(float(own["corrected_minus_truth_error"]) for own in (row, other)), rtol=1e-6)


def test_jobs_make_the_maps_of_one_run(simulation):
    one = done("efficiency", "analysis.yaml", *simulation)
    expected = contents(Path("eff.root").rename("one.root"))
    assert len(expected) == 6
    jobs(3, "efficiency", "analysis.yaml", *simulation)
    assert not Path("eff.root").exists()
    merged = done("merge", "job*")
    assert (merged.stdout, merged.stderr) == (one.stdout, one.stderr)
    maps = hepcorr.merge("job*", output="elsewhere")
    assert list(maps.histograms) == [os.path.abspath("elsewhere/eff.root")]
    for file in "eff.root", "elsewhere/eff.root":
        assert contents(file) == expected


def test_jobs_make_the_closure_of_one_run(simulation):
    hepcorr.efficiency(CONFIG, simulation[0])
    words = "closure", "analysis.yaml", *simulation, "--variation", "tracks", "tight"
    one = done(*words, "-o", "one")
    jobs(3, *words)
    merged = done("merge", "job*", "-o", "all")
    assert merged.stdout == one.stdout.replace("output: one", "output: all")
    assert "[closure_on_map_events]" in merged.stderr
    assert_same_closure("all", "one")
    assert "not a job" in refusal("merge", "one")
    assert "missing_jobs" in [own.code for own in hepcorr.merge(["job0", "job2"]).diagnostics]

    earlier = {path.relative_to("all"): path.read_bytes() for path in Path("all").rglob("*.*")}
    done("merge", "job0", "-o", "all")
    assert {name: Path("all.old-1", name).read_bytes() for name in earlier} == earlier


def test_two_rounds_of_jobs_give_the_config_of_one_calibration(simulation):
    hepcorr.efficiency(CONFIG, simulation[0])
    expected = done("calibrate", "analysis.yaml", *simulation).stdout
    jobs(3, "calibrate", "analysis.yaml", *simulation)
    assert "calibrate first.yaml --keep-found --job I/N" in done("merge", "job*", "-o", "first.yaml").stderr
    jobs(2, "calibrate", "first.yaml", *simulation, "--keep-found", name="again")
    merged = done("merge", "again*")
    assert merged.stdout == expected
    assert "second round" not in merged.stderr
    assert "different analyses" in refusal("merge", "job0", "again1")


def test_one_round_of_jobs_finds_percentiles_in_python(simulation):
    config = CONFIG | {"weights": None}
    for index in range(2):
        assert hepcorr.calibrate(config, simulation, job=(index, 2), output=f"job{index}") is None
    assert hepcorr.merge(["job0", "job1"]) == hepcorr.calibrate(config, simulation)


@pytest.mark.parametrize(("name", "output"), [("efficiency", []), ("calibrate", ["-o", "calibrated.yaml"])])
def test_maps_and_configs_need_every_job(simulation, name, output):
    words = [name, "analysis.yaml", *simulation, "--set", "variations=null"] + ["--set", "weights=null"] * bool(output)
    jobs(3, *words)
    before = sorted(os.listdir())
    assert "Missing: 1" in refusal("merge", "job0", "job2", *output)
    assert "counted twice" in refusal("merge", "job0", "job1", "job2", "job0", *output)
    done(*words, "--set", "select.events=vz > 1", "--job", "1/3", "-o", "job1", "--overwrite")
    assert "different analyses (select.events" in refusal("merge", "job*", *output)
    assert sorted(os.listdir()) == before
    assert "[missing_jobs]" in done("merge", "job0", "job2", "--allow-missing-jobs", *output).stderr
    assert len(os.listdir()) == len(before) + 1


def test_jobs_of_different_commands_are_kept_apart(simulation):
    words = "analysis.yaml", *simulation, "--job"
    assert "Give it an output folder" in refusal("efficiency", *words, "0/2")
    assert "only for a batch job" in refusal("efficiency", "analysis.yaml", *simulation, "-o", "maps")
    done("efficiency", *words, "0/2", "-o", "job0")
    done("run", *words, "1/2", "-o", "job1", "--set", "weights=null")
    assert "job0 is from `hepcorr efficiency`, and job1 from `hepcorr run`" in refusal("merge", "job*")
    assert "no result of its own. Use `hepcorr merge`" in refusal("plot", "job0")
    assert "is an output of `hepcorr run`" in refusal("efficiency", *words, "1/2", "-o", "job1")
    assert "job 1 would replace" in refusal("efficiency", *words, "1/2", "-o", "job0")


@pytest.mark.parametrize("branch", ["ft0", "trk_ncls"], ids=["for the classes", "later"])
@pytest.mark.parametrize("name", ["calibrate", "efficiency", "closure", "run"])
def test_a_stopped_command_resumes(simulation, name, branch):
    """A damaged file stops it in the first pass that reads the branch."""
    hepcorr.efficiency(CONFIG, simulation[0])
    words = [name, "analysis.yaml", simulation[0], "b.root"]
    outputs = [[] if name == "efficiency" else ["-o", own] for own in ("one", "resumed")]
    shutil.copy(simulation[1], "b.root")
    done(*words, *outputs[0])
    if name == "efficiency":
        os.rename("eff.root", "one")

    damaged(simulation[1], Path("b.root"), 0, branch)
    assert "Progress is kept" in refusal(*words, *outputs[1])
    assert "unfinished run" in refusal(*words, *outputs[1])
    shutil.copy(simulation[1], "b.root")
    assert "another analysis" in refusal(*words, *outputs[1], "--resume", "--set", "define.good=ncls > 60")
    assert "Resuming from" in done(*words, *outputs[1], "--resume").stderr
    assert not list(Path().glob("*.checkpoint"))
    if name == "calibrate":
        assert Path("resumed").read_text() == Path("one").read_text()
    elif name == "efficiency":
        assert contents("eff.root") == contents("one")
    elif name == "closure":
        assert_same_closure("resumed", "one")
    else:
        assert_same(hepcorr.load("resumed"), hepcorr.load("one"))


def test_a_resumed_job_does_not_read_again_what_it_had(simulation):
    """What it had read is damaged meanwhile, which only a second reading would notice."""
    config, names = CONFIG | {"classes": None}, [shutil.copy(simulation[0], "a.root"), "b.root"]
    expected = hepcorr.efficiency(config, simulation)
    damaged(simulation[1], Path("b.root"), 0)
    with pytest.raises(hepcorr.InputError, match=r"job0\.checkpoint"):
        hepcorr.efficiency(config, names, job=(0, 1), output="job0")
    assert "has not finished" in refusal("merge", "job*")
    with pytest.raises(hepcorr.MergeError, match="is of `hepcorr efficiency`"):
        hepcorr.run(config, names, output="job0", resume=True)
    damaged(simulation[0], Path("a.root"), 0)
    shutil.copy(simulation[1], "b.root")
    hepcorr.efficiency(config, names, job=(0, 1), output="job0", resume=True)
    assert hepcorr.merge("job0").histograms == expected.histograms


def test_a_bad_file_is_named_after_the_merge(simulation):
    names = [simulation[0], damaged(simulation[1], Path("b.root"), 0)]
    jobs(2, "efficiency", "analysis.yaml", *names, "--skip-bad-files")
    maps = hepcorr.merge("job*")
    assert [own.code for own in maps.diagnostics if "b.root" in str(own)] == ["bad_files"]
    assert str(maps).startswith("events: 2,500 read")


@pytest.mark.parametrize("command_name", ["run", "calibrate"])
def test_thresholds_are_found_again_without_a_file_that_failed_in_the_round_after(command_name, simulation):
    words = command_name, "analysis.yaml", "--set", "weights.efficiency=null"
    damaged(simulation[1], Path("bad.root"), 0, "trk_phi")
    assert "--resume" in refusal(*words, simulation[0], "bad.root", "-o", "resumed")
    assert "calibration starts anew" in done(*words, simulation[0], "-o", "resumed", "--resume").stderr
    done(*words, simulation[0], "-o", "fresh")
    resumed, fresh = (Path(name, "config.yaml" * (command_name == "run")).read_bytes() for name in ("resumed", "fresh"))
    assert resumed == fresh


def test_merged_maps_do_not_go_to_a_folder_that_is_gone(simulation):
    Path("node").mkdir()
    jobs(2, "efficiency", shutil.copy("analysis.yaml", "node"), *simulation)
    shutil.rmtree("node")
    assert "Give -o the folder" in refusal("merge", "job0", "job1")
    assert "should be a folder" in refusal("merge", "job0", "job1", "-o", "eff.root")
    done("merge", "job0", "job1", "-o", ".")
    assert (Path("eff.root").is_file(), Path("node").exists()) == (True, False)


def test_no_command_writes_over_the_output_of_another(simulation):
    jobs(1, "efficiency", "analysis.yaml", simulation[0])
    stored, words = (
        Path("job0/sums.npz").read_bytes(),
        ("analysis.yaml", "--set", "weights.efficiency=null", *simulation),
    )
    assert "`hepcorr efficiency`" in refusal("calibrate", *words, "--job", "0/1", "-o", "job0")
    assert "`hepcorr efficiency`" in refusal("run", *words, "-o", "job0")
    assert "is no config" in refusal("calibrate", *words, "-o", "job0/sums.npz")
    assert Path("job0/sums.npz").read_bytes() == stored


def test_a_job_says_which_bad_files_it_left_out(simulation):
    Path("bad.root").write_bytes(Path(simulation[1]).read_bytes()[:5000])
    words = "analysis.yaml", simulation[0], "bad.root", "--skip-bad-files", "--job", "0/1", "-o", "job"
    assert "[bad_files]" in done("efficiency", *words).stderr
