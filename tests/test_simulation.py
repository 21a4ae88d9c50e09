"""Efficiency maps from simulation, and closure, against counts in plain awkward and runs on the generated particles."""

import copy
import csv
import json
import re

import awkward as ak
import hist
import numpy as np
import pytest
import uproot
import yaml
from click.testing import CliRunner

import hepcorr
from hepcorr.axes import Axis
from hepcorr.cli import main
from hepcorr.config.load import load_config
from hepcorr.measure.measurement import Measurement
from hepcorr.simulation.closure_verdict import Difference
from hepcorr.toy import Detector, Toy

pytestmark = pytest.mark.filterwarnings("ignore::hepcorr.HepcorrWarning")
TOY = Toy(clusters={2: 0.5, 4: 1.5}, centers=(-0.6, 0.6), spread=0.25, cluster_fluctuation=0.5, harmonics={2: 0.12})
KINEMATICS = ("pt", "eta", "phi", "charge")
PT, PHI = [0.2, 0.5, 1, 2], [0, np.pi / 3, 2 * np.pi / 3, 2 * np.pi]
FIDUCIAL = "0.2 < pt < 2 and abs(eta) < 0.8"
BASE = {
    "version": 1,
    "input": {
        "tree": "events",
        "particles": {name: f"trk_{name}" for name in (*KINEMATICS, "ncls", "is_primary", "nsigma_pi")},
        "events": {name: name for name in ("run", "vz", "ft0")},
    },
    "define": {"good": "ncls > 70", "pion": "abs(nsigma_pi) < 2"},
    "select": {"events": {"vertex": "abs(vz) < 10"}, "particles": f"good and {FIDUCIAL}"},
    "truth": {
        "particles": {name: f"gen_{name}" for name in (*KINEMATICS, "pdg")},
        "define": {"pion": "abs(pdg) == 211"},
        "select": FIDUCIAL,
        "matched": "is_primary",
    },
    "observables": {"B": {"kind": "balance", "orders": [2]}},
}


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    paths = [str(tmp_path_factory.mktemp("simulation") / name) for name in ("a.root", "b.root")]
    for seed, path in enumerate(paths):
        TOY.write(path, 4000, seed=seed, detector=Detector(secondaries=0.1))
    return paths


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def with_map(*settings, **keys):
    entry = {"file": "eff.root", "name": "all", "axes": ["pt"], "edges": [PT]} | keys
    return load_config(copy.deepcopy(BASE) | {"weights": {"efficiency": [entry]}}, settings).as_dict()


def changed(config, *settings):
    return load_config(config, settings).as_dict()


def events_of(path):
    events = uproot.open(path)["events"].arrays()
    return events[abs(events.vz) < 10]


def fiducial(events, side):
    pt, eta = events[f"{side}_pt"], events[f"{side}_eta"]
    return (pt > 0.2) & (pt < 2) & (abs(eta) < 0.8) & (events.trk_ncls > 70 if side == "trk" else True)


def counted(chosen, values, edges, weight=1.0):
    *values, weight = (ak.flatten(ak.broadcast_arrays(own, chosen)[0][chosen]).to_numpy() for own in (*values, weight))
    return np.histogramdd(np.column_stack(values), edges, weights=weight)[0]


def about(result, words):
    return [text for text in result.warnings if words in text]


