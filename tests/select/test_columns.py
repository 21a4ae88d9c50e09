import itertools
import json
import math
import re

import awkward as ak
import numpy as np
import pytest
import vector

import hepcorr
from hepcorr.config.load import load_config
from hepcorr.select import kinematics, species
from hepcorr.select.species import species_property
from tests import samples

PARTICLES, EVENTS = samples.events(50)


def mean_of(expression, particles, events=None, **sections):
    observables = {"x": {"kind": "correlator", "orders": [1], "deviates": "raw", "variable": expression}}
    analysis = hepcorr.Analysis(samples.config(observables, **sections))
    return analysis.fill(particles=particles, events=events).result()


@pytest.mark.parametrize(
    ("code", "numbers"),
    [
        (211, (1, 0, 0, 0, 0, 1)),
        (111, (0, 0, 0, 0, 0, 0)),
        (321, (1, 0, 1, 0, 0, 0.5)),
        (311, (0, 0, 1, 0, 0, -0.5)),
        (310, (0, 0, 0, 0, 0, 0)),
        (130, (0, 0, 0, 0, 0, 0)),
        (333, (0, 0, 0, 0, 0, 0)),
        (2112, (0, 1, 0, 0, 0, -0.5)),
        (2224, (2, 1, 0, 0, 0, 1.5)),
        (3122, (0, 1, -1, 0, 0, 0)),
        (3334, (-1, 1, -3, 0, 0, 0)),
        (421, (0, 0, 0, 1, 0, -0.5)),
        (431, (1, 0, 1, 1, 0, 0)),
        (4122, (1, 1, 0, 1, 0, 0)),
        (521, (1, 0, 0, 0, 1, 0.5)),
        (531, (0, 0, -1, 0, 1, 0)),
        (5122, (0, 1, 0, 0, -1, 0)),
        (11, (-1, 0, 0, 0, 0, 0)),
        (22, (0, 0, 0, 0, 0, 0)),
        (1000010020, (1, 2, 0, 0, 0, 0)),
        (1000020030, (2, 3, 0, 0, 0, 0.5)),
        (1010010030, (1, 3, -1, 0, 0, 0)),
        (1000822080, (82, 208, 0, 0, 0, -22)),
        (1000010010, (1, 1, 0, 0, 0, 0.5)),
    ],
)
def test_quantum_numbers(code, numbers):
    names = ("charge", "baryon", "strangeness", "charm", "bottom", "isospin3")
    assert tuple(species_property(name, code) for name in names) == numbers
    if any(numbers):
        assert tuple(-species_property(name, -code) for name in names) == numbers


def test_masses_and_unknown_codes():
    for code, mass in {-211: 0.13957, 310: 0.49761, 12: 0, 22: 0, -1000010020: 1.8756, 1010010030: 2.991}.items():
        assert species_property("mass", code) == pytest.approx(mass, rel=5e-3)
    for code in (0, 1, 2, 2101, 99, 999999, 123456, 1234567, 12345678, math.nan):
        assert math.isnan(species_property("charge", code))
        assert math.isnan(species_property("mass", code))


@pytest.mark.parametrize(
    "given", ["px py pz mass", "px py pz energy", "px py pz pdg", "pt eta phi pdg", "pt eta phi mass"]
)
def test_missing_kinematics_are_derived(given):
    p, mass = PARTICLES, species_property("mass", 2212)
    columns = {"pt": p.pt, "eta": p.eta, "phi": p.phi, "pdg": ak.full_like(p.charge, 2212), "mass": p.pt * 0 + mass}
    columns |= {"px": p.pt * np.cos(p.phi), "py": p.pt * np.sin(p.phi), "pz": p.pt * np.sinh(p.eta)}
    columns["energy"] = np.hypot(p.pt * np.cosh(p.eta), mass)
    columns["y"] = np.arctanh(columns["pz"] / columns["energy"])
    stored = {name: columns[name] for name in given.split()}
    for name in ("pt", "eta", "phi", "y", "px", "mass", "energy"):
        assert mean_of(name, stored).values("x").item() == pytest.approx(ak.mean(columns[name]), rel=1e-10)


