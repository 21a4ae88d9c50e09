"""With `volume`, a toy whose volume fluctuates gives the closed forms of one whose volume does not."""

import dataclasses
import functools
import math
import operator

import numpy as np
import pytest

import hepcorr
from hepcorr.toy import Toy
from tests.toy.samples import config

A, B, PROTONS = (-1.2, 0), (0, 1.2), (-1, 1)
GAP = {"gaps": [0], "width": 1.2}
RATIO = 20
VOLUMES = {
    "measured": None,
    "signals": ["count(eta < -2)", "count(eta > 2)"],
    "known": f"exp(-{math.log(RATIO)} * cent / 100)",
}
OBSERVABLES = {
    "symmetric": {"kind": "balance", "orders": [4, 6], "scan": GAP, "signs": "mean"},
    "conditional": {"kind": "balance", "orders": [4, 6], "scan": GAP, "signs": "mean", "ordering": "conditional"},
    "protons": {"kind": "net_charge", "orders": [1, 2, 3, 4], "particles": "abs(pdg) == 2212", "scan": {"widths": [2]}},
}


def pulls(tracks, events, seed=0):
    """For each observable and each of `VOLUMES`, (found − fixed-volume truth) / error by order."""
    fixed = Toy(clusters={2: tracks / 4, 4: tracks / 20, 6: tracks / 20}, centers=(-3, 3), spread=0.4)
    toy = dataclasses.replace(fixed, volume_ratio=RATIO)
    truth = {name: [fixed.balance(n, a=A, b=B, ordering=name) for n in (4, 6)] for name in ("symmetric", "conditional")}
    truth["protons"] = [fixed.net_charge(n, PROTONS, species="proton") for n in (1, 2, 3, 4)]
    observables = {f"{o}_{v}": {**OBSERVABLES[o], "volume": VOLUMES[v]} for o in OBSERVABLES for v in VOLUMES}
    analysis = hepcorr.Analysis(config(observables, errors={"subsamples": 128}))
    step = min(events, 5_000_000 // tracks)
    blocks = (analysis.fill(toy.events(step, seed=1000 * seed + k)) for k in range(events // step))
    result = hepcorr.Result(functools.reduce(operator.add, blocks))
    return {
        (o, v): (result.values(f"{o}_{v}")[:, 0] - truth[o]) / result.errors(f"{o}_{v}")[:, 0]
        for o in OBSERVABLES
        for v in VOLUMES
    }


@pytest.mark.parametrize(("tracks", "events"), [(10, 500_000), (1000, 20_000)])
def test_the_fixed_volume_closed_forms_come_back(tracks, events):
    found = pulls(tracks, events)
    print({key: np.round(pull, 1).tolist() for key, pull in found.items()})
    for name in OBSERVABLES:
        assert (abs(found[name, "signals"]) < 4).all(), name
        assert (abs(found[name, "known"]) < 4).all(), name
        # Agreement means something only where there was something to take out.
        assert abs(found[name, "measured"]).max() > 5, name
