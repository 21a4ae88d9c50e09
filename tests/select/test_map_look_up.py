"""Products of maps, axes of φ, and what lies outside a correction."""

import json

import awkward as ak
import hist
import numpy as np
import pytest
import uproot
import yaml
from uhi.io.json import default as uhi_default

import hepcorr

PI = np.pi
COUNT = {"n": {"kind": "factorial", "orders": [1]}}


def analysis(efficiency, **sections):
    return hepcorr.Analysis({"version": 1, "observables": COUNT, "weights": {"efficiency": efficiency}, **sections})


def filled(efficiency, define=None, **columns):
    return analysis(efficiency, define=define or {}).fill(
        particles={name: ak.Array([own]) for name, own in columns.items()}
    )


def count(sums):
    return sums.result().values("n").item()


def binned(axis, edges, values, **more):
    return {"hist": {"edges": [edges], "values": values}, "axes": axis, **more}


def binning(name, edges, content, flow="error"):
    edges, content = (list(map(float, own)) for own in (edges, content))  # correctionlib takes no integers
    return {"nodetype": "binning", "input": name, "edges": edges, "content": content, "flow": flow}


def as_correction(folder, data, **types):
    inputs = [{"name": name, "type": kind} for name, kind in types.items()]
    correction = {"name": "c", "version": 1, "inputs": inputs, "output": {"name": "e", "type": "real"}, "data": data}
    (folder / "c.json").write_text(json.dumps({"schema_version": 2, "corrections": [correction]}))
    return {"file": str(folder / "c.json"), "axes": list(types)}


BY_PT, BY_PHI = binned("pt", [0, 2], [0.5]), binned("phi", [-PI, 0, PI], [0.4, 0.8])
TRACKS = {"pt": [1.0, 1.0], "phi": [1.0, 5.0]}


def test_efficiency_and_purity_are_products():
    assert count(filled(BY_PT | {"times": [BY_PHI]}, **TRACKS)) == pytest.approx(2 / 0.8 + 2 / 0.4)
    purity = binned("pt", [0, 2], [0.9], times=binned("phi", [0, PI, 2 * PI], [1, 0.5]))
    sums = filled(BY_PT | {"times": BY_PHI, "purity": purity}, **TRACKS)
    assert count(sums) == pytest.approx(0.9 * 2 / 0.8 + 0.45 * 2 / 0.4)


def test_the_options_and_checks_of_a_map_hold_for_its_factors():
    short, negative = binned("pt", [0, 0.5], [0.8]), binned("pt", [0, 2], [-0.5])
    with pytest.raises(hepcorr.DataError, match="phi = 1, pt = 1 lies outside"):
        filled(BY_PHI | {"times": short}, **TRACKS)
    sums = filled(BY_PHI | {"times": short, "outside": "nearest", "least": 0.35, "zero": "drop"}, **TRACKS)
    assert (count(sums), sums.counts["particles_in_nearest_bin"]) == (pytest.approx(1 / 0.64), 1)
    with pytest.raises(hepcorr.DataError, match="zero efficiency"):
        filled(negative | {"times": negative}, **TRACKS)
    assert count(filled(BY_PT | {"times": binned("pt", [0, 2], [1.25])}, **TRACKS)) == pytest.approx(3.2)
    for values, code in ([40, 80], "efficiency_above_one"), ([0, 0.8], "bins_without_tracks"):
        result = filled(BY_PT | {"times": binned("phi", [-PI, 0, PI], values), "zero": "drop"}, **TRACKS).result()
        assert code in [own.code for own in result.diagnostics if own.outcome == "withheld"]


def test_factors_are_files_beside_the_config_and_can_be_varied(tmp_path):
    def sums_in(folder, scale):
        folder.mkdir()
        with uproot.recreate(folder / "eff.root") as file:
            file["phi"] = np.array([0.4, 0.8]) * scale, np.array([-PI, 0, PI])
            file["low"] = np.array([0.2, 0.4]), np.array([-PI, 0, PI])
        weights = {"efficiency": [BY_PT | {"times": [{"file": "eff.root", "name": "phi", "axes": ["phi"]}]}]}
        changes = {"low": {"weights.efficiency.0.times.0.name": "low"}, "none": {"weights.efficiency.0.times": None}}
        config = {"version": 1, "observables": COUNT, "weights": weights, "variations": {"map": changes}}
        (folder / "a.yaml").write_text(yaml.safe_dump(config))
        return hepcorr.Analysis(folder / "a.yaml").fill(
            particles={name: ak.Array([own]) for name, own in TRACKS.items()}
        )

    first, same, other = (sums_in(tmp_path / name, scale) for name, scale in (("a", 1), ("b", 1), ("c", 0.9)))
    result = (first + same).result(accept=["repeated_events"])
    varied = [result.variation("map", name).values("n").item() for name in ("low", "none")]
    assert [result.values("n").item(), *varied] == pytest.approx([7.5, 15, 4])
    with pytest.raises(hepcorr.MergeError, match="maps have different contents"):
        first + other


