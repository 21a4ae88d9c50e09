"""`purity`, against samples that hold every number of Poisson fakes with its probability, and against the toy."""

import itertools
import math

import awkward as ak
import numpy as np
import pytest

import hepcorr
from tests.samples import codes, fill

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
