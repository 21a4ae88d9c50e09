"""Codes outside the PDG's table, and declared ones."""

import math

import numpy as np
import pytest

from hepcorr.config.species import Species
from hepcorr.select.species import PROPERTIES, first_unknown, is_resonance, species_property


@pytest.mark.parametrize(
    ("code", "numbers", "mass"),
    [
        (102132, (0, 1, -1), 1.405),
        (-102134, (0, -1, 1), 1.52),
        (19922119, (0, 1, 0), 2.25),
        (-19932219, (-1, -1, 0), 2.28),
        (100012210, (1, 1, 0), 2.28),
        (19903129, (0, 1, -1), 2.35),
        (1000020040, (2, 4, 0), 3.727),
    ],
)
def test_further_codes(code, numbers, mass):
    assert tuple(species_property(name, code) for name in ("charge", "baryon", "strangeness")) == numbers
    assert species_property("mass", code) == pytest.approx(mass, rel=2e-3)


@pytest.mark.parametrize("code", [2210, 2110, 5128, 5218, 4128, 4228, 9401, 8117, 120, 1120, 9000002212])
def test_codes_whose_digits_are_not_their_quarks(code):
    assert all(math.isnan(species_property(name, code)) for name in PROPERTIES)
    what, remedy = first_unknown(np.array([211, -code]))
    assert f"PDG code {-code}" in what
    assert f"species: {{{code}: " in remedy


def test_pythias_hadrons():
    pythia8mc = pytest.importorskip("pythia8mc")
    generator = pythia8mc.Pythia("", False)
    table, code, known = generator.particleData, 111, 0
    while code := table.nextId(code):
        if math.isfinite(charge := species_property("charge", code)):
            known += 1
            assert charge == table.charge(code), code
            if table.tau0(code) > 1e-6:  # mm
                assert not is_resonance(code) or code // 1000 in (4, 5), code
            elif table.mWidth(code) > 0.004:  # GeV
                assert is_resonance(code), code
    assert known > 300


def test_a_declared_code():
    declared = {"2210": Species(charge=1, baryon=1, mass=2.25), "130": Species(charge=1, baryon=0, strangeness=1)}
    assert [species_property(name, -2210, declared) for name in PROPERTIES] == [-1, 2.25, -1, 0, 0, 0, -0.5]
    assert [species_property(name, 130.0, declared) for name in ("charge", "isospin3")] == [1, 0.5]
    assert first_unknown(np.array([2210]), declared) is None
    assert "130, whose mass is unknown" in first_unknown(np.array([2210, 130]), declared)[0]