def test_maps_are_weighted_counts_with_species_purity_and_the_detectors_event_values(small):
    edges = [PT, PHI, [0, 3, 100]]
    entry = {"axes": ["pt", "phi", "count(good)"], "edges": edges, "particles": "pion", "purity": "pure"}
    config = with_map("weights.event=1 + run % 3", "weights.particle=2", **entry)
    config["weights"]["efficiency"].append({"file": "eff.root", "name": "rest", "axes": ["pt"], "edges": [PT]})
    hepcorr.efficiency(config, small, workers=2)

    e = ak.concatenate([events_of(path) for path in small])
    weight, size = 1.0 + e.run % 3, ak.sum(e.trk_ncls > 70, axis=1)
    tracks, particles = ([e[f"{side}_pt"], e[f"{side}_phi"] % (2 * np.pi), size] for side in ("trk", "gen"))
    seen, true = abs(e.trk_nsigma_pi) < 2, abs(e.gen_pdg) == 211
    found = counted(fiducial(e, "trk") & seen & e.trk_is_primary, tracks, edges, weight)
    rest = counted(fiducial(e, "trk") & ~seen & e.trk_is_primary, tracks[:1], [PT], weight)
    with uproot.open("eff.root") as file:
        assert file["all"].values() == pytest.approx(
            found / counted(fiducial(e, "gen") & true, particles, edges, weight)
        )
        assert file["pure"].values() == pytest.approx(found / counted(fiducial(e, "trk") & seen, tracks, edges, weight))
        assert file["rest"].values() == pytest.approx(
            rest / counted(fiducial(e, "gen") & ~true, particles[:1], [PT], weight)
        )


@pytest.mark.parametrize("file", ["eff.root", "eff.json"])
def test_a_maps_own_sample_gives_the_true_yield_in_each_class_with_phi_in_either_range(small, file):
    config = with_map(file=file, axes=["cent", "phi"], edges=[[0, 30, 80], [0, 1.05, 2.1, 6.283]], purity="pure")
    config["classes"] = {"by": "ft0", "percentiles": [0, 30, 80], "column": "cent"}
    config["observables"] = {"n": {"kind": "factorial", "orders": [1]}}
    hepcorr.efficiency(config, small[0])
    tested = hepcorr.closure(config, small[0])
    assert tested.corrected.values("n") == pytest.approx(tested.truth.values("n"), rel=1e-12)
    assert about(tested, "MADE FROM SOME OF THESE EVENTS")
    turned = hepcorr.run(changed(config, "input.particles.phi=trk_phi + 6.283"), small[0])
    assert turned.values("n") == pytest.approx(tested.truth.values("n"), rel=1e-4)


def test_the_file_keeps_all_else_and_a_foreign_map_is_not_replaced(small):
    with uproot.create("eff.root") as file:
        file["folder/theirs"], file["note"] = hist.Hist(hist.axis.Regular(2, 0, 2), data=[0.5, 0.25]), "keep me"
        file.mktree("tree", {"x": np.int64}).extend({"x": np.arange(5)})
    for name, events in ("all", 1000), ("folder/other", 1000), ("all", None):
        maps = hepcorr.efficiency(with_map(name=name), small[0], max_events=events)
    with uproot.open("eff.root") as file:
        assert (file["folder/theirs"].values().tolist(), file["note"]) == ([0.5, 0.25], "keep me")
        assert file["tree/x"].array().tolist() == [0, 1, 2, 3, 4]
        assert "folder/other" in file
        assert len(file.keys(filter_name="all")) == 1
        assert file["all"].values() == pytest.approx(next(iter(maps.histograms.values()))["all"].values())
    with pytest.raises(hepcorr.OutputError, match="already holds 'folder/theirs'"):
        hepcorr.efficiency(with_map(name="folder/theirs"), small[0])
    with open("theirs.json", "w") as file:
        json.dump({"schema_version": 2, "corrections": []}, file)
    with pytest.raises(hepcorr.OutputError, match="It is as it was"):
        hepcorr.efficiency(with_map(file="theirs.json"), small[0])


