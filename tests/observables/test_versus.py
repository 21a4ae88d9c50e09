"""Each bin of `versus` is the observable with that bin's cut."""

import itertools

import numpy as np
import pytest

import hepcorr
from hepcorr.reduce.compiled.cell_sums import CellSums
from tests import samples

PT = {"by": "pt", "edges": [0.1, 0.4, 0.8, 3]}
PT_CUTS = {(0.1, 0.4): "0.1 <= pt < 0.4", (0.4, 0.8): "0.4 <= pt < 0.8", (0.8, 3): "0.8 <= pt < 3"}
# They overlap, and leave some particles out.
CASES = {"right": "phi > 0", "heavy": "w > 1.3", "none": "pt < 0"}
KINDS = {
    **samples.EVERY_KIND,
    "B_flat": {"kind": "pair", "function": "B2", "acceptance": "flat", "bins": {"eta": [4, -2, 2]}},
    "B_fixed": {"kind": "balance", "orders": [2, 4], "volume": ["cent + 1", "W"]},
    "high": {"kind": "correlator", "orders": [8], "cumulant": True},
    "v2": {"kind": "flow", "harmonic": 2, "orders": [2, 4], "interest": "charge > 0"},
    "v0": {"kind": "radial_flow", "scan": samples.SCAN},
}
SECTIONS = {"weights": {"event": "W", "particle": "w"}, "classes": {"by": "cent", "edges": [0, 50, 100], "step": 25}}
SECTIONS["accept"] = ["eventwise_weights", "dependent_volume_signals"]


@pytest.fixture(scope="module")
def events():
    return samples.events(300)


def with_cuts(observable, cuts):
    defaults = {"a": "charge > 0", "b": "charge < 0"} if observable["kind"] == "nu_dyn" else {}
    joined = dict(observable)
    for key, cut in cuts:
        joined[key] = f"({before}) and {cut}" if (before := joined.get(key, defaults.get(key))) else cut
    return joined


def assert_same_bin(result, at, plain):
    for name in plain:
        for get in hepcorr.Result.values, hepcorr.Result.errors, hepcorr.Result.left_out:
            np.testing.assert_allclose(
                get(result, name, **at), get(plain, name), 1e-7, 1e-30 if name == "narrow" else 1e-11, err_msg=name
            )


@pytest.mark.parametrize("of", ["particles", "a", "b"])
@pytest.mark.parametrize("sections", [{}, SECTIONS], ids=["plain", "weighted"])
def test_bins_of_every_kind(events, of, sections):
    binned = {name: own | {"versus": PT | {"of": of}} for name, own in KINDS.items()}
    result = samples.fill(*events, binned, **sections).result()
    for edges, cut in PT_CUTS.items():
        plain = samples.fill(*events, {name: with_cuts(own, [(of, cut)]) for name, own in KINDS.items()}, **sections)
        assert_same_bin(result, {"pt": edges}, plain.result())
    assert all(np.isfinite(result.values(name)).any() for name in result)


@pytest.mark.parametrize("sections", [{}, SECTIONS], ids=["plain", "weighted"])
def test_many_bins_share_a_sweep(sections, monkeypatch):
    """Narrow bins of the variable itself need a centre each. The hard tracks of one bin are hard for all."""
    particles, columns = events = samples.events(60, multiplicity=800)
    particles["pt"] = particles.pt * columns.W  # radial flow
    kinds = {name: KINDS[name] for name in ("dpt", "B", "kappa", "mean_pt")} | {
        "narrow": {"kind": "correlator", "orders": [6]},
        "overlap": {"kind": "correlator", "orders": [3], "variable": "pt ** 6"},
        "v2": {"kind": "flow", "harmonic": 2, "orders": [2, 4], "particles": "pt < 1"},
        "v0": KINDS["v0"],
    }
    keys = {"overlap": "a", "v2": "interest", "v0": "interest"}
    edges = np.linspace(0.2, 1, 81).round(2).tolist()
    binned = {
        name: own | {"versus": {"by": "pt", "edges": edges, "of": keys.get(name, "particles")}}
        for name, own in kinds.items()
    }
    sweeps = []
    monkeypatch.setattr(CellSums, "allocate", lambda self, n, usual=CellSums.allocate: sweeps.append(usual(self, n)))
    result = samples.fill(*events, binned, **sections).result()
    # A sweep takes 64 requests, and kappa has two in each bin. Without weights, B needs counts and no power sums.
    assert len(sweeps) == 2 * (len(kinds) - (not sections)) + 1
    for low, high in itertools.pairwise(edges[62:66]):  # on both sides of the end of the first sweep
        cut = f"{low} <= pt < {high}"
        plain = {name: with_cuts(own, [(keys.get(name, "particles"), cut)]) for name, own in kinds.items()}
        plain = samples.fill(*events, plain, **sections).result()
        assert_same_bin(result, {"pt": (low, high)}, plain)
        assert all(np.isfinite(plain.values(name)).any() for name in plain if name != "v2")


