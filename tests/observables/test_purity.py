"""`purity`, against samples that hold every number of Poisson fakes with its probability, and against the toy."""

import itertools
import math
from collections import Counter
from pathlib import Path

import awkward as ak
import numpy as np
import pytest

import hepcorr
from hepcorr.toy import Detector, Toy
from tests import samples
from tests.samples import codes, diagnostic, fill

pytestmark = pytest.mark.filterwarnings("ignore::hepcorr.HepcorrWarning")


# Each kind of track has a bin of pT to itself, so that a map can give its exact purity and efficiency.
KINDS = [
    {"pt": 0.5, "eta": -0.5, "phi": 0.3, "charge": 1},
    {"pt": 1.5, "eta": -0.25, "phi": 2.0, "charge": -1},
    {"pt": 2.5, "eta": 0.5, "phi": 4.0, "charge": -1},
    {"pt": 3.5, "eta": 0.75, "phi": 5.5, "charge": 1},
]
EFFICIENCY = np.array([0.5, 0.8, 1, 0.9])
FAKES = np.array([0.3, 0, 0.2, 0])  # the mean numbers that are seen
# The numbers of true tracks of each kind that are seen, with their chance.
SEEN = {(0, 0, 0, 0): 0.2, (1, 0, 1, 0): 0.3, (2, 1, 2, 1): 0.25, (1, 3, 3, 2): 0.15, (3, 1, 1, 2): 0.1}
MOST_FAKES = 14

GAP, CELLS = {"gaps": [0, 0.6], "edge": 1, "mirror": True}, {"eta": [2, -1, 1], "phi": 3}
BY_PT = {"by": "pt", "edges": [0, 1, 3]}
EXTENSIVE = {
    "B2": {"kind": "balance", "orders": [2], "signs": "mean", "versus": BY_PT | {"of": "a"}},
    "B": {"kind": "balance", "orders": [2, 4], "scan": GAP},
    "F": {"kind": "factorial", "orders": [1, 2, 4], "form": "normalized"},
    "f": {"kind": "factorial", "orders": [1, 3], "form": "moment", "scan": GAP},
    "kappa": {"kind": "net_charge", "orders": [1, 2, 4], "split": True},
    "kappa_gap": {"kind": "net_charge", "orders": [1, 3], "split": True, "scan": GAP},
    "mixed": {"kind": "net_charge", "legs": [{"order": 2}, {"variable": "pt", "particles": "pt < 3"}]},
    "I": {"kind": "net_charge", "orders": [2, 3], "form": "integral"},
    "nu": {"kind": "nu_dyn"},
}
OTHERS = {
    "mean_pt": {"kind": "correlator", "orders": [1, 3], "deviates": "raw"},
    "dpt": {"kind": "correlator", "orders": [4], "scale": "mean"},
    "dpt_gap": {"kind": "correlator", "orders": [2, 3], "scan": GAP, "deviates": "binomial"},
    "rho": {"kind": "correlator", "legs": [{"harmonic": 2}, {"harmonic": -2, "variable": "pt"}, {}]},
    "plane": {"kind": "correlator", "legs": [{"harmonic": 2, "order": 2}, {"harmonic": -4}]},
    "v2": {"kind": "flow", "harmonic": 2, "orders": [2, 4], "isotropic": False, "versus": BY_PT},
    "v3": {"kind": "flow", "harmonic": 3, "orders": [4], "isotropic": True, "scan": GAP},
    "v0": {"kind": "radial_flow", "scan": GAP, "average": "inclusive", "versus": BY_PT},
    "N": {"kind": "event_value", "variable": "cent"},
    "B2_map": {"kind": "pair", "function": "B2", "bins": CELLS},
    **{name: {"kind": "pair", "function": name, "bins": CELLS} for name in ("R2", "P2", "G2", "C2")},
    "P2_cells": {"kind": "pair", "function": "P2", "bins": CELLS, "reduce": "average", "charges": "+-"},
}


def poisson(mean):
    return {n: math.exp(-mean) * mean**n / math.factorial(n) for n in range(MOST_FAKES if mean else 1)}


