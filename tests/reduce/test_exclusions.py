"""The series of events in which particles exclude each other: both reductions, their rounding, and large groups."""

import itertools
import math
from fractions import Fraction

import awkward as ak
import numpy as np
import pytest

import hepcorr
from hepcorr.accumulate.sums import totals_of
from tests import samples
from tests.reduce.test_precision import exact_correlator, whole

REDUCTIONS = ("numba", "awkward")
SLIDING = {"gaps": [0, 0.2], "width": 0.2, "slide": {"within": [-1.2, 1.2], "step": 0.2}, "along": "y"}
GAPS = {"gaps": [0, 0.5], "width": 1.5, "along": "y"}
OBSERVABLES = {
    "B": {"kind": "balance", "orders": [2, 4], "scan": SLIDING},
    "mixed_species": {"kind": "balance", "orders": [4], "a": "abs(pdg) == 211", "b": "abs(pdg) == 321"},
    "dpt": {"kind": "correlator", "orders": [2, 3], "scan": GAPS},
    "eventwise": {"kind": "correlator", "orders": [2], "average": "eventwise", "scan": GAPS},
    "overlapping": {"kind": "correlator", "orders": [3], "a": "pt < 1", "b": "charge > 0"},
    "kappa": {"kind": "net_charge", "orders": [2, 3], "split": True, "scan": {"widths": [1, 3], "along": "y"}},
    "joint": {"kind": "net_charge", "legs": [{"variable": "charge", "order": 2}, {"variable": "pt", "order": 1}]},
    "v2": {"kind": "flow", "harmonic": 2, "orders": [2, 4], "scan": GAPS},
    "plane": {"kind": "correlator", "legs": [{"harmonic": 1, "order": 2}, {"harmonic": -2, "particles": "pt > 1"}]},
}
IDENTIFY = {"species": {"pion": "211 * charge", "kaon": "321 * charge"}, "weights": {"pion": "w", "kaon": "1.3 - w"}}
CASES = {
    "few candidates": (0.05, {}),
    "few candidates with weights": (0.05, {"weights": {"particle": "w"}}),
    "many candidates": (0.5, {}),
    "few hypotheses": (0.02, {"identify": IDENTIFY | {"particles": "pt < 0.15"}}),
    "hypotheses and candidates": (0.2, {"identify": IDENTIFY}),
}


def with_candidates(particles, share, seed=0):
    """Some tracks become candidates, each made of two others."""
    rng, counts = np.random.default_rng(seed), ak.num(particles).to_numpy()
    size = np.repeat(counts, counts)
    own, is_candidate = ak.flatten(ak.local_index(particles)).to_numpy(), rng.random(len(size)) < share
    columns = {
        "first": np.where(is_candidate, rng.integers(size), own),
        "second": np.where(is_candidate, rng.integers(size), -1),
    }
    columns["pdg"] = rng.choice([211, 321], len(size)) * ak.flatten(particles.charge).to_numpy()
    return {name: particles[name] for name in particles.fields} | {
        k: ak.unflatten(v, counts) for k, v in columns.items()
    }


@pytest.mark.parametrize("case", CASES)
def test_the_two_reductions_give_the_same_sums(case):
    share, sections = CASES[case]
    particles, events = samples.events(40, 16)
    found = []
    for reduction in REDUCTIONS:
        config = samples.config(OBSERVABLES, made_of=["first", "second"], reduction=reduction, **sections)
        config |= {"classes": {"by": "cent", "edges": [0, 30, 100]}, "errors": {"subsamples": 4}}
        sums = hepcorr.Analysis(config).fill(particles=with_candidates(particles, share), events=events)
        found.append(totals_of(sums).arrays())
    for name in (name for name in found[0] if name.startswith("observables") and name.endswith(("sums", "most"))):
        np.testing.assert_allclose(found[0][name], found[1][name], rtol=1e-8, atol=1e-8, err_msg=name)


def cumulants_of(moments):
    cumulants = [0]
    for n in range(1, len(moments)):
        cumulants.append(moments[n] - sum(math.comb(n - 1, k - 1) * cumulants[k] * moments[n - k] for k in range(1, n)))
    return cumulants


