"""Hyperons, and what the toy's detector does beyond losing tracks one by one."""

import itertools
from dataclasses import replace

import awkward as ak
import numpy as np
import pytest
import uproot

import hepcorr
from hepcorr.errors import ConfigError
from hepcorr.toy import Detector, Toy
from tests.toy.test_detector import KINEMATICS, flat

STRANGE = {"pion": 0.4, "kaon": 0.1, "proton": 0.1, "lambda": 0.2, "xi": 0.2}
TOY = Toy(clusters={2: 2, 4: 2}, centers=(-1, 1), spread=0.3, temperature=0.6, species=STRANGE)
EVERYTHING = Detector(
    relativistic_rise=0.15, false_candidates=3, occupancy=0.1, merging=(0.05, 0.05), splitting=0.05, pileup=1
)
MASS = {211: 0.13957, 2212: 0.93827, 3122: 1.11568, 3312: 1.32171}


@pytest.fixture(scope="module")
def events():
    return TOY.events(20_000, seed=1, detector=EVERYTHING)


def daughter(events, candidate, leg, *names):
    return [ak.flatten(events[f"trk_{name}"][events[f"{candidate}_{leg}"]]).to_numpy() for name in names]


def four_momentum(pt, eta, phi, mass):
    pt, eta, phi = np.array([pt, eta, phi], float)
    return np.array([np.hypot(pt * np.cosh(eta), mass), pt * np.cos(phi), pt * np.sin(phi), pt * np.sinh(eta)])


def test_clusters_conserve_charge_baryon_number_and_strangeness():
    pdg = replace(TOY, jets={4: 0.1}, harmonics={2: 0.1}).events(2000, seed=2).trk_pdg
    charges = {211: 1, 321: 1, 2212: 1, 3312: -1}, {2212: 1, 3122: 1, 3312: 1}, {321: 1, 3122: -1, 3312: -2}
    for values in charges:
        total = sum(value * ak.sum(np.sign(pdg) * (abs(pdg) == code), axis=1) for code, value in values.items())
        assert not ak.any(total)
    for code, mean in {3122: 6 * 0.4 / 2, -3122: 6 * 0.4 / 2, 3312: 6 * 0.2 / 2}.items():
        assert ak.sum(pdg == code) == pytest.approx(2000 * mean, abs=4 * np.sqrt(2000 * mean * 1.2))


def test_closed_forms_with_hyperons_hold_or_refuse(events):
    scan = {"widths": [1]}
    observables = {
        name: {"kind": "net_charge", "orders": [2, 4], "scan": scan, "particles": f"abs(pdg) == {code}"}
        for name, code in {"kaon": 321, "proton": 2212}.items()
    }
    observables["B"] = {"kind": "balance", "orders": [2, 4], "scan": scan}
    particles = ak.zip({name: events[f"gen_{name}"] for name in ("eta", "charge", "pdg")})
    result = hepcorr.Analysis({"version": 1, "observables": observables}).fill(particles=particles).result()
    window = (-0.5, 0.5)
    for name, order in itertools.product(observables, (2, 4)):
        exact = TOY.balance(order, a=window, b=window) if name == "B" else TOY.net_charge(order, window, species=name)
        assert abs(result.values(name, order=order) - exact) < 4 * result.errors(name, order=order)
    with pytest.raises(ConfigError, match="does not count the Λs"):
        TOY.correlator(2, a=window, b=window)


