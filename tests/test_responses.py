"""`efficiency` and `closure` with `identify`, on a simulation of a few lines, against counts in plain NumPy."""

import json

import awkward as ak
import numpy as np
import pytest
import uproot

import hepcorr
from hepcorr.config.load import load_config

pytestmark = pytest.mark.filterwarnings("ignore::hepcorr.HepcorrWarning")
CODES = np.array([211, 321, 11])
MASS, SIGNAL, FOUND = np.array([[0.13957039, 0.493677, 0.000511], [0, 2, 5], [0.9, 0.6, 0.8]])
TAGS, PT, Y = [-2, 1, 2, 3.5, 9], [0.2, 1, 2], [-1, -0.4, 0.4, 1]
MAP = {"file": "made.root", "axes": ["y"], "edges": [Y]}
BASE = {
    "version": 1,
    "input": {
        "particles": {name: f"trk_{name}" for name in ("pt", "eta", "charge", "dedx", "code")},
        "events": {"w": "w"},
    },
    "identify": {
        "species": {"pion": "211 * charge", "kaon": "321 * charge", "electron": None},
        "tags": {"by": "dedx", "edges": TAGS},
        "response": {"file": "made.root", "name": "tracks", "axes": ["pt"], "edges": [PT]},
    },
    "weights": {
        "efficiency": [MAP | {"name": f"of_{code}", "particles": f"abs(pdg) == {code}"} for code in (211, 321)]
    },
    "truth": {
        "particles": {name: f"gen_{name}" for name in ("pt", "eta", "pdg")},
        "species": {"pion": "code == 211", "kaon": "code == 321", "electron": "code == 11"},
    },
    "observables": {
        "N": {"kind": "factorial", "orders": [1], "particles": "abs(pdg) == 321"},
        "B": {
            "kind": "balance",
            "orders": [2],
            "particles": "abs(pdg) == 321",
            "scan": {"widths": [0.8], "along": "y"},
        },
    },
}


