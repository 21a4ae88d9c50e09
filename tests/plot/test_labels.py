import awkward as ak
import pytest
from click.testing import CliRunner

import hepcorr
from hepcorr.cli import main

TRACKS = ak.zip(
    {
        "pt": [[1.0, 2, 1, 3], [1, 1, 2, 2]] * 20,
        "eta": [[-0.5, 0.5, -0.2, 0.2]] * 40,
        "phi": [[0.0, 1, 2, 3]] * 40,
        "pdg": [[211, -211, 2212, -2212], [321, -211, 2212, 211]] * 20,
    }
)
PROTONS = {"kind": "net_charge", "orders": [2], "particles": "abs(pdg) == 2212"}
B = {"kind": "balance", "orders": [2], "signs": "mean"}
P, ANTI = r"\mathrm{p}", r"\bar{\mathrm{p}}"

pytestmark = pytest.mark.filterwarnings("ignore::hepcorr.HepcorrWarning")


def sums(observable, **more):
    config = {"version": 1, "observables": {"x": observable}, "define": {"pion": "abs(pdg) == 211"}, **more}
    return hepcorr.Analysis(config).fill(particles=TRACKS)


@pytest.mark.parametrize(
    ("observable", "label"),
    [
        (B, "$B_{2}$"),
        (B | {"particles": "abs(pdg) == 211 or pt > 1"}, "$B_{2}$"),
        (B | {"particles": "pion and pt > 0.2", "orders": [2, 4]}, r"$B_{n}(\pi)$"),
        (B | {"a": "abs(pdg) in [211, 321]", "b": "pdg == -2212"}, rf"$B_{{2}}(\pi+\mathrm{{K}},\,{ANTI})$"),
        (PROTONS, rf"$\kappa_{{2}}({P}-{ANTI})$"),
        (PROTONS | {"variable": "baryon"}, rf"$\kappa_{{2}}({P}-{ANTI})$"),
        (PROTONS | {"variable": "pt"}, rf"$\kappa_{{2}}^{{p_{{\mathrm{{T}}}}}}({P}+{ANTI})$"),
        ({"kind": "nu_dyn", "particles": "pion"}, r"$\nu_{\mathrm{dyn}}(\pi^{+},\,\pi^{-})$"),
        ({"kind": "flow", "harmonic": 2, "particles": "pion", "interest": "pt > 1"}, r"$v'_{2}\{2\}$"),
        (B | {"particles": "abs(pdg) in [211, 321] and not pion and charge != 0"}, r"$B_{2}(\mathrm{K})$"),
        (B | {"a": "pion and 0 < pdg", "b": "pion and charge == -1"}, r"$B_{2}(\pi^{+},\,\pi^{-})$"),
        (B | {"a": "pt > 0.1", "b": "pion"}, r"$B_{2}(\mathrm{all},\,\pi)$"),
        (B | {"a": "not pion", "b": "pion"}, "$B_{2}$"),
        (B | {"b": "pion", "versus": {"by": "abs(pdg)", "name": "code", "edges": [0, 300], "of": "a"}}, "$B_{2}$"),
        (PROTONS | {"particles": "abs(pdg) == 2212 and baryon > 0"}, r"$\kappa_{2}^{Q}$"),
        (PROTONS | {"versus": {"by": "charge", "values": [-1, 1]}}, r"$\kappa_{2}^{Q}$"),
        (PROTONS | {"versus": {"by": "pt", "edges": [0, 2, 4]}}, rf"$\kappa_{{2}}({P}-{ANTI})$"),
        ({"kind": "factorial", "orders": [1], "a": "pion", "b": "pdg == 321"}, r"$F_{1}(\pi)$"),
        (B | {"label": r"$B^{\pi\pi}$", "orders": [2, 4]}, r"$B^{\pi\pi}$"),
        (B | {"label": r"$B_{n}^{\bar{n}}$ of {n}"}, r"$B_{2}^{\bar{n}}$ of 2"),
    ],
)
def test_the_label_of_a_histogram(observable, label):
    assert sums(observable).result()["x"].label == label


def test_a_derived_result_names_the_species_of_all_its_terms():
    protons = {"kind": "net_charge", "orders": [2, 4], "particles": "abs(pdg) == 2212"}
    observables = {"p": protons, "Q": protons | {"particles": None}}
    derived = {"r": "p(4) / p(2)", "twice": "2 * r", "share": "p(2) / Q(2)", "plain": "Q(4) / Q(2)"}
    analysis = hepcorr.Analysis(observables=observables, derived=derived)
    result = analysis.fill(particles={"pdg": ak.Array([[2212, 211], [-2212]])}).result()
    net = r"$(\mathrm{p}-\bar{\mathrm{p}})$"
    assert [result[name].label for name in derived] == [f"r {net}", f"twice {net}", "share", "plain"]


def test_a_declared_code_has_no_name():
    assert "mathrm" not in sums(PROTONS, species={2212: {"charge": 1, "baryon": 0}}).result()["x"].label


def test_labels_only_report(tmp_path):
    total = sums(B | {"label": "one"}, derived={"r": "2 * x"}) + sums(B)
    result = total.result(derived={"s": {"value": "3 * x", "label": "thrice"}})
    assert result.config["derived"] == {"r": "2 * x", "s": {"value": "3 * x", "label": "thrice"}}
    assert result.values("s") == pytest.approx(3 * result.values("x"))
    result.save(tmp_path / "old")
    settings = "--set", "observables.x.label=other", "--set", "derived.r.label=twice"
    done = CliRunner().invoke(main, ["report", str(tmp_path / "old"), *settings, "-o", str(tmp_path / "new")])
    assert done.exit_code == 0, done.output
    assert [own.label for own in hepcorr.load(tmp_path / "new").values()] == ["other", "twice", "thrice"]
    done = CliRunner().invoke(main, ["export", str(tmp_path / "new"), "--hepdata", str(tmp_path / "tables")])
    assert "name: other" in "".join(path.read_text("utf-8") for path in (tmp_path / "tables").glob("*.yaml"))