@pytest.mark.parametrize("kind", ["root", "uhi", "error", "clamp", "wrap"])
def test_a_turn_of_phi_wraps_wherever_the_map_comes_from(tmp_path, kind):
    upper = np.array([0.001, 1, 3.141])
    # The upper half plane has an efficiency of 0.8 and the lower one of 0.4, each seen from several turns.
    phi = np.concatenate([upper, upper - 2 * PI, -upper, 2 * PI - upper, 4 * PI - upper])
    ends = [(-end, end) for end in (PI, float(np.float32(PI)), 3.14, 3.1416, 3.15, 3.1, 3.2, 4)]
    for low, high in [*ends, (0, 2 * PI), (0, 6.28), (0, 6.3), (0, 7)]:
        edges, values = ([low, 0, high], [0.4, 0.8]) if low else ([0, PI, high], [0.8, 0.4])
        histogram = hist.Hist(hist.axis.Variable(edges), data=values)
        lookup = {"file": str(tmp_path / f"map.{'root' if kind == 'root' else 'json'}"), "axes": "phi"}
        if kind == "root":
            with uproot.recreate(lookup["file"]) as file:
                file["eff"] = histogram
        elif kind == "uhi":
            (tmp_path / "map.json").write_text(json.dumps(histogram, default=uhi_default))
        else:
            lookup = as_correction(tmp_path, binning("phi", edges, values, kind), phi="real")
        sums = filled(lookup, phi=phi)
        assert count(sums) == pytest.approx(6 / 0.8 + 9 / 0.4), (low, high)
        assert not sums.counts["particles_in_nearest_bin"]


def test_which_axes_are_a_turn():
    tracks, define = TRACKS | {"px": [1.0, 1.0], "py": [1.0, -1.0]}, {"angle": "atan2(py, px)", "a": "phi"}
    for axis, end in ("angle", 2 * PI), ("phi * 180 / pi", 360):
        assert count(filled(binned(axis, [0, end / 2, end], [0.8, 0.4]), define, **tracks)) == pytest.approx(3.75)
    assert count(filled(binned("a", [-4, 0, 4], [0.4, 0.8]), define, **tracks)) == pytest.approx(3.75)
    with pytest.raises(hepcorr.ConfigError, match=r"phi \* 180 / pi"):
        analysis(binned("phi", [0, 180, 360], [0.8, 0.4]))
    for axis, end in ("7 * pt + cos(phi) / 10", 2 * PI), ("200 * count(phi > 0)", 360), ("phi", PI), ("2 * phi", 8):
        with pytest.raises(hepcorr.DataError, match="lies outside"):
            filled(binned(axis, [0, end], [0.8]), **TRACKS)


def transform(name, rule, content):
    return {"nodetype": "transform", "input": name, "rule": rule, "content": content}


def category(name, values, **more):
    return {
        "nodetype": "category",
        "input": name,
        "content": [{"key": k, "value": v} for k, v in values.items()],
        **more,
    }


RULE, CLAMPED = binning("pt", [0, 1, 5], [0, 1]), binning("pt", [0, 1, 2], [0.5, 0.8], "clamp")
FORMULA = {"nodetype": "formula", "expression": "0.5 + 0.3 * x", "parser": "TFormula", "variables": ["pt"]}
WRAPPED = {"nodetype": "multibinning", "inputs": ["pt", "phi"], "edges": [[0.0, 2.0, 5.0], [-PI, PI]], "flow": "wrap"}


@pytest.mark.parametrize(
    "data",
    [
        transform("pt", RULE, CLAMPED),
        transform("pt", RULE, FORMULA),
        transform("pt", transform("pt", RULE, CLAMPED | {"content": [0.0, 1.0]}), CLAMPED),
        transform("charge", RULE, category("charge", {0: 0.5}, default=0.8)),
        WRAPPED | {"content": [0.5, 0.8]},
    ],
)
def test_no_node_of_a_correction_hides_what_lies_outside(tmp_path, data):
    lookup = as_correction(tmp_path, data, pt="real", phi="real", charge="int")
    tracks = {"pt": [0.5, 7.0], "phi": [5.0, 5.0], "charge": [1, 1]}
    with pytest.raises(hepcorr.DataError, match=r"pt = 7, .* lies outside"):
        filled(lookup, **tracks)
    sums = filled(lookup | {"outside": "nearest"}, **tracks)
    assert (count(sums), sums.counts["particles_in_nearest_bin"]) == (pytest.approx(1 / 0.5 + 1 / 0.8), 1)


@pytest.mark.parametrize(("flow", "value", "counted"), [("clamp", 0.8, 1), (1.0, 1, 1), (FORMULA, 1.25, 0)])
def test_a_correction_keeps_its_own_overflows_which_are_counted(tmp_path, flow, value, counted):
    sums = filled(as_correction(tmp_path, CLAMPED | {"flow": flow}, pt="real"), pt=[0.5, 2.5])
    assert (count(sums), sums.counts["particles_in_nearest_bin"]) == (pytest.approx(2 + 1 / value), counted)
