"""`identify`, against the truth of a sample with every way to tag some events, and against nested loops."""

import itertools
import json
import math
from pathlib import Path

import awkward as ak
import hist
import numpy as np
import pytest
import uhi.io.json
import uproot
import vector

import hepcorr
from hepcorr import ConfigError, DataError, MergeError
from hepcorr.config.identify import Identify
from hepcorr.corrections.responses import response_histogram
from hepcorr.read import chunking
from tests import samples

SPECIES = {"pion": "211 * charge", "kaon": "321 * charge", "proton": "2212 * charge", "secondary": None}
CODES, MASSES = [211, 321, 2212], [0.13957039, 0.493677, 0.93827208943]
EDGES, PT_EDGES = [0, 1, 2, 3, 4, 5], [0, 0.5, 3]
# [tag, species, bin of pT]. The first bin has no protons, and an empty tag.
COUNTS = np.stack(
    [
        [[80, 1, 0, 5], [15, 4, 0, 2], [3, 15, 0, 1], [2, 1, 0, 9], [0, 0, 0, 0]],
        [[70, 2, 0, 3], [20, 6, 1, 2], [5, 20, 2, 1], [1, 2, 12, 1], [0, 0, 3, 6]],
    ],
    axis=-1,
).astype(float)
EFFICIENCY = [0.9, 0.6, 0.75, 0.5]
TAGS = {"by": "dedx", "edges": EDGES}
KAONS, PROTONS = "abs(pdg) == 321", "abs(pdg) == 2212"
YIELDS = {
    "N": {
        "kind": "factorial",
        "orders": [1, 2],
        "versus": {"name": "species", "cases": {"pi": "abs(pdg) == 211", "K": KAONS, "p": PROTONS}},
    }
}


def histogram(counts=COUNTS, species=tuple(SPECIES), edges=EDGES):
    made = hist.Hist(hist.axis.Variable(edges), hist.axis.StrCategory(species), hist.axis.Variable(PT_EDGES, name="pt"))
    made.view()[...] = counts
    return made


def entry(**keys):
    return {"species": SPECIES, "tags": TAGS, "response": {"hist": histogram(), "axes": ["pt"]}} | keys


def two_species(counts, **response):
    species = {"pion": "211 * charge", "kaon": "321 * charge"}
    return {"species": species, "tags": {"by": "dedx", "edges": [0, 1, 5]}, "response": {"counts": counts, **response}}


def tracks(n=60, multiplicity=8, seed=0):
    """With tags that are drawn from `COUNTS`."""
    rng = np.random.default_rng(seed)
    particles, _ = samples.events(n, multiplicity, seed)
    flat = {name: ak.flatten(particles[name]).to_numpy() for name in particles.fields}
    flat["pt"] = flat["pt"].clip(max=2.9)
    shares = COUNTS.sum(axis=1).cumsum(axis=0) / COUNTS.sum(axis=(0, 1))
    flat["dedx"] = (rng.random(len(flat["pt"])) > shares[:, (flat["pt"] >= 0.5) * 1]).sum(axis=0) + 0.5
    return ak.unflatten(ak.zip(flat), ak.num(particles))


def changed(particles, **columns):
    return ak.zip({**{name: particles[name] for name in particles.fields}, **columns})


def fill(particles, observables=YIELDS, **sections):
    config = samples.config(observables, **{"identify": entry()} | sections)
    return hepcorr.Analysis(config).fill(particles=particles)


def values(particles, observables=YIELDS, **sections):
    (only,) = fill(particles, observables, **sections).result().values()
    return only.values()


def codes(result):
    return {own.code for own in result.diagnostics} - {"unreliable_points"}


