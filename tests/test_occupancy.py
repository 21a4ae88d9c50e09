"""The occupancy that `hepcorr efficiency` makes, from a simulation whose r(N) is known."""

import awkward as ak
import numpy as np
import pytest
import uproot

import hepcorr
from hepcorr.config.load import load_config
from hepcorr.simulation.occupancy_fit import _Points

pytestmark = pytest.mark.filterwarnings("ignore::hepcorr.HepcorrWarning")
BASE = {
    "version": 1,
    "input": {
        "tree": "events",
        "particles": {name: f"trk_{name}" for name in ("pt", "eta", "phi", "quality")},
        "events": {"forward": "forward", "vz": "vz"},
    },
    "truth": {"particles": {name: f"gen_{name}" for name in ("pt", "eta", "phi")}},
    "weights": {
        "efficiency": {"file": "eff.root", "name": "all", "axes": ["pt"], "edges": [[0, 1, 2]]},
        "occupancy": {"file": "eff.root", "name": "r", "edges": [0, 8, 12, 16, 24, 60]},
    },
    "observables": {"F": {"kind": "factorial", "orders": [1, 2]}},
}


def simulate(path, seed, slope=-0.1, n_events=20_000, rare=0.5):
    rng = np.random.default_rng(seed)
    forward = rng.gamma(10, 0.1, n_events)
    n = rng.poisson(16 * forward)
    pt, eta, phi, quality, luck = rng.uniform([0, -1, 0, 0, 0], [2, 1, 6.28, 1, 1], (n.sum(), 5)).T
    found = ak.unflatten(luck < np.select([pt < 0.1, pt < 1], [rare, 0.5], 0.7) * (np.repeat(n, n) / 16) ** slope, n)
    generated = ak.unflatten(ak.zip({"pt": pt, "eta": eta, "phi": phi, "quality": quality}), n)
    branches = {"gen": generated, "trk": generated[found], "forward": forward, "vz": rng.normal(size=n_events)}
    with uproot.recreate(path, compression=None) as file:
        file.mktree("events", branches)
    return str(path)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return [simulate(tmp_path_factory.mktemp("occupancy") / f"{seed}.root", seed) for seed in (1, 2)]


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def config(*settings):
    return load_config(BASE, settings).as_dict()


def shifts(config, file):
    """Of F₁ and F₂ in each class, with their errors."""
    closure = hepcorr.closure(config, file)
    shift = hepcorr.derive(lambda a, b: a.values("F") / b.values("F") - 1, closure.corrected, closure.truth)
    return shift.values, shift.errors


def test_it_removes_the_shift(files):
    made = hepcorr.efficiency(config(), files[0]).histograms.popitem()[1]
    events = uproot.open(files[0])["events"].arrays()
    total, n = ak.sum(1 / ak.where(events.trk_pt < 1, *made["all"].values()), axis=1), events.ngen
    sums = [np.histogram(n, made["r"].axes[0].edges - 0.5, weights=own * 1.0)[0] for own in (total, n)]
    np.testing.assert_allclose(made["r"].values(), sums[0] / sums[1])

    before, (after, _) = shifts(config("weights.occupancy=null"), files[1])[0], shifts(config(), files[1])
    assert before[1] < -0.25
    assert abs(after[0]) < 0.005
    assert abs(after[1]) < 0.1 * abs(before[1])
    assert not hepcorr.run(config(), files[1]).diagnostics


def test_only_its_particles_count_in_n(files):
    some, selected = config("weights.occupancy.particles=pt < 1"), config("select.particles=pt < 1")
    values = []
    for own in selected, some:
        own["observables"]["F"]["particles"] = "pt < 1"
        hepcorr.efficiency(own, files[0])
        values.append(hepcorr.run(own, files[1]).values("F"))
    np.testing.assert_allclose(*values, rtol=1e-9)
    for other in "null", "pt < 0.5":
        with pytest.raises(hepcorr.DataError, match="its particles"):
            hepcorr.run(config(f"weights.occupancy.particles={other}"), files[1])


def test_a_species_that_is_hardly_ever_found_keeps_its_yield():
    """It needs the cap on m. The map from the same events takes out most of the noise."""
    own = config("weights.efficiency.edges=[[0, 0.1, 1, 2]]", "observables.F.particles=pt < 0.1")
    hepcorr.efficiency(own, file := simulate("mc.root", 5, rare=0.04))
    assert abs(shifts(own, file)[0][0]) < 0.005


def test_the_curve_does_not_follow_a_zigzag_between_odd_and_even_n():
    n = np.arange(1.0, 20)
    points = _Points(np.log(n), -0.1 * np.log(n + 0.5 * (n % 2)), np.full(len(n), 1e7))
    _, slope, bend = points.smoothed().at(np.log(n[1:]))
    assert slope == pytest.approx(-0.1, abs=0.01)
    assert abs(bend).max() < 0.03


