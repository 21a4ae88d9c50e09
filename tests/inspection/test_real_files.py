"""Other people's files go through inspect and run."""

from functools import cache

import numpy as np
import pytest
import yaml

import hepcorr
from hepcorr.inspection import suggest_config

# Events and particles.
COUNTS = {
    "pythia_pp13tev.root": (5000, 484_463),
    "alice_reduced_dst_pbpb.root": (98, 1421),
    "delphes.root": (10, 818),
    "cms_opendata_muons_rntuple.root": (1000, 2372),
    "cms_pfnano.root": (10, 18_197),
    "cms_pfnano_rntuple.root": (10, 18_197),
    "cms_nano_dy.root": (40, 350),
    "cms_nano_dy.parquet": (40, 350),
    "cms_nano_empty.root": (0, 0),
    "cms_nano_empty_rntuple.root": (0, 0),
    "atlas_physlite.root": (100, 1292),
    "hepmc3_tree_ee.root": (1000, 28_598),
    "hepmc2_pp13tev.hepmc": (9, 1662),
    "eposlhc_large.hepmc3": (1, 1319),
    "smash_particle_lists.oscar": (5, 160),
    "smash_particle_lists_extended.oscar": (5, 160),
    "smash_particle_lists_format2025.oscar": (5, 150),
    "urqmd.f13": (2, 1004),
    "urqmd.f14": (5, 8097),
    "iss_oscar1997.dat": (2, 610),
    "iss_particle_samples.gz": (2, 1524),
    "jetscape_hadrons.dat": (5, 1182),
    "edm4hep_metadata.root": (10, 436),
}


@cache
def config_for(path):
    return yaml.safe_load(suggest_config(str(path)).text)


@pytest.mark.parametrize("name", COUNTS)
def test_counts(real_data, name):
    config = config_for(real_data / name)
    if name.startswith("iss_"):  # whose resonances were left for an afterburner to decay
        with pytest.raises(hepcorr.DataError, match="undecayed resonances"):
            hepcorr.run(config)
        config["input"]["intended"] = "resonances"
    counts = hepcorr.run(config).sums.counts
    assert (counts["events_read"], counts["particles_read"]) == COUNTS[name]
    assert counts["particles_kept"] > 0 or not counts["events_read"]


def test_the_generator_level_of_delphes(real_data):
    config = config_for(real_data / "delphes.root")
    result = hepcorr.run(config | {"input": config["input"] | {"preset": "delphes_gen"}})
    assert result.sums.counts["particles_read"] == 5885


@pytest.mark.parametrize(
    "twins", [("cms_pfnano.root", "cms_pfnano_rntuple.root"), ("cms_nano_dy.root", "cms_nano_dy.parquet")]
)
def test_twins_agree(real_data, twins):
    # Over all η, as these files have too few particles for windows.
    observables = {"B": {"kind": "balance", "orders": [2]}, "dpt": {"kind": "correlator", "orders": [2]}}
    one, other = (hepcorr.run(config_for(real_data / name) | {"observables": observables}) for name in twins)
    for observable in ("B", "dpt"):
        assert np.isfinite(one.values(observable)).all()
        # Their events fall in other subsamples, and so are added in another order.
        np.testing.assert_allclose(one.values(observable), other.values(observable), rtol=1e-12)


def test_the_sum_rule_in_neutral_events(real_data):
    balance = {"kind": "balance", "orders": [2, 4, 6], "norm": "cumulant"}
    config = {"version": 1, "input": "hepmc3_tree", "observables": {"B": balance}}
    result = hepcorr.run(config, [real_data / "hepmc3_tree_ee.root"])
    np.testing.assert_allclose(result.values("B"), [1, 1, 1], rtol=1e-9)
