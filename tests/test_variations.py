"""Variations: each is a separate run, all come from one read, and their shifts make the uncertainties."""

import copy
import csv
import json

import hist
import numpy as np
import pytest
import uproot
import yaml
from click.testing import CliRunner

import hepcorr
from hepcorr.accumulate.sums import totals_of
from hepcorr.cli import main
from hepcorr.config.load import load_config
from hepcorr.config.variations import variations_of
from hepcorr.read.root.ttree import TTree
from hepcorr.toy import Detector, Toy
from tests import samples

TRACKS = ("pt", "eta", "phi", "charge", "ncls", "chi2")
FLAT_MAP = {"hist": {"edges": [[0, 100]], "values": [0.8]}, "axes": ["pt"]}
VARIATIONS = {
    "vertex": {"narrow": {"select.events": "abs(vz) < 5"}},
    "tracking": {"tight": {"define.good": "ncls > 100"}, "loose": {"define.good": "ncls > 50"}},
    "scale": {"up": {"input.particles.pt": "1.05 * trk_pt"}},
    "collection": {
        "generated": {"input.particles": {name: f"gen_{name}" for name in TRACKS[:4]} | {"ncls": 200}},
    },
    "estimator": {"one_side": {"classes.by": "mult_a"}},
    "efficiency": {"low": {"weights.efficiency.hist.values": [0.7]}},
    "volume": {"swapped": {"observables.B.volume": ["mult_c", "ft0"]}},
}
NOMINAL = {
    "version": 1,
    "input": {
        "tree": "events",
        "particles": {name: f"trk_{name}" for name in TRACKS},
        "events": {name: name for name in ("run", "vz", "ft0", "mult_a", "mult_c")},
    },
    "define": {"good": "ncls > 70"},
    "select": {"events": "abs(vz) < 10", "particles": "good and 0.2 < pt < 2"},
    "weights": {"efficiency": FLAT_MAP, "acceptance": {"phi": 6}},
    "classes": {"by": "ft0", "percentiles": [0, 50, 100], "split_by": {"by": "odd"}},
    "observables": {
        "B": {"kind": "balance", "orders": [2], "volume": ["mult_a", "mult_c"]},
        "pt": {"kind": "correlator", "orders": [1], "deviates": "raw", "scan": {"widths": [1, 2]}},
    },
    "derived": {"twice": "2 * pt(1)"},
    "accept": ["nominal_maps", "dependent_volume_signals"],
}
NOMINAL["input"]["events"]["odd"] = "run % 2"
CONFIG = NOMINAL | {"variations": VARIATIONS}
LABELS = [(source, name) for source, own in VARIATIONS.items() for name in own]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    paths = [tmp_path_factory.mktemp("variations") / name for name in ("a.root", "b.root")]
    for seed, path in enumerate(paths):
        Toy(clusters={2: 10}, centers=(-1, 1), volume_ratio=3).write(path, 1500, seed=seed, detector=Detector())
    return list(map(str, paths))


@pytest.fixture(scope="module")
def result(files):
    return hepcorr.run(CONFIG, files)


def assert_same_family(a, b):
    samples.assert_same(a, b)
    for label in LABELS:
        samples.assert_same(a.variation(*label), b.variation(*label))


@pytest.mark.parametrize("label", LABELS, ids="-".join)
def test_each_is_what_a_separate_run_gives(result, files, label):
    settings = [f"{key}={json.dumps(value)}" for key, value in VARIATIONS[label[0]][label[1]].items()]
    alone = hepcorr.run(load_config(NOMINAL, settings), files)
    varied = result.variation(*label)
    samples.assert_same(varied, alone)
    assert varied.config == alone.config
    assert varied.sums.counts == alone.sums.counts
    assert any((varied.values(name) != result.values(name)).any() for name in result)


