"""Maps that would give wrong numbers, and sound ones that look alike, against the generated particles."""

import json
import re
from pathlib import Path

import awkward as ak
import hist
import numpy as np
import pytest
import uproot
from click.testing import CliRunner

import hepcorr
from hepcorr.cli import main
from hepcorr.config.load import load_config
from tests.read.http_server import server  # noqa: F401
from tests.samples import codes, diagnostic, write
from tests.select.maps import correction

pytestmark = pytest.mark.filterwarnings("ignore::hepcorr.HepcorrWarning")
EVENTS = 3000
PT, PHI = [0.2, 0.5, 1, 2], np.linspace(0, 2 * np.pi, 7).tolist()
COLUMNS = ("pt", "eta", "phi", "charge", "luck", "nsigma", "pion")
YIELD = {"N": {"kind": "factorial", "orders": [1]}}
KAPPA = {"kappa": {"kind": "net_charge", "orders": [1, 2]}}
# Tracks and generated particles are the same list, and `good` loses one in five.
BASE = {
    "version": 1,
    "input": {
        "tree": "events",
        "particles": {name: f"trk_{name}" for name in COLUMNS[:-1]},
        "events": {"vz": "vz", "forward": "forward"},
    },
    "define": {"good": "luck < 0.8", "fiducial": "0.2 < pt < 2 and abs(eta) < 1", "pion": "abs(nsigma) < 1"},
    "select": {"events": "abs(vz) < 10", "particles": "good and fiducial"},
    "truth": {
        "particles": {name: f"trk_{name}" for name in COLUMNS[:4]} | {"is_pion": "trk_pion"},
        "define": {"pion": "is_pion"},
        "select": "fiducial",
    },
    "observables": YIELD,
}


def particles(seed):
    """Poisson numbers of independent particles, so that κ₂ is their mean: 10 are fiducial."""
    rng = np.random.default_rng(seed)
    counts = rng.poisson(20, EVENTS)
    size = counts.sum()
    is_pion = rng.random(size) < 0.8
    values = rng.uniform(0.2, 2, size), rng.uniform(-2, 2, size), rng.uniform(0, 2 * np.pi, size)
    values += rng.choice([-1, 1], size), rng.random(size), rng.normal(20 * ~is_pion), is_pion
    return ak.unflatten(ak.zip(dict(zip(COLUMNS, values, strict=True))), counts)


PARTICLES = particles(1)
FIDUCIAL = PARTICLES[abs(PARTICLES.eta) < 1]


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path, rng = tmp_path_factory.mktemp("maps") / "events.root", np.random.default_rng(2)
    write(path, PARTICLES, ak.Array({"vz": rng.uniform(-10, 10, EVENTS), "forward": rng.uniform(0, 100, EVENTS)}))
    return str(path)


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def made(**keys):
    return {"file": "eff.root", "name": "all", "axes": ["pt"], "edges": [PT]} | keys


def flat(value, **keys):
    return {"hist": {"edges": [[0, 2]], "values": [value]}, "axes": "pt"} | keys


def config_with(*maps, settings=(), **sections):
    return load_config(BASE | {"weights": {"efficiency": list(maps)}} | sections, settings).as_dict()


def changed(config, *settings):
    return load_config(config, settings).as_dict()


def filled(config):
    """With no `input`, as arrays are."""
    analysis = hepcorr.Analysis(config | {"input": None, "truth": None})
    tracks = {name: PARTICLES[name] for name in COLUMNS[:-1]}
    return analysis.fill(particles=tracks, events={"vz": np.zeros(EVENTS), "forward": np.ones(EVENTS)}).result()


def true_yield(cut=None):
    return ak.sum(FIDUCIAL.pt > 0 if cut is None else cut) / EVENTS


def stops(config, file, code):
    with pytest.raises(hepcorr.DataError, match=f"add {code} to accept") as refusal:
        hepcorr.run(config, file)
    return str(refusal.value)


def withheld(result):
    return [own.code for own in result.diagnostics if own.outcome == "withheld"]


