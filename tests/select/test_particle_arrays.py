"""What `fill` and `calibrate` make of the arrays that a user holds."""

import math

import awkward as ak
import numpy as np
import pytest
import uproot
import vector

import hepcorr

pytestmark = pytest.mark.filterwarnings("ignore::hepcorr.HepcorrWarning")

MASSES = {211: 0.13957039, 2212: 0.93827209}
BALANCE = {"kind": "balance", "orders": [2], "scan": {"gaps": [0], "width": 0.8, "along": "y"}}


def sample(n_events, mean, seed=1):
    rng = np.random.default_rng(seed)
    counts = rng.poisson(mean, n_events)
    n = counts.sum()
    pt, eta, phi = 0.1 + rng.exponential(0.5, n), rng.uniform(-2, 2, n), rng.uniform(-np.pi, np.pi, n)
    charge, heavy = rng.choice([-1, 1], n), rng.random(n) < 0.4
    mass, pz = np.where(heavy, MASSES[2212], MASSES[211]), pt * np.sinh(eta)
    energy = np.sqrt(pt**2 + pz**2 + mass**2)
    flat = {"pt": pt, "eta": eta, "phi": phi, "px": pt * np.cos(phi), "py": pt * np.sin(phi), "pz": pz}
    flat |= {"mass": mass, "E": energy, "rapidity": np.arctanh(pz / energy), "theta": np.arctan2(pt, pz)}
    flat |= {"charge": charge, "pdgId": charge * np.where(heavy, 2212, 211), "place": rng.normal(size=n)}
    return ak.unflatten(ak.zip(flat), counts)


TRACKS = sample(60, 10)
WEIGHTS = np.random.default_rng(2).uniform(0.5, 2, len(TRACKS))


def fields(text, tracks=TRACKS):
    """Such as "x=px charge": the field x holds px."""
    return {word.partition("=")[0]: tracks[word.rpartition("=")[2]] for word in text.split()}


def by_loops(weights=None):
    pairs = partners = triggers = total = 0
    for event, weight in zip(TRACKS.tolist(), np.ones(len(TRACKS)) if weights is None else weights, strict=True):
        ys = [(0.5 * math.log((p["E"] + p["pz"]) / (p["E"] - p["pz"])), p["charge"]) for p in event]
        total += weight
        for y, charge in ys:
            partners += weight * charge * (-0.8 <= y < 0)
            if 0 <= y < 0.8 and charge < 0:
                triggers += weight
                pairs += sum(weight * q for other, q in ys if -0.8 <= other < 0)
    return pytest.approx(pairs / triggers - partners / total, rel=1e-10)


def analysis(**sections):
    return hepcorr.Analysis({"version": 1, "observables": {"B": BALANCE}, **sections})


def value(sums):
    return sums.result().values("B", order=2, gap=0)


def codes(sums):
    return {own.code for own in sums.result().diagnostics}


def named(name, behavior=None):
    return lambda columns: ak.zip(columns, with_name=name, behavior=behavior)


def of_coffea(name):
    return lambda columns: named(name, pytest.importorskip("coffea.nanoevents.methods.candidate").behavior)(columns)


@pytest.mark.parametrize(
    ("make", "text"),
    [
        (vector.zip, "px py pz E charge"),
        (vector.zip, "px py pz mass charge place"),
        (vector.zip, "pt eta phi mass charge"),
        (vector.zip, "pt phi theta E charge"),
        (vector.zip, "pt phi pz pdgId"),
        (vector.zip, "px py eta M=mass charge"),
        (vector.zip, "x=px y=py z=pz t=E charge"),
        (vector.zip, "rho=pt phi eta tau=mass charge"),
        (vector.zip, "px py rapidity charge"),
        (named("Momentum4D"), "x=px y=py z=pz t=E charge"),
        (named("Momentum4D"), "px y=py pz e=E charge"),
        (named("Momentum4D"), "pt eta phi m=mass x=place y=place z=place t=place charge"),
        (of_coffea("Candidate"), "x=px y=py z=pz t=E charge"),
        (of_coffea("PtEtaPhiMCandidate"), "pt eta phi mass charge pdgId"),
        (of_coffea("PtEtaPhiECandidate"), "pt eta phi energy=E charge"),
        (of_coffea("SphericalThreeVector"), "rho=pt theta phi pdgId"),
        (ak.zip, "px py pz E pdgId"),
        (ak.zip, "y=rapidity charge"),
        (dict, "rapidity pdgId"),
        (dict, "x=px y=py z=pz rapidity charge"),
        (dict, "px py pz E x=place y=place z=place t=place charge"),
    ],
)
def test_every_form_of_momenta_gives_the_rapidity(make, text):
    assert value(analysis().fill(particles=make(fields(text)))) == by_loops()


