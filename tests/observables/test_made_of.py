"""Candidates beside their daughters: each kind of observable against loops that skip tuples which share a track."""

import itertools
import math
import random
from pathlib import Path
from types import SimpleNamespace

import awkward as ak
import numpy as np
import pytest

import hepcorr
from tests import loops
from tests.loops import assert_equal, one
from tests.observables import harmonic_loops, pair_loops
from tests.observables.pair_loops import BINS, CUTS

MADE_OF = ["first", "second", "third"]
reductions = pytest.mark.parametrize("reduction", ["numba", "awkward"])


def with_daughters(events):
    """About a third of the particles become candidates, of two or three of the others."""
    rng = random.Random(0)
    for event in events:
        tracks = range(len(event.particles) - len(event.particles) // 3)
        for k, p in enumerate(event.particles):
            p.made_of = [k] if k in tracks else rng.choices(tracks, k=rng.choice([2, 3]))
        rng.shuffle(event.particles)
    return events


def analyse(events, observables, **sections):
    arrays = loops.as_arrays(events)
    for k, name in enumerate(MADE_OF):
        arrays["particles"][name] = ak.Array([[[*p.made_of, -1, -1][k] for p in e.particles] for e in events])
    sections |= {"weights": {"event": "W", "particle": "w"}, "accept": ["eventwise_weights"]}
    return hepcorr.Analysis(observables=observables, made_of=MADE_OF, **sections).fill(**arrays).result()


def share_a_track(p, q):
    return not set(p.made_of).isdisjoint(q.made_of)


@pytest.fixture(autouse=True)
def _loops_skip_shared_tracks(monkeypatch):
    def tuple_sum(event, picks):
        options = [[(p, p.w * q(p)) for p in event.particles if cut(p)] for cut, q in picks]
        return sum(
            math.prod(value for _, value in chosen)
            for chosen in itertools.product(*options)
            if not any(share_a_track(p, q) for (p, _), (q, _) in itertools.combinations(chosen, 2))
        )

    def rho2(events, a, b, value=lambda p, q: 1, of_all=pair_loops.rho2):
        return of_all(events, a, b, lambda p, q: 0 if share_a_track(p, q) else value(p, q))

    monkeypatch.setattr(loops, "tuple_sum", tuple_sum)
    monkeypatch.setattr(pair_loops, "rho2", rho2)


def in_a(p):
    return -1.5 <= p.eta < 0


def in_b(p):
    return 0 <= p.eta < 1.5


@reductions
def test_every_series(reduction):
    events = with_daughters(loops.random_events(1, 8, 8, weighted=True))
    gap, every, plus, minus = {"gaps": [0], "width": 1.5}, CUTS["*"], (CUTS["+"], one), (CUTS["-"], one)
    pt, charge = (every, lambda p: p.pt), (every, lambda p: p.charge)
    waves = [(every, harmonic_loops.wave(n)) for n in (2, -2)]

    def scaled(a, b):
        return loops.moment(events, [a, b]) / loops.moment(events, [a]) / loops.moment(events, [b])

    cases = [
        ({"kind": "balance", "orders": [2, 4], "scan": gap}, [loops.balance(events, n, in_a, in_b) for n in (2, 4)]),
        ({"kind": "balance", "orders": [2]}, [loops.balance(events, 2, every, every)]),
        (
            {"kind": "factorial", "orders": [1, 3]},
            [loops.factorial_cumulant(events, [(every, one)] * n) for n in (1, 3)],
        ),
        ({"kind": "net_charge", "orders": [3]}, [loops.net_cumulant(events, [charge] * 3)]),
        ({"kind": "nu_dyn"}, [scaled(plus, plus) + scaled(minus, minus) - 2 * scaled(plus, minus)]),
        ({"kind": "correlator", "orders": [3]}, [loops.correlator(events, [pt] * 3)]),
        (
            {"kind": "correlator", "orders": [3], "average": "eventwise"},
            [loops.correlator(events, [pt] * 3, average="eventwise")],
        ),
    ]
    observables = {f"x{k}": own for k, (own, _) in enumerate(cases)}
    observables["v"] = {"kind": "flow", "harmonic": 2, "orders": [2], "isotropic": True}
    result = analyse(events, observables, reduction=reduction)
    for k, (_, exact) in enumerate(cases):
        assert np.isfinite(np.array(exact, float)).all()
        assert_equal(result.values(f"x{k}").ravel(), exact)
    assert_equal(result.values("v_c").item(), harmonic_loops.cumulant(events, waves))


@reductions
def test_an_order_that_only_excluded_tuples_reach_has_no_value(reduction):
    decay = {"pt": [[1, 0.3, 1.2]] * 4, "first": [[0, 1, 0]] * 4, "second": [[-1, -1, 1]] * 4}
    observables = {"F": hepcorr.Correlator(orders=[2, 3], deviates="raw")}
    analysis = hepcorr.Analysis(observables=observables, made_of=MADE_OF[:2], reduction=reduction)
    assert_equal(analysis.fill(particles=decay).result().values("F").ravel(), [0.3, np.nan])


@reductions
@pytest.mark.parametrize("reduce", ["sum", "average"])
def test_pair_in_small_and_large_events(reduction, reduce):
    small, large = loops.random_events(1, 10, 6, weighted=True), loops.random_events(2, 2, 90, weighted=True)
    events = with_daughters(small + large)
    cases = [("R2", "**"), ("G2", "++"), ("P2", "+-")]
    keys = {"kind": "pair", "bins": BINS, "reduce": reduce}
    observables = {name: keys | {"function": name, "charges": signs.strip("*") or "all"} for name, signs in cases}
    result = analyse(events, observables, reduction=reduction)
    for name, (a, b) in cases:
        assert_equal(result.values(name), pair_loops.looped(events, name, CUTS[a], CUTS[b], reduce))


@reductions
@pytest.mark.parametrize("reduce", ["sum", "average"])
@pytest.mark.parametrize("copies", [1, 60], ids=["small", "large"])
def test_a_bin_with_only_excluded_pairs_has_no_p2(reduction, reduce, copies):
    """Tracks in one cell, and in another their candidates, of which each is made of all tracks in the cell."""
    rng = np.random.default_rng(0)
    eta = np.array([[-0.5, -0.5, 0.5, 0.5] + [0.0] * 2 * copies] * 3)
    listed = {"first": [0, 1, 0, 0] + [-1] * 2 * copies, "second": [-1, -1, 1, 1] + [-1] * 2 * copies}
    columns = {"eta": eta, "phi": 0 * eta, **{name: rng.uniform(1, 2, eta.shape) for name in ("pt", "w")}}
    columns |= {name: np.array([own] * 3) for name, own in listed.items()}
    pair = hepcorr.Pair(function="P2", bins={"eta": [3, -0.75, 0.75]}, reduce=reduce)
    analysis = hepcorr.Analysis(
        observables={"P2": pair}, made_of=list(listed), weights={"particle": "w"}, reduction=reduction
    )
    values = analysis.fill(particles=columns).result().values("P2").ravel()
    assert np.isnan(values).tolist() == [True, False, False, False, True]


@reductions
@pytest.mark.parametrize("reduce", ["sum", "average"])
def test_pair_of_hypotheses_whose_particles_share_tracks(reduction, reduce):
    """The hypotheses of one particle have other masses, and so lie in other cells of y."""
    small, large = loops.random_events(3, 10, 4, weighted=True), loops.random_events(2, 2, 50, weighted=True)
    events, weights = with_daughters(small + large), {211: lambda p: 1 + p.pt, 2212: lambda p: -p.pt / 2}
    identify = {
        "particles": "pt < 2",
        "species": {"pion": "211 * charge", "proton": "2212 * charge"},
        "weights": {"pion": "1 + pt", "proton": "-pt / 2"},
    }
    keys = {"kind": "pair", "bins": {"y": BINS["eta"], "phi": BINS["phi"]}, "reduce": reduce}
    observables = {"R2": keys | {"function": "R2"}, "P2": keys | {"function": "P2", "charges": "++"}}
    sections = {"identify": identify, "define": {"pdg": "211 * charge"}, "select": {"particles": "eta < 1.5"}}
    result = analyse(events, observables, reduction=reduction, **sections)

    def hypothesis(p, code, u):
        mass = {211: 0.13957039, 2212: 0.938272089}[code]
        y = math.asinh(p.pt * math.sinh(p.eta) / math.hypot(p.pt, mass))
        return SimpleNamespace(**vars(p) | {"eta": y, "w": p.w * u(p)})

    for event in events:
        event.particles = [
            hypothesis(p, *own)
            for p in event.particles
            for own in (weights if p.pt < 2 else {211: one}).items()
            if p.eta < 1.5
        ]
    for name, cut in ("R2", CUTS["*"]), ("P2", CUTS["+"]):
        assert_equal(result.values(name), pair_loops.looped(events, name, cut, cut, reduce))


def test_the_manuals_sideband_recipe_gives_the_truth():
    """Each event is there with every way to put its false candidates under the peak or beside it."""
    manual = (Path(__file__).parents[2] / "docs/detector.md").read_text("utf-8")
    names = {}
    exec(manual.split("## Sidebands")[1].split("```python")[1].split("\ntoy =")[0], names)  # noqa: S102
    rng, true, seen = random.Random(0), [], []
    for _ in range(12):
        codes = rng.choices([2212, -2212, 211], k=6)
        tracks = [{"pdg": code, "m": 0, "number": k, "positive": -1, "negative": -1} for k, code in enumerate(codes)]
        v0s = [
            {"pdg": rng.choice([3122, -3122]), "m": 1.1157, "number": -1, "positive": a, "negative": b}
            for a, b in (rng.sample(range(6), 2) for _ in range(5))
        ]
        true.append(tracks + v0s[:2])
        for masses in itertools.product([1.11, 1.135], repeat=3):
            seen.append(true[-1] + [v0 | {"m": m} for v0, m in zip(v0s[2:], masses, strict=True)])
    plain = hepcorr.Analysis(names["analysis"].config | {"identify": []})
    truth, peak = (plain.fill(particles=ak.Array(own)).result().values("B") for own in (true, seen))
    assert_equal(names["analysis"].fill(particles=ak.Array(seen)).result().values("B"), truth)
    assert abs(peak - truth) > 0.01