def test_other_cuts_on_particles_stop_a_run_and_other_event_cuts_are_noted(file):
    config = config_with(made(axes=["pt", "eta"], edges=[PT, [-1, -0.5, 0.5, 1]]))
    hepcorr.efficiency(config, file)
    tight = changed(config, "define.good=luck < 0.6")
    assert "define.good was `luck < 0.8`, and is `luck < 0.6`" in stops(tight, file, "map_other_cuts")
    assert np.isnan(filled(tight).values("N"))
    accepted = hepcorr.run(changed(tight, "accept=map_other_cuts"), file)
    assert accepted.values("N") == pytest.approx(0.75 * true_yield(), rel=0.02)
    for setting in (
        "define.fiducial=0.3 < pt < 2 and abs(eta) < 1",
        "define.fiducial=0.2 < pt < 2 and abs(eta) < 1.5",
        "select.particles=good and fiducial and charge > 0",
        "input.particles.luck=trk_phi",
        "input.particles.select=trk_nsigma < 2",
        "truth.select=pt > 0.2",
        "truth.matched=luck < 0.5",
        "weights.efficiency.particles=pion",
        "weights.efficiency.axes=[2 * pt, eta]",
    ):
        stops(changed(config, setting, "select.events=abs(vz) < 7"), file, "map_other_cuts")

    for setting, words in {
        "select.events=abs(vz) < 7": "select.events was `abs(vz) < 10`",
        "classes={by: forward, edges: [0, 50]}": "classes.by was `not set`",
        "input.particles.pt=0.999 * trk_pt": "input.particles.pt was",
        "weights.efficiency.edges=[[0.2, 2], [-1, 1]]": "edges were",
    }.items():
        result = hepcorr.run(changed(config, setting, "define.good=0.8 > luck"), file)
        assert words in diagnostic(result, "map_other_events").message
        assert result.values("N") == pytest.approx(true_yield(), rel=0.03)
    assert filled(config).values("N") == pytest.approx(true_yield())


def test_cuts_on_the_edges_of_the_maps_own_bins_are_sound(file):
    keys = {"axes": ["pt", "eta"], "edges": [PT, [-1, -0.5, 0.5, 1]]}
    config = config_with(made(name="plus", particles="charge > 0", **keys), made(particles="charge < 0", **keys))
    hepcorr.efficiency(config, file)
    for settings, cut in (
        (["define.fiducial=0.5 <= pt < 2 and abs(eta) < 0.5"], (FIDUCIAL.pt > 0.5) & (abs(FIDUCIAL.eta) < 0.5)),
        (["truth=null", "select.particles=good and fiducial and eta > -0.5"], FIDUCIAL.eta > -0.5),
        (["truth=null", "select.particles=good and fiducial and charge < 0"], FIDUCIAL.charge < 0),
        (["input.particles.pdg=211 * trk_charge"], None),
        ([f"weights.efficiency={json.dumps(config['weights']['efficiency'][::-1])}"], None),
    ):
        result = hepcorr.run(changed(config, *settings), file)
        assert not [code for code in codes(result) if "map" in code]
        assert result.values("N") == pytest.approx(true_yield(cut))


def test_a_dead_sector_stops_a_run_unless_it_is_cut_away_or_joined_with_live_bins(file):
    config = config_with(made(axes=["phi"], edges=[PHI]), settings=[f"define.good=luck < 0.8 and phi > {PHI[1]}"])
    assert "bins_without_tracks" in codes(hepcorr.efficiency(config, file))
    assert "17% of the generated particles" in stops(config, file, "bins_without_tracks")
    live = true_yield(FIDUCIAL.phi > PHI[1])
    assert hepcorr.run(changed(config, "accept=bins_without_tracks"), file).values("N") == pytest.approx(live)
    cut = changed(config, f"truth.select=fiducial and {PHI[1]} < phi < {PHI[-1]}")
    assert hepcorr.run(cut, file).values("N") == pytest.approx(live)
    joined = changed(config, f"weights.efficiency.edges=[[0, {PHI[2]}, {PHI[-1]}]]")
    hepcorr.efficiency(joined, file)
    assert hepcorr.run(joined, file).values("N") == pytest.approx(true_yield())