def test_candidates_are_made_of_their_daughters(events):
    for kind, code in ("v0", 3122), ("xi", 3312):
        pdg, mc_pdg, mass, *own = flat(events, kind, "pdg", "mc_pdg", "mass", "pt", "eta", "phi")
        total = 0
        for leg, charge in ("positive", 1), ("negative", -1):
            assert (daughter(events, kind, leg, "charge")[0] == charge).all()
            masses = np.where(pdg * charge > 0, MASS[2212], MASS[211])
            total += four_momentum(*daughter(events, kind, leg, "pt", "eta", "phi"), masses)
            assert (daughter(events, kind, leg, "mother")[0] == 3122 * np.sign(pdg))[mc_pdg != 0].all()
        if kind == "xi":
            total[0] = np.hypot(np.linalg.norm(total[1:], axis=0), MASS[3122])
            total += four_momentum(*daughter(events, kind, "bachelor", "pt", "eta", "phi"), MASS[211])
            assert (daughter(events, kind, "bachelor", "charge")[0] == -np.sign(pdg)).all()
            assert not ak.any((events.xi_bachelor == events.xi_positive) | (events.xi_bachelor == events.xi_negative))
        assert four_momentum(*own, 0)[1:] == pytest.approx(total[1:], abs=1e-4)
        exact = np.sqrt(total[0] ** 2 - (total[1:] ** 2).sum(axis=0))
        assert (mass - exact).std() == pytest.approx(0.003, rel=0.1)
        assert exact[mc_pdg != 0] == pytest.approx(MASS[code], abs=1e-4)
        assert 100 < (mc_pdg != 0).sum() < len(pdg) - 100
        assert exact[mc_pdg == 0].std() > 0.01


def test_primary_candidates_are_generated_particles(events):
    for kind in "v0", "xi":
        distance = 0
        for name in "pt", "eta", "pdg":
            own, other = ak.unzip(ak.cartesian([events[f"{kind}_{name}"], events[f"gen_{name}"]], nested=True))
            distance = distance + abs(own - other)
        # A Ξ whose two pions are swapped has the right momentum, but is false.
        generated = ak.any(distance < 1e-4, axis=2) & (events[f"{kind}_mc_pdg"] != 0)
        assert ak.array_equal(generated, events[f"{kind}_is_primary"])


def test_decays_are_isotropic_and_every_found_one_is_a_candidate():
    # So fast a Λ has both daughters on the plateau of the efficiency.
    toy = Toy(clusters={2: 5}, centers=(0.4, 0.6), spread=0.01, temperature=100, species={"lambda": 1})
    events = toy.events(2000, seed=3, detector=Detector(sector_efficiency=1, negative_efficiency=1))
    pt, pdg = flat(events, "v0", "pt", "pdg")
    assert len(pt) / ak.sum(abs(events.gen_pdg) == 3122) == pytest.approx(0.64 * 0.9**2, abs=0.02)
    share = np.where(pdg > 0, *(daughter(events, "v0", leg, "pt")[0] for leg in ("positive", "negative"))) / pt
    # The proton's share is uniform within (0.9436 ± 0.1006) / 1.1157: its energy and momentum in the Λ's frame.
    assert np.quantile(share, [0.05, 0.5, 0.95]) == pytest.approx([0.7646, 0.8458, 0.9269], abs=0.005)


def test_daughters_have_a_wide_dca_and_the_bands_cross(events):
    dca, mother, pdg, dedx, pt, eta = flat(events, "trk", "dca", "mother", "pdg", "dedx", "pt", "eta")
    assert [dca[mother == 0].std(), dca[mother != 0].std()] == pytest.approx([0.04, 0.2], rel=0.03)
    for momentum, sign in (0.7, 1), (2.5, -1):
        near = abs(pt * np.cosh(eta) - momentum) < 0.1
        assert sign * (dedx[near & (abs(pdg) == 321)].mean() - dedx[near & (abs(pdg) == 211)].mean()) > 0.08


def test_the_energy_loss_has_tails():
    events = Toy(species={"kaon": 1}).events(5000, detector=Detector(pid_tails=0.2))
    assert ak.mean(abs(events.trk_nsigma_k) > 4) == pytest.approx(0.2 * 0.617, abs=0.015)  # 0.617 lie beyond 0.5σ