def test_what_variations_share_changes_no_stored_number():
    particles, columns = samples.events(3000)
    sections = {"classes": {"by": "cent", "edges": [0, 50, 100]}, "define": {"x": "eta"}, "weights": {"event": "W"}}
    observables = {"pt": {"kind": "correlator", "orders": [2], "scan": {"gaps": [0], "width": 1, "along": "x"}}}
    changes = {
        "tracks": {"select.particles": "pt < 1"},
        "late_events": {"select.events": "number != 2000"},
        "late_weights": {"weights.event": "W + (number > 2000)"},
        "classes": {"classes.by": "100 - cent"},
        "scan": {"define.x": "eta / 2"},
    }
    family = totals_of(samples.fill(particles, columns, observables, variations={"s": changes}, **sections))
    for label, varied in family.variations.items():
        alone = hepcorr.Analysis(varied.config).fill(particles=particles, events=columns, event_id=columns.number)
        np.testing.assert_equal(varied.arrays(), totals_of(alone).arrays(), err_msg=str(label))
    assert len(family.variations) == len(changes)


def test_the_nominal_result_is_unchanged(result, files):
    samples.assert_same(result, hepcorr.run(NOMINAL, files))


def test_each_branch_is_read_once(result, files, monkeypatch):
    read, usual = [], TTree.read

    def counted(self, keys, start, stop):
        read.extend((key, entry) for key in keys for entry in range(start, stop))
        return usual(self, keys, start, stop)

    monkeypatch.setattr(TTree, "read", counted)
    hepcorr.run(result.config, files[:1])
    assert len(read) == len(set(read))
    assert {("trk_pt", 1499), ("gen_pt", 1499)} <= set(read)


def test_jobs_workers_and_arrays_give_the_same(result, files, tmp_path):
    calibrated = hepcorr.calibrate(CONFIG, files)
    assert calibrated == result.config == hepcorr.calibrate(calibrated, files)
    assert "found" not in calibrated["variations"]["volume"]["swapped"]
    assert sorted(calibrated["variations"]["tracking"]["tight"]["found"]) == [
        "weights.acceptance.found_for",
        "weights.acceptance.found_from",
        "weights.acceptance.weights",
    ]
    reordered = calibrated | {"variations": dict(reversed(calibrated["variations"].items()))}
    for k, config in enumerate((calibrated, reordered)):
        hepcorr.run(config, files, job=(k, 2), output=tmp_path / f"job{k}")
    merged = CliRunner().invoke(main, ["merge", f"{tmp_path}/job?", "-o", f"{tmp_path}/all"])
    assert merged.exit_code == 0, merged.output
    assert_same_family(hepcorr.load(tmp_path / "all"), result)
    assert_same_family(hepcorr.run(CONFIG, files, workers=2), result)

    analysis = copy.deepcopy(hepcorr.Analysis(calibrated))
    sums = sum(analysis.fill(uproot.open(file)["events"].arrays()) for file in files)
    filled = copy.deepcopy(sums).result()
    for label in LABELS:
        np.testing.assert_allclose(filled.variation(*label).values("B"), result.variation(*label).values("B"), 1e-9)


def test_a_run_goes_on_from_its_checkpoint(result, files, tmp_path, monkeypatch):
    def fail(self, findings):
        raise hepcorr.OutputError("The disk is full.")

    with monkeypatch.context() as patch:
        patch.setattr("hepcorr.output.folder.OutputFolder.write", fail)
        with pytest.raises(hepcorr.OutputError, match="--resume"):
            hepcorr.run(CONFIG, files, output=tmp_path / "out")
    other = NOMINAL | {"variations": VARIATIONS | {"vertex": {"narrow": {"select.events": "abs(vz) < 4"}}}}
    with pytest.raises(hepcorr.MergeError, match=r"variations\.vertex\.narrow"):
        hepcorr.run(other, files, output=tmp_path / "out", resume=True)
    monkeypatch.delattr(TTree, "read")
    assert_same_family(hepcorr.run(CONFIG, files, output=tmp_path / "out", resume=True), result)