def simulate(path, events, seed, shares=(0.75, 0.15, 0.1)):
    """Neutral pairs of pions, kaons or electrons. Returns the flat columns of the generated particles."""
    rng = np.random.default_rng(seed)
    sizes, w = 2 * rng.poisson(2, events), rng.choice([1.0, 2.0], events)
    kind = np.repeat(rng.choice(3, sizes.sum() // 2, p=shares), 2)
    charge, pt, eta = np.resize([1, -1], len(kind)), rng.uniform(0.2, 2, len(kind)), rng.uniform(-1, 1, len(kind))
    flat = {"pt": pt, "eta": eta, "charge": charge, "code": CODES[kind]}
    flat |= {
        "pdg": np.where(kind == 2, -11, CODES[kind]) * charge,
        "dedx": rng.normal(SIGNAL[kind], 0.6 + 0.4 * (pt > 1)),
    }
    found, particles = rng.random(len(kind)) < FOUND[kind], ak.unflatten(ak.zip(flat), sizes)
    branches = {"gen": particles, "trk": particles[ak.unflatten(found, sizes)], "w": ak.Array(w)}
    with uproot.recreate(path, compression=None) as file:
        file.mktree("events", {name: own.type.content for name, own in branches.items()}).extend(branches)
    y = np.arcsinh(pt * np.sinh(eta) / np.hypot(pt, MASS[kind]))
    tagged = found & (flat["dedx"] >= TAGS[0]) & (flat["dedx"] < TAGS[-1])
    return flat | {"kind": kind, "y": y, "found": found, "tagged": tagged, "w": np.repeat(w, sizes)}


@pytest.fixture(autouse=True)
def sample(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return simulate("mc.root", 6000, seed=1)


def config(*settings, **sections):
    return load_config(json.loads(json.dumps(BASE | sections)), settings).as_dict()


def histograms(maps):
    return {name: own.values() for in_file in maps.histograms.values() for name, own in in_file.items()}


def codes(result):
    return {own.code for own in result.diagnostics}


@pytest.mark.parametrize("file", ["pid.root", "pid.json"])
def test_a_response_and_the_maps_of_its_species_are_weighted_counts(sample, file):
    ours = config("weights.event=w", f"identify.response.file={file}")
    maps = hepcorr.efficiency(ours, "mc.root")
    made, tagged, w = histograms(maps), sample["tagged"], sample["w"]
    values = [sample[name] for name in ("dedx", "kind", "pt")]
    assert made["tracks"] == pytest.approx(np.histogramdd(values, [TAGS, range(4), PT], weights=w * tagged)[0])
    for code in 211, 321:
        found, generated = (
            np.histogram(sample["y"], Y, weights=w * (sample["code"] == code) * own)[0] for own in (tagged, 1)
        )
        assert made[f"of_{code}"] == pytest.approx(found / generated)
    assert not maps.diagnostics
    assert f"{np.sum(tagged & (sample['code'] == 321)):,}" in next(
        line for line in str(maps).splitlines() if "kaon" in line
    )


def test_its_own_sample_gives_the_generated_yield_and_the_uncorrected_side_is_a_cut(sample):
    ours = config(
        "identify.response={file: made.root, name: tracks, edges: []}", "weights.efficiency.1.edges=[[-1, 1]]"
    )
    counts = histograms(hepcorr.efficiency(ours, "mc.root"))["tracks"]
    tested = hepcorr.closure(ours, "mc.root", output="out")
    assert tested.corrected.values("N") == pytest.approx(np.sum(sample["code"] == 321) / 6000, rel=1e-10)
    in_tags = np.histogram(sample["dedx"][sample["found"]], TAGS)[0]
    assert tested.uncorrected.values("N") == pytest.approx(in_tags[counts.argmax(axis=1) == 1].sum() / 6000)
    assert codes(tested) == {"closure_on_map_events"}
    with pytest.raises(hepcorr.ConfigError, match="its tag favours"):
        hepcorr.run("out/uncorrected/config.yaml", "mc.root")


def test_a_simulation_of_other_abundances_closes():
    simulate("other.root", 150_000, seed=2, shares=(0.4, 0.4, 0.2))
    data = simulate("test.root", 50_000, seed=3)
    ours = config("define.mass=0.1396")  # which holds neither for a hypothesis nor for the truth
    ours["observables"]["narrow"] = {
        "kind": "factorial",
        "orders": [1],
        "particles": "abs(pdg) == 321 and abs(y) < 0.4",
    }
    hepcorr.efficiency(ours, "other.root")
    tested = hepcorr.closure(ours, "test.root")
    assert tested.truth.values("narrow") == pytest.approx(
        np.sum((data["code"] == 321) & (abs(data["y"]) < 0.4)) / 50_000
    )
    for name in "N", "narrow":  # by four times the scatter of N between samples
        assert tested.corrected.values(name) == pytest.approx(tested.truth.values(name), abs=4 * 0.0065)
    assert tested.verdicts["B"] == "closes"
    assert tested.uncorrected.values("B") < 0.5 * tested.truth.values("B")
    assert not codes(tested)


def test_variations_have_their_own_where_they_need_them_also_from_jobs():
    changes = {
        "inner": {"identify.tags.edges": [-2, 1, 3, 9]},
        "outer": {"identify.tags.edges": [-1, 1, 2, 3.5, 9]},
        "coarse": {"weights.efficiency.0.edges": [[-1, 1]]},
    }
    ours = config(variations={"s": changes})
    whole = histograms(hepcorr.efficiency(ours, "mc.root"))
    own = {"tracks__s__inner", "tracks__s__outer", "of_211__s__outer", "of_321__s__outer", "of_211__s__coarse"}
    assert whole.keys() == {"tracks", "of_211", "of_321", *own}
    for k in range(2):
        hepcorr.efficiency(ours, "mc.root", job=(k, 2), output=f"job{k}")
    merged = histograms(hepcorr.merge("job*", output="merged"))
    for name, values in whole.items():
        assert merged[name] == pytest.approx(values)
    reordered = config(
        "identify.species={kaon: 321 * charge, pion: 211 * charge, electron: null}", variations={"s": changes}
    )
    hepcorr.efficiency(reordered, "mc.root", job=(1, 2), output="other")
    with pytest.raises(hepcorr.MergeError, match="order"):
        hepcorr.merge(["job0", "other"])
    varied = hepcorr.run(ours, "mc.root").variation("s", "outer").values("B")
    alone = config("identify.tags.edges=[-1, 1, 2, 3.5, 9]")
    hepcorr.efficiency(alone, "mc.root")
    assert hepcorr.run(alone, "mc.root").values("B") == pytest.approx(varied)


def test_a_run_notices_what_was_made_for_another_config():
    hepcorr.efficiency(config(), "mc.root")
    for settings, words in (
        (
            ["weights.efficiency=null", "select.particles=eta > 0"],
            "response was made with other cuts.*select.particles",
        ),
        (["weights.efficiency=null", "input.particles.dedx=1.1 * trk_dedx"], "response was .*input.particles.dedx"),
        (["truth.species.electron=code < 20"], "response was .*truth.species.electron"),
        (["identify.species.kaon=2212 * charge"], "efficiency was .*identify.0.species.kaon"),
        (["identify=null", "define.pdg=code * charge"], "efficiency was made with other cuts"),
    ):
        with pytest.raises(hepcorr.DataError, match=words):
            hepcorr.run(config(*settings), "mc.root")
    assert not codes(hepcorr.run(config("truth=null", "input.particles.code=not_in_data"), "mc.root"))
    assert not codes(hepcorr.run(config("weights.efficiency=null", "select.particles=pt < 1"), "mc.root"))


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("truth.species.electron=code == 13", "code = 11 passes none of pion, kaon, electron"),
        ("truth.species.electron=code < 300", "code = 211 passes both pion and electron"),
        ("truth.species={pion: 1, kaons: 0}", "lacks 'kaon'.*'kaons'"),
        ("truth.species.pion=abs(pdg) == 211", "truth.species.pion: the tracks have no column 'pdg'"),
    ],
)
def test_each_tagged_particle_needs_one_species(setting, words):
    with pytest.raises(hepcorr.HepcorrError, match=words):
        hepcorr.efficiency(config(setting), "mc.root")


def test_a_cut_on_y_that_only_the_truth_has_is_refused():
    with pytest.raises(hepcorr.ConfigError, match=r"truth\.select cuts on y.*of_211"):
        hepcorr.efficiency(config("truth.select=abs(y) < 0.4", "weights.efficiency.0.axes=[eta]"), "mc.root")


def test_a_bin_that_a_run_would_refuse_is_named_when_it_is_made():
    blind = config("input.particles.dedx=where(trk_pt < 1, trk_dedx, 0)")
    (text,) = hepcorr.efficiency(blind, "mc.root").warnings
    assert "cannot be inverted for 1 <= pt < 2" in text
    (text,) = hepcorr.efficiency(config("identify.response.edges=[[0.2, 0.25, 2]]"), "mc.root").warnings
    assert "kaon with" in text
    assert "for 0.2 <= pt < 0.25" in text
    assert (
        "A run will refuse it" in hepcorr.efficiency(config("input.particles.dedx=0 * trk_pt"), "mc.root").warnings[0]
    )


def test_a_map_may_serve_only_species_that_are_lost_alike():
    shared = config(weights={"efficiency": MAP | {"name": "all"}})
    (text,) = hepcorr.efficiency(shared, "mc.root").warnings
    assert "no hypothesis has, with |pdg| = 11" in text
    with pytest.raises(hepcorr.DataError, match="map_of_unlike_species"):
        hepcorr.run(shared, "mc.root")
    assert not codes(hepcorr.run(shared | {"observables": {"N": {"kind": "factorial", "orders": [1]}}}, "mc.root"))
    shared["input"]["particles"][0] = {
        name: own.replace("trk", "gen") for name, own in BASE["input"]["particles"].items()
    }
    shared["truth"]["select"] = "abs(pdg) != 11"
    assert not hepcorr.efficiency(shared, "mc.root").warnings


def test_given_weights_purity_and_particles_of_no_entry(sample):
    """Hard tracks keep the code that they have. The weights of the others miss a part of their species."""
    entry = {"particles": "pt < 1", "species": {"kaon": "321 * charge"}, "weights": {"kaon": "1.5 * (1 < dedx < 3)"}}
    kaons = {"file": "made.root", "name": "kaons", "purity": "pure", "axes": ["pt"], "edges": [PT]}
    weights = {"efficiency": kaons | {"particles": "abs(pdg) == 321"}, "unmatched": "drop"}
    ours = config("input.particles.pdg=trk_pdg", "truth.matched=eta > -0.5", identify=entry, weights=weights)
    made = histograms(hepcorr.efficiency(ours, "mc.root"))
    u = np.where(sample["pt"] < 1, 1.5 * (abs(sample["dedx"] - 2) < 1), 1) * sample["found"]
    found, tracks, generated = (
        np.histogram(sample["pt"], PT, weights=(sample["code"] == 321) * own)[0]
        for own in (u * (sample["eta"] > -0.5), u, 1.0)
    )
    assert made["kaons"] == pytest.approx(found / generated)
    assert made["pure"] == pytest.approx(found / tracks)
