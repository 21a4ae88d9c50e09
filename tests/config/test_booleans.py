"""`true` is no number."""

import numpy as np
import pytest

import hepcorr
from hepcorr.config.load import load_config
from tests import samples

CONFIG = samples.config(
    {
        "v": {"kind": "flow", "harmonic": 2, "orders": [2]},
        "c": {"kind": "correlator", "legs": [{"harmonic": 1}, {"harmonic": -1}]},
        "F": {"kind": "factorial", "orders": [1], "versus": [{"by": "pt", "edges": [0, 2]}]},
    },
    species={"2210": {"charge": 1, "baryon": 1}},
    classes={"by": "cent", "percentiles": [0, 1], "split_by": [{"by": "run", "values": [0, 2]}]},
    histograms={"h": [{"by": "pt", "bins": [2, 0, 2]}]},
    weights={
        "acceptance": {"phi": 8},
        "efficiency": [{"file": "e.root", "name": "e", "axes": ["pt"], "edges": [[0, 2]]}],
    },
)
KEYS = [
    *("version", "errors.subsamples", "systematics.barlow", "histograms.h.0.bins.0", "histograms.h.0.bins.2"),
    *(f"classes.{key}" for key in ("anchor", "step", "min_events", "percentiles.1", "split_by.0.values.1")),
    *(f"weights.efficiency.0.{key}" for key in ("least", "edges.0.1")),
    *(f"observables.v.{key}" for key in ("harmonic", "orders", "orders.0")),
    *(f"observables.c.legs.0.{key}" for key in ("harmonic", "order")),
    *("observables.F.orders", "observables.F.versus.0.edges.1", "species.2210.charge", "species.2210.mass"),
]


@pytest.mark.parametrize("word", ["true", "false"])
@pytest.mark.parametrize("key", KEYS)
def test_a_boolean_is_refused_with_its_key(key, word):
    section, _, last = key.rstrip(".012").rpartition(".")
    with pytest.raises(hepcorr.ConfigError, match=rf"{section}: {last} should be a number, not {word}\."):
        load_config(CONFIG, [f"{key}={word}"])


def test_numpys_booleans_are_refused_too():
    with pytest.raises(hepcorr.ConfigError, match="a number, not true"):
        load_config(samples.config({"v": {"kind": "flow", "harmonic": np.True_}}))


def test_among_the_values_of_a_mapping_and_in_a_variation():
    with pytest.raises(hepcorr.ConfigError, match="fixed should be a number, not true"):
        load_config(CONFIG, ["weights.efficiency.0.fixed={year: true}"])
    varied = {"variations": {"errors": {"few": {"observables.F.orders": True}}}}
    with pytest.raises(hepcorr.ConfigError, match=r"variations\.errors\.few.*a number, not true"):
        hepcorr.Analysis(samples.config({"F": {"kind": "factorial", "orders": [1]}}) | varied)


def test_switches_and_cuts_take_booleans():
    scan = {"gaps": [0], "width": 1, "mirror": True}
    config = load_config(
        samples.config({"B": {"kind": "balance", "orders": [2], "scan": scan}}, select={"events": True})
    )
    assert config.observables["B"].scan.mirror is True