def every_event(seen, fakes=0 * FAKES, **values):
    """Every way to add fakes to every event, with its probability as the weight."""
    numbers, chances = [], []
    for (true, chance), added in itertools.product(
        seen.items(), itertools.product(*(poisson(m).items() for m in fakes))
    ):
        numbers.append(np.add(true, [n for n, _ in added]))
        chances.append(chance * math.prod(p for _, p in added))
    kinds = np.repeat(np.tile(range(len(KINDS)), len(numbers)), np.ravel(numbers))
    events = {"W": chances, "number": range(len(chances)), "cent": [50] * len(chances)}
    events |= {name: [value] * len(chances) for name, value in values.items()}
    return ak.unflatten(ak.Array(KINDS)[kinds], np.sum(numbers, axis=1)), ak.Array(events)


def weights(purity=None, **keys):
    def by_pt(values):
        return {"hist": {"edges": [[0, 1, 2, 3, 4]], "values": list(values)}, "axes": "pt"}

    return {
        "event": "W",
        "efficiency": by_pt(EFFICIENCY) | {"purity": None if purity is None else by_pt(purity)},
        **keys,
    }


TRUE = sum(np.multiply(numbers, chance) for numbers, chance in SEEN.items())
PURITY = TRUE / (TRUE + FAKES)


def values_of(sample, observables, **sections):
    """Whatever the checks make of these few tracks."""
    sums = fill(*sample, observables, **sections)
    return hepcorr.Result(sums.result(accept=codes(hepcorr.Result(sums))).sums)


def assert_same_values(found, expected):
    for name in expected:
        assert np.isfinite(expected.values(name)).any() or name == "v2" or name == "v3", name
        np.testing.assert_allclose(found.values(name), expected.values(name), rtol=1e-7, atol=1e-9, err_msg=name)


@pytest.mark.parametrize("reduction", ["numba", "awkward"])
def test_every_value_becomes_that_without_the_fakes(reduction):
    observables = EXTENSIVE | OTHERS
    expected = values_of(every_event(SEEN), observables, weights=weights())
    found = values_of(every_event(SEEN, FAKES), observables, weights=weights(PURITY), reduction=reduction)
    assert_same_values(found, expected)


def test_fakes_go_after_the_volume():
    """An event has one source or two, and each adds its own fakes."""
    one = {(0, 0, 0, 0): 0.3, (1, 0, 1, 0): 0.4, (1, 1, 2, 1): 0.3}
    two = Counter()
    for (a, p), (b, q) in itertools.product(one.items(), repeat=2):
        two[tuple(np.add(a, b))] += p * q
    true = sum(np.multiply(numbers, chance) for numbers, chance in one.items())
    observables = {name: EXTENSIVE[name] | {"volume": "sources"} for name in ("B", "F", "kappa", "nu")}

    def sample(fakes):
        parts = every_event(one, fakes, sources=1), every_event(two, 2 * fakes, sources=2)
        return [ak.concatenate(own) for own in zip(*parts, strict=True)]

    found = fill(*sample(FAKES), observables, weights=weights(true / (true + FAKES))).result()
    assert_same_values(found, values_of(sample(0 * FAKES), observables, weights=weights()))


def flat(efficiency, purity, **keys):
    def constant(value):
        return {"hist": {"edges": [[-2, 2]], "values": [value]}, "axes": "charge"}

    return {"efficiency": constant(efficiency) | {"purity": constant(purity)}, **keys}


def pairs_with_fakes(plus=1.0, minus=1.0):
    """For each unit of a volume from 0.2 to 1.8: four neutral pairs, and so many fakes of each sign."""
    rng = np.random.default_rng(0)
    volume = rng.uniform(0.2, 1.8, 40_000)
    true, *fakes = rng.poisson(np.outer([4, plus, minus], volume))
    counts = np.transpose([true + fakes[0], true + fakes[1]])
    charge = np.repeat(np.tile([1, -1], len(volume)), counts.ravel())
    particles = ak.unflatten(ak.zip({"charge": charge, "pt": rng.gamma(2, 0.3, len(charge))}), counts.sum(axis=1))
    return particles, ak.Array({"V": volume, "number": np.arange(len(volume))})


COUNTS = {
    "B": {"kind": "balance", "orders": [2]},
    "kappa": {"kind": "net_charge", "orders": [2, 4]},
    "F": {"kind": "factorial", "orders": [1, 2]},
}


