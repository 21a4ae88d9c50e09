"""The code in the README and the docs runs, and so does every shipped config."""

import glob
import json
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import awkward as ak
import jsonschema
import matplotlib.pyplot as plt
import numpy as np
import pytest
from click.testing import CliRunner

import hepcorr
from hepcorr import diagnostics_page
from hepcorr.cli import main
from hepcorr.config import reference
from hepcorr.config.load import load_config
from hepcorr.config.text import read_yaml
from hepcorr.toy import Detector, Toy

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
CONFIGS = sorted((ROOT / "configs").glob("*.yaml"))
BLOCK = re.compile(r"^(<!-- not run: .* -->\n)?```(\w+)\n((?s:.*?))^```$", re.MULTILINE)
ANALYSIS = """\
version: 1
input:
  files: [data/*.root]
  tree: events
  particles: {pt: trk_pt, eta: trk_eta, phi: trk_phi, charge: trk_charge, pdg: trk_pdg}
  events: {cent: cent}
observables:
  B: {kind: balance, orders: [2, 4], scan: {gaps: [0, 0.4, 0.8], width: 1.2}}
  dpt: {kind: correlator, orders: [2, 4], scan: {gaps: [0, 0.4, 0.8], width: 1.2}}
"""


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("docs")
    for seed, name in enumerate(["data/a.root", "data/b.root", "hepcorr-demo/toy.root"]):
        (folder / name).parent.mkdir(exist_ok=True)
        Toy(clusters={2: 8, 4: 3}, centers=(-4, 4)).write(folder / name, 3000, seed=seed)
    (folder / "analysis.yaml").write_text(ANALYSIS)
    for name in "paper.yaml", "paper_runs.txt":
        shutil.copy(ROOT / "configs" / name, folder)
    return folder


@pytest.fixture
def folder(prepared, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(prepared, tmp_path / "work"))
    yield
    plt.close("all")


def run_console(code):
    for line in re.findall(r"^\$ hepcorr (.*)", code, re.MULTILINE):
        command, _, target = line.partition(" > ")
        words = [name for word in shlex.split(command, comments=True) for name in sorted(glob.glob(word)) or [word]]
        done = CliRunner().invoke(main, words, catch_exceptions=False)
        assert done.exit_code == 0, f"{line}\n{done.output}"
        if target:
            Path(target).write_text(done.stdout, "utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_code_runs_and_links_lead_somewhere(page, folder):
    text, names = page.read_text("utf-8"), {}
    for skipped, language, code in BLOCK.findall(text):
        if language == "yaml":
            config = read_yaml(ANALYSIS, "") | read_yaml(code, page.name)
            jsonschema.validate(config, reference.json_schema())
            checked = load_config(config)
            if not skipped and "input:" not in code:
                assert hepcorr.run(checked).sums.counts["particles_kept"]
        elif language == "console" and not skipped:
            run_console(code)
        elif language == "python" and not skipped and "(Check):" not in code:  # which tests/checks runs in a copy
            Path("block.py").write_text(code, "utf-8")
            names = runpy.run_path("block.py", names)
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_reference_and_the_schema_are_those_of_the_model():
    for name, text in reference.files().items():
        assert (ROOT / "docs" / name).read_text("utf-8") == text, "run: python -m hepcorr.config.reference docs"


def test_the_page_of_diagnostics_lists_every_code():
    text = (ROOT / "docs/diagnostics.md").read_text("utf-8")
    assert text == diagnostics_page.page(), "run: python -m hepcorr.diagnostics_page docs"
    codes = re.findall(r"^\| `(\w+)`", text, re.MULTILINE)
    hidden = re.findall(r"`(\w+)`", " ".join(line.split(" | ")[-1] for line in text.splitlines()[4:]))
    assert len(set(codes)) == len(codes) > 50
    assert set(hidden) <= set(codes)


def test_the_schema_refuses_a_misspelt_key():
    schema = json.loads((ROOT / "docs/config.schema.json").read_text("utf-8"))
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(read_yaml(ANALYSIS.replace("orders", "order"), ""), schema)


@pytest.mark.parametrize("path", CONFIGS, ids=lambda path: path.stem)
def test_shipped_configs_run(path, folder):
    jsonschema.validate(read_yaml(path.read_bytes(), path.name), reference.json_schema())
    if path.stem == "pythia_direct":
        pytest.importorskip("pythia8mc")
        result = hepcorr.run(path, max_events=50)
    elif path.stem == "cms_pfnano":
        events = Toy().events(500)
        branches = {f"PFCands_{name}": events[f"trk_{name}"] for name in ("pt", "eta", "charge")}
        result = hepcorr.Analysis(path).fill(branches).result()
    elif path.stem == "paper":  # its copy, since the maps are written beside it
        Toy(centers=(-1, 1), harmonics={2: 0.2}).write("simulation.root", 5000, detector=Detector())
        hepcorr.efficiency(path.name, "simulation.root")
        result = hepcorr.run(path.name, "simulation.root")
    elif path.stem == "real_detector":
        return  # tests/test_real_detector.py runs it
    elif path.stem in ("flow", "flow_correlations", "charge_separation"):
        toy = Toy(clusters={2: 100}, centers=(-1, 1), harmonics={2: 0.15, 3: 0.1}, flow_response={2: 0.5, 3: 0})
        toy.write("flowing.root", 1000)
        result = hepcorr.run(path, "flowing.root")
    else:
        result = hepcorr.run(
            load_config(path, ["classes.min_events=10"] * (path.stem == "pp_multiplicity")), "data/*.root"
        )
    assert all(np.isfinite(result.values(name)).any() for name in result)


def test_the_observables_of_the_architecture_page_need_nothing_but_their_files(tmp_path):
    blocks = [code for _, _, code in BLOCK.findall((ROOT / "docs/architecture.md").read_text("utf-8"))]
    # With its compiled kernels.
    package = shutil.copytree(Path(hepcorr.__file__).parent, tmp_path / "hepcorr")
    for k, code in enumerate(code for code in blocks if "(Windowed):" in code):
        (package / f"observables/added_{k}.py").write_text(code, "utf-8")
    script = """
import awkward, hepcorr
observables = {"omega": {"kind": "scaled_variance"}, "N": {"kind": "spectrum", "pt_edges": [0, 1.5, 9]}}
analysis = hepcorr.Analysis({"version": 1, "observables": observables})
analysis.fill(particles={"pt": awkward.Array([list(range(n)) for n in (0, 2, 7, 3)])}).result().save("out")
print(hepcorr.load("out").values("omega").item(), *hepcorr.load("out").values("N", order=1))
"""
    printed = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True, capture_output=True).stdout
    assert list(map(float, printed.split())) == pytest.approx([np.var([0, 2, 7, 3]) / 3, 6 / 4, 6 / 4])


