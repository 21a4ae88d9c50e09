"""Weights that flatten φ."""

import copy

import awkward as ak
import numpy as np
import pytest

import hepcorr
from hepcorr.config.acceptance import MOST_WEIGHTS, Table
from hepcorr.config.load import load_config
from hepcorr.config.text import write_yaml
from hepcorr.toy import Detector, Toy
from tests.runners.samples import assert_same

TOY = Toy(clusters={2: 120}, harmonics={2: 0.1}, cluster_fluctuation=0.1)
RUNS = [101, 102, 103]
V2 = {"kind": "flow", "harmonic": 2, "orders": [2], "scan": {"gaps": [0], "width": 1}}
YIELD = {"kind": "factorial", "orders": [1]}
CONFIG = {
    "version": 1,
    "input": {
        "tree": "events",
        "particles": {name: f"trk_{name}" for name in ("pt", "eta", "phi", "charge")},
        "events": {name: name for name in ("cent", "run", "vz")},
    },
    "observables": {"v2": V2, "N": YIELD},
}
BY_RUN = {"phi": 36, "within": {"by": "run"}}
MIXED = CONFIG | {
    "select": {"particles": "pt > 0.3"},
    "classes": {"by": "cent", "percentiles": [0, 40, 80], "column": "c"},
    "weights": {
        "event": "1 + vz / 8",
        "particle": "1 + c / 100 + pt",
        "acceptance": {
            "phi": 6,
            "within": [{"by": "run"}, {"by": "eta", "edges": [-1, 0, 0.8]}, {"by": "charge"}, {"by": "c"}],
        },
    },
}


@pytest.fixture(scope="module")
def write(tmp_path_factory):
    def written(n, toy=TOY, **detector):
        path = tmp_path_factory.mktemp("acceptance") / "toy.root"
        return toy.write(path, n, seed=1, detector=Detector(runs=RUNS, **detector))

    return written


@pytest.fixture(scope="module")
def uneven(write):
    return write(4000, sector={102: (4, 5)}, sector_efficiency=0.4)


@pytest.fixture(scope="module")
def small(write):
    return write(600)


@pytest.fixture(scope="module")
def mixed(small):
    return hepcorr.run(MIXED, small)


@pytest.fixture(scope="module")
def crowded(tmp_path_factory):
    toy = Toy(clusters={2: 200}, centers=(-1, 1), harmonics={2: 0.06}, cluster_fluctuation=0)
    file = toy.write(tmp_path_factory.mktemp("crowded") / "toy.root", 2000, seed=1)
    observables = CONFIG["observables"] | {
        "plain": {"kind": "correlator", "legs": [{"harmonic": 2}, {"harmonic": -2}]},
        "R2": {"kind": "pair", "function": "R2", "bins": {"eta": [1, -1, 1], "phi": 6}},
    }
    config = CONFIG | {"input": CONFIG["input"] | {"events": {"cent": "cent"}}, "observables": observables}
    return file, config, hepcorr.run(config, file)


def flattened(acceptance=BY_RUN, **sections):
    return CONFIG | {"weights": {"acceptance": acceptance}} | sections


def warning(result, words):
    (text,) = [text for text in result.warnings if words in text]
    return text


def test_v2_closes_with_the_weights_and_not_without(uneven):
    truth = TOY.flow(2, harmonic=2, a=(-1, 0), b=(0, 1))
    raw, corrected = hepcorr.run(CONFIG | {"accept": "uneven_phi"}, uneven), hepcorr.run(flattened(), uneven)
    assert abs(corrected.values("v2").item() - truth) < 3 * corrected.errors("v2").item()
    assert raw.values("v2").item() - truth > 8 * raw.errors("v2").item()
    assert corrected.values("N") == pytest.approx(raw.values("N"), rel=2e-5)
    assert warning(raw, "isotropic").startswith("v2: ")
    assert not any("acceptance" in text.lower() for text in corrected.warnings)


