import gzip
import json

import awkward as ak
import hist
import numpy as np
import pytest
import uproot
from uhi.io.json import default as uhi_default

import hepcorr
from hepcorr.toy import Toy
from tests import samples
from tests.samples import assert_same, fill
from tests.select.maps import AXES, ETA_EDGES, PT_EDGES, VALUES, correction, histogram

PARTICLES, EVENTS = samples.events(200)


def efficiency_of(p, values=VALUES):
    pt, eta, charge = (np.asarray(ak.flatten(p[name])) for name in AXES)
    flat = values[np.digitize(pt, PT_EDGES) - 1, np.digitize(eta, ETA_EDGES) - 1, (charge > 0) * 1]
    return ak.unflatten(flat, ak.num(p))


@pytest.fixture
def maps(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with uproot.recreate("eff.root") as file:
        file.update({"eff": histogram(), "minus": histogram(VALUES[..., 0]), "plus": histogram(VALUES[..., 1])})
        file.update(
            {"half": histogram(VALUES / 2), "purity": histogram(VALUES * 0 + 0.5), "flat": histogram(np.full(4, 0.5))}
        )
    text = json.dumps({"schema_version": 2, "corrections": [correction()]})
    (tmp_path / "eff.json.gz").write_bytes(gzip.compress(text.encode()))
    (tmp_path / "uhi.json").write_text(json.dumps(histogram(), default=uhi_default))


ROOT = {"file": "eff.root", "name": "eff", "axes": AXES}
CORRECTIONLIB = {"file": "eff.json.gz", "name": "eff", "axes": AXES, "fixed": {"systematic": "nominal"}}
FORMS = {
    "TH3": ROOT,
    "TH2 by charge": [
        {"file": "eff.root", "name": "plus", "axes": AXES[:2], "particles": "charge > 0"},
        {"file": "eff.root", "name": "minus", "axes": AXES[:2]},
    ],
    "purity": {**ROOT, "name": "half", "purity": "purity"},
    "TH1 purity": {**ROOT, "name": "half", "purity": {"file": "eff.root", "name": "flat", "axes": "pt"}},
    "hist": {"hist": histogram(), "axes": AXES},
    "hist by category": {"hist": histogram(VALUES[..., ::-1], hist.axis.IntCategory([1, -1])), "axes": AXES},
    "UHI": {"file": "uhi.json", "axes": AXES},
    "correctionlib": CORRECTIONLIB,
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_map_gives_the_weights(maps, form, tmp_path):
    weighted = ak.with_field(PARTICLES, PARTICLES.w / efficiency_of(PARTICLES), "w")
    fill(PARTICLES, EVENTS, weights={"particle": "w", "efficiency": FORMS[form], "fakes": "weight"}).save("sums.npz")
    (tmp_path / "eff.root").unlink()  # stored sums need no map
    assert_same(hepcorr.load("sums.npz"), fill(weighted, EVENTS, weights={"particle": "w"}).result())


@pytest.mark.parametrize("form", [ROOT, CORRECTIONLIB])
def test_a_particle_outside_the_map(maps, form):
    particles = ak.Array([[{"pt": 0.0, "eta": 0.0, "charge": 1}], [{"pt": 50.0, "eta": 0.0, "charge": 1}]])

    def mean_count(**options):
        count = {"n": {"kind": "factorial", "orders": [1]}}
        return fill(particles, None, count, weights={"efficiency": {**form, **options}}).result()

    with pytest.raises(
        hepcorr.DataError, match=r"event 1: a particle with pt = 50, eta = 0, charge = 1 lies outside 'eff'"
    ):
        mean_count()
    for action, weight in {"drop": 0, "keep": 1, "nearest": 1 / VALUES[3, 2, 1]}.items():
        result = mean_count(outside=action)
        assert result.values("n").item() == pytest.approx((1 / VALUES[0, 2, 1] + weight) / 2)
        code = "nearest_bin" if action == "nearest" else "no_efficiency"
        assert [own.message[:11] for own in result.diagnostics if own.code == code] == ["1 particles"]


def test_zero_efficiency_and_particles_with_no_map():
    holes = {"hist": histogram(np.array([0, 1, 1, 1.0])), "axes": "pt"}
    with pytest.raises(hepcorr.DataError, match="zero efficiency"):
        fill(PARTICLES, EVENTS, weights={"efficiency": holes})
    dropped = fill(PARTICLES, EVENTS, weights={"efficiency": {**holes, "zero": "drop"}})
    assert dropped.counts["particles_without_efficiency"] == ak.sum(PARTICLES.pt < 0.3)
    assert_same(dropped.result(), fill(PARTICLES, EVENTS, select={"particles": "pt >= 0.3"}).result())
    with pytest.raises(hepcorr.DataError, match=r"matches no efficiency map.*weights\.unmatched"):
        fill(PARTICLES, EVENTS, weights={"efficiency": {**holes, "particles": "pt > 1"}})


def test_sums_from_a_changed_map_are_not_added(maps):
    before = fill(PARTICLES, EVENTS, weights={"efficiency": ROOT})
    with uproot.recreate("eff.root") as file:
        file["eff"] = histogram(VALUES * 0.99)
    with pytest.raises(hepcorr.MergeError, match="maps have different contents"):
        before + fill(PARTICLES, EVENTS, weights={"efficiency": ROOT})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"name": "efff"}, "Did you mean 'eff'"),
        ({"file": "none.root"}, "there is no file"),
        ({"axes": ["pt"]}, "has 3 axes"),
        ({**CORRECTIONLIB, "fixed": {}}, "Give the strings under fixed"),
    ],
)
def test_a_bad_map_is_refused_before_any_event(maps, change, message):
    with pytest.raises(hepcorr.HepcorrError, match=message):
        hepcorr.Analysis(samples.config(weights={"efficiency": {**ROOT, **change}}))


