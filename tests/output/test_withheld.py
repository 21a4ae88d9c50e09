"""Every output says what is withheld, accepted or missing, and `export` stops where it would mislead."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import uproot

import hepcorr
from hepcorr.checks.repeated_events import RepeatedEvents
from hepcorr.diagnostics import CODES
from hepcorr.plot.canvas import Sheet
from tests.runners.samples import CONFIG, command, config_file, refusal, toy_events, write

pytest.importorskip("hepdata_validator")
QUICK = CONFIG | {"observables": {"B": {"kind": "balance", "orders": [2], "scan": {"gaps": [0, 0.6], "width": 1}}}}


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("a.root", toy_events(600, seed=0))


def rows(folder):
    return list(csv.DictReader(Path(folder, "results.csv").read_text().splitlines()))


def assert_recorded(folder, code, word, in_figure):
    assert code in Path(folder, "summary.txt").read_text("utf-8")
    assert all(code in row["diagnostics"] for row in rows(folder))
    assert word in str(json.loads(Path(folder, "results.json").read_text())["B"]["metadata"])
    with uproot.open(f"{folder}/results.root") as file:
        assert code in file["B-diagnostics"]
        assert word in file["B-diagnostics"]
    (panel,) = hepcorr.load(folder).plot("B", ax=Sheet()).axes
    assert f"{in_figure}: {code}" in [text.get_text() for text in panel.texts]


def test_the_same_events_twice_are_withheld_until_they_are_accepted(tmp_path):
    write("b.root", toy_events(600, seed=0))
    assert command("run", config_file(tmp_path, QUICK), "a.root", "b.root").exit_code == 0
    assert_recorded("out", "repeated_events", "The numbers are NaN", "withheld")
    assert {row["value"] for row in rows("out")} == {"nan"}
    assert "Every point of B is withheld" in refusal("export", "out", "--hepdata", "sub")

    command("report", "out", "--set", "accept=[repeated_events]", "-o", "given")
    assert_recorded("given", "repeated_events", "as accept asks", "accepted")
    assert {row["accepted_codes"] for row in rows("given")} == {"repeated_events"}
    np.testing.assert_allclose(hepcorr.load("given").values("B"), hepcorr.run(QUICK, "a.root").values("B"))
    assert command("export", "given", "--hepdata", "sub").exit_code == 0
    assert "repeated_events (accepted)" in " ".join(Path("sub/submission.yaml").read_text().split())


def test_a_merge_of_one_job_of_three_is_noted_and_not_exported():
    job = hepcorr.run(QUICK, "a.root", job=(0, 3), output="job0")
    np.testing.assert_array_equal(hepcorr.merge("job0", output="out").values("B"), job.values("B"))
    assert_recorded("out", "missing_jobs", "Only 1 of 3 jobs", "incomplete")
    for folder in "job0", "out":
        assert "add --accept missing_jobs" in refusal("export", folder, "--hepdata", "sub")
    assert not Path("sub").exists()
    assert command("export", "out", "--hepdata", "sub", "--accept", "missing_jobs").exit_code == 0
    assert "missing_jobs (accepted)" in " ".join(Path("sub/submission.yaml").read_text().split())


def test_what_the_user_left_out_is_exported_with_a_word():
    Path(shutil.copy("a.root", "0.root")).write_bytes(b"")
    hepcorr.run(QUICK, ["0.root", "a.root"], max_events=300, skip_bad_files=True, output="out")
    assert command("export", "out", "--hepdata", "sub").exit_code == 0
    text = " ".join(Path("sub/submission.yaml").read_text().split())
    assert "bad_files (noted)" in text
    assert "partly_read_files (noted)" in text


def test_single_withheld_points_are_dashes_with_a_remark(monkeypatch):
    def first_class(_, findings):
        yield CODES["repeated_events"]("Some.", points=findings.in_classes([0]))

    monkeypatch.setattr(RepeatedEvents, "report", first_class)
    hepcorr.run(QUICK, "a.root", output="out")
    assert command("export", "out", "--hepdata", "sub").exit_code == 0
    table = Path("sub/b.yaml").read_text()
    assert table.count("value: repeated_events") == 2
    assert "repeated_events (withheld, at the points" in " ".join(Path("sub/submission.yaml").read_text().split())