def test_nanoevents(tmp_path):
    nano = pytest.importorskip("coffea.nanoevents")
    with uproot.recreate(tmp_path / "a.root") as file:
        ids = dict.fromkeys(["run", "luminosityBlock", "event"], np.arange(len(TRACKS)))
        split = {"Muon": TRACKS[TRACKS.pt > 0.5], "Electron": TRACKS[TRACKS.pt <= 0.5]}
        branches = ids | {name: ak.zip(fields("pt eta phi mass charge pdgId", own)) for name, own in split.items()}
        branches["GenPart"] = ak.zip(fields("pt eta phi pdgId") | {"mass": 0.0})
        file.mktree("Events", {name: ak.Array(own).type.content for name, own in branches.items()}).extend(branches)
    with pytest.warns(RuntimeWarning):
        events = nano.NanoEventsFactory.from_root({str(tmp_path / "a.root"): "Events"}).events()
    assert value(analysis().fill(particles=events.GenPart)) == by_loops()
    inside = hepcorr.in_window(events.GenPart, 0, 0.5, along="y")
    assert inside.tolist() == hepcorr.in_window(TRACKS.rapidity, 0, 0.5).tolist()
    leptons = [events.Muon, events.Electron]
    assert value(analysis().fill(events, particles=leptons)) == by_loops()
    assert value(analysis().fill(particles=ak.concatenate(leptons, axis=1))) == by_loops()


@pytest.mark.parametrize("make", [dict, ak.zip])
def test_y_beside_x_is_no_rapidity(make):
    particles = make(fields("x=px y=py z=pz t=E charge"))
    with pytest.raises(hepcorr.ConfigError, match="may be py or a position"):
        analysis().fill(particles=particles)
    with pytest.raises(hepcorr.DataError, match="may be py"):
        hepcorr.in_window(ak.zip(particles) if make is dict else particles, 0, 1, along="y")


@pytest.mark.parametrize("text", ["pt phi y=py charge", "px py y=py charge"])
def test_nor_is_the_y_of_a_momentum(text):
    sums = analysis().fill(particles=fields(text))
    assert "coordinate_as_rapidity" in codes(sums)
    assert np.isnan(value(sums))


def test_nor_is_it_in_a_file(tmp_path):
    events = ak.Array({"trk": vector.zip(fields("px py pz E charge"))})
    config = {
        "version": 1,
        "observables": {"B": BALANCE},
        "input": {"particles": {"y": "trk_y", "charge": "trk_charge"}},
    }
    assert np.isnan(value(hepcorr.Analysis(config).fill(events)))
    with uproot.recreate(tmp_path / "a.root") as file:
        file["events"] = {f"trk_{name}": own for name, own in fields("x=px y=py charge").items()}
    with pytest.raises(hepcorr.DataError, match="'trk_y' stands beside 'trk_x'"):
        hepcorr.run(config, tmp_path / "a.root")


def test_a_definition_comes_before_a_usual_name():
    particles = fields("px py pz E pdgId")
    assert value(analysis(define={"energy": "E", "pdg": "pdgId"}).fill(particles=particles)) == by_loops()