def test_a_small_dead_bin_matters_only_to_an_observable_that_looks_at_it(file):
    config = config_with(made(edges=[[0.2, 1.9, 1.99, 2]]), settings=["define.good=luck < 0.8 and pt < 1.99"])
    hepcorr.efficiency(config, file)
    assert hepcorr.run(config, file).values("N") == pytest.approx(true_yield(), rel=0.01)
    stops(changed(config, "observables.N.versus={by: pt, edges: [1, 1.95, 2]}"), file, "bins_without_tracks")
    for cut, kept in ("pt > 0.5", FIDUCIAL.pt > 0.5), ("pt < 1", FIDUCIAL.pt < 1):
        result = hepcorr.run(changed(config, f"observables.N.particles={cut}"), file)
        assert result.values("N") == pytest.approx(true_yield(kept), rel=0.02)


def test_a_dead_sector_shows_in_a_map_from_elsewhere(file):
    efficiency = hist.Hist(*map(hist.axis.Variable, (PT, [-2, -1, 0, 1], PHI)))
    efficiency[...] = np.full((3, 3, 6), 0.8)
    efficiency[:, 0, 1] = np.zeros(3)  # outside the cuts
    efficiency[2, 1, 2] = 0  # as for want of entries
    config = config_with({"hist": efficiency, "axes": ["pt", "eta", "phi"], "zero": "keep"})
    assert not withheld(filled(config))
    efficiency[:, 2, 0] = np.zeros(3)
    config = config_with({"hist": efficiency, "axes": ["pt", "eta", "phi"]})
    assert "8% of its range in φ" in stops(config, file, "bins_without_tracks")


def test_maps_in_percent_or_of_weights_are_refused_and_migration_is_not(file):
    for entry in flat(80), flat(1.25), flat(0.8, purity=flat(95)):
        stops(config_with(entry), file, "efficiency_above_one")
    accepted = filled(config_with(flat(80), accept=["efficiency_above_one"]))
    assert accepted.values("N") == pytest.approx(true_yield() / 100, rel=0.02)
    result = filled(config_with({"hist": {"edges": [PT], "values": [1.08, 0.8, 0.8]}, "axes": "pt"}))
    assert diagnostic(result, "efficiency_above_one").outcome == "noted"
    assert np.isfinite(result.values("N"))


@pytest.mark.parametrize(("formula", "is_sound"), [("80", False), ("1.25", False), ("0.8", True)])
def test_a_formula_is_judged_by_its_particles(formula, is_sound):
    data = {"nodetype": "formula", "expression": f"{formula} + 0 * x", "parser": "TFormula", "variables": ["pt"]}
    own = correction() | {"inputs": [{"name": "pt", "type": "real"}], "data": data}
    Path("eff.json").write_text(json.dumps({"schema_version": 2, "corrections": [own]}))
    result = filled(config_with({"file": "eff.json", "axes": "pt"}))
    assert withheld(result) == ["efficiency_above_one"] * (not is_sound)
    assert result.values("N") == pytest.approx(true_yield() if is_sound else np.nan, rel=0.02, nan_ok=True)


def test_a_purity_map_with_an_empty_bin():
    for edge, expected in (0.5, ["zero_purity"]), (0.205, []):
        purity = {"hist": {"edges": [[0, edge, 2]], "values": [0, 1]}, "axes": "pt"}
        assert withheld(filled(config_with(flat(0.8, purity=purity)))) == expected


