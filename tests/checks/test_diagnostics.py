"""A diagnostic is said once, hides its symptoms, stays with the sums, and reaches every output."""

import csv
import json
import re
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import awkward as ak
import hist
import numpy as np
import pytest
import uproot
import yaml
from click.testing import CliRunner
from uhi.io.json import object_hook

import hepcorr
from hepcorr.cli import main
from hepcorr.toy import Toy
from tests import samples
from tests.samples import codes, diagnostic

ROOT = Path(__file__).parents[2]
PARTICLES, EVENTS = samples.events(n=1000)
YIELD = {"N": {"kind": "factorial", "orders": [1]}}
CONFIG = samples.config(YIELD, input=samples.INPUT | {"files": "events.root"})


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    samples.write("events.root", PARTICLES, EVENTS)


def command(line):
    with warnings.catch_warnings(action="always", category=hepcorr.HepcorrWarning):
        done = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return [text for text in done.stderr.splitlines() if text.startswith("warning")]


def raised(action):
    with warnings.catch_warnings(record=True, action="always", category=hepcorr.HepcorrWarning) as caught:
        action()
    assert all(own.filename == __file__ for own in caught)
    return [own.message for own in caught]


@pytest.mark.parametrize("estimator", ["W", "floor(W)"])
def test_wrong_thresholds_are_reported_whatever_calibration_says_of_a_variation(estimator):
    classes = {"by": "cent", "percentiles": [0, 50, 100], "thresholds": [None, 90, None]}
    varied = {"estimator": {"other": {"classes.by": estimator}}}
    alone, result = (hepcorr.run(CONFIG | {"classes": classes, "variations": own}) for own in (None, varied))
    assert diagnostic(result, "percentile_shares") == diagnostic(alone, "percentile_shares")
    assert "mixed_calibration" in codes(result)
    assert ("percentile_ties" in codes(result)) == (estimator != "W")


def test_a_stored_cause_hides_its_symptom_in_a_process_that_only_loads():
    result = hepcorr.run(CONFIG | {"classes": {"by": "floor(W)", "percentiles": [0, 55, 100]}}, output="out")
    script = "import hepcorr; print(*(own.code for own in hepcorr.load('out').diagnostics))"
    printed = subprocess.run([sys.executable, "-c", script], check=True, capture_output=True, text=True).stdout
    assert printed.split() == codes(result) == ["percentile_ties"]


def test_what_a_merge_lacks_stays_with_its_output_until_it_is_added():
    hepcorr.run(CONFIG, max_events=500, output="half")
    assert not hepcorr.load("half").diagnostics
    (line,) = command("merge half -o merged")
    assert "Only 500 of the 1,000 entries" in line
    assert diagnostic(hepcorr.load("merged"), "partly_read_files").message in line
    rest = hepcorr.run(CONFIG, job=(1, 2)).sums
    assert "partly_read_files" not in codes((hepcorr.load("merged").sums + rest).result())


def test_one_job_warns_only_where_it_is_taken_for_the_whole():
    assert not raised(lambda: hepcorr.run(CONFIG, job=(0, 3), output="job0"))
    assert not raised(lambda: hepcorr.load("job0"))
    assert "job: 0/3" in Path("job0/summary.txt").read_text("utf-8")
    assert "Missing: 1, 2." in command("merge job0 -o merged")[0]
    two = hepcorr.load("job0").sums + hepcorr.run(CONFIG, job=(2, 3)).sums
    assert "Missing: 1." in diagnostic(two.result(), "missing_jobs").message
    pytest.importorskip("hepdata_validator")
    assert "Missing: 1, 2." in command("export job0 --hepdata tables --accept missing_jobs")[0]
    assert "missing_jobs" in Path("tables/submission.yaml").read_text("utf-8")


@pytest.mark.parametrize("workers", [1, 2])
def test_unused_weights_are_said_once_though_the_reader_and_a_check_both_see_them(workers):
    particles, columns = samples.events(100)
    samples.write("weighted.root", particles, ak.zip({"genWeight": columns.W}))
    input = samples.INPUT | {"events": {}, "files": "weighted.root"}
    Path("weighted.yaml").write_text(json.dumps(samples.config(YIELD, input=input, accept="unused_weights")))
    said = raised(lambda: hepcorr.run("weighted.yaml", workers=workers))
    assert [str(own).count("not weighted") for own in said if own.code == "unused_weights"] == [1]
    assert " ".join(command(f"run weighted.yaml --workers {workers}")).count("not weighted") == 1


