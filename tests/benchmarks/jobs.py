"""The events and configs that are timed."""

import awkward as ak
import numpy as np
import uproot

GAPS = [0, 0.4, 0.8, 1.2, 1.6, 2.0, 2.4, 2.8]
WIDTH = 0.8
ORDERS = [2, 4, 6, 8, 10]
BRANCHES = ["trk_pt", "trk_eta", "trk_charge"]
BASKET = 250_000  # tracks


def draw(events, tracks_per_event, rng):
    counts = rng.poisson(tracks_per_event, events)
    n = counts.sum()
    columns = {
        "pt": rng.gamma(2, 0.3, n),
        "eta": rng.uniform(-2.5, 2.5, n),
        "phi": rng.uniform(-np.pi, np.pi, n),
        "w": 1 / rng.uniform(0.5, 0.9, n),
    }
    columns = {name: values.astype(np.float32) for name, values in columns.items()}
    columns["charge"] = rng.choice(np.array([-1, 1], np.int8), n)
    return ak.unflatten(ak.zip(columns), counts), rng.uniform(0, 100, events).astype(np.float32)


def with_flow(tracks):
    """Tracks pulled towards a plane of their event, so that v₂{4} is defined."""
    plane = np.random.default_rng(0).uniform(0, np.pi, len(tracks)).astype(np.float32)
    return ak.with_field(tracks, tracks.phi - np.float32(0.2) * np.sin(2 * (tracks.phi - plane)), "phi")


def write(path, tracks, tracks_per_event, seed=0):
    """A ZLIB-4 TTree of about that many tracks."""
    rng = np.random.default_rng(seed)
    with uproot.recreate(path, compression=uproot.ZLIB(4)) as file:
        for k in range(max(1, tracks // BASKET)):
            trk, cent = draw(min(tracks, BASKET) // tracks_per_event, tracks_per_event, rng)
            if k == 0:
                file.mktree("events", {"trk": trk.type.content, "cent": cent.dtype})
            file["events"].extend({"trk": trk, "cent": cent})
    return path


def config(observables, **sections):
    particles = {name: f"trk_{name}" for name in ("pt", "eta", "phi", "charge", "w")}
    return {
        "version": 1,
        "input": {"tree": "events", "particles": particles, "events": {"cent": "cent"}},
        "select": {"particles": "0.2 < pt < 2"},
        "observables": observables,
        **sections,
    }


def standard(orders=ORDERS, gaps=GAPS, slide=None, **sections):
    scan = {"gaps": gaps, "width": WIDTH, "slide": slide}
    observables = {
        "B": {"kind": "balance", "signs": "mean", "orders": orders, "scan": scan},
        "dpt": {"kind": "correlator", "orders": orders, "scan": scan},
    }
    return config(observables, **sections)


def flow():
    scan = {"gaps": GAPS, "width": WIDTH}
    return config({"v2": {"kind": "flow", "harmonic": 2, "orders": [2, 4, 6, 8], "scan": scan}})


def pair():
    bins = {"eta": [16, -2.5, 2.5], "phi": 36}
    return config({"R2": {"kind": "pair", "function": "R2", "charges": "CI", "bins": bins}}, select={})
