"""Charges, codes and units are known by their values."""

import awkward as ak
import numpy as np
import pytest

from tests.inspection.records import F, columns, inspected, said

PT, P = np.hypot(F.px, F.py), np.sqrt(F.px**2 + F.py**2 + F.pz**2)
ETA = np.arcsinh(F.pz / PT)
SIDE = ak.values_astype(np.sign(F.pz), np.int32)


@pytest.mark.parametrize(
    "branches",
    [
        {"trkq": F.charge},
        {"ladung": F.charge, "side": SIDE},
        {"chargeType": 3 * F.charge, "pdg": F.pdg},
        {"q3": 3.0 * F.charge},
        {"charge": ak.values_astype(F.charge, np.uint8)},
        {"charge": 100 * F.e, "z": F.charge},
        {"charge": F.dice % 2, "sign": F.charge},
        {"pdg": abs(F.pdg), "c": F.charge},
        {"qOverP": F.charge / P},
    ],
    ids=" ".join,
)
def test_the_charge(tmp_path, branches):
    assert inspected(tmp_path, {"t": columns(F) | branches})[1]("charge") == F.charge.tolist()


@pytest.mark.parametrize(
    "branches",
    [
        {"side": SIDE},
        {"charge": 100 * F.e},
        {"charge": F.px / 1000},
        {"chPullY": F.px / 1000},
        {"charge": F.charge * (1 + F.e / 1000)},
        {"nCharged": F.dice},
        {"pid": F.dice},
        {"id": ak.local_index(F)},
    ],
)
def test_what_is_neither_charge_nor_code(tmp_path, branches):
    assert list(inspected(tmp_path, {"t": columns(F) | branches})[0].section["particles"]) == ["px", "py", "pz"]


EPOS = ak.where(F.pdg == 22, 10, F.charge * ak.where(abs(F.pdg) == 211, 120, ak.where(abs(F.pdg) == 321, 130, 1120)))


@pytest.mark.parametrize(
    "branches",
    [
        {"kind": F.pdg, "pid": F.dice},
        {"motherPdg": F.pdg[:, ::-1], "id": F.pdg * 1.0},
        {"a": F.pdg[:, ::-1], "b": F.pdg, "q": F.charge},
        {"id": EPOS},
    ],
    ids=" ".join,
)
def test_the_codes(tmp_path, branches):
    assert inspected(tmp_path, {"t": columns(F) | branches})[1]("pdg") == F.pdg.tolist()


def test_a_count_of_pomerons_is_no_impact_parameter(tmp_path):
    branches = columns(F, "e") | {"id": EPOS, "ist": 0 * F.dice, "bim": 1.0 * ak.num(F)}
    assert inspected(tmp_path, {"teposevent": branches})[0].section["events"] == {"b": None}


def test_epos_with_pdg_codes(tmp_path):
    draft, read = inspected(tmp_path, {"teposevent": columns(F, "e") | {"id": F.pdg, "ist": 0 * F.dice}})
    assert (draft.section["preset"], read("pdg")) == ("epos", F.pdg.tolist())


@pytest.mark.parametrize(
    ("branches", "charge"), [({"q": F.charge / 3}, F.charge / 3), ({"isPositive": F.px > 0}, np.sign(F.px))]
)
def test_fractions_and_flags(tmp_path, branches, charge):
    assert inspected(tmp_path, {"t": columns(F) | branches})[1]("charge") == charge.tolist()


@pytest.mark.parametrize(("charge", "is_used"), [(0 * F.charge, False), (abs(F.charge), False), (-F.charge, True)])
def test_a_charge_that_contradicts_the_codes(tmp_path, charge, is_used):
    draft, _ = inspected(tmp_path, {"t": columns(F, "pdg") | {"charge": charge}})
    assert "contradicts pdg" in said(draft)
    assert ("charge" in draft.section["particles"]) == is_used


def scaled(momenta, **others):
    return {name: momenta * values for name, values in columns(F).items()} | others


