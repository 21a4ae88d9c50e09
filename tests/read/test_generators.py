"""Generators' trees and codes, and what their files show of how they were run."""

import json

import awkward as ak
import numpy as np
import pytest

import hepcorr
from hepcorr.cli import main
from hepcorr.config.input import Input
from hepcorr.errors import InputError
from hepcorr.read.conventions.particle_codes import OWN, SCHEMES, to_pdg
from hepcorr.select.species import species_property
from tests.read.samples import (
    COLUMNS,
    DATA,
    PLAIN,
    TRACKS,
    VZ,
    N,
    chunks,
    lists,
    with_diagnostic,
    without_diagnostics,
    write,
)
from tests.runners.samples import under_coffea
from tests.samples import codes, diagnostic

WRITTEN_BY_ROOT = DATA / "generators.root"
COUNT = {"version": 1, "observables": {"N": {"kind": "event_value", "variable": "count(pt > 0)"}}}


@pytest.mark.parametrize(
    ("preset", "columns"),
    [
        ("therminator", {"pdg": [[211, -211, 1000010020], [211, -211, -413]]}),
        ("mcdst", {"pdg": [[2212, 211]] * 2, "b": [3, 4], "npart": [100, 100]}),
        ("alice_kine", {"pdg": [[211, -211]], "vz": [-2.5], "b": [7]}),
    ],
)
def test_trees_as_root_writes_them(preset, columns):
    pieces = without_diagnostics(chunks(preset, WRITTEN_BY_ROOT))
    assert {name: lists(pieces, name) for name in columns} == columns


def test_a_stack_that_is_read_whole():
    with_diagnostic(
        "decayed_particles",
        "made in the detector",
        chunks({"preset": "alice_kine", "particles": {"select": None}}, WRITTEN_BY_ROOT),
    )


def test_epos_ids_spell_their_quarks():
    thirds = {"0": 0, "1": 2, "2": -1, "3": -1, "4": 2, "5": -1}
    hadrons = {own: pdg for own, pdg in SCHEMES["epos"].items() if abs(own) > 100}
    assert len(hadrons) > 70
    for own, pdg in hadrons.items():
        digits = str(abs(own))[:-1]
        signs = np.sign(own) * np.array([1, 1, 1] if len(digits) == 3 else [1, -1])
        assert 3 * species_property("charge", pdg) == signs @ [thirds[digit] for digit in digits], own
        assert 3 * species_property("baryon", pdg) == signs.sum(), own
        for name, digit, sign in (("strangeness", "3", -1), ("charm", "4", 1), ("bottom", "5", -1)):
            assert species_property(name, pdg) == sign * signs @ [one == digit for one in digits], own


@pytest.mark.parametrize(
    ("scheme", "own", "numbers"),
    [
        ("epos", 130, (1, 0, 1)),  # not K0L
        ("epos", 12, (-1, 0, 0)),  # not a neutrino
        ("epos", -19, (-2, -4, 0)),
        ("epos", 1000020030, (2, 3, 0)),
        ("epos", 2212, (np.nan,) * 3),  # a neutral Δ(1700), and no proton
        ("therminator", 3324, (-1, 1, -2)),
        ("therminator", 1118, (2, 1, 0)),
        ("therminator", -13114, (-1, -1, 1)),
        ("therminator", 13324, (1, -1, 2)),
        ("therminator", 5128, (1, 1, 0)),
        ("therminator", 10213, (0, 0, 0)),
        ("therminator", -317, (1, 0, 1)),
        ("therminator", 3128, (np.nan,) * 3),  # both N(2220) and Λ(2100) have it
    ],
)
def test_own_codes(scheme, own, numbers):
    [pdg] = to_pdg(scheme, np.array([own])).tolist()
    np.testing.assert_equal([species_property(name, pdg) for name in ("charge", "baryon", "strangeness")], numbers)


@pytest.mark.parametrize(("code", "charge"), [(102134, 0), (19922219, 1), (100012110, 0), (100002210, 1)])
def test_baryons_outside_the_pdgs_table(code, charge):
    assert [species_property(name, -code) for name in ("charge", "baryon")] == [-charge, -1]
    assert 1.5 < species_property("mass", code) < 2.3


def test_no_two_codes_become_one_and_all_are_known():
    for scheme in SCHEMES.values():
        assert len(set(scheme.values())) == len(scheme)
        assert all(np.isfinite(species_property("charge", pdg)) for pdg in scheme.values() if abs(pdg) > 6)
    assert to_pdg("epos", np.array([-7002.0])).tolist() == [-OWN - 7002]
    with pytest.raises(InputError, match=r"1\.5, which is no code of epos"):
        to_pdg("epos", np.array([1.5]))


def edm4hep(tmp_path, *names):
    trees = {f"{name}.momentum.x": TRACKS.px * (k + 1) for k, name in enumerate(names)}
    trees |= {f"{name}.generatorStatus": abs(TRACKS.charge) for name in names}
    return write(tmp_path / "a.root", {"events": trees})


@pytest.mark.parametrize(
    ("names", "given"),
    [(["Particle"], None), (["MCParticle", "Skim"], None), (["MCParticles", "Particle"], None), (["Skim"], "Skim")],
)
def test_other_collections_of_edm4hep(tmp_path, names, given):
    pieces = chunks({"preset": "edm4hep", "collection": given}, edm4hep(tmp_path, *names), columns=["px"])
    assert lists(pieces, "px") == TRACKS.px.tolist()


