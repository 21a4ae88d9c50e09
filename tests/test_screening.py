"""`weights.occupancy.screening`, in a detector where only unlike charges merge."""

import itertools

import awkward as ak
import numpy as np
import pytest
import uproot

import hepcorr
from hepcorr.config.load import load_config
from hepcorr.corrections.map_records import record_of

pytestmark = pytest.mark.filterwarnings("ignore::hepcorr.HepcorrWarning")
COLUMNS = "pt", "eta", "phi", "charge"
BASE = {
    "version": 1,
    "input": {"tree": "events", "particles": {name: f"trk_{name}" for name in COLUMNS}},
    "truth": {"particles": {name: f"gen_{name}" for name in COLUMNS}},
    "weights": {
        "efficiency": {"file": "eff.root", "name": "all", "axes": ["charge"], "edges": [[-2, 0, 2]]},
        "occupancy": {"file": "eff.root", "name": "r", "edges": [0, 8, 12, 60], "screening": 0.1},
    },
    "observables": {
        "B": {"kind": "balance", "orders": [2], "signs": "mean", "scan": {"gaps": [0.2], "edge": 1}},
        "Q": {"kind": "net_charge", "orders": [1]},
    },
}


def simulate(path, seed, chance=0.2, unbalanced=0, n_events=40_000):
    """Pairs of opposite charge, and some single positive ones, all anywhere in η."""
    rng = np.random.default_rng(seed)
    paired = 2 * rng.poisson(4, n_events)[:, None]
    exists = (slot := np.arange(30)) < paired + rng.poisson(unbalanced, (n_events, 1))
    eta, phi, pt = (rng.uniform(*ends, exists.shape) for ends in ((-1, 1), (0, 6.28), (0.5, 1)))
    charge, found = np.where((slot % 2 == 1) & (slot < paired), -1, 1), exists.copy()
    for i, j in itertools.combinations(slot, 2):
        close = exists[:, j] & (abs(eta[:, i] - eta[:, j]) < 0.08) & (charge[:, i] != charge[:, j])
        merged = np.flatnonzero(close)[rng.random(close.sum()) < chance]
        found[merged, rng.choice([i, j], len(merged))] = False
    particles = ak.zip({"pt": pt, "eta": eta, "phi": phi, "charge": charge})
    sides = {name: ak.from_regular(particles)[ak.from_regular(own)] for name, own in (("gen", exists), ("trk", found))}
    with uproot.recreate(path, compression=None) as file:
        file.mktree("events", sides)
    return str(path)


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def config(*settings):
    return load_config(BASE, settings).as_dict()


def shifts(own):
    hepcorr.efficiency(own, "mc.root")
    closure = hepcorr.closure(own, "data.root")
    return {name: (closure.corrected.values(name) / closure.truth.values(name) - 1).item() for name in ("B", "Q")}


def test_it_restores_the_balance_across_a_gap_and_keeps_a_net_charge():
    for seed, name in enumerate(["mc.root", "data.root"]):
        simulate(name, seed, unbalanced=1.5)
    before, after = shifts(config("weights.occupancy.screening=null")), shifts(config())
    # Each side's charge is too large by about half the chance, times the 0.4 tracks of one sign that are near.
    assert before["B"] > 0.05
    assert abs(after["B"]) < 0.015
    assert abs(after["Q"]) < 0.01


def test_tracks_that_do_not_merge_are_left_alone():
    assert "0.00% ± 0.00%" in str(hepcorr.efficiency(config(), simulate("mc.root", 2, chance=0, n_events=2000)))


@pytest.mark.parametrize("reduction", ["numba", "awkward"])
@pytest.mark.parametrize("identified", [False, True])
def test_a_yield_has_the_factors_of_a_loop_and_a_map_has_none(reduction, identified):
    observables = {
        "N": {"kind": "factorial", "orders": [1], "particles": "charge > 0"},
        "R2": {"kind": "pair", "function": "R2", "bins": {"eta": [2, -1, 1], "phi": 2}},
    }
    halves = {"species": {"pion": "211 * charge", "kaon": "321 * charge"}, "weights": {"pion": "0.25", "kaon": "0.75"}}
    simulate("mc.root", 3, unbalanced=1, n_events=2000)
    tracks, results = uproot.open(simulate("data.root", 4, n_events=1))["events"].arrays()[0], []
    for screening in "null", 0.5:
        own = config("weights.efficiency=null", f"weights.occupancy.screening={screening}")
        own |= {"observables": observables, "reduction": reduction, "identify": [halves] * identified}
        own["weights"]["occupancy"]["edges"] = [0, 60]
        hepcorr.efficiency(own, "mc.root")
        results.append(hepcorr.run(own, "data.root"))
    deta, kappa, beta = record_of(load_config(own).weights.occupancy).occupancy["screening"]
    rows = list(zip(tracks.trk_eta, tracks.trk_charge / np.sqrt(tracks.trk_pt), strict=True))
    factors = [
        1 + kappa * bend * sum(its * (abs(eta - at) < deta) - beta for at, its in rows if at != eta)
        for eta, bend in rows
        if bend > 0
    ]
    assert abs(np.mean(factors) - 1) > 1e-3
    assert results[1].values("N") / results[0].values("N") == pytest.approx(np.mean(factors), rel=1e-9)
    np.testing.assert_array_equal(*(own.values("R2") for own in results))


def test_it_must_have_been_measured():
    file = simulate("mc.root", 5, n_events=2000)
    hepcorr.efficiency(config("weights.occupancy.screening=null"), file)
    with pytest.raises(hepcorr.DataError, match="screening"):
        hepcorr.run(config(), file)
    given = {"hist": {"edges": [[0.5, 1.5, 2.5]], "values": [1, 0.99]}, "screening": 0.1}
    with pytest.raises(hepcorr.ConfigError, match="screening"):
        hepcorr.run(BASE | {"weights": {"occupancy": given}}, file)
    without = "input.particles={pt: trk_pt, charge: trk_charge}", "observables={N: {kind: factorial, orders: [1]}}"
    with pytest.raises(hepcorr.ConfigError, match=r"screening.*eta"):
        hepcorr.efficiency(config(*without), file)