def test_the_efficiency_falls_as_a_power_of_the_true_multiplicity():
    detector = Detector(occupancy=0.3)
    events = Toy(clusters={2: 8}, volume_ratio=10).events(10_000, seed=4, detector=detector)
    true = ak.sum(abs(events.gen_eta) < 1, axis=1).to_numpy()
    particles = dict(zip(KINEMATICS, flat(events, "gen", *KINEMATICS), strict=True))
    of_particles = np.repeat(true, ak.num(events.gen_pt))
    chance = Detector().efficiency(**particles) * np.maximum(of_particles, 1) ** -0.3
    assert detector.efficiency(**particles, multiplicity=of_particles) == pytest.approx(chance)
    for low, high in (1, 4), (4, 12), (12, 99):
        expected = chance[(low <= of_particles) & (of_particles < high)].sum()
        assert abs(ak.count(events.trk_pt[(low <= true) & (true < high)]) - expected) < 4 * np.sqrt(expected)


def test_of_each_close_pair_one_track_is_lost_and_no_other():
    toy, radii = Toy(clusters={2: 10}, centers=(-1, 1)), np.linspace(0.8, 2.5, 400)
    before = toy.events(150, seed=5, detector=Detector())
    after = toy.events(150, seed=5, detector=Detector(merging=(0.2, 0.1), bz=1.5))
    assert set(zip(after.run.to_numpy() % 2, after.bz.to_numpy(), strict=True)) == {(1, 1.5), (0, -1.5)}
    close_pairs = 0
    for event, left, bz in zip(before.tolist(), after.trk_eta.tolist(), after.bz.tolist(), strict=True):
        charge, pt, eta, phi = (np.array(event[f"trk_{name}"]) for name in KINEMATICS)
        with np.errstate(invalid="ignore"):  # NaN where a track does not get to
            star = phi[:, None] - charge[:, None] * np.arcsin(0.15 * bz * radii / pt[:, None])
        at_risk = set()
        for i, j in itertools.combinations(range(len(pt)), 2):
            distance = abs((star[i] - star[j] + np.pi) % (2 * np.pi) - np.pi)
            if abs(eta[i] - eta[j]) < 0.2 and (distance < 0.2).any():  # the grid misses a little as a track turns
                at_risk |= {eta[i], eta[j]}
                if (distance < 0.1).any():
                    close_pairs += 1
                    assert eta[i] not in left or eta[j] not in left
        assert set(eta) - set(left) <= at_risk
    assert close_pairs > 50


def test_a_split_track_lies_beside_its_twin(events):
    is_copy = events.trk_twin >= 0
    assert ak.sum(is_copy) / ak.sum(~is_copy) == pytest.approx(0.05, rel=0.06)
    original = events.trk_twin[is_copy]
    assert ak.array_equal(events.trk_pdg[is_copy], events.trk_pdg[original])
    assert ak.std(events.trk_eta[is_copy] - events.trk_eta[original]) == pytest.approx(0.003, rel=0.05)


@pytest.mark.parametrize("count", [0, 1, 300])
def test_a_file_has_the_same_events(tmp_path, count):
    expected = TOY.events(count, seed=6, detector=EVERYTHING)
    written = uproot.open(TOY.write(tmp_path / "all.root", count, seed=6, detector=EVERYTHING))["events"]
    assert written.arrays(expected.fields).tolist() == expected.tolist()


def test_effects_that_are_off_leave_no_trace():
    assert not {"trk_dedx", "trk_mother", "trk_twin", "v0_pt", "bz"} & set(Toy().events(1, detector=Detector()).fields)
    # The UUID of a file, and so its subsamples, follow from these.
    assert repr(Toy()).endswith("volume_ratio=1.0)")
    assert repr(Detector()).endswith("pileup=0.0)")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Toy(species={"pion": 0.5}), "add up to 0.5"),
        (lambda: Toy(species={"lamda": 1}), "lambda"),
        (lambda: Detector(merging=0.02), "distances in η and φ"),
        (lambda: Detector(occupancy=-0.1), "from 0 to 1"),
        (lambda: EVERYTHING.efficiency(charge=1, pt=1, eta=0, phi=0), "Give multiplicity"),
    ],
)
def test_bad_parameters(make, message):
    with pytest.raises(ConfigError, match=message):
        make()
