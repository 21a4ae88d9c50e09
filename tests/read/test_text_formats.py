"""What is particular to each generator's text."""

import numpy as np
import pytest

import hepcorr
from hepcorr.errors import DamagedFileError, InputError
from hepcorr.read.text.urqmd_species import known_species
from hepcorr.select.species import species_property
from tests.read.samples import chunks, lists, opened, with_diagnostic, without_diagnostics
from tests.read.text_writers import (
    EVENTS,
    WRITERS,
    ampt,
    iss,
    jetscape,
    oscar,
    oscar1997,
    saved,
    text_of,
    urqmd,
    urqmd_header,
    urqmd_row,
    urqmd_step,
)

PROTON = {"pdg": 2212, "charge": 1, "px": 0.3, "py": 0.4, "pz": 1.0, "mass": 0.938, "energy": 1.46}
SOME = EVENTS[1:5]
MEAN = {"version": 1, "observables": {"pt": {"kind": "correlator", "deviates": "raw", "orders": [1]}}}


def said(section, path):
    return " ".join(map(str, opened(section, [path])[1][0].diagnostics))


@pytest.mark.parametrize("name", sorted(set(WRITERS) - {"iss"}))
def test_a_usual_file_raises_no_diagnostic(tmp_path, name):
    assert not said(name, saved(tmp_path, text_of(WRITERS[name])))


def test_the_codes_of_urqmd_have_its_quantum_numbers():
    species = known_species()
    assert {ityp for ityp, _ in species if ityp > 0} == {*range(1, 56), *range(100, 140)}
    assert len({code for code, _ in species.values()}) == len(species)
    # The ranges of ityp are those of N and Δ, Λ and Σ, Ξ, and Ω.
    strangeness = np.repeat([0, -1, -2, -3], [27, 22, 6, 1])
    for (ityp, iso3), (code, charge) in species.items():
        assert species_property("charge", code) == charge, code
        assert species_property("isospin3", code) == iso3 / 2, code
        assert species_property("baryon", code) == np.sign(ityp) * (abs(ityp) < 100), code
        assert abs(ityp) >= 100 or species_property("strangeness", code) == np.sign(ityp) * strangeness[abs(ityp)]


def test_the_codes_of_a_real_urqmd_file_have_its_masses(real_data):
    [piece] = chunks("urqmd", real_data / "urqmd.f13")
    columns = piece.particles
    masses = [species_property("mass", code) for code in columns["pdg"].tolist()]
    np.testing.assert_allclose(masses, columns["mass"], atol=0.008)  # UrQMD has one mass for a multiplet
    assert columns["charge"].sum() == 4
    assert (columns["ncoll"] == 0).any()
    assert not columns["spectator"].any()  # it is an afterburner's


def test_a_real_f14_conserves_what_two_gold_nuclei_bring(real_data):
    pieces = without_diagnostics(chunks("urqmd", real_data / "urqmd.f14"))
    for codes, charges, masses in zip(*(lists(pieces, name) for name in ("pdg", "charge", "mass")), strict=True):
        totals = [sum(species_property(name, code) for code in codes) for name in ("charge", "baryon", "strangeness")]
        assert [sum(charges), *totals] == [158, 158, 394, 0]
        made = ~np.isin(codes, (2112, 2212))  # the nuclei's own nucleons are bound, and lighter
        expected = np.array([species_property("mass", code) for code in codes])
        np.testing.assert_allclose(np.array(masses)[made], expected[made], atol=0.008)


@pytest.mark.parametrize(
    ("species", "charge", "pdg"),
    [((-106, 1), 0, -311), ((-40, 2), 1, -3112), ((17, 3), 2, 2224), ((5122, 0), 1, 4122), ((-5122, 0), -1, -4122)],
)
def test_species_of_urqmd(tmp_path, species, charge, pdg):
    path = saved(tmp_path, text_of(urqmd, [[PROTON | {"species": species, "charge": charge}]]))
    assert lists(chunks("urqmd", path), "pdg") == [[pdg]]


