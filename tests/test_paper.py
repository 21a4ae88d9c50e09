"""configs/paper.yaml closes, and finds what is planted. docs/study/paper.py does the same with more events."""

import os
import re
import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import hepcorr

pytestmark = pytest.mark.filterwarnings("ignore::hepcorr.HepcorrWarning")
study = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[1] / "docs/study/paper.py")))
SEED = 100 * int(os.environ.get("PAPER_SEED", "0"))  # to try other samples


def test_maps_from_one_sample_close_on_another_where_the_uncorrected_values_do_not(tmp_path):
    tested = study.closure(tmp_path, 200_000, SEED)
    assert all(verdict.startswith("closes") for verdict in tested.verdicts.values()), tested
    for name in "N", "mean_pt", "dpt", "B", "B_pions", "B_kaons", "kappa", "v2":
        off = hepcorr.derive(lambda a, b, name=name: a.values(name) - b.values(name), tested.uncorrected, tested.truth)
        assert np.max(np.abs(off.values / off.errors)) > 4, name
    assert "event-wise average need not close" not in str(tested)


def test_closure_says_why_an_eventwise_average_does_not_close(tmp_path):
    config = study.config_in(tmp_path, "observables.mean_pt.average=eventwise", only=["mean_pt"])
    hepcorr.efficiency(config, study.sample(tmp_path, 40_000, SEED))
    tested = hepcorr.closure(config, study.sample(tmp_path, 40_000, SEED + 1))
    assert tested.verdicts["mean_pt"] == "does not close"
    assert "event-wise average need not close" in str(tested)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    config = study.config_in(folder, sources=["secondaries", "pile_up", "track_fit"])
    hepcorr.efficiency(config, study.sample(folder, 150_000, SEED))
    return folder


def test_a_planted_bad_run_is_an_outlier_and_the_list_of_good_runs_removes_it(folder):
    data = study.sample(folder, 40_000, SEED + 1, bad_runs={107: 0.7})
    every = hepcorr.run(study.config_in(folder, study.BY_RUN, study.ALL_RUNS, only=["mean_pt"]), data)
    assert re.search(r"outliers?: 107 \(\+", str(every))
    assert "no outlier" in str(hepcorr.run(study.config_in(folder, study.BY_RUN, only=["mean_pt"]), data))


@pytest.mark.parametrize(("planted", "source"), [({"secondaries": 0.1}, "secondaries"), ({"pileup": 0.3}, "pile_up")])
def test_a_planted_bias_shows_in_its_own_source(folder, planted, source):
    config = study.config_in(folder, sources=["secondaries", "pile_up", "track_fit"], only=["N"])
    result = hepcorr.run(config, study.sample(folder, 30_000, SEED + 2, **planted))
    assert (study.shifts(result, source, "N") < -5).all()
    for other in config["variations"].keys() - {source}:
        assert (np.abs(study.shifts(result, other, "N")) < 4.5).all()
        assert (result.systematics("N", source=other) < result.systematics("N", source=source)).all()


def test_a_harmless_variation_counts_as_often_as_chance_has_it(folder):
    """With 20 runs and classes, each of which is a sample of its own."""
    config = study.config_in(folder, study.BY_RUN, study.ALL_RUNS, sources=["track_fit"], only=["N", "mean_pt", "B"])
    config["systematics"]["barlow"] = 1
    result = hepcorr.run(config, study.sample(folder, 60_000, SEED + 3))
    counts = np.concatenate([(result.systematics(name) > 0)[result.reliable(name)] for name in result])
    assert counts.size > 60
    assert counts.mean() == pytest.approx(0.32, abs=0.18)  # 3σ for 60 points