def test_maps_by_species_withhold_only_the_correlations_of_mixed_tracks(file):
    observables = YIELD | KAPPA | {"pions": KAPPA["kappa"] | {"particles": "pion"}}
    observables["by_species"] = KAPPA["kappa"] | {"versus": {"name": "species", "cases": {"pi": "pion"}}}
    config = config_with(made(name="pions", particles="pion"), made(), observables=observables)
    Path("analysis.yaml").write_text(json.dumps(config))
    for line in f"efficiency analysis.yaml {file}", f"run analysis.yaml {file} -o out":
        done = CliRunner().invoke(main, line.split(), catch_exceptions=False)
        assert done.stderr.count("[maps_by_species]") == 1, done.output
    result = hepcorr.load("out")
    assert result.values("N") == pytest.approx(true_yield())
    assert np.isnan(result.values("kappa")).tolist() == [False, True]
    for name in "pions", "by_species":
        assert abs(result.values(name, order=2) - 8) < 4 * result.errors(name, order=2)
    assert np.isfinite(result.sums.result(accept=["maps_by_species"]).values("kappa")).all()
    tested = hepcorr.closure(config, file)
    assert tested.verdicts["kappa"] != "not tested"
    assert "A run withholds some of these numbers, for maps_by_species" in str(tested)

    wide = changed(config, "define.pion=abs(nsigma) < 3")
    hepcorr.efficiency(wide, file)
    assert "maps_by_species" not in codes(hepcorr.run(wide, file))


@pytest.mark.parametrize(
    ("axis", "settings"),
    [
        ("count(good)", []),
        ("size", ["define.size=count(good and pt > 0.1)"]),
        ("count(good)", ["classes={by: count(good), edges: [0, 100]}"]),
    ],
)
def test_a_map_against_the_measured_multiplicity_stops_a_run(file, axis, settings):
    config = config_with(made(axes=[axis], edges=[[0, 15, 100]]), settings=settings, observables=KAPPA)
    assert "map_of_multiplicity" in codes(hepcorr.efficiency(config, file))
    stops(config, file, "map_of_multiplicity")
    assert hepcorr.run(config | {"observables": YIELD}, file).values("N") == pytest.approx(true_yield())


@pytest.mark.parametrize("axis", ["size", "count(good)"])
def test_a_map_that_is_constant_in_each_class_only_scales_its_tracks(file, axis):
    classes = {"by": "count(good)", "edges": [0, 15, 100], "column": "size"}
    observables = {"F": {"kind": "factorial", "orders": [1, 2]}}
    config = config_with(made(axes=[axis], edges=[[0, 15, 100]]), classes=classes, observables=observables)
    assert "map_of_multiplicity" not in codes(hepcorr.efficiency(config, file))
    scale = hepcorr.run(config, file).values("F") / hepcorr.run(config | {"weights": {}}, file).values("F")
    assert scale[:, 1] == pytest.approx(scale[:, 0] ** 2)


@pytest.mark.parametrize(
    ("axis", "is_sound"),
    [("count(abs(eta) < 0.5)", False), ("size", False), ("count(abs(eta) > 1)", True), ("forward", True)],
)
def test_the_events_show_whether_an_axis_counts_the_measured_tracks(file, axis, is_sound):
    entry = {"hist": {"edges": [[0, 100]], "values": [0.8]}, "axes": axis}
    settings = ["input.events.size=count(trk_luck < 0.8)"]
    result = hepcorr.run(config_with(entry, settings=settings, observables=KAPPA), file)
    assert withheld(result) == ["map_of_multiplicity"] * (not is_sound)
    assert np.isfinite(result.values("kappa")).tolist() == [True, is_sound]


def test_a_map_that_earlier_ones_leave_no_particle(file):
    for first, second in (None, None), (None, "pion"), ("pt > 0.2", "pion and pt > 1"):
        config = config_with(flat(0.8, particles=first), flat(0.5, particles=second))
        assert "No particle gets the map weights.efficiency.1" in stops(config, file, "unused_map")
    with pytest.raises(hepcorr.DataError, match="No particle gets the map 'pions'"):
        hepcorr.efficiency(config_with(made(), made(name="pions", particles="pion")), file)

    by_sign = flat(0.8, particles="charge > 0"), flat(0.8, particles="charge < 0")
    observables = YIELD | {"others": YIELD["N"] | {"particles": "not pion"}}
    result = filled(config_with(*by_sign, flat(0.5, particles="pion"), observables=observables))
    assert withheld(result) == ["unused_map"]
    assert np.isnan(result.values("N"))
    assert result.values("others") == pytest.approx(true_yield(abs(FIDUCIAL.nsigma) >= 1), rel=0.03)
    for last_resort in None, "pt > 0":
        assert not filled(config_with(*by_sign, flat(0.5, particles=last_resort))).warnings