def test_the_weights_are_those_of_a_histogram_after_all_other_weights(mixed):
    events = TOY.events(600, seed=1, detector=Detector(runs=RUNS))
    _, high, low = mixed.config["classes"]["thresholds"]
    events = events[events.cent >= low]
    events["c"] = np.where(events.cent >= high, 20, 60)
    tracks = ak.flatten(
        ak.zip({name: events[name] for name in ("run", "vz", "c", *events.fields) if "gen" not in name})
    )
    tracks = tracks[tracks.trk_pt > 0.3]
    run, eta, charge, c, phi, pt, vz = (
        tracks[name].to_numpy().astype(float)
        for name in ("run", "trk_eta", "trk_charge", "c", "trk_phi", "trk_pt", "vz")
    )
    bins = [101, 102, 103, 104], [-1, 0, 0.8], [-2, 0, 2], [0, 40, 80], np.linspace(0, 2 * np.pi, 7)
    weight = (1 + vz / 8) * (1 + c / 100 + pt)
    contents = np.histogramdd([run, eta, charge, c, phi % (2 * np.pi)], bins, weights=weight)[0].reshape(-1, 6)
    found = load_config(mixed.config).weights.acceptance
    np.testing.assert_allclose(found.table.weights, contents.mean(axis=1, keepdims=True) / contents, atol=6e-5)
    assert [entry.values for entry in found.within] == [RUNS, None, [-1, 1], None]
    assert mixed.sums.counts["particles_outside_within"] == np.sum(eta >= 0.8)
    assert warning(mixed, "in no bin of weights.acceptance.within")


def test_each_particle_gets_its_weight(small):
    first = {
        "kind": "factorial",
        "orders": [1],
        "versus": {"by": "phi % (2 * pi)", "name": "f", "bins": [6, 0, 2 * np.pi]},
    }
    config = MIXED | {"observables": {"N": first}, "select": {"particles": "eta < 0.8 and charge > 0"}}
    result = hepcorr.run(config, small).values("N", order=1)
    raw = hepcorr.run(config | {"weights": MIXED["weights"] | {"acceptance": None}}, small).values("N", order=1)
    np.testing.assert_allclose(result, np.repeat(raw.mean(axis=1, keepdims=True), 6, axis=1), rtol=1e-4)


def test_calibrating_again_gives_the_same(mixed, small):
    assert hepcorr.calibrate(mixed.config, small) == mixed.config


def test_sums_add_only_with_the_same_weights():
    def sums(weights):
        analysis = hepcorr.Analysis(flattened({"phi": 4, "weights": weights}))
        return analysis.fill(TOY.events(5, detector=Detector()))

    assert (sums(["99 | 1 1 1.1 0.9"]) + sums(["100 | 1 1 1.1001 0.9"])).counts["events_kept"] == 10
    with pytest.raises(hepcorr.MergeError, match=r"weights\.acceptance\.weights"):
        sums(["99 | 1 1 1.1 0.9"]) + sums(["99 | 1 1 1.101 0.9"])
    with pytest.raises(hepcorr.ConfigError, match="hepcorr calibrate"):
        sums(None)


def test_cases_go_by_name(small):
    cases = {"positive": "charge > 0", "negative": "charge < 0"}
    result = hepcorr.run(flattened({"phi": 12, "within": {"cases": cases}}), small)
    other = copy.deepcopy(result.config)
    other["weights"]["acceptance"]["within"][0]["cases"] = dict(reversed(cases.items()))
    assert_same(hepcorr.run(other, small), result)
    assert_same(hepcorr.run(flattened({"phi": 12, "within": {"by": "charge"}}), small), result)


@pytest.mark.parametrize(("efficiency", "words"), [(0, "no particles"), (0.05, "% of the usual")])
def test_a_hole_is_named_also_from_a_stored_config(write, efficiency, words):
    file = write(300, sector=(-np.pi / 6, np.pi / 3), sector_efficiency={101: 1, 102: efficiency, 103: 0.5})
    text = warning(hepcorr.run(hepcorr.calibrate(flattened(), file), file), "has a hole")
    assert "φ from 5.76 to 1.05 (through 0) has" in text
    assert f"{words}{' particles' * bool(efficiency)} in run 102." in text
    assert "isotropic: false" in text


def test_a_hole_withholds_the_harmonics_of_its_run_until_they_are_corrected(write):
    file = write(1800, sector=(0, np.pi / 3), sector_efficiency={101: 1, 102: 0, 103: 1})
    calibrated = hepcorr.calibrate(flattened(), file)
    apart = hepcorr.run(calibrated | {"classes": {"split_by": {"by": "run"}}, "accept": "uneven_phi"}, file)
    assert np.isnan(apart.values("v2_c")).ravel().tolist() == [False, True, False]
    assert np.isfinite(apart.values("N")).all()
    keys = {"observables": {"v2": V2 | {"isotropic": False}}, "classes": {"average_over": {"by": "run"}}}
    mended = hepcorr.run(calibrated | keys, file)
    assert abs(mended.values("v2") - TOY.flow(2, harmonic=2, a=(-1, 0), b=(0, 1))) < 3 * mended.errors("v2")