@pytest.fixture
def warned():
    """A diagnostic of all of k, and one of a single class."""
    observables = YIELD | {"k": {"kind": "net_charge", "orders": [2], "particles": "eta > 0"}}
    observables["N"] = YIELD["N"] | {"particles": "eta < 0"}
    classes = {"by": "count(eta > 0)", "edges": [0, 12, 100, 200]}
    sections = {"classes": classes, "derived": {"twice": "2 * k(2)", "half": "N(1) / 2"}}
    return hepcorr.run(CONFIG | {"observables": observables} | sections, output="out")


def test_every_output_says_which_codes_touch_a_point(warned):
    assert codes(warned) == ["classes_count_measured", "empty_classes"]
    assert warned.diagnostics[0].results == ("k", "twice")
    with open("out/results.csv", encoding="utf-8") as file:
        for row in csv.DictReader(file):
            expected = ["classes_count_measured"] * (row["observable"] in ("k", "twice"))
            assert row["diagnostics"].split() == expected + ["empty_classes"] * (row["class_low"] == "100.0")
    stored = json.loads(Path("out/results.json").read_bytes(), object_hook=object_hook)
    counted, empty = hist.Hist(stored["twice"]).metadata["diagnostics"]
    assert counted == {"code": "classes_count_measured", "outcome": "noted", "message": warned.warnings[0]}
    assert (empty["code"], empty["points"]) == ("empty_classes", [[False], [False], [True]])
    with uproot.open("out/results.root") as file:
        assert [warned.warnings[0] in file[f"{name}-diagnostics"] for name in ("k", "N")] == [True, False]
        assert file["half-diagnostic-empty_classes/order_1"].values().tolist() == [0, 0, 1]
    assert "[empty_classes]" in Path("out/summary.txt").read_text("utf-8")


def test_exported_tables_say_it_too(warned):
    pytest.importorskip("hepdata_validator")
    command("export out --hepdata tables")
    described = {
        own["name"]: own["description"]
        for own in list(yaml.safe_load_all(Path("tables/submission.yaml").read_bytes()))[1:]
    }
    assert ["classes_count_measured" in described[name] for name in ("k", "twice", "N")] == [True, True, False]
    _, remarks = yaml.safe_load(Path("tables/n.yaml").read_bytes())["dependent_variables"]
    assert [cell["value"] for cell in remarks["values"]] == ["-", "-", "empty_classes"]


def test_load_and_plot_only_name_the_codes(warned):
    expected = "out has the warnings classes_count_measured, empty_classes. See out/summary.txt."
    assert list(map(str, raised(lambda: hepcorr.load("out")))) == [expected]
    assert command("plot out --only N") == [f"warning: {expected} [stored_warnings]"]
    assert hepcorr.load("out").diagnostics == warned.diagnostics


def test_too_few_events_in_fine_classes_hide_their_symptoms():
    observables = {"k": {"kind": "net_charge", "orders": [2], "volume": ["count(eta < 0)", "count(eta > 0)"]}}
    classes = {"by": "cent ** 2 / 100", "edges": [0, 10, 100], "step": 10, "min_events": 200, "pool": False}
    result = samples.fill(PARTICLES, EVENTS, observables, classes=classes, derived={"twice": "2 * k(2)"}).result()
    assert np.isnan(result.values("twice")).ravel().tolist() == [False, True]
    assert [code for code in codes(result) if code != "unreliable_points"] == ["fine_classes_left_out"]
    assert "NaN in class 10 to 100. 9 of them have fewer than classes.min_events (200)" in result.warnings[0]


def test_a_symptom_that_its_cause_does_not_explain_is_still_said():
    observables = YIELD | {"pt": {"kind": "correlator", "orders": [2], "particles": "pt > 99"}}
    result = samples.fill(PARTICLES, EVENTS, observables, classes={"by": "cent", "edges": [0, 100, 200]}).result()
    assert codes(result) == ["empty_classes", "undefined_points"]
    assert result.diagnostics[1].results == ("pt",)


def test_fine_classes_that_are_left_out_explain_only_the_points_that_have_none_left():
    classes = {"by": "cent ** 2 / 100", "edges": [0, 100], "step": 10, "min_events": 100, "pool": False}
    result = samples.fill(PARTICLES, EVENTS, YIELD, classes=classes, derived={"r": "log(-N(1))"}).result()
    assert 0 < result.left_out("N").item() < 1
    assert diagnostic(result, "undefined_points").results == ("r",)


def test_a_variations_own_code_marks_only_its_points():
    varied = {"events": {"central": {"select.events": "cent < 50"}}}
    hepcorr.run(CONFIG | {"classes": {"by": "cent", "edges": [0, 50, 100]}, "variations": varied}, output="out")
    for name in "results", "variations":
        with open(f"out/{name}.csv", encoding="utf-8") as file:
            assert ["empty_classes" in row["diagnostics"] for row in csv.DictReader(file)] == [False, True]