def test_collections_of_different_forms_are_joined():
    soft, hard, forward = (
        TRACKS[(TRACKS.pt < 0.5) & (TRACKS.eta < 0.5)],
        TRACKS[(TRACKS.pt >= 0.5) & (TRACKS.eta < 0.5)],
        TRACKS[TRACKS.eta >= 0.5],
    )
    collections = [
        vector.zip(fields("px py pz E charge", soft)),
        fields("pt eta phi pdgId", hard),
        ak.zip(fields("rapidity charge place", forward)),
    ]
    assert value(analysis().fill(particles=collections)) == by_loops()
    with pytest.raises(hepcorr.ConfigError, match="Collection 2 of particles lacks it"):
        analysis(select={"particles": "place > 0"}).fill(particles=collections)
    with pytest.raises(hepcorr.InputError, match="has 59 events"):
        analysis().fill(particles=[collections[0], collections[2][1:]])


def test_none_is_no_particle():
    chosen = TRACKS.pt > 0.5
    masked, padded = ak.mask(TRACKS, chosen), ak.pad_none(TRACKS[chosen], 12)
    zipped = vector.zip(fields("pt eta phi", masked) | {"mass": 0.1, "charge": TRACKS.charge})
    counts = ak.sum(chosen, axis=1)
    cut = {"events": "count(charge != 0) > 4 and max(pt) > 0"}
    counting = hepcorr.Analysis(observables={"N": hepcorr.Factorial(orders=[1])}, select=cut)
    for particles in masked, padded, zipped, fields("pt charge", masked), [masked[:, ::2], masked[:, 1::2]]:
        found = counting.fill(particles=particles).result().values("N", order=1)
        assert found == pytest.approx(ak.mean(counts[counts > 4]))
    with pytest.raises(hepcorr.InputError, match="differ in length"):
        counting.fill(particles={"pt": masked.pt, "charge": TRACKS.charge[:, 1:]})
    with pytest.raises(hepcorr.DataError, match="non-finite charge"):
        analysis().fill(particles=fields("pt rapidity") | fields("charge", masked))


def test_a_particle_in_two_collections_is_refused():
    polar = vector.zip(fields("pt eta phi mass charge"))
    one = polar[ak.local_index(polar) + 100 * (np.arange(len(polar)) != 7) == 0]
    as_kaon = fields("px py pz pdgId") | {"pdgId": 321 * TRACKS.charge}
    for collections, event in ([polar, one], 7), ([polar, as_kaon], 0), ([polar[:1], polar[:1]], 0):
        with pytest.raises(hepcorr.InputError, match=f"1 and 2 of particles hold the same particle in event {event}"):
            analysis().fill(particles=collections)
    analysis(accept=["repeated_particles"]).fill(particles=[polar, one])


def test_copies_are_found_however_they_were_joined():
    tracks = ak.zip(fields("pt eta phi mass charge"))
    sums = analysis().fill(particles=ak.concatenate([tracks[tracks.pt < 0.6], tracks[tracks.pt > 0.5]], axis=1))
    assert "repeated_particles" in codes(sums)
    assert np.isnan(value(sums))
    for edge in 0.5, 0.6:
        listed = [{"y": "rapidity", "charge": "charge", "select": cut} for cut in ("pt < 0.6", f"pt >= {edge}")]
        sums = analysis(input={"particles": listed}).fill(fields("pt rapidity charge"))
        assert ("repeated_particles" in codes(sums)) == (edge == 0.5)


@pytest.mark.parametrize("step", [1, 0.1, 0.01])
@pytest.mark.parametrize("text", ["rapidity charge", "pt rapidity phi charge"])
def test_rounded_values_are_no_copies(step, text):
    tracks = sample(40, 200)
    if "pt" in text:  # narrow jets, in which many particles share a cell
        for name in "rapidity", "phi":
            tracks[name] = ak.firsts(tracks[name]) / 4 + 0.01 * tracks[name]
    rounded = ak.zip({name: np.rint(own / step) * step for name, own in fields(text, tracks).items()})
    sums = analysis().fill(particles=[rounded[:, ::2], rounded[:, 1::2]])
    assert not any(own.code == "repeated_particles" for own in sums.result().diagnostics)


