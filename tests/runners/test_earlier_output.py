"""No command loses an earlier output, or a file of the user's."""

import os
import shutil

import pytest
from matplotlib.figure import Figure

import hepcorr
from hepcorr.plot.files import write_figure
from tests.runners.samples import CONFIG, PERCENTILES, command, config_file, refusal

QUICK = CONFIG | {"observables": {"B": {"kind": "balance", "orders": [2]}}}
OTHER = QUICK | {"select": {"events": "cent > 50"}}


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def outputs():
    return sorted(name for name in os.listdir() if not name.endswith(".yaml"))


def events_read(*names):
    return [hepcorr.load(name).sums.counts["events_read"] for name in names]


def test_another_analysis_or_input_moves_the_output_and_the_same_does_not(files, tmp_path, caplog):
    config = config_file(tmp_path, QUICK)
    for _ in range(2):
        command("run", config, files[2])
    command("run", "out/config.yaml", files[2])
    assert outputs() == ["out"]
    command("run", config, files[2], "--max-events", 100)
    assert "The earlier out is kept as" in caplog.text
    hepcorr.run(OTHER, files[2], max_events=100, output="out")
    assert events_read("out.old-1", "out.old-2", "out") == [700, 100, 100]
    assert hepcorr.load("out.old-2").config["select"]["events"] == "cent > 2"
    command("run", config, files[2], "--overwrite")
    hepcorr.run(OTHER, files[2], output="out", overwrite=True)
    assert outputs() == ["out", "out.old-1", "out.old-2"]


def test_a_config_that_was_edited_in_the_output_is_kept(files, tmp_path):
    hepcorr.run(QUICK, files[2], output="out")
    edited = "# mine\n" + (tmp_path / "out/config.yaml").read_text()
    (tmp_path / "out/config.yaml").write_text(edited)
    hepcorr.run(QUICK, files[2], output="out")
    assert (tmp_path / "out.old-1/config.yaml").read_text() == edited


@pytest.mark.parametrize(("config", "overwrite"), [(QUICK, False), (OTHER, True), (OTHER, False)])
def test_the_users_files_are_never_lost(files, tmp_path, config, overwrite):
    out = tmp_path / "out"
    hepcorr.run(QUICK, files[2], output=out)
    write_figure(Figure(), out / "plots", "B")
    Figure().savefig(out / "plots/mine.png")
    shutil.copy(files[2], out / "input.root")
    hepcorr.run(config_file(out, config), out / "input.root", output=out, overwrite=overwrite)
    assert {"analysis.yaml", "input.root"} < set(os.listdir(out))
    if config is OTHER and not overwrite:
        assert sorted(os.listdir("out.old-1/plots")) == ["B.pdf", "B.png", "mine.png"]
    else:
        assert os.listdir("out/plots") == ["mine.png"]


def test_a_figure_replaces_only_one_of_ours(tmp_path):
    (tmp_path / "B.png").write_text("mine")
    for _ in range(2):
        write_figure(Figure(), tmp_path, "B")
    assert outputs() == ["B.pdf", "B.png", "B.png.old-1"]
    assert (tmp_path / "B.png.old-1").read_text() == "mine"


def test_the_working_folder_is_refused(files, tmp_path):
    assert "Name a folder in it" in refusal("run", config_file(tmp_path, QUICK), files[2], "-o", ".")


def test_another_job_of_the_production_is_refused_at_the_start(files):
    for _ in range(2):
        hepcorr.run(QUICK, files[1:], job=(0, 2), output="out")
    with pytest.raises(hepcorr.OutputError, match="holds job 0 of this input, which job 1 would replace"):
        hepcorr.run(QUICK, files[1:], job=(1, 2), output="out")
    with pytest.warns(hepcorr.HepcorrWarning, match="as --overwrite asks"):
        hepcorr.run(QUICK, files[1:], job=(1, 2), output="out", overwrite=True)
    assert outputs() == ["out"]


def test_merge_leaves_out_what_a_job_has_replaced_and_keeps_its_own_earlier_output(files):
    hepcorr.run(QUICK, files[1], max_events=100, output="job0")
    hepcorr.run(QUICK, files[2], output="job0")
    command("merge", "job0.old-1")
    command("merge", "job0/", "job0.old-1")
    hepcorr.merge("job*", output="out")
    assert events_read("out.old-1", "out") == [100, 700]
    command("merge", "job0.old-1", "--overwrite")
    assert outputs() == ["job0", "job0.old-1", "out", "out.old-1"]


def test_results_from_arrays_are_told_apart_by_their_numbers(events):
    config = QUICK | {"select": {}}
    first, second = (hepcorr.Analysis(config).fill(own).result() for own in (events["c"], events["c"][::-1]))
    for result in first, first, second:
        result.save("out")
        result.sums.save("sums.npz")
    first.save("out", overwrite=True)
    first.sums.save("sums.npz", overwrite=True)
    assert outputs() == ["out", "out.old-1", "sums.npz", "sums.npz.old-1"]


def test_calibrate_keeps_the_config_that_it_writes_over_and_the_counts_of_a_job(files, tmp_path):
    config = config_file(tmp_path, PERCENTILES)
    typed = (tmp_path / "analysis.yaml").read_text()
    for _ in range(2):
        command("calibrate", config, files[2], "-o", config)
    assert (tmp_path / "analysis.yaml.old-1").read_text() == typed
    for name in files[2], files[2], files[1]:
        hepcorr.calibrate(config, name, job=(0, 2), output="job")
    assert outputs() == ["analysis.yaml.old-1", "job", "job.old-1"]