@pytest.mark.parametrize(
    ("species", "version", "message"),
    [
        ((77, 1), 30400, "ityp 77 and 2·I3 = 1 is unknown"),
        ((1, -1), 30400, "ityp 1 and 2·I3 = -1 has the charge 1"),
        ((1, 1), 40000, "UrQMD 4"),
    ],
)
def test_other_species_are_refused_by_name(tmp_path, species, version, message):
    path = saved(tmp_path, urqmd_header(1, version=version) + urqmd_step([urqmd_row(PROTON | {"species": species})]))
    with pytest.raises(InputError, match=message):
        chunks("urqmd", path)
    assert lists(chunks({"preset": "urqmd", "particles": {"pdg": None}}, path), "charge") == [[1]]


@pytest.mark.parametrize("form", [{}, {"file": 13}, {"extended": True}])
def test_fields_that_touch_and_bare_exponents(tmp_path, form):
    wide = PROTON | {"partner": 123456789, "ncoll": 12345, "x": 1e-101}
    text = text_of(urqmd, [[wide, PROTON], [PROTON, wide]], real="{:16.8E}", **form)
    pieces = chunks("urqmd", saved(tmp_path, text.replace("1.00000000E-101", " 1.00000000-101").rstrip()))
    assert lists(pieces, "ncoll") == [[12345, 3], [3, 12345]]
    assert lists(pieces, "charge") == [[1, 1], [1, 1]]


def test_spectators_are_cut_by_a_column(tmp_path):
    spectator = PROTON | {"ncoll": 0, "process": 0, "px": 0, "py": 0}
    from_hydro = PROTON | {"ncoll": 0, "process": 96}
    for name in ("urqmd", "ampt"):
        path = saved(
            tmp_path, text_of(WRITERS[name], [[PROTON, spectator | {"px": 0.1 * (name == "urqmd")}, from_hydro]])
        )
        result = hepcorr.run(MEAN | {"input": name, "select": {"particles": "not spectator"}}, path)
        assert result.values("pt") == pytest.approx(0.5)
        assert result.sums.counts["particles_kept"] == 2


def test_spectators_beyond_the_count_of_a_step(tmp_path):
    step = urqmd_step([urqmd_row(PROTON)])
    step.insert(2, urqmd_row(PROTON | {"ncoll": -1, "process": 0}))
    path = saved(tmp_path, 2 * (urqmd_header(1, option_28=2) + step))
    assert lists(chunks("urqmd", path), "spectator") == 2 * [[True, False]]


def test_an_early_last_step(tmp_path):
    early = urqmd_header(2) + urqmd_step([urqmd_row(PROTON)], 100)
    assert "may not be final" in said("urqmd", saved(tmp_path, early))
    with pytest.raises(DamagedFileError, match="event 2, at 100 of 200 fm/c"):
        opened("urqmd", [saved(tmp_path, [*urqmd([[PROTON]], [0]), *early])])


def test_only_the_last_step_of_a_film_in_oscar1997(tmp_path):
    *header, _, row = oscar1997([[PROTON]], [0])
    steps = [[f"{event} {step} 1.0 0.0 3 {step}", *step * [f"{row} 1 2 3"]] for event in (1, 2) for step in (1, 2, 3)]
    path = saved(tmp_path, header + [line for step in steps for line in step])
    assert lists(chunks("oscar1997", path), "pdg") == 2 * [3 * [2212]]


def test_deuterons_and_overflows_of_ampt(tmp_path):
    text = text_of(ampt, [[PROTON | {"pdg": 42}, PROTON | {"pdg": -42, "z": 99}, PROTON | {"pz": 88}]], real=" {:.2f}")
    section = {"preset": "ampt", "particles": {"z": "z"}}
    pieces = without_diagnostics(chunks(section, saved(tmp_path, text.replace("99.00", "********"))))
    assert lists(pieces, "pdg") == [[1000010020, -1000010020, 2212]]
    np.testing.assert_equal(lists(pieces, "z"), [[7.5, np.nan, 7.5]])
    pieces = with_diagnostic(
        "overflowed_fields",
        "1 of its rows have asterisks",
        chunks(section, saved(tmp_path, text.replace("88.00", "********"))),
    )
    np.testing.assert_equal(lists(pieces, "pz"), [[1, 1, np.nan]])