def test_sums_of_other_variations_are_not_added():
    def fill(cut, name="a"):
        return samples.fill(*samples.events(50), variations={"s": {name: {"select.particles": cut}}})

    with pytest.raises(hepcorr.MergeError, match=r"in variations\.s\.a, select\.particles: pt < 1 against pt < 2"):
        fill("pt < 1") + fill("pt < 2")
    with pytest.raises(hepcorr.MergeError, match=r"variations\.s\.b: in only one"):
        fill("pt < 1") + fill("pt < 1", "b")


@pytest.mark.parametrize(("barlow", "within"), [(0, "max"), (1, "max"), (1, "rms")])
def test_uncertainties_follow_the_definition(files, result, barlow, within):
    result = hepcorr.run(result.config | {"systematics": {"barlow": barlow, "within": within}}, files)
    nominal = hepcorr.run(result.config | {"variations": None}, files)
    for name in result:
        by_source = {}
        for source, own in VARIATIONS.items():
            counted = []
            for varied in (result.variation(source, variation) for variation in own):
                shift = hepcorr.derive(lambda a, b, name=name: a.values(name) - b.values(name), varied, nominal)
                counted.append(np.where(abs(shift.values) > barlow * shift.errors, abs(shift.values), 0))
            by_source[source] = np.max(counted, 0) if within == "max" else np.sqrt(np.mean(np.square(counted), 0))
            np.testing.assert_allclose(result.systematics(name, source=source), by_source[source], 1e-9, 1e-12)
        np.testing.assert_allclose(result.systematics(name), np.sqrt(sum(own**2 for own in by_source.values())), 1e-9)
    estimate = hepcorr.derive(lambda r: 2 * r.values("pt", width=1), result)
    np.testing.assert_allclose(estimate.systematics(), result.systematics("twice", width=1), 1e-9)
    np.testing.assert_allclose(estimate.systematics("scale"), result.systematics("twice", width=1, source="scale"))
    varied = result.variation("scale", "up")
    np.testing.assert_allclose(estimate.variation("scale", "up").errors, varied.errors("twice", width=1), 1e-9)


def test_every_output_has_them(result, files, tmp_path):
    result.save(tmp_path / "out")
    at = {"event_class": 25, "odd": 1, "order": 1, "width": 2}
    total, of_scale = result.systematics("pt", **at), result.systematics("pt", source="scale", **at)
    assert 0.01 < of_scale < total

    def rows(name):
        with (tmp_path / "out" / name).open() as file:
            found = [row for row in csv.DictReader(file) if row["observable"] == "pt"]
        return [row for row in found if all(float(row[key]) == at[key] for key in at)]

    (row,) = rows("results.csv")
    assert (float(row["systematic"]), float(row["systematic_scale"])) == (total, of_scale)
    assert [abs(float(row["shift"])) for row in rows("variations.csv") if row["source"] == "scale"] == [of_scale]
    with uproot.open(tmp_path / "out/results.root") as file:
        errors = [file[f"pt-systematic{own}/class_0_to_50/odd_1/order_1"].errors()[1] for own in ("", "-scale")]
    np.testing.assert_allclose(errors, [total, of_scale])
    stored = json.loads((tmp_path / "out/results.json").read_text())["pt"]["metadata"]
    assert "systematic_by_source" in json.dumps(stored)
    assert repr(float(total)) in json.dumps(stored)
    summary = (tmp_path / "out/summary.txt").read_text()
    assert "Δ/σ" in summary
    assert f"{of_scale:.2g} (+" in summary
    assert "Δ/σ" in result._repr_html_()
    assert_same_family(hepcorr.run(tmp_path / "out/config.yaml", files), result)


