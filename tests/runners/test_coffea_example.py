"""The example of notebook 6, which docs/scale.md quotes, against one weighted fill of all its events."""

import json
import re
import runpy
from pathlib import Path

import awkward as ak
import numpy as np
import pytest
import uproot

import hepcorr

pytest.importorskip("coffea.processor")

ROOT = Path(__file__).parents[2]
NOTEBOOK = json.loads((ROOT / "notebooks/6_coffea_and_dask.ipynb").read_bytes())
CELLS = {tag: "".join(cell["source"]) for cell in NOTEBOOK["cells"] for tag in cell["metadata"].get("tags", ())}


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    (script := tmp_path_factory.mktemp("example") / "example.py").write_text("\n".join(CELLS.values()), "utf-8")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HEPCORR_SMALL", "1")
        names = runpy.run_path(script, run_name="__main__")
    yield names
    names["folder"].cleanup()


@pytest.fixture(scope="module")
def expected(example):
    """For the nominal trigger weight, and for each variation."""
    datasets = {name: uproot.open(file)["events"].arrays() for name, file in example["files"].items()}
    weight = [example["CROSS_SECTIONS"][name] * own.genWeight / ak.sum(own.genWeight) for name, own in datasets.items()]
    events = ak.with_field(ak.concatenate(list(datasets.values())), ak.concatenate(weight), "weight")
    events = events[events.cent < 80]
    tracks = {name: events[f"trk_{name}"][events.trk_pt > 0.2] for name in ("eta", "charge")}
    analysis = hepcorr.Analysis(observables=example["result"].config["observables"])
    return {
        name: analysis.fill(
            particles=tracks, weight=events.weight * (1 + size * 0.5 ** ak.num(tracks["eta"])), event_id=events.event
        ).result()
        for name, size in {"nominal": 1, "up": 1.5, "down": 0.5}.items()
    }


# The notebook itself compares the futures and Dask executors with the iterative one.
@pytest.mark.parametrize("how", ["iterative", "dask mode"])
def test_the_example_has_the_values_and_errors_of_one_weighted_fill(example, expected, how):
    if how == "iterative":
        output = example["output"]
    else:
        pytest.importorskip("dask_awkward")
        output = example["run_in_dask_mode"](1100)
    result = example["combined"](output)
    for name, wanted in expected.items():
        found = result if name == "nominal" else result.variation("trigger", name)
        np.testing.assert_allclose(found.values("B"), wanted.values("B"), rtol=1e-9)
        np.testing.assert_allclose(found.errors("B"), wanted.errors("B"), rtol=1e-8)
    assert not [own for own in result.diagnostics if own.outcome == "withheld"]


def test_the_manual_quotes_the_notebook():
    quoted = re.findall(
        r"^```python\n(.*?)\n```$", (ROOT / "docs/scale.md").read_text("utf-8"), re.MULTILINE | re.DOTALL
    )
    assert {CELLS["example"], CELLS["dask-mode"]} <= set(quoted)
