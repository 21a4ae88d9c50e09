"""`exclude` and `mixing`, against loops over all pairs."""

import awkward as ak
import numpy as np
import pytest

import hepcorr
from hepcorr.accumulate.sums import totals_of
from hepcorr.toy import Detector, Toy

pytestmark = pytest.mark.filterwarnings("ignore::hepcorr.HepcorrWarning")

N_ETA, N_PHI = 3, 5
BINS = {"eta": [N_ETA, -0.75, 0.75], "phi": N_PHI}
TURN = 2 * np.pi / N_PHI
STAR = {"deta": 0.2, "dphi": 0.1, "field": "bz", "radii": [0.8, 2.5]}
CUTS = {
    "box": [{"deta": 0.1, "dphi": 0.3}],
    "bent": [STAR],
    "bent at any eta": [{"dphi": 0.05, "field": "bz", "radii": [0.8, 1.2], "charges": "like"}],
    "wide": [{"deta": 0.05, "dphi": 2.9, "field": "bz", "radii": [0, 2.5]}],
    "pt": [{"dpt": 0.05}],
    "conversions": [{"mass": [0, 0.25], "masses": [0.000511, 0.000511], "charges": "unlike"}],
    "two masses": [{"mass": [1.1, 1.14], "masses": [0.938, 0.14]}],
    "overlapping": [STAR, {"deta": 0.1, "dphi": 0.3, "dpt": 0.5}, {"mass": [0.28, 0.35], "masses": [0.14, 0.14]}],
}


def sample(sizes, seed=1):
    """A flat table of tracks, some of which turn back before the outer or the inner radius, and one of events."""
    rng, n = np.random.default_rng(seed), sum(sizes)
    tracks = {
        "eta": rng.uniform(-0.8, 0.8, n),
        "phi": rng.uniform(-np.pi, np.pi, n),
        "pt": 0.03 + rng.gamma(2, 0.25, n),
        "charge": rng.choice([-1, 1], n),
        "w": rng.uniform(0.5, 2, n),
        "event": np.repeat(np.arange(len(sizes)), sizes),
    }
    return tracks, {
        "bz": np.full(len(sizes), 0.5),
        "W": rng.uniform(0.5, 2, len(sizes)),
        "group": np.arange(len(sizes)) % 3,
    }


def filled(tracks, events, observable, **sections):
    config = {"weights": {"particle": "w", "event": "W"}, "errors": {"by": "group"}} | sections
    analysis = hepcorr.Analysis({"version": 1, "observables": {"x": observable}} | config)
    sizes = np.bincount(tracks["event"], minlength=len(events["W"]))
    return analysis.fill(particles=ak.unflatten(ak.zip(tracks), sizes), events=events)


def pair(function, cuts, **keys):
    exclude = {f"cut{k}": cut for k, cut in enumerate(cuts)}
    return {"kind": "pair", "function": function, "bins": BINS, "exclude": exclude, **keys}


def differences(values):
    return values[:, None] - values


def is_cut(cut, tracks, events):
    """For all pairs of tracks. Δφ* is tried at many radii, and at the one where a track turns back."""
    eta, phi, pt, charge = (tracks[name] for name in ("eta", "phi", "pt", "charge"))
    found = (abs(differences(eta)) < cut.get("deta", np.inf)) & (abs(differences(pt)) < cut.get("dpt", np.inf))
    if "charges" in cut:
        found &= (differences(charge) == 0) == (cut["charges"] == "like")
    if "radii" in cut:
        i, j = np.nonzero(found)
        bend = 0.15 * events["bz"][tracks["event"]] / pt
        last = np.minimum(cut["radii"][1], 1 / np.maximum(abs(bend[i]), abs(bend[j])))
        radii = np.linspace(cut["radii"][0], last, 12)
        one, other = (phi[k] - charge[k] * np.arcsin((bend[k] * radii).clip(-1, 1)) for k in (i, j))
        turns = (one - other) / (2 * np.pi)
        is_near = (abs(turns - turns.round()) * 2 * np.pi < cut["dphi"]).any(axis=0)
        found[i, j] = (last >= cut["radii"][0]) & (is_near | np.diff(np.floor(turns), axis=0).any(axis=0))
    elif "dphi" in cut:
        found &= np.cos(differences(phi)) > np.cos(cut["dphi"])
    if "mass" in cut:
        p = pt * np.array([np.cos(phi), np.sin(phi), np.sinh(eta)])
        first, second = (np.sqrt((p**2).sum(axis=0) + m**2) for m in cut["masses"])
        mass = np.sqrt(abs((first[:, None] + second) ** 2 - ((p[:, :, None] + p[:, None]) ** 2).sum(axis=0)))
        inside = (cut["mass"][0] <= mass) & (mass < cut["mass"][1])
        found &= inside | inside.T
    return found