def test_a_variation_has_its_own_map_where_it_needs_one(small):
    own = {
        "tight": {"define.good": "ncls > 110"},
        "vertex": {"select.events.vertex": "abs(vz) < 3"},
        "weighted": {"weights.event": "run"},
        "all_found": {"truth.matched": "ncls > 0"},
        "coarse": {"weights.efficiency.edges": [[0.2, 2]]},
    }
    shared = {"low": {"weights.efficiency.least": 0.01}, "signs": {"observables.B.signs": "-+"}}
    config = with_map(purity="pure") | {"variations": {"own": own, "shared": shared}}
    hepcorr.efficiency(changed(config, "variations=null"), small[0])
    with pytest.raises(hepcorr.InputError, match=r"own\.tight.*all__own__tight.*`hepcorr efficiency`"):
        hepcorr.run(config, small[1])
    hepcorr.efficiency(config, small[0])
    result = hepcorr.run(config, small[1])
    assert not about(result, "`hepcorr efficiency` again")
    (noisy,) = about(result, "passes Barlow's test")
    assert "own.tight" in noisy
    assert "shared" not in noisy
    assert not about(hepcorr.run(config, small[1], max_events=50), "passes Barlow's test")
    for source, names in ("own", own), ("shared", shared):
        for name in names:
            (entry,) = result.variation(source, name).config["weights"]["efficiency"]
            ending = f"__own__{name}" * (source == "own")
            assert (entry["name"], entry["purity"]) == (f"all{ending}", f"pure{ending}")
    alone = with_map("define.good=ncls > 110", file="alone.root", purity="pure")
    hepcorr.efficiency(alone, small[0])
    expected = pytest.approx(hepcorr.run(alone, small[1]).values("B"))
    assert result.variation("own", "tight").values("B") == expected
    assert hepcorr.closure(config, small[1], variation=("own", "tight")).corrected.values("B") == expected


@pytest.mark.parametrize("file", ["eff.root", "eff.json"])
def test_other_cuts_are_named_and_spelling_is_no_difference(small, file):
    config = with_map("accept=map_other_cuts", file=file)
    hepcorr.efficiency(config, small[0])

    def warned(*settings):
        return about(hepcorr.run(changed(config, *settings), small[1], max_events=200), "`hepcorr efficiency` again")

    assert not warned(
        "select.particles=abs(eta)<.80 and pt>0.2 and 70.0 < ncls and (pt < 2)", "select.events=10>abs(vz)"
    )
    assert not warned("truth=null", "weights.event=run", "define.pion=nsigma_pi < 1", "classes.split_by={by: run}")
    for setting, words in {
        "define.good=ncls > 80": "define.good was `ncls > 70`, and is `ncls > 80`",
        "select.events.vertex=abs(vz) < 7": "select.events was `abs(vz) < 10`",
        "input.particles.select=trk_chi2 < 2": "input.particles.select was `not set`",
        "truth.select=pt > 0.2": "truth.select was",
        "classes={by: ft0, percentiles: [0, 50]}": "classes.by was `not set`",
        "weights.efficiency.edges=[[0.2, 2]]": "edges were",
    }.items():
        assert [words in text for text in warned(setting)] == [True]

    other = changed(config, "define.good=ncls > 80", "weights.efficiency.edges=null")
    parts = [hepcorr.Analysis(other).fill(events_of(path)) for path in small]
    sum(parts).save("sums.npz")
    assert len(about(hepcorr.load("sums.npz"), "made with other cuts")) == 1


def test_a_list_of_runs_goes_by_its_content(small, tmp_path):
    config = with_map() | {"histograms": {"clusters": [{"by": "ncls", "bins": [16, 0, 160]}]}}
    config["select"]["events"]["runs"] = 'run in file("runs.txt")'
    (tmp_path / "runs.txt").write_text("101, 102")
    hepcorr.efficiency(config, small[0])
    tested = hepcorr.closure(config, small[1])
    assert tested.truth.sums.counts["events_kept"] == ak.sum(events_of(small[1]).run <= 102)
    assert not about(tested, "`hepcorr efficiency` again")
    (tmp_path / "runs.txt").write_text("101, 103")
    assert about(hepcorr.run(config, small[1]), "select.events was")


