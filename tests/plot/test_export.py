"""`hepcorr export --hepdata`, and its tables read back."""

import csv
import gzip
import itertools
import sys
import warnings
from collections import Counter

import numpy as np
import pytest
import yaml
from click.testing import CliRunner

import hepcorr
from hepcorr import OutputError
from hepcorr.cli import main
from hepcorr.hepdata import export_tables, submission
from hepcorr.hepdata.data_file import Table, Variable, data_text
from hepcorr.hepdata.export import export_hepdata
from hepcorr.hepdata.submission import Paper, write_submission
from hepcorr.output import systematics
from hepcorr.plot.gallery import reference
from hepcorr.plot.placing import placed
from hepcorr.results.view import View
from tests.plot.varied import CONFIG, PT, varied

validation = pytest.importorskip("hepdata_validator.full_submission_validator")


def export(*words):
    return CliRunner().invoke(main, ["export", *map(str, words)], catch_exceptions=False)


def read(path):
    return list(yaml.load_all(path.read_text("utf-8"), getattr(yaml, "CSafeLoader", yaml.SafeLoader)))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def exported(with_variations, tmp_path_factory):
    folder = tmp_path_factory.mktemp("export")
    with_variations.sums.save(folder / "sums.npz")
    (folder / "abstract.txt").write_text("Balance at √s.\n", "utf-8")
    about = "--reaction", "P P --> X", "--energy", 13000, "--qualifier", "PT [GeV]=0.2-2"
    with warnings.catch_warnings(action="always", category=hepcorr.HepcorrWarning):
        done = export(folder / "sums.npz", "--hepdata", folder / "sub", "--abstract", folder / "abstract.txt", *about)
    assert done.exit_code == 0, done.output
    assert with_variations.warnings
    assert all(own.code in done.stderr and own.message not in done.stderr for own in with_variations.diagnostics)
    return folder / "sub"


def assert_round_trip(result, folder):
    """Every defined point of every result is read back once, in its own panel, with no help from --on."""
    assert validation.FullSubmissionValidator(autoload_remote_schemas=False).validate(directory=str(folder))
    counts = dict.fromkeys(result, 0)
    for entry in read(folder / "submission.yaml")[1:]:
        if entry["description"].startswith("Statistical correlations"):
            continue
        path = str(folder / entry["data_file"])
        if all(row["value"] == "-" for own in read(folder / path)[0]["dependent_variables"] for row in own["values"]):
            continue
        name = reference(path, "", result, [], None).name
        view = View.of(result, name, {}, "deta" if name == "R2" else None)
        panels = placed(hepcorr.plot.published(path), view, "table")
        for place, series in zip(view.places(view.others), panels, strict=True):
            for theirs in series.values():
                ours = view.points(place)
                rows = [int(np.abs(ours.x - x).argmin()) for x in theirs.x]
                np.testing.assert_allclose(theirs.x, ours.x[rows], rtol=0, atol=1e-11)
                np.testing.assert_array_equal(theirs.values, ours.values[rows])
                np.testing.assert_array_equal(theirs.errors, [ours.errors[rows]] * 2)
                np.testing.assert_array_equal(theirs.marked, ours.marked[rows])
                if ours.systematics is not None:
                    boxes = 0 if theirs.systematics is None else theirs.systematics
                    np.testing.assert_allclose([ours.systematics[rows]] * 2, boxes, rtol=1e-15)
                counts[name] += len(rows)
    assert counts == {name: np.isfinite(result.values(name)).sum() for name in result}


def test_round_trip(with_variations, exported):
    assert_round_trip(with_variations, exported)


def test_the_command_draws_an_exported_table(exported, tmp_path):
    words = ["plot", exported.parent / "sums.npz", "--reference", exported / "n.yaml", "--only", "N", "-o", tmp_path]
    assert CliRunner().invoke(main, list(map(str, words))).exit_code == 0
    assert {"N-reference.png", "N-systematics.png"} < set(contents(tmp_path))