def test_the_study_runs_at_a_small_size(tmp_path):
    pytest.importorskip("pythia8mc")
    command = [sys.executable, ROOT / "docs/study/run.py", tmp_path, "--events", "900"]
    printed = subprocess.run(command, check=True, capture_output=True, encoding="utf-8").stdout
    assert {path.name for path in tmp_path.glob("*.png")} == {path.name for path in (ROOT / "docs/study").glob("*.png")}
    assert "| P2_CI | 0.8 | 0.010778(44) | " in printed


def test_the_study_of_flow_verdicts_runs_at_a_small_size(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["flow_verdicts.py", str(tmp_path), "--samples", "10", "--toys", "none"])
    runpy.run_path(ROOT / "docs/study/flow_verdicts.py", run_name="__main__")
    printed = capsys.readouterr().out
    assert printed.count("| v₂{2} | 0 / 0.0 / ") == printed.count("| c₂{2} | 100 / ") == 2


def test_the_symmetric_cumulant_of_three_harmonics_is_that_of_the_squared_amplitudes():
    """A quarter of the events have v₂² = v₃² = v₄² = s, and the others no flow. Its third cumulant is 3 s³ / 32."""
    (code,) = (code for _, _, code in BLOCK.findall((ROOT / "docs/flow.md").read_text("utf-8")) if "SC234" in code)
    rng, v, events = np.random.default_rng(0), 0.16, 3000
    phi = rng.uniform(0, 2 * np.pi, (events, 2000))
    wave = sum(np.cos(n * (phi - rng.uniform(0, 2 * np.pi, (events, 1)))) for n in (2, 3, 4))
    density = 1 + 2 * v * wave * (np.arange(events) % 4 == 0)[:, None]
    particles = {"phi": ak.from_regular(phi)[ak.from_regular(rng.uniform(0, 2, phi.shape) < density)]}
    analysis = hepcorr.Analysis({"version": 1, **read_yaml(code, "flow.md")})
    result = analysis.fill(particles=particles, event_id=np.arange(events)).result()
    value, error = result.values("SC234").item(), result.errors("SC234").item()
    assert abs(value - 3 * v**6 / 32) < 3 * error < value / 3