def every_tagging(events):
    """Each particle is lost, or gets one of the tags. The weight of an event is its chance."""
    tagged, chances = [], []
    for event in events:
        outcomes = []
        for particle in event:
            column, found = COUNTS[:, particle["kind"], int(particle["pt"] >= 0.5)], EFFICIENCY[particle["kind"]]
            shares = [(tag, found * n / column.sum()) for tag, n in enumerate(column) if n]
            outcomes.append([(9, 1 - found), *shares])  # which is no tag
        for outcome in itertools.product(*outcomes):
            tagged.append([own | {"dedx": tag + 0.5} for own, (tag, _) in zip(event, outcome, strict=True)])
            chances.append(math.prod(chance for _, chance in outcome))
    return ak.Array(tagged), np.array(chances)


@pytest.fixture(scope="module")
def true_and_tagged():
    rng = np.random.default_rng(1)

    def particle():
        kind, charge = int(rng.integers(4)), int(rng.choice([-1, 1]))
        momentum = {"pt": rng.uniform(0.5 if kind == 2 else 0.2, 1.2), "eta": rng.uniform(-1.2, 1.2)}
        return {"kind": kind, "charge": charge, **momentum, "phi": rng.uniform(0, 6)}

    events = [[particle() for _ in range(size)] for size in [0, 1, 2, 2, *[3] * 14, *[4] * 5]]
    true = [[own | {"pdg": CODES[own["kind"]] * own["charge"]} for own in one if own["kind"] < 3] for one in events]
    return ak.Array(true), *every_tagging(events)


IN_Y = {"gaps": [0, 0.2], "width": 1, "along": "y"}
PAIR_BINS = {"y": [2, -1, 1], "phi": 2}
EVERY_KIND = {
    **YIELDS,
    "B": {"kind": "balance", "orders": [2], "a": KAONS, "b": "abs(pdg) == 211", "scan": IN_Y},
    "B4": {"kind": "balance", "orders": [2, 4], "signs": "mean"},
    "dpt": {"kind": "correlator", "orders": [2, 3], "particles": "heavy"},
    "dE": {"kind": "correlator", "orders": [2], "variable": "energy - mt", "scan": IN_Y},
    "kappa": {
        "kind": "net_charge",
        "orders": [1, 2, 3, 4],
        "variable": "baryon",
        "scan": {"widths": [1], "along": "y"},
    },
    "nu": {"kind": "nu_dyn", "a": KAONS, "b": PROTONS},
    "flow": {"kind": "flow", "harmonic": 2, "orders": [2], "particles": "heavy", "isotropic": True},
    "v0": {"kind": "radial_flow", "average": "inclusive", "versus": {"by": "pt", "edges": [0, 0.7, 2]}, "scan": IN_Y},
    "R2": {"kind": "pair", "function": "R2", "bins": PAIR_BINS},
    "P2": {"kind": "pair", "function": "P2", "particles": "heavy", "bins": PAIR_BINS},
}


@pytest.mark.parametrize("reduction", ["numba", "awkward"])
def test_every_way_to_tag_some_events_gives_their_truth(true_and_tagged, reduction):
    true, tagged, chances = true_and_tagged
    define = {"heavy": "mass > 0.3", "mt": "hypot(pt, mass)"}
    accept = ["windows_past_acceptance", "uneven_phi", "repeated_events"]
    plain = samples.config(EVERY_KIND, define=define, reduction=reduction, accept=accept)
    maps = [
        {"particles": f"abs(pdg) == {code}", "hist": {"edges": [[0, 3]], "values": [found]}, "axes": ["pt"]}
        for code, found in zip(CODES, EFFICIENCY, strict=False)
    ]
    corrected = hepcorr.Analysis(plain | {"identify": entry(), "weights": {"efficiency": maps}})
    found = corrected.fill(particles=tagged, weight=chances).result()
    for name, truth in hepcorr.Analysis(plain).fill(particles=true).result().items():
        known = np.isfinite(truth.values())
        assert known.any() or name == "flow", name
        np.testing.assert_allclose(found[name].values()[known], truth.values()[known], 1e-9, 1e-10, err_msg=name)


