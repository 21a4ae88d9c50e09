"""A small analysis with variations, and with every kind of axis."""

import numpy as np

import hepcorr
from hepcorr.toy import Toy

PT = {"by": "pt", "edges": [0.2, 0.6, 1, 3]}
SIGNS = {"name": "sign", "cases": {"h+": "charge > 0", "h-": "charge < 0"}}
CONFIG = {
    "version": 1,
    "define": {"good": "pt > 0.2"},
    "select": {"particles": "good"},
    "classes": {"by": "cent", "edges": [0, 30, 100]},
    "observables": {
        # The last gap holds no particle.
        "B": {"kind": "balance", "orders": [2, 4], "scan": {"gaps": [0, 0.2, 1, 30], "width": 1}},
        "N": {"kind": "event_value", "variable": "count(good)"},
        "dpt": {"kind": "correlator", "orders": [2, 3]},
        "v2": {"kind": "flow", "harmonic": 2, "orders": [2, 4]},
        "nu": {"kind": "nu_dyn", "versus": [PT]},
        "species": {"kind": "correlator", "orders": [2], "versus": [SIGNS]},
        "R2": {"kind": "pair", "function": "R2", "bins": {"eta": [2, -1, 1], "phi": 4}},
    },
    "derived": {"ratio": "B(4) / B(2)"},
    "accept": ["windows_past_acceptance"],  # in the variations that cut on η
    "variations": {
        "threshold": {"low": {"define.good": "pt > 0.1"}, "high": {"define.good": "pt > 0.3"}},
        "edge": {"narrow": {"select.particles": "good and abs(eta) < 1.2"}},
    },
}


def varied(seed=1, count=1500, **changes):
    events = Toy(harmonics={2: 0.2}).events(count, seed=seed)
    particles = {name: events[f"trk_{name}"] for name in ("pt", "eta", "phi", "charge")}
    identity = seed * 10**6 + np.arange(count)
    values = {"cent": events.cent, "run": 22031000 + np.arange(count) % 3, "mult": np.arange(count) % 7}
    config = {key: own for key, own in (CONFIG | changes).items() if own is not None}
    return hepcorr.Analysis(config).fill(particles=particles, events=values, event_id=identity).result()