def test_a_table(with_variations, exported):
    head, first, *_ = read(exported / "submission.yaml")
    assert head["comment"] == "Balance at √s."
    assert {own["name"]: own["values"] for own in first["keywords"]} == {
        "reactions": ["P P --> X"],
        "cmenergies": [13000],
    }
    (table,) = read(exported / "b_order_2.yaml")
    assert [own["value"] for own in table["independent_variables"][0]["values"]] == [0, 0.2, 1, 30]
    column = table["dependent_variables"][0]
    assert [own["value"] for own in column["qualifiers"]] == ["B", "0 to 30", 2, "P P --> X", "0.2-2"]
    assert column["values"][3] == {"value": "-"}
    at = {"event_class": 15, "order": 2, "gap": 1}
    expected = {f"sys,{own}": with_variations.systematics("B", source=own, **at) for own in CONFIG["variations"]}
    expected["stat"] = with_variations.errors("B", **at)
    assert {own["label"]: own["symerror"] for own in column["values"][2]["errors"]} == expected

    (pt,) = read(exported / "nu.yaml")[0]["independent_variables"]
    assert pt["header"]["units"] == "GeV"
    assert [(own["low"], own["high"]) for own in pt["values"]] == list(itertools.pairwise(PT["edges"]))


def test_correlations_and_replicas(with_variations, exported):
    (table,) = read(exported / "b_correlation.yaml")
    matrix = [np.nan if own["value"] == "-" else own["value"] for own in table["dependent_variables"][0]["values"]]
    errors = with_variations.errors("B").ravel()
    np.testing.assert_allclose(matrix, (with_variations.covariance("B") / np.outer(errors, errors)).ravel(), atol=1e-12)
    pair = [own["values"][16 + 4]["value"] for own in table["independent_variables"]]
    assert pair == ["class 0 to 30, order 2, gap 0.2", "class 0 to 30, order 4, gap 0"]
    assert "rank of the matrix is below 32" in read(exported / "submission.yaml")[3]["description"]

    rows = csv.DictReader((exported / "replicas.csv").read_text().splitlines())
    replicas = [
        [float(row[f"without {k + 1}"]) for k in range(32)] for row in rows if row["observable"] in ("N", "dpt")
    ]
    np.testing.assert_allclose(31 * np.cov(replicas, ddof=0)[:2, 2:], with_variations.covariance("N", "dpt"), rtol=1e-8)


def test_awkward_axes_names_and_errors(tmp_path, monkeypatch):
    long = "a_long_name_" * 6
    legs = [PT | {"name": "pt", "of": "a"}, {"by": "pt", "name": "other", "edges": [0.2, 0.6, 1], "of": "b"}]
    cases = {"name": "kind", "cases": {"0-5": "charge > 0", "K/π": "charge < 0"}}
    observables = {
        "B": {"kind": "balance", "orders": [2], "scan": {"gaps": [0, 1], "width": 1}},
        "b": {"kind": "balance", "orders": [2], "versus": legs},
        "submission": {"kind": "event_value", "variable": "1 + 0 * cent"},
        long + "1": {"kind": "correlator", "orders": [2], "versus": [cases]},
        long + "2": {"kind": "correlator", "orders": [2]},
    }
    result = varied(
        count=600,
        observables=observables,
        derived=None,
        classes={"by": "cent", "edges": [0, 100], "split_by": {"by": "run", "values": [22031000, 22031001]}},
        variations={"edge": {"narrow": {"select.particles": "abs(eta) < 0.4"}}},
    )
    monkeypatch.setattr(submission, "_MOST_BYTES", 1500)
    monkeypatch.setattr(export_tables, "MOST_CORRELATED", 2)
    with pytest.warns(hepcorr.HepcorrWarning) as caught:
        export_hepdata(result, tmp_path / "sub", [], Paper())
    said = " ".join(str(own.message) for own in caught)
    assert "Some points of B have an unknown error" in said
    assert "no correlation matrix for b," in said
    assert any("part_2" in name for name in contents(tmp_path / "sub"))
    assert_round_trip(result, tmp_path / "sub")


def test_orders_as_rows_without_variations(tmp_path):
    observables = {name: CONFIG["observables"][name] for name in ("dpt", "N")}
    result = varied(count=300, observables=observables, derived=None, classes=None, variations=None)
    with pytest.warns(hepcorr.HepcorrWarning, match="statistical errors alone"):
        export_hepdata(result, tmp_path, [], Paper())
    assert_round_trip(result, tmp_path)