@pytest.mark.parametrize("reduction", REDUCTIONS)
@pytest.mark.parametrize("n_decays", [30, 400])
@pytest.mark.parametrize("scan", [None, {"gaps": [0], "width": 1}])
def test_factorial_cumulants_of_order_10_keep_their_digits_among_1500_particles(reduction, n_decays, scan):
    """Each decay has two daughters in A, and its parent in the last window."""
    rng, rows, series = np.random.default_rng(1), [], []
    for decays, tracks in rng.poisson([n_decays, 1500 - 3 * n_decays], (12, 2)).tolist():
        daughters = [{"first": k, "second": -1, "eta": -0.5} for k in range(2 * decays + tracks)]
        rows.append(daughters + [{"first": 2 * k, "second": 2 * k + 1, "eta": 0.5} for k in range(decays)])
        # With j parents in a tuple, the daughters of j decays are not available.
        in_a, orders = 2 * decays + tracks, range(11)
        series.append({(i, j): math.perm(decays, j) * math.perm(in_a - 2 * j, i) for i in orders for j in orders})
    legs = [{"order": 9, "window": "a"}, {"order": 1, "window": "b"}] if scan else [{"order": 10}]
    config = samples.config({"F": {"kind": "factorial", "legs": legs, "scan": scan}}, made_of=["first", "second"])
    result = hepcorr.Analysis(config | {"reduction": reduction}).fill(particles=ak.Array(rows)).result()

    def mean(i, j):
        return Fraction(sum(own[i, j] for own in series), len(series))

    if scan:  # ⟨a⁹ b⟩ = Σ C(9, k) F(k, 1) ⟨a⁹⁻ᵏ⟩
        joint = []
        for n in range(10):
            joint.append(mean(n, 1) - sum(math.comb(n, k) * joint[k] * mean(n - k, 0) for k in range(n)))
        exact = joint[9]
    else:
        exact = cumulants_of([sum(math.comb(n, j) * mean(n - j, j) for j in range(n + 1)) for n in range(11)])[10]
    assert result.values("F").item() == pytest.approx(float(exact), rel=1e-6)


@pytest.mark.parametrize("reduction", REDUCTIONS)
def test_deviates_of_order_10_keep_their_digits_with_sorted_tracks_and_a_hard_one(reduction):
    rng = np.random.default_rng(2)
    events = [{"pt": np.sort(rng.gamma(2, 0.3, n)), "w": rng.integers(0, 33, n) / 16} for n in rng.poisson(800, 4)]
    events[0]["pt"][-1] = 500
    for event in events:
        event["charge"] = event["eta"] = np.ones(len(event["w"]))
    identify = IDENTIFY | {"weights": {"pion": "w + 0.25", "kaon": "-0.125"}}
    scan = {"widths": [4], "along": "y"}  # in which the hypotheses differ
    config = samples.config(
        {"dpt": {"kind": "correlator", "orders": [10], "scan": scan}}, identify=identify, reduction=reduction
    )
    particles = {name: ak.Array([event[name] for event in events]) for name in events[0]}
    found = (
        hepcorr.Analysis(config)
        .fill(particles=particles)
        .result(accept=["windows_past_acceptance"])
        .values("dpt")
        .item()
    )

    legs = [(whole(event["w"] + 0.125), whole(event["pt"])) for event in events]
    assert found == pytest.approx(exact_correlator([legs], 10, "inclusive"), rel=1e-7)


def independent_sets(n, edges, size):
    return sum(not edges.intersection(itertools.combinations(own, 2)) for own in itertools.combinations(range(n), size))


def fill_graph(n, edges, reduction="numba"):
    """One event, in which each edge is a daughter of its two particles."""
    columns = [[k if particle in edge else -1 for particle in range(n)] for k, edge in enumerate(edges)]
    particles = {f"d{k}": ak.Array([own]) for k, own in enumerate(columns)}
    moments = {"f": {"kind": "factorial", "orders": [2, 3, 4], "form": "moment"}}
    return hepcorr.Analysis(samples.config(moments, made_of=list(particles), reduction=reduction)).fill(
        particles=particles
    )


@pytest.mark.parametrize("reduction", REDUCTIONS)
@pytest.mark.parametrize("n_edges", [19, 30, 60])
def test_any_group_of_twenty_is_worked_out(reduction, n_edges):
    rng = np.random.default_rng(n_edges)
    edges = {(int(rng.integers(k)), k) for k in range(1, 20)}
    while len(edges) < n_edges:
        edges.add(tuple(sorted(rng.choice(20, 2, replace=False).tolist())))
    expected = [math.factorial(k) * independent_sets(20, edges, k) for k in (2, 3, 4)]
    np.testing.assert_allclose(fill_graph(20, edges, reduction).result().values("f").ravel(), expected, rtol=1e-12)


def test_a_long_chain_is_worked_out():
    found = fill_graph(64, [(k, k + 1) for k in range(63)]).result().values("f").ravel()
    np.testing.assert_allclose(found, [math.perm(65 - k, k) for k in (2, 3, 4)], rtol=1e-12)


@pytest.mark.parametrize(("n", "steps"), [(65, [1]), (60, [1, 11, 23])])
def test_a_group_that_is_too_large_is_refused_with_its_size(n, steps):
    with pytest.raises(hepcorr.DataError, match=f"event 0: made_of connects {n} particles"):
        fill_graph(n, [(k, (k + step) % n) for k in range(n) for step in steps])