def test_a_harmless_variation_fails_barlows_test_by_chance_alone():
    """It drops tracks at random. With 32 subsamples, |Δ| is over σ in 32.5% of the points."""
    variations = {f"s{k}": {"thin": {"select.particles": f"(1000 * w * {k + 7}) % 1 > 0.2"}} for k in range(10)}
    mean = {"kind": "correlator", "orders": [1], "deviates": "raw", "versus": {"by": "eta", "bins": [40, -2, 2]}}
    sums = samples.fill(*samples.events(2000), {"pt": mean}, variations=variations, systematics={"barlow": 1})
    result = sums.result()
    failed = np.mean([result.systematics("pt", source=source) > 0 for source in variations])
    assert abs(failed - 0.325) < 3 * np.sqrt(0.325 * 0.675 / 400)


def test_an_undefined_variation_makes_the_uncertainty_nan_and_an_idle_one_warns():
    variations = {"s": {"empty": {"select.particles": "pt < 0"}, "idle": {"select.particles": "pt > 0"}}}
    result = samples.fill(*samples.events(), variations=variations).result()
    assert np.isnan(result.systematics("B")).all()
    warnings = " ".join(result.warnings)
    assert "In variations.s.empty: NOTHING WAS KEPT" in warnings
    assert "variations.s.idle changed no value at all" in warnings
    assert "uncertainty is NaN at some points of B, dpt, which are undefined in" in warnings


def test_maps_are_relative_to_the_config_or_given_as_histograms(tmp_path, monkeypatch):
    efficiency = hist.Hist.new.Reg(1, 0, 100).Double().fill([1], weight=0.5)
    with uproot.recreate(tmp_path / "maps.root") as file:
        file["half"] = efficiency
    config = samples.config({"N": {"kind": "factorial", "orders": [1]}}, weights={"efficiency": FLAT_MAP})
    in_file = {"weights.efficiency": {"file": "maps.root", "name": "half", "axes": ["pt"]}}
    (tmp_path / "a.yaml").write_text(yaml.safe_dump(config | {"variations": {"s": {"v": in_file}}}))
    for given in tmp_path / "a.yaml", config | {"variations": {"s": {"v": {"weights.efficiency.hist": efficiency}}}}:
        result = hepcorr.Analysis(given).fill(particles={"pt": [[1.0, 2.0]]}).result()
        assert result.systematics("N").item() == pytest.approx(4 - 2.5)


def test_a_variation_that_is_added_after_calibration_gets_its_own_findings(result, files):
    config = hepcorr.calibrate(NOMINAL, files) | {"variations": {"vertex": VARIATIONS["vertex"]}}
    with pytest.raises(hepcorr.ConfigError, match=r"classes\.thresholds of variations\.vertex\.narrow"):
        hepcorr.Analysis(config).fill(uproot.open(files[0])["events"].arrays())
    later = hepcorr.run(config, files)
    samples.assert_same(later.variation("vertex", "narrow"), result.variation("vertex", "narrow"))
    assert samples.diagnostic(later, "found_again").outcome == "mended"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({}, "changes nothing"),
        ({"define.good": "ncls>70"}, "changes nothing"),
        ({"define.god": "ncls > 90"}, r"changes nothing.*define\.god"),
        ({"input.particles.chi2": "2 * trk_chi2"}, "changes nothing"),
        ({"reduction": "awkward"}, "changes nothing"),
        ({"histograms.h": {"by": "pt", "bins": [2, 0, 1]}}, "changes nothing"),
        ({"classes.percentiles": [0, 40, 100]}, "changes the axis event_class of B"),
        ({"observables.pt.scan.widths": [1, 3]}, "changes the axis width of pt"),
        ({"observables.B.orders": [2, 4]}, "changes the axis order of B"),
        ({"derived.more": "B(2)"}, "adds or removes the result more"),
        ({"errors.subsamples": 8}, "must share their subsamples"),
        ({"input.files": ["other.root"]}, r"changes input\.files"),
        ({"input.events.select": "vz > 0"}, r"changes input\.events\.select"),
        ({"select.particle": "pt > 1"}, "unknown key 'particle'"),
        ({"select.particles": "pT > 1"}, "there is no column 'pT'"),
        ({"weights.efficiency.3.zero": "drop"}, "has no entry '3'"),
    ],
)
def test_refusals(files, changes, message):
    with pytest.raises(hepcorr.ConfigError, match=rf"variations\.s\.v.*{message}"):
        hepcorr.run(NOMINAL | {"variations": {"s": {"v": changes}}}, files)