def test_closure():
    """Toy events, thinned by an efficiency of 50 to 90% in pT, η and charge, against the toy's closed forms."""
    toy = Toy(clusters={2: 1, 4: 1.5}, temperature_fluctuation=0.25)
    events = toy.events(1_500_000, seed=5)
    particles = ak.zip({name: events[f"trk_{name}"] for name in AXES})
    # Falling with pT, so that the pT correlators suffer too.
    falling = np.array([0.86, 0.82, 0.65, 0.58])[:, None, None] + (VALUES - 0.7) / 5 - [0, 0.04]
    assert 0.5 <= falling.min() < falling.max() <= 0.9
    luck = ak.unflatten(np.random.default_rng(6).random(ak.count(particles.pt)), ak.num(particles))
    seen = particles[luck < efficiency_of(particles, falling)]

    scan, window = {"widths": [4]}, (-2, 2)
    observables = {
        "B": {"kind": "balance", "orders": [2, 4], "scan": scan},
        "dpt": {"kind": "correlator", "orders": [2, 3, 4], "scan": scan},
        "kappa": {"kind": "net_charge", "orders": [1, 2, 3, 4], "scan": scan},
    }
    truth = {
        "B": [toy.balance(n, a=window, b=window) for n in (2, 4)],
        "dpt": [toy.correlator(n, a=window, b=window) for n in (2, 3, 4)],
        "kappa": [toy.net_charge(n, window) for n in (1, 2, 3, 4)],
    }

    def pulls(**sections):
        result = fill(seen, None, observables, errors={"subsamples": 200}, **sections).result()
        return np.concatenate([(result.values(k).ravel() - v) / result.errors(k).ravel() for k, v in truth.items()])

    assert np.abs(pulls(weights={"efficiency": {"hist": histogram(falling), "axes": AXES}})).max() < 3
    assert np.abs(pulls()).min() > 3


def mean_count(particles, **lookup):
    count = {"n": {"kind": "factorial", "orders": [1]}}
    return fill(particles, None, count, weights={"efficiency": lookup}).result()