def test_a_flat_efficiency_is_left_alone():
    hepcorr.efficiency(config(), simulate("mc.root", 3, slope=0))
    data = simulate("data.root", 4, slope=0)
    with_it, without = (hepcorr.run(own, data) for own in (config(), config("weights.occupancy=null")))
    assert (abs(with_it.values("F") - without.values("F")) < without.errors("F")).all()


def test_r_is_measured_in_the_bins_of_a_map_that_follow_the_multiplicity(files):
    own = config(
        "classes={by: forward, edges: [0, 0.8, 1.2, 9]}",
        "weights.efficiency.axes=[forward, vz, pt]",
        "weights.efficiency.edges=[[0, 0.8, 1.2, 9], [-9, 0, 9], [0, 1, 2]]",
        "weights.occupancy.edges=[0, 100]",
    )
    assert hepcorr.efficiency(own, files[0]).histograms.popitem()[1]["r"].shape == (1, 3)
    after, errors = shifts(own, files[1])
    assert (abs(after) < 4 * errors).all()
    assert (shifts(load_config(own, ["weights.occupancy=null"]), files[1])[0][:, 1] < -4 * errors[:, 1]).all()


def test_jobs_make_it_in_a_second_round_also_for_variations(files):
    settings = "variations={cuts: {tight: {select.particles: quality > 0.3, truth.select: pt > 0}}}"
    whole = hepcorr.efficiency(config(settings), files).histograms.popitem()[1]
    assert set(whole) == {"all", "r", "all__cuts__tight", "r__cuts__tight"}
    expected = hepcorr.run(config(settings), files[0])
    own = config(settings, "weights.efficiency.file=jobs.json", "weights.occupancy.file=jobs.json")
    for name, codes in ("all", ["occupancy_to_come"]), ("r", []):
        for job in 0, 1:
            hepcorr.efficiency(own, files, job=(job, 2), output=f"{name}{job}")
        merged = hepcorr.merge([f"{name}0", f"{name}1"])
        assert [one.code for one in merged.diagnostics] == codes
        np.testing.assert_allclose(merged.histograms.popitem()[1][name].values(), whole[name].values())
    np.testing.assert_allclose(hepcorr.run(own, files[0]).systematics("F"), expected.systematics("F"), rtol=1e-6)
    with pytest.raises(hepcorr.MergeError, match="different rounds"):
        hepcorr.merge(["all0", "r1"])


def test_other_cuts_or_maps_outdate_it(files):
    hepcorr.efficiency(config(), files[0])
    first = hepcorr.run(config(), files[1], max_events=100).sums
    with pytest.raises(hepcorr.DataError, match="The occupancy was made with other cuts"):
        hepcorr.run(config("select.particles=pt < 1"), files[1])  # which the map would serve
    hepcorr.efficiency(config("weights.occupancy=null"), files[1])
    with pytest.raises(hepcorr.DataError, match=r"the maps or responses.* were others"):
        hepcorr.run(config(), files[1])
    hepcorr.efficiency(config("weights.occupancy=null"), files[0])
    hepcorr.efficiency(config("weights.efficiency.edges=null"), files[1])
    with pytest.raises(hepcorr.MergeError, match=r"weights\.occupancy"):
        first + hepcorr.run(config(), files[0], max_events=100).sums


def test_a_variation_of_the_efficiency_is_not_undone(files):
    factor = "{hist: {edges: [[0, 2]], values: [1.05]}, axes: [pt]}"
    varied = f"variations={{tracking: {{up: {{weights.efficiency.times: {factor}}}}}}}", "accept=[losses_twice]"
    hepcorr.efficiency(config(*varied), files[0])
    result = hepcorr.run(config(*varied), files[1])
    assert result.systematics("F")[0] / result.values("F")[0] == pytest.approx(0.05 / 1.05, rel=0.01)

    foreign = config(*varied, "weights.efficiency={hist: {edges: [[0, 1, 2]], values: [0.5, 0.7]}, axes: [pt]}")
    hepcorr.efficiency(foreign, files[0])
    result = hepcorr.run(foreign, files[1])
    assert np.isfinite(result.values("F")).all()
    assert np.isnan(result.systematics("F")).all()


def test_classes_of_the_measured_count_leave_no_way_to_know_n(files):
    own = config(
        "classes={by: count(true), edges: [2, 40], step: 2, column: n}",
        "weights.efficiency.axes=[n]",
        f"weights.efficiency.edges=[{list(range(2, 42, 2))}]",
    )
    hepcorr.efficiency(own, files[0])
    with pytest.raises(hepcorr.DataError, match="occupancy_too_steep"):
        hepcorr.run(own, files[1])
