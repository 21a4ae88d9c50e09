import subprocess
import sys

import numpy as np
import pytest
import uproot

import hepcorr
from hepcorr.runners import task
from hepcorr.toy import Toy
from tests.runners.samples import CONFIG, command, config_file, refusal


def test_the_summary_has_each_warning_once_and_the_output(files, tmp_path):
    out = tmp_path / "out"
    outcome = command(
        "run", config_file(tmp_path), *files, "-o", out, "--max-events", 5, "--set", "errors.subsamples=9"
    )
    result = hepcorr.load(out)
    assert result.config["errors"]["subsamples"] == 9
    assert outcome.stdout.startswith("events: 5 read")
    assert outcome.stdout.endswith(f"output: {out}\n")
    assert "warning" not in outcome.stdout
    assert outcome.stderr.splitlines() == [own.line for own in result.diagnostics] != []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--job", "4/4"], "Jobs count from 0: run 0/4 to 3/4"),
        (["--job", "0/0"], "number of jobs is 0"),
        (["--job", "3"], "is not I/N"),
        (["--workers", "0"], "--workers"),
        (["--workers", "2", "--scheduler", "tcp://127.0.0.1:1"], "not both"),
        (["--set", "errors.subsample=3"], "subsamples"),
        (["--set", "input.particles.pt=trk_p"], "trk_pt"),
        (["nothing.root"], "There is no file"),
    ],
)
def test_an_error_is_one_message_and_leaves_nothing(files, tmp_path, options, message):
    assert message in refusal("run", config_file(tmp_path), *files, "-o", tmp_path / "out", *options)
    assert [path.name for path in tmp_path.iterdir()] == ["analysis.yaml"]


def test_the_output_and_the_files_are_checked_before_reading(files, tmp_path, monkeypatch):
    monkeypatch.delattr(task, "read_events")
    config = config_file(tmp_path)
    assert "not the output of an earlier run" in refusal("run", config, *files, "-o", tmp_path)
    assert "no files to read" in refusal("run", config, "-o", tmp_path / "out")
    with open(files[2], "rb") as file:
        (tmp_path / "copy.root").write_bytes(file.read())
    assert "the same file" in refusal("run", config, *files, tmp_path / "copy.root", "-o", tmp_path / "out")


def test_a_serial_run_imports_no_cluster_and_no_bar(files):
    script = (
        f"import sys, hepcorr; hepcorr.run({CONFIG!r}, {files[2]!r})\n"
        "print([name for name in ('dask', 'distributed', 'coffea', 'rich.progress') if name in sys.modules])"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout == "[]\n"


def test_a_mistake_that_shows_in_the_first_chunk_leaves_no_checkpoint_in_the_way(tmp_path):
    config = {
        "version": 1,
        "input": {"particles": {"charge": "trk_charge"}, "events": {"cent": "trk_pt"}},
        "select": {"events": "cent > 1"},
        "observables": {"nu": {"kind": "nu_dyn"}},
    }
    events = Toy().write(tmp_path / "a.root", 100)
    with pytest.raises(hepcorr.InputError, match="trk_pt"):
        hepcorr.run(config, events, output=tmp_path / "out")
    config["input"]["events"]["cent"] = "cent"
    assert hepcorr.run(config, events, output=tmp_path / "out").sums.counts["events_read"] == 100


@pytest.mark.parametrize("workers", [1, 2])
def test_what_the_readers_find_is_said_once(tmp_path, workers):
    names = [tmp_path / f"{k}.root" for k in range(2)]
    for k, name in enumerate(names):
        with uproot.recreate(name) as file:
            rows = {"n": np.arange(40) % 4, "x": np.roll(np.linspace(0.3, 1 + k, 40), 20)}
            file.mktree("rows", {"n": "i8", "x": "f8"}).extend(rows)
    input = {"event_index": "n", "particles": {"pt": "x", "eta": "x", "charge": "1"}}
    config = {"version": 1, "input": input, "observables": CONFIG["observables"], "accept": ["scattered_rows"]}
    with pytest.warns(hepcorr.HepcorrWarning) as caught:
        hepcorr.run(config, names, workers=workers)
    codes = [own.message.code for own in caught]
    assert codes[0] == "scattered_rows"
    assert len(set(codes)) == len(codes)
    said = command("run", config_file(tmp_path, config), *names, "--workers", workers, "-o", tmp_path / "out").stderr
    assert said.count("[scattered_rows]") == 1