def test_a_variation_that_keeps_a_map_from_elsewhere_has_no_values_and_gives_no_uncertainty(file):
    variations = {
        "cut": {"forgotten": {"define.good": "luck < 0.6"}},
        "own_map": {"tight": {"define.good": "luck < 0.6", "weights.efficiency.hist.values": [0.6]}},
        "range": {"narrow": {"define.fiducial": "0.3 < pt < 2 and abs(eta) < 1"}},
    }
    config = config_with(flat(0.8), variations=variations)
    with pytest.warns(hepcorr.HepcorrWarning, match="The variation cut.forgotten has other cuts.*will be NaN"):
        of_run = hepcorr.run(config, file)
    for result in of_run, filled(config):
        assert codes(result) == ["nominal_maps"]
        assert result.values("N") == pytest.approx(true_yield(), rel=0.02)
        assert np.isnan([result.variation("cut", "forgotten").values("N"), result.systematics("N")]).all()
        assert result.systematics("N", source="own_map") < 0.1
        assert result.systematics("N", source="range") == pytest.approx(10 / 18, rel=0.1)
    accepted = of_run.sums.result(accept=["nominal_maps"])
    assert accepted.systematics("N", source="cut") == pytest.approx(2.5, rel=0.05)

    scale = {"scale": {"up": {"input.particles.pt": "0.999 * trk_pt"}}}
    config = config_with(flat(0.8), settings=["define.good=luck < 0.8 + 0 * pt"], variations=scale)
    assert not hepcorr.run(config, file).warnings


def test_neutral_particles_in_the_truth_of_charged_tracks(file):
    settings = ["truth.particles.charge=trk_charge * trk_pion", "define.good=luck < 0.8 and nsigma < 10"]
    config = config_with(made(), settings=settings)
    assert "A run with these maps stops, unless its accept has neutrals_in_truth" in str(
        hepcorr.efficiency(config, file)
    )
    assert "20% of the generated particles are neutral" in stops(config, file, "neutrals_in_truth")
    config = changed(config, "truth.select=fiducial and charge != 0")
    hepcorr.efficiency(config, file)
    assert hepcorr.run(config, file).values("N") == pytest.approx(true_yield(FIDUCIAL.pion))


def test_the_thresholds_of_data_where_the_simulation_has_another_scale(file):
    classes = {"by": "forward", "percentiles": [0, 50, 100], "column": "cent"}
    settings = ["define.good=luck < 0.8 - vz / 50"]
    config = config_with(made(axes=["cent"], edges=[[0, 50, 100]]), classes=classes, settings=settings)
    vz = np.linspace(-9.9, 9.9, EVENTS)  # which stands for the true centrality
    for name, scale in ("data.root", 1), ("mc.root", 3):
        write(Path(name), PARTICLES, ak.Array({"vz": vz, "forward": scale * (vz + 10)}))
    hepcorr.efficiency(config, "mc.root")
    calibrated = hepcorr.calibrate(config, "data.root")
    assert hepcorr.run(calibrated, "data.root").values("N").ravel() == pytest.approx([10, 10], rel=0.03)
    assert "maps_use_thresholds" not in codes(hepcorr.efficiency(calibrated, "data.root"))
    hepcorr.efficiency(calibrated, "mc.root")
    assert "the threshold of 50% lies at 83" in stops(calibrated, "data.root", "maps_use_thresholds")
    assert hepcorr.run(calibrated | {"accept": "maps_use_thresholds"}, "data.root").values("N")[0] < 9.5
    typed = changed(calibrated, "classes.found_from=null")
    assert diagnostic(hepcorr.efficiency(typed, "mc.root"), "maps_use_thresholds").outcome == "noted"


@pytest.mark.parametrize("name", ["eff.root", "eff.json"])
def test_maps_that_are_replaced_are_kept(file, name, caplog):
    config, old = config_with(made(file=name)), Path(f"{name}.old-1")
    for _ in range(2):
        hepcorr.efficiency(config, file)
    before = Path(name).read_bytes()
    hepcorr.efficiency(config, file, max_events=500)
    assert old.name in caplog.text
    hepcorr.efficiency(config, file, max_events=600)
    hepcorr.efficiency(config, file, max_events=700, overwrite=True)
    assert old.read_bytes() == before
    assert len(list(Path().glob("*.old-*"))) == 2