def test_holes_are_left_out_and_counted(tmp_path):
    path = saved(tmp_path, text_of(jetscape, 3 * [[PROTON | {"status": -1}, PROTON | {"pdg": -211}]]))
    pieces = with_diagnostic("holes", "3 holes", chunks("jetscape", path))
    assert (lists(pieces, "pdg"), pieces[0].unassigned) == (3 * [[-211]], 3)
    assert not said({"preset": "jetscape", "intended": ["holes"]}, path)


def test_hadrons_that_jetscape_counts_and_skips(tmp_path):
    path = saved(tmp_path, text_of(jetscape, [[PROTON], [], [PROTON]]).replace("N_hadrons\t", "N_hadrons\t1"))
    pieces = with_diagnostic("skipped_hadrons", "30 hadrons fewer", chunks("jetscape", path))
    assert lists(pieces, "pdg") == [[2212], [], [2212]]


RUN = "{}  1.1  (197,    79)+(197,    79)  {}  0.1000E+03  {}"
CONVENTIONS = [
    ("oscar1997", text_of(oscar1997, SOME, run=RUN.format("BUU", "eqsp", 20)), "20 test particles", "test_particles"),
    ("oscar", text_of(oscar, [[PROTON | {"charge": 0}]]), "charge contradicts", {"particles": {"charge": None}}),
]


@pytest.mark.parametrize(("preset", "text", "word", "remedy"), CONVENTIONS, ids=[case[2] for case in CONVENTIONS])
def test_what_changes_the_meaning_stops_a_run_until_it_is_settled(tmp_path, preset, text, word, remedy):
    path = saved(tmp_path, text)
    assert word in said(preset, path)
    with pytest.raises(hepcorr.DataError, match=word):
        hepcorr.run(MEAN | {"input": preset, "select": {"particles": "charge > 0"}}, path)
    assert not said({"preset": preset} | ({"intended": [remedy]} if isinstance(remedy, str) else remedy), path)


def test_the_events_of_a_file_share_its_branch(tmp_path):
    paths = [saved(tmp_path, text_of(iss, SOME[at : at + 2]), str(at)) for at in (0, 2)]
    first, second, third, fourth = lists(chunks({"preset": "iss", "events": {"hydro": "file"}}, *paths), "hydro")
    assert first == second != third == fourth


def test_oscar_without_masses_has_the_rapidity_of_its_energies(tmp_path):
    path = saved(tmp_path, text_of(oscar, columns="p0 px py pz").replace("OSCAR2013", "ASCII"))
    config = MEAN | {"input": "oscar", "observables": {"y": MEAN["observables"]["pt"] | {"variable": "abs(y)"}}}
    rapidities = [np.arctanh(particle["pz"] / particle["energy"]) for event in EVENTS for particle in event]
    assert hepcorr.run(config, path).values("y") == pytest.approx(np.abs(rapidities).mean(), rel=1e-12)


@pytest.mark.parametrize(
    ("preset", "text", "message"),
    [
        ("urqmd", urqmd_header(1, file=16), "file 16"),
        ("jetscape", text_of(jetscape, SOME).replace("N_hadrons", "N_partons"), "partons"),
        ("oscar1997", text_of(oscar1997, SOME).replace("final_id_p_x", "history"), "only final_id_p_x"),
    ],
    ids=range(3),
)
def test_other_outputs_of_a_generator_are_not_damaged(tmp_path, preset, text, message):
    with pytest.raises(InputError, match=message) as caught:
        opened(preset, [saved(tmp_path, text)])
    assert caught.type is InputError


@pytest.mark.parametrize(("field", "outcome"), [("pz", "noted"), ("px", "withheld"), ("mass", "withheld")])
def test_overflows_of_ampt_matter_unless_they_are_along_the_beam(tmp_path, field, outcome):
    text = text_of(ampt, [[PROTON, PROTON | {field: 88}]], real=" {:.2f}").replace("88.00", "********")
    [found] = opened("ampt", [saved(tmp_path, text)])[1][0].diagnostics
    assert found.outcome == outcome
