"""The shipped configs of flow, charge separation and species give what their comments say."""

import itertools
import math
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import hepcorr
from hepcorr.config.load import load_config
from hepcorr.toy import Toy
from tests import loops
from tests.observables.harmonic_loops import centred, cumulant, wave

CONFIGS = Path(__file__).parents[1] / "configs"
TOY = Toy(
    clusters={2: 150, 4: 10},
    centers=(-0.8, 0.8),
    spread=0.2,
    temperature=0.4,
    harmonics={2: 0.17, 3: 0.09},
    flow_fluctuation={2: 0.015, 3: 0.01},
    flow_pt_scale=0.3,
    flow_response={2: 0.8, 3: -1.5},
    jets={4: 0.25},
)
PT = 0.2, 3
WHOLE = {"a": (-0.8, 0.8), "b": (-0.8, 0.8), "pt": PT}


def across(gap):
    return {"a": (-0.8, -gap / 2), "b": (gap / 2, 0.8), "pt": PT}


def run(name, events):
    return hepcorr.Analysis(load_config(CONFIGS / f"{name}.yaml", ["errors.subsamples=128"])).fill(events).result()


@pytest.fixture(scope="module")
def flowing():
    return TOY.events(4000)


@pytest.fixture(scope="module")
def few():
    """Some small events with tracks beyond every cut, as arrays and as the nested loops take them."""
    events = Toy(clusters={2: 3, 4: 1}, centers=(-0.8, 0.8), spread=0.3, temperature=0.5).events(30)
    names = "pt", "eta", "phi", "charge", "pdg"

    def particles(event):
        rows = zip(*(event[f"trk_{name}"] for name in names), strict=True)
        return [SimpleNamespace(w=1, **dict(zip(names, row, strict=True))) for row in rows]

    return events, [SimpleNamespace(W=1, particles=particles(event)) for event in events.tolist()]


def assert_meets(result, forms):
    for name, expected in forms.items():
        values, errors, expected = result.values(name).ravel(), result.errors(name).ravel(), np.ravel(expected)
        assert (abs(values - expected) < 4 * errors).all(), (name, values, errors, expected)
        assert (abs(expected) > 4 * errors).any(), name


def tracks(low=-0.8, high=0.8, sign=0):
    return lambda p: 0.2 <= p.pt < 3 and low <= p.eta < high and sign in (0, p.charge)


def test_flow_meets_the_closed_forms(flowing):
    bins = list(itertools.pairwise([0.2, 0.5, 1, 1.5, 2, 3, 5]))
    gaps = [across(gap) for gap in (0, 0.4, 0.8)]

    def form(n, orders, windows, interests=(None,), cumulant=False):
        points = itertools.product(orders, windows, interests)
        return [TOY.flow(order, harmonic=n, interest=pt, cumulant=cumulant, **own) for order, own, pt in points]

    forms = {
        "v2": form(2, [2, 4, 6, 8], [WHOLE]),
        "v2_gap": form(2, [2, 4, 6, 8], gaps),
        "v3": form(3, [2, 4], [WHOLE]),
        "v3_gap_c": form(3, [2, 4], gaps, cumulant=True),
        "v2_pt": form(2, [2, 4], [WHOLE], bins),
        "v2_pt_gap": form(2, [2, 4], [across(0.4)], bins),
    }
    assert_meets(run("flow", flowing), forms)


def test_flow_correlations_meet_the_closed_forms(flowing):
    middle = -0.4, 0.4
    c2, c4, c3 = (TOY.flow(order, harmonic=n, cumulant=True, **across(0.8)) for n, order in [(2, 2), (2, 4), (3, 2)])
    dpt = TOY.correlator(2, a=middle, b=middle, pt=PT)
    bins = itertools.pairwise([0.2, 0.4, 0.6, 1, 1.5, 2, 3])
    forms = {
        "SC": TOY.symmetric_cumulant(3, 2, **WHOLE),
        "NSC": TOY.symmetric_cumulant(3, 2, **WHOLE) / (c2 * c3),
        "rho": TOY.flow_pt_covariance(2, middle=middle, **across(0.8)) / math.sqrt((c4 + c2**2) * dpt),
        "v0": TOY.radial_flow(**across(0.4)),
        "v0_pt": [TOY.radial_flow(interest=pt, **across(0.4)) for pt in bins],
    }
    assert_meets(run("flow_correlations", flowing), forms)


def test_subevents_are_those_of_nested_loops(few):
    arrays, events = few
    middle, left, right = tracks(-0.27, 0.27), tracks(high=-0.27), tracks(low=0.27)
    three = cumulant(events, [(middle, wave(2))] * 2 + [(left, wave(-2)), (right, wave(-2))])
    assert run("flow", arrays).values("c2_three").item() == pytest.approx(three, rel=1e-9)

    waves = [(tracks(high=-0.4), wave(2)), (tracks(low=0.4), wave(-2))]
    picks = centred(events, [*waves, (tracks(-0.4, 0.4), lambda p: p.pt)], "inclusive")
    covariance = loops.raw_correlator(events, picks, "inclusive").real
    assert run("flow_correlations", arrays).values("cov").item() == pytest.approx(covariance, rel=1e-9)


def test_gamma_and_delta_are_those_of_nested_loops(flowing):
    arrays = flowing[:8]
    arrays = {name: arrays[name][:, :16] for name in ("trk_pt", "trk_eta", "trk_phi", "trk_charge", "trk_pdg")}
    columns = (arrays[f"trk_{name}"].tolist() for name in ("pt", "eta", "phi", "charge"))
    events = [
        [(phi, charge) for pt, eta, phi, charge in zip(*event, strict=True) if 0.2 <= pt < 3 and abs(eta) < 0.8]
        for event in zip(*columns, strict=True)
    ]

    def mean(harmonics, *signs):
        """⟨cos Σ nφ⟩ over the tuples whose first particles have these signs."""
        tuples = (own for event in events for own in itertools.permutations(event, len(harmonics)))
        wanted = (own for own in tuples if tuple(charge for _, charge in own[: len(signs)]) == signs)
        return np.mean([math.cos(np.dot(harmonics, [phi for phi, _ in own])) for own in wanted])

    result = run("charge_separation", arrays)
    for name, harmonics, scale in ("delta", (1, -1), 1), ("gamma", (1, 1, -2), math.sqrt(mean((2, -2)))):
        same, opposite = (mean(harmonics, 1, 1) + mean(harmonics, -1, -1)) / 2, mean(harmonics, 1, -1)
        found = [result.values(key).item() for key in (f"{name}_ss", f"{name}_os", f"Delta_{name}")]
        assert found == pytest.approx(np.array([same, opposite, opposite - same]) / scale, rel=1e-9)


def test_the_species_matrix_is_that_of_nested_loops(few):
    arrays, events = few
    result = run("species_balance", arrays)
    species = {"pi": (211, 0.13957), "K": (321, 0.49368), "p": (2212, 0.93827)}

    def inside(name):
        code, mass = species[name]

        def rapidity(p):
            return math.asinh(p.pt * math.sinh(p.eta) / math.hypot(p.pt, mass))

        return lambda p: abs(p.pdg) == code and 0.2 <= p.pt < 2 and abs(rapidity(p)) < 0.5

    for partner, trigger in itertools.product(species, repeat=2):
        expected = np.mean([float(loops.balance(events, 2, inside(partner), inside(trigger), s)) for s in (1, -1)])
        assert result.values("B", width=1, partner=partner, trigger=trigger).item() == pytest.approx(expected)
    np.testing.assert_allclose(result.values("B", order=2).sum(axis=1), result.values("B_any", order=2))