@pytest.mark.parametrize("reduction", ["numba", "awkward"])
def test_several_entries_agree_with_nested_loops(reduction):
    """Tracks by a response, Λ by a weight, and the rest as they are, with their stored mass."""
    particles = tracks(12)
    kind = ak.local_index(particles) % 4
    particles = changed(particles, pdg=(kind == 1) * 3122 + (kind == 2) * 2212, mass=0.3, sw=particles.w - 1.2)
    particles = changed(particles, charge=ak.where(kind == 1, 0, particles.charge))
    counts = np.array([[90, 10], [20, 40]])
    inverse = np.linalg.inv(counts / counts.sum(axis=0))

    def hypotheses(p):
        """The weight and the mass of each."""
        if p.pdg == 0:
            return zip(inverse[:, int(p.dedx >= 1)], MASSES, strict=False)
        return [(p.sw, 1.115683)] if p.pdg == 3122 else [(1, 0.3)]

    def term(p):
        inside = ((u, m) for u, m in hypotheses(p) if math.asinh(p.pt * math.sinh(p.eta) / math.hypot(p.pt, m)) > 0.2)
        return sum(p.w * u * m for u, m in inside), sum(p.w * u for u, m in hypotheses(p) if m > 0.4)

    terms = [[term(p) for p in event] for event in particles]
    pairs = [(a, b) for event in terms for a, b in itertools.permutations(event, 2)]
    identify = [
        two_species(counts.tolist()) | {"particles": "pdg == 0"},
        {"particles": "abs(pdg) == 3122", "species": {"signal": "pdg", "fake": None}, "weights": {"signal": "sw"}},
    ]
    legs = [{"variable": "mass * (y > 0.2)"}, {"variable": "1 * (mass > 0.4)"}]
    moment = {"m": {"kind": "correlator", "deviates": "raw", "legs": legs}}
    found = values(particles, moment, identify=identify, weights={"particle": "w"}, reduction=reduction)
    weights = [[sum(p.w * u for u, _ in hypotheses(p)) for p in event] for event in particles]
    norm = sum(a * b for event in weights for a, b in itertools.permutations(event, 2))
    assert found.item() == pytest.approx(sum(a[0] * b[1] for a, b in pairs) / norm, rel=1e-9)


OF_Y = {"N": {"kind": "factorial", "orders": [1], "particles": PROTONS, "scan": {"widths": [1], "along": "y"}}}


def test_a_stored_mass_gives_way_to_that_of_the_species():
    particles = tracks()
    expected = values(particles, OF_Y)
    pions = vector.zip({name: particles[name] for name in ("pt", "eta", "phi")} | {"mass": 0.14})
    cartesian = {"px": pions.px, "py": pions.py, "pz": pions.pz, "E": pions.E}
    tags = {"charge": particles.charge, "dedx": particles.dedx}
    for given in (
        changed(particles, mass=0.14, pdg=211),
        changed(particles, y=pions.rapidity, energy=pions.E),
        ak.zip(cartesian | tags, with_name="Momentum4D"),
        [particles[particles.charge > 0], particles[particles.charge < 0]],
    ):
        assert values(given, OF_Y) == pytest.approx(expected)
    assert values(particles, OF_Y, define={"mass": 0.14, "pdg": 0}) == pytest.approx(expected)
    with pytest.raises(ConfigError, match=r"own y .* would not be used"):
        fill(changed(particles, lab=1), OF_Y, define={"y": "lab - 0.465"})
    with pytest.raises(ConfigError, match="Give pt and eta"):
        fill(changed(particles[["pt", "charge", "dedx"]], y=0), OF_Y)