@pytest.mark.parametrize("names", [["Skim"], ["MCParticle", "Particle"]])
def test_a_collection_is_not_guessed(tmp_path, names):
    with pytest.raises(InputError, match=r"no branch 'MCParticles.*input\.collection"):
        chunks("edm4hep", edm4hep(tmp_path, *names), columns=["px"])


def test_a_collection_is_used_up_by_its_preset():
    stored = Input.model_validate({"preset": "delphes", "collection": "EFlowTrack"}).model_dump(mode="json")
    assert (stored["particles"][0]["pt"], stored["events"]["weight"]) == ("EFlowTrack.PT", "Event.Weight")
    assert stored["collection"] is stored["preset"] is None
    for section in ({"preset": "smash"}, COLUMNS):
        with pytest.raises(ValueError, match=r"collection .* preset"):
            Input.model_validate(section | {"collection": "Tracks"})


@pytest.mark.parametrize("particles", [{}, {"select": "abs(status) == 1", "hole": "status < 0"}])
def test_holes_stop_a_run_also_where_they_are_subtracted(particles):
    path, section = DATA / "holes.hepmc", {"preset": "hepmc", "particles": particles}
    config = COUNT | {"weights": {"particle": "1 - 2 * hole" if particles else None}}
    with pytest.raises(hepcorr.DataError, match=r"20 holes.*mends yields, but no correlation"):
        hepcorr.run(config | {"input": section}, path)
    result = hepcorr.run(config | {"input": section | {"intended": "holes"}}, path)
    assert result.sums.counts["particles_kept"] == (60 if particles else 40)
    assert "holes" not in codes(result)


def test_the_negative_statuses_of_pythias_own_record_are_no_holes(tmp_path):
    tree = {"pt": [[0.0, 0.0, 1.0, 0.4, 0.6]], "status": [[-11, -12, -83, 91, 91]], "impact_parameter": [3.0]}
    section = {"particles": {"select": "status > 0", "pt": "pt"}}
    without_diagnostics(chunks(section, write(tmp_path / "a.root", {"t": tree})))


def test_test_particles_stop_a_run_and_withhold_what_is_filled(tmp_path, capsys):
    events = {"px": TRACKS.px, "py": TRACKS.py, "pdgcode": TRACKS.pdg, "test_p": np.full(N, 5)}
    path = write(tmp_path / "a.root", {"events": events})
    config, truth = COUNT | {"input": {"particles": {"pt": "hypot(px, py)"}}}, ak.count(TRACKS.px) / N
    with pytest.raises(hepcorr.DataError, match=r"5 test particles.*add test_particles to accept"):
        hepcorr.run(config, path)
    assert hepcorr.run(config | {"accept": "test_particles"}, path).values("N") == pytest.approx(truth)
    sums = hepcorr.Analysis(config).fill(events)
    assert np.isnan(sums.result().values("N"))
    assert diagnostic(sums.result(), "test_particles").outcome == "withheld"
    assert sums.result(accept=["test_particles"]).values("N") == pytest.approx(truth)

    (tmp_path / "a.yaml").write_text(json.dumps(config))
    with pytest.raises(SystemExit):
        main(["run", str(tmp_path / "a.yaml"), path, "-o", str(tmp_path / "out")])
    assert "5 test particles" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()

    executor = pytest.importorskip("coffea.processor").IterativeExecutor(status=False)
    from hepcorr.coffea import Processor

    by_coffea = under_coffea(executor, "BaseSchema", {"all": [path]}, Processor(config), 25)["all"]
    assert np.isnan(by_coffea.result().values("N"))


@pytest.mark.parametrize(
    ("branches", "there"),
    [({"id": TRACKS.pdg, "w": VZ}, True), ({}, False), ({"id": ak.unflatten(VZ, 1), "w": TRACKS.pt}, False)],
)
def test_columns_that_are_read_only_if_they_can_be(tmp_path, branches, there):
    path = write(tmp_path / "a.root", {"events": PLAIN | branches})
    section = {"particles": {"pt": "trk_pt", "pdg": "id", "select": "trk_pt > 0.5"}, "events": {"w": "w"}}
    [piece] = chunks(section, path, columns=["pt", "pdg?", "w?", "b?"])
    assert len(piece) == N
    assert {*piece.particles, *piece.events} == ({"pt", "pdg", "w"} if there else {"pt"})
    assert not there or lists([piece], "pdg") == TRACKS.pdg[TRACKS.pt > 0.5].tolist()


@pytest.mark.parametrize("held", ["mass", "energy"])
def test_the_rapidity_in_epos_whatever_its_e_holds(tmp_path, held):
    """It is the mass since version 3.127."""
    px, pz, mass = ak.Array([[0.3], [0.1]] * 20), ak.Array([[0.1], [2.0]] * 20), 0.13957039
    energy = np.sqrt(px**2 + pz**2 + mass**2)
    branches = {"px": px, "py": 0 * px, "pz": pz, "e": energy if held == "energy" else 0 * px + mass}
    branches |= {"id": [[120]] * 40, "ist": [[0]] * 40, "bim": np.linspace(0, 9, 40)}
    mean = {"kind": "event_value", "variable": "sum(y)", "orders": [1]}
    path = write(tmp_path / "a.root", {"teposevent": branches})
    result = hepcorr.run({"version": 1, "input": "epos", "observables": {"y": mean}}, path)
    assert result.values("y", order=1) == pytest.approx(ak.mean(np.arctanh(pz / energy)))