def test_another_export_is_set_aside_and_an_edited_one_is_refused(with_variations, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder = tmp_path / "sub"
    export_hepdata(with_variations, folder, ["dpt"], Paper())
    export_hepdata(with_variations, folder, ["N"], Paper())
    before = contents(folder)
    assert set(before) == {"submission.yaml", "n.yaml", "n_correlation.yaml", "replicas.csv", "variations.csv"}
    with pytest.raises(OutputError, match="validator refuses"):
        export_hepdata(with_variations, folder, ["N"], Paper(reaction="X" * 200))
    assert contents(folder) == before
    export_hepdata(with_variations, folder, ["N"], Paper())
    assert sorted(path.name for path in tmp_path.iterdir()) == ["sub", "sub.old-1"]

    for name in "submission.yaml", "n.yaml", "notes.txt":
        (folder / name).write_bytes(edited := before.get(name, b"") + b"# mine\n")
        with pytest.raises(OutputError, match="changed since"):
            export_hepdata(with_variations, folder, ["N"], Paper())
        assert contents(folder) == before | {name: edited}
        (folder / name).write_bytes(before.get(name, b""))
    with pytest.raises(OutputError, match="not an earlier export"):
        export_hepdata(with_variations, folder / "n.yaml", ["N"], Paper())


@pytest.mark.parametrize(
    ("words", "message"),
    [(["--only", "dptt"], "Did you mean 'dpt'"), (["--energy", "nan"], "positive"), (["--qualifier", "x"], "a value")],
)
def test_bad_options(exported, tmp_path, words, message):
    assert message in export(exported.parent / "sums.npz", "--hepdata", tmp_path / "sub", *words).stderr
    assert not any(tmp_path.iterdir())


def test_the_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "hepdata_validator", None)
    assert ".[hepdata]" in export("out", "--hepdata", tmp_path).stderr


def test_yaml_reads_every_number_and_text_as_it_was():
    numbers = [1e-7, 1.5e-7, 1e22, 1.5e20, 5e-324, 0.1 + 0.2, -3.0, 2e-5]
    texts = ["true", "1e-3", "a: b, {c}", "two\nlines", "Δη 𝜂", "null", "", "#"]
    errors = {"sys,a: b": np.abs(numbers), "stat": np.array([np.nan, *[0.0] * 7])}
    table = Table("t", "", [Variable("x [GeV]", texts)], [Variable("y", numbers, [("on", "no")], errors)])
    found = yaml.safe_load(data_text(table, []))
    assert found["independent_variables"] == [
        {"header": {"name": "x", "units": "GeV"}, "values": [{"value": text} for text in texts]}
    ]
    [column] = found["dependent_variables"]
    assert column["qualifiers"] == [{"name": "on", "value": "no"}]
    stat = [{"symerror": 0, "label": "stat"}]
    assert column["values"] == [
        {"value": x, "errors": [{"symerror": abs(x), "label": "sys,a: b"}, *stat * bool(k)]}
        for k, x in enumerate(numbers)
    ]


def test_the_validator_sees_one_bad_row_among_many(tmp_path):
    names = ["a"] * 500 + ["1-2"] + ["a"] * 500
    table = Table("t", "Text.", [Variable("x", names)], [Variable("y", [1.0] * len(names))])
    with pytest.raises(OutputError, match="string range"):
        write_submission(tmp_path, [table], [], Paper(), overwrite=False)


def test_the_variations_of_a_large_result_are_compressed(with_variations, tmp_path, monkeypatch):
    with_variations.save(out := tmp_path / "out")
    header, *rows = (out / "variations.csv").read_text().splitlines()
    counts = Counter(row.partition(",")[0] for row in rows)
    monkeypatch.setattr(systematics, "_MOST_ROWS", min(counts.values()))
    large = [row for row in rows if counts[row.partition(",")[0]] > min(counts.values())]
    assert large
    with_variations.save(out)
    assert (out / "variations.csv").read_text().splitlines() == [header, *(row for row in rows if row not in large)]
    assert gzip.decompress((out / "variations-large.csv.gz").read_bytes()).decode().splitlines() == [header, *large]
    export_hepdata(with_variations, tmp_path / "sub", [large[0].partition(",")[0]], Paper())
    assert "correlated: variations-large.csv.gz" in read(tmp_path / "sub" / "submission.yaml")[1]["description"]
    assert (tmp_path / "sub" / "variations-large.csv.gz").exists()
    monkeypatch.undo()
    with_variations.save(out)
    assert not (out / "variations-large.csv.gz").exists()
