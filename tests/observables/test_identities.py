"""Identities that hold on any sample, however small."""

import math

import awkward as ak
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hepcorr
from tests import loops

seeds = st.integers(0, 2**32 - 1)
PAIRS = np.array([[211, -211], [321, -211], [211, -321], [2212, -2212], [2112, -2112], [3122, -2112], [111, 22]])


def conserving_events(seed):
    """Two protons, and pairs with no net charge or baryon number."""
    rng = np.random.default_rng(seed)
    pairs = [rng.integers(len(PAIRS), size=n) for n in [*rng.poisson(rng.uniform(2, 12, 19)), 50]]
    codes = ak.Array([[2212, 2212, *PAIRS[chosen].ravel()] for chosen in pairs])
    return {"pdg": codes, "eta": ak.unflatten(rng.normal(size=ak.count(codes)), ak.num(codes))}


def analyse(particles, **observables):
    return hepcorr.Analysis({"version": 1, "observables": observables}).fill(particles=particles).result()


@given(seeds, st.sampled_from(["charge", "baryon"]), st.sampled_from(["+-", "-+"]))
def test_sum_rule(seed, variable, signs):
    balance = {"kind": "balance", "orders": [2, 4, 6, 8, 10, 12], "variable": variable, "signs": signs}
    triggers = {"kind": "factorial", "orders": [1, 2, 3, 4, 5, 6], "particles": f"{signs[1]}{variable} > 0"}
    result = analyse(
        conserving_events(seed),
        by_cumulant={**balance, "norm": "cumulant"},
        by_moment=balance,
        any_triggers={**balance, "orders": [2, 4, 6], "norm": "cumulant", "ordering": "conditional", "b": "eta > -1"},
        F=triggers,
        f={**triggers, "form": "moment"},
    )
    np.testing.assert_allclose(result.values("by_cumulant"), 1, rtol=1e-4)
    np.testing.assert_allclose(result.values("any_triggers"), 1, rtol=1e-7)
    np.testing.assert_allclose(
        result.values("by_moment"), result.values("F") / result.values("f"), rtol=1e-6, atol=1e-6
    )


@given(seeds, st.sampled_from([{"widths": [3]}, {"gaps": [0], "width": 2}]), st.sampled_from([2, 4, 6, 8]))
def test_the_two_balance_functions_fix_the_top_factorial_cumulant(seed, scan, n):
    m = n // 2
    observables = {"D": {"kind": "net_charge", "form": "factorial", "orders": [n], "scan": scan}}
    for name, signs in (("minus", "+-"), ("plus", "-+")):
        observables[f"B_{name}"] = {"kind": "balance", "orders": [n], "signs": signs, "scan": scan}
        leg = {"particles": f"{signs[1]}charge > 0", "order": m, "window": "b"}
        observables[f"f_{name}"] = {"kind": "factorial", "form": "moment", "legs": [leg], "scan": scan}
    value = analyse(conserving_events(seed), **observables).values
    both = value("f_minus") * value("B_minus") + value("f_plus") * value("B_plus")
    expected = (-1) ** m * math.factorial(n) / (2 * math.factorial(m)) * both
    np.testing.assert_allclose(value("D"), expected, rtol=1e-7, atol=1e-9, equal_nan=False)


@given(seeds)
def test_partner_species_add_up_to_the_inclusive_balance_function(seed):
    balance = {"kind": "balance", "orders": [2], "b": "abs(pdg) == 211", "scan": {"widths": [1, 4]}}
    partners = {f"B_{code}": {**balance, "a": f"abs(pdg) == {code}"} for code in (211, 321, 2212)}
    result = analyse(conserving_events(seed), inclusive=balance, **partners)
    np.testing.assert_allclose(sum(map(result.values, partners)), result.values("inclusive"), atol=1e-11)


@given(seeds)
def test_kappa_is_the_cumulant_of_the_counted_net_charge(seed):
    events = loops.random_events(seed, n_events=30, most=20, charges=(-2, -1, 0, 1, 1))
    orders = [1, 2, 3, 4, 5, 6, 7]
    result = loops.analyse(events, {"k": {"kind": "net_charge", "orders": orders, "scan": {"widths": [2]}}})

    def moment(block):
        return loops.mean(events, lambda e: sum(p.charge for p in e.particles if -1 <= p.eta < 1) ** len(block))

    loops.assert_equal(result.values("k", width=2), [loops.cumulant([0] * n, moment) for n in orders], 1e-8)


def test_higher_orders_refuse_multiple_charges_by_name():
    particles = {"pdg": ak.Array([[211, -211], [3312, 3122]]), "eta": ak.Array([[0.1, 0.2], [0.3, 5.0]])}
    balance = {"kind": "balance", "orders": [2, 4], "variable": "strangeness"}
    with pytest.raises(hepcorr.DataError, match=r"event 1 has Xi- .*strangeness = -2.*abs\(strangeness\) in \[0, 1\]"):
        analyse(particles, B=balance)
    for harmless in ({"particles": "abs(strangeness) in [0, 1]"}, {"scan": {"widths": [0.5]}}):
        assert analyse(particles, B={**balance, **harmless}).sums.counts["particles_kept"] == 4


def test_sum_rule_on_pythia(real_data):
    config = {
        "version": 1,
        "input": {"tree": "events", "particles": {"charge": "trk_charge"}},
        "observables": {"B": {"kind": "balance", "orders": [2, 4, 6, 8, 10], "norm": "cumulant"}},
    }
    np.testing.assert_allclose(hepcorr.run(config, real_data / "pythia_pp13tev.root").values("B"), 1, atol=1e-4)