@pytest.mark.parametrize(
    "given", ["px py pz mass", "px py eta energy", "pt phi pz energy", "pt phi eta mass", "pt phi pz mass"]
)
def test_kinematics_are_those_of_vector(given):
    """Also along the beam, at rest, and with a negative or missing value."""
    values = np.array(list(itertools.product([0, 0.3, -1.7, 2.9, np.nan], repeat=4)), np.float32)
    stored = dict(zip(given.split(), values.T, strict=True))
    if "pt" in stored:
        stored["pt"] = 1.1 * np.abs(stored["pt"])  # at mT = 0, vector has only rounding left
    momenta = vector.array({name: own.astype(np.float64) for name, own in stored.items()})
    for name in set(kinematics.KINEMATICS) - stored.keys():
        with np.errstate(all="ignore"):
            expected = getattr(momenta, "rapidity" if name == "y" else name)
        found = kinematics.compute(name, {part: stored[part] for part in kinematics.ingredients(name, stored)})
        np.testing.assert_allclose(found, expected, rtol=1e-11, atol=1e-14, err_msg=name)


def test_rapidity_keeps_its_digits():
    y = np.array([-30, -12, -1e-20, 1e-9, 0.5, 20])
    momenta = {"pt": np.full(6, 3.0), "mass": np.full(6, 4.0), "pz": 5 * np.sinh(y)}
    np.testing.assert_allclose(kinematics.compute("y", momenta), y, rtol=1e-15)


@pytest.mark.parametrize("dtype", [np.int32, np.int64, np.uint32, np.float64])
def test_properties_of_usual_and_rare_codes(dtype):
    codes = [211, 2212, 0, 32767, 65536 + 211, 65536 - 211, 12212, 1000010020, 211, 9010221]
    codes += [-211, -3334, -32768, -12212, -1000020040] * (dtype != np.uint32)
    codes += [211.5, math.nan, math.inf, -1e30] * (dtype == np.float64)
    for name in "charge", "mass":
        expected = [species_property(name, code) for code in codes]
        np.testing.assert_array_equal(species.compute(name, np.array(codes, dtype)), expected)
        np.testing.assert_array_equal(species.compute(name, np.array([codes, codes], dtype)), [expected] * 2)


@pytest.mark.parametrize(
    "changes",
    [
        {"define.scale": 1.2},
        {"define.pt": "raw + 0.1"},
        {"species": {211: {"charge": 1, "baryon": 0, "mass": 0.5}}},
        {"species": {"211": {"charge": 1, "baryon": 0}}},
        {"select.particles.soft": "pt < 0.8"},
        {"classes.step": 1},
    ],
    ids=str,
)
def test_a_variation_takes_only_what_is_the_same(changes):
    p = PARTICLES
    particles = {"raw": p.pt, "eta": p.eta, "pdg": ak.where(p.charge > 0, 211, -321)}
    observables = {"x": {"kind": "correlator", "orders": [1], "deviates": "raw", "variable": "energy * centre"}}
    nominal = samples.config(
        observables,
        define={"scale": 1, "pt": "scale * raw", "central": "abs(y) < 0.7"},
        select={"particles": {"central": "central", "soft": "pt < 1.5"}, "invalid": "drop"},
        classes={"by": "count(central)", "edges": [0, 4, 10], "column": "centre"},
    )
    alone = load_config(nominal, [f"{key}={json.dumps(value)}" for key, value in changes.items()])
    both, own = (
        hepcorr.Analysis(config).fill(particles=particles).result()
        for config in (nominal | {"variations": {"a": {"b": changes}}}, alone)
    )
    np.testing.assert_array_equal(both.variation("a", "b").values("x"), own.values("x"))
    assert both.variation("a", "b").sums.counts == own.sums.counts
    assert not np.array_equal(both.values("x"), own.values("x"), equal_nan=True)


def test_a_stored_column_wins():
    assert mean_of("charge", {"pdg": ak.Array([[211]]), "charge": ak.Array([[-1]])}).values("x") == -1


def test_event_and_particle_values_mix():
    define = {"n": "count(pt > 1)", "ht": "sum(pt)", "lead": "pt[0]", "near": "abs(eta - cent / 100) < 1"}
    select = {"events": "n > 1 and lead > 0.3", "particles": "near and pt < 1"}
    kept = (ak.sum(PARTICLES.pt > 1, axis=1) > 1) & ak.fill_none(ak.firsts(PARTICLES.pt) > 0.3, False)
    values = (PARTICLES.pt / ak.sum(PARTICLES.pt, axis=1))[
        (abs(PARTICLES.eta - EVENTS.cent / 100) < 1) & (PARTICLES.pt < 1)
    ]
    result = mean_of("pt / ht", PARTICLES, EVENTS, define=define, select=select)
    assert result.values("x").item() == pytest.approx(ak.mean(values[kept]), rel=1e-12)
    assert result.sums.counts["particles_kept"] == ak.count(values[kept])


