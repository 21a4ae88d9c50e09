"""The suggested config measures no correlation where the centrality and the vertex alone would make one."""

import awkward as ak
import numpy as np
import pytest
import yaml

import hepcorr
from hepcorr.inspection import suggest_config
from tests.read.samples import write


def independent_tracks(path, events, prefix="trk_", cent=lambda values: values):
    """Their number falls with the centrality, and the acceptance moves with the vertex. The events are sorted."""
    rng = np.random.default_rng(1)
    centrality, vz = np.sort(rng.uniform(0, 80, events)), rng.uniform(-10, 10, events)
    counts = rng.poisson(30 * np.exp(-centrality / 40))
    eta = rng.uniform(-1, 1, counts.sum()) + np.repeat(vz, counts) / 25
    columns = {"pt": 0.2 + rng.exponential(0.4, len(eta)), "eta": eta, "charge": rng.choice([-1, 1], len(eta))}
    tree = {prefix + name: ak.unflatten(values, counts) for name, values in columns.items()}
    return write(path, {"events": tree | {"cent": cent(centrality), "vz": vz}}, basket=5000)


def test_the_volume_and_the_vertex_are_taken_out(tmp_path):
    config = yaml.safe_load(suggest_config(independent_tracks(tmp_path / "a.root", 17_000)).text)
    assert config["observables"]["B"]["signs"] == "mean"
    assert (config["classes"]["edges"], config["classes"]["step"]) == ([0, 10, 20, 40, 60, 80], 5)
    config["observables"] = {"F": {"kind": "factorial", "orders": [2], "particles": "eta > 0"}}

    def pulls(**classes):
        result = hepcorr.run(config | {"classes": config["classes"] | classes})
        assert result.sums.counts["events_kept"] == 17_000
        return result.values("F").ravel() / result.errors("F").ravel()

    assert np.abs(pulls()).max() < 3.5
    assert pulls(average_over=None).max() > 6


@pytest.mark.parametrize(
    ("events", "options", "keys"),
    [
        (4000, {"prefix": "gen_"}, {"by", "edges", "step"}),
        (4000, {"cent": lambda values: values // 10}, {"average_over"}),
        (300, {}, set()),
    ],
)
def test_what_does_not_suit_the_file_is_left_out(tmp_path, events, options, keys):
    suggestion = suggest_config(independent_tracks(tmp_path / "a.root", events, **options))
    assert yaml.safe_load(suggestion.text).get("classes", {}).keys() == keys
    assert ("too few for classes" in suggestion.text) == (not keys)
