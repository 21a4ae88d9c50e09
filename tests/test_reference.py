"""The exact values in reference/, computed in 80-digit arithmetic with one factor per particle."""

import json
from pathlib import Path

import pytest

import hepcorr
from hepcorr.config.load import load_config

REFERENCE = Path(__file__).parent / "reference"


@pytest.mark.parametrize("reduction", ["numba", "awkward"])
@pytest.mark.parametrize(
    "name", ["core", "weighted", "paper", "corrected", "volume", "flow", "flow_corrected", "identify", "daughters"]
)
def test_agrees_with_the_exact_values(name, reduction):
    result = hepcorr.run(load_config(REFERENCE / f"{name}.yaml", [f"reduction={reduction}"]))
    rows = json.loads((REFERENCE / f"{name}.json").read_text())
    assert len(rows) == sum(histogram.values().size for histogram in result.values())
    for row in rows:
        observable, exact = row.pop("observable"), row.pop("value")
        tolerance = 1e-8 * abs(exact)
        if (error := result.errors(observable, **row)) > 0:
            tolerance += 1e-6 * error
        assert abs(result.values(observable, **row) - exact) <= tolerance, (observable, row)