def looped(tracks, events, function, signs, cuts, *, linked=False, without=None):
    """Each event is mixed with all others of its field. `without` is the group of events that a replica leaves out."""
    pt, charge, event, weight = tracks["pt"], tracks["charge"], tracks["event"], events["W"]
    row, sector = (tracks["eta"] + 0.75) // 0.5, tracks["phi"] % (2 * np.pi) // TURN
    bins = ((differences(row) + N_ETA - 1) * N_PHI + (differences(sector) + N_PHI // 4) % N_PHI).astype(int)
    pool = differences(np.sign(events["bz"])) == 0
    norm = pool @ abs(weight) / pool.sum(axis=1) * (pool.sum(axis=1) - 1).clip(1)
    is_left_out = (events["group"] == without)[event]
    w, is_same = tracks["w"] * (abs(tracks["eta"]) < 0.75), differences(event) == 0
    single = w * weight[event] * ~is_left_out / weight[events["group"] != without].sum()
    same = np.outer(single, w) * (is_same & ~(np.eye(len(w), dtype=bool) | linked))
    mixed = np.outer(w * weight[event], w * weight[event]) * ~is_same * (pool / norm)[event][:, event]
    a, b = (charge == {"+": 1, "-": -1}[sign] if sign in "+-" else charge != 0 for sign in signs)
    replicas_per_pair = np.average(1 + (differences(events["group"][event]) != 0), weights=mixed * np.outer(a, b))
    mixed *= 1 - (is_left_out[:, None] | is_left_out) / np.sqrt(replicas_per_pair)
    out = np.any([is_cut(cut, tracks, events) for cut in cuts], axis=0)

    def binned(values):
        return np.bincount(bins[values != 0], values[values != 0], (2 * N_ETA - 1) * N_PHI).reshape(-1, N_PHI)

    def rho2(a, b, value=1):
        both = np.outer(a, b)
        kept, kept_mixed = (binned(own * both * ~out) for own in (same, mixed))
        scale = kept / np.where(kept_mixed == 0, np.nan, kept_mixed)
        return binned(same * both * ~out * value) + scale * binned(mixed * both * out * value)

    def product(a, b):
        return binned(np.outer(single * a, single * b))

    mu_a, mu_b = (np.average(pt, weights=single * own) for own in (a, b))
    if function == "B2":
        return (rho2(a, b) - product(a, b) - rho2(b, b) + product(b, b)) / (single @ b * 0.5 * TURN)
    if function == "P2":
        return rho2(a, b, np.outer(pt - mu_a, pt - mu_b)) / (mu_a * mu_b * rho2(a, b))
    if function == "G2":
        return (rho2(a, b, np.outer(pt, pt)) - product(a * pt, b * pt)) / product(a, b)
    if signs == "**" and any("charges" in cut or "field" in cut for cut in cuts):
        return sum(rho2(charge == one, charge == other) for one in (1, -1) for other in (1, -1)) / product(a, b) - 1
    return rho2(a, b) / product(a, b) - 1


def assert_close(found, expected):
    assert np.isfinite(expected).mean() > 0.7
    np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-10)


SIZES = [60, 0, 45, 1, 90, 50]
both_reductions = pytest.mark.parametrize("reduction", ["numba", "awkward"])


@both_reductions
@pytest.mark.parametrize("name", CUTS)
def test_every_kind_of_cut(name, reduction):
    tracks, events = sample(SIZES)
    result = filled(tracks, events, pair("R2", CUTS[name]), reduction=reduction).result()
    assert_close(result.values("x"), looped(tracks, events, "R2", "**", CUTS[name]))


@both_reductions
@pytest.mark.parametrize("function", ["R2", "P2", "G2", "B2"])
def test_every_function_with_two_fields_and_a_negative_weight(function, reduction):
    tracks, events = sample([*SIZES, 40, 30])
    events["bz"] *= [1, 1, -1.00001, 1.00002, -1, 1, -1, 1]
    events["W"][4] *= -0.2
    cuts, shares = CUTS["overlapping"], {"+-": 1, "-+": 1, "++": -1, "--": -1}
    keys = {"signs": "mean"} if function == "B2" else {"charges": "CD"}
    shares = {"+-": 2, "-+": 2} if function == "B2" else shares
    result = filled(tracks, events, pair(function, cuts, **keys), reduction=reduction).result()
    expected = sum(share / 4 * looped(tracks, events, function, signs, cuts) for signs, share in shares.items())
    assert_close(result.values("x"), expected)


def test_teams_that_are_mixed_pair_by_pair_and_by_products():
    tracks, events = sample([6, 9, 0, 5, 7, 200] * 2 + [8, 7, 9, 5, 6, 4] * 2)
    events["bz"] = np.where(np.arange(24) < 12, 0.5, -0.5)
    observable = pair("G2", [STAR], charges="CI")
    looping, products = (
        totals_of(filled(tracks, events, observable, reduction=own, errors={"subsamples": 4})).parts["x"][0].arrays
        for own in ("numba", "awkward")
    )
    assert looping["mixed"][:, -1].any()
    np.testing.assert_allclose(looping["mixed"], products["mixed"], atol=1e-9)


def test_the_replicas_count_the_noise_of_a_mixed_pair_once():
    tracks, events = sample(SIZES)
    result = filled(tracks, events, pair("P2", [STAR], charges="+-")).result()
    replicas = [looped(tracks, events, "P2", "+-", [STAR], without=group) for group in (0, 1, 2, None)]
    assert_close(result.errors("x"), np.sqrt(31 * np.repeat(replicas, [1, 1, 1, 29], axis=0).var(axis=0)))


@both_reductions
def test_a_pair_that_made_of_excludes_too_is_taken_out_once(reduction):
    tracks, events = sample(SIZES)
    tracks["first"] = np.arange(len(tracks["pt"])) // 3
    linked, cuts = differences(tracks["first"]) == 0, [{"deta": 0.3, "dphi": 1}]
    result = filled(tracks, events, pair("R2", cuts), made_of=["first"], reduction=reduction).result()
    assert_close(result.values("x"), looped(tracks, events, "R2", "**", cuts, linked=linked))


@pytest.mark.parametrize("name", ["bent", "conversions", "wide"])
def test_both_reductions_find_the_same_among_many_tracks(name):
    tracks, events = sample([400, 500, 300] * 3)
    tracks["eta"] = tracks["eta"].round(3)
    one, other = (
        filled(tracks, events, pair("R2", CUTS[name]), reduction=own).result() for own in ("numba", "awkward")
    )
    assert_close(one.values("x"), other.values("x"))


@both_reductions
def test_the_hypotheses_of_one_particle_make_no_excluded_pair(reduction):
    tracks, events = sample(SIZES)
    identify = {"species": {"pion": "211 * charge", "kaon": "321 * charge"}, "weights": {"pion": 1.2, "kaon": -0.2}}
    result = filled(tracks, events, pair("R2", [STAR]), identify=identify, reduction=reduction).result()
    assert_close(result.values("x"), looped(tracks, events, "R2", "**", [STAR]))


def test_classes_and_bins_of_versus_are_mixed_and_filled_apart():
    tracks, events = sample(SIZES * 2)
    events["cent"], cuts = np.arange(12) % 2, CUTS["box"]
    observable = pair("R2", cuts, versus={"by": "pt", "edges": [0, 0.5, 100]})
    result = filled(tracks, events, observable, classes={"by": "cent", "edges": [0, 1, 2]}).result()
    own = tracks | {"w": tracks["w"] * (tracks["pt"] < 0.5)}
    events["W"] *= events["cent"] == 0
    events["bz"] *= 1 - 2 * events["cent"]
    with np.errstate(invalid="ignore"):
        assert_close(result.values("x")[0, ..., 0], looped(own, events | {"W": events["W"] + 1e-99}, "R2", "**", cuts))


def test_scaled_sums_are_those_of_scaled_weights(tmp_path):
    observable, (one, other) = pair("G2", [STAR]), (sample(SIZES, seed) for seed in (1, 2))
    (0.01 * filled(*one, observable)).save(tmp_path / "sums.npz")
    found = hepcorr.load(tmp_path / "sums.npz").sums + filled(*other, observable)
    one[1]["W"] *= 0.01
    expected = filled(*one, observable) + filled(*other, observable)
    assert_close(found.result().values("x"), expected.result().values("x"))


@pytest.mark.parametrize("function", ["R2", "B2"])
def test_a_hole_that_covers_a_bin_leaves_it_and_its_projections_undefined(function):
    result = filled(*sample(SIZES), pair(function, [{"deta": 0.5, "dphi": TURN}])).result()
    assert np.argwhere(np.isnan(result.values("x"))).tolist() == [[2, 1]]
    assert [np.flatnonzero(np.isnan(result.values(name))).tolist() for name in ("x_deta", "x_dphi")] == [[2], [1]]
    assert {own.code for own in result.diagnostics} & {"unfilled_hole", "undefined_points"} == {"unfilled_hole"}


def test_like_charges_do_not_stand_in_for_unlike_ones():
    result = filled(*sample(SIZES), pair("R2", [{"deta": 0.5, "dphi": TURN, "charges": "unlike"}])).result()
    assert np.isnan(result.values("x")[2, 1])


@pytest.mark.parametrize(("alone", "outcome"), [(1, "mended"), (6, "noted")])
def test_events_with_no_partner_are_counted(alone, outcome):
    tracks, events = sample(SIZES)
    events["bz"][:alone] = 1 + np.arange(alone)
    result = filled(tracks, events, pair("R2", [STAR])).result()
    (found,) = (own for own in result.diagnostics if own.code == "unmixed_events")
    assert (found.outcome, f"{alone} of 6 events" in found.message) == (outcome, True)
    assert np.isnan(result.values("x")).all() == (alone == 6)


def test_a_field_in_kilogauss_is_withheld():
    result = filled(*sample(SIZES), pair("R2", [STAR | {"field": -5}])).result()
    assert "field_not_in_tesla" in {own.code for own in result.diagnostics}
    assert np.isnan(result.values("x")).all()


@pytest.mark.parametrize(
    ("observable", "words"),
    [
        (pair("R2", [STAR], reduce="average"), "Use reduce: sum"),
        (pair("R2", [{"dphi": 0.1, "field": 0.5}]), "field and radii go together"),
        (pair("R2", [{"deta": 0.1, "field": 0.5, "radii": [1, 2]}]), "Give dphi too"),
        (pair("R2", [{"mass": [0, 0.04], "masses": [0.511, 0.511]}]), "in GeV"),
        (pair("R2", [STAR | {"radii": [80, 250]}]), "radii are in m"),
        (pair("R2", [{"charges": "like"}]), "give deta, dphi, dpt or mass"),
        (pair("R2", [STAR | {"field": "pt"}]), "x.exclude: 'pt' has a value for each particle"),
    ],
)
def test_a_cut_that_makes_no_sense_is_refused(observable, words):
    with pytest.raises(hepcorr.ConfigError, match=words):
        filled(*sample(SIZES), observable)


def test_fakes_leave_the_correlated_pairs_as_they_were_filled():
    def constant(value):
        return {"hist": {"edges": [[-2, 2]], "values": [value]}, "axes": "charge"}

    maps = constant(0.5), constant(0.5) | {"purity": constant(0.8)}
    plain, pure = (
        filled(*sample(SIZES), pair("R2", [STAR]), weights={"efficiency": own}, accept=["purity_in_correlations"])
        for own in maps
    )
    assert_close(pure.result().values("x"), plain.result().values("x") / 0.8**2)


def test_the_origin_closes_with_merged_and_split_tracks(tmp_path):
    toy = Toy(clusters={2: 15}, centers=(-1.2, 1.2), spread=0.4)
    file = toy.write(tmp_path / "toy.root", 4000, seed=1, detector=Detector(merging=(0.04, 0.04), splitting=0.03))
    close, columns = {"deta": 0.04, "dphi": 0.04, "field": "bz", "radii": [0.8, 2.5]}, ("pt", "eta", "phi", "charge")
    edges = [[0.2, 0.3, 0.5, 0.9, 2], [-2, 0, 2], np.linspace(0, 2 * np.pi, 7)]
    cut = {name: pair(name, [close], bins={"eta": [6, -0.6, 0.6], "phi": 12}) for name in ("R2", "B2", "P2", "G2")}
    config = {
        "version": 1,
        "input": {"tree": "events", "particles": {name: f"trk_{name}" for name in columns}, "events": {"bz": "bz"}},
        "select": {"particles": "0.2 < pt < 2 and abs(eta) < 0.6"},
        "weights": {
            "efficiency": {
                "file": tmp_path / "eff.root",
                "name": "eff",
                "axes": ["pt", "charge", "phi"],
                "edges": edges,
            }
        },
        "truth": {"particles": {name: f"gen_{name}" for name in columns}},
        "observables": cut | {f"uncut_{name}": own | {"exclude": {}} for name, own in cut.items()},
    }
    hepcorr.efficiency(config, file)
    tested = hepcorr.closure(config, file)
    for name in cut:
        for own, limits in (name, (0, 3)), (f"uncut_{name}", (4, np.inf)):
            found, truth = (side.values(own, deta=0, dphi=0) for side in (tested.corrected, tested.truth))
            assert limits[0] < abs(found - truth) / tested.corrected.errors(own, deta=0, dphi=0) < limits[1], own