def test_cuts_counts_and_histograms_see_the_measured_particles():
    particles = tracks()
    observables = {**YIELDS, "n": {"kind": "event_value", "variable": "count(pt > 0)", "orders": [1]}}
    sums = fill(changed(particles, dedx=particles.dedx * 1.2), observables, histograms={"tags": TAGS})
    untagged, total = ak.sum(particles.dedx > 4.2), ak.sum(ak.num(particles))
    empty = ak.sum((particles.dedx == 3.5) & (particles.pt < 0.5))
    assert (sums.counts["particles_without_tag"], sums.counts["particles_in_empty_tags"]) == (untagged, empty)
    assert sums.counts["particles_kept"] == total - untagged - empty
    result = sums.result()
    assert result.values("n").item() == pytest.approx(total / len(particles))
    assert result.controls["tags"].sum() == sums.counts["particles_kept"]
    assert "with no tag" in str(result)
    assert "empty_tags" in codes(result)


@pytest.mark.parametrize(
    ("columns", "sections", "error", "text"),
    [
        ({}, {"select": {"particles": "abs(y) < 1"}}, ConfigError, "select.particles.*Use eta"),
        ({}, {"weights": {"event": f"count({KAONS})"}}, ConfigError, "weights.event.*measured particles"),
        ({}, {"weights": {"particle": f"count({KAONS})"}}, ConfigError, "weights.particle.*measured particles"),
        ({"pdg": 0}, {"select": {"particles": "abs(y) < 1"}}, DataError, "no species.*Use eta"),
        ({"dedx": math.nan}, {}, DataError, "non-finite dedx"),
        ({"pt": 4.0}, {}, DataError, "pt = 4 lies outside identify.0.response"),
        (
            {"u": math.inf},
            {"identify": {"species": {"x": "211 * charge"}, "weights": {"x": "u"}}},
            DataError,
            "finite u",
        ),
        ({}, {"identify": {"species": {"pi": "211"}, "weights": {"pi": 1}}}, DataError, "opposite charge"),
        ({}, {"identify": {"species": {"x": 211, "y": 321}, "weights": {"x": 1}}}, ConfigError, "each of x, y"),
        ({}, {"identify": two_species([[1, 2]])}, ConfigError, "needs 2 rows"),
        ({}, {"identify": two_species([[1, 2], [3, 6]])}, ConfigError, "cannot be inverted.*pion and kaon"),
        ({}, {"identify": two_species([[51, 49], [49, 51]])}, ConfigError, "weights of pion and kaon wild"),
        ({}, {"identify": two_species([[5, 0], [3, 0]])}, ConfigError, "no entries for kaon"),
    ],
)
def test_refusals(columns, sections, error, text):
    with pytest.raises(error, match=text):
        fill(changed(tracks(), **columns), **sections)


def test_particles_of_no_entry_keep_their_own_columns():
    particles = changed(tracks(), y=0.25, mass=0.5, pdg=2212)
    found = values(particles, OF_Y, identify=entry(particles="pt < 0"))
    assert found.item() == pytest.approx(ak.mean(ak.num(particles)))


def test_nothing_is_tagged():
    result = fill(changed(tracks(), dedx=80), EVERY_KIND, define={"heavy": "mass > 0.3", "mt": "pt"}).result()
    assert "have no tag" in result.warnings[0]


def test_bad_values_are_dropped_and_counted_on_request():
    particles = tracks()
    spoilt = changed(particles, dedx=ak.where(particles.eta > 1, np.nan, particles.dedx))
    sums = fill(spoilt, select={"invalid": "drop"})
    assert sums.counts["particles_invalid"] == ak.sum(particles.eta > 1)
    assert sums.result().values("N") == pytest.approx(values(particles[particles.eta <= 1]))
    fill(spoilt, identify=entry(particles="eta <= 1"))  # the others need no tag


def test_particles_outside_the_response():
    particles = tracks()
    beyond = changed(particles, pt=ak.where(particles.pt > 1, 7, particles.pt))
    for action, alike in ("nearest", particles), ("drop", particles[particles.pt <= 1]):
        identify = entry(response={"hist": histogram(), "axes": ["pt"], "outside": action})
        assert values(beyond, identify=identify) == pytest.approx(values(alike))