def test_phi_weights_are_refused_for_other_bins(files):
    within = [{"by": "charge"}, {"by": "eta", "edges": [-1, 0, 1]}]
    config = hepcorr.calibrate(NOMINAL | {"weights": {"acceptance": {"phi": 6, "within": within}}}, files)
    hepcorr.Analysis(config)
    config["weights"]["acceptance"]["within"].reverse()
    with pytest.raises(hepcorr.ConfigError, match="found for other cuts, keys or maps"):
        hepcorr.Analysis(config).fill(uproot.open(files[0])["events"].arrays(entry_stop=10))
    config["weights"]["acceptance"]["found_from"] = None
    with pytest.raises(hepcorr.ConfigError, match="found for other bins"):
        hepcorr.Analysis(config)


def test_columns_cannot_be_varied_where_there_are_no_branches():
    config = samples.config(input=NOMINAL["input"], variations={"scale": VARIATIONS["scale"]})
    with pytest.raises(hepcorr.ConfigError, match=r"variations\.scale\.up changes input"):
        hepcorr.Analysis(config).fill(particles=samples.events(5)[0])


def test_what_is_not_there_is_named(result):
    with pytest.raises(hepcorr.NotFoundError, match="Did you mean 'tight'"):
        result.variation("tracking", "tigth")
    with pytest.raises(hepcorr.NotFoundError, match="Did you mean 'tracking'"):
        result.systematics("B", source="trackin")
    with pytest.raises(hepcorr.NotFoundError, match="has no variations"):
        result.variation("tracking", "tight").systematics("B")


@pytest.mark.parametrize(
    ("settings", "changes"),
    [
        (["classes.by=count(true)"], {"input.particles.select": "trk_chi2 < 1"}),
        (
            ["classes.by=n", "define.n=sum(1)"],
            {"input.particles": {"pt": "gen_pt", "eta": "gen_eta", "phi": "gen_phi"}},
        ),
        (["select.invalid=drop"], {"observables.x.variable": "log(mult_a - 150)"}),
        (["select.invalid=drop"], {"observables.q.variable": "log(phi + 1)"}),
    ],
)
def test_calibration_is_not_shared_where_no_cut_shows_the_difference(files, settings, changes):
    columns = {"particles": {name: f"trk_{name}" for name in TRACKS[:3]}, "events": {"ft0": "ft0", "mult_a": "mult_a"}}
    config = {
        "version": 1,
        "input": columns,
        "classes": {"by": "ft0", "percentiles": [0, 50, 100]},
        "weights": {"acceptance": {"phi": 6}},
        "observables": {
            "x": {"kind": "event_value", "variable": "mult_a"},
            "q": {"kind": "correlator", "orders": [1], "deviates": "raw"},
        },
    }
    nominal = load_config(config, settings).as_dict()
    found = hepcorr.calibrate(nominal | {"variations": {"s": {"v": changes}}}, files[0])
    (varied,) = variations_of(load_config(found)).values()
    alone = hepcorr.calibrate(load_config(nominal, [f"{k}={json.dumps(v)}" for k, v in changes.items()]), files[0])
    assert varied.config.as_dict() == alone
    assert alone["weights"] != found["weights"] or alone["classes"] != found["classes"]


@pytest.mark.parametrize("key", ["classes.split_by", "classes.average_over", "weights.efficiency"])
def test_null_removes_a_list_as_it_removes_a_section(key):
    full = load_config(NOMINAL, ["classes.average_over={by: vz, edges: [-10, 0, 10]}"])
    assert load_config(full, [f"{key}=null"]) == load_config(full, [f"{key}=[]"]) != full
