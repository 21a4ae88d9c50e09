"""Every compiled kernel, and small jobs of awkward sizes that reach them all."""

import awkward as ak
import numpy as np
from numba.extending import is_jitted

from hepcorr.reduce.compiled import (
    bin_kernels,
    close_pair_kernels,
    count_kernels,
    event_kernels,
    exclusive_kernels,
    hard_kernels,
    pair_kernels,
    power_kernels,
    series_kernels,
    shared_kernels,
    tail_kernels,
    track_kernels,
    wave_kernels,
)
from tests import samples

MODULES = (
    bin_kernels,
    close_pair_kernels,
    count_kernels,
    event_kernels,
    exclusive_kernels,
    hard_kernels,
    pair_kernels,
    power_kernels,
    series_kernels,
    shared_kernels,
    tail_kernels,
    track_kernels,
    wave_kernels,
)
KERNELS = {name: value for module in MODULES for name, value in vars(module).items() if is_jitted(value)}

CLOSE = {
    "bent": {"deta": 0.2, "dphi": 0.3, "field": 0.5, "radii": [0.8, 2.5]},
    "light": {"mass": [0.28, 0.33], "masses": [0.14, 0.14], "charges": "unlike"},
}
SCAN = {"gaps": [0, 1], "edge": 2}
# Series of 2, 3 and 4 terms end at each place in a block of the matrix product. Orders 7 and 8 end on either
# side of a vector of powers.
OBSERVABLES = {
    **{f"F{n}": {"kind": "factorial", "orders": [n], "scan": SCAN} for n in (3, 6)},
    **{f"dpt{n}": {"kind": "correlator", "orders": [n]} for n in (7, 8)},
    "uneven": {"kind": "factorial", "orders": [2], "scan": {"gaps": [0, 0.3], "edge": 2}},
    "B": {"kind": "balance", "orders": [4], "scan": SCAN},
    "overlap": {"kind": "correlator", "orders": [2], "a": "pt < 1", "b": "eta > 0"},
    "long": {"kind": "correlator", "orders": [2], "scan": {"widths": [0.1 * k for k in range(1, 21)]}},
    "v2": {"kind": "flow", "harmonic": 2, "orders": [4], "versus": {"by": "pt", "edges": [0, 1, 99]}},
    "v0": {"kind": "radial_flow", "a": "eta < 1", "b": "eta > 0", "interest": "pt < 1"},
    "P2": {"kind": "pair", "function": "P2", "bins": {"eta": [1, -2, 2], "phi": 2}},
    "cut": {"kind": "pair", "function": "G2", "bins": {"eta": [2, -2, 2], "phi": 3}, "exclude": CLOSE, "mixing": 2},
}
# A tile has 16 events, and a run 8 tiles. There are two subsamples, or eight that share a tile.
SIZES = {"one event": 1, "mixed": 15, "full tiles": 32, "one more": 33, "over a run": 259}


def job(n_events, weighted, **sections):
    """The values of `OBSERVABLES`. The last event is the largest, with hard tracks, and ends in the last cell."""
    rng = np.random.default_rng(n_events)
    counts = np.append(rng.integers(0, 4 if n_events > 100 else 12, n_events - 1), 70)
    n = counts.sum()
    columns = {"pt": rng.gamma(2, 0.3, n), "eta": rng.uniform(-2.2, 2.2, n), "phi": rng.uniform(0, 6, n)}
    columns |= {"charge": rng.choice([-1, 1], n), "w": rng.uniform(1, 2, n)}
    columns["pt"][-25:] += 9
    columns["w"][-2] = 100
    columns["eta"][-1] = 1.99
    weights = {"particle": "w"} if weighted else {}
    if n_events == SIZES["full tiles"]:
        weights["event"] = "2"  # which takes plain counts through the tiles, and not through their keys
    if n_events in (SIZES["one event"], SIZES["mixed"]):  # few tracks share a daughter, or most do
        columns["first"] = np.arange(n) // 2 if weighted else np.where(np.arange(n) % 30 < 2, np.arange(n) // 2, -1)
        sections["made_of"] = ["first"]
    particles = ak.unflatten(ak.zip(columns), counts)
    errors = {"subsamples": 8 if n_events == SIZES["mixed"] else 2}
    sums = samples.fill(particles, None, OBSERVABLES, weights=weights, errors=errors, **sections)
    result = sums.result(accept=["eventwise_weights"])
    return np.concatenate([result.values(name).ravel() for name in OBSERVABLES])