@pytest.mark.parametrize(("factor", "text"), [(0, "no entries"), (1, "cannot be inverted")])
def test_an_unsound_bin_is_refused_once_a_particle_is_in_it(factor, text):
    counts = COUNTS.copy()
    counts[:, 1, 0] = counts[:, 0, 0]
    counts[..., 0] *= factor
    identify = entry(response={"hist": histogram(counts), "axes": ["pt"]})
    fill(tracks(), identify=identify, select={"particles": "pt >= 0.5"})
    with pytest.raises(DataError, match=f"{text} for 0 <= pt < 0.5" + ".*pion and kaon" * factor):
        fill(tracks(), identify=identify)


def test_backgrounds_may_look_alike():
    twice = histogram(COUNTS[:, [0, 1, 2, 3, 3]] * [[1], [1], [1], [0.3], [0.7]], [*SPECIES, "material"])
    identify = entry(species=SPECIES | {"material": None}, response={"hist": twice, "axes": ["pt"]})
    assert values(tracks(), identify=identify) == pytest.approx(values(tracks()))


@pytest.mark.parametrize("ending", ["root", "json"])
def test_a_response_in_a_file_goes_by_its_labels(tmp_path, ending):
    file = str(tmp_path / f"pid.{ending}")
    response = {"file": file, "name": "tracks", "axes": ["pt"], "edges": [PT_EDGES]}
    with pytest.raises(hepcorr.InputError, match=r"identify.0.response: there is no file.*hepcorr efficiency"):
        fill(tracks(), identify=entry(response=response))
    made = response_histogram(Identify(**entry(response=response)), COUNTS)
    if ending == "json":
        Path(file).write_text(json.dumps({"tracks": made}, default=uhi.io.json.default))
    else:
        with uproot.recreate(file) as top:
            top["tracks"] = made
    response.pop("edges")
    backwards = dict(reversed(SPECIES.items()))
    assert values(tracks(), identify=entry(response=response, species=backwards)) == pytest.approx(values(tracks()))
    with pytest.raises(ConfigError, match="config's species are pion; kaon; proton; other"):
        fill(tracks(), identify=entry(response=response, species=dict(list(SPECIES.items())[:3]) | {"other": None}))
    with pytest.raises(ConfigError, match="config's tags are"):
        fill(tracks(), identify=entry(response=response, tags={"by": "dedx", "edges": [0, 1.5, 2, 3, 4, 5]}))


def test_several_axes_of_tags():
    """In a histogram of their own axes, or in rows. Cases are in the order written."""
    particles, counts = tracks(), np.array([[50, 2], [9, 5], [20, 1], [3, 30]])
    tags = [{"cases": {"z": "eta < 0", "a": "eta >= 0"}}, {"by": "charge", "values": [1, -1]}]
    expected = values(
        changed(particles, tag=2 * (particles.eta >= 0) + (particles.charge < 0)),
        identify=two_species(counts) | {"tags": {"by": "tag", "values": [0, 1, 2, 3]}},
    )
    apart = hist.Hist(hist.axis.StrCategory(["a", "z"]), hist.axis.IntCategory([1, -1]), hist.axis.Integer(0, 2))
    apart.view()[...] = counts.reshape(2, 2, 2)[::-1]
    for response in {"counts": counts}, {"hist": apart}:
        found = values(particles, identify=two_species(None) | {"tags": tags, "response": response})
        np.testing.assert_allclose(found, expected)


def test_sums_of_another_response_or_order_do_not_add(tmp_path):
    identify = two_species([[90, 10], [10, 40]])
    fill(tracks(), identify=identify).save(tmp_path / "sums")
    stored = hepcorr.load(tmp_path / "sums").sums
    assert (stored + fill(tracks(seed=1), identify=identify)).counts["events_kept"] == 120
    for other in two_species([[90, 10], [10, 41]]), identify | {"species": dict(reversed(identify["species"].items()))}:
        with pytest.raises(MergeError, match="identify"):
            stored + fill(tracks(seed=1), identify=other)


