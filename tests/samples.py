"""Quick events and configs for the tests of the stages."""

import awkward as ak
import numpy as np
import uproot

import hepcorr
from hepcorr.accumulate.sums import totals_of

SCAN = {"gaps": [0, 0.5, 1.5], "width": 1}
OBSERVABLES = {
    "B": {"kind": "balance", "orders": [2, 4], "scan": SCAN},
    "dpt": {"kind": "correlator", "orders": [2, 3, 4], "scan": SCAN},
}
EVERY_KIND = {
    **OBSERVABLES,
    "B2": {"kind": "balance", "orders": [2], "signs": "mean"},
    "mean_pt": {"kind": "correlator", "orders": [1], "deviates": "raw", "average": "eventwise"},
    "F": {"kind": "factorial", "orders": [2, 3], "scan": {"widths": [1, 2]}},
    "kappa": {"kind": "net_charge", "orders": [2, 3], "split": True},
    "I": {"kind": "net_charge", "orders": [2], "form": "integral"},
    "nu": {"kind": "nu_dyn"},
    "P2": {"kind": "pair", "function": "P2", "charges": "CD", "bins": {"eta": [2, -1, 1], "phi": 2}},
    "R2": {"kind": "pair", "function": "R2", "reduce": "average", "bins": {"eta": [2, -1, 1], "phi": 2}},
}
INPUT = {
    "tree": "events",
    "particles": {name: f"trk_{name}" for name in ("pt", "eta", "phi", "charge")},
    "events": {"cent": "cent", "W": "W"},
}


def events(n=400, multiplicity=25, seed=0):
    """Particles and event columns."""
    rng = np.random.default_rng(seed)
    counts = rng.poisson(multiplicity * rng.uniform(0.2, 1.8, n))
    size = counts.sum()
    columns = {
        "pt": rng.gamma(2, 0.3, size),
        "eta": rng.uniform(-2, 2, size),
        "phi": rng.uniform(-np.pi, np.pi, size),
        "charge": rng.choice([-1, 1], size),
        "w": rng.uniform(1, 2, size),
    }
    own = {"cent": rng.uniform(0, 100, n), "W": rng.uniform(0.5, 2, n), "number": np.arange(n)}
    return ak.unflatten(ak.zip(columns), counts), ak.Array(own)


def write(path, particles, columns):
    """As `INPUT` reads them."""
    with uproot.recreate(path) as file:
        branches = {"trk": particles, **{name: columns[name].to_numpy() for name in columns.fields}}
        file.mktree(
            "events", {name: own.type.content if name == "trk" else own.dtype for name, own in branches.items()}
        )
        file["events"].extend(branches)


def config(observables=OBSERVABLES, **sections):
    return {"version": 1, "observables": observables, **sections}


def fill(particles, columns=None, observables=OBSERVABLES, **sections):
    identity = None if columns is None else columns["number"]
    return hepcorr.Analysis(config(observables, **sections)).fill(
        particles=particles, events=columns, event_id=identity
    )


def added_apart(parts):
    """As the sums of separate jobs are added. The events of small calls would otherwise be filled together."""
    return sum(hepcorr.Sums(totals_of(own)) for own in parts)


def codes(result):
    return [own.code for own in result.diagnostics]


def diagnostic(result, code):
    (found,) = (own for own in result.diagnostics if own.code == code)
    return found


def assert_same(a, b, rtol=1e-8):
    assert list(a) == list(b)
    for name in a:
        assert np.isfinite(a.errors(name)).any()
        np.testing.assert_allclose(a.values(name), b.values(name), rtol=rtol, atol=1e-12, err_msg=name)
        np.testing.assert_allclose(a.errors(name), b.errors(name), rtol=rtol, atol=1e-12, err_msg=name)