@pytest.mark.parametrize("outside", ["error", "nearest", "keep"])
@pytest.mark.parametrize("stored", [False, True])
def test_a_circular_axis_wraps_around(tmp_path, outside, stored):
    by_phi = hist.Hist(hist.axis.Regular(4, 0, 2 * np.pi, circular=True), data=[0.5, 0.6, 0.7, 0.8])
    (tmp_path / "phi.json").write_text(json.dumps(by_phi, default=uhi_default))
    phi = [-1e-20, -0.1, -2, 0, 2, 7, 2 * np.pi]
    lookup = {"file": tmp_path / "phi.json"} if stored else {"hist": by_phi}
    result = mean_count({"phi": ak.Array([phi])}, **lookup, axes="phi", outside=outside)
    assert result.values("n").item() == pytest.approx(sum(1 / e for e in (0.8, 0.8, 0.7, 0.5, 0.6, 0.5, 0.5)))
    again = hepcorr.Analysis(result.config).fill(particles={"phi": ak.Array([phi])})
    assert (again + result.sums).result(accept=["repeated_events"]).values("n") == pytest.approx(result.values("n"))


@pytest.mark.parametrize(
    ("fixed", "axes", "message"),
    [
        ({"systematic": "nomnal"}, AXES, "systematic has no key 'nomnal'.*Did you mean 'nominal'"),
        ({"systematic": "nominal", "charge": 2}, AXES[:2], "charge has no key '2'"),
        ({"systematic": "nominal", "charge": 1.5}, AXES[:2], "takes charge as int"),
        ({"systematic": "nominal", "eta": 30}, ["pt", "charge"], "eta runs from -20 to 20"),
        ({"systematic": "nominal", "eta": "wide"}, ["pt", "charge"], "takes eta as real"),
        ({"sistematic": "nominal"}, AXES, "takes pt .real., systematic"),
    ],
)
def test_a_fixed_input_that_no_particle_could_meet_is_refused_at_once(maps, fixed, axes, message):
    lookup = CORRECTIONLIB | {"fixed": fixed, "axes": axes, "outside": "keep"}
    with pytest.raises(hepcorr.ConfigError, match=message):
        hepcorr.Analysis(samples.config(weights={"efficiency": lookup}))


def test_axes_in_another_order_than_the_maps_own_names_are_refused(maps, tmp_path):
    named = hist.Hist(hist.axis.Variable(PT_EDGES, name="pT"), hist.axis.Variable(ETA_EDGES, name="eta"))
    named[...] = VALUES[..., 0]
    (tmp_path / "named.json").write_text(json.dumps(named, default=uhi_default))
    with uproot.recreate("named.root") as file:
        file["eff"] = named
    by_sign = CORRECTIONLIB | {"fixed": {"systematic": "nominal", "charge": -1}}
    for lookup in ({"hist": named}, {"file": "named.json"}, {"file": "named.root"}, by_sign):
        right = mean_count(PARTICLES, **lookup | {"axes": ["pt", "eta"]}).values("n")
        assert right == pytest.approx(ak.sum(1 / efficiency_of(PARTICLES, VALUES[..., [0, 0]])) / len(PARTICLES))
        with pytest.raises(hepcorr.ConfigError, match="List them in the map's order"):
            mean_count(PARTICLES, **lookup | {"axes": ["abs(eta)", "pt"]})


def test_a_file_of_maps_is_opened_once_for_an_analysis_and_anew_for_the_next(maps, monkeypatch):
    opened, uproot_open = [], uproot.open
    monkeypatch.setattr(uproot, "open", lambda path, **options: opened.append(path) or uproot_open(path, **options))
    config = {
        "version": 1,
        "weights": {"efficiency": FORMS["TH2 by charge"]},
        "observables": {"N": {"kind": "factorial", "orders": [1]}},
        "variations": {"map": {"other": {"weights.efficiency.0.name": "minus"}}},
    }
    first = hepcorr.Analysis(config)
    assert len(opened) == 1
    with uproot.recreate("eff.root") as file:
        file.update({"minus": histogram(VALUES[..., 0] / 2), "plus": histogram(VALUES[..., 1] / 2)})
    yields = [own.fill(particles=PARTICLES).result().values("N", order=1) for own in (first, hepcorr.Analysis(config))]
    assert yields[1] == pytest.approx(2 * yields[0])