def test_least_and_the_bins_that_cannot_be_trusted(small):
    config = with_map("truth.select=0.25 < pt < 1.9", edges=[[0.2, 0.25, 0.5, 1.8, 1.9, 2, 3]], least=0.6)
    maps = hepcorr.efficiency(config, small[0])
    for words, where in {
        "few entries": "1.8 to 1.9",
        "no generated particles": "0.2 to 0.25",
        "empty on both sides": "2 to 3",
        "below least": "0.25 to 0.5",
    }.items():
        assert [where in text for text in about(maps, words)] == [True]
    with pytest.raises(hepcorr.DataError, match=r"below least \(0.6\)"):
        hepcorr.run(changed(config, "select.particles=good and 0.25 < pt < 1.9 and abs(eta) < 0.8"), small[0])
    counts = hepcorr.run(changed(config, "weights.efficiency.zero=drop"), small[0]).sums.counts
    e = events_of(small[0])
    pt = ak.flatten(e.trk_pt[fiducial(e, "trk")]).to_numpy()
    assert counts["particles_below_least"] == ((pt >= 0.25) & (pt < 0.5)).sum()
    assert counts["particles_without_efficiency"] == ((pt < 0.5) | (pt >= 1.9)).sum()
    assert about(hepcorr.efficiency(with_map(f"truth.select={FIDUCIAL} and charge > 0"), small[0]), "above 1")


def test_the_truth_side_has_the_events_of_the_detector_side_and_counts_its_own_particles(small):
    def config_with(n):
        return {
            "select": {"events": {"size": f"{n} > 1"}, "particles": FIDUCIAL},
            "weights": {"event": f"1 + {n}"},
            "errors": {"by": f"{n} + 100 * run"},
            "classes": {
                "by": n,
                "edges": [0, 4, 50],
                "column": "size",
                "split_by": {"name": "parity", "cases": {"even": f"{n} % 2 == 0", "odd": f"{n} % 2 == 1"}},
            },
            "observables": {
                "B": {"kind": "balance", "orders": [2]},
                "own": {"kind": "event_value", "variable": "count(pt > 0) + size"},
            },
        }

    config = BASE | config_with("n") | {"define": BASE["define"] | {"n": "count(pt > 0.3)"}}
    tested = hepcorr.closure(config, small, workers=2, output=None)
    input = {"particles": BASE["truth"]["particles"], "events": {"run": "run", "n": "count(trk_pt > 0.3)"}}
    by_hand = hepcorr.run({"version": 1, "input": input} | config_with("n"), small)
    for side, expected in (tested.truth, by_hand), (tested.corrected, hepcorr.run(config, small)):
        assert side.sums.counts == expected.sums.counts
        for name in expected:
            assert side.values(name) == pytest.approx(expected.values(name), rel=1e-10)
            assert side.errors(name) == pytest.approx(expected.errors(name), rel=1e-8)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (
            ["truth.define={}", "observables.B.particles=pion"],
            "observables.B needs 'nsigma_pi' through pion.*truth.define",
        ),
        (["truth.select=null"], "'ncls' through good.*truth.select"),
        (["truth.define.pions=1"], "Did you mean 'pion'"),
        (["truth=null"], "needs the section truth"),
    ],
)
def test_what_the_truth_lacks(small, settings, words):
    with pytest.raises(hepcorr.ConfigError, match=words):
        hepcorr.closure(changed(BASE, *settings), small)


def test_maps_that_cannot_be_made(small):
    twice = with_map(particles="charge > 0")
    twice["weights"]["efficiency"].append(twice["weights"]["efficiency"][0] | {"particles": "charge < 0"})
    for config, words in (
        (twice, "Two different maps"),
        (BASE, "nothing to make"),
        (with_map(particles="pt > 0.1 * count(pt > 0)"), "would count other particles"),
        (with_map("truth.matched=null", purity="pure"), "needs truth.matched"),
        (with_map("truth.matched=primary"), "truth.matched"),
        (with_map(edges=[[200, 2000]]), "No bin of 'all'"),
    ):
        with pytest.raises(hepcorr.HepcorrError, match=words):
            hepcorr.efficiency(config, small[0])