def test_few_particles_are_no_hole_and_the_unseen_are_counted(small):
    calibrated = hepcorr.calibrate(
        flattened(select={"events": "run < 103", "particles": "pt > 1.5"}), small, max_events=30
    )
    for kept in (acceptance := calibrated["weights"]["acceptance"]), *acceptance["within"]:
        kept["found_from"] = None
    result = hepcorr.run(calibrated | {"select": None}, small)
    assert not any("has a hole" in text for text in result.warnings)
    assert warning(result, "run = 103: calibration did not see")
    assert warning(result, "empty at calibration")
    assert result.sums.counts["particles_kept"] == result.sums.counts["particles_read"]


@pytest.mark.parametrize(("bins", "is_withheld"), [(3, False), (60, True), (400, True)])
def test_a_bias_from_few_particles_is_small_or_withheld(crowded, bins, is_withheld):
    """These bins have about 260,000, 13,000 and 2,000 particles."""
    file, config, raw = crowded
    result = hepcorr.run(
        config | {"weights": {"acceptance": {"phi": 18, "within": {"by": "cent", "bins": [bins, 0, 100]}}}}, file
    )
    given = result.sums.result(accept=["noisy_phi_weights"])
    for name in "v2", "v2_c", "plain", "R2_dphi":
        pulls = np.abs(given.values(name) - raw.values(name)) / given.errors(name)
        assert (np.isnan(result.values(name)) | (pulls < 0.3)).all()
        assert np.isnan(result.values(name)).any() == is_withheld
    assert result.values("N") == given.values("N")


def test_unevenness_is_judged_with_the_weights(uneven):
    def warned(**sections):
        return [text for text in hepcorr.run(CONFIG | sections, uneven).warnings if "to be isotropic" in text]

    select = {"events": "run == 102"}
    assert not warned(select=select, weights={"particle": "where(4 <= phi % (2 * pi) < 5, 2.5, 1)"})
    assert not warned(observables={"v2": V2 | {"isotropic": False}})
    stale = hepcorr.calibrate(flattened({"phi": 36}, select={"events": "run == 101"}), uneven)["weights"]
    stale["acceptance"]["found_from"] = None
    assert "from other cuts or events" in warned(select=select, weights=stale)[0]


def test_the_most_weights_still_load(tmp_path):
    rows = MOST_WEIGHTS // 36
    table = Table(np.full(rows, 1e7), np.random.default_rng(0).uniform(0.5, 2, (rows, 36)))
    acceptance = {"phi": 36, "within": {"by": "run", "values": list(range(rows))}, "weights": table.lines()}
    (tmp_path / "config.yaml").write_text(write_yaml(load_config(flattened(acceptance)).as_dict()))
    assert load_config(tmp_path / "config.yaml").weights.acceptance.table.agrees_with(table)


@pytest.mark.parametrize(
    ("acceptance", "message"),
    [
        ({"phi": 36, "within": {"by": "vz", "bins": [5000, 0, 1]}}, "a config holds up to"),
        ({"phi": 36, "within": {"by": "floor(1e5 * eta)"}}, "a config holds up to"),
        ({"phi": 36, "within": {"by": "eta"}}, "only whole numbers"),
        ({"phi": 36, "within": {"by": "eta", "edges": [7, 8]}}, "no selected particle"),
        ({"phi": 36, "within": [{"by": "run"}, {"by": "run"}]}, "two entries named 'run'"),
        ({"phi": 5, "weights": ["9 | 1 1 1 1"]}, "and 5 weights"),
        ({"phi": 4, "weights": ["9 | 1 1 1 1"], "within": {"by": "run"}}, "for other bins"),
    ],
)
def test_refusals(small, acceptance, message):
    with pytest.raises(hepcorr.HepcorrError, match=message):
        hepcorr.run(flattened(acceptance), small)


def test_the_weights_of_many_variations_open_again(small, tmp_path, monkeypatch):
    config = flattened({"phi": 600, "within": [{"by": "run"}, {"by": "eta", "bins": [60, -1, 1]}]})
    config["variations"] = {"cut": {f"pt{k}": {"select.particles": f"pt > 0.{k}"} for k in range(1, 4)}}
    found = hepcorr.calibrate(config, small, output=tmp_path / "found.yaml")
    assert (tmp_path / "found.yaml").stat().st_size > 2**20
    assert hepcorr.Analysis(tmp_path / "found.yaml").config == found
    monkeypatch.setattr("hepcorr.limits.PHI_WEIGHTS_IN_ALL", 400_000)
    with pytest.raises(hepcorr.ConfigError, match="needs 432,000 φ weights"):
        hepcorr.calibrate(config, small)