def test_cuts_compare_in_float64():
    particles = {"pt": ak.values_astype(ak.Array([[0.2, 0.7]]), np.float32)}  # just above 0.2, just below 0.7
    assert mean_of("pt", particles, select={"particles": "0.2 < pt < 0.7"}).sums.counts["particles_kept"] == 2


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"select": {"particles": "ptt > 1"}}, "select.particles: there is no column 'ptt'. Did you mean 'pt'?"),
        ({"select": {"events": "pt > 1"}}, "select.events: 'pt > 1' has a value for each particle"),
        ({"define": {"a": "b", "b": "pt"}}, "define.a: there is no column 'b'. A definition may use only those above"),
        ({"define": {"pt": "2 * pt"}}, "'pt' is given twice"),
        ({"weights": {"particle": "baryon"}}, "no column 'baryon'. Give it under input.particles, or give pdg"),
        ({"select": {"particles": "~charge"}}, "Write `not x`"),
        ({"select": {"particles": "pt & 1"}}, "& needs whole numbers"),
    ],
)
def test_columns_that_cannot_be_had(sections, message):
    with pytest.raises(hepcorr.ConfigError, match=re.escape(message)):
        mean_of("pt", PARTICLES, EVENTS, **sections)


BAD = {
    "pt": ak.Array([[1.0], [0.0, 2.0], [3.0, 5.0]]),
    "eta": ak.Array([[0.0], [math.inf, 1.0], [1.0, 2.0]]),
    "pdg": ak.Array([[211], [211, 211], [211, 7654321]]),
}
BAD_EVENTS = {"W": np.array([math.nan, 1, 1])}


@pytest.mark.parametrize(
    ("variable", "sections", "message", "dropped"),
    [
        ("eta", {}, "event 1: a selected particle has a non-finite eta (inf)", "particles_invalid"),
        (
            "pt",
            {"weights": {"particle": "1 / pt"}},
            "event 1: a selected particle has a non-finite 1 / pt",
            "particles_invalid",
        ),
        ("charge", {}, "event 2: a selected particle has PDG code 7654321", "particles_invalid"),
        (
            "pt",
            {"select": {"particles": "charge > 0"}},
            "event 2: a selected particle has PDG code 7654321",
            "particles_invalid",
        ),
        ("pt", {"select": {"events": "count(charge > 0) > 1"}}, "event 2: select.events", "events_invalid"),
        ("pt", {"weights": {"event": "where(W > 0, 2, 1)"}}, "event 0: weights.event (W) is not", "events_invalid"),
        ("pt", {"select": {"events": "W != 0"}}, "event 0: select.events (W) is not finite", "events_invalid"),
        (
            "pt",
            {"select": {"particles": "not W < 0"}},
            "event 0: a selected particle has a non-finite W",
            "particles_invalid",
        ),
        ("where(eta > 0, 2, 1)", {}, "event 1: a selected particle has a non-finite eta", "particles_invalid"),
        ("pt", {"weights": {"event": "W"}}, "event 0: weights.event (W) is not finite", "events_invalid"),
        ("pt", {"classes": {"by": "W", "edges": [0, 2]}}, "event 0: classes.by (W) is not finite", "events_invalid"),
    ],
)
def test_bad_values_stop_the_run_or_are_dropped_and_counted(variable, sections, message, dropped):
    with pytest.raises(hepcorr.DataError, match=re.escape(message)):
        mean_of(variable, BAD, BAD_EVENTS, **sections)
    result = mean_of(
        variable, BAD, BAD_EVENTS, **{**sections, "select": {**sections.get("select", {}), "invalid": "drop"}}
    )
    assert result.sums.counts[dropped] == 1
    assert np.isfinite(result.values("x")).all()
    assert any("dropped" in text for text in result.warnings)


def test_bad_values_that_are_cut_away_or_not_needed_are_no_error():
    select = {"events": "W > 0", "particles": "0 < pt < 4 and charge != 0"}
    assert mean_of("eta * charge", BAD, BAD_EVENTS, select=select, weights={"event": "W"}).values("x") == pytest.approx(
        1
    )
    assert mean_of("pt", BAD, BAD_EVENTS).values("x") == pytest.approx(2.2)
    assert mean_of("where(isfinite(eta) and eta > 0, eta, 0)", BAD).values("x") == pytest.approx(0.8)
    either = {"particles": "W > 0 or pt == 1"}
    assert mean_of("pt", BAD, {"W": BAD_EVENTS["W"].astype(">f8")}, select=either).values("x") == pytest.approx(2.2)