def test_a_run_with_variations_and_phi_weights(tmp_path):
    particles = tracks(400)
    samples.write(tmp_path / "data.root", particles, samples.events(400)[1])
    other = histogram(COUNTS + (COUNTS > 0))
    with uproot.recreate(tmp_path / "pid.root") as file:
        file["tracks"], file["other"] = histogram(), other
    source = samples.INPUT | {"files": [str(tmp_path / "data.root")]}
    source["particles"] = source["particles"] | {"dedx": "trk_dedx"}
    config = samples.config(
        YIELDS,
        input=source,
        identify=entry(response={"file": str(tmp_path / "pid.root"), "name": "tracks", "axes": ["pt"]}),
        weights={"acceptance": {"phi": 4}},
        variations={"pid": {"other": {"identify.response.name": "other"}}},
    )
    result = hepcorr.run(config, output=tmp_path / "out")
    varied = result.variation("pid", "other")
    assert varied.config["weights"]["acceptance"]["weights"] != result.config["weights"]["acceptance"]["weights"]
    expected = values(particles, identify=entry(response={"hist": other, "axes": ["pt"]}))
    assert varied.values("N")[0] == pytest.approx(expected[0], rel=0.02)
    assert hepcorr.run(tmp_path / "out" / "config.yaml").values("N") == pytest.approx(result.values("N"))


def test_pieces_of_a_chunk_give_the_same_values_and_errors(monkeypatch):
    def found():
        sums = hepcorr.Analysis(samples.config(YIELDS, identify=entry())).fill(
            particles=tracks(), event_id=np.arange(60)
        )
        return np.array([sums.result().values("N"), sums.result().errors("N")]), sums.counts

    whole, counts = found()
    monkeypatch.setattr(chunking, "CHUNK", 300)
    assert found() == (pytest.approx(whole), counts)


def test_purity_takes_fakes_out_of_the_hypotheses():
    flat = {"edges": [[0, 3]], "values": [1]}
    efficiency = {"hist": flat, "axes": ["pt"], "purity": {"hist": flat | {"values": [0.8]}, "axes": ["pt"]}}
    found = values(tracks(), weights={"efficiency": efficiency}, accept=["purity_in_correlations"])
    assert found[0] == pytest.approx(0.8 * values(tracks())[0])


def test_signed_weights_draw_no_warning():
    observables = {
        **YIELDS,
        "B": {"kind": "balance", "orders": [2], "particles": KAONS, "scan": {"gaps": [0], "width": 0.5, "along": "y"}},
        "c2": {"kind": "correlator", "legs": [{"harmonic": 2, "particles": KAONS}, {"harmonic": -2}]},
    }
    result = fill(tracks(1500, 30), observables, weights={"particle": "w"}).result()
    assert not codes(result)
    assert "K" in result["B"].label


def test_an_eventwise_average_is_withheld_where_its_count_is_noisy():
    identify = two_species([[90, 10], [10, 40]])
    observables = {
        name: {"kind": "correlator", "orders": [2], "average": "eventwise", **cut}
        for name, cut in (("all", {}), ("kaons", {"particles": KAONS}))
    }
    result = fill(tracks(), observables, identify=identify).result()
    assert np.isnan(result.values("kaons")).all()
    assert "eventwise_weights" in codes(result)
    # The weights of a track add up to 1.
    assert result.values("all") == pytest.approx(values(tracks(), {"all": observables["all"]}, identify=[]))


def test_an_eventwise_mean_of_large_events_is_given_where_its_bias_is_small():
    """Kaons are harder than the rest. With clean tags, that shifts nothing."""
    rng = np.random.default_rng(0)
    is_kaon = rng.random((40, 1500)) < 0.1
    pt = rng.gamma(2, np.where(is_kaon, 0.5, 0.25))
    columns = {"pt": pt, "charge": np.ones_like(pt), "dedx": 0.5 + (is_kaon ^ (rng.random(pt.shape) < 0.005))}
    mean = {"kind": "correlator", "orders": [1], "deviates": "raw", "average": "eventwise", "particles": KAONS}
    found = values(ak.zip(columns), {"mean": mean}, identify=two_species([[199, 1], [1, 199]]))
    assert found == pytest.approx(pt.mean(axis=1, where=is_kaon).mean(), rel=0.01)


