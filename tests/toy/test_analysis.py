"""The analysis of toy events: its values against the closed forms, and its errors against the scatter."""

import numpy as np
import pytest

import hepcorr
from hepcorr.toy import Toy
from tests.toy.samples import config

GAPS = {"gaps": [0, 0.4, 0.8], "width": 1.2}
WIDTHS = {"widths": [1, 3]}


def windows(scan):
    if "widths" in scan:
        return [{"a": (-w / 2, w / 2), "b": (-w / 2, w / 2)} for w in scan["widths"]]
    return [{"a": (-g / 2 - scan["width"], -g / 2), "b": (g / 2, g / 2 + scan["width"])} for g in scan["gaps"]]


def truth(toy, observable, order, **more):
    kind, scan = observable["kind"], observable["scan"]
    if kind == "net_charge":
        return np.array([toy.net_charge(order, pair["a"], **more) for pair in windows(scan)])
    options = {key: observable[key] for key in ("norm", "ordering", "cumulant") if key in observable}
    return np.array([getattr(toy, kind)(order, **pair, **options, **more) for pair in windows(scan)])


OBSERVABLES = {
    "B": {"kind": "balance", "orders": [2, 4, 6], "scan": GAPS},
    "B_conditional": {"kind": "balance", "orders": [4], "scan": GAPS, "ordering": "conditional", "signs": "-+"},
    "B_cumulant": {"kind": "balance", "orders": [2, 4], "scan": WIDTHS, "norm": "cumulant", "signs": "mean"},
    "dpt": {"kind": "correlator", "orders": [2, 3, 4], "scan": GAPS},
    "dpt_cumulant": {"kind": "correlator", "orders": [4], "scan": GAPS, "cumulant": True},
    "dpt_width": {"kind": "correlator", "orders": [2, 3, 4], "scan": WIDTHS},
    "kappa": {"kind": "net_charge", "orders": [2, 3, 4], "scan": WIDTHS},
}
TOYS = {
    "default": Toy(),
    "uneven": Toy(clusters={2: 2, 6: 0.5}, spread={2: 0.3, 6: 0.8}, centers=(-1, 2), volume_ratio=5),
}


def pulls(toy, result, observables):
    return {
        (name, order): (result.values(name, order=order) - truth(toy, observable, order))
        / result.errors(name, order=order)
        for name, observable in observables.items()
        for order in observable["orders"]
    }


@pytest.mark.parametrize("name", TOYS)
def test_closed_forms_are_met(name):
    toy = TOYS[name]
    # With only 32 subsamples an error is itself uncertain by 13%, which puts long tails on this many pulls.
    analysis = hepcorr.Analysis(config(OBSERVABLES, errors={"subsamples": 256}))
    result = analysis.fill(toy.events(300_000, seed=1)).result()
    found = pulls(toy, result, OBSERVABLES)
    assert all((abs(pull) < 4).all() for pull in found.values()), found
    # Agreement means something only where the signal stands out.
    for observable, order in ("B", 2), ("B", 4), ("dpt", 2), ("dpt", 3), ("dpt", 4), ("kappa", 4):
        assert result.values(observable, order=order)[0] > 5 * result.errors(observable, order=order)[0]


def test_centrality_classes_of_a_file(tmp_path):
    toy, balance = Toy(volume_ratio=10), OBSERVABLES["B"]
    path = toy.write(tmp_path / "toy.root", 100_000, seed=2)
    result = hepcorr.run(config({"B": balance}, classes={"by": "cent", "edges": [0, 30, 100]}), [path])
    for order in 2, 4:
        expected = [truth(toy, balance, order, cent=cent) for cent in [(0, 30), (30, 100)]]
        assert (abs(result.values("B", order=order) - expected) < 4 * result.errors("B", order=order)).all()


@pytest.mark.parametrize("ordering", ["symmetric", "conditional"])
def test_b4_sees_quartets_and_not_pairs(ordering):
    analysis = hepcorr.Analysis(config({"B": {**OBSERVABLES["B"], "orders": [4], "ordering": ordering}}))

    def significance(clusters):
        result = analysis.fill(Toy(clusters=clusters, centers=(-0.5, 0.5)).events(300_000, seed=3)).result()
        return result.values("B", order=4) / result.errors("B", order=4)

    assert (abs(significance({2: 1})) < 3).all()
    assert significance({4: 0.5})[0] > 8


def errors_over_scatter(toy, samples, events):
    """For each observable and order, the RMS error over the standard deviation of the values, by gap."""
    observables = {kind: {"kind": kind, "orders": [2, 4], "scan": GAPS} for kind in ("balance", "correlator")}
    analysis = hepcorr.Analysis(config(observables))
    results = [analysis.fill(toy.events(events, seed=seed)).result() for seed in range(samples)]
    return {
        (name, order): np.sqrt(np.mean([result.errors(name, order=order) ** 2 for result in results], axis=0))
        / np.std([result.values(name, order=order) for result in results], axis=0, ddof=1)
        for name in observables
        for order in (2, 4)
    }


def test_errors_match_the_scatter_of_independent_samples():
    ratios = errors_over_scatter(Toy(), samples=400, events=2000)
    print({point: round(float(ratio.mean()), 3) for point, ratio in ratios.items()})
    assert all(abs(ratio.mean() - 1) < 0.1 for ratio in ratios.values()), ratios