def test_closure_names_the_points_that_are_far_off(file):
    """The map does not know that the last bin has lost nearly all tracks, of which too few are left for a verdict."""
    observables = {"N": YIELD["N"] | {"versus": {"by": "pt", "edges": [0.2, 1, 1.98, 2]}}}
    config = config_with(flat(0.8), observables=observables)
    tested = hepcorr.closure(changed(config, "define.good=luck < where(pt < 1.98, 0.8, 0.01)"), file)
    assert tested.corrected.reliable("N").ravel().tolist() == [True, True, False]
    assert tested.verdicts == {"N": "closes only at its reliable points"}
    assert re.search(r"Far off, the worst first: order 1, pt 1.98 to 2 \(−\d+σ, unreliable\)\.", str(tested))
    sound = hepcorr.closure(config, file)
    assert sound.verdicts == {"N": "closes"}
    assert "The worst point is at order 1, pt" in str(sound)


def test_a_released_map_tells_cuts_on_particles_from_those_on_events():
    tests = Path(__file__).parents[1]
    entry = {"file": tests / "released/maps.root", "name": "all", "axes": ["pt"]}
    config = {"version": 1, "input": {"tree": "events", "particles": {"pt": "trk_pt", "w": "trk_w"}}}
    config |= {"select": {"particles": "0.6 < pt < 3 and floor(1000 * w) % 5 > 0", "events": "count(pt > 0) > 1"}}
    config |= {"weights": {"efficiency": entry}, "observables": YIELD}
    result = hepcorr.run(config, tests / "reference/events.root")
    events = uproot.open(tests / "reference/events.root")["events"].arrays()
    pt = events.trk_pt[ak.num(events.trk_pt) > 1]
    assert result.values("N") == pytest.approx(ak.sum((pt > 0.6) & (pt < 3)) / len(pt))
    assert diagnostic(result, "map_other_events").outcome == "noted"
    stops(changed(config, "select.particles=0.6 < pt < 3"), tests / "reference/events.root", "map_other_cuts")


def test_a_made_map_holds_all_losses_so_its_factors_must_be_accepted(file):
    ratio = {"hist": {"edges": [[-1, 1], [-10, 10]], "values": [0.5]}, "axes": ["eta", "vz"]}
    config = BASE | {"weights": {"efficiency": [made(times=[ratio])]}}
    assert "losses_twice" in codes(hepcorr.efficiency(config, file))
    as_factor = BASE | {"weights": {"efficiency": [ratio | {"times": [{"file": "eff.root", "axes": ["pt"]}]}]}}
    for own in config, as_factor:
        with pytest.raises(hepcorr.DataError, match=r"ratios of data to simulation.*losses_twice"):
            hepcorr.run(own, file)
    true = ak.mean(ak.num(FIDUCIAL))
    assert hepcorr.run(config | {"accept": ["losses_twice"]}, file).values("N") == pytest.approx(2 * true)
    assert hepcorr.run(BASE | {"weights": {"efficiency": [made()]}}, file).values("N") == pytest.approx(true)


def test_closure_applies_the_product(file):
    halves = {"hist": {"edges": [[-np.pi, 0, np.pi]], "values": [0.5, 0.5]}, "axes": ["phi"]}
    product = {"hist": {"edges": [[0.2, 2]], "values": [1.6]}, "axes": ["pt"], "times": [halves]}
    test = hepcorr.closure(BASE | {"weights": {"efficiency": [product]}}, file)
    assert test.corrected.values("N") == pytest.approx(test.uncorrected.values("N") / 0.8)


def test_a_map_at_a_url_remembers_its_cuts(file, server):  # noqa: F811
    hepcorr.efficiency(config_with(made()), file)
    server.files["/eff.root"] = Path("eff.root").read_bytes()
    config = config_with(made(file=f"{server.url}/eff.root", edges=None))
    stops(changed(config, "define.good=luck < 0.5"), file, "map_other_cuts")