def test_a_pair_with_a_field_tells_hypotheses_apart_by_their_purity():
    flat = {"edges": [[0, 3]], "values": [1]}
    impure = {"hist": flat, "axes": ["pt"], "purity": {"hist": flat | {"values": [0.8]}, "axes": ["pt"]}}
    weights = {"efficiency": [impure | {"particles": PROTONS}, {"hist": flat, "axes": ["pt"]}]}

    def found(**field):
        exclude = {"none": {"deta": 1e-9, "dphi": 1e-9, **field}}
        pair = {"kind": "pair", "function": "R2", "bins": {"eta": [2, -1, 1], "phi": 2}, "exclude": exclude}
        return fill(tracks(), {"R": pair}, weights=weights, accept=["purity_in_correlations"]).result().values("R")

    assert np.isfinite(found()).all()
    assert found(field=0.5, radii=[0.8, 2.5]) == pytest.approx(found())


def test_a_variation_of_the_tags_needs_its_own_response_and_maps():
    other = {"identify.response.counts": [[95, 20], [5, 30]]}
    varied = {
        "forgotten": {"identify.tags.edges": [0, 2, 5]},
        "own": {"identify.tags.edges": [0, 2, 5], **other},
        "narrow": {"identify.tags.edges": [0, 1, 4], **other},
        "shifted": {"identify.tags.by": "dedx + 0.5"},
    }
    weights = {"efficiency": {"hist": {"edges": [[0, 3]], "values": [0.8]}, "axes": ["pt"]}}
    identify, observables = two_species([[90, 10], [10, 40]]), {"N": {"kind": "factorial", "orders": [1]}}
    result = fill(tracks(), observables, identify=identify, weights=weights, variations={"pid": varied}).result()
    withheld = [name for name in varied if np.isnan(result.variation("pid", name).values("N")).all()]
    assert withheld == ["forgotten", "narrow"]


def test_a_missing_signal_may_be_a_tag():
    particles, identify = tracks(), two_species([[90, 10], [10, 40]])
    lacking = changed(particles, dedx=ak.where(particles.dedx < 1, np.nan, particles.dedx))
    by_cases = identify | {"tags": {"cases": {"none": "isnan(dedx)", "high": "dedx >= 1"}}}
    assert values(lacking, identify=by_cases) == pytest.approx(values(particles, identify=identify))


@pytest.mark.parametrize("slope", [0, 0.6])
def test_the_kaons_must_be_flat_and_not_the_sizes_of_their_weights(slope):
    """The tags are worse at positive η."""
    rng, shape = np.random.default_rng(0), (1000, 40)
    eta, phi, chance, luck = rng.uniform(-1, 1, shape), *rng.random((3, *shape))
    tag = (chance < 0.2 * (1 + slope * eta)) ^ (luck < np.where(eta > 0, 0.25, 0.01))
    particles = ak.zip({"eta": eta, "phi": 6.28 * phi, "charge": rng.choice([-1, 1], shape), "dedx": tag + 0.5})
    counts = {"edges": [[0, 1, 5], [0, 1, 2], [-1, 0, 1]], "values": [99, 75, 1, 25, 1, 25, 99, 75]}
    pair = {"kind": "pair", "function": "B2", "particles": KAONS, "acceptance": "flat"}
    identify = two_species(None, hist=counts, axes=["eta"])
    result = fill(particles, {"B": pair | {"bins": {"eta": [4, -1, 1], "phi": 2}}}, identify=identify).result()
    assert ("uneven_cells" in codes(result)) == bool(slope)