def test_an_event_whose_truth_is_invalid_is_dropped_from_all_sides(small):
    config = BASE | {"observables": {"mean": {"kind": "event_value", "variable": "1 / count(pt > kaon_like)"}}}
    config = changed(config, "define.kaon_like=-1", "truth.define.kaon_like=1", "select.events=count(pt > 0) > 0")
    with pytest.raises(hepcorr.DataError, match="On the truth side"):
        hepcorr.closure(config, small[0])
    tested = hepcorr.closure(changed(config, "select.invalid=drop"), small[0])
    e = uproot.open(small[0])["events"].arrays()
    expected = ak.sum((ak.num(e.trk_pt) > 0) & ak.any(e.gen_pt > 1, axis=1))
    assert {side.sums.counts["events_kept"] for side in (tested.truth, tested.corrected)} == {expected}


def test_the_commands_and_their_outputs(small, tmp_path):
    (tmp_path / "analysis.yaml").write_text(
        yaml.safe_dump(with_map("observables.pt={kind: correlator, orders: [1], deviates: raw, average: eventwise}"))
    )
    made = CliRunner().invoke(main, ["efficiency", "analysis.yaml", small[0]], catch_exceptions=False)
    assert "few entries" in made.stdout
    tested = CliRunner().invoke(main, ["closure", "analysis.yaml", small[1], "-o", "out"], catch_exceptions=False)
    assert "pt: does not close" in tested.stdout  # for the soft secondaries
    assert "An event-wise average need not close" in (tmp_path / "out/closure.txt").read_text("utf-8")
    assert (tmp_path / "out/plots/closure-B.png").exists()

    truth, corrected, uncorrected = (hepcorr.load(f"out/{side}") for side in ("truth", "corrected", "uncorrected"))
    difference = hepcorr.derive(lambda a, b: a.values("B", order=2) - b.values("B", order=2), corrected, truth)
    row = next(row for row in csv.DictReader((tmp_path / "out/closure.csv").open()) if row["observable"] == "B")
    assert row["far_off"] == str(int(row["verdict"] != "closes"))
    assert float(row["corrected_minus_truth"]) == pytest.approx(difference.values)
    assert float(row["corrected_minus_truth_error"]) == pytest.approx(difference.errors)

    plain = hepcorr.run("out/corrected/config.yaml", small[0])
    for a, b in (truth, corrected), (truth, uncorrected), (corrected, plain):
        with pytest.raises(hepcorr.MergeError, match=r"truth\.side"):
            a.sums + b.sums
    with pytest.raises(hepcorr.ConfigError, match="only the detector side"):
        hepcorr.run("out/truth/config.yaml", small[1])
    with pytest.raises(hepcorr.OutputError, match="not the output of an earlier closure"):
        hepcorr.closure("analysis.yaml", small[1], output="out/truth")


def test_maps_from_one_sample_close_on_another():
    for seed, name in enumerate(["maps.root", "test.root"], 1):
        TOY.write(name, 200_000, seed=seed, detector=Detector())
    entry = {"file": "eff.root", "axes": ["pt", "eta", "phi"], "edges": [PT, [-0.8, 0, 0.8], PHI]}
    maps = [entry | {"name": name, "particles": f"charge {sign} 0"} for name, sign in (("plus", ">"), ("minus", "<"))]
    observables = {
        "mean_pt": {"kind": "correlator", "orders": [1], "deviates": "raw"},
        "B2": {"kind": "balance", "orders": [2]},
        "B4": {"kind": "balance", "orders": [4]},
        "dpt": {"kind": "correlator", "orders": [2, 3, 4]},
        "kappa": {"kind": "net_charge", "orders": [1, 2, 3, 4]},
        "v2": {"kind": "flow", "harmonic": 2, "orders": [2]},
    }
    config = BASE | {"weights": {"efficiency": maps}, "observables": observables}
    hepcorr.efficiency(config, "maps.root")
    assert all(verdict.startswith("closes") for verdict in hepcorr.closure(config, "test.root").verdicts.values())
    assert set(hepcorr.closure(config | {"weights": {}}, "test.root").verdicts.values()) == {"does not close"}
    hepcorr.efficiency(config, "maps.root", max_events=2000)
    assert "does not close" not in (noisy := hepcorr.closure(config, "test.root").verdicts).values()
    assert "closes within the maps' errors" in noisy.values()