def assert_near(result, name, truth, **at):
    assert (np.abs(result.values(name, **at) - truth) < 4 * result.errors(name, **at)).all(), name


def test_what_is_even_in_charge_is_withheld_in_a_wide_class():
    sums = fill(*pairs_with_fakes(), COUNTS, weights=flat(1, 0.8))
    result = sums.result()
    assert_near(result, "B", 1)
    assert_near(result, "kappa", 0, order=2)
    assert_near(result, "F", 8, order=1)
    # κ₄ has the fluctuations of the number of fakes in it.
    assert np.isnan([result.values("F", order=2), result.values("kappa", order=4)]).all()
    found = diagnostic(result, "purity_in_correlations")
    assert (found.outcome, set(found.results)) == ("withheld", {"kappa", "F"})
    assert found.message.count("would spoil F") == 1
    # The truth is 8 + 8² v₂, and the fakes add (10² − 8²) v₂.
    assert_near(sums.result(accept=["purity_in_correlations"]), "F", 8 + 10**2 * 1.6**2 / 12, order=2)


def test_fine_classes_or_a_volume_make_it_right():
    sample, classes = pairs_with_fakes(), {"by": "V", "edges": [0.2, 1.8], "step": 0.05}
    at_fixed_volume = {name: own | {"volume": "V"} for name, own in COUNTS.items()}
    for observables, sections in (COUNTS, {"classes": classes}), (at_fixed_volume, {}):
        result = fill(*sample, observables, weights=flat(1, 0.8), **sections).result()
        assert "purity_in_correlations" not in codes(result)
        assert_near(result, "F", 8)
        assert_near(result, "kappa", 0)


def test_classes_can_be_made_fine_or_wide_after_the_run():
    classes = {"by": "V", "edges": [0.2, 1, 1.8]}
    sums = fill(*pairs_with_fakes(), {"F": COUNTS["F"]}, weights=flat(1, 0.8), classes=classes)
    fine = sums.result(classes={"edges": [0.2, 1.8], "step": 0.8})
    assert np.isfinite(fine.values("F")).all()
    assert np.isnan(fine.sums.result(classes={"step": None}).values("F", order=2)).all()


def test_a_step_can_be_taken_away_from_what_is_odd_in_charge():
    sample, wide = pairs_with_fakes(), {"by": "V", "edges": [0.2, 1.8]}
    fine, expected = (fill(*sample, COUNTS, weights=flat(1, 0.8), classes=own) for own in (wide | {"step": 0.4}, wide))
    samples.assert_same(fine.result(classes={"step": None}), expected.result(), rtol=1e-6)


def test_fakes_of_one_sign_do_not_cancel_in_a_wide_class():
    """As knocked-out protons."""
    purity = {"hist": {"edges": [[-2, 0, 2]], "values": [1, 2 / 3]}, "axes": "charge"}
    maps = {"efficiency": flat(1, 1)["efficiency"] | {"purity": purity}}
    sums = fill(*pairs_with_fakes(2, 0), COUNTS, weights=maps)
    assert np.isnan([sums.result().values(name, order=2) for name in COUNTS]).all()
    assert_near(sums.result(accept=["purity_in_correlations"]), "kappa", 2**2 * 1.6**2 / 12, order=2)


def test_an_eventwise_average_is_withheld():
    mean_pt = {"kind": "correlator", "orders": [1], "deviates": "raw"}
    observables = {"inclusive": mean_pt, "eventwise": mean_pt | {"average": "eventwise"}}
    sums = fill(*samples.events(), observables, weights=flat(1, 0.8))
    assert diagnostic(sums.result(), "eventwise_purity").results == ("eventwise",)
    assert np.isnan(sums.result().values("eventwise"))
    assert_near(sums.result(accept=["eventwise_purity"]), "eventwise", 0.6)


def test_as_a_weight_it_scales_true_pairs_by_its_square_and_says_so():
    sample = pairs_with_fakes()
    sums = fill(*sample, COUNTS, weights=flat(1, 0.8, fakes="weight"))
    assert_near(sums.result(), "F", 8, order=1)
    assert_near(sums.result(), "B", 0.64)
    assert diagnostic(sums.result(), "purity_in_correlations").outcome == "noted"
    with pytest.raises(hepcorr.MergeError, match=r"weights\.fakes"):
        sums + fill(*sample, COUNTS, weights=flat(1, 0.8))