@pytest.mark.parametrize("reduction", ["numba", "awkward"])
def test_all_combinations_of_cases_and_values(events, reduction):
    versus = [{"name": "which", "of": "a", "cases": CASES}, {"by": "charge", "of": "b", "values": [1, -1]}]
    kinds = {name: KINDS[name] for name in ("dpt", "B2", "R2")}
    result = samples.fill(*events, {n: own | {"versus": versus} for n, own in kinds.items()}, reduction=reduction)
    result = result.result()
    assert result["dpt"].axes.name == ("order", "gap", "which", "charge")
    assert (list(result["dpt"].axes["which"]), list(result["dpt"].axes["charge"])) == (list(CASES), [1, -1])
    for (case, cut), charge in itertools.product(CASES.items(), (1, -1)):
        plain = {n: with_cuts(own, [("a", cut), ("b", f"charge == {charge}")]) for n, own in kinds.items()}
        plain = samples.fill(*events, plain).result()
        assert_same_bin(result, {"which": case, "charge": charge}, plain)
        np.testing.assert_array_equal(result.reliable("B2", which=case, charge=charge), plain.reliable("B2"))


def test_bins_are_half_open_and_computed_edges_are_round():
    pt = np.array([[0.0, 0.1, 0.2, 0.3, 0.3, 0.4]])
    count = {"kind": "factorial", "orders": [1], "versus": {"by": "2 * pt / 2", "name": "k", "bins": [4, 0, 0.4]}}
    result = hepcorr.Analysis(samples.config({"N": count})).fill(particles={"pt": pt.tolist()}).result()
    assert result.values("N", order=1).tolist() == [1, 1, 1, 2]


def test_cases_are_merged_by_name(events, tmp_path):
    def fill(part, cases):
        binned = {"x": KINDS["dpt"] | {"versus": {"name": "which", "cases": cases}}}
        return samples.fill(*(array[part] for array in events), binned, weights={"particle": "w"})

    fill(slice(150, None), dict(reversed(CASES.items()))).save(tmp_path / "second")
    added = fill(slice(150), CASES) + hepcorr.load(tmp_path / "second").sums
    samples.assert_same(added.result(), fill(slice(None), CASES).result())


@pytest.mark.parametrize(
    ("versus", "message"),
    [
        ({"by": "pt"}, "which bins of pt"),
        ({"edges": [0, 1]}, "give either by"),
        ({"by": "pt", "edges": [0, 1], "values": [1]}, "only one of edges and values"),
        ({"by": "pt", "bins": [2, 1, 0]}, "low below high"),
        ({"by": "abs(eta)", "edges": [0, 1]}, r"abs\(eta\) needs a name"),
        ({"cases": CASES}, "needs a name"),
        ({"name": "k", "cases": {"K p": "pt > 0", "K_p": "pt > 1"}}, "would both be 'K_p'"),
        (PT | {"name": "gap"}, "cannot be named 'gap'"),
        (PT | {"name": "error"}, "cannot be named 'error'"),
        ([PT, PT | {"of": "a"}], "two axes named 'pt'"),
        (PT | {"of": "interest"}, "correlator has no key interest"),
        (PT | {"of": "b"}, "the cut b applies to no leg"),
        ({"by": "cent", "edges": [0, 50]}, "use classes.split_by"),
        ({"by": "pT", "edges": [0, 1]}, "x.versus: there is no column 'pT'"),
        ([{"by": name, "bins": [200, 0, 1]} for name in ("pt", "eta")], "more than 10000 bins"),
    ],
)
def test_refusals(events, versus, message):
    with pytest.raises(hepcorr.ConfigError, match=message):
        samples.fill(*events, {"x": {"kind": "correlator", "legs": [{"order": 2}], "versus": versus}})


def test_values_beyond_32_bits_reach_the_files(tmp_path):
    count = {"kind": "factorial", "orders": [1], "versus": {"by": "code", "values": [1, 2**40]}}
    result = samples.fill({"code": [[1, 2**40, 2**40]]}, None, {"N": count}).result()
    result.save(tmp_path / "out")
    assert result.values("N", order=1, code=2**40) == result["N"][0, str(2**40)].value == 2


def test_the_weights_of_the_last_bin_are_watched(events):
    weights = {"particle": "where(pt > 2 and w > 1.9, 30, 1)"}
    count = {"kind": "factorial", "orders": [1], "versus": {"by": "pt", "edges": [0, 1, 2, 9]}}
    result = samples.fill(*events, {"N": count}, weights=weights).result()
    assert any("weights carry the result where 2.0 <= pt < 9.0" in text for text in result.warnings)


def test_a_width_in_bins_of_pt_must_name_its_axis(events):
    observables = {"B2": KINDS["B_flat"] | {"versus": PT}}
    with pytest.raises(hepcorr.ConfigError, match=r"rms_width\(result, deta\) or rms_width\(result, pt\)"):
        samples.fill(*events, observables, derived={"sigma": "rms_width(B2_deta)"})


def test_a_particle_that_has_no_bin_value_is_not_lost_in_silence(events):
    with pytest.raises(hepcorr.DataError, match=r"non-finite log\(eta\)"):
        samples.fill(*events, {"x": KINDS["F"] | {"versus": {"by": "log(eta)", "name": "k", "edges": [-1, 0]}}})