def test_the_classes_of_the_pythia_sample_get_their_cause_first(real_data):
    result = hepcorr.run(ROOT / "configs/pp_multiplicity.yaml", real_data / "pythia_pp13tev.root")
    assert codes(result) == ["fine_classes_pooled", "fine_classes_left_out", "unreliable_points"]
    assert len(" ".join(result.warnings).split()) < 110


@pytest.mark.parametrize("name", ["gap_scan", "pt_fluctuations", "net_charge", "pair_functions", "species_balance"])
def test_a_sound_run_has_at_most_two_short_warnings(name):
    Toy(clusters={2: 8, 4: 3}, centers=(-4, 4)).write("toy.root", 5000, seed=0)
    texts = hepcorr.run(ROOT / "configs" / f"{name}.yaml", "toy.root").warnings
    assert len(texts) <= 2
    assert all(len(text.split()) <= 70 for text in texts)


def test_accept_takes_the_codes_of_every_command():
    script = f"import hepcorr; hepcorr.Analysis({CONFIG | {'accept': ['bins_above_one', 'not_drawn']}})"
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_misspelt_code_in_accept_is_refused_before_any_work():
    with pytest.raises(hepcorr.ConfigError, match="Did you mean 'uneven_phi'"):
        hepcorr.Analysis(CONFIG | {"accept": "uneven_pi"})


def test_what_is_withheld_before_reading_stops_the_run_unless_it_is_accepted(tmp_path):
    (tmp_path / "hepcorr_checks").mkdir()
    (tmp_path / "hepcorr_checks/always.py").write_text("""
from hepcorr.checks.protocol import Check
from hepcorr.diagnostics import Code

ALWAYS = Code("always", "", "", outcome="withheld")

class Always(Check):
    def before_reading(self, corrections):
        yield ALWAYS("It is wrong.")
""")
    Path("analysis.yaml").write_text(json.dumps(CONFIG | {"reduction": "awkward"}))
    program = "import hepcorr.checks, hepcorr.cli; hepcorr.checks.__path__.append('hepcorr_checks'); hepcorr.cli.main()"
    command = [sys.executable, "-c", program, "run", "analysis.yaml"]
    refused = subprocess.run(command, capture_output=True, text=True)
    assert "It is wrong. To go on all the same, add always to accept." in refused.stderr
    assert not Path("out").exists()
    accepted = subprocess.run([*command, "--set", "accept=always"], check=True, capture_output=True, text=True)
    assert accepted.stderr.count("It is wrong.") == 1
    assert hepcorr.load("out").values("N") == pytest.approx(ak.mean(ak.num(PARTICLES)))


def test_the_check_of_the_architecture_page_needs_nothing_but_its_file(tmp_path):
    """It withholds the class above 60, whose events are all empty. Its counts are added, stored and merged."""
    page = (ROOT / "docs/architecture.md").read_text("utf-8")
    (code,) = (block for block in re.findall(r"^```python\n(.*?)^```", page, re.M | re.S) if "(Check):" in block)
    package = shutil.copytree(Path(hepcorr.__file__).parent, tmp_path / "hepcorr")
    (package / "checks/empty_events.py").write_text(code, "utf-8")
    samples.write("events.root", PARTICLES[ak.broadcast_arrays(EVENTS.cent < 60, PARTICLES.pt)[0]], EVENTS)
    sections = {"classes": {"by": "cent", "edges": [0, 30, 60, 100]}, "derived": {"twice": "2 * N(1)"}}
    sections["variations"] = {"pt": {"low": {"select.particles": "pt < 1"}}}
    Path("analysis.yaml").write_text(json.dumps(CONFIG | sections | {"reduction": "awkward"}))
    script = """
from hepcorr.cli import main
for line in (
    "run analysis.yaml --job 0/2 -o job0", "run analysis.yaml --job 1/2 -o job1", "merge job0 job1 -o out",
    "report out --set accept=empty_events -o accepted", "report out --set classes.edges=[0,100] -o merged",
):
    main(line.split(), standalone_mode=False)
"""
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)

    def seen(folder):
        with open(f"{folder}/results.csv", encoding="utf-8") as file:
            rows = [row for row in csv.DictReader(file) if row["observable"] == "twice"]
        return [(row["value"] == "nan", "empty_events" in row["diagnostics"]) for row in rows]

    assert seen("out") == [(False, False), (False, False), (True, True)]
    assert seen("accepted") == [(False, False), (False, False), (False, True)]
    assert seen("merged") == [(False, False)]
    assert "undefined_systematics" not in Path("out/summary.txt").read_text("utf-8")
    assert "as accept asks" in " ".join(Path("accepted/summary.txt").read_text("utf-8").split())
    assert np.isfinite(hepcorr.load("out").values("twice")).all()  # here there is no such check, and its sums are spare