@pytest.mark.parametrize(
    ("branches", "factor"),
    [
        (scaled(1000, mass=1000 * F.mass), 1),
        (scaled(1000, mass=F.mass), 1),
        (scaled(1, mass=1000 * F.mass, pdg=F.pdg), 1),
        # Soft particles in MeV, and hard ones in GeV, which the size of pT would get wrong.
        (scaled(50, e=np.hypot(50 * P, 1000 * F.mass), mass=1000 * F.mass), 0.05),
        (scaled(500, e=np.hypot(500 * P, F.mass), mass=F.mass, pdg=F.pdg), 500),
    ],
)
def test_units(tmp_path, branches, factor):
    _, read = inspected(tmp_path, {"t": branches})
    assert ak.almost_equal(read("px"), factor * F.px)
    assert ak.almost_equal(read("mass"), F.mass)


@pytest.mark.parametrize(
    ("branches", "column", "expected"),
    [
        ({"p": P, "theta": np.degrees(np.arccos(F.pz / P))}, "pt", PT),
        ({"pT": PT, "rap": np.arctanh(F.pz / F.e), "m": F.mass}, "pz", F.pz),
        ({"pt": PT * np.sign(F.px), "eta": ETA}, "pt", PT),
        ({"pt": PT, "eta": ETA, "phi": np.degrees(np.arctan2(F.py, F.px))}, "phi", np.arctan2(F.py, F.px)),
        ({"mom_x": F.px, "mom_y": F.py, "mom_z": F.pz, "y": F.e}, "py", F.py),
    ],
)
def test_other_forms_of_the_momentum(tmp_path, branches, column, expected):
    assert ak.almost_equal(inspected(tmp_path, {"t": branches})[1](column), expected)


PHI, RAPIDITY = np.arctan2(F.py, F.px), np.arctanh(F.pz / F.e)
POLAR = {"pt": PT, "eta": ETA, "phi": PHI}


@pytest.mark.parametrize(
    ("branches", "left_out"),
    [
        (columns(F) | POLAR, ""),
        (columns(F) | POLAR | {"phi": PHI % (2 * np.pi)}, ""),
        (columns(F) | POLAR | {"eta": RAPIDITY}, "eta"),
        (columns(F) | POLAR | {"phi": PHI[:, ::-1]}, "phi"),
        (columns(F) | POLAR | {"pt": PT**2}, "pt"),
        (POLAR | {"pz": F.pz, "eta": ETA[:, ::-1]}, "eta"),
        (columns(F, "pdg", "e", "mass"), ""),
        (columns(F, "pdg") | {"e": F.mass}, "energy"),
        (columns(F) | {"e": F.e - F.mass}, "energy"),
        (columns(F, "pdg") | {"e": P}, "energy"),
        (scaled(1 / 0.1973, e=F.e / 0.1973, pdg=F.pdg), "energy"),
        (columns(F, "pdg") | {"mass": 0.5 * F.mass**2}, "mass"),
    ],
)
def test_a_branch_that_has_only_the_name(tmp_path, branches, left_out):
    draft, _ = inspected(tmp_path, {"t": branches})
    assert set(draft.section["particles"]) == {{"e": "energy"}.get(name, name) for name in branches} - {left_out}
    assert "left out" in said(draft) if left_out else not said(draft)


def test_a_position_is_no_rapidity(tmp_path):
    branches = {"pt": PT, "m": F.mass, "x": F.px, "y": F.py, "rap": RAPIDITY}
    assert ak.almost_equal(inspected(tmp_path, {"t": branches})[1]("pz"), F.pz)


@pytest.mark.parametrize("name", ["eta", "phi"])
def test_angles_that_are_packed(tmp_path, name):
    assert f"which {name} cannot" in said(inspected(tmp_path, {"t": POLAR | {name: 1000 * POLAR[name]}})[0])


def test_markers_of_missing_values_are_not_negative_charges(tmp_path):
    branches = {name: ak.where(F.dice > 0, values, -999) for name, values in (POLAR | {"charge": F.charge}).items()}
    draft, _ = inspected(tmp_path, {"t": branches})
    assert (draft.section["particles"], said(draft)) == ({name: name for name in branches}, "")