def test_stored_sums_keep_the_weight():
    """They are from commit a71df65, and have the purity in a variation."""
    tests = Path(__file__).parents[1]
    stored = hepcorr.load(tests / "released/purity.npz")
    for result in stored, stored.sums.result(derived={"twice": "2 * B(2)"}):
        varied = result.variation("fakes", "purity")
        assert varied.values("B") == pytest.approx(0.85 * result.values("B"), rel=1e-12)
        assert diagnostic(varied, "purity_in_correlations").outcome == "noted"
        assert diagnostic(result, "eventwise_weights").outcome == "noted"
    config = stored.config
    assert stored.sums + hepcorr.run(config, tests / "reference/events.root", job=(1, 2)).sums
    del config["weights"]["fakes"]
    with pytest.raises(hepcorr.MergeError, match=r"weights\.fakes"):
        stored.sums + hepcorr.run(config, tests / "reference/events.root", job=(1, 2)).sums


def test_the_toys_secondaries_close(tmp_path, monkeypatch):
    """They follow the clusters, so they are not Poisson. That cancels between the two signs of the triggers."""
    monkeypatch.chdir(tmp_path)
    toy = Toy(clusters={2: 3, 4: 1}, centers=(-0.6, 0.6), spread=0.3)
    toy.write("toy.root", 40_000, seed=1, detector=Detector(secondaries=0.15))
    columns, pt, phi = ("pt", "eta", "phi", "charge"), [0.2, 0.3, 0.5, 1, 2], [0, np.pi / 3, 2 * np.pi / 3, 2 * np.pi]
    entry = {"file": "eff.root", "name": "found", "purity": "pure", "axes": ["pt", "phi", "charge"]}
    config = samples.config(
        {"B": COUNTS["B"] | {"signs": "mean"}, "kappa": {"kind": "net_charge", "orders": [2]}},
        input={"tree": "events", "particles": {name: f"trk_{name}" for name in (*columns, "is_primary")}},
        select={"particles": "0.2 < pt < 2 and abs(eta) < 0.8"},
        truth={"particles": {name: f"gen_{name}" for name in columns}, "matched": "is_primary"},
        weights={"efficiency": entry | {"edges": [pt, phi, [-2, 0, 2]]}},
    )
    hepcorr.efficiency(config, "toy.root")
    tested = hepcorr.closure(config, "toy.root")
    varied = hepcorr.run(config | {"variations": {"fakes": {"weight": {"weights.fakes": "weight"}}}}, "toy.root")
    for name in "B", "kappa":
        truth = tested.truth.values(name)
        assert_near(tested.corrected, name, truth)
        assert_near(varied, name, truth)
        assert abs(varied.variation("fakes", "weight").values(name) / truth - 1) > 0.1


def test_it_is_the_true_particles_that_must_be_even_in_phi(tmp_path):
    """Half of the turn has as many fakes as true tracks, which are flat by themselves."""
    particles, events = samples.events(4000)
    fakes, _ = samples.events(4000, seed=1)
    samples.write(tmp_path / "a.root", ak.concatenate([particles, fakes[fakes.phi > 0]], axis=1), events)
    purity = {"hist": {"edges": [[-4, 0, 4]], "values": [1, 0.5]}, "axes": "phi"}
    maps = {"efficiency": flat(1, 1)["efficiency"] | {"purity": purity}, "acceptance": {"phi": 4}}
    observables = {"n": {"kind": "factorial", "orders": [1], "versus": {"by": "phi", "edges": [-4, 0, 4]}}}
    observables["v1"] = {"kind": "flow", "harmonic": 1}
    result = hepcorr.run(
        samples.config(observables, input=samples.INPUT, weights=maps, accept=["purity_in_correlations"]),
        tmp_path / "a.root",
    )
    assert "uneven_phi" not in codes(result)
    assert result.values("n")[0, 0] == pytest.approx(result.values("n")[0, 1], rel=1e-3)
    assert_near(result, "n", 12.5)