def test_nor_are_spectators():
    tracks = sample(1, 500)
    spectators = {"px": 0.0, "py": 0.0, "pz": [[100.0, -100.0] * 40], "mass": 0.938, "charge": 1}
    collections = [ak.zip(fields("px py pz mass charge", tracks)), ak.zip(spectators)]
    assert "repeated_particles" not in codes(analysis().fill(particles=collections))


BRANCHES = {"particles": {"y": "rapidity", "charge": "charge"}}


def test_weight():
    columns, truth = fields("rapidity charge"), by_loops(WEIGHTS)
    assert value(analysis().fill(particles=columns, weight=WEIGHTS)) == truth
    assert value(analysis().fill(particles=columns, weight=0.5)) == by_loops()
    assert value(analysis().fill({"genWeight": WEIGHTS}, particles=columns, weight=WEIGHTS)) == truth
    assert value(analysis(input=BRANCHES).fill(columns | {"genWeight": WEIGHTS}, weight=ak.Array(WEIGHTS))) == truth
    both = analysis(input=BRANCHES | {"events": {"gen": "gen"}}, weights={"event": "weight * gen"})
    assert value(both.fill(columns | {"gen": WEIGHTS}, weight=WEIGHTS)) == by_loops(WEIGHTS**2)


@pytest.mark.parametrize(
    ("sections", "events", "weight", "message"),
    [
        ({"weights": {"event": "gen"}}, {"gen": WEIGHTS}, WEIGHTS, r"weight \* \(gen\)"),
        ({}, {"weight": WEIGHTS}, 2, "differs from the events' own"),
        ({}, None, WEIGHTS[1:], "has 59 events"),
        ({}, None, TRACKS.pt, "has a list in each event"),
        ({}, None, WEIGHTS * np.nan, "NaN or None for all"),
        ({}, None, np.where(WEIGHTS > 1, WEIGHTS, np.nan), "not finite"),
    ],
)
def test_weight_refused(sections, events, weight, message):
    columns, of_events = fields("rapidity charge"), events or {}
    with pytest.raises(hepcorr.HepcorrError, match=message):
        analysis(**sections).fill(events, particles=columns, weight=weight)
    input = BRANCHES | {"events": {name: name for name in of_events}}
    with pytest.raises(hepcorr.HepcorrError, match=message):
        analysis(input=input, **sections).fill(columns | of_events, weight=weight)


def test_calibration_gives_the_numbers_of_the_files(tmp_path):
    tracks, rng = sample(600, 12), np.random.default_rng(3)
    columns = fields("pt eta phi", tracks)
    of_events = {"signal": rng.exponential(size=600), "run": rng.integers(5, 7, 600), "weight": rng.uniform(1, 2, 600)}
    with uproot.recreate(tmp_path / "a.root") as file:
        file["events"] = columns | of_events
    config = {
        "version": 1,
        "input": {"particles": {name: name for name in columns}, "events": {name: name for name in of_events}},
        "classes": {"by": "signal", "percentiles": [0, 30, 100], "split_by": [{"by": "run"}]},
        "weights": {"acceptance": {"phi": 8}},
        "variations": {"cuts": {"high": {"select.events": "signal > 0.2"}}},
        "observables": {"c": {"kind": "flow", "harmonic": 2, "orders": [2]}},
    }
    events, raw = ak.Array(columns | of_events), hepcorr.Analysis(config)
    expected = hepcorr.Analysis(hepcorr.calibrate(config, tmp_path / "a.root")).fill(events).config
    parts = [events[:250], events[250:]]
    arguments = [
        {"particles": vector.zip(fields("pt eta phi", own)), "events": own[["signal", "run"]], "weight": own.weight}
        for own in parts
    ]
    for calibrated in raw.calibrate(events), raw.calibrate(chunks=lambda: iter(parts)), raw.calibrate(chunks=arguments):
        assert calibrated.fill(events).config == expected
    with pytest.raises(hepcorr.ConfigError, match=r"analysis\.calibrate"):
        raw.fill(events)
    with pytest.raises(hepcorr.ConfigError, match="only once"):
        raw.calibrate(chunks=iter(parts))