@pytest.mark.parametrize("correlation", [0, 0.9])
def test_how_often_gaussian_points_fail(correlation):
    rng, axes = np.random.default_rng(1), (Axis.scan("gap", "gap", range(20)),)
    truth = Measurement("x", axes, ("x",), np.ones((34, 20)))

    def fails(shift):
        parts = shift + np.sqrt(32) * (
            np.sqrt(correlation) * rng.normal(size=(32, 1)) + np.sqrt(1 - correlation) * rng.normal(size=(32, 20))
        )
        rows = 1 + np.vstack([parts.mean(axis=0)] * 2 + [(parts.sum(axis=0) - parts) / 31])
        return Difference(Measurement("x", axes, ("x",), rows), truth, np.full(20, 31.0)).verdict(0.05) != "closes"

    assert np.mean([fails(0) for _ in range(1000)]) < 0.05 + 3 * np.sqrt(0.05 / 1000)
    # A shift of 1.2σ in every point is plain where they are independent, and hardly seen where they move together.
    seen = np.mean([fails(1.2) for _ in range(100)])
    assert seen < 0.3 if correlation else seen > 0.85


def test_the_origin_of_a_map_is_not_drowned_by_its_other_bins():
    """A pull of 4.5 is what chance gives in one of 500 bins, but not in the one where a fault is expected."""
    axes = Axis.differences("deta", "", range(-10, 11), 1), Axis.differences("dphi", "", range(-6, 18), 1)
    noise = np.random.default_rng(1).normal(size=(32, 21, 24))
    noise = (noise - noise.mean(axis=0)) / noise.std(axis=0) / np.sqrt(31)

    def verdict(*at):
        rows = np.concatenate([np.zeros((2, 21, 24)), noise])
        rows[(..., *at)] += 4.5
        ours, truth = (Measurement("x", axes, ("x",), own) for own in (rows, 0 * rows))
        return Difference(ours, truth, np.full((21, 24), 31.0)).verdict(0.01)

    assert (verdict(10, 6), verdict(3, 6)) == ("does not close", "closes")


def test_only_the_corrected_side_cuts_on_pairs_and_a_map_of_residuals_is_drawn(small, tmp_path):
    pair = {"kind": "pair", "function": "R2", "bins": {"eta": [3, -0.8, 0.8], "phi": 4}}
    plain = BASE | {"observables": {"R2": pair}}
    cut = changed(plain, "observables.R2.exclude={close: {deta: 0.2, dphi: 0.2}}", "observables.R2.mixing=2")
    tested, expected = hepcorr.closure(cut, small[0], output="out"), hepcorr.closure(plain, small[0])
    assert tested.corrected.values("R2") == pytest.approx(hepcorr.run(cut, small[0]).values("R2"))
    assert tested.uncorrected.values("R2") == pytest.approx(expected.corrected.values("R2"))
    assert tested.truth.values("R2") == pytest.approx(expected.truth.values("R2"))
    assert not about(tested, "no particle weights")
    assert re.search(r"origin +1 of 1", str(tested))
    assert (tmp_path / "out/plots/closure-R2.png").exists()


def test_maps_are_shared_as_before_once_the_config_is_calibrated(small):
    estimator = {"estimator": {"other": {"classes.by": "ft0 + vz"}}}
    config = with_map("classes={by: ft0, percentiles: [0, 50, 100]}") | {"variations": estimator}
    (before,) = hepcorr.efficiency(config, small[0]).histograms.values()
    (after,) = hepcorr.efficiency(hepcorr.calibrate(config, small[1]), small[0]).histograms.values()
    assert list(before) == list(after) == ["all"]
    assert before["all"] == after["all"]


