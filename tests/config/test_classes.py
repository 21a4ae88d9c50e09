"""The config written with its classes in Python."""

import inspect
import pickle
import pydoc
import re
from pathlib import Path

import hist
import numpy as np
import pytest

import hepcorr as hc
from hepcorr.config import public, reference
from tests import samples

PARTICLES, EVENTS = samples.events(n=100)
B2 = hc.Balance(orders=2)
PT = hist.axis.Variable([0, 0.5, 2], name="pt")
ETA = hist.axis.Regular(3, 0, 0.9, name="eta")
PHI = hist.axis.Regular(4, 0, 2 * np.pi, name="phi", circular=True)


def test_classes_and_a_dict_are_one_analysis(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("good.txt").write_text("0-49")
    cuts = {"good": 'number in file("good.txt")', "central": "cent < 80"}
    keys = {
        "observables": {"B": hc.Balance(orders=(2, 4), scan=hc.Scan(gaps=np.array([0, 0.5, 1.5]), width=1))},
        "classes": hc.Classes(by="cent", edges=range(0, 81, 40)),
        "select": hc.Select(events=cuts),
        "derived": {"r": hc.Derived(value="B(4) / B(2)")},
    }
    written = samples.config(
        {"B": samples.OBSERVABLES["B"]}, classes={"by": "cent", "edges": [0, 40, 80]}, select={"events": cuts}
    )
    written["derived"] = {"r": "B(4) / B(2)"}
    expected = hc.Analysis(written).fill(particles=PARTICLES, events=EVENTS)
    assert expected.counts["events_kept"] == np.sum(EVENTS.cent[:50] < 80)
    for analysis in (
        hc.Analysis(**keys),
        hc.Analysis(pickle.loads(pickle.dumps(hc.Config(**keys)))),  # noqa: S301
        hc.Analysis(written | {"classes": None}, classes=keys["classes"]),
    ):
        sums = analysis.fill(particles=PARTICLES, events=EVENTS)
        assert sums.config == expected.config
        np.testing.assert_array_equal(sums.result().values("B"), expected.result().values("B"))


def test_run_takes_a_config_whose_paths_start_at_the_current_folder(tmp_path, monkeypatch):
    samples.write(tmp_path / "a.root", PARTICLES, EVENTS)
    monkeypatch.chdir(tmp_path)
    config = hc.Config(input=hc.Input(files=Path("a.root"), **samples.INPUT), observables={"B": B2})
    monkeypatch.chdir("/")
    in_memory = hc.Analysis(observables={"B": B2}).fill(particles=PARTICLES).result()
    for given in config, hc.Analysis(config):
        assert hc.run(given).values("B", order=2) == pytest.approx(in_memory.values("B", order=2))


def test_a_preset_keeps_its_changes():
    keys = {"preset": "nanoaod", "events": {"x": "run"}, "tree": "other"}
    assert hc.Config(input=hc.Input(**keys), observables={"B": B2}) == hc.Config(input=keys, observables={"B": B2})


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: hc.Balance(order=2), "Balance: unknown key 'order'. Did you mean 'orders'"),
        (lambda: hc.Balance(), "Balance: the key orders is missing"),
        (lambda: hc.Balance(orders=2, scan=hc.Errors(by="run")), "Balance: scan: unknown key 'by'"),
        (lambda: hc.Scan(gaps=[0]), "Scan: a scan of gaps needs either width or edge"),
        (lambda: hc.Select(particles="pt >"), "Select: particles: Cannot use the expression"),
        (lambda: hc.Config(observables={}), "observables is empty"),
        (lambda: hc.Analysis(), "the key observables is missing"),
        (lambda: hc.Bins(y=PT), "y needs bins of equal width"),
        (lambda: hc.Bins(eta=ETA, phi=hist.axis.Regular(4, -np.pi, np.pi)), "from 0 to 2π"),
        (lambda: hc.Balance(orders=2, versus=PHI), "do not wrap around"),
        (lambda: hc.Classes(edges=hist.axis.IntCategory([3, 4], name="run")), "edges needs an axis of edges"),
        (lambda: hc.Versus(edges=PT, bins=ETA), "only one of edges and bins"),
        (lambda: hc.Pair(function="R2", bins=[ETA, ETA]), "different names"),
    ],
)
def test_a_mistake_is_refused_at_once(make, message):
    with pytest.raises(hc.ConfigError, match=message):
        make()


def test_a_subclass_is_refused():
    class Doubled(hc.Balance):
        def value(self, *args):
            return 2 * super().value(*args)

    with pytest.raises(hc.ConfigError, match="a subclass of Balance cannot be used"):
        Doubled(orders=2)


def test_an_axis_of_hist_stands_for_bins():
    def config(pt, edges, eta, phi, cells, pdg):
        return hc.Config(
            observables={
                "B": hc.Balance(orders=2, versus=pt),
                "R": hc.Pair(function="R2", bins=cells),
                "P": hc.Pair(function="P2", bins=hc.Bins(y=eta, phi=phi)),
            },
            classes=hc.Classes(by="cent", percentiles=edges),
            histograms={"both": [pt, pdg]},
            weights=hc.Weights(efficiency=hc.Efficiency(file="a.root", name="e", axes="pt", edges=[edges])),
            variations={"bins": {"same": {"weights.efficiency.0.edges": [edges]}}},
        )

    pt, pdg = {"by": "pt", "edges": [0, 0.5, 2]}, {"by": "pdg", "values": [321, 211]}
    written = config(pt, [0, 0.3, 0.6, 0.9], [3, 0, 0.9], 4, {"eta": [3, 0, 0.9], "phi": 4}, pdg)
    assert config(PT, ETA, ETA, PHI, [ETA, PHI], hist.axis.IntCategory([321, 211], name="pdg")) == written
    assert hc.Versus(bins=PT) == hc.Versus(**pt)
    assert hc.Classes(by="2 * pt", edges=PT) == hc.Classes(by="2 * pt", edges=[0, 0.5, 2])


def test_every_class_of_the_reference_is_public_and_explained():
    assert set(re.findall(r"^## (\w+)", reference.reference_page(), re.MULTILINE)) <= set(hc.__all__)
    assert "signs: `+-` has negative triggers" in pydoc.render_doc(hc.Balance)
    assert "variable: str | float = 'charge'" in str(inspect.signature(hc.Balance))
    assert "kind" not in inspect.signature(hc.Balance).parameters


def test_editors_see_the_keys_of_the_model():
    stub = Path(public.__file__).with_name("signatures.pyi").read_text("utf-8")
    assert stub == public.stub(), "run: python -m hepcorr.config.reference docs"