def test_a_value_that_drops_tracks_gives_a_variation_its_own_map(small):
    config = with_map("select.invalid=drop", "observables={q: {kind: correlator, orders: [1], deviates: raw}}")
    config["variations"] = {"s": {"v": {"observables.q.variable": "log(ncls - 120.5)"}}}
    (maps,) = hepcorr.efficiency(config, small[0]).histograms.values()
    (cut,) = hepcorr.efficiency(with_map("define.good=ncls > 120"), small[0]).histograms.values()
    assert maps["all__s__v"].values().tolist() == cut["all"].values().tolist()


@pytest.mark.parametrize(
    ("command", "settings", "named"),
    [
        (hepcorr.calibrate, ["classes={by: ft0, percentiles: [0, 50]}", "select.events.far=vz > 20"], "events.far"),
        (hepcorr.calibrate, ["classes={split_by: {by: run}}", "select.events.far=vz > 20"], "events.far"),
        (hepcorr.calibrate, ["weights={acceptance: {phi: 6}}", "define.good=ncls > 200"], "ncls > 200, in define"),
        (hepcorr.calibrate, ["weights={acceptance: {phi: 6}}", "classes={by: vz, edges: [20, 30]}"], "edges from 20"),
        (hepcorr.efficiency, ["select.events.far=vz > 20"], "events.far"),
        (hepcorr.efficiency, ["variations={s: {v: {define.good: ncls > 200}}}"], "In variations.s.v.*ncls > 200"),
    ],
)
def test_a_pass_that_keeps_nothing_names_the_cut_as_a_run_does(small, command, settings, named):
    with pytest.raises(hepcorr.DataError, match=named) as refusal:
        command(with_map(*settings) if command is hepcorr.efficiency else changed(BASE, *settings), small)
    if "variations" not in settings[0]:
        plain = with_map(*settings, "weights=null", *["classes=null"] * ("far" in settings[-1]))
        (reason,) = (text for text in hepcorr.run(plain, small).warnings if text.startswith("NOTHING WAS KEPT"))
        assert str(refusal.value).endswith(reason)


def test_the_precision_of_a_truth_of_zero_is_no_percentage(small):
    config = with_map("observables={kappa: {kind: net_charge, orders: [1, 2]}}")
    hepcorr.efficiency(config, small[0])
    tested = hepcorr.closure(config, small[1])
    first, second = (line.split()[-1] for line in str(tested).splitlines()[4:6])
    off = hepcorr.derive(lambda a, b: a.values("kappa") - b.values("kappa"), tested.corrected, tested.truth)
    assert first == f"±{off.errors.ravel()[0]:.2g}"
    assert second == f"{100 * off.errors.ravel()[1] / tested.truth.values('kappa', order=2):.2g}%"


@pytest.mark.parametrize(("within", "lost"), [(1, 0.3173), (4, 0)])
def test_tracks_that_fail_their_identification_and_take_the_next_map_draw_a_warning(small, within, lost):
    config = with_map(
        f"define.pion=pt < 0.5 and abs(nsigma_pi) < {within}",
        "truth.define.pion=pt < 0.5 and abs(pdg) == 211",
        "observables.B_pions={kind: balance, orders: [2], particles: pion}",
        "observables.N={kind: factorial, orders: [1]}",
    )
    (others,) = config["weights"]["efficiency"]
    config["weights"]["efficiency"] = [others | {"name": "pions", "particles": "pion", "edges": [PT[:2]]}, others]
    made = [text for text in hepcorr.efficiency(config, small).warnings if "identification" in text]
    result = hepcorr.run(config | {"truth": None}, small[0], max_events=100)
    of_run = [text for text in result.warnings if "identification" in text]
    assert len(made) == len(of_run) == bool(lost)
    if lost:
        pions = 0.8 * lost  # of all tracks, beside 20% of kaons and protons
        assert int(re.search(r"about (\d+)%", made[0])[1]) == pytest.approx(100 * pions / (pions + 0.2), abs=3)
        assert "correlations in B are biased" in of_run[0]
